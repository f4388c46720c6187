"""How high each valley is searched: well above any flood, but no higher, as every cell costs time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import ndimage

from gistools.network.geometry.topology import Topology
from gistools.network.valleys.profile import FLATTEST, local_slopes
from gistools.network.valleys.rivers import River
from gistools.reading.inputs import Inputs
from solvers.compiled import Records
from solvers.terrain.valley import BedProfile

ROUGHEST = 0.15  # Manning's n of dense forest
LEAST_DEPTH = 2.0  # m
OVER_STRUCTURE = 10.0  # m that a structure may raise the water over its crest or its bed
BESIDE = 300.0  # m from a river that a structure on it may be drawn
FASTEST = 3.0  # m/s: the area under the ceiling must pass the flood at this speed


class Ceilings:
    """Levels that no flood is expected to pass. Each river's backs up its tributaries.

    `discharge` is the most that each reach may carry, and `held` the level of a boundary at each junction, or
    −inf.
    """

    def __init__(
        self,
        inputs: Inputs,
        topology: Topology,
        reaches: Sequence[int],
        discharge: np.ndarray,
        held: np.ndarray,
        cell_size: float,
    ) -> None:
        self._discharge, self._cell_size = discharge, cell_size
        # Where the water goes on in a reach of another kind, only the size of its flow hints at its depth.
        others, self._depth = np.setdiff1d(np.arange(len(discharge)), reaches), np.zeros(len(topology.places))
        np.maximum.at(self._depth, topology.junctions[others], 3 + 3 * discharge[others, None] ** 0.3)
        lake = np.full(topology.system.max() + 1, np.inf)
        np.minimum.at(lake, topology.system[held > -np.inf], held[held > -np.inf])
        lake[np.isinf(lake)] = -np.inf
        self._level = np.maximum(held, lake[topology.system]) + LEAST_DEPTH
        layer = inputs.layers.get("structures")
        self._structures = shapely.STRtree([] if layer is None else layer.frame.geometry.to_numpy())
        self._crests = np.empty(0) if layer is None else layer.frame[["crest", "deck"]].max(axis=1).to_numpy()

    def _flows(self, river: River, chainage: np.ndarray) -> np.ndarray:
        return self._discharge[river.reach_at(chainage * self._cell_size)]

    def along(self, river: River, chainage: np.ndarray, datum: np.ndarray, stretch: float) -> np.ndarray:
        """Give the ceiling at a river's points: `stretch` times the depth in a narrow, very rough channel."""
        metres, flow = chainage * self._cell_size, self._flows(river, chainage)
        slope = max(np.ptp(datum) / np.ptp(metres), FLATTEST)
        width = np.maximum(4 * np.sqrt(flow), self._cell_size)
        depth = stretch * (LEAST_DEPTH + (flow * ROUGHEST / (width * np.sqrt(slope))) ** 0.6)
        ceiling = datum + depth
        for i in self._structures.query(river.line, "dwithin", BESIDE):
            at = min(
                int(np.searchsorted(metres, river.line.project(self._structures.geometries[i]))),
                len(datum) - 1,
            )
            ceiling[at] = max(ceiling[at], np.fmax(self._crests[i], datum[at]) + depth[at] + OVER_STRUCTURE)
        mouth = river.junctions[-1]
        ceiling[-1] = max(ceiling[-1], self._level[mouth], datum[-1] + self._depth[mouth])
        return np.maximum.accumulate(ceiling[::-1])[::-1].copy()

    def hold_the_flood(self, river: River, profile: BedProfile, cells: Records) -> bool:
        """Tell whether a valley, filled to its ceiling, could carry its flood, however rough it is."""
        chainage, cells = profile.chainage, cells[cells["opening"] < np.inf]
        point = np.rint(np.interp(cells["chainage"], chainage, np.arange(len(chainage)))).astype(int)
        depth = np.maximum(
            (profile.ceiling - profile.datum)[point] - np.maximum(cells["floor"], cells["opening"]), 0
        )
        length, area, carried = (
            ndimage.uniform_filter1d(values.astype(float), 3)
            for values in (
                np.gradient(chainage) / self._cell_size,
                np.bincount(point, depth * cells["gradient"], len(chainage)),
                np.bincount(point, depth * np.cbrt(depth) ** 2 * cells["gradient"], len(chainage)),
            )
        )
        ease = np.sqrt(local_slopes(profile, self._cell_size, 41)) / ROUGHEST
        return bool(
            (np.minimum(carried * ease, area * FASTEST) >= self._flows(river, chainage) * length).all()
        )

    def back_up_tributaries(self, river: River, profile: BedProfile) -> None:
        """Make a river's ceiling the least of each river that joins it."""
        ceiling = np.interp(river.stops, profile.chainage * self._cell_size, profile.ceiling)
        self._level[river.junctions] = np.maximum(self._level[river.junctions], ceiling)
