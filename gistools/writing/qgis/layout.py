"""The project's print layout: an A4 page that is turned to suit the model. Sizes are millimetres."""

from __future__ import annotations

import re
from base64 import b64encode
from collections.abc import Sequence
from typing import Any, NamedTuple
from uuid import NAMESPACE_OID, uuid5
from xml.etree.ElementTree import Element

import pyproj

from gistools.writing.qgis import symbols
from gistools.writing.qgis.markup import corners, literal, options, tag
from gistools.writing.qgis.project_layers import MapLayer

Bounds = tuple[float, float, float, float]

MARGIN = 10
TITLE_HEIGHT = 14
LEGEND_WIDTH = 62
PADDING = 0.09  # of the model's size, on each side: room for labels, the scale bar and the north arrow
_ITEM_TYPES = {"Page": 65638, "Map": 65639, "North arrow": 65640, "Title": 65641, "Note": 65641}
_ITEM_TYPES |= {"Legend": 65642, "Scale bar": 65646}
# Embedded, because the paths of QGIS's own pictures differ between installations.
_NORTH_ARROW = b"""<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 40" width="20" height="40">
<g stroke="#22303c" stroke-linejoin="round" fill="none"><path d="M6.5 11V2l7 9V2" stroke-width="1.5"/>
<path d="M10 15l7 23-7-6z" fill="#fff"/><path d="M10 15L3 38l7-6z" fill="#22303c"/></g></svg>"""


class Box(NamedTuple):
    """A rectangle on the page, in mm from its top left corner."""

    x: float
    y: float
    width: float
    height: float


def print_layout(
    title: str, crs: Any, bounds: Bounds, legend: Sequence[MapLayer], locked: Sequence[MapLayer]
) -> Element:
    """Lay out the page: the map, its title, legend, scale bar and north arrow.

    `locked` are the layers to draw, top first; with none, the map follows the project's ticks.
    """
    tall = bounds[3] - bounds[1] > 1.35 * (bounds[2] - bounds[0])
    page = Box(0, 0, 210, 297) if tall else Box(0, 0, 297, 210)
    top, inner = MARGIN + TITLE_HEIGHT, page.width - 2 * MARGIN
    frame = Box(MARGIN, top, inner - LEGEND_WIDTH - 2, page.height - top - MARGIN - 4)
    right, bottom = frame.x + frame.width, frame.y + frame.height
    extent = framed(bounds, frame.width / frame.height)
    place = "Local coordinates in metres" if crs is None else pyproj.CRS(crs).name
    paper = symbols.fill(symbols.WHITE, 255, symbols.WHITE, 0)
    # The title shrinks to fit two lines of the page's width.
    size = 18 if len(title) < inner / 4 else 12 if len(title) < inner / 1.4 else 8
    items = [
        _map(frame, extent, locked),
        _label("Title", Box(MARGIN, MARGIN - 2, inner, TITLE_HEIGHT), title, _font(size, bold=True)),
        _label("Note", Box(MARGIN, bottom + 1, inner, 5), f"{place}. Modelled with Thalweg.", _font(7)),
        _legend(Box(right + 2, top, LEGEND_WIDTH, frame.height), legend),
        _scale_bar(Box(frame.x + 2, bottom - 12, 50, 10), extent[2] - extent[0], crs is not None),
        _item(
            "North arrow",
            Box(right - 10, top + 3, 7, 14),
            file="base64:" + b64encode(_NORTH_ARROW).decode(),
            mode=0,
            mapUuid=_uuid("Map"),
        ),
    ]
    items = items[:-1] if crs is None else items  # a section has no north
    for height, item in enumerate(items, 1):
        item.set("zValue", str(height))
    pages = tag("PageCollection", paper, _item("Page", page, paper))
    return tag(
        "Layout", pages, *items, name="Map", units="mm", printResolution=300, worldFileMap=_uuid("Map")
    )


def framed(bounds: Bounds, aspect: float) -> Bounds:
    """The bounds with a margin, widened to a width over height of `aspect`."""
    west, south, east, north = bounds
    width = max(east - west, (north - south) * aspect, 1.0) * (1 + 2 * PADDING)
    x, y, height = (west + east) / 2, (south + north) / 2, width / aspect
    return x - width / 2, y - height / 2, x + width / 2, y + height / 2


