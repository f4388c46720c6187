"""Sections tabulated against depth, and the look-up that every 1D solver uses.

Rows stand at each corner of the ground, so widths and areas are exact. More rows are added until conveyance
and the velocity coefficient are linear between them.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.channel.sections.panels import Panels, divide, fill_ground
from solvers.channel.sections.section import Floats, Section
from solvers.compiled import GRAVITY, Record, Records, compiled, inlined, kernel

TOLERANCE = 5e-4  # on the square of the velocity: about 0.015 % of the normal depth
FINEST = 1e-3  # least share of the depth between added rows
DEEPEST = 1e9  # m: a look-up goes no further, so that infinity stays inside the table
ALPHA_WINDOW = 0.02  # share of the depth on each side over which the rate of α is taken, to smooth its kinks
LEAST_WAVE_WIDTH = 0.1  # share of the top width: keeps Fr² positive where α grows fast
STEEP_DROP = 0.6  # of the depth. K ∝ depth^(5/3), so the plain average overshoots once 5/3 · drop > depth
MOST_CONVEYANCE_RATIO = 3.0  # of a link's lower end to its upper: beyond it, the lower end is a pool

_COLUMNS = (
    "depth top area width width_rate store store_width store_rate uniform uniform_rate "
    "alpha alpha_rate wave_width wave_rate moment left right"
)
ROW = np.dtype([(name, np.float64) for name in _COLUMNS.split()])


class Wet(NamedTuple):
    """A section filled to some depth."""

    area: float
    width: float
    store: float  # area, storage included
    store_width: float
    uniform: float  # (K/A)²: the squared velocity of uniform flow on a unit slope
    uniform_rate: float
    alpha: float  # velocity coefficient
    wave_width: float  # Fr² = Q² · wave_width / (g A³); the top width in a simple channel


def tabulate(sections: Sequence[Section]) -> tuple[Records, NDArray[np.int64]]:
    """Tabulate sections against depth: all their rows, and each one's first. Equal shapes share rows."""
    tables, known, count = [], dict[tuple[object, ...], int](), 0
    first = np.empty(len(sections), np.int64)
    for i, section in enumerate(sections):
        if section.table is not None:
            first[i] = known.setdefault((id(section.table),), count)
            if first[i] == count:
                tables.append(section.table)
                count += len(section.table)
            continue
        height = np.round(section.elevation - section.bed, 9)
        key = (section.offset.tobytes(), height.tobytes(), section.friction, section.divisions)
        whole_key: tuple[object, ...] = (
            *key,
            section.storage_width,
            section.banks,
            section.stretch,
            section.alpha,
        )
        whole_key += (section.smooth, section.blocks, section.bed if section.blocks else 0)
        if whole_key not in known:
            known[whole_key] = count
            tables.append(_table(section, height))
            count += len(tables[-1])
        first[i] = known[whole_key]
    # Joined as plain numbers, which is many times faster for thousands of tables.
    return np.concatenate([table.view(np.float64) for table in tables]).view(ROW), first


def _table(section: Section, height: Floats) -> Records:
    ground = divide(section, np.asarray(section.offset, float), height)
    triggers = ground.triggers
    corners = np.unique(np.r_[ground.height, ground.floor, triggers, triggers + ground.ramp].clip(0).round(9))
    if section.storage_width > 0:
        corners = np.union1d(corners, _depth_of_width(ground, corners, section.storage_width))
    depth, area, width, uniform, alpha, left, right, store, store_width = _sample(ground, corners).T
    alpha = np.full(len(depth), section.alpha) if section.alpha else alpha
    rise, rows = np.diff(depth), np.zeros(len(depth), ROW)
    rows["depth"], rows["top"] = depth, np.r_[depth[1:], np.inf]
    rows["area"], rows["alpha"], rows["left"], rows["right"] = area, alpha, left, right
    # Where a block opens, the area grows faster than the width accounts for.
    opening = ((depth[:-1, None] > triggers - 1e-9) & (depth[:-1, None] < triggers + ground.ramp - 1e-9)).any(
        axis=1
    )
    for name, rate, total, top in (
        ("width", "width_rate", area, width),
        ("store_width", "store_rate", store, store_width),
    ):
        rows[name] = np.r_[np.where(opening, np.diff(total) / rise, top[:-1]), top[-1]]
        rows[rate][:-1] = np.maximum(2 * (np.diff(total) / rise - rows[name][:-1]) / rise, 0) * ~opening
    rows["moment"][1:] = np.cumsum(
        rise * (area[:-1] + rise * (rows["width"][:-1] / 2 + rise * rows["width_rate"][:-1] / 6))
    )

    stores = rows["store_width"] < section.storage_width - 1e-9
    rows["store_width"][stores], rows["store_rate"][stores] = section.storage_width, 0
    rows["store"][1:] = np.cumsum(rise * (rows["store_width"][:-1] + rise * rows["store_rate"][:-1] / 2))

    # Ledges too small for a panel of their own must not make conveyance fall as the water rises.
    squared_area = np.maximum(area**2, 1e-200)
    rising = np.maximum.accumulate(uniform * squared_area) / squared_area
    rows["uniform"] = uniform if section.banks and not section.smooth else rising
    rows["uniform_rate"] = _rate(rows["uniform"], rise)
    rows["alpha_rate"][:-1] = np.diff(alpha) / rise

    # The compound Froude number of Blalock and Sturm (1981), from the change of α/A² over a small window.
    low, high = (1 - ALPHA_WINDOW) * depth, (1 + ALPHA_WINDOW) * depth
    alpha_rate = (np.interp(high, depth, alpha) - np.interp(low, depth, alpha)) / np.maximum(
        high - low, 1e-12
    )
    alpha_rate[((high[:, None] > triggers) & (low[:, None] < triggers + ground.ramp)).any(axis=1)] = 0
    wave_width = np.maximum(alpha * width - area * alpha_rate / 2, LEAST_WAVE_WIDTH * width)
    simple = (alpha == 1) & (np.r_[alpha[1:], 1] == 1)
    rows["wave_width"] = np.where(simple, width, wave_width)
    rows["wave_rate"][:-1] = np.where(
        simple[:-1] & ~opening, rows["width_rate"][:-1], np.diff(rows["wave_width"]) / rise
    )
    return rows


