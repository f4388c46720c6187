"""What a piezometer is predicted from. Every term looks only back in time, which is in days.

A series x is lagged by τ days with an exponential memory of its daily means:

    mₙ = k mₙ₋₁ + (1 − k) xₙ,    k = exp(−1/τ)
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

YEAR = 365.2425  # days
LAGS = (7.0, 30.0, 90.0)  # days: memories of the reservoir, as water takes time to seep through
OTHER_LAGS = (7.0, 30.0)  # days, for the other inputs, such as rain


@dataclass(frozen=True, eq=False)
class Regressors:
    """The reservoir's level and the other inputs, now and lagged, with a row for each reading."""

    time: np.ndarray
    level: np.ndarray
    others: np.ndarray
    lagged: np.ndarray
    steps: np.ndarray  # 1 after each known change to the dam

    def __getitem__(self, rows: np.ndarray | slice) -> Regressors:
        return Regressors(*(values[rows] for values in vars(self).values()))

    def seasons(self, harmonics: int) -> np.ndarray:
        """Give the sines and then the cosines of the year's first harmonics."""
        angles = 2 * np.pi * np.outer(self.time / YEAR, np.arange(1, harmonics + 1))
        return np.c_[np.sin(angles), np.cos(angles)]

    @property
    def table(self) -> np.ndarray:
        """The columns for trees and networks. They cannot carry a trend forward, so time is left out."""
        return np.c_[self.level, self.others, self.lagged, self.seasons(1), self.steps]


def regressors_at(times: np.ndarray, series: list[np.ndarray], changes: np.ndarray) -> Regressors:
    """Work out the regressors at the `times` of readings, with a step at each of `changes`.

    Each series is a row of times and a row of values, and the first is the reservoir's level.
    """
    now, lagged = [], []
    for index, (known, values) in enumerate(series):
        now.append(np.interp(times, known, values))
        days = np.arange(np.floor(known[0]), max(known[-1], times.max(initial=0)) + 1)
        daily = _daily(days, known, values)
        for lag in OTHER_LAGS if index else LAGS:
            kept = np.exp(-1 / lag)
            memory = lfilter([1 - kept], [1, -kept], daily - daily[0]) + daily[0]
            lagged.append(memory[(np.floor(times) - days[0]).astype(int).clip(0)])
    columns = np.transpose(now)
    return Regressors(
        times, columns[:, 0], columns[:, 1:], np.transpose(lagged), 1.0 * (times[:, None] >= changes)
    )


def _daily(days: np.ndarray, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of the day before each midnight, so that a logger's hourly rain is all counted."""
    day = (np.ceil(known) - days[0]).astype(int)
    counts = np.bincount(day, minlength=len(days))[: len(days)]
    sums = np.bincount(day, values, len(days))[: len(days)]
    return np.where(counts > 1, sums / np.maximum(counts, 1), np.interp(days, known, values))
