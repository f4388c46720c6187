"""Area, storage and conveyance against depth at each point of a river, summed over the cells of its valley.

A cell is shared between the two points on either side of it, in proportion to its nearness. With a its
share of plan area, Δs the point's length of river, and h the depth over it:

    storage = Σ a h / Δs        A = Σ a h |∇s| / Δs        K = φ Σ a c h^(1+p) |∇s|^(3/2) / Δs

c and p are the coefficient and exponent of the friction law, 1/n and 2/3 for Manning's. The surface falls by
|∇s| times the river's slope, so a floodplain that cuts across the bends carries more.

Areas take each cell as flat, as the map does, so that both hold the same water. Conveyance takes the ground
as straight between cell centres, as a section does. The sum above treats each cell as a wide channel of its
own; φ turns it into the usual A R^p of a channel and its floodplains, divided where the hydraulic radius
would fall.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import Records, compiled, inlined, record
from solvers.terrain.queue import Cells, Floats, Heights, neighbour
from solvers.terrain.valley import AT_EDGE, BedProfile, flowing_depth

FIRST_ROW, ROW_GROWTH = 0.03, 0.12  # m, and share of the depth: the most between two rows
WIDTH_GROWTH = 1.25  # a row is added where the width has grown by this factor
CLOSEST_ROWS = 0.01  # m
RADIUS_FALL = 0.05  # a hydraulic radius that falls by this share as water rises marks a floodplain
TRIANGLE = 0.84  # φ of a triangle, the least of any simple channel: 0.5^(5/3) / (3/8)
PIT_FILLING = 0.15  # m of rise over which a pit fills, at least, so that the storage has no jump

SLICE_ROW = record("depth area conveyance alpha left_width right_width")


class Slices(NamedTuple):
    """The rows of all the points of one river."""

    rows: Records
    first: np.ndarray  # each point's first row, and then the number of rows
    bank: Floats  # the depth at which each point's main channel is full; infinite if it has no floodplain
    edge: Floats  # and at which its water meets the terrain's edge


class Roughness(NamedTuple):
    """Velocity = coefficient · depth^exponent · √slope."""

    coefficient: Floats  # for each cell
    exponent: Floats  # for each point


@compiled
def side_rises(ground: Heights, cells: Records, slots: Cells) -> Heights:
    """Give the rise of the floor from each cell to the four beside it, with the river's fall taken out."""
    shape, rises = ground.shape, np.zeros((len(cells), 4), np.float32)
    for i, one in enumerate(cells):
        slots[one.cell] = i
    for i, one in enumerate(cells):
        row, column = divmod(one.cell, shape[1])
        for side in range(4):
            other = neighbour(shape, row, column, side)
            if other >= 0 and slots[other] >= 0 and cells[slots[other]].opening < np.inf:
                rises[i, side] = cells[slots[other]].floor - one.floor
    for one in cells:
        slots[one.cell] = -1
    return rises


@inlined
def _share_before(chainages: Floats, point: int, chainage: float) -> float:
    """Integrate a point's share, which falls from 1 to 0 at its neighbours, up to a chainage."""
    before = chainages[point] - chainages[max(point - 1, 0)]
    after = chainages[min(point + 1, len(chainages) - 1)] - chainages[point]
    past = min(max(chainage - chainages[point], -before), after)
    if past <= 0:
        return (past + before) ** 2 / (2 * before) if before > 0 else 0.0
    return (before + after) / 2 - (after - past) ** 2 / (2 * after)


@compiled
def _members(cells: Records, order: np.ndarray, along: Heights, chainages: Floats, point: int) -> tuple:
    """Give the cells of a point, and the width in cells that each adds to its section."""
    low, high = chainages[max(point - 1, 0)], chainages[min(point + 1, len(chainages) - 1)]
    members = order[np.searchsorted(along, low - 1) : np.searchsorted(along, high + 1)]
    widths = np.empty(len(members))
    for k, i in enumerate(members):
        half = 0.5 * min(max(cells[i].gradient, 0.5), 2.0)  # the cell's own length, in chainage
        covered = _share_before(chainages, point, cells[i].chainage + half)
        widths[k] = (covered - _share_before(chainages, point, cells[i].chainage - half)) / (
            half * (high - low)
        )
    return members[widths > 1e-6], widths[widths > 1e-6]


