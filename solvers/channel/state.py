"""A network and its forcing packed into the records that kernels work on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.channel.network import Condition, Forcing, Network, Source
from solvers.channel.sections.section import Floats
from solvers.compiled import Records, record

# A node's level is solved for, or held by a boundary, or held at the bed by an offtake that takes all there
# is. A drained node is solved for, and has nothing left for its offtake.
FREE, HELD, STARVED, DRAINED = 0, 1, 2, 3

# Records are grouped by the loops that use them: a large network is limited by the speed of its memory.
POINT = record(
    "bed length weight "  # length: of channel whose water the point holds
    "area width store store_width uniform uniform_rate alpha wave_width",  # its section at the trial level
    "row next_row node",
    "is_end",
)
NODE = record(
    "bed length "  # the lowest bed of its points, and its shortest link
    "level volume rate lag highest lowest "  # rate: of the level in the last step; lag: s of bulk viscosity
    "supply demand "  # m³/s offered and asked for by its feeds
    "trial trial_volume surface gain",  # within a step: a level, its volume and water surface, the net inflow
    "boundary",
    "mode",
)
# What passes into or out of a node other than by links.
PORT = record(
    "point_supply point_demand "  # the node's supply and demand without the diffuse flow
    "taken "  # of the demand
    "outflow leaving leaving_rate "  # by a boundary: now, over the step, and its rate with the level
    "jet"  # m of energy that a supercritical inflow has over critical flow
)
LINK = record(
    "length velocity discharge peak_discharge peak_velocity "
    "acceleration "  # the rate of its velocity; in the box scheme, of its discharge
    "change change_start change_end "  # of its velocity or discharge over a step, in the form of a flux
    "start_speed end_speed start_level end_level excess",  # of the staggered scheme
    "start before after",  # the point at its start, and the link that carries on from each end, or −1
    # direction: +1 where the water runs from start to end, −1 where it runs back, 0 where it is dry.
    # turn: −1 if that link is drawn the other way. lossy: its span has overbank lengths or transition losses.
    "turn_before turn_after direction subcritical lossy",
)
# Over a step, flux = base + from_start · δη(start) − from_end · δη(end). This is all that the water balance
# knows of a link or a site. The sites' fluxes follow the links'.
# `passing` is the flux found, and `passed` the volume since the start.
FLUX = record("base from_start from_end passing passed", "start_node end_node")
# The discharge at a link's ends, and the diffuse flow between them: net, and the inflows alone.
# left, right: the share by which each overbank is longer than the channel.
SPAN = record("start_discharge end_discharge lateral joining left right contraction expansion")
# first, last: its rows among the ratings. A level boundary keeps its tides there.
# speed_up: the Froude number of supercritical flow that arrives, or 1. given_in, given_out: m³ so far.
BOUNDARY = record("value speed_up given_in given_out", "condition point link node column first last")
# A share of a source, or a discharge boundary. side: 0 or 1 for the halves of a link, −1 at a point.
# An exchange with another solver is a feed too: its column is EXCHANGE, and its share is its discharge.
FEED = record("share value given_in given_out wanted", "node point link side column")
EXCHANGE = -1

BASIN_LENGTH = 10.0  # m: stands for the shortest link at a node that has none
OUTSIDE_DEPTH = 100.0  # m below the lowest bed: whatever leads out of the model falls freely


class NetworkState(NamedTuple):
    """The arrays that the kernels read and change: a network, its forcing and the water in it."""

    rows: Records
    points: Records
    nodes: Records
    ports: Records
    links: Records
    fluxes: Records
    spans: Records
    boundaries: Records
    feeds: Records
    ratings: Floats
    times: Floats
    values: Floats


def lay_out(network: Network, forcing: Forcing) -> NetworkState:
    """Pack a network and its forcing into fresh records, so that no two runs share any state."""
    points, links = lay_points(network), _links(network)
    nodes = np.zeros(network.node.max() + 2, NODE)  # the last is the outside, far below all else
    nodes["bed"] = nodes["length"] = np.inf
    np.minimum.at(nodes["bed"], network.node, network.bed)
    fluxes = np.zeros(len(links) + len(network.sites), FLUX)
    for side, name in enumerate(("start_node", "end_node")):
        fluxes[name] = np.r_[network.node[network.link_start + side], network.site_nodes[:, side]]
        np.minimum.at(nodes["length"], fluxes[name][: len(links)], network.link_length)
    nodes["length"][np.isinf(nodes["length"])] = BASIN_LENGTH
    nodes["boundary"], nodes["mode"][-1], nodes["bed"][-1] = -1, HELD, network.bed.min() - OUTSIDE_DEPTH

    boundaries = np.zeros(len(forcing.boundaries), BOUNDARY)
    count = 0
    curves = [np.r_[np.pad(given.rating, ((0, 0), (0, 1))), given.tides] for given in forcing.boundaries]
    for i, (row, given) in enumerate(zip(boundaries, forcing.boundaries, strict=True)):
        for name in ("condition", "point", "column"):
            row[name] = getattr(given, name)
        row["node"], row["speed_up"] = network.node[given.point], 1.0
        reach = network.reach[given.point]
        row["link"] = given.point - reach - (given.point > network.first_point[reach])
        row["first"], row["last"] = count, count + len(curves[i])
        count = row["last"]
        if given.condition not in (Condition.DISCHARGE, Condition.JET):
            nodes["boundary"][row["node"]] = i
    ratings = np.concatenate([np.empty((0, 3)), *curves])
    times, values = np.array(forcing.times, float), np.array(forcing.values, float, order="C")
    feeds = _feeds(network, forcing)
    ports, spans, rows = np.zeros(len(nodes), PORT), np.zeros(len(links), SPAN), network.tables[0]
    if (factors := network.ways) is not None:
        spans["left"], spans["right"] = factors[:, [0, 2]].T / factors[:, 1] - 1
        spans["contraction"], spans["expansion"] = factors[:, 3:].T
        links["lossy"] = np.ptp(factors[:, :3], axis=1) + factors[:, 3:].sum(axis=1) > 0
    return NetworkState(
        rows=rows,
        points=points,
        nodes=nodes,
        ports=ports,
        links=links,
        fluxes=fluxes,
        spans=spans,
        boundaries=boundaries,
        feeds=feeds,
        ratings=ratings,
        times=times,
        values=values,
    )


def lay_points(network: Network) -> Records:
    """Pack the points into records, each with its rows of the section tables."""
    points = np.zeros(len(network.bed), POINT)
    rows = network.tables[1][network.between]
    points["bed"], points["node"], points["is_end"] = network.bed, network.node, network.junction >= 0
    points["row"], points["next_row"] = np.where(network.weight == 1, rows[:, 1], rows[:, 0]), rows[:, 1]
    points["weight"] = np.where(points["row"] == points["next_row"], 0, network.weight)
    points["length"][network.basin_points] = 1.0
    points["length"][network.link_start] += network.link_length / 2
    points["length"][network.link_start + 1] += network.link_length / 2
    return points


def _links(network: Network) -> Records:
    start = network.link_start
    links = np.zeros(len(start), LINK)
    links["length"], links["start"] = network.link_length, start
    ending, starting = np.full((2, len(network.bed) + 1), -1)  # the spare entry answers for "no partner"
    starting[start] = ending[start + 1] = np.arange(len(start))
    for name, point, along, against in (
        ("before", start, ending, starting),
        ("after", start + 1, starting, ending),
    ):
        other = np.where(network.junction[point] < 0, point, network.partner[point])
        links[name] = np.where(along[other] >= 0, along[other], against[other])
        links[f"turn_{name}"] = np.where(along[other] >= 0, 1, -1)
    return links


def feed_owners(forcing: Forcing) -> np.ndarray:
    """Give each feed's owner: its index among the boundaries followed by the sources."""
    counts = [int(boundary.condition == Condition.DISCHARGE) for boundary in forcing.boundaries]
    counts += [1 if source.point >= 0 else 2 * len(source.links) for source in forcing.sources]
    return np.repeat(np.arange(len(counts)), np.array(counts, int))


def _feeds(network: Network, forcing: Forcing) -> Records:
    rows = [np.empty((0, 5))]  # of point, link, side, column and share
    inlets = [
        Source(end.column, end.point) for end in forcing.boundaries if end.condition == Condition.DISCHARGE
    ]
    for given in (*inlets, *forcing.sources):
        if given.point >= 0:
            rows.append(np.array([[given.point, -1, -1, given.column, 1.0]]))
            continue
        link, side = np.repeat(given.links, 2), np.tile([0, 1], len(given.links))
        column, share = np.full(len(link), given.column), np.repeat(given.shares / 2, 2)
        rows.append(np.column_stack([network.link_start[link] + side, link, side, column, share]))
    table = np.concatenate(rows)
    feeds = np.zeros(len(table), FEED)
    feeds["point"], feeds["link"], feeds["side"], feeds["column"], feeds["share"] = table.T
    feeds["node"] = network.node[feeds["point"]]
    return feeds
