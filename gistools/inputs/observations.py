"""Measurements at the stations, and how well a run meets them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from gistools.problems import Problems, listing, suggest
from gistools.reading.inputs import Inputs
from solvers.fitting.statistics import STATISTICS, fit_statistics

COLUMNS = ["station", "time", "profile", "quantity", "value"]


def read_observations(
    inputs: Inputs, duration: float | None, profiles: Sequence[str], problems: Problems, daily: bool = False
) -> pd.DataFrame:
    """Read the measurements that the run can be compared with, in SI units.

    `duration` is None when steady. With a `daily` cycle, a measurement keeps its time of day, up to 24 h; 0
    stands for the mean.
    """
    sources = [*map(inputs.layers.get, ("observations", "stations")), duration, list(profiles), daily]
    return inputs.kept("observations", sources, lambda: _read(inputs, duration, profiles, problems, daily))


def _read(
    inputs: Inputs, duration: float | None, profiles: Sequence[str], problems: Problems, daily: bool
) -> pd.DataFrame:
    layer = inputs.layers.get("observations")
    if layer is None:
        return pd.DataFrame(
            {name: pd.Series(dtype=float if name in ("time", "value") else object) for name in COLUMNS}
        )
    where = {"file": layer.file, "layer": "observations"}
    frame = (
        layer.frame.reindex(columns=COLUMNS, fill_value="")
        .dropna(subset="value")
        .query("quantity != ''")
        .copy()
    )
    frame.loc[frame["quantity"].isin(["level", "depth", "head", "drawdown", "pressure_head"]), "value"] *= (
        layer.z_factor
    )

    stations = inputs.layers["stations"].frame["name"] if "stations" in inputs.layers else []
    references = {"station": list(stations)} | ({"profile": list(profiles)} if len(profiles) > 1 else {})
    for column, names in references.items():
        known = {name.casefold(): name for name in names} | {name: name for name in names}
        matched = (
            frame[column].map(known).fillna(frame[column].map(lambda name, k=known: k.get(name.casefold())))
        )
        if strays := list(frame[column][matched.isna()].unique()):
            message = f"There is no {column} {listing(strays)}, so those rows are not used."
            problems.warning(message, suggest(strays[0], names), field=column, **where)
        frame = frame.assign(**{column: matched}).dropna(subset=column)

    if duration is None:
        start = inputs.start or datetime.min
        clock = 86400 - (-frame["time"] - 3600 * start.hour - 60 * start.minute) % 86400
        timed = daily & ~frame["quantity"].isin(["level", "depth", "discharge", "velocity"])
        return frame.assign(
            time=clock.where(timed).fillna(0.0),
            **({} if len(profiles) > 1 else {"profile": "".join(profiles)}),
        )
    inside = frame["time"].between(0, duration)
    if not inside.all():
        report = problems.note if inside.any() else problems.warning
        report(
            f"{(~inside).sum()} rows have no time within the run, and are not used.", field="time", **where
        )
    return frame[inside].assign(profile="")


def compare(observations: pd.DataFrame, computed: pd.DataFrame) -> pd.DataFrame:
    """Add a column `computed` to the observations, from a station table that holds all their times."""
    keys = [key for key in ("station", "time", "profile") if key in computed]
    rows = observations[keys].merge(computed, how="left", on=keys)
    values = np.full(len(observations), np.nan)
    for quantity in observations["quantity"].unique():
        values = np.where(observations["quantity"] == quantity, rows[quantity], values)
    return observations.assign(computed=values)


def compare_by_time_of_day(compared: pd.DataFrame, day: pd.DataFrame) -> pd.DataFrame:
    """Fill in `computed` for the measurements that have a time of day."""
    computed = compared["computed"].copy()
    for index, row in compared[compared["time"] > 0].iterrows():
        own = day[(day["station"] == row["station"]) & (day.get("profile", row["profile"]) == row["profile"])]
        computed[index] = np.interp(row["time"], own["time"], own[row["quantity"]])
    return compared.assign(computed=computed)


def fit(compared: pd.DataFrame) -> dict[str, Any]:
    """Work out the fit statistics for summary.json: by station and quantity, and for all stations."""

    def by_quantity(rows: pd.DataFrame) -> dict[str, Any]:
        groups = rows.groupby("quantity", sort=False)
        return {
            str(name): fit_statistics(g["value"].to_numpy(), g["computed"].to_numpy()) for name, g in groups
        }

    stations = {str(name): by_quantity(rows) for name, rows in compared.groupby("station", sort=False)}
    return {"fit": stations, "fit_overall": by_quantity(compared)}


def fit_columns(fits: dict[str, Any], names: Sequence[str]) -> dict[str, list[Any]]:
    """Make the stations layer's columns of fit statistics, for level or else for what a station measures."""
    if not fits:
        return {}
    chosen = [
        "level" if "level" in fits.get(name, {}) else next(iter(fits.get(name, {})), "") for name in names
    ]
    found = [fits.get(name, {}).get(quantity, {}) for name, quantity in zip(names, chosen, strict=True)]
    return {"fit_quantity": chosen} | {key: [one.get(key, np.nan) for one in found] for key in STATISTICS}
