"""Times as seconds from the start, whether given as seconds, durations or dates."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from gistools.reading.report import Report
from gistools.reading.tables.cells import MISSING, each_distinct, is_empty, objects, to_text
from gistools.reading.tables.numbers import NumberReader, report_doubt
from gistools.schema.settings import parse_duration

_EPOCH = datetime(1970, 1, 1)
_DAY_NUMBERS = (18264, 73051)  # 1950 and 2100, as a spreadsheet counts days
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_ZONE = re.compile(r"(.*?)\s*(?:(Z|UTC|GMT)|(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?)")
_DAY_AND_TIME = re.compile(r"(.*?)(?:[\sT,_]+(\d\d?:\d\d.*)|(?<=\d{4})[\sT,]+([0-2]\d)([0-5]\d))?", re.DOTALL)
_NUMERIC_DAY = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_COMPACT = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])(?:\d\d){0,3}")
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_NAMED_DAYS = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y")
_FORMAT_CURE = 'Write it as 2026-01-31 06:00, or give the layer a date_format such as "%d/%m/%Y %H:%M".'


@dataclass
class Clock:
    """The model's start and time zone, which the first dates that are read settle if the settings do not."""

    start: datetime | None
    needs_start: bool  # a steady model has no use for dates
    offset: float | None = None  # s ahead of UTC

    @classmethod
    def from_settings(cls, time: Any) -> Clock:
        """Start from the table [time], which is None in a model that has no time."""
        start = time.start if time else None
        if start is None or start.utcoffset() is None:
            return cls(start, time is not None)
        return cls(start.replace(tzinfo=None), True, start.utcoffset().total_seconds())


def join_days(days: np.ndarray, times: np.ndarray) -> np.ndarray | None:
    """Join a column of dates to one of times of day. None if the times are something else."""
    clocks = to_text(times)
    if not all(_CLOCK.match(clock) for clock in set(clocks) - {""}):
        return None
    dates = each_distinct(to_text(days), lambda day: re.sub(r"[ T]00:00:00(\.0+)?$", "", day))
    return objects(
        [f"{day or '?'} {clock}" if clock else day for day, clock in zip(dates, clocks, strict=True)]
    )


def read_times(
    cells: np.ndarray,
    field: str,
    numbers: NumberReader,
    *,
    date_format: str | None,
    clock: Clock,
    may_start: bool,
    report: Report,
) -> tuple[np.ndarray, np.ndarray]:
    """Read a column of seconds, durations or dates as seconds from the start of the run.

    Also returns which cells are filled. With `may_start`, the earliest date becomes the start if there is
    none yet.
    """
    filled = ~is_empty(cells)
    seconds, local, offsets = np.full((3, len(cells)), np.nan)
    if cells.dtype.kind == "m":
        return cells / np.timedelta64(1, "s"), filled
    if cells.dtype.kind == "M":
        local = (cells - np.datetime64(_EPOCH)) / np.timedelta64(1, "s")
    elif (quick := None if date_format else _iso(cells[filled])) is not None:
        local[filled] = quick
    else:
        pending = filled.copy()
        if not date_format and not all(_COMPACT.fullmatch(str(c).removesuffix(".0")) for c in cells[filled]):
            timed = np.array([":" in str(cell) for cell in cells], bool)  # slow to rule out as numbers
            read = numbers.read(np.where(timed, "", cells) if timed.any() else cells, text_is_usual=True)
            report_doubt(read, cells, field, report)
            seconds, pending = read.values, timed | read.text | np.isinf(read.values)
            filled = pending | read.doubtful | ~np.isnan(seconds)
        words = to_text(cells[pending])
        if (spelt := _spelt(words, cells[pending], date_format, field, report)) is None:
            return np.full(len(cells), np.nan), filled
        seconds[pending], local[pending], offsets[pending] = spelt
        filled[pending] = [word.casefold() not in MISSING for word in words]
        wrong = pending & filled & np.isnan(seconds) & np.isnan(local)
        if date_format:
            report.errors(
                wrong, "'{}' does not fit the date_format.", f'It is "{date_format}".', field, cells
            )
        else:
            report.errors(wrong, "'{}' is neither seconds nor a date.", _FORMAT_CURE, field, cells)

    dated = ~np.isnan(local)
    if not dated.any():
        _warn_of_day_numbers(seconds, field, report)
        return seconds, filled
    if not np.isnan(seconds).all():
        row = int(np.isfinite(seconds).argmax())
        report.error(
            f"'{cells[row]}' stands among dates, but is none.", "Give every row a date.", row, field=field
        )
    local = _in_model_zone(local, offsets, clock, field, report)
    if clock.start is None and may_start:
        clock.start = _EPOCH + timedelta(seconds=float(np.nanmin(local)))
    if clock.start is not None:
        return np.round(local - (clock.start - _EPOCH).total_seconds(), 6), filled
    if clock.needs_start:
        cure = "Set [time] start, such as start = 2026-01-31T00:00:00, or give seconds."
        report.error("The times are dates, but the model has no start date.", cure, field=field)
    return np.full(len(cells), np.nan), filled


