"""A week's rotation in a scheme of 2,000 structures, beside SWMM's dynamic wave on the same scheme.

python -m benchmarks.structures
"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gistools
from tests.support.layers import canal, end, layer

BRANCHES, POOLS, POOL, DAY = 40, 7, 600.0, 86400
OFFSETS = 90.0 * np.arange(1, 7)  # of the offtakes in each pool: one pool of a branch runs on each day
SUPPLY, WEEK = 14.0, 7 * DAY


def scheme() -> tuple[list[Any], list[Any]]:
    reaches = [canal((0, 0), (20_500, 0), 100, 98, "main", width=8, manning=0.015)]
    works = [((20_500, 0), {"name": "escape", "type": "sharp_weir", "crest": 100.4, "width": 30})]
    for b in range(BRANCHES):
        x, bed = 500.0 * (b + 1), 100.0 - 0.05 * (b + 1) + 0.4
        reaches.append(canal((x, 0), (x, -POOLS * POOL), bed, bed - 2.1, f"b{b}", width=1.5, manning=0.015))
        gate = {
            "name": f"g{b}",
            "type": "orifice",
            "crest": bed,
            "width": 0.8,
            "opening": 0.17,
            "reach": f"b{b}",
        }
        works.append(((x, 0), gate))
        for p in range(POOLS):
            low = bed - 0.3 * (p + 1)
            check = {"name": f"w{b}_{p}", "type": "sharp_weir", "crest": low + 0.6, "width": 5}
            works.append(((x, -POOL * (p + 1)), check))
            offtake = {"type": "orifice", "crest": low + 0.3, "width": 0.2, "opening": 0.1, "to": "outside"}
            offtake |= {"rotation": f"day{(p + b) % 7}", "demand": 0.028}
            works += [((x, -POOL * p - y), offtake | {"name": f"o{b}_{p}_{y:.0f}"}) for y in OFFSETS]
    return reaches, [(place, {"coefficient": 0.62} | fields) for place, fields in works]


def ours(folder: Path) -> tuple[gistools.Results, float]:
    reaches, works = scheme()
    turns = pd.DataFrame({"name": [f"day{d}" for d in range(7)], "start": DAY * np.arange(7)})
    layers = {
        "reaches": layer(*reaches),
        "structures": layer(*works),
        "rotations": turns.assign(end=turns["start"] + DAY),
    }
    layers["boundaries"] = layer(end((0, 0), "discharge", SUPPLY))
    model, began = (
        gistools.Model("unsteady", layers=layers, time={"duration": WEEK, "output": "1h"}),
        time.perf_counter(),
    )
    return model.run(folder / "results"), time.perf_counter() - began


def swmm_input(results: gistools.Results) -> str:
    """A conduit between each two structures, starting from Thalweg's first levels."""
    reaches, works = scheme()
    first = results.table("structures").query("time == 0").set_index("structure")
    parts: dict[str, list[str]] = {
        name: [] for name in ("JUNCTIONS", "OUTFALLS", "CONDUITS", "ORIFICES", "WEIRS", "XSECTIONS")
    }
    rules = []

    def node(name: str, bed: float, level: float) -> str:
        parts["JUNCTIONS"].append(f"{name} {bed} 9 {max(level - bed, 0)} 0 0")
        return name

    def conduit(start: str, stop: str, length: float, width: float) -> None:
        parts["CONDUITS"].append(f"c{stop} {start} {stop} {length} 0.015 * * 0")
        parts["XSECTIONS"].append(f"c{stop} RECT_OPEN 9 {width} 0 0")

    def work(fields: dict[str, Any], start: str, stop: str = "") -> None:
        name, crest = fields["name"], fields["crest"]
        parts["OUTFALLS"] += [] if stop else [f"x{name} {crest - 1} FREE"]
        if fields["type"] == "orifice":
            parts["ORIFICES"].append(f"{name} {start} {stop or 'x' + name} SIDE {crest} 0.62")
            parts["XSECTIONS"].append(f"{name} RECT_CLOSED {fields['opening']} {fields['width']} 0 0")
        else:
            parts["WEIRS"].append(f"{name} {start} {stop or 'x' + name} TRANSVERSE {crest} {0.62 * 2.953}")
            parts["XSECTIONS"].append(f"{name} RECT_OPEN 5 {fields['width']} 0 0")
        if "rotation" in fields:
            rules.append(f"RULE r{name}\nIF SIMULATION DAY = {int(fields['rotation'][3]) + 1}")
            rules.append(f"THEN ORIFICE {name} SETTING = 1\nELSE ORIFICE {name} SETTING = 0")

    main, along = node("head", 100, first["upstream_level"]["g0"]), 0.0
    for (x, y), fields in [*works[1:], works[0]]:
        name, (up, down) = fields["name"], first.loc[fields["name"], ["upstream_level", "downstream_level"]]
        if y == 0:
            here = node(f"n{name}", 100 - 2 * x / 20_500, up)
            conduit(main, here, x - along, 8)
            main, along = here, x
            work(fields, here, "" if name == "escape" else node(f"m{name}", fields["crest"], down))
    for (_, _), given in reaches[1:]:
        own = [
            (-y, fields)
            for (_, y), fields in works
            if y < 0 and fields["name"][1:].startswith(given["name"][1:] + "_")
        ]
        last, reached = f"mg{given['name'][1:]}", 0.0
        for y, fields in sorted(own, key=lambda pair: pair[0]):
            name, bed = fields["name"], given["bed_up"] - 0.0005 * y
            here = node(f"n{name}", bed, first["upstream_level"][name])
            conduit(last, here, y - reached, 1.5)
            goes_on = fields["type"] != "orifice" and y < POOLS * POOL
            last, reached = node(f"m{name}", bed, first["downstream_level"][name]) if goes_on else here, y
            work(fields, here, last if goes_on else "")
    options = (
        "FLOW_UNITS CMS;FLOW_ROUTING DYNWAVE;LINK_OFFSETS ELEVATION;START_DATE 01/04/2026;END_DATE 01/11/2026"
    )
    options += ";REPORT_STEP 01:00:00;ROUTING_STEP 30;VARIABLE_STEP 0.75;RULE_STEP 00:10:00;THREADS 1"
    parts |= {"CONTROLS": rules, "INFLOWS": [f'head FLOW "" FLOW 1 1 {SUPPLY}']}
    return "\n".join(
        f"[{name}]\n" + "\n".join(rows) for name, rows in ({"OPTIONS": options.split(";")} | parts).items()
    )


