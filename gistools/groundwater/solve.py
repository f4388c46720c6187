"""A groundwater model solved, checked and made into its results."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gistools.groundwater.boundaries import assemble_conditions
from gistools.groundwater.build import GroundwaterModel
from gistools.groundwater.checks import check_solution
from gistools.groundwater.dsc import solve_dsc
from gistools.groundwater.maps import Maps
from gistools.groundwater.recording import Recorder
from gistools.groundwater.report import build_report
from gistools.inputs.observations import compare, fit
from gistools.problems import RunError
from gistools.run.job import Job, Product, Stopwatch
from gistools.run.output_times import output_times
from gistools.schema.groundwater_settings import GroundwaterSettings
from solvers.errors import SolverError
from solvers.groundwater.problem import Run, State
from solvers.groundwater.simulation import solve_steady, solve_transient


def solve(job: Job[GroundwaterSettings], model: GroundwaterModel, folder: Path) -> Product:
    """Solve the model, check the answer, and make as much of the results as the job asks for."""
    time, observations = job.settings.time, model.observations
    outputs, observations = output_times(time, observations) if time.duration else (np.zeros(1), observations)
    try:
        with job.solving() as watch:
            run, recorder = _run(
                job,
                model,
                outputs=outputs,
                times=np.union1d(outputs, observations["time"]),
                path=job.mesh_file(folder),
                watch=watch,
            )
    except SolverError as error:
        raise RunError([model.meshed.explain(error)]) from error

    job.progress("Mapping", None)
    sampled, budget, safety = recorder.stations(), recorder.budget(), recorder.safety
    compared = compare(observations, sampled)
    fits, last = fit(compared), budget[budget["time"] == run.last.time]
    summary = {
        "cells": len(model.meshed.mesh),
        "steps": run.steps,
        "solve_seconds": watch.seconds,
        "factorisations": run.factorisations,
        "balance_error": run.balance_error,
        **({"volumes": run.volumes} if run.volumes else {}),
        "boundaries": _by_name(last, "boundaries"),
        "leakage": _by_name(last, "rivers"),
        "shortfalls": check_solution(model, recorder, run.last, job.problems),
        **fits,
    }
    tables = {"stations": sampled[sampled["time"].isin(outputs)], "fit": compared, "budget": budget}
    if safety:
        summary["uplift"] = {
            name: {"force": one.force, "x": one.x, "time": one.time} for name, one in safety.uplifts.items()
        }
        summary["exit"] = safety.exit and asdict(safety.exit)
        tables["uplift"] = pd.concat([pd.DataFrame(), *(one.table for one in safety.uplifts.values())])
    if job.detail == "figures":
        return Product([], [], tables, summary)
    maps = Maps(model, recorder, run.last, job.settings.maps)
    summary["flow_net"] = {"head_step": maps.head_step, "discharge_step": maps.discharge_step}
    rasters = maps.rasters()
    heads = [one for one in rasters if one.name == "head"]
    if job.detail != "all":
        return Product([], [], tables, summary, compared=heads)
    period = (time.duration, time.output_step) if time.duration else None
    product = Product(
        maps.vectors(sampled, fits["fit"]),
        rasters,
        tables,
        summary,
        period,
        flat_mesh=True,
        view=maps.view,
        compared=heads,
    )
    return replace(product, story=build_report(product, model, safety))


def _by_name(budget: pd.DataFrame, layer: str) -> dict[str, float]:
    return {row.name: row.discharge + 0.0 for row in budget[budget["layer"] == layer].itertuples()}


def _run(
    job: Job[GroundwaterSettings],
    model: GroundwaterModel,
    outputs: np.ndarray,
    times: np.ndarray,
    path: Path | None,
    watch: Stopwatch,
) -> tuple[Run, Recorder]:
    medium, conditions, written = model.medium, assemble_conditions(model.features), set(outputs)

    def steady(wells: bool) -> Run:
        return solve_steady(
            medium, assemble_conditions(model.features, wells), lambda: job.progress("Solving", None)
        )

    if not job.settings.time.duration:
        run, exact = steady(wells=True), None
        if model.quadrilateral:
            run, solution = solve_dsc(model.quadrilateral, medium, model.features, run, job.problems)
            exact = solution.head
        job.progress("Solving", 1.0)
        baseline = (
            steady(wells=False).last
            if any(feature.is_well for feature in model.features) and not exact
            else run.last
        )
        with watch.paused():
            recorder = Recorder(model, baseline, path, exact)
            with recorder.writer:
                recorder.record(run.last, is_output=True)
        return run, recorder

    if model.start is None:
        baseline = steady(wells=False).last
        job.problems.note(
            "The run starts from the steady state with no wells.", "Set [initial] level to change that."
        )
    else:
        mesh = model.meshed.mesh
        corners = np.bincount(mesh.face_nodes.ravel(), np.repeat(model.start, 3)) / np.bincount(
            mesh.face_nodes.ravel()
        )
        baseline = State(
            time=0.0,
            head=model.start,
            node_head=corners,
            flow=0 * medium.edge_areas,
            inflows=[],
            saturation=np.ones(len(mesh)),
        )
    recorder = Recorder(model, baseline, path)

    def record(state: State) -> None:
        with watch.paused():
            # At the first instant nothing has reached the ground yet, whatever the boundaries say.
            recorder.record(
                state if state.time else replace(state, head=baseline.head, node_head=baseline.node_head),
                state.time in written,
            )

    with recorder.writer:
        run = solve_transient(
            medium,
            conditions,
            baseline.head,
            times,
            largest_step=job.settings.time.step or np.inf,
            record=record,
            progress=lambda share: job.progress("Solving", share),
        )
    return run, recorder
