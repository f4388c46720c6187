"""Oxygen, carbon dioxide and ammonia in water, and the pH.

The pH is that at which the charges balance, with α₁ and α₂ the shares of bicarbonate and carbonate:

    alkalinity = (α₁ + 2α₂) · inorganic carbon + K_w/[H⁺] − [H⁺]

Each function names the source of its own constants.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import inlined

KELVIN = 273.15
CARBON, CALCIUM_CARBONATE = 12_011.0, 50_043.45  # mg in a mole, and in an equivalent


@inlined
def vapour_pressure(temperature: float) -> float:
    """Give the pressure of water vapour at saturation, in mmHg, for a temperature in °C."""
    return 4.596 * np.exp(17.27 * temperature / (237.3 + temperature))


def air_pressure(altitude: np.ndarray) -> np.ndarray:
    """Give the pressure of the standard atmosphere at an altitude in metres, in atmospheres."""
    return (1 - 2.25577e-5 * altitude) ** 5.25588


@inlined
def oxygen_saturation(temperature: float, pressure: float) -> float:
    """Give the oxygen in mg/L that saturates fresh water, by Benson and Krause (1984)."""
    x, vapour = 1 / (temperature + KELVIN), vapour_pressure(temperature) / 760
    at_sea = np.exp(-139.34411 + x * (1.575701e5 + x * (-6.642308e7 + x * (1.2438e10 - x * 8.621949e11))))
    return at_sea * (pressure - vapour) / (1 - vapour)


class Carbonate(NamedTuple):
    """Equilibrium constants in moles per litre, and the solubility of CO₂ for each atmosphere."""

    first: float
    second: float
    water: float
    solubility: float


@inlined
def carbonate(temperature: float, conductivity: float) -> Carbonate:
    """Give the carbonate constants by Plummer and Busenberg (1982), with Debye and Hückel's activities."""
    t, root = temperature + KELVIN, np.sqrt(1.6e-5 * conductivity)
    decades = np.log10(t)
    return Carbonate(
        10 ** (-356.3094 - 0.06091964 * t + 21834.37 / t + 126.8339 * decades - 1684915 / t**2 + root),
        10 ** (-107.8871 - 0.03252849 * t + 5151.79 / t + 38.92561 * decades - 563713.9 / t**2 + 2 * root),
        10 ** (6.0875 - 0.01706 * t - 4470.99 / t + root),
        10 ** (2385.73 / t + 0.0152642 * t - 14.0184),
    )


@inlined
def species(constants: Carbonate, hydrogen: float) -> tuple[float, float, float]:
    """Give the shares of inorganic carbon that are CO₂, bicarbonate and carbonate."""
    a, b, c = hydrogen * hydrogen, constants.first * hydrogen, constants.first * constants.second
    return a / (a + b + c), b / (a + b + c), c / (a + b + c)


@inlined
def hydrogen_ions(constants: Carbonate, alkalinity: float, carbon: float) -> float:
    """Find [H⁺] in moles per litre, by Newton's method on its logarithm, kept within a bracket."""
    alkalinity, carbon, low, high = alkalinity / CALCIUM_CARBONATE, carbon / CARBON, 1e-14, 1e-1
    hydrogen = constants.first * max(carbon / max(alkalinity, 1e-9) - 1, 0.01)
    for _ in range(60):
        if not low < hydrogen < high:
            hydrogen = np.sqrt(low * high)
        free, single, double = species(constants, hydrogen)
        excess = (single + 2 * double) * carbon + constants.water / hydrogen - hydrogen - alkalinity
        low, high = (hydrogen, high) if excess > 0 else (low, hydrogen)
        move = excess / (
            (free * single + single * double + 4 * free * double) * carbon
            + constants.water / hydrogen
            + hydrogen
        )
        hydrogen *= np.exp(min(max(move, -2.0), 2.0))
        if abs(move) < 1e-7:
            break
    return hydrogen


@inlined
def carbon_at(constants: Carbonate, alkalinity: float, ph: float) -> float:
    """Give the inorganic carbon in mg/L that makes a pH; negative if none does."""
    hydrogen = 10.0**-ph
    _, single, double = species(constants, hydrogen)
    return (
        CARBON
        * (alkalinity / CALCIUM_CARBONATE - constants.water / hydrogen + hydrogen)
        / (single + 2 * double)
    )


@inlined
def aired_carbon(constants: Carbonate, alkalinity: float, carbon_dioxide: float) -> float:
    """Give the inorganic carbon in mg/L that is in balance with a partial pressure of CO₂."""
    free, alkalinity = constants.solubility * carbon_dioxide, alkalinity / CALCIUM_CARBONATE
    hydrogen = 1e-8
    for _ in range(40):
        charge = free * constants.first * (1 + 2 * constants.second / hydrogen) + constants.water
        hydrogen = 2 * charge / (alkalinity + np.sqrt(alkalinity**2 + 4 * charge))
    return CARBON * free / species(constants, hydrogen)[0]


@inlined
def ionised(temperature: float, hydrogen: float) -> float:
    """Give the share of ammonia that is NH₄⁺, by Emerson and others (1975)."""
    return hydrogen / (hydrogen + 10 ** (-0.09018 - 2729.92 / (temperature + KELVIN)))


@inlined
def ammonia_escape(temperature: float, transfer: float, wind: float) -> float:
    """Give ammonia's transfer velocity in m/day through the liquid and gas films, from that of oxygen."""
    liquid, gas = 1.171 * transfer, 175.287 * wind + 262.9305
    henry = 1.36785e-5 * 1.052 ** (temperature - 20)
    return liquid * henry / (henry + 8.206e-5 * (temperature + KELVIN) * liquid / gas)
