"""Ground levels from one or more rasters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from gistools.reading.rasters.holes import Holes
from gistools.reading.rasters.tiles import Tile, cell_centres, first_level

if TYPE_CHECKING:
    from affine import Affine

_CHUNK = 1 << 20  # cells resampled at a time, which bounds the memory that a large window takes
_TOLERANCE = 1e-6  # cells; bounds that lie on a grid line must not gain a row by rounding


class Terrain:
    """Ground levels in m, at places in the model's CRS; NaN where there is no data.

    Where tiles overlap, the first with data wins.
    """

    def __init__(self, tiles: list[Tile], fill: bool = False) -> None:
        self._tiles, self._holes = tiles, Holes(tiles)
        self.filled = fill
        self.paths = [tile.path for tile in tiles]
        self.file = ", ".join(tile.file for tile in tiles[:3]) + (", …" if len(tiles) > 3 else "")
        self.z_factor = tiles[0].z_factor
        self.cell_size = min(tile.cell_size() for tile in tiles)
        boxes = np.array([tile.bounds() for tile in tiles])
        self.bounds = (*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())

    @property
    def square(self) -> bool:
        """Whether its own cells are as long as they are wide."""
        grid = self._tiles[0].transform
        return math.isclose(abs(grid.a), abs(grid.e), rel_tol=1e-6)

    def nearest(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Give the value of the cell at each point, with no interpolation, as classes need."""
        return first_level(self._tiles, x, y)

    def scaled(self, factor: float) -> Terrain:
        """A copy whose values are multiplied by `factor`."""
        tiles = [replace(tile, z_factor=tile.z_factor * factor) for tile in self._tiles]
        return Terrain(tiles, self.filled)

    def sample(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Levels, bilinear between cell centres; NaN only where the cell itself has no data."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        shape, x, y = x.shape, x.ravel(), y.ravel()
        levels = np.full(len(x), np.nan)
        # Real ground in any tile goes before the filling of a hole.
        for in_holes in (False, True) if self.filled else (False,):
            for tile in self._tiles:
                missing = np.flatnonzero(np.isnan(levels))
                on, rows, columns = tile.locate(x[missing], y[missing])
                levels[missing[on]] = self._interpolate(tile, rows, columns, in_holes)
        return levels.reshape(shape)

    def read(self, bounds: Sequence[float], cell_size: float | None = None) -> tuple[np.ndarray, Affine]:
        """A north-up float32 window that covers the bounds, as far as the terrain goes."""
        from affine import Affine

        first = self._tiles[0]
        grid = first.transform
        north_up = grid.b == grid.d == 0 and grid.a > 0 > grid.e
        native = cell_size is None and north_up and first.crs is first.model_crs
        if not native:
            size = cell_size or self.cell_size
            grid = Affine(size, 0, self.bounds[0], 0, -size, self.bounds[3])
        west, south = np.maximum(bounds[:2], self.bounds[:2])
        east, north = np.minimum(bounds[2:], self.bounds[2:])
        left, top = (math.floor(value + _TOLERANCE) for value in ~grid @ (west, north))
        right, bottom = (math.ceil(value - _TOLERANCE) for value in ~grid @ (east, south))
        transform = grid @ Affine.translation(left, top)
        if west > east or south > north:
            return np.empty((0, 0), np.float32), transform

        levels = np.full((max(bottom - top, 1), max(right - left, 1)), np.nan, np.float32)
        step = max(_CHUNK // levels.shape[1], 1)
        for start in range(0, len(levels), step):
            strip = levels[start : start + step]
            if native:
                strip[:] = first.window(top + start, left, *strip.shape)
            if not native or self.filled or len(self._tiles) > 1:
                rows, columns = np.nonzero(np.isnan(strip))
                strip[rows, columns] = self.sample(*cell_centres(transform, rows + start, columns))
        return levels, transform

    def holes(self, area: Any) -> list[shapely.Polygon]:
        """The patches with no data that meet the area and are enclosed by data, filled or not."""
        return self._holes.outlines(area)

    def _interpolate(self, tile: Tile, rows: np.ndarray, columns: np.ndarray, in_holes: bool) -> np.ndarray:
        top, left = np.floor(rows - 0.5).astype(int), np.floor(columns - 0.5).astype(int)
        corners = tile.cells(top, left, size=2)
        own = (rows.astype(int) - top, columns.astype(int) - left, np.arange(len(rows)))
        others = [other for other in self._tiles if other is not tile]
        wanted = np.isfinite(corners[own]) | in_holes
        if others or self.filled:
            # Neighbours come from the next tile, so that a DEM cut into tiles has no seams.
            i, j, point = np.nonzero(np.isnan(corners) & wanted)
            x, y = tile.centres(top[point] + i, left[point] + j)
            found = first_level(others, x, y)
            if self.filled:
                missing = np.isnan(found)
                found[missing] = self._holes.levels(x[missing], y[missing])
            corners[i, j, point] = found
        down, across = rows - 0.5 - top, columns - 0.5 - left
        weights = np.array([1 - down, down])[:, None] * np.array([1 - across, across]) * np.isfinite(corners)
        total = np.where(np.isfinite(corners[own]), weights.sum(axis=(0, 1)), np.nan)
        return (np.nan_to_num(corners, copy=False) * weights).sum(axis=(0, 1)) / total
