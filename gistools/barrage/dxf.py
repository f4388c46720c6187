"""barrage.dxf: both sections and the plan at full size, in metres, with their dimensions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gistools.barrage import outlines
from gistools.barrage.design import Design
from gistools.barrage.outlines import CONCRETE, WATERS, Piece
from gistools.writing.failures import writing

SAME_X = 1e-9  # m, for round-off


class _Sheet:
    """A DXF drawing, with the origin and the height of text that things are added at."""

    def __init__(self) -> None:
        from ezdxf import colors, filemanagement, units

        self.document = filemanagement.new("R2010", setup=["styles", "linetypes"], units=units.M)
        self.space, self.origin, self.height = self.document.modelspace(), np.zeros(2), 1.0
        for name, colour in (dict.fromkeys([*CONCRETE, "dimensions", "text"], "") | WATERS).items():
            layer = self.document.layers.add(_layer(name))
            if colour:
                layer.rgb = colors.RGB.from_hex(colour)

    def draw(self, pieces: Iterable[Piece]) -> None:
        """Add the outline of each piece, on the layer of its element."""
        for one in pieces:
            for shape in shapely.get_parts(one.shape):
                points = shapely.get_coordinates(shape.exterior if shape.area else shape) + self.origin
                self.space.add_lwpolyline(points.tolist(), dxfattribs={"layer": _layer(one.element)})

    def text(self, words: str, at: Any, size: float = 1.0) -> None:
        """Add a line of text, `size` times the usual height."""
        attributes = {"layer": "TEXT", "insert": tuple(self.origin + at), "style": "OpenSans"}
        self.space.add_text(words, height=size * self.height, dxfattribs=attributes)

    def dimension(self, start: Any, end: Any, line: Any) -> None:
        """Add a dimension between two points, drawn through `line`. It is level or upright, as they lie."""
        look = {
            "dimtxt": self.height,
            "dimtsz": self.height / 3,
            "dimdec": 2,
            "dimdsep": ord("."),
            "dimzin": 0,
        }
        look |= {"dimgap": self.height / 3, "dimexe": self.height / 2, "dimexo": self.height / 3, "dimtad": 1}
        start, end, line = (tuple(self.origin + one) for one in (start, end, line))
        upright = abs(end[0] - start[0]) < SAME_X
        self.space.add_linear_dim(
            line,
            start,
            end,
            angle=90 * upright,
            dimstyle="Standard",
            override=look | {"dimtxsty": "OpenSans"},
            dxfattribs={"layer": "DIMENSIONS"},
        ).render()


def _layer(name: str) -> str:
    return name.upper().replace(",", "").replace(" ", "_")


def write_dxf(path: Path, designs: Sequence[Design], sluice_on_right: bool) -> None:
    """Write the sections of both parts, in which y is the level, and the plan under them."""
    sheet, longest = _Sheet(), max(one.floors.length[0] for one in designs)
    sheet.height, right = round(longest / 90, 2), 0.0
    for design in designs:
        sheet.origin = np.array([right - design.floors.x[0, 0], 0])
        _section(sheet, design)
        right += 1.4 * longest
    lowest = min(one.floors.toes.min() for one in designs) - 14 * sheet.height
    span = designs[0].part.waterway.span
    sheet.height = max(sheet.height, round(span / 200, 1))
    sheet.origin = np.array([0, lowest - max(one.floors.x[0, -1] for one in designs) - 6 * sheet.height])
    _plan(sheet, designs, sluice_on_right)
    sheet.document.set_modelspace_vport(max(right, span) / 1.5, (max(right, span) / 2, lowest))
    with writing(path):
        sheet.document.saveas(path)


def _section(sheet: _Sheet, design: Design) -> None:
    part, rows, gap, toes = design.part, design.profile, sheet.height, design.floors.toes[0]
    pieces = list(outlines.section(design))
    sheet.draw([*pieces, *outlines.water_profiles(design)])
    first, low, last, high = shapely.total_bounds([one.shape for one in pieces])
    sheet.text(f"{design.name.upper()}: SECTION", (first, high + 4 * gap), 1.6)
    for _, start, end in outlines.floor_elements(design):
        sheet.dimension((start, low), (end, low), (start, low - 4 * gap))
    sheet.dimension((first, low), (last, low), (first, low - 7 * gap))
    for x, level, toe, way in zip(
        (first, last), (part.river.bed, part.floor_level), toes, (-1, 1), strict=True
    ):
        sheet.dimension((x, toe), (x, level), (x + 3 * way * gap, toe))
        sheet.text(f"{toe:.2f}", (x - 2 * gap, toe - 1.6 * gap))
    for x, level in ((first, part.river.bed), (0, part.bays.crest), (last - 5 * gap, part.floor_level)):
        sheet.text(f"{level:.2f}", (x + gap / 2, level + gap / 2))
    behind = design.floors.glacis + design.floors.sizes[0, 3] * np.array([0, 0.25, 0.5, 0.75, 0.95])
    for x in (design.floors.glacis / 2, *behind):
        top, thickness = (np.interp(x, rows["x"], rows[name]) for name in ("top", "thickness"))
        sheet.dimension((x, top - part.criteria.round_up(thickness)), (x, top), (x, top))


def _plan(sheet: _Sheet, designs: Sequence[Design], sluice_on_right: bool) -> None:
    pieces, gap = outlines.plan(designs, sluice_on_right), sheet.height
    sheet.draw(pieces)
    _, low, span, high = shapely.total_bounds([one.shape for one in pieces])
    sheet.text("PLAN: THE RIVER FLOWS UP THE PAGE", (0, high + 2 * gap), 1.3)
    sheet.dimension((0, low), (span, low), (0, low - 8 * gap))
    for design in designs:
        left, _, right, _ = shapely.total_bounds([one.shape for one in pieces if one.part == design.name])
        bays = design.part.bays
        sheet.dimension((left, low), (right, low), (left, low - 5 * gap))
        sheet.text(
            f"{bays.count} bays of {bays.width:g}, piers of {bays.pier:g}", (left + gap, low - 2 * gap)
        )
