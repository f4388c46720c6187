"""The plan of a barrage in its place, with its sections enlarged beside it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from gistools.barrage import outlines
from gistools.barrage.build import BarrageModel
from gistools.barrage.design import Design
from gistools.barrage.outlines import CONCRETE, WATERS, Piece
from gistools.writing.outputs import VectorOutput

SCALES = (1, 2, 3, 4, 5, 8, 10, 20, 50)  # by which the sections may be enlarged
SECTION_SHARE = 0.62  # of the plan's size, that an enlarged section may take


def _moved(pieces: Any, move: Callable[[np.ndarray], np.ndarray]) -> list[Piece]:
    return [one._replace(shape=shapely.transform(one.shape, move)) for one in pieces]


def _enlarged(points: np.ndarray, origin: Any, scale: float, to: Any) -> np.ndarray:
    return (points - origin) * scale + to


def layers(model: BarrageModel, designs: Sequence[Design], crs: Any) -> list[VectorOutput]:
    """Make the map's layers: captions, water profiles, sections and the plan."""
    axis, span = model.axis, model.waterway.span
    left = axis.right - span * axis.across if model.sluice_on_right else axis.left

    def placed(points: np.ndarray) -> np.ndarray:
        moved = left + axis.across * (points @ (1, 1j))
        return np.column_stack([moved.real, moved.imag])

    plan = _moved(outlines.plan(designs, model.sluice_on_right), placed)
    west, south, east, north = shapely.total_bounds([one.shape for one in plan])
    longest, size = max(one.floors.length[0] for one in designs), max(east - west, north - south)
    scale = max(one for one in SCALES if one == 1 or one * longest <= SECTION_SHARE * size)
    beside = north - south > east - west
    corner = np.array((east + 0.15 * size, north) if beside else ((west + east - scale * longest) / 2, south))
    ahead = placed(np.array([[span / 2, max(one.floors.x[0, -1] for one in designs) + 0.025 * size]]))[0]
    solids, lines, captions = list[Piece](), list[Piece](), [("Downstream", ahead)]
    corner[1] -= 0 if beside else 0.08 * size
    for design in designs:
        pieces = list(outlines.section(design))
        low_x, low, _, high = shapely.total_bounds([one.shape for one in pieces])
        move = partial(_enlarged, origin=(low_x, high), scale=scale, to=corner - (0, 0.025 * size))
        solids += _moved(pieces, move)
        lines += _moved(outlines.water_profiles(design), move)
        text = (
            f"{design.name.capitalize()}, {design.floors.length[0]:g} m long"
            + f", drawn {scale} times larger" * (scale > 1)
        )
        captions.append((text, corner + np.array([scale * longest / 2, 0])))
        corner = corner - (0, scale * (high - low) + 0.07 * size)

    def layer(
        name: str, title: str, pieces: list[Piece], colours: dict[str, str], **more: Any
    ) -> VectorOutput:
        parts, elements, shapes = zip(*pieces, strict=True)
        frame = gpd.GeoDataFrame({"part": parts, "element": elements, **more}, geometry=list(shapes), crs=crs)
        shown = {key: colour for key, colour in colours.items() if key in elements}
        return VectorOutput(name, title, frame, "keyed", "element", colours=shown)

    texts, places = zip(*captions, strict=True)
    named = gpd.GeoDataFrame({"name": texts}, geometry=shapely.points(np.array(places)), crs=crs)
    return [
        VectorOutput("captions", "Captions", named, "captions"),
        layer("water_profiles", "Water", lines, WATERS, scale=scale),
        layer("section", "Sections", solids, CONCRETE, scale=scale),
        layer("footprint", "Plan", plan, CONCRETE),
    ]