def _warn_of_day_numbers(seconds: np.ndarray, field: str, report: Report) -> None:
    times = np.unique(seconds[~np.isnan(seconds)])
    if (
        len(times) > 1
        and _DAY_NUMBERS[0] < times[0] < times[-1] < _DAY_NUMBERS[1]
        and np.diff(times).min() <= 31
    ):
        message = (
            f"Times such as {times[0]:g} are read as seconds, but look like a spreadsheet's day numbers."
        )
        report.warning(
            message, "If they are dates, format the column as dates and save it again.", field=field
        )


def _iso(cells: np.ndarray) -> np.ndarray | None:
    """The quick way, for a column of nothing but ISO dates with no time zone."""
    if not len(cells) or not re.match(r"\d{4}-\d\d-\d\d", str(cells[0])):
        return None
    try:
        dates = pd.to_datetime(cells, format="ISO8601")
    except (ValueError, TypeError):
        return None
    whole = all(len(str(cell)) >= 10 for cell in cells)  # pandas would take 3600 for a year
    if not whole or not isinstance(dates, pd.DatetimeIndex) or dates.tz is not None:
        return None
    return (dates.to_numpy() - np.datetime64(_EPOCH)) / np.timedelta64(1, "s")


def _in_model_zone(
    local: np.ndarray, offsets: np.ndarray, clock: Clock, field: str, report: Report
) -> np.ndarray:
    zoned = ~np.isnan(offsets) & ~np.isnan(local)
    if not zoned.any():
        return local
    settled = clock.offset is not None
    if clock.offset is None:
        clock.offset = float(offsets[zoned][local[zoned].argmin()])
    if not settled or (offsets[zoned] != clock.offset).any():
        zone = timezone(timedelta(seconds=clock.offset))
        report.note(
            f"The model's clock is {zone}; dates with no time zone are taken to be in it.", field=field
        )
    return np.where(zoned, local - offsets + clock.offset, local)


def _spelt(
    words: np.ndarray, cells: np.ndarray, date_format: str | None, field: str, report: Report
) -> np.ndarray | None:
    """Three rows: seconds of durations, seconds since 1970 of dates, and their offsets from UTC."""
    result = np.full((3, len(words)), np.nan)
    # A format describes text, so real dates in a workbook pass it by.
    by_format = np.array([bool(date_format) and not isinstance(cell, date) for cell in cells], bool)
    if date_format and by_format.any():
        try:
            result[1:, by_format] = _formatted(words[by_format], date_format)
        except (ValueError, re.error) as error:
            report.error(f"The date_format is wrong: {error}.", _FORMAT_CURE, field=field)
            return None
    rest = np.flatnonzero(~by_format)
    parts = [_day_and_time(word) for word in words[rest]]
    days, times = objects([day for day, _ in parts]), objects([time for _, time in parts])
    if (day_first := _day_first(list(pd.unique(days)), field, report)) is None:
        return None
    result[1, rest] = each_distinct(days, lambda day: _day(day, day_first)).astype(float)
    result[1, rest] += each_distinct(times, lambda time: _time_of_day(time)[0]).astype(float)
    result[2, rest] = each_distinct(times, lambda time: _time_of_day(time)[1]).astype(float)
    undated = rest[np.isnan(result[1, rest])]
    result[0, undated] = each_distinct(cells[undated], _duration).astype(float)
    return result


