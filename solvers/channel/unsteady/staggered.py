"""The momentum equation of the staggered, semi-implicit scheme, after Stelling and Duinmeijer (2003).

In metres of head over a link of length Δx, with u = Q / A(upstream):

    Δx/g ∂u/∂t + advection + Δη + Δx Q|Q| / K² = 0

Advection conserves energy where the flow speeds up and momentum where it slows, so jumps and bores travel
at the right speed. The surface slope and friction are implicit, and so is advection in calm flow: continuity
gives the discharge of the link behind from the level between them, so the system gains no unknowns.

Subcritical flow takes its velocity head from each point's own section, which makes the steady state that of
the standard step. Supercritical flow is upwinded by passing on only its excess of energy over critical (a
flux splitting in the manner of Engquist and Osher), so a crest or a fall controls the level above it exactly.
"""

from __future__ import annotations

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
from solvers.compiled import GRAVITY, Record, inlined, kernel

DRY = 1e-6  # m: thinner water does not flow
CALM = 0.7  # Fr² under which advection is implicit, and sets no limit on the step
SHARP = 0.05  # contrast between the rates of two neighbouring levels that marks a front
COURANT = 0.7  # elsewhere, on the water's speed; waves set no limit
BRINK_CHANGE = 2e-3  # share of its velocity that a free fall may change by in a step beyond that limit


@inlined
def split_energy(wet: Wet, depth: float, discharge: float) -> tuple[float, float]:
    """The velocity head, and the excess of supercritical flow's energy over that of critical flow."""
    head, froude2 = velocity_head(wet, discharge), froude_squared(wet, discharge)
    if froude2 <= 1:
        return head, 0.0
    power = depth * froude2 / (2 * head)  # of a section with A ∝ depth^power that matches this one here
    critical = depth * froude2 ** (1 / (2 * power + 1))
    return head, max(depth + head - critical * (1 + 0.5 / power), 0.0)


@kernel
def _arrival(net: NetworkState, link: Record, discharge: float) -> tuple[Wet, float]:
    """The section and depth at which water reaches the end of a link where the level is too low to matter.

    That is critical depth, or the depth upstream if the flow is supercritical already.
    """
    up, down = net.points[link.start + (link.direction < 0)], net.points[link.start + (link.direction > 0)]
    depth = up_depth = net.nodes[up.node].level - up.bed
    wet = look_up(net.rows, down, depth)
    for _ in range(3):
        froude2 = froude_squared(wet, discharge)
        if froude2 == 0:
            break
        power = depth * froude2 / (2 * velocity_head(wet, discharge))
        depth = min(depth * froude2 ** (1 / (2 * power + 1)), up_depth)
        wet = look_up(net.rows, down, depth)
    return wet, depth


@inlined
def _choose_way(net: NetworkState, link: Record) -> None:
    """Set the way that the link's water comes from: +1 from its start, −1 from its end, 0 if that is dry."""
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


@kernel
def _fall(net: NetworkState, link: Record, wet: Wet, depth: float) -> tuple[Wet, float]:
    """Raise the lower end of a link to where the water really arrives, if its node lies far below that."""
    up, down = net.points[link.start + (link.direction < 0)], net.points[link.start + (link.direction > 0)]
    if not down.is_end and depth >= 0.5 * (net.nodes[up.node].level - up.bed):
        return wet, depth
    free, free_depth = _arrival(net, link, link.discharge)
    if not down.is_end:  # inside a reach, only enough to keep a wetting front finite
        free_depth *= 0.5
        free = look_up(net.rows, down, free_depth)
    if free_depth <= depth:
        return wet, depth
    if link.direction > 0:
        link.end_level = down.bed + free_depth
    else:
        link.start_level = down.bed + free_depth
    return free, free_depth


