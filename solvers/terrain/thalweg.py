"""The lowest way through the terrain that stays near a drawn line, by Dijkstra's method.

A step costs its length times 1 + h/h₀ + the distance from the line, where h is the height over the valley
bottom abreast: the stream that the line has run beside so far, or else the lowest ground. A step that skips
part of the line counts as long as that part, so no meander is cut off.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import compiled, record
from solvers.terrain.chainage import nearest_point
from solvers.terrain.queue import Cells, Floats, Heights, doubled, neighbour, pop, push

CLIMB = 0.75  # m above the line's own ground: the search does not cross a higher bank into another valley
HEIGHT_SCALE = 0.25  # h₀, m: ground this much higher is as bad as twice the way
STRAYING = 0.5  # added cost of a step off the line, and as much again at the search's limit
TAKEN = 50.0  # added cost of a step through another river's cells

UPHILL = 10.0  # added cost of climbing a metre
SKIPPED = 3.0  # cost of each cell of the line that a way leaves out, by ending at the terrain's edge
END_WEIGHT = 4.0  # steps that the first cell counts as; more would draw a source into the next gully
SAME_STREAM = 0.3  # share of its drainage area that a stream keeps from one point to the next, at least
LEAN = 0.01  # m per m: of two valley bottoms, a further one must be lower by this much

FREE, JOINED, AVOID = 0, 1, 2  # cells of no river, of the one that this is a tributary of, and of any other


class Guide(NamedTuple):
    """What the way is judged by, apart from the ground."""

    radius: float  # cells from the line that it may go
    lean: float  # LEAN times the size of a cell
    gathered: Heights  # the cells that drain through each cell; empty if not known
    taken: np.ndarray  # FREE, JOINED or AVOID for each cell


_NEAR = record("offset height cost", "cell point previous", "edge")


@compiled
def _near_line(ground: Heights, points: Floats, radius: float, slots: Cells) -> np.ndarray:
    """List the cells that the way may use, and number them in `slots`."""
    heights, shape = ground.ravel(), ground.shape
    near, count = np.empty(4 * len(points) + 16, _NEAR), 0
    limit = np.full(len(points), -np.inf)
    for i in range(len(points)):
        row = min(max(round(points[i, 1]), 0), shape[0] - 1)
        cell = row * shape[1] + min(max(round(points[i, 0]), 0), shape[1] - 1)
        for k in range(max(i - 1, 0), min(i + 2, len(points))):
            limit[k] = max(limit[k], np.inf if np.isnan(heights[cell]) else heights[cell] + CLIMB)
        if slots[cell] < 0:
            near[count].cell, near[count].point, slots[cell], count = cell, i, count, count + 1
    at = 0
    while at < count:
        if count + 8 > len(near):
            near = doubled(near)
        here = near[at]
        row, column = divmod(here.cell, shape[1])
        here.point, _, here.offset = nearest_point(points, here.point, column, row)
        here.height, here.cost, here.previous, here.edge = heights[here.cell], np.inf, -1, False
        for side in range(8):
            other = neighbour(shape, row, column, side)
            if other < 0 or np.isnan(heights[other]):
                here.edge = True
            elif slots[other] < 0:
                point, ahead, left = nearest_point(points, here.point, other % shape[1], other // shape[1])
                if abs(ahead) < 0.75 + 0.5 * abs(left) * (0 < point < len(points) - 1) and (
                    abs(left) <= radius and heights[other] <= limit[point]
                ):
                    near[count].cell, near[count].point, slots[other], count = other, point, count, count + 1
        at += 1
    return near[:count]


@compiled
def _valley_bottoms(near: np.ndarray, count: int, guide: Guide) -> Floats:
    """Give the level of the valley bottom abreast of each point of the line."""
    order, bottoms = np.argsort(near["point"], kind="mergesort"), np.full(count, np.nan)
    first, followed = 0, 0.0  # the area of the stream that the line has run beside so far
    while first < len(order):
        point, stop, least, best = near[order[first]].point, first, np.inf, -1
        while stop < len(order) and near[order[stop]].point == point:
            one = near[order[stop]]
            dry = len(guide.gathered) > 0 and guide.gathered[one.cell] < SAME_STREAM * followed
            score = one.height + guide.lean * abs(one.offset) + 1e4 * dry + 1e5 * guide.taken[one.cell]
            if score < least:
                least, best = score, order[stop]
            stop += 1
        if best >= 0:
            bottoms[point] = near[best].height
            if len(guide.gathered) and not guide.taken[near[best].cell]:
                followed = max(followed, guide.gathered[near[best].cell])
        first = stop
    return bottoms


@compiled
def _step_costs(near: np.ndarray, count: int, guide: Guide) -> Floats:
    """Give the cost of a unit step through each cell."""
    bottoms, costs = _valley_bottoms(near, count, guide), np.empty(len(near))
    for i, one in enumerate(near):
        # Lower ground is no gain: it is the flank of a fan, or another river. A hole is crossed as drawn.
        rise = 0.0 if np.isnan(one.height) else one.height - bottoms[one.point]
        straying = STRAYING * (min(abs(one.offset), 1.0) + abs(one.offset) / guide.radius)
        costs[i] = (
            1 + max(rise, -0.25 * rise) / HEIGHT_SCALE + straying + TAKEN * (guide.taken[one.cell] == AVOID)
        )
    return costs


@compiled
def find_thalweg(
    ground: Heights, points: Floats, pinned: tuple[bool, bool], guide: Guide, slots: Cells
) -> Cells:
    """Give the cells of the lowest way along a line, near it.

    An end that is not `pinned` may move across the valley, or along the terrain's edge.
    `slots` is working space, with −1 for every cell, and is left so.
    """
    radius = guide.radius
    near, last = _near_line(ground, points, radius, slots), len(points) - 1
    costs, heap, size = _step_costs(near, len(points), guide), np.empty(9 * len(near), np.int64), 0
    tips = [
        slots[
            min(max(round(points[i, 1]), 0), ground.shape[0] - 1) * ground.shape[1]
            + min(max(round(points[i, 0]), 0), ground.shape[1] - 1)
        ]
        for i in (0, last)
    ]
    by_edge = min(2 * radius, last / 4)
    for i, one in enumerate(near):
        if i == tips[0] or (not pinned[0] and (one.point == 0 or (one.edge and one.point < by_edge))):
            one.cost = SKIPPED * one.point + min(radius, END_WEIGHT) * (costs[i] - 1)
            size = push(heap, size, one.cost, i)
    done, best, least = np.zeros(len(near), np.bool_), tips[1], np.inf
    while size:
        i, size = pop(heap, size)
        if done[i]:
            continue
        here, done[i] = near[i], True
        left = last - here.point
        ends = i == tips[1] or (not pinned[1] and (left == 0 or (here.edge and left < by_edge)))
        whole = here.cost + SKIPPED * left + radius * (costs[i] - 1)
        if ends and whole < least:
            best, least = i, whole
        row, column = divmod(here.cell, ground.shape[1])
        for side in range(8):
            other = neighbour(ground.shape, row, column, side)
            if other >= 0 and slots[other] >= 0 and not done[slots[other]]:
                k = slots[other]
                length = max(1.0 if side < 4 else np.sqrt(2.0), abs(near[k].point - here.point) - 1.0)
                cost = here.cost + 0.5 * length * (costs[i] + costs[k])
                if near[k].height > here.height:
                    cost += UPHILL * (near[k].height - here.height)
                if cost < near[k].cost - 1e-6:
                    near[k].cost, near[k].previous = cost, i
                    size = push(heap, size, cost, k)
    way = [near[best].cell]
    while near[best].previous >= 0:
        best = near[best].previous
        way.append(near[best].cell)
    for one in near:
        slots[one.cell] = -1
    return np.array(way[::-1])
