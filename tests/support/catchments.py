"""Public river lines and DEMs as models, and 2D runs with the same flows to compare their flood maps with."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from rasterio import features
from scipy import ndimage

from gistools import Model
from tests.support.layers import shared

MANNING = 0.04
IN_2D = {"piru": (9, 6000), "sinsinawa": (4, 5400)}  # the triangles' edges, and the seconds to steady flow


def _files(name):
    """The layer of lines, the terrain, and a flood's discharge."""
    data = shared(f"gis-{name}")
    return {
        "piru": ({"source": data / "flowlines.gpkg"}, {"source": data / "dem.tif"}, 600),
        "sinsinawa": (
            {"source": data / "sinsinawa.gpkg", "layer": "flowline"},
            {"source": data / "dem_2m.tif", "z_unit": "ft"},
            150,
        ),
        "shellmound": (
            {"source": data / "NHDFlowline.shp"},
            {"source": data / "dem.tif", "z_unit": "ft"},
            500,
        ),
    }[name]


def downloaded(name, kind="steady", lines=True, **tables):
    """Piru Creek, Sinsinawa Creek or Shellmound, from the two files as they are."""
    reaches, terrain, discharge = _files(name)
    layers = {"terrain": terrain} | (
        {"reaches": reaches | {"defaults": {"manning": MANNING}}} if lines else {}
    )
    return Model(kind, layers | tables.pop("layers", {}), **{"flows": {"discharge": discharge}} | tables)


def sinsinawa(kind="steady", sections=None, discharge=150):
    """Sinsinawa Creek with boundaries of its own, and no preparation."""
    data = shared("gis-sinsinawa")
    flowline = gpd.read_file(data / "sinsinawa.gpkg", layer="flowline")
    mouth, head = shapely.points(shapely.get_coordinates(flowline.geometry)[[0, -1]])
    ends = {"type": ["discharge", "normal_depth"], "value": [discharge, 0.0025]}
    layers = {
        "reaches": {"source": data / "sinsinawa.gpkg", "layer": "flowline", "defaults": {"manning": MANNING}},
        "terrain": {"source": data / "dem_2m.tif", "z_unit": "ft"},
        "boundaries": gpd.GeoDataFrame(ends, geometry=[head, mouth], crs=flowline.crs),
    }
    layers |= {"sections": {"source": data / "sinsinawa.gpkg", "layer": sections}} if sections else {}
    return Model(kind, layers, time={"duration": "6h"}, initial={"depth": 0})


def read_raster(path, like=None):
    """The values with NaN, and the transform; on the grid of another raster, if one is given."""
    with rasterio.open(path) as raster:
        values = raster.read(1, masked=True).astype("float32").filled(np.nan)
        if like is None:
            return values, raster.transform
        with rasterio.open(like) as other:
            rows, columns = np.indices(other.shape)
            at = np.floor(~raster.transform @ (other.transform @ (columns + 0.5, rows + 0.5))).astype(int)
            on = (at >= 0).all(axis=0) & (at[0] < raster.width) & (at[1] < raster.height)
            return np.where(on, values[at[1] * on, at[0] * on], np.nan), other.transform


def volume_ratio(results):
    """The water in max_depth.tif over that in the layer reaches."""
    depth, transform = read_raster(results.folder / "max_depth.tif")
    reaches = results.layer("reaches")
    return np.nansum(depth) * transform.a**2 / (reaches["area"] @ reaches["length"])


def _tips(reaches, side):
    return pd.Index(shapely.get_coordinates(shapely.get_point(reaches.geometry, side)).round(2) @ (1, 1j))


