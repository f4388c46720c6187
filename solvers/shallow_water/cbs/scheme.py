"""The characteristic-based split of Zienkiewicz and Ortiz (1995), semi-implicit, on linear elements.

A step moves the unit discharge q along the characteristics without the pressure, solves one symmetric system
for the level η, and corrects q by the new slope. So the current limits the step, and the waves do not.

    Δq* = Δt (forces − ∇·(u⊗q)) + ½ Δt² ∇·(u ⊗ the residual of momentum)
    Δη/Δt − θ² Δt ∇·(g h ∇Δη) = s − ∇·(q + θ Δq* − θ Δt g h ∇η)
    Δq = Δq* − Δt g h ∇(η + θ Δη)

Friction is implicit, and a viscosity acts at bores. The step error is how far Δη departs from its last rate,
over what is tolerated.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from solvers.compiled import GRAVITY
from solvers.errors import SolverError
from solvers.mesh.elements import Elements
from solvers.shallow_water.cbs.boundaries import Boundaries
from solvers.shallow_water.problem import (
    STEPS_IN_A_TIDE,
    Basin,
    Forcing,
    Options,
    Passed,
    Peaks,
    Water,
    wind_stress,
)

SHALLOWEST = 1e-4  # m: a shallower node is dry, and its velocity would have no bound
# The share of a face's least height that the current may cross in a step, at a Courant number of 1.
CROSSING = 0.5
TURNING = 0.08  # radians that the surface's motion may turn through in a step
LEVEL_TOLERANCE = 1e-5  # m: an error of the level in one step that is not worth a shorter one
BORE = 20.0  # viscosity over wave speed × size, for a kink in the surface as high as the water is deep
MOST_VISCOSITY = 0.25  # over wave speed × size: about that of an upwind scheme
STEPS_AT_ONCE = 20  # between two chances to report progress and to cancel
SOLVER_TOLERANCE = 1e-9  # the residual of the level's equations, over their right-hand side
REJECTED = 3.0  # step error, over what is wanted, at which a step is taken again this many times shorter
GROWTH = 1.3  # the most that one step may be longer than the last
MEMORY = 0.98  # share of the surface's fastest motion that is remembered from step to step
MOST_DIFFUSION = 0.1  # viscosity × step / height², which keeps the explicit diffusion stable
TRIAL = 1e-3  # of a fine step: the step that gives the discharges at the start, and is not taken


class _NotConvergedError(SolverError):
    """The linear solver did not converge. A shorter step has a better conditioned matrix, and may."""


class _Step(NamedTuple):
    rise: np.ndarray
    flow: np.ndarray
    flux: np.ndarray  # in each face
    outflow: np.ndarray  # across each outer edge
    fed: np.ndarray  # by each entry of the sources


class CharacteristicSplit:
    """The scheme cbs, as a `Scheme`. It keeps the level and the unit discharge at the nodes."""

    def __init__(self, basin: Basin, forcing: Forcing, start: Water, options: Options) -> None:
        mesh, self._basin, self._forcing, self._options = basin.mesh, basin, forcing, options
        self.time, self.steps, self._entries = 0.0, 0, forcing.entries()
        self._exchange = np.zeros(len(forcing.exchange_faces))
        self._elements = elements = Elements(mesh)
        self._datum = float(start.level.mean())
        self._bed, self._level = (
            elements.to_nodes @ (part - self._datum) for part in (basin.bed, start.level)
        )
        self._require_water(self._level)
        self._flow = elements.to_nodes @ (start.velocity * start.depth[:, None])
        self._boundaries = Boundaries(basin, forcing, start, self._flow)
        inverse = np.divide(1, basin.chezy**2, out=np.zeros(len(mesh)), where=basin.chezy > 0)
        self._friction = (
            GRAVITY * (elements.to_nodes @ basin.manning**2),
            GRAVITY * (elements.to_nodes @ inverse),
        )
        self._height = 2 * mesh.area / np.max([np.hypot(*mesh.side(k).T) for k in range(3)], axis=0)
        self._largest = min(options.largest_step, forcing.shortest_tide / STEPS_IN_A_TIDE)
        self._wanted = self._motion = 0.0  # the next step, and how fast the surface has lately moved
        self._rate, self._peaks = np.zeros(len(mesh.nodes)), np.zeros((5, len(mesh)))
        self._peaks[3] = np.inf
        self._track(0.0)
        self._last = self._try(TRIAL * self._limits()[0])
        self._collected, self._passed = self.water().depth, [0 * part for part in self._last[2:]]

    def _face_at(self, node: int) -> int:
        return int((self._basin.mesh.face_nodes == node).any(axis=1).argmax())

    def _require_water(self, level: np.ndarray) -> None:
        depth = level - self._bed
        if not depth.min() > SHALLOWEST:
            face = self._face_at(int(depth.argmin()))
            cure = (
                "It needs water everywhere: use the default scheme, or leave this ground out of the domain."
            )
            raise SolverError(
                "The ground is dry here, which the scheme cbs cannot model.", cure, face, self.time
            )

    def _limits(self) -> tuple[float, float]:
        """A step short enough to resolve any wave, and the longest that is stable."""
        water = self.water()
        speed = np.hypot(*water.velocity.T)
        stable = CROSSING * self._options.courant / max((speed / self._height).max(), 1e-30)
        return 0.5 * float(np.median(self._height) / (speed + np.sqrt(GRAVITY * water.depth)).max()), stable

    def advance(self, stop: float, pause: float) -> None:
        """Step towards `stop`. Return once past `pause`, or after STEPS_AT_ONCE steps."""
        enough = self.steps + STEPS_AT_ONCE
        while self.time < min(stop, pause) and self.steps < enough:
            fine, stable = self._limits()
            longest = min(max(self._wanted, fine), stable, self._largest)
            count = np.ceil((stop - self.time) / longest - 1e-9)
            step = (stop - self.time) / count
            try:
                tried = self._try(step)
            except _NotConvergedError:
                if longest <= fine:
                    raise
                self._wanted = step / REJECTED
                continue
            motion = max(MEMORY * self._motion, np.abs(tried.rise).max() / step)
            step_error = np.abs(tried.rise - step * self._rate).max() / (
                TURNING * motion * step + LEVEL_TOLERANCE
            )
            self._wanted = (
                min(step / max(step_error, 1e-9), GROWTH * longest)
                if step_error < REJECTED
                else step / REJECTED
            )
            if step_error < REJECTED or longest <= fine:
                self._accept(tried, step)
                self.time, self._motion = stop if count == 1 else self.time + step, motion
                self._track(step)

    def _accept(self, tried: _Step, step: float) -> None:
        self._require_water(self._level + tried.rise)
        self._level, self._flow, self._rate = self._level + tried.rise, tried.flow, tried.rise / step
        self._last, self.steps = tried, self.steps + 1
        for total, part in zip(self._passed, tried[2:], strict=True):
            total += step * part

    def _intermediate(
        self, step: float, viscosity: np.ndarray, drawn: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The change of the unit discharge without the pressure, and the share that friction leaves."""
        elements, flow, depth = self._elements, self._flow, (self._level - self._bed)[:, None]
        velocity, (manning, chezy) = flow / depth, self._friction
        resistance = ((manning / np.cbrt(depth[:, 0]) + chezy) * np.hypot(*velocity.T))[:, None] / depth
        turned = flow[:, ::-1] * (1, -1) - 0.5 * step * self._basin.coriolis * flow
        forces = self._basin.coriolis * turned - resistance * flow + drawn[:, None] * velocity
        if self._forcing.wind is not None:
            forces += wind_stress(*self._forcing.at(self._forcing.wind, self.time + step / 2))
        advection = elements.dx @ (velocity[:, :1] * flow) + elements.dy @ (velocity[:, 1:] * flow)
        residual = (
            advection
            + GRAVITY * (elements.mean @ depth) * elements.gradient(self._level)
            - elements.mean @ forces
        )
        flux = 0.5 * step * (elements.mean @ velocity)[:, :, None] * residual[:, None, :]
        flux += np.minimum(viscosity, MOST_DIFFUSION * self._height**2 / step)[
            :, None, None
        ] * elements.gradient(flow)
        change = forces - elements.to_nodes @ advection - elements.inflow(flux) / elements.mass[:, None]
        kept = 1 / (1 + 2 * self._options.theta * step * resistance)
        return step * kept * change, kept

    def _viscosity(self, depth: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """It acts only where the surface has a kink, and keeps bores from ringing."""
        elements = self._elements
        kink = np.hypot(*(slope - elements.mean @ (elements.to_nodes @ slope)).T) * self._height / depth
        speed = np.hypot(*(elements.mean @ self._flow).T) / depth + np.sqrt(GRAVITY * depth)
        return (
            np.minimum(BORE * (elements.mean @ (elements.to_nodes @ kink)), MOST_VISCOSITY)
            * speed
            * self._height
        )

    def _try(self, step: float) -> _Step:
        elements, boundaries, theta, level = (
            self._elements,
            self._boundaries,
            self._options.theta,
            self._level,
        )
        source, face, share = self._entries
        flows = self._forcing.source_flows(self.time, self.time + step).mean(axis=1)
        fed = np.concatenate([flows, self._exchange])[source] * share
        supply = elements.mean.T @ np.bincount(face, fed, len(self._height)).astype(float)
        depth, slope = elements.mean @ (level - self._bed), elements.gradient(level)
        viscosity = self._viscosity(depth, slope)
        change, kept = self._intermediate(step, viscosity, np.minimum(supply, 0) / elements.mass)

        pressure = theta * step * GRAVITY * depth * (elements.mean @ kept[:, 0])
        flux = elements.mean @ (self._flow + theta * change) - (pressure + viscosity)[:, None] * slope
        response = theta * pressure + viscosity
        outflow, rising = boundaries.outflow(
            self.time + step / 2, level + self._datum, level - self._bed, self._flow
        )
        matrix = elements.stiffness(response) + sparse.diags_array(
            elements.mass / step + boundaries.gather(rising)
        )
        rise, free = np.zeros(len(level)), 1.0 * ~boundaries.held
        rise[boundaries.held] = boundaries.levels(self.time + step) - self._datum - level[boundaries.held]
        known = free * (elements.inflow(flux) + supply - boundaries.gather(outflow) - matrix @ rise)
        matrix.data *= np.repeat(free, np.diff(matrix.indptr))
        scaling = sparse.diags_array(free / np.where(boundaries.held, 1, matrix.diagonal()))
        solution, failed = cg(matrix, known, free * step * self._rate, rtol=SOLVER_TOLERANCE, M=scaling)
        if failed:
            raise _NotConvergedError(
                "The scheme cbs could not solve for the water level.",
                "Use the default scheme, or look for a tiny triangle or a spike in the terrain.",
                self._face_at(int(np.abs(known - matrix @ solution).argmax())),
                self.time,
            )
        rise += solution

        # The level is worked out again from the fluxes, so that the solver's tolerance loses no water.
        flux -= response[:, None] * elements.gradient(rise)
        outflow += rising * rise[boundaries.nodes]
        gained = elements.inflow(flux) + supply - boundaries.gather(outflow)
        rise = np.where(boundaries.held, rise, step * gained / elements.mass)
        middle = level + theta * rise
        push = elements.to_nodes @ (
            (elements.mean @ (middle - self._bed))[:, None] * elements.gradient(middle)
        )
        flow = self._flow + change - step * GRAVITY * kept * push
        boundaries.constrain(flow, outflow)
        outflow += boundaries.share_held(gained - elements.mass * rise / step)
        return _Step(rise, flow, flux, outflow.sum(axis=1), fed)

    def _track(self, step: float) -> None:
        water, (depth, speed, unit_discharge, arrival, duration) = self.water(), self._peaks
        flooded = water.depth > self._options.threshold
        moving = np.hypot(*water.velocity.T) * flooded
        for peak, now in ((depth, water.depth), (speed, moving), (unit_discharge, moving * water.depth)):
            np.maximum(peak, now, out=peak)
        np.minimum(arrival, self.time, out=arrival, where=flooded)
        duration += step * flooded

    def set_exchange(self, discharges: np.ndarray) -> None:
        """Hold a discharge into each exchange face, in m³/s."""
        self._exchange[:] = discharges

    def surface_at(self, faces: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """Give the depth and the level of some faces, as the means of their nodes."""
        nodes = self._basin.mesh.face_nodes[faces]
        level = self._level[nodes]
        return (level - self._bed[nodes]).mean(axis=1), level.mean(axis=1) + self._datum

    def water(self) -> Water:
        """Give the state of each face, as the mean of its nodes."""
        mean = self._elements.mean
        depth = mean @ (self._level - self._bed)
        return Water(depth, mean @ self._level + self._datum, (mean @ self._flow) / depth[:, None])

    def _across_edges(
        self, flux: np.ndarray, outflow: np.ndarray, fed: np.ndarray, rise: np.ndarray
    ) -> np.ndarray:
        losses = np.bincount(self._entries[1], fed, len(rise)) - rise * self._basin.mesh.area
        return self._elements.balanced(flux, outflow, losses)

    def discharge(self) -> np.ndarray:
        """Give the discharge across each edge in the latest step, in m³/s."""
        rate = self._rate if self.steps else self._last.rise / (TRIAL * self._limits()[0])
        return self._across_edges(*self._last[2:], self._elements.mean @ rate)

    def collect(self, every_edge: bool) -> Passed:
        """Give the volumes since the last call, and start counting anew."""
        (flux, outflow, fed), edges = self._passed, None
        if every_edge:
            before, self._collected = self._collected, self.water().depth
            edges = self._across_edges(flux, outflow, fed, self._collected - before)
            flux[:] = 0
        self._passed = [flux, 0 * outflow, 0 * fed]
        return Passed(outflow, fed, edges)

    def peaks(self) -> Peaks:
        """Give the peaks of each face over all steps so far."""
        return Peaks(*self._peaks)