@kernel
def prepare(net: NetworkState, step: float) -> float:
    """Move the velocities on over the step just made, if any; then work out each link's discharge and the
    speeds at its ends. Returns the longest stable step.
    """
    longest = np.inf
    for link in net.links:
        if step > 0:
            start, end = net.nodes[net.points[link.start].node], net.nodes[net.points[link.start + 1].node]
            link.acceleration = (
                link.change / step + link.change_start * start.rate - link.change_end * end.rate
            )
            link.velocity += step * link.acceleration
        _choose_way(net, link)
        track_peaks(net, link)
        link.start_speed = link.end_speed = link.excess = link.subcritical = 0
        if link.discharge == 0:
            continue
        up, down = (
            net.points[link.start + (link.direction < 0)],
            net.points[link.start + (link.direction > 0)],
        )
        up_depth, depth = net.nodes[up.node].level - up.bed, net.nodes[down.node].level - down.bed
        entering = link.velocity * np.sqrt(up.alpha)
        link.subcritical = (
            _is_calm(up, link.discharge) and _is_calm(down, link.discharge) and depth > 0.25 * up_depth
        )
        if link.subcritical:
            _mark_front(net, link, step)
            leaving = link.discharge / down.area * np.sqrt(down.alpha)
        else:
            wet = wet_of(down)
            if wet.area <= 0 or froude_squared(wet, link.discharge) > 1:
                wet, depth = _fall(net, link, wet, depth)
            link.excess = split_energy(wet_of(up), up_depth, link.discharge)[1]
            head, excess = split_energy(wet, depth, link.discharge)
            leaving = link.direction * np.sqrt(2 * GRAVITY * max(head - excess + link.excess, 0.0))
            if up_depth > 100 * DRY:
                stable = COURANT * link.length / max(abs(entering), min(abs(leaving), 2 * abs(entering)))
                if (
                    link.excess == 0 and down.is_end
                ):  # a brink that hardly changes need not hold all else back
                    stable = max(stable, BRINK_CHANGE * abs(link.velocity) / (abs(link.acceleration) + 1e-30))
                longest = min(longest, stable)
        link.start_speed, link.end_speed = (entering, leaving) if link.direction > 0 else (leaving, entering)
    _prepare_ends(net)
    return longest


@inlined
def _is_calm(point: Record, discharge: float) -> bool:
    return discharge * discharge * point.wave_width < CALM * GRAVITY * point.area**3


@kernel
def _prepare_ends(net: NetworkState) -> None:
    for i, boundary in enumerate(net.boundaries):
        node, point = net.nodes[boundary.node], net.points[boundary.point]
        if boundary.condition == Condition.JET:
            depth = max(boundary.value - point.bed, DRY)
            _, net.ports[boundary.node].jet = split_energy(
                look_up(net.rows, point, depth), depth, node.supply
            )
        elif node.boundary == i:
            link = net.links[boundary.link]
            up = net.points[link.start + (link.direction < 0)]
            arriving = link.direction != 0 and up.node != boundary.node
            froude2 = froude_squared(wet_of(up), link.discharge) if arriving else 0.0
            boundary.speed_up = np.sqrt(max(froude2, 1.0))


@inlined
def _carried(net: NetworkState, link: Record, side: int) -> tuple[float, float]:
    """The discharge through one end of a link, and the speed that it carries; both along the link."""
    point = net.points[link.start + side]
    node = net.nodes[point.node]
    own = link.end_speed if side else link.start_speed
    index, turn = (link.after, link.turn_after) if side else (link.before, link.turn_before)
    inward = -1 if side else 1
    if index < 0:
        if net.ports[point.node].jet > 0 and link.direction == inward:
            head, excess = split_energy(wet_of(point), node.level - point.bed, link.discharge)
            own = inward * np.sqrt(2 * GRAVITY * max(head - excess + net.ports[point.node].jet, 0.0))
        return link.discharge, own
    other = net.links[index]
    through = 0.5 * (link.discharge + turn * other.discharge)
    if through * inward <= 0:
        return through, own
    speed = turn * (other.end_speed if turn * inward > 0 else other.start_speed)
    if point.is_end:  # a junction: the level carries over, into another section
        head, excess = split_energy(wet_of(point), node.level - point.bed, other.discharge)
        speed = np.sign(speed) * np.sqrt(2 * GRAVITY * max(head - excess + other.excess, 0.0))
    return through, speed


