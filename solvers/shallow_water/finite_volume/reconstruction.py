"""The state of each cell as a plane in space and a line in time: MUSCL-Hancock's predictor.

    W_side = W + φ ∇W · r + ½ Δt ∂W/∂t        W = (h, η, u, v)
    ∂h/∂t = s − u·∇h − h ∇·u        ∂u/∂t = forces − u·∇u − g ∇η

r leads from the centre to the middle of a side, and φ is the limiter of Barth and Jespersen (1989).
"""

from __future__ import annotations

from solvers.compiled import GRAVITY, inner
from solvers.shallow_water.finite_volume import layout
from solvers.shallow_water.finite_volume.forces import body_forces
from solvers.shallow_water.finite_volume.layout import (
    FIXED_ROWS,
    SOURCE_ROWS,
    Work,
    flat_index,
    read_rows,
    write_rows,
)
from solvers.shallow_water.finite_volume.riemann import HALF_G
from solvers.shallow_water.finite_volume.simd import (
    WIDTH,
    Vector,
    broadcast,
    element,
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
from solvers.shallow_water.problem import DRY

AHEAD = 32  # cells that are fetched into the cache before they are needed
ALIKE = 2.0  # depths within this factor count in full for each other's gradients
_TINY = 1e-100  # in place of no rise at all, which the limiter would divide by


@inner
def _prefetch_cell(work: Work, cell: int) -> None:
    """The processor cannot foresee so many arrays at once."""
    prefetch(work.state, cell + AHEAD)
    prefetch(work.rates, cell + AHEAD)
    prefetch(work.source_terms, SOURCE_ROWS * cell >> 2)
    for row in (0, 2):
        prefetch(work.sides, 3 * cell + row)
        prefetch(work.gains, 3 * cell + row)
        prefetch(work.fixed, (FIXED_ROWS * cell >> 2) + row)


@inner
def _difference(work: Work, cell: int, side: int, own: Vector, elapsed: float) -> Vector:
    """To the cell across a side."""
    other = item(work.neighbours, 3 * cell + side)
    if other < 0:
        edge = work.boundary_edges[-1 - other]
        back = -2 * edge.mirror * (element(own, 2) * edge.normal_x + element(own, 3) * edge.normal_y)
        return vector(0.0, edge.rise, back * edge.normal_x, back * edge.normal_y)
    age = elapsed - item(work.started, other >> layout.BLOCK_BITS)
    return load(work.state, other) + age * load(work.rates, other) - own


@inner
def _weighed(difference: Vector, depth: float) -> Vector:
    """A film must not set the slope of a pool, nor a pool that of a film."""
    beyond = depth + element(difference, 0)
    if not beyond > DRY:  # dry ground has no velocity, and a bank is no surface
        return vector(element(difference, 0), min(element(difference, 1), 0.0), 0.0, 0.0)
    weight = min(ALIKE * min(depth, beyond) / (max(depth, beyond) + DRY), 1.0)
    return difference * vector(1.0, weight, weight, weight)


@inner
def _reconstruct(work: Work, cell: int, elapsed: float) -> None:
    """Least-squares gradients, limited after Barth and Jespersen (1989), as the rises to two sides."""
    own, fixed, at = load(work.state, cell), work.fixed, flat_index(cell, 0, FIXED_ROWS)
    a = _difference(work, cell, 0, own, elapsed)
    b = _difference(work, cell, 1, own, elapsed)
    c = _difference(work, cell, 2, own, elapsed)
    most, least = maximum(maximum(a, b), maximum(c, 0.0)), minimum(minimum(a, b), minimum(c, 0.0))
    if element(maximum(most, -least) - (1 - 1 / ALIKE) * own, 0) > -DRY:
        a, b, c = _weighed(a, element(own, 0)), _weighed(b, element(own, 0)), _weighed(c, element(own, 0))
        most, least = maximum(maximum(a, b), maximum(c, 0.0)), minimum(minimum(a, b), minimum(c, 0.0))
    at += WIDTH * layout.WEIGHTS
    first = item(fixed, at) * a + item(fixed, at + WIDTH) * b + item(fixed, at + 2 * WIDTH) * c
    second = (
        item(fixed, at + 3 * WIDTH) * a + item(fixed, at + 4 * WIDTH) * b + item(fixed, at + 5 * WIDTH) * c
    )
    third = -first - second
    # The lesser of two ratios, with one division.
    up = maximum(maximum(first, second), maximum(third, _TINY))
    down = minimum(minimum(first, second), minimum(third, -_TINY))
    room = maximum(most * down, least * up)
    share = minimum(room / (up * down), 1.0 if element(own, 0) > DRY else 0.0)
    store(work.sides, 3 * cell, share * first)
    store(work.sides, 3 * cell + 1, share * second)


@inner
def _share_out(work: Work, group: int, depth: Vector, first: Vector, second: Vector, step: float) -> None:
    """Divide a cell's water among its sides by how fast it can leave, so that no step takes more than all.

    `first` and `second` are the velocity times the normals of the first two sides, over the area.
    """
    waves = sqrt(GRAVITY * depth) * load(work.fixed, group * FIXED_ROWS + layout.PER_WAVE) * (1 / 3)
    a, b, c = waves + maximum(first, 0.0), waves + maximum(second, 0.0), waves - minimum(first + second, 0.0)
    whole = (a + b + c) * load(work.fixed, group * FIXED_ROWS + layout.INVERSE_AREA) * max(step, 1e-30)
    scale = where(depth > DRY, depth / whole, 0.0)
    a, b, c, at = scale * a, scale * b, scale * c, 3 * WIDTH * group
    for k in range(WIDTH):
        store(work.gains, at + 3 * k, vector(0.0, 0.0, 0.0, element(a, k)))
        store(work.gains, at + 3 * k + 1, vector(0.0, 0.0, 0.0, element(b, k)))
        store(work.gains, at + 3 * k + 2, vector(0.0, 0.0, 0.0, element(c, k)))


@inner
def _predict_group(work: Work, group: int, step: float) -> None:
    clock, cell, fixed, row = work.clock[0], WIDTH * group, work.fixed, group * FIXED_ROWS + layout.NORMALS
    depth, _, u, v = read_rows(work.state, cell, 1)
    depth_a, level_a, u_a, v_a = read_rows(work.sides, 3 * cell, 3)
    depth_b, level_b, u_b, v_b = read_rows(work.sides, 3 * cell + 1, 3)
    ax, ay, bx, by = load(fixed, row), load(fixed, row + 1), load(fixed, row + 2), load(fixed, row + 3)
    out_a, out_b = u * ax + v * ay, u * bx + v * by
    _share_out(work, group, depth, out_a, out_b, step)

    # By Gauss's theorem, a gradient is the sum of the rises times the normals. The third of each is minus the
    # sum of the other two.
    row, rising, push_x, push_y = group * SOURCE_ROWS, broadcast(0.0), broadcast(0.0), broadcast(0.0)
    level_ac, level_bc = 2 * level_a + level_b, 2 * level_b + level_a
    slope_x, slope_y = GRAVITY * (level_ac * ax + level_bc * bx), GRAVITY * (level_ac * ay + level_bc * by)
    if not clock.runge_kutta:
        u_ac, u_bc, v_ac, v_bc = 2 * u_a + u_b, 2 * u_b + u_a, 2 * v_a + v_b, 2 * v_b + v_a
        rising = load(work.source_terms, row + layout.SUPPLY) - load(work.source_terms, row + layout.DEMAND)
        rising = rising - out_a * (2 * depth_a + depth_b) - out_b * (2 * depth_b + depth_a)
        rising = rising - depth * (u_ac * ax + u_bc * bx + v_ac * ay + v_bc * by)
        rising = where(depth > DRY, maximum(rising, depth * (-1 / max(step, 1e-30))), 0.0)
        push_x, push_y = body_forces(clock, depth, u, v)
        # Friction is implicit over half the step, and leaves a uniform flow with no rate at all.
        resistance = load(work.source_terms, row + layout.RESISTANCE)
        kept = where(depth > DRY, 1 / (1 + step * resistance), 0.0)
        push_x = kept * (push_x - slope_x - out_a * u_ac - out_b * u_bc - resistance * u)
        push_y = kept * (push_y - slope_y - out_a * v_ac - out_b * v_bc - resistance * v)
    # The slope's push is summed over the sides, so that on a flat bed it conserves momentum exactly.
    third = (depth_a + depth_b) * (level_a + level_b)
    a, b = HALF_G * (depth_a * level_a - third), HALF_G * (depth_b * level_b - third)
    depth = depth + 0.5 * step * rising
    store(work.source_terms, row + layout.SLOPE_X, depth * slope_x + a * ax + b * bx)
    store(work.source_terms, row + layout.SLOPE_Y, depth * slope_y + a * ay + b * by)

    rates = transpose(rising, rising, push_x, push_y)
    write_rows(work.rates, cell, rates)
    for k in range(WIDTH):
        middle, side = load(work.state, cell + k) + 0.5 * step * rates[k], 3 * (cell + k)
        first, second = load(work.sides, side), load(work.sides, side + 1)
        store(work.sides, side, middle + first)
        store(work.sides, side + 1, middle + second)
        store(work.sides, side + 2, middle - first - second)


@inner
def predict_dry(work: Work, index: int) -> None:
    """Predict that a dry block stays as it is."""
    for cell in range(index * layout.BLOCK, (index + 1) * layout.BLOCK):
        store(work.rates, cell, broadcast(0.0))
        for side in range(3 * cell, 3 * cell + 3):
            store(work.sides, side, load(work.state, cell))
            store(work.gains, side, broadcast(0.0))
    for group in range(index * layout.GROUPS, (index + 1) * layout.GROUPS):
        store(work.source_terms, group * SOURCE_ROWS + layout.SLOPE_X, broadcast(0.0))
        store(work.source_terms, group * SOURCE_ROWS + layout.SLOPE_Y, broadcast(0.0))


@inner
def predict(work: Work, index: int) -> None:
    """Predict the state on every side of a block at the middle of its step, which begins now."""
    clock, block = work.clock[0], work.blocks[index]
    elapsed, step = clock.elapsed, clock.step * (1 << block.tier)
    work.halfway[index] = elapsed + 0.5 * step
    if not block.depth > DRY:
        predict_dry(work, index)
        return
    for cell in range(index * layout.BLOCK, (index + 1) * layout.BLOCK):
        _prefetch_cell(work, cell + AHEAD)
        _reconstruct(work, cell, elapsed)
    for group in range(index * layout.GROUPS, (index + 1) * layout.GROUPS):
        _predict_group(work, group, step)
