"""Values of faces, at points and on a raster's cells."""

from __future__ import annotations

import numpy as np

from solvers.compiled import compiled
from solvers.mesh.triangles import OUTSIDE, Mesh

_ON_EDGE = 1e-9  # share of a face by which a point may lie outside it, so that none falls between two
_IN_LINE = 1e-3  # determinant over the trace squared, under which neighbours lie in a line and fix no plane


def interpolate(
    mesh: Mesh,
    neighbours: np.ndarray,
    values: np.ndarray,
    faces: np.ndarray,
    points: np.ndarray,
    bounded: bool = False,
) -> np.ndarray:
    """Interpolate values of the faces to points, each of which lies in or by one of `faces`.

    It fits a limited plane through the face and two rings of its `neighbours`; NaN has no say. Planes are met
    exactly up to the outline, unless `bounded` keeps the result among the values around.
    """
    return _interpolate(
        nodes=mesh.nodes,
        face_nodes=mesh.face_nodes,
        centres=mesh.centres,
        neighbours=neighbours,
        values=values,
        faces=faces,
        points=points,
        bounded=bounded,
    )


@compiled
def _interpolate(
    nodes: np.ndarray,
    face_nodes: np.ndarray,
    centres: np.ndarray,
    neighbours: np.ndarray,
    values: np.ndarray,
    faces: np.ndarray,
    points: np.ndarray,
    bounded: bool,
) -> np.ndarray:
    found, last = np.empty(len(faces)), -1
    slope_x = slope_y = low = high = 0.0
    for i, face in enumerate(faces):
        if face != last:
            slope_x, slope_y, low, high = _plane(nodes, face_nodes, centres, neighbours, values, face)
            last = face
        rise = slope_x * (points[i, 0] - centres[face, 0]) + slope_y * (points[i, 1] - centres[face, 1])
        reach = 0.0 if bounded else high - low
        found[i] = values[face] + min(max(rise, low - reach), high + reach)
    return found


@compiled
def _plane(
    nodes: np.ndarray,
    face_nodes: np.ndarray,
    centres: np.ndarray,
    neighbours: np.ndarray,
    values: np.ndarray,
    face: int,
) -> tuple[float, float, float, float]:
    """The slopes, and the least and greatest difference to the faces around."""
    xx = xy = yy = xv = yv = low = high = 0.0
    for k in range(3):
        near = neighbours[face, k]
        if near == OUTSIDE or np.isnan(values[near]):
            continue
        for j in range(3):
            other = near if neighbours[near, j] == face else neighbours[near, j]
            if other == OUTSIDE or np.isnan(values[other]):
                continue
            x, y = centres[other, 0] - centres[face, 0], centres[other, 1] - centres[face, 1]
            rise, weight = values[other] - values[face], 1 / (x * x + y * y) ** 2
            xx, xy, yy = xx + weight * x * x, xy + weight * x * y, yy + weight * y * y
            xv, yv = xv + weight * x * rise, yv + weight * y * rise
            low, high = min(low, rise), max(high, rise)
    determinant = xx * yy - xy * xy
    if not determinant > _IN_LINE * (xx + yy) ** 2:
        return 0.0, 0.0, low, high
    slope_x, slope_y, share = (yy * xv - xy * yv) / determinant, (xx * yv - xy * xv) / determinant, 1.0
    for k in range(3):
        if neighbours[face, k] != OUTSIDE and not np.isnan(values[neighbours[face, k]]):
            far = face_nodes[face, (k + 2) % 3]
            x, y = centres[face, 0] - nodes[far, 0], centres[face, 1] - nodes[far, 1]
            rise = 0.5 * (slope_x * x + slope_y * y)
            if rise > high or rise < low:
                share = min(share, (high if rise > 0 else low) / rise)
    return share * slope_x, share * slope_y, low, high


@compiled
def rasterise(corners: np.ndarray, face_nodes: np.ndarray, height: int, width: int) -> np.ndarray:
    """Find the face at the centre of each cell of a raster. `corners` has the nodes as columns and rows."""
    faces = np.full((height, width), OUTSIDE, np.int32)
    for face in range(len(face_nodes)):
        a, b, c = face_nodes[face]
        ax, bx, cx = corners[a, 0] - 0.5, corners[b, 0] - 0.5, corners[c, 0] - 0.5
        ay, by, cy = corners[a, 1] - 0.5, corners[b, 1] - 0.5, corners[c, 1] - 0.5
        twice = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        for row in range(max(int(min(ay, by, cy)), 0), min(int(max(ay, by, cy)) + 2, height)):
            for column in range(max(int(min(ax, bx, cx)), 0), min(int(max(ax, bx, cx)) + 2, width)):
                to_b = ((column - ax) * (cy - ay) - (cx - ax) * (row - ay)) / twice
                to_c = ((bx - ax) * (row - ay) - (column - ax) * (by - ay)) / twice
                if min(to_b, to_c, 1 - to_b - to_c) >= -_ON_EDGE:
                    faces[row, column] = face
    return faces
