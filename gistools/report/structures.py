"""The report's section on structures, in 1D and 2D."""

from __future__ import annotations

import pandas as pd

from gistools.report.blocks import Section, Table
from gistools.report.history import time_chart
from gistools.report.wording import figure, fixed

MOST_ROWS, MOST_CHARTED = 60, 6


def structure_section(frame: pd.DataFrame, history: pd.DataFrame | None) -> Section:
    """Make the table of structures and, with a `history`, charts of the first few discharges."""
    frame = frame.sort_values("role", kind="stable") if "role" in frame else frame
    texts = {"name": "Structure", "type": "Type"} | ({"profile": "Flow"} if "profile" in frame else {})
    numbers = {
        "discharge": "Discharge (m³/s)", "upstream_level": "Level upstream (m)",
        "downstream_level": "Level downstream (m)", "opening": "Opening (m)",
    }  # fmt: skip
    if history is not None:
        numbers = {"max_discharge": "Peak flow (m³/s)", "max_upstream_level": "Highest level upstream (m)"}
        numbers = {name: title for name, title in numbers.items() if name in frame} | {
            "volume": "Volume passed (m³)"
        }
    rows = [
        [row[name].replace("_", " ") if name == "type" else row[name] for name in texts]
        + [(fixed if "(m)" in title else figure)(row[name]) for name, title in numbers.items()]
        for row in frame.head(MOST_ROWS).to_dict("records")
    ]
    note = f"The first {MOST_ROWS} of {len(frame):,} rows; the layer has all." * (len(frame) > MOST_ROWS)
    charts = []
    if history is not None:
        for name in frame["name"].head(MOST_CHARTED):
            charts.append(time_chart(name, "discharge", history[history["structure"] == name], None))
    table = Table("", [*texts.values(), *numbers.values()], rows, len(texts), note)
    return Section(
        "Structures", "What passes each structure. A negative flow runs backwards.", [table, *charts]
    )
