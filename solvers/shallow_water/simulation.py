"""A 2D run from start to end, with either scheme."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solvers.errors import SolverError
from solvers.shallow_water.problem import Basin, Forcing, Options, Peaks, Pollutants, Water
from solvers.shallow_water.solver import FlowSolver, check_exchange
from solvers.shallow_water.structures import Conduits
from solvers.stepping import Floats, Places, WaterBalance

LOST = 1e-6  # share of the water; the schemes conserve it to round-off, so this much means that they broke


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The state at one time. `discharge` is that across each edge along its normal, in m³/s."""

    time: float
    water: Water
    discharge: np.ndarray
    concentrations: np.ndarray  # a row for each pollutant
    conduit_discharge: np.ndarray


@dataclass(frozen=True, eq=False)
class Run:
    """What a finished run leaves: its last state, its peaks and its accounts."""

    last: Snapshot
    peaks: Peaks
    extremes: np.ndarray  # the least and the greatest concentrations while flooded; infinite if never
    steps: int
    volumes: dict[str, float]  # initial, inflow, outflow and final
    masses: dict[str, np.ndarray]  # the same, and reacted, for each pollutant, as concentration times m³
    passed: np.ndarray  # net volume into the model by each boundary, then each source
    edge_outflow: np.ndarray  # the volume that left by each of the mesh's `outer_edges`
    conduit_volume: np.ndarray
    conduit_peak: np.ndarray

    @property
    def balance_error(self) -> float:
        """The share of the water that is unaccounted for."""
        return float(imbalance(self.volumes))


def imbalance(account: dict[str, np.ndarray] | dict[str, float]) -> np.ndarray:
    """Give what an account leaves unaccounted for, over all that there was and that came."""
    reacted = account.get("reacted", 0.0)
    total = account["initial"] + account["inflow"] + np.maximum(-reacted, 0)
    return np.abs(total - account["outflow"] - np.maximum(reacted, 0) - account["final"]) / np.maximum(
        total, 1e-300
    )


class Simulation:
    """A whole 2D model in progress: the flow, joined to its culverts and pumps.

    It is itself a `SteppingSolver`, whose places are the faces `forcing.exchange_faces`.
    """

    def __init__(
        self,
        basin: Basin,
        forcing: Forcing,
        start: Water,
        options: Options,
        pollutants: Pollutants | None = None,
    ) -> None:
        self.conduits = Conduits(basin, forcing)
        faces = np.r_[forcing.exchange_faces, self.conduits.faces]
        self.flow = FlowSolver(
            basin, replace(forcing, conduits=(), exchange_faces=faces), start, options, pollutants
        )
        places = len(forcing.exchange_faces)
        self._discharges, self._exchanged, self._net_exchange = np.zeros(places), np.zeros(places), 0.0
        self._concentrations = np.zeros((places, len(pollutants.initial) if pollutants else 0))

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self.flow.time

    def advance_to(self, time: float) -> None:
        """Step until exactly this time."""
        while self.time != time:
            self.advance_towards(time)

    def advance_towards(self, time: float) -> None:
        """Set the culverts and pumps, and go on for as long as they may be held, but never past `time`."""
        flow, conduits, began = self.flow, self.conduits, self.time
        if not (len(conduits.faces) or len(self._discharges)):
            flow.advance_towards(time)
            return
        discharges, concentrations = conduits.adjust(flow)
        flow.set_exchange(
            np.concatenate([self._discharges, discharges]),
            np.concatenate([self._concentrations, concentrations]),
        )
        flow.advance_towards(time, conduits.period)
        volumes = flow.exchanged()
        own = volumes[: len(self._discharges)]
        conduits.book(volumes[len(own) :], self.time - began)
        self._exchanged += own
        self._net_exchange += float(own.sum())

    def levels_at(self, places: Places) -> Floats:
        """Give the water level of some faces, or the bed where they are dry."""
        return self.flow.levels_at(places)

    def set_exchange(self, discharges: Floats, concentrations: Floats | float = 0.0) -> None:
        """Hold a discharge at each exchange face until the next call, as `FlowSolver.set_exchange` does."""
        check_exchange(discharges, len(self._discharges))
        self._discharges[:], self._concentrations[:], self._exchanged[:] = discharges, concentrations, 0

    def exchanged(self) -> Floats:
        """Give the volume that really entered at each exchange face since the last `set_exchange`, in m³."""
        return self._exchanged.copy()

    def water_balance(self) -> WaterBalance:
        """Give the volumes since the start. What a conduit takes out of the domain counts as outflow."""
        flow = self.flow.water_balance()
        return flow._replace(
            outflow=flow.outflow + self.conduits.spilt,
            exchanged=self._net_exchange,
            stored=flow.stored + self.conduits.held,
        )

    def snapshot(self) -> Snapshot:
        """Copy the whole state."""
        scheme, transport = self.flow.scheme, self.flow.transport
        water = scheme.water()
        return Snapshot(
            time=self.time,
            water=water,
            discharge=scheme.discharge(),
            concentrations=transport.values.copy() if transport else np.empty((0, len(water.depth))),
            conduit_discharge=self.conduits.discharge.copy(),
        )


def solve_flood(
    basin: Basin,
    forcing: Forcing,
    start: Water,
    times: np.ndarray,
    options: Options,
    pollutants: Pollutants | None = None,
    record: Callable[[Snapshot], None] = lambda _: None,
    progress: Callable[[float], None] = lambda _: None,
) -> Run:
    """Run a 2D model. `record` gets the state at each of `times`, the last of which ends the run."""
    simulation = Simulation(basin, forcing, start, options, pollutants)
    for time in np.unique(times).astype(float).tolist():
        while simulation.time < time:
            simulation.advance_towards(time)
            progress(simulation.time / float(times[-1]))
        last, balance = simulation.snapshot(), simulation.water_balance()
        volumes = {
            "initial": balance.initial,
            "inflow": balance.inflow,
            "outflow": balance.outflow,
            "final": balance.stored,
        }
        if not (imbalance(volumes) < LOST and np.isfinite(last.water.velocity).all()):
            worst = int(np.abs(last.water.velocity).sum(axis=1).argmax())
            raise SolverError("The solution has broken down.", "Lower [solver] courant.", worst, time)
        record(last)
    flow, transport = simulation.flow, simulation.flow.transport
    return Run(
        last=last,
        peaks=flow.scheme.peaks(),
        extremes=transport.extremes if transport else np.empty((2, 0, len(basin.mesh))),
        steps=flow.scheme.steps,
        volumes=volumes,
        masses=transport.masses | {"final": transport.stored()} if transport else {},
        passed=flow.passed,
        edge_outflow=flow.edge_outflow,
        conduit_volume=simulation.conduits.volume,
        conduit_peak=simulation.conduits.peak,
    )
