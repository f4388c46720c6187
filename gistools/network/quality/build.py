"""The water quality of a channel model, as its solver takes it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gistools.inputs.series import through_the_day
from gistools.network.build import Channels
from gistools.problems import Problems, suggest
from gistools.quality.chemistry import build_chemistry
from gistools.quality.limits import Limit, read_limits
from gistools.quality.loads import describe_defaults, inflow_concentrations, unset
from gistools.run.restart import read_restart
from gistools.schema.quality_settings import ChannelQuality, inputs_of, results_of
from gistools.schema.settings import Initial
from solvers.quality.concentrations import complete
from solvers.quality.river import River
from solvers.timeline import Timeline


@dataclass(frozen=True, eq=False)
class QualitySetup:
    """The water quality of a channel model, ready to solve: its chemistry, loads and limits.

    `owners`, `clean` and the second axis of the loads run through the boundaries and then the sources.
    """

    settings: ChannelQuality
    river: River
    loads: list[Timeline]  # for each steady flow, or one
    owners: list[str]
    dischargers: list[int]  # the owners that bring water in
    clean: np.ndarray  # what each would bring with no pollution
    limits: list[Limit]
    daily: bool
    settled: bool  # an unsteady run starts from steady concentrations

    @property
    def names(self) -> list[str]:
        """The constituents in the results, with those that are derived."""
        return results_of(self.settings.constituents)


def build_quality_setup(
    channels: Channels, quality: ChannelQuality, initial: Initial | None, folder: Path, problems: Problems
) -> QualitySetup | None:
    """Build a channel model's water quality, or None if it has none. `initial` is None when steady."""
    if not quality.constituents:
        return None
    inputs, network, reaches = channels.inputs, channels.network, channels.inputs.layers["reaches"].frame
    daily = initial is None and quality.weather.date is not None
    day = through_the_day(inputs, problems) if daily else channels.series
    series = channels.series if channels.profiles else day
    chemistry = build_chemistry(
        quality, lambda name: reaches[name].to_numpy(float), day, inputs, channels.coordinates, problems
    )
    zones = np.array([reach.feature for reach in channels.topology.reaches])[
        network.reach[network.link_start]
    ]

    features = [(inputs.layers["boundaries"], end.row) for end in channels.ends] + [
        (inputs.layers["sources"], feed.row) for feed in channels.feeds
    ]
    enters = [
        not end.is_jet
        and (end.values.max() > 0 if end.type == "discharge" else end.type in ("tide", "level"))
        for end in channels.ends
    ]
    enters += [feed.values.max() > 0 for feed in channels.feeds]
    points = [one.point for one in channels.forcing.boundaries]
    points += [
        one.point if one.point >= 0 else network.link_start[one.links[len(one.links) // 2]]
        for one in channels.forcing.sources
    ]
    tables = [
        inflow_concentrations(
            layer,
            row,
            series,
            quality,
            chemistry,
            level=network.bed[point],
            enters=bool(entering),
            problems=problems,
        )
        for (layer, row), point, entering in zip(features, points, enters, strict=True)
    ]
    values = np.reshape(
        tables, (len(features), len(series.times), len(chemistry.kinetics.carried))
    ).transpose(1, 0, 2)
    loads = (
        [Timeline(series.times, values)]
        if series.duration
        else [Timeline(np.zeros(1), row[None]) for row in values]
    )

    given = {
        name: reaches[f"initial_{name}"].fillna(quality.initial.get(name, np.nan)).to_numpy(float)[zones]
        for name in inputs_of(quality.constituents)
    }
    given = {name: column for name, column in given.items() if not np.isnan(column).all()}
    if initial and initial.restart and not problems.errors:
        given |= read_restart(initial, folder, [], "1D", problems, chemistry.kinetics.carried) or {}
    settled = initial == Initial() and not given and reaches["initial_level"].isna().all()
    if initial and not settled and (empty := unset(chemistry, given)):
        problems.note(
            f"The water at the start is taken to be {describe_defaults(empty)}.",
            "Set [quality] initial to change that.",
        )
    start = complete(chemistry, given, network.bed[network.link_start])
    river = River(
        network=network,
        forcing=channels.forcing,
        chemistry=chemistry,
        zones=zones,
        initial=start,
        dispersion=quality.dispersion,
        stirred=quality.stirred,
        algae=quality.initial.get("bottom_algae", 0.0),
    )

    owners = [layer.frame["name"][row] for layer, row in features]
    dischargers = np.flatnonzero(enters).tolist()
    limits, known = read_limits(quality), [owners[owner] for owner in dischargers]
    for name in (name for name in quality.cut if name not in known):
        problems.error(
            f"[quality] cut names '{name}', but no source or boundary of that name brings water in.",
            suggest(name, known),
        )
    if quality.cut and not limits:
        problems.error("[quality] cut needs a limit to meet.", "Set [quality] limits.")
    clean = complete(chemistry, {}, network.bed[np.array(points, int)])
    return QualitySetup(
        settings=quality,
        river=river,
        loads=loads,
        owners=owners,
        dischargers=dischargers,
        clean=clean,
        limits=limits,
        daily=daily,
        settled=bool(settled),
    )
