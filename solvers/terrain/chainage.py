"""The chainage of any place beside a river.

The nearest point of a winding line jumps from bend to bend, which would give the whole floodplain to the
outsides of the bends. So a place takes a mean of all the line's chainages s_k, weighted after Shepard (1968):

    s = Σ w_k s_k / Σ w_k,    w_k = 1 / (d_k² + ε²)^(3/2)

with d_k the distance to point k. Lines of equal s leave the channel square to it, turn square to the valley,
and never cross: they are the sections that an engineer would draw. Beside a straight river, s is exact.
Far-off points are summed in groups, as in Barnes and Hut's (1986) tree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import compiled, inlined, kernel
from solvers.terrain.queue import Floats

SOFTENING = 1.5  # ε, in cells: it hides the gaps between the points
OPENING = 0.4  # a group is summed as one where its length is under this share of its distance


class Centreline(NamedTuple):
    """A line as evenly spaced points, about a cell apart, and the same points in ever larger groups."""

    points: Floats  # (points, 2)
    step: float  # cells between two points
    groups: Floats  # rows of column, row, chainage in cells, points, and (length / OPENING)²; depth first
    skip: np.ndarray  # for each group, the row after all its subgroups


def centreline(points: Floats, step: float, beyond: float) -> Centreline:
    """Prepare a line. It is carried on for `beyond` cells at each end by turning it about that end."""
    extra = int(beyond / step) + 8
    padded = np.pad(points, ((extra, extra), (0, 0)), "reflect", reflect_type="odd")
    groups, skip = _group(np.column_stack([padded, (np.arange(len(padded)) - extra) * step]), step)
    return Centreline(np.ascontiguousarray(points), step, groups, skip)


@compiled
def _group(rows: Floats, step: float) -> tuple[Floats, np.ndarray]:
    groups, skip = np.zeros((2 * len(rows) - 1, 5)), np.empty(2 * len(rows) - 1, np.int32)
    waiting = [(0, len(rows))]
    for i in range(len(groups)):
        first, stop = waiting.pop()
        count = stop - first
        for k in range(first, stop):
            for column in range(3):
                groups[i, column] += rows[k, column] / count
        groups[i, 3], groups[i, 4], skip[i] = count, ((count - 1) * step / OPENING) ** 2, i + 2 * count - 1
        if count > 1:
            waiting.append((first + count // 2, stop))
            waiting.append((first, first + count // 2))
    return groups, skip


@kernel
def chainage_at(line: Centreline, column: float, row: float) -> tuple[float, float, float]:
    """Give the chainage of a place, in cells, and its gradient along the columns and the rows."""
    groups, i = line.groups, 0
    total = moment = total_x = total_y = moment_x = moment_y = 0.0
    while i < len(groups):
        dx, dy = column - groups[i, 0], row - groups[i, 1]
        squared = dx * dx + dy * dy + SOFTENING**2
        if squared < groups[i, 4]:
            i += 1
            continue
        inverse = 1 / squared
        weight = groups[i, 3] * inverse * np.sqrt(inverse)
        rate, chainage = -3 * weight * inverse, groups[i, 2]
        total, moment = total + weight, moment + weight * chainage
        total_x, moment_x = total_x + rate * dx, moment_x + rate * dx * chainage
        total_y, moment_y = total_y + rate * dy, moment_y + rate * dy * chainage
        i = line.skip[i]
    mean = moment / total
    return mean, (moment_x - mean * total_x) / total, (moment_y - mean * total_y) / total


@compiled
def chainages_at(line: Centreline, places: Floats) -> Floats:
    """Give the chainage of each place, in cells."""
    return np.array([chainage_at(line, place[0], place[1])[0] for place in places])


@inlined
def _squared_distance(points: Floats, index: int, column: float, row: float) -> float:
    return (points[index, 0] - column) ** 2 + (points[index, 1] - row) ** 2


@kernel
def nearest_point(points: Floats, start: int, column: float, row: float) -> tuple[int, float, float]:
    """Walk along a line from a point to the one nearest to a place.

    Gives that point, the place's distance ahead of it along the line, and its distance to the left.
    """
    least = _squared_distance(points, start, column, row)
    for way in (1, -1):
        while 0 <= start + way < len(points):
            squared = _squared_distance(points, start + way, column, row)
            if squared >= least:
                break
            start, least = start + way, squared
    before, after = max(start - 1, 0), min(start + 1, len(points) - 1)
    dx, dy = points[after, 0] - points[before, 0], points[after, 1] - points[before, 1]
    x, y, length = column - points[start, 0], row - points[start, 1], max(np.hypot(dx, dy), 1e-9)
    return start, (x * dx + y * dy) / length, (x * dy - y * dx) / length  # rows count southward


@compiled
def section_line(line: Centreline, chainage: float, start: Floats, left: float, right: float) -> Floats:
    """Follow one chainage so many cells to each side of the river. Gives points from left to right."""
    halves = []
    for side, length in ((1.0, left), (-1.0, right)):
        column, row, gone, half = start[0], start[1], 0.0, [(start[0], start[1])]
        _, dx, dy = chainage_at(line, column, row)
        while gone < length:
            step = min(1 + 0.15 * gone, length - gone + 1e-9)
            scale = side * step / max(np.hypot(dx, dy), 1e-9)
            column, row, gone = column + scale * dy, row - scale * dx, gone + step
            for _ in range(2):
                found, dx, dy = chainage_at(line, column, row)
                steepness = max(np.hypot(dx, dy), 1e-9)
                back = min(max((chainage - found) / steepness, -0.5 * step), 0.5 * step) / steepness
                column, row = column + back * dx, row + back * dy
            half.append((column, row))
        halves.append(half)
    return np.array(halves[0][::-1] + halves[1][1:])
