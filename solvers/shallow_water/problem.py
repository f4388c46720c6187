"""What a 2D flow problem is made of."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from solvers.compiled import inlined
from solvers.mesh.triangles import Mesh
from solvers.structures.records import Structure

WALL, DISCHARGE, LEVEL, NORMAL_DEPTH, CRITICAL, RATING, FREE, LEVEE = range(8)

STEPS_IN_A_TIDE = 100  # at least, in the period of the shortest constituent
MOST_TIDES = 64  # constituents of one boundary
DRY = 1e-6  # m: a thinner film has no velocity, and stays where it is
STILL = 1e-3  # m/s: slower water has no direction to speak of
AIR_TO_WATER = 1.225e-3  # ratio of the densities


@dataclass(frozen=True, eq=False)
class Basin:
    """The mesh, with the bed and the friction of each face. Of `manning` and `chezy`, the unused one is 0."""

    mesh: Mesh
    bed: np.ndarray
    manning: np.ndarray
    chezy: np.ndarray
    crest: np.ndarray  # of the levee on each edge; NaN where there is none
    coriolis: float = 0.0  # 1/s

    def lowest_bed(self, edges: np.ndarray) -> float:
        """Give the lowest bed behind some outer edges, which is where a rating on them passes nothing."""
        return float(self.bed[self.mesh.edge_faces[edges, 0]].min(initial=np.inf))


@dataclass(frozen=True, eq=False)
class Boundary:
    """A condition on some outer edges. Discharge is positive inward.

    `values` and `concentrations` have a row for each time of the forcing.
    """

    type: int
    edges: np.ndarray
    values: np.ndarray
    tides: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))  # amplitude, period and radians
    rating: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    concentrations: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """A discharge shared among faces. It is negative to take water out, and runs only within its window."""

    faces: np.ndarray
    shares: np.ndarray
    values: np.ndarray
    window: tuple[float, float] = (-np.inf, np.inf)
    concentrations: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Conduit:
    """A culvert or a pump between two groups of faces. With none at its end, the water leaves."""

    structure: Structure
    start: np.ndarray
    end: np.ndarray
    opening: np.ndarray  # for each time of the forcing
    switch: tuple[float, float] | None = None  # the levels at which a pump starts and stops


@dataclass(frozen=True, eq=False)
class Forcing:
    """All that drives the flow: boundaries, sources, wind and structures. Each is linear between `times`."""

    times: np.ndarray = field(default_factory=lambda: np.zeros(1))
    boundaries: tuple[Boundary, ...] = ()
    sources: tuple[Source, ...] = ()
    wind: np.ndarray | None = None  # its velocity at 10 m, as x and y
    conduits: tuple[Conduit, ...] = ()
    # Where a free boundary may let water in. By default, wherever a current enters at the start.
    inflow_edges: np.ndarray | None = None
    # Where a caller adds or takes water as the run goes on. A face may stand here more than once.
    exchange_faces: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def shortest_tide(self) -> float:
        """The period of the fastest tidal constituent in seconds; infinite with no tide."""
        return min((one.tides[:, 1].min(initial=np.inf) for one in self.boundaries), default=np.inf)

    def admits(self, mesh: Mesh, start: Water, edges: np.ndarray) -> np.ndarray:
        """Say for each of some edges whether it may let water in, if its boundary is free."""
        given = self.inflow_edges
        return np.isin(edges, inflow_edges(mesh, start.depth, start.velocity) if given is None else given)

    def changes(self) -> np.ndarray:
        """List the times that no step may pass over."""
        return np.union1d(self.times, [time for source in self.sources for time in source.window])

    def at(self, values: np.ndarray, time: float) -> np.ndarray:
        """Interpolate values that have a row for each of `times` to one time."""
        after = min(int(np.searchsorted(self.times, time, "right")), len(self.times) - 1)
        if after == 0 or time >= self.times[after]:
            return values[after]
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return values[after - 1] + share * (values[after] - values[after - 1])

    def source_flows(self, start: float, end: float) -> np.ndarray:
        """Give the discharge of each source at both ends of a period with no change inside it."""
        flows = np.zeros((len(self.sources), 2))
        for row, source in zip(flows, self.sources, strict=True):
            if source.window[0] <= (start + end) / 2 < source.window[1]:
                row[:] = self.at(source.values, start), self.at(source.values, end)
        return flows

    def entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """List the source, face and share of every pair of a source and one of its faces.

        The exchange faces come last, each as a source of its own.
        """
        exchanges = len(self.exchange_faces)
        counts = [len(source.faces) for source in self.sources] + [1] * exchanges
        return (
            np.repeat(np.arange(len(counts), dtype=np.int32), counts),
            np.concatenate([*(source.faces for source in self.sources), self.exchange_faces]).astype(
                np.int32
            ),
            np.concatenate([*(source.shares for source in self.sources), np.ones(exchanges)]),
        )


@dataclass(frozen=True)
class Options:
    """The choice of scheme, and its settings."""

    scheme: str = "finite_volume"  # or "cbs"
    runge_kutta: bool = False
    courant: float = 0.95
    theta: float = 0.55  # of cbs: the weight of the new level in a step
    largest_step: float = np.inf  # s
    threshold: float = 0.01  # m: the least depth that counts as flooded
    threads: int | None = None


@dataclass(frozen=True, eq=False)
class Water:
    """The state of each face."""

    depth: np.ndarray
    level: np.ndarray
    velocity: np.ndarray  # x and y


@dataclass(frozen=True, eq=False)
class Pollutants:
    """The pollutants of a run: where they start, how they spread and how they react.

    Dispersion is in m²/s, along the flow and across it; None estimates it, or makes both the same.

    `react` changes the concentrations in place, given the water, a time and a period from it.
    """

    initial: np.ndarray  # a row for each pollutant
    along: float | None = None
    across: float | None = None
    react: Callable[[np.ndarray, Water, float, float], None] | None = None
    longest_period: float = np.inf  # that the reactions may be apart from the transport


@dataclass(frozen=True, eq=False)
class Peaks:
    """The greatest values of each face over all steps, and when and how long it was flooded.

    All but the depth count only while the water is deeper than the flood threshold.
    """

    depth: np.ndarray
    speed: np.ndarray
    unit_discharge: np.ndarray
    arrival: np.ndarray  # infinite where the water never came
    duration: np.ndarray


class Passed(NamedTuple):
    """The volumes that a scheme has moved in a period, in m³."""

    outline: np.ndarray  # out across each of the mesh's `outer_edges`
    entries: np.ndarray  # in by each of `Forcing.entries`
    edges: np.ndarray | None  # across every edge, along its normal; only on request


def inflow_edges(mesh: Mesh, depth: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Find the outer edges across which a current enters. Those of a free boundary keep it going."""
    faces, normals = mesh.edge_faces[mesh.outer_edges, 0], mesh.normals(mesh.outer_edges)
    inward = -(velocity[faces] * normals).sum(axis=1) / np.hypot(*normals.T)
    return mesh.outer_edges[(inward > STILL) & (depth[faces] > DRY)]


@inlined
def wind_stress(x: float, y: float) -> tuple[float, float]:
    """Give the stress of a wind at 10 m over the water's density, in m²/s², with the drag of Wu (1982)."""
    speed = np.sqrt(x * x + y * y)
    drag = AIR_TO_WATER * (0.8 + 0.065 * speed) * 1e-3 * speed
    return drag * x, drag * y
