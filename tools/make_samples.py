"""Write the GIS files of the 1D samples. Their model files and READMEs are kept by hand.

python tools/make_samples.py
"""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

SAMPLES = Path(__file__).parent.parent / "sample_gis"


def write_layers(path: Path, crs: str | None, origin: tuple[float, float], **layers: list[dict]) -> None:
    """Write a new GeoPackage of layers that are drawn in metres from `origin`."""
    path.unlink(missing_ok=True)
    for name, rows in layers.items():
        frame = gpd.GeoDataFrame(rows, crs=crs)
        frame.geometry = frame.translate(*origin)
        frame.to_file(path, layer=name, dataset_options={"VERSION": "1.3"}, SPATIAL_INDEX="NO")


def write_dem(path: Path, ground: np.ndarray, crs: str, origin: tuple[float, float], cell: float) -> None:
    """Write ground levels as a GeoTIFF, in whole centimetres, which pack well."""
    height, width = ground.shape
    grid = {"crs": crs, "transform": rasterio.Affine(cell, 0, origin[0], 0, -cell, origin[1] + cell * height)}
    packing = {"driver": "GTiff", "compress": "deflate", "predictor": 2, "zlevel": 9}
    with rasterio.open(
        path, "w", width=width, height=height, count=1, dtype="uint16", **grid, **packing
    ) as dem:
        dem.write(np.rint(ground * 100).astype("uint16"), 1)
        dem.scales = (0.01,)


def tidal_canals() -> None:
    """Write the sample tidal-canals: IRRSYS, from Verspuy (1991), Table 1, numbered as in Figure 4."""
    folder = SAMPLES / "tidal-canals"
    nodes = {1: (0, 0), 2: (1000, 0), 3: (2000, 0), 4: (3000, 0), 19: (8000, 0)}
    nodes |= {5: (3000, 2000), 9: (7000, 2000), 10: (3000, -2000), 14: (7000, -2000)}
    canals = [("primary", 1, 4, 10), ("north link", 4, 5, 10), ("north", 5, 9, 80), ("south link", 4, 10, 10)]
    canals += [("south", 10, 14, 80), ("central", 4, 19, 80)]
    shape = {"width": 10.0, "bed_up": -3.0, "bed_down": -3.0, "chezy": 40.0}
    tide = {"name": "sea", "type": "tide", "value": 0.0, "amplitude": 1.0, "period": 86400.0, "phase": 0.0}
    write_layers(
        folder / "gis.gpkg",
        "EPSG:32750",
        (225_000, 9_640_000),
        reaches=[
            {
                "name": name,
                **shape,
                "storage_width": float(storage),
                "geometry": shapely.LineString([nodes[a], nodes[b]]),
            }
            for name, a, b, storage in canals
        ],
        boundaries=[tide | {"geometry": shapely.Point(nodes[1])}],
        stations=[{"name": f"node {n}", "geometry": shapely.Point(nodes[n])} for n in (1, 2, 4, 9, 19)],
    )
    published = {
        ("node 2", "level"): (-0.486, -0.548, -0.556),
        ("node 1", "discharge"): (-24.15, -22.94, -22.71),
    }
    rows = [
        (station, 60 * minute, quantity, value)
        for (station, quantity), values in published.items()
        for minute, value in zip((3530, 3590, 3600), values, strict=True)
    ]
    pd.DataFrame(rows, columns=["station", "time", "quantity", "value"]).to_csv(
        folder / "duflow.csv", index=False
    )


