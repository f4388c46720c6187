"""A 2D run from start to end, with either scheme."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from solvers.errors import SolverError
from solvers.shallow_water.problem import Basin, Forcing, Options, Peaks, Pollutants, Water
from solvers.shallow_water.structures import Conduits
from solvers.shallow_water.transport.pollutants import Transport

LOST = 1e-6  # share of the water; the schemes conserve it to round-off, so this much means that they broke


class Scheme(Protocol):
    @property
    def time(self) -> float: ...

    @property
    def steps(self) -> int: ...

    def advance(self, stop: float, pause: float) -> None:
        """Go towards `stop` but not past it. Return once past `pause`, and now and then in any case."""

    def water(self) -> Water: ...

    def discharge(self) -> np.ndarray:
        """Across each edge, along its normal, in the latest step."""

    def collect(self) -> tuple[np.ndarray, np.ndarray]:
        """The volumes since the last call: across each edge, and from each of `Forcing.entries`."""

    def peaks(self) -> Peaks: ...


@dataclass(frozen=True, eq=False)
class Snapshot:
    time: float
    water: Water
    discharge: np.ndarray
    concentrations: np.ndarray  # a row for each pollutant
    conduit_discharge: np.ndarray


@dataclass(frozen=True, eq=False)
class Run:
    last: Snapshot
    peaks: Peaks
    extremes: np.ndarray  # the least and the greatest concentrations while flooded; infinite if never
    steps: int
    volumes: dict[str, float]  # initial, inflow, outflow and final
    masses: dict[str, np.ndarray]  # the same, and reacted, for each pollutant, as concentration times m³
    passed: np.ndarray  # net volume into the model by each boundary, then each source
    conduit_volume: np.ndarray
    conduit_peak: np.ndarray

    @property
    def balance_error(self) -> float:
        return float(imbalance(self.volumes))


def imbalance(account: dict[str, np.ndarray] | dict[str, float]) -> np.ndarray:
    """What is unaccounted for, over all that there was and that came."""
    reacted = account.get("reacted", 0.0)
    total = account["initial"] + account["inflow"] + np.maximum(-reacted, 0)
    return np.abs(total - account["outflow"] - np.maximum(reacted, 0) - account["final"]) / np.maximum(
        total, 1e-300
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
    """`record` gets the state at each of `times`, the last of which ends the run."""
    conduits = Conduits(basin, forcing, len(pollutants.initial) if pollutants else 0)
    totals, forcing = np.zeros(len(forcing.boundaries) + len(forcing.sources)), conduits.forcing
    scheme, mesh, end = _scheme(basin, forcing, start, options), basin.mesh, float(times[-1])
    water, changes, wanted = scheme.water(), forcing.changes(), set(times.tolist())
    transport = pollutants and Transport(basin, forcing, pollutants, water, options.threshold)
    volumes = {"initial": float(np.sum(water.depth * mesh.area)), "inflow": 0.0, "outflow": 0.0}
    sources, nothing = forcing.entries()[0], np.empty((0, len(mesh)))
    for stop in np.union1d(times, changes[(changes > 0) & (changes < end)]).tolist():
        while scheme.time < stop:
            began, steps = scheme.time, scheme.steps
            spilt = conduits.spilt
            if forcing.conduits:
                conduits.adjust(began, scheme.water(), transport.values if transport else nothing)
            period = min(conduits.period, transport.period if transport else np.inf)
            scheme.advance(stop, np.nextafter(began + period, np.inf))
            passed, fed = scheme.collect()
            inward = np.r_[
                [-passed[one.edges].sum() for one in forcing.boundaries],
                np.bincount(sources, fed, len(forcing.sources)),
            ]
            conduits.book(inward[len(totals) :], scheme.time - began)
            inward = inward[: len(totals)]
            totals += inward
            volumes["inflow"] += inward[inward > 0].sum()
            volumes["outflow"] -= inward[inward < 0].sum() - (conduits.spilt - spilt)
            if transport:
                transport.follow(began, scheme.time, scheme.steps - steps, scheme.water(), passed, fed)
            progress(scheme.time / end)
        if stop in wanted:
            carried = transport.values.copy() if transport else nothing
            last = Snapshot(stop, scheme.water(), scheme.discharge(), carried, conduits.discharge.copy())
            volumes["final"] = float(np.sum(last.water.depth * mesh.area)) + conduits.held
            if not (imbalance(volumes) < LOST and np.isfinite(last.water.velocity).all()):
                worst = int(np.abs(last.water.velocity).sum(axis=1).argmax())
                raise SolverError("The solution has broken down.", "Lower [solver] courant.", worst, stop)
            record(last)
    masses = transport.masses | {"final": transport.stored()} if transport else {}
    return Run(
        last,
        scheme.peaks(),
        transport.extremes if transport else np.array([nothing, nothing]),
        scheme.steps,
        volumes,
        masses,
        totals,
        conduits.volume,
        conduits.peak,
    )


def _scheme(basin: Basin, forcing: Forcing, start: Water, options: Options) -> Scheme:
    if options.scheme == "cbs":
        from solvers.shallow_water.cbs.scheme import CharacteristicSplit

        return CharacteristicSplit(basin, forcing, start, options)
    from solvers.shallow_water.finite_volume.scheme import FiniteVolumes

    return FiniteVolumes(basin, forcing, start, options)