@inlined
def _joining(net: NetworkState, point: Record) -> float:
    """Water that joins the flow at a point inside a reach, less water that goes into storage there."""
    node = net.nodes[point.node]
    return node.supply - node.rate * point.length * max(point.store_width - point.width, 0.0)


@inlined
def _advection(net: NetworkState, link: Record, area: float) -> float:
    """The advective head from start to end."""
    start, end = net.points[link.start], net.points[link.start + 1]
    start_through, start_speed = _carried(net, link, 0)
    end_through, end_speed = _carried(net, link, 1)
    own = link.start_speed if link.direction > 0 else link.end_speed
    if end_speed > start_speed or (
        link.subcritical and link.lossy
    ):  # such a link has its own loss where it slows
        carrier = 0.5 * (start_speed + end_speed)
    else:
        carrier = link.discharge / area * np.sqrt(0.5 * (start.alpha + end.alpha))
    head = carrier * (end_speed - start_speed)
    head += (
        (end_through - link.discharge) * (end_speed - own)
        + (link.discharge - start_through) * (start_speed - own)
    ) / area

    # Inflow brings no momentum along the channel, and an offtake takes its own away.
    up = start if link.direction > 0 else end
    joining = 0.0 if up.is_end else _joining(net, up)
    return (head + link.discharge * joining / area**2) / GRAVITY


@kernel
def _stiffness(net: NetworkState, link: Record, area: float) -> float:
    """The rate of the advective head with the link's own velocity: the least inertia that is stable."""
    entering = max(_carried(net, link, 0)[0], -_carried(net, link, 1)[0], 0.0) / area
    leaving = max(link.start_speed**2, link.end_speed**2) / abs(link.velocity) if link.velocity != 0 else 0.0
    return max(entering, leaving) / GRAVITY


@inlined
def _set_flux(flux: Record, direction: int, base: float, from_up: float, from_down: float) -> None:
    flux.base = direction * base
    flux.from_start, flux.from_end = (from_up, from_down) if direction > 0 else (from_down, from_up)


@inlined
def _set_change(link: Record, change: float, with_up: float, with_down: float) -> None:
    link.change = link.direction * change
    link.change_start, link.change_end = (with_up, with_down) if link.direction > 0 else (with_down, with_up)


@inlined
def _filling(net: NetworkState, link: Record) -> float:
    """The discharge now going into storage at the link's upper node."""
    behind, turn = (link.before, link.turn_before) if link.direction > 0 else (link.after, link.turn_after)
    node = net.nodes[net.points[link.start + (link.direction < 0)].node]
    return link.direction * (turn * net.links[behind].discharge - link.discharge) + node.supply - node.demand


@inlined
def _mark_front(net: NetworkState, link: Record, step: float) -> None:
    """Give the nodes of a bore a bulk viscosity, so that the surface does not ring behind it.

    It adds lag · ∂η/∂t to the pressure where two neighbours rise at very different rates, and so is nothing
    in smooth or steady flow.
    """
    start, end = net.nodes[net.points[link.start].node], net.nodes[net.points[link.start + 1].node]
    contrast, rates = abs(start.rate - end.rate), abs(start.rate) + abs(end.rate)
    if contrast > SHARP * rates and start.rate + end.rate > 0:
        crossing = link.length / np.sqrt(GRAVITY * max(start.level - start.bed, end.level - end.bed))
        if step < 3 * crossing:  # a bore keeps the steps short
            lag = 0.5 * crossing * min(4 * (contrast / rates - SHARP), 1.0)
            start.lag, end.lag = max(start.lag, lag), max(end.lag, lag)


