"""The staggered, semi-implicit scheme for unsteady flow, after Stelling and Duinmeijer (2003).

Equations
---------
With η the level, Q the discharge, A the area of flow, S that of storage, K the conveyance and q the inflow
for each metre, the Saint-Venant equations are

    ∂S/∂t + ∂Q/∂x = q
    ∂Q/∂t + ∂(Q²/A)/∂x + gA ∂η/∂x + gA Q|Q|/K² = 0

Grid
----
Levels stand at the points, and velocities on the links between them. All that follows is written along the
flow, from a link's upper point 1 to its lower point 2, whichever way the reach is drawn:

       link behind           this link           link ahead
    ───────→───────  η₁  ─────── u ───────  η₂  ───────→───────        Q = A₁ u

The area is that upstream, so a point that is dry gives no water. The first equation is the water balance of
the nodes, which `continuity.py` solves. It needs each link's flux over a step as a linear function of the
changes of level δη₁ and δη₂. This module makes that function from the second equation, in four moves.

1. Momentum in metres of head
-----------------------------
Take u times the first equation from the second, divide by gA, and integrate over the link's length Δx:

    Δx/g du/dt = η₁ − η₂ − H − R u²                  R = Δx (A₁/K)²                                     (1)

R is the resistance, with K the link's mean conveyance. H is the advective head.

2. Advection (`_advective_head`)
--------------------------------
Let Q₁ and Q₂ be the discharges through the two points, each the mean of the links on its two sides. Let v₁
and v₂ be the speeds that they carry, each given by the link that the water comes from, and v = √α u the
link's own. With Ā the mean area, ∂(Qu)/∂x − u ∂Q/∂x integrates to Q₂ (v₂ − v) − Q₁ (v₁ − v), or

    g H = c (v₂ − v₁) + [(Q₂ − Q)(v₂ − v) + (Q − Q₁)(v₁ − v)]/Ā + Q j/Ā²                                (2)

with c = √α Q/Ā. That conserves momentum, so jumps and bores have the right height and speed. Where the flow
speeds up it loses no energy, so there c = (v₁ + v₂)/2, which turns the first term into Bernoulli's. j is the
inflow at point 1, which brings no momentum and has to be brought up to speed.

The speed that a link hands on (`prepare`) is found from point 2's own section: v₂²/2g = α Q²/(2gA₂²). In
steady flow (1) is then the standard step. But supercritical flow must take nothing from downstream. So the
energy of a section is split, in the manner of Engquist and Osher, into X, the excess of supercritical flow
over critical flow, and the rest. X is taken from upstream:

    v₂²/2g = α Q²/(2gA₂²) − X₂ + X₁                                                                     (3)

In supercritical flow, η₂ + v₂²/2g is then the bed, plus the critical energy, plus X₁: the depth at point 2
has dropped out. So a crest or a fall controls the level above it exactly. The price is that a supercritical
profile is first order, and lies about one link upstream of the true one.

3. The step in time (`_linearise`)
----------------------------------
Over a step Δt, with weight w on the new time, (1) is linearised in δu, δη₁ and δη₂:

    (I + w D) δu = η₁ − η₂ − H − R u² + (w a₁ + f + b₁) δη₁ − (w a₂ + b₂) δη₂                           (4)

    I = Δx/(gΔt)     inertia
    D = R (u + u*)   drag: the secant of R u² to the speed u* that solves (1) with the levels held. The
                     tangent is zero at rest, and would let water on a steep bed overshoot.
    w                θ; or 1 − I/D where that is more, so that flow ruled by friction does not ring
    a₁, a₂           1 for the slope of the surface, and the change of the friction with each level
    b₁, b₂           a bulk viscosity, which is zero except at a bore (`_mark_bore`)

Where the flow is well below critical, H is implicit too, and sets no limit on the step. Each velocity head
falls as its level rises, which takes Fr² off a₁ and a₂. H grows with u, which adds to I. And v₁ follows the
discharge of the link behind. That would be a further unknown, but continuity at point 1, whose water surface
is F, gives it as Q + F δη₁/Δt less the inflow there: so f = α u F/(g A₁ Δt). Elsewhere H is explicit, and the
water may cross only part of a link in a step (`_stable_step`).

4. The flux
-----------
With T the top width, the mean of A₁ u over the step is, to first order,

    flux = A₁ (u + θ δu) + θ u T₁ δη₁                                                                   (5)

Putting δu from (4) into (5) leaves only δη₁ and δη₂. `advance` has the nodes solved for those, and `prepare`
then takes δu from (4).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.channel.boundaries import set_boundaries, set_feeds
from solvers.channel.network import Condition
from solvers.channel.sections.tables import (
    Wet,
    conveyance,
    conveyance_rate,
    conveyance_weights,
    critical_discharge,
    flow_length,
    froude_squared,
    look_up,
    transition_loss,
    velocity_head,
)
from solvers.channel.state import NetworkState
from solvers.channel.structures.control import operate
from solvers.channel.structures.records import Works
from solvers.channel.unsteady.continuity import begin_step, settle_levels, solve_levels, wet_of
from solvers.channel.unsteady.elimination import System
from solvers.channel.unsteady.time_step import accept_step, commit, next_time, track_peaks
from solvers.compiled import GRAVITY, Record, inlined, inner, kernel

# Wetting and drying.
DRY = 1e-6  # m: thinner water does not flow, as u = Q/A would be a ratio of round-off
LEAST_DEPTH_RATIO = 0.25  # of point 2 to point 1: under it the link is a front, too uneven to linearise H
FRONT_DEPTH = 0.5  # of the arrival depth: the least that a front is given, so that its friction is finite
ARRIVAL_ITERATIONS = 3  # for critical depth: the first is exact in a rectangle or a triangle

# The regime.
IMPLICIT_FROUDE2 = 0.7  # Fr² under which H is implicit: a margin below 1, where a₂ = 1 − Fr² vanishes
NEARLY_CRITICAL = 0.95  # of the critical speed: an entrance is capped only from here, where the cap is linear
LEAST_RESPONSE = (
    0.1  # of what the slope alone gives: a flux must grow with η₁, or the levels have no solution
)

# The step, where H is explicit. Waves set no limit, as the slope of the surface is always implicit.
COURANT = 0.7  # links that the water may cross in a step: a margin below 1, the limit of upwind advection
SHALLOWEST_TO_LIMIT = 100 * DRY  # m: a thinner film may be fast, but has too little water to do harm
MOST_SPEED_UP = 2.0  # of v₂ over v, for the limit alone: at the tip of a front, v₂ has no bound
BRINK_CHANGE = 2e-3  # share of u: a free fall that changes by less in a step is steady, and needs no limit

# Bores. The contrast of two neighbouring levels is the difference of their rates of rise over the sum.
BORE_CONTRAST = 0.05  # a smooth wave that the grid resolves stays under this, and so is not damped
BORE_RAMP = 4.0  # the viscosity is full at 1/4 more contrast: a sudden switch would itself make ripples
BORE_LAG = 0.5  # of the time that a wave takes to cross the link: it damps waves a few links long
BORE_STEP = 3.0  # such crossings: a bore keeps the steps shorter, so a contrast in a longer step is not one


class _Ends(NamedTuple):
    """The water at a link's upper and lower point."""

    upper: Wet
    lower: Wet
    upper_depth: float
    lower_depth: float
    drop: float  # η₁ − η₂
    falls_free: bool  # the water arrives above the level of the lower node


