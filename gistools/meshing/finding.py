"""The faces and edges of a mesh that a point, a line or a polygon stands for."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from solvers.mesh.triangles import OUTSIDE, Mesh

_ASIDE = np.array([0.73e-6, 1.31e-6])  # m: so that a line never runs exactly through a centre
_CHUNK = 100_000


class Finder:
    """Finds the faces and edges of one mesh that a shape stands for."""

    def __init__(self, mesh: Mesh, slits: np.ndarray | None = None) -> None:
        self.mesh, self.sizes, self._slits = mesh, mesh.sizes(), slits

    @cached_property
    def _by_x(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.mesh.centres[:, 0]).astype(np.int32)
        return order, self.mesh.centres[order, 0]

    @cached_property
    def _longest(self) -> float:
        return max(float(np.hypot(*self.mesh.side(k).T).max()) for k in range(3))

    def _in_box(self, shape: Any, margin: float = 0.0) -> np.ndarray:
        (order, x), (west, south, east, north) = self._by_x, shape.bounds
        faces = order[np.searchsorted(x, west - margin) : np.searchsorted(x, east + margin, "right")]
        y = self.mesh.centres[faces, 1]
        return np.sort(faces[(y >= south - margin) & (y <= north + margin)])

    def _near(self, shape: Any) -> np.ndarray:
        """All the faces that a point or a line touches, and some more."""
        faces, reach = self._in_box(shape, self._longest), self._longest
        points = shapely.get_coordinates(shapely.segmentize(shape, reach / 2))
        return faces[
            np.isfinite(KDTree(points).query(self.mesh.centres[faces], distance_upper_bound=reach)[0])
        ]

    def polygons(self, faces: np.ndarray | slice) -> np.ndarray:
        """Give faces as polygons."""
        return shapely.polygons(self.mesh.nodes[self.mesh.face_nodes[faces]])

    def inside(self, polygon: Any) -> np.ndarray:
        """Find the faces whose centres are in a polygon."""
        faces = self._in_box(polygon)
        shapely.prepare(polygon)
        return faces[shapely.intersects_xy(polygon, *self.mesh.centres[faces].T)]

    def nearest(self, point: Any) -> tuple[int, float]:
        """Find the face nearest to a point, and its distance in metres."""
        faces = self._near(point)
        if not len(faces):
            faces = np.hypot(*(self.mesh.centres - (point.x, point.y)).T).argmin(keepdims=True)
        distances = shapely.distance(self.polygons(faces), point)
        return int(faces[distances.argmin()]), float(distances.min())

    def overlap(self, shape: Any) -> tuple[np.ndarray, np.ndarray]:
        """Find the faces that share a length with a line or an area with a polygon, and how much."""
        border = self._near(shape.boundary if shape.area else shape)
        shapely.prepare(shape)
        whole = np.setdiff1d(self.inside(shape), border) if shape.area else border[:0]
        parts = [self.mesh.area[whole]]
        for faces in np.array_split(border, len(border) // _CHUNK + 1):
            polygons = self.polygons(faces)
            amounts = self.mesh.area[faces] * shapely.contains(shape, polygons)
            cut = shapely.intersects(shape, polygons) & (amounts == 0)
            amounts[cut] = (shapely.area if shape.area else shapely.length)(
                shapely.intersection(polygons[cut], shape)
            )
            parts.append(amounts)
        faces, amounts = np.r_[whole, border], np.concatenate(parts)
        return faces[amounts > 0], amounts[amounts > 0]

    def crossed(self, line: Any) -> tuple[np.ndarray, np.ndarray]:
        """Find the edges between the faces on a line's two sides: a tight chain, on any mesh.

        The signs are 1 where an edge's normal points to the left of the line.
        """
        mesh, edges = self.mesh, np.unique(self.mesh.face_edges[self._near(line)])
        edges = edges[mesh.edge_faces[edges, 1] != OUTSIDE]
        links, corners = mesh.centres[mesh.edge_faces[edges]], shapely.get_coordinates(line) + _ASIDE
        pieces = np.stack([corners[:-1], corners[1:]], axis=1)
        link, piece = shapely.STRtree(shapely.linestrings(pieces)).query(
            shapely.linestrings(links), "intersects"
        )
        (x, y) = (links[link, 1] - links[link, 0]).T
        (along_x, along_y) = (pieces[piece, 1] - pieces[piece, 0]).T
        signs = np.bincount(link, np.sign(along_x * y - along_y * x), len(edges))
        return edges[signs != 0], signs[signs != 0]

    @cached_property
    def _outer(self) -> np.ndarray:
        """The outer edges, without the sides of cutoffs."""
        return np.setdiff1d(
            self.mesh.outer_edges, np.flatnonzero(False if self._slits is None else self._slits)
        )

    @cached_property
    def _outline(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self.mesh.nodes[self.mesh.edge_nodes[self._outer]]))

    def along_outline(
        self, line: Any, size: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Find the outer edges that a line runs along, and the middles, distances and lengths of its pieces.

        Distances are in face sizes, and a face counts as at least `size` large.
        """
        mesh, outer, tree = self.mesh, self._outer, self._outline
        lengths, near = shapely.length(tree.geometries), tree.query(line, "dwithin", self._longest)
        marks = np.r_[mesh.nodes[np.unique(mesh.edge_nodes[outer[near]])], shapely.get_coordinates(line)]
        marks = np.union1d(
            shapely.line_locate_point(line, shapely.points(marks)), np.linspace(0, line.length, 21)
        )
        marks = np.interp(np.arange(3 * len(marks) - 2) / 3, np.arange(len(marks)), marks)
        corners = shapely.get_coordinates(shapely.line_interpolate_point(line, marks))
        points, steps = shapely.points((corners[1:] + corners[:-1]) / 2), np.diff(corners, axis=0)
        (_, nearest), distance = tree.query_nearest(points, return_distance=True, all_matches=False)
        start, end = mesh.nodes[mesh.edge_nodes[outer[nearest]]].transpose(1, 0, 2)
        place = ((shapely.get_coordinates(points) - start) * (end - start)).sum(axis=1) / lengths[
            nearest
        ] ** 2
        distance /= np.maximum(self.sizes[mesh.edge_faces[outer[nearest], 0]], size)
        covered = (
            np.abs((steps * (end - start)).sum(axis=1)) / lengths[nearest] ** 2 * (np.abs(place - 0.5) <= 0.5)
        )
        shares = np.bincount(nearest, covered, len(outer))
        return outer[shares >= min(0.5, shares.max() or 1)], points, distance, np.diff(marks)
