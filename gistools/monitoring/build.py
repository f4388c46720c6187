"""Each piezometer's readings and regressors, from the layers. Times are days from 1970."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from gistools.monitoring.saved_models import FILE_NAME, SavedModels
from gistools.problems import Problems, listing, suggest
from gistools.reading.files import absolute
from gistools.report.wording import count
from gistools.run.job import Job
from gistools.schema.piezometers import Monitoring, PiezometerSettings
from solvers.monitoring.alarms import find_outliers
from solvers.monitoring.regressors import YEAR, Regressors, regressors_at

DAY, EPOCH = 86400.0, datetime(1970, 1, 1)
TESTED = 0.2  # of the readings, by default
FEWEST_TRAINING = 36  # to learn from: three years of monthly ones
LONGEST_GAP = 10.0  # days, or three of a series' usual steps: a reading in a longer gap is not used
SAME_TIME = 1e-6  # days, which is under a tenth of a second


@dataclass(frozen=True, eq=False)
class Record:
    """One piezometer's usable readings (m). The first `training_count` are learnt, and the rest judged."""

    name: str
    regressors: Regressors
    heads: np.ndarray
    training_count: int


@dataclass(frozen=True, eq=False)
class DamRecords:
    """The records of all the piezometers, with the series that drive them and any saved models."""

    records: list[Record]
    series: dict[str, np.ndarray]  # the reservoir's level first
    changes: np.ndarray
    origin: float  # the start of the model's clock
    saved: SavedModels | None
    bytes_needed: int
    reads: tuple[Path, ...]


def days(moment: datetime) -> float:
    """Turn a date into days from 1970."""
    return (moment.replace(tzinfo=None) - EPOCH).total_seconds() / DAY


def build(job: Job[PiezometerSettings]) -> DamRecords:
    """Read the series and the readings, and split each record into training and test."""
    options, problems, inputs = job.settings.monitoring, job.problems, job.inputs
    if "series" not in inputs.layers:
        problems.raise_errors()
    if inputs.start is None or inputs.layers["series"].frame["time"].isna().all():
        cure = "Give the series a column of dates, or set [time] start."
        problems.error("Monitoring needs dates, for the seasons.", cure, layer="series")
    problems.raise_errors()
    assert inputs.start is not None
    origin, path = days(inputs.start), options.saved and absolute(job.folder, options.saved)
    path = path / FILE_NAME if path and path.is_dir() else path
    saved = SavedModels.read(path) if path else None
    columns = _columns(job, origin)
    readings = _readings(job, columns, origin, saved)
    names = (
        list(saved.series)
        if saved
        else _input_names(options, [name for name in columns if name not in readings], problems)
    )
    series = {name: _series(name, columns, readings, saved, problems) for name in names}
    problems.raise_errors()
    if (lowest := saved.lowest_level if saved else options.lowest_level) is not None:
        if lowest >= (highest := series[names[0]][1].max()) and not saved:
            problems.error(
                f"[monitoring] lowest_level is above the highest level, {highest:.2f} m.",
                "Give it in metres.",
            )
        series[names[0]][1] = np.maximum(series[names[0]][1], lowest)
    if saved and (absent := [name for name in saved.alarm_models if name not in readings]):
        problems.warning(
            f"There are no readings of {listing(absent)}.", "Add them, as they have saved models."
        )
    changes = saved.changes if saved else np.sort([days(one) for one in options.changes])
    found = [
        _record(name, own, series=series, changes=changes, options=options, saved=saved, problems=problems)
        for name, own in readings.items()
    ]
    if not (records := [one for one in found if one]):
        problems.error("No piezometer has readings that can be used.", "See the warnings.")
    size = 400 * sum(len(one.heads) for one in records) + 50 * sum(own.size for own in series.values())
    return DamRecords(
        records=records,
        series=series,
        changes=changes,
        origin=origin,
        saved=saved,
        bytes_needed=size,
        reads=(path,) if path else (),
    )


def _columns(job: Job[PiezometerSettings], origin: float) -> dict[str, np.ndarray]:
    """Each series as a row of times and a row of values."""
    layer = job.inputs.layers["series"]
    frame, times = layer.frame.drop(columns=["time", "profile"]), origin + layer.frame["time"] / DAY
    return {name: np.array([times, own * layer.z_factor])[:, own.notna()] for name, own in frame.items()}


def _find(name: str, known: list[str]) -> str | None:
    return name if name in known else next((one for one in known if one.casefold() == name.casefold()), None)


def _readings(
    job: Job[PiezometerSettings], columns: dict[str, np.ndarray], origin: float, saved: SavedModels | None
) -> dict[str, np.ndarray]:
    layers, problems, asked = job.inputs.layers, job.problems, job.settings.monitoring.readings
    placed = list(layers["stations"].frame["name"]) if "stations" in layers else []
    known, found = [*placed, *(saved.alarm_models if saved else ())], {}
    for name in asked or known:
        if column := _find(name, list(columns)):
            found[_find(name, known) or column] = columns[column]
        elif asked:
            problems.error(
                f"There is no series '{name}'.", suggest(name, columns), field="[monitoring] readings"
            )
    if layer := layers.get("observations"):
        rows = layer.frame.dropna(subset=["time", "value"])
        for name, own in rows.groupby(
            rows["station"].map(lambda name: _find(name, known) or name), sort=False
        ):
            more = np.array([origin + own["time"] / DAY, own["value"] * layer.z_factor])
            found[str(name)] = np.c_[found.get(str(name), more[:, :0]), more]
    if not found:
        cure = "Add observations, or name the series that are piezometers as [monitoring] readings."
        problems.error("There are no readings.", cure)
    elif placed and (unplaced := [name for name in found if name not in placed]):
        problems.warning(
            f"{listing(unplaced)} will not be on the map.", suggest(unplaced[0], placed), layer="stations"
        )
    # Readings at one time are taken as their mean.
    return {
        name: pd.Series(own[1]).groupby(own[0]).mean().reset_index().to_numpy().T
        for name, own in found.items()
    }


