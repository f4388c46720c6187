"""How steady flow divides in a network: Newton's method on the reaches' discharges and the junctions' levels.

Each reach gives one equation: marched up from where its water leaves, the surface must meet the level where
the water enters. Eliminating the discharges leaves a sparse system in the levels, as in pipe networks
(Todini and Pilati, 1988). A site gives one more equation: its law.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from solvers.channel.boundaries import outlet_level
from solvers.channel.network import OUTSIDE, Condition, Network
from solvers.channel.sections.section import Floats
from solvers.channel.sections.tables import conveyance, look_up
from solvers.channel.state import NetworkState
from solvers.channel.steady.standard_step import PROFILE_POINT, march_subcritical
from solvers.channel.structures.records import Works
from solvers.channel.structures.sites import site_flow, site_slopes
from solvers.compiled import Record, Records, kernel, record

REACH = record(
    "entering gained start_level end_level "  # the discharge at its start, and what its sources add
    # residual: the level that the flow needs less what it has. with_*: its rates with those three.
    "residual with_flow with_start with_end capacity",
    "index first last",
)

TOLERANCE = 1e-6  # m
SITE_TOLERANCE = 1e-3  # m, where the flow was divided without Newton's method
STILL = 1e-9  # share of the network's flow that counts as none
BACKFLOW = 1e3  # m of head that stands for "an outlet lets nothing in"
MOST_ITERATIONS = 80
NUDGE = 1e-4  # m of level, or share of a discharge, for a rate by differences
MOST_HEAD = 30.0  # m across a structure, in the search for a first guess
FLOW_TOLERANCE = 1e-5  # share of the network's flow that a discharge may still change by


@kernel
def _outlet(net: NetworkState, point: int) -> int:
    """The boundary at a point if its level follows from the discharge, else −1."""
    boundary = net.nodes[net.points[point].node].boundary
    return boundary if boundary >= 0 and net.boundaries[boundary].condition != Condition.LEVEL else -1


@kernel
def _end_level(net: NetworkState, point: int, leaving: float, level: float) -> float:
    boundary = _outlet(net, point)
    if boundary < 0:
        return level
    port = net.ports[net.points[point].node]
    leaving += port.point_supply - port.point_demand
    return (
        outlet_level(net, net.boundaries[boundary], leaving)
        if leaving >= 0
        else net.points[point].bed - BACKFLOW
    )


@kernel
def surface_residual(
    net: NetworkState,
    profile: Records,
    reach: Record,
    entering: float,
    start_level: float,
    end_level: float,
    refine: bool,
) -> float:
    """March in from each end that water leaves by, and give the gap in m where the surfaces meet."""
    leaving = entering + reach.gained
    start_level = _end_level(net, reach.first, -entering, start_level)
    end_level = _end_level(net, reach.last, leaving, end_level)
    divide = reach.first
    if leaving < 0 and entering + leaving < 0:
        divide = reach.last
    elif entering < 0:
        while divide < reach.last - 1 and (
            divide == reach.first or entering + profile[divide].gained_after < 0
        ):
            divide += 1
    if divide > reach.first:
        start_level = march_subcritical(
            net,
            profile,
            reach=reach.index,
            start=reach.first,
            stop=divide,
            entering=entering,
            level=start_level,
            refine=refine,
        )
    if divide < reach.last:
        end_level = march_subcritical(
            net,
            profile,
            reach=reach.index,
            start=reach.last,
            stop=divide,
            entering=entering,
            level=end_level,
            refine=refine,
        )
    return end_level - start_level


@kernel
def _linearise(net: NetworkState, profile: Records, reaches: Records, scale: float, refine: bool) -> None:
    """Set each reach's residual, and its rates with the discharge and with the levels at both ends."""
    still = STILL * scale
    for reach in reaches:
        flow, start, end = reach.entering, reach.start_level, reach.end_level
        kink = 0.0 if abs(flow) < abs(flow + reach.gained) else -reach.gained
        if abs(flow - kink) < still:
            # With no flow at an end, dry ground in the reach can hold back any difference of level.
            below = surface_residual(net, profile, reach, kink - still, start, end, refine)
            above = surface_residual(net, profile, reach, kink + still, start, end, refine)
            if below < 0 < above and above - below > 100 * TOLERANCE:
                reach.residual, reach.with_flow = 0.0, (above - below) / still
                reach.with_start, reach.with_end = -1.0, 1.0
                continue
            flow = kink + (still if above < 0 else -still)
            nudge = 0.01 * scale * np.sign(flow - kink)
        else:
            nudge = NUDGE * (flow - kink)
        reach.residual = surface_residual(net, profile, reach, flow, start, end, refine)
        more = surface_residual(net, profile, reach, flow + nudge, start, end, refine)
        reach.with_flow = max((more - reach.residual) / nudge, 1e-8 / scale)
        reach.with_start, reach.with_end = -1.0, 1.0
        if flow < 0:
            reach.with_start = (
                surface_residual(net, profile, reach, flow, start + NUDGE, end, refine) - reach.residual
            ) / NUDGE
        if flow + reach.gained > 0:
            reach.with_end = (
                surface_residual(net, profile, reach, flow, start, end + NUDGE, refine) - reach.residual
            ) / NUDGE
        reach.with_start, reach.with_end = min(reach.with_start, -1e-9), max(reach.with_end, 1e-9)


