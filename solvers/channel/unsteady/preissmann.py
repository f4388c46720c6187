"""Preissmann's four-point scheme (1961), for flow that stays wet and subcritical.

Over the box between two points and two times, with weight θ on the new time and Q the mean of both ends:

    Δx/2 (ΔS₁ + ΔS₂)/Δt + [Q₂ − Q₁]_θ = lateral inflow
    Δx/(gA) ΔQ/Δt + [Δη + Δ(αu²/2g) + u (Q₂ − Q₁ + offtake)/(gA) + Δx Q|Q|/K²]_θ = 0

The first is the nodes' water balance with the link flux [Q]_θ + Δx/4 (ΔS₂ − ΔS₁)/Δt, so the scheme shares
that solver with the staggered one. Both equations are iterated to convergence in every step.
"""

from __future__ import annotations

from solvers.channel.boundaries import set_boundaries, set_feeds
from solvers.channel.sections.section import Floats
from solvers.channel.sections.tables import (
    conveyance,
    conveyance_rate,
    conveyance_weights,
    flow_length,
    froude_squared,
    transition_loss,
    velocity_head,
)
from solvers.channel.state import FREE, HELD, NetworkState
from solvers.channel.structures.control import operate
from solvers.channel.structures.records import Works
from solvers.channel.structures.sites import linearise_sites, unsettled_site
from solvers.channel.unsteady.continuity import begin_step, newton_iteration, settle_levels, wet_of
from solvers.channel.unsteady.elimination import System
from solvers.channel.unsteady.time_step import accept_step, commit, next_time, track_peaks
from solvers.compiled import GRAVITY, Record, Records, inlined, kernel, record

SHALLOWEST = 1e-3  # m: less counts as dry, which the scheme cannot solve
MOST_FROUDE2 = 1.0  # beyond it both waves run downstream, and one condition at each end is ill posed
TOLERANCE = 1e-7  # m of head, in the momentum equation
MOST_ITERATIONS = 25  # after which a shorter step is tried
LEAST_INERTIA = 0.5  # share that is kept in Newton's slope, which slowing flow could otherwise bring to zero


# The bracket and the sections at the old time; the mean discharge and Q₂ − Q₁ on trial for the new.
BOX = record("head area start_store end_store trial spread")


@inlined
def _head(net: NetworkState, i: int, discharge: float, spread: float) -> tuple[float, float, float, float]:
    """The bracket of the momentum equation at the trial levels, and its rates with Q and the two levels."""
    link, span = net.links[i], net.spans[i]
    first, second = net.points[link.start], net.points[link.start + 1]
    start, end = wet_of(first), wet_of(second)
    start_node, end_node = net.nodes[first.node], net.nodes[second.node]
    area, drop = 0.5 * (start.area + end.area), start_node.trial - end_node.trial

    # A point source inside a reach mixes into the link below it.
    start_flow, end_flow, joining = discharge - 0.5 * spread, discharge + 0.5 * spread, span.joining
    if discharge > 0 and not first.is_end:
        start_flow -= net.ports[first.node].point_supply - net.ports[first.node].point_demand
        joining += net.ports[first.node].point_supply
    elif discharge < 0 and not second.is_end:
        end_flow += net.ports[second.node].point_supply - net.ports[second.node].point_demand
        joining += net.ports[second.node].point_supply
    mixing = (spread - span.lateral + joining) / (GRAVITY * area * area)

    depth = min(start_node.trial - first.bed, end_node.trial - second.bed)
    if discharge >= 0:
        start_weight, end_weight = conveyance_weights(conveyance(start), conveyance(end), depth, drop)
    else:
        end_weight, start_weight = conveyance_weights(conveyance(end), conveyance(start), depth, -drop)
    mean = start_weight * conveyance(start) + end_weight * conveyance(end)
    drag = link.length * abs(discharge) / mean**2
    if link.lossy:
        drag *= flow_length(
            net.rows, span, first, second, start_node.trial - first.bed, end_node.trial - second.bed
        )
        upper, lower = (start, end) if discharge >= 0 else (end, start)
        drag += abs(discharge) * transition_loss(span, velocity_head(upper, 1.0), velocity_head(lower, 1.0))
    head = velocity_head(end, end_flow) - velocity_head(start, start_flow) - drop
    head += drag * discharge + mixing * 0.5 * (start_flow + end_flow)

    with_flow = (end.alpha * end_flow / end.area**2 - start.alpha * start_flow / start.area**2) / GRAVITY
    easing = 2 * drag * discharge / mean
    with_start = froude_squared(start, start_flow) - 1 - easing * start_weight * conveyance_rate(start)
    with_end = 1 - froude_squared(end, end_flow) - easing * end_weight * conveyance_rate(end)
    return head, with_flow + mixing + 2 * drag, with_start, with_end


@inlined
def _rise(net: NetworkState, point: int) -> float:
    node = net.nodes[net.points[point].node]
    return node.trial - node.level


