"""Culverts and pumps in 2D, joined to the flow through its stepping interface.

Each reads the levels at its ends, and holds a discharge for about the time that a wave takes to cross an end.
The discharge is implicit, or two nearly equal levels would overshoot each other:

    Q = law(η₁ − (Q − Q₀) Δt/A₁, η₂ + (Q − Q₀) Δt/A₂)

η is the level that an end would reach if the last discharge Q₀ stayed, and A is its wet area. The laws are
those of `solvers.structures`.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import GRAVITY, Record, kernel
from solvers.shallow_water.problem import Basin, Forcing
from solvers.shallow_water.solver import FlowSolver
from solvers.structures.laws import discharge
from solvers.structures.pumps import pump_runs, sensed_level
from solvers.structures.records import Side, pack

LONGEST_PERIOD = 30.0  # s that a discharge may be held, so that a pump's switch is not overrun
HALVINGS = 40  # of the range of the discharge, which leaves 10⁻¹² of it
NO_FLOW = 1e-9  # m³/s: what is left by the halvings where the law gives none
LEAST_WET = 0.3  # share of an end's area that counts as wet, as water that comes will spread over it
LEAST_DEPTH = 1e-3  # m, for the wave speed at a dry end
FREE_FALL = 100.0  # m below the lowest bed: an outlet outside the domain, which can never drown
REPAID = 0.5  # share of its debt that an outlet makes up in a period; all of it would overshoot
SAME_LEVEL = 1e-9  # m of round-off between a bed and a level


@kernel
def _implicit(one: Record, curves: np.ndarray, ends: np.ndarray, flow: float) -> float:
    """The discharge that meets the law at the levels that it will leave, by halving.

    Each end has its level if the discharge stayed, its bed, and its rise with 1 m³/s more into it.
    """
    low = high = middle = flow
    for i in range(HALVINGS):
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
    return middle if abs(middle) > NO_FLOW else 0.0


class Conduits:
    """The culverts and pumps of a run, which exchange water with the flow at `faces`.

    Conduit i has the ends 2i and 2i + 1, its start and its end. Each end is a group of faces.
    """

    def __init__(self, basin: Basin, forcing: Forcing) -> None:
        self._forcing, self._given, count = forcing, forcing.conduits, len(forcing.conduits)
        self._records, self._curves = pack([one.structure for one in self._given])
        groups = [faces for one in self._given for faces in (one.start, one.end)]
        self.faces = np.concatenate([np.empty(0, int), *groups])
        self._end = np.repeat(np.arange(2 * count), np.array([len(faces) for faces in groups], int))
        self._area, self._face_beds = basin.mesh.area[self.faces], basin.bed[self.faces]
        self._inside = np.array([len(one.end) > 0 for one in self._given], bool)
        self._beds = np.full(2 * count, np.inf)
        np.minimum.at(self._beds, self._end, self._face_beds)
        self._beds[1::2][~self._inside] = basin.bed.min() - FREE_FALL
        self._levels, self._running, self._span = self._beds, np.zeros(count, bool), 0.0
        self._passed = np.zeros((count, 2))  # into the model at each end
        self.discharge, self.peak, self.period = np.zeros(count), np.zeros(count), np.inf

    @property
    def volume(self) -> np.ndarray:
        """The net volume that each has taken in at its start, in m³."""
        return -self._passed[:, 0]

    @property
    def held(self) -> float:
        """The water taken in and not yet given out, in m³."""
        return -float(self._passed[self._inside].sum())

    @property
    def spilt(self) -> float:
        """The water carried out of the domain, in m³."""
        return -float(self._passed[~self._inside].sum())

    def _sums(self, values: np.ndarray) -> np.ndarray:
        """Add up the values of the faces at each end."""
        return np.bincount(self._end, values, len(self._beds)).astype(float)

    def book(self, volumes: np.ndarray, span: float) -> None:
        """Take note of the volumes really exchanged at `faces` in the last `span` seconds."""
        self._passed, self._span = self._passed + self._sums(volumes).reshape(-1, 2), span

    def adjust(self, flow: FlowSolver) -> tuple[np.ndarray, np.ndarray]:
        """Work out the discharge into each of `faces`, and its concentrations, for the next `period`."""
        concentrations = flow.concentrations_at(self.faces)
        if not self._given:
            return np.empty(0), concentrations
        stored = flow.depths_at(self.faces) * self._area
        volume, area = self._sums(stored), self._sums(self._area)
        shares = stored / np.maximum(volume, 1e-300)[self._end]
        levels = np.where(volume > 0, self._sums(shares * flow.levels_at(self.faces)), self._beds)
        wet = np.maximum(self._sums(self._area * (stored > 0)), LEAST_WET * area)
        crossing = np.sqrt(wet / (GRAVITY * np.maximum(levels - self._beds, LEAST_DEPTH)))
        self.period = float(crossing[area > 0].min(initial=LONGEST_PERIOD))
        span = max(self._span, self.period)
        self._operate(flow.time, levels)
        self._solve_laws(levels, volume=volume, wet=wet, span=span)

        # An inlet that ran dry gave less than its outlet let out, which the outlet makes up for now.
        rates = self.discharge[:, None] * (-1, 1)
        owed = -self._passed.sum(axis=1, keepdims=True) / span
        rates = np.where(rates > 0, np.maximum(rates + REPAID * owed, 0), rates).ravel()[self._end]
        # Water is drawn from where it is, and let out over the ground that is under the level.
        lowest = self._area * (self._face_beds <= levels[self._end] + SAME_LEVEL)
        discharges = rates * np.where(rates < 0, shares, lowest / self._sums(lowest)[self._end])
        for values in concentrations.T:  # each end gives out the water of the other
            values[:] = self._sums(shares * values)[self._end ^ 1]
        return discharges, concentrations

    def _operate(self, time: float, levels: np.ndarray) -> None:
        """Set the openings, and switch the pumps."""
        for i, (given, one) in enumerate(zip(self._given, self._records, strict=True)):
            one["opening"] = self._forcing.at(given.opening, time)
            if given.switch:
                level = sensed_level(levels[2 * i], levels[2 * i + 1], *given.switch)
                one["share"] = self._running[i] = pump_runs(self._running[i], level, *given.switch)

    def _solve_laws(self, levels: np.ndarray, volume: np.ndarray, wet: np.ndarray, span: float) -> None:
        """Find each discharge from the level, the volume and the wet area of the ends."""
        trend = (levels - self._levels) * (self._span > 0)
        response = np.divide(span, wet, out=np.zeros(len(wet)), where=wet > 0)
        ends, self._levels = np.column_stack([levels + trend, self._beds, response]).reshape(-1, 2, 3), levels
        for i, one in enumerate(self._records):
            self.discharge[i] = _implicit(one, self._curves, ends[i], self.discharge[i])
        most = volume.reshape(-1, 2) / span
        self.discharge = np.clip(self.discharge, -most[:, 1], most[:, 0])
        self.peak = np.where(np.abs(self.discharge) > np.abs(self.peak), self.discharge, self.peak)
