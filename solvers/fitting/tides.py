"""Harmonic analysis: the tidal constituents of known periods T in a record, by least squares.

level = mean + Σ amplitude × cos(2πt/T − lag)
"""

from __future__ import annotations

import numpy as np

LEAST_AMPLITUDE = 1e-9  # a smaller one is round-off, and has no phase


class TidalFit:
    """A harmonic analysis of many places that takes one sample at a time, so that no record is kept."""

    def __init__(self, periods: np.ndarray, places: int) -> None:
        self._frequencies, size = 2 * np.pi / periods, 1 + 2 * len(periods)
        self._normal, self._right = np.zeros((size, size)), np.zeros((size, places))
        self.highest, self.lowest = np.full(places, -np.inf), np.full(places, np.inf)

    def add(self, time: float, values: np.ndarray) -> None:
        """Take in the value of each place at one time (s)."""
        basis = np.r_[1, np.cos(self._frequencies * time), np.sin(self._frequencies * time)]
        self._normal += np.outer(basis, basis)
        self._right += np.outer(basis, values)
        self.highest, self.lowest = np.maximum(self.highest, values), np.minimum(self.lowest, values)

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the means, and complex amplitudes for each period, whose angles are minus the lags."""
        found = np.linalg.lstsq(self._normal, self._right, rcond=None)[0]
        cosines, sines = np.split(found[1:], 2)
        return found[0], cosines - 1j * sines


def lag(amplitudes: np.ndarray) -> np.ndarray:
    """Give the phase lag of complex amplitudes in degrees, from 0 to under 360. Round-off stays at zero."""
    return np.where(
        np.abs(amplitudes) > LEAST_AMPLITUDE, np.round(-np.angle(amplitudes, deg=True), 6) % 360, 0.0
    )
