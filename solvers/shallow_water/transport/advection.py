"""Pollutants carried by the volumes that have crossed the edges.

    V′ c′ = V c − Σ (volume out across an edge) · c_edge + the load of the sources

The value on an edge is upwind-biased and of high order, and is limited so that no new extreme arises, after
Leonard (1991). A cell that passes on more than it holds, such as one at a wetting front, mixes all its water
instead. So any step is stable, and only accuracy sets its length.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import compiled, inner, kernel
from solvers.mesh.triangles import OUTSIDE

BEND = 1 / 3  # of the curvature towards the next cell, which makes the scheme third order in one dimension
FLUSHED = 0.95  # share of its water that a cell must pass on to count as mixed
MIXED = 1e-14  # relative change of a mixed cell's value that is round-off, and is not passed on
FLATTEST = 1e-6  # least determinant of a gradient's fit, for a cell whose neighbours lie in a line


class Stencil(NamedTuple):
    """The neighbours and the geometry of each cell, with a column for each of its sides."""

    across: np.ndarray  # the cell beyond
    near: np.ndarray  # the same, but not beyond a levee
    edges: np.ndarray
    signs: np.ndarray  # 1 where the edge's normal points out
    weights: np.ndarray  # x and y: the gradient from the differences
    offsets: np.ndarray  # x and y: from the centre to the middle
    centres: np.ndarray


class Motion(NamedTuple):
    """The volumes that the water moves in one step, in m³."""

    cells: np.ndarray  # those that gain or lose any
    passed: np.ndarray  # for each edge
    added: np.ndarray
    removed: np.ndarray
    out: np.ndarray  # through the sides, and removed
    net: np.ndarray


@compiled
def gradient_weights(centres: np.ndarray, near: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Find the least-squares weights that give a cell's gradient. Beyond a wall, the value is the same."""
    weights, gaps = np.empty_like(offsets), np.empty((3, 2))
    for cell in range(len(centres)):
        xx = xy = yy = 0.0
        for k in range(3):
            for axis in range(2):
                inner = centres[near[cell, k], axis] - centres[cell, axis]
                gaps[k, axis] = 2 * offsets[cell, k, axis] if near[cell, k] == OUTSIDE else inner
            x, y = gaps[k]
            xx = xx + x * x / (x * x + y * y)
            xy = xy + x * y / (x * x + y * y)
            yy = yy + y * y / (x * x + y * y)
        for k in range(3):
            x, y = gaps[k]
            scale = 1 / ((x * x + y * y) * max(xx * yy - xy * xy, FLATTEST))
            weights[cell, k, 0], weights[cell, k, 1] = scale * (yy * x - xy * y), scale * (xx * y - xy * x)
    return weights


@inner
def gradient(
    stencil: Stencil, wet: np.ndarray, values: np.ndarray, cell: int
) -> tuple[float, float, float, float]:
    """Give a cell's gradient as x and y, and its least and greatest difference to a wet neighbour."""
    x = y = low = high = 0.0
    for k in range(3):
        other = stencil.near[cell, k]
        if other != OUTSIDE and wet[other]:
            difference = values[other] - values[cell]
            x, y = x + stencil.weights[cell, k, 0] * difference, y + stencil.weights[cell, k, 1] * difference
            low, high = min(low, difference), max(high, difference)
    return x, y, low, high


@inner
def _leaving(stencil: Stencil, motion: Motion, cell: int, k: int) -> float:
    return stencil.signs[cell, k] * motion.passed[stencil.edges[cell, k]]


@compiled
def outflows(stencil: Stencil, passed: np.ndarray, added: np.ndarray, removed: np.ndarray) -> Motion:
    """Add up what each cell passes on and gains, from the volumes of the edges and the sources."""
    out, net, moving = removed.copy(), added - removed, (added > 0) | (removed > 0)
    for cell in range(len(out)):
        for k in range(3):
            volume = stencil.signs[cell, k] * passed[stencil.edges[cell, k]]
            out[cell], net[cell] = out[cell] + max(volume, 0.0), net[cell] - volume
            moving[cell] |= volume != 0
    return Motion(np.flatnonzero(moving), passed, added, removed, out, net)


