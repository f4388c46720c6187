"""Tidal amplitude and phase in a network, by Lorentz's linearised method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gistools.inputs.observations import compare, fit, read_observations
from gistools.network.build import Channels, build_channels
from gistools.network.results.checks import require_control, review_levels
from gistools.network.results.layers import Layers, Recorder, boundary_discharges, mesh_bytes, section_table
from gistools.network.results.long_profile import LongProfiles
from gistools.network.results.probes import Probes
from gistools.network.results.report_figures import profile_section
from gistools.network.results.tides import Tides, largest_tide, with_tides
from gistools.problems import Problems, RunError
from gistools.report.blocks import Finding, Story
from gistools.report.wording import amount, distance
from gistools.run.job import Job, Product
from gistools.schema.channel_settings import HarmonicSettings
from solvers.channel.harmonic import Tide, solve_harmonic
from solvers.channel.network import OUTSIDE, Flow
from solvers.errors import SolverError
from solvers.fitting.tides import lag

FRAMES = 48  # of mesh.nc, over one period
SHALLOW = 0.5  # amplitude over depth, past which the method is rough
USE_UNSTEADY = "Use the kind unsteady."


@dataclass(frozen=True)
class Built:
    """A harmonic model that is checked and ready to solve."""

    channels: Channels
    observations: pd.DataFrame
    bytes_needed: int
    reads: tuple[Path, ...] = ()


def build(job: Job[HarmonicSettings]) -> Built:
    """Build the network, and check that it has a tide and nothing that the method cannot take."""
    problems = job.problems
    channels = build_channels(job.inputs, job.settings.grid, None, problems)
    require_control(channels, problems)
    if np.isnan(largest_tide(channels)[1]) and not any(
        one.layer in ("boundaries", "tides") for one in problems.errors
    ):
        problems.error(
            "There is no tide.", "Add a boundary of the type tide, with an amplitude.", layer="boundaries"
        )
    if len(channels.profiles) > 1:
        problems.error("A harmonic model takes one mean flow.", "Keep one row.", layer="series")
    for one in channels.structures:
        structure = one.given.structure
        if (
            structure.way
            or structure.type in ("pump", "module", "rating")
            or one.target is not None
            or one.site.end == OUTSIDE
        ):
            message = "The harmonic method takes only fixed structures that pass water both ways."
            problems.error(message, USE_UNSTEADY, **job.inputs.layers["structures"].place(one.given.row))
    observations = read_observations(job.inputs, None, channels.profiles, problems)
    return Built(channels, observations, mesh_bytes(channels, FRAMES + 1, 0))


def solve(job: Job[HarmonicSettings], built: Built, folder: Path) -> Product:
    """Solve for the tide's amplitudes and phases, check the answer, and make the results."""
    channels, network, period = built.channels, built.channels.network, largest_tide(built.channels)[1]
    try:
        with job.solving() as watch:
            tide = solve_harmonic(network, channels.forcing, lambda: job.progress("Solving", None))
    except SolverError as error:
        raise RunError([channels.explain(error)]) from error

    job.progress("Solving", 1.0)
    job.progress("Mapping", None)
    mean, swing = tide.mean, np.abs(tide.level).sum(axis=0)
    tides = Tides(
        channels,
        periods=tide.periods,
        level=tide.level,
        discharge=tide.discharge,
        mean=mean.level,
        range=2 * swing,
    )
    recorder = Recorder(channels, job.mesh_file(folder), None, shown="level")
    with recorder.writer:
        for time in np.linspace(0, period, FRAMES + 1) if job.detail == "all" else ():
            recorder.write(_at(tide, network.bed, time), time, {})
    recorder.sample(mean, tides.columns(Probes.at(network, channels.stations)))
    stations = recorder.stations(channels.profiles)
    compared = compare(built.observations, stations)
    turns = np.round((compared["value"] - compared["computed"]) / 360) * (compared["quantity"] == "phase")
    compared["computed"] += 360 * turns
    fits = fit(compared)
    review_levels(channels, mean.level + swing, job.problems)
    _review(channels, mean, swing, job.problems)

    layers = Layers(channels, [mean], mean.level + swing, np.maximum(mean.level - swing, network.bed))
    inflow = tide.inflow[np.abs(tide.periods - period).argmin()]
    summary = {
        "cells": len(network.link_start),
        "steps": tide.iterations,
        "solve_seconds": watch.seconds,
        "balance_error": tide.balance_error,
        "boundaries": boundary_discharges(channels, mean),
        "tidal_inflow": {
            end.name: {"amplitude": abs(flow), "phase": float(lag(flow))}
            for end, flow in zip(channels.ends, inflow, strict=True)
        },
        **fits,
    }
    tables = {"stations": stations, "fit": compared}
    product = Product([], [], tables, summary, along=layers.along())
    if job.detail != "figures":
        peaks = np.abs(tide.discharge).sum(axis=0).max(axis=1) + np.abs(mean.link_discharge).max(axis=1)
        product = layers.with_flood(product, job.problems, peaks)
    if job.detail != "all":
        return product
    vectors = [
        replace(one, quantity="amplitude", alternatives=("max_level",)) if one.name == "reaches" else one
        for one in layers.vectors(fits["fit"], {})
    ]
    frames = {one.name: one.frame for one in vectors}
    mouth = int(np.abs(inflow).argmax())
    text = (
        f"At {channels.ends[mouth].name}. Each flood brings "
        f"{amount(abs(inflow[mouth]) * period / np.pi, 'm³')}."
    )
    story = Story(
        f"The tide in {distance(network.link_length.sum())} of channel, once it repeats itself.",
        [Finding("Peak tidal flow", amount(abs(inflow[mouth]), "m³/s"), text)],
        [profile_section(LongProfiles(folder / "mesh.nc", frames["reaches"]), frames["stations"], "")],
        tells_boundaries=True,
    )
    product = replace(product, period=(period, period / FRAMES), story=story)
    return with_tides(product.adding(vectors, {"ground": section_table(channels)}), tides, None)


def _at(tide: Tide, bed: np.ndarray, time: float) -> Flow:
    mean, turn = tide.mean, np.exp(2j * np.pi * time / tide.periods)
    level = np.maximum(mean.level + (turn @ tide.level).real, bed)
    discharge = mean.link_discharge + np.tensordot(turn, tide.discharge, 1).real
    return replace(mean, level=level, energy=mean.energy + level - mean.level, link_discharge=discharge)


def _review(channels: Channels, mean: Flow, swing: np.ndarray, problems: Problems) -> None:
    depth = mean.level - channels.network.bed
    share = np.divide(swing, depth, out=np.zeros(len(depth)), where=depth > 0)
    if share.max() > SHALLOW:
        message = (
            f"The tide's amplitude is {share.max():.0%} of the depth, but the method takes the "
            "depth as fixed."
        )
        problems.warning(message, USE_UNSTEADY, **channels.place(int(share.argmax())))
    for one in channels.structures:
        if (mean.level - swing)[[one.site.start, one.site.end]].min() < one.given.structure.crest:
            message = "Its crest is above low water, so it holds water back, which the method cannot show."
            problems.warning(
                message, USE_UNSTEADY, **channels.inputs.layers["structures"].place(one.given.row)
            )
