"""Saint-Venant flow in a network."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gistools.inputs.observations import compare, fit, read_observations
from gistools.network.build import Channels, build_channels
from gistools.network.initial import initial_state
from gistools.network.prepare.layers import prepare_network
from gistools.network.quality.build import QualitySetup, build_quality_setup
from gistools.network.quality.results import with_pollution
from gistools.network.quality.solution import Pollution, at_probes, on_links
from gistools.network.results.checks import (
    flowing_froude,
    review_deliveries,
    review_flows,
    review_levels,
    review_regime,
)
from gistools.network.results.layers import Layers, Recorder, boundary_discharges, mesh_bytes, section_table
from gistools.network.results.momentum import MomentumBudget, with_budget
from gistools.network.results.operation import with_operation
from gistools.network.results.probes import Probes
from gistools.network.results.report import with_report
from gistools.network.results.structures import OperationLog
from gistools.network.results.tides import TidalAnalysis, with_tides
from gistools.problems import RunError
from gistools.quality.limits import leading
from gistools.quality.summary import passage_columns
from gistools.run.job import Job, Product
from gistools.run.output_times import count_outputs, output_times
from gistools.run.restart import restart_file
from gistools.schema.channel_settings import UnsteadySettings
from solvers.channel.network import Flow
from solvers.channel.unsteady.solve import Run, Start, solve_unsteady
from solvers.errors import SolverError
from solvers.quality.river import OnUnsteadyFlow, Quality
from solvers.timeline import Timeline


@dataclass(frozen=True)
class Built:
    """An unsteady model that is checked and ready to solve. With no `start`, it starts from steady flow."""

    channels: Channels
    quality: QualitySetup | None
    observations: pd.DataFrame
    start: Start | None
    bytes_needed: int
    reads: tuple[Path, ...]


def build(job: Job[UnsteadySettings]) -> Built:
    """Prepare and build the network, its initial state and any water quality, and read the observations."""
    time, initial = job.settings.time, job.settings.initial
    outputs = count_outputs(time, job.problems)
    inputs = prepare_network(job.inputs, job.settings, time.duration, job.problems)
    channels = build_channels(
        inputs, job.settings.grid, time.duration, job.problems, prepare=job.settings.preparation
    )
    if (job.settings.solver.regime, job.settings.solver.junctions) != ("mixed", "level"):
        job.problems.note("[solver] regime and junctions are for steady flow, and are not used.")
    observations = read_observations(job.inputs, time.duration, (), job.problems)
    sound = not any(problem.layer in ("boundaries", "structures", "tides") for problem in job.problems.errors)
    start = initial_state(channels, initial, job.folder, job.problems) if sound else None
    reads = (restart_file(initial, job.folder),) if initial.restart else ()
    quality = build_quality_setup(channels, job.settings.quality, initial, job.folder, job.problems)
    return Built(
        channels,
        quality,
        observations,
        start,
        mesh_bytes(channels, outputs, len(job.settings.quality.constituents)),
        reads,
    )


def solve(job: Job[UnsteadySettings], built: Built, folder: Path) -> Product:
    """Step the flow and its water quality through time, check the answer, and make the results."""
    try:
        return _solve(job, built, folder)
    except SolverError as error:
        raise RunError([built.channels.explain(error)]) from error


def _follower(job: Job[UnsteadySettings], built: Built, loads: Timeline) -> OnUnsteadyFlow:
    assert built.quality is not None
    probes = Probes.at(built.channels.network, built.channels.stations)
    return OnUnsteadyFlow(
        built.quality.river,
        loads,
        job.settings.time.duration,
        (probes.link, probes.share),
        built.quality.settled,
    )


def _run(
    job: Job[UnsteadySettings],
    built: Built,
    times: np.ndarray,
    follower: OnUnsteadyFlow | None,
    record: Callable[[Flow], object],
    stage: str,
) -> Run:
    return solve_unsteady(
        built.channels.network,
        built.channels.forcing,
        times,
        built.start,
        scheme=job.settings.solver.scheme,
        theta=job.settings.solver.theta,
        largest_step=job.settings.time.step or np.inf,
        record=record,
        progress=lambda share: job.progress(stage, share),
        follower=follower,
    )


def _solve(job: Job[UnsteadySettings], built: Built, folder: Path) -> Product:
    channels, quality, problems, time = built.channels, built.quality, job.problems, job.settings.time
    outputs, observations = output_times(time, built.observations)
    written = set(outputs)
    times, analysis = np.union1d(outputs, observations["time"]), TidalAnalysis(channels, time, problems)
    # Times that differ by round-off would make steps of no length.
    nearest = times[np.rint(np.interp(analysis.times, times, np.arange(len(times)))).astype(int)]
    analysed = set(np.where(np.abs(analysis.times - nearest) < 1e-3, nearest, analysis.times))
    times, log, budget = np.union1d(times, list(analysed)), OperationLog(channels), MomentumBudget(channels)
    names = quality.names if quality else []
    recorder = Recorder(
        channels, job.mesh_file(folder), job.inputs.start, names, leading(names) if names else "depth"
    )
    follower = _follower(job, built, quality.loads[0]) if quality else None
    probes = Probes.at(channels.network, channels.stations)
    froude = np.zeros(len(channels.network.bed))  # the highest at any output

    def record(flow: Flow) -> None:
        with watch.paused():
            values = follower.values() if follower else {}
            recorder.sample(
                flow,
                at_probes(follower.cells, follower.transport.conditions.currents.flow, probes, values)
                if follower
                else {},
            )
            np.maximum(froude, flowing_froude(flow), out=froude)
            if flow.time in analysed:
                analysis.add(flow)
            if flow.time in written:
                log.add(flow)
                budget.add(flow)
                recorder.write(flow, flow.time, on_links(follower.cells, values) if follower else {})

    with recorder.writer, job.solving() as watch:
        run = _run(job, built, times, follower=follower, record=record, stage="Solving")

    job.progress("Mapping", None)
    sampled = recorder.stations()
    compared = compare(observations, sampled)
    review_levels(channels, run.highest, problems)
    review_flows(channels, [run.last], problems)
    review_regime(channels, froude, problems)
    shortfalls = review_deliveries(channels, run.wanted, run.taken, "m³", problems)

    layers = Layers(channels, [run.last], run.highest, run.lowest)
    peaks = {"max_discharge": run.peak_discharge, "max_velocity": run.peak_velocity}
    summary = {
        "cells": len(channels.network.link_start),
        "steps": run.steps,
        "solve_seconds": watch.seconds,
        "balance_error": run.balance_error,
        "volumes": run.volumes,
        "boundaries": boundary_discharges(channels, run.last),
        "shortfalls": shortfalls,
    }
    tables = {"stations": sampled[sampled["time"].isin(outputs)], "fit": compared}
    period = time.duration, time.output_step
    product = Product([], [], tables, summary, period, along=layers.along())
    if job.detail != "figures":
        product = layers.with_flood(product, problems, run.peak_discharge)
    if job.detail == "all":
        fits = fit(compared)
        vectors = layers.vectors(fits["fit"], peaks)
        product = product.adding(vectors, {"ground": section_table(channels)}, fits)
        product = with_operation(product, layers, log, run, problems)
        if analysed:
            product = with_tides(product, analysis.finish(), analysis.window)
        product = with_report(with_budget(product, budget), channels, folder)
    if not (quality and follower):
        return product

    def again(_: int, loads: Timeline) -> Quality:
        other = _follower(job, built, loads)
        _run(
            job,
            built,
            times,
            follower=other,
            record=lambda _: other.values(),
            stage="Solving with other loads",
        )
        return other.finish()

    pollution = Pollution(channels, quality, [follower.finish()], unsteady=True)
    return with_pollution(product, job, pollution, again, folder, passage_columns(*follower.histories()))
