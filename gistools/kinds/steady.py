"""Water-surface profiles in a reach or network."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gistools.inputs.observations import compare, compare_by_time_of_day, fit, read_observations
from gistools.network.build import Channels, build_channels
from gistools.network.prepare.layers import prepare_network
from gistools.network.quality.build import QualitySetup, build_quality_setup
from gistools.network.quality.results import with_pollution
from gistools.network.quality.solution import Pollution, on_links
from gistools.network.results.checks import (
    flowing_froude,
    require_control,
    review_blocks,
    review_deliveries,
    review_flows,
    review_forks,
    review_gaps,
    review_levels,
    review_regime,
)
from gistools.network.results.layers import Layers, Recorder, boundary_discharges, mesh_bytes, section_table
from gistools.network.results.operation import with_operation
from gistools.network.results.report import with_report
from gistools.network.results.structures import OperationLog
from gistools.problems import RunError
from gistools.quality.limits import leading
from gistools.run.job import Job, Product
from gistools.schema.channel_settings import SteadySettings
from solvers.channel.network import Flow
from solvers.channel.steady.solve import solve_steady
from solvers.errors import SolverError
from solvers.quality.river import OnSteadyFlow


@dataclass(frozen=True)
class Built:
    """A steady model that is checked and ready to solve."""

    channels: Channels
    quality: QualitySetup | None
    observations: pd.DataFrame
    bytes_needed: int
    reads: tuple[Path, ...] = ()


def build(job: Job[SteadySettings]) -> Built:
    """Prepare and build the network and any water quality, and read the observations."""
    settings = job.settings
    inputs = prepare_network(job.inputs, settings, None, job.problems)
    channels = build_channels(
        inputs, settings.grid, None, job.problems, settings.solver, settings.preparation
    )
    require_control(channels, job.problems)
    for end in channels.ends:
        if end.type == "tide":
            where = inputs.layers["boundaries"].place(end.row, "type")
            job.problems.error("A steady model has no tide.", "Use a level boundary.", **where)
    quality = build_quality_setup(channels, job.settings.quality, None, job.folder, job.problems)
    observations = read_observations(
        job.inputs, None, channels.profiles, job.problems, bool(quality and quality.daily)
    )
    return Built(
        channels,
        quality,
        observations,
        mesh_bytes(channels, len(channels.forcing.times), len(job.settings.quality.constituents)),
    )


def solve(job: Job[SteadySettings], built: Built, folder: Path) -> Product:
    """Solve each steady flow and its water quality, check the answer, and make the results."""
    try:
        return _solve(job, built, folder)
    except SolverError as error:
        raise RunError([built.channels.explain(error)]) from error


def _solve(job: Job[SteadySettings], built: Built, folder: Path) -> Product:
    channels, quality, problems, pollution = built.channels, built.quality, job.problems, None
    with job.solving() as watch:
        flows = solve_steady(channels.network, channels.forcing, lambda share: job.progress("Solving", share))
        if quality:
            rivers = [OnSteadyFlow(quality.river, flow, quality.daily) for flow in flows]
            solved = [
                river.solve(loads, alive=lambda share: job.progress("Solving the daily cycle", share))
                for river, loads in zip(rivers, quality.loads, strict=True)
            ]
            pollution = Pollution(channels, quality, solved, unsteady=False)

    job.progress("Mapping", None)
    names = quality.names if quality else []
    recorder = Recorder(channels, job.mesh_file(folder), None, names, leading(names) if names else "depth")
    log = OperationLog(channels)
    with recorder.writer:
        for i, flow in enumerate(flows):
            log.add(flow)
            recorder.write(flow, float(i), on_links(pollution.cells, solved[i].values) if pollution else {})
            recorder.sample(flow, pollution.at_stations(solved[i]) if pollution else {})
    stations = recorder.stations(channels.profiles)
    compared = compare(built.observations, stations)
    if pollution and pollution.varies:
        compared = compare_by_time_of_day(compared, pollution.daily_table())

    review_levels(channels, np.max([flow.level for flow in flows], axis=0), problems)
    review_flows(channels, flows, problems)
    review_regime(channels, np.max([flowing_froude(flow) for flow in flows], axis=0), problems)
    review_blocks(channels, flows, problems)
    review_gaps(channels, flows, problems)
    review_forks(channels, flows, problems)
    given = np.array([np.r_[flow.boundary_discharge, flow.source_discharge] for flow in flows])
    imposed = [end.type == "discharge" for end in channels.ends] + [True] * len(channels.feeds)
    wanted = np.maximum(-channels.forcing.values[:, : len(imposed)], 0) * imposed
    worst = (wanted + given).argmax(axis=0), np.arange(len(imposed))
    shortfalls = review_deliveries(channels, wanted[worst], -given[worst], "m³/s", problems)

    layers = Layers(channels, flows)
    summary = {
        "cells": len(channels.network.link_start),
        "steps": len(flows),
        "solve_seconds": watch.seconds,
        "balance_error": max(_balance_error(flow) for flow in flows),
        "boundaries": boundary_discharges(channels, flows[-1]),
        "profiles": {
            name: boundary_discharges(channels, flow)
            for name, flow in zip(channels.profiles, flows, strict=False)
        },
        "source_totals": [float(flow.source_discharge.sum()) for flow in flows],
        "shortfalls": shortfalls,
    }
    tables = {"stations": stations, "fit": compared}
    product = Product([], [], tables, summary, along=layers.along())
    if job.detail != "figures":
        product = layers.with_flood(product, problems)
    if job.detail == "all":
        fits = fit(compared)
        product = product.adding(layers.vectors(fits["fit"], {}), {"ground": section_table(channels)}, fits)
        product = with_report(with_operation(product, layers, log, None, problems), channels, folder)
    if pollution is None:
        return product
    return with_pollution(
        product, job, pollution, lambda flow, loads: rivers[flow].solve(loads, solved[flow]), folder
    )


def _balance_error(flow: Flow) -> float:
    spilt = flow.structures.discharge[np.isnan(flow.structures.downstream_level)]
    given = np.r_[flow.boundary_discharge, flow.source_discharge, -spilt]
    return abs(given.sum()) / given[given > 0].sum() if (given > 0).any() else 0.0
