"""Cells turned into the values of a role's fields."""

from __future__ import annotations

import numpy as np

from gistools.problems import suggest
from gistools.reading.layer import EMPTY, RawLayer
from gistools.reading.report import Report, count
from gistools.reading.tables.cells import MISSING, each_distinct, objects, to_text
from gistools.reading.tables.dates import Clock, join_days, read_times
from gistools.reading.tables.headers import Match, key
from gistools.reading.tables.numbers import NumberReader, report_doubt
from gistools.schema.fields import Field, Role
from gistools.schema.roles import FRICTION
from gistools.schema.settings import LayerSource

_NO_DATA = (-9999.0, -99999.0, -9999.9, -9999.99)
_NO_READING = (*_NO_DATA, -999.0, -999.9, -999.99)  # loggers write these too, but a survey may mean them


class FieldReader:
    """Reads the fields of one layer. `filled` tells which cells held something, right or wrong."""

    def __init__(
        self, raw: RawLayer, role: Role, source: LayerSource, match: Match, clock: Clock, report: Report
    ) -> None:
        self.raw, self.role, self.source, self.match = raw, role, source, match
        self.clock, self.report = clock, report
        self.filled: dict[str, np.ndarray] = {}
        named = {match.fields.get(field.name) for field in role.fields if field.type in ("text", "choice")}
        numeric = [cells for at, cells in enumerate(raw.columns) if at not in named]
        self._numbers = NumberReader(numeric, source.decimal, raw.separator)
        self._no_data = _NO_READING if any(field.type == "time" for field in role.fields) else _NO_DATA

    def read(self, z_factor: float) -> dict[str, np.ndarray]:
        """Read a column for every field, and then the series. Heights are multiplied by `z_factor`."""
        columns = {field.name: self._column(field) for field in self.role.fields}
        self._check_friction(columns)
        self._apply_defaults(columns)
        for field in self.role.fields:
            if field.vertical:
                columns[field.name] = _scaled(columns[field.name], z_factor)
            empty = ~self.filled[field.name]
            if field.default is not None:
                columns[field.name][empty] = field.default
            elif field.required and field.name not in self.match.failed:
                cure = f"Fill it in, or give the layer defaults = {{ {field.name} = … }}."
                self.report.errors(empty, "It is empty.", cure, field.name)
        columns |= self._open_columns()
        self._numbers.note_repairs(self.report)
        return columns

    def _column(self, field: Field) -> np.ndarray:
        size = len(self.raw.rows)
        if field.name not in self.match.fields or field.name in self.match.failed:
            self.filled[field.name] = np.full(size, field.name in self.match.failed)
            return np.full(size, EMPTY[field.type], float if field.type in ("number", "time") else object)
        cells = self.raw.columns[self.match.fields[field.name]]
        if field.type == "time" and self.match.date is not None:
            joined = join_days(self.raw.columns[self.match.date], cells)
            if joined is not None:
                self.report.note("The columns of the date and the time of day were joined.", field=field.name)
                cells = joined
            else:
                message = f"The column '{self.raw.headers[self.match.date]}' is not used."
                self.report.warning(
                    message, "Delete it, or give times of day, such as 06:30.", field=field.name
                )
        values, self.filled[field.name] = self._convert(field, cells, self._numbers, self.report)
        return values

    def _convert(
        self, field: Field, cells: np.ndarray, reader: NumberReader, report: Report
    ) -> tuple[np.ndarray, np.ndarray]:
        if field.type == "time":
            form, may_start = self.source.date_format, self.role.open_columns
            return read_times(
                cells,
                field.name,
                reader,
                date_format=form,
                clock=self.clock,
                may_start=may_start,
                report=report,
            )
        if field.type == "text":
            words = to_text(cells)
            return words, words != ""
        if field.type == "choice":
            return _choices(field, to_text(cells), report)
        numbers = reader.read(cells, text_is_usual=field.type == "varying")
        report_doubt(numbers, cells, field.name, report)
        values = numbers.values
        if (no_data := np.isin(values, self._no_data)).any():
            message = (
                f"{values[no_data][0]:g} was taken for an empty cell in {count(int(no_data.sum()), 'row')}."
            )
            report.note(message, field=field.name)
            values[no_data] = np.nan
        filled = ~np.isnan(values) | numbers.text | numbers.doubtful
        _check_limits(field, values, report)
        if field.type == "number":
            cure = f"Give a plain number{f' in {field.unit}' if field.unit else ''}, or leave it empty."
            report.errors(numbers.text, "'{}' is not a number.", cure, field.name, cells)
            return values, filled
        mixed = objects([None if np.isnan(value) else value for value in values.tolist()])
        mixed[numbers.text] = to_text(cells[numbers.text])
        return mixed, filled

    def _friction(self) -> list[str]:
        return [field.name for field in FRICTION if field.name in self.filled]

    def _check_friction(self, columns: dict[str, np.ndarray]) -> None:
        names = self._friction()
        given = np.array([~np.isnan(columns[name]) for name in names])
        if len(names) < 2 or not (several := given.sum(axis=0) > 1).any():
            return
        which = objects([" and ".join(np.array(names)[row]) for row in given.T])
        self.report.errors(
            several, "It has both {}.", "Keep one friction field, and empty the other.", cells=which
        )
        for name in names:
            columns[name][several] = np.nan

    def _apply_defaults(self, columns: dict[str, np.ndarray]) -> None:
        fields, friction = {key(field.name): field for field in self.role.fields}, self._friction()
        report = Report(
            self.report.problems, self.report.file, self.report.layer, lambda _: {"feature": "defaults"}
        )
        if sum(key(name) in friction for name in self.source.defaults) > 1:
            report.error("The defaults give more than one friction field.", "Keep one.")
        for name, default in self.source.defaults.items():
            if (field := fields.get(key(name))) is None:
                message = f"The option defaults names '{name}', which is no field of {self.role.name}."
                report.error(message, suggest(name, columns))
                continue
            value, filled = self._convert(field, objects([default]), NumberReader([]), report)
            rivals = friction if field.name in friction else [field.name]
            empty = ~np.any([self.filled[rival] for rival in rivals], axis=0)
            columns[field.name][empty] = value[0]
            self.filled[field.name] = self.filled[field.name] | (empty & filled[0])

    def _open_columns(self) -> dict[str, np.ndarray]:
        columns = {}
        for name, at in self.match.further.items():
            cells = self.raw.columns[at]
            # Trying a few cells first spares a long column of numbers from being read twice.
            if (
                all(self._is_remarks(some) for some in (cells[:50], cells))
                and self._numbers.read(cells).text.any()
            ):
                self.report.note("The column holds no numbers, so it is not a series.", field=name)
            else:
                columns[name], _ = self._convert(Field(name, "number", ""), cells, self._numbers, self.report)
        return columns

    def _is_remarks(self, cells: np.ndarray) -> bool:
        numbers = self._numbers.read(cells)
        return bool(np.isnan(numbers.values).all() and not numbers.doubtful.any())


