"""Boundary values and sources at a moment, and the laws of the outlets."""

from __future__ import annotations

import numpy as np

from solvers.channel.network import Condition
from solvers.channel.sections.tables import conveyance, critical_discharge, look_up
from solvers.channel.state import EXCHANGE, NetworkState
from solvers.compiled import Record, inlined, kernel
from solvers.structures.weirs import rated

LEAST_DEPTH = 1e-6  # m: gives a dry outlet a finite rate
NUDGE = 1e-4  # share of the depth, for a rate by differences
DEEPEST = 1e5  # m: ends the search at an outlet that cannot pass the flow
HALVINGS = 48  # bring a depth to round-off


@kernel
def row_before(net: NetworkState, time: float) -> int:
    """Find the last row of the forcing at or before a time."""
    low, high = 0, len(net.times)
    while high - low > 1:
        middle = (low + high) // 2
        if net.times[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@inlined
def value_at(net: NetworkState, row: int, time: float, column: int) -> float:
    """Interpolate a column of the forcing at a time. `row` is from `row_before`."""
    value = net.values[row, column]
    if row + 1 < len(net.times):
        share = (time - net.times[row]) / (net.times[row + 1] - net.times[row])
        value += share * (net.values[row + 1, column] - value)
    return value


@kernel
def set_boundaries(net: NetworkState, time: float) -> None:
    """Set each boundary's value at a time, with its tides."""
    row = row_before(net, time)
    for boundary in net.boundaries:
        boundary.value = value_at(net, row, time, boundary.column)
        if boundary.condition == Condition.LEVEL:
            for tide in net.ratings[boundary.first : boundary.last]:
                boundary.value += tide[0] * np.cos(2 * np.pi * time / tide[1] - tide[2])


@kernel
def set_feeds(net: NetworkState, time: float) -> None:
    """Gather what the sources and discharge boundaries offer and ask at each node."""
    row = row_before(net, time)
    for feed in net.feeds:
        node, port = net.nodes[feed.node], net.ports[feed.node]
        node.supply = node.demand = port.point_supply = port.point_demand = 0.0
        if feed.link >= 0:
            net.spans[feed.link].lateral = net.spans[feed.link].joining = 0.0
    for feed in net.feeds:
        feed.value = feed.share * (1.0 if feed.column == EXCHANGE else value_at(net, row, time, feed.column))
        supply, demand = max(feed.value, 0.0), max(-feed.value, 0.0)
        net.nodes[feed.node].supply += supply
        net.nodes[feed.node].demand += demand
        if feed.link >= 0:
            net.spans[feed.link].lateral += feed.value
            net.spans[feed.link].joining += supply
        else:
            net.ports[feed.node].point_supply += supply
            net.ports[feed.node].point_demand += demand


@inlined
def delivered(net: NetworkState, feed: Record) -> float:
    """Give a feed's real discharge in m³/s. Offtakes at one node share a shortfall in proportion."""
    if feed.value >= 0:
        return feed.value
    return feed.value * net.ports[feed.node].taken / net.nodes[feed.node].demand


@kernel
def outflow(net: NetworkState, boundary: Record, level: float) -> float:
    """Give the discharge in m³/s that an outlet lets out at a level."""
    point = net.points[boundary.point]
    if level <= point.bed:
        return 0.0
    wet = look_up(net.rows, point, level - point.bed)
    if boundary.condition == Condition.NORMAL_DEPTH:
        return conveyance(wet) * np.sqrt(boundary.value)
    # Water that arrives supercritical passes at its own speed; no outlet can draw other water below critical.
    overfall = boundary.speed_up * critical_discharge(wet)
    if boundary.condition == Condition.CRITICAL:
        return overfall
    return min(rated(net.ratings[boundary.first : boundary.last], point.bed, level), overfall)


@kernel
def outflow_and_rate(net: NetworkState, boundary: Record, level: float) -> tuple[float, float]:
    """Give an outlet's discharge, and a rate with the level that stops it before the bed is dry."""
    depth = max(level - net.points[boundary.point].bed, LEAST_DEPTH)
    discharge = outflow(net, boundary, level)
    rate = (outflow(net, boundary, level + NUDGE * depth) - discharge) / (NUDGE * depth)
    return discharge, max(rate, discharge / depth)


@kernel
def outlet_level(net: NetworkState, boundary: Record, discharge: float) -> float:
    """Find the level at which an outlet lets out a discharge."""
    bed = net.points[boundary.point].bed
    if discharge <= 0:
        return bed
    low, high = 0.0, 1.0
    while outflow(net, boundary, bed + high) < discharge and high < DEEPEST:
        low, high = high, 2 * high
    for _ in range(HALVINGS):
        middle = 0.5 * (low + high)
        if outflow(net, boundary, bed + middle) < discharge:
            low = middle
        else:
            high = middle
    return bed + high
