"""Hydraulic jumps in stilling basins, level or rising.

On a rising floor, with a straight profile (after Khalili Shayan and Farhoudi, 2013), momentum gives

    Fr₁² (1 − 1/(mB) − C S B/2) = (B m² − 1)/2 − (B − 1)(1 + m + m²)/6 + K (2 + m + B + 2 B m)/6

where m = y₂/y₁, B is the widening, S = sill/y₁ with drag C, and K = L tanθ/y₁.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from solvers.calculators.checks import Answer, not_negative, one_of, positive, solve_rising
from solvers.compiled import GRAVITY
from solvers.headworks.jump import Jump, critical_depth

UNDULAR = 1.7  # Froude number under which a jump is a train of waves
MOST_DRAG = 0.9  # share of the jet's momentum that a sill may take: at 1, no depth balances
STEEPEST = 0.25  # of the slopes of Pagliara and Peruginelli (2000)
WIDEST = 10.0  # degrees: about where a jet leaves a wall
HELD = 4.0  # McCorquodale and Mohamed (1994) could not keep a weaker jump in place


def jump(*, unit_discharge: float, head_loss: float | None = None, y1: float | None = None) -> Answer:
    """Give the depths and length of the classical jump that loses a head, or that starts from a depth."""
    positive(unit_discharge=unit_discharge)
    name, value = one_of(head_loss=head_loss, y1=y1)
    critical = critical_depth(unit_discharge)
    if name == "y1" and value >= critical:
        raise ValueError(f"y1 must be under the critical depth, {critical:.4g} m, for there to be a jump.")
    found = Jump(unit_discharge, value) if name == "y1" else Jump.losing(unit_discharge, value)
    names = "y1", "y2", "head_loss", "energy1", "energy2", "froude", "length"
    weak = f"Under a Froude number of {UNDULAR} the jump is a train of waves, and the length does not hold."
    return {name: getattr(found, name) for name in names} | {
        "critical_depth": critical,
        "warnings": [weak] * (found.froude < UNDULAR),
    }


@dataclass(frozen=True)
class _Basin:
    """A rising basin, in units of the first depth and of the width at the toe."""

    length: float
    slope: float
    spread: float  # what the width gains in a unit of length
    drag: float  # C S / 2

    def residual(self, froude2: float, y1: float, y2: float, b1: float = 1.0) -> float:
        """The momentum that would carry the jump downstream."""
        b2 = b1 + self.spread * self.length
        moving = froude2 * (1 / (b1 * y1) - 1 / (b2 * y2) - self.drag * b2 / (b1 * y1) ** 2)
        pressing = (b1 * y1**2 - b2 * y2**2) / 2 + (b2 - b1) * (y1**2 + y1 * y2 + y2**2) / 6
        return moving + pressing - self.slope * self.length * (b1 * (2 * y1 + y2) + b2 * (y1 + 2 * y2)) / 6

    def froude2(self, ratio: float) -> float:
        still = self.residual(0, 1, ratio)
        return -still / (self.residual(1, 1, ratio) - still)

    def least(self) -> tuple[float, float]:
        """The square of the least Froude number, and the ratio of depths with it."""
        widening = 1 + self.spread * self.length
        low = max(1 / (widening * (1 - self.drag * widening)), 1) + 1e-7
        high = 10 * low + self.slope * self.length
        found = minimize_scalar(self.froude2, bounds=(low, high), method="bounded", options={"xatol": 1e-9})
        return float(found.fun), float(found.x)

    def drift(self, froude2: float, ratio: float, friction: float) -> float:
        """How the surplus grows as the jump moves downstream between its two gradually varied surfaces."""
        depths, widths = np.array([1, ratio]), np.array([1, 1 + self.spread * self.length])
        local, step = froude2 / (widths**2 * depths**3), 1e-5
        rise = (local * (depths * self.spread / widths - friction) - self.slope) / (1 - local)
        ahead, behind = (
            self.residual(froude2, 1 + x * rise[0], ratio + x * rise[1], 1 + x * self.spread)
            for x in (step, -step)
        )
        return float(ahead - behind) / (2 * step)


def adverse_jump(
    *,
    y1: float,
    slope: float,
    length: float,
    froude: float | None = None,
    unit_discharge: float | None = None,
    sill: float = 0.0,
    drag: float | None = None,
    divergence: float = 0.0,
    width: float | None = None,
) -> Answer:
    """Find whether a jump forms in a rising basin, its second depth, and the roughness that holds it."""
    positive(y1=y1, length=length, drag=drag, width=width, froude=froude, unit_discharge=unit_discharge)
    not_negative(slope=slope, sill=sill, divergence=divergence)
    if slope > 1 or divergence > 45:
        raise ValueError("slope, the rise for each metre, can be at most 1, and divergence at most 45°.")
    if sill and drag is None:
        raise ValueError("A sill needs drag, its coefficient on the velocity at the toe.")
    if divergence and width is None:
        raise ValueError("Diverging walls need width, that of the basin at the toe.")
    spread = 2 * np.tan(np.radians(divergence)) * y1 / (width or 1)
    basin = _Basin(length / y1, slope, float(spread), (drag or 0) * sill / y1 / 2)
    if basin.drag * (1 + basin.spread * basin.length) > MOST_DRAG:
        raise ValueError("The sill would take all the momentum of the jet. Lower sill or drag.")
    least, low = basin.least()
    warnings = [f"Slopes over {STEEPEST} have not been tested."] * (slope > STEEPEST)
    warnings += [f"Beyond {WIDEST:g}° the jet leaves a wall, and this does not hold."] * (divergence > WIDEST)
    answer: Answer = {"least_froude": least**0.5, "warnings": warnings}
    if froude is None and unit_discharge is None:
        return answer
    name, value = one_of(froude=froude, unit_discharge=unit_discharge)
    froude = value if name == "froude" else value / (GRAVITY * y1**3) ** 0.5
    if froude**2 <= max(least, 1):
        warnings.append(f"At a Froude number of {froude:.3g}, no free jump can form in this basin.")
        return answer | {"froude": froude}
    ratio = solve_rising(basin.froude2, froude**2, low)
    if slope and froude < HELD:
        warnings.append(
            f"In tests, no jump under a Froude number of {HELD:g} stayed in place on a rising floor."
        )
    answer |= {"froude": froude, "y2": ratio * y1}
    # The sill's drag is left out, as how it grows when the jump comes nearer is not known.
    smooth, rough = (replace(basin, drag=0).drift(froude**2, ratio, friction) for friction in (0.0, 1.0))
    if smooth <= 1e-9:
        return answer | {"least_manning": 0.0}
    if rough >= smooth:
        warnings.append("No roughness makes this jump stable.")
        return answer
    chezy = float(np.sqrt(GRAVITY * (smooth - rough) / smooth))
    return answer | {"greatest_chezy": chezy, "least_manning": y1 ** (1 / 6) / chezy}
