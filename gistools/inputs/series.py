"""The values behind fields that hold a number or the name of a series."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from gistools.problems import Problems, suggest
from gistools.reading.inputs import Inputs, Layer

DAY = 86400.0


class Series:
    """Gives a field that holds a number or a series' name a value for each time or steady flow.

    `times` are seconds from the start, or the numbers of the steady flows. `duration` is None when steady.
    """

    def __init__(
        self, layer: Layer | None, duration: float | None, problems: Problems, daily: bool = False
    ) -> None:
        self.layer, self.duration, self.problems, self.daily = layer, duration, problems, daily
        self.times = np.zeros(1)
        self.profiles: list[str] = []  # empty for a single flow with no name
        self._columns: dict[str, np.ndarray | None] = {}
        self._fits = True
        if layer is None:
            return
        frame = layer.frame
        named = bool((frame["profile"] != "").any())
        self._fits = named == (duration is None) or (duration is None and len(frame) == 1)
        if named and duration is None:
            self.profiles, self.times = list(frame["profile"]), np.arange(len(frame), dtype=float)
            for name in frame["profile"][frame["profile"].duplicated()].unique():
                self._error(f"The profile '{name}' is there twice.", "Give each row its own name.", "profile")
        elif duration is not None and not named:
            time = frame["time"].to_numpy()
            self.times = np.unique(np.r_[0.0, time[(time > 0) & (time < duration)], duration])

    def switch(self, window: tuple[float, float], ramp: float = 1.0) -> np.ndarray:
        """For each time, 1 within a window and 0 outside it. `include` must have added the window's times."""
        ramp = _ramp(window, ramp)
        return np.clip(np.minimum(self.times - window[0], window[1] - self.times) / ramp + 0.5, 0, 1)

    def include(self, windows: Iterable[tuple[float, float]], ramp: float = 1.0) -> None:
        """Add times for sources that start and stop. It must come before any values are asked for."""
        added = np.array(
            [
                time + side * _ramp(window, ramp)
                for window in windows
                for time in window
                for side in (-0.5, 0.5)
            ]
        )
        self.times = np.union1d(self.times, added[(added > 0) & (added < (self.duration or 0))])
        if self.duration is not None and len(added):
            self.times = np.union1d(self.times, self.duration)

    def _error(self, message: str, cure: str, field: str) -> None:
        assert self.layer is not None
        self.problems.error(message, cure, file=self.layer.file, layer="series", field=field)

    def resolve(self, layer: Layer, row: int, field: str, height: bool = False) -> np.ndarray | None:
        """A feature's value of a field at each time, or None after an error. Heights become metres."""
        value = layer.columns[field][row]
        if value is None:
            self.problems.missing(
                "It has no value.", "Give a number or the name of a series.", **layer.place(row, field)
            )
            return None
        if not isinstance(value, str):
            return np.full(len(self.times), value * (layer.z_factor if height else 1.0))
        values = self._named(value, layer.place(row, field))
        if values is None or not height or self.layer is None:
            return values
        return values * (self.layer.z_factor if self.layer.z_factor != 1 else layer.z_factor)

    def setting(self, label: str, value: float | str) -> np.ndarray | None:
        """A setting's value at each time, from a number or a series' name. None after an error."""
        if isinstance(value, str):
            try:
                value = float(value)
            except ValueError:
                return self._named(str(value), {"field": label})
        return np.full(len(self.times), value)

    def _named(self, wanted: str, place: dict[str, Any]) -> np.ndarray | None:
        if self.layer is None:
            if not self.problems.unreadable("series"):
                cure = "Give a number, or add a series table under [layers]."
                self.problems.error(f"'{wanted}' is not a number, and there are no series.", cure, **place)
            return None
        names = [name for name in self.layer.frame.columns if name not in ("time", "profile")]
        name = (
            wanted if wanted in names else next((n for n in names if n.casefold() == wanted.casefold()), None)
        )
        if name is None:
            self.problems.error(f"There is no series '{wanted}'.", suggest(wanted, names), **place)
            return None
        if name not in self._columns:
            self._columns[name] = self._column(name)
        return self._columns[name]

    def _column(self, name: str) -> np.ndarray | None:
        assert self.layer is not None
        values = self.layer.frame[name].to_numpy(float)
        if not self._fits:
            wanted, kind = ("profile", "a steady") if self.duration is None else ("time", "an unsteady")
            self._error(f"In {kind} model, the first column of the series must be '{wanted}'.", "", name)
            return None
        known = np.isfinite(values)
        if self.duration is None:
            if not known.all():
                profile = self.layer.frame["profile"][int(known.argmin())]
                self._error(f"The series has no value for the profile '{profile}'.", "Fill it in.", name)
            return values if known.all() else None

        time = self.layer.frame["time"].to_numpy()
        known &= np.isfinite(time)
        if not known.any() or time[known][0] > 1e-3 or time[known][-1] < self.duration - 1e-3:
            covers = (
                f"covers {clock(time[known][0])} to {clock(time[known][-1])}" if known.any() else "is empty"
            )
            message = f"The series '{name}' {covers}, but the run lasts from 0 to {clock(self.duration)}."
            self._error(message, "Extend the series, or change [time] start or duration.", name)
            return None
        if gaps := int((~known & (time > 0) & (time < self.duration)).sum()):
            self.problems.note(
                f"The series '{name}' has {gaps} empty cells, which were bridged by straight lines.",
                file=self.layer.file, layer="series", field=name,
            )  # fmt: skip
        return np.interp(self.times, time[known], values[known])


