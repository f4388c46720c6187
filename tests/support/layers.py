"""Small GIS layers for tests, in a UTM zone, given in metres from a corner."""

import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from scipy.optimize import brentq
from shapely import LineString, Point

import gistools
from tests.support.marks import marks_its_tests

CRS, EAST, NORTH = "EPSG:32633", 500_000, 5_600_000
ROOT = Path(__file__).parents[2]


def layer(*rows):
    """Each row is a point's coordinates or a line's, and its fields."""
    shapes = [LineString(shape) if isinstance(shape, list) else Point(shape) for shape, _ in rows]
    frame = gpd.GeoDataFrame([fields for _, fields in rows], geometry=shapes, crs=CRS)
    return frame.set_geometry(frame.translate(EAST, NORTH))


def canal(start, end, bed_up, bed_down, name="canal", **fields):
    return [start, end], {
        "name": name,
        "width": 10,
        "manning": 0.03,
        "bed_up": bed_up,
        "bed_down": bed_down,
    } | fields


def end(place, type, value=None, **fields):
    return place, {"name": type, "type": type, "value": value} | fields


def stations(**places):
    return layer(*((place, {"name": name}) for name, place in places.items()))


def simple(discharge=20, **layers):
    """A canal of 2 km in uniform flow; any layer may be replaced."""
    return {
        "reaches": layer(canal((0, 0), (2000, 0), 12, 10)),
        "boundaries": layer(end((0, 0), "discharge", discharge), end((2000, 0), "normal_depth", 0.001)),
        "stations": stations(middle=(1000, 0)),
    } | layers


def river(*line, **fields):
    return layer((list(line or [(0, 0), (2000, 0)]), {"name": "river", "manning": 0.03} | fields))


def conveyance(area, perimeter, n=0.03):
    return area * (area / perimeter) ** (2 / 3) / n


def normal_depth(discharge=20, width=10, side=0, slope=0.001):
    def residual(h):
        return conveyance((width + side * h) * h, width + 2 * h * np.hypot(1, side)) * slope**0.5 - discharge

    return brentq(residual, 1e-3, 50)


def write_dem(path, ground, bounds=(-100, -200, 2100, 200), cell=2.0):
    """`ground` is a function of x and y."""
    x, y = np.meshgrid(
        np.arange(bounds[0] + cell / 2, bounds[2], cell), np.arange(bounds[3] - cell / 2, bounds[1], -cell)
    )
    transform = rasterio.Affine(cell, 0, EAST + bounds[0], 0, -cell, NORTH + bounds[3])
    shape = {"width": x.shape[1], "height": x.shape[0], "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", driver="GTiff", crs=CRS, transform=transform, **shape) as dem:
        dem.write(ground(x, y).astype("float32"), 1)
    return str(path)


def valley(x, y):
    """The simple canal as ground, with sides of 1 in 10."""
    return 12 - 0.001 * x + np.maximum(np.abs(y) - 5, 0) / 10


def read_at(path, x, y):
    with rasterio.open(path) as raster:
        return float(np.ma.filled(next(raster.sample([(EAST + x, NORTH + y)], masked=True)), np.nan)[0])


def told(model_or_results, severity=None):
    """All that a check or a run says, as one text."""
    if isinstance(model_or_results, gistools.Results):
        return "\n".join(model_or_results.summary["warnings"])
    return "\n".join(
        str(problem) for problem in model_or_results.check() if severity in (None, problem.severity)
    )


@marks_its_tests("data")
def shared(name):
    """The folder of one set of reference data, in ../shared/data."""
    path = ROOT.parent / "shared" / "data" / name
    needs(path.exists(), f"the reference data {name} are not in {path.parent}")
    return path


def needs(present, reason):
    """Skip the test if something is missing. In CI, where nothing may be skipped unseen, fail it."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
