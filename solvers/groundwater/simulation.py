"""Steady groundwater, and groundwater through time.

Steps are those of the two-stage, L-stable Runge-Kutta method of Alexander (1977). For the stored water V and
the net inflow F of each face, with γ = 1 − 1/√2:

    V₁ = Vₙ + γ Δt F₁,    Vₙ₊₁ = Vₙ + (1 − γ) Δt F₁ + γ Δt Fₙ₊₁

The difference between the two stages' rates is the step's error. Both stages have the same matrix, and steps
only halve and double, so a few factorisations serve a whole run. Outputs are interpolated.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from solvers.errors import SolverError
from solvers.groundwater.balance import CONVERGED, Balance, FlowEquations
from solvers.groundwater.free_surface import FreeSurface
from solvers.groundwater.problem import BoundaryConditions, PorousMedium, Run, SpecifiedFlow, State

GAMMA = 1 - 0.5**0.5  # the value that makes the method both L-stable and of second order
TOLERANCE = 3e-4  # of the greatest change so far: the first-order error of a step
FRONT_TOLERANCE = 0.1  # of the mean saturation of the faces that fill or drain in a step
ROUGH_TOLERANCE = 1e-3  # of the water that moves, for a guess
FIRST_STEP = 0.01  # of the time to the next output
LEAST_STEP = 1e-6  # of the first step: if one so short fails too, the step's length is not the cause
# A step is halved or doubled at these multiples of the tolerance. Doubling it makes four times the error.
REJECTED, DOUBLED = 2, 0.25
FRONT_ALLOWANCE = 10  # times TOLERANCE, for the mean error under a free surface, whose front is first order
LEAST_CHANGE = 1e-6  # m: heads that move less are at rest, and set no scale for errors
NO_FLOW = 1e-12  # m of head across the tightest edge: a smaller throughflow is round-off
LEAST_STRIDE = 0.03  # of the skew part: at so short a stride, the continuation gives way to pseudo-time
# Newton's iterations. A start from afar needs many; a step in time can be cut instead.
STEADY_ITERATIONS, MONOTONE_ITERATIONS, STRIDE_ITERATIONS = 80, 120, 30
STAGE_ITERATIONS, PSEUDO_ITERATIONS = 25, 12
PSEUDO_STEPS, PSEUDO_RANGE = 150, (1e-3, 1e14)  # their count and lengths, before giving up
PSEUDO_SETTLED = 1e4  # times the count of faces: over so long a pseudo-step, storage hardly matters


def _datum(conditions: BoundaryConditions, otherwise: float) -> float:
    values = conditions.values.values[0]
    heads = [
        np.max(values[one.column] + one.offsets)
        for one in conditions.parts
        if not isinstance(one, SpecifiedFlow)
    ]
    return float(max(heads, default=otherwise))


def solve_steady(
    medium: PorousMedium, conditions: BoundaryConditions, check_cancelled: Callable[[], object] = lambda: None
) -> Run:
    """Find the steady state under the first values of the boundary conditions."""
    equations, values = (
        FlowEquations(medium, conditions, _datum(conditions, 0.0), check_cancelled),
        conditions.values.values[0],
    )
    head = np.zeros(len(medium.mesh))
    if medium.bottom is not None and medium.thickness is not None:
        head = np.maximum(head, medium.bottom - equations.datum + 0.5 * medium.thickness)
    elif medium.free_surface:
        head = np.maximum(head, medium.mesh.centres[:, 1] - equations.datum)
    unknown = equations.law.unknown(head)
    if isinstance(equations.law, FreeSurface):
        found = _by_continuation(equations, equations.law, unknown, values)
    else:
        found = equations.solve(unknown, values, STEADY_ITERATIONS)
    found = found or _by_pseudo_time(equations, unknown, values)
    entering, leaving = found.totals()
    tightest = equations.scheme.conductance.min(initial=1, where=equations.scheme.conductance > 0)
    error = abs(entering - leaving) / entering if entering > NO_FLOW * tightest else 0.0
    return Run(equations.state(found, 0.0), 1, error, factorisations=equations.factorisations)


def _by_continuation(
    equations: FlowEquations, law: FreeSurface, unknown: np.ndarray, values: np.ndarray
) -> Balance | None:
    """Solve a free surface with no skew part, then bring that in by strides.

    With no skew part the scheme is monotone, and Newton's method finds its water table from afar.
    """
    reached, stride, law.skew_weight = 0.0, 1.0, 0.0
    found = equations.solve(unknown, values, MONOTONE_ITERATIONS, tolerance=ROUGH_TOLERANCE)
    while found and reached < 1 and stride > LEAST_STRIDE:
        law.skew_weight = min(reached + stride, 1.0)
        better = equations.solve(
            found.unknown,
            values,
            STRIDE_ITERATIONS,
            tolerance=ROUGH_TOLERANCE if law.skew_weight < 1 else CONVERGED,
        )
        found, reached, stride = (better, law.skew_weight, stride) if better else (found, reached, stride / 2)
    law.skew_weight = 1.0
    return found if reached == 1 else None


def _by_pseudo_time(equations: FlowEquations, unknown: np.ndarray, values: np.ndarray) -> Balance:
    """March to a steady state through a made-up time, in which every face is as slow as its neighbours."""
    capacity, step = abs(equations.scheme.outflow) @ equations.scheme.conductance, 10.0

    def stored(new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return capacity * (new - unknown), capacity

    for _ in range(PSEUDO_STEPS):
        found = equations.solve(unknown, values, PSEUDO_ITERATIONS, step, stored)
        unknown, step = (found.unknown, 4 * step) if found else (unknown, step / 3)
        if step > PSEUDO_SETTLED * len(unknown) and (
            found := equations.solve(unknown, values, PSEUDO_ITERATIONS)
        ):
            return found
        if not PSEUDO_RANGE[0] < step < PSEUDO_RANGE[1]:
            break
    cure = "Look for more water taken out or put in than the boundaries can make up for."
    raise SolverError("The groundwater finds no steady state.", cure, equations.worst_face)


class _Step(NamedTuple):
    last: Balance
    change: np.ndarray  # that the rate at its end would make in a whole step
    passed: np.ndarray  # m³ in and out
    error: float  # over the tolerance


class _Stepper:
    def __init__(self, equations: FlowEquations, head: np.ndarray) -> None:
        self.equations, self.law, self.values = equations, equations.law, equations.conditions.values
        self.start = self.law.unknown(head - equations.datum)
        self.now = equations.balance(self.start, self.values.at(0.0))
        self.passed, self.scale = np.zeros(2), LEAST_CHANGE

    def _stage(self, guess: np.ndarray, time: float, step: float, volumes: np.ndarray) -> Balance | None:
        def stored(unknown: np.ndarray) -> Any:
            now, capacity = self.law.stored(unknown)
            return now - volumes, capacity

        return self.equations.solve(guess, self.values.at(time), STAGE_ITERATIONS, step, stored)

    def attempt(self, time: float, step: float) -> _Step | None:
        """Try one step without taking it. Give None if Newton's method fails."""
        old, law = self.now.unknown, self.law
        volumes = law.stored(old)[0]
        if (first := self._stage(old, time + GAMMA * step, GAMMA * step, volumes)) is None:
            return None
        early, gained = (first.unknown - old) / GAMMA, step * first.net_inflow
        if law.can_store(volumes + (1 - GAMMA) * gained):
            base, share = old + (1 - GAMMA) * early, GAMMA
        else:  # the rest by Euler's method
            base, share = first.unknown, 1 - GAMMA
        last = self._stage(first.unknown, time + step, share * step, volumes + (1 - share) * gained)
        if last is None:
            return None
        late = (last.unknown - base) / share
        passed = step * ((1 - share) * first.totals() + share * last.totals())
        scale, step_error = max(self.scale, np.abs(last.unknown - self.start).max()), np.abs(late - early)
        if self.equations.medium.free_surface:
            filled = np.abs(law.saturation(last.unknown) - law.saturation(old))
            front_error = (filled**2).sum() / (filled.sum() + 1) - FRONT_TOLERANCE
            head_error = step_error.mean() / (FRONT_ALLOWANCE * TOLERANCE * scale)
            return _Step(last, last.unknown - old, passed, max(head_error, front_error))
        return _Step(last, late, passed, GAMMA * step_error.max() / (TOLERANCE * scale))


