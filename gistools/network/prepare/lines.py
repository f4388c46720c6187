"""The steps from the user's lines to a network that lies in its valleys and runs downstream."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from gistools.network.forcing.boundaries import OUTLETS
from gistools.network.prepare.areas import Drained, drained
from gistools.network.prepare.clip import clip_links, length_of
from gistools.network.prepare.dams import below_dams
from gistools.network.prepare.extend import extensions, missing_outlets
from gistools.network.prepare.graph import Graph, Link, connected, in_standard_direction
from gistools.network.prepare.move import Mover
from gistools.network.prepare.orient import GivenEnds, orient_links, terrain_levels
from gistools.problems import Problem, Problems
from gistools.reading.inputs import Inputs
from gistools.reading.layer import Layer
from gistools.report.wording import count, distance
from gistools.terrain.catchment import Catchment
from gistools.terrain.dem import MOST_CELLS, Dem, read_dem

SEARCH, SEARCH_CELLS = 200.0, 2.0  # m, or cells if more, that a line is moved by default
BY_THE_END = 50.0  # m: a boundary this near a line's end belongs to it


@dataclass(frozen=True, eq=False)
class PreparedLines:
    """The network, and what the terrain says of its drainage."""

    graph: Graph
    terrain: Drained
    boundaries: dict[int, int]  # the loose end that each of the user's boundaries has gone to, by row
    problems: list[Problem]


def prepare_lines(
    inputs: Inputs, links: list[Link], snap: float, search: float | None, with_areas: bool
) -> PreparedLines:
    """Join, clip, orient, extend and move the reaches. Raises InputError if none is left."""
    steps = _Steps(inputs, links, snap, search)
    if with_areas and steps.catchment:
        steps.catchment.begin()
    graph = steps.move(steps.extend(steps.orient(steps.clip(steps.join(links)))))
    terrain = Drained([np.zeros(2)] * len(graph.links), [])
    if with_areas and steps.catchment:
        terrain = drained(graph, steps.catchment, steps.outside, snap)
    graph, terrain = steps.start_below_dams(graph, terrain)
    return PreparedLines(graph, terrain, steps.boundaries_on(graph), list(steps.problems))


def read_catchment(inputs: Inputs, bounds: np.ndarray, problems: Problems) -> tuple[Dem, Catchment]:
    """Read the terrain at the lines, and all that may drain to them: the same, unless it is huge."""
    terrain = inputs.terrain
    assert terrain is not None
    west, south, east, north = terrain.bounds
    if (east - west) * (north - south) <= MOST_CELLS * terrain.cell_size**2:
        dem = read_dem(terrain, terrain.bounds, "", problems)
        return dem, Catchment(dem)
    margin = np.array([-1, -1, 1, 1])
    dem = read_dem(terrain, bounds + 2000 * margin, "The lines are prepared", problems)
    # Any catchment that reaches further is then taken for a river that enters from beyond.
    around = bounds + max(*(bounds[2:] - bounds[:2]), 5000) * margin
    return dem, Catchment(read_dem(terrain, around, "Drainage is traced", problems))


class _Steps:
    def __init__(self, inputs: Inputs, links: list[Link], snap: float, search: float | None) -> None:
        self._layer, self._snap, self.problems = inputs.layers["reaches"], snap, Problems()
        self._boundaries: Layer | None = inputs.layers.get("boundaries")
        self.dem, self.catchment = None, None
        if inputs.terrain is not None:
            bounds = shapely.total_bounds([link.line for link in links])
            self.dem, self.catchment = read_catchment(inputs, bounds, self.problems)
        self._search = (
            max(SEARCH, SEARCH_CELLS * self.dem.cell_size) if search is None and self.dem else search or 0.0
        )
        self.outside: list[Link] = []
        self._at_loose_ends = np.empty(0, int)  # the rows of the boundaries that stand at one
        self._first_rows: list[set[int]] = []  # and the features of the line that each stands at
        self._where = {"file": self._layer.file, "layer": "reaches"}

    def _place(self, link: Link, geometry: shapely.Geometry) -> dict[str, Any]:
        return self._layer.place(link.rows[0]) | {"geometry": geometry}

    def _connected(self, links: list[Link]) -> Graph:
        return in_standard_direction(self._without_rings(connected(links, self._snap)))

    def _without_rings(self, graph: Graph) -> Graph:
        """Leave out the lines that end where they start, such as an oxbow's shore: nothing flows there."""
        rings = (graph.ends[:, 0] == graph.ends[:, 1]) & [link.movable for link in graph.links]
        if not rings.any() or rings.all():
            return graph
        for link in (graph.links[i] for i in np.flatnonzero(rings)):
            self.problems.note("It ends where it starts, and was left out.", **self._place(link, link.line))
        kept = [link for link, ring in zip(graph.links, rings, strict=True) if not ring]
        return self._without_rings(connected(kept, self._snap))

    def join(self, links: list[Link]) -> Graph:
        """Drop the lines that are there twice, and join the pieces."""
        lines = np.array([link.line for link in links], object)
        inner, outer = shapely.STRtree(lines).query(lines, "covered_by")
        lengths = shapely.length(lines).round(3)
        twice = np.unique(inner[(lengths[inner] < lengths[outer]) | (inner > outer)])
        for i in twice:
            self.problems.note(
                "It lies on another line, and was left out.", **self._place(links[i], lines[i])
            )
        # Pieces that meet exactly go first, or one shorter than the snap would be snapped to itself.
        graph = self._connected(
            connected([link for i, link in enumerate(links) if i not in twice], 0.0).links
        )
        if joined := [link for link in graph.links if len(link.rows) > 1]:
            pieces = len({row for link in joined for row in link.rows})
            self.problems.note(
                f"{pieces:,} pieces that meet end to end, and have the same fields, were joined into "
                f"{count(len(joined), 'line')}. Each is named after its longest piece.",
                **self._where,
            )
        if self._boundaries is not None:
            gaps, nearest = KDTree(graph.places).query(self._boundaries.frame.get_coordinates().to_numpy())
            self._at_loose_ends = np.flatnonzero((gaps <= BY_THE_END) & (graph.topology.degree[nearest] == 1))
            self._first_rows = [
                set(graph.links[graph.topology.end_at(junction)[0]].rows)
                for junction in nearest[self._at_loose_ends]
            ]
        return graph

    def clip(self, graph: Graph) -> Graph:
        """Leave out what lies beyond the terrain."""
        if self.dem is None:
            return graph
        inside, self.outside = clip_links(graph, self.dem)
        if not inside:
            self.problems.error(
                "The terrain covers none of the lines.", "Check the CRS of both layers.", **self._where
            )
            self.problems.raise_errors()
        if not self.outside:
            return graph
        gone = {row for link in self.outside for row in link.rows} - {
            row for link in inside for row in link.rows
        }
        if (lost := length_of(self.outside)) > 2 * self.dem.cell_size:
            self.problems.note(
                f"{distance(lost)} of {distance(graph.lengths.sum())} lie beyond the terrain, and were left "
                "out" + (f", with the whole of {count(len(gone), 'feature')}." if gone else "."),
                **self._where,
            )
        return self._connected(inside)

    def boundaries_on(self, graph: Graph) -> dict[int, int]:
        """Give the loose end that each boundary now has: the nearest, on its own line if that is left."""
        loose, found = np.flatnonzero(graph.topology.degree == 1), {}
        if self._boundaries is None or not len(loose):
            return {}
        rows = [graph.links[graph.topology.end_at(junction)[0]].rows for junction in loose]
        for row, own in zip(self._at_loose_ends.tolist(), self._first_rows, strict=True):
            gaps = np.hypot(*(graph.places[loose] - self._boundaries.frame.geometry[row].coords[0][:2]).T)
            same = np.array([not own.isdisjoint(others) for others in rows])
            if same.any() or gaps.min() <= BY_THE_END + 2 * self._search:
                found[row] = int(loose[np.where(same | ~same.any(), gaps, np.inf).argmin()])
        return found

    def _given_ends(self, graph: Graph) -> GivenEnds:
        given = GivenEnds(*np.zeros((3, len(graph.places)), bool))
        for row, junction in self.boundaries_on(graph).items():
            assert self._boundaries is not None
            kind = self._boundaries.frame["type"][row]
            (given.inflow if kind == "discharge" else given.outlet if kind in OUTLETS else given.level)[
                junction
            ] = True
        return given

    def _end_levels(self, link: Link) -> tuple[float, float]:
        given = self._layer.columns
        if np.isfinite(beds := [given[name][link.rows[0]] for name in ("bed_up", "bed_down")]).all():
            shares = given["geometry"][link.rows[0]].project(
                shapely.get_point(link.line, [0, -1]), normalized=True
            )
            return tuple(beds[0] + shares * (beds[1] - beds[0]))
        return terrain_levels(self.dem, link) if self.dem else (np.nan, np.nan)

    def orient(self, graph: Graph) -> Graph:
        """Make every link run downstream."""
        if self.dem and self.catchment and (added := missing_outlets(graph, self.catchment, self.dem)):
            for link in added:
                message = "The lines run together here and stop, so a short way out was added downhill."
                self.problems.note(message, **self._place(link, link.line))
            graph = self._connected([*graph.links, *added])
        return orient_links(graph, self.dem, self._end_levels, self._given_ends(graph))

    def extend(self, graph: Graph) -> Graph:
        """Carry on the tributaries that stop short."""
        added = (
            extensions(graph, self.catchment, np.any(self._given_ends(graph), axis=0))
            if self.catchment
            else []
        )
        for link in added:
            message = (
                f"It stops short, and was carried on {link.line.length:,.0f} m downhill to the next line."
            )
            self.problems.note(message, **self._place(link, link.line))
        if added:
            graph = self._connected([*graph.links, *(link for link in added if link.line.length > 1e-3)])
            graph = orient_links(graph, self.dem, self._end_levels, self._given_ends(graph))
        for link in (link for link in graph.links if link.drawn < 0):
            self.problems.note("It is drawn upstream, and was turned round.", **self._place(link, link.line))
        return graph

    def start_below_dams(self, graph: Graph, terrain: Drained) -> tuple[Graph, Drained]:
        """Start a river that comes in over a dam at its foot."""
        if self.dem is None or not self.outside:
            return graph, terrain
        graph, terrain, heights = below_dams(graph, terrain, self.dem)
        for link, height in heights.items():
            self.problems.note(
                f"It enters the terrain over a dam or a cliff {height:.0f} m high, so the model starts at "
                "its foot.",
                **self._place(graph.links[link], shapely.Point(graph.places[graph.ends[link, 0]])),
            )
        return graph, terrain

    def move(self, graph: Graph) -> Graph:
        """Move the lines that lie off the valley bottom."""
        if self.dem is None or self.catchment is None or not self._search:
            return graph
        mover = Mover(graph, self.dem, self.catchment, self._search)
        mover.move_all()
        for link, farthest, place in mover.moves:
            self.problems.note(
                f"It lies off the valley bottom, and was moved there, by up to {farthest:,.0f} m.",
                "To keep the lines as they are, set [prepare] search = 0.",
                **self._place(link, place),
            )
        graph = self._without_rings(connected([replace(link, drawn=1.0) for link in mover.links], self._snap))
        # Two junctions that have moved may have changed places along their river.
        return (
            graph
            if graph.drains()
            else orient_links(graph, self.dem, self._end_levels, self._given_ends(graph))
        )
