"""The water balance of the nodes over one time step.

    V(η) = V₀ + Δt (Σ link fluxes + supply − taken − outflow(η))

V is convex and zero below the bed, so Newton's method converges and no volume is negative (Casulli, 2009).
Volumes are then updated from the fluxes themselves, which conserves water whatever the tolerance.
"""

from __future__ import annotations

from solvers.channel.boundaries import outflow_and_rate
from solvers.channel.network import Condition
from solvers.channel.sections.tables import Wet, fill
from solvers.channel.state import DRAINED, FREE, HELD, STARVED, NetworkState
from solvers.channel.structures.records import Works
from solvers.channel.structures.sites import linearise_sites, unsettled_site
from solvers.channel.unsteady.elimination import System, solve
from solvers.compiled import Record, inlined, kernel

# The share of the depth, up to 1 m, by which a level may fail to hold its volume. The next step mends it.
LEVEL_TOLERANCE = 1e-4
ROUND_OFF = 1e-15  # of a level: on high ground, a film has few digits
MOST_ITERATIONS = 40  # after which a shorter step is tried
SLOT_WIDTH = 1e-12  # m of water surface that a dry node is given, so that its row is not empty
REWETTED = 1e-9  # m: the depth, above round-off, at which a drained node has water for its offtake again
SETTLED = 1e-6  # m: after a Newton step this small, what is left is round-off
MOST_SETTLING = 8  # such steps; one or two are usual


@inlined
def wet_of(point: Record) -> Wet:
    """Give a point's section as `fill_nodes` last filled it."""
    return Wet(
        point.area, point.width, point.store, point.store_width,
        point.uniform, point.uniform_rate, point.alpha, point.wave_width,
    )  # fmt: skip


@kernel
def fill_nodes(net: NetworkState) -> None:
    """Fill every section to its node's trial level."""
    for node in net.nodes:
        node.trial_volume = node.surface = 0.0
    for point in net.points:
        node = net.nodes[point.node]
        wet = fill(net.rows, point, node.trial - point.bed)
        point.area, point.width, point.store, point.store_width = wet[:4]
        point.uniform, point.uniform_rate, point.alpha, point.wave_width = wet[4:]
        if node.trial < point.bed:
            point.store_width = 0.0
        node.trial_volume += point.length * point.store
        node.surface += point.length * point.store_width


@kernel
def _assemble(net: NetworkState, system: System, step: float) -> None:
    """Linearise about the trial levels. The unknowns are the changes of level over the step."""
    system.coupling[:] = 0.0
    per_step = 1 / step
    for i, node in enumerate(net.nodes):
        node.gain = node.supply - (node.demand if node.mode == FREE else 0.0)
        # A dry node with no open link keeps its level.
        system.diagonal[i] = storage = (node.surface + SLOT_WIDTH * node.length) * per_step
        system.right[i] = (
            (node.volume - node.trial_volume) * per_step + storage * (node.trial - node.level) + node.gain
        )
    for i, flux in enumerate(net.fluxes):
        entry = system.link_entry[i]
        system.diagonal[flux.start_node] += flux.from_start
        system.diagonal[flux.end_node] += flux.from_end
        system.coupling[entry] -= flux.from_end
        system.coupling[entry ^ 1] -= flux.from_start
        system.right[flux.start_node] -= flux.base
        system.right[flux.end_node] += flux.base
    for i, boundary in enumerate(net.boundaries):
        node, port = net.nodes[boundary.node], net.ports[boundary.node]
        if node.mode == HELD and node.boundary == i:
            _fix(system, boundary.node, max(boundary.value, node.bed) - node.level)
        elif node.boundary == i:
            system.diagonal[boundary.node] += port.leaving_rate
            system.right[boundary.node] -= port.outflow
    for feed in net.feeds:
        node = net.nodes[feed.node]
        if node.mode == STARVED:
            _fix(system, feed.node, node.bed - node.level)
    system.right[-1] = 0.0  # the outside


@inlined
def _fix(system: System, node: int, change: float) -> None:
    """Swamp the rest of a node's row. A power of two leaves the change exact."""
    system.diagonal[node], system.right[node] = 2.0**200, 2.0**200 * change