@compiled
def _row_depths(wetting: Floats, widths: Floats, top: float) -> Floats:
    """Choose the depths to tabulate: closer together where the width grows quickly."""
    order, depths = np.argsort(wetting), [0.0]
    at, wet = 0, 0.0
    while depths[-1] < top:
        start, depth = -1.0, depths[-1] + FIRST_ROW + ROW_GROWTH * depths[-1]
        while at < len(order) and wetting[order[at]] < depth:
            if wetting[order[at]] > depths[-1] + CLOSEST_ROWS:
                start = wet if start < 0 else start
                if wet + widths[order[at]] > WIDTH_GROWTH * start + 1:
                    depth = wetting[order[at]]
                    break
            wet, at = wet + widths[order[at]], at + 1
        depths.append(depth)
    return np.array(depths)


@inlined
def _power(depth: float, exponent: float) -> float:
    """Give depth^exponent, quickly for the two laws that there are."""
    if exponent == 0.5:
        return np.sqrt(depth)
    # depth^(−1/3) to within 4 % from the bits of a float32, and then by Newton's method: thrice as fast as
    # cbrt.
    root = np.float64(np.int32(0x54A2FA8C - np.float32(depth + 1e-30).view(np.int32) // 3).view(np.float32))
    for _ in range(3):
        root *= 4 / 3 - depth * root * root * root / 3
    return depth * root


@inlined
def _cell_shape(rises: Heights) -> tuple[float, float, float, float]:
    """Give a cell's mean rise over its centre, its variance, its mean squared slope and its relief."""
    east, west, south, north = rises[0], rises[1], rises[2], rises[3]
    steep = 0.5 * (east * east + west * west + south * south + north * north)
    variance = steep / 48 + ((east - west) ** 2 + (south - north) ** 2) / 64
    return (
        (east + west + south + north) / 8,
        variance,
        steep,
        max(abs(east), abs(west)) + max(abs(south), abs(north)),
    )


@inlined
def _sloping_cell(depth: float, rises: Heights, exponent: float) -> tuple[float, float, float, float]:
    """Give the wet share, mean depth, wetted length and mean depth^(1+p) of a cell, in four sloping quarters.

    `depth` is that at its centre, and is negative where the centre is dry. Rises are per cell of distance.
    """
    wet = area = length = carried = 0.0
    for quarter in range(4):
        east, south = rises[quarter >> 1], rises[2 + (quarter & 1)]
        middle, spread = depth - 0.25 * (east + south), 0.25 * np.sqrt(east * east + south * south)
        deep = middle + spread
        if deep <= 0:
            continue
        if middle > 3 * spread:
            share, mean, power = 1.0, middle, middle * _power(middle, exponent)
            power *= 1 + exponent * (1 + exponent) * (spread / middle) ** 2 / 6
        else:
            shallow = max(middle - spread, 0.0)
            share, mean = (deep - shallow) / (2 * spread), 0.5 * (deep + shallow)
            power = deep**2 * _power(deep, exponent) - shallow**2 * _power(shallow, exponent)
            power /= 2 * spread * (2 + exponent)
        wet, area, carried = wet + 0.25 * share, area + 0.25 * share * mean, carried + 0.25 * power
        length += 0.25 * share * (4 * spread) ** 2
    return wet, area, length, carried


@compiled
def _divide(depths: Floats, sums: Floats, exponent: float) -> tuple[Floats, Floats, float]:
    """Give Σ A R^p over the panels, their velocity coefficient, and the depth at which the first is full.

    `sums` holds rows of width, area and wetted perimeter. A panel is all the ground between two heights.
    """
    width, area, perimeter = sums[:, 0], sums[:, 1], sums[:, 2]
    tops = [0]
    while True:
        low, peak, best, fallen = tops[-1], tops[-1], 0.0, False
        under = width[low] * (len(tops) > 1)
        for k in range(low + 1, len(depths)):
            own = area[k] - area[low] - under * (depths[k] - depths[low])
            radius = own / max(perimeter[k] - perimeter[low] * (len(tops) > 1), 1e-9)
            if radius > best:
                peak, best = k, radius
            elif radius < (1 - RADIUS_FALL) * best:
                fallen = True
                break
        if not fallen:
            break
        tops.append(peak)
    carried, alpha = np.zeros(len(depths)), np.ones(len(depths))
    for k in range(1, len(depths)):
        inner_area = inner_length = cubes = 0.0
        for j in range(1, len(tops) + 1):
            top = min(tops[j], k) if j < len(tops) else k
            total = area[top] + width[top] * (depths[k] - depths[top])
            own, length = total - inner_area, perimeter[top] - inner_length
            if own > 1e-9 and length > 1e-9:
                part = own * _power(own / length, exponent)
                carried[k], cubes = carried[k] + part, cubes + part**3 / own**2
            inner_area, inner_length = total, perimeter[top]
        if carried[k] > 0:
            alpha[k] = max(cubes * area[k] ** 2 / carried[k] ** 3, 1.0)
    return carried, alpha, depths[tops[1]] if len(tops) > 1 else np.inf


@compiled
def tabulate_slices(
    cells: Records, rises: Heights, roughness: Roughness, profile: BedProfile, cell_size: float
) -> Slices:
    """Tabulate the flow area and conveyance of each point of a river's profile."""
    order = np.flatnonzero(cells["opening"] < np.inf)
    order = order[np.argsort(cells["chainage"][order])]
    along, count = cells["chainage"][order], len(profile.chainage)
    tables, first = [], np.zeros(count + 1, np.int64)
    banks, edges = np.empty(count), np.full(count, np.inf)
    for point in range(count):
        members, widths = _members(cells, order, along, profile.chainage, point)
        bed, exponent = profile.bed[point] - profile.datum[point], roughness.exponent[point]
        wetting = np.array([max(cells[i].opening, cells[i].floor, bed) - bed for i in members])
        depths = _row_depths(wetting, widths, profile.ceiling[point] - profile.bed[point])
        rows: Records = np.zeros(len(depths), SLICE_ROW)
        sums = np.zeros((len(depths), 5))
        for i, share, starts in zip(members, widths, wetting):  # noqa: B905 (numba has no strict)
            one, width = cells[i], share * cell_size * cells[i].gradient
            if one.border == AT_EDGE:
                edges[point] = min(edges[point], starts)
            ease = roughness.coefficient[i] * np.sqrt(one.gradient)
            rise, variance, steepness, relief = _cell_shape(rises[i])
            lowest = 0.5 * (min(rises[i, 0], rises[i, 1], 0.0) + min(rises[i, 2], rises[i, 3], 0.0))
            for k in range(np.searchsorted(depths, starts + lowest, "right"), len(depths)):
                # A cell below the point's bed counts from that bed: the rest is a pit.
                flowing = min(flowing_depth(one, bed + depths[k]), depths[k])
                if flowing > 0:
                    rows[k].area += width * flowing
                    rows[k].left_width += width * (one.offset > 0)
                    rows[k].right_width += width * (one.offset <= 0)
                if flowing > relief:  # well under water, where its quarters need not be told apart
                    wet, area, steep = 1.0, flowing - rise, steepness
                    carried = (
                        area
                        * _power(area, exponent)
                        * (1 + 0.5 * exponent * (1 + exponent) * variance / area**2)
                    )
                else:
                    wet, area, steep, carried = _sloping_cell(
                        flowing if flowing > 0 else depths[k] - starts, rises[i], exponent
                    )
                sums[k, 0] += width * wet
                sums[k, 1] += width * area
                sums[k, 2] += width * np.sqrt(wet * (wet + steep / cell_size**2))
                sums[k, 3] += width * carried
                sums[k, 4] += width * carried * ease
        sums[0] = 0
        divided, alpha, banks[point] = _divide(depths, sums, exponent)
        for k, row in enumerate(rows):
            row.depth, row.alpha = depths[k], alpha[k]
            if sums[k, 3] > 0:
                least = TRIANGLE * _power(sums[k, 0] / sums[k, 2], exponent)
                row.conveyance = sums[k, 4] * min(max(divided[k] / sums[k, 3], least), 1.0)
        tables.append(rows)
        first[point + 1] = first[point] + len(rows)
    joined = np.empty(first[-1], SLICE_ROW)
    for point in range(count):
        for k in range(len(tables[point])):
            joined[first[point] + k] = tables[point][k]
    return Slices(joined, first, banks, edges)


@compiled
def stored_areas(
    cells: Records, owned: np.ndarray, slices: Slices, profile: BedProfile, cell_size: float
) -> Floats:
    """Give the water stored per metre of river at each row, pits included, over the cells that it owns."""
    order = np.flatnonzero(owned & (cells["opening"] < np.inf))
    order = order[np.argsort(cells["chainage"][order])]
    along, stored = cells["chainage"][order], np.zeros(len(slices.rows))
    for point in range(len(profile.chainage)):
        members, widths = _members(cells, order, along, profile.chainage, point)
        bed = profile.bed[point] - profile.datum[point]
        for i, share in zip(members, widths):  # noqa: B905 (numba has no strict)
            for k in range(slices.first[point + 1] - 1, slices.first[point], -1):
                depth = slices.rows[k].depth
                whole = flowing_depth(cells[i], bed + depth)
                if whole <= 0:
                    break
                flowing = min(whole, depth)
                pit = cells[i].pit + whole - flowing
                filled = min(flowing / max(PIT_FILLING, 0.25 * pit), 1.0)
                stored[k] += share * cell_size * (flowing + pit * filled)
    return stored
