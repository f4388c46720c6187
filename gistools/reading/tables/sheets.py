"""Text tables and workbooks: the header is found among titles, units and empty rows."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from gistools.reading.files import MOST_BYTES, read_bytes
from gistools.reading.layer import RawLayer
from gistools.reading.report import Report, Unreadable, count
from gistools.reading.tables.cells import is_empty, objects
from gistools.reading.tables.headers import is_unit, key, split_unit
from gistools.reading.tables.text import decode

_HEAD = 200  # rows searched for the header; gauging services write long preambles
_SEPARATORS = ",;\t| "
_SUMMARY = re.compile(r"(?i)((grand |sub)?totals?|sum|mean|average):?")
Rows = Sequence[Sequence[Any]]
Chooser = Callable[[list[str], list[str]], str]  # from all sheets, and those with a header that fits


def read_text_table(path: Path, known: set[str], encoding: str | None, report: Report) -> RawLayer:
    """Read a CSV or other text table, finding its encoding, separator and header.

    `known` holds the keys of the headers that are expected, by which the header row is recognised.
    """
    text, guess = decode(read_bytes(path), encoding)
    if guess:
        word = next(word for word in re.split(r"[\n\t,;|]", text) if not word.isascii())
        cure = 'If that is garbled, give the layer an encoding such as "cp1250".'
        report.note(f"The text is not UTF-8 and was read as {guess}, as in '{word[:40]}'.", cure)
    head = "\n".join(text.split("\n", _HEAD)[:_HEAD])
    try:
        separator = max(_SEPARATORS, key=lambda mark: _separator_score(head, mark, known))
        rows = list(_split(text, separator))
    except csv.Error:
        raise Unreadable("A quote is opened and never closed.", 'Close it, or delete the stray ".') from None
    if text.count('"') % 2 and (
        row := next((n for n, cells in enumerate(rows, 1) if "\n" in "".join(cells)), 0)
    ):
        raise Unreadable("A quote is opened and never closed.", 'Delete the stray ".', feature=f"row {row}")
    return _table(rows, known, separator, report)


def read_workbook(path: Path, known: set[str], choose: Chooser, report: Report) -> RawLayer:
    """Read the sheet of an .xlsx workbook that `choose` picks. `known` is as in `read_text_table`."""
    data = read_bytes(path, MOST_BYTES / 4)  # it is packed
    sheet, rows = _read_sheet(data, known, choose, formulas=False)
    if any(None in row for row in rows):
        # Only a spreadsheet program stores the results of formulas; a script leaves them all empty.
        _, typed = _read_sheet(data, known, lambda *_: sheet, formulas=True)
        pairs = (pair for both in zip(typed, rows, strict=True) for pair in zip(*both, strict=True))
        results = [value for cell, value in pairs if cell != value]
        if results and all(value is None for value in results):
            cure = "Open the workbook in a spreadsheet program and save it."
            raise Unreadable(f"The formulas of the sheet '{sheet}' have not been calculated.", cure)
    raw = _table(_blanked(rows), known, "", report)
    raw.layer = sheet
    return raw


def _read_sheet(data: bytes, known: set[str], choose: Chooser, formulas: bool) -> tuple[str, Rows]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and validation, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs store wrong ones
            filled = [sheet.title for sheet in book.worksheets if any(map(any, sheet.values))]
            heads = {name: list(islice(book[name].values, _HEAD)) for name in filled}
            fitting = [name for name, head in heads.items() if _has_header(_blanked(head), known)]
            name = choose(filled or book.sheetnames[:1], fitting)
            return name, list(book[name].values)
    except Unreadable:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        cure = "Save it again as .xlsx with no password, or as CSV."
        raise Unreadable(f"This is not a workbook that can be read ({error}).", cure) from None


def _blanked(rows: Rows) -> Rows:
    return [["" if cell is None else cell for cell in row] for row in rows]


def _has_header(rows: Rows, known: set[str]) -> bool:
    score, _ = _find_header(rows, known)
    return bool(score and score[0])


def _split(text: str, separator: str) -> Iterator[list[str]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    csv.field_size_limit(max(csv.field_size_limit(), 1 << 26))  # a long line as WKT exceeds the default
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _width(row: Sequence[Any]) -> int:
    return next((len(row) - n for n, cell in enumerate(reversed(row)) if str(cell).strip()), 0)


def _clean_header(row: Sequence[Any]) -> list[str]:
    cells = [" ".join(str(cell).split()) for cell in row]
    return [cells[0].lstrip("# "), *cells[1:]] if cells else []


def _is_units(row: Sequence[Any]) -> bool:
    cells = [str(cell).strip() for cell in row]
    return any(cells) and all(map(is_unit, cells))


def _find_header(rows: Rows, known: set[str]) -> tuple[tuple[int, ...], int]:
    """The score and position of the row that looks most like the header."""
    filled = [(at, row) for at, row in enumerate(rows[:_HEAD]) if _width(row)]
    best: tuple[tuple[int, ...], int] = ((), 0)
    for n, (at, row) in enumerate(filled):
        below = [other for _, other in filled[n + 1 : n + 6]]
        names = len({key(split_unit(cell)[0]) for cell in _clean_header(row)} & known)
        covers = _width(row) > 1 and all(_width(other) <= len(row) for other in below)
        leads = not below or _is_units(below[0]) or any(re.match(r"\s*[-+]?\d", str(c)) for c in below[0])
        score = (names, covers, leads) if names else (0, _width(row) > 1)
        if score > best[0]:
            best = (score, at)
    return best


def _separator_score(head: str, separator: str, known: set[str]) -> tuple[int, ...]:
    rows = list(_split(head, separator))
    score, at = _find_header(rows, known)
    if not score:
        return ()
    width, below = _width(rows[at]), [row for row in islice(rows, at + 1, None) if _width(row)]
    splits = width > 1 and (not below or any(len(row) >= width for row in below))
    # Titles and names hold spaces too, so spaces are the last resort.
    return (score[0] > 0, splits, separator != " ", *score)


def _table(rows: Rows, known: set[str], separator: str, report: Report) -> RawLayer:
    score, at = _find_header(rows, known)
    if not score:
        return RawLayer([], [], np.zeros(0, int))
    headers, start = _clean_header(rows[at]), at + 1
    skipped = (
        [count(titles, "row") + " above the header"]
        if (titles := sum(map(bool, map(_width, rows[:at]))))
        else []
    )
    units = None
    first = next((n for n in range(start, len(rows)) if _width(rows[n])), None)
    if first is not None and len(headers) > 1 and _is_units(rows[first]):
        units, start = [str(cell).strip() for cell in rows[first]], first + 1
        skipped.append("a row of units")

    body = rows[start:]
    columns = [_stripped(cells, separator) for cells in zip_longest(*body, fillvalue="")]
    columns += [np.full(len(body), "", object) for _ in range(len(headers) - len(columns))]
    named = len(headers)
    headers += [""] * (len(columns) - named)
    raw = RawLayer(headers, columns, np.arange(len(body)) + start + 1, separator=separator)
    raw.units = units and units + [""] * (len(headers) - len(units))

    empty = np.array([is_empty(column) for column in columns])
    repeated = np.all(
        [column == str(cell).strip() for column, cell in zip(columns, rows[at], strict=False)], axis=0
    )
    # '#3' may well be a name, so a remark must have a space after its mark or stand alone in its row.
    marked = np.array([str(cell)[:1] == "#" for cell in columns[0]], bool)
    for row in np.flatnonzero(marked):
        marked[row] = re.match(r"#+( \D|$)", columns[0][row]) is not None or (
            named > 1 and empty[1:, row].all()
        )
    for mask, noun in ((repeated, "repeated header"), (marked, "comment")):
        skipped += [count(int(mask.sum()), noun)] if mask.any() else []
    keep = ~(empty.all(axis=0) | repeated | marked)
    if skipped:
        report.note(f"Skipped {', '.join(skipped)}.")
    if separator and score[0] and (long := keep & ~empty[named:].all(axis=0)).any():
        cure = "Put quotes around cells that hold the separator, or use decimal points."
        message = (
            f"The row has more cells than the header has names, as {count(int(long.sum()), 'row')} in all."
        )
        raise Unreadable(message, cure, feature=f"row {raw.rows[long.argmax()]}")
    raw.keep(keep)
    if len(raw.rows) > 1 and _SUMMARY.fullmatch(last := str(raw.columns[0][-1])):
        message = f"The last row, '{last}', is read as data."
        report.warning(message, "Delete it if it sums up the others.", feature=f"row {raw.rows[-1]}")
    return raw


def _stripped(cells: Sequence[Any], separator: str) -> np.ndarray:
    if separator:
        return objects(list(map(str.strip, cells)))
    return objects([cell.strip() if isinstance(cell, str) else cell for cell in cells])
