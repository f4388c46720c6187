"""Numbers stored as text, with either decimal mark and any thousands separator."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gistools.reading.report import Report
from gistools.reading.tables.cells import MISSING, is_empty, objects

_OTHER = {".": ",", ",": "."}
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "\u200b": None}
)
_DOUBTFUL = r"[-+]?[1-9]\d{0,2}%s\d{3}"  # 1,234 is a thousand times more in one country than in the next
_DOUBT = re.compile(_DOUBTFUL % "([.,])")
_PLAIN = {mark: rf"[-+]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?" for mark in _OTHER}
# One separator throughout, or 1 201,125 would be over a million. India groups by two above the thousands.
_GROUPS_BY = r"(?:[{0}]\d{{2,3}})*[{0}]\d{{3}}"
_GROUPED = {
    mark: rf"[-+]?[1-9]\d{{0,2}}(?:{'|'.join(map(_GROUPS_BY.format, spacers))})(?:[{mark}]\d*)?"
    for mark, spacers in ((".", ", '"), (",", ". '"))
}
_NUMBER = {mark: re.compile(f"{_PLAIN[mark]}|{_GROUPED[mark]}") for mark in _OTHER}
# Lines that can be read with this decimal mark only: by a fraction, or by their groups of thousands.
_FRACTION = {
    m: re.compile(rf"(?m)^(?!{_DOUBTFUL % f'[{m}]'}$)(?=.*[{m}])(?:{_NUMBER[m].pattern})$") for m in _OTHER
}
_GROUPS = {m: re.compile(rf"(?m)^(?=.*[{_OTHER[m]}].*[.,]){_GROUPED[m]}$") for m in _OTHER}
_INFINITE = re.compile(r"(?i)[-+]?(inf(inity)?|∞)")


@dataclass(frozen=True)
class Numbers:
    """A column read as numbers: NaN where a cell is empty, is other `text`, or is `doubtful`."""

    values: np.ndarray
    text: np.ndarray
    doubtful: np.ndarray


class NumberReader:
    """Reads the columns of one layer, each of which is evidence for how the others are spelt."""

    def __init__(
        self, columns: Iterable[np.ndarray], decimal: str | None = None, separator: str = ""
    ) -> None:
        self._columns, self._decimal, self._separator = list(columns), decimal, separator
        self._repairs: set[str] = set()

    def read(self, cells: np.ndarray, text_is_usual: bool = False) -> Numbers:
        """Read a column as numbers. With `text_is_usual`, numbers stored as text get no note."""
        none = np.zeros(len(cells), bool)
        if cells.dtype.kind in "fiu":
            return Numbers(cells.astype(float), none, none)
        cells = cells.astype(object)
        filled = ~is_empty(cells)
        values, text, doubtful = np.full(len(cells), np.nan), none, none.copy()
        words = list(map(str, cells[filled]))
        lines = _lines(cells[filled])
        marks = {mark: self._meaning(mark, lines) for mark in _OTHER if mark in lines}
        if not (self._separator or text_is_usual) and re.search(r"(?m)^[-+]?[\d.,]+$", lines):
            self._repairs.add("numbers stored as text")
        if (quick := self._read_plain(words, marks)) is not None:
            values[filled] = quick
            return Numbers(values, text, doubtful)
        # A workbook's real numbers are in no doubt, whatever its text cells hold.
        typed = np.array([isinstance(cell, float) for cell in cells], bool) & filled
        values[typed] = cells[typed]
        filled &= ~typed
        codes, distinct = pd.factorize(objects(list(map(str, cells[filled]))))
        read = np.array([self._read_cell(word, marks) for word in distinct], float).reshape(-1, 3)[codes]
        values[filled], text[filled], doubtful[filled] = read.T
        return Numbers(values, text, doubtful)

    def note_repairs(self, report: Report) -> None:
        """Report, in one note, the spellings of numbers that had to be converted."""
        if self._repairs:
            report.note(f"Read {' and '.join(sorted(self._repairs))}.")

    def _read_plain(self, words: list[str], marks: dict[str, str | None]) -> np.ndarray | None:
        """The quick way, for a column with one decimal mark and nothing else."""
        lines = "\n".join(words)
        if len(marks) > 1 or any(mark != meant for mark, meant in marks.items()) or "_" in lines:
            return None
        if "," in marks:
            words = [word.replace(",", ".") for word in words]
        try:
            values = np.array(list(map(float, words)))
        except ValueError:
            return None
        if "," in marks:
            self._repairs.add("decimal commas")
        return values

    def _read_cell(self, cell: str, marks: dict[str, str | None]) -> tuple[float, bool, bool]:
        word = cell.translate(_SIGNS).strip().removeprefix("'")
        if word.casefold() in MISSING:
            return np.nan, False, False
        if doubt := _DOUBT.fullmatch(word):
            if (mark := marks.get(doubt[1])) is None:
                return np.nan, False, True
        elif (mark := next((mark for mark in _OTHER if _NUMBER[mark].fullmatch(word)), None)) is None:
            return (np.inf, False, False) if _INFINITE.fullmatch(word) else (np.nan, True, False)
        digits = word.replace(_OTHER[mark], "").replace(" ", "").replace("'", "")
        if digits != word:
            self._repairs.add("thousands separators")
        if "," in digits:
            self._repairs.add("decimal commas")
        return float(digits.replace(",", ".")), False, False

    def _meaning(self, mark: str, lines: str) -> str | None:
        """The decimal mark of a column's cells like 1.234 or 1,234; None where nothing tells."""
        other = _OTHER[mark]
        if self._decimal:
            return self._decimal
        if len(own := _evidence(lines)) == 1 and mark in own:
            return mark
        if _GROUPS[other].search(lines):
            return other if mark not in own else None
        if own:  # typed by hand in both ways, or 950.5 beside 1,200
            return other if own == {"."} and self._separator == "," else None
        if self._table == {mark}:
            return mark
        if self._table == {other}:
            return other if self._separator else None
        # Semicolons are there because the comma is taken; elsewhere a point is a point.
        usual = "," if self._separator == ";" else "."
        return mark if mark == usual and not self._table else None

    @cached_property
    def _table(self) -> set[str]:
        return {mark for cells in self._columns if cells.dtype == object for mark in _evidence(_lines(cells))}


def _lines(cells: np.ndarray) -> str:
    return "\n".join([cell.strip() for cell in cells if isinstance(cell, str) and ":" not in cell])


def _evidence(lines: str) -> set[str]:
    """The decimal marks that some cell proves."""
    lines = lines if lines.isascii() else lines.translate(_SIGNS)
    return {
        mark
        for mark, other in _OTHER.items()
        if (mark in lines and _FRACTION[mark].search(lines))
        or (other in lines and _GROUPS[mark].search(lines))
    }


def report_doubt(numbers: Numbers, cells: np.ndarray, field: str, report: Report) -> None:
    """Report the first cell, such as 1,234, whose mark may be for decimals or for thousands."""
    if numbers.doubtful.any():
        row = int(numbers.doubtful.argmax())
        message = f"The mark in '{cells[row]}' may be a decimal mark or a thousands separator."
        report.error(message, 'Give the layer decimal = "." or decimal = ",".', row, field=field)
