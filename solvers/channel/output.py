"""The state of the records, read out as a `Flow`."""

from __future__ import annotations

import numpy as np

from solvers.channel.boundaries import delivered, outflow, set_boundaries, set_feeds
from solvers.channel.network import Flow, Network, StructureFlows
from solvers.channel.sections.section import Floats
from solvers.channel.sections.tables import fill, froude_squared, velocity_head
from solvers.channel.state import HELD, NetworkState, lay_points
from solvers.channel.structures.records import Works
from solvers.channel.structures.sites import NUDGE, TRICKLE, site_flow
from solvers.compiled import Records, compiled, kernel

FILM = 1e-4  # m: thinner water is reported as dry ground


@kernel
def share_discharge(net: NetworkState, works: Works, time: float) -> None:
    """Carry each link's discharge from its middle to its ends, by the water that each half stores.

    Discharges then add up at junctions, vanish at closed ends and equal what the boundaries impose.
    """
    set_boundaries(net, time)
    set_feeds(net, time)
    for node in net.nodes:
        node.gain = node.supply
    for i, flux in enumerate(net.fluxes):
        count = len(net.links)
        discharge = net.links[i].discharge if i < count else works.sites[i - count].discharge
        net.nodes[flux.start_node].gain -= discharge
        net.nodes[flux.end_node].gain += discharge
    for i, node in enumerate(net.nodes):
        if node.demand > 0:
            net.ports[i].taken = (
                node.demand if node.level > node.bed else min(max(node.gain, 0.0), node.demand)
            )
            node.gain -= net.ports[i].taken
        if node.mode == HELD:
            node.gain = node.rate * node.surface
        elif node.boundary >= 0:
            node.gain -= outflow(net, net.boundaries[node.boundary], node.level)
    for i, link in enumerate(net.links):
        span, first, second = net.spans[i], net.points[link.start], net.points[link.start + 1]
        span.start_discharge = span.end_discharge = link.discharge
        start, end = net.nodes[first.node], net.nodes[second.node]
        if start.surface > 0:
            span.start_discharge += start.gain * 0.5 * link.length * first.store_width / start.surface
        if end.surface > 0:
            span.end_discharge -= end.gain * 0.5 * link.length * second.store_width / end.surface
    for feed in net.feeds:
        if feed.side == 0:
            net.spans[feed.link].start_discharge -= delivered(net, feed)
        elif feed.side == 1:
            net.spans[feed.link].end_discharge += delivered(net, feed)


@compiled
def _columns(net: NetworkState, works: Works, level: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Work out the columns of `Flow` for the points, and the discharges of links, feeds and boundaries."""
    table, ends = np.zeros((7, len(level))), np.empty((len(net.links), 2))
    discharge, boundaries = table[6], np.zeros(len(net.boundaries))
    for i, span in enumerate(net.spans):
        ends[i, 0], ends[i, 1] = span.start_discharge, span.end_discharge
        start = net.links[i].start
        # Where a source makes a step, the level belongs with the discharge that arrives.
        if net.points[start].is_end or span.start_discharge < 0:
            discharge[start] = span.start_discharge
        discharge[start + 1] = span.end_discharge
        # A boundary gives what the reaches take from its node, less what the sources there give.
        for side in range(2):
            point = net.points[start + side]
            if point.is_end and net.nodes[point.node].boundary >= 0:
                boundaries[net.nodes[point.node].boundary] += (1 - 2 * side) * ends[i, side]
    for i, site in enumerate(works.sites):
        flux = net.fluxes[len(net.links) + i]
        for node, sign in ((flux.start_node, 1), (flux.end_node, -1)):
            if net.nodes[node].boundary >= 0:
                boundaries[net.nodes[node].boundary] += sign * site.discharge
    for i, point in enumerate(net.points):
        table[0, i] = table[5, i] = point.bed
        if level[i] - point.bed > FILM:
            wet = fill(net.rows, point, level[i] - point.bed)
            table[0, i] = level[i]
            table[1, i] = wet.area
            table[2, i] = min(
                wet.width, max(wet.store_width, wet.wave_width)
            )  # more where a block is opening
            table[3, i] = discharge[i] / wet.area
            table[4, i] = np.sqrt(froude_squared(wet, discharge[i]))
            table[5, i] = level[i] + velocity_head(wet, discharge[i])

    feeds = np.empty(len(net.feeds))
    for i, feed in enumerate(net.feeds):
        feeds[i] = delivered(net, feed)
        if feed.link < 0 and net.nodes[feed.node].boundary >= 0:
            boundaries[net.nodes[feed.node].boundary] -= feeds[i]
    return table, ends, feeds, boundaries


@compiled
def _structures(net: NetworkState, works: Works) -> Floats:
    """The rows of `StructureFlows`, at the nodes' levels."""
    table, rows, points = np.full((8, len(works.structures)), np.nan), net.rows, net.points
    for i, site in enumerate(works.sites):
        flux = net.fluxes[len(net.links) + i]
        start, end = net.nodes[flux.start_node].level, net.nodes[flux.end_node].level
        for k in range(site.first, site.last):
            one, state = works.structures[k], works.states[k]
            table[0, k], table[1, k], table[2, k] = state.discharge, state.volume, one.opening
            table[3, k], table[4, k], table[5, k] = one.share, start, end if site.end >= 0 else np.nan
            if abs(state.discharge) <= TRICKLE:
                continue
            opening, forward = one.opening, state.discharge > 0
            for row in range(6, 8 if opening < np.inf else 7):
                total = change = 0.0
                for nudge in (-NUDGE, NUDGE):
                    rise = nudge * (row == 6)
                    one.opening = opening + nudge - rise
                    site_flow(rows, points, works, site, start + rise * forward, end + rise * (not forward))
                    total, change = total + works.trials[k], change + works.trials[k] / nudge
                table[row, k] = change / total
            one.opening = opening
    return table


def read_flow(
    net: NetworkState, works: Works, owners: np.ndarray, source_count: int, level: Floats, time: float
) -> Flow:
    """Read the state as a `Flow`, at the given levels of the points. `owners` is from `feed_owners`."""
    table, ends, feeds, boundaries = _columns(net, works, level)
    count = len(boundaries) + source_count
    sources = slice(len(boundaries), count)  # any owners after these are exchanges
    fed = np.bincount(owners, feeds, count).astype(float)
    level, area, width, velocity, froude, energy, discharge = table
    return Flow(
        time=time,
        level=level,
        area=area,
        width=width,
        velocity=velocity,
        froude=froude,
        energy=energy,
        discharge=discharge,
        link_discharge=ends,
        boundary_discharge=boundaries + fed[: len(boundaries)],
        source_discharge=fed[sources],
        source_volume=np.bincount(owners, net.feeds["given_out"], count).astype(float)[sources],
        structures=StructureFlows(*_structures(net, works)),
    )


def wet_sections(network: Network, level: Floats) -> Floats:
    """Fill each point's section to a level.

    The rows are the area and width of flow, those of storage, and the squared velocity on a unit slope.
    """
    return filled_sections(network.tables[0], lay_points(network), level)[:5]


@compiled
def filled_sections(rows: Records, points: Records, level: Floats) -> Floats:
    """Fill each point's section to a level: the rows of `wet_sections`, and then α."""
    table = np.zeros((6, len(level)))
    for i, point in enumerate(points):
        if level[i] > point.bed:
            wet = fill(rows, point, level[i] - point.bed)
            table[0, i], table[1, i], table[2, i], table[3, i], table[4, i] = wet[:5]
            table[5, i] = wet.alpha
    return table