class _Terms(NamedTuple):
    """The terms of equation (4), but for the drag and the viscosity."""

    inertia: float  # I
    push: float  # η₁ − η₂ − H
    by_upper: float  # a₁
    by_lower: float  # a₂
    by_filling: float  # f


class _Linear(NamedTuple):
    """A quantity along the flow over a step: base + with_upper · δη₁ − with_lower · δη₂."""

    base: float
    with_upper: float
    with_lower: float


@inner
def _upper(net: NetworkState, link: Record) -> Record:
    """Give point 1, which the link's water comes from."""
    return net.points[link.start + (link.direction < 0)]


@inner
def _lower(net: NetworkState, link: Record) -> Record:
    """Give point 2, which the link's water goes to."""
    return net.points[link.start + (link.direction > 0)]


@inner
def _behind(link: Record) -> int:
    """Give the link that leads to point 1; or −1 at a loose end, a structure or a fork."""
    return link.before if link.direction > 0 else link.after


# The state of each link between two steps: its direction, its regime and the speeds of equation (3).


@inner
def _critical_estimate(depth: float, head: float, froude2: float) -> tuple[float, float]:
    """Give the critical depth of a section with A ∝ depth^m that matches the real one here, and m.

    In such a section m = depth · T/A = depth · Fr²/(2 · velocity head), and Fr² ∝ depth^−(2m + 1).
    """
    power = depth * froude2 / (2 * head)
    return depth * froude2 ** (1 / (2 * power + 1)), power


