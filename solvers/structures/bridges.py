"""A bridge's law: a table of how far it raises the water, for each tailwater and discharge.

The rise is linear in the tailwater and in the square of the discharge, between the table's values.
solvers.channel works the table out from the bridge's shape.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import inlined, kernel

FLOWS = 128  # discharges in the table, for each tailwater


def bridge_curve(tailwaters: np.ndarray, flows: np.ndarray, rises: np.ndarray) -> np.ndarray:
    """Pack a bridge's table as rows of two: each tailwater, followed by each discharge with its rise."""
    rows = np.zeros((len(tailwaters), FLOWS + 1, 2))
    rows[:, 0, 0], rows[:, 1:, 0], rows[:, 1:, 1] = tailwaters, flows, rises
    return rows.reshape(-1, 2)


@inlined
def _rise(curve: np.ndarray, row: int, share: float) -> float:
    return curve[row, 1] + share * (curve[row + FLOWS + 1, 1] - curve[row, 1])


@kernel
def bridge_flow(curve: np.ndarray, tailwater: float, rise: float) -> float:
    """Give the discharge in m³/s at which a bridge raises the water by `rise` metres over a tailwater."""
    size = FLOWS + 1
    if tailwater < curve[0, 0]:
        tailwater, rise = curve[0, 0], rise - (curve[0, 0] - tailwater)
    low, high = 0, len(curve) // size - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[middle * size, 0] <= tailwater else (low, middle)
    first = low * size
    share = min((tailwater - curve[first, 0]) / (curve[first + size, 0] - curve[first, 0]), 1.0)
    low, high = first, first + FLOWS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _rise(curve, middle, share) <= rise else (low, middle)
    less, below = curve[low, 0] ** 2 * (low > first), _rise(curve, low, share)
    part = max(rise - below, 0.0) / (_rise(curve, high, share) - below)
    return np.sqrt(less + part * (curve[high, 0] ** 2 - less))
