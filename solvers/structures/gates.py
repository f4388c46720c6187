"""Flow under slide gates, and through baffle modules. `head` and `tail` are levels above the sill.

A gate keeps energy from upstream (1) to its jet of area a, and momentum from there to the tailwater (3):

    h₁ + Q²/(2g A₁²) = y + Q²/(2g a²)        thrust(y) + Q²/(g a) = thrust(h₃) + Q²/(g A₃)

y is the depth behind the gate, which is the jet's own in free flow. The other laws are those that Gahan,
Samani and Ebrahimi (2018) compare: Henry's, Garbrecht's, Swamee's and their explicit formula.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import GRAVITY, Record, inlined, kernel
from solvers.structures.records import EXPLICIT, GARBRECHT, HENRY, MOMENTUM, SWAMEE, Side
from solvers.structures.weirs import ROOT_2G, beyond_modular, broad_crested

GRIP = 0.72  # opening over head, up to which the gate has the flow fully in its grip
FOLD = 0.1  # where the exact submerged solution folds back, it goes on along its tangent
MOST_THRUST = 0.95  # of the area downstream: at 1, the momentum balance has no root
FULLEST_JET = 0.9  # share of the approach that the jet may count as: at 1, its flow has no bound
DROWNING_ONSET = 0.01  # loss of flow by drowning over which the explicit formula takes over from free flow

# The range of Table 2 of Gahan, Samani and Ebrahimi (2018): opening over head, and tail over head.
FITTED_OPENING, FITTED_TAIL = (0.052, 0.711), (0.444, 0.94)
FITTED_MARGIN = (
    0.03  # share beyond that range over which the formula fades out, so that the flow does not jump
)
FITTED_ERROR = 0.04  # in that range, the explicit formula is never further than this from the exact solution

# Baffle modules of each size: m³/s per metre of width, and the head at which water meets the baffle.
MODULE_SIZES = {"X": (0.1, 0.135), "XX": (0.2, 0.213), "L": (0.5, 0.393), "C": (1.0, 0.622)}
MODULE_WEIR = 1.935  # m^0.5/s: Q = this · b · h^1.5 below the baffle, which it meets at 95 % of its flow
# For one baffle and for two: the heads, over the baffle's, that pass 95, 100, 105 and 110 % of the flow.
_MODULE_HEADS = ((1.0, 1.27, 1.38, 1.47), (1.0, 1.31, 2.08, 2.27))


@inlined
def _behind(jet: float, head_factor: float, difference: float, down: Side) -> float:
    """How far the water behind the gate stands below the tailwater.

    Energy up to the jet: Δ + δ = Q² · head_factor. Momentum below it: A δ − T δ²/2 = Q² (1/jet − 1/A) / g.
    """
    if down.area == np.inf or down.area <= jet:
        return 0.0
    thrust = min((1 / jet - 1 / down.area) / (GRAVITY * head_factor), MOST_THRUST * down.area)
    room = down.area - thrust
    square, least = room * room - 2 * down.width * thrust * difference, FOLD * room
    if square >= least * least:
        return 2 * thrust * difference / (room + np.sqrt(square))
    return (room - (square + least * least) / (2 * least)) / down.width


@kernel
def energy_momentum(
    gate: Record, opening: float, head: float, tail: float, up: Side, down: Side
) -> tuple[float, float, float]:
    """Solve a gate's two balances for the discharge, that of free flow, and the depth behind the gate."""
    depth = gate.contraction * opening
    jet = gate.width * depth
    head_factor = (1 / jet**2 - 1 / max(up.area, jet / FULLEST_JET) ** 2) / (2 * GRAVITY)
    behind = max(tail - _behind(jet, head_factor, head - tail, down), depth) if tail > depth else depth
    return np.sqrt((head - behind) / head_factor), np.sqrt((head - depth) / head_factor), behind


@kernel
def explicit_formula(width: float, opening: float, head: float, tail: float) -> float:
    """Give a drowned gate's discharge in m³/s by equation 7 of Gahan and others (2018).

    Its two ratios are exchanged and it is divided by 4.42, as in their own table.
    """
    x, y = np.log(opening / head), head / tail
    froude2 = (
        -10.4 + 2.31 * x + 11.37 * y - 10.25 * x**2 - 11.03 * y**2 - 21.16 * x * y
        - 0.184 * x**3 + 9.81 * y**3 + 17.92 * x * y**2 + 9.51 * x**2 * y
    ) / 4.42  # fmt: skip
    return width * np.sqrt(GRAVITY * opening**3 * max(froude2, 0.0))


