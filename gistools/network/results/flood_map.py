"""The water surface spread over the terrain.

Levels are known along the centrelines and across each section, and are linear on triangles between them.
Ground under that surface is flooded only if water can get to it from the channel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from rasterio import features
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree

from gistools.network.build import Channels
from gistools.network.results.probes import Probes
from gistools.network.sections.generate import smoothed
from gistools.network.sections.ground import along
from gistools.problems import Problems
from gistools.reading.rasters.tiles import cell_centres

MOST_CELLS = 60_000_000  # in the rasters; a larger area is mapped with larger cells
SPREAD = 4.0  # water may be mapped this many times as far from the river as its sections reach
BLOCK = 1_000_000  # cells at a time


class Flooded(NamedTuple):
    depth: np.ndarray  # NaN where dry
    level: np.ndarray
    extent: shapely.MultiPolygon


class FloodMap:
    """`highest` is the highest level at each point of any surface that will be mapped."""

    def __init__(self, channels: Channels, highest: np.ndarray, problems: Problems) -> None:
        terrain = channels.inputs.terrain
        assert terrain is not None
        self._channels, self._problems, self._warned = channels, problems, False
        topology, network = channels.topology, channels.network
        self._limit = np.array([self._reach_of_water(i, highest) for i in range(len(topology.reaches))])
        feature = np.array([reach.feature for reach in topology.reaches])
        widest = np.zeros(feature.max() + 1)
        np.maximum.at(widest, feature, self._limit)
        # Structures cut a reach into parts, some too short for sections of their own.
        self._limit = np.where(
            np.array([len(own) for own in channels.cuts]) > 1, self._limit, widest[feature]
        )
        self._limit += 2 * terrain.cell_size
        corridor = shapely.union_all(
            shapely.buffer(shapely.simplify(topology.lines, self._limit / 50), self._limit, quad_segs=4)
        )

        mapped = shapely.union_all([corridor, *(basin.shape for basin in channels.basins)])
        left, bottom, right, top = mapped.intersection(shapely.box(*terrain.bounds)).bounds
        cell = np.sqrt((right - left) * (top - bottom) / MOST_CELLS)
        if cell > terrain.cell_size:
            problems.note(
                f"The flood is mapped with cells of {cell:.1f} m, as its area is very large.", layer="terrain"
            )
        self.ground, self.transform = terrain.read(
            (left, bottom, right, top), cell if cell > terrain.cell_size else None
        )
        step = max(2 * self.transform.a, self._limit.min() / 100)

        # The centrelines, densely; then the sections and the corridor's edge, which take levels from them.
        chainages = [
            np.union1d(own, np.linspace(own[0], own[-1], int((own[-1] - own[0]) / step) + 2))
            for own in np.split(network.chainage, network.first_point[1:])[:-1]
        ]
        self._reach = np.repeat(np.arange(len(chainages)), [len(part) for part in chainages])
        position = np.concatenate(
            [
                np.interp(part, network.chainage[a:b], np.arange(a, b))
                for part, a, b in zip(chainages, network.first_point, network.first_point[1:], strict=False)
            ]
        )
        start = np.minimum(position.astype(int), network.end_points[self._reach, 1] - 1)
        self._probes = Probes(network, start - self._reach, position - start)
        centre = np.concatenate(
            [along(line, part) for line, part in zip(topology.lines, chainages, strict=True)]
        )
        self._nearest = KDTree(centre)
        firsts = np.r_[0, np.cumsum([len(part) for part in chainages])]
        vertices, owners, seeds = [centre], [np.arange(len(centre))], list(topology.lines)
        for i, cuts in enumerate(channels.cuts):
            for line, chainage in [(cut.line, cut.chainage) for cut in cuts if cut.line is not None]:
                points = shapely.get_coordinates(shapely.segmentize(line, max(step, line.length / 60)))
                distance, nearest = self._nearest.query(points)
                points = points[(self._reach[nearest] == i) & (distance > step / 2)]
                vertices.append(points)
                owners.append(np.full(len(points), firsts[i] + np.abs(chainages[i] - chainage).argmin()))
        known, owner = np.concatenate(vertices), np.concatenate(owners)
        edge = shapely.get_coordinates(shapely.segmentize(corridor, max(step, self._limit.min() / 10)))
        self._owner = np.r_[owner, owner[KDTree(known).query(edge)[1]]]
        self._origin = centre.mean(axis=0)  # Delaunay loses precision at northings in the millions
        self._triangles = Delaunay(np.r_[known, edge] - self._origin)

        self._inside = self._burn([corridor]) & np.isfinite(self.ground)
        self._seeds = self._burn(seeds)
        self._edge = self._burn([corridor.boundary])
        self._cut_off_ends(centre, firsts, chainages)
        self._basins = [np.flatnonzero(self._burn([basin.shape])) for basin in channels.basins]
        for cells in self._basins:
            self._inside.flat[cells] = False

    def _burn(self, shapes: list[shapely.Geometry]) -> np.ndarray:
        return (
            features.rasterize(
                shapes, self.ground.shape, transform=self.transform, all_touched=True, dtype="uint8"
            )
            > 0
        )

    def _reach_of_water(self, reach: int, highest: np.ndarray) -> float:
        """How far from its centreline a reach's water is mapped.

        Banks that the terrain does not show still hold the water, so beyond a survey it spreads only if it
        tops them.
        """
        network, river = self._channels.network, self._channels.topology.lines[reach]
        points = slice(*network.first_point[reach : reach + 2])
        limit = 0.0
        for cut in self._channels.cuts[reach]:
            section = cut.section
            if cut.line is None:
                depth = (highest - network.bed)[points].max()
                limit = max(limit, float(np.interp(depth, section.elevation[2:], section.offset[2:])))
                continue
            level = np.interp(cut.chainage, network.chainage[points], highest[points])
            spills = cut.source == "terrain" or level > min(section.elevation[0], section.elevation[-1])
            furthest = max(shapely.distance(shapely.boundary(cut.line).geoms, river), default=0.0)
            limit = max(limit, furthest * (SPREAD if spills else 1.0))
        return min(limit, max(self._channels.topology.reaches[reach].feature_length, limit / SPREAD))

    def _cut_off_ends(self, centre: np.ndarray, firsts: np.ndarray, chainages: list[np.ndarray]) -> None:
        """Nothing is known of the water beyond a loose end."""
        topology = self._channels.topology
        for junction in np.flatnonzero(topology.degree == 1).tolist():
            reach, side = topology.end_at(junction)
            line, chainage, limit = topology.lines[reach], chainages[reach][-side], self._limit[reach]
            tip = centre[firsts[reach + side] - side]
            left = smoothed(line, np.array([chainage]), min(limit / 4, line.length / 4))[1][0]
            outward = np.array([left[1], -left[0]]) * (2 * side - 1)
            corners = tip + 1.1 * limit * np.array([[-1, 1], [1, -1]]) - self._centres(*np.zeros((2, 1)))
            (west, north), (east, south) = np.maximum(
                corners / [self.transform.a, self.transform.e], 0
            ).astype(int)
            window = np.s_[north : south + 1, west : east + 1]
            rows, columns = np.nonzero(self._inside[window])
            cells = self._centres(rows + north, columns + west)
            beyond = np.flatnonzero((cells - tip) @ outward > 0)
            # The river may bend back past its own end, or another may flow there.
            distance, nearest = self._nearest.query(cells[beyond])
            own = np.hypot(*(cells[beyond] - tip).T) <= 1.2 * distance + self.transform.a
            beyond = beyond[own & (self._reach[nearest] == reach)]
            self._inside[window][rows[beyond], columns[beyond]] = False

    def _centres(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.column_stack(cell_centres(self.transform, rows, columns))

    def flood(self, levels: np.ndarray) -> Flooded:
        """For a level at each computational point."""
        level = self._probes.level(levels)
        values = np.column_stack([level, level > self._probes.bed + 1e-9])[self._owner]
        surface_at = LinearNDInterpolator(self._triangles, values)
        surface = np.full(self.ground.shape, np.nan, np.float32)
        depth = surface.copy()
        candidates = np.flatnonzero(self._inside & (self.ground < level.max()))
        for cells in np.array_split(candidates, len(candidates) // BLOCK + 1):
            water, wet = surface_at(self._centres(*np.unravel_index(cells, surface.shape)) - self._origin).T
            surface.flat[cells] = water
            depth.flat[cells] = np.where(wet > 0.5, water - self.ground.flat[cells], np.nan)

        # Cells that only touch at a corner do not connect, or water would leak through a diagonal levee.
        pools, count = ndimage.label(depth > 0)
        reached = np.zeros(count + 1, bool)
        reached[pools[self._seeds]] = True
        reached[0] = False
        flooded = reached[pools]
        self._check_edge(flooded)
        for cells, water in zip(self._basins, levels[self._channels.network.basin_points], strict=True):
            surface.flat[cells], depth.flat[cells] = water, water - self.ground.flat[cells]
            flooded.flat[cells] = depth.flat[cells] > 0
        depth[~flooded] = surface[~flooded] = np.nan
        shapes = features.shapes(flooded.view(np.uint8), flooded, transform=self.transform)
        return Flooded(
            depth, surface, shapely.MultiPolygon([shapely.geometry.shape(shape) for shape, _ in shapes])
        )

    def _check_edge(self, flooded: np.ndarray) -> None:
        if self._warned:
            return
        if not flooded.any():
            message = "The water is nowhere above the terrain, so the flood map is empty."
            cure = "Check z_unit and the datum."
            place = None
        elif (cut := np.argwhere(flooded & self._edge)).size and any(
            c.line for own in self._channels.cuts for c in own
        ):
            message = "The flood reaches the edge of the area that the sections allow to be mapped."
            cure = "Lengthen the sections there."
            place = shapely.Point(self._centres(*cut[[len(cut) // 2]].T)[0])
        else:
            return
        self._warned = True
        self._problems.warning(message, cure, layer="terrain", geometry=place)