def same_flood_in_2d(name, results, start=0.0):
    """A `flood` model with the inflows of a steady run, over all the ground up to 2 m above its water.

    The flows rise over the first fifth of the run, so that no surge is left in the peaks. The main river
    enters `start` metres down its line.
    """
    reaches, terrain, (spacing, duration) = results.layer("reaches"), _files(name)[1], IN_2D[name]
    level, transform = read_raster(results.folder / "max_level.tif")
    ground = read_raster(terrain["source"], results.folder / "max_level.tif")[0]
    ground *= 0.3048 if terrain.get("z_unit") == "ft" else 1.0
    cell, (away, nearest) = transform.a, ndimage.distance_transform_edt(np.isnan(level), return_indices=True)
    low = ((ground < level[*nearest] + 2) & (away * cell < 300)) | (away <= 2)
    low = ndimage.binary_fill_holes(ndimage.binary_closing(low, iterations=2)) & ndimage.binary_erosion(
        np.isfinite(ground)
    )
    parts = [
        shapely.geometry.shape(shape)
        for shape, _ in features.shapes(low.view("uint8"), low, transform=transform)
    ]
    domain = shapely.Polygon(max(parts, key=lambda part: part.area).exterior).simplify(0.9 * cell)

    starts, ends = _tips(reaches, 0), _tips(reaches, -1)
    flows = reaches["discharge"].to_numpy()
    last = reaches[~ends.isin(starts)].sort_values("discharge").iloc[-1]
    main = reaches[reaches["name"] == last["name"]]
    tip, back = (
        np.array(shapely.line_merge(main.union_all(), directed=True).interpolate(-d).coords[0])
        for d in (1e-6, 60)
    )
    ahead = (tip - back) / np.hypot(*(tip - back))
    across = np.array([-ahead[1], ahead[0]])
    beyond = shapely.Polygon(
        [tip + a * across + b * ahead for a, b in ((-400, 0), (400, 0), (400, 400), (-400, 400))]
    )
    domain = max(shapely.get_parts(domain - beyond), key=lambda part: part.area)
    outlet = shapely.line_merge(domain.exterior.intersection(shapely.Point(tip).buffer(150)))
    outlet = min(shapely.get_parts(outlet), key=shapely.Point(tip).distance)
    tail = main[main["chainage"] > main["chainage"].max() - 600]
    slope = -np.polyfit(tail["chainage"], tail["bed"], 1)[0]

    # What each junction gains, gathered into one source for every 20 cells of a line.
    gain = (
        pd.Series(flows, starts)
        .groupby(level=0)
        .sum()
        .sub(pd.Series(flows, ends).groupby(level=0).sum(), fill_value=0)
    )
    gains = reaches.assign(gain=np.where(starts.duplicated(), 0, gain[starts]))
    gains["at"] = np.maximum(gains["chainage"], start * (gains["name"] == last["name"])) // (20 * cell)
    sources = []
    for _, group in gains.groupby(["name", "at"]):
        place = group.iloc[(group["chainage"] < start * (group["name"] == last["name"])).sum() % len(group)]
        area = place.geometry.interpolate(0.5, normalized=True).buffer(max(place["width"] / 4, cell)) & domain
        if group["gain"].sum() > 1e-3 and area.area > 0 and area.geom_type == "Polygon":
            sources.append((f"q{len(sources)}", group["gain"].sum(), area))
    series = pd.DataFrame(
        {"time": [0, duration / 5, duration]} | {name: [0, flow, flow] for name, flow, _ in sources}
    )

    def frame(shapes, **columns):
        return gpd.GeoDataFrame(columns, geometry=shapes, crs=reaches.crs)

    layers = {
        "domain": frame([domain], manning=[MANNING]),
        "terrain": terrain,
        "boundaries": frame([outlet], type=["normal_depth"], value=[slope]),
        "sources": frame([one[2] for one in sources], discharge=[one[0] for one in sources]),
        "series": series,
    }
    time = {"duration": duration, "output": duration / 2}
    return Model("flood", layers, time=time, grid={"spacing": spacing}, maps={"cell_size": cell})


def agreement(network, flood, wet=0.05, within=np.inf):
    """The wet areas' intersection over union, and the mean difference of level on the main river.

    Cells deeper than `wet` count, `within` some metres of the main river.
    """
    grid = network.folder / "max_depth.tif"
    ours, theirs = (read_raster(one.folder / "max_depth.tif", grid)[0] > wet for one in (network, flood))
    levels = [read_raster(one.folder / "max_level.tif", grid) for one in (network, flood)]
    reaches = network.layer("reaches")
    main = reaches.geometry[reaches["discharge"] > 0.5 * reaches["discharge"].max()]
    on_main = features.rasterize(main, ours.shape, transform=levels[0][1]) > 0
    near = ndimage.distance_transform_edt(~on_main, levels[0][1].a) < within
    overlap = (ours & theirs & near).sum() / ((ours | theirs) & near).sum()
    return float(overlap), float(np.nanmean(np.abs(levels[0][0] - levels[1][0])[on_main]))


def change_with_half_the_spacing(name, results):
    """The mean change of the mapped level under the lines."""
    reaches, grid = results.layer("reaches"), results.folder / "max_level.tif"
    finer = downloaded(name, grid={"spacing": reaches["length"].max() / 2}).run()
    (level, transform), (other, _) = read_raster(grid), read_raster(finer.folder / "max_level.tif", grid)
    on_lines = features.rasterize(reaches.geometry, level.shape, transform=transform) > 0
    return float(np.nanmean(np.abs(level - other)[on_lines]))
