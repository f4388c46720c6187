"""Between the layers of a QGIS project and the sources of a model file."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMeshLayer,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from .compat import geometry_kind
from .engine.process import EngineError

SNAPSHOTS = "snapshots"


def fits(layer: Any, role: dict[str, Any]) -> bool:
    """Whether a project layer is of the type and geometry that a role takes."""
    if role["mesh"]:
        return isinstance(layer, QgsMeshLayer)
    if role["raster"]:
        return isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal"
    if not isinstance(layer, QgsVectorLayer):
        return False
    return geometry_kind(layer) in ([*role["geometry"], "unknown"] if role["geometry"] else [""])


def _location(layer: Any) -> tuple[Path | None, str]:
    if layer.providerType() == "mdal":  # its source may be a driver, a quoted path and a mesh
        return Path(layer.source().split('"')[1] if '"' in layer.source() else layer.source()).resolve(), ""
    if layer.providerType() not in ("ogr", "gdal"):
        return None, ""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = Path(parts.get("path") or "")
    return (path.resolve() if path.exists() and path.name else None), str(parts.get("layerName") or "")


def _written(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _crs_text(crs: Any) -> str:
    return crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt()


def fingerprint(layer: Any) -> tuple[str, ...]:
    """What decides a layer's features; empty if its file alone does not."""
    if not isinstance(layer, QgsVectorLayer):
        return layer.source(), layer.crs().toWkt()
    own_fields = layer.fields().count() == layer.dataProvider().fields().count()
    picked = any(f"|{key}=" in layer.source() for key in ("layerid", "geometrytype"))
    query = layer.subsetString().strip().upper().startswith("SELECT")
    if layer.providerType() != "ogr" or layer.isModified() or picked or query or not own_fields:
        return ()
    return layer.source(), layer.crs().toWkt(), layer.subsetString()


def source_of(layer: Any, role: str, folder: Path) -> dict[str, Any]:
    """The options that make the engine read a layer just as QGIS shows it.

    What is not in a file, such as a memory layer, unsaved edits or joined fields, is first copied to one.
    """
    path, name = _location(layer)
    crs = (
        _crs_text(layer.crs())
        if layer.crs().isValid() and layer.crs() != layer.dataProvider().crs()
        else None
    )
    if not isinstance(layer, QgsVectorLayer):
        if path is None:
            raise EngineError(f"The raster '{layer.name()}' is not a file. Export it as a GeoTIFF first.")
        return {"source": _written(path, folder), "crs": crs}
    if path is not None and fingerprint(layer):
        where = layer.subsetString().strip()
        name = "" if name == role or path.suffix.lower() in (".shp", ".csv") else name
        return {"source": _written(path, folder), "layer": name or None, "where": where or None, "crs": crs}
    target = folder.resolve() / SNAPSHOTS / f"{role}.gpkg"
    target = target.with_stem(f"{role}-edited") if target == path else target
    _snapshot(layer, role, target)
    return {"source": _written(target, folder), "layer": None, "where": None, "crs": None}


def _snapshot(layer: Any, name: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", name
    options.layerOptions = ["FID=snapshot_row"]  # the layer's own fid may be empty or repeated
    result = QgsVectorFileWriter.writeAsVectorFormatV3(
        layer, str(path), QgsProject.instance().transformContext(), options
    )
    if result[0] != QgsVectorFileWriter.WriterError.NoError:
        raise EngineError(f"The layer '{layer.name()}' cannot be copied to {path}.", result[1])


def open_source(options: dict[str, Any], role: dict[str, Any], folder: Path) -> Any:
    """The project's layer for a source, or a new one; None if QGIS cannot show it as one layer."""
    if not isinstance(options.get("source"), str):
        return None
    written, _, named = options["source"].replace("\\", "/").partition("|layername=")
    path, title = (folder / written).resolve(), role["name"].replace("_", " ").capitalize()
    if not path.exists():
        return None
    if role["mesh"]:
        layer = QgsMeshLayer(str(path), title, "mdal")
    elif role["raster"]:
        layer = QgsRasterLayer(str(path), title)
    else:
        inside = {
            part.name().casefold(): part.name()
            for part in QgsProviderRegistry.instance().querySublayers(str(path))
        }
        name = (
            options.get("layer")
            or named
            or inside.get(role["name"])
            or (next(iter(inside.values())) if len(inside) == 1 else "")
        )
        layer = QgsVectorLayer(f"{path}|layername={name}", title, "ogr")
        if not name or (options.get("where") and not layer.setSubsetString(options["where"])):
            return None
    if not layer.isValid() or not fits(layer, role):
        return None
    if options.get("crs"):
        layer.setCrs(QgsCoordinateReferenceSystem(str(options["crs"])))
    return next((old for old in QgsProject.instance().mapLayers().values() if _same(old, layer)), layer)


def _same(one: Any, other: Any) -> bool:
    if type(one) is not type(other) or one.crs() != other.crs():
        return False
    (path, name), (other_path, other_name) = _location(one), _location(other)
    if path != other_path or not isinstance(one, QgsVectorLayer):
        return path == other_path
    return one.subsetString() == other.subsetString() and (name or (path and path.stem)) == other_name
