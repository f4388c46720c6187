"""QGIS symbols and labels. Sizes are millimetres."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

from gistools.writing.qgis.markup import options, overrides, rgba, tag

INK = "#22303c"
WHITE = "#ffffff"


def _layer(kind: str, properties: Mapping[str, Any], *parts: Element | None, level: int = 0) -> Element:
    texts = {key: str(value) for key, value in properties.items()}
    return tag("layer", options(texts), *parts, {"class": kind, "pass": level}, enabled=1, locked=0)


def _defined(**expressions: str) -> Element:
    return tag("data_defined_properties", overrides(expressions))


def symbol(kind: str, *layers: Element) -> Element:
    """Stack symbol layers into a symbol of the kind "marker", "line" or "fill"."""
    return tag("symbol", *layers, type=kind, name="", alpha=1, clip_to_extent=0)


def stroke(colour: str, width: float, level: int = 0, cap: str = "round", alpha: int = 255) -> Element:
    """A layer of a line symbol. Those of a higher level are drawn after all features' lower ones."""
    properties = {"line_color": rgba(colour, alpha), "line_width": width, "capstyle": cap}
    return _layer("SimpleLine", properties | {"joinstyle": "round"}, level=level)


def line(colour: str, width: float, alpha: int = 255) -> Element:
    """Make the symbol of a plain line. `alpha` runs from 0 for clear to 255."""
    return symbol("line", stroke(colour, width, alpha=alpha))


def marker(shape: str, colour: str, size: float, outline: str = WHITE) -> Element:
    """Make the symbol of a point, in one of QGIS's shapes such as "circle"."""
    properties = {"name": shape, "color": rgba(colour), "size": size, "joinstyle": "miter"}
    properties |= {"outline_color": rgba(outline), "outline_width": 0.3}
    return symbol("marker", _layer("SimpleMarker", properties))


def fill(colour: str, alpha: int, outline: str, width: float) -> Element:
    """Make the symbol of a polygon, with an outline of this `width`. `alpha` runs from 0 for clear to 255."""
    properties = {"color": rgba(colour, alpha), "outline_color": rgba(outline), "outline_width": width}
    return symbol("fill", _layer("SimpleFill", properties | {"style": "solid", "joinstyle": "round"}))


def arrow(shown: str, reversed_: str, level: int, scale: float = 1.0) -> Element:
    """A layer of a line symbol: an arrow halfway along, governed by two conditions."""
    # A chevron, as a triangle seems to point three ways. Its tip is its anchor, so it is moved to the middle.
    shape = {
        "name": "arrowhead",
        "size": 3.6 * scale,
        "offset": f"{0.9 * scale},0",
        "joinstyle": "round",
        "cap_style": "round",
    }
    strokes = (
        {"outline_color": rgba(WHITE), "outline_width": 1.2 * scale},
        {"outline_color": rgba(INK), "outline_width": 0.55 * scale},
    )
    head = symbol(
        "marker",
        *(_layer("SimpleMarker", shape | pen, _defined(angle=f"if({reversed_}, 180, 0)")) for pen in strokes),
    )
    # QGIS 3.24 renamed the setting.
    properties = {"placement": "centralpoint", "placements": "CentralPoint", "rotate": 1}
    return _layer("MarkerLine", properties, _defined(enabled=shown), head, level=level)


def text_style(size: float, colour: str = INK, bold: bool = False, **attributes: Any) -> Element:
    """Text with a halo. Naming no font takes the user's own, which is never missing."""
    halo = tag("text-buffer", bufferDraw=1, bufferSize=0.8, bufferSizeUnits="MM", bufferNoFill=0)
    halo.attrib |= {"bufferColor": rgba(WHITE), "bufferOpacity": "0.9", "bufferJoinStyle": "128"}
    font = {"fontSize": size, "fontSizeUnit": "Point", "fontWeight": 75 if bold else 50, "forcedBold": bold}
    return tag("text-style", halo, font, attributes, textColor=rgba(colour), textOpacity=1, multilineHeight=1)


def labels(
    text: str, font: Mapping[str, Any], priority: int, anchor: str = "", shown: str = "", over: bool = False
) -> Element:
    """Labels beside or `over` a point: the feature, or the expression `anchor`. `shown` is a condition."""
    placement = tag(
        "placement", placement=int(over), dist=1 if anchor else 2.4, distUnits="MM", priority=priority
    )
    if anchor:
        placement.attrib |= {"geometryGenerator": anchor, "geometryGeneratorEnabled": "1"}
        placement.attrib |= {"geometryGeneratorType": "PointGeometry"}
    settings = tag(
        "settings",
        text_style(**font, fieldName=text, isExpression=1),
        tag("text-format", multilineAlign=3),
        placement,
        tag("rendering", drawLabels=1, obstacle=not anchor, obstacleFactor=1),
        tag("dd_properties", overrides({"Show": shown})) if shown else None,
    )
    return tag("labeling", settings, type="simple")


def line_labels(text: str, font: Mapping[str, Any], priority: int, beside: bool = False) -> Element:
    """Labels along a line: on it, or beside it."""
    placement = tag(
        "placement",
        placement=2,
        placementFlags=14 if beside else 9,
        dist=1,
        distUnits="MM",
        priority=priority,
    )
    rendering = tag("rendering", drawLabels=1, obstacle=0, minFeatureSize=8)
    return tag(
        "labeling",
        tag("settings", text_style(**font, fieldName=text, isExpression=1), placement, rendering),
        type="simple",
    )


def pointer(angle: str, size: str) -> Element:
    """An arrow that is turned and sized by expressions."""
    return symbol(
        "marker",
        _layer(
            "SimpleMarker",
            {"name": "arrow", "color": rgba(INK), "outline_style": "no"},
            _defined(angle=angle, size=size),
        ),
    )
