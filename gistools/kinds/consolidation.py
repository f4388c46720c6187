"""Settlement and pore pressures under a footing or an embankment."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from gistools.inputs.observations import compare, fit, fit_columns
from gistools.problems import Problems
from gistools.report.wording import span
from gistools.run.job import Job, Product
from gistools.run.output_times import output_times
from gistools.schema.consolidation import RESULTS, ConsolidationSettings
from gistools.schema.quantities import quantity
from gistools.soil.build import ConsolidationModel
from gistools.soil.build import build as build
from gistools.soil.maps import Maps
from gistools.soil.report import build_report
from gistools.writing.ugrid import mesh_writer
from solvers.soil.consolidation import Response, consolidate
from solvers.soil.materials import BULK_MODULI
from solvers.soil.perturbation import cell_means

MAPPED = (0.0, 0.01, 0.1, 1.0)  # shares of the run
EARLY = 1e-3  # of the run: the curves are resolved from then on, or from any earlier output
SMALL = 0.1  # of the strain, and
LINEAR = 0.5  # of the suction or the air's own pressure: a change that the linear equations can follow
FRAMES = 500  # at a time


def solve(job: Job[ConsolidationSettings], model: ConsolidationModel, folder: Path) -> Product:
    time, mesh, maps = job.settings.time, model.meshed.mesh, Maps(model)
    outputs, observations = output_times(time, model.observations)
    times, nodes = np.union1d(outputs, observations["time"]), slice(len(maps.mesh.nodes))
    resolved = min(times[1], EARLY * time.duration), time.duration
    with job.solving() as watch:
        given = model.soil, model.conditions, model.loads, resolved, model.places, model.snap
        response = consolidate(mesh, *given, lambda share: job.progress("Solving", share))

    job.progress("Mapping", None)
    probed = _named(response.at(times, slice(nodes.stop, None)))
    sampled = pd.DataFrame(
        {"station": model.names.repeat(len(times)), "time": np.tile(times, len(model.names))}
        | {name: values.T.ravel() for name, values in probed.items()}
    )
    compared = compare(observations, sampled)
    fits, course = fit(compared), np.union1d(np.geomspace(*resolved, 80), np.linspace(0, time.duration, 101))
    history, final = _named(response.at(course)), _named(response.final)
    # A preload that is taken off again settles most before the end.
    deepest = int(np.abs(np.r_[history["settlement"], [final["settlement"]]][:, nodes]).max(axis=0).argmax())
    curve, whole = history["settlement"][:, deepest], final["settlement"][deepest]
    # Single nodes at the edge of a plate or a drain hold singular values.
    pressures = {name: cell_means(mesh, history[name][:, nodes].T)[0] for name in RESULTS[2:]}
    _review(model, response, pressures, job.problems)
    summary = {
        "cells": len(mesh),
        "elements": response.elements,
        "steps": len(response.values),
        "solve_seconds": watch.seconds,
        "balance_error": _balance_error(model, response, time.duration),
        "boundaries": {},
        "place": maps.mesh.nodes[deepest],
        "immediate_settlement": curve[0],
        "settlement": curve[-1],
        "max_settlement": curve.max(),
        "final_settlement": whole,
        "time_90": np.interp(0.9, np.maximum.accumulate(curve / whole), course, right=np.nan)
        if whole > 0.99 * curve.max() > 0
        else np.nan,
        "water_pressure": pressures["water_pressure"].max(),
        **fits,
    }
    tables = {"stations": sampled[sampled["time"].isin(outputs)], "fit": compared}
    last = maps.raster(
        "settlement", "Settlement at the end of the run", "settlement", history["settlement"][-1]
    )
    if job.detail != "all":
        return Product([], [], tables, summary, compared=[last])

    with (
        writer := mesh_writer(
            folder / "mesh.nc",
            maps.mesh.nodes,
            maps.mesh.face_nodes,
            None,
            job.inputs.start,
            dict.fromkeys(RESULTS, "node"),
            {},
            {},
            "water_pressure",
        )
    ):
        for some in np.array_split(outputs, len(outputs) // FRAMES + 1):
            for when, values in zip(some, response.at(some, nodes), strict=True):
                writer.append(when, _named(values))
    moments = np.array(MAPPED if model.loads.values[0].any() else (0.03, 0.1, 0.3, 1.0)) * time.duration
    labels = [span(when) if when else "At once" for when in moments]
    frames = dict(zip(labels, map(_named, response.at(moments, nodes)), strict=True))
    shown = max(labels, key=lambda label: np.percentile(frames[label]["water_pressure"], 95))
    title = quantity("water_pressure").label
    rasters = [
        maps.raster(
            f"water_pressure_{number}",
            f"{title.removeprefix('Excess ').capitalize()}, {label.lower()}",
            "water_pressure",
            own["water_pressure"],
            label == shown,
        )
        for number, (label, own) in enumerate(frames.items(), 1)
    ]
    at_end = {name: values[-1] for name, values in probed.items()} | {
        "final_settlement": final["settlement"][nodes.stop :]
    }
    vectors = [
        maps.stations(at_end | fit_columns(fits["fit"], list(model.names))),
        maps.edges(),
        *maps.contours(frames, shown),
    ]
    places = dict(zip(model.names, range(nodes.stop, len(final["settlement"])), strict=True)) or {
        "Lowest point": deepest
    }
    curves = {
        place: {name: values[:, at] for name, values in history.items()} for place, at in places.items()
    }
    story = build_report(
        summary,
        curves,
        course,
        compared,
        {label: one.name for label, one in zip(frames, rasters, strict=True)},
    )
    return Product(
        vectors,
        [*rasters, last],
        tables,
        summary,
        (time.duration, time.output_step),
        story,
        True,
        compared=[last],
    )


def _named(values: np.ndarray) -> dict[str, np.ndarray]:
    x, y, water, *air = np.moveaxis(values, -1, 0)
    return dict(zip(RESULTS, (-y + 0.0, x, water, air[0] if air else np.zeros_like(water)), strict=True))


def _balance_error(model: ConsolidationModel, response: Response, time: float) -> float:
    """The method does not balance the water by construction, so this is a measure of its error."""
    mesh, soil = model.meshed.mesh, model.soil
    mean, slope = cell_means(mesh, response.at(np.array([time]))[0])
    gained = soil.shares[:, 0] * (slope[:, 0, 0] + slope[:, 1, 1]) + (soil.storage[:, 0] * mean[:, 2:]).sum(
        axis=1
    )
    return float(
        abs(mesh.area @ gained + response.drained(time))
        / (mesh.area @ soil.own_storage[:, 0] * BULK_MODULI[0])
    )


def _review(
    model: ConsolidationModel, response: Response, pressures: dict[str, np.ndarray], problems: Problems
) -> None:
    meshed = model.meshed
    strain = np.abs(np.diagonal(cell_means(meshed.mesh, response.final)[1], 0, 1, 2)).max(axis=1)
    if strain.max() > SMALL:
        message = f"The strain reaches {strain.max():.0%}, but the method is for small strains."
        problems.warning(
            message, "Check that the load and the modulus are in kPa.", **meshed.place(int(strain.argmax()))
        )
    if model.soil.shares.shape[1] == 2:
        change = np.abs(pressures["air_pressure"] - pressures["water_pressure"]).max(
            axis=1
        ) / meshed.regions.values("suction")
        change = np.maximum(change, np.abs(pressures["air_pressure"]).max(axis=1) / BULK_MODULI[1])
        if change.max() > LINEAR:
            message = (
                f"The suction or the air's pressure changes by {change.max():.0%}, but the equations are "
                "linear in both."
            )
            problems.warning(
                message, "Treat the early results as rough.", **meshed.place(int(change.argmax()))
            )
