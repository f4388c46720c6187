"""Reaeration and dispersion from the hydraulics, by the formulas of QUAL2K (Chapra and others, 2008).

    d(oxygen)/dt = k (saturation − oxygen)        D = 0.011 u² B²/(h u*)

k is the reaeration and D the dispersion, for a speed u, width B, depth h and shear velocity u*.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import GRAVITY

LEAST_TRANSFER = 0.2  # m/day: the formulas give still water no oxygen at all
MOST_REAERATION = 500.0  # 1/day: they run away in a film
MOST_DISPERSION = 1500.0  # m²/s: about the most that has been measured in a river
LEAST_SHEAR = 0.02  # share of the speed: a channel with no friction would have no bound on its dispersion


class Stream(NamedTuple):
    """Arrays of the mean depth, the speed, the slope of the friction, the width and the discharge."""

    depth: np.ndarray
    speed: np.ndarray
    slope: np.ndarray
    width: np.ndarray
    discharge: np.ndarray

    @property
    def shear(self) -> np.ndarray:
        """The shear velocity, in m/s."""
        return np.sqrt(GRAVITY * self.depth * self.slope)


def reaeration(formula: str, stream: Stream, wind: float = 0.0) -> np.ndarray:
    """Give the reaeration at 20 °C in 1/day. The wind adds Banks and Herrera's (1977) transfer."""
    h = np.maximum(stream.depth, 1e-3)
    u = stream.speed
    power = stream.speed * stream.slope
    flow = stream.discharge
    by_name = {
        "owens-gibbs": lambda: 5.32 * u**0.67 / h**1.85,
        "oconnor-dobbins": lambda: 3.93 * np.sqrt(u) / h**1.5,
        "churchill": lambda: 5.026 * u / h**1.67,
        "tsivoglou-neal": lambda: np.where(flow < 0.4247, 31183, 15308) * power,
        "thackston-dawson": lambda: 2.16 * (1 + 9 * (u / np.sqrt(GRAVITY * h)) ** 0.25) * stream.shear / h,
        "usgs-pool-riffle": lambda: np.where(
            flow < 0.556,
            517 * power**0.524 * (flow + 1e-9) ** -0.242,
            596 * power**0.528 * (flow + 1e-9) ** -0.136,
        ),
        "usgs-channel-control": lambda: np.where(
            flow < 0.556,
            88 * power**0.313 * h**-0.353,
            142 * power**0.333 * h**-0.66 * (stream.width + 1e-9) ** -0.243,
        ),
    }
    if formula == "auto":  # after Covar (1976)
        deep = np.where(h > 3.45 * u**2.5, by_name["oconnor-dobbins"](), by_name["churchill"]())
        rate = np.where(h < 0.61, by_name["owens-gibbs"](), deep)
    else:
        rate = by_name[formula]()
    return np.minimum(
        np.maximum(rate, LEAST_TRANSFER / h) + (0.728 * wind**0.5 - 0.317 * wind + 0.0372 * wind**2) / h,
        MOST_REAERATION,
    )


def fall_aeration(height: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Give the deficit above a fall over that below it, less 1, at 0 °C (Butts and Evans, 1983)."""
    height = np.clip(height, 0, 4.5)  # where the formula peaks
    return 0.38 * factor * height * (1 - 0.11 * height)


def dispersion(stream: Stream) -> np.ndarray:
    """Give the dispersion along a river in m²/s, after Fischer (1975)."""
    shear = np.maximum(stream.shear, LEAST_SHEAR * stream.speed)
    return np.minimum(
        0.011 * (stream.speed * stream.width) ** 2 / np.maximum(stream.depth * shear, 1e-12), MOST_DISPERSION
    )
