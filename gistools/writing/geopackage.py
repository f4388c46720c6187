"""GeoPackages that carry their own styles."""

from __future__ import annotations

import sqlite3
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree.ElementTree import Element

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from gistools.problems import InputError
from gistools.writing.failures import writing
from gistools.writing.folder import sidecars
from gistools.writing.outputs import VectorOutput
from gistools.writing.qgis.markup import document
from gistools.writing.qgis.thinning import with_spacing
from gistools.writing.qgis.vector_styles import result_styles

OWNER = "Thalweg"
_STYLE_TABLE = """
CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))
)"""
_REGISTER = """
INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier, srs_id)
VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"""
_ADD_STYLE = """
INSERT INTO layer_styles (
    f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML, styleSLD,
    useAsDefault, description, owner
) VALUES (
    '', '', :layer, coalesce((SELECT column_name FROM gpkg_geometry_columns WHERE table_name = :layer), ''),
    :name, :qml, '', :default, :name, :owner
)"""


def write_geopackage(path: Path, layers: Sequence[VectorOutput]) -> None:
    """Write a new file in which each layer has its default style."""
    with writing(path):
        path.unlink(missing_ok=True)
    for layer in layers:
        frame = with_spacing(layer.frame, layer.style)
        write_layer(path, layer.name, frame, layer.geometry_type or None, layer.title)
    write_styles(path, {layer.name: result_styles(layer) for layer in layers})


@contextmanager
def replacing_geopackage(path: Path, inputs: Sequence[Path]) -> Iterator[Path]:
    """Yield a path to write to. It takes the place of `path`, which may only be an earlier one of ours."""
    if path.exists() and (not written_by_us(path) or any(map(path.samefile, inputs))):
        whose = "is an input" if any(map(path.samefile, inputs)) else "exists, and Thalweg did not write it"
        raise InputError(f"{path} {whose}. Choose another name.")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".thalweg-", dir=path.parent) as aside:
            yield Path(aside, "staged.gpkg")
            for name in sidecars(path.name):  # SQLite would play the earlier file's journal into the new one
                path.with_name(name).unlink(missing_ok=True)
            Path(aside, "staged.gpkg").replace(path)


def write_layer(path: Path, name: str, frame: pd.DataFrame, geometry_type: str | None, about: str) -> None:
    """Add a layer or table to the file, which is made if need be."""
    with writing(path, DataSourceError, DataLayerError), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # local metres are allowed
        pyogrio.write_dataframe(
            frame,
            path,
            layer=name,
            driver="GPKG",
            geometry_type=geometry_type,
            promote_to_multi=geometry_type.startswith("Multi") if geometry_type else None,
            dataset_options={"VERSION": "1.3"},  # 1.4 makes the GDAL in QGIS 3.22 warn
            layer_options={"DESCRIPTION": about},
        )


def write_styles(path: Path, styles: Mapping[str, Mapping[str, Element]]) -> None:
    """Store each layer's styles by name, where QGIS looks for them. The first is the default."""
    rows = [
        {"layer": layer, "name": name, "qml": document(root), "default": index == 0, "owner": OWNER}
        for layer, named in styles.items()
        for index, (name, root) in enumerate(named.items())
    ]
    with writing(path, sqlite3.Error), closing(sqlite3.connect(path)) as database, database:
        database.execute(_REGISTER)
        database.execute(_STYLE_TABLE)
        database.executemany(_ADD_STYLE, rows)


def written_by_us(path: Path) -> bool:
    """Whether Thalweg wrote this GeoPackage, as the owner of its styles shows."""
    try:
        # Immutable, so that looking leaves no journal beside the file.
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1&mode=ro", uri=True)) as database:
            return bool(database.execute("SELECT 1 FROM layer_styles WHERE owner = ?", [OWNER]).fetchone())
    except sqlite3.Error:
        return False
