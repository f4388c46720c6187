"""Write the GIS files of the samples with structures and tides. The rest of each is kept by hand.

python -m tools.make_canal_samples
"""

from __future__ import annotations

import shutil
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from solvers.calculators import normal_depth, weir
from solvers.structures.gates import MODULE_SIZES
from tools.make_samples import SAMPLES, write_layers

# The chainage in metres and the capacity in L/s of each offtake, from Tables 1 to 3 of the Varamin study.
VARAMIN = {
    "SH": {"SH1": (800, 420), "SH2": (1100, 180), "SH3": (1700, 180), "SH5": (2900, 180), "SH7": (4300, 180)},
    "AU": {"U1": (38, 240), "U2": (1262, 480), "U3": (1613, 300), "U4": (3124, 180), "U5": (4293, 300)},
    "BV": {"V1": (40, 420), "V2": (2217, 1500), "V3": (3784, 300), "V4": (4678, 360), "V5": (6086, 360)},
}
# The rest is made up. Most modules stand at their design head, 1.31 times their baffle's.
HEADS = {"SH3": 1.02, "U4": 1.02, "V3": 1.02, "U2": 2.15, "V2": 1.36}
TURNS = {"SH2": "day", "SH3": "night", "U3": "day", "U5": "night", "V4": "day", "V5": "night"}
SLOPE, MANNING, SPARE, DROP = 0.0002, 0.015, 0.08, 0.5


def _branch(name: str, line: shapely.LineString, bed: float) -> tuple[list[dict], list[dict], float]:
    """Its pools, its structures, and the flow that it needs."""
    offtakes, reaches = VARAMIN[name], []
    needs = {key: flow / 1000 * (TURNS.get(key) != "night") for key, (_, flow) in offtakes.items()}
    flow = supply = round(sum(needs.values()) + SPARE, 2)
    head = {"name": f"{name} head", "type": "gate", "crest": bed, "width": 2.0, "hold": "discharge"}
    works: list[dict[str, Any]] = [
        head | {"target": name, "reach": f"{name} pool 1", "geometry": line.interpolate(0)}
    ]
    shape, start = {"width": 1.5, "side_slope": 1.5, "manning": MANNING}, 0.0
    for number, (key, (chainage, capacity)) in enumerate(offtakes.items(), 1):
        depth = max(float(normal_depth(discharge=flow, slope=SLOPE, **shape)["depth"]), 0.8)
        end, flow, size = chainage + 30.0, flow - needs[key], "C" if key == "V2" else "XX"
        low = round(bed - SLOPE * (end - start), 3)
        pool = {"name": f"{name} pool {number}", **shape, "bed_up": bed, "bed_down": low}
        reaches.append(
            pool | {"bank_height": round(depth + 0.35, 1), "geometry": substring(line, start, end)}
        )
        length = round(6 + 12 * flow)
        over = float(weir(type="duckbill", discharge=flow, width=length)["head"])
        regulator = {"name": f"{name} check {number}", "type": "duckbill", "width": length}
        works.append(regulator | {"crest": round(low + depth - over, 2), "geometry": line.interpolate(end)})
        module = {
            "name": key,
            "type": "module",
            "size": size.lower(),
            "baffles": 1 if size == "C" else 2,
            "to": "outside",
        }
        module |= {
            "capacity": capacity / 1000,
            "demand": str(capacity / 1000),
            "rotation": TURNS.get(key, ""),
        }
        crest = round(low + depth - HEADS.get(key, 1.31) * MODULE_SIZES[size][1], 2)
        works.append(module | {"crest": crest, "geometry": line.interpolate(chainage)})
        start, bed = end, round(low - DROP, 3)
    return reaches, works, supply


def irrigation_canal() -> None:
    """Write the sample irrigation-canal."""
    folder = SAMPLES / "irrigation-canal"
    feeder = shapely.LineString([(0, 700), (1500, 420), (3400, 300), (5200, 420), (5500, 480)])
    shape = {"width": 3.0, "side_slope": 1.5, "manning": MANNING, "bed_up": 1000.0, "bed_down": 999.45}
    reaches = [{"name": "Feeder", **shape, "bank_height": 2.6, "geometry": feeder}]
    spill = {"name": "Escape", "type": "duckbill", "crest": 1001.6, "width": 20.0}
    works, supplies = [spill | {"geometry": shapely.Point(feeder.coords[-1])}], {}
    for k, (name, bearing) in enumerate(zip(VARAMIN, (-2.0, -1.62, -1.25), strict=True)):
        angles = bearing + 0.22 * np.sin(np.arange(13) * 0.7 + 2 * k)
        steps = np.cumsum(500 * np.column_stack([np.cos(angles), np.sin(angles)]), axis=0)
        line = shapely.LineString(feeder.coords[k + 1] + np.vstack([(0, 0), steps]))
        pools, own, supplies[name] = _branch(name, line, round(999.85 - 0.185 * k, 2))
        reaches, works = reaches + pools, works + own
    times, short = np.array([0, 40, 40.5, 43.5, 44, 72]) * 3600, np.array([1, 1, 0.85, 0.85, 1, 1])
    series = {
        name: (flow * (short if name == "BV" else short**0)).round(2) for name, flow in supplies.items()
    }
    pd.DataFrame({"time": times.astype(int), **series}).to_csv(folder / "supply.csv", index=False)
    inflow = {"name": "Intake", "type": "discharge", "value": round(sum(supplies.values()) + 0.2, 1)}
    write_layers(
        folder / "gis.gpkg",
        "EPSG:32639",
        (560_000, 3_918_000),
        reaches=reaches,
        structures=works,
        boundaries=[inflow | {"geometry": shapely.Point(feeder.coords[0])}],
        stations=[{"name": "BV tail", "geometry": reaches[-1]["geometry"].interpolate(-400)}],
    )


if __name__ == "__main__":
    irrigation_canal()
    shutil.copy(SAMPLES / "tidal-canals" / "gis.gpkg", SAMPLES / "tidal-harmonic")
