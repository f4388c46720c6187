"""Problems of one layer, each with the layer's file and role filled in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gistools.problems import Problems

MOST_ROWS = 10  # one mistake repeated down a long column must not bury the others


class Unreadable(Exception):
    """A file or layer cannot be read at all."""

    def __init__(self, message: str, cure: str = "", **place: Any) -> None:
        super().__init__(message)
        self.message, self.cure, self.place = message, cure, place


@dataclass(frozen=True)
class Report:
    """Adds problems to the model's, with one layer's file and role filled in.

    `locate` gives the feature and geometry of a row.
    """

    problems: Problems
    file: str
    layer: str
    locate: Callable[[int], dict[str, Any]] = lambda row: {}

    def error(self, message: str, cure: str = "", row: int | None = None, **place: Any) -> None:
        """Report a mistake that stops the run, in one row or in the whole layer."""
        self.problems.error(message, cure, **self._place(row) | place)

    def warning(self, message: str, cure: str = "", row: int | None = None, **place: Any) -> None:
        """Report a doubt, about one row or the whole layer."""
        self.problems.warning(message, cure, **self._place(row) | place)

    def note(self, message: str, cure: str = "", **place: Any) -> None:
        """Report a repair or a choice that was made for the layer."""
        self.problems.note(message, cure, **self._place(None) | place)

    def refuse(self, error: Unreadable) -> None:
        """Report, as an error, why the file cannot be read."""
        self.error(error.message, error.cure, **error.place)

    def errors(
        self, wrong: np.ndarray, message: str, cure: str, field: str = "", cells: np.ndarray | None = None
    ) -> None:
        """An error for each row that is `wrong`. `{}` in the message stands for the row's cell."""
        rows = np.flatnonzero(wrong)
        for row in rows[:MOST_ROWS]:
            self.error(message if cells is None else message.format(cells[row]), cure, row, field=field)
        if len(rows) > MOST_ROWS:
            self.error(f"The same is wrong in {count(len(rows) - MOST_ROWS, 'more row')}.", field=field)

    def _place(self, row: int | None) -> dict[str, Any]:
        return {"file": self.file, "layer": self.layer} | ({} if row is None else self.locate(int(row)))


def count(number: int, noun: str) -> str:
    """A number and its noun, such as "1 row" or "3 rows"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
