"""HEC-RAS's text files as records: a keyword, its comma-separated value, and the numbers under it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gistools.problems import InputError, Problem
from gistools.reading.report import Unreadable
from gistools.reading.tables.text import decode

LARGEST_FILE = 500_000_000  # bytes
LARGEST = 1e9  # of any number; HEC-RAS writes 3.4e38 for "none"
RESAVE = "Open the project in HEC-RAS and save it again."
_HEADED = (
    "Deck Dist",
    "IW Dist",
    "IW Gate Name",
    "LW Gate Name",
    "Conn Gate Name",
)  # the next line is theirs
_BEGIN = re.compile(r"BEGIN [A-Z ]*DESCRIPTION", re.IGNORECASE)


@dataclass
class Record:
    file: str
    line: int
    key: str
    value: str
    data: list[str] = field(default_factory=list)
    used: bool = False

    @property
    def place(self) -> dict[str, Any]:
        return {"file": f"{self.file}, line {self.line}"}

    def refusal(self, message: str, cure: str = RESAVE, below: int = 0) -> InputError:
        return InputError([Problem("error", message, cure, f"{self.file}, line {self.line + below}")])

    def word(self, index: int = 0) -> str:
        words = self.value.split(",")
        return words[index].strip() if index < len(words) else ""

    def number(self, index: int = 0, default: float = math.nan) -> float:
        value = self._number(self.word(index), 0)
        return default if math.isnan(value) else value

    def needed(self, index: int, what: str) -> float:
        if math.isnan(value := self.number(index)):
            raise self.refusal(f"'{self.key}' has no {what}.")
        return value

    def count(self, index: int = 0) -> int:
        if (value := self.number(index, 0)) < 0 or value != int(value):
            raise self.refusal(f"'{self.key}' cannot have {value:g} values.")
        return int(value)

    def _number(self, text: str, below: int) -> float:
        try:
            value = float(text) if text.strip() else math.nan
        except ValueError:
            raise self.refusal(f"'{text.strip()[:20]}' is not a number.", below=below) from None
        return value if abs(value) < LARGEST else math.nan

    def numbers(
        self, count: int, start: int = 0, width: int = 8, per_line: int = 10, blanks: bool = False
    ) -> np.ndarray:
        """From the line `start` of its data. Fields have a fixed width, and may run together."""
        values: list[float] = []
        for below, text in enumerate(self.data[start:], start + 1):
            if len(values) >= count:
                break
            fields = max(per_line, math.ceil(len(text.rstrip()) / width))
            row = [
                self._number(text[i * width : (i + 1) * width], below)
                for i in range(min(fields, count - len(values)))
            ]
            if not blanks and any(map(math.isnan, row)):
                raise self.refusal(
                    f"A number of '{self.key}' is missing.", f"The file may be cut short. {RESAVE}", below
                )
            values += row
        if len(values) < count:
            message = f"'{self.key}' ends after {len(values):,} of its {count:,} numbers."
            raise self.refusal(message, f"The file may be cut short. {RESAVE}", len(self.data))
        return np.array(values)

    def pairs(self, index: int = 0, width: int = 8) -> np.ndarray:
        """As many as its value says."""
        return self.numbers(2 * self.count(index), 0, width, 4 if width == 16 else 10).reshape(-1, 2)

    def row(self, index: int = 0) -> Record:
        """A comma-separated line of its data."""
        if index >= len(self.data):
            raise self.refusal(
                f"The values of '{self.key[:20]}' are missing.", f"The file may be cut short. {RESAVE}"
            )
        return Record(self.file, self.line + index + 1, self.key[:20], self.data[index])


class Group:
    """A record, and those that follow and belong to it. Asking for one marks it as used."""

    def __init__(self, head: Record, records: Iterable[Record] = ()) -> None:
        self.head, self.records, head.used = head, list(records), True

    def all(self, *keys: str) -> list[Record]:
        """A key that ends in … stands for all that begin so."""
        starts = tuple(key[:-1] for key in keys if key.endswith("…"))
        found = [one for one in self.records if one.key in keys or one.key.startswith(starts)]
        for one in found:
            one.used = True
        return found

    def get(self, *keys: str) -> Record | None:
        return next(iter(self.all(*keys)), None)

    def text(self, key: str) -> str:
        return one.value.strip() if (one := self.get(key)) else ""

    def number(self, key: str, default: float = math.nan) -> float:
        return one.number(0, default) if (one := self.get(key)) else default

    def need(self, *keys: str) -> Record:
        if (found := self.get(*keys)) is None:
            raise self.head.refusal(
                f"What starts here has no '{keys[0].rstrip('…')}'.", f"The file may be cut short. {RESAVE}"
            )
        return found


def read_file(path: Path, title: str, what: str) -> Group:
    """`title` is the keyword that such a file has."""
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise Unreadable("It is too large to be one.", "")
        lines = decode(path.read_bytes())[0].split("\n")
    except OSError as error:
        raise InputError(
            [Problem("error", f"{error.strerror}.", f"Give a HEC-RAS {what} file.", str(path))]
        ) from None
    except Unreadable as error:
        raise InputError(
            [
                Problem(
                    "error",
                    f"This is not a HEC-RAS {what} file. {error.message}",
                    error.cure,
                    f"{path.name}, line 1",
                )
            ]
        ) from None
    records, describing, headed = [Record(path.name, 1, "", "")], None, False
    for number, text in enumerate(lines, 1):
        if describing is not None:
            describing = (
                None if text.upper().startswith("END ") and "DESCRIPTION" in text.upper() else describing
            )
        elif _BEGIN.match(text):
            describing = Record(path.name, number, "", "")
        elif headed or ("=" not in text and not text.lstrip()[:1].isalpha()):
            records[-1].data.append(text)
            headed = False
        else:
            key, _, value = text.partition("=")
            records.append(Record(path.name, number, key.strip(), value))
            headed = text.startswith(_HEADED)
    file = Group(records[0], records[1:])
    if not file.get(title):
        cure = (
            "Beside a project there is often another .prj, which holds its CRS."
            if what == "project"
            else RESAVE
        )
        raise records[0].refusal(f"This is not a HEC-RAS {what} file: it has no '{title}'.", cure)
    if describing is not None:
        raise describing.refusal("This description has no end.", f"The file may be cut short. {RESAVE}")
    return file


def grouped(file: Group, *keys: str) -> list[Group]:
    """Cut at each of the keys."""
    groups: list[Group] = []
    for one in file.records:
        if one.key in keys:
            groups.append(Group(one))
        elif groups:
            groups[-1].records.append(one)
    return groups
