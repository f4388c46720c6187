"""A new model: styled layers with forms, empty or imported, and a model file."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd
import pyproj
from geopandas import GeoDataFrame, GeoSeries
from pydantic.fields import FieldInfo

from gistools.problems import InputError, Problem
from gistools.schema.fields import Role
from gistools.schema.kinds import Kind
from gistools.schema.quality_settings import rates_of
from gistools.schema.studies import Parameter
from gistools.writing.failures import writing
from gistools.writing.geopackage import write_layer, write_styles
from gistools.writing.qgis.forms import attribute_form
from gistools.writing.qgis.markup import authority, style
from gistools.writing.qgis.vector_styles import input_style
from gistools.writing.settings_text import choices, plain_settings, summary, tables, toml_value, unit
from gistools.writing.tables import write_csv
from solvers.quality.rates import RATES

Rows = Mapping[str, Sequence[Mapping[str, Any]]]

LAYERS = "gis.gpkg"
MODEL = "model.toml"
_GEOMETRY_TYPES = {"point": "Point", "line": "LineString", "polygon": "Polygon"}
_PARAMETERS = ("reaches.manning", 0.01, 0.1), ("domain.manning", 0.01, 0.1), ("domain.kx", 1e-9, 1e-3)
_OPTIONAL_TABLES = ("flows", "prepare")  # left as comments, as even an empty [prepare] changes the model
# GeoPackage's schema extension, which QGIS shows as the fields' comments.
_COMMENT_TABLES = """
CREATE TABLE IF NOT EXISTS gpkg_data_columns (
    table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT, description TEXT,
    mime_type TEXT, constraint_name TEXT,
    CONSTRAINT pk_gdc PRIMARY KEY (table_name, column_name), CONSTRAINT gdc_tn UNIQUE (table_name, name)
);
CREATE TABLE IF NOT EXISTS gpkg_data_column_constraints (
    constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT, min NUMERIC,
    min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN, description TEXT,
    CONSTRAINT gdcc_ntv UNIQUE (constraint_name, constraint_type, value)
);
INSERT INTO gpkg_extensions (table_name, extension_name, definition, scope)
SELECT name, 'gpkg_schema', 'http://www.geopackage.org/spec121/#extension_schema', 'read-write'
FROM sqlite_master WHERE type = 'table' AND name LIKE 'gpkg_data_column%';
"""


def write_template(
    kind: Kind, folder: Path, crs: pyproj.CRS | None, constituents: Sequence[str] = ()
) -> list[Path]:
    """Write the files of a new model, and return them with the model file first."""
    first_column = "time" if "time" in kind.settings.model_fields else "profile"
    text, kind = _model_file(kind, crs, constituents), kind.carrying(constituents)
    rows: Rows = {role.name: [] for role in kind.roles if _source(role) == LAYERS}
    tables = {
        _source(role): pd.DataFrame(columns=[first_column, kind.series])
        for role in kind.roles
        if role.open_columns
    }
    return write_model(kind, folder, crs, text, rows, tables)


def write_model(
    kind: Kind,
    folder: Path,
    crs: pyproj.CRS | None,
    text: str,
    rows: Rows,
    tables: Mapping[str, pd.DataFrame],
) -> list[Path]:
    """Write a model file, a styled layer for each role in `rows`, and CSV files. Nothing is overwritten."""
    roles = [
        replace(role, fields=tuple(field for field in role.fields if not field.rare))
        for role in kind.roles
        if role.name in rows
    ]
    paths = [folder / name for name in (MODEL, *tables, LAYERS)]
    if taken := [path for path in paths if os.path.lexists(path)]:
        cure = "Choose another folder, or move the file."
        raise InputError(Problem("error", f"{path} already exists.", cure) for path in taken)
    with writing(folder, sqlite3.Error):
        folder.mkdir(parents=True, exist_ok=True)
        # Written aside, because half a model would block the next attempt.
        with TemporaryDirectory(prefix=".thalweg-", dir=folder) as aside:
            write_input_layers(Path(aside, LAYERS), roles, rows, crs, kind.local)
            Path(aside, MODEL).write_text(text, encoding="utf-8")
            for name, table in tables.items():
                write_csv(Path(aside, name), table)
            for path in paths:
                Path(aside, path.name).rename(path)
    return paths


def _source(role: Role) -> str:
    """Series go in a CSV file, where adding a column is easy."""
    if role.mesh:
        return "mesh.2dm"
    return f"{role.name}.tif" if role.raster else f"{role.name}.csv" if role.open_columns else LAYERS


def write_input_layers(
    path: Path, roles: list[Role], rows: Rows, crs: pyproj.CRS | None, local: bool
) -> None:
    """Write a GeoPackage with a styled layer and a form for each role. `local` layers get no CRS."""
    for role in roles:
        types = {field.name: float if field.type == "number" else object for field in role.fields}
        own, geometry_type = rows[role.name], None
        frame = pd.DataFrame(
            {name: pd.Series([row.get(name) for row in own], dtype=dtype) for name, dtype in types.items()}
        )
        if role.geometry:
            # QGIS can digitise only one kind of geometry in a layer. Sections keep the Z of pasted surveys.
            geometry_type = _GEOMETRY_TYPES[role.geometry[0]] + " Z" * (role.name == "sections" and not own)
            shapes = GeoSeries(
                [row["geometry"] for row in own], crs=None if local and not role.mapped else crs
            )
            geometry_type = "Unknown" if own and set(shapes.geom_type) != {geometry_type} else geometry_type
            frame = GeoDataFrame(frame, geometry=shapes)
        write_layer(path, role.name, frame, geometry_type, role.help)
    write_styles(path, {role.name: {role.name: _style(role, rows[role.name])} for role in roles})
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(_COMMENT_TABLES)
        database.executemany(
            "INSERT INTO gpkg_data_columns (table_name, column_name, description) VALUES (?, ?, ?)",
            [(role.name, field.name, field.help) for role in roles for field in role.fields],
        )


def _style(role: Role, rows: Sequence[Mapping[str, Any]]) -> Element:
    """Give a layer's form and symbols. They are for lines if it holds only lines, as sources may."""
    names, root = [field.name for field in role.fields], style()
    if role.geometry:
        lines = {row["geometry"].geom_type for row in rows} == {_GEOMETRY_TYPES["line"]}
        root = input_style(role, "line" if lines else role.geometry[0], names)
    root.extend(attribute_form(role))
    return root