def _rate(values: Floats, rise: Floats) -> Floats:
    rate = np.diff(values) / rise
    return np.r_[rate, max(rate[-1], 0.0)]


def _depth_of_width(ground: Panels, corners: Floats, wanted: float) -> list[float]:
    """The depth at which a sloping bank carries the top width past `wanted`, if one does."""
    for low, high in pairwise(corners):
        start, middle = (fill_ground(ground, depth).store_width for depth in (low, (low + high) / 2))
        if start + 1e-9 < wanted < 2 * middle - start - 1e-9:
            return [low + (high - low) * (wanted - start) / (2 * (middle - start))]
    return []


@compiled
def _sample(ground: Panels, corners: Floats) -> Floats:
    """Rows of depth and `Filled`, at the corners and wherever halving an interval shows a curve."""
    rows = [(0.0, fill_ground(ground, 0.0))]
    for corner in corners[1:]:
        ahead = [(corner, fill_ground(ground, corner))]
        while ahead:
            (low, below), (high, above) = rows[-1], ahead[-1]
            depth = 0.5 * (low + high)
            if high - low > FINEST * depth + 1e-4:
                middle = fill_ground(ground, depth)
                bend = (
                    abs((below.uniform + above.uniform) / (2 * middle.uniform) - 1)
                    if middle.uniform > 0
                    else 0.0
                )
                bend = max(bend, abs((below.alpha + above.alpha) / (2 * middle.alpha) - 1))
                # The tolerance eases in a film and far above any flood, where rows would be wasted.
                if bend > TOLERANCE * (1 + 0.02 / depth + depth / 30) or high > 3 * low + 0.01:
                    ahead.append((depth, middle))
                    continue
            rows.append(ahead.pop())
    table = np.empty((len(rows), 9))
    for i, (depth, filled) in enumerate(rows):
        table[i, 0] = depth
        for column in range(8):
            table[i, column + 1] = filled[column]
    return table


@inlined
def _find(rows: Records, row: int, depth: float) -> int:
    while depth >= rows[row].top:
        row += 1
    while depth < rows[row].depth:
        row -= 1
    return row


@inlined
def _read(row: Record, depth: float) -> Wet:
    rise = depth - row.depth
    return Wet(
        row.area + rise * (row.width + 0.5 * rise * row.width_rate),
        row.width + rise * row.width_rate,
        row.store + rise * (row.store_width + 0.5 * rise * row.store_rate),
        row.store_width + rise * row.store_rate,
        row.uniform + rise * row.uniform_rate,
        row.uniform_rate,
        row.alpha + rise * row.alpha_rate,
        row.wave_width + rise * row.wave_rate,
    )


@inlined
def blend(a: Wet, b: Wet, weight: float) -> Wet:
    """Interpolate between two sections that are filled to the same depth."""
    return Wet(
        a.area + weight * (b.area - a.area),
        a.width + weight * (b.width - a.width),
        a.store + weight * (b.store - a.store),
        a.store_width + weight * (b.store_width - a.store_width),
        a.uniform + weight * (b.uniform - a.uniform),
        a.uniform_rate + weight * (b.uniform_rate - a.uniform_rate),
        a.alpha + weight * (b.alpha - a.alpha),
        a.wave_width + weight * (b.wave_width - a.wave_width),
    )


