"""Linear finite elements on a mesh, with lumped mass.

    mass_i = ∫ φ_i        inflow_i = ∫ ∇φ_i · flux        stiffness_ij = ∫ k ∇φ_i · ∇φ_j

φ_i is the function that is linear on each face, 1 at node i and 0 at the others.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from solvers.mesh.triangles import OUTSIDE, Mesh


class Elements:
    """The operators of linear elements on one mesh.

    `mean`, `dx` and `dy` are matrices that turn values at the nodes into values of the faces.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, faces, nodes = mesh, len(mesh), len(mesh.nodes)
        opposite = (
            np.stack([mesh.side((k + 1) % 3) for k in range(3)], axis=1) / (2 * mesh.area)[:, None, None]
        )
        shapes = np.stack([-opposite[:, :, 1], opposite[:, :, 0]])
        self.mean, self.dx, self.dy = (
            sparse.csr_array(
                (values.ravel(), mesh.face_nodes.ravel(), 3 * np.arange(faces + 1)), (faces, nodes)
            )
            for values in (np.full(3 * faces, 1 / 3), *shapes)
        )
        weigh = sparse.diags_array(mesh.area)
        self.mass = self.mean.T @ mesh.area
        self.to_nodes = sparse.csr_array(sparse.diags_array(1 / self.mass) @ self.mean.T @ weigh)
        self._weak = [sparse.csr_array(derivative.T @ weigh) for derivative in (self.dx, self.dy)]

        # The stiffness is linear in the faces' coefficients, so one product gives all its entries.
        pairs = mesh.face_nodes[:, :, None].astype(np.int64) * nodes + mesh.face_nodes[:, None, :]
        keys, entry = np.unique(pairs.ravel(), return_inverse=True)
        local = np.einsum("afi,afj,f->fij", shapes, shapes, mesh.area).ravel()
        self._entries = sparse.csr_array((local, (entry, np.repeat(np.arange(faces), 9))), (len(keys), faces))
        self._pattern = keys % nodes, np.searchsorted(keys, nodes * np.arange(nodes + 1))

    def gradient(self, values: np.ndarray) -> np.ndarray:
        """Give the gradient in each face of values at the nodes, as x and y."""
        return np.stack([self.dx @ values, self.dy @ values], axis=1)

    def inflow(self, flux: np.ndarray) -> np.ndarray:
        """Give what a flux in each face, with x and y along its second axis, brings to each node."""
        return self._weak[0] @ flux[:, 0] + self._weak[1] @ flux[:, 1]

    def stiffness(self, coefficients: np.ndarray) -> Any:
        """Assemble the sparse stiffness matrix for a coefficient in each face."""
        return sparse.csr_array((self._entries @ coefficients, *self._pattern))

    @cached_property
    def _balancer(self) -> tuple[Any, Any, Any]:
        mesh, (left, right) = self.mesh, self.mesh.edge_faces.T
        edges, inner = np.arange(len(left)), right != OUTSIDE
        signs = np.r_[np.ones(len(left)), -np.ones(inner.sum())]
        outflow = sparse.csr_array((signs, (np.r_[left, right[inner]], np.r_[edges, edges[inner]])))
        spread = sparse.diags_array(inner * 1.0) @ outflow.T
        laplacian = outflow @ spread
        held = np.zeros(len(mesh))
        held[np.unique(connected_components(laplacian)[1], return_index=True)[1]] = 1
        return outflow, spread, splu(sparse.csc_array(laplacian + sparse.diags_array(held)), "MMD_AT_PLUS_A")

    def balanced(self, flux: np.ndarray, outer: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """Find the flows across the edges that are nearest to a flux and take `losses` out of each face.

        The elements conserve water around nodes, but pollutants and gauged lines need it face by face.
        `outer` holds the flows across the outline.
        """
        mesh, (outflow, spread, factors) = self.mesh, self._balancer
        flows = (flux[mesh.edge_faces].mean(axis=1) * mesh.normals()).sum(axis=1)
        flows[mesh.outer_edges] = outer
        return flows + spread @ factors.solve(losses - outflow @ flows)
