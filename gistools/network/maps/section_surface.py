"""The flood map of reaches that have drawn sections, and of canals.

Levels are known along the centrelines and across each section, and are linear on triangles between them.
Ground under that surface is flooded only if water can get to it from the channel.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree

from gistools.network.build import Channels
from gistools.network.maps.sheet import OVER_DIVIDE, PAST_LIMIT, Overflow, Sheet
from gistools.network.results.probes import Probes
from gistools.network.sections.generate import smoothed
from gistools.network.sections.ground import along
from gistools.network.valleys.survey import SECTION_SPREAD
from gistools.terrain.dem import Dem
from solvers.terrain.valley import RUNOFF

BLOCK = 1_000_000  # cells at a time


class Corridor:
    """How far from their centrelines the water of some reaches is mapped.

    `highest` is the highest level at each point of any surface that will be mapped.
    """

    def __init__(
        self, channels: Channels, reaches: Sequence[int], highest: np.ndarray, cell_size: float
    ) -> None:
        self.channels, self.reaches = channels, list(reaches)
        limits = np.array([self._reach_of_water(reach, highest) for reach in reaches])
        feature = np.array([channels.topology.reaches[reach].feature for reach in reaches])
        widest = np.zeros(feature.max() + 1)
        np.maximum.at(widest, feature, limits)
        # Structures cut a reach into parts, some too short for sections of their own.
        limits = np.where([len(channels.cuts[reach]) > 1 for reach in reaches], limits, widest[feature])
        self.limits = limits + 2 * cell_size
        self.lines = channels.topology.lines[self.reaches]
        self.shape = shapely.union_all(
            shapely.buffer(shapely.simplify(self.lines, self.limits / 50), self.limits, quad_segs=4)
        )

    def _reach_of_water(self, reach: int, highest: np.ndarray) -> float:
        """Give the limit for one reach.

        Banks that the terrain does not show still hold the water, so beyond a survey it spreads only if it
        tops them.
        """
        network, river = self.channels.network, self.channels.topology.lines[reach]
        points = slice(*network.first_point[reach : reach + 2])
        limit = 0.0
        for cut in self.channels.cuts[reach]:
            section = cut.section
            if cut.line is None:
                depth = (highest - network.bed)[points].max()
                limit = max(limit, float(np.interp(depth, section.elevation[2:], section.offset[2:])))
                continue
            level = np.interp(cut.chainage, network.chainage[points], highest[points])
            spills = cut.source == "terrain" or level > min(section.elevation[0], section.elevation[-1])
            furthest = max(shapely.distance(shapely.boundary(cut.line).geoms, river), default=0.0)
            limit = max(limit, furthest * (SECTION_SPREAD if spills else 1.0))
        return min(limit, max(self.channels.topology.reaches[reach].feature_length, limit / SECTION_SPREAD))


class SectionSurface:
    """Spreads the levels of a corridor's reaches over the terrain."""

    def __init__(self, corridor: Corridor, dem: Dem) -> None:
        self._corridor, self._dem, self._channels = corridor, dem, corridor.channels
        network, reaches = self._channels.network, np.array(corridor.reaches)
        step = max(2 * dem.cell_size, corridor.limits.min() / 100)

        # The centrelines, densely; then the sections and the corridor's edge, which take levels from them.
        spans = [np.arange(*network.first_point[reach : reach + 2]) for reach in reaches]
        chainages = [
            np.union1d(own, np.linspace(own[0], own[-1], int((own[-1] - own[0]) / step) + 2))
            for own in (network.chainage[span] for span in spans)
        ]
        self._reach = np.repeat(reaches, [len(part) for part in chainages])
        position = np.concatenate(
            [
                np.interp(part, network.chainage[span], span)
                for part, span in zip(chainages, spans, strict=True)
            ]
        )
        start = np.minimum(position.astype(int), network.end_points[self._reach, 1] - 1)
        self._probes, self._point = (
            Probes(network, start - self._reach, position - start),
            np.rint(position).astype(int),
        )
        centre = np.concatenate(
            [along(line, part) for line, part in zip(corridor.lines, chainages, strict=True)]
        )
        self._nearest = KDTree(centre)
        firsts = np.r_[0, np.cumsum([len(part) for part in chainages])]
        vertices, owners = [centre], [np.arange(len(centre))]
        for i, reach in enumerate(reaches):
            for line, chainage in [
                (cut.line, cut.chainage) for cut in self._channels.cuts[reach] if cut.line
            ]:
                points = shapely.get_coordinates(shapely.segmentize(line, max(step, line.length / 60)))
                distance, nearest = self._nearest.query(points)
                points = points[(self._reach[nearest] == reach) & (distance > step / 2)]
                vertices.append(points)
                owners.append(np.full(len(points), firsts[i] + np.abs(chainages[i] - chainage).argmin()))
        known, owner = np.concatenate(vertices), np.concatenate(owners)
        edge = shapely.get_coordinates(
            shapely.segmentize(corridor.shape, max(step, corridor.limits.min() / 10))
        )
        self._owner = np.r_[owner, owner[KDTree(known).query(edge)[1]]]
        self._origin = centre.mean(axis=0)  # Delaunay loses precision at northings in the millions
        self._triangles = Delaunay(np.r_[known, edge] - self._origin)

        self._inside = dem.touched([corridor.shape]) & np.isfinite(dem.ground)
        self._seeds = dem.touched(corridor.lines)
        # A canal is mapped within its own banks, which is no limit to warn of.
        drawn = any(cut.line for reach in reaches for cut in self._channels.cuts[reach])
        self._edge = dem.touched([corridor.shape.boundary]) & drawn
        for i, reach in enumerate(reaches):
            for side in np.flatnonzero(
                self._channels.topology.degree[self._channels.topology.junctions[reach]] == 1
            ):
                self._cut_off_end(i, int(side), centre[firsts[i + side] - side], chainages[i][-side])
        if self._channels.basins:
            self._inside &= ~dem.touched([basin.shape for basin in self._channels.basins])

    def _cut_off_end(self, index: int, side: int, tip: np.ndarray, chainage: float) -> None:
        """Map nothing beyond a loose end, where nothing is known of the water."""
        line, limit = self._corridor.lines[index], self._corridor.limits[index]
        left = smoothed(line, np.array([chainage]), min(limit / 4, line.length / 4))[1][0]
        outward = np.array([left[1], -left[0]]) * (2 * side - 1)
        corners = self._dem.positions(tip + 1.1 * limit * np.array([[-1, 1], [1, -1]]))
        (west, north), (east, south) = np.maximum(corners, 0).astype(int)
        window = np.s_[north : south + 1, west : east + 1]
        rows, columns = np.nonzero(self._inside[window])
        cells = self._dem.coordinates(np.column_stack([columns + west, rows + north]))
        beyond = np.flatnonzero((cells - tip) @ outward > 0)
        # The river may bend back past its own end, or another may flow there.
        distance, nearest = self._nearest.query(cells[beyond])
        own = np.hypot(*(cells[beyond] - tip).T) <= 1.2 * distance + self._dem.cell_size
        beyond = beyond[own & (self._reach[nearest] == self._corridor.reaches[index])]
        self._inside[window][rows[beyond], columns[beyond]] = False

    @cached_property
    def _spanned(self) -> np.ndarray:
        """The cells between the sections, whose water the model knows of."""
        shapes = list(
            shapely.buffer(self._corridor.lines, self._corridor.limits / SECTION_SPREAD**2, quad_segs=2)
        )
        by_feature: dict[int, list[shapely.LineString]] = {}
        for reach in self._corridor.reaches:
            lines = by_feature.setdefault(self._channels.topology.reaches[reach].feature, [])
            lines += [cut.line for cut in self._channels.cuts[reach] if cut.line]
        for lines in by_feature.values():
            shapes += [shapely.MultiLineString(pair).convex_hull for pair in pairwise(lines)]
        return self._dem.touched(shapes)

    def _centres(self, cells: np.ndarray) -> np.ndarray:
        return self._dem.coordinates(self._dem.centres(cells))

    def flood(self, levels: np.ndarray, heads: np.ndarray) -> tuple[Sheet, Overflow]:
        """Map a level for each point. It holds right across a section, whatever the velocity head."""
        ground, level = self._dem.ground, self._probes.level(levels)
        values = np.column_stack([level, level > self._probes.bed + 1e-9, self._probes.bed])[self._owner]
        surface_at = LinearNDInterpolator(self._triangles, values)
        depth, below_bed = np.zeros(ground.shape, np.float32), np.zeros(ground.shape, bool)
        candidates = np.flatnonzero(self._inside & (ground < level.max()))
        for cells in np.array_split(candidates, len(candidates) // BLOCK + 1):
            water, wet, bed = surface_at(self._centres(cells) - self._origin).T
            depth.flat[cells] = np.where(wet > 0.5, water - ground.flat[cells], 0)
            below_bed.flat[cells] = ground.flat[cells] < bed - RUNOFF

        flooded = _joined(depth > 0, self._seeds)
        runoff = self._runoff(flooded, below_bed)
        if runoff.any():
            flooded = _joined(flooded & ~runoff, self._seeds)
            runoff &= ndimage.binary_dilation(flooded)
        wet, over = np.flatnonzero(flooded), np.flatnonzero(runoff | (flooded & self._edge))
        points = [self._point[self._nearest.query(self._centres(cells))[1]] for cells in (wet, over)]
        cause = np.where(runoff.flat[over], OVER_DIVIDE, PAST_LIMIT)
        return Sheet(wet, depth.flat[wet], points[0]), Overflow(over, depth.flat[over], points[1], cause)

    def _runoff(self, flooded: np.ndarray, below_bed: np.ndarray) -> np.ndarray:
        """Mark the water beyond the sections that lies on ground which falls away below the river's bed."""
        if not (flooded & below_bed).any() or not self._edge.any():
            return np.zeros(flooded.shape, bool)
        beyond = flooded & ~self._spanned
        # A closed pit does fill to the river's level.
        open_ended = self._edge | ndimage.binary_dilation(np.isnan(self._dem.ground), border_value=1)
        return _joined(beyond, below_bed) & _joined(beyond, open_ended)


def _joined(wet: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Keep the pools that hold a seed. A shared corner joins nothing, or a diagonal levee would leak."""
    pools, count = ndimage.label(wet)
    reached = np.zeros(count + 1, bool)
    reached[pools[seeds]] = True
    reached[0] = False
    return reached[pools]
