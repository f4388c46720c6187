"""The water balance of every face, and Newton's method on it.

For each face, over a step Δt (infinite in a steady state),

    residual = inflow across its edges + wells, recharge and leakage − change in storage / Δt = 0

The flows come from one of the laws in `flow_laws` and `free_surface`. Their `unknown` is the head above a
datum, held from falling where a face is dry.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from solvers.groundwater.diamond import DiamondScheme
from solvers.groundwater.flow_laws import Dupuit, Saturated
from solvers.groundwater.free_surface import FreeSurface
from solvers.groundwater.linear import MOST_FACTORED, Solver, prepare
from solvers.groundwater.problem import (
    BoundaryConditions,
    HeadBoundary,
    Leakage,
    PorousMedium,
    SpecifiedFlow,
    State,
)

CONVERGED = 1e-11  # the summed residuals over the throughflow: a little above round-off
UNDAMPED_ITERATIONS = 8  # after these, a residual that grows means that Newton's method is cycling
SLOW_CONVERGENCE = 0.2  # if more of the residual than this is left by an iteration, the factors are renewed
MOST_KEPT = 8  # sets of factors, one for each length of step; fewer on a large mesh
ROUND_OFF = 1e-12  # of the heads: a smaller correction can change nothing
LINEAR_CORRECTION = 1e-9  # m: over a smaller correction, any law is linear
LEAST_WET_SCREEN = 0.2  # share of a well that can still give all that is asked


@dataclass(frozen=True, eq=False)
class Balance:
    """The flows (m³/s) that go with one guess of the heads."""

    unknown: np.ndarray
    data: np.ndarray  # of the outer edges, as in DiamondScheme
    flows: np.ndarray
    inflows: list[np.ndarray]  # of each boundary condition
    net_inflow: np.ndarray  # of each face, from all sides
    leakage_slope: np.ndarray  # how much less it gains from wells and leaks for a rise of the unknown

    def totals(self) -> np.ndarray:
        """Give the water that enters the domain and the water that leaves it (m³/s)."""
        every = np.concatenate([np.zeros(1), *self.inflows])
        return np.array([every[every > 0].sum(), -every[every < 0].sum()])


class FlowEquations:
    """The discrete equations of one problem, with the factors of their Jacobians kept for reuse.

    `check_cancelled` is called at each iteration, and may raise to stop the run.
    """

    def __init__(
        self,
        medium: PorousMedium,
        conditions: BoundaryConditions,
        datum: float,
        check_cancelled: Callable[[], object],
    ) -> None:
        self.medium, self.conditions, self.datum, self._check_cancelled = (
            medium,
            conditions,
            datum,
            check_cancelled,
        )
        self.scheme = DiamondScheme(
            medium, [condition for condition in conditions.parts if isinstance(condition, HeadBoundary)]
        )
        law = FreeSurface if medium.free_surface else Saturated if medium.bottom is None else Dupuit
        self.law = law(medium, self.scheme, datum)
        self._solvers: dict[str, Solver] = {}  # by the length of the step
        self.factorisations = 0
        self.worst_face = 0  # the face that balanced least

    def _data(self, values: np.ndarray) -> np.ndarray:
        data = np.zeros((len(self.scheme.outer), 2))
        for condition in self.conditions.parts:
            if isinstance(condition, HeadBoundary):
                data[self.scheme.rows(condition.edges)] = (
                    values[condition.column] - self.datum + condition.offsets
                )
            elif isinstance(condition, SpecifiedFlow) and condition.edges is not None:
                data[self.scheme.rows(condition.edges)] += (
                    values[condition.column] * condition.amounts[:, None]
                )
        return data

    def _exchange(
        self,
        condition: SpecifiedFlow | Leakage,
        values: np.ndarray,
        unknown: np.ndarray,
        available_share: Any,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The inflow to each of a part's faces, and its derivative."""
        share, slope = (one[condition.faces] for one in available_share)
        if isinstance(condition, Leakage):
            head, bottoms = unknown[condition.faces], condition.bottoms - self.datum
            level = np.maximum(values[condition.column] + condition.offsets - self.datum, bottoms)
            wanted = condition.conductance * (level - np.maximum(head, bottoms))
            derivative = -condition.conductance * (head >= bottoms)
        else:
            wanted, derivative = values[condition.column] * condition.amounts, 0 * share
            if condition.is_well and values[condition.column] < 0:
                wanted = wanted / max(np.average(share, weights=condition.amounts), LEAST_WET_SCREEN)
        return np.where(wanted < 0, wanted * share, wanted), np.where(
            wanted < 0, derivative * share + wanted * slope, derivative
        )

    def balance(self, unknown: np.ndarray, values: np.ndarray, flows: np.ndarray | None = None) -> Balance:
        """Work out the flows and each face's net inflow, with the boundary conditions at `values`."""
        data, available_share, inflows = self._data(values), self.law.available_share(unknown), []
        flows = self.law.flows(unknown, data) if flows is None else flows
        net_inflow, leakage_slope = -(self.scheme.outflow @ flows), np.zeros(len(unknown))
        for condition in self.conditions.parts:
            if isinstance(condition, HeadBoundary):
                inflows.append(-flows[condition.edges])
                continue
            inflow, derivative = self._exchange(condition, values, unknown, available_share)
            np.add.at(net_inflow, condition.faces, inflow)
            np.subtract.at(leakage_slope, condition.faces, derivative)
            inflows.append(inflow)
        return Balance(unknown, data, flows, inflows, net_inflow, leakage_slope)

    def _solver(self, key: str, now: Balance, capacity: np.ndarray | float, fresh: bool) -> Solver:
        if fresh or key not in self._solvers:
            self._solvers.pop(key, None)
            while len(self._solvers) >= min(MOST_KEPT, 2 + MOST_FACTORED // len(now.net_inflow)):
                del self._solvers[next(iter(self._solvers))]
            flow_jacobian = self.scheme.outflow @ self.law.derivatives(now.unknown, now.data)
            self._solvers[key] = prepare(flow_jacobian + sparse.diags_array(now.leakage_slope + capacity))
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
        """Find the heads at which every face balances, starting from `unknown`. Give None if that fails.

        `stored` gives the change in each face's storage over `step` (s), and its derivative. Factors serve
        for as long as they converge quickly, which for a linear problem is always.
        """
        now, before, least = self.balance(unknown, values), np.inf, np.inf
        for iteration in range(iterations):
            self._check_cancelled()
            change, capacity = stored(now.unknown) if stored else (0.0, 0.0)
            residual = now.net_inflow - change / step
            norm, throughflow = np.abs(residual).sum(), now.totals().sum() + np.abs(change).sum() / step
            self.worst_face = int(np.abs(np.nan_to_num(residual)).argmax())
            if norm <= tolerance * throughflow:
                return now
            try:
                correction = self._solver(
                    f"{step:.6g}", now, capacity / step, norm > SLOW_CONVERGENCE * before
                )(residual)
            except RuntimeError:  # singular
                return None
            if not np.isfinite(correction).all():
                return None
            if (
                iteration > UNDAMPED_ITERATIONS and norm > least and not self.law.is_linear
            ):  # it goes round in circles
                correction *= 0.5
            unknown, before, least = (
                self.law.limit_step(now.unknown, now.unknown + correction),
                norm,
                min(least, norm),
            )
            tiny = np.abs(correction).max() < ROUND_OFF * (1 + np.abs(unknown).max())
            flows = None
            if self.law.is_linear or (np.abs(correction).max() < LINEAR_CORRECTION and iteration):
                # Adding the change keeps the digits that a nearly level head in gravel would lose.
                flows = now.flows + self.law.derivatives(now.unknown, now.data) @ correction
            now = self.balance(unknown, values, flows)
            if tiny:
                return now
        return None

    def state(self, now: Balance, time: float) -> State:
        """Turn a balance into the heads, on the user's datum, and the flows that are reported."""
        law, flows = self.law, now.flows.copy()
        for condition, inflow in zip(self.conditions.parts, now.inflows, strict=True):
            if isinstance(condition, SpecifiedFlow) and condition.edges is not None:
                flows[condition.edges] -= inflow
        heads = law.head(now.unknown) + self.datum, law.node_head(now.unknown, now.data) + self.datum
        return State(time, *heads, flows, now.inflows, law.saturation(now.unknown))
