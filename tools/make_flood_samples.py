"""Write the GIS files of the 2D samples, which are all made up.

python -m tools.make_flood_samples
"""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage
from shapely import LineString, Point, affinity

from tools.make_samples import SAMPLES, write_dem, write_layers


def grid(width: float, height: float, cell: float) -> list[np.ndarray]:
    """The x and y of the cell centres of a north-up raster."""
    return np.meshgrid(np.arange(cell / 2, width, cell), np.arange(height - cell / 2, 0, -cell))


def noise(like: np.ndarray, cells: float, seed: int) -> np.ndarray:
    """A smooth random field of the same shape, with bumps about `cells` wide."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=like.shape), cells)
    return field / field.std()


def dam_break() -> None:
    """Write the sample dam-break: a reservoir in a narrow valley, above a village behind a levee."""
    folder, origin, cell, crs = SAMPLES / "dam-break", (468_000, 5_171_000), 4.0, "EPSG:32632"
    x, y = grid(2400, 1300, cell)

    def axis(east: np.ndarray | float) -> np.ndarray:
        return 640 + 110 * np.sin(east / 330 + 0.6)

    def half_width(east: np.ndarray) -> np.ndarray:
        return 25 + 55 * np.exp(-(((east - 380) / 200) ** 2)) + 300 / (1 + np.exp(-(east - 1350) / 130))

    across = np.abs(y - axis(x) + 9 * noise(x, 14, 1))
    floor = 304 - 0.004 * x + 4 * np.exp(-x / 420) + 22 * np.exp(-x / 90)
    hillside = np.logaddexp(0, (across - half_width(x)) / 16) * 16
    ground = floor + 2.2 * np.minimum(across / half_width(x), 1.5) + 55 * np.tanh(hillside / 290)
    ground += 0.1 * noise(x, 7, 2) + np.tanh(hillside / 130) ** 2 * (
        2.4 * noise(x, 18, 3) + 0.4 * noise(x, 5, 4)
    )
    ground -= 1.3 * np.exp(-(((y - axis(x) - 0.12 * half_width(x) * np.sin(x / 60)) / 11) ** 2))
    dam = 316 - np.maximum(np.abs(x - 660) - 6, 0) / 2 - 14 * np.exp(-(((y - axis(660)) / 24) ** 6))
    write_dem(folder / "dem.tif", np.maximum(ground, dam), crs, origin, cell)

    east = np.arange(20, 2381, 40.0)
    sides = [np.column_stack([east, axis(east) + sign * (half_width(east) + 95)]) for sign in (1, -1)]
    levee = LineString([(1500, 905), (1520, 700), (1600, 625), (1760, 615), (1900, 690), (1935, 1010)])
    houses = [
        affinity.rotate(shapely.box(east, north, east + 24, north + 15), -6)
        for east in range(1590, 1840, 58)
        for north in (680, 735, 790)
    ]
    write_layers(
        folder / "gis.gpkg",
        crs,
        origin,
        domain=[
            {"name": "valley", "manning": 0.045, "geometry": shapely.Polygon([*sides[0], *sides[1][::-1]])}
        ],
        zones=[
            {"name": "reservoir", "initial_level": 314.0, "geometry": shapely.box(0, 400, 660, 1100)},
            {
                "name": "village",
                "manning": 0.03,
                "spacing": 8.0,
                "geometry": shapely.box(1560, 655, 1830, 830),
            },
            *({"name": f"house {i + 1}", "raise": 6.0, "geometry": house} for i, house in enumerate(houses)),
        ],
        breaklines=[{"name": "village levee", "crest": 300.1, "geometry": levee}],
        boundaries=[
            {
                "name": "outflow",
                "type": "normal_depth",
                "value": 0.004,
                "geometry": LineString([sides[0][-1], sides[1][-1]]),
            }
        ],
        stations=[
            {"name": "Breach", "geometry": LineString([(660, 850), (660, 550)])},
            {"name": "Mill", "geometry": Point(1100, float(axis(1100)) + 30)},
            {"name": "Village", "geometry": Point(1690, 715)},
        ],
    )


def river_spill() -> None:
    """Write the sample river-spill: a river that parts round an island, with a works and an intake."""
    folder, origin, cell, crs = SAMPLES / "river-spill", (603_000, 5_746_000), 2.0, "EPSG:32631"
    x, y = grid(1500, 760, cell)
    east = np.arange(20, 1481, 10.0)
    north = 380 + 135 * np.sin(east / 190 - 0.4) * np.abs(np.sin(np.pi * (east - 20) / 1460)) ** 0.7
    axis = LineString(np.column_stack([east, north]))
    across = shapely.distance(shapely.points(x, y), LineString([(-99, 380), *axis.coords, (1599, 380)]))
    width = 38 + 42 * np.exp(-(((x - 700) / 190) ** 2))
    ground = (
        12.6 - 0.0002 * x - 3.2 * np.exp(-((across / width) ** 4)) + 0.012 * np.maximum(across - width, 0)
    )
    ground += 3.4 * np.exp(-((((x - 700) / 150) ** 2 + (across / 30) ** 2) ** 2)) + 0.05 * noise(x, 8, 5)
    ground += np.tanh(across / 250) ** 2 * 0.5 * noise(x, 30, 6)
    write_dem(folder / "dem.tif", ground, crs, origin, cell)

    banks = shapely.union_all(
        shapely.buffer(shapely.points(east, north), 62 + 50 * np.exp(-(((east - 700) / 210) ** 2)))
    )
    domain = banks.intersection(shapely.box(40, 0, 1460, 760)).simplify(1)

    def end(east: float) -> LineString:
        return domain.intersection(LineString([(east, 0), (east, 760)]))

    def beside(at: float, left: float) -> Point:
        return axis.offset_curve(left).interpolate(at, normalized=True)

    spill = {"name": "works", "discharge": 0.05, "tracer": 40_000.0, "start": 1800.0, "end": 2400.0}
    write_layers(
        folder / "gis.gpkg",
        crs,
        origin,
        domain=[{"name": "river", "manning": 0.03, "geometry": domain}],
        boundaries=[
            {"name": "inflow", "type": "discharge", "value": 70.0, "tracer": 0.0, "geometry": end(40)},
            {"name": "weir pool", "type": "level", "value": 11.5, "tracer": 0.0, "geometry": end(1460)},
        ],
        sources=[spill | {"geometry": beside(0.12, 9)}],
        stations=[
            {"name": "Bathing place", "geometry": beside(0.47, -45)},
            {"name": "Water intake", "geometry": beside(0.82, 18)},
            {"name": "Bridge", "geometry": LineString([(1380, 560), (1380, 300)])},
        ],
    )


if __name__ == "__main__":
    dam_break()
    river_spill()
