"""A window of the terrain in memory, with square cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy import ndimage

from gistools.problems import Problems
from gistools.reading.rasters.terrain import Terrain

if TYPE_CHECKING:
    from affine import Affine

MOST_CELLS = 60_000_000  # about 3 GB of working arrays; a larger window gets larger cells
DIGITS = 5  # of a position in cells: round-off must not decide which cell a line on a cell's side is in


@dataclass(frozen=True, eq=False)
class Dem:
    """Ground levels, north up. A position is (column, row), and is whole at the centre of a cell."""

    ground: np.ndarray  # float32, NaN where there is no data
    transform: Affine

    @property
    def cell_size(self) -> float:
        """The side of a cell, in metres."""
        return float(self.transform.a)

    @cached_property
    def slots(self) -> np.ndarray:
        """Working space for the kernels: −1 for every cell."""
        return np.full(self.ground.size, -1, np.int32)

    @cached_property
    def blank(self) -> np.ndarray:
        """A zero for every cell, for a kernel that is to avoid none."""
        return np.zeros(self.ground.size, np.int8)

    @cached_property
    def outside(self) -> np.ndarray:
        """Which cells lie beyond the terrain. A hole with ground all around it does not."""
        missing = np.isnan(self.ground)
        if not missing.any():
            return missing
        labels, count = ndimage.label(missing)
        open_ended = np.zeros(count + 1, bool)
        open_ended[np.r_[labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()]] = True
        return open_ended[labels] & missing

    def positions(self, points: np.ndarray) -> np.ndarray:
        """Turn map coordinates into positions."""
        scale, corner = (self.transform.a, self.transform.e), (self.transform.c, self.transform.f)
        return np.round((points - corner) / scale - 0.5, DIGITS)

    def coordinates(self, positions: np.ndarray) -> np.ndarray:
        """Turn positions into map coordinates."""
        return (positions + 0.5) * (self.transform.a, self.transform.e) + (self.transform.c, self.transform.f)

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """Give the positions of cells."""
        return np.column_stack(np.divmod(cells, self.ground.shape[1])[::-1]).astype(float)

    def cells_at(self, positions: np.ndarray) -> np.ndarray:
        """Give the cell at each position, or −1 beyond the grid."""
        columns, rows = np.moveaxis(np.rint(positions).astype(int), -1, 0)
        height, width = self.ground.shape
        return np.where(
            (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width), rows * width + columns, -1
        )

    def heights(self, cells: np.ndarray) -> np.ndarray:
        """Give the ground of cells; NaN for −1."""
        return np.where(cells >= 0, self.ground.ravel()[cells], np.nan)

    def covers(self, positions: np.ndarray) -> np.ndarray:
        """Tell which positions are within the terrain's outline."""
        cells = self.cells_at(positions)
        return (cells >= 0) & ~self.outside.ravel()[cells]

    def touched(self, shapes: Sequence[shapely.Geometry] | np.ndarray) -> np.ndarray:
        """Mark the cells that any of some shapes touches."""
        from rasterio import features

        burnt = features.rasterize(
            shapes, self.ground.shape, transform=self.transform, all_touched=True, dtype="uint8"
        )
        return burnt > 0

    def along(self, line: shapely.LineString) -> tuple[np.ndarray, float]:
        """Give evenly spaced positions along a line, at most a cell apart, and the cells between two."""
        corners = shapely.get_coordinates(line)
        known = np.r_[0, np.hypot(*np.diff(corners, axis=0).T).cumsum()]
        count = max(int(np.ceil(known[-1] / self.cell_size - 1e-6)), 1)
        at = np.linspace(0, known[-1], count + 1)
        points = np.column_stack([np.interp(at, known, column) for column in corners.T])
        return self.positions(points), round(known[-1] / self.cell_size / count, 9)


def read_dem(terrain: Terrain, bounds: Sequence[float] | np.ndarray, purpose: str, problems: Problems) -> Dem:
    """Read the terrain within some bounds. `purpose` starts the note that its cells had to be enlarged."""
    west, south = np.maximum(bounds[:2], terrain.bounds[:2])
    east, north = np.minimum(bounds[2:], terrain.bounds[2:])
    needed = np.sqrt(max(east - west, 0) * max(north - south, 0) / MOST_CELLS)
    size = None if terrain.square else terrain.cell_size
    if needed > terrain.cell_size:
        size = float(needed)
        problems.note(
            f"{purpose} with cells of {size:.1f} m, as the area is very large.",
            "To keep the terrain's own cells, model the network in parts.",
            file=terrain.file, layer="terrain",
        )  # fmt: skip
    return Dem(*terrain.read(list(bounds), size))
