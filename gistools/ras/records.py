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
    """One keyword of a HEC-RAS file, with its value and the lines of data under it."""

    file: str
    line: int
    key: str
    value: str
    data: list[str] = field(default_factory=list)
    used: bool = False

    @property
    def place(self) -> dict[str, Any]:
        """Its file and line, as the keywords of a problem."""
        return {"file": f"{self.file}, line {self.line}"}

    def refusal(self, message: str, cure: str = RESAVE, below: int = 0) -> InputError:
        """Make the error that refuses this record, or the line so many `below` it."""
        return InputError([Problem("error", message, cure, f"{self.file}, line {self.line + below}")])

    def word(self, index: int = 0) -> str:
        """Give one of the comma-separated words of its value, or "" if there are fewer."""
        words = self.value.split(",")
        return words[index].strip() if index < len(words) else ""

    def number(self, index: int = 0, default: float = math.nan) -> float:
        """Give one word of its value as a number, or the default where it is blank."""
        value = self._number(self.word(index), 0)
        return default if math.isnan(value) else value

    def needed(self, index: int, what: str) -> float:
        """Give one word of its value as a number, and refuse a blank. `what` names it in the message."""
        if math.isnan(value := self.number(index)):
            raise self.refusal(f"'{self.key}' has no {what}.")
        return value

    def count(self, index: int = 0) -> int:
        """Give one word of its value as a count. A blank is 0."""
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
        """Read numbers from line `start` of its data on. Fields have a fixed width, and may run together."""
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
        """Read as many pairs of numbers from its data as word `index` of its value says."""
        return self.numbers(2 * self.count(index), 0, width, 4 if width == 16 else 10).reshape(-1, 2)

    def row(self, index: int = 0) -> Record:
        """Give one comma-separated line of its data as a record of its own."""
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
        """Give the records with any of these keys. A key that ends in … stands for all that begin so."""
        starts = tuple(key[:-1] for key in keys if key.endswith("…"))
        found = [one for one in self.records if one.key in keys or one.key.startswith(starts)]
        for one in found:
            one.used = True
        return found

    def get(self, *keys: str) -> Record | None:
        """Give the first record with any of these keys, or None."""
        return next(iter(self.all(*keys)), None)

    def text(self, key: str) -> str:
        """Give the value of a key, or "" if it is absent."""
        return one.value.strip() if (one := self.get(key)) else ""

    def number(self, key: str, default: float = math.nan) -> float:
        """Give the first number of a key, or the default if it is absent or blank."""
        return one.number(0, default) if (one := self.get(key)) else default

    def need(self, *keys: str) -> Record:
        """Give the first record with any of these keys, and refuse the group if there is none."""
        if (found := self.get(*keys)) is None:
            raise self.head.refusal(
                f"What starts here has no '{keys[0].rstrip('…')}'.", f"The file may be cut short. {RESAVE}"
            )
        return found


def read_file(path: Path, title: str, what: str) -> Group:
    """Read a HEC-RAS file as records. It must have the keyword `title`; `what` names it in messages."""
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
    """Cut a file's records into groups, each of which starts at one of the keys."""
    groups: list[Group] = []
    for one in file.records:
        if one.key in keys:
            groups.append(Group(one))
        elif groups:
            groups[-1].records.append(one)
    return groups