@inner
def _reconstruct(
    stencil: Stencil,
    motion: Motion,
    volume: np.ndarray,
    wet: np.ndarray,
    values: np.ndarray,
    carried: np.ndarray,
    cell: int,
) -> None:
    slope_x, slope_y, low, high = gradient(stencil, wet, values, cell)
    own, excess, share = values[cell], 0.0, 0.0
    if low < 0 < high:
        shift_x = shift_y = 0.0  # how far the water moves in half the step
        for k in range(3):
            moved = 0.5 * _leaving(stencil, motion, cell, k) / volume[cell]
            shift_x = shift_x + moved * stencil.offsets[cell, k, 0]
            shift_y = shift_y + moved * stencil.offsets[cell, k, 1]
        courant = motion.out[cell] / volume[cell]
        for k in range(3):
            if _leaving(stencil, motion, cell, k) > 0:
                rise = slope_x * (stencil.offsets[cell, k, 0] - shift_x) + slope_y * (
                    stencil.offsets[cell, k, 1] - shift_y
                )
                other = stencil.near[cell, k]
                if other != OUTSIDE and wet[other]:
                    bend = (
                        values[other] - own - slope_x * (stencil.centres[other, 0] - stencil.centres[cell, 0])
                    )
                    bend -= slope_y * (stencil.centres[other, 1] - stencil.centres[cell, 1])
                    rise += BEND * (1 - courant) * bend
                rise = min(max(rise, low), high)
                carried[stencil.edges[cell, k]] = rise
                excess += rise * _leaving(stencil, motion, cell, k)
        # What stays behind must also be among the values around.
        room = (volume[cell] - motion.out[cell]) * (-low if excess > 0 else high)
        share = room / abs(excess) if abs(excess) > room else 1.0
    for k in range(3):
        if _leaving(stencil, motion, cell, k) > 0:
            edge = stencil.edges[cell, k]
            carried[edge] = own + share * carried[edge]


@inner
def _gained(
    stencil: Stencil, motion: Motion, load: np.ndarray, carried: np.ndarray, own: float, cell: int, both: bool
) -> float:
    """The mass that a cell gains, beyond what its water would bring at its own value."""
    mass = load[cell] - motion.added[cell] * own
    for k in range(3):
        leaving = _leaving(stencil, motion, cell, k)
        if leaving < 0 or (both and leaving > 0):
            mass -= leaving * (carried[stencil.edges[cell, k]] - own)
    return mass


@kernel
def _mix(
    stencil: Stencil,
    motion: Motion,
    volume: np.ndarray,
    load: np.ndarray,
    values: np.ndarray,
    carried: np.ndarray,
    mixed: np.ndarray,
    queue: np.ndarray,
    waiting: np.ndarray,
    count: int,
) -> None:
    """Mixed cells feed each other, so each is worked out again when one upstream of it has changed."""
    head = 0
    while count:
        cell, head, count = queue[head], (head + 1) % len(queue), count - 1
        waiting[cell], through = False, volume[cell] + motion.net[cell] + motion.out[cell]
        value = values[cell] + _gained(stencil, motion, load, carried, values[cell], cell, False) / max(
            through, 1e-300
        )
        changed, mixed[cell] = abs(value - mixed[cell]) > MIXED * abs(value) + 1e-100, value
        for k in range(3):
            if _leaving(stencil, motion, cell, k) > 0:
                carried[stencil.edges[cell, k]], other = value, stencil.across[cell, k]
                if (
                    changed
                    and other != OUTSIDE
                    and not waiting[other]
                    and motion.out[other] > FLUSHED * volume[other]
                ):
                    queue[(head + count) % len(queue)], waiting[other] = other, True
                    count += 1


@compiled
def advect(
    stencil: Stencil,
    motion: Motion,
    volume: np.ndarray,
    wet: np.ndarray,
    load: np.ndarray,
    values: np.ndarray,
    carried: np.ndarray,
) -> float:
    """Carry one pollutant through one step, in place, and return the mass that sources take out.

    `carried` gives the value on edges where water enters the mesh, and gets it on the others. `load` is the
    mass that sources add.
    """
    queue, waiting = np.empty(len(motion.cells), np.int64), np.zeros(len(values), np.bool_)
    mixed, count, taken = values.copy(), 0, 0.0
    for cell in motion.cells:
        if motion.out[cell] > FLUSHED * volume[cell]:
            queue[count], waiting[cell], count = cell, True, count + 1
            for k in range(3):
                if _leaving(stencil, motion, cell, k) > 0:
                    carried[stencil.edges[cell, k]] = values[cell]
        else:
            _reconstruct(stencil, motion, volume=volume, wet=wet, values=values, carried=carried, cell=cell)
    _mix(
        stencil,
        motion,
        volume=volume,
        load=load,
        values=values,
        carried=carried,
        mixed=mixed,
        queue=queue,
        waiting=waiting,
        count=count,
    )
    for cell in motion.cells:
        taken += motion.removed[cell] * mixed[cell]
        if motion.out[cell] > FLUSHED * volume[cell]:
            values[cell] = mixed[cell]
        elif volume[cell] + motion.net[cell] > 0:
            gained = _gained(stencil, motion, load, carried, values[cell], cell, True)
            values[cell] = max(values[cell] + gained / (volume[cell] + motion.net[cell]), 0.0)
    return taken