def river_backwater() -> None:
    """Write the sample river-backwater: a made-up river and a brook, between hills, above a lake."""
    folder, origin, cell, crs = SAMPLES / "river-backwater", (412_000, 5_308_000), 4.0, "EPSG:32633"
    rng = np.random.default_rng(7)
    x, y = np.meshgrid(np.arange(cell / 2, 3200, cell), np.arange(1700 - cell / 2, 0, -cell))

    def noise(scale: float) -> np.ndarray:
        field = ndimage.gaussian_filter(rng.normal(size=x.shape), scale / cell)
        return field / field.std()

    def axis(east: np.ndarray) -> np.ndarray:
        return 620 + 130 * np.sin(east / 560 + 0.4)

    def floor(east: np.ndarray) -> np.ndarray:
        return 246 - 0.0016 * east

    east = np.arange(0, 3201, 2.0)
    river = np.column_stack([east, axis(east) + 62 * np.sin(east / 92) * (0.75 + 0.25 * np.sin(east / 310))])
    mouth = river[880]
    run = np.linspace(0, 1, 700)
    brook = mouth + np.column_stack([-520 * run**1.3 + 16 * np.sin(19 * run), (1700 - mouth[1]) * run])
    cells = np.column_stack([x.ravel(), y.ravel()])
    from_river = KDTree(river).query(cells)[0].reshape(x.shape)
    from_brook, nearest = (part.reshape(x.shape) for part in KDTree(brook).query(cells))

    def valley(distance: np.ndarray, half_width: np.ndarray | float) -> np.ndarray:
        hillside = np.logaddexp(0, (distance - half_width) / 22) * 22
        return 0.9 * (distance / half_width) ** 1.5 / (1 + hillside / 80) + 38 * np.tanh(hillside / 330)

    half_width = 225 + 55 * np.sin(x / 370 + 1) - 85 * np.exp(-(((x - 2330) / 170) ** 2))
    brook_floor = floor(mouth[0]) + 5.5 * run[nearest] ** 1.25
    wander = 16 * noise(60)
    main = floor(x) + valley(np.abs(y - axis(x) + wander * np.tanh(from_river / 150)), half_width)
    side = brook_floor + valley(np.abs(from_brook + 0.5 * wander * np.tanh(from_brook / 80)), 75.0)
    ground = np.minimum(main, side + 30 * np.clip((mouth[1] - y) / 200, 0, 1))
    hills = np.clip((ground - floor(x) - 2) / 15, 0, 1) * np.clip((from_brook - 60) / 150, 0, 1)
    ground += 0.13 * noise(26) + 0.03 * noise(7) + hills * (2.6 * noise(75) + 0.5 * noise(22))
    river_bed = floor(x) - 2.2 + 0.12 * np.sin(x / 46)
    brook_bed = brook_floor - 1.3 - 0.8 * np.exp(-run[nearest] / 0.12)
    for bed, distance, half in ((river_bed, from_river, 15), (brook_bed, from_brook, 7)):
        ground = np.minimum(ground, ground + (bed - ground) * np.exp(-((distance / half) ** 4)))

    write_dem(folder / "dem.tif", ground, crs, origin, cell)

    river, brook = river[20:-20:5], brook[:640:10][::-1]
    sections = []
    for i in [*range(0, len(river), 13), len(river) - 1]:
        if abs(river[i, 0] - mouth[0] + 60) > 120:  # clear of the brook
            along = river[min(i + 1, len(river) - 1)] - river[max(i - 1, 0)]
            left = np.array([-along[1], along[0]]) / np.hypot(*along)
            banks = river[i] + 26 * left, river[i] - 26 * left
            ends = (banks[0][0], axis(river[i, 0]) + 350), (banks[1][0], axis(river[i, 0]) - 350)
            sections.append(
                {
                    "name": f"XS {len(sections) + 1}",
                    "geometry": shapely.LineString([ends[0], *banks, ends[1]]),
                }
            )
    sections = list({section["geometry"]: section for section in reversed(sections)}.values())[::-1]
    rough = {"left_manning": 0.06, "right_manning": 0.06}
    write_layers(
        folder / "gis.gpkg",
        crs,
        origin,
        reaches=[
            {"name": "Alder River", "manning": 0.033, **rough, "geometry": shapely.LineString(river)},
            {"name": "Mill Brook", "manning": 0.045, **rough, "geometry": shapely.LineString(brook)},
        ],
        sections=sections,
        boundaries=[
            {
                "name": "river inflow",
                "type": "discharge",
                "value": "river",
                "geometry": shapely.Point(river[0]),
            },
            {
                "name": "brook inflow",
                "type": "discharge",
                "value": "brook",
                "geometry": shapely.Point(brook[0]),
            },
            {"name": "lake", "type": "level", "value": "lake", "geometry": shapely.Point(river[-1])},
        ],
        stations=[
            {"name": name, "geometry": shapely.Point(river[i])}
            for name, i in (("Upper ford", 60), ("Narrows", 229))
        ],
    )