@kernel
def _linearise(boxes: Records, net: NetworkState, step: float, theta: float) -> int:
    """Set each link's flux about the trial state. Returns the start node of a link out of balance, or −1."""
    worst = -1
    for i, link in enumerate(net.links):
        box, span, flux = boxes[i], net.spans[i], net.fluxes[i]
        start, end = net.points[link.start], net.points[link.start + 1]
        start_rise, end_rise = _rise(net, link.start), _rise(net, link.start + 1)
        stored = 0.5 * link.length * (start.store + end.store - box.start_store - box.end_store) / step
        box.spread = (
            span.lateral - stored - (1 - theta) * (span.end_discharge - span.start_discharge)
        ) / theta
        head, with_flow, with_start, with_end = _head(net, i, box.trial, box.spread)
        area = 0.5 * (start.area + end.area)
        inertia = link.length / (GRAVITY * step * (theta * area + (1 - theta) * box.area))
        residual = inertia * (box.trial - link.discharge) + theta * head + (1 - theta) * box.head
        if not abs(residual) < TOLERANCE:
            worst = start.node
        # The levels also act through the spread, which carries momentum.
        storing = box.trial * link.length / (GRAVITY * area * area * step * theta)
        response = 1 / max(inertia + theta * with_flow, LEAST_INERTIA * inertia)
        link.change_start = -response * theta * (with_start - storing * start.store_width)
        link.change_end = response * theta * (with_end - storing * end.store_width)
        link.change = (
            box.trial - response * residual - link.change_start * start_rise + link.change_end * end_rise
        )

        quarter = 0.25 * link.length / step
        start_stored = start.store - box.start_store - start.store_width * start_rise
        end_stored = end.store - box.end_store - end.store_width * end_rise
        flux.base = theta * link.change + (1 - theta) * link.discharge + quarter * (end_stored - start_stored)
        flux.from_start = theta * link.change_start - quarter * start.store_width
        flux.from_end = theta * link.change_end - quarter * end.store_width
    return worst


@kernel
def _dry_node(net: NetworkState) -> int:
    """A node that is dry, or −1."""
    for point in net.points[: net.links[-1].start + 2]:  # a basin may be empty
        node = net.nodes[point.node]
        if not node.trial - point.bed > SHALLOWEST or node.mode not in (FREE, HELD):
            return point.node
    return -1


@kernel
def _supercritical_node(net: NetworkState) -> int:
    for link in net.links:
        for point in (net.points[link.start], net.points[link.start + 1]):
            if not point.is_end and froude_squared(wet_of(point), link.discharge) > MOST_FROUDE2:
                return point.node
    return -1


@kernel
def _solve(boxes: Records, net: NetworkState, works: Works, system: System, step: float, theta: float) -> int:
    """Iterate both equations over one step. Returns a node that is dry or does not converge, or −1."""
    failed_node = 0
    for count in range(MOST_ITERATIONS):
        if max(failed_node, _linearise(boxes, net, step, theta)) < 0:
            return -1
        linearise_sites(net, works, step, theta, count == 0, True)
        failed_node = newton_iteration(net, system, step)
        failed_node = max(failed_node, unsettled_site(net, works))
        dry = _dry_node(net)
        if dry >= 0:
            return dry
        for i, link in enumerate(net.links):
            boxes[i].trial = link.change + link.change_start * _rise(net, link.start)
            boxes[i].trial -= link.change_end * _rise(net, link.start + 1)
    return max(failed_node, _linearise(boxes, net, step, theta), 0)


@inlined
def _share_of_gain(net: NetworkState, link: Record, side: int) -> float:
    """Give the part of a node's gain that falls to one end of a link, by its share of the water surface."""
    point = net.points[link.start + side]
    node = net.nodes[point.node]
    return node.gain * 0.5 * link.length * point.store_width / node.surface if node.surface > 0 else 0.0


@kernel
def _remember(boxes: Records, net: NetworkState) -> None:
    """Keep the terms of the old time in the boxes."""
    for i, link in enumerate(net.links):
        box, span, start, end = boxes[i], net.spans[i], net.points[link.start], net.points[link.start + 1]
        box.start_store, box.end_store, box.area = start.store, end.store, 0.5 * (start.area + end.area)
        box.head = _head(net, i, link.discharge, span.end_discharge - span.start_discharge)[0]
        box.trial = link.discharge


@kernel
def absorb_changes(net: NetworkState, feeds: Records, discharges: Floats) -> None:
    """Make the links' ends carry at once the changes from some exchanges' discharges to new ones.

    An end stores no water, so θ Q + (1 − θ) Q_old there must equal what is fed. If Q_old were left as it
    was, Q would overshoot each change and then alternate from step to step.
    """
    for node in net.nodes:
        node.gain = 0.0
    for i, feed in enumerate(feeds):
        if net.nodes[feed.node].mode != HELD:  # there the boundary takes it
            net.nodes[feed.node].gain += discharges[i] - feed.share
    for i, link in enumerate(net.links):
        at_start, at_end = _share_of_gain(net, link, 0), -_share_of_gain(net, link, 1)
        net.spans[i].start_discharge += at_start
        net.spans[i].end_discharge += at_end
        link.discharge += 0.5 * (at_start + at_end)


@kernel
def advance(
    boxes: Records,
    net: NetworkState,
    works: Works,
    system: System,
    clock: Record,
    until: float,
    most_trials: int,
) -> None:
    """Step towards `until`, stopping early after `most_trials` so that the caller can show progress."""
    clock.failed_node = max(_dry_node(net), _supercritical_node(net))
    for _ in range(most_trials):
        if clock.time >= until or clock.failed_node >= 0:
            break
        time = next_time(net, clock, until, clock.largest)
        step = time - clock.time
        set_feeds(net, clock.time)
        _remember(boxes, net)
        set_boundaries(net, time)
        set_feeds(net, clock.time + clock.theta * step)
        operate(net, works, time)
        begin_step(net, clock.theta)
        if accept_step(net, clock, step, _solve(boxes, net, works, system, step, clock.theta)):
            commit(net, works, clock, time)
            for i, box in enumerate(boxes):
                net.links[i].acceleration = (box.trial - net.links[i].discharge) / step
                net.links[i].discharge = box.trial
                net.spans[i].start_discharge = box.trial - 0.5 * box.spread
                net.spans[i].end_discharge = box.trial + 0.5 * box.spread
                track_peaks(net, net.links[i])
            clock.failed_node = _supercritical_node(net)
    if clock.time >= until:
        settle_levels(net)
