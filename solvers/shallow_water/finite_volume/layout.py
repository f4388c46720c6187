"""How the finite volumes lie in memory.

Cells come in groups of four, one to each element of a vector, and in blocks of sixteen, which share a time
step. Edges come in groups too, and belong to a block. Levels count from the lowest bed, so altitude costs no
precision.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import Records, inner
from solvers.shallow_water.finite_volume.simd import (
    WIDTH,
    Vector,
    load,
    store,
    transpose,
)
from solvers.shallow_water.problem import MOST_TIDES

BLOCK_BITS = 4
BLOCK = 1 << BLOCK_BITS
GROUPS = BLOCK // WIDTH
TOP_TIER = 4  # a block of tier n takes steps 2ⁿ times the shortest
HOPS = 2 ** (TOP_TIER - 1)  # cells that a wave can cross in the longest step: one for two of the shortest

# The rows of a group in `Work.fixed`. The weights give the rises to the first two sides from the differences
# across all three. The normals, x and y, are those of the first two, each as long as its side over the area.
WEIGHTS, NORMALS = 0, 6
BED, INVERSE_AREA, PER_WAVE, MANNING, CHEZY = range(10, 15)  # the last two as g·n² and g/C²
FIXED_ROWS = 15
# In `Work.source_terms`: what sources give and ask for (m/s), the depth that they took in this cycle, the
# share of its velocity that the water loses to friction in a second, and the push of its surface slope.
SUPPLY, DEMAND, TAKEN, RESISTANCE, SLOPE_X, SLOPE_Y = range(6)
SOURCE_ROWS = 6
# In `Work.peaks`.
DEPTH, SPEED, UNIT_DISCHARGE, ARRIVAL, DURATION = range(5)
PEAK_ROWS = 5
# In `Work.edge_shapes` and `Work.edge_places`.
NORMAL_X, NORMAL_Y, LENGTH = range(3)
LEFT_CELL, LEFT_SIDE, RIGHT_CELL, RIGHT_SIDE = range(4)  # a side is counted over all cells


def _record(integers: str, numbers: str) -> np.dtype:
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in numbers.split()]
    return np.dtype(fields, align=True)


# An edge with a law of its own: on the outline, or a levee. `rise` is that of the surface beyond it, `mirror`
# is 1 where the velocity is reflected, `share` is of its boundary's discharge, and `entering` is what
# comes in through a free edge.
BOUNDARY_EDGE = _record(
    "type boundary cell side other_cell other_side",
    "normal_x normal_y length rise mirror crest share entering discharge passed",
)
# A boundary: its range in `Plan.boundary_members` and `Work.ratings`, and its value at the clock's `since`.
BOUNDARY = np.dtype(
    [
        *((name, "i4") for name in ("type", "first", "stop", "first_row", "stop_row", "tides")),
        *((name, "f8") for name in ("value", "trend", "lowest_bed")),
        *((name, "f8", MOST_TIDES) for name in ("amplitude", "frequency", "phase")),
    ],
    align=True,
)
SOURCE = _record("", "value trend")
ENTRY = np.dtype([("source", "i4"), ("cell", "i4"), ("share", "f8"), ("passed", "f8")], align=True)
# A block is `mixed` if its edges touch cells that take longer steps than they do.
# `depth`, `head` and `speed` are the greatest in a block; with `coming_`, the greatest that the forcing may
# bring. A wave of celerity c in a current u allows a step of 1 / (c·per_wave + u·per_current).
BLOCK_RECORD = _record(
    "tier edge_tier mixed",
    "depth head speed coming_depth coming_head coming_speed lowest per_wave per_current frequency",
)
# A phase of a block's step. It needs the blocks from `lowest` to `highest` to have been predicted.
PREDICT, FLUXES, UPDATE = range(3)
TASK = np.dtype([("block", "i4"), ("lowest", "i4"), ("highest", "i4"), ("phase", "i2"), ("tier", "i2")])
# `step` is the shortest of the cycle, and `elapsed` counts from the cycle's start, which is `time`.
# `work` counts the steps of blocks that had water near.
CLOCK = _record(
    "runge_kutta moving tracking top steps work",
    "time since elapsed step weight horizon courant largest_step threshold coriolis "
    "wind_x wind_y wind_trend_x wind_trend_y stress_x stress_y",
)


class Work(NamedTuple):
    """What the steps read and write."""

    clock: Records  # one record
    state: np.ndarray  # depth, level and velocity of each cell, at the start of its step
    rates: np.ndarray  # their change per second
    sides: np.ndarray  # the same in the middle of each side, halfway through the step
    gains: np.ndarray  # for each side: volume and momentum that came in this step; the most discharge out
    neighbours: np.ndarray  # across each side; −1 − index for a boundary edge
    fixed: np.ndarray
    source_terms: np.ndarray
    peaks: np.ndarray
    started: np.ndarray  # when in the cycle each block's step began
    halfway: np.ndarray
    blocks: Records
    first_group: np.ndarray  # of the edges of each block
    edge_places: np.ndarray
    edge_shapes: np.ndarray
    edge_flows: np.ndarray  # for each group: the latest discharge, then the volume passed
    first_boundary_edge: np.ndarray  # of each block
    boundary_edges: Records
    boundaries: Records
    ratings: np.ndarray


class Plan(NamedTuple):
    """What is worked out between two cycles."""

    first_near: np.ndarray
    near: np.ndarray  # for each block: the blocks within HOPS cells, the nearest first
    hops: np.ndarray
    tasks: Records  # of all blocks, each as soon as what it needs is done, while that is still in the cache
    awake: Records  # those of this cycle
    shares: np.ndarray  # for each tier: where in `awake` each thread begins
    postponed: Records
    postponed_ends: np.ndarray
    histogram: np.ndarray
    boundary_members: np.ndarray
    sources: Records
    entries: Records
    saved: np.ndarray  # Runge-Kutta: the state at the start of the step


@inner
def flat_index(cell: int, row: int, rows: int) -> int:
    """Give the flat index of a cell's value in a table with `rows` rows for each group."""
    return (cell // WIDTH * rows + row) * WIDTH + cell % WIDTH


@inner
def read_rows(array: np.ndarray, first: int, stride: int) -> tuple[Vector, Vector, Vector, Vector]:
    """Read four rows, `stride` apart, as one vector for each column."""
    return transpose(
        load(array, first),
        load(array, first + stride),
        load(array, first + 2 * stride),
        load(array, first + 3 * stride),
    )


@inner
def write_rows(array: np.ndarray, first: int, rows: tuple[Vector, ...]) -> None:
    """Write four vectors to four rows that follow each other."""
    for k in range(WIDTH):
        store(array, first + k, rows[k])
