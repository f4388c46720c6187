"""What soil that departs from the mean adds, to first order, after Jabbari and Behnia (2018).

    L₀ u₀ = loads,    L₀ u₁ = −δL u₀,    u ≈ u₀ + u₁

The correction solves the uniform soil's equations again, loaded by the stress, flow and storage that the
departures would give under the uniform solution. Each is taken as even within a triangle, so its integral
over the domain becomes one along the edges.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from solvers.mesh.triangles import OUTSIDE, Mesh
from solvers.soil.fundamental import bessel_table
from solvers.soil.integrals import from_edges
from solvers.soil.materials import Modes, Soil

NEAREST_CENTRES = 8  # that a plane is fitted to: enough to surround a node


def cell_means(mesh: Mesh, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each face's mean and mean gradient, from values at the nodes and then the edges' middles."""
    corners, middles = values[mesh.face_nodes], values[len(mesh.nodes) + mesh.face_edges]
    along = (corners + 4 * middles + np.roll(corners, -1, axis=1)) / 6
    normals = np.stack([mesh.side(k)[:, ::-1] * (1, -1) for k in range(3)], axis=1) / mesh.area[:, None, None]
    return middles.mean(axis=1), np.einsum("fk...,fkd->fd...", along, normals)


def edge_loads(
    mesh: Mesh, departure: Soil, modes: Modes, values: np.ndarray, s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Turn −δL u₀ into a line load and a jump in storage on each edge.

    `values` hold x, y and the pressures of the uniform solution, for each load.
    """
    mean, slope = cell_means(mesh, values)
    strain, pressure = (slope[:, :, :2] + slope[:, :, :2].transpose(0, 2, 1, 3)) / 2, mean[:, 2:]
    dilatation = np.trace(strain, axis1=1, axis2=2)
    normal = (departure.constrained - 2 * departure.shear)[:, None] * dilatation
    normal -= np.einsum("fk,fkl->fl", departure.shares, pressure)
    stress = 2 * departure.shear[:, None, None, None] * strain + np.eye(2)[:, :, None] * normal[:, None, None]
    flow = -departure.mobility[:, None, :, None] * slope[:, :, 2:] / s
    stored = departure.shares[:, :, None] * dilatation[:, None] + departure.storage @ pressure
    carried = np.concatenate([stress, modes.vectors.T @ flow], axis=2)
    held = np.concatenate([np.zeros_like(mean[:, :2]), modes.vectors.T @ stored], axis=1)

    def jump(cells: np.ndarray) -> np.ndarray:
        inner, outer = mesh.edge_faces.T
        return np.asarray(cells[inner] - (cells[outer].T * (outer != OUTSIDE)).T)

    normals = mesh.normals() / np.hypot(*mesh.normals().T)[:, None]
    return -np.einsum("edkl,ed->ekl", jump(carried), normals), jump(held)


def fields_of(
    mesh: Mesh, loads: tuple[np.ndarray, np.ndarray], points: np.ndarray, modes: Modes, s: float
) -> np.ndarray:
    """Give the fields that the loads of `edge_loads` make at points, in unbounded soil."""
    starts, ends = np.ascontiguousarray(mesh.nodes[mesh.edge_nodes.T])
    carried, stored = map(np.ascontiguousarray, loads)
    return from_edges(
        points, starts, ends, loads=carried, stored=stored, soil=modes.constants, s=s, table=bessel_table()
    )


def weights_from_centres(mesh: Mesh, points: np.ndarray) -> sparse.csr_array:
    """Give weights that carry values from the centres to points, by a plane through the nearest.

    The fields cannot be found on an edge itself, where its load makes them jump.
    """
    from scipy.spatial import KDTree

    count = min(NEAREST_CENTRES, len(mesh))
    gaps, near = KDTree(mesh.centres).query(points, list(range(1, count + 1)))
    weights = 1 / (gaps / gaps[:, -1:] + 0.1) ** 2
    terms = np.concatenate(
        [np.ones((*near.shape, 1)), (mesh.centres[near] - points[:, None]) / gaps[:, -1:, None]], axis=2
    )
    fitted = np.linalg.pinv(terms * weights[:, :, None])[:, 0] * weights
    return sparse.csr_array(
        (fitted.ravel(), near.ravel(), count * np.arange(len(points) + 1)), (len(points), len(mesh))
    )
