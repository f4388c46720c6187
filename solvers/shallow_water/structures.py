"""Culverts and pumps in 2D: a source on each face at their ends, set anew between short periods."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from solvers.compiled import GRAVITY, Record, kernel
from solvers.shallow_water.problem import DRY, Basin, Forcing, Source, Water
from solvers.structures.laws import discharge
from solvers.structures.pumps import pump_runs, sensed_level
from solvers.structures.records import Side, pack

LONGEST_PERIOD = 30.0  # s


@kernel
def _implicit(one: Record, curves: np.ndarray, ends: np.ndarray, flow: float) -> float:
    """The discharge that meets the law at the levels that it will leave, by halving.

    Each end has its level if the discharge stayed, its bed, and its rise with 1 m³/s more into it.
    """
    low = high = middle = flow
    for i in range(40):
        start = Side(ends[0, 0] - (middle - flow) * ends[0, 2], ends[0, 1], np.inf, np.inf)
        end = Side(ends[1, 0] + (middle - flow) * ends[1, 2], ends[1, 1], np.inf, np.inf)
        law = discharge(one, curves, start, end, 1.0)
        if i == 0:
            low, high = min(flow, law), max(flow, law)
        elif law > middle:
            low = middle
        else:
            high = middle
        middle = 0.5 * (low + high)
    return middle if abs(middle) > 1e-9 else 0.0


class Conduits:
    """`forcing` has the sources added, after the model's own."""

    def __init__(self, basin: Basin, forcing: Forcing, pollutants: int) -> None:
        self._basin, self._given, count = basin, forcing.conduits, len(forcing.conduits)
        self._records, self._curves = pack([one.structure for one in self._given])
        groups = [faces for one in self._given for faces in (one.start, one.end)]
        self._faces = np.concatenate([np.empty(0, int), *groups])
        self._end = np.repeat(np.arange(2 * count), np.array([len(faces) for faces in groups], int))
        self._area = basin.mesh.area[self._faces]
        self._flows, self._loads = (
            np.zeros((len(self._faces), 1)),
            np.zeros((len(self._faces), 1, pollutants)),
        )
        # Views, so that a source has its present value at every time.
        flows, loads = (
            np.broadcast_to(one, (len(one), len(forcing.times), *one.shape[2:]))
            for one in (self._flows, self._loads)
        )
        added = (
            Source(self._faces[i : i + 1], np.ones(1), flows[i], concentrations=loads[i])
            for i in range(len(self._faces))
        )
        self.forcing = replace(forcing, sources=(*forcing.sources, *added))
        self._inside = np.array([len(one.end) > 0 for one in self._given], bool)
        self._beds = np.full(2 * count, np.inf)
        np.minimum.at(self._beds, self._end, basin.bed[self._faces])
        self._beds[1::2][~self._inside] = basin.bed.min() - 100
        self._levels, self._running, self._span = self._beds, np.zeros(count, bool), 0.0
        self._passed = np.zeros((count, 2))  # into the model at each end
        self.discharge, self.peak, self.period = np.zeros(count), np.zeros(count), np.inf

    @property
    def volume(self) -> np.ndarray:
        return -self._passed[:, 0]

    @property
    def held(self) -> float:
        """Water taken in and not yet given out."""
        return -float(self._passed[self._inside].sum())

    @property
    def spilt(self) -> float:
        return -float(self._passed[~self._inside].sum())

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._end, values, len(self._beds)).astype(float)

    def book(self, volumes: np.ndarray, span: float) -> None:
        """What the added sources gave in the period just over."""
        self._passed, self._span = self._passed + self._sums(volumes).reshape(-1, 2), span

    def adjust(self, time: float, water: Water, concentrations: np.ndarray) -> None:
        depth = water.depth[self._faces]
        stored = np.where(depth > DRY, depth, 0) * self._area
        volume, area = self._sums(stored), self._sums(self._area)
        shares = stored / np.maximum(volume, 1e-300)[self._end]
        levels = np.where(volume > 0, self._sums(shares * water.level[self._faces]), self._beds)
        wet = np.maximum(self._sums(self._area * (stored > 0)), 0.3 * area)
        crossing = np.sqrt(wet / (GRAVITY * np.maximum(levels - self._beds, 1e-3)))
        self.period = float(crossing[area > 0].min(initial=LONGEST_PERIOD))
        span = max(self._span, self.period)
        trend = (levels - self._levels) * (self._span > 0)
        give = np.divide(span, wet, out=np.zeros(len(wet)), where=wet > 0)
        ends, self._levels = np.column_stack([levels + trend, self._beds, give]).reshape(-1, 2, 3), levels
        for i, (given, one) in enumerate(zip(self._given, self._records, strict=True)):
            one["opening"] = self.forcing.at(given.opening, time)
            if given.switch:
                level = sensed_level(levels[2 * i], levels[2 * i + 1], *given.switch)
                one["share"] = self._running[i] = pump_runs(self._running[i], level, *given.switch)
            self.discharge[i] = _implicit(one, self._curves, ends[i], self.discharge[i])
        most = volume.reshape(-1, 2) / span
        self.discharge = np.clip(self.discharge, -most[:, 1], most[:, 0])
        self.peak = np.where(np.abs(self.discharge) > np.abs(self.peak), self.discharge, self.peak)

        # An inlet that ran dry gave less than its outlet let out, which the outlet makes up for now.
        rates = self.discharge[:, None] * (-1, 1)
        owed = -self._passed.sum(axis=1, keepdims=True) / span
        rates = np.where(rates > 0, np.maximum(rates + 0.5 * owed, 0), rates).ravel()[self._end]
        lowest = self._area * (self._basin.bed[self._faces] <= levels[self._end] + 1e-9)
        self._flows[:, 0] = rates * np.where(rates < 0, shares, lowest / self._sums(lowest)[self._end])
        for k, values in enumerate(concentrations):
            self._loads[:, 0, k] = self._sums(shares * values[self._faces])[self._end ^ 1]