def theirs(results: gistools.Results, folder: Path) -> tuple[float, pd.Series]:
    """Seconds, and the volume of each offtake."""
    from pyswmm import Nodes, Simulation

    (folder / "scheme.inp").write_text(swmm_input(results) + "\n")
    with Simulation(str(folder / "scheme.inp")) as simulation:
        simulation.step_advance(3600)
        began = time.perf_counter()
        for _ in simulation:
            pass
        seconds, nodes = time.perf_counter() - began, Nodes(simulation)
        names = results.layer("offtakes")["name"]
        return seconds, pd.Series([nodes[f"x{name}"].cumulative_inflow for name in names])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        ours(Path(scratch))  # compiles
        results, whole = ours(Path(scratch))
        summary, delivered = results.summary, results.layer("offtakes")["delivered"]
        print(
            f"{len(results.layer('structures')):,} structures, {summary['cells']:,} cells, "
            f"{summary['steps']:,} steps"
        )
        print(
            f"Thalweg: {summary['solve_seconds']:.1f} s, whole run {whole:.1f} s, balance "
            f"{summary['balance_error']:.0e}"
        )
        seconds, volumes = theirs(results, Path(scratch))
        miss = (volumes / delivered - 1).abs()
        print(f"SWMM: {seconds:.1f} s, {seconds / summary['solve_seconds']:.1f} times as long")
        print(f"Offtake volumes differ by {miss.median():.1%} (median), and at most {miss.max():.1%}")


if __name__ == "__main__":
    main()