# Tables 1, 2, 4 and 5 of the Gargar study. Kilometres count from the river's lower end.
GARGAR_STATIONS = {"S1": 82, "S2": 78, "S3": 55, "S4": 24, "S5": 1}
GARGAR_FLOWS = {"October 2010": 5.23, "May 2011": 5.43}
GARGAR_SURVEYS = {
    "temperature": ((22, 23, 23, 23, 25), (18, 18, 18, 19, 20)),
    "oxygen": ((9.15, 7.27, 6.66, 8.08, 8.68), (9.34, 8.72, 7.06, 7.97, 9.56)),
    "bod5": ((2.27, 4.16, 5.77, 3.7, 5.2), (3.41, 3.82, 5.3, 4.8, 5.64)),
    "nitrate": ((6.62, 6.92, 6.12, 5.77, 6.66), (6.70, 7.26, 9.91, 7.87, 7.67)),
    "ammonium": ((0.141, 0.470, 0.660, 0.830, 0.740), (0.16, 0.021, 0.058, 0.068, 0.069)),
}
# Kilometre, L/s, and the quantities of the surveys.
GARGAR_SEWERS = ((80, 81, 28, 0, 120, 2.39, 22.5), (79, 2, 25, 2.4, 253, 5.5, 47))
GARGAR_FARMS = {
    74: 41, 73: 60, 70: 195, 66: 101, 62: 42, 60: 144, 58: 80, 56: 44, 55: 7, 53: 43, 48: 31, 38: 190, 29: 14,
    24: 286, 19: 32, 7: 22,
}  # fmt: skip
GARGAR_FARM_WATER = (28, 7.1, 11.9, 5.5, 2.4)
ORGANIC = 0.35 / 0.65  # organic nitrogen over the rest


def river_pollution() -> None:
    """Write the sample river-pollution."""
    folder, along = SAMPLES / "river-pollution", np.linspace(0, 1, 821)
    heading = 1.45 * np.sin(75 * along + 2 * np.sin(17 * along)) + 0.7 * np.cos(np.pi * along) - np.pi / 2
    steps = 100 * np.column_stack([np.cos(heading), np.sin(heading)])[1:]
    line = shapely.LineString(np.vstack([(0, 0), np.cumsum(steps, axis=0)]))

    def at(km: float) -> dict:
        return {"geometry": line.interpolate(1000 * (82 - km))}

    outfalls = [*GARGAR_SEWERS, *((km, flow, *GARGAR_FARM_WATER) for km, flow in GARGAR_FARMS.items())]
    sources = []
    for number, (km, flow, *values) in enumerate(outfalls, 1):
        water = dict(zip(GARGAR_SURVEYS, map(float, values), strict=True))
        water["organic_nitrogen"] = round(ORGANIC * (water["nitrate"] + water["ammonium"]), 2)
        sources.append({"name": f"W{number}", "discharge": flow / 1000, **water, **at(km)})
        if km in GARGAR_FARMS:
            sources.append({"name": f"W{number} intake", "discharge": -flow / 500, **at(km + 0.3)})
    series = pd.DataFrame({"profile": list(GARGAR_FLOWS), "discharge": GARGAR_FLOWS.values()})
    series = series.assign(**{name: [one[0] for one in both] for name, both in GARGAR_SURVEYS.items()})
    series["organic_nitrogen"] = (ORGANIC * (series["nitrate"] + series["ammonium"])).round(2)
    series.to_csv(folder / "headwater.csv", index=False)
    head = {"name": "headwater", "type": "discharge", "value": "discharge"} | {
        name: name for name in series.columns[2:]
    }
    shape = {"width": 18.0, "side_slope": 2.0, "manning": 0.026, "bed_up": 30.0, "bed_down": 17.7}
    write_layers(
        folder / "gis.gpkg",
        "EPSG:32639",
        (297_500, 3_547_500),
        reaches=[{"name": "Gargar", **shape, "geometry": line}],
        boundaries=[head | at(82), {"name": "Karun", "type": "normal_depth", "value": "0.00015"} | at(0)],
        sources=sources,
        stations=[{"name": name} | at(km) for name, km in GARGAR_STATIONS.items()],
    )
    rows = [
        (station, profile, name, value)
        for name, both in GARGAR_SURVEYS.items()
        for profile, values in zip(GARGAR_FLOWS, both, strict=True)
        for station, value in zip(GARGAR_STATIONS, values, strict=True)
    ]
    pd.DataFrame(rows, columns=["station", "profile", "quantity", "value"]).to_csv(
        folder / "surveys.csv", index=False
    )


if __name__ == "__main__":
    river_pollution()
    tidal_canals()
    river_backwater()
