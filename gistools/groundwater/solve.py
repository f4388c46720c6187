"""A groundwater model solved, reviewed and made into its results."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gistools.groundwater.boundaries import BoundaryFeature, assemble_conditions
from gistools.groundwater.build import GroundwaterModel
from gistools.groundwater.dsc import solve_dsc
from gistools.groundwater.maps import Maps
from gistools.groundwater.recording import Recorder
from gistools.groundwater.report import build_report
from gistools.groundwater.uplift_and_piping import AVERAGED
from gistools.inputs.observations import compare, fit
from gistools.problems import Problems, RunError
from gistools.run.job import Job, Product, Stopwatch
from gistools.run.output_times import output_times
from gistools.schema.ground_settings import AnyGround
from solvers.errors import SolverError
from solvers.groundwater.problem import Run, SpecifiedFlow, State
from solvers.groundwater.simulation import solve_steady, solve_transient


def solve(job: Job[AnyGround], model: GroundwaterModel, folder: Path) -> Product:
    time, observations = job.settings.time, model.observations
    outputs, observations = output_times(time, observations) if time.duration else (np.zeros(1), observations)
    try:
        with job.solving() as watch:
            run, recorder = _run(
                job, model, outputs, np.union1d(outputs, observations["time"]), job.mesh_file(folder), watch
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
    job: Job[AnyGround],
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
        run, exact = steady(True), None
        if model.quadrilateral:
            run, solution = solve_dsc(model.quadrilateral, medium, model.features, run, job.problems)
            exact = solution.head
        job.progress("Solving", 1.0)
        baseline = (
            steady(False).last
            if any(feature.is_well for feature in model.features) and not exact
            else run.last
        )
        with watch.paused():
            recorder = Recorder(model, baseline, path, exact)
            with recorder.writer:
                recorder.record(run.last, True)
        return run, recorder

    if model.start is None:
        baseline = steady(False).last
        job.problems.note(
            "The run starts from the steady state with no wells.", "Set [initial] level to change that."
        )
    else:
        mesh = model.meshed.mesh
        corners = np.bincount(mesh.face_nodes.ravel(), np.repeat(model.start, 3)) / np.bincount(
            mesh.face_nodes.ravel()
        )
        baseline = State(0.0, model.start, corners, 0 * medium.edge_areas, [], np.ones(len(mesh)))
    recorder = Recorder(model, baseline, path)

    def record(state: State) -> None:
        with watch.paused():
            # At the first instant nothing has reached the ground yet, whatever the boundaries say.
            recorder.record(
                state if state.time else replace(state, head=baseline.head, node_head=baseline.node_head),
                state.time in written,
            )

    with recorder.writer:
        step = job.settings.time.step or np.inf
        return solve_transient(
            medium,
            conditions,
            baseline.head,
            times,
            step,
            record,
            lambda share: job.progress("Solving", share),
        ), recorder


def _is_dry_inside(
    feature: BoundaryFeature, model: GroundwaterModel, recorder: Recorder, state: State
) -> bool:
    if (
        model.medium.bottom is None
        or not isinstance(feature.condition, SpecifiedFlow)
        or feature.shape.length
    ):
        return False
    return bool(recorder.well_head(feature, state) <= model.medium.bottom[feature.condition.faces[0]])


def check_solution(
    model: GroundwaterModel, recorder: Recorder, state: State, problems: Problems
) -> dict[str, Any]:
    """Tells what gives reason to doubt, and returns the most that each well lacked."""
    medium, mesh, shortfalls = model.medium, model.meshed.mesh, {}
    for feature, lacking in zip(model.features, recorder.shortfalls, strict=True):
        if feature.is_well and lacking > 1e-3 * np.abs(feature.values.values).max() > 0:
            shortfalls[feature.name] = float(lacking)
            problems.warning(
                f"It falls dry, and lacks up to {lacking:.3g} m³/s of what it asks for.", **feature.place
            )
        elif _is_dry_inside(feature, model, recorder, state):
            problems.warning(
                "At its radius the well would be dry, so it cannot give this much.",
                "Lower its discharge.",
                **feature.place,
            )
    if medium.top is not None:
        stays_full = np.ones(len(mesh), bool) if medium.bottom is None else np.isinf(medium.bottom)
        if (short := np.where(stays_full, medium.top - recorder.lowest, 0)).max() > 1e-6:
            problems.warning(
                "The aquifer is taken to stay full, "
                f"but the head falls to {short.max():.2f} m under its top.",
                "Give it a specific_yield, and leave [solver] confined off, to let it drain.",
                **model.meshed.place(int(short.argmax())),
            )
    elif not medium.free_surface and (suction := mesh.centres[:, 1] - recorder.lowest).max() > 0.02 * np.ptp(
        mesh.nodes[:, 1]
    ):
        problems.warning(
            "The section is taken to be saturated, "
            f"but the head falls to {suction.max():.2f} m under the ground's own level.",
            "Heads are levels, on the same datum as y. If there is a water table, "
            "set [solver] free_surface = true.",
            **model.meshed.place(int(suction.argmax())),
        )
    if recorder.safety and (found := recorder.safety.exit) and found.unbounded:
        problems.warning(
            "The exit gradient has no bound here. "
            f"The {found.gradient:.2g} that is given is the mean over {AVERAGED:g} m.",
            "A cutoff or a filter is needed at this edge.",
            layer="boundaries", feature=found.boundary, geometry=shapely.Point(found.x, found.y),
        )  # fmt: skip
    return shortfalls
