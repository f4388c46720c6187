"""Uniform flow in a trapezoid, and a basin filled by the tide through one.

    uniform flow    Q = K √slope
    critical flow   Q² T = g A³

with K the conveyance, A the area and T the top width. The basin is the one-section model of Verspuy (1991).
"""

from __future__ import annotations

import numpy as np

from solvers.calculators.checks import Answer, not_negative, one_of, positive, solve_rising
from solvers.channel.sections.section import Friction
from solvers.compiled import GRAVITY


class _Canal:
    def __init__(self, width: float, side_slope: float, **friction: float | None) -> None:
        not_negative(width=width, side_slope=side_slope)
        if width + side_slope == 0:
            raise ValueError("Give a width, a side_slope or both.")
        name, value = one_of(**friction)
        if (value > 1) == (name == "manning"):
            raise ValueError(
                f"{name} cannot be {value:g}: Manning's n is under 1, and the other two are over."
            )
        self.width, self.side_slope, self._friction = width, side_slope, getattr(Friction, name)(value)

    def area(self, depth: float) -> float:
        return (self.width + self.side_slope * depth) * depth

    def conveyance(self, depth: float) -> float:
        radius = self.area(depth) / max(self.width + 2 * depth * np.hypot(1, self.side_slope), 1e-300)
        return float(self._friction.coefficient * self.area(depth) * radius**self._friction.exponent)

    def critical_discharge(self, depth: float) -> float:
        top = max(self.width + 2 * self.side_slope * depth, 1e-300)
        return float(np.sqrt(GRAVITY * self.area(depth) ** 3 / top))


def normal_depth(
    *,
    discharge: float,
    slope: float,
    width: float,
    side_slope: float = 0.0,
    manning: float | None = None,
    strickler: float | None = None,
    chezy: float | None = None,
) -> Answer:
    """Give the depths of uniform and of critical flow in a trapezoid, in metres."""
    positive(discharge=discharge, slope=slope)
    if slope >= 0.5:
        raise ValueError("Give slope as the fall per metre, such as 0.001.")
    canal = _Canal(width, side_slope, manning=manning, strickler=strickler, chezy=chezy)
    depth = solve_rising(canal.conveyance, discharge / slope**0.5)
    return {
        "depth": depth,
        "area": canal.area(depth),
        "velocity": discharge / canal.area(depth),
        "froude": discharge / canal.critical_discharge(depth),
        "critical_depth": solve_rising(canal.critical_discharge, discharge),
    }


def tidal_inlet(
    *,
    amplitude: float,
    basin_area: float,
    length: float,
    width: float,
    depth: float,
    period: float = 44712.0,
    side_slope: float = 0.0,
    manning: float | None = None,
    strickler: float | None = None,
    chezy: float | None = None,
) -> Answer:
    """Give the tide in a basin behind a channel, by the one-section model of Verspuy (1991).

    Lorentz's friction is solved for exactly. With M = L/(gA), K = 8 Q̂ L/(3π conveyance²) and F the basin's
    area, the amplification is 1/|1 − ω²MF + iωKF|.
    """
    positive(amplitude=amplitude, basin_area=basin_area, length=length, depth=depth, period=period)
    if period < 50:
        raise ValueError(f"period is in seconds: {period:g} hours is {3600 * period:g}.")
    if amplitude >= depth:
        raise ValueError("amplitude must be less than depth, or the inlet runs dry.")
    canal, frequency = (
        _Canal(width, side_slope, manning=manning, strickler=strickler, chezy=chezy),
        2 * np.pi / period,
    )
    spring = 1 - frequency**2 * length * basin_area / (GRAVITY * canal.area(depth))
    drag = 8 / (3 * np.pi) * length * (frequency * basin_area / canal.conveyance(depth)) ** 2 * amplitude
    gain = float(np.sqrt(2 / (spring**2 + np.sqrt(spring**4 + 4 * drag**2))))
    flow = frequency * basin_area * gain * amplitude
    return {
        "amplification": gain,
        "amplitude": gain * amplitude,
        "phase": float(np.degrees(np.arctan2(drag * gain, spring))),
        "discharge": flow,
        "velocity": flow / canal.area(depth),
        "tidal_prism": 2 * gain * amplitude * basin_area,
    }
