"""Consolidation in the report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gistools.report.blocks import COLOURS, Chart, Finding, Section, Series, Story
from gistools.report.wording import amount, span, time_unit
from gistools.schema.quantities import quantity

LEAST_SETTLEMENT = 0.01  # mm: less is not worth a sentence
REBOUND = 1.02  # the greatest settlement over the last, beyond which the load is said to have eased


def build_report(
    summary: Mapping[str, Any],
    curves: Mapping[str, Mapping[str, np.ndarray]],
    times: np.ndarray,
    seen: pd.DataFrame,
    rasters: Mapping[str, str],
) -> Story:
    """Write the findings and the charts of a consolidation run's report.

    `curves` holds the quantities at `times` for each place that is charted, and `seen` the observations.
    `rasters` names the raster to map for each time's label.
    """
    final, now, first = (
        1000 * summary[key] for key in ("final_settlement", "settlement", "immediate_settlement")
    )
    text = (
        f"Where it is greatest. {amount(first, 'mm')} of it came at once."
        if abs(first) > LEAST_SETTLEMENT
        else "Where it is greatest."
    )
    if (most := 1000 * summary["max_settlement"]) > REBOUND * now + LEAST_SETTLEMENT:
        text += f" It was {amount(most, 'mm')} before the load eased."
    findings = [
        Finding(f"Settlement after {span(times[-1])}", amount(now, "mm"), text, tuple(summary["place"])),
        Finding(
            "Settlement in the end",
            amount(final, "mm"),
            "Once the pressures have gone, with no creep."
            + (
                f" Nine tenths of it is reached after {span(summary['time_90'])}."
                if np.isfinite(summary["time_90"])
                else ""
            ),
        ),
        Finding(
            "Greatest excess water pressure",
            amount(summary["water_pressure"], "kPa"),
            "Until it has gone, the soil does not gain the strength that the load would give it.",
        ),
    ]
    unit, seconds = time_unit(times[-1])
    charts = []
    for name, factor, up in (
        ("settlement", -1000, "Movement (mm)"),
        ("water_pressure", 1, "kPa"),
        ("air_pressure", 1, "kPa"),
    ):
        series = []
        for (place, own), colour in zip(curves.items(), COLOURS, strict=False):
            series.append(Series(place, times / seconds, factor * own[name], colour))
            if len(rows := seen[(seen["station"] == place) & (seen["quantity"] == name)]):
                series.append(Series("", rows["time"] / seconds, factor * rows["value"], colour, "dots"))
        if any(own[name].any() for own in curves.values()):
            charts.append(Chart(quantity(name).label, f"{unit.capitalize()} from the start", up, series))
    section = Section(
        "Through time",
        "The soil is taken to stay elastic: its strength is not checked."
        + " Dots are measurements." * (len(seen) > 0),
        charts,
    )
    return Story(
        "How the ground settles under its loads, in a vertical section.",
        findings,
        [section],
        flow_rasters=rasters,
        tells_boundaries=True,
    )
