"""The constituents of a 2D model: where they start, and what they came to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from gistools.flood.build import FloodSetup
from gistools.quality.limits import Limit, leading, read_limits
from gistools.quality.summary import constituent_summary
from gistools.schema.flood_settings import FloodSettings
from gistools.schema.quality_settings import results_of
from solvers.quality.basin import Reactor
from solvers.quality.reactions import LOST
from solvers.shallow_water.problem import Pollutants
from solvers.shallow_water.simulation import Run, Snapshot

TRACE = 0.01  # of its peak: the limit of a tracer that has none, so that its zone shows how far it gets


class Constituents:
    """The constituents of a run, with their extremes, limits and accounts. There may be none."""

    def __init__(self, setup: FloodSetup, settings: FloodSettings) -> None:
        self._setup, self._quality, quality = setup, settings.quality, settings.quality
        first = [leading(quality.constituents)] if quality.constituents else []
        self.names = list(dict.fromkeys([*first, *results_of(quality.constituents)]))
        self.lowest: dict[str, np.ndarray] = {}
        self.highest: dict[str, np.ndarray] = {}
        self.pollutants = None
        if self.names:
            self._reactor = Reactor(
                setup.chemistry,
                setup.basin,
                setup.zones,
                setup.concentrations,
                quality.initial.get("bottom_algae", 0.0),
            )
            react = None if setup.chemistry.kinetics.inert else self._reactor
            self.pollutants = Pollutants(
                setup.concentrations,
                along=quality.dispersion,
                across=quality.transverse_dispersion,
                react=react,
                longest_period=self._reactor.longest_period if react else np.inf,
            )

    def values(self, snapshot: Snapshot) -> dict[str, np.ndarray]:
        """Give the concentrations of every reported constituent in a snapshot.

        Those that are worked out from the others take their extremes from these snapshots alone.
        """
        values = self._reactor.derive(snapshot.concentrations) if self.names else {}
        for name in set(values) - set(self._setup.chemistry.kinetics.carried):
            seen = np.where(snapshot.water.depth > self._setup.threshold, values[name], np.nan)
            self.lowest[name], self.highest[name] = (
                np.fmin(self.lowest.get(name, seen), seen),
                np.fmax(self.highest.get(name, seen), seen),
            )
        return {name: values[name] for name in self.names}

    def finish(self, run: Run) -> None:
        """Take the extremes of the carried constituents from a finished run."""
        for name, low, high in zip(self._setup.chemistry.kinetics.carried, *run.extremes, strict=True):
            self.lowest[name], self.highest[name] = (
                np.where(np.isfinite(values), values, np.nan) for values in (low, high)
            )

    def worst(self) -> dict[str, np.ndarray]:
        """Give each face's worst concentrations, by the name of their raster; NaN if never flooded."""
        return {
            f"min_{name}" if name == "oxygen" else f"max_{name}": (
                self.lowest if name == "oxygen" else self.highest
            )[name]
            for name in self.names
        }

    def limits(self) -> list[Limit]:
        """List the model's limits, or else one that shows how far its first tracer gets."""
        limits = read_limits(self._quality)
        peak = np.fmax.reduce(self.highest[self.names[0]], initial=0) if self.names else 0
        return limits or [
            Limit(name, float(f"{TRACE * peak:.1g}"), True) for name in self.names[:1] if peak > 0
        ]

    def summary(self, run: Run) -> Mapping[str, Any]:
        """Give the mass account of each constituent, for summary.json."""
        if not self.names:
            return {}
        kinetics, made = self._setup.chemistry.kinetics, self._reactor.made.copy()
        carried, bed = len(kinetics.carried), len(kinetics.names) - len(kinetics.carried)
        account = {
            key: np.r_[run.masses[key], np.zeros(bed + len(LOST))]
            for key in ("initial", "inflow", "outflow", "final")
        }
        account["final"][carried : carried + bed] = made[carried : carried + bed]
        made[:carried] = -run.masses["reacted"]
        return {"constituents": constituent_summary(kinetics, self.names, [account | {"made": made}])}
