"""The layers of a QGIS project: where each one is, and how it looks."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import pyogrio
import pyproj
import rasterio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from rasterio.errors import RasterioError

from gistools.writing.outputs import InputLayer
from gistools.writing.qgis.markup import inert, spatial_reference, style, tag
from gistools.writing.qgis.surface_styles import hillshade_style
from gistools.writing.qgis.vector_styles import input_style

METRES_PER_DEGREE = 111_320
_TICKED_ROLES = ("terrain", "boundaries", "sources", "domain")
_PROVIDERS = {"vector": "ogr", "raster": "gdal", "mesh": "mdal"}
_GEOMETRIES = {"point": "Point", "line": "LineString", "polygon": "Polygon"}  # by dimension


@dataclass(frozen=True)
class MapLayer:
    """One layer of the project, with its source and style."""

    id: str
    name: str
    type: str  # vector, raster or mesh
    source: str
    crs: Any
    style: Element
    visible: bool
    styles: Mapping[str, Element] = field(default_factory=dict)  # all, by name, where there is a choice

    def element(self) -> Element:
        """Make its element for the project's list of layers."""
        attributes = {name: value for name, value in self.style.items() if name != "version"}
        return tag(
            "maplayer",
            tag("id", self.id),
            tag("datasource", self.source),
            tag("layername", inert(self.name)),
            tag("srs", spatial_reference(self.crs)),
            tag("provider", _PROVIDERS[self.type]),
            *self.style,
            self._style_manager() if len(self.styles) > 1 else None,
            attributes,
            type=self.type,
        )

    def node(self, *parts: Element, expanded: bool = False) -> Element:
        """Make its entry for a layer tree or a legend."""
        return tag(
            "layer-tree-layer",
            *parts,
            id=self.id,
            name=inert(self.name),
            source=self.source,
            providerKey=_PROVIDERS[self.type],
            checked="Qt::Checked" if self.visible else "Qt::Unchecked",
            expanded=expanded,
        )

    def _style_manager(self) -> Element:
        current, *others = self.styles
        stored = (tag("map-layer-style", self.styles[name], name=name) for name in others)
        return tag("map-layer-style-manager", tag("map-layer-style", name=current), *stored, current=current)


def input_layers(item: InputLayer, key: str, final: Path, crs: Any, labelled: bool) -> list[MapLayer]:
    """One layer for each kind of geometry in the input, since QGIS draws only one kind in a layer."""
    name, source = item.role.name.replace("_", " ").capitalize(), _relative(item.path, final)
    visible = item.role.name in _TICKED_ROLES
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # reading has already told the user what is odd about the file
            if item.role.raster:
                return [_terrain(item, key, f"{name} ({item.path.name})", source, crs)]
            info = pyogrio.read_info(item.path, layer=item.layer)
            geometries = _geometries(item, info["geometry_type"])
    except (DataSourceError, DataLayerError, RasterioError, UnicodeError):
        return []  # Thalweg reads some tables that GDAL cannot, and QGIS would report those as broken
    source += f"|layername={item.layer}" if item.layer else ""
    subset = f"|subset={item.where}" if item.where else ""
    if not geometries:
        return [MapLayer(key, name, "vector", source + subset, None, style(), visible=False)]
    mixed = len(geometries) > 1
    return [
        MapLayer(
            f"{key}_{geometry}",
            f"{name} ({geometry}s)" if mixed else name,
            "vector",
            source + (f"|geometrytype={_GEOMETRIES[geometry]}" if mixed else "") + subset,
            _own_crs(item, info["crs"], crs),
            input_style(item.role, geometry, info["fields"], labelled),
            visible,
        )
        for geometry in geometries
    ]


def _terrain(item: InputLayer, key: str, name: str, source: str, crs: Any) -> MapLayer:
    with rasterio.open(item.path) as raster:
        own = _own_crs(item, raster.crs.to_wkt() if raster.crs else None, crs)
    metres = 1.0
    if own is not None:
        metres = METRES_PER_DEGREE if own.is_geographic else own.axis_info[0].unit_conversion_factor
    return MapLayer(key, name, "raster", source, own, hillshade_style(item.z_factor / metres), visible=True)


def _own_crs(item: InputLayer, declared: str | None, model: Any) -> pyproj.CRS | None:
    if model is None:
        return None
    if item.crs is not None:
        return pyproj.CRS(item.crs)
    own = pyproj.CRS(declared or model)
    # A GeoPackage spells "no CRS" as a CRS.
    return pyproj.CRS(model) if own.is_engineering or own.name.startswith("Undefined") else own


def _geometries(item: InputLayer, declared: str | None) -> list[str]:
    if declared is None or not item.role.geometry:
        return []
    if named := [geometry for geometry, word in _GEOMETRIES.items() if word in declared]:
        return named
    frame = pyogrio.read_dataframe(item.path, layer=item.layer, columns=[])
    dimensions = set(shapely.get_dimensions(frame.geometry.array))
    return [geometry for dimension, geometry in enumerate(_GEOMETRIES) if dimension in dimensions]


def _relative(path: Path, folder: Path) -> str:
    try:
        relative = Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()
    return relative if relative.startswith("../") else f"./{relative}"
