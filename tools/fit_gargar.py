"""Fit the rates of the sample river-pollution to its October survey, and print the errors of both surveys.

python -m tools.fit_gargar
"""

from __future__ import annotations

import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import gistools
from tests.support.rivers import GARGAR, gargar_errors

# The least and the most, within the ranges of Bowie and others (1985).
RANGES = {
    "cbod_oxidation": (0.02, 3),
    "nitrification": (0.05, 5),
    "organic_nitrogen_hydrolysis": (0.005, 0.4),
    "sediment_denitrification": (0.005, 1),
    "sediment_oxygen_demand": (0.05, 10),
}
PULL = 0.02  # towards the middle of each range: twelve measurements cannot fix five rates alone


def run(rates: dict[str, float], folder: Path) -> gistools.Results:
    """Run the sample with these rates, and without its load allocation."""
    model = tomllib.loads(GARGAR.read_text("utf-8"))
    layers = {role: str(GARGAR.parent / file) for role, file in model["layers"].items()}
    quality = model["quality"] | {"rates": model["quality"]["rates"] | rates, "shares": False, "cut": []}
    return gistools.Model("steady", layers, grid=model["grid"], quality=quality).run(folder)


def main() -> None:
    """Fit the logarithms of the rates by least squares, and print the rates and the errors."""
    low, high = np.log(list(RANGES.values())).T

    def residuals(logs: np.ndarray) -> np.ndarray:
        results = run(dict(zip(RANGES, np.exp(logs).tolist(), strict=True)), Path(folder))
        rows = pd.read_csv(results.folder / "fit.csv").query(
            "profile == 'October 2010' and station != 'S5' and quantity != 'temperature'"
        )
        scale = rows.groupby("quantity")["value"].transform("mean")
        return np.r_[(rows["computed"] - rows["value"]) / scale, PULL * (logs - (low + high) / 2)]

    with tempfile.TemporaryDirectory() as folder:
        best = least_squares(residuals, (low + high) / 2, bounds=(low, high), diff_step=1e-3, ftol=1e-3)
        rates = {name: float(f"{rate:.2g}") for name, rate in zip(RANGES, np.exp(best.x), strict=True)}
        print(rates, gargar_errors(run(rates, Path(folder))).round(3), sep="\n")


if __name__ == "__main__":
    main()
