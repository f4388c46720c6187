"""The boundary conditions of the finite elements.

A level is held at its nodes. Every other type gives an outflow Q + (dQ/dη) Δη, which is implicit in the rise
Δη of the step. A discharge or a rating is shared along its line by conveyance, C h^1.5.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import GRAVITY
from solvers.mesh.sampling import interpolate
from solvers.shallow_water.problem import (
    CRITICAL,
    DISCHARGE,
    DRY,
    FREE,
    LEVEL,
    NORMAL_DEPTH,
    WALL,
    Basin,
    Boundary,
    Forcing,
    Water,
)
from solvers.structures.weirs import rated_with_slope

PROBE = 0.1  # of half an edge's length: how far from the centre of its face the slope of the bed is read
SMOOTHEST = 1e-6  # Manning's n, so that edges with no friction share a discharge by depth alone


class Boundaries:
    """The conditions on the whole outline, walls included.

    Arrays have a row for each outer edge, and a column for each of its ends.
    """

    def __init__(self, basin: Basin, forcing: Forcing, start: Water, flow: np.ndarray) -> None:
        self._basin, self._forcing = basin, forcing
        mesh, edges = basin.mesh, basin.mesh.outer_edges
        self.nodes, self._count = mesh.edge_nodes[edges], len(mesh.nodes)
        self._half = np.hypot(*mesh.normals(edges).T)[:, None] / 2
        self._normal = mesh.normals(edges) / (2 * self._half)
        faces = mesh.edge_faces[edges, 0]
        self._manning, self._chezy = basin.manning[faces, None], basin.chezy[faces, None]
        centres, step = mesh.centres[faces], self._normal * self._half
        beyond = interpolate(mesh, mesh.face_faces, basin.bed, faces.astype(int), centres + PROBE * step)
        self._fall = np.maximum(basin.bed[faces] - beyond, 0)[:, None] / (PROBE * self._half)
        self._rows = [np.searchsorted(edges, boundary.edges) for boundary in forcing.boundaries]
        self._type = np.full(len(edges), WALL)
        for rows, boundary in zip(self._rows, forcing.boundaries, strict=True):
            self._type[rows] = boundary.type
        self._entering = np.minimum(self._outward(flow), 0) * forcing.admits(mesh, start, edges)[:, None]
        self.held = self.gather((self._type == LEVEL)[:, None] * self._half) > 0
        self._walls = self._normal_sums(self._type == WALL)
        self._openings = self._normal_sums(~np.isin(self._type, (WALL, LEVEL, FREE)))
        self._levels = self._normal_sums(self._type == LEVEL)

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Add up values at the ends of the outer edges, node by node."""
        return np.bincount(self.nodes.ravel(), np.broadcast_to(values, self.nodes.shape).ravel(), self._count)

    def _outward(self, flow: np.ndarray) -> np.ndarray:
        return (flow[self.nodes] * self._normal[:, None]).sum(axis=2)

    def _normal_sums(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of some edges, and at each the sum of their normals."""
        lengths = self.gather(chosen[:, None] * self._half)
        nodes = np.flatnonzero(lengths)
        sums = [self.gather((chosen * axis)[:, None] * self._half)[nodes] for axis in self._normal.T]
        return nodes, np.column_stack(sums)

    def _value(self, boundary: Boundary, time: float) -> float:
        amplitude, period, phase = boundary.tides.T
        return float(
            self._forcing.at(boundary.values, time) + amplitude @ np.cos(2 * np.pi * time / period - phase)
        )

    def levels(self, time: float) -> np.ndarray:
        """Give the levels of the nodes that are held, at a time."""
        levels = np.zeros(self._count)
        for rows, boundary in zip(self._rows, self._forcing.boundaries, strict=True):
            if boundary.type == LEVEL:
                levels[self.nodes[rows]] = self._value(boundary, time)
        return levels[self.held]

    def outflow(
        self, time: float, level: np.ndarray, depth: np.ndarray, flow: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the outflow at each end of each edge in m³/s, and its growth for a metre of rise."""
        discharge, rising = np.zeros((2, *self.nodes.shape))
        for rows, boundary in zip(self._rows, self._forcing.boundaries, strict=True):
            h, half, value = depth[self.nodes[rows]], self._half[rows], self._value(boundary, time)
            if boundary.type == DISCHARGE:  # more water where it stands higher would feed a sloshing
                own = level[self.nodes[rows]]
                h = np.maximum(h + np.average(own, weights=half * h) - own, DRY)
            chezy = np.where(
                self._chezy[rows] > 0,
                self._chezy[rows],
                h ** (1 / 6) / np.maximum(self._manning[rows], SMOOTHEST),
            )
            conveyance, celerity = half * chezy * h**1.5, np.sqrt(GRAVITY * h)
            if boundary.type == DISCHARGE:
                discharge[rows] = -value * conveyance / conveyance.sum()
            elif boundary.type == NORMAL_DEPTH:
                discharge[rows] = conveyance * np.sqrt(value)
                rising[rows] = 5 / 3 * discharge[rows] / h
            elif boundary.type == CRITICAL:
                discharge[rows], rising[rows] = half * h * celerity, 1.5 * half * celerity
            elif boundary.type == FREE:
                outward = self._outward(flow)[rows]
                discharge[rows] = half * np.where(outward > 0, outward, self._entering[rows])
                rising[rows] = half * celerity * (discharge[rows] > 0)
                # Where the bed falls away, the surface goes on as it does.
                normal = conveyance * np.sqrt(self._fall[rows])
                falls = (normal > 0) & (normal < half * h * celerity) & (discharge[rows] >= 0)
                discharge[rows] = np.where(falls, normal, discharge[rows])
                rising[rows] = np.where(falls, 5 / 3 * normal / h, rising[rows])
            elif boundary.type != LEVEL:
                mean = float(np.average(level[self.nodes[rows]], weights=conveyance))
                lowest = self._basin.lowest_bed(boundary.edges)
                total, slope = rated_with_slope(np.ascontiguousarray(boundary.rating, float), lowest, mean)
                shares = conveyance / conveyance.sum()
                discharge[rows], rising[rows] = max(total, 0) * shares, (total > 0) * slope * shares
        return discharge, rising

    def share_held(self, outflow: np.ndarray) -> np.ndarray:
        """Divide what leaves at each held node among its edges."""
        half = (self._type == LEVEL)[:, None] * self._half
        return half * outflow[self.nodes] / np.maximum(self.gather(half)[self.nodes], 1e-300)

    def constrain(self, flow: np.ndarray, outflow: np.ndarray) -> None:
        """Make the unit discharge at the nodes agree with the boundaries. Water enters at right angles."""
        for (nodes, sums), imposed in ((self._openings, True), (self._levels, False)):
            size = np.maximum(np.hypot(*sums.T), 1e-300)[:, None]
            normal = sums / size
            present = (flow[nodes] * normal).sum(axis=1, keepdims=True)
            wanted = self.gather(outflow)[nodes, None] / size if imposed else present
            flow[nodes] = wanted * normal + (wanted > 0) * (flow[nodes] - present * normal)
        nodes, sums = self._walls
        size = np.maximum(np.hypot(*sums.T), 1e-300)[:, None]
        flow[nodes] -= sums / size * (flow[nodes] * sums / size).sum(axis=1, keepdims=True)
