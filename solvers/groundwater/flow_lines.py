"""Flow lines, followed through the flows across the edges.

Within a face these give a straight path. Where no water is added on the way, the lines are exactly the
contours of the stream function, so two lines that start with some discharge between them keep it.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import compiled
from solvers.mesh.triangles import OUTSIDE, Mesh

OFF_THE_NODE = 1e-9  # of an edge: a line that hit a node exactly would have no single next face


def trace(mesh: Mesh, flow: np.ndarray, edges: np.ndarray, shares: np.ndarray) -> list[np.ndarray]:
    """Follow a flow line downstream from a share of the way along each of `edges`, and give its points."""
    arrays = mesh.nodes, mesh.face_nodes, mesh.face_edges, mesh.edge_faces, flow
    return [
        _follow(*arrays, edge, share) for edge, share in zip(edges.tolist(), shares.tolist(), strict=True)
    ]


@compiled
def _follow(
    nodes: np.ndarray,
    face_nodes: np.ndarray,
    face_edges: np.ndarray,
    edge_faces: np.ndarray,
    flow: np.ndarray,
    edge: int,
    share: float,
) -> np.ndarray:
    points, count = np.empty((int(60 * np.sqrt(len(face_nodes))) + 100, 2)), 0
    weights, leaving, rates = np.empty(3), np.empty(3), np.empty(3)
    face = edge_faces[edge, int(flow[edge] > 0)]
    while face != OUTSIDE and count < len(points) - 2:
        # Side k lies opposite node k + 2, whose weight falls as water leaves there.
        for k in range(3):
            own = edge_faces[face_edges[face, k], 0] == face
            leaving[k] = flow[face_edges[face, k]] * (1 if own else -1)
            if face_edges[face, k] == edge:
                along = share if own else 1 - share
                weights[k], weights[(k + 1) % 3], weights[(k + 2) % 3] = 1 - along, along, 0.0
        time, side = np.inf, -1
        for k in range(3):
            far = (k + 2) % 3
            rates[far] = weights[far] * leaving.sum() - leaving[k]
            if leaving[k] > 0 and rates[far] < 0 and -weights[far] / rates[far] < time:
                time, side = -weights[far] / rates[far], k
        for move in (0.0, time if side >= 0 else 0.0):
            for axis in range(2):
                points[count, axis] = 0.0
                for k in range(3):
                    points[count, axis] += (weights[k] + move * rates[k]) * nodes[face_nodes[face, k], axis]
            count += count == 0 or move > 0
        if side < 0:
            break
        edge, along = face_edges[face, side], weights[(side + 1) % 3] + time * rates[(side + 1) % 3]
        share = min(max(along if edge_faces[edge, 0] == face else 1 - along, OFF_THE_NODE), 1 - OFF_THE_NODE)
        face = edge_faces[edge, 0] + edge_faces[edge, 1] - face
    return points[:count]
