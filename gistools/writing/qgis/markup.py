"""The building blocks of QGIS's XML and expressions. Users' text enters them only through here."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree.ElementTree import Element, tostring

import pyproj

# The oldest QGIS supported. Newer ones upgrade what they read; older ones warn.
QGIS_VERSION = "3.22.0"
_ILLEGAL_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _text(value: Any) -> str:
    return str(int(value)) if isinstance(value, bool) else _ILLEGAL_IN_XML.sub("\ufffd", str(value))


def tag(name: str, /, *content: Element | Mapping[str, Any] | str | float | None, **values: Any) -> Element:
    """Make an XML element from its children, text and attributes.

    Mappings in `content` hold the attributes whose names cannot be keywords.
    """
    element = Element(name)
    for part in (*content, values):
        if isinstance(part, Element):
            element.append(part)
        elif isinstance(part, Mapping):
            element.attrib.update({key: _text(value) for key, value in part.items()})
        elif part is not None:
            element.text = _text(part)
    return element


def options(value: Any, **name: str) -> Element:
    """Nested Python values as the `Option` tree in which QGIS keeps settings."""
    if isinstance(value, Mapping):
        return tag("Option", *(options(item, name=key) for key, item in value.items()), name, type="Map")
    if isinstance(value, list):
        return tag("Option", *map(options, value), name, type="List")
    if isinstance(value, bool):
        return tag("Option", name, type="bool", value=str(value).lower())
    return tag("Option", name, type={int: "int", float: "double"}.get(type(value), "QString"), value=value)


def overrides(expressions: Mapping[str, str]) -> Element:
    """Data-defined properties, each given by an expression."""
    properties = {key: {"active": True, "type": 3, "expression": text} for key, text in expressions.items()}
    return options({"name": "", "type": "collection", "properties": properties})


def style(*parts: Element | None, **attributes: Any) -> Element:
    """The root of a QML file. A project's layers take over its children and attributes."""
    return tag("qgis", *parts, version=QGIS_VERSION, **attributes)


def document(root: Element) -> str:
    """Write a style or project as the text of its file."""
    return f"<!DOCTYPE qgis>\n{tostring(root, encoding='unicode')}\n"


def spatial_reference(crs: Any) -> Element:
    """Make the element for a CRS. For local metres it is empty."""
    if crs is None:
        return tag("spatialrefsys")
    crs = pyproj.CRS(crs)
    return tag("spatialrefsys", tag("wkt", crs.to_wkt()), tag("authid", authority(crs)))


def authority(crs: pyproj.CRS) -> str:
    """The code that the CRS carries, such as EPSG:32750. Searching for a match can take a second."""
    code = crs.to_json_dict().get("id")
    return f"{code['authority']}:{code['code']}" if code else ""


def corners(bounds: Iterable[float]) -> dict[str, float]:
    """Name west, south, east and north as QGIS does."""
    return dict(zip(("xmin", "ymin", "xmax", "ymax"), map(float, bounds), strict=True))


def rgba(colour: str, alpha: int = 255) -> str:
    """Turn a colour such as "#0072b2" into QGIS's "0,114,178,255"."""
    return ",".join(map(str, (*bytes.fromhex(colour[1:]), alpha)))


def column(name: str) -> str:
    """Quote a field's name for an expression."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Quote a text for an expression."""
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def inert(text: str) -> str:
    """Make a text safe for a legend, where a layout would evaluate [% %]. A zero-width space stops that."""
    return text.replace("[%", "[\u200b%")
