"""The operations of `simd` in plain NumPy, where a vector is an array of four numbers.

They replace the compiled ones when THALWEG_DEBUG_2D is "plain". They also say what each of those means.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np


def _checked(rows: np.ndarray, index: int) -> int:
    """Refuse a negative index too, which NumPy would count from the end."""
    if not 0 <= index < len(rows):
        raise IndexError(f"The vector index {index} is out of range for {len(rows)} rows.")
    return index


def _item(array: np.ndarray, index: int) -> Any:
    flat = array.reshape(-1)
    return flat[_checked(flat, index)]


def _load(array: np.ndarray, index: int) -> np.ndarray:
    rows = array.reshape(-1, 4)
    return rows[_checked(rows, index)].copy()


def _store(array: np.ndarray, index: int, values: np.ndarray) -> None:
    rows = array.reshape(-1, 4)
    rows[_checked(rows, index)] = values


OPERATIONS: dict[str, Callable[..., Any]] = {
    "item": _item,
    "load": _load,
    "store": _store,
    "prefetch": lambda array, index: None,
    "vector": lambda *numbers: np.array(numbers, float),
    "broadcast": lambda number: np.full(4, number, float),
    "element": lambda values, index: values[_checked(values, index)],
    "transpose": lambda *rows: tuple(np.column_stack(np.broadcast_arrays(*rows))),
    "maximum": np.maximum,
    "minimum": np.minimum,
    "sqrt": np.sqrt,
    "where": np.where,
    "any_true": np.any,
    "largest_element": np.max,
    "rough_inverse_cbrt": lambda values: 1 / np.cbrt(values),
}
