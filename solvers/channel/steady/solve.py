"""Steady flow in a network."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from solvers.channel.boundaries import set_boundaries, set_feeds
from solvers.channel.network import Condition, Flow, Forcing, Hold, Network
from solvers.channel.output import FILM, read_flow
from solvers.channel.sections.section import Floats
from solvers.channel.state import feed_owners, lay_out
from solvers.channel.steady.flow_split import STILL, FlowSplit, surface_residual
from solvers.channel.steady.forks import downstream_order, split_at_forks
from solvers.channel.steady.standard_step import excess_energy, march_supercritical
from solvers.channel.structures.control import operate
from solvers.channel.structures.records import lay_works
from solvers.channel.structures.sites import start_sites
from solvers.channel.unsteady.simulation import Simulation, Start
from solvers.errors import SolverError

POLISHING_ITERATIONS = 20  # of Newton's method from a good start: it needs few, or else will not converge
MOST_RELAXING_STEPS = 400_000  # of the unsteady scheme, before it is said that there is no steady flow
# The share of the flow that may still be filling or draining the network, and the share aimed for.
SETTLED, BALANCED = 1e-6, 1e-10


def solve_steady(
    network: Network, forcing: Forcing, progress: Callable[[float], None] = lambda share: None
) -> list[Flow]:
    """Find the water surface for each row of the forcing. An exception from `progress` stops the work."""
    flows = []
    for row, values in enumerate(forcing.values):
        alive = partial(progress, row / len(forcing.values))
        one = frozen(replace(forcing, times=np.zeros(1), values=values[None]))
        flows.append(steady_flow(network, one, network.refine, alive))
    progress(1.0)
    return flows


def frozen(forcing: Forcing) -> Forcing:
    """Make a forcing that holds the values of time zero for ever, tides too."""
    start = [np.interp(0.0, forcing.times, column) for column in forcing.values.T]
    boundaries = []
    for boundary in forcing.boundaries:
        if len(boundary.tides):
            start.append(start[boundary.column] + boundary.first_tide)
            boundary = replace(boundary, column=len(start) - 1, tides=np.empty((0, 3)))
        boundaries.append(boundary)
    operations = tuple(
        replace(one, hold=Hold.DUTY) if one.hold == Hold.SWITCH else replace(one, gain=0.0, integral_time=0.0)
        for one in forcing.operations
    )  # any tuning that settles does so at the same openings
    return Forcing(np.zeros(1), np.array([start]), tuple(boundaries), forcing.sources, operations)


def steady_flow(network: Network, forcing: Forcing, refine: bool, alive: Callable[[], None]) -> Flow:
    """Solve for constant forcing by Newton's method, or else by letting the unsteady flow settle.

    The second is slower but needs no guess, and it alone finds what an offtake gets when water runs short,
    the openings of controlled gates, and the level behind a structure that passes nothing.
    """
    alive()
    if any(one.target >= 0 for one in forcing.operations):
        return _relax(network, forcing, alive)
    net, works = lay_out(network, forcing), lay_works(network, forcing)
    operate(net, works, 0.0)
    set_boundaries(net, 0.0)
    set_feeds(net, 0.0)
    net.ports["taken"] = net.nodes["demand"]
    split = FlowSplit(network, net, works, refine)
    if network.oriented and (flow := _by_forks(network, forcing, split, alive)):
        return flow
    split.guess()
    if split.solve() and split.settle_idle() and (flow := _surface(network, forcing, split)):
        return flow
    settled = _relax(network, forcing, alive)
    split.reaches["entering"] = settled.link_discharge[network.first_point[:-1] - split.reaches["index"], 0]
    free = ~split.fixed
    split.level[free] = np.inf
    points = np.flatnonzero(network.junction >= 0)
    junctions = network.junction[points]
    np.minimum.at(split.level, junctions, np.where(free[junctions], settled.level[points], np.inf))
    split.sites["entering"] = np.bincount(network.site_of, settled.structures.discharge)
    return (split.solve() and _surface(network, forcing, split)) or settled


def _by_forks(network: Network, forcing: Forcing, split: FlowSplit, alive: Callable[[], None]) -> Flow | None:
    """Solve a network whose water runs the way that it is drawn; None if that cannot be taken for granted."""
    if (order := downstream_order(split)) is None:
        return None
    split_at_forks(split, order, alive)
    rows, level, scale = split.rows.copy(), split.level.copy(), split.scale
    # A tree with no structures is solved already. Elsewhere Newton's method lets water run backwards too.
    simple = len(set(split.start.tolist())) == len(order) == len(split.reaches) and network.merging is None
    if simple or not (split.solve(POLISHING_ITERATIONS) and split.settle_idle()):
        split.rows[:], split.level, split.scale = rows, level, scale
        if not split.sites_pass_their_flow():
            return None
    return _surface(network, forcing, split)


def _surface(network: Network, forcing: Forcing, split: FlowSplit) -> Flow | None:
    """Work out the flow for a balanced split; None if it draws water from dry ground."""
    net, profile, reaches = split.net, split.profile, split.reaches
    still = 20 * STILL * split.scale
    for kink in (0, -reaches["gained"]):
        reaches["entering"] = np.where(np.abs(reaches["entering"] - kink) < still, kink, reaches["entering"])
    for reach in reaches:
        surface_residual(
            net, profile, reach, reach["entering"], reach["start_level"], reach["end_level"], split.refine
        )
    start = network.link_start
    entering = reaches["entering"][network.reach[start]]
    ends = np.column_stack(
        [entering + profile["gained_after"][start], entering + profile["gained_before"][start + 1]]
    )
    ends[np.abs(ends) < still] = 0
    net.spans["start_discharge"], net.spans["end_discharge"] = ends.T

    # Marching with the flow finds no control, so critical depth there means that the flow cannot pass.
    direction = np.sign(2 * entering + reaches["gained"][network.reach[start]])
    diverging = (entering < 0) & (entering + reaches["gained"][network.reach[start]] > 0)
    against = (ends.sum(axis=1) * direction < 0) & ~diverging
    if (against & ((profile["control"][start] > 0) | (profile["control"][start + 1] > 0))).any():
        return None

    if network.mixed:
        _supercritical(network, split)
    profile["depth"][network.basin_points] = split.level[network.basins] - network.bed[network.basin_points]
    level = _still_water(network, split, network.bed + profile["depth"], ends)
    if (level - network.bed)[net.feeds["point"][net.feeds["value"] < 0]].min(initial=1) <= FILM:
        return None
    net.nodes["level"][-len(split.level) :] = np.maximum(split.level, split.bed)
    start_sites(net, split.works)
    split.share_site_flows()
    return read_flow(net, split.works, feed_owners(forcing), len(forcing.sources), level, 0.0)


def _supercritical(network: Network, split: FlowSplit) -> None:
    """March the supercritical surface down each reach, and on into the next where only two meet."""
    net, profile, reaches = split.net, split.profile, split.reaches
    jets = {
        int(jet["point"]): excess_energy(
            net,
            jet["point"],
            net.ports["point_supply"][jet["node"]],
            jet["value"] - network.bed[jet["point"]],
        )
        for jet in net.boundaries[net.boundaries["condition"] == Condition.JET]
    }
    if not jets and not profile["control"].any():
        return
    runs = {int(a): int(b) for a, b in network.end_points[reaches["entering"] + reaches["gained"] > 0]}
    runs |= {int(b): int(a) for a, b in network.end_points[reaches["entering"] < 0]}
    for start in set(runs) - {int(network.partner[stop]) for stop in runs.values()}:
        excess = jets.get(start, 0.0)
        while start in runs:
            reach, stop = network.reach[start], runs.pop(start)
            excess = march_supercritical(
                net, profile, reach, start, stop, reaches["entering"][reach], excess, split.refine
            )
            start = int(network.partner[stop])


def _still_water(network: Network, split: FlowSplit, level: Floats, ends: Floats) -> Floats:
    """Levels where nothing flows: water stands as far as it can reach from flowing water or a held level."""
    start, node = network.link_start, network.node
    idle = (ends == 0).all(axis=1)
    if not idle.any():
        return level
    moving = np.zeros(len(level), bool)
    moving[start[~idle]] = moving[start[~idle] + 1] = True
    known = np.full(node.max() + 2, np.inf)
    np.minimum.at(known, node[moving], level[moving])
    junction_nodes = np.arange(len(known) - len(split.level), len(known))
    reached = np.isfinite(known[junction_nodes]) | split.held
    reached |= np.isin(junction_nodes, network.site_nodes)
    known[junction_nodes[reached]] = split.level[reached]

    a, b = node[start[idle]], node[start[idle] + 1]
    crest = np.maximum(network.bed[start[idle]], network.bed[start[idle] + 1])
    graph = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(len(known), len(known)))
    pool = csgraph.connected_components(graph, directed=False)[1]
    standing = np.where(np.isfinite(known), known, -np.inf)
    seeds = np.flatnonzero(np.isfinite(known) & (np.bincount(pool)[pool] > 1))
    neighbours: dict[int, list[tuple[int, float]]] = {}
    for one, other, height in zip(a.tolist(), b.tolist(), crest.tolist(), strict=True):
        neighbours.setdefault(one, []).append((other, height))
        neighbours.setdefault(other, []).append((one, height))
    front = sorted(seeds.tolist(), key=lambda seed: standing[seed])
    while front:
        here = front.pop()
        for there, height in neighbours[here]:
            if standing[there] == -np.inf and standing[here] > height:
                standing[there] = standing[here]
                front.append(there)
    return np.where(moving, level, np.maximum(standing[node], network.bed))


def _relax(network: Network, forcing: Forcing, alive: Callable[[], None]) -> Flow:
    """Fill the network from dry until nothing changes."""
    simulation = Simulation(
        network, forcing, Start(network.bed, np.zeros(len(network.link_start))), theta=1.0
    )
    structures = simulation.works.structures
    nodes, links = simulation.net.nodes, simulation.net.links
    most_steps, settled = MOST_RELAXING_STEPS, False
    while simulation.clock["steps"] < most_steps:
        alive()
        openings = np.minimum(structures["opening"], 1e3)
        simulation.advance(1.2 * simulation.time + 600, 1000)
        filling = np.abs(nodes["rate"] * nodes["surface"])
        flow = np.abs(np.r_[links["discharge"], simulation.works.sites["discharge"]]).max() + 1e-9
        if np.abs(np.minimum(structures["opening"], 1e3) - openings).max(initial=0) > 1e-5:
            continue
        if filling.sum() <= BALANCED * flow:
            break
        if not settled and filling.sum() <= SETTLED * flow:
            most_steps, settled = 2 * simulation.clock["steps"] + 1000, True
    if filling.sum() <= 10 * SETTLED * flow:
        return replace(simulation.flow(), time=0.0)
    point = int(np.flatnonzero(network.node == filling.argmax())[0])
    raise SolverError(
        "No steady flow was found: the level here keeps changing.",
        "Check that the water has a way out, or run the model as unsteady to see what happens.",
        point,
    )