@inlined
def _within(value: float, limits: tuple[float, float]) -> float:
    """1 within the limits, falling to 0 a little beyond them."""
    return max(1 - max(limits[0] / value - 1, value / limits[1] - 1, 0.0) / FITTED_MARGIN, 0.0)


@kernel
def fitted(opening: float, tail: float) -> float:
    """Give 1 where the explicit formula was fitted, fading to 0 outside. Both arguments are over the head.

    Its Table 2 has no wide opening with a low tailwater.
    """
    lowest = max(0.374 + 0.786 * opening, FITTED_TAIL[0])
    return _within(opening, FITTED_OPENING) * _within(tail, (lowest, FITTED_TAIL[1]))


@kernel
def _gripped(gate: Record, head: float, tail: float, up: Side, down: Side) -> float:
    opening = gate.opening
    flow, free, _ = energy_momentum(gate, opening, head, tail, up, down)
    coefficient, drowning = gate.coefficient, flow / free
    if gate.law == MOMENTUM and coefficient == 0:
        return flow
    if gate.law == EXPLICIT:
        if flow == free:
            return flow
        weight = fitted(opening / head, tail / head) * min((1 - drowning) / DROWNING_ONSET, 1.0)
        departure = explicit_formula(gate.width, opening, head, tail) - flow
        return flow + weight * min(max(departure, -FITTED_ERROR * flow), FITTED_ERROR * flow)
    if gate.law == HENRY:
        coefficient = 0.6108 / np.sqrt(1 + 0.6108 * opening / head)
    elif gate.law == GARBRECHT:
        coefficient = 0.6468 - 0.1641 * np.sqrt(opening / head)
    elif gate.law == SWAMEE:
        coefficient = 0.611 * ((head - opening) / (head + 15 * opening)) ** 0.072
        excess = 0.81 * tail * (tail / opening) ** 0.72 - head if tail > 0 else 0.0
        part = (head - tail) ** 0.7
        # With shallow tailwater his formula knows no submergence, even where both levels are the same.
        drowning = min(part / (0.32 * max(excess, 0.0) ** 0.7 + part), 1.5 * drowning)
    return coefficient * drowning * gate.width * opening * ROOT_2G * np.sqrt(head)


@kernel
def slide_gate(gate: Record, head: float, tail: float, up: Side, down: Side) -> float:
    """Give the discharge under a slide gate, in m³/s.

    It is a weir while its lip is clear of the water, and by degrees a gate as the water rises up it.
    """
    opening = gate.opening
    grip = min(max((head / opening - 1) / (1 / GRIP - 1), 0.0), 1.0)
    if grip == 1:
        return _gripped(gate, head, tail, up, down)
    flow = broad_crested(gate.width, head, tail, up.area, opening)
    if grip > 0:
        flow += grip * (_gripped(gate, head, tail, up, down) - flow)
    if head < 0.5 * opening:
        return flow
    # It never passes more than it will once the water has risen, or a flow would have two levels.
    full = opening / GRIP
    then = Side(up.level, up.bed, up.area + up.width * (full - head), up.width)
    return min(flow, _gripped(gate, full, 0.0, then, down) * (head / full) ** 0.2)


@kernel
def baffle_module(module: Record, head: float, tail: float) -> float:
    """Give the discharge of a baffle module, in m³/s.

    It is a weir up to its baffle, nearly constant for a way above that, and then an orifice.
    """
    heads, rise = _MODULE_HEADS[module.baffles - 1], head / module.opening
    if rise <= 1:
        share = 0.95 * rise * np.sqrt(rise)
    elif rise >= heads[3]:
        share = 1.1 * np.sqrt(rise / heads[3])
    else:
        i = int(rise > heads[1]) + int(rise > heads[2])
        share = 0.95 + 0.05 * (i + (rise - heads[i]) / (heads[i + 1] - heads[i]))
    return share * nominal_flow(module.width, module.opening) * beyond_modular(head, tail)


@inlined
def nominal_flow(width: float, baffle: float) -> float:
    """Give the discharge in m³/s that a module of this width and baffle height is made for."""
    return MODULE_WEIR / 0.95 * width * baffle * np.sqrt(baffle)
