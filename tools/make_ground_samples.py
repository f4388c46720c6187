"""Write the GIS files of the groundwater samples. Their model files and READMEs are kept by hand.

python -m tools.make_ground_samples
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from scipy.special import exp1
from shapely import LineString, Point

from tools.make_samples import SAMPLES, write_layers


def weir_seepage() -> None:
    """Write the sample weir-seepage."""

    def line(name: str, *points: tuple[float, float], **fields: object) -> dict:
        return {"name": name, **fields, "geometry": LineString(points)}

    places = {"P1": (1, 99.5), "P2": (15, 99.5), "P3": (29, 99.5)}
    write_layers(
        SAMPLES / "weir-seepage" / "gis.gpkg",
        None,
        (0, 0),
        domain=[{"name": "sand", "kx": 5e-5, "geometry": shapely.box(-90, 80, 120, 100)}],
        cutoffs=[line("upstream pile", (0, 100), (0, 94)), line("downstream pile", (30, 100), (30, 92))],
        boundaries=[
            line("pond", (-90, 100), (0, 100), type="head", value=106.0),
            line("tailwater", (30, 100), (120, 100), type="head", value=101.0),
        ],
        stations=[{"name": name, "geometry": Point(place)} for name, place in places.items()],
    )


def pond_seepage() -> None:
    """Write the sample pond-seepage."""
    pond = shapely.box(44, 26, 76, 38).buffer(8, 24)
    x = np.linspace(0, 120, 61)
    north, south = np.column_stack([x, 64 + 3 * np.sin(x / 25)]), np.column_stack([x, -2 * np.sin(x / 38)])
    farm = shapely.Polygon([*south, *north[::-1]]).difference(pond)
    ends = {"north canal": (LineString(north), 10.0), "south canal": (LineString(south), 10.0)}
    ends["pond"] = LineString(pond.exterior), 7.0
    write_layers(
        SAMPLES / "pond-seepage" / "gis.gpkg",
        "EPSG:32639",
        (299_000, 3_530_000),
        domain=[{"name": "farm", "kx": 2e-5, "bottom": 0.0, "geometry": farm}],
        boundaries=[
            {"name": name, "type": "head", "value": head, "geometry": shape}
            for name, (shape, head) in ends.items()
        ],
        stations=[
            {"name": name, "geometry": Point(place)}
            for name, place in {"Barn": (18, 34), "Orchard": (86, 52)}.items()
        ],
    )


def pumping_well() -> None:
    """Write the sample pumping-well."""
    folder, radii = SAMPLES / "pumping-well", {"10 m": 10, "30 m": 30, "100 m": 100}
    screen = {
        "name": "well",
        "type": "discharge",
        "value": -0.2,
        "geometry": LineString([(0.3, 0), (0.3, 25)]),
    }
    soil = {"name": "gravel", "kx": 0.0637 / 25, "specific_storage": 8.49e-4 / 25}
    write_layers(
        folder / "gis.gpkg",
        None,
        (0, 0),
        domain=[soil | {"geometry": shapely.box(0.3, 0, 3000, 25)}],
        boundaries=[screen],
        stations=[{"name": name, "geometry": Point(radius, 12.5)} for name, radius in radii.items()],
    )
    rows = [
        (
            name,
            time,
            "drawdown",
            round(0.2 / (4 * np.pi * 0.0637) * exp1(radius**2 * 8.49e-4 / (4 * 0.0637 * time)), 4),
        )
        for name, radius in radii.items()
        for time in (60, 180, 600, 1200, 2400, 3600, 5400, 7200)
    ]
    pd.DataFrame(rows, columns=["station", "time", "quantity", "value"]).to_csv(
        folder / "theis.csv", index=False
    )


if __name__ == "__main__":
    weir_seepage()
    pond_seepage()
    pumping_well()
