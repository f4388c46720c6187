"""Structures in the water balance. A site's law is implicit, and is linearised anew in each iteration.

    flux = w Q(η₁, η₂) + (1 − w) Q_old

Q is the sum of the laws of `solvers.structures`. The weight w is θ, or more where the levels answer quickly.
"""

from __future__ import annotations

import numpy as np

from solvers.channel.sections.tables import look_up
from solvers.channel.state import HELD, NetworkState
from solvers.channel.structures.records import Works
from solvers.compiled import Record, Records, inlined, kernel
from solvers.structures.laws import side_by_side
from solvers.structures.records import Side

NUDGE = 1e-6  # m, for a rate by differences
TOLERANCE = 1e-4  # share of the discharge by which a flux may differ from its law
TRICKLE = 1e-8  # m³/s: less counts as no flow


@inlined
def side_of(rows: Records, points: Records, index: int, in_bank: bool, level: float) -> Side:
    """Describe the water on one side of a site. Outside, or beside a bank, it has no speed of approach."""
    if index < 0:
        return Side(level, -np.inf, np.inf, np.inf)
    point = points[index]
    if in_bank:
        return Side(level, point.bed, np.inf, np.inf)
    wet = look_up(rows, point, level - point.bed)
    return Side(level, point.bed, wet.area, wet.width)


@kernel
def site_flow(rows: Records, points: Records, works: Works, site: Record, start: float, end: float) -> float:
    """Give a site's discharge in m³/s between two levels, and leave each structure's in `works.trials`."""
    return side_by_side(
        works.structures[site.first : site.last],
        works.curves,
        side_of(rows, points, site.start, site.start_in_bank, start),
        side_of(rows, points, site.end, site.end_in_bank, end),
        works.trials[site.first : site.last],
    )


@kernel
def site_slopes(
    rows: Records,
    points: Records,
    works: Works,
    site: Record,
    start: float,
    end: float,
    flow: float,
    near: bool,
) -> tuple[float, float]:
    """Give the rates in m²/s at which a site's flow grows as its start rises and as its end falls.

    A root's tangent overshoots its zero. So unless the answer is `near`, the slopes are at least the chords
    to where the flow stops: at equal levels, and at the sill.
    """
    nudge = NUDGE if start >= end else -NUDGE
    from_start = max((site_flow(rows, points, works, site, start + nudge, end) - flow) / nudge, 0.0)
    from_end = 0.0
    if site.end >= 0:
        from_end = max((site_flow(rows, points, works, site, start, end - nudge) - flow) / nudge, 0.0)
    if near or flow == 0:
        return from_start, from_end
    with_up, with_down = (from_start, from_end) if flow > 0 else (from_end, from_start)
    if not site.pumps and site.end >= 0:
        extra = max(flow / (start - end) - with_down, 0.0)
        with_up, with_down = with_up + extra, with_down + extra
    with_up = max(with_up, abs(flow) / max(_head(points, site, start, end, flow), NUDGE))
    return (with_up, with_down) if flow > 0 else (with_down, with_up)


@inlined
def _head(points: Records, site: Record, start: float, end: float, flow: float) -> float:
    if flow >= 0:
        return start - max(site.sill, points[site.start].bed)
    return end - max(site.sill, points[site.end].bed)


@inlined
def _alike(one: float, other: float) -> bool:
    return one * other > 0 and abs(one) < 2 * abs(other) and abs(other) < 2 * abs(one)


@inlined
def _stiffness(net: NetworkState, index: int, node: Record, slope: float, basins_only: bool) -> float:
    """Give the rate, in 1/s, at which a node's level answers a change in the site's flow."""
    if node.mode == HELD or slope == 0 or (basins_only and index <= net.links[-1].start + 1):
        return 0.0
    return slope / max(node.surface, 1e-30)


@kernel
def linearise_sites(
    net: NetworkState, works: Works, step: float, theta: float, first: bool, box: bool
) -> None:
    """Set each site's flux about the trial levels."""
    for i, site in enumerate(works.sites):
        flux = net.fluxes[len(net.links) + i]
        start, end = net.nodes[flux.start_node], net.nodes[flux.end_node]
        if first:
            site.trial = site_flow(net.rows, net.points, works, site, start.trial, end.trial)
        head, difference = (
            _head(net.points, site, start.trial, end.trial, site.trial),
            start.trial - end.trial,
        )
        near = first or (_alike(head, site.head) and (site.pumps or _alike(difference, site.difference)))
        from_start, from_end = site_slopes(
            net.rows, net.points, works, site, start.trial, end.trial, site.trial, near
        )
        site.head, site.difference, site.slope = head, difference, max(from_start, from_end)
        # Where the levels answer within a step, the weight moves to the new time and nothing rings. The box
        # scheme's reaches must keep their own weight, as their ends store no water.
        stiffness = _stiffness(net, site.start, start, from_start, box)
        stiffness = step * (stiffness + _stiffness(net, site.end, end, from_end, box))
        source = start if site.discharge > 0 else end
        if source.mode != HELD and not box:  # nor may the old discharge drain more than there is
            stiffness = max(stiffness, 2 * step * abs(site.discharge) / max(source.volume, 1e-30))
        weight = 1 - 1 / stiffness if stiffness > 1 else 0.0
        site.weight = weight = max(weight, theta if first else site.weight)
        at_old = site.trial - from_start * (start.trial - start.level) + from_end * (end.trial - end.level)
        flux.base = weight * at_old + (1 - weight) * site.discharge
        flux.from_start, flux.from_end = weight * from_start, weight * from_end


@inlined
def _solved(site: Record, flux: Record) -> float:
    return (flux.passing - (1 - site.weight) * site.discharge) / site.weight


@kernel
def unsettled_site(net: NetworkState, works: Works) -> int:
    """Find the start node of a site whose flux is off its law at the trial levels, or −1."""
    worst = -1
    for i, site in enumerate(works.sites):
        flux = net.fluxes[len(net.links) + i]
        start, end = net.nodes[flux.start_node].trial, net.nodes[flux.end_node].trial
        site.trial, solved = site_flow(net.rows, net.points, works, site, start, end), _solved(site, flux)
        tolerance = TOLERANCE * abs(solved) + NUDGE * site.slope if solved * site.trial > 0 else 0.0
        if not abs(solved - site.trial) <= tolerance + TRICKLE:
            worst = flux.start_node
    return worst


@kernel
def commit_sites(net: NetworkState, works: Works, step: float) -> None:
    """Share each site's water among its structures. It must follow `unsettled_site`."""
    for i, site in enumerate(works.sites):
        flux, total = net.fluxes[len(net.links) + i], 0.0
        site.discharge = _solved(site, flux) if site.trial != 0 else 0.0
        for k in range(site.first, site.last):
            total += abs(works.trials[k])
        for k in range(site.first, site.last):
            state, flow = works.states[k], works.trials[k]
            flow += (site.discharge - site.trial) * abs(flow) / total if total > 0 else 0.0
            state.volume += step * (site.weight * flow + (1 - site.weight) * state.discharge)
            state.discharge = flow
            state.peak = flow if abs(flow) > abs(state.peak) else state.peak


@kernel
def start_sites(net: NetworkState, works: Works) -> None:
    """Set the sites' discharges from the nodes' levels."""
    for i, site in enumerate(works.sites):
        flux = net.fluxes[len(net.links) + i]
        start, end = net.nodes[flux.start_node].level, net.nodes[flux.end_node].level
        site.discharge = site_flow(net.rows, net.points, works, site, start, end)
        for k in range(site.first, site.last):
            works.states[k].discharge = works.states[k].peak = works.trials[k]
