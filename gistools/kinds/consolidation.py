"""Settlement and pore pressures under a footing or an embankment."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gistools.inputs.observations import compare, fit
from gistools.run.job import Job, Product
from gistools.run.output_times import output_times
from gistools.schema.consolidation import ConsolidationSettings
from gistools.soil.build import ConsolidationModel
from gistools.soil.build import build as build
from gistools.soil.checks import balance_error, check_solution
from gistools.soil.history import History
from gistools.soil.maps import Maps
from gistools.soil.report import build_report
from solvers.soil.consolidation import consolidate

EARLY = 1e-3  # of the run: the curves are resolved from then on, or from any earlier output


def solve(job: Job[ConsolidationSettings], model: ConsolidationModel, folder: Path) -> Product:
    """Solve the section, check the answer, and make as much of the results as the job asks for."""
    time = job.settings.time
    outputs, observations = output_times(time, model.observations)
    times = np.union1d(outputs, observations["time"])
    resolved = min(times[1], EARLY * time.duration), time.duration
    with job.solving() as watch:
        response = consolidate(
            model.meshed.mesh,
            model.soil,
            model.conditions,
            model.loads,
            resolved=resolved,
            stations=model.places,
            snap=model.snap,
            progress=lambda share: job.progress("Solving", share),
        )
    job.progress("Mapping", None)
    history = History(model, response, resolved)
    check_solution(history, job.problems)
    sampled = history.stations(times)
    compared = compare(observations, sampled)
    summary = {
        "cells": len(model.meshed.mesh),
        "elements": response.elements,
        "steps": len(response.values),
        "solve_seconds": watch.seconds,
        "balance_error": balance_error(history, time.duration),
        "boundaries": {},
        **history.summary(),
        **fit(compared),
    }
    product = Product([], [], {"stations": sampled[sampled["time"].isin(outputs)], "fit": compared}, summary)
    if job.detail == "figures":
        return product
    maps = Maps(history)
    product = replace(product, compared=[maps.settlement()])
    if job.detail == "maps":
        return product
    maps.write_mesh(folder / "mesh.nc", outputs, job.inputs.start)
    return _with_maps_and_report(product, maps, history, sampled, (time.duration, time.output_step))


def _with_maps_and_report(
    product: Product, maps: Maps, history: History, sampled: pd.DataFrame, period: tuple[float, float]
) -> Product:
    pressures, summary = maps.water_pressures(), product.summary
    story = build_report(
        summary,
        history.curves(),
        history.times,
        seen=product.tables["fit"],
        rasters={label: one.name for label, one in pressures.items()},
    )
    return replace(
        product,
        vectors=[maps.stations(sampled, summary["fit"]), maps.edges(), *maps.contours()],
        rasters=[*pressures.values(), *product.compared],
        period=period,
        story=story,
        flat_mesh=True,
    )
