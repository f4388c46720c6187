"""One unsteady run in progress."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from solvers.channel.boundaries import set_boundaries, set_feeds
from solvers.channel.network import Flow, Forcing, Network
from solvers.channel.output import read_flow, share_discharge
from solvers.channel.sections.section import Floats
from solvers.channel.state import HELD, NetworkState, feed_owners, lay_out
from solvers.channel.structures.control import operate, regulate
from solvers.channel.structures.records import Works, lay_works
from solvers.channel.structures.sites import start_sites
from solvers.channel.unsteady import preissmann as box
from solvers.channel.unsteady import staggered
from solvers.channel.unsteady.continuity import begin_step, fill_nodes
from solvers.channel.unsteady.elimination import plan
from solvers.channel.unsteady.momentum import momentum_terms
from solvers.channel.unsteady.time_step import CLOCK
from solvers.compiled import GRAVITY, kernel
from solvers.errors import SolverError

Scheme = Literal["staggered", "box"]

WORK_PER_CALL = 2_000_000  # link-steps between chances to show progress or to stop: a few tenths of a second
STEPS_PER_TIDE = 60


@kernel
def _start(net: NetworkState, works: Works) -> None:
    set_boundaries(net, 0.0)
    set_feeds(net, 0.0)
    begin_step(net, 1.0)
    for node in net.nodes:
        level = (
            net.boundaries[node.boundary].value if node.mode == HELD and node.boundary >= 0 else node.level
        )
        node.level = node.trial = node.highest = node.lowest = max(level, node.bed)
    fill_nodes(net)
    for node in net.nodes:
        node.volume = node.trial_volume
    for link in net.links:
        area = net.points[link.start + (link.discharge < 0)].area
        link.velocity = link.discharge / area if area > 0 else 0.0
    regulate(net, works, 0.0, 0.0, 1.0)
    for operation in works.operations:
        operation.switched = -np.inf  # a pump that is due to run is running already
    operate(net, works, 0.0)
    start_sites(net, works)


@dataclass(frozen=True, eq=False)
class Start:
    level: Floats  # per point
    discharge: Floats  # per link
    opening: Floats | None = None  # per structure: where the controllers have left the gates
    running: Floats | None = None  # and whether the switched pumps run


class Simulation:
    """Its records hold the present state."""

    def __init__(
        self,
        network: Network,
        forcing: Forcing,
        start: Start,
        scheme: Scheme = "staggered",
        theta: float = 0.55,
        largest_step: float = np.inf,
    ) -> None:
        self.network, self.scheme = network, scheme
        self.net, self._system = lay_out(network, forcing), plan(network)
        self.owners, self._source_count = feed_owners(forcing), len(forcing.sources)
        self.works, nodes, level = lay_works(network, forcing), self.net.nodes, start.level
        operations = self.works.operations
        if start.opening is not None:
            steered = operations["structure"][operations["target"] >= 0]
            self.works.structures["opening"][steered] = start.opening[steered]
        if start.running is not None:
            operations["running"] = start.running[operations["structure"]]

        # A reach that falls freely into a junction, or is dry above it, does not set the junction's level.
        nodes["level"] = np.inf
        np.minimum.at(nodes["level"], network.node, np.where(level > network.bed, level, np.inf))
        nodes["level"] = np.where(np.isfinite(nodes["level"]), nodes["level"], nodes["bed"])
        self.net.links["discharge"] = start.discharge
        _start(self.net, self.works)
        if scheme == "staggered":
            staggered.prepare(self.net, 0.0)
            self._advance = staggered.advance
        else:
            self._advance = partial(box.advance, np.zeros(len(self.net.links), box.BOX))
        share_discharge(self.net, self.works, 0.0)
        if scheme == "box":  # its discharge is the mean of the ends, where the boundaries now act
            self.net.links["discharge"] = (
                self.net.spans["start_discharge"] + self.net.spans["end_discharge"]
            ) / 2

        self.clock = np.zeros(1, CLOCK)[0]
        tides = np.concatenate([np.empty((0, 3)), *(boundary.tides for boundary in forcing.boundaries)])
        period = tides[tides[:, 0] != 0, 1].min(initial=np.inf)
        self.clock["largest"] = min(largest_step, period / STEPS_PER_TIDE)
        self.clock["theta"], self.clock["failed_node"] = theta, -1
        # The box scheme is sharpest at a Courant number of 1, and rings at a sudden change below that.
        self.clock["courant"] = 1.0 if scheme == "box" else 0.5
        self.clock["step"] = (
            self.clock["courant"] * nodes["length"] / np.sqrt(GRAVITY * (nodes["level"] - nodes["bed"] + 0.1))
        ).min()

    @property
    def time(self) -> float:
        return float(self.clock["time"])

    @property
    def volume(self) -> float:
        """From the levels and the sections, not from the running sum of fluxes that it is checked against."""
        return float(self.net.nodes["trial_volume"].sum())

    def advance(self, until: float, most_steps: int | None = None) -> None:
        """Go some way towards a time."""
        steps = max(WORK_PER_CALL // len(self.net.links), 1) if most_steps is None else most_steps
        self._advance(self.net, self.works, self._system, self.clock, float(until), int(steps))
        if self.clock["failed_node"] >= 0:
            raise self._failure(int(np.flatnonzero(self.network.node == self.clock["failed_node"])[0]))

    def _failure(self, point: int) -> SolverError:
        if self.scheme == "box":
            message = "The box scheme needs wet, subcritical flow, and the channel is dry or too fast."
            return SolverError(
                message, 'Remove scheme = "box": the default scheme handles both.', point, self.time
            )
        cure = "Look for a wrong bed level, section or boundary value there."
        return SolverError("The levels do not converge, even with the shortest step.", cure, point, self.time)

    def levels(self) -> Floats:
        """Of the points. The end of a reach that falls freely stands above its node."""
        level = self.net.nodes["level"][self.network.node]
        if self.scheme == "staggered":
            first, last = self.network.end_points.T
            reaches = np.arange(len(first))
            level[first] = self.net.links["start_level"][first - reaches]
            level[last] = self.net.links["end_level"][last - reaches - 1]
        return level

    def flow(self) -> Flow:
        net = self.net
        if self.scheme == "staggered":
            share_discharge(net, self.works, self.time)
        else:
            set_feeds(net, self.time)
            met = net.nodes["mode"] <= HELD  # only a basin can run dry
            net.ports["taken"][met] = net.nodes["demand"][met]
        flow = read_flow(net, self.works, self.owners, self._source_count, self.levels(), self.time)
        if not np.isfinite(flow.energy).all():
            raise self._failure(int(np.flatnonzero(~np.isfinite(flow.energy))[0]))
        return replace(flow, heads=momentum_terms(net, flow.level, self.scheme == "box"))
