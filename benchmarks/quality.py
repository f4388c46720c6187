"""Speed of steady water quality on 1,000 cells, beside SciPy's boundary-value solver on the same equations.

python -m benchmarks.quality
"""

from __future__ import annotations

import time

import numpy as np
from scipy.integrate import solve_bvp

from tests.support.streams import SATURATED, SPEED, distances, stream

LENGTH, DISPERSION, REPEATS = 100e3, 30.0, 5
WATER = {"oxygen": 8, "cbod": 25, "organic_nitrogen": 4, "ammonium": 3, "nitrate": 2}
RATES = {"reaeration": 1.0, "denitrification": 0.5}


def peer(places: np.ndarray) -> tuple[np.ndarray, float]:
    def change(_: np.ndarray, state: np.ndarray) -> np.ndarray:
        (oxygen, cbod, organic, ammonium, nitrate), flux = state[:5], state[5:]
        aerobic = 1 - np.exp(-0.6 * oxygen)
        burnt, nitrified = 0.3 * aerobic * cbod, 0.5 * aerobic * ammonium
        lost = 0.5 * (1 - aerobic) * nitrate * cbod / (cbod + 0.1)
        made = [SATURATED - oxygen - burnt - 4.57 * nitrified, -burnt - 2.86 * lost, -0.2 * organic]
        made += [0.2 * organic - nitrified, nitrified - lost]
        return LENGTH * np.r_[SPEED / DISPERSION * (state[:5] - flux), np.array(made) / 86400 / SPEED]

    water, began = np.array(list(WATER.values()), float), time.perf_counter()
    found = solve_bvp(
        change,
        lambda first, last: np.r_[first[5:] - water, last[5:] - last[:5]],
        np.linspace(0, 1, 1001),
        np.tile(np.r_[water, water][:, None], 1001),
        max_nodes=100_000,
    )
    return found.sol(places / LENGTH)[:5].T, time.perf_counter() - began


if __name__ == "__main__":
    quality = {"constituents": list(WATER), "dispersion": DISPERSION, "rates": RATES, "shares": False}
    runs = [stream(LENGTH, WATER, quality=quality, grid={"spacing": 100}) for _ in range(REPEATS)]
    ours, table = min(one.summary["solve_seconds"] for one in runs), runs[0].stations
    values, theirs = min((peer(distances(table)) for _ in range(REPEATS)), key=lambda pair: pair[1])
    print(f"{runs[0].summary['cells']:,} cells, flow and quality: {ours:.3f} s")
    print(f"solve_bvp, quality alone: {theirs:.3f} s, a ratio of {theirs / ours:.1f}")
    print(f"Largest difference: {np.abs(table[list(WATER)].to_numpy() - values).max():.4f} mg/L")
