"""The swelling pressure of a treated clay, read from a table of tests."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from solvers.calculators.checks import Answer, not_negative

FACTORS = "lime", "gypsum", "curing", "ash"  # in the order that they are interpolated
ONE_SOIL = (
    "The built-in table is one bentonite in one laboratory. Test your own soil before you design on it."
)
# Table 5 of the study of rice husk ash in the Journal of Hydraulic Structures 4(2), 2018: for each share of
# gypsum and ash, with 3 % of lime, the pressure in kPa after 0, 7 and 28 days.
_TREATED = {
    (0, 0): (210, 149, 91), (0, 5): (168, 100, 54), (0, 10): (147, 82, 40), (0, 15): (136, 51, 25),
    (5, 0): (267, 124, 39), (5, 5): (200, 74, 30), (5, 10): (183, 66, 18), (5, 15): (166, 57, 11),
}  # fmt: skip
BENTONITE = [(0, 0, 0, 0, 367)] + [
    (3, gypsum, ash, days, pressure)
    for (gypsum, ash), row in _TREATED.items()
    for days, pressure in zip((0, 7, 28), row, strict=True)
]


def swelling(
    *,
    lime: float = 3.0,
    gypsum: float = 0.0,
    ash: float | None = None,
    curing: float = 0.0,
    overburden: float | None = None,
    table: Sequence[Sequence[float]] | None = None,
) -> Answer:
    """Give the swelling pressure in kPa, and the least ash that keeps it under an overburden.

    Shares are per cent. Each row of `table` is a test: lime, gypsum, ash, days of curing and pressure.
    Nothing is extrapolated.
    """
    not_negative(lime=lime, gypsum=gypsum, ash=ash or 0, curing=curing, overburden=overburden or 0)
    tests = np.array(BENTONITE if table is None else table, float)
    if tests.ndim != 2 or tests.shape[1] != 5 or not len(tests) or not np.isfinite(tests).all():
        raise ValueError("Each row of the table needs lime, gypsum, ash, curing and pressure.")
    tests, warnings = tests[:, [0, 1, 3, 2, 4]], [ONE_SOIL] * (table is None)
    answer: Answer = {"warnings": warnings}
    if ash is not None or overburden is None:
        answer["pressure"] = _between(tests, [lime, gypsum, curing, ash or 0])
    if overburden is None:
        return answer
    if ash is not None:
        answer["margin"] = overburden - answer["pressure"]
    curve, refusals = {}, []
    for share in np.unique(tests[:, 3]).tolist():
        try:
            curve[share] = _between(tests, [lime, gypsum, curing, share])
        except ValueError as error:
            refusals.append(error)
    if not curve:
        raise refusals[0]
    shares, pressures = np.transpose(list(curve.items()))
    if not (enough := pressures <= overburden).any():
        warnings.append(f"No tested share of ash is enough: the least pressure is {pressures.min():.3g} kPa.")
        return answer
    pair = [first := int(enough.argmax()), max(first - 1, 0)]
    return answer | {"least_ash": float(np.interp(overburden, pressures[pair], shares[pair]))}


def _between(tests: np.ndarray, wanted: list[float], depth: int = 0) -> float:
    """Linear in each factor in turn. Repeated tests count as their mean."""
    if depth == len(wanted):
        return float(tests[:, -1].mean())
    tested, value = np.unique(tests[:, depth]), wanted[depth]
    if not tested[0] <= value <= tested[-1]:
        known = f"from {tested[0]:g} to {tested[-1]:g}" if len(tested) > 1 else f"only at {tested[0]:g}"
        given = " and ".join(f"{name} {one:g}" for name, one in zip(FACTORS[:depth], tests[0], strict=False))
        raise ValueError(
            f"{FACTORS[depth]} was tested {known}{f' with {given}' * bool(depth)}, so {value:g} would be an "
            "extrapolation."
        )
    ends = np.unique([tested[tested <= value][-1], tested[tested >= value][0]])
    return float(
        np.interp(value, ends, [_between(tests[tests[:, depth] == end], wanted, depth + 1) for end in ends])
    )
