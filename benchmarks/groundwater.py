"""Steady groundwater on a million cells, beside scikit-fem's linear elements on the same mesh.

python -m benchmarks.groundwater
"""

from __future__ import annotations

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from shapely import box

import gistools
from gistools.writing.ugrid import read_ugrid
from tests.support.soils import head, layer

SIDE, SPACING = 1000, 1.5


def exact(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.sin(np.pi * x / SIDE) * np.sinh(np.pi * y / SIDE) / np.sinh(np.pi)


def _peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _mesh(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found = read_ugrid(folder / "mesh.nc", ["node_x", "node_y", "face_nodes", "head"]).values
    return np.array([found["node_x"], found["node_y"]]), found["face_nodes"].T, found["head"][0]


def ours(folder: Path) -> tuple[float, float, float]:
    """Seconds, the root mean square error at the centres, and gigabytes."""
    x = np.linspace(0, SIDE, 4001)
    ends = layer(
        head("top", None, *zip(x, 0 * x + SIDE, exact(x, SIDE), strict=True)),
        head("rest", 0, (0, SIDE), (0, 0), (SIDE, 0), (SIDE, SIDE)),
    )
    layers = {
        "domain": layer((box(0, 0, SIDE, SIDE), {"kx": 1e-4, "top": -10, "bottom": -20})),
        "boundaries": ends,
    }
    began = time.perf_counter()
    summary = gistools.Model("aquifer", layers, grid={"spacing": SPACING}).run(folder).summary
    print(
        f"{summary['cells']:,} cells; the whole run takes {time.perf_counter() - began:.0f} s; "
        f"balance {summary['balance_error']:.0e}"
    )
    nodes, faces, heads = _mesh(folder)
    return (
        summary["solve_seconds"],
        float(np.sqrt(np.mean((heads - exact(*nodes[:, faces].mean(axis=1))) ** 2))),
        _peak(),
    )


def theirs(folder: Path, multigrid: bool) -> tuple[float, float, float]:
    import pyamg
    import skfem
    from skfem.models.poisson import laplace

    nodes, faces, _ = _mesh(folder)
    began = time.perf_counter()
    basis = skfem.Basis(
        skfem.MeshTri(np.ascontiguousarray(nodes), np.ascontiguousarray(faces)), skfem.ElementTriP1()
    )
    system = skfem.condense(laplace.assemble(basis), x=exact(*nodes), D=basis.get_dofs())
    solver = {
        "solver": lambda matrix, known: pyamg.ruge_stuben_solver(matrix).solve(known, tol=1e-11, accel="cg")
    }
    heads = skfem.solve(*system, **solver if multigrid else {})
    misses = heads[faces].mean(axis=0) - exact(*nodes[:, faces].mean(axis=1))
    return time.perf_counter() - began, float(np.sqrt(np.mean(misses**2))), _peak()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        runs = {
            "Thalweg": (ours,),
            "scikit-fem, its default solver": (theirs, False),
            "scikit-fem with pyamg": (theirs, True),
        }
        first = 0.0
        for name, (function, *more) in runs.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                seconds, error, peak = process.submit(function, Path(scratch, "results"), *more).result()
            first = first or seconds
            print(
                f"| {name} | {seconds:.1f} | {seconds / first:.2f} | {error:.1e} | {peak:.2f} |", flush=True
            )
