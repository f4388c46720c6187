"""Values through time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_STRAIGHT = 1e-9  # change of a rate, over the greatest rate, that is round-off and no corner


@dataclass(frozen=True, eq=False)
class Timeline:
    """Values that are linear between times. The first axis of `values` is that of the times."""

    times: np.ndarray
    values: np.ndarray

    def at(self, time: float) -> np.ndarray:
        """Give the values at a time. Before the first time and after the last, they are held."""
        position = float(np.interp(time, self.times, np.arange(len(self.times))))
        before = int(position)
        return self.values[before] + (position - before) * (
            self.values[min(before + 1, len(self.times) - 1)] - self.values[before]
        )

    def corners(self) -> np.ndarray:
        """Find the times at which some value changes its course."""
        rates = np.diff(self.values.reshape(len(self.times), -1), axis=0) / np.diff(self.times)[:, None]
        return self.times[1:-1][
            (np.abs(np.diff(rates, axis=0)) > _STRAIGHT * np.abs(rates).max(axis=0, initial=0)).any(axis=1)
        ]

    def mean(self) -> np.ndarray:
        """Give the mean of each value, from the first time to the last."""
        if len(self.times) == 1:
            return self.values[0]
        return np.tensordot(
            np.diff(self.times) / np.ptp(self.times), (self.values[1:] + self.values[:-1]) / 2, 1
        )
