"""Made-up valleys as DEMs and lines, in metres from a corner."""

from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage
from scipy.spatial import KDTree
from shapely.ops import substring

from tests.support.layers import EAST, NORTH, layer, write_dem

BOUNDS = (-200, -1200, 4200, 1200)
SLOPE = 0.002
# The river runs east along y = 0. One brook joins it from the north, and one from the south.
RIVER, NORTH_BROOK, SOUTH_BROOK = [(0, 0), (4000, 0)], [(1500, 1000), (1500, 0)], [(2800, -1000), (2800, 0)]


def straight(x, y):
    """A trapezoid 20 m wide with sides of 1 in 10, which falls to the east."""
    return 100 - SLOPE * x + np.maximum(np.abs(y) - 10, 0) / 10


def with_brooks(x, y):
    """The straight valley, and those of the two brooks."""
    north = np.where(y > 0, 100 - SLOPE * 1500 + 0.01 * y + np.maximum(np.abs(x - 1500) - 5, 0) / 8, np.inf)
    south = np.where(y < 0, 100 - SLOPE * 2800 - 0.01 * y + np.maximum(np.abs(x - 2800) - 5, 0) / 8, np.inf)
    return np.minimum(straight(x, y), np.minimum(north, south))


def road(x, at=2000.0, height=6.0):
    """The top of an embankment across the straight valley."""
    return 100 - SLOPE * at + height - np.maximum(np.abs(x - at) - 5, 0) / 2


def dem(folder, ground=straight, cell=5.0, bounds=BOUNDS):
    """Its cells have their centres on round numbers, so that the ground's corners are in it."""
    return write_dem(folder / "dem.tif", ground, np.add(bounds, cell / 2 * np.array([-1, -1, 1, 1])), cell)


def lines(**named):
    """A layer of reaches; a value is a line, or a line and its fields."""
    rows = [one if isinstance(one, tuple) else (one, {}) for one in named.values()]
    return layer(
        *(
            (line, {"name": name, "manning": 0.03} | fields)
            for name, (line, fields) in zip(named, rows, strict=True)
        )
    )


def three_rivers(**fields):
    """The river and its brooks. Each keyword is a column, with a value for each."""
    return lines(river=RIVER, north=NORTH_BROOK, south=SOUTH_BROOK).assign(**fields)


def at(results, x, y, column="level", profile=None):
    """A value of the segment that is nearest to a place."""
    reaches = results.layer("reaches")
    reaches = reaches[reaches["profile"] == profile] if profile else reaches
    return reaches[column][reaches.distance(shapely.Point(EAST + x, NORTH + y)).idxmin()]


def local(frame):
    """The coordinates of a layer's features, from the corner."""
    return shapely.get_coordinates(frame.geometry) - (EAST, NORTH)


def random_catchment(folder, seed):
    """A rough terrain with a winding river and two brooks, and lines that lie a little off them."""
    random, cell, bounds = np.random.default_rng(seed), 10.0, (0, -900, 3000, 900)
    along = np.arange(100, 3101, 10.0)
    swing = random.uniform(40, 120) * np.sin(along / random.uniform(120, 250) + random.uniform(0, 6))
    slope = random.uniform(0.001, 0.01)
    streams = [np.column_stack([along, swing, 200 - slope * along])]
    for side in (1, -1):
        mouth, up = streams[0][random.integers(80, 220)], np.linspace(1, 0, 70)
        bend = random.uniform(-300, 0) * up + 30 * np.sin(9 * up)
        streams.append(mouth + np.column_stack([bend, side * 650 * up, random.uniform(8, 25) * up**1.5]))

    def ground(x, y):
        places, valleys = np.column_stack([x.ravel(), y.ravel()]), []
        for stream, floor in zip(streams, (random.uniform(40, 150), 20, 20), strict=True):
            away, nearest = KDTree(stream[:, :2]).query(places)
            valleys.append(
                stream[nearest, 2] + np.interp(away, (8, 25, 25 + floor, 2000), (0, 1.2, 1.6, 150))
            )
        rough = ndimage.gaussian_filter(random.normal(size=x.shape), 2)
        return np.min(valleys, axis=0).reshape(x.shape) + 0.12 * rough / rough.std()

    shift = random.uniform(-15, 15, 2)
    drawn = [shapely.LineString(np.r_[stream[:-1:5, :2], stream[-1:, :2]] + shift) for stream in streams]
    drawn[1:] = [
        shapely.LineString(
            [*line.coords[:-1], shapely.shortest_line(shapely.Point(line.coords[-1]), drawn[0]).coords[1]]
        )
        for line in drawn[1:]
    ]
    return write_dem(folder / "dem.tif", ground, bounds, cell), layer(
        *((list(line.coords), {"manning": 0.04}) for line in drawn)
    )


def cut_and_turned(reaches, seed):
    """The same lines in random pieces, each with its own name and direction, in a random order."""
    random, pieces = np.random.default_rng(seed), []
    for row, line in enumerate(reaches.geometry):
        stops = np.r_[0, np.sort(random.uniform(0, line.length, random.integers(1, 9))), line.length]
        for low, high in pairwise(stops):
            piece = substring(line, *((low, high) if random.random() < 0.5 else (high, low)))
            pieces.append(
                reaches.iloc[[row]].set_geometry([piece], crs=reaches.crs).assign(name=f"piece {len(pieces)}")
            )
    return pd.concat(pieces).sample(frac=1, random_state=seed).reset_index(drop=True)
