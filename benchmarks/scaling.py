"""Time and memory of a whole run, at the usual size and at ten times that. Each has a process of its own.

python -m benchmarks.scaling
"""

from __future__ import annotations

import resource
import subprocess
import sys
import time
from typing import Any

import numpy as np
import pandas as pd

from gistools import Model
from tests.support.dams import synthetic
from tests.support.samples import document


def steady(size: int) -> dict[str, Any]:
    return document("river-backwater") | {"grid": {"spacing": 5 / size}}


def quality(size: int) -> dict[str, Any]:
    return document("river-pollution") | {"grid": {"spacing": 100 / size}}


def flood(size: int) -> dict[str, Any]:
    """A run that is shorter as the cells are smaller, so that it has as many steps."""
    own = document("river-spill")
    return own | {
        "grid": {"spacing": own["grid"]["spacing"] / size**0.5},
        "time": {"duration": 1800 / size**0.5},
    }


def aquifer(size: int) -> dict[str, Any]:
    return document("pond-seepage") | {"grid": {"spacing": 3 / size**0.5}}


def piezometers(size: int) -> dict[str, Any]:
    table, noise = synthetic(), np.random.default_rng(0)
    readings = {f"P{i}": table["P"] + noise.normal(0, 0.1, len(table)) for i in range(5 * size)}
    series = pd.DataFrame({"date": table["date"], "reservoir": table["reservoir"], **readings})
    return {"kind": "piezometers", "layers": {"series": series}, "monitoring": {"readings": list(readings)}}


CASES = {one.__name__: one for one in (steady, quality, flood, aquifer, piezometers)}


def measure(name: str, size: int) -> None:
    Model(**CASES[name](1)).run()  # loads the solver
    model, began = Model(**CASES[name](size)), time.perf_counter()
    summary = model.run().summary
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(summary["cells"] or summary["steps"], time.perf_counter() - began, peak)


def main() -> None:
    for name in CASES:
        command = [sys.executable, "-m", "benchmarks.scaling", name]
        small, large = (
            np.array(subprocess.check_output([*command, size]).split(), float) for size in ("1", "10")
        )
        cells = (
            f"{a:,.{digits}f} → {b:,.{digits}f} ({b / a:.1f}×)"
            for a, b, digits in zip(small, large, (0, 1, 0), strict=True)
        )
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    measure(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
