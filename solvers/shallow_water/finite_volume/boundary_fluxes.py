"""What crosses the boundary edges, which have a law of their own: walls, open boundaries and levees.

Each law gives the unit discharge out of the cell and the momentum flux, as in `riemann`. An open boundary
keeps the invariant u + 2√(g h) of the wave that leaves, and lets out no more than a free fall would. A levee
passes the lesser of the ordinary flux and that of a broad crest. The crest and the rating are the laws of
`solvers.structures.weirs`.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import GRAVITY, Record, inner, kernel
from solvers.shallow_water.finite_volume import layout
from solvers.shallow_water.finite_volume.layout import FIXED_ROWS, Work, flat_index
from solvers.shallow_water.finite_volume.riemann import HALF_G, hll_flux, imposed_flux, step_flux
from solvers.shallow_water.finite_volume.simd import (
    Vector,
    element,
    item,
    load,
    store,
    vector,
)
from solvers.shallow_water.problem import DISCHARGE, FREE, LEVEE, LEVEL, NORMAL_DEPTH, RATING, WALL
from solvers.structures.weirs import crest_discharge, energy_head, rated

NO_INFLOW = 1e-12  # m²/s: less is round-off, and would enter at no depth
NEWTON_STEPS = 6  # for the depth of an inflow; a fixed number, as it starts close and the equation is smooth


@inner
def side_state(work: Work, cell: int, side: int, time: float) -> Vector:
    """Give the depth, level and velocity in the middle of a side, at a time in the cycle."""
    return load(work.sides, side) + (time - item(work.halfway, cell >> layout.BLOCK_BITS)) * load(
        work.rates, cell
    )


@inner
def boundary_value(boundary: Record, clock: Record, time: float) -> float:
    """Give a boundary's level, discharge or slope at a time, with its tides."""
    value = boundary.value + boundary.trend * (time - clock.since)
    for k in range(boundary.tides):
        value += boundary.amplitude[k] * np.cos(boundary.frequency[k] * time - boundary.phase[k])
    return value


@inner
def critical_depth(discharge: float) -> float:
    """Give the critical depth in metres of a unit discharge in m²/s."""
    return (discharge * discharge / GRAVITY) ** (1 / 3)


@inner
def _most_outflow(depth: float, outward: float) -> float:
    """What leaves over a free fall."""
    celerity = np.sqrt(GRAVITY * depth)
    return depth * outward if outward >= celerity else max((outward + 2 * celerity) / 3, 0.0) ** 3 / GRAVITY


@inner
def _inflow(depth: float, outward: float, inflow: float) -> float:
    """Water enters at the depth that the outgoing wave allows, and never faster than critical."""
    invariant, least = outward + 2 * np.sqrt(GRAVITY * depth), (GRAVITY * inflow) ** (1 / 3)
    celerity = max(0.5 * (invariant + least), least)
    for _ in range(NEWTON_STEPS):  # Newton's method on 2c − q/h = invariant
        speed = GRAVITY * inflow / celerity**2
        celerity = max(celerity - (2 * celerity - speed - invariant) / (2 + 2 * speed / celerity), least)
    # A film that runs against the inflow makes a bore, which is far lower than the invariant says.
    bore = depth + max(outward + least, 0.0) * np.sqrt(2 * depth / GRAVITY)
    entering = min(celerity**2 / GRAVITY, max(bore, least**2 / GRAVITY))
    return inflow**2 / entering + HALF_G * (entering**2 - depth**2)


@kernel
def _given(depth: float, outward: float, discharge: float) -> float:
    if discharge < -NO_INFLOW:
        return _inflow(depth, outward, -discharge)
    return imposed_flux(depth, outward, discharge)


@inner
def _held_level(depth: float, outward: float, beyond: float) -> tuple[float, float]:
    celerity, outer = np.sqrt(GRAVITY * depth), np.sqrt(GRAVITY * beyond)
    speed = max(outward + 2 * (celerity - outer), -outer)
    if speed > outer and beyond < depth:  # the level outside is too low to be felt
        discharge = _most_outflow(depth, outward)
        return discharge, imposed_flux(depth, outward, discharge)
    discharge, push, _ = hll_flux(depth, outward, beyond, speed)
    return discharge, push


