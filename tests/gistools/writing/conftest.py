"""A made-up valley whose results are written without solving anything."""

from datetime import datetime

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from rasterio.transform import from_origin

from gistools.problems import Problem
from gistools.schema.roles import BOUNDARIES, REACHES, SERIES, SOURCES, TERRAIN
from gistools.writing.check import problems_output
from gistools.writing.geopackage import write_geopackage
from gistools.writing.outputs import InputLayer, RasterOutput, VectorOutput
from gistools.writing.qgis.project import write_project
from gistools.writing.raster import write_raster
from gistools.writing.ugrid import MeshWriter

EAST, NORTH, LENGTH = 500_000, 9_000_000, 6000


def meander(along):
    return 350 * np.sin(along / 520)


def write_valley(root, segments=120, crs="EPSG:32750", profiles=(), tall=False, timed=False, title="Valley"):
    """Write inputs into `root` and results into root/results, and return the latter."""
    results = root / "results"
    results.mkdir(parents=True)

    def place(along, across):
        return np.stack(np.broadcast_arrays(*((across, along) if tall else (along, across))), -1) + np.array(
            [EAST, NORTH]
        )

    def frame(geometry, **columns):
        single = gpd.GeoDataFrame(columns, geometry=list(geometry), crs=crs)
        return pd.concat([single.assign(profile=name) for name in profiles]) if profiles else single

    along = np.linspace(0, LENGTH, segments + 1)
    nodes, middle = place(along, meander(along)), (along[1:] + along[:-1]) / 2
    discharge = np.select([middle < 4000, middle < 5000], [40 + middle / 100, 0], -25)
    lines = shapely.linestrings(np.stack([nodes[:-1], nodes[1:]], 1))
    reaches = frame(lines, depth=0.6 + middle / 2200, discharge=discharge, froude=1.3 - middle / 5000)
    cuts = np.linspace(100, LENGTH - 100, 40)
    ends = np.stack([place(cuts, meander(cuts) + side) for side in (260, -260)], 1)
    sections = frame(shapely.linestrings(ends), name=[f"XS {n}" for n in range(40)], level=104 - cuts / 1500)
    stations = frame(shapely.points(nodes[[segments // 3, segments * 3 // 4]]), name=["Mill", title])
    boundaries = frame(shapely.points(nodes[[0, -1]]), name=["Inflow", "Sea"], type=["discharge", "tide"])
    extent = frame([shapely.LineString(nodes).buffer(170)])
    problems = [Problem("error", f"'{title}' has a gap.", "Close it.", geometry=lines[segments // 2])]
    problems += [Problem("warning", "Steep.", geometry=lines[2]), Problem("note", "No place.")]
    vectors = [
        VectorOutput("reaches", "Reaches", reaches, "flow", "depth", ("discharge", "froude")),
        VectorOutput("sections", "Sections", sections, "sections", "level"),
        VectorOutput("stations", "Stations", stations, "stations"),
        VectorOutput("boundaries", "Boundaries", boundaries, "boundaries"),
        VectorOutput("flood_extent", "Flood extent", extent, "extent", geometry_type="MultiPolygon"),
        problems_output(problems, crs),
    ]

    cell_along, cell_across = np.meshgrid(np.arange(-290, LENGTH + 300, 20), np.arange(990, -1000, -20))
    if tall:
        cell_along, cell_across = cell_along.T[::-1, ::-1], cell_across.T[::-1, ::-1]
    transform = from_origin(*place(LENGTH + 300, -1000) if tall else place(-300, 1000), 20, 20)
    away = np.abs(cell_across - meander(cell_along))
    depth = np.where(away < 190, 3 * (1 - away / 190) ** 2, np.nan).astype("f4")
    raster = RasterOutput("max_depth", "Maximum depth", "max_depth", depth, transform)
    ground = 100 + away / 12 + away / 60 * np.sin(cell_along / 130) * np.cos(cell_across / 170)
    grid = {"height": ground.shape[0], "width": ground.shape[1], "transform": transform, "crs": crs}
    with rasterio.open(root / "dem.tif", "w", count=1, dtype="float32", **grid) as terrain:
        terrain.write(ground.astype("f4"), 1)
    inputs = [InputLayer(TERRAIN, root / "dem.tif", None, None), *write_inputs(root, nodes, crs)]

    write_geopackage(results / "results.gpkg", vectors)
    write_raster(results, raster, crs)
    period = (datetime(2026, 3, 1, 6), 7200.0, 600.0) if timed else None
    edges = np.stack([np.arange(segments), np.arange(segments) + 1], 1)
    constants = {"bed": 100 - along / 1000, "reach": np.zeros(segments + 1, int)}
    places = {"level": "node", "depth": "node", "discharge": "edge"}
    start = period[0] if timed else None
    with MeshWriter(results / "mesh.nc", nodes, edges, crs, start, places, constants, {}) as mesh:
        for time in np.arange(0, 7201, 600) if timed else [0]:
            wave = 1.5 + np.sin(along / 1500 - time / 1500)
            mesh.append(time, {"level": constants["bed"] + wave, "depth": wave, "discharge": discharge})
    write_project(
        results,
        results,
        title=title,
        crs=crs,
        vectors=vectors,
        rasters=[raster],
        inputs=inputs,
        flat_mesh=False,
        period=period,
    )
    return results


def write_inputs(root, nodes, crs):
    path = root / "gis & co.gpkg"
    ends = {"Name": ["Inflow", "Sea", "Old"], "TYPE": ["Discharge ", "tide", "level"]}
    offtakes = [shapely.Point(nodes[len(nodes) // 6]), shapely.LineString(nodes[-3:] + 90)]
    layers = {
        "reaches": gpd.GeoDataFrame(geometry=[shapely.LineString(nodes)], crs=crs),
        "ends": gpd.GeoDataFrame(ends, geometry=shapely.points(nodes[[0, -1, 5]]), crs=crs),
        "sources": gpd.GeoDataFrame({"name": ["Offtake", "Seepage"]}, geometry=offtakes, crs=crs),
    }
    for name, layer in layers.items():
        (layer.to_crs(4326) if crs else layer).to_file(path, layer=name, VERSION="1.3")
    (root / "series.csv").write_text("time,inflow\n0,1\n")
    return [
        InputLayer(REACHES, path, "reaches", None),
        InputLayer(BOUNDARIES, path, "ends", "Name <> 'Old'"),
        InputLayer(SOURCES, path, "sources", None),
        InputLayer(SERIES, root / "series.csv", None, None),
    ]


@pytest.fixture(scope="session")
def valley():
    return write_valley
