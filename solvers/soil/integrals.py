"""The fundamental solution integrated along straight segments, whose normals are to their right.

With the quadratic shape functions N, and the fields U* and counterparts T* of `fundamental`,

    G = ∫ U* N ds,    H = ∫ T* N ds

by Gauss's rules, on pieces that shrink towards the singular point.
"""

from __future__ import annotations

import math

import numpy as np
from numba import prange

from solvers.compiled import inlined, kernel, parallel
from solvers.soil.fundamental import fundamental

MOST_POINTS = 200  # of one segment's rule: enough for the shortest pieces on both sides of the point
ON_THE_SEGMENT = 1e-8  # of its length: a point that is nearer is off it only by round-off
FINE_PIECE, ROUGH_PIECE = 2e-6, 1e-3  # of its length: the shortest, for an element and for the correction
FAR, NEAR = 5, 2  # lengths away: the integrand is smoother beyond each, and needs fewer points
# Gauss's rules on (0, 1), by their number of points.
RULES = np.zeros((7, 2, 6))
for _count in range(1, 7):
    RULES[_count, :, :_count] = np.add(np.polynomial.legendre.leggauss(_count), [[1], [0]]) / 2
NODES, WEIGHTS = RULES[3, :, :3]  # an element's nodes lie inside it, so that corners need no care
_SPAN = float(NODES[2] - 0.5)


@inlined
def shapes(along: float) -> tuple[float, float, float]:
    """Give the three quadratic shape functions at a share of the way along an element."""
    t = (along - 0.5) / _SPAN
    return t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2


@kernel
def _rule(
    point: np.ndarray, start: np.ndarray, end: np.ndarray, fine: bool, out: np.ndarray
) -> tuple[int, float, float]:
    """Fills rows with a place along the segment, a weight over 2π, and the way there from the point.

    Near the point, the pieces shrink by thirds, evenly on both sides. Returns their count, and the normal.
    """
    dx, dy = end[0] - start[0], end[1] - start[1]
    length = math.hypot(dx, dy)
    foot = min(max(((point[0] - start[0]) * dx + (point[1] - start[1]) * dy) / length**2, 0.0), 1.0)
    x, y = start[0] + foot * dx - point[0], start[1] + foot * dy - point[1]
    gap, count = math.hypot(x, y) / length, 0
    if gap < ON_THE_SEGMENT:
        x, y = 0.0, 0.0
    order = (3 if gap > FAR else 4 if gap > NEAR else 6) if fine else (2 if gap > NEAR else 3)
    for side in range(2):
        low, room, sign = 0.0, foot if side else 1 - foot, 1.0 - 2 * side
        if gap > 1:
            low, room = -foot, -foot if side else 1 - foot
        while low < room:
            high = min(max(3 * low, gap, FINE_PIECE if fine else ROUGH_PIECE), room)
            for k in range(order):
                step = sign * (low + (high - low) * RULES[order, 0, k])
                out[count, 0], out[count, 1] = (
                    foot + step,
                    (high - low) * RULES[order, 1, k] * length / (2 * np.pi),
                )
                out[count, 2], out[count, 3] = x + step * dx, y + step * dy
                count += 1
            low = high
    return count, dy / length, -dx / length


@parallel
def influence(
    points: np.ndarray, starts: np.ndarray, ends: np.ndarray, soil: np.ndarray, s: float, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Integrate the c, H and G of c U(point) + H U = G T, for quadratic elements.

    c is what makes a rigid shift an exact solution, and so takes up the error of the singular integrals.
    """
    size, logs = len(soil) // 2 + 1, 0.5 * np.log(s * soil[3::2])
    free = np.zeros((len(points), size, size))
    both = np.zeros((2, len(points), size, len(starts), 3, size))
    for p in prange(len(points)):
        rule, found, angle = np.empty((MOST_POINTS, 4)), np.zeros((3, size, size)), 0.0
        for element in range(len(starts)):
            count, nx, ny = _rule(points[p], starts[element], ends[element], True, rule)
            for k in range(count):
                weight, x, y = rule[k, 1], rule[k, 2], rule[k, 3]
                fundamental(x, y, nx, ny, soil=soil, s=s, logs=logs, table=table, out=found)
                shape, angle = shapes(rule[k, 0]), angle + weight * (x * nx + y * ny) / (x * x + y * y)
                for row in range(size):
                    for column in range(size):
                        field, traction = weight * found[0, row, column], weight * found[1, row, column]
                        free[p, row, column] -= traction if column < 2 else 0.0
                        for node in range(3):
                            both[0, p, row, element, node, column] += shape[node] * traction
                            both[1, p, row, element, node, column] += shape[node] * field
        for row in range(2, size):
            free[p, row, row] = angle
    return free, both[0], both[1]


@parallel
def from_edges(
    points: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    loads: np.ndarray,
    stored: np.ndarray,
    soil: np.ndarray,
    s: float,
    table: np.ndarray,
) -> np.ndarray:
    """Give the fields at points of even line loads, and of sources in cells that jump by `stored`."""
    size, logs = len(soil) // 2 + 1, 0.5 * np.log(s * soil[3::2])
    out = np.zeros((len(points), size, loads.shape[2]))
    for p in prange(len(points)):
        rule, found = np.empty((MOST_POINTS, 4)), np.zeros((3, size, size))
        for edge in range(len(starts)):
            count, nx, ny = _rule(points[p], starts[edge], ends[edge], False, rule)
            for k in range(count):
                fundamental(rule[k, 2], rule[k, 3], nx, ny, soil=soil, s=s, logs=logs, table=table, out=found)
                for case in range(loads.shape[2]):
                    for row in range(size):
                        total = 0.0
                        for column in range(size):
                            total += found[0, row, column] * loads[edge, column, case]
                            total += found[2, row, column] * stored[edge, column, case]
                        out[p, row, case] += rule[k, 1] * total
    return out
