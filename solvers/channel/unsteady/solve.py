"""Unsteady flow in a network: a whole run, from its start to its outputs.

The Saint-Venant equations and their two schemes are set out in `staggered.py` and `preissmann.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solvers.channel.network import Flow, Forcing, Network
from solvers.channel.output import FILM
from solvers.channel.sections.section import Floats
from solvers.channel.steady.solve import frozen, steady_flow
from solvers.channel.unsteady.passed_volumes import Follower, VolumeReader
from solvers.channel.unsteady.simulation import Scheme, Simulation, Start
from solvers.stepping import WaterBalance

MOST_WARM_UP_STEPS = 2000
WARMED_UP = 1e-5  # share of the largest discharge that may still be filling or draining the network
WARM_UP_SPAN = 1e7  # s: far enough ahead never to shorten a step
MOST_STEPS_UNFOLLOWED = 20  # between two calls of a follower, which sees only their mean flow


@dataclass(frozen=True, eq=False)
class Run:
    """The outcome of an unsteady run. Extremes are tracked at every step, not only at the outputs."""

    last: Flow
    highest: Floats  # per point
    lowest: Floats
    peak_discharge: Floats  # per link, with its sign
    peak_velocity: Floats
    wanted: Floats  # m³ asked for, per boundary and then per source
    taken: Floats
    balance: WaterBalance
    steps: int
    structure_peaks: Floats  # with their signs
    starts: Floats  # of each structure that is a switched pump

    @property
    def volumes(self) -> dict[str, float]:
        """The water balance in m³, under the keys that the summary of a run has."""
        initial, inflow, outflow, _, final = self.balance
        return {"initial": initial, "inflow": inflow, "outflow": outflow, "final": final}

    @property
    def balance_error(self) -> float:
        """The water that is unaccounted for, as a share of all that the network had."""
        had = self.balance.initial + self.balance.inflow
        return abs(self.balance.residual) / had if had > 0 else 0.0


def solve_unsteady(
    network: Network,
    forcing: Forcing,
    times: Floats,
    start: Start | None = None,
    *,
    scheme: Scheme = "staggered",
    theta: float = 0.55,
    largest_step: float = np.inf,
    record: Callable[[Flow], object] = lambda flow: None,
    progress: Callable[[float], None] = lambda share: None,
    follower: Follower | None = None,
) -> Run:
    """Run from time zero, and hand the flow at each of `times` to `record`.

    With no `start`, or where its level is NaN, it starts from steady flow. An exception from a callback stops
    the work.
    """
    if start is None or np.isnan(start.level).any():
        steady = steady_start(network, forcing, scheme, lambda: progress(0.0))
        start = (
            replace(steady, level=np.where(np.isnan(start.level), steady.level, start.level))
            if start
            else steady
        )
    simulation = Simulation(network, forcing, start, scheme=scheme, theta=theta, largest_step=largest_step)
    highest = network.bed.copy()
    wanted, stops, steps = set(times), times, None
    if follower:
        reader, steps = VolumeReader(simulation, len(forcing.boundaries) + len(forcing.sources)), 1
        stops = np.union1d(times, np.r_[follower.changes, forcing.times].clip(0, times[-1]))
        follower.begin(simulation.flow(), reader.volumes)
    for until in stops:
        while simulation.time < until:
            began, done = simulation.time, simulation.clock["steps"]
            simulation.advance(until, steps)
            if follower and simulation.time > began:
                follower.follow(reader.read())
                step = (simulation.time - began) / (simulation.clock["steps"] - done)
                steps = int(np.clip(follower.period / step, 1, MOST_STEPS_UNFOLLOWED))
            progress(simulation.time / times[-1])
        if until not in wanted:
            continue
        flow = simulation.flow()
        np.maximum(highest, flow.level, out=highest)  # a free fall stands above its node
        record(flow)

    nodes, links, feeds, works = (
        simulation.net.nodes,
        simulation.net.links,
        simulation.net.feeds,
        simulation.works,
    )
    count = len(forcing.boundaries) + len(forcing.sources)
    highest = np.maximum(highest, nodes["highest"][network.node])
    starts = np.bincount(works.operations["structure"], works.operations["starts"], len(works.states))
    return Run(
        last=flow,
        highest=np.where(highest - network.bed > FILM, highest, network.bed),
        lowest=np.maximum(nodes["lowest"][network.node], network.bed),
        peak_discharge=links["peak_discharge"].copy(),
        peak_velocity=links["peak_velocity"].copy(),
        wanted=np.bincount(simulation.owners, feeds["wanted"], count).astype(float),
        taken=np.bincount(simulation.owners, feeds["given_out"], count).astype(float),
        balance=simulation.water_balance(),
        steps=int(simulation.clock["steps"]),
        structure_peaks=works.states["peak"].copy(),
        starts=starts.astype(float),
    )


def steady_start(network: Network, forcing: Forcing, scheme: Scheme, alive: Callable[[], None]) -> Start:
    """Find steady flow for the first boundary values, settled on the scheme's own equations."""
    constant = frozen(forcing)
    flow = steady_flow(network, constant, False, alive)
    start = Start(flow.level, flow.link_discharge.mean(axis=1), flow.structures.opening)
    simulation = Simulation(network, constant, start, scheme=scheme, theta=1.0)
    nodes, links = simulation.net.nodes, simulation.net.links
    while simulation.clock["steps"] < MOST_WARM_UP_STEPS:
        alive()
        simulation.advance(simulation.time + WARM_UP_SPAN, 10 + simulation.clock["steps"] // 4)
        filling = np.abs(nodes["rate"] * nodes["surface"]).sum()
        if filling <= WARMED_UP * np.abs(links["discharge"]).max() + 1e-12:
            break
    structures, delivered = simulation.works.structures, simulation.works.states["discharge"]
    running = np.abs(delivered) > 0.5 * structures["count"] * structures["capacity"]
    return Start(nodes["level"][network.node], links["discharge"].copy(), structures["opening"], running)