def solve_transient(
    medium: PorousMedium,
    conditions: BoundaryConditions,
    head: np.ndarray,
    times: np.ndarray,
    *,
    largest_step: float = np.inf,
    record: Callable[[State], object] = lambda _: None,
    progress: Callable[[float], object] = lambda _: None,
) -> Run:
    """Follow the heads through time, from `head` (m) at time 0.

    `record` gets the state at each of `times` (s), which begin with 0. `progress` gets the share that is
    done.
    """
    time, steps, due, wanted = 0.0, 0, 1, 0.0
    equations = FlowEquations(medium, conditions, float(np.median(head)), lambda: progress(time / times[-1]))
    stepper, corners = _Stepper(equations, head), conditions.values.corners()
    record(equations.state(stepper.now, 0.0))
    for stop in np.r_[corners[corners < times[-1]], times[-1]]:
        begin, span, done = time, stop - time, 0.0
        shortest = FIRST_STEP * (min(times[due], stop) - time)
        share = 2.0 ** np.floor(np.log2(min(max(wanted, shortest), largest_step, span) / span))
        while done < 1:
            step = share * span
            tried = stepper.attempt(time, step)
            if tried is None or (tried.error > REJECTED and step > shortest):
                if step < LEAST_STEP * shortest:
                    raise SolverError(
                        "The heads cannot be solved.",
                        "Look for a well or a boundary that changes suddenly.",
                        equations.worst_face,
                        time,
                    )
                share /= 2
                continue
            (last, late, passed, error), old = tried, stepper.now.unknown
            done, steps = done + share, steps + 1
            time = stop if done == 1 else begin + done * span
            while due < len(times) and times[due] <= time:
                back = (time - times[due]) / step
                between = last.unknown - back * late + back**2 * (old - last.unknown + late)
                record(
                    equations.state(
                        equations.balance(between, conditions.values.at(times[due])) if back else last,
                        times[due],
                    )
                )
                due += 1
            stepper.now, stepper.passed = last, stepper.passed + passed
            stepper.scale = max(stepper.scale, np.abs(last.unknown - stepper.start).max())
            wanted = step * min(max(error, 1e-9) ** -0.5, 1e4)
            if (
                (error < DOUBLED or 2 * step <= shortest)
                and done % (2 * share) == 0
                and 2 * step <= largest_step
            ):
                share *= 2
    progress(1.0)
    change = equations.law.stored(stepper.now.unknown)[0] - equations.law.stored(stepper.start)[0]
    (entering, leaving), released = stepper.passed, -change[change < 0].sum()
    error = (
        abs(entering - leaving - change.sum()) / (entering + released)
        if stepper.scale > LEAST_CHANGE
        else 0.0
    )
    volumes = {"inflow": entering, "outflow": leaving, "stored": float(change.sum())}
    return Run(equations.state(stepper.now, time), steps, error, volumes, equations.factorisations)
