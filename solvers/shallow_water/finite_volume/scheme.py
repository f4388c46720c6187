"""The finite-volume scheme, as the simulation drives it."""

from __future__ import annotations

import numba
import numpy as np

from solvers.errors import SolverError
from solvers.shallow_water.finite_volume import layout
from solvers.shallow_water.finite_volume.local_steps import ASLEEP
from solvers.shallow_water.finite_volume.setup import Assembly
from solvers.shallow_water.finite_volume.simd import WIDTH
from solvers.shallow_water.finite_volume.time_loop import advance
from solvers.shallow_water.problem import (
    DRY,
    LEVEL,
    STEPS_IN_A_TIDE,
    Basin,
    Forcing,
    Options,
    Passed,
    Peaks,
    Water,
)

BUDGET = 1_500_000  # tasks between two chances to report progress and to cancel


class FiniteVolumes:
    """The finite volumes, as a `Scheme`: the Python side of their compiled loop."""

    def __init__(self, basin: Basin, forcing: Forcing, start: Water, options: Options) -> None:
        self._basin, self._forcing, self._count = basin, forcing, len(basin.mesh)
        start = Water(start.depth, start.level, start.velocity * (start.depth > DRY)[:, None])
        threads = int(min(options.threads or np.inf, numba.get_num_threads()))
        self._assembly = Assembly(basin, forcing, start, options.runge_kutta, threads)
        self._work, self._plan = self._assembly.work, self._assembly.plan
        self._clock = clock = self._work.clock[0]
        clock["runge_kutta"], clock["tracking"], clock["weight"] = options.runge_kutta, True, 1
        clock["courant"], clock["largest_step"] = options.courant, options.largest_step
        clock["threshold"], clock["coriolis"], clock["horizon"] = options.threshold, basin.coriolis, np.inf
        # A cycle over dry ground could otherwise skip a whole tide.
        clock["largest_step"] = min(clock["largest_step"], forcing.shortest_tide / STEPS_IN_A_TIDE)
        self._stop = np.nan
        self._outer = np.searchsorted(self._assembly.boundary_edge_numbers, basin.mesh.outer_edges)
        self.advance(0.0)

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return float(self._clock["time"])

    @property
    def steps(self) -> int:
        """The number of shortest steps taken."""
        return int(self._clock["steps"])

    def advance(self, stop: float, pause: float = np.inf) -> None:
        """Step towards `stop`. Return once past `pause`, or after BUDGET tasks."""
        if stop != self._stop:
            self._aim(stop)
        if not advance(self._work, self._plan, float(stop), float(pause), BUDGET):
            worst = int(np.nan_to_num(self._work.blocks["frequency"], nan=np.inf).argmax()) * layout.BLOCK
            message = "The time step has collapsed."
            cure = "Look for a tiny triangle or a spike in the terrain."
            raise SolverError(message, cure, worst, self.time)

    def _aim(self, stop: float) -> None:
        """Up to the next stop, all the forcing is linear."""
        forcing, clock, now = self._forcing, self._clock, self.time
        self._stop, clock["since"], span = stop, now, (stop - now) or 1.0
        for record, boundary in zip(self._work.boundaries, forcing.boundaries, strict=True):
            first, last = (forcing.at(boundary.values, time) for time in (now, stop))
            record["value"] = first - self._assembly.datum * (boundary.type == LEVEL)
            record["trend"] = (last - first) / span
        first, last = forcing.source_flows(now, stop).T
        sources = self._plan.sources[: len(first)]
        sources["value"], sources["trend"] = first, (last - first) / span
        if forcing.wind is not None:
            first, last = (forcing.at(forcing.wind, time) for time in (now, stop))
            clock["wind_x"], clock["wind_y"] = first
            clock["wind_trend_x"], clock["wind_trend_y"] = (last - first) / span

    def set_exchange(self, discharges: np.ndarray) -> None:
        """Hold a discharge into each exchange face, in m³/s."""
        self._plan.sources["value"][len(self._forcing.sources) :] = discharges

    def surface_at(self, faces: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """Give the depth and the level of some faces."""
        state = self._work.state[: self._count][faces]
        return state[:, 0], state[:, 1] + self._assembly.datum

    def water(self) -> Water:
        """Copy the state of every face."""
        state = self._work.state[: self._count]
        return Water(state[:, 0].copy(), state[:, 1] + self._assembly.datum, state[:, 2:].copy())

    def discharge(self) -> np.ndarray:
        """Give the discharge across each edge in its latest step, in m³/s."""
        discharge = self._by_edge("discharge", 0)
        # The edges of a sleeping block keep the discharge that they last had.
        asleep = self._work.blocks["edge_tier"] == ASLEEP
        return np.where(asleep[self._basin.mesh.edge_faces[:, 0] >> layout.BLOCK_BITS], 0, discharge)

    def _by_edge(self, name: str, offset: int) -> np.ndarray:
        values = np.empty(len(self._basin.crest))
        values[self._assembly.edges] = self._work.edge_flows.ravel()[offset:][self._assembly.flow_places]
        values[self._assembly.boundary_edge_numbers] = self._work.boundary_edges[name]
        return values

    def collect(self, every_edge: bool) -> Passed:
        """Give the volumes since the last call, and start counting anew."""
        work, entries, edges = self._work, self._plan.entries, None
        if every_edge:
            edges = self._by_edge("passed", WIDTH)
            work.edge_flows[:, 1] = 0
        passed = Passed(work.boundary_edges["passed"][self._outer], entries["passed"].copy(), edges)
        work.boundary_edges["passed"] = entries["passed"] = 0
        return passed

    def peaks(self) -> Peaks:
        """Give the peaks of each face over all steps so far."""
        return Peaks(*(self._work.peaks[:, row].ravel()[: self._count] for row in range(layout.PEAK_ROWS)))
