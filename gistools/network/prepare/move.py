"""Lines moved to the valley bottom, the largest river first, and joined up again."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import LineString, Point
from shapely.ops import substring

from gistools.network.prepare.clip import at_edge
from gistools.network.prepare.graph import Graph, Link
from gistools.network.valleys.rivers import River, string_rivers
from gistools.terrain.catchment import Catchment, smoothed
from gistools.terrain.dem import Dem
from solvers.terrain.thalweg import AVOID, CLIMB, FREE, JOINED, LEAN, Guide, find_thalweg

ON_LINE = 0.75  # cells: the cell that a line passes through is never further off than this
EXIT_SEARCH = 2.5  # times the search that the valley's own way out of the terrain may lie from the line's
LOW_BANK = 0.2  # m: a lower rise between two rivers does not keep them apart
LOWER_EXIT = 0.5  # m by which it must be lower
CLOSEST_JOINTS = 1.5  # cells between two confluences; closer ones become one


class Moved(NamedTuple):
    """How far the line of a link was moved."""

    link: Link
    farthest: float
    place: Point


class Mover:
    """Moves the links of an oriented graph. `search` is the farthest that it looks, in metres."""

    def __init__(self, graph: Graph, dem: Dem, catchment: Catchment, search: float) -> None:
        self._graph, self._dem, self._radius = graph, dem, max(search / dem.cell_size, 1.0)
        self._catchment, self._taken = catchment, np.full(dem.ground.size, FREE, np.int8)
        self._gathered = catchment.counts if catchment.dem is dem else np.empty(0, np.float32)
        self._lines: list[
            tuple[LineString, np.ndarray, list[float]]
        ] = []  # each with its cells and its joints
        self._on: dict[int, int] = {}  # the moved line that a junction now lies on
        self._places: dict[int, np.ndarray] = {}  # and where
        self._fixed = {
            int(end)
            for link, ends in zip(graph.links, graph.ends, strict=True)
            for end in ends
            if not link.movable
        }
        self.links = [link for link in graph.links if not link.movable]
        self.moves: list[Moved] = []

    def move_all(self) -> None:
        """Fill `links` with the moved network, and `moves` with what is worth telling."""
        graph = self._graph
        upstream = graph.lengths.copy()
        entering = at_edge(self._dem, graph.places)[graph.ends[:, 0]] & (
            graph.topology.degree[graph.ends[:, 0]] == 1
        )
        upstream += entering * graph.lengths.sum()
        main = graph.main_arms()
        for link in graph.downstream():
            upstream[link] += main[link] * upstream[graph.arriving[graph.ends[link, 0]]].sum()
        movable = [i for i, link in enumerate(graph.links) if link.movable]
        for river in string_rivers(graph.topology, movable, [True] * len(upstream), upstream):
            placed = [
                i for i, one in enumerate(river.junctions[1:-1], 1) if one in self._on or one in self._fixed
            ]
            for first, stop in pairwise([0, *placed, len(river.reaches)]):
                self._move(River(graph.topology, river.reaches[first:stop], river.forward[first:stop]))

    def _joint(self, index: int, near: np.ndarray) -> np.ndarray:
        """Give the place on a moved line, near a point, where another may join it."""
        line, _, joints = self._lines[index]
        gap = min(CLOSEST_JOINTS * self._dem.cell_size, line.length / 2)
        chainage = line.project(Point(near))
        at_own_end = np.hypot(*(shapely.get_coordinates(line)[[0, -1]] - near).T).min() < 1e-6
        if not at_own_end:  # a loose end must stay one, for its boundary
            chainage = float(np.clip(chainage, gap, line.length - gap))
        chainage = next((other for other in joints if abs(other - chainage) < gap), chainage)
        joints.append(chainage)
        return np.array(line.interpolate(chainage).coords[0])

    def _move(self, river: River) -> None:
        dem, ends = self._dem, river.junctions[[0, -1]].tolist()
        # Where each end must be: None if it may still move.
        pins = [self._graph.places[end] if end in self._fixed else self._places.get(end) for end in ends]
        onto = [-1 if end in self._fixed else self._on.get(end, -1) for end in ends]
        drawn = shapely.get_coordinates(river.line)
        guide = LineString(np.vstack([one for one in (pins[0], drawn, pins[1]) if one is not None]))
        is_tributary = pins[0] is None and onto[1] >= 0
        if is_tributary:
            cells, onto[1] = self._route_tributary(guide, onto[1])
        else:
            cells = self._route(guide, (pins[0] is not None, pins[1] is not None))
        if pins[1] is None and not self._graph.leaving[ends[1]] and at_edge(dem, drawn[-1:])[0]:
            cells = self._to_the_edge(cells)

        points = dem.coordinates(dem.centres(cells))
        nearest = _nearest_on(shapely.points(points), drawn)
        off = np.hypot(*(nearest - points).T).round(4)
        stays = [
            pin is None or np.hypot(*(pin - tip)) < 1e-3
            for pin, tip in zip(pins, drawn[[0, -1]], strict=True)
        ]
        if off.max() <= ON_LINE * dem.cell_size and all(stays):
            self._keep(river, river.line, cells)
            return
        if off.max() > 2 * dem.cell_size:
            farthest = Point(points[off.argmax()])
            link = self._graph.links[river.reach_at(np.array([river.line.project(farthest)]))[0]]
            self.moves.append(Moved(link, float(off.max()), farthest))
        if len(cells) < 3:
            self._keep(river, guide, cells)
            return
        # Where the line is in the right cell already, it knows the place better than the cell's centre.
        points = np.where((off <= ON_LINE * dem.cell_size)[:, None], nearest, points)
        if is_tributary:
            points, pins[1] = np.r_[points, points[-1:]], points[-1]
        for at, pin, line in zip((0, -1), pins, onto, strict=True):
            if pin is not None:
                points[at] = pin if line < 0 else self._joint(line, pin)
        self._keep(river, LineString(smoothed(points)).simplify(0.05 * dem.cell_size), cells)

    def _route(self, line: LineString, pinned: tuple[bool, bool]) -> np.ndarray:
        """Give the cells of the lowest way near a line. A side channel stays closer, to keep apart."""
        radius = max(self._radius / 4, 1.0) if all(pinned) else self._radius
        guide = Guide(radius, LEAN * self._dem.cell_size, self._gathered, self._taken)
        return find_thalweg(self._dem.ground, self._dem.along(line)[0], pinned, guide, self._dem.slots)

    def _route_tributary(self, line: LineString, river: int) -> tuple[np.ndarray, int]:
        """Give a tributary's cells, and the moved line that it ends on: its own river, if possible."""
        dem, parent = self._dem, self._lines[river][1]
        self._taken[parent] = JOINED
        cells = self._route(line, (False, True))
        self._taken[parent] = AVOID
        cells = self._until_joined(cells, parent)
        near = max(len(cells) - int(3 * self._radius), len(cells) // 2)
        if not len(self._gathered) or _climb(dem.heights(cells[near:])) < CLIMB:
            return cells, river
        # It would have to climb a levee to get there, so it may rather drain to another place.
        levels = np.nan_to_num(dem.heights(cells[near:]), nan=np.inf)
        foot = near + int(levels[: (levels - np.minimum.accumulate(levels)).argmax() + 1].argmin())
        way = self._catchment.cells_down(int(cells[foot]), int(8 * self._radius))
        around = dem.cells_at(dem.centres(way)[:, None] + np.mgrid[-1:2, -1:2].reshape(2, -1).T)
        met = np.argwhere((self._taken[around] == AVOID) & (around >= 0))
        if (
            not len(met)
            or _climb(dem.heights(tail := way[: met[0, 0] + 1])) >= CLIMB
            or np.isin(tail, cells[:foot]).any()
        ):
            return cells, river
        return np.r_[cells[:foot], tail], next(
            i for i, one in enumerate(self._lines) if around[*met[0]] in one[1]
        )

    def _until_joined(self, cells: np.ndarray, parent: np.ndarray) -> np.ndarray:
        """End a tributary where it first comes to its river: close to it, with no bank between."""
        own, river = self._dem.centres(cells), self._dem.centres(parent)
        gaps, nearest = KDTree(river).query(own, distance_upper_bound=max(self._radius / 2, 1.5))
        for i in np.flatnonzero(np.isfinite(gaps)):
            way = self._dem.heights(
                self._dem.cells_at(np.linspace(own[i], river[nearest[i]], int(2 * gaps[i]) + 2))
            )
            if gaps[i] < 1.5 or (way <= np.minimum.accumulate(way) + LOW_BANK).all():
                return cells[: max(i + 1, 3)]
        return cells

    def _to_the_edge(self, cells: np.ndarray) -> np.ndarray:
        """Let a river leave the terrain where its valley does, if its line climbs out before that."""
        dem, reach = self._dem, int(EXIT_SEARCH * self._radius)
        last = max(len(cells) - reach // 2, len(cells) // 2)
        around = dem.centres(cells[-1:]) + np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
        heights = np.nan_to_num(dem.heights(dem.cells_at(around)), nan=np.inf)
        goal = around[heights.argmin()]
        if (
            not heights.min() < dem.heights(cells[-1:])[0] - LOWER_EXIT
            or not at_edge(dem, dem.coordinates(goal[None]))[0]
        ):
            return cells
        straight = LineString(dem.coordinates(np.array([dem.centres(cells[[last]])[0], goal])))
        guide = Guide(self._radius, LEAN * dem.cell_size, np.empty(0, np.float32), self._taken)
        tail = find_thalweg(dem.ground, dem.along(straight)[0], (True, True), guide, dem.slots)
        if _climb(dem.heights(tail)) >= CLIMB or np.isin(tail, cells[:last]).any():
            return cells  # that is another valley
        return np.r_[cells[:last], tail]

    def _keep(self, river: River, line: LineString, cells: np.ndarray) -> None:
        """Note a moved river, and cut it again where its fields change."""
        inner = shapely.line_locate_point(line, shapely.points(self._graph.places[river.junctions[1:-1]]))
        stops = np.maximum.accumulate(np.r_[0, inner, line.length])
        self._taken[cells] = AVOID
        self._lines.append((line, cells, []))
        for junction, place in zip(
            river.junctions.tolist(), shapely.line_interpolate_point(line, stops), strict=True
        ):
            if junction not in self._on:
                self._on[junction], self._places[junction] = len(self._lines) - 1, np.array(place.coords[0])
        links = [self._graph.links[i] for i in river.reaches]
        for _, run in groupby(range(len(links)), lambda i: (links[i].group, links[i].rows[0])):
            first, *_, last = 2 * list(run)
            if stops[last + 1] - stops[first] > 1e-6:
                rows = tuple(dict.fromkeys(row for link in links[first : last + 1] for row in link.rows))
                part = substring(line, stops[first], stops[last + 1])
                self.links.append(replace(links[first], line=part, rows=rows, drawn=1.0))


def _climb(levels: np.ndarray) -> float:
    """Give the most that a way rises above its lowest place so far."""
    return float(np.fmax.reduce(levels - np.fmin.accumulate(levels), initial=0))


def _nearest_on(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Give the nearest place on a long line to each point, by an index of its segments."""
    segments = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
    nearest = segments[shapely.STRtree(segments).nearest(points)]
    return shapely.get_coordinates(shapely.shortest_line(points, nearest))[1::2]
