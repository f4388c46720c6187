"""The water balance of every face, and Newton's method on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from solvers.groundwater.diamond import Diamond
from solvers.groundwater.flow_laws import Dupuit, Saturated
from solvers.groundwater.free_surface import FreeSurface
from solvers.groundwater.linear import MOST_FACTORED, Solver, prepare
from solvers.groundwater.problem import Feed, Forcing, Ground, Held, Leak, State

CONVERGED = 1e-11  # of the water that moves
PATIENCE = 8  # iterations
LAST_OF_A_WELL = 0.2  # share of a well that can still give all that is asked


@dataclass(frozen=True, eq=False)
class Balance:
    unknown: np.ndarray
    data: np.ndarray  # of the boundary
    flows: np.ndarray
    inflows: list[np.ndarray]  # of each part of the forcing
    gain: np.ndarray  # of each face, from all sides
    drawing: np.ndarray  # how much less it gains from feeds and leaks for a rise of the unknown

    def totals(self) -> np.ndarray:
        """What enters, and what leaves."""
        every = np.concatenate([np.zeros(1), *self.inflows])
        return np.array([every[every > 0].sum(), -every[every < 0].sum()])


class Equations:
    """`alive` is called at each iteration, so that a run can be cancelled."""

    def __init__(self, ground: Ground, forcing: Forcing, datum: float, alive: Callable[[], object]) -> None:
        self.ground, self.forcing, self.datum, self._alive = ground, forcing, datum, alive
        self.scheme = Diamond(ground, [part for part in forcing.parts if isinstance(part, Held)])
        law = FreeSurface if ground.free_surface else Saturated if ground.bottom is None else Dupuit
        self.law = law(ground, self.scheme, datum)
        self._solvers: dict[str, Solver] = {}  # by the length of the step
        self.factorisations = 0
        self.worst = 0  # the face that balanced least

    def _data(self, values: np.ndarray) -> np.ndarray:
        data = np.zeros((len(self.scheme.outer), 2))
        for part in self.forcing.parts:
            if isinstance(part, Held):
                data[self.scheme.rows(part.edges)] = values[part.column] - self.datum + part.offsets
            elif isinstance(part, Feed) and part.edges is not None:
                data[self.scheme.rows(part.edges)] += values[part.column] * part.amounts[:, None]
        return data

    def _exchange(
        self, part: Feed | Leak, values: np.ndarray, unknown: np.ndarray, yielding: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """The inflow to each of a part's faces, and its derivative."""
        share, slope = (one[part.faces] for one in yielding)
        if isinstance(part, Leak):
            head, floors = unknown[part.faces], part.floors - self.datum
            level = np.maximum(values[part.column] + part.offsets - self.datum, floors)
            wanted = part.conductance * (level - np.maximum(head, floors))
            rising = -part.conductance * (head >= floors)
        else:
            wanted, rising = values[part.column] * part.amounts, 0 * share
            if part.is_well and values[part.column] < 0:
                wanted = wanted / max(np.average(share, weights=part.amounts), LAST_OF_A_WELL)
        return np.where(wanted < 0, wanted * share, wanted), np.where(
            wanted < 0, rising * share + wanted * slope, rising
        )

    def balance(self, unknown: np.ndarray, values: np.ndarray, flows: np.ndarray | None = None) -> Balance:
        data, yielding, inflows = self._data(values), self.law.yielding(unknown), []
        flows = self.law.flows(unknown, data) if flows is None else flows
        gain, drawing = -(self.scheme.outflow @ flows), np.zeros(len(unknown))
        for part in self.forcing.parts:
            if isinstance(part, Held):
                inflows.append(-flows[part.edges])
                continue
            inflow, rising = self._exchange(part, values, unknown, yielding)
            np.add.at(gain, part.faces, inflow)
            np.subtract.at(drawing, part.faces, rising)
            inflows.append(inflow)
        return Balance(unknown, data, flows, inflows, gain, drawing)

    def _solver(self, key: str, now: Balance, capacity: np.ndarray | float, fresh: bool) -> Solver:
        if fresh or key not in self._solvers:
            self._solvers.pop(key, None)
            while len(self._solvers) >= min(8, 2 + MOST_FACTORED // len(now.gain)):
                del self._solvers[next(iter(self._solvers))]
            spreading = self.scheme.outflow @ self.law.derivatives(now.unknown, now.data)
            self._solvers[key] = prepare(spreading + sparse.diags_array(now.drawing + capacity))
            self.factorisations += 1
        return self._solvers[key]

    def solve(
        self,
        unknown: np.ndarray,
        values: np.ndarray,
        iterations: int,
        step: float = np.inf,
        stored: Callable[[np.ndarray], Any] | None = None,
        tolerance: float = CONVERGED,
    ) -> Balance | None:
        """So that the gain over `step` is the change that `stored` gives, or None if that fails.

        Factors serve for as long as they converge quickly, which for a linear problem is always.
        """
        now, before, least = self.balance(unknown, values), np.inf, np.inf
        for iteration in range(iterations):
            self._alive()
            change, capacity = stored(now.unknown) if stored else (0.0, 0.0)
            miss = now.gain - change / step
            size, moving = np.abs(miss).sum(), now.totals().sum() + np.abs(change).sum() / step
            self.worst = int(np.abs(np.nan_to_num(miss)).argmax())
            if size <= tolerance * moving:
                return now
            try:
                move = self._solver(f"{step:.6g}", now, capacity / step, size > 0.2 * before)(miss)
            except RuntimeError:  # singular
                return None
            if not np.isfinite(move).all():
                return None
            if iteration > PATIENCE and size > least and not self.law.is_linear:  # it goes round in circles
                move *= 0.5
            unknown, before, least = self.law.limited(now.unknown, now.unknown + move), size, min(least, size)
            tiny = np.abs(move).max() < 1e-12 * (1 + np.abs(unknown).max())
            flows = None
            if self.law.is_linear or (np.abs(move).max() < 1e-9 and iteration):
                # Adding the change keeps the digits that a nearly level head in gravel would lose.
                flows = now.flows + self.law.derivatives(now.unknown, now.data) @ move
            now = self.balance(unknown, values, flows)
            if tiny:
                return now
        return None

    def state(self, now: Balance, time: float) -> State:
        law, flows = self.law, now.flows.copy()
        for part, inflow in zip(self.forcing.parts, now.inflows, strict=True):
            if isinstance(part, Feed) and part.edges is not None:
                flows[part.edges] -= inflow
        heads = law.head(now.unknown) + self.datum, law.node_head(now.unknown, now.data) + self.datum
        return State(time, *heads, flows, now.inflows, law.saturation(now.unknown))