def _formatted(words: np.ndarray, date_format: str) -> tuple[np.ndarray, np.ndarray]:
    if "%" not in date_format:
        raise ValueError("it has no codes such as %d, %m and %Y")

    def seconds(texts: np.ndarray, form: str) -> np.ndarray:
        dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True).tz_localize(None)
        return (dates.to_numpy() - np.datetime64(_EPOCH)) / np.timedelta64(1, "s")

    utc, offsets = seconds(words, date_format), np.full(len(words), np.nan)
    if "%z" in date_format:
        offsets = each_distinct(objects([word[-6:] for word in words]), _offset).astype(float)
        return utc + offsets, offsets
    # The format is there to tell day from month; spreadsheets drop midnight and seconds as they please.
    if (missed := np.isnan(utc)).any():
        days, times = map(objects, zip(*map(_day_and_time, words[missed]), strict=True))
        clocks = np.array(list(each_distinct(times, _time_of_day)), float)
        utc[missed] = seconds(days, re.split(r"[\sT,]*%[HI]", date_format)[0]) + clocks[:, 0]
        offsets[missed] = clocks[:, 1]
    return utc, offsets


def _day_and_time(word: str) -> tuple[str, str]:
    day, _, time = word.partition(" ")
    if time[2:3] == ":" and day[-1:].isdigit():
        return day, time
    if _COMPACT.fullmatch(word.replace("T", "").removesuffix("Z")):
        digits = word.replace("T", "").removesuffix("Z").ljust(14, "0")
        zone = "Z" if word.endswith("Z") else ""
        return (
            f"{digits[:4]}-{digits[4:6]}-{digits[6:8]}",
            f"{digits[8:10]}:{digits[10:12]}:{digits[12:]}{zone}",
        )
    match = _DAY_AND_TIME.fullmatch(word)
    assert match is not None  # the first group takes anything
    return match[1], match[2] or (f"{match[3]}:{match[4]}" if match[3] else "")


def _day_first(days: list[str], field: str, report: Report) -> bool | None:
    """Whether dates like 01/02/2026 start with the day; None, with an error, if the column does not tell."""
    pairs = {day: (int(m[1]), int(m[3])) for day in days if (m := _NUMERIC_DAY.fullmatch(day))}
    first, second = (any(pair[n] > 12 >= pair[1 - n] for pair in pairs.values()) for n in (0, 1))
    doubtful = [day for day, (a, b) in pairs.items() if a != b]
    if first != second or not doubtful:
        if doubtful:
            report.note(f"Dates were read with the {'day' if first else 'month'} first.", field=field)
        return first
    if first:
        report.error("Some dates start with the day, and others with the month.", _FORMAT_CURE, field=field)
        return None
    match = _NUMERIC_DAY.fullmatch(doubtful[0])
    assert match is not None
    mark, year = match[2], "%Y" if len(match[4]) == 4 else "%y"
    cure = f'Give the layer date_format = "%d{mark}%m{mark}{year} %H:%M" or "%m{mark}%d{mark}{year} %H:%M".'
    report.error(f"Day and month cannot be told apart in dates like '{doubtful[0]}'.", cure, field=field)
    return None


def _day(text: str, day_first: bool) -> float:
    forms: tuple[str, ...] = _NAMED_DAYS
    if _NUMERIC_DAY.fullmatch(text):
        forms = ("%d %m %Y", "%d %m %y") if day_first else ("%m %d %Y", "%m %d %y")
    elif ":" in text:
        return np.nan
    tokens = re.findall(r"\d+|[A-Za-z]+", _WEEKDAY.sub("", text))
    words = " ".join(token if token.isdigit() else token[:3] for token in tokens)
    for form in forms:
        try:
            return (datetime.strptime(words, form) - _EPOCH).total_seconds()
        except ValueError:
            continue
    return np.nan


def _offset(text: str) -> float:
    zone = _ZONE.fullmatch(text)
    if zone is None or int(zone[4] or 0) > 14:
        return np.nan
    return 0.0 if zone[2] else (-1 if zone[3] == "-" else 1) * (int(zone[4]) * 3600 + int(zone[5] or 0) * 60)


def _time_of_day(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the offset from UTC or NaN."""
    if not text:
        return 0.0, np.nan
    offset = _offset(text)
    seconds = _clock(text if np.isnan(offset) else _ZONE.sub(r"\1", text, count=1))
    return seconds if seconds <= 86400 else np.nan, offset


def _clock(text: str) -> float:
    if (match := _CLOCK.fullmatch(text)) is None or (match[4] and int(match[1]) > 12):
        return np.nan
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return hours * 3600 + int(match[2]) * 60 + float((match[3] or "0").replace(",", "."))


def _duration(cell: Any) -> float:
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    try:
        return _clock(str(cell).strip()) if ":" in str(cell) else float(parse_duration(str(cell)))
    except ValueError:
        return np.nan
