"""Piezometers set against models of how they behaved before."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from gistools.inputs.observations import fit
from gistools.monitoring.build import DAY, DamRecords, Record
from gistools.monitoring.build import build as build
from gistools.monitoring.report import build_report
from gistools.monitoring.saved_models import SavedModels
from gistools.monitoring.scoring import STATUSES, ScoredRecord
from gistools.report.wording import count
from gistools.run.job import Job, Product
from gistools.schema.piezometers import PiezometerSettings
from gistools.writing.outputs import VectorOutput
from solvers.monitoring.alarms import choose_model, try_models
from solvers.monitoring.model_names import MODELS


def solve(job: Job[PiezometerSettings], dam: DamRecords, folder: Path) -> Product:
    """Fit a model to each piezometer, or take the saved ones, and judge the later readings."""
    options, scored = job.settings.monitoring, list[ScoredRecord]()
    latest = max(record.regressors.time[-1] for record in dam.records)

    def score(record: Record) -> ScoredRecord:
        if dam.saved:
            return ScoredRecord(record, dam.saved.alarm_models[record.name], {}, latest)
        past = record.regressors[: record.training_count], record.heads[: record.training_count]
        share = len(scored) / len(dam.records)
        candidates = try_models(
            options.models or MODELS,
            *past,
            neurons=options.neurons,
            seed=options.seed,
            check_cancelled=lambda: job.progress("Solving", share),
        )
        return ScoredRecord(record, choose_model(candidates, *past, options.confidence), candidates, latest)

    with job.solving() as stopwatch:
        scored.extend(map(score, dam.records))
    job.progress("Solving", 1.0)
    for one in scored:
        if unseen := int(one.table["extrapolated"].sum()):
            message = (
                f"At {count(unseen, 'reading')} the reservoir is beyond the levels that the model learnt "
                "from."
            )
            job.problems.warning(
                message, "Judge those readings by hand.", layer="stations", feature=one.record.name
            )
    saved = _saved(job, dam, scored)
    saved.write(folder)

    table = pd.concat([one.table for one in scored], ignore_index=True)
    seconds = pd.concat([pd.Series(one.record.regressors.time) for one in scored], ignore_index=True)
    table.insert(1, "time", ((seconds - dam.origin) * DAY).round())
    errors, each = (
        pd.DataFrame(row for one in scored for row in one.errors()),
        {one.record.name: one.summary() for one in scored},
    )
    observed = table[["station", "time"]].assign(
        profile="", quantity="head", value=table["observed"], computed=table["head"]
    )
    tables = {
        "stations": table,
        "fit": observed,
        "errors": errors,
        "alarms": table[table["outside"] | table["drifting"]],
    }
    summary = {
        "cells": 0,
        "steps": len(table),
        "solve_seconds": stopwatch.seconds,
        "balance_error": 0.0,
        "boundaries": {},
        **saved.fits,
        "piezometers": each,
    }
    frame, places = gpd.GeoDataFrame({"name": [], "status": []}, geometry=[]), {}
    if layer := job.inputs.layers.get("stations"):
        frame = layer.frame[["name", "geometry"]].join(pd.DataFrame.from_dict(each, "index"), on="name")
        frame = frame.assign(status=frame["status"].fillna("not read"), label=frame["name"])
        places = dict(zip(frame["name"], map(tuple, shapely.get_coordinates(frame.geometry)), strict=True))
    return Product(
        [
            VectorOutput(
                "stations", "Piezometers", frame, "keyed", "status", geometry_type="Point", colours=STATUSES
            )
        ],
        [],
        tables,
        summary,
        story=build_report(scored, errors, places, None if dam.saved else options.confidence),
    )


def _saved(job: Job[PiezometerSettings], dam: DamRecords, scored: list[ScoredRecord]) -> SavedModels:
    """Gather the models to save. One that was saved before is passed on with the newer series."""
    if old := dam.saved:
        return SavedModels(
            dam.series, old.lowest_level, old.changes, old.alarm_models, old.fitted_to, old.fits
        )
    return SavedModels(
        dam.series,
        job.settings.monitoring.lowest_level,
        dam.changes,
        {one.record.name: one.alarm_model for one in scored},
        {one.record.name: one.record.regressors.time[one.record.training_count - 1] for one in scored},
        fit(pd.concat([one.validation() for one in scored])),
    )
