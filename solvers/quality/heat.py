"""Sunlight, and the heat that crosses the water's surface. Fluxes are in W/m².

    net flux = sun + 0.97 σ (ε T_air⁴ − T⁴) − f(wind) · (e(T) − e_air + 0.47 (T − T_air))

The last term is evaporation and conduction, with e the vapour pressure in mmHg. Each function names the
source of its own formula.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import inlined
from solvers.quality.gases import KELVIN, vapour_pressure

SOLAR_CONSTANT = 1367.0
STEFAN_BOLTZMANN = 5.67e-8
LANGLEY_PER_DAY = 0.4843  # W/m²
WARMING = 86400 / 4.184e6  # °C a day, of a metre of water, by 1 W/m²
BED_CONDUCTIVITY, BED_CAPACITY = 1.6, 0.6  # W/m/°C, and over that of water
# The columns of a row of weather. `SUN` is what enters unshaded water, and the wind is at 10 m.
SUN, AIR, DEW_POINT, WIND, CLOUD = range(5)


def sun_height(days: np.ndarray, latitude: float, longitude: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the sun's height in degrees, and its distance in astronomical units.

    These are the Astronomical Almanac's short formulas. `days` count from noon UTC on 1 January 2000.
    """
    anomaly, tilt = np.radians(357.528 + 0.9856003 * days), np.radians(23.439 - 4e-7 * days)
    along = np.radians(280.46 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.02 * np.sin(2 * anomaly))
    declination = np.arcsin(np.sin(tilt) * np.sin(along))
    hour = np.radians(280.46062 + 360.98564737 * days + longitude) - np.arctan2(
        np.cos(tilt) * np.sin(along), np.cos(along)
    )
    north = np.radians(latitude)
    sine = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour)
    return np.degrees(np.arcsin(sine)), 1.00014 - 0.01671 * np.cos(anomaly)


def sunshine(
    height: np.ndarray, distance: np.ndarray, cloud: np.ndarray, turbidity: np.ndarray
) -> np.ndarray:
    """Give the sunshine on level ground in W/m², after Bras (1990)."""
    up = np.maximum(height, 0)
    sine = np.sin(np.radians(up))
    air_mass = 1 / (sine + 0.15 * (up + 3.885) ** -1.253)
    clear = (
        SOLAR_CONSTANT
        / distance**2
        * sine
        * np.exp(-turbidity * (0.128 - 0.054 * np.log10(air_mass)) * air_mass)
    )
    return clear * (1 - 0.65 * cloud**2)


def absorbed(height: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    """Give the share of sunshine that the water does not reflect, after Anderson (1954)."""
    scale, power = np.array([(1.18, -0.77), (2.2, -0.97), (0.95, -0.75), (0.35, -0.45)])[
        np.digitize(cloud, (0.1, 0.5, 0.9))
    ].T
    return 1 - np.minimum(scale * np.maximum(height, 1e-3) ** power, 1)


@inlined
def surface_heat(temperature: float, sun: float, weather: np.ndarray) -> float:
    """Give the net heat flux into the water, in W/m².

    The long waves are Brunt's, and the wind function is that of Brady, Graves and Geyer (1969).
    """
    vapour, wind = (
        vapour_pressure(weather[DEW_POINT]),
        weather[WIND] * 0.7**0.15,
    )  # that function takes it at 7 m
    sky = (0.6 + 0.031 * np.sqrt(vapour)) * (1 + 0.17 * weather[CLOUD] ** 2) * (weather[AIR] + KELVIN) ** 4
    drive = vapour_pressure(temperature) - vapour + 0.47 * (temperature - weather[AIR])
    return (
        sun
        + 0.97 * STEFAN_BOLTZMANN * (sky - (temperature + KELVIN) ** 4)
        - LANGLEY_PER_DAY * (19 + 0.95 * wind**2) * drive
    )
