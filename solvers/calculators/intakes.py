"""The depth of water that keeps air out of a vertical intake.

    Sc/d = 3 Fr^0.248        Fr = u/√(gd)

Sc is the critical submergence and d the diameter. The formula is that of the study of anti-vortex plates in
the Journal of Hydraulic Structures 1(2), 2013.
"""

from __future__ import annotations

import numpy as np

from solvers.calculators.checks import Answer, among, positive
from solvers.compiled import GRAVITY

TESTED = 0.68, 2.86  # Froude numbers
GORDON = 1.7, 2.3  # S/d over the Froude number, for an even approach and for one from the side (Gordon, 1970)
# Table 3 of the study of anti-vortex plates in the Journal of Hydraulic Structures 1(2), 2013: Sc/d at each
# coefficient, for plates of a height × a length in diameters.
COEFFICIENTS = np.linspace(0.07, 0.33, 14)
_TABLE = {
    "none": "2.029 2.243 2.431 2.599 2.752 2.893 3.025 3.148 3.265 3.375 3.481 3.582 3.679 3.772",
    "1x2.5": "1.193 1.347 1.484 1.609 1.724 1.831 1.932 2.028 2.119 2.206 2.289 2.37 2.447 2.522",
    "1x2": "1.45 1.604 1.739 1.86 1.97 2.071 2.166 2.255 2.339 2.419 2.495 2.567 2.637 2.704",
    "1x1.5": "1.589 1.781 1.95 2.103 2.244 2.375 2.498 2.614 2.724 2.828 2.929 3.025 3.118 3.207",
    "0.5x2.5": "1.077 1.234 1.375 1.504 1.625 1.739 1.847 1.949 2.047 2.141 2.232 2.32 2.405 2.488",
    "0.5x2": "1.415 1.57 1.706 1.828 1.94 2.043 2.139 2.23 2.316 2.397 2.474 2.549 2.62 2.689",
    "0.5x1.5": "1.461 1.651 1.82 1.974 2.116 2.249 2.374 2.492 2.605 2.713 2.816 2.915 3.012 3.104",
    "0.25x2.5": "0.99 1.158 1.313 1.457 1.593 1.723 1.847 1.966 2.081 2.192 2.3 2.405 2.508 2.608",
    "0.25x2": "1.401 1.556 1.691 1.813 1.924 2.027 2.123 2.213 2.298 2.38 2.457 2.531 2.602 2.671",
    "0.25x1.5": "1.651 1.832 1.99 2.133 2.263 2.383 2.495 2.601 2.701 2.796 2.886 2.973 3.056 3.136",
}


def intake(
    *, discharge: float, diameter: float, plates: str = "none", coefficient: float | None = None
) -> Answer:
    """Give an intake's critical submergence in metres, beside Gordon's.

    The gain from anti-vortex `plates` is read from their table at `coefficient`.
    """
    positive(discharge=discharge, diameter=diameter, coefficient=coefficient)
    among("plates", plates, list(_TABLE))
    froude = float(discharge / (np.pi / 4 * diameter**2) / np.sqrt(GRAVITY * diameter))
    ratio, warnings = 3 * froude**0.248, list[str]()
    own = froude / (2 * ratio) ** 0.5
    if not TESTED[0] <= froude <= TESTED[1]:
        warnings.append(
            f"The Froude number of {froude:.3g} is outside the tested {TESTED[0]} to {TESTED[1]}."
        )
    answer: Answer = {
        "froude": froude,
        "submergence": ratio * diameter,
        "coefficient": own,
        "gordon": GORDON[0] * froude * diameter,
        "gordon_sideways": GORDON[1] * froude * diameter,
        "warnings": warnings,
    }
    if plates == "none":
        return answer
    at = coefficient or own
    bare, fitted = (
        float(np.interp(at, COEFFICIENTS, np.array(_TABLE[key].split(), float))) for key in ("none", plates)
    )
    if not 0.07 <= at <= 0.33:
        warnings.append(
            f"The plates were tested at coefficients of 0.07 to 0.33, not {at:.3g}. The gain is that of the "
            "nearest test, and it falls as the coefficient rises."
        )
    warnings.append(
        "The study's formula and its table of plates cannot be reconciled, so the table gives the gain alone."
    )
    return answer | {
        "gain": 100 * (1 - fitted / bare),
        "submergence_with_plates": ratio * diameter * fitted / bare,
    }
