"""The checks and the root finding that the calculators share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq

Answer = dict[str, Any]


def positive(**values: float | None) -> None:
    """Raise ValueError unless each value that is given is finite and more than 0."""
    for name, value in values.items():
        if value is not None and not 0 < value < np.inf:
            raise ValueError(f"{name} must be more than 0, not {value:g}.")


def not_negative(**values: float) -> None:
    """Raise ValueError unless each value is finite and at least 0."""
    for name, value in values.items():
        if not 0 <= value < np.inf:
            raise ValueError(f"{name} must be 0 or more, not {value:g}.")


def one_of(**values: float | None) -> tuple[str, float]:
    """Give the name and value of the one argument that is set, or raise ValueError. It must be positive."""
    given = [(name, value) for name, value in values.items() if value is not None]
    if len(given) != 1:
        raise ValueError(f"Give one of {', '.join(values)}, and only one.")
    positive(**values)
    return given[0]


def among(name: str, value: str, choices: Sequence[str]) -> None:
    """Raise ValueError unless a value is one of the choices."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not '{value}'.")


def solve_rising(function: Callable[[float], float], value: float, low: float = 0.0) -> float:
    """Find where a function that rises from under `value` at `low` meets it."""
    span = 1.0
    while function(low + span) < value:
        if (span := 2 * span) > 1e4:
            raise ValueError("No depth under 10 km passes that much. Check the units.")
    return float(brentq(lambda x: function(x) - value, low, low + span, xtol=1e-13))
