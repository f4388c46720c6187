"""One raster file of ground levels, read a window at a time."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from pyproj import CRS

from gistools.problems import InputError, Problem
from gistools.reading.projections import move, move_points, move_shapes
from gistools.reading.report import Unreadable
from gistools.reading.tables.headers import plain_unit
from gistools.schema.settings import METRES_PER

if TYPE_CHECKING:
    from affine import Affine

BLOCK = 512  # cells along the side of a window; a river needs only the blocks that it runs through
_SENTINELS = (-9999, -99999, -999999, -32767, -32768)
_HUGE = 1e30  # the ends of the float32 range, however they were rounded


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rasterio

    with rasterio.Env(GTIFF_REPORT_COMPD_CS="YES"):
        with warnings.catch_warnings(action="ignore"):  # a missing position gets our own message
            dataset = rasterio.open(path)
        with dataset:
            yield dataset


@dataclass(eq=False)
class Tile:
    """One raster file, and the link between its cells and the model's x and y.

    Rows and columns may lie beyond the raster, where there is no data.
    """

    path: Path
    file: str
    transform: Affine
    height: int
    width: int
    crs: Any
    declared_unit: str | None
    model_crs: CRS | None = None
    z_factor: float = 1.0

    @classmethod
    def open(cls, path: Path, file: str) -> Tile:
        """Read a raster's header, but none of its cells. `file` is the path as the user wrote it."""
        from rasterio.errors import RasterioError

        try:
            with _opened(path) as data:
                if data.count == 0 or (data.count >= 3 and data.dtypes[0] == "uint8"):
                    cure = "Export the ground levels as a GeoTIFF with one band, as raw data."
                    raise Unreadable("This is a picture or a set of rasters, not one grid of levels.", cure)
                if data.transform.is_identity or data.transform.is_degenerate:
                    raise Unreadable("The raster has no position.", "Georeference it, or add its world file.")
                unit = plain_unit(data.units[0] or "").replace("ussurveyfoot", "us-ft")
                crs = data.crs.to_wkt() if data.crs else None
                return cls(
                    path,
                    file,
                    data.transform,
                    height=data.height,
                    width=data.width,
                    crs=crs,
                    declared_unit=unit if unit in METRES_PER else None,
                )
        except RasterioError as error:
            cure = "Check that it is a raster that opens in QGIS, and export it as a GeoTIFF."
            raise Unreadable(f"The raster cannot be read: {str(error).rstrip('.')}.", cure) from None

    def outline_points(self) -> np.ndarray:
        """Points around the raster in its own CRS, close enough together to follow a curved edge."""
        outline = shapely.segmentize(
            shapely.box(0, 0, self.width, self.height), max(self.width, self.height) / 32
        )
        return np.column_stack(self.transform @ shapely.get_coordinates(outline).T)

    def bounds(self) -> np.ndarray:
        """West, south, east and north, in the model's CRS."""
        points = move_points(self.outline_points(), self.crs, self.model_crs)
        points = points[np.isfinite(points).all(axis=1)]
        return np.r_[points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)]

    def cell_size(self) -> float:
        """The shorter side of a cell, in m."""
        if self.crs is self.model_crs:
            a, b, _, d, e, _ = self.transform[:6]
            return float(min(np.hypot(a, d), np.hypot(b, e)))
        x, y = self.centres(self.height // 2 + np.array([0, 0, 1]), self.width // 2 + np.array([0, 1, 0]))
        return float(np.hypot(x[1:] - x[0], y[1:] - y[0]).min())

    def centres(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model's x and y of the centres of these cells."""
        return move(*cell_centres(self.transform, rows, columns), self.crs, self.model_crs)

    def locate(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which points are on the raster, and their rows and columns as fractions."""
        with np.errstate(invalid="ignore"):
            columns, rows = ~self.transform @ move(x, y, self.model_crs, self.crs)
        tolerance = 1e-6  # cells; a point on the very edge belongs to the raster
        on = (
            (rows >= -tolerance)
            & (rows <= self.height + tolerance)
            & (columns >= -tolerance)
            & (columns <= self.width + tolerance)
        )
        return (
            np.flatnonzero(on),
            rows[on].clip(0, self.height - tolerance),
            columns[on].clip(0, self.width - tolerance),
        )

    def to_model(self, shape: Any) -> Any:
        """Turn a shape drawn in columns and rows into one in the model's CRS."""
        placed = shapely.transform(shape, lambda points: np.column_stack(self.transform @ points.T))
        return move_shapes(placed, self.crs, self.model_crs)

    def to_cells(self, shape: Any) -> Any:
        """Turn a shape in the model's CRS into one drawn in columns and rows."""
        moved = move_shapes(shapely.force_2d(shape), self.model_crs, self.crs)
        return shapely.transform(moved, lambda points: np.column_stack(~self.transform @ points.T))

    def window(self, top: int, left: int, height: int, width: int) -> np.ndarray:
        """Read a block of cells as levels in m, with NaN where there is no data."""
        with self._reading() as data:
            return self._window(data, top, left, height, width)

    def cells(self, rows: np.ndarray, columns: np.ndarray, size: int = 1) -> np.ndarray:
        """For each row and column, the square of `size` cells that starts there: (size, size, points)."""
        values = np.full((size, size, len(rows)), np.nan)
        if len(rows):
            with self._reading() as data:
                for points in by_block(rows, columns):
                    top, left = rows[points].min(), columns[points].min()
                    down, across = rows[points] - top, columns[points] - left
                    window = self._window(data, top, left, down.max() + size, across.max() + size)
                    for i, j in np.ndindex(size, size):
                        values[i, j, points] = window[down + i, across + j]
        return values

    def undeclared_no_data(self, x: float, y: float) -> float | None:
        """A no-data value that the file does not declare, if there is one in the blocks around a point."""
        _, rows, columns = self.locate(np.array([x]), np.array([y]))
        top, left = (max(int(at[0]) - 2 * BLOCK, 0) if len(at) else 0 for at in (rows, columns))
        with self._reading() as data:
            window = (top, min(top + 4 * BLOCK, self.height)), (left, min(left + 4 * BLOCK, self.width))
            stored = data.read(1, window=window, masked=True).compressed()
        found = stored[_is_sentinel(stored)]
        return float(found[0]) if len(found) else None

    @contextmanager
    def _reading(self) -> Iterator[Any]:
        from rasterio.errors import RasterioError

        try:
            with _opened(self.path) as data:
                yield data
        except RasterioError:
            cure = "Copy or export it again."
            problem = Problem("error", "The raster is damaged or cut short.", cure, self.file, "terrain")
            raise InputError([problem]) from None

    def _window(self, data: Any, top: int, left: int, height: int, width: int) -> np.ndarray:
        levels = np.full((height, width), np.nan)
        rows = max(top, 0), min(top + height, self.height)
        columns = max(left, 0), min(left + width, self.width)
        if rows[0] < rows[1] and columns[0] < columns[1]:
            stored = data.read(1, window=(rows, columns), masked=True)
            part = levels[rows[0] - top : rows[1] - top, columns[0] - left : columns[1] - left]
            np.copyto(part, stored.data, where=~(np.ma.getmaskarray(stored) | _is_sentinel(stored.data)))
            part *= data.scales[0] * self.z_factor
            part += data.offsets[0] * self.z_factor
        return levels


def cell_centres(grid: Affine, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of the centres of these cells of a grid, in the grid's own CRS."""
    across, down = columns + 0.5, rows + 0.5
    return grid.a * across + grid.b * down + grid.c, grid.d * across + grid.e * down + grid.f


def _is_sentinel(stored: np.ndarray) -> np.ndarray:
    if stored.dtype.kind == "f":
        return np.isin(stored, _SENTINELS) | (np.abs(stored) > _HUGE)
    limits = np.iinfo(stored.dtype)
    ends = [] if stored.itemsize == 1 else [limits.max, limits.min or limits.max]
    return np.isin(stored, [*_SENTINELS, *ends])


def by_block(rows: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
    """The positions of the cells, grouped by the block that they are in."""
    blocks = (rows // BLOCK << 32) + columns // BLOCK
    order = np.argsort(blocks, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1) if len(order) else []


def first_level(tiles: list[Tile], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """At each point, the cell of the first tile that has data there."""
    levels = np.full(len(x), np.nan)
    for tile in tiles:
        missing = np.flatnonzero(np.isnan(levels))
        on, rows, columns = tile.locate(x[missing], y[missing])
        levels[missing[on]] = tile.cells(rows.astype(int), columns.astype(int))[0, 0]
    return levels
