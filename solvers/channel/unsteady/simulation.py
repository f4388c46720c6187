"""One unsteady run in progress, which another solver can exchange water with.

`Simulation` is a `solvers.stepping.SteppingSolver` whose places are the points of the network. An exchange
acts as a source at its point does: it is part of the implicit water balance, inflow brings no momentum, and
an outflow gets no more than there is. The box scheme cannot run dry, so with it only a basin may be emptied.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from solvers.channel.boundaries import set_boundaries, set_feeds
from solvers.channel.network import OUTSIDE, Flow, Forcing, Network, Source
from solvers.channel.output import FILM, read_flow, share_discharge
from solvers.channel.sections.section import Floats
from solvers.channel.state import EXCHANGE, HELD, NetworkState, feed_owners, lay_out
from solvers.channel.structures.control import operate, regulate
from solvers.channel.structures.records import Works, lay_works
from solvers.channel.structures.sites import start_sites
from solvers.channel.unsteady import preissmann, staggered
from solvers.channel.unsteady.continuity import begin_step, fill_nodes
from solvers.channel.unsteady.elimination import plan
from solvers.channel.unsteady.momentum import momentum_terms
from solvers.channel.unsteady.time_step import CLOCK
from solvers.compiled import GRAVITY, kernel
from solvers.errors import SolverError
from solvers.stepping import Places, WaterBalance

Scheme = Literal["staggered", "box"]

WORK_PER_CALL = 2_000_000  # link-steps between chances to show progress or to stop: a few tenths of a second
STEPS_PER_TIDE = 60  # at least: a tide has no rows in the series for the steps to land on
# The links that a wave crosses in the shortest step worth taking. The box scheme is sharpest at 1, and rings
# at a sudden change below that.
WAVE_COURANT = {"staggered": 0.5, "box": 1.0}
FIRST_DEPTH = 0.1  # m added to the depths for the first step, so that a dry start has a wave speed


@kernel
def _start(net: NetworkState, works: Works) -> None:
    """Fill the nodes to their first levels, and set the velocities and the structures to match."""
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
    """The state from which an unsteady run starts."""

    level: Floats  # per point
    discharge: Floats  # per link
    opening: Floats | None = None  # per structure: where the controllers have left the gates
    running: Floats | None = None  # and whether the switched pumps run
    exchange: Floats | None = None  # m³/s entering at each exchange place


class Simulation:
    """An unsteady run in progress. Its records hold the present state.

    `exchange_places` are the points at which `set_exchange` puts water in or takes it out.
    """

    def __init__(
        self,
        network: Network,
        forcing: Forcing,
        start: Start,
        *,
        scheme: Scheme = "staggered",
        theta: float = 0.55,
        largest_step: float = np.inf,
        exchange_places: Places | None = None,
    ) -> None:
        self.network, self.scheme = network, scheme
        places = np.asarray([] if exchange_places is None else exchange_places, np.int64)
        if ((places < 0) | (places >= len(network.bed))).any():
            raise ValueError(f"An exchange place must be one of the network's {len(network.bed)} points.")
        self._source_count = len(forcing.sources)
        exchanges = tuple(Source(EXCHANGE, point) for point in places.tolist())
        forcing = replace(forcing, sources=forcing.sources + exchanges)
        self.net, self._system = lay_out(network, forcing), plan(network)
        self.owners = feed_owners(forcing)
        self._own_feeds, self._exchanges = np.split(self.net.feeds, [len(self.owners) - len(places)])
        self._exchanged_before = 0.0  # m³, up to the last `set_exchange`
        self._exchanges["share"] = 0.0 if start.exchange is None else self._checked(start.exchange)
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
        self._initial_volume = self.volume
        if scheme == "staggered":
            staggered.prepare(self.net, 0.0)
            self._advance = staggered.advance
        else:
            self._advance = partial(preissmann.advance, np.zeros(len(self.net.links), preissmann.BOX))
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
        self.clock["courant"] = WAVE_COURANT[scheme]
        celerity = np.sqrt(GRAVITY * (nodes["level"] - nodes["bed"] + FIRST_DEPTH))
        self.clock["step"] = (self.clock["courant"] * nodes["length"] / celerity).min()

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return float(self.clock["time"])

    @property
    def volume(self) -> float:
        """The m³ in the network, from the levels and not from the sum of fluxes that it checks."""
        return float(self.net.nodes["trial_volume"].sum())

    def advance(self, until: float, most_steps: int | None = None) -> None:
        """Go towards a time, but stop after some tenths of a second of work, or after `most_steps`."""
        steps = max(WORK_PER_CALL // len(self.net.links), 1) if most_steps is None else most_steps
        self._advance(self.net, self.works, self._system, self.clock, float(until), int(steps))
        if self.clock["failed_node"] >= 0:
            raise self._failure(int(np.flatnonzero(self.network.node == self.clock["failed_node"])[0]))

    def advance_to(self, time: float) -> None:
        """Take as many steps as it needs to land exactly on a time, in seconds since the start."""
        if not self.time <= time < np.inf:
            raise ValueError(f"The run is at {self.time:g} s, and cannot advance to {time:g} s.")
        while self.time < time:
            self.advance(time)

    def set_exchange(self, discharges: Floats) -> None:
        """Hold a discharge at each exchange place until the next call: m³/s, positive into the network."""
        discharges = self._checked(discharges)
        if self.scheme == "box":
            preissmann.absorb_changes(self.net, self._exchanges, discharges)
        self._exchanged_before += float(self.exchanged().sum())
        self._exchanges["share"] = discharges
        self._exchanges["given_in"] = self._exchanges["given_out"] = 0.0

    def _checked(self, discharges: Floats) -> Floats:
        if np.shape(discharges) != self._exchanges.shape or not np.isfinite(discharges).all():
            count = len(self._exchanges)
            raise ValueError(f"Give a finite discharge for each of the {count} exchange places.")
        return np.array(discharges, float)

    def exchanged(self) -> Floats:
        """Give the m³ that really entered at each exchange place since the last `set_exchange`.

        A place that runs dry gives only what it has, and shares that with any offtake at the same node.
        """
        return self._exchanges["given_in"] - self._exchanges["given_out"]

    def water_balance(self) -> WaterBalance:
        """Give the volumes since the start, in m³."""
        feeds, boundaries = self._own_feeds, self.net.boundaries
        through_sites = self.net.fluxes["passed"][len(self.net.links) :]
        spilt = through_sites[self.network.site_points[:, 1] == OUTSIDE].sum()
        return WaterBalance(
            initial=self._initial_volume,
            inflow=float(feeds["given_in"].sum() + boundaries["given_in"].sum()),
            outflow=float(feeds["given_out"].sum() + boundaries["given_out"].sum() + spilt),
            exchanged=self._exchanged_before + float(self.exchanged().sum()),
            stored=self.volume,
        )

    def levels_at(self, places: Places) -> Floats:
        """Give the level at some points as `flow` does, with the bed where they are dry."""
        network = self.network
        level, bed = self.net.nodes["level"][network.node[places]], network.bed[places]
        if self.scheme == "staggered":
            reach = network.reach[places]
            at_end = (network.junction[places] >= 0) & (reach >= 0)
            points, reach = np.asarray(places)[at_end], reach[at_end]
            first = points == network.first_point[reach]
            links = self.net.links[points - reach - ~first]
            level[at_end] = np.where(first, links["start_level"], links["end_level"])
        return np.where(level - bed > FILM, level, bed)

    def _failure(self, point: int) -> SolverError:
        if self.scheme == "box":
            message = "The box scheme needs wet, subcritical flow, and the channel is dry or too fast."
            return SolverError(
                message, 'Remove scheme = "box": the default scheme handles both.', point, self.time
            )
        cure = "Look for a wrong bed level, section or boundary value there."
        return SolverError("The levels do not converge, even with the shortest step.", cure, point, self.time)

    def levels(self) -> Floats:
        """Give the level of every point. The end of a reach that falls freely stands above its node."""
        level = self.net.nodes["level"][self.network.node]
        if self.scheme == "staggered":
            first, last = self.network.end_points.T
            reaches = np.arange(len(first))
            level[first] = self.net.links["start_level"][first - reaches]
            level[last] = self.net.links["end_level"][last - reaches - 1]
        return level

    def flow(self) -> Flow:
        """Read out the present levels, discharges and momentum terms."""
        net = self.net
        if self.scheme == "staggered":
            share_discharge(net, self.works, self.time)
        else:
            set_feeds(net, self.time)
            met = net.nodes["mode"] <= HELD  # only a basin can run dry
            net.ports["taken"][met] = net.nodes["demand"][met]
        flow = read_flow(
            net, self.works, self.owners, self._source_count, level=self.levels(), time=self.time
        )
        if not np.isfinite(flow.energy).all():
            raise self._failure(int(np.flatnonzero(~np.isfinite(flow.energy))[0]))
        return replace(flow, heads=momentum_terms(net, flow.level, self.scheme == "box"))