def _input_names(options: Monitoring, free: list[str], problems: Problems) -> list[str]:
    likely = [name for name in free if re.search("reservoir|pool|lake", name, re.I)]
    likely = likely or [name for name in free if re.search("level", name, re.I)] or free
    if options.level is None and len(likely) != 1:
        problems.error(
            "It is not clear which series is the reservoir's level.",
            f"Set [monitoring] level. {suggest('', free)}",
        )
        problems.raise_errors()
    names = list(dict.fromkeys([options.level or likely[0], *options.inputs]))
    if unused := [name for name in free if not _find(name, names)]:
        message = f"The reservoir's level is '{names[0]}'. Not used: {listing(unused)}."
        problems.note(message, "Name any that are causes as [monitoring] inputs.", layer="series")
    return names


def _series(
    name: str,
    columns: dict[str, np.ndarray],
    readings: dict[str, np.ndarray],
    saved: SavedModels | None,
    problems: Problems,
) -> np.ndarray:
    column = _find(name, list(columns))
    if column is None or not columns[column].size:
        problems.error(f"There is no series '{name}' with values.", suggest(name, columns), layer="series")
        return np.empty((2, 0))
    if _find(name, list(readings)):
        problems.error(f"'{name}' is a piezometer, so it cannot also be a cause.", "Take it out of one list.")
    own = columns[column]
    return np.c_[saved.series[name][:, saved.series[name][0] < own[0, 0]], own] if saved else own


def _covered(times: np.ndarray, known: np.ndarray) -> np.ndarray:
    after = np.searchsorted(known, times - SAME_TIME).clip(max=len(known) - 1)
    gap, step = (
        known[after] - known[np.maximum(after - 1, 0)],
        np.median(np.diff(known)) if len(known) > 1 else 0,
    )
    within = (times > known[0]) & (times < known[-1]) & (gap <= max(LONGEST_GAP, 3 * step))
    # A level that is logged once a day serves for that whole day.
    return within | (np.abs(times - known[after]) < 1) | (np.abs(times - known[np.maximum(after - 1, 0)]) < 1)


def _record(
    name: str,
    readings: np.ndarray,
    series: dict[str, np.ndarray],
    changes: np.ndarray,
    options: Monitoring,
    saved: SavedModels | None,
    problems: Problems,
) -> Record | None:
    place, (times, heads) = {"layer": "stations", "feature": name}, readings
    covered = np.all([_covered(times, own[0]) for own in series.values()], axis=0)
    if not covered.all():
        add_problem = problems.note if covered[-1] else problems.warning
        message = (
            f"{count(int((~covered).sum()), 'reading')} cannot be used, as the series have no values then."
        )
        add_problem(
            message + " The latest is among them." * (not covered[-1]),
            "Fill the gaps in the series.",
            **place,
        )
    times, heads = times[covered], heads[covered]
    if saved:
        if name not in saved.alarm_models:
            problems.warning("There is no saved model of it.", "Fit again, with its readings.", **place)
        if name not in saved.alarm_models or not len(times):
            return None
        training_count = int((times <= saved.fitted_to[name] + SAME_TIME).sum())
        return Record(name, regressors_at(times, list(series.values()), changes), heads, training_count)
    training_count = (
        int((times < days(options.test_from)).sum())
        if options.test_from
        else round((1 - TESTED) * len(times))
    )
    if training_count < FEWEST_TRAINING:
        message = (
            f"It has {count(training_count, 'reading')} to learn from, and needs {FEWEST_TRAINING}. "
            "It is not watched."
        )
        problems.warning(message, "Add earlier readings, or make [monitoring] test_from later.", **place)
        return None
    if times[training_count - 1] - times[0] < YEAR / 4:
        problems.warning(
            "Its readings span under three months, so it is not watched.", "Check their dates.", **place
        )
        return None
    if times[training_count - 1] - times[0] < 2 * YEAR:
        problems.warning(
            "With under two years to learn from, seasons and trend cannot be told apart.", **place
        )
    if ((changes > times[training_count - 1]) & (changes < times[-1])).any():
        cure = "Expect alarms. Make [monitoring] test_from later once there are readings since then."
        problems.warning("One of the changes comes after the readings that it learns from.", cure, **place)
    if training_count == len(times):
        problems.warning("It has no readings to judge.", "Make [monitoring] test_from earlier.", **place)
    regressors = regressors_at(times, list(series.values()), changes)
    kept = np.r_[
        ~find_outliers(regressors[:training_count], heads[:training_count]),
        np.ones(len(times) - training_count, bool),
    ]
    if not kept.all():
        outliers = (
            f"{head:g} on {EPOCH + timedelta(time):%Y-%m-%d}"
            for time, head in zip(times[~kept], heads[~kept], strict=True)
        )
        message = (
            f"It does not learn from {count(int((~kept).sum()), 'wild reading')}: {listing(outliers, 4)}."
        )
        problems.warning(message, "Correct or delete them. If they are true, find their cause.", **place)
    return Record(name, regressors[kept], heads[kept], int(kept[:training_count].sum()))
