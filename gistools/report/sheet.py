"""The map's own coordinates, and shapes as short SVG paths in them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import shapely

if TYPE_CHECKING:
    from affine import Affine

UNITS = 100_000  # along the longer side of the model


@dataclass(frozen=True)
class Sheet:
    """The map's coordinates: whole numbers from the top left corner of these bounds.

    Browsers draw in single precision, which is too coarse for northings.
    """

    west: float
    south: float
    east: float
    north: float

    @property
    def unit(self) -> float:
        """The metres in one unit of the map."""
        return max(self.east - self.west, self.north - self.south, 1.0) / UNITS

    @property
    def size(self) -> list[int]:
        """The map's width and height, in its own units."""
        return self.point(self.east, self.south)

    def place(self, coordinates: np.ndarray) -> np.ndarray:
        """Turn rows of the model's x and y into the map's coordinates."""
        return np.rint((coordinates - (self.west, self.north)) * (1, -1) / self.unit).astype(np.int64)

    def point(self, x: float, y: float) -> list[int]:
        """Turn one x and y of the model into the map's coordinates."""
        return self.place(np.array([x, y])).tolist()

    def matrix(self, grid: Affine) -> str:
        """The SVG transform of an image whose pixels lie on a grid."""
        terms = (grid.a, -grid.d, grid.b, -grid.e, grid.c - self.west, self.north - grid.f)
        return f"matrix({' '.join(f'{term / self.unit:.8g}' for term in terms)})"

    def path(self, shapes: np.ndarray, most: int) -> str:
        """Write lines or polygons as an SVG path, simplified to about `most` vertices."""
        parts = shapely.get_parts(shapes)
        closed = shapely.get_dimensions(parts) == 2
        lines = np.r_[_joined(parts[~closed]), _joined(shapely.get_rings(parts[closed]))]
        tolerance = self.unit
        while True:
            lines = shapely.simplify(lines, tolerance, preserve_topology=False)
            excess = shapely.get_num_coordinates(lines).sum() / most
            if excess <= 1:
                break
            tolerance *= max(2, min(excess, 8))
            lines = lines[shapely.length(lines) > 2 * tolerance]
        coordinates, owner = shapely.get_coordinates(lines, return_index=True)
        points, first = self.place(coordinates), np.diff(owner, prepend=-1) != 0
        # Steps from the point before are shorter to write than places.
        steps = np.diff(points, axis=0, prepend=[[0, 0]]).tolist()
        words = (f"{'m' if new else ' '}{x} {y}" for new, (x, y) in zip(first.tolist(), steps, strict=True))
        return "".join(words).replace(" -", "-")


def _joined(lines: np.ndarray) -> np.ndarray:
    """Lines that follow on from each other as one, so that many short segments can be simplified."""
    coordinates, owner = shapely.get_coordinates(lines, return_index=True)
    if not len(owner):
        return np.array([], object)
    first = np.diff(owner, prepend=-1) != 0
    apart = np.r_[True, (np.diff(coordinates, axis=0) != 0).any(axis=1)]
    return np.asarray(shapely.linestrings(coordinates, indices=np.cumsum(first & apart) - 1))
