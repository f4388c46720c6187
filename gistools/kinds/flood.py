"""2D shallow water on a triangle mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gistools.flood.build import Site, build_site
from gistools.flood.checks import review_boundaries, review_deliveries, review_walls
from gistools.flood.constituents import Cargo
from gistools.flood.maps import LIMIT, FloodMaps, raster_size
from gistools.flood.report import tell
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
    site: Site
    observations: pd.DataFrame
    bytes_needed: int
    reads: tuple[Path, ...]


def build(job: Job[FloodSettings]) -> Built:
    settings, problems = job.settings, job.problems
    outputs = count_outputs(settings.time, problems)
    job.progress("Meshing", None)
    meshed = build_mesh(job.inputs, settings.grid.spacing, problems)
    job.show(MeshOutput(meshed.mesh, {}))
    site = build_site(meshed, job.inputs, settings, job.folder, problems)
    job.show(
        MeshOutput(
            meshed.mesh, {"bed": site.basin.bed, "manning": site.basin.manning, "depth": site.start.depth}
        )
    )
    if (cells := raster_size(site, settings.maps.cell_size)[1]) > LIMIT:
        problems.error(
            f"[maps] cell_size makes rasters of {cells:,} cells; the limit is {LIMIT:,}.", "Raise it."
        )
    observations = read_observations(job.inputs, settings.time.duration, (), problems)
    reads = (restart_file(settings.initial, job.folder),) if settings.initial.restart else ()
    return Built(site, observations, mesh_bytes(site, outputs) + 8 * cells, reads)


def solve(job: Job[FloodSettings], built: Built, folder: Path) -> Product:
    site, problems, time, cargo = built.site, job.problems, job.settings.time, Cargo(built.site, job.settings)
    outputs, observations = output_times(time, built.observations)
    recorder = Recorder(site, cargo.names, job.mesh_file(folder))
    run, seconds = _run(job, site, cargo, recorder, outputs, np.union1d(outputs, observations["time"]))
    cargo.finish(run)

    job.progress("Mapping", None)
    sampled = recorder.stations()
    compared = compare(observations, sampled)
    fits = fit(compared)
    review_boundaries(site, run, problems)
    review_walls(site, run, problems)
    summary = {
        "cells": len(site.meshed.mesh),
        "steps": run.steps,
        "solve_seconds": seconds,
        "balance_error": run.balance_error,
        "volumes": run.volumes,
        "boundaries": {
            one.name: -float(run.last.discharge[boundary.edges].sum()) + 0.0
            for one, boundary in zip(site.conditions, site.forcing.boundaries, strict=True)
        },
        "shortfalls": review_deliveries(site, run, problems),
        **cargo.summary(run),
        **fits,
    }
    tables = {"stations": sampled[sampled["time"].isin(outputs)], "fit": compared}
    if job.detail == "figures":
        return Product([], [], tables, summary)
    bed = run.last.water.level - run.last.water.depth
    maps = FloodMaps(site, bed, run.peaks, job.settings.maps.cell_size)
    broken = {limit: limit.ratio(limit.worst(cargo.lowest, cargo.highest)) > 1 for limit in cargo.limits()}
    extent = maps.extent(problems)  # for a batch's members too, as it may warn
    rasters = maps.rasters(cargo.worst())
    compared_on = [one for one in rasters if one.visible or one.name == "max_depth"]
    compared_on += [maps.failing(broken)] if broken else []
    period = time.duration, time.output_step
    product = Product([], rasters, tables, summary, period, flat_mesh=True, compared=compared_on)
    if job.detail != "all":
        return product
    vectors = [*station_layers(site, run, sampled, cargo.worst(), fits["fit"]), *levee_layer(site, run)]
    product = replace(product, vectors=[*vectors, *([maps.pollution(broken)] if broken else []), extent])
    product = replace(product, story=tell(product, site, run, maps, recorder.course, cargo))
    return with_conduits(product, site.structures, run, recorder.conduits, site.inputs)


def _run(
    job: Job[FloodSettings],
    site: Site,
    cargo: Cargo,
    recorder: Recorder,
    outputs: np.ndarray,
    times: np.ndarray,
) -> tuple[Run, float]:
    solver, written = job.settings.solver, set(outputs)
    options = Options(
        solver.scheme,
        solver.stepping == "rk3",
        solver.courant,
        solver.theta,
        job.settings.time.step or np.inf,
        site.threshold,
        solver.threads,
    )

    def record(snapshot: Snapshot) -> None:
        with watch.paused():
            snapshot = replace(
                snapshot,
                concentrations=np.reshape([*cargo.values(snapshot).values()], (-1, len(site.meshed.mesh))),
            )
            recorder.sample(snapshot)
            if snapshot.time in written:
                recorder.write(snapshot)

    try:
        with recorder.writer, job.solving() as watch:
            run = solve_flood(
                site.basin,
                site.forcing,
                site.start,
                times,
                options,
                cargo.pollutants,
                record,
                lambda share: job.progress("Solving", share),
            )
    except SolverError as error:
        raise RunError([site.meshed.explain(error)]) from error
    return run, watch.seconds
