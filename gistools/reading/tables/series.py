"""Tables with open columns: one row for each time, or for each named case."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gistools.problems import listing
from gistools.reading.report import Report, count
from gistools.schema.fields import Role


def order_series(
    frame: pd.DataFrame, role: Role, filled: dict[str, np.ndarray], report: Report
) -> pd.DataFrame | None:
    """Sort a table of series by time, and drop repeated rows. They keep their old index.

    Returns None if the table has neither times nor names of cases.
    """
    names = [field.name for field in role.fields]
    used = [name for name in names if filled[name].any()]
    if len(used) != 1:
        if used:
            report.error(f"The table has both {' and '.join(used)}.", "Keep one of these columns.")
        else:
            cure = f'Head its first column so, or give the layer fields = {{ {names[0]} = "…" }}.'
            report.error(f"The table has no filled column {' or '.join(names)}.", cure)
        return None
    name, series = used[0], [column for column in frame.columns if column not in names]
    report.errors(~filled[name], "It is empty.", "Fill it in, or delete the row.", name)
    if role.field(name).type != "time":
        repeats = frame.duplicated()
    else:
        if frame[name].isna().all():
            return None
        if not frame[name].dropna().is_monotonic_increasing:
            report.note("The rows were sorted by time.")
            frame = frame.sort_values(name, kind="stable")
        repeats = frame.duplicated(name) & frame[name].notna()
        if repeats.any():
            frame = _merge_repeats(frame, name, series, report)
    if repeats.any():
        report.note(f"Dropped {count(int(repeats.sum()), 'repeated row')}.")
    return frame[~repeats]


def _merge_repeats(frame: pd.DataFrame, name: str, series: list[str], report: Report) -> pd.DataFrame:
    """Give every row the first value that each series has at its time."""
    if not series:
        return frame
    first = frame.groupby(name)[series].transform("first")
    differs = (frame[series].notna() & first.notna() & (frame[series] != first)).sort_index()
    columns = listing(differs.columns[differs.any()])
    message = f"Its time is that of an earlier row, with other values in {columns}."
    cure = "Delete one of the rows. For a sudden change, set them a second apart."
    report.errors(differs.any(axis=1).to_numpy(), message, cure, name)
    merged = frame.copy()
    merged[series] = first
    return merged