@kernel
def _linearise_sites(net: NetworkState, works: Works, rows: Records, scale: float) -> None:
    """Set the same for each site, with its residual in discharge scaled to a head."""
    for i, row in enumerate(rows):
        site, start, end = works.sites[i], row.start_level, row.end_level
        flow = site_flow(net.rows, net.points, works, site, start, end)
        near = flow * row.entering > 0 and abs(flow) < 2 * abs(row.entering)
        from_start, from_end = site_slopes(net.rows, net.points, works, site, start, end, flow, near)
        row.with_flow = 1 / max(from_start, from_end, 0.01 * scale)
        row.residual = (row.entering - flow) * row.with_flow
        row.with_start = -max(from_start * row.with_flow, 1e-12)
        row.with_end = max(from_end * row.with_flow, 1e-12)


@kernel
def _headwater(
    net: NetworkState, works: Works, site: Record, flow: float, tailwater: float, bed: float
) -> float:
    """The level that drives a flow through a site; a guess, where none does."""
    low = least = max(tailwater, bed)
    high = low + MOST_HEAD
    for _ in range(0 if site.pumps else 44):
        middle = 0.5 * (low + high)
        start, end = (middle, tailwater) if flow >= 0 else (tailwater, middle)
        if abs(site_flow(net.rows, net.points, works, site, start, end)) <= abs(flow):
            low = middle
        else:
            high = middle
    return high if high < least + (MOST_HEAD - 1) else bed + 1


@kernel
def _measure(net: NetworkState, profile: Records, reaches: Records, depth: float) -> None:
    """Sum the sources along each reach, and rate its capacity at a typical depth."""
    for reach in reaches:
        gained = resistance = 0.0
        for i in range(reach.first, reach.last):
            link, point = net.links[i - reach.index], net.points[i]
            profile[i].gained_before = gained
            if i > reach.first:
                gained += net.ports[point.node].point_supply - net.ports[point.node].point_demand
            profile[i].gained_after = gained
            gained += net.spans[i - reach.index].lateral
            resistance += link.length / conveyance(look_up(net.rows, point, depth)) ** 2
        profile[reach.last].gained_before = profile[reach.last].gained_after = reach.gained = gained
        reach.capacity = min(1 / np.sqrt(resistance), 1e6)


