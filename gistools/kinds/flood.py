"""2D shallow water on a triangle mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gistools.flood.build import FloodSetup, build_setup
from gistools.flood.checks import check_boundaries, check_deliveries, check_walls
from gistools.flood.constituents import Constituents
from gistools.flood.maps import CELL_LIMIT, FloodMaps, raster_size
from gistools.flood.report import flood_report
from gistools.flood.results import Recorder, levee_layer, mesh_bytes, station_layers
from gistools.flood.structures import with_conduits
from gistools.inputs.observations import compare, fit, read_observations
from gistools.meshing.build import build_mesh
from gistools.problems import RunError
from gistools.run.job import Job, Product
from gistools.run.output_times import count_outputs, output_times
from gistools.run.restart import restart_file
from gistools.schema.flood_settings import FloodSettings
from gistools.writing.outputs import MeshOutput
from solvers.errors import SolverError
from solvers.shallow_water.problem import Options
from solvers.shallow_water.simulation import Run, Snapshot, solve_flood


@dataclass(frozen=True)
class Built:
    """A 2D model that is checked and ready to solve, with the disk space and the files that it needs."""

    setup: FloodSetup
    observations: pd.DataFrame
    bytes_needed: int
    reads: tuple[Path, ...]


def build(job: Job[FloodSettings]) -> Built:
    """Mesh a 2D model and check its layers."""
    settings, problems = job.settings, job.problems
    outputs = count_outputs(settings.time, problems)
    job.progress("Meshing", None)
    meshed = build_mesh(job.inputs, settings.grid.spacing, problems)
    job.show(MeshOutput(meshed.mesh, {}))
    setup = build_setup(meshed, job.inputs, settings, job.folder, problems)
    job.show(
        MeshOutput(
            meshed.mesh, {"bed": setup.basin.bed, "manning": setup.basin.manning, "depth": setup.start.depth}
        )
    )
    if (cells := raster_size(setup, settings.maps.cell_size)[1]) > CELL_LIMIT:
        problems.error(
            f"[maps] cell_size makes rasters of {cells:,} cells; the limit is {CELL_LIMIT:,}.", "Raise it."
        )
    observations = read_observations(job.inputs, settings.time.duration, (), problems)
    reads = (restart_file(settings.initial, job.folder),) if settings.initial.restart else ()
    return Built(setup, observations, mesh_bytes(setup, outputs) + 8 * cells, reads)


def solve(job: Job[FloodSettings], built: Built, folder: Path) -> Product:
    """Run a 2D model, check its answer, and make its maps, tables and report."""
    setup, problems, time, constituents = (
        built.setup,
        job.problems,
        job.settings.time,
        Constituents(built.setup, job.settings),
    )
    outputs, observations = output_times(time, built.observations)
    recorder = Recorder(setup, constituents.names, job.mesh_file(folder))
    run, seconds = _run(
        job, setup, constituents, recorder, outputs, np.union1d(outputs, observations["time"])
    )
    constituents.finish(run)

    job.progress("Mapping", None)
    sampled = recorder.stations()
    compared = compare(observations, sampled)
    fits = fit(compared)
    check_boundaries(setup, run, problems)
    check_walls(setup, run, problems)
    summary = {
        "cells": len(setup.meshed.mesh),
        "steps": run.steps,
        "solve_seconds": seconds,
        "balance_error": run.balance_error,
        "volumes": run.volumes,
        "boundaries": {
            one.name: -float(run.last.discharge[boundary.edges].sum()) + 0.0
            for one, boundary in zip(setup.conditions, setup.forcing.boundaries, strict=True)
        },
        "shortfalls": check_deliveries(setup, run, problems),
        **constituents.summary(run),
        **fits,
    }
    tables = {"stations": sampled[sampled["time"].isin(outputs)], "fit": compared}
    if job.detail == "figures":
        return Product([], [], tables, summary)
    bed = run.last.water.level - run.last.water.depth
    maps = FloodMaps(setup, bed, run.peaks, job.settings.maps.cell_size)
    broken = {
        limit: limit.ratio(limit.worst(constituents.lowest, constituents.highest)) > 1
        for limit in constituents.limits()
    }
    extent = maps.extent(problems)  # for a batch's members too, as it may warn
    rasters = maps.rasters(constituents.worst())
    compared_on = [one for one in rasters if one.visible or one.name == "max_depth"]
    compared_on += [maps.failing(broken)] if broken else []
    period = time.duration, time.output_step
    product = Product([], rasters, tables, summary, period, flat_mesh=True, compared=compared_on)
    if job.detail != "all":
        return product
    vectors = [
        *station_layers(setup, run, sampled, constituents.worst(), fits["fit"]),
        *levee_layer(setup, run),
    ]
    product = replace(product, vectors=[*vectors, *([maps.pollution(broken)] if broken else []), extent])
    product = replace(product, story=flood_report(product, setup, run, maps, recorder.totals, constituents))
    return with_conduits(product, setup.structures, run, recorder.conduits, setup.inputs)


def _run(
    job: Job[FloodSettings],
    setup: FloodSetup,
    constituents: Constituents,
    recorder: Recorder,
    outputs: np.ndarray,
    times: np.ndarray,
) -> tuple[Run, float]:
    solver, written = job.settings.solver, set(outputs)
    options = Options(
        scheme=solver.scheme,
        runge_kutta=solver.stepping == "rk3",
        courant=solver.courant,
        theta=solver.theta,
        largest_step=job.settings.time.step or np.inf,
        threshold=setup.threshold,
        threads=solver.threads,
    )

    def record(snapshot: Snapshot) -> None:
        with watch.paused():
            snapshot = replace(
                snapshot,
                concentrations=np.reshape(
                    [*constituents.values(snapshot).values()], (-1, len(setup.meshed.mesh))
                ),
            )
            recorder.sample(snapshot)
            if snapshot.time in written:
                recorder.write(snapshot)

    try:
        with recorder.writer, job.solving() as watch:
            run = solve_flood(
                setup.basin,
                setup.forcing,
                setup.start,
                times,
                options,
                pollutants=constituents.pollutants,
                record=record,
                progress=lambda share: job.progress("Solving", share),
            )
    except SolverError as error:
        raise RunError([setup.meshed.explain(error)]) from error
    return run, watch.seconds
