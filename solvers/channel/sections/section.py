"""Cross-sections, and their division into panels that convey water side by side."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiled import compiled, inlined

Floats = NDArray[np.float64]

FRICTIONLESS = 1e12  # stands for an infinite coefficient, so that ratios of conveyance stay finite
RADIUS_FALL = 0.05  # a hydraulic radius that falls by this share as water rises marks a floodplain
BANK_SLOPE = 0.1  # ground steeper than this is still bank


class Friction(NamedTuple):
    """A law of friction: velocity = coefficient · R^exponent · √slope, with R the hydraulic radius."""

    coefficient: float
    exponent: float

    @classmethod
    def manning(cls, n: float) -> Friction:
        """Make the law for Manning's n, in s/m^(1/3). Zero means no friction."""
        return cls(1 / n if n > 0 else FRICTIONLESS, 2 / 3)

    @classmethod
    def strickler(cls, k: float) -> Friction:
        """Make the law for Strickler's k, in m^(1/3)/s."""
        return cls(k, 2 / 3)

    @classmethod
    def chezy(cls, c: float) -> Friction:
        """Make the law for Chézy's C, in m^(1/2)/s."""
        return cls(c, 1 / 2)


class Block(NamedTuple):
    """Ground between two offsets that carries no flow until the water passes a level.

    Ineffective ground stores water meanwhile, and ground behind a levee stays dry. Under a permanent block
    the water never flows.
    """

    type: Literal["ineffective", "permanent", "levee"]
    start: float
    end: float
    level: float


@dataclass(frozen=True, eq=False)
class Section:
    """The ground from left to right. Vertical walls rise from both ends.

    `friction` pairs an offset with the friction from there on; the first pair also holds to its left.
    Conveyance is summed over panels, divided at `divisions` and wherever the friction changes. With `banks`,
    the velocity coefficient comes from the channel and the two overbanks, and otherwise from the panels.
    """

    offset: Floats
    elevation: Floats
    friction: tuple[tuple[float, Friction], ...]
    divisions: tuple[float, ...] = ()
    storage_width: float = 0.0
    banks: tuple[float, float] | None = None
    blocks: tuple[Block, ...] = ()
    smooth: bool = False  # for unsteady flow: blocks open slowly, and conveyance never falls as water rises
    stretch: tuple[float, float] = (1.0, 1.0)  # the overbanks' lengths over the channel's, for their storage
    alpha: float = 0.0  # a velocity coefficient to use in place of its own
    # Rows summed over the terrain's cells. The solvers then use these, and the ground is only a picture of
    # them.
    table: np.ndarray | None = None

    @classmethod
    def trapezoid(
        cls, width: float, side_slope: float, friction: Friction, storage_width: float = 0.0
    ) -> Section:
        """A canal with its bed at zero, and banks higher than any water."""
        height = 100.0
        bank = side_slope * height
        offset = np.array([-bank, 0, width, width + bank]) - width / 2
        return cls(offset, np.array([height, 0, 0, height]), ((0.0, friction),), (), storage_width)

    @property
    def ramp(self) -> float:
        """The metres above its level over which a block opens."""
        return 0.15 if self.smooth else 0.003

    @cached_property
    def bed(self) -> float:
        """The lowest ground where water can flow."""
        middle, low = (
            (self.offset[1:] + self.offset[:-1]) / 2,
            np.minimum(self.elevation[1:], self.elevation[:-1]),
        )
        free = np.diff(self.offset) > 0
        for block in self.blocks:
            free &= (middle < block.start) | (middle > block.end) | (low >= block.level)
        return float(low[free].min() if self.blocks and free.any() else self.elevation.min())


def find_banks(offset: Floats, elevation: Floats) -> tuple[float, float] | None:
    """Find the offsets of the main channel's bank tops, or None if the section is one simple channel."""
    left, right, fall = _main_channel(offset, elevation)
    return (float(offset[left]), float(offset[right])) if fall > 0 else None


def find_divisions(offset: Floats, elevation: Floats) -> tuple[float, ...]:
    """Where to divide a section that has no banks given: at its banks, and at terraces and side channels.

    Undivided, a section loses conveyance as a floodplain wets, and the level comes out far too high.
    """
    divisions: set[float] = set()
    parts, least_fall = [(0, len(offset) - 1)], 0.0
    while parts:
        first, last = parts.pop()
        left, right, fall = _main_channel(offset[first : last + 1], elevation[first : last + 1])
        cuts = sorted({first, first + left, first + right, last})
        if fall > least_fall and len(cuts) > 2:
            least_fall = least_fall or fall / 4  # smaller falls than this are the roughness of the ground
            divisions.update(float(offset[cut]) for cut in cuts[1:-1])
            parts += [(cuts[i], cuts[i + 1]) for i in range(len(cuts) - 1)]
    return tuple(sorted(divisions))


@inlined
def wet_part(run: float, start: float, end: float, level: float) -> tuple[float, float, float]:
    """Give the area, top width and wetted length over one straight piece of ground, at a level.

    Flat ground at that very level counts as wet.
    """
    low, high = min(start, end), max(start, end)
    if level < low:
        return 0.0, 0.0, 0.0
    length = np.sqrt(run * run + (high - low) ** 2)
    if level >= high:
        return run * (level - 0.5 * (low + high)), run, length
    share = (level - low) / (high - low)
    return 0.5 * share * run * (level - low), share * run, share * length


@compiled
def _radius(offset: Floats, elevation: Floats, level: float) -> float:
    area = perimeter = 0.0
    for i in range(len(offset) - 1):
        part_area, _, length = wet_part(offset[i + 1] - offset[i], elevation[i], elevation[i + 1], level)
        area += part_area
        perimeter += length
    return area / perimeter if perimeter > 0 else 0.0


@compiled
def _bank_top(offset: Floats, elevation: Floats, start: int, direction: int, level: float) -> int:
    i = start
    while 0 <= i + direction < len(offset):
        rise, run = elevation[i + direction] - elevation[i], abs(offset[i + direction] - offset[i])
        if elevation[i] >= level and rise < BANK_SLOPE * run:
            break
        i += direction
    return i


@compiled
def _main_channel(offset: Floats, elevation: Floats) -> tuple[int, int, float]:
    """The bank tops around the level past which the hydraulic radius falls most, and that fall."""
    peak = peak_level = fall = full_level = 0.0
    lowest = 0
    for i in range(len(offset)):
        if elevation[i] < elevation[lowest]:
            lowest = i
    level = elevation[lowest]
    while True:
        above = np.inf
        for height in elevation:
            if level < height < above:
                above = height
        if above == np.inf:
            break
        level = above
        radius = _radius(offset, elevation, level - 1e-9)  # before ground that lies flat at this level wets
        if radius > peak:
            peak, peak_level = radius, level
        loss = peak - _radius(offset, elevation, level)
        if loss > max(fall, RADIUS_FALL * peak):
            fall, full_level = loss, peak_level
    left = _bank_top(offset, elevation, lowest, -1, full_level)
    return left, _bank_top(offset, elevation, lowest, 1, full_level), fall