@inlined
def split_energy(wet: Wet, depth: float, discharge: float) -> tuple[float, float]:
    """Give the velocity head, and X: the metres of energy that supercritical flow has over critical flow."""
    head, froude2 = velocity_head(wet, discharge), froude_squared(wet, discharge)
    if froude2 <= 1:
        return head, 0.0
    critical, power = _critical_estimate(depth, head, froude2)
    return head, max(depth + head - critical * (1 + 0.5 / power), 0.0)


@inner
def _upwind_speed(wet: Wet, depth: float, discharge: float, upstream_excess: float) -> float:
    """Give the speed of equation (3): that of a section, with the X from upstream in place of its own."""
    head, excess = split_energy(wet, depth, discharge)
    return np.sqrt(2 * GRAVITY * max(head - excess + upstream_excess, 0.0))


@kernel
def _arrival(net: NetworkState, link: Record) -> tuple[Wet, float]:
    """Give the section and depth at which water reaches point 2 when the level there is too low to matter.

    That is critical depth, or the depth upstream if the flow is supercritical already.
    """
    up, down = _upper(net, link), _lower(net, link)
    depth = up_depth = net.nodes[up.node].level - up.bed
    wet = look_up(net.rows, down, depth)
    for _ in range(ARRIVAL_ITERATIONS):
        froude2 = froude_squared(wet, link.discharge)
        if froude2 == 0:
            break
        depth = min(_critical_estimate(depth, velocity_head(wet, link.discharge), froude2)[0], up_depth)
        wet = look_up(net.rows, down, depth)
    return wet, depth


@kernel
def _free_fall(net: NetworkState, link: Record, wet: Wet, depth: float) -> tuple[Wet, float]:
    """Raise the lower end of a link to where the water really arrives, if its node lies far below that."""
    up, down = _upper(net, link), _lower(net, link)
    if not down.is_end and depth >= FRONT_DEPTH * (net.nodes[up.node].level - up.bed):
        return wet, depth
    free, free_depth = _arrival(net, link)
    if not down.is_end:  # inside a reach this is a wetting front, not a fall
        free_depth *= FRONT_DEPTH
        free = look_up(net.rows, down, free_depth)
    if free_depth <= depth:
        return wet, depth
    if link.direction > 0:
        link.end_level = down.bed + free_depth
    else:
        link.start_level = down.bed + free_depth
    return free, free_depth


@inner
def _set_direction(net: NetworkState, link: Record) -> None:
    """Set Q, and where the link's water comes from: +1 from its start, −1 from its end, 0 if that is dry."""
    start, end = net.points[link.start], net.points[link.start + 1]
    start_level, end_level = net.nodes[start.node].level, net.nodes[end.node].level
    link.start_level, link.end_level = max(start_level, start.bed), max(end_level, end.bed)
    start_wet = start_level - start.bed > DRY and start.area > 0
    end_wet = end_level - end.bed > DRY and end.area > 0
    if link.velocity > 0 and start_wet:
        direction = 1
    elif link.velocity < 0 and end_wet:
        direction = -1
    else:
        link.velocity = 0.0
        direction = int(start_wet) if link.start_level >= link.end_level else -int(end_wet)
    if direction * link.direction < 0:  # the flow has turned, and its velocity now refers to the other area
        link.velocity *= min(1.0, end.area / start.area if direction > 0 else start.area / end.area)
    link.direction = direction
    link.discharge = link.velocity * (start.area if direction > 0 else end.area)


