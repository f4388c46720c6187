"""The choice of the time step, and the bookkeeping of a step, for both unsteady schemes.

The error of a step is how far a level departs from the trend of the step before: e = |δη − Δt · rate|. It
grows as Δt², so the step that meets a tolerance is Δt √(tolerance/e).
"""

from __future__ import annotations

import numpy as np

from solvers.channel.boundaries import delivered, row_before
from solvers.channel.state import FREE, HELD, STARVED, NetworkState
from solvers.channel.structures.control import regulate
from solvers.channel.structures.records import Works
from solvers.channel.structures.sites import commit_sites
from solvers.channel.unsteady.continuity import fill_nodes
from solvers.compiled import GRAVITY, Record, inlined, kernel, record

# step: the next to try. courant: the links that a wave crosses in the shortest step worth taking.
# failed_node: where the run cannot go on, or −1.
CLOCK = record("time step largest theta courant steps", "failed_node")

STEP_TOLERANCE = 0.05  # of the step's error, as a share of the largest change of level
LEAST_TOLERANCE = 5e-5  # m: so that nearly steady flow takes long steps
MOST_TOLERANCE = 3e-3  # m: so that a large change in one place does not excuse errors elsewhere
GROWTH = 1.5  # of one step over the last, whose trend says little about a much longer one
MOST_ALLOWED = 4.0  # steps: an error that would allow a longer one need not be worked out
REJECTED = 0.5  # a trial is made again only if its error asks for less than this share of it
RETRY = 0.25  # share of a step that did not converge, to try next
SHORTEST = 1e-6  # s: what fails in so short a step has another cause, and the run stops
SHORTEST_FOR_CONTROL = 1e-3  # s: a switch that is about to trip must not stall the run
FRONT_AREA = 0.25  # a link with under this share of one end's area at the other is a wetting front


@kernel
def next_time(net: NetworkState, clock: Record, until: float, stable: float) -> float:
    """Give the end of the next step. Steps land on each row of the series, so no peak is stepped over."""
    row = row_before(net, clock.time) + 1
    if row < len(net.times) and net.times[row] < until:
        until = net.times[row]
    count = np.ceil((until - clock.time) / min(clock.step, clock.largest, stable) - 1e-9)
    return until if count <= 1 else clock.time + (until - clock.time) / count


@kernel
def accurate_step(net: NetworkState, step: float, courant: float) -> float:
    """Give the step in seconds that follows the levels closely enough, judged by the trial just made.

    It is never shorter than a wave takes to cross `courant` links: below that, the spacing sets the error.
    """
    largest = 0.0
    for node in net.nodes:
        largest = max(largest, abs(max(node.trial, node.bed) - node.level))
    tolerance = min(max(STEP_TOLERANCE * largest, LEAST_TOLERANCE), MOST_TOLERANCE)
    allowed = MOST_ALLOWED * step
    for node in net.nodes:
        level = max(node.trial, node.bed)
        step_error = abs(level - node.level - node.rate * step)
        if step_error * allowed**2 > tolerance * step**2:
            crossing = courant * node.length / np.sqrt(GRAVITY * (max(level, node.level) - node.bed) + 1e-12)
            allowed = min(allowed, max(step * np.sqrt(tolerance / step_error), crossing))
    return allowed


@kernel
def accept_step(net: NetworkState, clock: Record, step: float, failed_node: int) -> bool:
    """Tell whether to keep a trial, undo it if not, and set the step to try next."""
    allowed = accurate_step(net, step, clock.courant) if failed_node < 0 else RETRY * step
    if allowed >= REJECTED * step:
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
    clock.step = min(clock.step, max(regulate(net, works, time, step, clock.step), SHORTEST_FOR_CONTROL))


@inlined
def track_peaks(net: NetworkState, link: Record) -> None:
    """Raise a link's peak discharge and peak velocity to the present ones, if those are greater."""
    if abs(link.discharge) > abs(link.peak_discharge):
        link.peak_discharge = link.discharge
    first, second = net.points[link.start].area, net.points[link.start + 1].area
    # At a wetting front, the mean area would double the velocity.
    area = (
        0.5 * (first + second) if min(first, second) > FRONT_AREA * max(first, second) else max(first, second)
    )
    if area > 0 and abs(link.discharge) > link.peak_velocity * area:
        link.peak_velocity = abs(link.discharge) / area
