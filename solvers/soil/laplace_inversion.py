"""From the Laplace domain to time, for all times from one set of real s.

Every response of a consolidating body is a sum of terms s/(s + β), each of which answers a step with
exp(−βt). Weights that invert those terms for every β ≥ 0 therefore invert any response.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

IN_A_DECADE = 4  # values of s; each costs a solution of the whole section
BELOW, ABOVE = 0.05, 40.0  # s runs from BELOW over the last time to ABOVE over the first
CUTOFF = 1e-6  # of the singular values, so that the errors of the solutions are not blown up


@dataclass(frozen=True, eq=False)
class LaplaceInversion:
    """The values of s to solve at, and the weights that sum those solutions to any time (s)."""

    first: float  # the times to resolve
    last: float
    instant: float = 0.0  # an s at which nothing has drained yet

    @cached_property
    def s(self) -> np.ndarray:
        """The values of s (1/s). The last two are for the first instant."""
        return np.r_[self._fitted, max(self.instant, self._fitted[-1]) * np.array([2, 8])]

    @cached_property
    def _fitted(self) -> np.ndarray:
        low, high = BELOW / self.last, ABOVE / self.first
        return np.geomspace(low, high, int(IN_A_DECADE * np.log10(high / low)) + 2)

    @cached_property
    def _rates(self) -> np.ndarray:
        return np.r_[0, np.geomspace(1e-4 * self._fitted[0], 1e4 * self._fitted[-1], 6 * len(self._fitted))]

    @cached_property
    def _solver(self) -> np.ndarray:
        return np.linalg.pinv(1 / (1 + self._rates / self._fitted[:, None]), CUTOFF)

    def weights(self, times: np.ndarray, knots: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """Give a row of weights for each time, for a load that starts at once and is linear between knots."""
        marks = np.union1d(np.r_[0, times], knots[knots < times.max()])
        values, steps = np.interp(marks, knots, loads), np.diff(marks)
        answers = np.full((len(marks), len(self._rates)), values[0])
        for i, step in enumerate(steps):
            decay = np.maximum(self._rates * step, 1e-300)
            answers[i + 1] = (
                answers[i] * np.exp(-decay) - (values[i + 1] - values[i]) * np.expm1(-decay) / decay
            )
        later, first = answers[np.searchsorted(marks, times)] @ self._solver, (times == 0)[:, None]
        # At the first instant, s is infinite. Drained layers thin as 1/√s, which tells the limit.
        return np.c_[later * ~first, first * values[0] * np.array([-1, 2])]
