"""Embankments and false humps along a river, and cutting them or a channel out of a copy of the terrain."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from gistools.terrain.dem import Dem

LONGEST_EMBANKMENT = 150.0  # m along the river, foot to foot: a motorway crossed at an angle
LOWEST_EMBANKMENT = 1.0  # m; a lower rise may be a riffle or the DEM's noise
LOWEST_HUMP = 0.02  # m
HALF_BREACH = 30.0  # m to each side, or as far as the channel's flat bottom goes
FLAT_BOTTOM = 0.3  # m above the bed
WIDEST = 300.0  # m to each side that an embankment is followed
CREST_BAND = 0.5  # m: the part of a crest within this of its lowest point makes the width of its overflow


class Hump(NamedTuple):
    """A rise of the bed against the flow. `start` and `end` are its feet, as indices along the thalweg."""

    start: int
    end: int
    crest: int
    height: float  # m above the bed upstream of it
    short: bool  # the bed falls again within an embankment's length

    @property
    def is_embankment(self) -> bool:
        """Whether it is short and high enough to be a road, a railway or a dam."""
        return self.short and self.height >= LOWEST_EMBANKMENT


def _humps_over(bed: np.ndarray, base: np.ndarray, short: bool) -> list[Hump]:
    labels, _ = ndimage.label(bed - base > 1e-3)
    humps = []
    for (run,) in ndimage.find_objects(labels):
        crest = run.start + int((bed - base)[run].argmax())
        if (height := float(bed[crest] - base[crest])) > LOWEST_HUMP:
            humps.append(Hump(max(run.start - 1, 0), min(run.stop, len(bed) - 1), crest, height, short))
    return humps


def falling_fit(bed: np.ndarray) -> np.ndarray:
    """Give the profile that never rises and differs least from a bed, in the sum of the absolute differences.

    So a hump is cut where that moves less ground than filling the pool behind it, and a pool is left a pool.
    """
    lowest, heap = [], list[float]()
    for level in bed.tolist():
        heapq.heappush(heap, level)
        if heap[0] < level:
            heapq.heapreplace(heap, level)
        lowest.append(heap[0])
    return np.maximum.accumulate(lowest[::-1])[::-1]


def find_humps(bed: np.ndarray, cell_size: float) -> tuple[list[Hump], np.ndarray]:
    """Find where a bed, given cell by cell downstream, rises. Also gives the bed without those humps."""
    window = max(int(LONGEST_EMBANKMENT / cell_size), 3) | 1
    padded = np.pad(bed, window, "edge")
    opened = ndimage.grey_opening(padded, window)[window:-window]
    fit = falling_fit(bed)
    for hump in _humps_over(bed, opened, True):
        run = slice(hump.start, hump.end + 1)
        if not hump.is_embankment and (bed[run] - fit[run]).max() < hump.height / 3:  # the bed below a pool
            opened[run] = bed[run]
    base = np.minimum(opened, falling_fit(opened))
    return _humps_over(bed, opened, True) + _humps_over(opened, base, False), base


class Crossing:
    """Strips of cells that run through a hump, side by side across the valley."""

    def __init__(self, dem: Dem, thalweg: np.ndarray, hump: Hump) -> None:
        self._dem, self._hump = dem, hump
        self._start, end = dem.centres(thalweg[[hump.start, hump.end]])
        self._length = float(np.hypot(*(end - self._start)))
        self._along = (end - self._start) / max(self._length, 1e-9)
        self._foot = float(np.nanmax(dem.heights(thalweg[[hump.start, hump.end]])))

    def _strip(self, offset: float) -> tuple[np.ndarray, int]:
        """Give a strip's cells, and the index of its middle. Outer ones are longer, for a skew road."""
        margin = 1 + min(abs(offset), LONGEST_EMBANKMENT / self._dem.cell_size)
        steps = np.arange(-margin, self._length + margin + 0.25, 0.5)[:, None]
        across = np.array([-self._along[1], self._along[0]])
        return self._dem.cells_at(self._start + offset * across + steps * self._along), len(steps) // 2

    def _offsets(self, side: int) -> np.ndarray:
        return side * np.arange(0, WIDEST / self._dem.cell_size + 2, 0.5)

    def breach(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the cells of a gap through it, and their ground: straight from one foot to the other."""
        cells, levels = [np.empty(0, int)], [np.empty(0)]
        for side in (1, -1):
            for offset in self._offsets(side):
                strip, middle = self._strip(offset)
                ground = self._dem.heights(strip)
                if np.isnan(ground).any():
                    break
                # The foot on each side is the nearest ground that is about as low as any there.
                low = [part <= part.min() + 0.1 for part in (ground[:middle], ground[middle:])]
                first, last = np.flatnonzero(low[0])[-1], middle + np.flatnonzero(low[1])[0]
                rise = max(ground[first], ground[last]) - self._foot
                near = abs(offset) <= max(HALF_BREACH / self._dem.cell_size, 1)
                if rise > (self._hump.height / 2 if near else min(FLAT_BOTTOM, self._hump.height / 2)):
                    break
                cells.append(strip[first : last + 1])
                levels.append(np.linspace(ground[first], ground[last], last - first + 1))
        return np.concatenate(cells), np.concatenate(levels)

    def overflow(self) -> tuple[float, float]:
        """Give the level and width of the lowest part of its crest, where water first goes over."""
        crests: list[float] = []
        for side in (1, -1):
            for offset in self._offsets(side)[side < 0 :]:
                crest = float(self._dem.heights(self._strip(offset)[0]).max())
                if not crest < self._foot + self._hump.height + 3:  # the valley side, or no data
                    break
                crests.append(crest)
        crests = crests or [self._foot + self._hump.height]
        return min(crests), 0.5 * self._dem.cell_size * sum(one < min(crests) + CREST_BAND for one in crests)


def channel_cut(
    dem: Dem, thalweg: np.ndarray, width: np.ndarray, depth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the cells of a rectangular channel under the thalweg, and their ground. Sizes are per cell.

    A cell that the channel only partly covers is cut less deep, so that it carries the same flow when full.
    """
    centres, half = dem.centres(thalweg), width / dem.cell_size / 2
    reach = int(half.max() + 1.5)
    around = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    cells = np.unique(dem.cells_at(centres[:: max(reach // 4, 1), None] + around))
    cells = np.union1d(cells[cells >= 0], thalweg)
    line = np.repeat(centres, 2, axis=0)
    distance, nearest = KDTree((line[1:] + line[:-1]) / 2).query(dem.centres(cells))
    nearest //= 2
    cover = np.clip(np.minimum(half[nearest] - distance + 0.5, 2 * half[nearest]), 0, 1)
    cover *= (distance == 0) | (half[nearest] > 0.5)
    ground, bed = dem.heights(cells), (dem.heights(thalweg) - depth)[nearest]
    cut = cover**0.6 * np.maximum(ground - bed, 0)  # conveyance grows as depth^(5/3)
    return cells[cut > 0], (ground - cut)[cut > 0]
