"""Whole descriptions of a water, from what is known of it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from solvers.compiled import compiled
from solvers.quality import gases
from solvers.quality.problem import Chemistry


def complete(chemistry: Chemistry, given: Mapping[str, np.ndarray | float], level: np.ndarray) -> np.ndarray:
    """Fill in what is not known of a water, as a column for each carried constituent.

    What is absent or NaN is 0, but a gas is then in balance with the air. `bod5` may stand for `cbod`, and
    `ph` for `inorganic_carbon`.
    """
    kinetics = chemistry.kinetics

    def known(name: str, otherwise: np.ndarray | float = 0.0) -> np.ndarray:
        values = given.get(name, np.nan) + np.zeros(len(level))
        return np.where(np.isnan(values), otherwise, values)

    temperature, pressure = known("temperature", kinetics.temperature), chemistry.pressure(level)
    defaults = {
        "temperature": temperature,
        "cbod": np.maximum(chemistry.bod_ratio * known("bod5") - known("slow_cbod"), 0),
    }
    if "oxygen" in kinetics.carried:
        defaults["oxygen"] = saturation(temperature, pressure)
    if "inorganic_carbon" in kinetics.carried:
        defaults["inorganic_carbon"] = _carbon(
            temperature,
            known("conductivity"),
            known("alkalinity"),
            known("ph", np.nan),
            pressure * kinetics.carbon_dioxide,
        )
    return np.reshape([known(name, defaults.get(name, 0.0)) for name in kinetics.carried], (-1, len(level))).T


@compiled
def saturation(temperature: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """Give the oxygen at saturation in mg/L, for arrays of °C and of air pressure in atmospheres."""
    found = np.empty(len(pressure))
    for i in range(len(found)):
        found[i] = gases.oxygen_saturation(temperature[i], pressure[i])
    return found


@compiled
def _carbon(
    temperature: np.ndarray, conductivity: np.ndarray, alkalinity: np.ndarray, ph: np.ndarray, air: np.ndarray
) -> np.ndarray:
    found = np.empty(len(ph))
    for i in range(len(found)):
        constants = gases.carbonate(temperature[i], conductivity[i])
        if np.isnan(ph[i]):
            found[i] = gases.aired_carbon(constants, alkalinity[i], air[i])
        else:
            found[i] = gases.carbon_at(constants, alkalinity[i], ph[i])
    return found
