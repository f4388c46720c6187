"""How large the triangles are to be at each place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

GRADE = 0.25  # by which the size may grow for each metre
TRIANGLE = 3**0.5 / 4  # the area of a triangle with sides of 1
SIMILAR = 1.05  # sizes within this factor are graded as one


class Sizes:
    """The length of edge that is wanted at each place of an area.

    `wishes` are pairs of a geometry and a size. A polygon sets the size in it; the smaller wins.

    Around any of them, the size grows gradually.
    """

    def __init__(
        self, area: Any, default: float, wishes: Sequence[tuple[Any, float]] = (), grade: float = GRADE
    ) -> None:
        self._area, self.default, self.grade = area, float(default), grade
        self._polygons = sorted(
            ((shape, size) for shape, size in wishes if shape.area), key=lambda pair: -pair[0].area
        )
        self._borders = [(shape, size) for shape, size in wishes if not shape.area]
        inner = area.buffer(-0.1 * default) if self._polygons else area
        for shape, size in self._polygons:
            shapely.prepare(shape)
            border = shape.boundary.intersection(area.buffer(size) if size <= default else inner)
            self._borders.append((border, min(size, default)))
        self.asked = sorted({default, *(size for _, size in wishes)})
        self._trees: list[tuple[float, KDTree]] | None = None

    def count(self) -> float:
        """Estimate the number of triangles, with no work that grows with them."""
        left, count = self._area, 0.0
        for shape, size in reversed(self._polygons):
            count += shape.intersection(left).area / (TRIANGLE * size**2)
            left = left.difference(shape)
        count += left.area / (TRIANGLE * self.default**2)
        return count + sum(shape.length * (1 / size - 1 / self.default) for shape, size in self._borders) / (
            TRIANGLE * self.grade
        )

    def at(self, points: np.ndarray) -> np.ndarray:
        """Give the size wanted at each point, in metres."""
        sizes = np.full(len(points), self.default)
        for shape, size in self._polygons:
            sizes[shapely.contains_xy(shape, *points.T)] = size
        for size, tree in self._graded():
            far = np.flatnonzero(sizes > size)
            distance = tree.query(
                points[far], distance_upper_bound=(self.asked[-1] - size) / self.grade + size
            )[0]
            sizes[far] = np.minimum(sizes[far], size + self.grade * np.maximum(distance - size / 2, 0))
        return sizes

    def _graded(self) -> list[tuple[float, KDTree]]:
        if self._trees is None:
            groups: dict[float, list[np.ndarray]] = {}
            for shape, size in sorted(self._borders, key=lambda pair: pair[1]):
                key = next((known for known in groups if size < SIMILAR * known), size)
                groups.setdefault(key, []).append(shapely.get_coordinates(shapely.segmentize(shape, size)))
            self._trees = [(size, KDTree(np.concatenate(parts))) for size, parts in groups.items()]
        return self._trees
