"""The drainage area along every link: the user's where given, and else from the terrain."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from gistools.network.geometry.topology import node_lines
from gistools.network.prepare.clip import at_edge
from gistools.network.prepare.graph import Graph, Link
from gistools.network.prepare.orient import valley_floor
from gistools.network.prepare.trace import INLET_LENGTH
from gistools.network.valleys.rivers import string_rivers
from gistools.terrain.catchment import Catchment, usual_slope

LEAST_HEAD = 0.01  # share of a headwater's area that is there from its start, so that no source is dry
MOST_BEYOND = 20.0  # times a river's area within the terrain that its slope may be taken to show beyond it
# A river that enters as flat as if it drained this share of its area within is a large one passing through.
# Its slope says little of how large, and too little flow in the main river is the worse mistake.
LEAST_BEYOND, THROUGH_RIVER = 0.5, 10.0
HACK = 1.4, 0.6  # Hack's (1957) law: length in km = 1.4 · (area in km²)^0.6


class Inlet(NamedTuple):
    """A river that enters from beyond the terrain, and what is known of its catchment there."""

    link: int
    guess: float  # km²
    basis: str  # of the guess, for a message
    returning: int = -1  # the link that left the terrain, if this is the same river coming back


class Drained(NamedTuple):
    """What the terrain says of a network."""

    local: list[np.ndarray]  # km² that drain to evenly spaced points along each link
    inlets: list[Inlet]


def drained(graph: Graph, catchment: Catchment, outside: list[Link], snap: float) -> Drained:
    """Give each cell of the terrain to the point of the network that it drains to, and find the inlets."""
    dem = catchment.dem
    points = [dem.along(link.line)[0] for link in graph.links]
    positions = np.concatenate(points)
    # The cells beside a line count too, as water could slip between two that only share a corner.
    steps = np.array(sorted(np.ndindex(3, 3), key=lambda step: abs(step[0] - 1) + abs(step[1] - 1))) - 1
    cells, first = np.unique(dem.cells_at(positions + steps[:, None]), return_index=True)
    cells, owner = cells[cells >= 0], first[cells >= 0] % len(positions)
    counts = catchment.gathered(cells)[cells] * ~dem.outside.ravel()[cells]
    areas = np.bincount(owner, counts, len(positions)) * catchment.cell_area
    local = np.split(areas, np.cumsum([len(own) for own in points])[:-1])
    return Drained(local, _inlets(graph, catchment, local, outside, snap))


def _inlets(
    graph: Graph, catchment: Catchment, local: list[np.ndarray], outside: list[Link], snap: float
) -> list[Inlet]:
    dem, topology = catchment.dem, graph.topology
    by_edge = at_edge(dem, graph.places) & (topology.degree == 1)
    beyond = _beyond(graph, by_edge, outside, snap, 400.0 + 3 * dem.cell_size)
    inside = np.array([own[-1] for own in accumulated(graph, local, np.full(len(local), np.nan), {})])
    heads = by_edge[graph.ends[:, 0]]
    # So that each river that enters is followed to its end, whatever joins it.
    size = inside.copy()
    for link in graph.downstream():
        size[link] += inside.max() * heads[link] + (size - inside)[graph.arriving[graph.ends[link, 0]]].max(
            initial=0
        )
    inlets = []
    for river in string_rivers(topology, range(len(local)), [True] * len(local), size):
        if not heads[link := river.reaches[0]]:
            continue
        count = max(int(INLET_LENGTH / dem.cell_size), 10)
        floor = valley_floor(dem, Link(river.line, (), 0, True))[:count]
        own = inside[river.reaches[-1]]
        by_slope = min(
            np.nan_to_num(catchment.area_for_slope(usual_slope(floor, dem.cell_size)), nan=np.inf),
            MOST_BEYOND * own,
        )
        length, returning = beyond.get(int(graph.ends[link, 0]), (0.0, -1))
        by_length = (length / 1000 / HACK[0]) ** (1 / HACK[1])
        by_length = (
            min(by_length, length * inside.max() / graph.lengths.sum()) if by_length > own else by_length
        )
        if returning >= 0:
            inlets.append(Inlet(link, 0.0, "", returning))
        elif length > 2 * dem.cell_size or by_slope > LEAST_BEYOND * own:
            guesses = [(by_slope, "from its slope"), (by_length, "from the length of its lines there")]
            if by_slope > LEAST_BEYOND * own:
                guesses.append((THROUGH_RIVER * own, f"as {THROUGH_RIVER:g} times that within the terrain"))
            inlets.append(Inlet(link, *max(guesses)))
    return inlets


def _beyond(
    graph: Graph, by_edge: np.ndarray, outside: list[Link], snap: float, near: float
) -> dict[int, tuple[float, int]]:
    """Give, for ends at the terrain's edge, the length of the lines beyond, and the link that feeds those."""
    if not outside or not by_edge.any():
        return {}
    lost = node_lines(np.array([link.line for link in outside], object), snap).topology
    lengths = np.bincount(lost.system[lost.junctions[:, 0]], shapely.length(lost.lines))
    ends = np.flatnonzero(by_edge)
    found, nearest = shapely.STRtree(shapely.points(lost.places)).query_nearest(
        shapely.points(graph.places[ends]), near, all_matches=False
    )
    ends, system, beyond = ends[found], lost.system[nearest], {}
    for end, own in zip(ends.tolist(), system, strict=True):
        others = [other for other in ends[system == own].tolist() if other != end]
        feeds = (
            len(others) == 1
            and graph.arriving[others[0]]
            and graph.topology.system[others[0]] != graph.topology.system[end]
        )
        beyond[end] = (lengths[own] / (1 + len(others)), graph.arriving[others[0]][0] if feeds else -1)
    return beyond


