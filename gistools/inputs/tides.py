"""The constituents of a tide boundary."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gistools.problems import Problems, suggest
from gistools.reading.inputs import Inputs

MOST = 64
# Degrees in an hour, from Schureman (1958).
SPEEDS = {
    "M2": 28.9841042, "S2": 30.0, "N2": 28.4397295, "K2": 30.0821373, "2N2": 27.8953548, "MU2": 27.9682084,
    "NU2": 28.5125831, "L2": 29.5284789, "T2": 29.9589333, "K1": 15.0410686, "O1": 13.9430356,
    "Q1": 13.3986609, "J1": 15.5854433, "S1": 15.0, "M3": 43.4761563, "MK3": 44.0251729, "M4": 57.9682084,
    "MS4": 58.9841042, "MN4": 57.4238337, "S4": 60.0, "M6": 86.9523127, "M8": 115.9364166, "MF": 1.0980331,
    "MSF": 1.0158958, "MM": 0.5443747, "SSA": 0.0821373, "SA": 0.0410686, "P1": 14.9589314,
}  # fmt: skip
PERIODS = {name: 360 * 3600 / speed for name, speed in SPEEDS.items()}


def constituent_name(period: float) -> str:
    """The name of the tidal constituent with this period in s, such as M2; or else the period in hours."""
    known = min(PERIODS, key=lambda name: abs(PERIODS[name] - period))
    return known if abs(PERIODS[known] / period - 1) < 1e-4 else f"{period / 3600:.4g} h"


def read_tides(inputs: Inputs, row: int, duration: float | None, problems: Problems) -> np.ndarray | None:
    """Read a tide boundary's constituents, from its own fields and the table `tides`.

    Returns rows of amplitude in m, period in s and phase in radians, or None after an error.
    """
    layer, found = inputs.layers["boundaries"], list(_given(inputs, row, problems))
    if not found and not problems.unreadable("tides"):
        cure = (
            "Give amplitude in metres and period in seconds (the main lunar tide has 44712), or a "
            "tides table."
        )
        problems.missing("A tide needs an amplitude and a period.", cure, **layer.place(row))
    if len(found) > MOST:
        problems.error(
            f"It has more than {MOST} constituents.", "Leave out the smallest.", **layer.place(row)
        )
        return None
    for (amplitude, period, _), place in found:
        if not (amplitude >= 0 and period > 0):
            cure = "Give amplitude in metres and period in seconds; the main lunar tide has 44712."
            problems.missing("A tide needs an amplitude and a period.", cure, **place)
            return None
        if period < 50 and (duration or np.inf) > 1000 * period:
            cure = f"The period is in seconds: {period:g} hours is {period * 3600:g}."
            problems.error(f"A period of {period:g} s is no tide.", cure, **place | {"field": "period"})
            return None
    return np.array([tide for tide, _ in found]) * (1, 1, np.pi / 180) if found else None


def _given(
    inputs: Inputs, row: int, problems: Problems
) -> Iterator[tuple[tuple[float, ...], dict[str, Any]]]:
    layer, table = inputs.layers["boundaries"], inputs.layers.get("tides")
    own = layer.frame.iloc[row]
    if own["amplitude"] > 0 or own["period"] > 0:
        yield (own["amplitude"], own["period"], own["phase"]), layer.place(row)
    if table is None:
        return
    names = list(layer.frame["name"][layer.frame["type"] == "tide"])
    for i, one in enumerate(table.frame.to_dict("records")):
        if one["boundary"].casefold() in ("", own["name"].casefold()):
            period = one["period"] if one["period"] > 0 else PERIODS.get(one["name"].upper(), np.nan)
            yield (one["amplitude"], period, one["phase"]), table.place(i)
        elif one["boundary"].casefold() not in {name.casefold() for name in names}:
            message = f"There is no tide boundary '{one['boundary']}'."
            problems.error(message, suggest(one["boundary"], names), **table.place(i, "boundary"))
