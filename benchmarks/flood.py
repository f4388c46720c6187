"""Speed and accuracy of the 2D solver beside ANUGA, on the same meshes and two threads; and a million cells.

python -m benchmarks.flood [wet] [flume] [merewether] [million]
"""

from __future__ import annotations

import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

import gistools
from gistools.writing.ugrid import read_ugrid
from solvers.mesh.triangles import Mesh
from tests.support import floods
from tests.support.shallow_water import error, stoker

THREADS = 2
REPEATS = 4


def solved(model: gistools.Model, folder: Path) -> tuple[gistools.Results, Mesh, dict[str, Any], float]:
    """The results, their mesh and faces, and the time."""
    seconds = model.run(folder / "results").summary["solve_seconds"]
    found = read_ugrid(
        folder / "results" / "mesh.nc", ["node_x", "node_y", "face_nodes", "bed", "depth", "level"]
    ).values
    mesh = Mesh(np.column_stack([found["node_x"], found["node_y"]]), found["face_nodes"].astype(np.int32))
    return gistools.Results(folder / "results"), mesh, found, seconds


def anuga_domain(
    mesh: Mesh,
    found: dict[str, Any],
    algorithm: str,
    manning: Any,
    free: Callable[..., bool] = lambda *_: False,
) -> Any:
    os.environ["OMP_NUM_THREADS"] = str(THREADS)
    import anuga

    origin, middles = mesh.nodes.min(axis=0), mesh.middles()
    # ANUGA numbers a side by the node opposite it.
    tags = {
        (face, (k + 2) % 3): "free" if free(*middles[mesh.face_edges[face, k]]) else "wall"
        for face, k in np.argwhere(mesh.face_faces < 0).tolist()
    }
    domain = anuga.Domain(mesh.nodes - origin, mesh.face_nodes, tags)
    domain.set_flow_algorithm(algorithm)
    domain.set_store(False)
    domain.set_omp_num_threads(THREADS)
    for name, values in (
        ("elevation", found["bed"]),
        ("stage", found["level"][0]),
        ("friction", manning + 0 * mesh.area),
    ):
        domain.set_quantity(name, np.array(values, float), location="centroids")
    kinds = {"wall": anuga.Reflective_boundary(domain), "free": anuga.Transmissive_boundary(domain)}
    domain.set_boundary({tag: kinds[tag] for tag in set(tags.values())})
    return domain


def evolve(domain: Any, duration: float, output: float, faces: Any = slice(None)) -> tuple[np.ndarray, float]:
    """The depths at each output, and the seconds that it took."""
    depths, began = [], 0.0
    for _ in domain.evolve(yieldstep=output, finaltime=duration):
        depths.append(
            (domain.quantities["stage"].centroid_values - domain.quantities["elevation"].centroid_values)[
                faces
            ]
        )
        began = began or time.perf_counter()
    return np.array(depths), time.perf_counter() - began


def show(case: str, cells: int, rows: dict[str, tuple[float, str]]) -> None:
    for name, (seconds, accuracy) in rows.items():
        ratio = seconds / rows["Thalweg"][0]
        print(f"| {case} | {cells:,} | {name} | {seconds:.3g} | {ratio:.1f} | {accuracy} |", flush=True)


def dam_break(side: float, spacing: float, duration: float) -> gistools.Model:
    def layer(width: float, **fields: float) -> gpd.GeoDataFrame:
        return gpd.GeoDataFrame([fields], geometry=[shapely.box(0, 0, width, side)])

    layers = {"domain": layer(side, manning=0, bed=0), "zones": layer(side / 2, initial_level=2)}
    settings = {"time": {"duration": duration, "output": duration}, "grid": {"spacing": spacing}}
    return gistools.Model("flood", layers, initial={"level": 1}, solver={"threads": THREADS}, **settings)


def wet(folder: Path) -> None:
    seconds = theirs = np.inf
    for _ in range(REPEATS):  # in turns, so that a busy spell of the machine hits both
        _, mesh, found, took = solved(dam_break(200, 1.2, 15), folder)
        depths, they_took = evolve(anuga_domain(mesh, found, "DE1", 0), 15, 15)
        seconds, theirs = min(seconds, took), min(theirs, they_took)
    exact = stoker(mesh.centres[:, 0] - 100, 15, 2, 1)
    rows = {"Thalweg": (seconds, found["depth"]), "ANUGA DE1": (theirs, depths)}
    show(
        "Stoker, all wet",
        len(mesh),
        {name: (took, f"{error(mesh, h[-1], exact):.3%}") for name, (took, h) in rows.items()},
    )


def flume(folder: Path) -> None:
    _, mesh, found, seconds = solved(floods.flume(folder), folder)
    faces = [np.hypot(*(mesh.centres - place).T).argmin() for place in floods.flume_gauges()[0]]
    depths, theirs = evolve(anuga_domain(mesh, found, "DE1", 0.01), 30, 0.1, faces)
    rows = {"Thalweg": (seconds, found["depth"][:, faces]), "ANUGA DE1": (theirs, depths[:301])}
    show(
        "Flume",
        len(mesh),
        {name: (took, str((1000 * floods.gauge_errors(h)).round())) for name, (took, h) in rows.items()},
    )


def merewether(folder: Path) -> None:
    model = floods.merewether(solver={"threads": THREADS})
    _, mesh, found, seconds = solved(model, folder)
    model.check(folder)
    manning = gpd.read_file(folder / "check.gpkg", layer="mesh")["manning"].to_numpy()
    (east, north) = mesh.nodes.max(axis=0)
    domain = anuga_domain(mesh, found, "DE0", manning, lambda x, y: x > east - 1e-6 or y > north - 1e-6)
    import anuga

    inlet = anuga.Region(domain, center=np.subtract((382265, 6354280), mesh.nodes.min(axis=0)), radius=10)
    anuga.Inlet_operator(domain, inlet, 19.7)
    depths, theirs = evolve(domain, 1000, 100)
    rows = {}
    for name, took, depth in (("Thalweg", seconds, found["depth"][-1]), ("ANUGA DE0", theirs, depths[-1])):
        errors = floods.mark_errors(mesh.centres, depth, found["bed"] + depth)
        rows[name] = took, f"{np.abs(errors).mean():.3f} m {errors.round(2)}"
    show("Merewether", len(mesh), rows)


def _million(folder: Path) -> str:
    stamps: dict[str, float] = {}
    summary = (
        dam_break(1000, 1.5, 10)
        .run(folder, progress=lambda stage, _: stamps.setdefault(stage, time.perf_counter()))
        .summary
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    seconds = stamps["Solving"] - stamps["Meshing"]
    return f"{summary['cells']:,} cells: built in {seconds:.1f} s, {peak:.2f} GB at most"


def million(folder: Path) -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        print(process.submit(_million, folder / "million").result())


if __name__ == "__main__":
    print("| Case | Cells | Solver | Seconds | Ratio | Error |\n|---|---|---|---|---|---|")
    for case in (wet, flume, merewether, million):
        if case.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                case(Path(scratch))