@inner
def _is_subcritical(point: Record, discharge: float) -> bool:
    """Tell whether the flow at a point is far enough below critical for implicit advection."""
    return discharge * discharge * point.wave_width < IMPLICIT_FROUDE2 * GRAVITY * point.area**3


@inner
def _mark_bore(net: NetworkState, link: Record, step: float) -> None:
    """Give the nodes of a bore a bulk viscosity, so that the surface does not ring behind it.

    It adds lag · ∂η/∂t to the pressure where two neighbours rise at very different rates, and so is nothing
    in smooth or steady flow.
    """
    start, end = net.nodes[net.points[link.start].node], net.nodes[net.points[link.start + 1].node]
    contrast, rates = abs(start.rate - end.rate), abs(start.rate) + abs(end.rate)
    if contrast > BORE_CONTRAST * rates and start.rate + end.rate > 0:
        crossing = link.length / np.sqrt(GRAVITY * max(start.level - start.bed, end.level - end.bed))
        if step < BORE_STEP * crossing:
            lag = BORE_LAG * crossing * min(BORE_RAMP * (contrast / rates - BORE_CONTRAST), 1.0)
            start.lag, end.lag = max(start.lag, lag), max(end.lag, lag)


@inner
def _stable_step(link: Record, entering: float, leaving: float, ends_reach: bool) -> float:
    """Give the longest step in which explicit advection is stable, from the speeds at both ends."""
    stable = COURANT * link.length / max(abs(entering), min(abs(leaving), MOST_SPEED_UP * abs(entering)))
    if link.excess == 0 and ends_reach:  # subcritical flow over a brink
        return max(stable, BRINK_CHANGE * abs(link.velocity) / (abs(link.acceleration) + 1e-30))
    return stable


@inner
def _set_speeds(net: NetworkState, link: Record, step: float) -> float:
    """Set a flowing link's regime and the speeds at its ends. Returns the longest step that it allows."""
    up, down = _upper(net, link), _lower(net, link)
    up_depth, depth = net.nodes[up.node].level - up.bed, net.nodes[down.node].level - down.bed
    entering, longest = link.velocity * np.sqrt(up.alpha), np.inf
    link.subcritical = (
        _is_subcritical(up, link.discharge)
        and _is_subcritical(down, link.discharge)
        and depth > LEAST_DEPTH_RATIO * up_depth
    )
    if link.subcritical:
        _mark_bore(net, link, step)
        leaving = link.discharge / down.area * np.sqrt(down.alpha)
    else:
        wet = wet_of(down)
        if wet.area <= 0 or froude_squared(wet, link.discharge) > 1:
            wet, depth = _free_fall(net, link, wet, depth)
        link.excess = split_energy(wet_of(up), up_depth, link.discharge)[1]
        leaving = link.direction * _upwind_speed(wet, depth, link.discharge, link.excess)
        if up_depth > SHALLOWEST_TO_LIMIT:
            longest = _stable_step(link, entering, leaving, down.is_end)
    link.start_speed, link.end_speed = (entering, leaving) if link.direction > 0 else (leaving, entering)
    return longest


@kernel
def _prepare_boundaries(net: NetworkState) -> None:
    """Set the X of each supercritical inflow, and the Froude number at which water reaches each outlet."""
    for i, boundary in enumerate(net.boundaries):
        node, point = net.nodes[boundary.node], net.points[boundary.point]
        if boundary.condition == Condition.JET:
            depth = max(boundary.value - point.bed, DRY)
            net.ports[boundary.node].jet = split_energy(look_up(net.rows, point, depth), depth, node.supply)[
                1
            ]
        elif node.boundary == i:
            link = net.links[boundary.link]
            up = _upper(net, link)
            arriving = link.direction != 0 and up.node != boundary.node
            froude2 = froude_squared(wet_of(up), link.discharge) if arriving else 0.0
            boundary.speed_up = np.sqrt(max(froude2, 1.0))


