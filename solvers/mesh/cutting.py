"""Slits in a mesh, and lines along its outline."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers.mesh.triangles import OUTSIDE, Mesh


def cut(mesh: Mesh, edges: np.ndarray) -> tuple[Mesh, np.ndarray]:
    """Slit a mesh along some edges, and where two faces only touch at a node.

    Returns a mesh of the same faces, and which of its edges are the sides of a slit.
    """
    slit, touched = np.zeros(len(mesh.edge_nodes), bool), np.zeros(len(mesh.nodes), bool)
    slit[edges] = True
    if not len(edges) and np.bincount(mesh.edge_nodes[mesh.outer_edges, 0]).max() == 1:
        return mesh, slit
    touched[mesh.edge_nodes[np.r_[edges, mesh.outer_edges]]] = True
    # Around a node, corners stay together across each edge that is whole.
    corners = np.flatnonzero(touched[mesh.face_nodes])
    nodes, others = mesh.face_nodes.ravel()[corners], mesh.face_faces.ravel()[corners]
    joined = (others != OUTSIDE) & ~slit[mesh.face_edges.ravel()[corners]]
    beside = 3 * others[joined] + (mesh.face_nodes[others[joined]] == nodes[joined, None]).argmax(axis=1)
    links = np.ones(len(beside)), (np.flatnonzero(joined), np.searchsorted(corners, beside))
    fans = connected_components(sparse.coo_array(links, (len(corners),) * 2), directed=False)[1]
    origin = nodes[np.unique(fans, return_index=True)[1]]
    extra = np.setdiff1d(np.arange(len(origin)), np.unique(origin, return_index=True)[1])
    numbers, face_nodes = origin.copy(), mesh.face_nodes.copy()
    numbers[extra] = len(mesh.nodes) + np.arange(len(extra))
    face_nodes.ravel()[corners] = numbers[fans]
    parted = Mesh(np.r_[mesh.nodes, mesh.nodes[origin[extra]]], face_nodes)
    slits = np.zeros(len(parted.edge_nodes), bool)
    slits[parted.face_edges[slit[mesh.face_edges]]] = True
    return parted, slits


def rings(mesh: Mesh) -> list[np.ndarray]:
    """List the outer edges in their order round each outline, with the mesh on the left."""
    outer = mesh.outer_edges.tolist()
    starts, ends = (
        dict(zip(*pair, strict=True))
        for pair in ((mesh.edge_nodes[outer, 0].tolist(), outer), (outer, mesh.edge_nodes[outer, 1].tolist()))
    )
    found = []
    while starts:
        ring = [starts.popitem()[1]]
        while ends[ring[-1]] in starts:
            ring.append(starts.pop(ends[ring[-1]]))
        found.append(np.array(ring))
    return found


def contour(mesh: Mesh, values: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Find the faces that a level of the nodes' values crosses, and both ends of its segment in each."""
    above = values[mesh.edge_nodes] > level
    crossed = (above[:, 0] != above[:, 1])[mesh.face_edges]
    faces = np.flatnonzero(crossed.any(axis=1))
    ends = mesh.edge_nodes[mesh.face_edges[faces][crossed[faces]]]
    (first, second), (low, high) = mesh.nodes[ends.T], values[ends.T]
    return faces, (first + ((level - low) / (high - low))[:, None] * (second - first)).reshape(-1, 2, 2)
