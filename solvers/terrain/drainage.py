"""Where each cell drains to, and the area that drains through it.

Each cell drains down its steepest slope to a pit, and the cells of one pit are a basin. The basins are then
joined from the terrain's edge inward, lowest saddle first, and in each the way from the saddle down to the
pit is turned round (Cordonnier, Bovy and Braun, 2019). So a stream keeps to the valley bottom through a
depression, and only the saddles need sorting. Each cell of a flat is a basin, and a flat drains evenly to its
outlet.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import compiled
from solvers.terrain.queue import Cells, Heights, doubled, neighbour, pop, push

OFF_THE_EDGE, NO_DATA = -1, -2


class Drainage(NamedTuple):
    """The way downhill from every cell."""

    receiver: Cells  # the cell that each drains to, or OFF_THE_EDGE, or NO_DATA
    order: Cells  # the cells that have data, each after its receiver


@compiled
def _steepest_descent(ground: Heights) -> tuple[Cells, Cells]:
    """Give each cell's lowest way on, or itself in a pit, and list the cells at the edge of the data."""
    heights, shape = ground.ravel(), ground.shape
    receiver, edge = np.full(ground.size, NO_DATA, np.int32), [np.int32(0)][:0]
    for row in range(shape[0]):
        for column in range(shape[1]):
            cell, steepest, at_edge = row * shape[1] + column, 0.0, False
            if np.isnan(heights[cell]):
                continue
            best = cell
            for side in range(8):
                other = neighbour(shape, row, column, side)
                fall = heights[cell] - heights[other] if other >= 0 else np.nan
                at_edge |= side < 4 and np.isnan(fall)
                slope = fall if side < 4 else fall * 0.70710678
                if slope > steepest:
                    best, steepest = other, slope
            receiver[cell] = best
            if at_edge:
                edge.append(np.int32(cell))
    return receiver, np.array(edge)


@compiled
def _pits(receiver: Cells) -> Cells:
    """Give the pit that each cell drains to."""
    pit = np.full(len(receiver), -1, np.int32)
    for start in range(len(receiver)):
        cell = start
        while cell >= 0 and pit[cell] < 0 and receiver[cell] != cell:
            cell = receiver[cell]
        if cell >= 0:
            found, cell = (cell if pit[cell] < 0 else pit[cell]), start
            while pit[cell] < 0:
                pit[cell], cell = found, receiver[cell]
    return pit


@compiled
def find_drainage(ground: Heights) -> Drainage:
    """Find the way downhill from every cell. Water leaves at the grid's edge and beside NaN."""
    heights, shape = ground.ravel(), ground.shape
    receiver, edge = _steepest_descent(ground)
    pit, order = _pits(receiver), np.empty(ground.size, np.int32)
    lowest = np.full(
        ground.size, np.inf, np.float32
    )  # of each pit: its lowest saddle so far; −inf once joined
    # A way out of a basin: the cell inside it, and the one outside.
    inner, outer = np.empty(len(edge) + 64, np.int32), np.empty(len(edge) + 64, np.int32)
    heap, size, ways, count = np.empty(len(edge) + 64, np.int64), 0, 0, 0
    for cell in edge:
        inner[ways], outer[ways] = cell, OFF_THE_EDGE
        size, ways = push(heap, size, heights[cell], ways), ways + 1
    while size:
        way, size = pop(heap, size)
        cell, below, basin = inner[way], outer[way], pit[inner[way]]
        if lowest[basin] == -np.inf:
            continue
        lowest[basin], order[count], at = -np.inf, cell, count
        count += 1
        while below != basin:
            following = receiver[cell]
            receiver[cell], below, cell = below, cell, following
        while at < count:
            if ways + 8 > len(inner):
                inner, outer, heap = doubled(inner), doubled(outer), doubled(heap)
            cell, at = order[at], at + 1
            row, column = divmod(np.int64(cell), shape[1])
            for side in range(8):
                other = neighbour(shape, row, column, side)
                if other < 0 or pit[other] < 0:
                    continue
                if pit[other] == basin:
                    if receiver[other] == cell:
                        order[count], count = other, count + 1
                    continue
                saddle = max(heights[cell], heights[other])
                if saddle < lowest[pit[other]]:
                    lowest[pit[other]], inner[ways], outer[ways] = saddle, other, cell
                    size, ways = push(heap, size, saddle, ways), ways + 1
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
    """Give the slope, in metres per cell, over `steps` below each start; NaN if the edge comes first."""
    heights, slopes = ground.ravel(), np.full(len(starts), np.nan)
    for i, start in enumerate(starts):
        cell, length, taken = start, 0.0, 0
        while taken < steps and receiver[cell] >= 0:
            straight = abs(receiver[cell] - cell) == 1 or abs(receiver[cell] - cell) == ground.shape[1]
            cell, length, taken = receiver[cell], length + (1.0 if straight else np.sqrt(2.0)), taken + 1
        if taken == steps:
            slopes[i] = (heights[start] - heights[cell]) / length
    return slopes
