"""The one mesher: a constrained Delaunay triangulation, smoothed and then refined for its angles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pythoncdt as cdt
import shapely
from numpy.lib.recfunctions import structured_to_unstructured
from scipy.spatial import KDTree

from gistools.meshing.noding import OUTLINE, SNAP, Skeleton
from gistools.meshing.seeds import seed
from gistools.meshing.sizes import Sizes
from solvers.mesh.triangles import Mesh

LEAST_ANGLE = 28.0  # degrees; only at a sharp corner or a narrow gap of the input is one less
FINEST = 0.2  # of the size: the shortest edge that refining may make
SMOOTHINGS = 2


def make_mesh(area: Any, lines: Sequence[Sequence[Any]], pins: np.ndarray, sizes: Sizes) -> Mesh:
    """Triangulate an area. Edges follow the lines, which come in groups by importance.

    `pins` are points on the outline that become nodes.
    """
    shapely.prepare(area)
    rings = shapely.get_parts(area.boundary)
    skeleton = Skeleton([rings, *(_inside(area, group, sizes) for group in lines)], pins, sizes)
    # Far from the origin, refining would lose digits.
    origin = np.floor(area.bounds[:2])
    nodes, fixed = np.r_[skeleton.points, seed(area, skeleton, sizes)] - origin, len(skeleton.points)
    for _ in range(SMOOTHINGS):
        nodes = _smoothed(*_triangulate(nodes, skeleton), fixed, len(nodes))
    refined, faces = _triangulate(nodes, skeleton, FINEST * sizes.asked[0])
    added = refined[len(nodes) :]
    if not (kept := _spaced(nodes, added, FINEST * sizes.at(added + origin))).all():
        free = skeleton.take_in(added[kept] + origin)
        refined, faces = _triangulate(np.r_[skeleton.points - origin, nodes[fixed:], free - origin], skeleton)
    return Mesh.ordered(refined + origin, faces)[0]


def _spaced(nodes: np.ndarray, added: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Which added nodes to keep. Refining goes on for ever into a sharp corner, and tiny cells slow a run."""
    kept = KDTree(nodes, balanced_tree=False).query(added)[0] > least if len(added) else np.ones(0, bool)
    for index, near in enumerate(KDTree(added).query_ball_point(added, least)):
        kept[index] &= not any(kept[other] for other in near if other < index)
    return kept


def _inside(area: Any, lines: Sequence[Any], sizes: Sizes) -> list[Any]:
    """The parts of the lines that do not just run along the outline."""
    parts = shapely.get_parts(
        shapely.line_merge(shapely.intersection(shapely.force_2d(np.array(lines, object)), area))
    )
    parts = parts[shapely.length(parts) > 0]
    if not len(parts):
        return []
    points, owner = shapely.get_coordinates(
        shapely.segmentize(parts, shapely.length(parts) / 7), return_index=True
    )
    outline = area.boundary
    shapely.prepare(outline)
    clear = ~shapely.dwithin(outline, shapely.points(points), SNAP * sizes.at(points))
    return list(parts[np.bincount(owner, clear) > 0])


def _triangulate(
    nodes: np.ndarray, skeleton: Skeleton, shortest: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """With `shortest`, also refined, down to edges of that length."""
    mesh = cdt.Triangulation(cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, 1e-9)
    mesh.insert_vertices(np.ascontiguousarray(nodes))  # type: ignore[call-overload]
    # What is outside is told by crossing an odd number of segments, so those inside count twice.
    mesh.insert_edges(
        np.r_[skeleton.segments, skeleton.segments[skeleton.ranks != OUTLINE]].astype(np.uint32)
    )
    outside = mesh.collect_outer_triangles_and_holes()
    if shortest:
        criterion = cdt.RefinementCriterion.SMALLEST_ANGLE
        mesh.refine_triangles(10 * len(nodes) + 10_000, criterion, np.radians(LEAST_ANGLE), outside, shortest)
    mesh.finalize_triangulation(outside)
    return structured_to_unstructured(mesh.vertices_array()), mesh.triangles_array()["vertices"].astype(
        np.int32
    )


def _smoothed(nodes: np.ndarray, faces: np.ndarray, fixed: int, count: int) -> np.ndarray:
    """Each free node moves to the centre of its neighbours."""
    corners = faces.ravel()
    around = np.bincount(corners, minlength=len(nodes))
    free = np.flatnonzero(around[fixed:]) + fixed
    for _ in range(3):
        for axis in nodes.T:
            sums = np.bincount(corners, np.repeat(axis[faces].sum(axis=1), 3), len(nodes))
            axis[free] = sums[free] / (3 * around[free])
    return nodes[:count]
