"""How steady flow divides at the forks of a network whose reaches are all drawn downstream.

Newton's method needs a start near the answer, and may find none among side arms that are dry, or fed along
their length. Here every trial conserves water: each fork shares out what reaches it, the levels are marched
up from the outlets, and each share moves towards the arm that needs the lower level. A share's step is halved
when it turns back and grows while it does not (Riedmiller and Braun, 1993), so no derivative is needed. No
water runs backwards up an arm.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from solvers.channel.sections.section import Floats
from solvers.channel.steady.flow_split import FlowSplit

MOST_TRIALS = 150
FIRST_STEP, LARGEST_STEP, SMALLEST_STEP = 0.1, 0.25, 1e-6  # of a share
LEVEL_TOLERANCE = 1e-3  # m between the arms of a fork


def downstream_order(split: FlowSplit) -> list[int] | None:
    """List the reaches and sites, each after all that feed it. None if water may have to run backwards."""
    count, start, end = len(split.bed), split.start, split.end
    leaving: list[list[int]] = [[] for _ in range(count)]
    for row, junction in enumerate(start.tolist()):
        leaving[junction].append(row)
    waiting, has_way_on = np.bincount(end, minlength=count), np.bincount(start, minlength=count) > 0
    if (split.fixed == has_way_on).any():  # a dead end, or a level that is held part of the way down
        return None
    order = [row for junction in np.flatnonzero(waiting == 0) for row in leaving[junction]]
    for row in order:
        waiting[end[row]] -= 1
        order += leaving[end[row]] * int(waiting[end[row]] == 0)
    return order if len(order) == len(start) else None


def split_at_forks(split: FlowSplit, order: list[int], alive: Callable[[], None]) -> None:
    """Set the split's discharges and levels. The arms of a fork may be left at slightly different levels."""
    start, count = split.start, len(split.bed)
    arms = np.bincount(start, minlength=count)[start]
    share, step, last = 1 / arms, np.full(len(start), FIRST_STEP), np.zeros(len(start))
    for _ in range(MOST_TRIALS):
        alive()
        needed = _trial(split, order, share)
        lowest = np.full(count, np.inf)
        np.minimum.at(lowest, start, needed)
        excess = (needed - lowest[start]) * (split.rows["entering"] > 0)
        giving = excess > LEVEL_TOLERANCE
        taking = (needed == lowest[start]) & (np.bincount(start, giving, count)[start] > 0)
        way = taking.astype(float) - giving
        step = np.minimum(step * np.select([way * last > 0, way * last < 0], [1.3, 0.5], 1.0), LARGEST_STEP)
        if not (giving & (step > SMALLEST_STEP)).any():
            return
        given = giving * np.minimum(step, share)
        takers = np.maximum(np.bincount(start, taking, count), 1)[start]
        share, last = (
            share - given + taking * np.bincount(start, given, count)[start] / takers,
            np.where(way, way, last),
        )


def _trial(split: FlowSplit, order: list[int], share: Floats) -> Floats:
    """Send the water down by its shares, and give the level that each reach and site needs at its start."""
    rows, start, end = split.rows, split.start.tolist(), split.end.tolist()
    water, gained, entering = split.fed.tolist(), rows["gained"].tolist(), np.zeros(len(start))
    for row in order:
        entering[row] = share[row] * max(water[start[row]], 0.0)
        water[end[row]] += entering[row] + gained[row]
    rows["entering"] = entering
    needed, mean = np.zeros(len(start)), np.zeros(len(water))
    for row in reversed(order):
        needed[row] = split.level_needed(row)
        mean[start[row]] += share[row] * needed[row]
        split.level[start[row]] = mean[start[row]]
    rows["start_level"], rows["end_level"] = split.level[split.start], split.level[split.end]
    return needed
