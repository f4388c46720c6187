"""The turns in which offtakes run."""

from __future__ import annotations

import numpy as np

from gistools.inputs.series import Series
from gistools.problems import Problems, suggest
from gistools.reading.inputs import Layer
from gistools.schema.settings import parse_duration

RAMP = 60.0  # s to open or shut, centred on the time of the change
MOST_TURNS = 100_000


class Rotations:
    """The turns of each rotation, from the table `rotations`.

    It adds times to the series, so it must be made before any values are asked for.
    """

    def __init__(self, table: Layer | None, series: Series, problems: Problems) -> None:
        self._series, self._problems = series, problems
        self._turns: dict[str, list[tuple[float, float]]] = {}
        self._shares: dict[str, np.ndarray] = {}
        for row, given in enumerate([] if table is None else table.frame.to_dict("records")):
            assert table is not None
            turns = self._turns.setdefault(given["name"].casefold(), [])
            try:
                turns += _repeated(given["start"], given["end"], given["period"], series.duration or 0.0)
            except ValueError as error:
                problems.error(f"{error}.", **table.place(row))
        self._turns = {name: _merged(turns, series.duration or 0.0) for name, turns in self._turns.items()}
        series.include((turn for turns in self._turns.values() for turn in turns), RAMP)

    def share(self, layer: Layer, row: int) -> np.ndarray:
        """Give, for each time, 1 during a feature's turns and 0 between them."""
        name, always = layer.frame["rotation"][row], np.ones(len(self._series.times))
        if not name:
            return always
        if self._series.duration is None:
            message = "A steady model has no turns, so all rotations run at once."
            self._problems.warning(message, file=layer.file, layer=layer.role.name, field="rotation")
        elif (key := name.casefold()) in self._turns:
            if key not in self._shares:
                self._shares[key] = sum(
                    (self._series.switch(turn, RAMP) for turn in self._turns[key]), 0 * always
                )
            return np.minimum(self._shares[key], 1)
        elif not self._problems.unreadable("rotations"):
            cure = suggest(name, self._turns) or "Add a rotations table under [layers]."
            self._problems.error(f"There is no rotation '{name}'.", cure, **layer.place(row, "rotation"))
        return always


def _repeated(start: float, end: float, given: str, duration: float) -> list[tuple[float, float]]:
    if np.isnan([start, end]).any():
        return []
    if end <= start:
        raise ValueError("The turn ends before it starts. Give both from the start of the run, or as dates")
    if not (period := parse_duration(given.replace(",", ".")) if given else 0.0):
        return [(start, end)]
    if period < end - start or duration > MOST_TURNS * period:
        raise ValueError(f'Its period of {period:g} s is too short. Give seconds, or text such as "7d"')
    shifts = period * np.arange(np.floor(-end / period), np.ceil((duration - start) / period) + 1)
    return [(start + shift, end + shift) for shift in shifts.tolist()]


def _merged(turns: list[tuple[float, float]], duration: float) -> list[tuple[float, float]]:
    """Keep the turns within the run, joined where they touch. A change at its very start or end is none."""
    merged: list[tuple[float, float]] = []
    for start, end in sorted(turn for turn in turns if turn[1] > 0 and turn[0] < duration):
        if merged and start <= merged[-1][1]:
            start, end = merged[-1][0], max(end, merged.pop()[1])
        merged.append((start, end))
    return [(start if start > 0 else -np.inf, end if end < duration else np.inf) for start, end in merged]
