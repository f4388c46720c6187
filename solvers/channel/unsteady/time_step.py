"""The choice of the time step, and the bookkeeping of a step, for both unsteady schemes."""

from __future__ import annotations

import numpy as np

from solvers.channel.boundaries import delivered, row_before
from solvers.channel.state import FREE, HELD, STARVED, NetworkState
from solvers.channel.structures.control import regulate
from solvers.channel.structures.records import Works
from solvers.channel.structures.sites import commit_sites
from solvers.channel.unsteady.continuity import fill_nodes
from solvers.compiled import GRAVITY, Record, inlined, kernel, record

# step: the next to try. courant: of the waves, which accuracy asks for no less than. trouble: a node, or −1.
CLOCK = record("time step largest theta courant steps", "failed_node")

# A step may depart from the trend of the step before by a share of the largest change, within these limits.
SURPRISE, LEAST_SURPRISE, MOST_SURPRISE = 0.05, 5e-5, 3e-3  # –, m, m
GROWTH = 1.5
SHORTEST = 1e-6  # s


@kernel
def next_time(net: NetworkState, clock: Record, until: float, stable: float) -> float:
    """The end of the next step. Steps land on each row of the series, so no peak is stepped over."""
    row = row_before(net, clock.time) + 1
    if row < len(net.times) and net.times[row] < until:
        until = net.times[row]
    count = np.ceil((until - clock.time) / min(clock.step, clock.largest, stable) - 1e-9)
    return until if count <= 1 else clock.time + (until - clock.time) / count


@kernel
def accurate_step(net: NetworkState, step: float, courant: float) -> float:
    """The step that follows the levels closely enough, judged by the trial just made.

    It is never shorter than a wave takes to cross `courant` links: below that, the spacing sets the error.
    """
    largest = 0.0
    for node in net.nodes:
        largest = max(largest, abs(max(node.trial, node.bed) - node.level))
    tolerance = min(max(SURPRISE * largest, LEAST_SURPRISE), MOST_SURPRISE)
    allowed = 4 * step
    for node in net.nodes:
        level = max(node.trial, node.bed)
        step_error = abs(level - node.level - node.rate * step)
        if step_error * allowed**2 > tolerance * step**2:
            crossing = courant * node.length / np.sqrt(GRAVITY * (max(level, node.level) - node.bed) + 1e-12)
            allowed = min(allowed, max(step * np.sqrt(tolerance / step_error), crossing))
    return allowed


@kernel
def accept_step(net: NetworkState, clock: Record, step: float, failed_node: int) -> bool:
    """Whether to keep a trial; if not, it is undone. Sets the step to try next."""
    allowed = accurate_step(net, step, clock.courant) if failed_node < 0 else 0.25 * step
    if allowed >= 0.5 * step:
        clock.step = min(allowed, max(GROWTH * step, clock.step))
        return True
    clock.step = allowed
    if allowed < SHORTEST:
        clock.failed_node = max(failed_node, 0)
    for node in net.nodes:
        node.trial = node.level
    fill_nodes(net)
    return False


@kernel
def commit(net: NetworkState, works: Works, clock: Record, time: float) -> None:
    """Make the trial the present, and add the step to the volumes and the peaks."""
    step = time - clock.time
    clock.time, clock.steps = time, clock.steps + 1
    commit_sites(net, works, step)
    refill = False
    for i, node in enumerate(net.nodes):
        volume = node.volume + step * node.gain
        if node.demand > 0 or node.mode == HELD:
            port = net.ports[i]
            port.taken = (
                node.demand if node.mode == FREE or (node.mode == HELD and node.trial > node.bed) else 0.0
            )
            if node.mode == STARVED:
                port.taken, volume = volume / step, 0.0
            elif node.mode == HELD:
                port.leaving, volume = (volume - node.trial_volume) / step - port.taken, node.trial_volume
        refill |= node.trial < node.bed
        node.trial = max(node.trial, node.bed)
        node.rate, node.level, node.volume = (node.trial - node.level) / step, node.trial, volume
        node.lag = 0.0
        node.highest, node.lowest = max(node.highest, node.level), min(node.lowest, node.level)
    for flux in net.fluxes:
        flux.passed += step * flux.passing
    if refill:
        fill_nodes(net)
    for i, boundary in enumerate(net.boundaries):
        if net.nodes[boundary.node].boundary == i:
            boundary.given_in += step * max(-net.ports[boundary.node].leaving, 0.0)
            boundary.given_out += step * max(net.ports[boundary.node].leaving, 0.0)
    for feed in net.feeds:
        feed.given_in += step * max(feed.value, 0.0)
        feed.given_out += step * max(-delivered(net, feed), 0.0)
        feed.wanted += step * max(-feed.value, 0.0)
    clock.step = min(clock.step, max(regulate(net, works, time, step, clock.step), 1e-3))


@inlined
def track_peaks(net: NetworkState, link: Record) -> None:
    if abs(link.discharge) > abs(link.peak_discharge):
        link.peak_discharge = link.discharge
    first, second = net.points[link.start].area, net.points[link.start + 1].area
    # At a wetting front, the mean area would double the velocity.
    area = 0.5 * (first + second) if min(first, second) > 0.25 * max(first, second) else max(first, second)
    if area > 0 and abs(link.discharge) > link.peak_velocity * area:
        link.peak_velocity = abs(link.discharge) / area
