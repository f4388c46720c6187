"""The cells that a river can flood, each with its chainage and the water depth at which it wets.

Heights count from the *datum*: the river's bed with its pools filled, at the cell's chainage. A flood of even
depth is then a level surface, and the valley is flooded from the thalweg outward, lowest cell first. A cell's
*sill* is the highest ground that the water must cross to reach it. With water at height d, the depth that
flows over a cell is

    f = min(d − floor, κ (d − opening))

Where nothing lies between the cell and the channel, that is d − floor. Behind a sill, only what crosses the
sill can flow, so the water there comes up to the river's level by degrees. Ground far below its sill opens
late. Ground that falls away below the river's own bed never opens: water would run off over it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import Record, Records, compiled, inlined, kernel
from solvers.terrain.chainage import Centreline, chainage_at, nearest_point
from solvers.terrain.queue import (
    COLUMN_STEPS,
    ROW_STEPS,
    Cells,
    Floats,
    Heights,
    doubled,
    neighbour,
    pop,
    push,
)

CATCHING_UP = 3.0  # κ: how much faster than the river the water behind a sill rises
SHALLOW_HOLLOW = 0.5  # m below its sill: a hollow up to this deep opens as soon as the sill is topped
LATE_OPENING = 0.25  # a deeper one waits until the sill is under this share of its further depth
RUNOFF = 1.0  # m below the river's bed: a hollow that drains to here is another valley
BY_THE_END = 2.0  # a cell is at the river's end within this many times its distance from the line
BELOW_BED, FALL = 0.25, 0.2  # m that count as below the bed; the least slope of a fall
PLANE_REACH = 0.15  # share of its distance from the river over which the chainage is taken as a plane
SMALL_HOLLOW, FEWEST_CELLS = 5000.0, 12  # m², or cells: a smaller one is a scour hole or the foot of a fall
IN_HOLLOW = 0.02  # m below its sill, at least
STEEPEST_GRADIENT = 20.0  # of the chainage: across the neck of a meander, flow is critical long before this

INSIDE, AT_LIMIT, AT_EDGE = 0, 1, 2  # what a cell borders on: the widest search, or the terrain's edge

CELL = np.dtype(
    [
        ("cell", "i4"),
        ("point", "i4"),  # the nearest of the centreline
        ("chainage", "f4"),  # in cells
        ("gradient", "f4"),  # of the chainage; above 1 where the valley is shorter than the river
        ("offset", "f4"),  # cells to the left of the centreline
        ("floor", "f4"),  # the ground, or the surface of the pit that it lies in
        ("pit", "f4"),  # the depth of that pit: water that is stored, and does not flow
        ("rim", "f4"),  # the highest floor on the water's way to it
        ("sill", "f4"),  # the same, but for water that has had to back up
        ("opening", "f4"),
        ("mouth", "f4"),  # the datum at the lowest place on the water's way to it
        ("border", "i2"),
        # For the search alone: the chainage before any move below a fall, its gradient, and the steps since
        # exact.
        ("age", "i2"),
        ("plane", "f4"),
        ("east", "f4"),
        ("south", "f4"),
    ]
)


class BedProfile(NamedTuple):
    """Levels along a river, straight between its points."""

    chainage: Floats  # in cells
    bed: Floats
    datum: Floats
    ceiling: Floats  # no flood is expected above it


class Bounds(NamedTuple):
    """How far a valley is searched. Distances are in cells.

    A tributary does not cross a larger river, and takes only the part of that one's valley which is nearer to
    itself. Else the level at its mouth would be mapped far down the other's floodplain.
    """

    half_width: float
    larger: Heights  # each cell's distance from a larger river in whose valley it lies; −1 in its thalweg
    mouth_width: float  # how much nearer to the larger river a cell may be
    runoff: float  # m below the bed from which a hollow is another valley, if its water does not come back
    outlet: bool  # the river ends at a boundary, and not in another
    cell_size: float  # m


@inlined
def flowing_depth(one: Record, height: float) -> float:
    """Give the depth that flows over a cell, for water at a height above the datum."""
    return max(min(height - one.floor, CATCHING_UP * (height - one.opening)), 0.0)


@inlined
def link_at(chainages: Floats, chainage: float) -> tuple[int, float]:
    """Give the gap between two points that a chainage lies in, and the share of the way along it."""
    low, high = 0, len(chainages) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if chainages[middle] <= chainage else (low, middle)
    return low, min(max((chainage - chainages[low]) / max(chainages[high] - chainages[low], 1e-9), 0.0), 1.0)


@inlined
def between(values: Floats, link: int, share: float) -> float:
    """Give the value a share of the way from one point to the next."""
    return values[link] + share * (values[link + 1] - values[link])


@kernel
def _below_fall(profile: BedProfile, chainage: float, ground: float, distance: float, size: float) -> float:
    """Move a cell that lies below its bed down to where the bed is as low, if a fall is that near."""
    link, share = link_at(profile.chainage, chainage)
    drop = between(profile.bed, link, share) - ground
    # Beside the channel, the doubt is a cell or two. Further out, only a real fall may lie askew.
    farthest = chainage + (2.0 if distance < 3 else min(0.5 * distance + 1, drop / (FALL * size)))
    while drop > BELOW_BED and link < len(profile.bed) - 1 and profile.chainage[link] < farthest:
        if profile.bed[link + 1] <= ground:
            share = (profile.bed[link] - ground) / (profile.bed[link] - profile.bed[link + 1])
            moved = between(profile.chainage, link, share)
            return moved if moved <= farthest else chainage
        link += 1
    return chainage


@compiled
def _spread(
    ground: Heights,
    thalweg: Cells,
    line: Centreline,
    profile: BedProfile,
    bounds: Bounds,
    slots: Cells,
) -> Records:
    """Flood the valley from the thalweg, and number its cells in `slots`. `floor` is the bare ground."""
    heights, shape, start, end = ground.ravel(), ground.shape, profile.chainage[0], profile.chainage[-1]
    cells, heap = np.empty(8 * len(thalweg) + 64, CELL), np.empty(8 * len(thalweg) + 64, np.int64)
    count = size = seeded = 0
    while size or seeded < len(thalweg):
        if count + 4 > len(cells):
            cells, heap = doubled(cells), doubled(heap)
        seeding = seeded < len(thalweg)
        if seeding:
            ticket, seeded = 0, seeded + 1
        else:
            ticket, size = pop(heap, size)
        source = cells[ticket]
        for side in range(1 if seeding else 4):
            if seeding:
                cell = thalweg[seeded - 1]
            else:
                cell = neighbour(shape, source.cell // shape[1], source.cell % shape[1], side)
            if cell < 0 or np.isnan(heights[cell]):
                source.border = AT_EDGE
                continue
            if slots[cell] >= 0 or (bounds.larger[cell] < 0 and not seeding):
                continue
            row, column = divmod(cell, shape[1])
            # Far from the river the chainage is nearly a plane, and is worked out only every few cells.
            age = 0 if seeding or source.gradient > 2 else source.age + 1
            if 0 < age <= min(abs(source.offset) * PLANE_REACH, 3):
                dx, dy = source.east, source.south
                chainage = source.plane + dx * COLUMN_STEPS[side] + dy * ROW_STEPS[side]
            else:
                age, (chainage, dx, dy) = 0, chainage_at(line, column, row)
            if not seeding and not start - 0.5 < chainage < end + 0.5:
                continue
            guess = min(max(round(chainage / line.step), 0), len(line.points) - 1)
            point, ahead, offset = nearest_point(line.points, guess if seeding else source.point, column, row)
            distance = np.hypot(ahead, offset)
            if distance > bounds.larger[cell] + bounds.mouth_width and not seeding:
                continue
            if distance > bounds.half_width and not seeding:
                source.border = max(source.border, AT_LIMIT)
                continue
            one = cells[count]
            one.plane, one.east, one.south, one.age = chainage, dx, dy, age
            chainage = _below_fall(profile, chainage, heights[cell], distance, bounds.cell_size)
            link, share = link_at(profile.chainage, chainage)
            datum = between(profile.datum, link, share)
            one.cell, one.point, one.chainage, one.border = cell, point, chainage, INSIDE
            one.gradient, one.offset = min(np.hypot(dx, dy), STEEPEST_GRADIENT), np.copysign(distance, offset)
            one.floor, one.pit = heights[cell] - datum, 0.0
            # Water that backs up a side valley keeps the level of the place where it came in.
            one.mouth = datum if seeding else min(datum, source.mouth)
            one.sill = max(heights[cell] - one.mouth, between(profile.bed, link, share) - datum)
            one.sill = one.sill if seeding else max(one.sill, source.sill)
            one.rim = one.floor if seeding else max(one.floor, source.rim)
            if one.sill < between(profile.ceiling, link, share) - datum or seeding:
                size = push(heap, size, one.sill, count)
            slots[cell], count = count, count + 1
    return cells[:count].copy()


@compiled
def _fill_pits(ground: Heights, cells: Records, seeds: int, outlet: float, slots: Cells) -> np.ndarray:
    """Raise each closed pit's floor to its rim. Tells which cells drain out of the valley instead.

    What leaves beside the river's `outlet`, a chainage, counts as going with the river.
    """
    heights, shape, leaves = ground.ravel(), ground.shape, np.arange(len(cells)) >= seeds
    heap, size, reached = np.empty(len(cells), np.int64), 0, np.zeros(len(cells), np.bool_)
    for i, one in enumerate(cells):
        reached[i] = i < seeds
        for side in range(4):
            other = neighbour(shape, one.cell // shape[1], one.cell % shape[1], side)
            reached[i] |= other < 0 or (slots[other] < 0 and not heights[other] > heights[one.cell])
        if reached[i]:
            leaves[i] &= outlet - one.chainage > BY_THE_END * abs(one.offset) + 3
            size = push(heap, size, heights[one.cell], i)
    while size:
        i, size = pop(heap, size)
        level = heights[cells[i].cell] + cells[i].pit
        row, column = divmod(cells[i].cell, shape[1])
        for side in range(8):
            other = neighbour(shape, row, column, side)
            if other >= 0 and slots[other] >= 0 and not reached[slots[other]]:
                one, reached[slots[other]] = cells[slots[other]], True
                one.pit = max(level - heights[other], 0.0)
                one.floor, leaves[slots[other]] = one.floor + one.pit, leaves[i]
                size = push(heap, size, heights[other] + one.pit, slots[other])
    return leaves


@compiled
def _patches(
    shape: tuple[int, int], cells: Records, slots: Cells, seeds: np.ndarray, passable: np.ndarray
) -> Cells:
    """Give each cell the size of the patch of passable cells that it shares with a seed, or 0."""
    sizes, members = np.zeros(len(cells), np.int32), np.empty(len(cells), np.int32)
    for seed in np.flatnonzero(seeds):
        if sizes[seed]:
            continue
        members[0], sizes[seed], at, count = seed, 1, 0, 1
        while at < count:
            row, column = divmod(cells[members[at]].cell, shape[1])
            for side in range(4):
                other = neighbour(shape, row, column, side)
                if other >= 0 and slots[other] >= 0 and passable[slots[other]] and not sizes[slots[other]]:
                    members[count], sizes[slots[other]], count = slots[other], 1, count + 1
            at += 1
        for member in members[:count]:
            sizes[member] = count
    return sizes


def find_valley(
    ground: Heights,
    thalweg: Cells,
    line: Centreline,
    profile: BedProfile,
    bounds: Bounds,
    slots: Cells,
) -> Records:
    """List the cells of a river's valley, with those of the thalweg first.

    The search ends at the bounds, and at the profile's ceiling.
    `slots` is working space, with −1 for every cell, and is left so.
    """
    cells = _spread(ground, thalweg, line, profile, bounds, slots)
    leaves = _fill_pits(ground, cells, len(thalweg), profile.chainage[-1] if bounds.outlet else np.inf, slots)
    bed = np.interp(cells["chainage"], profile.chainage, profile.bed - profile.datum)
    in_thalweg = np.arange(len(cells)) < len(thalweg)
    drop = cells["rim"] - cells["floor"]
    below = (cells["floor"] < bed - np.where(leaves, bounds.runoff, RUNOFF)) | (
        leaves & (drop > bounds.runoff + SHALLOW_HOLLOW)
    )
    below &= ~in_thalweg
    hollows = _patches(ground.shape, cells, slots, below, (drop > IN_HOLLOW) & ~in_thalweg)
    runoff = hollows > max(SMALL_HOLLOW / bounds.cell_size**2, FEWEST_CELLS)
    joined = _patches(ground.shape, cells, slots, in_thalweg, ~runoff) > 0
    late = LATE_OPENING * np.maximum(drop - SHALLOW_HOLLOW, 0)
    cells["opening"] = np.where(joined, cells["sill"] + late, np.inf)
    slots[cells["cell"]] = -1
    return cells


@compiled
def flood_valley(
    shape: tuple[int, int], cells: Records, seeds: int, levels: Floats, datums: Floats, slots: Cells
) -> tuple[Heights, Heights]:
    """Give each cell's depth, and the depth over the sill of each dry cell that the water would spill into.

    `levels` and `datums` are the river's, at each cell's chainage. Water reaches a cell only through wet
    cells that share a side, and never stands higher than the water that feeds it.
    """
    depths, spills = np.zeros(len(cells), np.float32), np.zeros(len(cells), np.float32)
    heap, size, reached = np.empty(len(cells), np.int64), 0, np.full(len(cells), np.nan)
    feeding = np.zeros(len(cells), np.float32)  # the depth of the water that has reached each cell
    for i, one in enumerate(cells):
        slots[one.cell] = i
        if i < seeds:
            reached[i], size = levels[i], push(heap, size, -levels[i], i)
    while size:
        i, size = pop(heap, size)
        one = cells[i]
        flowing = flowing_depth(one, reached[i] - datums[i])
        if flowing <= 1e-5:  # the round-off of a float32
            spills[i] = max(min(reached[i] - datums[i] - max(one.sill, one.floor), feeding[i]), 0.0)
            continue
        depths[i] = flowing + one.pit
        row, column = divmod(one.cell, shape[1])
        for side in range(4):
            other = neighbour(shape, row, column, side)
            if other >= 0 and slots[other] >= 0 and np.isnan(reached[slots[other]]):
                k = slots[other]
                feeding[k] = flowing
                # Across one cell, a falling river's surface may be a little higher than at its neighbour.
                reached[k] = min(
                    levels[k], reached[i] + (reached[i] == levels[i]) * abs(datums[k] - datums[i])
                )
                size = push(heap, size, -reached[k], k)
    for one in cells:
        slots[one.cell] = -1
    return depths, spills
