"""The tide in a network, from the harmonic method or from the last cycles of an unsteady run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gistools.inputs.series import clock
from gistools.inputs.tides import constituent_name
from gistools.network.channels import Channels
from gistools.network.results.probes import Probes
from gistools.problems import Problems
from gistools.report.blocks import Finding, Section, Table
from gistools.report.wording import amount, distance, fixed, span
from gistools.run.job import Product
from gistools.schema.settings import Time
from solvers.channel.network import Flow
from solvers.fitting.tides import TidalFit, lag

SAMPLES = 60  # at least, in the shortest period
OVERTIDES = (2, 3)  # of the largest constituent, which shallow water makes


@dataclass(frozen=True, eq=False)
class Tides:
    """The tide all over a network, as harmonic constituents.

    The complex amplitudes `level` and `discharge` have a row for each period. The rest is per point.
    """

    channels: Channels
    periods: np.ndarray
    level: np.ndarray
    discharge: np.ndarray  # at both ends of each link
    mean: np.ndarray
    range: np.ndarray

    def read(self, probes: Probes) -> tuple[np.ndarray, np.ndarray]:
        """Give the complex amplitudes of level and discharge at the probes, with a row for each period."""
        ends = self.discharge[:, np.maximum(probes.link, 0)] * (probes.link >= 0)[:, None]
        return np.array([probes.between(row) for row in self.level]), ends[..., 0] + probes.share * np.diff(
            ends
        )[..., 0]

    def columns(self, probes: Probes) -> dict[str, np.ndarray]:
        """Give the tide's result columns at the probes.

        Amplitudes and phases are those of the largest constituent. Amplification, lag and set-up are taken
        against the boundary where it enters.
        """
        sea, period = largest_tide(self.channels)
        row = int(np.abs(self.periods - period).argmin())
        level, discharge = (values[row] for values in self.read(probes))
        return {
            "amplitude": np.abs(level),
            "phase": lag(level),
            "discharge_amplitude": np.abs(discharge),
            "discharge_phase": lag(discharge),
            "tidal_range": probes.between(self.range),
            "amplification": probes.between(self.range) / self.range[sea],
            "phase_lag": (lag(level / self.level[row, sea]) + 30) % 360 - 30,  # a slight lead stays slight
            "mean_setup": probes.between(self.mean) - self.mean[sea],
        }


def largest_tide(channels: Channels) -> tuple[int, float]:
    """Give the boundary point and the period of the largest constituent. With none, the period is NaN."""
    tides = [
        (*tide[:2], one.point) for one in channels.forcing.boundaries for tide in one.tides if tide[0] > 0
    ]
    _, period, point = max(tides, default=(0, np.nan, 0))
    return point, period


class TidalAnalysis:
    """Fits tidal constituents to the end of a run, over as long as it takes to tell them apart.

    `times` are those at which it needs the flow, and are empty if there is nothing to analyse.
    """

    def __init__(self, channels: Channels, time: Time, problems: Problems) -> None:
        self._channels, self.times, main = channels, np.empty(0), largest_tide(channels)[1]
        if np.isnan(main):
            return
        if time.duration < 2 * main:
            problems.note(f"The tide is not analysed: that takes a run of two periods, {clock(2 * main)}.")
            return
        tides = np.concatenate([one.tides for one in channels.forcing.boundaries])
        wanted = dict.fromkeys(
            [*tides[np.argsort(-tides[:, 0])][: (tides[:, 0] > 0).sum(), 1], *(main / k for k in OVERTIDES)]
        )
        # Two constituents differ once they have drifted a cycle apart (Rayleigh); a model has no noise, so a
        # quarter will do. The first cycle is left to the start.
        longest, kept, needs = time.duration - main, [np.inf], [main]
        for period in wanted:
            drift = np.abs(1 / np.array(kept) - 1 / period).min()
            if drift * longest >= 0.25:
                kept, needs = [*kept, period], [*needs, 1 / drift]
            elif period in tides[:, 1]:
                problems.warning(
                    f"The run is too short to tell the tide {constituent_name(period)} from the "
                    "others, so it blurs them.",
                    f"Run for {clock(main + 0.25 / drift)} or more.",
                )
        self.periods = np.array(kept[1:])
        self.window = main * min(np.ceil(max(needs) / main - 1e-9), np.floor(longest / main + 1e-9))
        self.window = self.window if len(wanted) == 1 + len(OVERTIDES) else min(max(needs), longest)
        shortest = min(period for period in self.periods if period in tides[:, 1])
        step = time.output_step / np.ceil(time.output_step * SAMPLES / shortest)
        first, last = (
            np.floor(moment / step + 1e-9) for moment in (time.duration - self.window, time.duration)
        )
        self.times = np.minimum(step * np.arange(first + 1, last + 1), time.duration)
        self._fit = TidalFit(self.periods, len(channels.network.bed) + 2 * len(channels.network.link_start))

    def add(self, flow: Flow) -> None:
        """Add the flow at one of `times` to the fit."""
        self._fit.add(flow.time, np.r_[flow.level, flow.link_discharge.ravel()])

    def finish(self) -> Tides:
        """Solve the fit, and give the tide."""
        (mean, found), count = self._fit.solve(), len(self._channels.network.bed)
        swing, flows = self._fit.highest - self._fit.lowest, found[:, count:].reshape(len(found), -1, 2)
        return Tides(
            self._channels,
            periods=self.periods,
            level=found[:, :count],
            discharge=flows,
            mean=mean[:count],
            range=swing[:count],
        )


def with_tides(product: Product, tides: Tides, window: float | None) -> Product:
    """Add the tide's columns, table and report to the results. `window` is the time analysed, in seconds."""
    channels, network = tides.channels, tides.channels.network
    probes, names = Probes.at(network, channels.stations), channels.station_names
    at_stations, along = tides.columns(probes), tides.columns(Probes.midway(network))
    styled = [
        "amplitude",
        "phase",
        "amplification",
        "discharge_amplitude",
        *["tidal_range", "mean_setup"] * bool(window),
    ]
    product = product.with_columns("stations", at_stations).with_columns("reaches", along, styled)
    level, discharge = (values.T.ravel() for values in tides.read(probes))
    table = pd.DataFrame(
        {
            "station": np.repeat(names, len(tides.periods)),
            "constituent": np.tile([constituent_name(period) for period in tides.periods], len(names)),
            "period": np.tile(tides.periods, len(names)),
            "amplitude": np.abs(level),
            "phase": lag(level),
            "discharge_amplitude": np.abs(discharge),
            "discharge_phase": lag(discharge),
        }
    )
    (sea, period), wet = largest_tide(channels), np.flatnonzero(tides.range > 1e-3)
    far = int(wet[np.abs(tides.range[wet] - tides.range[sea]).argmax()]) if len(wet) else sea
    where = (
        channels.owner_names[far]
        if network.reach[far] < 0
        else f"{distance(channels.chainage[far])} along {channels.owner_names[far]}"
    )
    text = f"At {where}, against {amount(tides.range[sea], 'm')} at the sea."
    finding = Finding(
        "Tidal range inland", amount(tides.range[far], "m"), text, tuple(channels.coordinates[far])
    )
    titles = {
        "tidal_range": "Range (m)",
        "amplification": "Amplification",
        "amplitude": "Amplitude (m)",
        "mean_setup": "Mean set-up (m)",
    }
    rows = [
        [
            name,
            *(fixed(at_stations[key][i], 3) for key in titles),
            fixed(late, 1),
            fixed(late / 360 * period / 60, 0),
        ]
        for i, (name, late) in enumerate(zip(names, at_stations["phase_lag"], strict=True))
    ]
    text = (
        f"The amplitude and lag are those of the largest constituent, {constituent_name(period)}, and the "
        "lag counts from the sea."
    )
    text += f" They come from the last {span(window)} of the run." if window else ""
    blocks = [Table("", ["Station", *titles.values(), "Lag (°)", "Lag (min)"], rows)]
    return product.adding(
        (), {"constituents": table}, None, [finding], [Section("The tide", text, blocks)] * bool(rows)
    )