@inlined
def fill(rows: Records, point: Record, depth: float) -> Wet:
    """Fill a point's section to a depth. The point keeps its rows, as the next depth will be near."""
    depth = min(depth, DEEPEST) if depth > 0 else 0.0  # also keeps NaN and infinity inside the table
    point.row = _find(rows, point.row, depth)
    wet = _read(rows[point.row], depth)
    if point.weight == 0:
        return wet
    point.next_row = _find(rows, point.next_row, depth)
    return blend(wet, _read(rows[point.next_row], depth), point.weight)


@kernel
def look_up(rows: Records, point: Record, depth: float) -> Wet:
    """Do `fill` as a call, for all but the innermost loop: inlining it everywhere is slow to compile."""
    return fill(rows, point, depth)


@kernel
def overbank_shares(rows: Records, point: Record, depth: float) -> tuple[float, float]:
    """Give the shares of the conveyance that are on the left and on the right overbank."""
    left = right = 0.0
    for start, weight in ((point.row, 1 - point.weight), (point.next_row, point.weight)):
        i = _find(rows, start, min(max(depth, 0.0), DEEPEST))
        row, above = rows[i], rows[i + (rows[i].top < np.inf)]
        share = (depth - row.depth) / (row.top - row.depth)
        left += weight * (row.left + share * (above.left - row.left))
        right += weight * (row.right + share * (above.right - row.right))
    return left, right


@inlined
def transition_loss(span: Record, upper_head: float, lower_head: float) -> float:
    """Give the head lost to contraction or expansion, from the velocity heads at a link's ends."""
    change = lower_head - upper_head
    return span.contraction * change if change > 0 else -span.expansion * change


@kernel
def flow_length(
    rows: Records, span: Record, first: Record, second: Record, first_depth: float, second_depth: float
) -> float:
    """Give a link's length weighted by where the water flows, over that of its channel."""
    if span.left == 0 and span.right == 0:
        return 1.0
    start, end = overbank_shares(rows, first, first_depth), overbank_shares(rows, second, second_depth)
    return 1 + 0.5 * (span.left * (start[0] + end[0]) + span.right * (start[1] + end[1]))


@kernel
def first_moment(rows: Records, point: Record, depth: float) -> float:
    """Give the moment of the flow area about the surface, in m³: the hydrostatic force over ρg."""
    moment = 0.0
    for start, share in ((point.row, 1 - point.weight), (point.next_row, point.weight)):
        row = rows[_find(rows, start, depth)]
        rise = depth - row.depth
        moment += share * (
            row.moment + rise * (row.area + rise * (row.width / 2 + rise * row.width_rate / 6))
        )
    return moment


@inlined
def velocity_head(wet: Wet, discharge: float) -> float:
    """Give αu²/2g in metres, or 0 where the section is dry."""
    return wet.alpha * (discharge / wet.area) ** 2 / (2 * GRAVITY) if wet.area > 0 else 0.0


@inlined
def froude_squared(wet: Wet, discharge: float) -> float:
    """Give the square of the Froude number, or 0 where the section is dry."""
    return (discharge / wet.area) ** 2 * wet.wave_width / (GRAVITY * wet.area) if wet.area > 0 else 0.0


@inlined
def critical_discharge(wet: Wet) -> float:
    """Give the discharge in m³/s for which this depth is critical."""
    return wet.area * np.sqrt(GRAVITY * wet.area / wet.wave_width) if wet.area > 0 else 0.0


@inlined
def conveyance(wet: Wet) -> float:
    """Give K in m³/s: the discharge of uniform flow is K √slope."""
    return wet.area * np.sqrt(wet.uniform)


@inlined
def conveyance_rate(wet: Wet) -> float:
    """Give the rate at which the conveyance grows with the depth, in m²/s."""
    if wet.uniform <= 0:
        return 0.0
    return max(wet.width * wet.uniform + 0.5 * wet.area * wet.uniform_rate, 0.0) / np.sqrt(wet.uniform)


@inlined
def conveyance_weights(upper: float, lower: float, depth: float, drop: float) -> tuple[float, float]:
    """Give the weights of a link's upper and lower conveyance in its own; as a rule, a half each.

    Where the surface drops by more than the depth in one link, the average makes a saw-tooth profile, so the
    weight moves upstream just enough to prevent it. And a pool cannot take away the friction of a stream
    that runs into it, so the lower end counts for at most three times the upper.
    """
    weight = 0.5 if STEEP_DROP * depth >= drop else 0.5 * STEEP_DROP * depth / drop
    if lower <= MOST_CONVEYANCE_RATIO * upper:
        return 1 - weight, weight
    return 1 + (MOST_CONVEYANCE_RATIO - 1) * weight, 0.0
