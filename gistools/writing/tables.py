"""CSV that is safe in a spreadsheet, and strict JSON."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from gistools.writing.failures import writing

TEXT_COLUMNS = (
    "station",
    "profile",
    "section",
    "structure",
    "basin",
    "reach",
    "constituent",
    "member",
    "event",
    "parameter",
    "statistic",
)
# A leading apostrophe keeps a spreadsheet from running a name as a formula. Names that already look
# guarded get one more, so that reading can always take one off.
_NEEDS_GUARD = re.compile(r"'*[=+\-@\t\r]")


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Write a table with nine significant digits, and with no text that a spreadsheet would run."""
    guarded = frame.rename(columns=_guard)
    for name in guarded.select_dtypes(exclude=["number", "bool", "datetime"]):
        guarded[name] = guarded[name].map({value: _guard(value) for value in guarded[name].unique()})
    with writing(path):
        guarded.to_csv(path, index=False, float_format="%.9g", encoding="utf-8", lineterminator="\r\n")


def read_csv(path: Path) -> pd.DataFrame:
    """Read back a table that `write_csv` wrote, with all numbers as floats."""
    text = dict.fromkeys(TEXT_COLUMNS, str)
    frame = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""], encoding="utf-8-sig")
    for name in frame:
        if frame[name].dtype.kind in "iuf":
            frame[name] = frame[name].astype(float)
        elif frame[name].dtype.kind == "O" and len(frame):
            frame[name] = frame[name].fillna("").map(_unguard)
    return frame.rename(columns=_unguard)


def write_json(path: Path, mapping: Mapping[str, Any], indent: int | None = 2) -> None:
    """Write strict JSON. NumPy's values, dates and paths are converted, and NaN becomes null."""
    # ASCII, so that it reads the same in whatever encoding a script opens it.
    text = json.dumps(_plain(mapping), indent=indent, allow_nan=False)
    with writing(path):
        path.write_text(text + "\n", encoding="utf-8")


def _guard(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _NEEDS_GUARD.match(value) else value


def _unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _NEEDS_GUARD.match(text) else text


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, PurePath):
        return value.as_posix()
    return None if isinstance(value, float) and not math.isfinite(value) else value
