"""The samples as layers in memory, cut short, and the ways that people save them."""

import functools
import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gistools.problems import Problems
from gistools.reading.modelfile import read_model_file
from gistools.run.parameters import given_values
from gistools.run.runner import Runner
from tests.support.layers import ROOT

# One for each kind, and what makes it quick.
QUICK = {
    "river-backwater": {},
    "river-pollution": {},
    "irrigation-canal": {"time": {"duration": "2h"}},
    "tidal-harmonic": {},
    "river-spill": {"time": {"duration": 120}},
    "weir-seepage": {},
    "pond-seepage": {"grid": {"spacing": 60}},
    "pumping-well": {"time": {"duration": 60}},
    "barrage": {"floor": {"precision": 1.0}},
    "dam-piezometers": {"monitoring": {"models": ["hst"]}},
    "footing": {"grid": {"spacing": 6}},
}


def document(sample):
    """Vector layers are GeoDataFrames, and the rest are paths."""
    folder = ROOT / "sample_gis" / sample
    own = read_model_file(folder / "model.toml")
    own |= {table: own.get(table, {}) | values for table, values in QUICK[sample].items()}
    for role, name in own["layers"].items():
        own["layers"][role] = (
            gpd.read_file(folder / name, layer=role) if name.endswith(".gpkg") else folder / name
        )
    return own


def changed(sample, change, folder, tables=False):
    """`change` gets a role, its layer or else its CSV file's path, and the folder."""
    own = document(sample)
    with warnings.catch_warnings(action="ignore"):  # GDAL's, on what a format cannot hold
        for role, layer in own["layers"].items():
            if (
                str(layer).endswith(".csv")
                if tables and isinstance(layer, Path)
                else not tables and isinstance(layer, gpd.GeoDataFrame)
            ):
                own["layers"][role] = change(role, layer, folder)
    return own


def answers(own):
    """The numbers at the stations, or else the cost. No maps are made."""
    runner = Runner(own, Path.cwd(), None, lambda *_: None)
    runner.build()
    ready = runner.case.build(given_values(runner.case.settings), Problems(), detail="figures")
    with tempfile.TemporaryDirectory() as scratch:
        product = ready.solve(Path(scratch))
    table = product.tables["stations"]
    if table.empty:
        return pd.DataFrame({"cost": [product.summary["cost"]]})
    return table.sort_values("station", kind="stable").select_dtypes("number").reset_index(drop=True)


@functools.cache
def clean(sample):
    return answers(document(sample))


def difference(found, sample):
    """The largest difference from the clean result, as a share of each quantity's range."""
    wanted = clean(sample)
    assert found.shape == wanted.shape and found.isna().equals(wanted.isna())
    scale = np.maximum(wanted.max() - wanted.min(), 1e-3 * wanted.abs().max()).clip(1e-6)
    return float(((found - wanted).abs() / scale).max().max())


def saved_as(suffix):
    def save(role, layer, folder):
        if suffix == "dxf":
            layer = layer[["geometry"]]
        layer.to_file(folder / f"{role}.{suffix}")
        return folder / f"{role}.{suffix}"

    return save


def in_crs(crs):
    return lambda _, layer, __: layer.to_crs(crs) if layer.crs else layer


def reshaped(function):
    return lambda _, layer, __: layer.set_geometry(
        [function(shape) for shape in layer.geometry], crs=layer.crs
    )


def _multi(shape):
    return {0: shapely.MultiPoint, 1: shapely.MultiLineString, 2: shapely.MultiPolygon}[
        shapely.get_dimensions(shape)
    ]([shape])


def _doubled(shape):
    if shape.geom_type == "Point":
        return shape
    if shape.geom_type == "LineString":
        return shapely.LineString(np.repeat(shape.coords, 2, axis=0))
    return shapely.Polygon(np.repeat(shape.exterior.coords, 2, axis=0), shape.interiors)


def as_text(role, layer, _):
    """Headers in capitals and padded, numbers as text, and choices as they are typed."""
    columns = {
        f" {name.upper()} ": column.map(
            lambda cell, own=name: f"{cell.title()} " if own == "type" else str(cell), na_action="ignore"
        )
        for name, column in layer.drop(columns="geometry").items()
    }
    return gpd.GeoDataFrame(columns, geometry=layer.geometry, crs=layer.crs)


def turned(role, layer, _):
    """A reach, an axis and a tapered load mean something by their direction."""
    return layer if role in ("reaches", "axis") or "taper" in layer else layer.set_geometry(layer.reverse())


def without_crs(role, layer, _):
    return layer.set_crs(None, allow_override=True) if role in ("stations", "axis") else layer


LAYER_CHANGES = {
    "shapefile": saved_as("shp"),
    "GeoJSON": saved_as("geojson"),
    "FlatGeobuf": saved_as("fgb"),
    "KML": saved_as("kml"),
    "degrees": in_crs(4326),
    "Web Mercator": in_crs(3857),
    "one with no CRS": without_crs,
    "multipart with Z of 0": reshaped(lambda shape: shapely.force_3d(_multi(shape))),
    "repeated vertices": reshaped(_doubled),
    "typed as text": as_text,
    "drawn the other way": turned,
}


def as_csv(title="", encoding="utf-8", dates=None, **options):
    def save(role, path, folder):
        table = pd.read_csv(path)
        if dates and "date" in table:
            table["date"] = pd.to_datetime(table["date"]).dt.strftime(dates)
        (folder / path.name).write_bytes(
            (title + table.to_csv(index=False, **options) + "\r\n").encode(encoding)
        )
        return folder / path.name

    return save


def as_workbook(role, path, folder):
    pd.read_csv(path).to_excel(folder / f"{role}.xlsx", index=False, startrow=2, startcol=1)
    return folder / f"{role}.xlsx"


TABLE_CHANGES = {
    "German Excel": as_csv(
        "Messwerte für März\r\n\r\n", "cp1252", "%d.%m.%Y", sep=";", decimal=",", lineterminator="\r\n"
    ),
    "Unicode text": as_csv("", "utf-16", "%d %b %Y", sep="\t"),
    "quoted with a BOM": as_csv("", "utf-8-sig", "%m/%d/%Y", quoting=1),
    "workbook": as_workbook,
}
