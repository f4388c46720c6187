"""The diamond scheme: the flow across an edge from the heads of its two faces and its two nodes.

With ρ = distance / normal conductivity for each face, the flux and the slope g along the edge are continuous
if

    q (ρ₁ + ρ₂) = h₁ − h₂ − g (s₁ − s₂ + ρ₁ λ₁ + ρ₂ λ₂)

where s is a centre's place along the edge and λ the conductivity between its normal and its tangent.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from solvers.groundwater.node_heads import node_weights
from solvers.groundwater.problem import HeadBoundary, PorousMedium
from solvers.mesh.triangles import OUTSIDE

LEAST_SKEW = 1e-11  # of an edge's length: less is round-off on a lattice, and would only fill the matrix


def sparse_matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    """Build a sparse matrix from values, rows and columns that broadcast together, leaving out zeros."""
    values, rows, columns = (part.ravel() for part in np.broadcast_arrays(values, rows, columns))
    kept = values != 0
    return sparse.csr_array(
        (values[kept], (rows[kept].astype(np.int32), columns[kept].astype(np.int32))), shape
    )


class DiamondScheme:
    """The linear maps from the heads of the faces to those of the nodes, and to the flows of the edges.

    The boundary's `data` have a row for each outer edge and a column for each of its ends. They are heads
    where the edge `has_head`, and elsewhere the inflow through it.
    """

    def __init__(self, medium: PorousMedium, heads: Sequence[HeadBoundary]) -> None:
        mesh, self.outer = medium.mesh, medium.mesh.outer_edges
        (left, right), edges = mesh.edge_faces.T, np.arange(len(mesh.edge_faces))
        resistance = np.full(len(self.outer), np.inf)
        for one in heads:
            resistance[self.rows(one.edges)] = one.resistance
        self.has_head, inner = np.isfinite(resistance), right != OUTSIDE

        normal = mesh.normals()
        length = np.hypot(*normal.T)
        normal /= length[:, None]
        tangent, start = normal[:, ::-1] * (-1, 1), mesh.nodes[mesh.edge_nodes[:, 0]]
        resistances, places = [], []
        for faces, sign in ((left, -1), (right, 1)):
            offset = mesh.centres[faces] - start
            resistances.append(
                sign * np.einsum("ij,ij->i", offset, normal) / medium.conductivity(faces, normal, normal)
            )
            skew = resistances[-1] * medium.conductivity(faces, normal, tangent)
            places.append((np.einsum("ij,ij->i", offset, tangent) - sign * skew) / length)
        resistances[1][self.outer] = resistance
        self.conductance = medium.edge_areas / (resistances[0] + resistances[1])

        # Beyond an outer edge stands the boundary's head, opposite the centre.
        opposite = ((mesh.centres[left[self.outer]] - start[self.outer]) * tangent[self.outer]).sum(
            axis=1
        ) / length[self.outer]
        places[1][self.outer] = opposite
        self._skew = self.conductance * (places[0] - places[1])
        ends = np.arange(2 * len(self.outer)).reshape(-1, 2)
        self._skew[np.abs(places[0] - places[1]) < LEAST_SKEW] = 0
        # On a head with no resistance, the slope is the boundary's own, whatever meets it at a corner.
        own = self._skew[self.outer] * (resistance == 0)
        self._skew[self.outer] -= own
        self._opposite = opposite
        self._own = sparse_matrix(own[:, None] * (1, -1), self.outer[:, None], ends, (len(edges), ends.size))
        signs = np.column_stack([np.ones(len(edges)), -1.0 * inner])
        self._across = sparse_matrix(signs, edges[:, None], mesh.edge_faces, (len(edges), len(mesh)))
        self._along = sparse_matrix(
            (1.0, -1.0), edges[:, None], mesh.edge_nodes, (len(edges), len(mesh.nodes))
        )
        self.outflow = sparse.csr_array(self._across.T)  # of each face, from the flows of the edges
        self._nodes_by_faces, self._nodes_by_data = self._node_weights(medium, length, resistance)

    def rows(self, edges: np.ndarray) -> np.ndarray:
        """Give the rows of `data` that belong to some outer edges."""
        return np.searchsorted(self.outer, edges)

    def _node_weights(
        self, medium: PorousMedium, length: np.ndarray, resistance: np.ndarray
    ) -> tuple[Any, Any]:
        mesh, outer, fixed = medium.mesh, self.outer, resistance == 0
        leakage = np.zeros(len(length))
        leakage[outer[~fixed]] = length[outer[~fixed]] / resistance[~fixed]
        corners = np.argsort(mesh.face_nodes, axis=None, kind="stable")
        nodes = mesh.face_nodes.ravel()[corners]
        first = np.searchsorted(nodes, np.arange(len(mesh.nodes) + 1))
        weights, inflows = node_weights(
            mesh.nodes,
            mesh.face_nodes,
            mesh.face_edges,
            medium.tensor,
            first=first,
            corners=corners,
            leakage=leakage,
        )
        known = np.bincount(mesh.edge_nodes[outer[fixed]].ravel(), minlength=len(mesh.nodes))
        by_faces = sparse_matrix(
            weights * (known[nodes] == 0), nodes, corners // 3, (len(mesh.nodes), len(mesh))
        )

        by_corner, ends = np.empty_like(inflows), np.arange(2 * len(outer)).reshape(-1, 2)
        by_corner[corners], faces = inflows, mesh.edge_faces[outer, 0]
        side = (mesh.face_edges[faces] == outer[:, None]).argmax(axis=1)
        weights = np.column_stack([by_corner[3 * faces + side, 0], by_corner[3 * faces + (side + 1) % 3, 1]])
        weights *= np.where(self.has_head, leakage[outer], length[outer] / medium.edge_areas[outer])[:, None]
        meeting = known[mesh.edge_nodes[outer]]
        weights = np.where(meeting > 0, fixed[:, None] / np.maximum(meeting, 1), weights)
        return by_faces, sparse_matrix(weights, mesh.edge_nodes[outer], ends, (len(mesh.nodes), ends.size))

    def nodes(self, head: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Give the head at each node."""
        return self._nodes_by_faces @ head + self._nodes_by_data @ data.ravel()

    def outer_head(self, data: np.ndarray) -> np.ndarray:
        """Give the boundary's head opposite the centre of the face, for each outer edge."""
        return data[:, 0] + self._opposite * (data[:, 1] - data[:, 0])

    def skews(self, head: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Give the part of each edge's flow that comes from the slope of the head along the edge."""
        return self._skew * (self._along @ self.nodes(head, data)) + self._own @ data.ravel()

    def flows(self, head: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Give the flow out of each edge's first face. It is zero where the inflow is given."""
        drop = self._across @ head
        drop[self.outer] -= self.outer_head(data)
        return self.conductance * drop + self.skews(head, data)

    def skew_derivatives(self) -> tuple[Any, Any]:
        """Give the derivatives of `skews` by the heads of the faces, and by the data."""
        along = sparse.diags_array(self._skew) @ self._along
        along.eliminate_zeros()
        return along @ self._nodes_by_faces, along @ self._nodes_by_data + self._own

    def derivatives(self) -> Any:
        """Give the derivatives of `flows` by the heads of the faces."""
        return sparse.csr_array(
            sparse.diags_array(self.conductance) @ self._across + self.skew_derivatives()[0]
        )
