"""The head at each node, as weights of the faces around it and of the boundary's data.

Around a node the head is taken as linear in each face, and continuous. That is fitted by least squares to the
heads of the faces and to the continuity of flux across their edges. So a field that kinks at a change of
conductivity is met exactly; in uniform ground, it is the usual fit of a plane. Faces count by their
conductivity, or the error of a clay would drive a false flow through the gravel beside it.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import compiled, inner

FLUX_WEIGHT = 10.0  # of the flux's continuity in the fit, against the heads: it should nearly hold exactly
LEAST_PIVOT = 1e-15  # of the diagonal, so that round-off cannot leave a negative one


@inner
def _first_of_inverse(matrix: np.ndarray, size: int, found: np.ndarray) -> None:
    """Put the first column of the inverse in `found`. Cholesky's factors suit rows of any scale."""
    for i in range(size):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = value / matrix[j, j] if j < i else np.sqrt(max(value, LEAST_PIVOT * matrix[i, i]))
    for i in range(size):
        value = 1.0 if i == 0 else 0.0
        for k in range(i):
            value -= matrix[i, k] * found[k]
        found[i] = value / matrix[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            found[i] -= matrix[k, i] * found[k]
        found[i] /= matrix[i, i]


@inner
def _slot(listed: np.ndarray, count: int, edge: int) -> int:
    slot = 0
    while slot < count and listed[slot] != edge:
        slot += 1
    listed[slot] = edge
    return slot


@inner
def _product(tensor: np.ndarray, face: int, ax: float, ay: float, bx: float, by: float) -> float:
    return ax * (tensor[face, 0] * bx + tensor[face, 1] * by) + ay * (
        tensor[face, 1] * bx + tensor[face, 2] * by
    )


@compiled
def node_weights(
    nodes: np.ndarray,
    face_nodes: np.ndarray,
    face_edges: np.ndarray,
    tensor: np.ndarray,
    first: np.ndarray,
    corners: np.ndarray,
    leakage: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Find the weights that give each node's head from the faces and the outer edges around it.

    `corners` lists those of each node from `first` on, as 3 × face + k. `leakage` is an edge's length over
    its resistance.

    Returns the weight of each corner's face; and of what enters through each of its two edges, if that is an
    outer one, for a unit of thickness and with the node's head at zero.
    """
    most = np.diff(first).max() + 2
    weights, inflows = np.zeros(len(corners)), np.zeros((len(corners), 2))
    rows, normal = np.empty((2 * most, most + 1)), np.empty((most + 1, most + 1))
    listed, slots = np.empty(most + 1, np.int64), np.empty((most, 2), np.int64)
    scales, found, answers = np.empty(most), np.empty(most + 1), np.empty(2 * most)
    for node in range(len(nodes)):
        # The unknowns are the node's head and the rise along each edge. Faces have the first rows.
        faces, edges = first[node + 1] - first[node], 0
        rows[: 2 * faces + 2], scales[:] = 0.0, 0.0
        for i in range(faces):
            face, k = divmod(corners[first[node] + i], 3)
            a = _slot(listed, edges, face_edges[face, k])
            edges = max(edges, a + 1)
            b = _slot(listed, edges, face_edges[face, (k + 2) % 3])
            edges, slots[i, 0], slots[i, 1] = max(edges, b + 1), a, b
            ahead, behind = face_nodes[face, (k + 1) % 3], face_nodes[face, (k + 2) % 3]
            # The outward normals of the two edges.
            ax, ay = nodes[ahead, 1] - nodes[node, 1], nodes[node, 0] - nodes[ahead, 0]
            bx, by = nodes[node, 1] - nodes[behind, 1], nodes[behind, 0] - nodes[node, 0]
            twice = bx * ay - ax * by
            aa = _product(tensor, face, ax, ay, ax, ay) / twice
            bb = _product(tensor, face, bx, by, bx, by) / twice
            ab = _product(tensor, face, ax, ay, bx, by) / twice
            rows[faces + a, 1 + a] -= ab
            rows[faces + a, 1 + b] -= aa
            rows[faces + b, 1 + a] -= bb
            rows[faces + b, 1 + b] -= ab
            scales[a], scales[b] = max(scales[a], aa), max(scales[b], bb)
            weight = (tensor[face, 0] * tensor[face, 2] - tensor[face, 1] ** 2) ** 0.25
            rows[i, 0], rows[i, 1 + a], rows[i, 1 + b] = weight, weight / 3, weight / 3
        for j in range(edges):
            rows[faces + j, 0] = leakage[listed[j]]
            scales[j] = FLUX_WEIGHT * np.sqrt(scales[j]) / (scales[j] + leakage[listed[j]])
            for column in range(edges + 1):
                rows[faces + j, column] *= scales[j]
        for i in range(edges + 1):
            for j in range(i + 1):
                normal[i, j] = 0.0
                for row in range(faces + edges):
                    normal[i, j] += rows[row, i] * rows[row, j]
        _first_of_inverse(normal, edges + 1, found)
        total = 0.0  # it is 1, but for round-off
        for row in range(faces + edges):
            answers[row] = 0.0
            for column in range(edges + 1):
                answers[row] += rows[row, column] * found[column]
            total += answers[row] * rows[row, 0]
        for i in range(faces):
            weights[first[node] + i] = answers[i] * rows[i, 0] / total
            for side in range(2):
                inflows[first[node] + i, side] = (
                    answers[faces + slots[i, side]] * scales[slots[i, side]] / total
                )
    return weights, inflows