@inner
def _open_boundary(
    work: Work, edge: Record, depth: float, level: float, outward: float, time: float
) -> tuple[float, float]:
    boundary, clock = work.boundaries[edge.boundary], work.clock[0]
    value, discharge = boundary_value(boundary, clock, clock.time + time), np.inf
    if edge.type == LEVEL:
        return _held_level(depth, outward, max(value - (level - depth), 0.0))
    if edge.type == DISCHARGE:
        discharge = -value * edge.share / edge.length
        if discharge < 0:
            return discharge, _given(depth, outward, discharge)
    elif edge.type == FREE:
        discharge = depth * outward if outward > 0 else -edge.entering
    elif edge.type == RATING:
        curve = work.ratings[boundary.first_row : boundary.stop_row]
        discharge = max(rated(curve, boundary.lowest_bed, level), 0.0) * edge.share / edge.length
    elif edge.type == NORMAL_DEPTH and depth > 0:
        manning = item(work.fixed, flat_index(edge.cell, layout.MANNING, FIXED_ROWS))
        drag = (
            manning * depth ** (-1 / 3) + item(work.fixed, flat_index(edge.cell, layout.CHEZY, FIXED_ROWS))
        ) / depth
        discharge = depth * np.sqrt(GRAVITY * value / drag)
    discharge = min(discharge, _most_outflow(depth, outward))
    return discharge, imposed_flux(depth, outward, discharge)


@inner
def _weir(upper: float, approach: float, lower: float) -> float:
    """Give the unit discharge over a levee. Levels count from its crest."""
    return crest_discharge(energy_head(upper, max(approach, 0.0)), lower) if upper > 0 else 0.0


@inner
def _edge_state(
    work: Work, edge: Record, cell: int, side: int, time: float
) -> tuple[float, float, float, float]:
    """Depth, level, and the velocity across and along the edge."""
    state = side_state(work, cell, side, time)
    depth, u, v = max(element(state, 0), 0.0), element(state, 2), element(state, 3)
    level = element(state, 1) - min(element(state, 0), 0.0)
    return depth, level, u * edge.normal_x + v * edge.normal_y, v * edge.normal_x - u * edge.normal_y


@inner
def _add_flux(
    work: Work, edge: Record, row: int, amount: float, discharge: float, push: float, along: float
) -> None:
    x, y = edge.normal_x, edge.normal_y
    gain = vector(discharge, push * x - discharge * along * y, push * y + discharge * along * x, 0.0)
    store(work.gains, row, load(work.gains, row) + amount * gain)


@inner
def boundary_edge_flux(work: Work, edge: Record, time: float, step: float) -> None:
    """Pass one step's water and momentum across a boundary edge, and book its volume."""
    spare = item(work.gains, 4 * edge.side + 3) / edge.length
    if edge.type == WALL and spare == 0:
        return
    depth, level, outward, along = _edge_state(work, edge, edge.cell, edge.side, time)
    if edge.type == WALL:
        discharge, push = 0.0, imposed_flux(depth, outward, 0.0)
    elif edge.type == LEVEE:
        far_depth, far_level, onward, far_along = _edge_state(
            work, edge, edge.other_cell, edge.other_side, time
        )
        discharge, push, far_push = step_flux(depth, level, outward, far_depth, far_level, onward)
        most = min(_weir(level - edge.crest, outward, far_level - edge.crest), spare)
        far_spare = item(work.gains, 4 * edge.other_side + 3) / edge.length
        least = -min(_weir(far_level - edge.crest, -onward, level - edge.crest), far_spare)
        if not least < discharge < most:
            discharge = min(max(discharge, least), most)
            push = _given(depth, outward, discharge)
            far_push = _given(far_depth, -onward, -discharge)
        along = along if discharge > 0 else far_along
        _add_flux(work, edge, edge.other_side, step * edge.length, discharge, far_push, along)
    else:
        discharge, push = _open_boundary(work, edge, depth, level, outward, time)
        if discharge > spare:
            discharge, push = spare, imposed_flux(depth, outward, spare)
        if discharge < 0 and edge.type != FREE:
            along = 0.0
    _add_flux(work, edge, edge.side, -step * edge.length, discharge, push, along)
    edge.discharge = discharge * edge.length
    edge.passed += work.clock[0].weight * edge.discharge * step