def _choices(field: Field, words: np.ndarray, report: Report) -> tuple[np.ndarray, np.ndarray]:
    known = {key(choice): choice for choice in field.choices}
    values = each_distinct(words, lambda word: known.get(key(word), ""))
    filled = (values != "") | each_distinct(words, lambda word: word.casefold() not in MISSING).astype(bool)
    wrong = filled & (values == "")
    for word in list(dict.fromkeys(words[wrong]))[:5]:
        report.errors(
            words == word,
            f"There is no {field.name} '{{}}'.",
            suggest(word, field.choices),
            field.name,
            words,
        )
    if (respelt := (values != "") & (values != words)).any():
        row = respelt.argmax()
        report.note(
            f"Values were matched by name, such as '{words[row]}' as {values[row]}.", field=field.name
        )
    return values, filled


def _check_limits(field: Field, values: np.ndarray, report: Report) -> None:
    """Report the values that are out of range, and empty them."""
    checks = [(np.isinf(values), "It is infinite.", "Give a finite number.")]
    finite = np.isfinite(values)
    if field.minimum is not None:
        cure = field.too_small or "Correct it, or leave it empty."
        checks.append((finite & (values < field.minimum), f"{{:g}} is less than {field.minimum:g}.", cure))
    if field.maximum is not None:
        cure = field.too_large or "Correct it, or leave it empty."
        checks.append((finite & (values > field.maximum), f"{{:g}} is more than {field.maximum:g}.", cure))
    for wrong, message, cure in checks:
        report.errors(wrong, message, cure, field.name, values)
        values[wrong] = np.nan


def _scaled(values: np.ndarray, factor: float) -> np.ndarray:
    if values.dtype == object:
        return objects([value * factor if isinstance(value, float) else value for value in values])
    return values * factor
