"""A triangle mesh, its connectivity and its geometry."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.compiled import compiled

OUTSIDE = -1  # in place of a face, beyond the mesh's outline
_HILBERT_BITS = 24  # of each coordinate: fine enough to tell any two faces apart


@dataclass(frozen=True, eq=False)
class Mesh:
    """A mesh of triangles, from the x and y of its nodes and the three nodes of each face.

    Faces run anticlockwise. Side k of a face goes from its node k to the next.

    An edge has its first face on its left, and its normal points out of that face.
    """

    nodes: np.ndarray
    face_nodes: np.ndarray

    @classmethod
    def ordered(cls, nodes: np.ndarray, face_nodes: np.ndarray) -> tuple[Mesh, np.ndarray]:
        """Make a mesh whose neighbours lie close in memory, and give the old index of each face."""
        centres = sum(nodes[face_nodes[:, k]] for k in range(3)) / 3
        low, span = np.min(centres, axis=0), np.ptp(centres, axis=0).max() or 1.0
        grid = ((centres - low) / span * (2**_HILBERT_BITS - 1)).astype(np.int64)
        order = np.argsort(_hilbert(grid), kind="stable")
        face_nodes = face_nodes[order]
        used, first = np.unique(face_nodes, return_index=True)
        kept = used[np.argsort(first)]
        renumbered = np.empty(len(nodes), np.int32)
        renumbered[kept] = np.arange(len(kept))
        nodes, face_nodes = np.ascontiguousarray(nodes[kept], float), renumbered[face_nodes]
        clockwise = cls(nodes, face_nodes).area < 0
        face_nodes[clockwise] = face_nodes[clockwise, ::-1]
        return cls(nodes, face_nodes), order

    def __len__(self) -> int:
        return len(self.face_nodes)

    def side(self, k: int) -> np.ndarray:
        """Give side k of every face, as a vector."""
        return self.nodes[self.face_nodes[:, (k + 1) % 3]] - self.nodes[self.face_nodes[:, k]]

    @cached_property
    def area(self) -> np.ndarray:
        """The area of each face, in m²."""
        first, second = self.side(0), self.side(1)
        return 0.5 * (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])

    @cached_property
    def centres(self) -> np.ndarray:
        """The centroid of each face, as x and y."""
        first, second, third = (self.nodes[self.face_nodes[:, k]] for k in range(3))
        return (first + second + third) / 3

    def sizes(self) -> np.ndarray:
        """Give the size of each face: the edge of an equilateral triangle of its area."""
        return np.sqrt(4 / np.sqrt(3) * self.area)

    def least_angles(self) -> np.ndarray:
        """Give the least angle of each face, in degrees."""
        lengths = np.sort([np.hypot(*self.side(k).T) for k in range(3)], axis=0)
        return np.degrees(np.arcsin(np.minimum(2 * self.area / (lengths[1] * lengths[2]), 1)))

    @cached_property
    def _connectivity(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return _connect(self.face_nodes, len(self.nodes))

    @property
    def edge_nodes(self) -> np.ndarray:
        """The start and end node of each edge."""
        return self._connectivity[0]

    @property
    def edge_faces(self) -> np.ndarray:
        """The faces on the left and right of each edge. The right one may be OUTSIDE."""
        return self._connectivity[1]

    @property
    def face_edges(self) -> np.ndarray:
        """The edge on each of the three sides of each face."""
        return self._connectivity[2]

    @property
    def face_faces(self) -> np.ndarray:
        """The face beyond each of the three sides of each face, or OUTSIDE."""
        return self._connectivity[3]

    @cached_property
    def outer_edges(self) -> np.ndarray:
        """The edges of the outline, in rising order."""
        return np.flatnonzero(self.edge_faces[:, 1] == OUTSIDE)

    def normals(self, edges: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Give the normals of edges, each as long as its edge."""
        along = self.nodes[self.edge_nodes[edges, 1]] - self.nodes[self.edge_nodes[edges, 0]]
        return along[:, ::-1] * (1, -1)

    def middles(self, edges: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Give the midpoints of edges."""
        return (self.nodes[self.edge_nodes[edges, 0]] + self.nodes[self.edge_nodes[edges, 1]]) / 2

    def neighbours(self, barriers: np.ndarray) -> np.ndarray:
        """Give `face_faces`, with nothing beyond the edges that are marked as barriers."""
        return np.where(barriers[self.face_edges], np.int32(OUTSIDE), self.face_faces)


@compiled
def _hilbert(grid: np.ndarray) -> np.ndarray:
    """How far along Hilbert's curve each point of an integer grid lies."""
    distance = np.zeros(len(grid), np.int64)
    for i in range(len(grid)):
        x, y = grid[i]
        for bit in range(_HILBERT_BITS - 1, -1, -1):
            east, north = (x >> bit) & 1, (y >> bit) & 1
            distance[i] = 4 * distance[i] + ((3 * east) ^ north)
            if not north:
                x, y = (~y, ~x) if east else (y, x)
    return distance


@compiled
def _connect(face_nodes: np.ndarray, nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Edges are numbered as the faces first meet them."""
    faces, count = len(face_nodes), 0
    edge_nodes, edge_faces = np.empty((3 * faces, 2), np.int32), np.empty((3 * faces, 2), np.int32)
    face_edges, face_faces = np.empty((faces, 3), np.int32), np.empty((faces, 3), np.int32)
    latest, earlier = np.full(nodes, -1, np.int32), np.empty(3 * faces, np.int32)  # edges from each node
    for face in range(faces):
        for k in range(3):
            start, end = face_nodes[face, k], face_nodes[face, (k + 1) % 3]
            edge = latest[end]
            while edge >= 0 and (edge_nodes[edge, 1] != start or edge_faces[edge, 1] != OUTSIDE):
                edge = earlier[edge]
            if edge >= 0:
                edge_faces[edge, 1] = face
            else:
                edge, count = count, count + 1
                edge_nodes[edge, 0], edge_nodes[edge, 1] = start, end
                edge_faces[edge, 0], edge_faces[edge, 1] = face, OUTSIDE
                earlier[edge], latest[start] = latest[start], edge
            face_edges[face, k] = edge
    for face in range(faces):
        for k in range(3):
            edge = face_edges[face, k]
            face_faces[face, k] = edge_faces[edge, 0] + edge_faces[edge, 1] - face
    return edge_nodes[:count].copy(), edge_faces[:count].copy(), face_edges, face_faces
