"""What the report says of a groundwater run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gistools.groundwater.build import GroundwaterModel
from gistools.groundwater.uplift_and_piping import AVERAGED, UpliftAndPiping
from gistools.report.blocks import EARTH, GROUND, WATER, Chart, Finding, Section, Series, Story, Table
from gistools.report.history import charted_stations, time_chart
from gistools.report.wording import amount, area, figure, fixed, moment, span
from gistools.run.job import Product

DAY = 86400
LEVEL = 5.0  # degrees: on steeper ground, the report says that the slope may slip before it boils
LEAST_STORED = 0.005  # of the flow: less would be printed as 0 %
SAFE = 4.0  # the least of Khosla's factors, for shingle; fine sand needs 6 or 7
_GROUPS = {
    "boundaries": "Boundary",
    "sources": "Source",
    "recharge": "Recharge",
    "leaks": "Leaky roof",
    "rivers": "River",
}


def build_report(product: Product, model: GroundwaterModel, safety: UpliftAndPiping | None) -> Story:
    """Write the findings and sections of a groundwater run's report."""
    budget, frames = product.tables["budget"], {layer.name: layer.frame for layer in product.vectors}
    duration = float(budget["time"].max()) if len(budget) else 0.0
    unit = "m³/day per m" if model.kind == "seepage" else "m³/day"
    last, extent = budget[budget["time"] == duration], np.ptp(model.meshed.mesh.nodes, axis=0)
    place = {
        "seepage": f"in a section {figure(extent[0])} m long",
        "well": f"within {figure(extent[0])} m of a well",
        "aquifer": f"under {area(model.meshed.mesh.area.sum())}",
    }[model.kind]
    lead = (
        f"Groundwater {place}, for {span(duration)}. The maps show the end."
        if duration
        else f"Steady groundwater {place}."
    )
    findings = [
        *(_safety(safety, model, bool(duration)) if safety else ()),
        *_wells(frames.get("wells"), unit),
        *_flows(last, unit),
    ]
    rows = [[row.name, _GROUPS[row.layer], figure(DAY * row.discharge)] for row in last.itertuples()]
    text = (
        f"What each feature brings to the ground{' at the end' if duration else ''}. "
        "Water that leaves is negative."
    )
    sections = [
        *(_uplift(safety) if safety else ()),
        Section("Discharges", text, [Table("", ["Name", "What", f"Inflow ({unit})"], rows, 2)]),
    ]
    return Story(
        lead, findings, [*sections, *_stations(product, model, bool(duration))], tells_boundaries=True
    )


def _safety(safety: UpliftAndPiping, model: GroundwaterModel, transient: bool) -> Iterator[Finding]:
    def when(time: float) -> str:
        return f" That is the worst, {moment(time, model.inputs.start, 'at ')}." if transient else ""

    if found := safety.exit:
        text = f"The water comes up through {found.boundary} at a gradient of {figure(found.gradient)}."
        if found.unbounded:
            text += (
                f" That is the mean over {AVERAGED:g} m: at the very edge it has no bound, "
                "so a cutoff or a filter is needed."
            )
        elif found.slope > LEVEL:
            text += f" The factor is that of level ground: this slope of {found.slope:.0f}° may slip sooner."
        else:
            text += " Khosla asks for a factor of 4 in shingle, and up to 7 in fine sand."
        yield Finding(
            "Safety against piping",
            figure(found.safety_factor),
            text + when(found.time),
            (found.x, found.y),
            found.unbounded or found.safety_factor < SAFE,
        )
    for one in sorted(safety.uplifts.values(), key=lambda one: -one.force)[:2]:
        text = (
            f"On {figure(np.ptp(one.table['x']))} m, acting at x = {fixed(one.x, 1)} m. "
            f"The greatest pressure is {fixed(one.table['pressure_head'].max())} m of water."
        )
        yield Finding(f"Uplift on the {one.name}", amount(one.force, "kN/m"), text + when(one.time))


def _wells(wells: pd.DataFrame | None, unit: str) -> Iterator[Finding]:
    if wells is not None:
        row = wells.loc[wells["drawdown"].abs().idxmax()]
        text = (
            f"In {row['name']}, which {'takes' if row['discharge'] <= 0 else 'gives'} "
            f"{amount(abs(DAY * row['discharge']), unit)}. Losses in the screen come on top."
        )
        yield Finding(
            "Drawdown" if row["drawdown"] >= 0 else "Rise",
            amount(abs(row["drawdown"]), "m"),
            text,
            (row.geometry.x, row.geometry.y),
        )


def _flows(last: pd.DataFrame, unit: str) -> Iterator[Finding]:
    entering, leaving = last[last["discharge"] > 0], last[last["discharge"] < 0]
    parts = [
        f"{word} {rows.loc[rows['discharge'].abs().idxmax(), 'name']}"
        for word, rows in (("most comes from", entering), ("most goes to", leaving))
        if len(rows)
    ]
    total = max(entering["discharge"].sum(), -leaving["discharge"].sum())
    stored = -last["discharge"].sum() / total if total else 0.0
    text = f"M{', and '.join(parts)[1:]}." if parts else "The water is at rest."
    text += (
        f" Of it, {abs(stored):.0%} {'comes out of' if stored > 0 else 'goes into'} storage."
        if abs(stored) > LEAST_STORED
        else ""
    )
    yield Finding("Flow through the ground", amount(DAY * total, unit), text)
    if len(rivers := last[last["layer"] == "rivers"]):
        net, most = rivers["discharge"].sum(), rivers.loc[rivers["discharge"].abs().idxmax(), "name"]
        yield Finding(
            "Rivers lose" if net > 0 else "Rivers gain",
            amount(abs(DAY * net), unit),
            f"In all. The largest exchange is that of {most}.",
        )


def _uplift(safety: UpliftAndPiping) -> Iterator[Section]:
    charts = []
    for one in safety.uplifts.values():
        x = np.maximum.accumulate(one.table["x"].to_numpy())
        series = [
            Series("Head", x, one.table["head"], fill=WATER),
            Series("Underside", x, one.table["y"], GROUND, fill=EARTH),
        ]
        charts.append(Chart(one.name.capitalize(), "x (m)", "Level (m)", series))
    if charts:
        yield Section(
            "Uplift",
            "How high the water would stand in pipes through the floor. The head drops at each cutoff.",
            charts[:4],
        )


def _stations(product: Product, model: GroundwaterModel, transient: bool) -> Iterator[Section]:
    history, seen = product.tables["stations"], product.tables["fit"]
    if history.empty:
        return
    last = history[history["time"] == history["time"].max()]
    cells = {"Station": last["station"], "Head (m)": last["head"].map(fixed)}
    if last["drawdown"].any():
        cells["Drawdown (m)"] = last["drawdown"].map(fixed)
    if model.kind == "seepage":
        cells["Pressure head (m)"] = last["pressure_head"].map(fixed)
    if last["discharge"].notna().any():
        cells["Discharge (m³/day)"] = (DAY * last["discharge"]).map(figure)
    charts = []
    for station in charted_stations(model.stations.names, seen) if transient else ():
        own = seen[seen["station"] == station]
        name = own["quantity"].iloc[0] if len(own) else "head"
        charts.append(
            time_chart(station, name, history[history["station"] == station], own[own["quantity"] == name])
        )
    table = Table("", list(cells), list(zip(*cells.values(), strict=True)))
    yield Section(
        "Stations", "At the end, and through time." if transient else "At each named place.", [table, *charts]
    )