@kernel
def _linearise(net: NetworkState, step: float, theta: float) -> None:
    """Give each link's flux over the step as a linear function of the changes of level at its ends."""
    per_step = 1 / (GRAVITY * step)
    for i, link in enumerate(net.links):
        if link.direction == 0:
            _set_flux(net.fluxes[i], link.direction, 0.0, 0.0, 0.0)
            _set_change(link, 0.0, 0.0, 0.0)
            continue
        up, down = (
            net.points[link.start + (link.direction < 0)],
            net.points[link.start + (link.direction > 0)],
        )
        up_level, down_level, behind = link.start_level, link.end_level, link.before
        if link.direction < 0:
            up_level, down_level, behind = down_level, up_level, link.after
        upper, lower = wet_of(up), wet_of(down)
        falls_free = not link.subcritical and down_level > max(net.nodes[down.node].level, down.bed)
        if falls_free:
            lower = look_up(net.rows, down, down_level - down.bed)
        speed, drop = abs(link.velocity), up_level - down_level
        spreading = upper.width / upper.area

        depth = min(up_level - up.bed, down_level - down.bed)
        up_weight, down_weight = conveyance_weights(conveyance(upper), conveyance(lower), depth, drop)
        inverse = 1 / (up_weight * conveyance(upper) + down_weight * conveyance(lower))
        resistance = link.length * (upper.area * inverse) ** 2
        if link.lossy:
            span, depths = net.spans[i], (up_level - up.bed, down_level - down.bed)
            resistance *= flow_length(net.rows, span, up, down, *depths)
            resistance += (
                transition_loss(span, velocity_head(upper, upper.area), velocity_head(lower, upper.area))
                * link.subcritical
            )
        friction = resistance * speed * speed

        # What drives the water, what holds it back, and how both follow the two levels.
        push = drop - link.direction * _advection(net, link, 0.5 * (upper.area + lower.area))
        inertia = link.length * per_step
        by_up = 1 + 2 * friction * (inverse * up_weight * conveyance_rate(upper) - spreading)
        by_down = 1 - 2 * friction * inverse * down_weight * conveyance_rate(lower)
        by_filling = 0.0
        if link.subcritical:
            speeding = max(link.direction * (link.end_speed**2 - link.start_speed**2), 0.0) / GRAVITY
            inertia += theta * speeding / speed
            by_up -= froude_squared(upper, link.discharge) + speeding * spreading
            by_down -= froude_squared(lower, link.discharge)
            if behind >= 0:
                carrying = upper.alpha * speed / (GRAVITY * upper.area)
                push -= carrying * _filling(net, link)
                by_filling = carrying * net.nodes[up.node].surface / step
        else:
            inertia = max(inertia, _stiffness(net, link, 0.5 * (upper.area + lower.area)) * (1 + falls_free))

        # Friction follows the secant to the speed that the present slope would give, so that water at rest on
        # a steep bed does not overshoot. Where friction rules, the weight moves to the new time and nothing
        # rings.
        drive = abs(inertia * speed + push)
        reached = 2 * drive / (inertia + np.sqrt(inertia * inertia + 4 * resistance * drive))
        drag = resistance * (speed + reached)
        implicit = max(theta, 1 - inertia / drag) if drag > inertia else theta
        response = 1 / (inertia + implicit * drag)

        change = response * (push - friction)
        per_area = 2 / (step * (upper.area + lower.area))
        with_up = max(
            response * (implicit * by_up + by_filling + net.nodes[up.node].lag * upper.area * per_area),
            0.1 * response - speed * spreading,
        )
        with_down = (
            0.0
            if falls_free and down.is_end
            else response * (implicit * max(by_down, 0.0) + net.nodes[down.node].lag * lower.area * per_area)
        )

        # Water cannot leave a junction, a boundary or a lake faster than critical flow.
        if behind < 0 and net.ports[up.node].jet == 0:
            critical = critical_discharge(upper) / upper.area
            if speed >= 0.95 * critical and speed + change > critical:
                change, with_up, with_down = critical - speed, 0.5 * critical * spreading, 0.0

        _set_change(link, change, with_up, with_down)
        from_up = theta * (upper.area * with_up + speed * upper.width)
        _set_flux(
            net.fluxes[i],
            link.direction,
            upper.area * (speed + theta * change),
            from_up,
            theta * upper.area * with_down,
        )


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