def _uuid(name: str) -> str:
    return f"{{{uuid5(NAMESPACE_OID, name)}}}"


def _item(name: str, box: Box, *parts: Element | None, **attributes: Any) -> Element:
    place = {"position": f"{box.x},{box.y},mm", "size": f"{box.width},{box.height},mm"}
    plain = {"frame": "false", "background": "false", "visibility": 1}
    return tag(
        "LayoutItem", *parts, place, plain, attributes, type=_ITEM_TYPES[name], id=name, uuid=_uuid(name)
    )


def _colour(name: str, colour: str) -> Element:
    red, green, blue = bytes.fromhex(colour[1:])
    return tag(name, red=red, green=green, blue=blue, alpha=255)


def _font(size: float, bold: bool = False) -> dict[str, str]:
    return {"description": f"Arial,{size},-1,5,{75 if bold else 50},0,0,0,0,0"}


def _map(box: Box, extent: Bounds, locked: Sequence[MapLayer]) -> Element:
    return _item(
        "Map",
        box,
        tag("Extent", corners(extent)),
        tag("LayerSet", *(tag("Layer", layer.id) for layer in locked)),
        _colour("FrameColor", symbols.INK),
        frame="true",
        outlineWidthM="0.25,mm",
        keepLayerSet="true" if locked else "false",
    )


def _label(name: str, box: Box, text: str, font: dict[str, str]) -> Element:
    # A label evaluates [% %] and $CURRENT_DATE, but does not look again at what an expression gives.
    text = re.sub(r"\[(?=%)|\$(?=CURRENT_DATE)", lambda found: f"[% {literal(found[0])} %]", text)
    parts = tag("LabelFont", font), _colour("FontColor", symbols.INK)
    return _item(name, box, *parts, labelText=text, htmlState=0, halign=1, valign=128, marginX=0, marginY=0)


def _legend(box: Box, layers: Sequence[MapLayer]) -> Element:
    def part(name: str, font: dict[str, str], **margins: float) -> Element:
        return tag("style", tag("styleFont", font), margins, name=name, alignment=1)

    def node(layer: MapLayer) -> Element:
        properties = {}
        if layer.type == "raster":  # leave out the line "Band 1"
            count = len(layer.style.findall(".//item"))
            properties = {"legend/node-order": ",".join(map(str, range(1, count + 1)))}
        return layer.node(tag("customproperties", options(properties)))

    styles = tag(
        "styles",
        part("subgroup", _font(9, bold=True), marginTop=4),
        part("symbol", _font(8), marginTop=1.6),
        part("symbolLabel", _font(8), marginTop=1.6, marginLeft=2),
    )
    return _item(
        "Legend",
        box,
        styles,
        tag("layer-tree-group", *map(node, layers)),
        map_uuid=_uuid("Map"),
        legendFilterByMap=1,  # so it follows the profile that is ticked
        title="",
        fontColor=symbols.INK,
        symbolWidth=8,
        symbolHeight=3.6,
        boxSpace=1,
        resizeToContents=0,
        rasterBorder=0,
    )


def _scale_bar(box: Box, map_width: float, has_crs: bool) -> Element:
    label, metres = ("km", 1000) if map_width > 8000 else ("m", 1)
    return _item(
        "Scale bar",
        box,
        symbols.text_style(8),
        tag("lineSymbol", symbols.line(symbols.INK, 0.25)),
        tag("fillSymbol1", symbols.fill(symbols.INK, 255, symbols.INK, 0)),
        tag("fillSymbol2", symbols.fill(symbols.WHITE, 255, symbols.INK, 0)),
        mapUuid=_uuid("Map"),
        style="Single Box",
        unitType="meters" if has_crs else "<unknown>",
        unitLabel=label,
        numMapUnitsPerScaleBarUnit=metres,
        numSegments=2,
        numSegmentsLeft=0,
        segmentSizeMode=1,  # QGIS picks a round length, also after the user has zoomed
        minBarWidth=25,
        maxBarWidth=60,
        height=1.6,
        labelBarSpace=1.2,
        boxContentSpace=1,
    )
