"""What a problem of water quality is made of, beside the flow."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from solvers.quality import gases, heat, mixing
from solvers.quality.mixing import Stream
from solvers.quality.rates import RATES
from solvers.quality.reactions import PLACE, Kinetics
from solvers.timeline import Timeline

# The share that may react between two steps of transport, which keeps the error of taking them apart small.
MOST_DECAYED, MOST_REACTED = 0.03, 0.05
PERIODS = 60, 900  # s: the shortest is for speed, and the longest follows the sun
SHALLOW = 0.1  # share of the greatest depth: the fast reaeration of a film must not set the period


@dataclass(frozen=True, eq=False)
class Chemistry:
    """The reactions and their surroundings. `reaeration` has a value for each zone, or NaN: by formula."""

    kinetics: Kinetics
    reaeration: np.ndarray = field(default_factory=lambda: np.full(1, np.nan))
    formula: str = "auto"
    wind_reaeration: bool = False
    altitude: float | None = None  # default: the water's level
    weather: Timeline = field(default_factory=lambda: Timeline(np.zeros(1), np.zeros((1, 5))))
    bod_ratio: float = 1.46

    def pressure(self, level: np.ndarray) -> np.ndarray:
        """Give the air pressure in atmospheres over water at each level."""
        return gases.air_pressure(
            (level if self.altitude is None else np.full(len(level), self.altitude)).clip(-500, 9000)
        )

    def places(self, zones: np.ndarray, stream: Stream, level: np.ndarray, time: float) -> np.ndarray:
        """Describe each cell for its reactions: its depth, reaeration, air pressure and zone."""
        places, wind = np.zeros(len(zones), PLACE), self.weather.at(time)[heat.WIND] * self.wind_reaeration
        places["depth"], places["zone"] = stream.depth, zones
        places["pressure"] = self.pressure(level)
        if {"oxygen", "inorganic_carbon"} & set(self.kinetics.names):
            given = self.reaeration[zones]
            places["reaeration"] = np.where(
                np.isnan(given), mixing.reaeration(self.formula, stream, wind), given
            )
        return places

    def longest_period(self, places: np.ndarray) -> float:
        """Give the seconds for which the reactions may be taken apart from the transport."""
        kinetics, wet = self.kinetics, places["depth"] > SHALLOW * places["depth"].max()
        if kinetics.only_decays or not wet.any():
            return MOST_DECAYED * 86400 / max([1e-9, *kinetics.decay.values()])
        zones = kinetics.tables.zones
        rates = [np.percentile(places["reaeration"][wet], 90)]
        rates += [
            zones[rate.name].max()
            for rate in RATES
            if rate.unit == "1/day" and set(rate.needs.split()) & set(kinetics.names)
        ]
        return float(np.clip(MOST_REACTED * 86400 / max(*rates, *kinetics.decay.values(), 1e-9), *PERIODS))
