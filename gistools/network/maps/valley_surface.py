"""The flood map of reaches shaped by the terrain: the very cells that their tables sum up."""

from __future__ import annotations

import numpy as np

from gistools.network.build import Channels
from gistools.network.maps.sheet import OFF_TERRAIN, OVER_DIVIDE, PAST_LIMIT, Overflow, Sheet
from gistools.network.valleys.survey import Valley
from solvers.compiled import Records
from solvers.terrain.valley import AT_EDGE, BY_THE_END, INSIDE, flood_valley

SIDE_SMOOTHING = 1.0  # times its distance from the river that a cell looks up and down it
_SHARES = np.linspace(-1, 1, 6)


class ValleySurface:
    """Spreads the levels of one river over its valley."""

    def __init__(self, channels: Channels, valley: Valley) -> None:
        assert channels.valleys is not None
        self._dem, self._valley = channels.valleys.survey.dem, valley
        self._points, self._chainage = _points_along(channels, valley, self._dem.cell_size)
        self._bed = channels.network.bed[self._points]

    def flood(self, levels: np.ndarray, heads: np.ndarray) -> tuple[Sheet, Overflow]:
        """Map a level, and a velocity head, for each computational point of the network."""
        valley, surface = self._valley, self._without_climbing(levels[self._points])
        profile, seeds = valley.profile, len(valley.bed.cells)
        level = np.interp(valley.cells["chainage"], self._chainage, surface)
        datum = np.interp(valley.cells["chainage"], profile.chainage, profile.datum)
        head = np.interp(valley.cells["chainage"], self._chainage, heads[self._points])
        near = np.flatnonzero(valley.cells["floor"] < level + head - datum)
        level[near] += np.minimum(self._beside_jets(valley.cells[near], level[near], surface), head[near])
        depth, spill = flood_valley(
            self._dem.ground.shape, valley.cells, seeds, level, datum, self._dem.slots
        )

        kept = (depth > 0) | (spill > 0)
        cells, depth, spill = valley.cells[kept], depth[kept], spill[kept]
        nearest = np.rint(np.interp(cells["chainage"], self._chainage, np.arange(len(self._points)))).astype(
            int
        )
        points, wet = self._points[nearest], depth > 0
        from_end = np.minimum(
            cells["chainage"] - profile.chainage[0], profile.chainage[-1] - cells["chainage"]
        )
        at_edge = cells["border"] == AT_EDGE
        leaving = (
            wet
            & (cells["border"] != INSIDE)
            & ~(at_edge & (from_end < BY_THE_END * np.abs(cells["offset"]) + 3))
        )
        leaving[leaving & at_edge] = self._beside_outside(cells["cell"][leaving & at_edge])
        over = leaving | ~wet
        head = np.where(wet, depth - cells["pit"], spill)
        cause = np.where(wet, np.where(at_edge, OFF_TERRAIN, PAST_LIMIT), OVER_DIVIDE)
        return (
            Sheet(cells["cell"][wet], depth[wet], points[wet]),
            Overflow(cells["cell"][over], head[over], points[over], cause[over]),
        )

    def _beside_jets(self, cells: Records, level: np.ndarray, surface: np.ndarray) -> np.ndarray:
        """Give how much higher each cell's water stands than the river's.

        The surface dips where the river speeds up, but the slow water far to the side does not follow a dip
        that is shorter than its distance from the river. It stands higher, up to the river's energy.
        """
        chainage, known = cells["chainage"].astype(float), self._chainage
        reach = np.minimum(
            SIDE_SMOOTHING * np.abs(cells["offset"]) * cells["gradient"],
            np.minimum(chainage - known[0], known[-1] - chainage),
        )
        mean = sum(np.interp(chainage + share * reach.clip(0), known, surface) for share in _SHARES) / len(
            _SHARES
        )
        return np.maximum(mean - level, 0)

    def _without_climbing(self, level: np.ndarray) -> np.ndarray:
        """Let water lie level up to a dry point, and not climb to the bed there."""
        wet = np.where(level > self._bed, level, np.inf)
        beside = np.minimum(np.r_[np.inf, wet[:-1]], np.r_[wet[1:], np.inf])
        return np.where(level > self._bed, level, np.minimum(self._bed - 1e-3, beside))

    def _beside_outside(self, cells: np.ndarray) -> np.ndarray:
        """Tell which cells border on the outside of the terrain, and not only on a hole in it."""
        if not len(cells):
            return np.zeros(0, bool)
        around = self._dem.centres(cells)[:, None] + np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
        return (~self._dem.covers(around)).sum(axis=1) > 0


def _points_along(channels: Channels, valley: Valley, cell_size: float) -> tuple[np.ndarray, np.ndarray]:
    """Give a river's computational points, downstream, and their chainages along it in cells."""
    river, network = valley.river, channels.network
    points, chainages = [], []
    for part, (reach, forward) in enumerate(zip(river.reaches, river.forward, strict=True)):
        # Structures have cut the reach into parts since its valley was found.
        first, stop = network.first_point[np.searchsorted(channels.unsplit, [reach, reach + 1])]
        own = np.arange(first, stop)[:: 1 if forward else -1]
        along = channels.chainage[own] - river.topology.reaches[reach].chainage
        points.append(own)
        chainages.append(river.stops[part] + along if forward else river.stops[part + 1] - along)
    return np.concatenate(points), np.maximum.accumulate(np.concatenate(chainages)) / cell_size
