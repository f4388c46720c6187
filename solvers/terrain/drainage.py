"""Where each cell drains to, and the area that drains through it.

The grid is flooded from its edges, lowest cell first, and each cell drains to the one that reached it (Barnes,
Lehman and Mulla, 2014). Cells are ranked by their own height and not by that of the filled terrain, so a
stream keeps to the valley bottom through a depression and leaves it over the lowest saddle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import compiled
from solvers.terrain.queue import Cells, Heights, neighbour, pop, push

OFF_THE_EDGE, NO_DATA = -1, -2


class Drainage(NamedTuple):
    """The way downhill from every cell."""

    receiver: Cells  # the cell that each drains to, or OFF_THE_EDGE, or NO_DATA
    order: Cells  # the cells that have data, each after its receiver


@compiled
def find_drainage(ground: Heights) -> Drainage:
    """Find the way downhill from every cell. Water leaves at the grid's edge and beside NaN."""
    heights, shape = ground.ravel(), ground.shape
    receiver = np.full(ground.size, NO_DATA, np.int32)
    order, heap = np.empty(ground.size, np.int32), np.empty(ground.size, np.int64)
    count = size = 0
    for row in range(shape[0]):
        for column in range(shape[1]):
            cell = row * shape[1] + column
            for side in range(0 if np.isnan(heights[cell]) else 4):
                other = neighbour(shape, row, column, side)
                if other < 0 or np.isnan(heights[other]):
                    receiver[cell], order[count] = OFF_THE_EDGE, cell
                    size, count = push(heap, size, heights[cell], count), count + 1
                    break
    while size:
        ticket, size = pop(heap, size)
        row, column = divmod(order[ticket], shape[1])
        for side in range(8):
            other = neighbour(shape, row, column, side)
            if other >= 0 and receiver[other] == NO_DATA and not np.isnan(heights[other]):
                receiver[other], order[count] = order[ticket], other
                size, count = push(heap, size, heights[other], count), count + 1
    return Drainage(receiver, order[:count])


@compiled
def accumulate(drainage: Drainage, amounts: Heights, stops: np.ndarray) -> Heights:
    """Add each cell's amount to all the cells below it, in place. Nothing passes on from the `stops`."""
    for cell in drainage.order[::-1]:
        if drainage.receiver[cell] >= 0 and not stops[cell]:
            amounts[drainage.receiver[cell]] += amounts[cell]
    return amounts


@compiled
def way_down(receiver: Cells, start: int, stops: np.ndarray, most: int) -> Cells:
    """List the cells from one downhill, up to the edge, the first of the `stops`, or `most` of them."""
    cells, count, cell = np.empty(most, np.int32), 0, start
    while cell >= 0 and count < most:
        cells[count], count = cell, count + 1
        cell = -1 if stops[cell] else receiver[cell]
    return cells[:count].copy()


@compiled
def mean_slopes(ground: Heights, receiver: Cells, starts: Cells, steps: int) -> np.ndarray:
    """Give the fall per cell of length over the next `steps` below each start; NaN if the edge comes first."""
    heights, slopes = ground.ravel(), np.full(len(starts), np.nan)
    for i, start in enumerate(starts):
        cell, length, taken = start, 0.0, 0
        while taken < steps and receiver[cell] >= 0:
            straight = abs(receiver[cell] - cell) == 1 or abs(receiver[cell] - cell) == ground.shape[1]
            cell, length, taken = receiver[cell], length + (1.0 if straight else np.sqrt(2.0)), taken + 1
        if taken == steps:
            slopes[i] = (heights[start] - heights[cell]) / length
    return slopes
