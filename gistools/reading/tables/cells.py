"""Columns of cells of any type, and their text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

# What programs and people write for a value that is not there.
MISSING = {"", "-", "--", "---", "–", "—", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none"}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_FORCED_TEXT = re.compile(r'="(.*)"')  # how a CSV file makes Excel keep 007


def objects(values: Sequence[Any]) -> np.ndarray:
    """Make a flat array of Python objects, even of lists or geometries that NumPy would unpack."""
    return np.fromiter(values, object, len(values))


def is_empty(cells: np.ndarray) -> np.ndarray:
    """Which cells hold None, NaN or no text."""
    empty = pd.isna(cells)
    if cells.dtype == object:
        empty[~empty] = cells[~empty] == ""
    return empty


def each_distinct(cells: np.ndarray, convert: Callable[[Any], Any]) -> np.ndarray:
    """Convert every cell, but each distinct value only once. An empty cell is passed as ""."""
    codes, distinct = pd.factorize(cells)
    return objects([*map(convert, distinct), convert("")])[codes]


def to_text(cells: np.ndarray) -> np.ndarray:
    """Cells as trimmed text; the number 7.0 reads "7", as it would from a format with integers."""
    return each_distinct(cells, _text)


def _text(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        return str(float(f"{cell:.15g}")).removesuffix(".0")
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).replace("\xa0", " ")
    forced = _FORCED_TEXT.fullmatch(text) if text.startswith("=") else None
    return (forced[1] if forced else text).strip()
