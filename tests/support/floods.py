"""The two measured floods, as models. Their data are read where they lie."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely

import gistools
from tests.support.layers import shared

FLUME = (35.8, 3.6)


def _polygon(path):
    return shapely.Polygon(
        np.loadtxt(path, delimiter=",", usecols=(0, 1), skiprows=int(path.read_text()[0] == "x"))
    )


def merewether_marks():
    return pd.read_csv(shared("merewether") / "point_observations.csv")


def merewether(spacing=3.2, fine=1.8, **settings):
    """As ANUGA's validation sets it up. The spacings give about as many cells as its 51,000."""
    data, marks = shared("merewether"), merewether_marks()
    extent = _polygon(data / "extent.csv")
    houses = [
        path
        for path in sorted((data / "houses").glob("*.csv"))
        if path.stem not in ("house030", "house032", "house033")
    ]
    zones = [{"name": path.stem, "raise": 3.0, "geometry": _polygon(path)} for path in houses]
    zones += [
        {"name": "road", "manning": 0.02, "geometry": _polygon(data / "Road" / "RoadPolygon.csv")},
        {"name": "fine", "spacing": fine, "geometry": _polygon(data / "merewether.csv")},
    ]
    west, south, east, north = extent.bounds
    rows = {
        "domain": [{"name": "suburb", "manning": 0.04, "geometry": extent}],
        "zones": zones,
        "boundaries": [
            {
                "name": "out",
                "type": "free",
                "geometry": shapely.LineString([(west, north), (east, north), (east, south)]),
            }
        ],
        "sources": [{"name": "in", "discharge": 19.7, "geometry": shapely.Point(382265, 6354280).buffer(10)}],
        "stations": [
            {"name": str(mark.ID), "geometry": shapely.Point(mark.x, mark.y)} for mark in marks.itertuples()
        ],
    }
    layers = {role: gpd.GeoDataFrame(features, crs=32756) for role, features in rows.items()}
    layers["terrain"] = {"source": str(data / "topography1.asc"), "crs": "EPSG:32756"}
    return gistools.Model(
        "flood",
        layers,
        **{"time": {"duration": 1000, "output": 100}, "grid": {"spacing": spacing}} | settings,
    )


def mark_errors(centres, depth, level):
    """Computed minus observed, read at the nearest wet cell."""
    wet, marks = np.flatnonzero(depth > 0.01), merewether_marks()
    nearest = [wet[np.hypot(*(centres[wet] - (mark.x, mark.y)).T).argmin()] for mark in marks.itertuples()]
    return level[nearest] - marks["Observed"].to_numpy()


def flume_gauges():
    """Their places, and the measured depths every tenth of a second."""
    data = shared("ucl-building")
    places = np.loadtxt(data / "point_gauges.csv", delimiter=",", skiprows=1)[:, :2]
    return places, np.loadtxt(data / "building_gauges_h.txt", skiprows=2)[::10, 1:]


def flume(folder, spacing=0.1):
    """The dam break against a building of Soares-Frazão and Zech (2007)."""
    data, (length, width) = shared("ucl-building"), FLUME
    y = np.arange(width - 0.01, 0, -0.02)
    bed = np.maximum(np.abs(y - width / 2) - (width / 2 - 0.34), 0) * 0.155 / 0.34
    grid = {"width": 1790, "height": len(y), "transform": rasterio.Affine(0.02, 0, 0, 0, -0.02, width)}
    with rasterio.open(folder / "flume.tif", "w", driver="GTiff", count=1, dtype="float64", **grid) as dem:
        dem.write(np.repeat(bed[:, None], 1790, axis=1), 1)
    blocks = shapely.union_all([_polygon(data / f"{name}.csv") for name in ("dam_1", "dam_2", "building")])
    rows = {
        "domain": [
            {
                "name": "flume",
                "manning": 0.01,
                "geometry": shapely.box(0, 0, length, width).difference(blocks),
            }
        ],
        "zones": [{"name": "reservoir", "initial_level": 0.4, "geometry": shapely.box(0, 0, 6.75, width)}],
        "stations": [
            {"name": f"G{i + 1}", "geometry": shapely.Point(place)}
            for i, place in enumerate(flume_gauges()[0])
        ],
    }
    layers = {role: gpd.GeoDataFrame(features) for role, features in rows.items()} | {
        "terrain": str(folder / "flume.tif")
    }
    return gistools.Model(
        "flood",
        layers,
        time={"duration": 30, "output": 0.1},
        grid={"spacing": spacing},
        initial={"level": 0.02},
    )


def gauge_errors(depths):
    """The root mean square at each gauge, from depths with a column for each."""
    return np.sqrt(((depths - flume_gauges()[1]) ** 2).mean(axis=0))
