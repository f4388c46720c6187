"""The discharge of any structure between two levels: continuous, and nothing where they are equal.

This module finds the way of the flow and picks the law. The equations are in weirs, gates, conduits, pumps
and bridges.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import Record, Records, inlined, kernel
from solvers.structures import records
from solvers.structures.bridges import bridge_flow
from solvers.structures.conduits import ORIFICE_CD, culvert_flow, orifice, siphon_flow
from solvers.structures.gates import baffle_module, slide_gate
from solvers.structures.pumps import pump_flow
from solvers.structures.records import Side
from solvers.structures.weirs import beyond_modular, broad_crested, embankment, rated, thin_crested, v_notch

LINEAR = 2e-4  # m: under this difference of level the flow is linear in it, as a root has no finite slope
NEGLIGIBLE = 1e-9  # m: a smaller head or opening passes nothing, and the laws would divide by it
RATING_ONSET = (
    0.01  # m of head over which a rating comes in where the bed buries its crest, so as not to jump
)


@kernel
def _downhill(one: Record, curves: np.ndarray, up: Side, down: Side, forward: bool) -> float:
    """Give the discharge of one unit, with the level upstream the higher."""
    sill = max(one.crest, up.bed, down.bed)
    head, tail, kind = up.level - sill, down.level - sill, one.type
    if kind == records.CULVERT or kind == records.SIPHON:
        inlet, outlet = (one.crest, one.crest_down) if forward else (one.crest_down, one.crest)
        head = up.level - max(inlet, outlet, up.bed, down.bed)
        if head <= NEGLIGIBLE:
            return 0.0
        if kind == records.SIPHON:
            return siphon_flow(one, max(inlet, up.bed), max(outlet, down.bed), up, down.level)
        flow = culvert_flow(one, inlet, outlet, up, down.level)
        # A barrel set into the bed gets no more than can spill into it.
        return min(flow, broad_crested(3 * (one.width + one.diameter), head, 0.0, np.inf, np.inf))
    if head <= NEGLIGIBLE:
        return 0.0
    if kind == records.BRIDGE:
        return bridge_flow(curves[one.first : one.last], down.level, up.level - down.level)
    if kind == records.WEIR and one.last > one.first:
        return embankment(curves[one.first : one.last], one.coefficient or 1.0, sill, up, down.level)
    if kind == records.WEIR:
        return broad_crested((one.coefficient or 1.0) * one.width, head, tail, up.area, np.inf)
    if kind == records.V_NOTCH:
        return v_notch(one, head, tail)
    if kind == records.GATE:
        return slide_gate(one, head, tail, up, down)
    if kind == records.ORIFICE or kind == records.FLAP_GATE:
        return orifice(one, one.coefficient or ORIFICE_CD, head, tail)
    if kind == records.MODULE:
        return baffle_module(one, head, tail)
    if kind == records.RATING:
        flow = rated(curves[one.first : one.last], sill, up.level) * beyond_modular(head, tail)
        return flow * min(head / RATING_ONSET, 1.0) if sill > one.crest else flow
    return thin_crested(one, up, head, tail)


@inlined
def _part(side: Side, share: float) -> Side:
    return Side(side.level, side.bed, side.area * share, side.width * share)


@kernel
def discharge(one: Record, curves: np.ndarray, start: Side, end: Side, share: float) -> float:
    """Give a structure's discharge from its start to its end, in m³/s.

    It has this `share` of the channel on each side to itself.
    """
    units = one.count * one.share
    if units <= 0 or one.opening <= NEGLIGIBLE:
        return 0.0
    forward = one.way >= 0 if one.type == records.PUMP else start.level >= end.level
    up, down, sign = (start, end, 1.0) if forward else (end, start, -1.0)
    if one.type == records.PUMP:
        return sign * units * pump_flow(one, up, down)
    difference = up.level - down.level
    if sign * one.way < 0 or not difference > 0:
        return 0.0
    share /= one.count
    down = Side(min(down.level, up.level - LINEAR), down.bed, down.area * share, down.width * share)
    flow = _downhill(one, curves, _part(up, share), down, forward)
    return sign * units * flow * min(difference / LINEAR, 1.0)


@kernel
def side_by_side(structures: Records, curves: np.ndarray, start: Side, end: Side, flows: np.ndarray) -> float:
    """Fill in the discharges of structures at one place, and return their sum in m³/s.

    They share the channel as they share the flow.
    """
    total = 0.0
    if len(structures) > 1:
        for i, one in enumerate(structures):
            flows[i] = abs(discharge(one, curves, start, end, np.inf))
            total += flows[i]
    whole, total = total, 0.0
    for i, one in enumerate(structures):
        share = max(flows[i] / whole, 1e-9) if whole > 0 else 1.0
        flows[i] = discharge(one, curves, start, end, share)
        total += flows[i]
    return total
