"""A made-up catchment of any size: a DEM, and river lines with the faults of a download."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from rasterio import features
from scipy import ndimage

CELL, CRS, EAST, NORTH = 10.0, "EPSG:32633", 400_000.0, 5_500_000.0
APART = 2_250.0  # m between two streams of one order


def _winding(start: np.ndarray, end: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Give points every 20 m along a gently meandering line between two places."""
    length = float(np.hypot(*(end - start)))
    along = np.linspace(0, length, int(length / 20) + 2)
    swing = 45 * np.sin(along / 110 + random.uniform(0, 6)) + 70 * np.sin(along / 390 + random.uniform(0, 6))
    swing *= np.minimum(np.minimum(along, length - along) / 400, 1)
    ahead = (end - start) / length
    return start + along[:, None] * ahead + swing[:, None] * np.array([-ahead[1], ahead[0]])


def _streams(side: float, random: np.random.Generator) -> list[tuple[np.ndarray, np.ndarray]]:
    """Give the points and bed levels, from source to mouth, of a river, its tributaries and theirs."""
    streams: list[tuple[np.ndarray, np.ndarray]] = []

    def add(
        source: np.ndarray, mouth: np.ndarray, level: float, slope: float
    ) -> tuple[np.ndarray, np.ndarray]:
        points = _winding(source, mouth, random)
        streams.append(
            (
                points,
                level + slope * np.hypot(*np.diff(points, axis=0, append=points[-1:]).T)[::-1].cumsum()[::-1],
            )
        )
        return streams[-1]

    river, river_bed = add(np.array([side / 2, side - 600]), np.array([side / 2, -50.0]), 100.0, 0.001)
    for i, y in enumerate(np.arange(APART / 2, side - APART / 2, APART / 2)):
        at, way = int(np.abs(river[:, 1] - y).argmin()), 1 - 2 * (i % 2)
        source = np.array([side / 2 + way * (side / 2 - 500), y + 200])
        branch, branch_bed = add(source, river[at], river_bed[at], 0.003)
        for k, x in enumerate(np.arange(APART / 2, side / 2 - 900, APART)):
            at = int(np.abs(branch[:, 0] - side / 2 - way * x).argmin())
            add(branch[at] + (way * 350, 850 * (1 - 2 * (k % 2))), branch[at], branch_bed[at], 0.01)
    return streams


def write_catchment(folder: Path, side: float) -> tuple[Path, Path]:
    """Write dem.tif and rivers.gpkg for a square of some metres. The lines are untidy, as downloaded."""
    random, count = np.random.default_rng(1), int(side / CELL)
    streams = _streams(side, random)
    transform = rasterio.Affine(CELL, 0, 0, 0, -CELL, count * CELL)
    steps = [
        (shapely.LineString(points[i : i + 2]), float(bed[i]))
        for points, bed in streams[::-1]
        for i in range(len(bed) - 1)
    ]
    bed = features.rasterize(steps, (count, count), fill=np.nan, transform=transform, dtype="float32")
    away, nearest = ndimage.distance_transform_edt(np.isnan(bed), CELL, return_indices=True)
    ground = ndimage.uniform_filter(bed[*nearest], 5) + np.interp(away, (5, 20, 80, 2000), (0, 1.2, 1.8, 100))
    ground += (
        2
        * ndimage.uniform_filter(random.standard_normal(ground.shape, np.float32), 9)
        * np.clip(away / 60, 0.2, 1)
    )
    shape = {"width": count, "height": count, "count": 1, "dtype": "float32", "tiled": True}
    placed = rasterio.Affine.translation(EAST, NORTH) @ transform
    with rasterio.open(folder / "dem.tif", "w", "GTiff", crs=CRS, transform=placed, **shape) as dem:
        dem.write(ground.astype("float32"), 1)

    pieces = []
    for points, _ in streams:
        coarse = np.r_[points[:-1:3], points[-1:]] + (EAST + 15, NORTH + 10)
        cuts = np.linspace(0, len(coarse) - 1, 3).astype(int)
        pieces += [
            shapely.LineString(coarse[a : b + 1][:: random.choice([1, -1])]) for a, b in pairwise(cuts)
        ]
    gpd.GeoDataFrame(geometry=pieces, crs=CRS).to_file(folder / "rivers.gpkg")
    return folder / "rivers.gpkg", folder / "dem.tif"
