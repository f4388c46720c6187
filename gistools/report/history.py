"""Charts of the stations through time."""

from __future__ import annotations

import pandas as pd

from gistools.report.blocks import COLOURS, Chart, Series
from gistools.report.wording import time_unit
from gistools.schema.quantities import quantity
from gistools.writing.qgis.thinning import STILL

MOST_CHARTED = 8  # stations


def charted_stations(names: list[str], observed: pd.DataFrame) -> list[str]:
    """Choose the stations to chart: those with observations, and an even choice of the rest."""
    measured = list(observed["station"].unique())
    others = [name for name in names if name not in set(measured)] if len(measured) < MOST_CHARTED else []
    return sorted(
        [*measured, *others[:: max(len(others) // MOST_CHARTED, 1)]][:MOST_CHARTED], key=names.index
    )


def time_chart(title: str, name: str, rows: pd.DataFrame, seen: pd.DataFrame | None) -> Chart:
    """Chart the quantity `name` through time, with the observations `seen` as dots."""
    unit, seconds = time_unit(rows["time"].max())
    values = rows[name].mask(rows[name].abs() < STILL, 0.0)  # round-off at a closed end is no signal
    series = [Series("Model", rows["time"] / seconds, values)]
    if seen is not None and len(seen):
        series.append(Series("Observed", seen["time"] / seconds, seen["value"], COLOURS[1], "dots"))
    return Chart(title, f"{unit.capitalize()} from the start", quantity(name).title, series, small=True)