@kernel
def prepare(net: NetworkState, step: float) -> float:
    """Make the links ready for the next step, and give the longest that is stable, in seconds.

    The velocities are first moved on by equation (4), over the `step` just made; 0 means that there was none.
    """
    longest = np.inf
    for link in net.links:
        if step > 0:
            start, end = net.nodes[net.points[link.start].node], net.nodes[net.points[link.start + 1].node]
            link.acceleration = (
                link.change / step + link.change_start * start.rate - link.change_end * end.rate
            )
            link.velocity += step * link.acceleration
        _set_direction(net, link)
        track_peaks(net, link)
        link.start_speed = link.end_speed = link.excess = link.subcritical = 0
        if link.discharge != 0:
            longest = min(longest, _set_speeds(net, link, step))
    _prepare_boundaries(net)
    return longest


# Advection: equation (2). It reads the same from either end, so it is written from a link's start to its end.


@inner
def _carried(net: NetworkState, link: Record, side: int) -> tuple[float, float]:
    """Give the discharge through a link's start (side 0) or end (1), and the speed that it carries."""
    point = net.points[link.start + side]
    node = net.nodes[point.node]
    own = link.end_speed if side else link.start_speed
    index, turn = (link.after, link.turn_after) if side else (link.before, link.turn_before)
    inward = -1 if side else 1
    if index < 0:  # no one link carries on, so only a supercritical inflow brings a speed of its own
        jet = net.ports[point.node].jet
        if jet > 0 and link.direction == inward:
            own = inward * _upwind_speed(wet_of(point), node.level - point.bed, link.discharge, jet)
        return link.discharge, own
    other = net.links[index]
    through = 0.5 * (link.discharge + turn * other.discharge)
    if through * inward <= 0:
        return through, own
    speed = turn * (other.end_speed if turn * inward > 0 else other.start_speed)
    if point.is_end:  # a junction: the level carries over, into another section
        depth = node.level - point.bed
        speed = np.sign(speed) * _upwind_speed(wet_of(point), depth, other.discharge, other.excess)
    return through, speed


@inner
def _joining(net: NetworkState, point: Record) -> float:
    """Give j: water that joins the flow at a point inside a reach, less what goes into storage beside it."""
    node = net.nodes[point.node]
    return node.supply - node.rate * point.length * max(point.store_width - point.width, 0.0)


@inner
def _advective_head(net: NetworkState, link: Record, area: float) -> float:
    """Give H in metres, from the link's start to its end. `area` is Ā."""
    start, end = net.points[link.start], net.points[link.start + 1]
    start_through, start_speed = _carried(net, link, 0)
    end_through, end_speed = _carried(net, link, 1)
    own = link.start_speed if link.direction > 0 else link.end_speed
    # A link with loss coefficients has its own loss where the flow slows, and must not lose it twice.
    if end_speed > start_speed or (link.subcritical and link.lossy):
        carrier = 0.5 * (start_speed + end_speed)
    else:
        carrier = link.discharge / area * np.sqrt(0.5 * (start.alpha + end.alpha))
    head = carrier * (end_speed - start_speed)
    head += (
        (end_through - link.discharge) * (end_speed - own)
        + (link.discharge - start_through) * (start_speed - own)
    ) / area

    # An offtake takes its own momentum away, and so has no term.
    up = _upper(net, link)
    joining = 0.0 if up.is_end else _joining(net, up)
    return (head + link.discharge * joining / area**2) / GRAVITY


@kernel
def _advective_stiffness(net: NetworkState, link: Record, area: float) -> float:
    """Give ∂H/∂u, which is the least inertia with which an explicit H is stable."""
    entering = max(_carried(net, link, 0)[0], -_carried(net, link, 1)[0], 0.0) / area
    leaving = max(link.start_speed**2, link.end_speed**2) / abs(link.velocity) if link.velocity != 0 else 0.0
    return max(entering, leaving) / GRAVITY


# The step in time: equations (4) and (5).


