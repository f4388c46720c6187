"""Friction, wind and the Earth's rotation, for a group of cells at a time.

    ∂u/∂t = −(g n²/h^(4/3) + g/(C² h)) |u| u + τ/(ρ h) − f k×u

The friction is Manning's or Chézy's, and is implicit.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import Record, inner
from solvers.shallow_water.finite_volume import layout
from solvers.shallow_water.finite_volume.simd import Vector, load, maximum, rough_inverse_cbrt, sqrt
from solvers.shallow_water.problem import DRY

SHELTERED = 0.05  # m: the wind drives shallower water no harder than this depth, or films would race


@inner
def drag(fixed: np.ndarray, group: int, depth: Vector) -> Vector:
    """Give the deceleration by friction over the square of the speed, in 1/m."""
    depth, row = maximum(depth, DRY), group * layout.FIXED_ROWS
    root, third = rough_inverse_cbrt(depth), depth * (1 / 3)
    for _ in range(3):  # Newton's method, to ten digits: much faster than a power
        root = root * (4 / 3 - (third * root) * (root * root))
    return root * root * root * (load(fixed, row + layout.MANNING) * root + load(fixed, row + layout.CHEZY))


@inner
def friction_factor(resistance: Vector) -> Vector:
    """Give the share k of the velocity that implicit friction leaves: k + resistance·k² = 1."""
    return 1 / (0.5 + sqrt(0.25 + resistance))


@inner
def body_forces(clock: Record, depth: Vector, u: Vector, v: Vector) -> tuple[Vector, Vector]:
    """Give the acceleration by wind and by Coriolis, as x and y in m/s²."""
    x, y = clock.coriolis * v, -clock.coriolis * u
    if clock.stress_x == 0 and clock.stress_y == 0:
        return x, y
    exposed = 1 / maximum(depth, SHELTERED)
    return x + clock.stress_x * exposed, y + clock.stress_y * exposed
