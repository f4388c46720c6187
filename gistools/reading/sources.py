"""A layer's cells and geometry, from any file or from memory."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from gistools.problems import listing, suggest
from gistools.reading.files import MOST_BYTES, sidecar
from gistools.reading.layer import RawLayer
from gistools.reading.report import Report, Unreadable
from gistools.reading.tables.cells import is_empty, objects
from gistools.reading.tables.headers import key, known_headers
from gistools.reading.tables.sheets import read_text_table, read_workbook
from gistools.reading.tables.text import is_utf8
from gistools.reading.tables.where import bad_filter, matching_rows
from gistools.reading.vectors.coordinates import add_geometry
from gistools.schema.fields import Role
from gistools.schema.kinds import KINDS
from gistools.schema.settings import LayerSource

_TEXT, _WORKBOOKS = (".csv", ".tsv", ".txt", ".dat", ".prn"), (".xlsx", ".xlsm")
MOST_FEATURES = 5_000_000
_QGIS_TABLES = ("layer_styles", "qgis_projects")


def load(source: LayerSource, path: Path | None, role: Role, report: Report) -> RawLayer:
    """Load the rows of a file or frame that pass its filter. They have geometry only if the role has."""
    suffix, known = path.suffix.lower() if path else "", known_headers(role, source)
    where = source.where if source.where and source.where.strip() else None
    if path is None:
        raw = _from_frame(source.source, known)
    elif suffix in _TEXT:
        raw = read_text_table(path, known, source.encoding, report)
    elif suffix in _WORKBOOKS:
        raw = read_workbook(path, known, partial(_choose, role, source.layer, path), report)
    elif suffix == ".xls":
        raise Unreadable("Workbooks in the old .xls format cannot be read.", "Save it as .xlsx or CSV.")
    else:
        raw = _from_gdal(path, role, source, where)
    if suffix == ".dxf" and len(role.fields) > 1 and not source.defaults:
        cure = "Give values as defaults, and pick a CAD layer with where = \"Layer = '…'\"."
        report.note("A DXF holds no attributes.", cure)
    if where and len(raw.rows) and (path is None or suffix in _TEXT + _WORKBOOKS):
        raw.keep(matching_rows(raw, where, source.decimal))
    if not role.geometry:
        raw.geometry = None
        if raw.columns and not raw.separator:
            raw.keep(~np.all([is_empty(cells) for cells in raw.columns], axis=0))
    elif raw.geometry is None and len(raw.rows):
        add_geometry(raw, role, source, report)
    return raw


def _choose(role: Role, wanted: str | None, path: Path, names: list[str], fitting: Sequence[str] = ()) -> str:
    """The layer or sheet that is asked for, else the one named like the role, else the only one that fits."""
    if wanted in names:
        return str(wanted)
    if alike := [name for name in names if key(name) == key(wanted or role.name)]:
        return alike[0]
    if wanted:
        raise Unreadable(f"The file has no layer '{wanted}'.", suggest(wanted, names))
    roles = {other.name for kind in KINDS.values() for other in kind.roles}
    only = fitting or names
    if len(only) == 1 and (key(only[0]) not in roles or only[0] == path.stem):
        return only[0]
    if not names:
        raise Unreadable("The file holds no vector layer or table.", "Check the path.")
    cure = f'Choose one, as in {role.name} = {{ source = "{path.name}", layer = "{names[0]}" }}.'
    raise Unreadable(f"The file has no layer '{role.name}', but {listing(names, 12)}.", cure)


def _from_gdal(path: Path, role: Role, source: LayerSource, where: str | None) -> RawLayer:
    suffix = path.suffix.lower()
    for needed in (".shx", ".dbf") if suffix == ".shp" else ():
        if sidecar(path, needed) is None:
            cure = "A shapefile is several files of one name: copy them all."
            raise Unreadable(f"The file {path.stem}{needed} is missing.", cure)
    options = {"WRITE_GFS": "NO"} if suffix == ".gml" else {}  # GDAL would write beside the input
    try:
        # GDAL's remarks on M values and versions are nothing a user can act on.
        with warnings.catch_warnings(action="ignore"):
            names = [name for name, _ in pyogrio.list_layers(path) if name not in _QGIS_TABLES]
            name = _choose(role, source.layer, path, names)
            encoding = source.encoding or _undeclared_utf8(path) if suffix in (".shp", ".dbf") else None
            read = partial(pyogrio.read_dataframe, path, name, encoding, on_invalid="ignore", **options)
            if not where and (count := pyogrio.read_info(path, name, **options)["features"]) > MOST_FEATURES:
                message = f"It has {count:,} features; the limit is {MOST_FEATURES:,}."
                raise Unreadable(message, 'Pick those of the model with where = "…", or clip the layer.')
            try:
                frame = read(where=where, read_geometry=bool(role.geometry))
            except (ValueError, DataLayerError) as error:
                if not where or isinstance(error, UnicodeError):
                    raise
                headers = list(read(max_features=1, read_geometry=False).columns)
                raise bad_filter(where, "it is not valid SQL for this layer", headers) from None
    except UnicodeError:
        cure = 'Give the layer its code page, such as encoding = "cp1250".'
        raise Unreadable("Its text is not in the encoding that it declares.", cure) from None
    except (DataSourceError, DataLayerError, ValueError, OSError, NotImplementedError) as error:
        cure = "Check that it is a vector layer or table that opens in QGIS, and export it as a GeoPackage."
        raise Unreadable(f"The file cannot be read: {str(error).split(';')[0].rstrip('.')}.", cure) from None
    raw = _from_frame(frame, set())
    raw.layer = name
    raw.crs_implied = suffix in (".geojson", ".json") and raw.crs is not None and raw.crs.is_geographic
    return raw


def _undeclared_utf8(path: Path) -> str | None:
    """A shapefile that has lost its .cpg file would be read as Latin-1."""
    table = sidecar(path, ".dbf")
    if table is None or sidecar(path, ".cpg"):
        return None
    with table.open("rb") as file:
        data = file.read(int(MOST_BYTES))
    records = data[int.from_bytes(data[8:10], "little") :]
    return "UTF-8" if not records.isascii() and is_utf8(records) else None


def _from_frame(frame: pd.DataFrame, known: set[str]) -> RawLayer:
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None and "time" in known:
        frame = frame.rename_axis("time")
    if levels := [
        name for name in frame.index.names if key(str(name)) in known and name not in frame.columns
    ]:
        frame = frame.reset_index(levels)
    raw = RawLayer([], [], np.arange(len(frame)) + 1)
    active = frame.active_geometry_name if isinstance(frame, gpd.GeoDataFrame) else None
    for header, column in frame.items():
        if column.dtype.name != "geometry":
            raw.headers.append(" ".join(str(header).split()))
            raw.columns.append(_cells(column))
        elif header == active or (active is None and raw.geometry is None):
            raw.geometry, raw.crs = np.array(column.array, object), column.array.crs
    return raw


def _cells(column: pd.Series) -> np.ndarray:
    if column.dtype == np.float32:  # so that 0.035 stays 0.035
        return column.to_numpy().astype(str).astype(float)
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy(copy=True)
    cells = column.to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    # JSON fields hold lists and objects, which cannot be compared or hashed like other cells.
    return objects([str(cell) if isinstance(cell, list | dict | np.ndarray) else cell for cell in cells])