def accumulated(
    graph: Graph, local: list[np.ndarray], given: np.ndarray, entering: Mapping[int, float]
) -> list[np.ndarray]:
    """Give the drainage area at the points along each link. A `given` one holds all along its link."""
    areas, main = [np.zeros(2)] * len(graph.links), graph.main_arms()
    for link in graph.downstream():
        above = sum(areas[other][-1] for other in graph.arriving[graph.ends[link, 0]]) * main[link]
        own = above + entering.get(link, 0.0) + local[link].cumsum()
        areas[link] = np.full(2, given[link]) if given[link] > 0 else np.maximum(own, LEAST_HEAD * own[-1])
    return areas


def drainage_areas(graph: Graph, terrain: Drained, given: np.ndarray) -> tuple[list[np.ndarray], list[Inlet]]:
    """Give the area along each link, and the inlets whose catchment had to be guessed."""
    entering, guessed = dict[int, float](), []
    inlets = [inlet for inlet in terrain.inlets if not given[inlet.link] > 0]
    main, plain = graph.main_arms(), accumulated(graph, terrain.local, given, {})
    for inlet in (inlet for inlet in inlets if inlet.returning < 0):
        link, below = inlet.link, [inlet.link]
        while below and not given[link := below[0]] > 0:
            below = [other for other in graph.leaving[graph.ends[link, 1]] if main[other]]
        if below:  # an area further down tells what comes in
            known = (
                sum(plain[other][-1] for other in graph.arriving[graph.ends[link, 0]])
                + terrain.local[link].sum()
            )
            entering[inlet.link] = max(given[link] - known, 0.0)
            plain = accumulated(graph, terrain.local, given, entering)
        else:
            entering[inlet.link] = inlet.guess
            guessed.append(inlet)
    areas = accumulated(graph, terrain.local, given, entering)
    returning = [inlet for inlet in inlets if inlet.returning >= 0]
    for _ in range(min(len(returning), 20)):  # a river may leave and come back many times
        entering |= {inlet.link: areas[inlet.returning][-1] for inlet in returning}
        areas = accumulated(graph, terrain.local, given, entering)

    # A feature's area is that at its lower end, so above a confluence on it the tributary's is taken off.
    for link in reversed(graph.downstream()):
        arriving = graph.arriving[graph.ends[link, 0]]
        if same := [other for other in arriving if given[other] == given[link]]:
            upper = max(same, key=lambda other: graph.links[other].rows[0] == graph.links[link].rows[0])
            joined = sum(areas[other][-1] for other in arriving if other != upper)
            areas[upper] = np.full(2, max(areas[link][0] - joined, LEAST_HEAD * given[link]))
    return areas, guessed