class FlowSplit:
    """Solves for the discharge entering each reach and site, and for the level of each junction.

    `rows` holds the reaches and then the sites. The last junction is the outside.
    """

    def __init__(self, network: Network, net: NetworkState, works: Works, refine: bool) -> None:
        self.net, self.works, self.refine = net, works, refine
        inside, count = int((network.junction < 0).sum()), len(network.junctions)
        self.start, self.end = np.r_[network.junctions, network.site_nodes - inside].T
        self.rows, self.profile = np.zeros(len(self.start), REACH), np.zeros(len(net.points), PROFILE_POINT)
        self.reaches, self.sites, self._site_of = self.rows[:count], self.rows[count:], network.site_of
        self.reaches["index"] = np.arange(count)
        self.reaches["first"], self.reaches["last"] = network.end_points.T
        nodes, ports = net.nodes[inside:], net.ports[inside:]
        self.bed, self.fed = nodes["bed"], ports["point_supply"] - ports["point_demand"]
        self.fixed = nodes["boundary"] >= 0
        boundaries = net.boundaries[nodes["boundary"][self.fixed]]
        self.held = self.fixed.copy()
        self.held[self.fixed] = boundaries["condition"] == Condition.LEVEL
        self.level = self.bed.copy()
        self.level[self.held] = boundaries["value"][self.held[self.fixed]]
        _measure(
            net,
            self.profile,
            self.reaches,
            max((self.level - self.bed).max(), 0.1) if self.held.any() else 1.0,
        )
        self.fixed[-1] = True
        self.profile["plain"], self.profile["unmixed"] = network.plain, network.merging is not None
        self._merging = np.empty(0, int) if network.merging is None else network.merging
        self._arriving = network.reach[self._merging]
        leaving = np.zeros(len(self.bed), int)
        leaving[self.start[:count]] = np.arange(count)
        self._leaving = leaving[self.end[self._arriving]]
        self.scale = max(float(np.abs(net.feeds["value"]).sum()), 1e-6)
        structures, sites = works.structures, works.sites
        self._passes = passes = (
            np.bincount(
                self._site_of,
                structures["share"] * structures["count"] * structures["opening"].clip(0, 1),
                len(sites),
            )
            > 0
        )
        beside = (sites["start_in_bank"] & ((sites["end"] == OUTSIDE) | sites["end_in_bank"])).astype(bool)
        self.sites["capacity"] = self.reaches["capacity"].max() * np.where(
            passes, np.where(beside, 1e-6, 1), 1e-12
        )

    def _merge(self) -> None:
        entering, own = self.reaches["entering"], self.reaches[self._arriving]
        arrives, leaves = own["entering"] + own["gained"], entering[self._leaving]
        self.profile["merged"][self._merging] = np.where((arrives > 0) & (leaves > 0), leaves - arrives, 0)

    def settle_idle(self) -> bool:
        """Fill the basins that nothing flows through. False if a reach's level may be only a guess."""
        count, sites = len(self.reaches), self.works.sites
        start, end = self.start[count:], self.end[count:]
        idle = (np.abs(self.sites["entering"]) < 20 * STILL * self.scale) & (sites["end"] != OUTSIDE)
        busy = np.isin(
            np.arange(len(self.bed)), np.r_[self.start[:count], self.end[:count], start[~idle], end[~idle]]
        )
        beside = busy[start] & ~busy[end] & ~sites["pumps"].astype(bool)
        if (idle & ~beside).any() or (self.works.structures["way"][idle[self._site_of]] < 0).any():
            return False
        spills = idle & self._passes & (self.level[start] > sites["sill"])
        self.level[end[idle]] = self.bed[end[idle]]
        np.maximum.at(self.level, end[spills], self.level[start[spills]])
        return True

    def share_site_flows(self) -> None:
        """Make the structures' discharges add up to those that balance the junctions."""
        by_law, solved = self.works.sites["discharge"], self.sites["entering"]
        factor = np.divide(solved, by_law, out=np.zeros(len(solved)), where=by_law != 0)
        self.works.states["discharge"] *= factor[self._site_of]
        by_law *= factor

    def _gain(self, entering: Floats) -> Floats:
        count = len(self.bed)
        arriving = np.bincount(self.end, entering + self.rows["gained"], count)
        return self.fed + arriving - np.bincount(self.start, entering, count)

    def _potential(self, from_start: Floats, from_end: Floats, gain: Floats, fixed: np.ndarray) -> Floats:
        """Junction values x, zero where fixed, whose flows from_start·x − from_end·x carry the gains off."""
        rows = np.r_[self.start, self.start, self.end, self.end]
        columns = np.r_[self.start, self.end, self.start, self.end]
        values = np.r_[from_start, -from_end, -from_start, from_end]
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(gain), len(gain)))
        result = np.zeros(len(gain))
        if not fixed.all():
            free = matrix[~fixed][:, ~fixed]
            result[~fixed] = spsolve(
                (free + sparse.diags_array(free.diagonal() * 1e-14)).tocsc(), gain[~fixed]
            )
        return result

    def guess(self) -> None:
        """Divide the flow by capacity, and march levels up from the outlets. That solves a tree."""
        count, capacity = len(self.bed), self.rows["capacity"]
        spills = self.end == count - 1
        pairs = self.start, np.where(spills, self.start, self.end)
        graph = sparse.coo_array((np.ones(len(self.start)), pairs), shape=(count, count))
        system = csgraph.connected_components(graph, directed=False)[1]
        lowest, highest = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(lowest, system[self.fixed], self.level[self.fixed])
        np.minimum.at(lowest, system[self.start[spills]], self.bed[self.start[spills]])
        np.maximum.at(highest, system[self.held], self.level[self.held])

        # A level at a reach's head, above the lowest outlet, is likely to feed the network.
        feeding = self.held[self.start] & (self.level[self.start] > lowest[system[self.start]])
        fall = self.level[self.start] - lowest[system[self.start]]
        supply = np.where(
            feeding, capacity * np.sqrt(np.maximum(fall, 0) / np.bincount(system)[system[self.start]]), 0
        )
        supply = np.minimum(supply, 100 * np.maximum(self.level - self.bed, 0)[self.start] ** 1.5)
        drains = self.fixed.copy()
        drains[self.start[feeding]] = False
        gain = self._gain(np.zeros(len(capacity))) + np.bincount(self.start, supply, count)
        potential = self._potential(capacity, capacity, gain, drains)
        self.rows["entering"] = capacity * (potential[self.start] - potential[self.end])
        self.scale = max(self.scale, float(supply.sum()))

        known = self.fixed.copy()
        self._merge()
        for i in np.argsort(np.maximum(potential[self.start], potential[self.end]), kind="stable"):
            self._march_up(i, known, highest[system[self.start[i]]])

    def _march_up(self, i: int, known: np.ndarray, pond: float) -> None:
        reach, start, end = self.rows[i], self.start[i], self.end[i]
        forward = 2 * reach["entering"] + reach["gained"] >= 0
        lower, upper = (end, start) if forward else (start, end)
        if not known[lower]:
            self.level[lower] = max(self.level[upper] if known[upper] else pond, self.bed[lower] + 0.1)
            known[lower] = True
        if not known[upper] or (not self.fixed[upper] and self.level[upper] <= self.bed[upper] + 1e-6):
            known[upper] = True
            if i >= len(self.reaches):
                site, below = self.works.sites[i - len(self.reaches)], self.level[lower]
                self.level[upper] = _headwater(
                    self.net, self.works, site, reach["entering"], below, self.bed[upper]
                )
                return
            ends = (self.level[start], self.level[end])
            residual = surface_residual(self.net, self.profile, reach, reach["entering"], *ends, self.refine)
            self.level[upper] += residual if forward else -residual

    def level_needed(self, row: int) -> float:
        """Give the level at the start of a reach or site that drives its discharge to the level below."""
        flow, below = self.rows[row]["entering"], self.level[self.end[row]]
        if row >= len(self.reaches):
            site = self.works.sites[row - len(self.reaches)]
            return _headwater(self.net, self.works, site, flow, below, self.bed[self.start[row]])
        return surface_residual(self.net, self.profile, self.rows[row], flow, 0.0, below, self.refine)

    def sites_pass_their_flow(self) -> bool:
        """Tell whether the law of every site gives its discharge at the present levels."""
        _linearise_sites(self.net, self.works, self.sites, self.scale)
        return bool((np.abs(self.sites["residual"]) < SITE_TOLERANCE).all())

    def solve(self, most_iterations: int = MOST_ITERATIONS) -> bool:
        """Improve the present flows and levels until they balance. Returns whether they do."""
        reaches, damping, least = self.rows, 1.0, np.inf
        for _ in range(most_iterations):
            reaches["start_level"], reaches["end_level"] = self.level[self.start], self.level[self.end]
            self.scale = max(self.scale, float(np.abs(reaches["entering"]).max()))
            self._merge()
            _linearise(self.net, self.profile, self.reaches, self.scale, self.refine)
            _linearise_sites(self.net, self.works, self.sites, self.scale)
            residual, entering = reaches["residual"], reaches["entering"].copy()
            if not np.isfinite(residual).all():
                return False
            response = 1 / reaches["with_flow"]
            from_start, from_end = -reaches["with_start"] * response, reaches["with_end"] * response
            rise = self._potential(
                from_start, from_end, self._gain(entering - residual * response), self.fixed
            )
            change = from_start * rise[self.start] - from_end * rise[self.end] - residual * response
            if not np.isfinite(change).all():
                return False
            unbalanced = np.abs(self._gain(entering)[~self.fixed]).max(initial=0)
            settled = (
                np.abs(change).max() < FLOW_TOLERANCE * self.scale
                or np.abs(residual).max() < 1e-3 * TOLERANCE
            )
            if np.abs(residual).max() < TOLERANCE and unbalanced < 10 * STILL * self.scale and settled:
                return True

            size = float(np.abs(residual).sum() + unbalanced / self.scale)
            damping = min(2 * damping, 1.0) if size < least else max(0.7 * damping, 0.2)
            least = min(least, size)
            moved = entering + damping * np.clip(change, -2 * self.scale, 2 * self.scale)
            for kink in (0, -reaches["gained"]):  # stop where a flow turns, as its law changes there
                turns = (entering - kink) * (moved - kink) < 0
                moved = np.where(turns & (np.abs(entering - kink) > STILL * self.scale), kink, moved)
            reaches["entering"] = moved
            leeway = np.maximum(self.level - self.bed, 0.5)
            self.level = np.maximum(
                self.level + np.clip(damping * rise, -leeway, 2 * leeway), self.bed - 0.01
            )
        return False