@inner
def _ends(net: NetworkState, link: Record) -> _Ends:
    """Gather the water at both ends of a link, with the lower as `_free_fall` has left it."""
    up, down = _upper(net, link), _lower(net, link)
    up_level, down_level = link.start_level, link.end_level
    if link.direction < 0:
        up_level, down_level = down_level, up_level
    falls_free = not link.subcritical and down_level > max(net.nodes[down.node].level, down.bed)
    lower = look_up(net.rows, down, down_level - down.bed) if falls_free else wet_of(down)
    return _Ends(
        wet_of(up), lower, up_level - up.bed, down_level - down.bed, up_level - down_level, falls_free
    )


@inner
def _friction(net: NetworkState, link: Record, span: Record, ends: _Ends) -> tuple[float, float, float]:
    """Give R, with any transition loss; and a₁ and a₂, as the slope and the friction make them."""
    upper, lower, depth = ends.upper, ends.lower, min(ends.upper_depth, ends.lower_depth)
    up_weight, down_weight = conveyance_weights(conveyance(upper), conveyance(lower), depth, ends.drop)
    inverse = 1 / (up_weight * conveyance(upper) + down_weight * conveyance(lower))
    resistance = link.length * (upper.area * inverse) ** 2
    if link.lossy:
        up, down = _upper(net, link), _lower(net, link)
        resistance *= flow_length(net.rows, span, up, down, ends.upper_depth, ends.lower_depth)
        heads = velocity_head(upper, upper.area), velocity_head(lower, upper.area)  # at u = 1
        resistance += transition_loss(span, *heads) * link.subcritical
    # R u² goes with A₁²/K², and K with both levels.
    friction = resistance * link.velocity * link.velocity
    by_upper = 1 + 2 * friction * (inverse * up_weight * conveyance_rate(upper) - upper.width / upper.area)
    by_lower = 1 - 2 * friction * inverse * down_weight * conveyance_rate(lower)
    return resistance, by_upper, by_lower


@inner
def _filling(net: NetworkState, link: Record) -> float:
    """Give the discharge that now goes into storage at point 1."""
    turn = link.turn_before if link.direction > 0 else link.turn_after
    node, behind = net.nodes[_upper(net, link).node], net.links[_behind(link)]
    return link.direction * (turn * behind.discharge - link.discharge) + node.supply - node.demand


@inner
def _with_implicit_advection(
    net: NetworkState, link: Record, ends: _Ends, terms: _Terms, step: float, theta: float
) -> _Terms:
    """Add to the terms the change of H over the step."""
    inertia, push, by_upper, by_lower, by_filling = terms
    upper, speed = ends.upper, abs(link.velocity)
    # Twice the velocity head that the link gains. It goes with Q², and so with both u and A₁.
    gain = max(link.direction * (link.end_speed**2 - link.start_speed**2), 0.0) / GRAVITY
    inertia += theta * gain / speed
    by_upper -= froude_squared(upper, link.discharge) + gain * (upper.width / upper.area)
    by_lower -= froude_squared(ends.lower, link.discharge)
    if _behind(link) >= 0:
        carrying = upper.alpha * speed / (GRAVITY * upper.area)  # the rate of v₁²/2g with the flow behind
        push -= carrying * _filling(net, link)
        by_filling = carrying * net.nodes[_upper(net, link).node].surface / step
    return _Terms(inertia, push, by_upper, by_lower, by_filling)


@inner
def _drag(terms: _Terms, resistance: float, speed: float) -> float:
    """Give D. The speed u* is the root of I (u* − u) + R u*² = push."""
    inertia = terms.inertia
    drive = abs(inertia * speed + terms.push)
    reached = 2 * drive / (inertia + np.sqrt(inertia * inertia + 4 * resistance * drive))
    return resistance * (speed + reached)


