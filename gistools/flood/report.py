"""What the report says of a 2D run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gistools.flood.build import FloodSetup
from gistools.flood.constituents import Constituents
from gistools.flood.maps import FloodMaps
from gistools.report.blocks import Chart, Finding, Section, Series, Story, Table
from gistools.report.history import charted_stations, time_chart
from gistools.report.wording import NO_VALUE, amount, area, figure, fixed, moment, span, time_unit
from gistools.run.job import Product
from gistools.schema.quantities import HAZARDS, quantity
from solvers.shallow_water.simulation import Run

UNSAFE = 3  # the first hazard class that is unsafe for some people


def flood_report(
    product: Product,
    setup: FloodSetup,
    run: Run,
    maps: FloodMaps,
    totals: Sequence[tuple[float, float, float]],
    constituents: Constituents,
) -> Story:
    """Put together the findings, tables and charts of a 2D run's report."""
    start, mesh = setup.inputs.start, setup.meshed.mesh
    since = f" from {moment(0, start)}" if start else ""
    lead = f"Water over {area(mesh.area.sum())} of ground, for {span(run.last.time)}{since}."
    areas = np.bincount(maps.hazard, minlength=len(HAZARDS) + 1)[1:] * maps.cell_area
    findings = [*_pollution(product, setup, constituents), *_flood(product, setup, run, areas)]
    rows = [[name, area(size)] for name, size in zip(HAZARDS, areas, strict=True) if size]
    text = "The worst mix of depth and speed at each place, in the classes of Smith, Davey and Cox (2014)."
    hazard = Section("Hazard", text, [Table("", ["Class", "Area"], rows)])
    return Story(
        lead,
        findings,
        [*_stations(product, setup, list(constituents.worst())[:2]), *[hazard] * bool(rows), _totals(totals)],
    )


def _flood(product: Product, setup: FloodSetup, run: Run, areas: np.ndarray) -> Iterator[Finding]:
    peaks, mesh = run.peaks, setup.meshed.mesh
    fresh = (peaks.arrival > 0) & np.isfinite(peaks.arrival)
    text = f"Wherever the water gets deeper than {setup.threshold:g} m."
    if fresh.any() and (peaks.arrival == 0).any():
        text += f" Of that, {area(mesh.area[fresh].sum())} is dry at the start."
    yield Finding("Land under water", area(areas.sum()), text)
    # The depth of a lake or a reservoir is no news.
    face = int(np.where(fresh, peaks.depth, 0).argmax() if fresh.any() else peaks.depth.argmax())
    text = (
        "On ground that was dry. "
        f"The water gets there {moment(peaks.arrival[face], setup.inputs.start, 'at ')}."
        if fresh.any()
        else "At any time."
    )
    yield Finding("Deepest water", amount(peaks.depth[face], "m"), text, tuple(mesh.centres[face]))
    if peaks.speed.max() > 1e-6:
        face = int(peaks.speed.argmax())
        text = f"Where it gets up to {amount(peaks.depth[face], 'm')} deep."
        yield Finding("Fastest water", amount(peaks.speed[face], "m/s"), text, tuple(mesh.centres[face]))
    if unsafe := areas[UNSAFE - 1 :].sum():
        yield Finding(
            "Unsafe to wade", area(unsafe), f"Hazard class H{UNSAFE} or worse, lakes and channels included."
        )
    if shortfalls := product.summary["shortfalls"]:
        yield Finding(
            "Water not delivered", amount(sum(shortfalls.values()), "m³"), "Offtakes run dry.", alarming=True
        )


def _pollution(product: Product, setup: FloodSetup, constituents: Constituents) -> Iterator[Finding]:
    zones = next((layer.frame for layer in product.vectors if layer.name == "pollution_zones"), None)
    areas = [] if zones is None else zones["polluted_area"].tolist()
    for limit, polluted in sorted(zip(constituents.limits(), areas, strict=True), key=lambda pair: -pair[1])[
        :3
    ]:
        values = limit.worst(constituents.lowest, constituents.highest)
        face = int(np.nan_to_num(limit.ratio(values)).argmax())
        text = (
            f"{area(polluted)} of water has {limit} at some time."
            if polluted
            else f"Nowhere is there {limit}."
        )
        text += " The model sets no limit of its own." if limit.usual else ""
        topic = limit.topic
        yield Finding(
            topic,
            amount(values[face], limit.shown.unit),
            text,
            tuple(setup.meshed.mesh.centres[face]),
            bool(polluted) and not limit.usual,
        )


def _stations(product: Product, setup: FloodSetup, names: Sequence[str]) -> list[Section]:
    if not len(setup.stations.names):
        return []
    layers = [
        layer.frame
        for layer in product.vectors
        if layer.name in ("stations", "gauged_lines") and len(layer.frame)
    ]
    frame, start = pd.concat([pd.DataFrame(one) for one in layers], ignore_index=True), setup.inputs.start
    cells = {
        "Station": frame["name"],
        "Water arrives": [
            NO_VALUE if np.isnan(time) else moment(time, start) for time in frame["arrival_time"]
        ],
    }
    for name in ("max_depth", "max_level", "max_speed", "max_discharge", *names):
        if name in frame:
            cells[quantity(name).title] = frame[name].map(
                fixed if name in ("max_depth", "max_level", "max_speed") else figure
            )
    for name in (name[4:] for name in names if f"arrival_{name[4:]}" in frame):
        cells[f"{quantity(name).label} arrives"] = [
            NO_VALUE if np.isnan(time) else moment(time, start) for time in frame[f"arrival_{name}"]
        ]
    if np.nanmax([0, *frame["arrival_time"]]) == 0:
        del cells["Water arrives"]
    history, observed, charts = product.tables["stations"], product.tables["fit"], []
    lines = set(setup.stations.names[setup.stations.is_line])
    charted = charted_stations(list(setup.stations.names), observed)
    for name in charted:
        rows, seen = history[history["station"] == name], observed[observed["station"] == name]
        for what in dict.fromkeys(
            [*([one[4:] for one in names] or ["discharge" if name in lines else "depth"]), *seen["quantity"]]
        ):
            charts.append(time_chart(name, what, rows, seen[seen["quantity"] == what]))
    text = "The water at each named place."
    text += " Discharge is positive towards the left of a line as it was drawn." if lines else ""
    text += " stations.csv also holds those with no chart." if len(charted) < len(frame) else ""
    return [
        Section("Stations", text, [Table("", list(cells), list(zip(*cells.values(), strict=True))), *charts])
    ]


def _totals(totals: Sequence[tuple[float, float, float]]) -> Section:
    times, areas, volumes = np.array(totals).T
    unit, seconds = time_unit(times[-1])
    charts = [
        Chart(
            title,
            f"{unit.capitalize()} from the start",
            up,
            [Series("Model", times / seconds, values.round(6))],
            small=True,
        )
        for title, up, values in (
            ("Land under water", "Area (m²)", areas),
            ("Water in the model", "Volume (m³)", volumes),
        )
    ]
    return Section("Through time", "The whole model, at each output.", charts)
