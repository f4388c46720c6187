"""The nodes inside a mesh: patches of equilateral lattices, one for each step of the size."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from gistools.meshing.noding import Skeleton
from gistools.meshing.sizes import SIMILAR, Sizes

STEP = 1.4  # the greatest ratio between two lattices side by side
CLEAR = 0.68  # of the size: the least distance from a line or a finer lattice
TILE = 12  # sizes along the side of a tile, at most
_ROW = 3**0.5 / 2


def seed(area: Any, skeleton: Skeleton, sizes: Sizes) -> np.ndarray:
    """Lay the nodes inside an area, at the sizes wanted and clear of the skeleton's lines."""
    ladder = _ladder(sizes.asked)
    between = np.sqrt(ladder[1:] * ladder[:-1])
    origin, side = np.array(area.bounds[:2]), max(np.subtract(area.bounds[2:], area.bounds[:2]))
    tiles, lattices = np.zeros((1, 2)), []
    # From coarse to fine, so that a fine lattice is laid only where it may be wanted.
    for rung in reversed(range(len(ladder))):
        size, upper = ladder[rung], np.r_[between, np.inf][rung]
        while side > TILE * size:
            side /= 2
            tiles = (tiles[:, None] + side * np.array([(0, 0), (1, 0), (0, 1), (1, 1)])).reshape(-1, 2)
            tiles = tiles[
                shapely.intersects(area, shapely.box(*(origin + tiles).T, *(origin + tiles + side).T))
            ]
            tiles = tiles[sizes.at(origin + tiles + side / 2) - sizes.grade * side < upper]
        points = origin + _lattice(tiles, side, size)
        points = points[np.searchsorted(between, sizes.at(points)) == rung]
        lattices.append(points[shapely.contains_xy(area, *points.T)])

    ends = skeleton.points[skeleton.segments]
    taken, found = [KDTree(np.r_[skeleton.points, ends.mean(axis=1)])], []
    for size, points in zip(ladder, reversed(lattices), strict=True):
        for tree in (taken[0], *taken[1:][-3:]):
            points = points[np.isinf(tree.query(points, distance_upper_bound=CLEAR * size)[0])]
        found.append(points)
        if size < ladder[-1]:
            taken.append(KDTree(points))
    return np.concatenate(found)


def _ladder(asked: list[float]) -> np.ndarray:
    ladder = [asked[0]]
    for low, high in pairwise(asked):
        if high > SIMILAR * ladder[-1]:
            ladder += np.geomspace(low, high, int(np.ceil(np.log(high / low) / np.log(STEP))) + 1)[
                1:
            ].tolist()
    return np.array(ladder)


def _lattice(tiles: np.ndarray, side: float, size: float) -> np.ndarray:
    pitch = np.array([size, _ROW * size])
    first, stop = np.ceil(tiles / pitch - 1e-9), np.ceil((tiles + side) / pitch - 1e-9)
    offsets = np.stack(
        np.meshgrid(*(np.arange(count) for count in (stop - first).max(axis=0, initial=0))), -1
    )
    index = first[:, None] + offsets.reshape(-1, 2)
    index = index[(index < stop[:, None]).all(axis=2)]
    index[:, 0] += 0.5 * (index[:, 1] % 2)
    return index * pitch