@inner
def _velocity_change(
    net: NetworkState, link: Record, span: Record, ends: _Ends, step: float, theta: float
) -> _Linear:
    """Solve equation (4) for δu."""
    up, down, upper, lower = _upper(net, link), _lower(net, link), ends.upper, ends.lower
    speed, area, area_rate = abs(link.velocity), 0.5 * (upper.area + lower.area), upper.width / upper.area
    resistance, by_upper, by_lower = _friction(net, link, span, ends)
    inertia = link.length * (1 / (GRAVITY * step))
    if not link.subcritical:  # over a fall the lower depth follows u as well, so the stiffness counts twice
        inertia = max(inertia, _advective_stiffness(net, link, area) * (1 + ends.falls_free))
    terms = _Terms(
        inertia=inertia,
        push=ends.drop - link.direction * _advective_head(net, link, area),
        by_upper=by_upper,
        by_lower=by_lower,
        by_filling=0.0,
    )
    if link.subcritical:
        terms = _with_implicit_advection(net, link, ends, terms, step, theta)

    drag = _drag(terms, resistance, speed)
    weight = max(theta, 1 - terms.inertia / drag) if drag > terms.inertia else theta
    response = 1 / (terms.inertia + weight * drag)
    per_area = 1 / (step * area)
    upper_viscosity = net.nodes[up.node].lag * upper.area * per_area
    lower_viscosity = net.nodes[down.node].lag * lower.area * per_area
    with_upper = response * (weight * terms.by_upper + terms.by_filling + upper_viscosity)
    with_lower = response * (weight * max(terms.by_lower, 0.0) + lower_viscosity)
    return _Linear(
        response * (terms.push - resistance * speed * speed),
        max(with_upper, LEAST_RESPONSE * response - speed * area_rate),
        0.0 if ends.falls_free and down.is_end else with_lower,
    )


@inner
def _at_most_critical(change: _Linear, upper: Wet, speed: float) -> _Linear:
    """Cap δu where water leaves a junction, a boundary or a lake, which it cannot do faster than critical."""
    critical = critical_discharge(upper) / upper.area
    if speed >= NEARLY_CRITICAL * critical and speed + change.base > critical:
        return _Linear(critical - speed, 0.5 * critical * (upper.width / upper.area), 0.0)  # as √(gA/T) does
    return change


@inner
def _as_drawn(along_flow: _Linear, direction: int) -> tuple[float, float, float]:
    """Turn a quantity to run from the link's start to its end: its base, and its rates with those levels."""
    base, with_upper, with_lower = along_flow
    with_start, with_end = (with_upper, with_lower) if direction > 0 else (with_lower, with_upper)
    return direction * base, with_start, with_end


@kernel
def _linearise(net: NetworkState, step: float, theta: float) -> None:
    """Set each link's δu and flux over the step, as linear functions of the changes of level at its ends."""
    for i, link in enumerate(net.links):
        change = passing = _Linear(0.0, 0.0, 0.0)
        if link.direction != 0:
            ends, speed = _ends(net, link), abs(link.velocity)
            change = _velocity_change(net, link, net.spans[i], ends, step, theta)
            if _behind(link) < 0 and net.ports[_upper(net, link).node].jet == 0:
                change = _at_most_critical(change, ends.upper, speed)
            area = ends.upper.area
            passing = _Linear(  # equation (5)
                area * (speed + theta * change.base),
                theta * (area * change.with_upper + speed * ends.upper.width),
                theta * area * change.with_lower,
            )
        flux = net.fluxes[i]
        link.change, link.change_start, link.change_end = _as_drawn(change, link.direction)
        flux.base, flux.from_start, flux.from_end = _as_drawn(passing, link.direction)


@kernel
def advance(
    net: NetworkState, works: Works, system: System, clock: Record, until: float, most_trials: int
) -> None:
    """Step towards `until`, stopping early after `most_trials` so that the caller can show progress."""
    stable = prepare(net, 0.0)
    for _ in range(most_trials):
        if clock.time >= until or clock.failed_node >= 0:
            break
        time = next_time(net, clock, until, stable)
        step = time - clock.time
        set_boundaries(net, time)
        set_feeds(net, time - 0.5 * step)
        operate(net, works, time)
        begin_step(net, clock.theta)
        _linearise(net, step, clock.theta)
        if accept_step(net, clock, step, solve_levels(net, works, system, step, clock.theta)):
            commit(net, works, clock, time)
            stable = prepare(net, step)
    if clock.time >= until:
        settle_levels(net)
        prepare(net, 0.0)
