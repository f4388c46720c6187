"""The state that an unsteady run starts from."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from gistools.network.channels import Channels
from gistools.problems import Problems
from gistools.run.restart import read_restart, restart_file
from gistools.schema.settings import Initial
from gistools.writing.tables import read_csv
from solvers.channel.unsteady.simulation import Start


def initial_state(channels: Channels, initial: Initial, folder: Path, problems: Problems) -> Start | None:
    """Give the levels and discharges that an unsteady run starts from, or None to start from steady flow."""
    network, layer = channels.network, channels.inputs.layers["reaches"]
    if initial.restart is not None:
        return _restart(channels, initial, folder, problems)
    features = np.array([reach.feature for reach in channels.topology.reaches])
    level = layer.frame["initial_level"].to_numpy()[features[network.reach]]
    if channels.basins:
        level[network.basin_points] = channels.inputs.layers["basins"].frame["initial_level"]
    unset = np.isnan(level)
    if not unset[network.reach >= 0].any() and initial.level is None and initial.depth is None:
        level[unset], unset[:] = network.bed[unset], False  # a basin with no level of its own starts empty
    if initial.level is not None:
        level[unset] = initial.level
    elif initial.depth is not None:
        level[unset] = network.bed[unset] + initial.depth
    elif unset[network.reach >= 0].all():
        for point in channels.uncontrolled():
            problems.error(
                "No boundary sets the level in this network, so it has no steady flow to start from.",
                "Add a level, normal_depth, critical or rating boundary, or set [initial] level or depth.",
                **channels.place(point),
            )
        return (
            None if unset.all() else Start(np.maximum(level, network.bed), np.zeros(len(network.link_start)))
        )
    elif unset.any():
        cure = "Set it, or set [initial] level or depth for the reaches that have none."
        problems.error(
            "Others have an initial_level, but it has none.",
            cure,
            **channels.place(int(unset.argmax())),
        )
    if initial.level is not None and (level < network.bed).all():
        problems.warning(
            f"[initial] level = {initial.level:g} is below the whole bed, so the run starts dry.",
            f"For a depth, write depth = {max(initial.level, 0):g}.",
        )
    return Start(np.fmax(level, network.bed), np.zeros(len(network.link_start)))


def _restart(channels: Channels, initial: Initial, folder: Path, problems: Problems) -> Start | None:
    where = {"file": str(restart_file(initial, folder)), "field": "restart"}
    if (
        state := read_restart(
            initial, folder, ["bed", "chainage", "reach", "level", "discharge"], "1D", problems
        )
    ) is None:
        return None
    network = channels.network
    if len(state["bed"]) != len(network.bed) or not (
        np.allclose(state["bed"], network.bed, rtol=1e-6, atol=1e-3)
        and np.allclose(state["chainage"], channels.chainage, rtol=1e-6, atol=1e-2)
    ):
        if not channels.valleys or not _on_new_points(state, channels):
            cure = "Run it again with the same reaches, sections, point sources and [grid]."
            problems.error("The earlier run has other computational points than this model.", cure, **where)
            return None
        problems.note("The earlier run has other generated sections, so its water was interpolated.", **where)
    for end, boundary in zip(channels.ends, channels.forcing.boundaries, strict=True):
        jump = end.values[0] + boundary.first_tide - state["level"][boundary.point]
        if end.type in ("level", "tide") and not end.is_jet and abs(jump) > 0.05:
            problems.warning(
                f"Its level at the start is {jump:+.2f} m from that of the earlier run.",
                "Times and phases count from the start of this run: shift the series or the phase.",
                **channels.inputs.layers["boundaries"].place(end.row),
            )
    start = Start(np.asarray(state["level"], float), np.asarray(state["discharge"], float))
    return _with_structures(
        start, channels, restart_file(initial, folder).with_name("structures.csv"), initial
    )


def _on_new_points(state: dict[str, np.ndarray], channels: Channels) -> bool:
    """Interpolate an earlier run's levels and discharges, in place. False if it had other lines."""
    network, start = channels.network, channels.network.link_start
    feature = np.array([*(reach.feature for reach in channels.topology.reaches), -1])[network.reach]
    old, chainage = state["reach"].astype(int), state["chainage"]
    links = np.flatnonzero((np.diff(old) == 0) & (np.diff(chainage) > 1e-6))
    if (
        set(old) != set(feature)
        or (old < 0).sum() != len(channels.basins)
        or len(links) != len(state["discharge"])
    ):
        return False
    level, discharge = np.empty(len(feature)), np.empty(len(start))
    level[feature < 0] = state["level"][old < 0]
    for one in np.unique(feature[feature >= 0]):
        new, known, flows = feature == one, old == one, old[links] == one
        if abs(channels.chainage[new].max() - chainage[known].max()) > 1.0:
            return False
        bed, depth = (
            np.interp(channels.chainage[new], chainage[known], values[known])
            for values in (state["bed"], state["level"] - state["bed"])
        )
        # A lake keeps its level; a stream that the new bed would leave dry keeps some of its depth.
        level[new] = np.maximum(np.where(depth > 0, bed + depth, -np.inf), network.bed[new] + depth / 2)
        middles = channels.chainage[start[new[start]]] + network.link_span[new[start]] / 2
        discharge[new[start]] = np.interp(
            middles, (chainage[links] + chainage[links + 1])[flows] / 2, state["discharge"][flows]
        )
    state |= {"level": level, "discharge": discharge}
    return True


def _with_structures(start: Start, channels: Channels, path: Path, initial: Initial) -> Start:
    """Give a restart the gate openings and pump states of the earlier run.

    Controlled gates and switched pumps go on as they were; a new one starts as its fields say.
    """
    if not (channels.structures and path.exists()):
        return start
    table = read_csv(path)
    time = table["time"].max() if initial.restart_time is None else initial.restart_time
    last = table[(table["time"] - time).abs() < 1e-3].set_index("structure")
    last = last.reindex([one.given.name for one in channels.structures])
    own = [one.given.structure.opening for one in channels.structures]
    opening = np.where(last["opening"].isna(), own, last["opening"])
    return replace(start, opening=opening, running=(last["discharge"].abs() > 0).to_numpy())