def _model_file(kind: Kind, crs: pyproj.CRS | None, constituents: Sequence[str]) -> str:
    fields = plain_settings(kind.settings)
    del fields["layers"]
    given = {"format": fields["format"].default, "kind": kind.name, "title": f"New {kind.name} model"}
    given["crs"] = None if crs is None or kind.local else authority(crs) or crs.to_wkt()
    lines = [f"# {kind.help}. Units are SI. To use a setting, remove the # before it.", ""]
    lines += [_setting(name, field, given.get(name)) for name, field in fields.items()]
    lines += ["", "[layers]  # role = path from this file; any format that QGIS reads"]
    for role in kind.roles:
        lines.append(_line(role.name, _source(role), role.help, active=not (role.raster or role.mesh)))
    idle = {rate.name for rate in RATES} - {rate.name for rate in rates_of(constituents)}
    for name, table in tables(kind.settings):
        settings = {key: field for key, field in plain_settings(table).items() if key not in idle}
        if name.startswith("quality") and not constituents:  # its many settings would bury the rest
            settings = {key: field for key, field in settings.items() if key == "constituents"}
        header = [f"[{name}]  # {summary(table)}"]
        if name in _OPTIONAL_TABLES:
            header = [f"# To use these settings, also remove the # before [{name}].", f"# {header[0]}"]
        lines += ["", *header] * bool(settings)
        named = {"constituents": list(constituents) or None}
        lines += [_setting(key, field, named.get(key)) for key, field in settings.items()]
    targets = {f"{role.name}.{field.name}" for role in kind.roles for field in role.fields}
    if example := next((one for one in _PARAMETERS if one[0] in targets), None):
        lines += ["", f"# [[parameters]]  # {summary(Parameter)}"]
        for key, value in zip(("target", "min", "max"), example, strict=True):
            lines.append(_line(key, value, str(Parameter.model_fields[key].description), active=False))
    return "\n".join(lines) + "\n"


def _setting(name: str, field: FieldInfo, given: object = None) -> str:
    default = (
        None
        if field.is_required() or field.default in ([], {}) or (name, field.default) == ("duration", 0)
        else field.default
    )
    value = next((each for each in (given, default, *(field.examples or ())) if each is not None), "")
    about = f"{field.description} ({unit(field)})" if unit(field) else str(field.description)
    about += f". One of {', '.join(choices(field))}" if choices(field) else ""
    return _line(name, value, about, active=given is not None or field.is_required())


def _line(name: str, value: object, about: str, active: bool) -> str:
    return f"{'' if active else '# '}{name} = {toml_value(value)}".ljust(30) + f"  # {about}"
