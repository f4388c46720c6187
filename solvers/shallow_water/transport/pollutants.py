"""The pollutants of a run: carried, spread and decayed over the periods between two looks at the flow.

    ∂(h c)/∂t + ∇·(h u c) = ∇·(h D ∇c) + h r(c) + loads

A period is split symmetrically: half the reactions r and the dispersion, all the advection, then the other
halves.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import GRAVITY
from solvers.shallow_water.problem import DRY, Basin, Forcing, Pollutants, Water
from solvers.shallow_water.transport.advection import Motion, Stencil, advect, gradient_weights, outflows
from solvers.shallow_water.transport.dispersion import ACROSS, ALONG, Links, disperse, link_up

COURANT = 0.6  # share of its water that a cell passes on in a step
EXCEPTIONS = 0.005  # share of the cells that may go beyond a limit of the step, at some cost in accuracy
STEPS = 3  # that a period is meant to take
MOST_EXCHANGED = 0.3  # share of a cell that dispersion may trade across one of its three sides in a step


class Transport:
    """The pollutants of a run in progress, with their extremes and their accounts.

    `values`, both `extremes` and the masses have a row for each pollutant.
    """

    def __init__(
        self, basin: Basin, forcing: Forcing, pollutants: Pollutants, water: Water, threshold: float
    ) -> None:
        mesh, self._basin, self._forcing, self._pollutants = basin.mesh, basin, forcing, pollutants
        self._water, self._threshold, self._entries = water, threshold, forcing.entries()
        self.values = np.array(pollutants.initial, float, order="C")
        self.extremes = np.full((2, *self.values.shape), np.inf) * np.array([1, -1])[:, None, None]
        self._track(water.depth > threshold)
        self.masses = {
            name: np.zeros(len(self.values)) for name in ("initial", "inflow", "outflow", "reacted")
        }
        self.masses["initial"] = self.stored()
        self.period = 0.0  # that suits the flow
        self.exchange_values = np.zeros(
            (len(forcing.exchange_faces), len(self.values))
        )  # of what enters there
        self._carried = np.zeros(len(basin.crest))
        near = mesh.neighbours(np.isfinite(basin.crest))
        offsets = np.stack([(mesh.side(k) + 2 * mesh.side((k + 2) % 3)) / 6 for k in range(3)], 1).astype(
            np.float32
        )
        signs = np.where(mesh.edge_faces[mesh.face_edges, 0] == np.arange(len(mesh))[:, None], 1, -1).astype(
            np.int8
        )
        weights = gradient_weights(mesh.centres, near, offsets)
        self._stencil = Stencil(
            across=mesh.face_faces,
            near=near,
            edges=mesh.face_edges,
            signs=signs,
            weights=weights,
            offsets=offsets,
            centres=mesh.centres,
        )
        self._links = self._link(water)

    def stored(self) -> np.ndarray:
        """Give the mass of each pollutant in the water, as concentration times m³."""
        return (self.values * (self._water.depth * self._basin.mesh.area)).sum(axis=1)

    def follow(
        self, start: float, end: float, flow_steps: int, water: Water, passed: np.ndarray, fed: np.ndarray
    ) -> None:
        """Go through a period in which `passed` crossed the edges and `fed` came by `Forcing.entries`."""
        area, before, cells = self._basin.mesh.area, self._water, self._entries[1]
        added, removed = (
            np.bincount(cells, np.maximum(sign * fed, 0), len(area)).astype(float) for sign in (1, -1)
        )
        whole, volume = outflows(self._stencil, passed, added, removed), before.depth * area
        deep = np.flatnonzero(np.minimum(before.depth, water.depth) > self._threshold / 10)
        courant = _nearly_greatest(whole.out[deep] / np.minimum(volume[deep], volume[deep] + whole.net[deep]))
        steps = int(min(max(np.ceil(courant / COURANT), 1), 2 * flow_steps))
        motion = Motion(whole.cells, *(part / steps for part in whole[1:]))
        self.period = min(
            (end - start) * (STEPS - 0.5) * COURANT / max(courant, 1e-9), 2 * max(self.period, end - start)
        )
        self.period = min(self.period, self._pollutants.longest_period)

        self._react(start, (end - start) / 2)
        self._spread((end - start) / 2)
        for step in range(steps):
            time = start + (end - start) * (step + 0.5) / steps
            self._carry(motion, np.maximum(volume + step * motion.net, 0), np.maximum(fed, 0) / steps, time)
            if step < steps - 1:
                self._track(volume + (step + 1) * motion.net > self._threshold * area)
        self._water, self._links = water, self._link(water)
        self._spread((end - start) / 2)
        self._react((start + end) / 2, (end - start) / 2)
        self._track(water.depth > self._threshold)

    def _track(self, flooded: np.ndarray) -> None:
        for extreme, pick in zip(self.extremes, (np.minimum, np.maximum), strict=True):
            pick(extreme, self.values, out=extreme, where=flooded)

    def _carry(self, motion: Motion, volume: np.ndarray, fed: np.ndarray, time: float) -> None:
        forcing, mesh, (sources, cells, _) = self._forcing, self._basin.mesh, self._entries
        wet, outer, none = volume > DRY * mesh.area, mesh.outer_edges, np.zeros(len(self.values))
        given = [
            np.array(
                [
                    none if one.concentrations is None else forcing.at(one.concentrations, time)
                    for one in group
                ]
            ).reshape(-1, len(none))
            for group in (forcing.boundaries, forcing.sources)
        ]
        given[1] = np.r_[given[1], self.exchange_values]
        for index, values in enumerate(self.values):
            load = np.bincount(cells, fed * given[1][sources, index], len(values)).astype(float)
            for boundary, value in zip(forcing.boundaries, given[0][:, index], strict=True):
                self._carried[boundary.edges] = value
            taken = advect(self._stencil, motion, volume, wet, load, values, self._carried)
            leaving = motion.passed[outer] * self._carried[outer]
            self.masses["inflow"][index] += load.sum() - leaving[leaving < 0].sum()
            self.masses["outflow"][index] += taken + leaving[leaving > 0].sum()

    def _link(self, water: Water) -> tuple[Links, float] | None:
        """The links, and the longest step that they allow."""
        basin = self._basin
        mesh = self._basin.mesh
        along = self._pollutants.along
        across = self._pollutants.across
        if along == 0 and not across:
            return None
        if along is None:
            smooth = basin.manning / np.sqrt(np.cbrt(np.maximum(water.depth, DRY)))
            drag = np.divide(1, basin.chezy, out=smooth, where=basin.chezy > 0)
            scale = (
                water.depth * drag * np.sqrt(GRAVITY * np.einsum("ij,ij->i", water.velocity, water.velocity))
            )
            coefficients = ALONG * scale, ACROSS * scale if across is None else np.full(len(mesh), across)
        else:
            coefficients = np.full(len(mesh), along), np.full(len(mesh), along if across is None else across)
        links, rates = link_up(
            nodes=mesh.nodes,
            edge_nodes=mesh.edge_nodes,
            edge_faces=mesh.edge_faces,
            centres=mesh.centres,
            area=mesh.area,
            crest=basin.crest,
            depth=water.depth,
            level=water.level,
            velocity=water.velocity,
            along=coefficients[0],
            across=coefficients[1],
        )
        return links, MOST_EXCHANGED / max(_nearly_greatest(rates), 1e-30)

    def _spread(self, period: float) -> None:
        if self._links is not None:
            (links, longest), depth = self._links, self._water.depth
            steps, volume = int(np.ceil(period / longest)), depth * self._basin.mesh.area
            for values in self.values:
                for _ in range(steps if values.min() < values.max() else 0):
                    disperse(self._stencil, links, volume, depth > DRY, values, period / steps)

    def _react(self, time: float, period: float) -> None:
        if self._pollutants.react is not None:
            before = self.stored()
            self._pollutants.react(self.values, self._water, time, period)
            self.masses["reacted"] += before - self.stored()


def _nearly_greatest(values: np.ndarray) -> float:
    rank = int((1 - EXCEPTIONS) * len(values))
    return float(np.partition(values, rank)[rank]) if len(values) else 0.0
