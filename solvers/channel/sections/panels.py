"""A section filled to a depth, panel by panel, after the HEC-RAS Hydraulic Reference Manual.

    K = Σ c A R^m over the panels        α = (Σ K³/A²) · A²/K³ over the channel and the overbanks

R is the hydraulic radius, and c and m are those of `Friction`. A panel of mixed friction takes Horton's mean,
c = (P / Σ Pᵢ/cᵢ^1.5)^(2/3), with P the wetted perimeter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.channel.sections.section import Floats, Section, wet_part
from solvers.compiled import inlined, kernel

WALL = 100.0  # m of wall above the highest ground
STEEP = 0.2  # a channel whose friction changes on a steeper side is one panel, with a composite friction
LEFT, CHANNEL, RIGHT = -3, -2, -1  # the parts of a section with banks; any other is a panel's own


class Panels(NamedTuple):
    """A section's ground, cut into straight pieces that each belong to one panel.

    Heights count from the bed. Apart from the first two, the arrays are per piece between two points.
    """

    offset: Floats
    height: Floats
    panel: NDArray[np.int64]
    part: NDArray[np.int64]
    coefficient: Floats
    exponent: Floats
    opens: Floats  # the height above which it flows
    spills: Floats  # and above which it is wet at all
    floor: Floats  # under which it never flows
    stretch: Floats
    ramp: float

    @property
    def triggers(self) -> Floats:
        """The heights at which an ineffective area starts to flow or a levee is topped."""
        heights = np.unique(np.r_[self.opens, self.spills])
        return heights[np.isfinite(heights) & (heights >= 0)]


class Filled(NamedTuple):
    """A section's area, width, conveyance and storage at one depth."""

    area: float
    width: float
    uniform: float  # (K/A)²
    alpha: float
    left: float  # share of the conveyance
    right: float
    store: float
    store_width: float


def divide(section: Section, offset: Floats, height: Floats) -> Panels:
    """Cut a section into panels. `offset` and `height` are its own ground, or another across it."""
    starts = np.array([start for start, _ in section.friction], float)
    laws = np.array([law for _, law in section.friction], float)
    changes = starts[1:][(laws[1:] != laws[:-1]).any(axis=1)]
    blocks = section.blocks
    cuts = np.unique(np.concatenate([changes, section.divisions]))
    wanted = np.unique(np.concatenate([cuts, *(block[1:3] for block in blocks)]))
    new = wanted[(wanted > offset[0]) & (wanted < offset[-1]) & ~np.isin(wanted, offset)]
    at = np.searchsorted(offset, new)
    offset, height = np.insert(offset, at, new), np.insert(height, at, np.interp(new, offset, height))
    if section.banks and _is_composite(section.banks, changes, offset, height):
        cuts = cuts[(cuts <= section.banks[0]) | (cuts >= section.banks[1])]
    top = height.max() + WALL
    offset, height = np.r_[offset[0], offset, offset[-1]], np.r_[top, height, top]
    # A vertical wall belongs to the water that it faces.
    place = 0.5 * (offset[1:] + offset[:-1]) - 1e-7 * np.sign(np.diff(height)) * (np.diff(offset) == 0)
    law = laws[np.maximum(np.searchsorted(starts, place, side="right") - 1, 0)]
    panel = np.searchsorted(cuts, place)
    part = LEFT + np.searchsorted(section.banks, place) if section.banks else panel
    levels = {type: np.full(len(place), -np.inf) for type in ("ineffective", "levee", "permanent")}
    for block in blocks:
        inside = (place > block.start) & (place < block.end)
        levels[block.type][inside] = np.maximum(
            levels[block.type][inside], round(min(block.level - section.bed, top - 1), 9)
        )
    stretch = np.select([part == LEFT, part == RIGHT], list(section.stretch), 1.0)
    opens, spills, floor = levels.values()
    return Panels(
        offset=offset,
        height=height,
        panel=panel,
        part=part,
        coefficient=law[:, 0].copy(),
        exponent=law[:, 1].copy(),
        opens=opens,
        spills=spills,
        floor=floor,
        stretch=stretch,
        ramp=section.ramp,
    )


def _is_composite(banks: tuple[float, float], changes: Floats, offset: Floats, height: Floats) -> bool:
    inside = changes[(changes > banks[0]) & (changes < banks[1])]
    if not len(inside):
        return False
    stations = np.clip(np.r_[banks[0], inside, banks[1]], offset[0], offset[-1])
    slopes = np.abs(np.diff(np.interp(stations, offset, height))) / np.maximum(np.diff(stations), 1e-9)
    return bool(slopes[[0, -1]].max() > STEEP)


@inlined
def _opened(depth: float, height: float, ramp: float) -> float:
    return min(max((depth - height) / ramp, 0.0), 1.0)


@kernel
def fill_ground(ground: Panels, depth: float) -> Filled:
    """Fill the panels to a depth, and sum their areas and conveyances."""
    offset, height, count = ground.offset, ground.height, len(ground.panel)
    area = width = conveyance = cubes = store = store_width = left = right = 0.0
    panel_area = perimeter = roughness = part_area = part_conveyance = 0.0
    wet_parts = 0
    for i in range(count):
        run, floor, flows = offset[i + 1] - offset[i], ground.floor[i], 0.0
        if depth >= min(height[i], height[i + 1]):
            wet = _opened(depth, ground.spills[i], ground.ramp)
            stored = wet_part(run, max(height[i], 0.0), max(height[i + 1], 0.0), depth)
            store += wet * ground.stretch[i] * stored[0]
            store_width += wet * ground.stretch[i] * stored[1]
            flows = wet * _opened(depth, ground.opens[i], ground.ramp)
            piece = wet_part(run, max(height[i], floor), max(height[i + 1], floor), depth)
            panel_area += flows * piece[0]
            width += flows * piece[1]
            perimeter += flows * piece[2]
            roughness += flows * piece[2] / (ground.coefficient[i] * np.sqrt(ground.coefficient[i]))
        last = i + 1 == count
        # On an overbank, each stretch of flowing water is a panel of its own.
        parted = ground.part[i] in (LEFT, RIGHT) and (depth <= height[i + 1] or flows == 0)
        if last or parted or ground.panel[i + 1] != ground.panel[i]:
            if panel_area > 0:
                velocity = (perimeter / roughness) ** (2 / 3) * (panel_area / perimeter) ** ground.exponent[i]
                part_area += panel_area
                part_conveyance += panel_area * velocity
            panel_area = perimeter = roughness = 0.0
        if (last or ground.part[i + 1] != ground.part[i]) and part_area > 0:
            area, conveyance, wet_parts = area + part_area, conveyance + part_conveyance, wet_parts + 1
            cubes += part_conveyance**3 / part_area**2
            left += part_conveyance * (ground.part[i] == LEFT)
            right += part_conveyance * (ground.part[i] == RIGHT)
            part_area = part_conveyance = 0.0
    if area == 0:
        return Filled(
            area=0.0,
            width=width,
            uniform=0.0,
            alpha=1.0,
            left=0.0,
            right=0.0,
            store=store,
            store_width=store_width,
        )
    alpha = cubes * area**2 / conveyance**3 if wet_parts > 1 else 1.0
    uniform = (conveyance / area) ** 2
    return Filled(
        area=area,
        width=width,
        uniform=uniform,
        alpha=alpha,
        left=left / conveyance,
        right=right / conveyance,
        store=store,
        store_width=store_width,
    )
