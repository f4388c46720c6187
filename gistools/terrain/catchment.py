"""The drainage of a terrain: ways downhill, drainage areas, and rivers that enter from beyond it."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property

import numpy as np
from scipy import ndimage

from gistools.terrain.dem import Dem
from solvers.terrain.drainage import Drainage, accumulate, find_drainage, mean_slopes, way_down

CONCAVITY = 0.45  # θ in Flint's (1974) law, slope = k · area^−θ; most rivers have 0.35 to 0.6
SMALLEST_STREAM = 100  # cells of drainage area: above that, a slope is a stream's and not a hillside's
SLOPE_STEPS = 20  # cells that a stream's slope is taken over
MOST_SAMPLES = 5000
FLATTEST = 1e-4
WORTH_A_THREAD = 2_000_000  # cells


class Catchment:
    """Areas are in km², and places in map coordinates. The drainage is found when it is first needed."""

    def __init__(self, dem: Dem) -> None:
        self.dem = dem
        self.cell_area = dem.cell_size**2 / 1e6
        self._nowhere = np.zeros(dem.ground.size, bool)
        self._begun: Future[Drainage] | None = None

    def begin(self) -> None:
        """Start finding the drainage of a large terrain on another core, as it will be needed."""
        if self.dem.ground.size > WORTH_A_THREAD:
            pool = ThreadPoolExecutor(1)
            self._begun = pool.submit(self._find_drainage)
            pool.shutdown(wait=False)

    @cached_property
    def drainage(self) -> Drainage:
        """The way downhill from every cell. Water crosses a hole in the terrain, and leaves at its edge."""
        return self._begun.result() if self._begun else self._find_drainage()

    def _find_drainage(self) -> Drainage:
        holes = np.isnan(self.dem.ground) & ~self.dem.outside
        return find_drainage(
            np.where(holes, np.float32(-1e9), self.dem.ground) if holes.any() else self.dem.ground
        )

    def gathered(self, stops: np.ndarray | None = None) -> np.ndarray:
        """Count the cells that drain through each cell. Nothing passes on from those listed in `stops`."""
        marked = self._nowhere.copy()
        marked[stops if stops is not None else []] = True
        return accumulate(self.drainage, np.ones(self.dem.ground.size, np.float32), marked)

    @cached_property
    def counts(self) -> np.ndarray:
        """The cells that drain through each cell."""
        return self.gathered()

    def cells_down(self, cell: int, most: int) -> np.ndarray:
        """List the cells from one downhill."""
        return way_down(self.drainage.receiver, cell, self._nowhere, most)

    def way_down(self, start: np.ndarray, length: float) -> np.ndarray:
        """Give the centres of the cells downhill from a place, for some metres or to the terrain's edge."""
        cell = int(self.dem.cells_at(self.dem.positions(start)))
        return self.dem.coordinates(
            self.dem.centres(self.cells_down(cell, int(length / self.dem.cell_size) + 1))
        )

    @cached_property
    def steepness(self) -> float:
        """The k of Flint's law, as the median over the terrain's own streams; NaN if it has none."""
        counts = self.counts
        streams = np.flatnonzero(counts >= SMALLEST_STREAM)
        streams = streams[:: len(streams) // MOST_SAMPLES + 1]
        slopes = (
            mean_slopes(self.dem.ground, self.drainage.receiver, streams.astype(np.int32), SLOPE_STEPS)
            / self.dem.cell_size
        )
        values = (np.maximum(slopes, FLATTEST) * (counts[streams] * self.cell_area) ** CONCAVITY)[
            np.isfinite(slopes)
        ]
        return float(np.median(values)) if len(values) else np.nan

    def area_for_slope(self, slope: float) -> float:
        """Guess the drainage area of a river from its slope: here, a flatter river is a larger one."""
        return float((self.steepness / max(slope, FLATTEST)) ** (1 / CONCAVITY))


def usual_slope(levels: np.ndarray, step: float) -> float:
    """Give the median slope of a bed, given every `step` metres, which a dam or a fall does not sway."""
    levels = levels[np.isfinite(levels)]
    apart = max(len(levels) // 4, 1)
    return float(np.median(levels[:-apart] - levels[apart:]) / (apart * step)) if len(levels) > 1 else 0.0


def smoothed(points: np.ndarray) -> np.ndarray:
    """Round the corners of a way from cell to cell, which would make it too long. Its ends stay."""
    padded = np.pad(points, ((5, 5), (0, 0)), "reflect", reflect_type="odd")
    inner = ndimage.gaussian_filter1d(padded - points[0], 1.0, axis=0)[6:-6] + points[0]
    return np.r_[points[:1], inner, points[-1:]]
