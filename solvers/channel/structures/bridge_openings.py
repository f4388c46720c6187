"""The sections inside a bridge: the ground with its deck and piers, as vertical strips."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.channel.output import filled_sections
from solvers.channel.sections.panels import Panels, divide
from solvers.channel.sections.section import Floats, Section, wet_part
from solvers.channel.sections.tables import tabulate
from solvers.channel.state import POINT
from solvers.compiled import compiled, inlined

STRIPS = 200  # at least, under a deck whose underside slopes
AREA, CONVEYANCE, ALPHA, PIER_AREA = range(4)


@dataclass(frozen=True, eq=False)
class Face:
    """One side of a bridge, in the offsets of the section on that side."""

    section: Section
    deck: Floats  # rows of offset, top and low chord; where that is under the ground, it is an embankment
    piers: tuple[tuple[float, Floats], ...] = ()  # the offset of each, and its rows of level and width


def _between(deck: Floats, places: Floats, column: int) -> Floats:
    return np.interp(places, deck[:, 0], deck[:, column], -np.inf, -np.inf)


class Opening:
    """The section inside one face of a bridge, as vertical strips of ground, pier and deck.

    `low` and `top` are heights above the section's bed, for each strip.
    """

    def __init__(self, face: Face) -> None:
        section, deck = face.section, face.deck
        sides = [place + sign * shape[:, 1] / 2 for place, shape in face.piers for sign in (-1, 1)]
        tapers = [np.linspace(side.min(), side.max(), 5) for side in sides]
        spanned = deck[deck[:, 2] > section.bed, 0]
        wanted = np.unique(
            np.concatenate(
                [
                    deck[:, 0],
                    *sides,
                    *tapers,
                    np.linspace(spanned[0], spanned[-1], STRIPS) if len(spanned) else [],
                ]
            )
        )
        new = wanted[
            (wanted > section.offset[0]) & (wanted < section.offset[-1]) & ~np.isin(wanted, section.offset)
        ]
        at = np.searchsorted(section.offset, new)
        height = (
            np.insert(section.elevation, at, np.interp(new, section.offset, section.elevation)) - section.bed
        )
        self.ground = ground = divide(section, np.insert(section.offset, at, new), height)
        self.bed, run = section.bed, np.diff(ground.offset)
        middle = ground.offset[:-1] + run / 2 - 1e-7 * np.sign(np.diff(ground.height)) * (run == 0)
        floor = np.minimum(ground.height[1:], ground.height[:-1])
        top, low = (_between(deck, middle, column) - self.bed for column in (1, 2))
        decked = top > floor
        self.top, self.low = np.where(decked, top, np.inf), np.where(decked, np.minimum(low, top), np.inf)
        self.pier = np.full(len(run), -np.inf)  # the height up to which a pier fills a strip
        for place, shape in face.piers:
            heights = np.linspace(shape[0, 0], shape[-1, 0], 41)
            solid = np.abs(middle - place)[:, None] < np.interp(heights, *shape.T) / 2
            footed, capped = solid[:, 0], solid.any(axis=1) & ~solid[:, 0]
            reaches = np.where(solid.all(axis=1), heights[-1], heights[solid.argmin(axis=1)]) - self.bed
            self.pier[footed] = np.maximum(self.pier, reaches)[footed]
            self.low[capped] = np.minimum(self.low, heights[solid.argmax(axis=1)] - self.bed)[capped]
        under = decked & (self.low > np.maximum(floor, self.pier)) & (run > 0)
        self.soffit = self.bed + self.low[under].max(initial=-np.inf)  # the highest low chord
        self.clear_width = float(run[under].sum())
        crest = np.where(decked, top, ground.height[:-1] + np.diff(ground.height) / 2) + self.bed
        crest = np.maximum(
            crest, self.bed + np.maximum(np.maximum(ground.opens, ground.spills), ground.floor)
        )
        self.crest = np.column_stack([np.repeat(ground.offset, 2)[1:-1], np.repeat(crest, 2)])[
            np.repeat(run > 0, 2)
        ]

    def table(self, levels: Floats, overflows: bool) -> Floats:
        """Tabulate AREA, CONVEYANCE, ALPHA and PIER_AREA. With no overflow, only the opening counts."""
        low = self.low if overflows else np.where(np.isinf(self.top), -np.inf, self.low)
        top = self.top if overflows else np.full(len(low), np.inf)
        return _fill(self.ground, low, top, self.pier, levels - self.bed)


def open_table(section: Section, levels: Floats) -> Floats:
    """Tabulate a section with no bridge, in the rows of `Opening.table`."""
    points = np.zeros(len(levels), POINT)
    points["bed"] = section.bed
    area, _, _, _, uniform, alpha = filled_sections(tabulate([section])[0], points, levels)
    return np.array([area, area * np.sqrt(uniform), np.maximum(alpha, 1), 0 * area])


@inlined
def _gap(floor: float, ceiling: float) -> float:
    return max(ceiling - floor, 0.0)


@compiled
def _fill(ground: Panels, low: Floats, top: Floats, pier: Floats, depths: Floats) -> Floats:
    table, height, count = np.zeros((4, len(depths))), ground.height, len(low)
    for k, depth in enumerate(depths):
        area = perimeter = part_area = part_conveyance = cubes = 0.0
        before = (0.0, 0.0)  # the water at the edge of the strip before
        for i in range(count):
            run, surface, base = (
                ground.offset[i + 1] - ground.offset[i],
                min(depth, low[i]),
                max(pier[i], ground.floor[i]),
            )
            start, end = max(height[i], base), max(height[i + 1], base)
            if depth > max(ground.opens[i], ground.spills[i]):
                wet = wet_part(run, start, end, surface) if surface > min(start, end) else (0.0, 0.0, 0.0)
                table[PIER_AREA, k] += wet_part(run, height[i], height[i + 1], min(surface, pier[i]))[0]
                area, perimeter = area + wet[0], perimeter + wet[2] * (run > 0) + wet[1] * (depth > low[i])
                if depth > top[i]:
                    over = wet_part(run, max(height[i], top[i]), max(height[i + 1], top[i]), depth)
                    area, perimeter = area + over[0], perimeter + over[1]
                if run > 0:  # walls stand wherever water meets no water across an edge
                    shared = _gap(max(start, before[0]), min(surface, before[1]))
                    perimeter += (
                        _gap(start, surface) + _gap(*before) - 2 * shared if before[1] == before[1] else 0.0
                    )
                    before = (end, surface)
            else:
                before = (0.0, np.nan)
            last = i + 1 == count
            if (last or ground.panel[i + 1] != ground.panel[i]) and area > 0:
                part_area += area
                part_conveyance += ground.coefficient[i] * area * (area / perimeter) ** ground.exponent[i]
                area = perimeter = 0.0
            if (last or ground.part[i + 1] != ground.part[i]) and part_area > 0:
                table[AREA, k] += part_area
                table[CONVEYANCE, k] += part_conveyance
                cubes += part_conveyance**3 / part_area**2
                part_area = part_conveyance = 0.0
        table[ALPHA, k] = cubes * table[AREA, k] ** 2 / table[CONVEYANCE, k] ** 3 if cubes > 0 else 1.0
    return table
