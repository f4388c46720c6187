"""The shapes of a barrage, which the map and the drawing share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from gistools.barrage.design import Design
from solvers.headworks.surface_flow import FREEBOARD

PILE, GATE = 0.3, 0.4  # m: as drawn
CONCRETE = {
    "upstream apron": "#e3e0d8",
    "crest": "#b9b2a2",
    "glacis": "#cfc8b6",
    "downstream apron": "#d5dde3",
    "pier": "#8a8f94",
    "divide wall": "#5d6368",
    "gate": "#d55e00",
    "pile": "#22303c",
}
WATERS = {"flood": "#0072b2", "worst flood": "#56b4e9", "pond": "#009e73", "uplift, gates shut": "#cc79a7"}


class Piece(NamedTuple):
    """One drawn shape, with the part of the barrage and the element that it shows."""

    part: str
    element: str
    shape: Any


def floor_elements(design: Design) -> list[tuple[str, float, float]]:
    """List the elements of the floor, each with its first and last x (m)."""
    x = design.floors.x[0, 0], -design.part.crest_length, 0.0, design.floors.glacis, design.floors.x[0, -1]
    return [(name, a, b) for name, a, b in zip(list(CONCRETE), x, x[1:], strict=False) if b > a]


def section(design: Design) -> Iterator[Piece]:
    """Draw a part's section in x and level, facing the left bank. Later pieces cover earlier ones."""
    part, rows = design.part, design.profile
    top = part.river.raised_level + FREEBOARD
    slab = shapely.Polygon(np.r_[rows[["x", "top"]], rows[["x", "underside"]][::-1]]).simplify(1e-3)
    under = rows[rows["x"].between(part.pier_nose - 1e-6, design.floors.glacis + 1e-6)][["x", "top"]]
    pier = shapely.Polygon([*under.to_numpy(), (design.floors.glacis, top), (part.pier_nose, top)]).simplify(
        1e-3
    )
    yield Piece(design.name, "pier", pier.difference(pier.buffer(-0.15)))
    for name, start, end in floor_elements(design):
        yield Piece(design.name, name, shapely.clip_by_rect(slab, start, -1e5, end, 1e5))
    for end, toe, way in zip((0, -1), design.floors.toes[0], (1, -1), strict=True):
        x, level = rows[["x", "top"]].iloc[end]
        yield Piece(design.name, "pile", shapely.box(x, toe, x + way * PILE, level))
    yield Piece(design.name, "gate", shapely.box(-GATE, part.bays.crest, 0, part.river.pond_level))


def water_profiles(design: Design) -> Iterator[Piece]:
    """Draw the water surfaces over a part's section, and the uplift with the gates shut."""
    rows, shut = design.profile, design.part.conditions[-1]
    for name in list(WATERS)[:-1]:
        yield Piece(
            design.name, name, shapely.linestrings(rows["x"], rows[f"level_{name.replace(' ', '_')}"])
        )
    heads = shut.downstream + rows[f"residual_{design.method.lower()}"] / 100 * (
        shut.upstream - shut.downstream
    )
    yield Piece(design.name, list(WATERS)[-1], shapely.linestrings(rows["x"], heads))


def plan(designs: Sequence[Design], sluice_on_right: bool) -> list[Piece]:
    """Draw the plan, in metres from the left end and downstream of the gates. Later pieces lie on top."""
    start, found, waterway = 0.0, [], designs[0].part.waterway
    ends = np.array([one.floors.x[0, [0, -1]] for one in designs])
    for design in designs[::-1] if sluice_on_right else designs:
        bays, (first, last) = design.part.bays, design.floors.x[0, [0, -1]]
        if start:
            wall = shapely.box(start - waterway.divide_wall, ends.min(), start, ends.max())
            found += [Piece("both", "divide wall", wall)] * bool(waterway.divide_wall)
        strips = [*floor_elements(design), ("pile", first, first + PILE), ("pile", last - PILE, last)]
        found += [
            Piece(design.name, name, shapely.box(start, a, start + bays.span, b)) for name, a, b in strips
        ]
        for left in start + np.arange(bays.count) * (bays.width + bays.pier):
            found.append(Piece(design.name, "gate", shapely.box(left, -2 * GATE, left + bays.width, 0)))
            if left > start:
                pier = shapely.box(left - bays.pier, design.part.pier_nose, left, design.floors.glacis)
                found.append(Piece(design.name, "pier", pier))
        start += bays.span + waterway.divide_wall
    return found
