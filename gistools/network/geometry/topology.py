"""From drawn lines to reaches that meet at junctions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree
from shapely import LineString, Point
from shapely.ops import substring

from gistools.problems import Problems
from gistools.reading.inputs import Layer

EXACT = 1e-3  # m: a smaller gap is round-off from a file format or a projection, not a repair
SNAP_SHARE = 0.05  # of a line's length, at most: a flume must not snap to itself or its neighbour


@dataclass(frozen=True)
class Reach:
    """A feature of the `reaches` layer, or the part of one between two junctions."""

    feature: int
    name: str
    line: LineString
    start: int  # junctions
    end: int
    chainage: float  # of its start, along the feature
    feature_length: float
    flipped: bool = False

    def reversed(self) -> Reach:
        """Give the reach turned round, with its chainage counted from the feature's other end."""
        chainage = max(self.feature_length - self.chainage - self.line.length, 0.0)
        return replace(
            self, line=self.line.reverse(), start=self.end, end=self.start, chainage=chainage, flipped=True
        )


@dataclass(frozen=True)
class Topology:
    """The plan of a network: its reaches, and the coordinates of the junctions where they end."""

    reaches: tuple[Reach, ...]
    places: np.ndarray  # (junctions, 2)

    @cached_property
    def junctions(self) -> np.ndarray:
        """The junctions at the start and the end of each reach, with a row for each reach."""
        return np.array([(reach.start, reach.end) for reach in self.reaches])

    @cached_property
    def degree(self) -> np.ndarray:
        """The number of reach ends at each junction. A loose end has 1."""
        return np.bincount(self.junctions.ravel())

    @cached_property
    def system(self) -> np.ndarray:
        """For each junction, the number of the separate network that it is in."""
        return groups(len(self.places), self.junctions)

    @cached_property
    def lines(self) -> np.ndarray:
        """The centreline of each reach."""
        return np.array([reach.line for reach in self.reaches], object)

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the centrelines."""
        return shapely.STRtree(self.lines)

    @cached_property
    def by_name(self) -> dict[str, list[int]]:
        """The parts of each feature, under its name in lower case."""
        parts: dict[str, list[int]] = {}
        for i, reach in enumerate(self.reaches):
            parts.setdefault(reach.name.casefold(), []).append(i)
        return parts

    @cached_property
    def _first_end(self) -> np.ndarray:
        return np.unique(self.junctions.ravel(), return_index=True)[1]

    def end_at(self, junction: int | np.integer) -> tuple[int, int]:
        """Give a reach that ends at a junction, and which end it is: 0 its start, 1 its end."""
        return divmod(int(self._first_end[junction]), 2)


def groups(count: int, pairs: np.ndarray) -> np.ndarray:
    """Give each of `count` items the number of its connected group, where `pairs` lists those joined."""
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.reshape(-1, 2).T)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]


class Noded(NamedTuple):
    """Lines as a network, and what had to be done to make them meet."""

    topology: Topology
    # A line, how far along it, the line that joins there, and the place.
    splits: list[tuple[int, float, int, Point]]
    # An end (twice its line, plus one for the last), how far it moved, and from where.
    moves: list[tuple[int, float, Point]]


def connect(layer: Layer, snap: float, problems: Problems, quiet: bool = False) -> Topology:
    """Join line ends that meet, and split a line where another ends on it.

    Each move and split gets a note, but `quiet` leaves out those of the splits.
    """
    names = layer.columns["name"]
    topology, splits, moves = node_lines(shapely.force_2d(layer.frame.geometry.to_numpy()), snap, names)
    for line, along, other, place in () if quiet else splits:
        message = f"Split {along:,.0f} m along it, where '{names[other]}' joins."
        problems.note(message, **layer.place(line) | {"geometry": place})
    for end, gap, place in moves:
        message = f"Its {('start', 'end')[end % 2]} was moved {gap:.2g} m to join its neighbour."
        problems.note(message, **layer.place(end // 2) | {"geometry": place})
    _check_crossings(topology, layer, snap, problems)
    return topology


def node_lines(lines: np.ndarray, snap: float, names: np.ndarray | None = None) -> Noded:
    """Make reaches of lines: ends within `snap` of each other, or of another line, meet at a junction."""
    length = shapely.length(lines)
    snap_distance = np.maximum(np.minimum(snap, SNAP_SHARE * length), EXACT)
    ends = shapely.get_coordinates(shapely.get_point(lines[:, None], [0, -1]).ravel())

    pairs = KDTree(ends).query_pairs(max(snap, EXACT), output_type="ndarray")
    gaps = np.hypot(*(ends[pairs[:, 0]] - ends[pairs[:, 1]]).T)
    junction = groups(len(ends), pairs[gaps <= snap_distance[pairs // 2].min(axis=1, initial=np.inf)])
    first_end = np.unique(junction, return_index=True)[1]
    places, splits = ends[first_end], []

    cuts: dict[int, list[tuple[float, int]]] = {}
    tree, points = shapely.STRtree(lines), shapely.points(places)
    tolerance = np.full(len(places), np.inf)
    np.minimum.at(tolerance, junction, np.repeat(snap_distance, 2))
    merged = np.arange(len(places))
    for j, line in tree.query(points, "dwithin", tolerance).T:
        along = lines[line].project(points[j])
        if j in junction[2 * line : 2 * line + 2] or not EXACT < along < length[line] - EXACT:
            continue
        same = [other for at, other in cuts.get(line, []) if abs(at - along) <= tolerance[j]]
        if same:  # tributaries from both sides
            merged[j] = same[0]
            continue
        places[j] = lines[line].interpolate(along).coords[0]
        cuts.setdefault(line, []).append((along, j))
        splits.append((int(line), along, int(first_end[j]) // 2, Point(places[j])))
    kept, renumbered = np.unique(merged, return_inverse=True)
    junction, places = renumbered[junction], places[kept]

    gaps = np.hypot(*(ends - places[junction]).T)
    moves = [(end, gaps[end], Point(ends[end])) for end in np.flatnonzero(gaps > EXACT).tolist()]

    reaches = []
    for i, line in enumerate(lines):
        inner = [(along, renumbered[j]) for along, j in sorted(cuts.get(i, []))]
        stops = [(0.0, junction[2 * i]), *inner, (length[i], junction[2 * i + 1])]
        parts = []
        for (low, start), (high, end) in pairwise(stops):
            vertices = shapely.get_coordinates(substring(line, low, high) if inner else line)
            vertices[[0, -1]] = places[[start, end]]
            parts.append((LineString(vertices), int(start), int(end)))
        chainages = np.cumsum([0.0] + [part[0].length for part in parts])
        name = "" if names is None else names[i]
        reaches += [Reach(i, name, *part, chainages[k], chainages[-1]) for k, part in enumerate(parts)]
    return Noded(Topology(tuple(reaches), places), splits, moves)


def _check_crossings(topology: Topology, layer: Layer, snap: float, problems: Problems) -> None:
    reaches, lines = topology.reaches, topology.lines
    first, second = topology.tree.query(lines, "intersects")
    first, second = first[first < second], second[first < second]
    for a, b, shared in zip(first, second, shapely.intersection(lines[first], lines[second]), strict=True):
        place = layer.place(reaches[a].feature)
        if shared.length > snap + EXACT:
            problems.error(
                f"It runs on top of '{reaches[b].name}' for {shared.length:,.0f} m, which would count the "
                "channel twice.",
                "Delete the copy, or end one line where it meets the other.",
                **place | {"geometry": shared},
            )
            continue
        meeting = topology.places[np.intersect1d(topology.junctions[a], topology.junctions[b])]
        for crossing in shapely.get_coordinates(shared):
            if np.hypot(*(meeting - crossing).T).min(initial=np.inf) > 2 * snap + EXACT:
                problems.note(
                    f"It crosses '{reaches[b].name}' with no junction, as a siphon or an aqueduct does.",
                    "If the waters do meet, split one of the lines there.",
                    **place | {"geometry": Point(crossing)},
                )
                break


def check_loose_ends(
    topology: Topology, boundary_junctions: set[int], layer: Layer, snap: float, problems: Problems
) -> None:
    """Tell of each end that has no boundary: it is closed, unless it was meant to join another line."""
    near = 10 * max(snap, 1.0)
    told: set[int] = set()
    for junction in np.flatnonzero(topology.degree == 1).tolist():
        if junction in boundary_junctions:
            continue
        index, side = topology.end_at(junction)
        reach, point = topology.reaches[index], Point(topology.places[junction])
        place = layer.place(reach.feature) | {"geometry": point}
        which = ("start", "end")[side != reach.flipped]
        others = topology.tree.query(point, "dwithin", min(5 * near, 0.1 * reach.line.length))
        gap, other = min(
            ((point.distance(topology.lines[i]), i) for i in others if i != index), default=(np.inf, -1)
        )
        if gap <= near:
            if other not in told:
                problems.error(
                    f"Its {which} misses '{topology.reaches[other].name}' by {gap:.1f} m.",
                    f"Make the lines meet, or set [grid] snap = {np.ceil(gap + 0.05):g}. "
                    "If it really is a dead end, give it a discharge boundary of 0.",
                    **place,
                )
            told.add(index)
        elif other >= 0:
            problems.warning(
                f"Its {which} has no boundary and is closed, though '{topology.reaches[other].name}' is only "
                f"{gap:.0f} m away.",
                "If they should join, make the lines meet.",
                **place,
            )
        else:
            problems.note(f"Its {which} has no boundary, so it is closed.", **place)
