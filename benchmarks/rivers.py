"""From river lines and a DEM to a flood map: how fast on a large network, and how near to a 2D run.

python -m benchmarks.rivers           the speed, at two sizes, each in a process of its own
python -m benchmarks.rivers --2d      Piru and Sinsinawa beside the kind flood, in time and in outcome
"""

from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio

from benchmarks.catchment import write_catchment
from gistools import Model
from tests.support import catchments

SIDES = (15_810, 50_000)  # m: 2.5 and 25 million cells
FLOW_PER_KM2 = 0.6  # m³/s


def run(folder: Path) -> None:
    """Run the catchment in a folder, and print the seconds, the peak MB, and map over model volume."""
    with rasterio.open(folder / "dem.tif") as dem:
        area = dem.width * dem.height * dem.res[0] ** 2 / 1e6
    began = time.perf_counter()
    layers = {
        "reaches": {"source": folder / "rivers.gpkg", "defaults": {"manning": 0.04}},
        "terrain": folder / "dem.tif",
    }
    figures = (
        Model("steady", layers, flows={"discharge": FLOW_PER_KM2 * area})
        .run(folder / "results")
        .summary["map"]
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(time.perf_counter() - began, peak, figures["volume"] / figures["model_volume"])


def speed() -> None:
    """Print a row for each size, and their ratio."""
    rows = []
    for side in (5000, *SIDES):  # the first only compiles
        with tempfile.TemporaryDirectory() as name:
            # A child would inherit this process's peak memory, so the files are made in one of their own.
            subprocess.run(
                [sys.executable, "-m", "benchmarks.rivers", "--write", name, str(side)], check=True
            )
            printed = subprocess.check_output([sys.executable, "-m", "benchmarks.rivers", "--run", name])
            rows.append(
                [
                    len(gpd.read_file(Path(name, "rivers.gpkg"))),
                    (side / 10) ** 2 / 1e6,
                    *map(float, printed.split()),
                ]
            )
    print("| Lines | Million cells | Seconds | Memory (MB) | Map's water over the model's |")
    for row in (*rows[1:], np.divide(rows[2], rows[1])):
        print("| {:,.0f} | {:.1f} | {:.1f} | {:,.1f} | {:.2f} |".format(*row))


def against_2d() -> None:
    """Print a row for each river."""
    print("| River | Overlap | Level (m) | Map's water | Halved spacing (m) | Seconds | In 2D | Ratio |")
    for name in catchments.IN_2D:
        catchments.downloaded(name).run()  # loads the solvers
        began = time.perf_counter()
        network = catchments.downloaded(name).run()
        between = time.perf_counter()
        flood = catchments.same_flood_in_2d(name, network).run()
        ours, theirs = between - began, time.perf_counter() - between
        overlap, level = catchments.agreement(network, flood)
        print(
            f"| {name} | {overlap:.3f} | {level:.3f} | {catchments.volume_ratio(network):.3f} | "
            f"{catchments.change_with_half_the_spacing(name, network):.3f} | {ours:.1f} | {theirs:.0f} | "
            f"{theirs / ours:.0f} |"
        )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--write", folder, side]:
            write_catchment(Path(folder), float(side))
        case ["--run", folder]:
            run(Path(folder))
        case ["--2d"]:
            against_2d()
        case _:
            speed()
