"""The `where` option for tables that GDAL does not read."""

from __future__ import annotations

import re
import sqlite3
from contextlib import closing

import numpy as np

from gistools.problems import listing
from gistools.reading.layer import Layer, RawLayer
from gistools.reading.report import Unreadable
from gistools.reading.tables.cells import to_text
from gistools.reading.tables.numbers import NumberReader

_QUOTED = re.compile(r"""'[^']*'|"([^"]*)\"""")


def bad_filter(where: str, cause: str, headers: list[str]) -> Unreadable:
    """Make the error for a filter that cannot be used, with a list of the layer's columns."""
    cure = f"Write SQL, with text in single quotes. The columns are {listing(headers, 12)}."
    return Unreadable(f'The filter where = "{where}" cannot be used: {cause}.', cure)


def matching_features(layer: Layer, where: str) -> np.ndarray:
    """Which rows of a finished layer pass. The filter may name the user's columns, or Thalweg's fields."""
    frame, raw = layer.frame, layer.raw
    assert raw is not None
    at = frame["source_row"].to_numpy() if layer.rows is None else np.searchsorted(raw.rows, layer.rows)
    own = {header.casefold() for header in raw.headers}
    fields = [field.name for field in layer.role.fields if field.name not in own]
    columns = [*(cells[at] for cells in raw.columns), *(frame[name].to_numpy() for name in fields)]
    both = RawLayer([*raw.headers, *fields], columns, at, separator=raw.separator)
    return np.isin(np.arange(len(frame)), matching_rows(both, where, None))


def matching_rows(raw: RawLayer, where: str, decimal: str | None) -> np.ndarray:
    """The positions of the rows that pass an SQL filter, as SQLite reads it."""
    reader = NumberReader(raw.columns, decimal, raw.separator)
    named = {
        header.casefold(): at
        for at, header in enumerate(raw.headers)
        if header and header.casefold() in where.casefold()
    }
    definitions, columns = ["`row number` INTEGER"], [list(range(len(raw.rows)))]
    for header, at in named.items():
        cells, numbers = raw.columns[at], reader.read(raw.columns[at])
        words = to_text(cells)
        if cells.dtype == bool:
            kind, values = "NUMERIC", cells.tolist()
        elif (
            numbers.text.any() or numbers.doubtful.any() or any(re.match(r"0\d", word) for word in set(words))
        ):
            kind, values = "TEXT", [word or None for word in words]
        else:
            kind, values = "NUMERIC", numbers.values.tolist()
        definitions.append(f"`{(raw.headers[at] or header).replace('`', '``')}` {kind}")
        columns.append(values)
    # SQLite takes a misspelt name between double quotes for text, and then quietly matches nothing.
    condition = _QUOTED.sub(lambda match: match[0] if match[1] is None else f"`{match[1]}`", where)
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.execute(f"CREATE TABLE layer ({', '.join(definitions)})")
            marks = ", ".join("?" * len(columns))
            database.executemany(f"INSERT INTO layer VALUES ({marks})", zip(*columns, strict=True))
            found = database.execute(
                f"SELECT `row number` FROM layer WHERE ({condition}\n) ORDER BY 1"
            ).fetchall()
    except sqlite3.Error as error:
        raise bad_filter(where, str(error), raw.headers) from None
    return np.array([row for (row,) in found], int)
