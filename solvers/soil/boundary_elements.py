"""The boundary elements and their equations at one s.

At each node of the outline, the fields U and their tractions and outflows T obey

    c U + H U = G T

with c, H and G from `integrals`. One of U and T is prescribed and the other found. A rigid plate adds its
motions as unknowns, and the balance of its forces as equations. Elements are quadratic.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from solvers.mesh.triangles import Mesh
from solvers.soil.fundamental import bessel_table
from solvers.soil.integrals import NODES, WEIGHTS, influence, shapes
from solvers.soil.materials import Modes

GRADING = 0.3 ** np.arange(3, 0, -1)  # where an edge is cut, towards a change of condition or a sharp corner
SHARP = 0.85  # the cosine of a corner's turn, about 30°: stresses may be singular at a sharper one
LOAD_JUMP = 0.05  # of the greatest load: they may also be where the load changes by more
SAME_GAP = 1e-11  # a point that is as near to two elements, but for round-off, lies where they meet
CHUNK = 128  # points at a time


@dataclass(frozen=True, eq=False)
class EdgeConditions:
    """The supports, drains and loads, with a row for each outer edge of the mesh.

    Components are normal, tangential, water and air.
    """

    prescribed: np.ndarray  # the displacement or pressure is given; else the traction or the flow is
    tractions: np.ndarray  # by edge, its two ends, normal or tangential, and load
    plate: np.ndarray  # the number of the rigid plate on it, or −1
    tilts: np.ndarray  # for each plate


class BoundaryElements:
    """The outer edges of the mesh as elements, graded towards singular points. `nodes` are scaled."""

    def __init__(self, mesh: Mesh, nodes: np.ndarray, conditions: EdgeConditions) -> None:
        self.conditions, pairs = conditions, mesh.edge_nodes[mesh.outer_edges]
        self.owner, spans = _graded(pairs, nodes, conditions)
        first, last = nodes[pairs[self.owner].T]
        self.starts, self.ends = (first + share[:, None] * (last - first) for share in spans.T)
        along = self.ends - self.starts
        self.points = (self.starts[:, None] + NODES[:, None] * along[:, None]).reshape(-1, 2)
        self.weights = np.outer(np.hypot(*along.T), WEIGHTS).ravel()
        tangents = (along / np.hypot(*along.T)[:, None]).repeat(3, axis=0)
        self.axes = np.stack([tangents[:, ::-1] * (1, -1), tangents], axis=2)  # from local to x and y
        self.prescribed = conditions.prescribed[self.owner].repeat(3, axis=0)
        shares = (spans[:, :1] + NODES * np.diff(spans)).reshape(-1, 1, 1)
        before, after = conditions.tractions[self.owner].repeat(3, axis=0).transpose(1, 0, 2, 3)
        self.tractions = np.zeros((*self.prescribed.shape, before.shape[2]))
        self.tractions[:, :2] = before + shares * (after - before)

    @cached_property
    def motions(self) -> np.ndarray:
        """The motions that the plates are free to make, as local displacements of the nodes."""
        found, plates = [], self.conditions.plate[self.owner].repeat(3)
        for number, tilts in enumerate(self.conditions.tilts):
            on, motions = plates == number, np.zeros((3, *self.prescribed.shape))
            arm = ((self.points - np.average(self.points[on], 0, self.weights[on])) * self.axes[:, :, 1]).sum(
                axis=1
            )
            motions[0, on, 0], motions[1, on, 0], motions[2, on, 1] = 1, arm[on] / np.ptp(arm[on]), 1
            found += list(motions[[True, tilts, tilts and self.prescribed[on, 1].all()]])
        return np.reshape(found, (-1, self.prescribed.size))

    def sampler(self, points: np.ndarray, within: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """Find which points lie `within` reach of the outline, and the weights of the nodes for those."""
        along, rows, on = self.ends - self.starts, [], np.zeros(len(points), bool)
        for index, (point, reach) in enumerate(
            zip(points, np.broadcast_to(within, len(points)), strict=True)
        ):
            shares = (((point - self.starts) * along).sum(axis=1) / (along**2).sum(axis=1)).clip(0, 1)
            gaps = np.hypot(*(self.starts + shares[:, None] * along - point).T)
            if gaps.min() <= reach:
                near = gaps <= gaps.min() + SAME_GAP
                rows.append((np.transpose(shapes.py_func(shares)) * near[:, None]).ravel())  # type: ignore[attr-defined]
                on[index] = True
        # Where two elements meet, a pressure that one of them holds is known.
        weights = np.reshape(rows, (-1, len(self.points)))[:, None].repeat(self.prescribed.shape[1], axis=1)
        prescribed = weights[:, 2:] * self.prescribed.T[2:]
        weights[:, 2:] = np.where(prescribed.any(axis=2, keepdims=True), prescribed, weights[:, 2:])
        return on, weights / weights.sum(axis=2, keepdims=True)


def _graded(
    pairs: np.ndarray, nodes: np.ndarray, conditions: EdgeConditions
) -> tuple[np.ndarray, np.ndarray]:
    """The edge of each element, and the shares of it at which the element starts and ends."""
    leaving = np.zeros(len(nodes), int)
    leaving[pairs[:, 0]] = np.arange(len(pairs))
    after, along = leaving[pairs[:, 1]], np.diff(nodes[pairs], axis=1)[:, 0]
    along /= np.hypot(*along.T)[:, None]
    kinds, loads = np.c_[conditions.prescribed, conditions.plate], conditions.tractions
    jumps = np.abs(loads[:, 1] - loads[after, 0]).max(axis=(1, 2), initial=0) > LOAD_JUMP * np.abs(loads).max(
        initial=0
    )
    at_end = (kinds != kinds[after]).any(axis=1) | jumps | ((along * along[after]).sum(axis=1) < SHARP)
    at_start = np.zeros(len(pairs), bool)
    at_start[after] = at_end
    cuts = [
        np.r_[0, GRADING[: 3 * first], 1 - GRADING[: 3 * last][::-1], 1]
        for first, last in zip(at_start, at_end, strict=True)
    ]
    spans = np.concatenate([np.c_[own[:-1], own[1:]] for own in cuts])
    return np.repeat(np.arange(len(pairs)), [len(own) - 1 for own in cuts]), spans


class BoundarySystem:
    """The factored equations of the boundary elements at one s.

    Fields are x, y and the modes; in `local` ones they are normal, tangential and the two pressures.
    """

    def __init__(self, elements: BoundaryElements, modes: Modes, s: float) -> None:
        self._elements, self._soil = elements, (modes.constants, s, bessel_table())
        nodes, size = elements.prescribed.shape
        self._turns = np.zeros((2, nodes, size, size))  # of the fields, and of their counterparts
        self._turns[:, :, :2, :2] = elements.axes
        self._turns[0, :, 2:, 2:], self._turns[1, :, 2:, 2:] = np.linalg.inv(modes.vectors), modes.vectors.T
        free, *both = influence(elements.points, elements.starts, elements.ends, *self._soil)
        both = [one.reshape(nodes, size, nodes, size) for one in both]
        both[0][np.arange(nodes), :, np.arange(nodes)] += free
        h, self._g = (
            np.einsum("rnk,nkl->rnl", one.reshape(-1, nodes, size), turn, optimize=True).reshape(
                nodes * size, -1
            )
            for one, turn in zip(both, self._turns, strict=True)
        )
        prescribed, motions = elements.prescribed.ravel(), elements.motions
        self._forces = motions * elements.weights.repeat(size)
        corner = np.zeros((len(motions),) * 2)
        matrix = np.block([[np.where(prescribed, -self._g, h), h @ motions.T], [self._forces, corner]])
        # The rows and columns of a fluid and of the soil differ by many powers of ten.
        balanced = np.r_[np.tile(np.r_[1, 1, np.sqrt(modes.slowness)], nodes), np.ones(len(motions))]
        self._columns = 1 / np.abs(matrix * balanced[:, None]).max(axis=0)
        matrix *= self._columns
        self._rows = 1 / np.abs(matrix).max(axis=1)
        self._factors = lu_factor(matrix * self._rows[:, None], overwrite_a=True)

    def solve(self, inner: np.ndarray | None = None) -> np.ndarray:
        """Find the fields and their counterparts at the nodes, under the loads or under sources.

        `inner` holds the fields that sources within the domain make at the nodes.
        """
        elements, prescribed = self._elements, self._elements.prescribed.reshape(-1, 1)
        given = elements.tractions.reshape(len(prescribed), -1) * (inner is None)
        known = self._g @ (given * ~prescribed) if inner is None else inner.reshape(len(prescribed), -1)
        found = self._columns[:, None] * lu_solve(
            self._factors, self._rows[:, None] * np.r_[known, self._forces @ given]
        )
        own, moved = found[: len(prescribed)], elements.motions.T @ found[len(prescribed) :]
        local = np.array([np.where(prescribed, moved, own), np.where(prescribed, own, given)])
        return np.asarray(self._turns @ local.reshape(2, *elements.tractions.shape))

    def inside(self, points: np.ndarray, boundary: np.ndarray, inner: np.ndarray | None = None) -> np.ndarray:
        """Find the fields at points within the domain, from the solution on the `boundary`."""
        elements, parts = self._elements, []
        fields, tractions = boundary.reshape(2, -1, boundary.shape[-1])
        for first in range(0, len(points), CHUNK):
            some = slice(first, first + CHUNK)
            free, h, g = influence(points[some], elements.starts, elements.ends, *self._soil)
            shape = *free.shape[:2], -1
            known = g.reshape(shape) @ tractions - h.reshape(shape) @ fields
            parts.append(np.linalg.solve(free, known if inner is None else known + inner[some]))
        return np.concatenate(parts)
