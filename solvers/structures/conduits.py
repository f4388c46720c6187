"""Flow through orifices, culverts and siphons, round or rectangular.

    orifice          Q = Cd A √(2g Δh)
    outlet control   Δh = (entry loss + 2g n² L / R^(4/3) + exit loss) Q² / (2g A²)

A culvert passes the lesser of that and what its inlet admits, after FHWA's HDS-5.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import GRAVITY, Record, inlined, kernel
from solvers.structures.records import Side
from solvers.structures.weirs import ROOT_2G, broad_crested

ORIFICE_CD = 0.61
OPEN_INLET, DROWNED_INLET = 1.1, 1.5  # headwater over height: the ends of the transition between the two
LEAST_LOSS = (
    0.1  # share of the losses that is left however fast the approach, or the flow would have no bound
)
MOST_APPROACH_HEAD = 0.3  # of the head: the velocity head of a shallow approach would feed on itself


@inlined
def rise_of(conduit: Record) -> float:
    """Give the inside height of a barrel, in metres."""
    return conduit.diameter if conduit.diameter > 0 else conduit.height


@kernel
def _filled(conduit: Record, depth: float) -> tuple[float, float]:
    """Give the area and the wetted perimeter of a barrel at a depth."""
    if conduit.diameter > 0:
        angle = 2 * np.arccos(1 - 2 * min(depth / conduit.diameter, 1.0))
        return conduit.diameter**2 * (angle - np.sin(angle)) / 8, conduit.diameter * angle / 2
    # The roof wets by degrees, so that the flow does not jump.
    depth = min(depth, conduit.height)
    return conduit.width * depth, conduit.width * (1 + max(5 * depth / conduit.height - 4, 0.0)) + 2 * depth


@kernel
def orifice(conduit: Record, coefficient: float, head: float, tail: float) -> float:
    """Give the discharge through an orifice, in m³/s. Part full, it is a weir.

    The head counts from the middle of the wet opening, or from the tailwater.
    """
    wet = min(conduit.opening, head)
    if conduit.diameter > 0:
        wet = min(wet, conduit.diameter)
    area = _filled(conduit, wet)[0] if conduit.diameter > 0 else conduit.width * wet
    return coefficient * area * ROOT_2G * np.sqrt(head - max(tail, 0.5 * wet))


@kernel
def _inlet_control(culvert: Record, head: float) -> float:
    """The inlet equations of FHWA's HDS-5, with their constants fitted to the entry loss."""
    rise, loss, is_round = rise_of(culvert), culvert.entry_loss, culvert.diameter > 0
    low = min(head, OPEN_INLET * rise)
    critical = (0.75 - 0.05 * low / rise) * low if is_round else 2 * low / 3
    area, full = _filled(culvert, critical)[0], _filled(culvert, rise)[0]
    entry = loss * (1.26 * (area / full) ** 2 if is_round else 0.7)
    flow = area * ROOT_2G * np.sqrt((low - critical) / (1 + entry))
    if head <= low:
        return flow
    jet = (0.8 - 0.26 * min(loss, 1.0) if is_round else 0.8) * rise
    high = max(head, DROWNED_INLET * rise)
    drowned = full * ROOT_2G * np.sqrt((high - jet) / (1.5 + 2.1 * loss))
    return flow + (drowned - flow) * (head - low) / (high - low)


@inlined
def _losses(culvert: Record, inlet_depth: float, outlet_depth: float, approach: float) -> float:
    """The fall of the level over Q²/2g."""
    area, perimeter = _filled(culvert, 0.5 * (inlet_depth + outlet_depth))
    friction = 2 * GRAVITY * culvert.manning**2 * culvert.length * (perimeter / area) ** (4 / 3)
    total = (culvert.entry_loss + friction) / area**2
    total += culvert.exit_loss / _filled(culvert, outlet_depth)[0] ** 2
    return max(total - culvert.exit_loss / approach**2, LEAST_LOSS * total)


@kernel
def culvert_flow(culvert: Record, inlet: float, outlet: float, up: Side, tailwater: float) -> float:
    """Give a culvert's discharge in m³/s: the lesser of what the inlet admits and the barrel carries.

    `inlet` and `outlet` are the levels of its inverts.
    """
    rise, head = rise_of(culvert), up.level - inlet
    most = _inlet_control(culvert, head)
    for _ in range(2 if up.area < np.inf else 0):  # the headwater includes the velocity of approach
        most = _inlet_control(
            culvert, head + min((most / up.area) ** 2 / (2 * GRAVITY), MOST_APPROACH_HEAD * head)
        )
    flow = most
    for _ in range(3):  # the critical depth at the outlet follows the flow only weakly
        if culvert.diameter > 0:
            critical = 1.01 * np.sqrt(flow / np.sqrt(GRAVITY * rise))
        else:
            critical = (flow * flow / (GRAVITY * culvert.width**2)) ** (1 / 3)
        critical = min(critical, rise, 0.75 * (up.level - outlet))
        # A full barrel empties with its pressure line midway between critical depth and its roof.
        pressed = min(max(head / rise - 1, 0.0), 1.0) * min((up.level - outlet) / rise, 1.0)
        depth = max(tailwater - outlet, critical + 0.5 * pressed * max(min(rise, head) - critical, 0.0))
        losses = _losses(culvert, min(head, rise), min(max(depth, pressed * rise), rise), up.area)
        flow = min(ROOT_2G * np.sqrt(max(up.level - outlet - depth, 0.0) / losses), most)
        if flow == most or flow == 0 or tailwater - outlet >= rise:
            break
    if culvert.opening < rise:  # a gate at the inlet, which matters less and less as it is drawn clear
        coefficient = ORIFICE_CD + 2 * (culvert.opening / rise) ** 8
        flow = min(flow, orifice(culvert, coefficient, head, tailwater - inlet))
    return flow


@kernel
def siphon_flow(siphon: Record, inlet: float, outlet: float, up: Side, tailwater: float) -> float:
    """Give the discharge in m³/s of an inverted siphon, which runs full with what its intake admits."""
    rise = rise_of(siphon)
    full = ROOT_2G * np.sqrt((up.level - max(tailwater, outlet)) / _losses(siphon, rise, rise, up.area))
    intake = max(siphon.diameter + siphon.width, up.width if up.width < np.inf else 0.0)
    return min(full, broad_crested(intake, up.level - max(inlet, outlet), 0.0, up.area, np.inf))
