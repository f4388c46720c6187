"""The flux between two states, for one edge or a group.

    ∂h/∂t + ∇·(h u) = 0        ∂(h u)/∂t + ∇·(h u⊗u) + g h ∇η = 0

Momentum fluxes leave out each side's own hydrostatic pressure, so that still water has none at all.
Velocities are along the normal, from left to right.
"""

from __future__ import annotations

from solvers.compiled import GRAVITY, inner
from solvers.shallow_water.finite_volume.simd import Vector, maximum, minimum, sqrt

HALF_G = 0.5 * GRAVITY


@inner
def hll_flux(
    h_left: Vector, u_left: Vector, h_right: Vector, u_right: Vector
) -> tuple[Vector, Vector, Vector]:
    """Give the HLL unit discharge, and the momentum flux as each side feels it. Wave speeds: Toro (2001)."""
    c_left, c_right = sqrt(GRAVITY * h_left), sqrt(GRAVITY * h_right)
    u_middle = 0.5 * (u_left + u_right) + c_left - c_right
    c_middle = 0.5 * (c_left + c_right) + 0.25 * (u_left - u_right)
    back = minimum(minimum(u_left - c_left, u_middle - c_middle), -1e-30)
    on = maximum(maximum(u_right + c_right, u_middle + c_middle), 1e-30)
    scale, q_left, q_right = 1 / (on - back), h_left * u_left, h_right * u_right
    pressure = HALF_G * (h_right + h_left) * (h_right - h_left)
    discharge = scale * (on * q_left - back * q_right + on * back * (h_right - h_left))
    momentum = scale * (
        on * q_left * u_left - back * (q_right * u_right + pressure) + on * back * (q_right - q_left)
    )
    return discharge, momentum, momentum - pressure


@inner
def step_flux(
    h_left: Vector, level_left: Vector, u_left: Vector, h_right: Vector, level_right: Vector, u_right: Vector
) -> tuple[Vector, Vector, Vector]:
    """Give `hll_flux` across a step in the bed, by the reconstruction of Chen and Noelle (2017).

    Unlike the classical hydrostatic one, it lets a film feel the whole of a drop that is higher than it is
    deep.
    """
    sill = minimum(maximum(level_left - h_left, level_right - h_right), minimum(level_left, level_right))
    over_left, over_right = minimum(level_left - sill, h_left), minimum(level_right - sill, h_right)
    discharge, left, right = hll_flux(over_left, u_left, over_right, u_right)
    return (
        discharge,
        left + HALF_G * (h_left + over_left) * (over_left - (level_left - sill)),
        right + HALF_G * (h_right + over_right) * (over_right - (level_right - sill)),
    )


@inner
def imposed_flux(depth: Vector, outward: Vector, discharge: Vector) -> Vector:
    """Give the momentum flux where the unit discharge out of a side is given; 0 is a wall."""
    held = depth * outward - discharge
    checked = maximum(minimum(held / maximum(depth, 1e-30), outward), 0.0)
    return outward * discharge + (sqrt(GRAVITY * depth) + checked) * held
