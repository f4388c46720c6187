"""Numerical uplift against the thesis's method, and the whole search with it.

python -m benchmarks.barrage
"""

from __future__ import annotations

import time

import numpy as np
from numba import njit

from gistools import Model
from gistools.barrage.seepage import SoilLayers, solve_section

STEP, DEPTH, SIDE = 0.1, 50, 50
RIVER = {"flood": 8100, "flood_level": 262.2, "pond_level": 260.6, "pond_tailwater": 260.2, "bed": 257}


@njit
def sweep(head: np.ndarray, first: int, last: int) -> None:
    """Over-relaxation by 1.5 on a grid of 0.1 m, as in the thesis."""
    rows, columns = head.shape
    for i in range(rows):
        for j in range(columns):
            shut_left = j == 0 or (j == first and i * STEP < 6) or (j == last and i * STEP < 8)
            shut_right = (
                j == columns - 1 or (j + 1 == first and i * STEP < 6) or (j + 1 == last and i * STEP < 8)
            )
            above = head[i - 1, j] if i else 1.0 if j < first else 0.0 if j >= last else head[i, j]
            beside = head[i, j - (not shut_left)] + head[i, j + (not shut_right)]
            head[i, j] += 1.5 * ((above + head[min(i + 1, rows - 1), j] + beside) / 4 - head[i, j])


def main() -> None:
    problem = (
        np.array([[0.0, 0], [30, 0]]),
        (0.0, 0.0),
        np.array([-6.0, -8]),
        SoilLayers(np.array([-50.0]), np.ones(1), np.ones(1)),
    )
    solve_section(*problem)
    began = time.perf_counter()
    found = solve_section(*problem)
    ours = time.perf_counter() - began
    print(
        f"Thalweg: {ours:.2f} s, {100 * found.residual_head[0]:.1f} and "
        f"{100 * found.residual_head[-1]:.1f} % (converged: 66.7, 39.8)"
    )

    head, first, last = np.full((int(DEPTH / STEP), int((2 * SIDE + 30) / STEP)), 0.5), 500, 800
    sweep(head, first, last)
    began = time.perf_counter()
    while time.perf_counter() - began < 100 * ours:
        sweep(head, first, last)
    print(
        f"Over-relaxation, after 100 times as long: {100 * head[0, first]:.1f} and "
        f"{100 * head[0, last - 1]:.1f} %"
    )

    for name, ground in {"Khosla": {}, "numerical, 20 m deep": {"depth": 20}}.items():
        summary = Model("barrage", river=RIVER, ground=ground, floor={"steepest_glacis": 2}).run().summary
        print(f"Search of both parts, {name}: {summary['solve_seconds']:.1f} s, {summary['steps']:,} designs")


if __name__ == "__main__":
    main()