@kernel
def _move(net: NetworkState, system: System) -> None:
    """Take the solution as the new trial, and sum each node's gain from the fluxes."""
    for i, node in enumerate(net.nodes):
        trial = node.level + system.right[i]
        # A node with no surface yet overshoots without bound, so a depth may at most double and gain 1 m.
        # Any level above the answer serves Newton as well.
        node.trial = trial if node.mode == HELD else min(trial, 2 * max(node.trial, node.bed) - node.bed + 1)
        if node.mode == STARVED:
            node.trial, net.ports[i].leaving = node.bed, 0.0
        elif node.boundary >= 0 and node.mode != HELD:
            port = net.ports[i]
            port.leaving = port.outflow + port.leaving_rate * system.right[i]
            node.gain -= port.leaving
    for flux in net.fluxes:
        flux.passing = passing = (
            flux.base
            + flux.from_start * system.right[flux.start_node]
            - flux.from_end * system.right[flux.end_node]
        )
        net.nodes[flux.start_node].gain -= passing
        net.nodes[flux.end_node].gain += passing


@kernel
def _unbalanced(net: NetworkState, step: float) -> int:
    """A node whose level does not hold its volume yet, or −1. Switches offtakes between their modes."""
    worst = -1
    for i, node in enumerate(net.nodes):
        volume = node.volume + step * node.gain
        if node.mode == HELD:
            continue
        if node.mode == STARVED:
            if volume > step * node.demand or volume < -SLOT_WIDTH * node.length:
                node.mode, worst = (FREE if volume > 0 else DRAINED), i
        elif (node.mode == FREE and node.demand > 0 and node.trial < node.bed) or (
            node.mode == DRAINED and node.trial > node.bed + REWETTED
        ):
            node.mode, worst = STARVED, i
        else:
            tolerance = LEVEL_TOLERANCE * min(node.trial_volume, node.surface)
            tolerance += ROUND_OFF * (abs(node.bed) + 1) * (node.surface + 10 * node.length)
            residual = abs(node.trial_volume - max(volume, 0.0)) + max(min(node.volume, 0.0) - volume, 0.0)
            if not residual <= tolerance:
                worst = i
    return worst


@kernel
def begin_step(net: NetworkState, theta: float) -> None:
    """Set the nodes' modes, and linearise the outlets about the present levels."""
    for feed in net.feeds:
        if net.nodes[feed.node].demand == 0:
            net.nodes[feed.node].mode = FREE
    for i, boundary in enumerate(net.boundaries):
        node, port = net.nodes[boundary.node], net.ports[boundary.node]
        if boundary.condition == Condition.LEVEL:
            node.mode = HELD
        elif node.boundary == i:
            port.outflow, rate = outflow_and_rate(net, boundary, node.level)
            port.leaving_rate = theta * rate


@kernel
def newton_iteration(net: NetworkState, system: System, step: float) -> int:
    """Make one Newton iteration with the present fluxes. Returns a node still out of balance, or −1."""
    _assemble(net, system, step)
    solve(system)
    _move(net, system)
    fill_nodes(net)
    return _unbalanced(net, step)


@kernel
def solve_levels(net: NetworkState, works: Works, system: System, step: float, theta: float) -> int:
    """Iterate until the nodes balance and the sites meet their laws. Returns a node that fails, or −1."""
    node = -1
    for count in range(MOST_ITERATIONS):
        linearise_sites(net, works, step, theta, count == 0, False)
        node = newton_iteration(net, system, step)
        node = max(node, unsettled_site(net, works))
        if node < 0:
            break
    return node


@kernel
def settle_levels(net: NetworkState) -> None:
    """Make the levels hold the volumes to round-off, for output."""
    for _ in range(MOST_SETTLING):
        moved = 0.0
        for node in net.nodes:
            if node.mode != HELD and node.surface > 0:
                change = (node.volume - node.trial_volume) / node.surface
                node.level = node.trial = max(node.level + change, node.bed)
                moved = max(moved, abs(change))
        fill_nodes(net)
        if moved < SETTLED:
            break
