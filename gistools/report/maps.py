"""The map, from the same layers and classes as the QGIS project."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import shapely

from gistools.reading.rasters.terrain import Terrain
from gistools.report.images import Image, coloured, relief
from gistools.report.sheet import Sheet
from gistools.schema.quantities import quantity
from gistools.writing.outputs import RasterOutput, VectorOutput
from gistools.writing.qgis.classes import classify, raster_classes
from gistools.writing.qgis.ground_styles import LINES
from gistools.writing.qgis.vector_styles import BANDS, GREY, OFFTAKE_CLASSES

MOST_FLOWS = 12
MOST_VERTICES = 150_000  # of a layer, and
MOST_PIXELS = 6_000_000  # of the rasters: all flows together


@dataclass(frozen=True)
class Shape:
    """An SVG path on the map."""

    style: str  # its CSS class
    path: str
    colour: str = ""
    flow: int | None = None  # the only steady flow that it shows for


@dataclass(frozen=True)
class Key:
    """A group in the legend: a layer, with a label and a colour for each class if it has classes."""

    title: str
    style: str
    classes: Sequence[tuple[str, str]] = ()
    colour: str = ""  # of a line


@dataclass
class Map:
    """All that the page's map shows, listed from the bottom up.

    `flows` are the steady flows that can be chosen, out of `all_flows`, and `shown` is the one to begin with.
    """

    sheet: Sheet
    flows: list[str]
    all_flows: int
    shown: int
    relief: Image | None = None
    images: list[tuple[Image, int | None]] = field(default_factory=list)
    shapes: list[Shape] = field(default_factory=list)
    points: list[tuple[str, list[int]]] = field(default_factory=list)
    captions: list[tuple[str, list[int], int]] = field(default_factory=list)  # the last: pixels down
    keys: list[Key] = field(default_factory=list)


def draw_map(
    vectors: Sequence[VectorOutput],
    rasters: Sequence[RasterOutput],
    flow_rasters: Mapping[str, str],
    terrain: Terrain | None,
    view: Sequence[float] | None = None,
) -> Map | None:
    """Make the map from the visible layers and the first visible raster. None if they have no place."""
    layers = [
        one
        for one in vectors
        if one.visible and one.style != "worst" and np.isfinite(one.frame.total_bounds).all()
    ]
    surface = next((one for one in rasters if one.visible and one.values.size), None)
    boxes = [one.frame.total_bounds for one in layers] or [_bounds(one) for one in [surface] if one]
    boxes = [np.array(view)] if view else boxes
    if not boxes:
        return None
    sheet = Sheet(*np.min(boxes, axis=0)[:2].tolist(), *np.max(boxes, axis=0)[2:].tolist())
    drawn = Map(sheet, *_flows(layers), relief=relief(terrain, sheet) if terrain else None)
    if surface:
        by_name = {one.name: one for one in rasters}
        _add_surface(drawn, surface, [by_name[flow_rasters[name]] for name in drawn.flows if flow_rasters])
    for layer in reversed(sorted(layers, key=lambda one: one.style != "dischargers")):  # noqa: C413
        _add_layer(drawn, layer)
    return drawn


def some_flows(names: Sequence[str], shown: str, most: int) -> list[str]:
    """Choose at most `most` steady flows, evenly spread and with `shown` among them."""
    picked = np.unique(np.linspace(0, len(names) - 1, min(most, len(names))).round().astype(int))
    if names:
        picked[np.abs(picked - names.index(shown)).argmin()] = names.index(shown)
    return [names[i] for i in picked]


def _bounds(raster: RasterOutput) -> np.ndarray:
    corners = np.array([raster.transform @ (0, 0), raster.transform @ raster.values.shape[::-1]])
    return np.r_[corners.min(axis=0), corners.max(axis=0)]


def _flows(layers: Sequence[VectorOutput]) -> tuple[list[str], int, int]:
    """The flows to map, how many there are in all, and which of the first to begin with."""
    layer = next((one for one in layers if "profile" in one.frame), None)
    if layer is None:
        return [], 0, 0
    names = list(layer.frame["profile"].unique())
    shown = layer.shown_profile or names[-1]
    flows = some_flows(names, shown, MOST_FLOWS)
    return flows, len(names), flows.index(shown)


def _add_surface(drawn: Map, surface: RasterOutput, by_flow: Sequence[RasterOutput]) -> None:
    # One set of classes for all flows, so that a colour means the same in each.
    classes, pixels = raster_classes(surface), MOST_PIXELS // max(len(by_flow), 2)
    for i, raster in enumerate(by_flow or [surface]):
        drawn.images.append((coloured(raster, classes, drawn.sheet, pixels), i if by_flow else None))
    title = f"Shading: {quantity(by_flow[0].quantity).label.lower()}" if by_flow else surface.title
    if not by_flow and drawn.all_flows > 1:
        title += ", of all flows"
    drawn.keys.append(Key(title, "surface", [(each.label, each.colour) for each in classes]))


def _rows_by_flow(drawn: Map, layer: VectorOutput) -> Iterator[tuple[int | None, np.ndarray]]:
    if "profile" not in layer.frame:
        yield None, np.ones(len(layer.frame), bool)
        return
    for i, name in enumerate(drawn.flows):
        yield i, (layer.frame["profile"] == name).to_numpy()


def _dots(sheet: Sheet, points: np.ndarray) -> str:
    return "".join(f"M{x} {y}h0" for x, y in sheet.place(shapely.get_coordinates(points)).tolist())


def _add_layer(drawn: Map, layer: VectorOutput) -> None:
    shapes, groups = layer.frame.geometry.to_numpy(), list(_rows_by_flow(drawn, layer))
    sheet, once, most = drawn.sheet, groups[0][1], MOST_VERTICES // len(groups)
    dimensions = shapely.get_dimensions(shapes).max()
    if layer.style == "dischargers":
        drawn.shapes.append(Shape("outfall", _dots(sheet, shapes)))
        drawn.keys.append(Key(layer.title, "outfall"))
    elif layer.style == "offtakes":
        title, colours = OFFTAKE_CLASSES[layer.quantity]
        for (flow, rows), (name, colour) in product(groups, (colours | {"": GREY}).items()):
            if (chosen := rows & (layer.frame[layer.quantity] == name).to_numpy()).any():
                drawn.shapes += [
                    Shape(look, _dots(sheet, shapes[chosen]), fill, flow)
                    for look, fill in (("ring", ""), ("dot", colour))
                ]
        drawn.keys.append(Key(f"{layer.title}: {title.lower()}", "dot", list(colours.items())))
    elif layer.style in ("keyed", "marked"):
        look = ("dot", "keyed", "solid" if layer.style == "keyed" else "strip")[dimensions]
        for (flow, rows), (name, colour) in product(groups, layer.colours.items()):
            rows = rows & (layer.frame[layer.quantity] == name).to_numpy() & ~shapely.is_missing(shapes)
            if len(chosen := shapes[rows]):
                path = sheet.path(chosen, most) if dimensions else _dots(sheet, chosen)
                drawn.shapes += [Shape("ring", path)] * (not dimensions) + [
                    Shape(look + " thick" * (layer.width > 0.8), path, colour, flow)
                ]
        drawn.keys.append(
            Key(layer.title, look, [(name.capitalize(), colour) for name, colour in layer.colours.items()])
        )
        if not dimensions and "label" in layer.frame:
            drawn.captions += zip(
                layer.frame["label"],
                sheet.place(shapely.get_coordinates(shapes)).tolist(),
                [-12] * len(shapes),
                strict=True,
            )
    elif layer.style == "captions":
        drawn.captions += zip(
            layer.frame["name"],
            sheet.place(shapely.get_coordinates(shapes)).tolist(),
            [4] * len(shapes),
            strict=True,
        )
    elif layer.style == "structures":
        if (once := once & (layer.frame["role"] != "offtake").to_numpy()).any():
            drawn.shapes.append(Shape("work", _dots(sheet, shapes[once])))
            drawn.keys.append(Key(layer.title, "work"))
    elif dimensions == 0:
        rows = layer.frame[once & ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)]
        places = sheet.place(shapely.get_coordinates(rows.geometry.representative_point())).tolist()
        drawn.points += zip(rows.get("name", [""] * len(rows)), places, strict=True)
        drawn.keys.append(Key(layer.title, "point"))
    elif dimensions == 2:
        look = "polluted" if layer.style in ("polluted", "uplift") else "area"
        drawn.shapes += [Shape(look, sheet.path(shapes[rows], most), flow=flow) for flow, rows in groups]
        drawn.keys.append(Key(layer.title, look))
    elif layer.style in BANDS:
        for (flow, rows), (name, colour) in product(groups, BANDS[layer.style].items()):
            if (chosen := rows & (layer.frame["class"] == name).to_numpy()).any():
                drawn.shapes.append(Shape("band", sheet.path(shapes[chosen], most), colour, flow))
        drawn.keys.append(Key(layer.title, "band", list(BANDS[layer.style].items())))
    elif layer.style in LINES:
        drawn.shapes.append(Shape(layer.style, sheet.path(shapes, MOST_VERTICES // 3), LINES[layer.style][0]))
        drawn.keys.append(Key(layer.title, "line", colour=LINES[layer.style][0]))
    elif layer.style != "flow":
        drawn.shapes.append(Shape("line", sheet.path(shapes[once], MOST_VERTICES // 3)))
        drawn.keys.append(Key(layer.title, "line"))
    else:
        index, classes = _classed(layer)
        drawn.shapes.append(Shape("casing", sheet.path(shapes[once], MOST_VERTICES)))
        for flow, rows in groups:
            for i in np.unique(index[rows]):
                path = sheet.path(shapes[rows & (index == i)], most)
                drawn.shapes.append(Shape("flow", path, classes[i][1], flow))
        shown = quantity(layer.quantity)
        drawn.keys.append(
            Key(layer.title + f": {shown.word}" * (shown.label != layer.title), "flow", classes)
        )


def _classed(layer: VectorOutput) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """The class of each row, and the label and colour of each class."""
    shown = quantity(layer.quantity)
    values = layer.frame[shown.name].to_numpy(dtype=float, na_value=np.nan)
    if shown.directed and "discharge" in layer.frame:
        values = np.abs(values)
    classes, missing = classify(shown, values), ~np.isfinite(values)
    index = np.where(missing, len(classes), np.searchsorted([each.upper for each in classes[:-1]], values))
    return index, [(each.label, each.colour) for each in classes] + [("No value", GREY)] * bool(missing.any())
