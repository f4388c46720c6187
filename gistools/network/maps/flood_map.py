"""One map from the water of all the reaches and basins."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from gistools.network.build import Channels
from gistools.network.maps.section_surface import Corridor, SectionSurface
from gistools.network.maps.sheet import OVER_DIVIDE, Overflow, Sheet
from gistools.network.maps.valley_surface import ValleySurface
from gistools.problems import Problems
from gistools.terrain.dem import read_dem
from gistools.writing.outline import outline_cells
from solvers.channel.output import wet_sections
from solvers.compiled import GRAVITY


class Flooded(NamedTuple):
    """The map of one water surface."""

    depth: np.ndarray  # NaN where dry
    wet: Sheet  # each wet cell once, with the point of the largest river that floods it
    overflow: Overflow


class FloodMap:
    """`highest` is the highest level at each point of any surface that will be mapped."""

    def __init__(self, channels: Channels, highest: np.ndarray, problems: Problems) -> None:
        terrain, valleys = channels.inputs.terrain, channels.valleys
        assert terrain is not None
        self._channels = channels
        drawn = np.flatnonzero(~channels.from_terrain[:-1]).tolist()
        corridor = Corridor(channels, drawn, highest, terrain.cell_size) if drawn else None
        if valleys:
            self.dem = valleys.survey.dem
        else:
            assert corridor is not None
            mapped = shapely.union_all([corridor.shape, *(basin.shape for basin in channels.basins)])
            self.dem = read_dem(terrain, mapped.bounds, "The flood is mapped", problems)
        self._surfaces: list[SectionSurface | ValleySurface] = (
            [SectionSurface(corridor, self.dem)] if corridor else []
        )
        self._surfaces += [
            ValleySurface(channels, valley) for valley in (valleys.survey.valleys if valleys else ())
        ]
        self._basins = [np.flatnonzero(self.dem.touched([basin.shape])) for basin in channels.basins]
        hidden = valleys.survey.hidden if valleys else {}
        self._hidden, self._hidden_ground = np.array(list(hidden), int), np.array(list(hidden.values()))

    def flood(self, levels: np.ndarray, discharge: np.ndarray) -> Flooded:
        """Map a level and a discharge for each point. Where two rivers wet a cell, the higher counts."""
        ground = self.dem.ground.ravel()
        depth, point = np.zeros(ground.size, np.float32), np.empty(ground.size, np.int32)
        area = wet_sections(self._channels.network, levels)[0]
        heads = np.divide(discharge, area, out=np.zeros(len(area)), where=area > 0) ** 2 / (2 * GRAVITY)
        heads = np.minimum(
            heads, levels - self._channels.network.bed
        )  # a jet does not raise the water beside it far
        sheets, overflows = zip(*(surface.flood(levels, heads) for surface in self._surfaces), strict=True)
        for sheet in reversed(sheets):
            depth[sheet.cells], point[sheet.cells] = np.maximum(depth[sheet.cells], sheet.depth), sheet.points
        overflow = Overflow(*map(np.concatenate, zip(*overflows, strict=True)))
        stopped = np.ones(len(overflow.cells), bool)
        for cells, own in zip(self._basins, self._channels.network.basin_points, strict=True):
            depth[cells], point[cells] = levels[own] - ground[cells], own
            stopped &= ~np.isin(overflow.cells, cells)
        # Water that runs over a divide into another river's flood is on the map already.
        stopped &= (overflow.cause != OVER_DIVIDE) | ~(depth[overflow.cells] > 0)
        depth[self._hidden] -= np.maximum(self._hidden_ground - ground[self._hidden], 0)
        wet = np.flatnonzero(depth > 0)
        sheet = Sheet(wet, depth[wet], point[wet])
        depth[:] = np.nan
        depth[wet] = sheet.depth
        return Flooded(
            depth.reshape(self.dem.ground.shape), sheet, Overflow(*(column[stopped] for column in overflow))
        )

    def levels(self, depth: np.ndarray) -> np.ndarray:
        """Give the water surface over a raster of depths."""
        level = self.dem.ground + depth
        level.flat[self._hidden] = (
            np.maximum(self._hidden_ground, self.dem.ground.flat[self._hidden]) + depth.flat[self._hidden]
        )
        return level

    def extent(self, flooded: Flooded) -> shapely.MultiPolygon:
        """Outline the wet cells."""
        return outline_cells(np.isfinite(flooded.depth), self.dem.transform)
