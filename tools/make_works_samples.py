"""Write the GIS files of the barrage, dam and footing samples. Model files and READMEs are kept by hand.

python -m tools.make_works_samples
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from shapely import LineString, Point, box

from tools.make_samples import SAMPLES, write_dem, write_layers


def barrage() -> None:
    """Write the sample barrage. The river flows south, and is deepest by its left bank."""
    folder, crs, origin = SAMPLES / "barrage", "EPSG:32637", (420_000, 1_010_000)
    x, y = np.meshgrid(np.arange(2.5, 900, 5), np.arange(697.5, 0, -5))
    across = x - 25 * np.sin((y - 540) / 260) ** 3
    ground = np.interp(
        across,
        [0, 180, 205, 222, 480, 560, 682, 700, 900],
        [267, 264, 262.2, 258, 257.6, 257, 257, 263.6, 267],
    )
    write_dem(folder / "dem.tif", ground + 0.0004 * (y - 540), crs, origin, 5)
    write_layers(
        folder / "gis.gpkg",
        crs,
        origin,
        axis=[{"name": "axis", "geometry": LineString([(730, 540), (170, 540)])}],
    )


def dam_piezometers() -> None:
    """Write the sample dam-piezometers. Each head follows the reservoir, with a delay, rain and noise."""
    folder, random = SAMPLES / "dam-piezometers", np.random.default_rng(7)
    dates = pd.date_range("2015-01-01", "2024-12-31")
    years = np.arange(len(dates)) / 365.25

    def delayed(values: np.ndarray, days: float) -> np.ndarray:
        return pd.Series(values).ewm(alpha=1 / days, adjust=False).mean().to_numpy()

    rain = random.exponential(9, len(dates)) * (
        random.random(len(dates)) < 0.2 + 0.15 * np.cos(2 * np.pi * years)
    )
    wetness = delayed(np.r_[2.0, rain[1:]], 60)
    level = np.minimum(408 + 7 * np.sin(2 * np.pi * (years - 0.1)) + 4 * delayed(wetness - 2, 30), 418)
    series = pd.DataFrame({"date": dates, "reservoir": level.round(2), "rain": rain.round(1)})
    series.to_csv(folder / "reservoir.csv", index=False)
    piezometers = {
        "P1": (-120, -15, 0.75, 4), "P2": (0, -15, 0.7, 10), "P3": (120, -15, 0.6, 20),
        "P4": (-90, -60, 0.35, 25), "P5": (0, -75, 0.3, 45), "P6": (90, -60, 0.25, 60),
    }  # fmt: skip
    faults = {"P4": 1.6 * (dates >= "2024-10-01"), "P6": 0.3 * np.maximum(years - 8.8, 0)}
    parts = []
    for name, (_, _, share, delay) in piezometers.items():
        head = 380 + share * (delayed(level, delay) - 380) ** 1.3 / 3 + 0.08 * delayed(rain, 10)
        head += faults.get(name, 0) + random.normal(0, 0.14, len(dates))
        parts.append(pd.DataFrame({"station": name, "date": dates, "value": head.round(2)})[13::14])
    pd.concat(parts).to_csv(folder / "readings.csv", index=False)
    stations = [{"name": name, "geometry": Point(x, y)} for name, (x, y, *_) in piezometers.items()]
    write_layers(folder / "gis.gpkg", "EPSG:32633", (540_000, 5_480_000), stations=stations)


def footing() -> None:
    """Write the sample footing: the slab of a small regulator, beside a canal bank."""
    edges = [
        {"name": "footing", "type": "rough_plate", "value": "80", "geometry": LineString([(-2, 0), (2, 0)])},
        {
            "name": "bank, left",
            "type": "load",
            "value": "fill",
            "taper": 0.0,
            "geometry": LineString([(8, 0), (5, 0)]),
        },
        {
            "name": "bank, right",
            "type": "load",
            "value": "fill",
            "taper": 0.0,
            "geometry": LineString([(8, 0), (11, 0)]),
        },
    ]
    soil = {"name": "silty clay", "modulus": 9000.0, "poisson": 0.3, "kx": 2e-9, "porosity": 0.42}
    soil |= {"saturation": 0.96, "suction": 60.0, "retention": 0.02, "geometry": box(-10, -8, 15, 0)}
    places = {"Footing": (0, 0), "2 m down": (0, -2), "5 m down": (0, -5), "Bank": (8, 0)}
    write_layers(
        SAMPLES / "footing" / "gis.gpkg",
        None,
        (0, 0),
        domain=[soil],
        zones=[{"name": "crust", "modulus": 11000.0, "geometry": box(-10, -1.5, 15, 0)}],
        boundaries=edges,
        stations=[{"name": name, "geometry": Point(place)} for name, place in places.items()],
    )


if __name__ == "__main__":
    footing()
    barrage()
    dam_piezometers()
