"""Bounded least squares for a model that is costly to run, and how well the data pin each parameter down.

It minimises r·r for the weighted residuals r, by SciPy's trust region, after differential evolution if asked.
With the Jacobian J at the fit, half of a parameter's 95 % interval is

    t(ν) √(r·r/ν · (JᵀJ)⁻¹ᵢᵢ),    ν = (residuals − parameters) (1 − ρ)/(1 + ρ)

where ρ is the correlation of each residual with the next in its series.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

# Weighted residuals for each row of parameters, so that the rows can run side by side. NaN where one fails.
ResidualFunction = Callable[[np.ndarray], np.ndarray]

STEP = 0.005  # of a value: well over the noise of a solver that picks its own steps
COLLINEAR = 0.99  # the multiple correlation beyond which other parameters can stand in for one
INSENSITIVE = 1e-3  # uncertainties that the whole range of a parameter must move the results by
POPULATION, SMALLEST = 8, 32  # of the global search: for each parameter, and in all
GLOBAL_SHARE = 0.7  # of the runs, so that some are left for the least squares
BOUND_MARGIN = 0.499  # from the middle of a range: within 0.1 % of an end counts as on it
UNDETERMINED = 1e5  # the inflation of a variance beyond which the Jacobian's noise decides the interval


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    """The parameters' ranges as a cube from 1 to 2, in logarithms where they are positive."""

    low: np.ndarray
    high: np.ndarray

    def _stretched(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.low > 0, np.log(np.maximum(values, 1e-300)), values)

    @property
    def width(self) -> np.ndarray:
        """The length of each range, in logarithms where it is positive."""
        return np.asarray(self._stretched(self.high) - self._stretched(self.low))

    def place(self, values: np.ndarray) -> np.ndarray:
        """Turn parameter values into places in the cube."""
        return np.asarray(1 + (self._stretched(values) - self._stretched(self.low)) / self.width)

    def values(self, places: np.ndarray) -> np.ndarray:
        """Turn places in the cube into parameter values, within their ranges."""
        along = self._stretched(self.low) + (np.clip(places, 1, 2) - 1) * self.width
        return np.clip(np.where(self.low > 0, np.exp(np.minimum(along, 700)), along), self.low, self.high)

    @property
    def steps(self) -> np.ndarray:
        """The step in the cube for each parameter's finite difference."""
        return np.where(self.low > 0, np.minimum(STEP / self.width, STEP), STEP / 5)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The fitted value of each parameter, and how far to trust it."""

    values: np.ndarray
    intervals: np.ndarray  # of 95 %, within the ranges
    correlation: np.ndarray
    insensitive: np.ndarray  # it changes nothing
    collinear: np.ndarray  # others can undo what it does
    at_bound: np.ndarray  # it ended at an end of its range
    converged: bool


def estimate(
    residuals_at: ResidualFunction,
    space: ParameterSpace,
    start: np.ndarray,
    series: np.ndarray,
    runs: int,
    seed: int | None = None,
) -> Estimate:
    """Fit the parameters from `start`, in about `runs` runs of the model at most.

    With a `seed`, the whole range is searched first. `series` labels residuals that follow one another in
    time. Raises ValueError if the model fails at the start.
    """
    known: dict[bytes, np.ndarray] = {}

    def many(places: np.ndarray) -> np.ndarray:
        if fresh := [row for row in places if row.tobytes() not in known]:
            known.update(
                zip(
                    (row.tobytes() for row in fresh), residuals_at(space.values(np.array(fresh))), strict=True
                )
            )
        return np.array([known[row.tobytes()] for row in places])

    def jacobian(place: np.ndarray, both: bool = False) -> np.ndarray:
        inward = np.diag(np.where(place + space.steps > 2, -space.steps, space.steps))
        here, ahead = many(place[None])[0], many(place + inward)
        found = (ahead - here) / inward.diagonal()[:, None]
        failed, room = ~np.isfinite(found).all(axis=1), np.abs(place - inward.diagonal() - 1.5) <= 0.5
        if len(again := np.flatnonzero(room & (failed | both))):
            behind = (here - many(place - inward[again])) / inward.diagonal()[again, None]
            found[again] = np.where(
                failed[again, None],
                behind,
                np.where(np.isnan(behind), found[again], (found[again] + behind) / 2),
            )
        return np.nan_to_num(found).T

    place, size = space.place(np.clip(start, space.low, space.high)).clip(1.001, 1.999), len(start)
    if seed is not None:
        each = max(POPULATION, -(-SMALLEST // size))
        place = optimize.differential_evolution(
            lambda places: np.nan_to_num((many(places.T) ** 2).sum(axis=1), nan=1e300),
            [(1, 2)] * size,
            x0=place,
            popsize=each,
            maxiter=min(max(int(GLOBAL_SHARE * runs) // (each * size) - 1, 1), 15 + 10 * size),
            atol=1e-3,
            seed=seed,
            polish=False,
            vectorized=True,
            updating="deferred",
        ).x.clip(1 + 1e-6, 2 - 1e-6)
    if not np.isfinite(many(place[None])).all():
        raise ValueError("The model fails at the values that the search starts from.")
    found = optimize.least_squares(
        lambda place: many(place[None])[0],
        place,
        jacobian,
        bounds=(1, 2),
        ftol=1e-6,
        xtol=1e-6,
        gtol=1e-10,
        max_nfev=min(max((runs - len(known)) // (size + 1), 2), 100),
    )
    spread, correlation, insensitive, collinear = _uncertainty(
        jacobian(found.x, both=True), found.fun, series
    )
    intervals = space.values(found.x + np.outer((-1, 1), spread)).T
    values = space.values(found.x)
    at_bound = (np.abs(found.x - 1.5) > BOUND_MARGIN) & ~insensitive
    return Estimate(
        values=np.where(insensitive, np.clip(start, space.low, space.high), values),
        intervals=intervals,
        correlation=correlation,
        insensitive=insensitive,
        collinear=collinear,
        at_bound=at_bound,
        converged=found.status > 0,
    )


def _uncertainty(jacobian: np.ndarray, residuals: np.ndarray, series: np.ndarray) -> tuple[np.ndarray, ...]:
    """From the model linearised about the fit: half of each interval, and what is wrong with each."""
    lengths = np.linalg.norm(jacobian, axis=0)
    insensitive = lengths < INSENSITIVE
    unit = jacobian / np.where(insensitive, np.inf, lengths)
    inverse = np.linalg.inv(unit.T @ unit + 1e-12 * np.eye(len(lengths)))
    inflation = inverse.diagonal()
    correlation = inverse / np.sqrt(np.outer(inflation, inflation))
    collinear = (inflation > 1 / (1 - COLLINEAR**2)) & ~insensitive
    freedom = len(residuals) - (~insensitive).sum()
    if freedom < 1:
        return np.full(len(lengths), np.inf), correlation, insensitive, collinear
    # Residuals that follow one another tell less than as many separate ones.
    follows, squares = series[1:] == series[:-1], residuals @ residuals
    autocorrelation = np.clip((residuals[1:] * residuals[:-1]) @ follows / max(squares, 1e-300), 0, 0.999)
    effective_freedom = max(freedom * (1 - autocorrelation) / (1 + autocorrelation), min(freedom, 2))
    spread = (
        stats.t.ppf(0.975, effective_freedom)
        * np.sqrt(squares / effective_freedom * inflation)
        / np.maximum(lengths, 1e-300)
    )
    return (
        np.where(insensitive | (inflation > UNDETERMINED), np.inf, spread),
        correlation,
        insensitive,
        collinear,
    )
