"""What is wrong with a model or was repaired in it, collected so that all of it is told at once."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

Severity = Literal["error", "warning", "note"]

# More of one kind are told as one. Errors stay apart for longer, as each must be mended.
MOST_APART = {"error": 12, "warning": 3, "note": 3}
_PARTICULARS = re.compile(
    r"(?<!\w)'.*?'(?!\w)(, '.*?')*( and \d+ more)?|[-−+]?\d[\d,.]*(e[-+]?\d+)?(\sk?m\b)?"
)


@dataclass(frozen=True)
class Problem:
    """An error stops the run, a warning casts doubt on it, and a note reports a repair or a choice."""

    severity: Severity
    message: str
    cure: str = ""
    file: str = ""
    layer: str = ""
    feature: str = ""
    field: str = ""
    geometry: Any = None  # shapely, in the model's CRS
    crs: str = ""  # that CRS, once it is known
    members: tuple[Problem, ...] = ()  # where it stands for many of one kind: each of them, with its place

    def __str__(self) -> str:
        place = [f"{self.layer} ({self.file})" if self.layer and self.file else self.layer or self.file]
        place += [f"'{self.feature}'"] if self.feature else []
        place += [f"field {self.field}"] if self.field else []
        where = ", ".join(part for part in place if part)
        return " ".join(part for part in (f"{where}:" if where else "", self.message, self.cure) if part)

    def to_dict(self) -> dict[str, Any]:
        """Give the problem as JSON values, with `x`, `y` and `crs` where it has a place."""
        names = ("severity", "message", "cure", "file", "layer", "feature", "field")
        values: dict[str, Any] = {name: getattr(self, name) for name in names}
        if self.geometry is not None and not self.geometry.is_empty:
            point = self.geometry.representative_point()
            values |= {"x": point.x, "y": point.y, "crs": self.crs}
        return values

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Problem:
        """Make a problem from the values that `to_dict` gives."""
        from shapely import Point

        text = {name: value for name, value in values.items() if name not in ("x", "y")}
        return cls(**text, geometry=Point(values["x"], values["y"]) if "x" in values else None)


class ThalwegError(Exception):
    """A failure with a message for the user. `problems` holds all that was found, warnings too."""

    def __init__(self, problems: Iterable[Problem] | str) -> None:
        self.problems = [Problem("error", problems)] if isinstance(problems, str) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems if problem.severity == "error")


class InputError(ThalwegError, ValueError):
    """The model or its layers are wrong."""


class RunError(ThalwegError, RuntimeError):
    """The input was accepted, but solving or writing failed."""


class Problems:
    """Collects problems. The keywords of each method are those of `Problem`."""

    def __init__(self) -> None:
        self._found: list[Problem] = []
        self._refused: set[tuple[str, str]] = set()

    def __iter__(self) -> Iterator[Problem]:
        return iter(self._found)

    def extend(self, problems: Iterable[Problem]) -> None:
        """Add problems that were found elsewhere."""
        self._found.extend(problems)

    def error(self, message: str, cure: str = "", **place: Any) -> None:
        """Report a fault that stops the run. `cure` says what to do about it."""
        self._found.append(Problem("error", message, cure, **place))
        if place.get("field"):
            self._refused.add((place.get("layer", ""), place.get("feature", "")))

    def missing(self, message: str, cure: str = "", **place: Any) -> None:
        """Report an empty field as an error, unless a field of that feature has one already.

        A refused value is left empty, and would otherwise be reported twice.
        """
        if (place["layer"], place["feature"]) not in self._refused:
            self.error(message, cure, **place)

    def warning(self, message: str, cure: str = "", **place: Any) -> None:
        """Report something that casts doubt on the results, but lets the run go on."""
        self._found.append(Problem("warning", message, cure, **place))

    def note(self, message: str, cure: str = "", **place: Any) -> None:
        """Report a repair or a choice that was made for the user."""
        self._found.append(Problem("note", message, cure, **place))

    def withdraw(self, **like: str) -> None:
        """Forget the problems that have all these values, as a later step has settled them."""
        self._found = [
            one for one in self._found if any(getattr(one, name) != value for name, value in like.items())
        ]

    @property
    def errors(self) -> list[Problem]:
        """The errors found so far, without the warnings and notes."""
        return [problem for problem in self._found if problem.severity == "error"]

    def unreadable(self, *layers: str) -> bool:
        """Tell whether one of these layers failed as a whole, so that missing it is no further mistake."""
        return any(problem.layer in layers and not problem.feature for problem in self.errors)

    def raise_errors(self) -> None:
        """Stop here if going on would only find consequences of the errors so far."""
        if self.errors:
            raise InputError(self._found)


def grouped(problems: Iterable[Problem]) -> list[Problem]:
    """Make one problem of many that differ only in their names and numbers. It stands where the first did."""
    kinds: dict[tuple[str, ...], list[Problem]] = {}
    for problem in problems:
        wording = _PARTICULARS.sub("…", f"{problem.message} {problem.cure}")
        kinds.setdefault((problem.severity, problem.file, problem.layer, problem.field, wording), []).append(
            problem
        )
    merged = []
    for first, *others in kinds.values():
        if len(others) < MOST_APART[first.severity]:
            merged += [first, *others]
            continue
        names = list(dict.fromkeys(one.feature for one in others if one.feature not in ("", first.feature)))
        mapped = ", all on the layer problems" * all(one.geometry is not None for one in others)
        more = f"There are {len(others):,} more like it{f' ({listing(names, 4)})' * bool(names)}{mapped}."
        merged.append(replace(first, message=f"{first.message} {more}", members=(first, *others)))
    return merged


def suggest(word: str, known: Iterable[str]) -> str:
    """Word a cure for a name that is not among the known ones: the nearest, or else the list."""
    names = {name.casefold(): name for name in known}
    if nearest := difflib.get_close_matches(word.casefold(), names, n=1):
        return f"Did you mean '{names[nearest[0]]}'?"
    return f"Use one of: {listing(names.values(), 12)}." if names else ""


def listing(names: Iterable[str], most: int = 6) -> str:
    """Quote names for a message, and cut the list short after `most`."""
    quoted = [f"'{name}'" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")
