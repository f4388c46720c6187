"""What crosses the ordinary edges, between two cells.

Across an edge the flux is that of `riemann`. Along it, the water carries its upwind velocity v, with a little
shear diffusion:

    flux of h v = q v_upwind + SHEAR · h √(g h) · (v_left − v_right)

No side gives more than its share of its cell's water, so depths stay positive.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import GRAVITY, inner
from solvers.shallow_water.finite_volume import layout
from solvers.shallow_water.finite_volume.boundary_fluxes import boundary_edge_flux, side_state
from solvers.shallow_water.finite_volume.layout import Work
from solvers.shallow_water.finite_volume.riemann import hll_flux, imposed_flux, step_flux
from solvers.shallow_water.finite_volume.simd import (
    WIDTH,
    Vector,
    any_true,
    item,
    load,
    maximum,
    minimum,
    prefetch,
    sqrt,
    store,
    transpose,
    vector,
    where,
)

AHEAD = 8  # groups that are fetched into the cache before they are needed
# Of HLL's 0.5. With none, as in HLLC, eddies grow out of round-off in still water over a rough bed.
SHEAR = 0.04
STEEP = 0.3  # height of a step, over the length of its edge, from which it reflects water as a wall
SMOOTH = 0.05  # share of the depth up to which a step in the bed needs no special care


@inner
def _sides(work: Work, at: int, time: float, mixed: bool) -> tuple[Vector, Vector, Vector, Vector]:
    places = work.edge_places
    a, b, c, d = item(places, at + 4), item(places, at + 5), item(places, at + 6), item(places, at + 7)
    if not mixed:
        return transpose(load(work.sides, a), load(work.sides, b), load(work.sides, c), load(work.sides, d))
    return transpose(
        side_state(work, item(places, at), a, time),
        side_state(work, item(places, at + 1), b, time),
        side_state(work, item(places, at + 2), c, time),
        side_state(work, item(places, at + 3), d, time),
    )


@inner
def _pick(array: np.ndarray, column: int, places: np.ndarray, at: int) -> Vector:
    """One value from each of four rows."""
    return vector(
        item(array, 4 * item(places, at) + column),
        item(array, 4 * item(places, at + 1) + column),
        item(array, 4 * item(places, at + 2) + column),
        item(array, 4 * item(places, at + 3) + column),
    )


@inner
def _deliver(gains: np.ndarray, places: np.ndarray, at: int, volume: Vector, x: Vector, y: Vector) -> None:
    rows = transpose(volume, x, y, 0.0)
    for k in range(WIDTH):
        side = item(places, at + WIDTH + k)
        store(gains, side, load(gains, side) + rows[k])


@inner
def _rough_flux(
    left: tuple[Vector, ...], right: tuple[Vector, ...], fall: Vector, length: Vector
) -> tuple[Vector, Vector, Vector]:
    """Where the water is shallow against a step. `fall` is that of the level between the two centres."""
    (h_left, level_left, u_left), (h_right, level_right, u_right) = left, right
    rise = (level_right - h_right) - (level_left - h_left)
    level_left, level_right = level_left - minimum(h_left, 0.0), level_right - minimum(h_right, 0.0)
    h_left, h_right, jump = maximum(h_left, 0.0), maximum(h_right, 0.0), level_right - level_left
    # Two planes can overshoot each other, and the false step would dam a film.
    tolerance = SMOOTH * minimum(h_left, h_right)
    overshoot = 0.5 * (
        maximum(minimum(minimum(jump, rise - tolerance), fall), 0.0)
        + minimum(maximum(maximum(jump, rise + tolerance), fall), 0.0)
    )
    flow, push_left, push_right = step_flux(
        h_left, level_left + overshoot, u_left, h_right, level_right - overshoot, u_right
    )
    push_left = push_left + GRAVITY * h_left * overshoot
    push_right = push_right - GRAVITY * h_right * overshoot
    wall = maximum(2 * maximum(h_left, h_right), STEEP * length)
    if any_true(abs(rise) > wall):  # a steep bank far above the water reflects it
        push_left = push_left + where(rise > wall, imposed_flux(h_left, u_left, 0.0), 0.0)
        push_right = push_right + where(-rise > wall, imposed_flux(h_right, -u_right, 0.0), 0.0)
    return flow, push_left, push_right


@inner
def _wave_discharge(h_left: Vector, h_right: Vector) -> Vector:
    """Depth times wave speed on the shallower side, from the roots that the flux has taken already."""
    return minimum(h_left * sqrt(GRAVITY * h_left), h_right * sqrt(GRAVITY * h_right))


@inner
def _group_flux(work: Work, group: int, time: float, step: float, weight: float, mixed: bool) -> None:
    places = work.edge_places
    left = WIDTH * (4 * group + layout.LEFT_CELL)
    right = WIDTH * (4 * group + layout.RIGHT_CELL)
    spare_left = _pick(work.gains, 3, places, left + WIDTH)
    spare_right = _pick(work.gains, 3, places, right + WIDTH)
    if not any_true(spare_left + spare_right > 0.0):
        store(work.edge_flows, 2 * group, spare_left)
        return
    prefetch(places, 2 * (group + AHEAD))
    prefetch(work.edge_flows, 2 * (group + AHEAD))
    for row in (0, 2):
        prefetch(work.edge_shapes, 3 * (group + AHEAD) + row)
    h_left, level_left, u_left, v_left = _sides(work, left, time, mixed)
    h_right, level_right, u_right, v_right = _sides(work, right, time, mixed)
    x = load(work.edge_shapes, 3 * group + layout.NORMAL_X)
    y = load(work.edge_shapes, 3 * group + layout.NORMAL_Y)
    length = load(work.edge_shapes, 3 * group + layout.LENGTH)
    across_left, across_right = u_left * x + v_left * y, u_right * x + v_right * y
    rise = (level_right - h_right) - (level_left - h_left)
    if any_true(abs(rise) > SMOOTH * minimum(h_left, h_right)):
        fall = _pick(work.state, 1, places, left) - _pick(work.state, 1, places, right)
        flow, push_left, push_right = _rough_flux(
            (h_left, level_left, across_left), (h_right, level_right, across_right), fall, length
        )
        # On a smooth edge this is the other branch's, or the result would depend on their grouping.
        tolerance = SMOOTH * maximum(minimum(h_left, h_right), 0.0)
        rise = maximum(minimum(rise, tolerance), -tolerance)
        wave_discharge = _wave_discharge(
            maximum(h_left - maximum(rise, 0.0), 0.0), maximum(h_right + minimum(rise, 0.0), 0.0)
        )
    else:
        h_left, h_right = h_left - maximum(rise, 0.0), h_right + minimum(rise, 0.0)
        flow, push_left, push_right = hll_flux(h_left, across_left, h_right, across_right)
        wave_discharge = _wave_discharge(h_left, h_right)

    wanted, forward = flow * length, flow > 0.0
    discharge = maximum(minimum(wanted, spare_left), -spare_right)
    withheld, volume = (wanted - discharge) * where(forward, across_left, across_right), discharge * step
    along = volume * (where(forward, v_left, v_right) * x - where(forward, u_left, u_right) * y)
    slip = (v_left - v_right) * x - (u_left - u_right) * y
    along = along + SHEAR * step * length * wave_discharge * slip
    push_left, push_right = (push_left * length - withheld) * step, (push_right * length - withheld) * step
    _deliver(work.gains, places, left, -volume, along * y - push_left * x, -along * x - push_left * y)
    _deliver(work.gains, places, right, volume, push_right * x - along * y, push_right * y + along * x)
    store(work.edge_flows, 2 * group, discharge)
    store(work.edge_flows, 2 * group + 1, load(work.edge_flows, 2 * group + 1) + weight * volume)


@inner
def compute_fluxes(work: Work, index: int) -> None:
    """Pass water and momentum across all the edges of a block, whose step begins now."""
    clock, block = work.clock[0], work.blocks[index]
    weight, mixed, step = clock.weight, block.mixed != 0, clock.step * (1 << block.edge_tier)
    time = clock.elapsed + (0.0 if clock.runge_kutta else 0.5 * step)
    for group in range(work.first_group[index], work.first_group[index + 1]):
        _group_flux(work, group, time, step, weight, mixed)
    for number in range(work.first_boundary_edge[index], work.first_boundary_edge[index + 1]):
        boundary_edge_flux(work, work.boundary_edges[number], time, step)
