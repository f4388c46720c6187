"""A priority queue of cells, and the steps from a cell to its neighbours.

An entry is one integer: its priority as a float32 in the high half, and a ticket in the low half. Tickets are
handed out in order, so equal priorities leave first in, first out, and a flat floods evenly from its outlet.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from solvers.compiled import compiled, inlined

Cells = NDArray[np.int32]
Heap = NDArray[np.int64]
Heights = NDArray[np.float32]
Floats = NDArray[np.float64]

# The four neighbours that share a side come first: east, west, south and north.
ROW_STEPS = (0, 0, 1, -1, 1, 1, -1, -1)
COLUMN_STEPS = (1, -1, 0, 0, 1, -1, 1, -1)


@inlined
def neighbour(shape: tuple[int, int], row: int, column: int, side: int) -> int:
    """Give the cell on one of the eight sides of another, or −1 beyond the grid."""
    row, column = row + ROW_STEPS[side], column + COLUMN_STEPS[side]
    return row * shape[1] + column if 0 <= row < shape[0] and 0 <= column < shape[1] else -1


@inlined
def push(heap: Heap, size: int, priority: float, ticket: int) -> int:
    """Add a ticket to a heap that holds `size` entries, and give its new size."""
    bits = np.int64(np.float32(priority + 0.0).view(np.int32))
    # Negative floats sort backwards as integers.
    entry = ((bits if bits >= 0 else bits ^ 0x7FFFFFFF) << 32) | ticket
    at = size
    while at > 0 and heap[(at - 1) >> 1] > entry:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = entry
    return size + 1


@inlined
def pop(heap: Heap, size: int) -> tuple[int, int]:
    """Take out the ticket of lowest priority, and give it with the heap's new size."""
    first, last, size, at = heap[0], heap[size - 1], size - 1, 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += heap[child + 1] < heap[child]  # the entry past the end is `last`, which stops the loop
        if heap[child] >= last:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return first & 0xFFFFFFFF, size


@compiled
def doubled(values: np.ndarray) -> np.ndarray:
    """Give a copy of an array with room for as much again."""
    return np.concatenate((values, np.empty_like(values)))
