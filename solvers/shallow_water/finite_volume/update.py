"""The end of a cell's step: its new state, and its peaks.

    h′ = h + volume gained / A + Δt s
    u′ = k (u + (momentum gained / A − Δt g h ∇η − u Δh) / h′ + Δt · body forces)

Δh is the depth gained, and k is the share that friction leaves.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import GRAVITY, inner
from solvers.shallow_water.finite_volume import layout
from solvers.shallow_water.finite_volume.forces import body_forces, drag, friction_factor
from solvers.shallow_water.finite_volume.layout import (
    FIXED_ROWS,
    PEAK_ROWS,
    SOURCE_ROWS,
    Work,
    read_rows,
    write_rows,
)
from solvers.shallow_water.finite_volume.reconstruction import predict_dry
from solvers.shallow_water.finite_volume.simd import (
    WIDTH,
    Vector,
    any_true,
    broadcast,
    largest_element,
    load,
    maximum,
    minimum,
    prefetch,
    sqrt,
    store,
    transpose,
    where,
)
from solvers.shallow_water.problem import DRY


@inner
def write_group(work: Work, group: int, depth: Vector, u: Vector, v: Vector) -> None:
    """Store the depth, level and velocity of a group of four cells."""
    level = depth + load(work.fixed, group * FIXED_ROWS + layout.BED)
    write_rows(work.state, WIDTH * group, transpose(depth, level, u, v))


@inner
def _sum(gains: np.ndarray, cell: int) -> Vector:
    return load(gains, 3 * cell) + load(gains, 3 * cell + 1) + load(gains, 3 * cell + 2)


@inner
def _advance(work: Work, group: int, step: float) -> tuple[Vector, Vector]:
    """Returns the new depth and speed."""
    gains, cell, row, clock = work.gains, WIDTH * group, group * SOURCE_ROWS, work.clock[0]
    volume, momentum_x, momentum_y, _ = transpose(
        _sum(gains, cell), _sum(gains, cell + 1), _sum(gains, cell + 2), _sum(gains, cell + 3)
    )
    old, _, u, v = read_rows(work.state, cell, 1)
    per_area = load(work.fixed, group * FIXED_ROWS + layout.INVERSE_AREA)
    gained = volume * per_area + step * load(work.source_terms, row + layout.SUPPLY)
    depth = maximum(0.0, old + gained)
    # In a cell that is nearly drained, the little momentum left over the little water left is only noise.
    per_depth = 1 / maximum(maximum(depth, 0.5 * old), DRY)
    change_u = (
        momentum_x * per_area - step * load(work.source_terms, row + layout.SLOPE_X) - u * gained
    ) * per_depth
    change_v = (
        momentum_y * per_area - step * load(work.source_terms, row + layout.SLOPE_Y) - v * gained
    ) * per_depth
    u, v = u + change_u, v + change_v
    if clock.coriolis or clock.stress_x or clock.stress_y:
        back = 1.0 if clock.runge_kutta else 0.5  # a stage is Euler's step; else the forces are centred
        push_x, push_y = body_forces(clock, depth, u - back * change_u, v - back * change_v)
        turn = (1 - back) * step * clock.coriolis
        u, v = u + step * (push_x + turn * push_y), v + step * (push_y - turn * push_x)

    demand = load(work.source_terms, row + layout.DEMAND)
    if any_true(demand > 0.0):
        taken = minimum(step * demand, depth)
        depth = depth - taken
        store(
            work.source_terms,
            row + layout.TAKEN,
            load(work.source_terms, row + layout.TAKEN) + clock.weight * taken,
        )
    speed = sqrt(u * u + v * v)
    resistance = speed * drag(work.fixed, group, depth)
    kept = where(depth > DRY, friction_factor(step * resistance), 0.0)
    store(work.source_terms, row + layout.RESISTANCE, kept * resistance)
    write_group(work, group, depth, kept * u, kept * v)
    return depth, kept * speed


@inner
def _track(
    peaks: np.ndarray, group: int, depth: Vector, speed: Vector, threshold: float, time: float, step: float
) -> None:
    row, flooded = group * PEAK_ROWS, depth > threshold
    for ahead in (0, 2, 4):
        prefetch(peaks, row + layout.GROUPS * PEAK_ROWS + ahead)
    store(peaks, row + layout.DEPTH, maximum(load(peaks, row + layout.DEPTH), depth))
    if any_true(flooded):
        speed = where(flooded, speed, 0.0)
        store(peaks, row + layout.SPEED, maximum(load(peaks, row + layout.SPEED), speed))
        store(
            peaks,
            row + layout.UNIT_DISCHARGE,
            maximum(load(peaks, row + layout.UNIT_DISCHARGE), speed * depth),
        )
        store(
            peaks,
            row + layout.ARRIVAL,
            minimum(load(peaks, row + layout.ARRIVAL), where(flooded, time, np.inf)),
        )
        store(peaks, row + layout.DURATION, load(peaks, row + layout.DURATION) + where(flooded, step, 0.0))


@inner
def update(work: Work, index: int) -> None:
    """End the step of a block. Unless the clock is `moving`, only take note of its state."""
    clock = work.clock[0]
    time, threshold, moving = clock.time + clock.elapsed + clock.step, clock.threshold, clock.moving
    block = work.blocks[index]
    step = clock.step * (1 << block.tier)
    deepest = fastest = broadcast(0.0)
    highest = broadcast(-np.inf)
    for group in range(index * layout.GROUPS, (index + 1) * layout.GROUPS):
        if moving:
            depth, speed = _advance(work, group, step)
        else:
            depth, _, u, v = read_rows(work.state, WIDTH * group, 1)
            speed = sqrt(u * u + v * v)
            store(
                work.source_terms,
                group * SOURCE_ROWS + layout.RESISTANCE,
                speed * drag(work.fixed, group, depth),
            )
        if clock.tracking:
            _track(work.peaks, group, depth, speed, threshold, time, step)
        head = load(work.fixed, group * FIXED_ROWS + layout.BED) + depth + speed * speed * (0.5 / GRAVITY)
        deepest, fastest = maximum(deepest, depth), maximum(fastest, speed)
        highest = maximum(highest, where(depth > DRY, head, -np.inf))
    if block.depth > DRY and not largest_element(deepest) > DRY:  # it may sleep from now on
        predict_dry(work, index)
    block.depth, block.head, block.speed = (
        largest_element(deepest),
        largest_element(highest),
        largest_element(fastest),
    )
    work.started[index] = 0.0 if clock.runge_kutta else clock.elapsed + clock.step
