"""The operation of structures: schedules, pumps switched by level, and gates under PI control.

With e the error of the level or the flow, a gate's flow is moved by gain · (Δe + e Δt/integral time).

A gate with no gain of its own is tuned from the waves of its pool. A change of flow ΔQ moves the level by
ΔQ/(Tc) at once, with T the top width and c the celerity, and the pool fills in a few times L/c.
"""

from __future__ import annotations

import numpy as np

from solvers.channel.boundaries import row_before, value_at
from solvers.channel.network import Hold
from solvers.channel.sections.tables import look_up
from solvers.channel.state import NetworkState
from solvers.channel.structures.records import Works
from solvers.channel.structures.sites import site_flow
from solvers.compiled import GRAVITY, Record, inlined, kernel
from solvers.structures.pumps import pump_runs

RUN_UP = 60.0  # s that a pump takes to start or stop
OVERRUN = 1e-3  # m by which a level may pass a pump's switch
NEAR_GAIN, DISTANT_GAIN = 0.5, 0.3  # of Tc
NEAR_RESET, DISTANT_RESET = 6.0, 8.0  # of L/c
BASIN_TIME, FLOW_TIME = 600.0, 120.0  # s in which a basin's level, and a gate's own flow, are corrected
ON_TARGET = 1e-4  # m: nearer than this, a gate sets no limit on the step
RUN_UP_STEPS = 3  # at least, while a pump starts or stops
STEPS_PER_RESET = 4  # at least, in a controller's integral time
SHORTEST_RESET = 60.0  # s: a short pool would otherwise force very short steps
LEAST_DEPTH, LEAST_FALL = 0.1, 0.01  # m: a dry pool and a gate with no head are tuned as if they had these
NUDGE = 1e-3  # m of opening, for the rate of a gate's flow
LEAST_COEFFICIENT = 0.4  # of discharge: stands in for that rate where the gate is clear of the water
CLEARANCE = 0.05  # m above the water at which a gate stops rising


@inlined
def _sensed(net: NetworkState, operation: Record) -> Record:
    return net.nodes[net.points[operation.sensor].node]


@kernel
def operate(net: NetworkState, works: Works, time: float) -> None:
    """Set the structures as they are at a time."""
    row = row_before(net, time)
    for operation in works.operations:
        one = works.structures[operation.structure]
        one.share = value_at(net, row, time, operation.share) if operation.share >= 0 else 1.0
        if operation.opening >= 0:
            one.opening = value_at(net, row, time, operation.opening)
        if operation.hold == Hold.SWITCH:
            done = min((time - operation.switched) / RUN_UP, 1.0)
            one.share *= done if operation.running else 1 - done
        elif operation.hold == Hold.DUTY:
            one.start_level, one.stop_level = operation.start_level, operation.stop_level


@inlined
def _switch(net: NetworkState, operation: Record, time: float) -> float:
    """Start or stop a pump by its level. Returns the longest step that will not overrun its switch."""
    if time < operation.switched + RUN_UP - 1e-6:
        return RUN_UP / RUN_UP_STEPS
    node = _sensed(net, operation)
    gap = (operation.stop_level if operation.running else operation.start_level) - node.level
    running = operation.running != 0
    if pump_runs(running, node.level, operation.start_level, operation.stop_level) != running:
        operation.running, operation.switched = not running, time
        operation.starts += operation.running
        return RUN_UP / RUN_UP_STEPS
    return (abs(gap) + OVERRUN) / abs(node.rate) if gap * node.rate > 0 else np.inf


@inlined
def _tuning(net: NetworkState, operation: Record) -> tuple[float, float]:
    """The gain, in m³/s for a metre of error, and the integral time."""
    node, point = _sensed(net, operation), net.points[operation.sensor]
    if operation.pool_length == 0:
        return max(node.surface, 1.0) / BASIN_TIME, 4 * BASIN_TIME
    wet = look_up(net.rows, point, max(node.level - point.bed, LEAST_DEPTH))
    celerity = np.sqrt(GRAVITY * wet.area / wet.store_width)
    gain, reset = (DISTANT_GAIN, DISTANT_RESET) if operation.distant else (NEAR_GAIN, NEAR_RESET)
    return gain * wet.store_width * celerity, max(reset * operation.pool_length / celerity, SHORTEST_RESET)


@kernel
def _steer(
    net: NetworkState, works: Works, operation: Record, time: float, step: float, coming: float
) -> float:
    """Move a gate by the change of its error and by the error itself, so that a limit winds nothing up."""
    one, site = works.structures[operation.structure], works.sites[operation.site]
    flux = net.fluxes[len(net.links) + operation.site]
    start, end = net.nodes[flux.start_node].level, net.nodes[flux.end_node].level
    target, opening = value_at(net, row_before(net, time), time, operation.target), one.opening
    if operation.hold == Hold.DISCHARGE:
        error = target - works.states[operation.structure].discharge
        gain, proportional, natural, tolerance = 1.0, 0.0, FLOW_TIME, 10 * ON_TARGET * target + 1e-6
    else:
        upstream = operation.hold == Hold.UPSTREAM_LEVEL
        error = (_sensed(net, operation).level - target) * (1 if upstream else -1)
        (gain, natural), proportional, tolerance = _tuning(net, operation), 1.0, ON_TARGET
        # On target the steps grow long, and then only the pool's storage and the gate itself resist a change.
        resisting = (flux.from_start if upstream else flux.from_end) + gain * natural / (3 * coming)
        gain = min(gain, 0.75 * resisting)
    change, operation.error = error - operation.error, error
    reset = operation.integral_time or natural
    longest = min(reset, natural) / STEPS_PER_RESET
    if one.share < 1 or step == 0:
        return longest if one.share > 0 else np.inf

    head = max(start - max(one.crest, net.points[site.start].bed), 0.0)
    if operation.gain > 0:
        gain, proportional = operation.gain, 1.0
    else:
        flow = site_flow(net.rows, net.points, works, site, start, end)
        one.opening = opening + NUDGE
        slope = (site_flow(net.rows, net.points, works, site, start, end) - flow) / NUDGE
        fall = max(min(start - end, head), LEAST_FALL)
        gain /= max(
            slope, LEAST_COEFFICIENT * one.count * (one.width + one.diameter) * np.sqrt(2 * GRAVITY * fall)
        )
    move = gain * (proportional * change + error * min(step / reset, 0.5))
    if start < end:  # opening it would do the opposite of what is wanted
        move = -operation.speed * step if error > 0 else 0.0
    move = min(max(move, -operation.speed * step), operation.speed * step)
    most = min(operation.max_opening, max(head + CLEARANCE, opening))
    one.opening = max(min(opening + move, most), operation.min_opening)
    return longest if operation.gain > 0 or (one.opening != opening and abs(error) > tolerance) else np.inf


@kernel
def regulate(net: NetworkState, works: Works, time: float, step: float, coming: float) -> float:
    """Let the switches and controllers answer the step just made. Returns the longest next step."""
    longest = np.inf
    for operation in works.operations:
        if operation.hold == Hold.SWITCH:
            longest = min(longest, _switch(net, operation, time))
        elif operation.target >= 0:
            longest = min(longest, _steer(net, works, operation, time, step, coming))
    return longest
