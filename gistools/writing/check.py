"""check.gpkg: a model's problems on the map."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pyogrio import raw
from pyogrio.errors import DataLayerError, DataSourceError

from gistools.problems import InputError, Problem
from gistools.writing.failures import writing
from gistools.writing.folder import sidecars
from gistools.writing.geopackage import write_geopackage, write_styles, written_by_us
from gistools.writing.outputs import MeshOutput, VectorOutput
from gistools.writing.qgis.vector_styles import mesh_outline_style

_COLUMNS = ("severity", "message", "cure", "file", "layer", "feature", "field")


def problems_output(problems: Iterable[Problem], crs: Any) -> VectorOutput:
    """Give a point for each problem, and for each member of a group. One with no place has no geometry."""
    rows = [one.to_dict() for problem in problems for one in problem.members or (problem,)]
    points = [shapely.Point(row["x"], row["y"]) if "x" in row else None for row in rows]
    table = pd.DataFrame(
        {name: pd.Series([str(row[name]) for row in rows], dtype=object) for name in _COLUMNS}
    )
    frame = GeoDataFrame(table, geometry=GeoSeries(points, crs=crs))
    return VectorOutput("problems", "Problems", frame, "problems", geometry_type="Point")


def write_check(path: Path, problems: Iterable[Problem], crs: Any, mesh: MeshOutput | None = None) -> None:
    """Write check.gpkg, with the problems and any mesh. It replaces an earlier one, but no user's file."""
    with writing(path):
        if path.exists() and not written_by_us(path):
            message = f"{path} is in the way, and Thalweg did not write it."
            raise InputError([Problem("error", message, "Move it, or choose another folder with --out.")])
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".thalweg-", dir=path.parent) as aside:
            staged = Path(aside, path.name)
            write_geopackage(staged, [problems_output(problems, crs)])
            if mesh is not None:
                _add_mesh(staged, mesh, crs)
            # SQLite would play the earlier file's journal into the new one.
            for name in sidecars(path.name):
                path.with_name(name).unlink(missing_ok=True)
            staged.replace(path)


def _add_mesh(path: Path, output: MeshOutput, crs: Any) -> None:
    """Add the triangles as a layer, from WKB made here: a million shapely polygons would take a gigabyte."""
    mesh = output.mesh
    rings = np.zeros(len(mesh), [("order", "u1"), ("header", "<u4", 3), ("corners", "<f8", (4, 2))])
    rings["order"] = 1
    rings["header"] = (3, 1, 4)
    rings["corners"] = mesh.nodes[mesh.face_nodes[:, [0, 1, 2, 0]]]
    shapes = np.array(rings.view(f"V{rings.itemsize}").tolist(), object)
    columns = output.columns | {"area": mesh.area, "least_angle": mesh.least_angles()}
    with writing(path, DataSourceError, DataLayerError), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        about = {"layer": "mesh", "driver": "GPKG", "geometry_type": "Polygon", "crs": crs and crs.to_wkt()}
        raw.write(path, shapes, list(columns.values()), list(columns), **about)
    write_styles(path, {"mesh": {"mesh": mesh_outline_style(columns.get("bed"))}})