def through_the_day(inputs: Inputs, problems: Problems) -> Series:
    """The series of a day that repeats, from midnight. A table that falls short of a day wraps round."""
    layer = inputs.layers.get("series")
    if layer is not None and layer.frame["time"].notna().all():
        start = inputs.start or datetime.min
        frame = layer.frame.assign(
            time=layer.frame["time"] + 3600 * start.hour + 60 * start.minute + start.second
        )
        if np.ptp(frame["time"].to_numpy()) <= DAY:
            frame = pd.concat(
                [frame.assign(time=frame["time"] + days * DAY) for days in (-1, 0, 1)]
            ).drop_duplicates("time")
        layer = replace(layer, frame=frame.reset_index(drop=True))
    return Series(layer, DAY, problems, daily=True)


def _ramp(window: tuple[float, float], longest: float) -> float:
    """Seconds to switch in. The ramp is centred on its time, so the volume is that of a sudden switch."""
    return max(min(longest, (window[1] - window[0]) / 10), 1e-6)


def running_window(layer: Layer, row: int, series: Series, problems: Problems) -> tuple[float, float]:
    """When a source starts and stops, in s from the start. An end that is open is infinite."""
    start, end = np.fmax(layer.columns["start"][row], -np.inf), np.fmin(layer.columns["end"][row], np.inf)
    if series.duration is None:
        if np.isfinite([start, end]).any():
            problems.warning(
                "A steady model has no time, so it runs whatever its start and end.", **layer.place(row)
            )
        return -np.inf, np.inf
    if end <= start:
        problems.error(
            "It ends before it starts.",
            "Give both as seconds from the start of the run, or as dates.",
            **layer.place(row, "end"),
        )
    elif start >= series.duration or end <= 0:
        problems.warning(
            "It does not run within the period of the model.", "Check its start and end.", **layer.place(row)
        )
    # A switch at the very start or end of the run is no switch.
    return float(start) if start > 0 else -np.inf, float(end) if end < series.duration else np.inf


def clock(seconds: float) -> str:
    """Write a time from the start for a message, in s, min or h."""
    if abs(seconds) < 600:
        return f"{seconds:.4g} s"
    return f"{seconds / 60:.4g} min" if abs(seconds) < 7200 else f"{seconds / 3600:.5g} h"
