"""Numbers and times as a reader would say them."""

from __future__ import annotations

import math
from datetime import datetime, timedelta

NO_VALUE = "–"
_TIME_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))


def fixed(value: float | None, decimals: int = 2) -> str:
    """Write a number with so many decimals, or a dash if there is none."""
    if value is None or not math.isfinite(value):
        return NO_VALUE
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")


def figure(value: float | None) -> str:
    """Write a number with three significant digits, and never an exponent."""
    if value is None or not math.isfinite(value):
        return NO_VALUE
    if abs(value) < 5e-7:
        return "0"
    return fixed(value, min(max(2 - math.floor(math.log10(abs(float(f"{value:.3g}")))), 0), 6))


def precise(value: float) -> str:
    """Write a number with four significant digits, and an exponent where it is tiny."""
    return f"{value:,.4g}".replace("-", "−") if math.isfinite(value) and abs(value) < 1e4 else fixed(value, 0)


def amount(value: float, unit: str) -> str:
    """Write a number and its unit, with a space that does not break. Metres get two decimals."""
    return f"{fixed(value) if unit == 'm' else figure(value)}\N{NO-BREAK SPACE}{unit}".strip()


def distance(metres: float) -> str:
    """Write a distance in m or km."""
    return amount(metres / 1000, "km") if abs(metres) >= 1000 else f"{fixed(metres, 0)}\N{NO-BREAK SPACE}m"


def area(square_metres: float) -> str:
    """Write an area in m², ha or km²."""
    unit, size = ("km²", 1e6) if square_metres >= 1e7 else ("ha", 1e4) if square_metres >= 1e4 else ("m²", 1)
    return amount(square_metres / size, unit)


def count(number: int, noun: str) -> str:
    """Write a number and its noun, such as "1 station" or "1,200 stations"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def time_unit(seconds: float) -> tuple[str, int]:
    """The unit that suits a span of time, and the seconds in it."""
    return next((pair for pair in _TIME_UNITS if seconds > 5 * pair[1]), _TIME_UNITS[-1])


def span(seconds: float) -> str:
    """Write a length of time in the unit that suits it, such as "2.5 hours"."""
    unit, size = time_unit(3 * seconds)  # an axis needs five of a unit, but "2 hours" reads well
    return f"{round(seconds / size, 1):g}\N{NO-BREAK SPACE}{unit}"


def moment(seconds: float, start: datetime | None, at: str = "") -> str:
    """Write a time in the run: as a date if the run has one, or else as "3 hours in".

    `at` goes before a date or "the start".
    """
    if start is None:
        return f"{span(seconds)} in" if seconds else f"{at}the start"
    when = start + timedelta(seconds=round(seconds))
    date = f"{when.day} {when:%b %Y}".replace(" ", "\N{NO-BREAK SPACE}")
    return f"{at}{when:%H:%M:%S}".removesuffix(":00") + f" on {date}"
