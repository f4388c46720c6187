"""Write the GIS files of the sample catchment. Its model file and README are kept by hand.

python -m tools.make_catchment_sample
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from tools.make_samples import SAMPLES, write_dem, write_layers

CRS, ORIGIN, CELL = "EPSG:32633", (431_000, 5_362_000), 8.0
WIDTH, HEIGHT = 5600, 3600


class Stream(NamedTuple):
    """A made-up stream, with points every few metres from its source down."""

    name: str
    points: np.ndarray
    bed: np.ndarray
    floor: np.ndarray  # half the width of its floodplain
    banks: float  # their height


def _river() -> Stream:
    east = np.arange(450, WIDTH + 500, 2.0)
    grown = (east - 450) / WIDTH
    north = 1750 + 260 * np.sin(east / 900 + 0.6) + (20 + 65 * grown) * np.sin(east / (60 + 25 * grown))
    bed = 212 + 9 * (1 - grown) + 22 * np.exp(-6 * grown)
    floor = 15 + 170 * np.minimum(1.6 * grown, 1) * (1 + 0.25 * np.sin(east / 330))
    return Stream("Larch Water", np.column_stack([east, north]), bed, floor, 1.4)


def _brook(name: str, river: Stream, east: float, source: tuple[float, float], rise: float) -> Stream:
    at, up = int(np.searchsorted(river.points[:, 0], east)), np.linspace(1, 0, 800)
    way = np.array(source) - river.points[at]
    across = np.array([-way[1], way[0]]) / np.hypot(*way)
    points = (
        river.points[at]
        + up[:, None] * way
        + (35 * np.sin(17 * up) + 110 * np.sin(np.pi * up))[:, None] * across
    )
    return Stream(name, points, river.bed[at] + rise * (0.2 * up + 0.8 * up**2.2), 6 + 22 * (1 - up), 0.9)


def _ground(streams: list[Stream]) -> np.ndarray:
    x, y = np.meshgrid(np.arange(CELL / 2, WIDTH, CELL), np.arange(HEIGHT - CELL / 2, 0, -CELL))
    random, cells = np.random.default_rng(3), np.column_stack([x.ravel(), y.ravel()])

    def noise(scale: float) -> np.ndarray:
        field = ndimage.gaussian_filter(random.normal(size=x.shape), scale / CELL)
        return field / field.std()

    valleys, channels = [], []
    for stream in streams:
        away, nearest = (part.reshape(x.shape) for part in KDTree(stream.points).query(cells))
        smooth = (
            ndimage.gaussian_filter1d(stream.points, 100, axis=0, mode="nearest")
            if stream is streams[0]
            else stream.points
        )
        off_axis, abreast = (part.reshape(x.shape) for part in KDTree(smooth).query(cells))
        floor = ndimage.gaussian_filter(stream.floor[abreast], 6.0)
        hillside = 14 * np.logaddexp(0, (off_axis - floor - 25) / 14)
        near, far = (ndimage.gaussian_filter(stream.bed[abreast], cells) for cells in (1.0, 14.0))
        bed = far + (near - far) * np.exp(-hillside / 60)  # or the hills would have cliffs inside each bend
        valleys.append(bed + stream.banks + 0.004 * off_axis + 95 * np.tanh(hillside / 650))
        channels.append(stream.bed[nearest] + stream.banks * (np.maximum(away - 4, 0) / 9) ** 1.5)
    land = np.min(valleys, axis=0)
    above = np.clip((land - ndimage.minimum_filter(land, 41)) / 30, 0, 1)
    land += 0.05 * noise(25) + above**2 * (2.5 * noise(110) + 0.5 * noise(35))
    ground = np.min([land, *channels], axis=0)
    road = (
        np.interp(3900, streams[0].points[:, 0], streams[0].bed)
        + 5
        - np.maximum(np.abs(x - 3900 - 0.2 * (y - 1500)) - 7, 0) / 2
    )
    trees = streams[2].points[420]
    return np.maximum(ground, road) + 2.5 * np.exp(-((np.hypot(x - trees[0], y - trees[1]) / 22) ** 2))


def main() -> None:
    """Write the DEM and the lines."""
    river = _river()
    brooks = [
        _brook("Fell Beck", river, 1900, (1150, 3250), 42),
        _brook("Holly Brook", river, 2950, (2150, 380), 36),
        _brook("Mill Brook", river, 3010, (2750, 3300), 38),
        _brook("Ash Gill", river, 4750, (3950, 330), 34),
    ]
    brooks[0].bed[:380] += 9  # the waterfall
    write_dem(SAMPLES / "catchment" / "dem.tif", _ground([river, *brooks]), CRS, ORIGIN, CELL)

    drawn = river.points[::45] + np.array([10, 30])
    rows = [
        {
            "RIVER_NAME": river.name,
            "geometry": shapely.LineString(drawn[start : start + 9][:: 1 if start % 24 else -1]),
        }
        for start in range(0, len(drawn) - 1, 8)
    ]
    for brook in brooks:
        line = brook.points[:-60:40] + np.array([-18, 6])
        mouth = shapely.shortest_line(shapely.Point(brook.points[-1]), shapely.LineString(drawn)).coords[1]
        points = line[:-2] if brook.name == "Ash Gill" else np.vstack([line, mouth])
        rows.append({"RIVER_NAME": brook.name, "geometry": shapely.LineString(points)})
    write_layers(SAMPLES / "catchment" / "rivers.gpkg", CRS, ORIGIN, rivers=rows)


if __name__ == "__main__":
    main()
