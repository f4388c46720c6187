"""The tidal network IRRSYS (Verspuy, 1991), solved with none of Thalweg's code.

The Saint-Venant equations are taken in level and discharge, with central differences in space, and SciPy
integrates them in time.
"""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

G, WIDTH, BED, CHEZY, PERIOD = 9.81, 10.0, -3.0, 40.0, 86400.0


@cache
def levels_at_the_fork(spacing=500):
    """The level at node 4 every ten minutes through the third day."""

    def canal(*stretches):
        return [storage for metres, storage in stretches for _ in range(metres // spacing)]

    # Link i leads to node i + 1. Node 0 is the sea, and the three branches start from the end of the primary.
    primary, side, central = canal((3000, 10)), canal((2000, 10), (4000, 80)), canal((5000, 80))
    storage, fork = np.array(primary + side + side + central, float), len(primary)
    count = len(storage)
    start, end = np.arange(count), np.arange(count) + 1
    start[fork + len(side) * np.arange(3)] = fork
    surface = spacing / 2 * (np.bincount(start, storage, count + 1) + np.bincount(end, storage))

    def change(time, state):
        turn = 2 * np.pi * time / PERIOD
        level, flow = np.r_[np.cos(turn), state[:count]], state[count:]
        rise = (np.bincount(end, flow) - np.bincount(start, flow, count + 1)) / surface
        rise[0] = -2 * np.pi / PERIOD * np.sin(turn)
        area, half = WIDTH * (level - BED), spacing / 2 * storage
        carried = (flow - half * rise[end]) ** 2 / area[end] - (flow + half * rise[start]) ** 2 / area[start]
        mean = (area[start] + area[end]) / 2
        radius = mean / (WIDTH + 2 * mean / WIDTH)
        friction = G * flow * np.abs(flow) / (CHEZY**2 * mean * radius)
        return np.r_[rise[1:], -(carried + G * mean * (level[end] - level[start])) / spacing - friction]

    times = np.arange(2 * PERIOD, 3 * PERIOD, 600)
    at_rest = np.r_[np.ones(count), np.zeros(count)]
    return solve_ivp(change, (0, 3 * PERIOD), at_rest, t_eval=times, rtol=1e-6, atol=1e-6).y[fork - 1]
