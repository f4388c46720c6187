"""The 2D flow as a solver that can be joined to others: see `solvers.stepping`.

It drives either scheme through the changes of the forcing, keeps the water's accounts, and lets the
pollutants follow. An exchange reads and writes only its own faces and the outline, unless there are
pollutants: they need the flow of every edge.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from solvers.shallow_water.problem import DRY, Basin, Forcing, Options, Passed, Peaks, Pollutants, Water
from solvers.shallow_water.transport.pollutants import Transport
from solvers.stepping import Floats, Places, WaterBalance


class Scheme(Protocol):
    """What the finite volumes and the characteristic-based split both offer."""

    @property
    def time(self) -> float:
        """Seconds since the start."""

    @property
    def steps(self) -> int:
        """The number of steps taken."""

    def advance(self, stop: float, pause: float) -> None:
        """Go towards `stop` but not past it. Return once past `pause`, and now and then in any case."""

    def set_exchange(self, discharges: np.ndarray) -> None:
        """Hold a discharge into each exchange face, in m³/s."""

    def surface_at(self, faces: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """Give the depth and the level of some faces."""

    def water(self) -> Water:
        """Copy the state of every face."""

    def discharge(self) -> np.ndarray:
        """Give the discharge across each edge in the latest step: m³/s, along its normal."""

    def collect(self, every_edge: bool) -> Passed:
        """Give the volumes since the last call. `every_edge` must be the same throughout a run."""

    def peaks(self) -> Peaks:
        """Give the peaks of each face over all steps so far."""


class FlowSolver:
    """2D flow in progress, as a `SteppingSolver` whose places are the faces `forcing.exchange_faces`.

    It knows no culverts or pumps: `Simulation` joins those to it. With the scheme cbs, an exchange that dries
    its face stops the run, as any drying does.
    """

    def __init__(
        self,
        basin: Basin,
        forcing: Forcing,
        start: Water,
        options: Options,
        pollutants: Pollutants | None = None,
    ) -> None:
        mesh, faces = basin.mesh, np.asarray(forcing.exchange_faces)
        if forcing.conduits:
            raise ValueError("A model with culverts or pumps needs a Simulation.")
        if ((faces < 0) | (faces >= len(mesh))).any():
            raise ValueError(f"An exchange face must be from 0 to {len(mesh) - 1}.")
        self._basin, self._forcing = basin, forcing
        self.scheme = _scheme(basin, forcing, start, options)
        water = self.scheme.water()
        self.transport = pollutants and Transport(basin, forcing, pollutants, water, options.threshold)
        self._changes, self._sources = np.r_[forcing.changes(), np.inf], forcing.entries()[0]
        self._rows = [np.searchsorted(mesh.outer_edges, one.edges) for one in forcing.boundaries]
        self._initial, self._inflow, self._outflow = float(np.sum(water.depth * mesh.area)), 0.0, 0.0
        self._exchanged, self._net_exchange = np.zeros(len(faces)), 0.0
        # Since the start, in m³: net into the model by each boundary and then each source; out by each edge.
        self.passed = np.zeros(len(forcing.boundaries) + len(forcing.sources))
        self.edge_outflow = np.zeros(len(mesh.outer_edges))

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self.scheme.time

    def advance_to(self, time: float) -> None:
        """Step until exactly this time."""
        while self.time != time:
            self.advance_towards(time)

    def advance_towards(self, time: float, period: float = np.inf) -> None:
        """Take some steps, never past `time`, and return at the latest after the step that ends `period`.

        No step is cut short for the period, so a frequent exchange costs no extra steps.
        """
        scheme, transport, began, steps = self.scheme, self.transport, self.time, self.scheme.steps
        if not began < time < np.inf:
            raise ValueError(f"The run is at {began:g} s, and cannot advance to {time:g} s.")
        stop = min(time, float(self._changes[np.searchsorted(self._changes, began, "right")]))
        period = min(period, transport.period if transport else np.inf)
        scheme.advance(stop, np.nextafter(began + period, np.inf))
        passed = scheme.collect(every_edge=transport is not None)
        self._book(passed)
        if transport and passed.edges is not None:
            transport.follow(
                began,
                self.time,
                flow_steps=scheme.steps - steps,
                water=scheme.water(),
                passed=passed.edges,
                fed=passed.entries,
            )

    def _book(self, passed: Passed) -> None:
        sources = len(self._forcing.sources)
        fed = np.bincount(self._sources, passed.entries, sources + len(self._exchanged))
        inward = np.concatenate([[-passed.outline[rows].sum() for rows in self._rows], fed[:sources]])
        self.passed += inward
        self.edge_outflow += np.maximum(passed.outline, 0)
        self._inflow += inward[inward > 0].sum()
        self._outflow -= inward[inward < 0].sum()
        self._exchanged += fed[sources:]
        self._net_exchange += fed[sources:].sum()

    def levels_at(self, places: Places) -> Floats:
        """Give the water level of some faces, or the bed where they are dry."""
        depth, level = self.scheme.surface_at(places)
        return np.where(depth > DRY, level, self._basin.bed[places])

    def depths_at(self, places: Places) -> Floats:
        """Give the depth of some faces, or 0 where they are dry."""
        depth = self.scheme.surface_at(places)[0]
        return np.where(depth > DRY, depth, 0.0)

    def concentrations_at(self, places: Places) -> Floats:
        """Give the concentrations of some faces, with a column for each pollutant."""
        return self.transport.values[:, places].T if self.transport else np.empty((len(places), 0))

    def set_exchange(self, discharges: Floats, concentrations: Floats | float = 0.0) -> None:
        """Hold a discharge at each exchange face until the next call: m³/s, positive into the model.

        Water enters with no momentum, and with `concentrations`, which has a row for each face.
        """
        check_exchange(discharges, len(self._exchanged))
        self.scheme.set_exchange(discharges)
        self._exchanged[:] = 0
        if self.transport:
            self.transport.exchange_values[:] = concentrations

    def exchanged(self) -> Floats:
        """Give the volume that really entered at each exchange face since the last `set_exchange`, in m³."""
        return self._exchanged.copy()

    def water_balance(self) -> WaterBalance:
        """Give the volumes since the start."""
        return WaterBalance(
            initial=self._initial,
            inflow=float(self._inflow),
            outflow=float(self._outflow),
            exchanged=float(self._net_exchange),
            stored=float(np.sum(self.scheme.surface_at(slice(None))[0] * self._basin.mesh.area)),
        )


def check_exchange(discharges: Floats, places: int) -> None:
    """Raise ValueError unless there is one finite discharge for each place."""
    if np.shape(discharges) != (places,) or not np.isfinite(discharges).all():
        raise ValueError(f"The exchange needs one finite discharge for each of its {places} faces.")


def _scheme(basin: Basin, forcing: Forcing, start: Water, options: Options) -> Scheme:
    if options.scheme == "cbs":
        from solvers.shallow_water.cbs.scheme import CharacteristicSplit

        return CharacteristicSplit(basin, forcing, start, options)
    from solvers.shallow_water.finite_volume.scheme import FiniteVolumes

    return FiniteVolumes(basin, forcing, start, options)
