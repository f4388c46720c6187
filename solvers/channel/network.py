"""A channel network and what drives it, as the 1D solvers take them.

Points carry sections and levels. A link joins two neighbouring points of a reach and carries the discharge.
A node holds water: it is one point, or all the reach ends that meet at a junction and share a level.
A basin is a point of its own, on a junction. A site joins two junctions through structures.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.channel.sections.section import Floats, Section
from solvers.channel.sections.tables import tabulate
from solvers.compiled import Records
from solvers.structures.records import Structure

Integers = NDArray[np.int64]

OUTSIDE = -1


@dataclass(frozen=True, eq=False)
class StructureSite:
    """Structures side by side, from a point on one junction to a point on another, or out of the model."""

    start: int
    end: int
    structures: tuple[Structure, ...]
    in_bank: tuple[bool, bool] = (False, False)  # on that side the channel flows past, not towards it


@dataclass(frozen=True, eq=False)
class Network:
    """The reaches, junctions, sections and structures of a 1D model.

    Points are numbered reach by reach, from each reach's start to its end. The basins' come last.

    The width of a basin's section is its area of water.
    """

    sections: tuple[Section, ...]
    first_point: Integers  # of each reach, then the number of points
    junctions: Integers  # (reaches, 2): the junction at each end; a loose end has one to itself
    chainage: Floats
    bed: Floats
    between: Integers  # (points, 2): the sections that a point's shape is blended from
    weight: Floats  # of the second of those
    refine: bool = True  # a steady profile may take shorter steps than the links
    basins: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # the junction of each
    sites: tuple[StructureSite, ...] = ()
    # (links, 5): the lengths on the left, in the channel and on the right, over the difference in chainage;
    # and the coefficients of contraction and expansion.
    ways: Floats | None = None
    # In steady flow, these reach ends have the section of the one reach that leaves their junction and share
    # its energy, and inflows join with no loss.
    merging: Integers | None = None
    mixed: bool = True  # steady flow may be supercritical
    plain: bool = False  # steady flow averages conveyance with no limits, as HEC-RAS does
    oriented: bool = False  # every reach is known to be drawn downstream

    @cached_property
    def reach(self) -> Integers:
        """The reach of each point, or −1 for a basin."""
        counts = np.r_[np.diff(self.first_point), len(self.basins)]
        return np.repeat(np.r_[np.arange(len(self.junctions)), -1], counts)

    @cached_property
    def basin_points(self) -> Integers:
        """The point of each basin."""
        return np.arange(self.first_point[-1], len(self.bed))

    @cached_property
    def site_points(self) -> Integers:
        """(sites, 2): the points that each site leads from and to; the second may be OUTSIDE."""
        return np.array([(site.start, site.end) for site in self.sites], np.int64).reshape(-1, 2)

    @cached_property
    def site_nodes(self) -> Integers:
        """(sites, 2): the nodes that each site joins. The outside is one more, after all others."""
        return np.r_[self.node, self.node.max() + 1][self.site_points]

    @cached_property
    def site_of(self) -> Integers:
        """The site of each structure. Structures are numbered site by site."""
        counts = np.array([len(site.structures) for site in self.sites], int)
        return np.repeat(np.arange(len(self.sites)), counts)

    @cached_property
    def end_points(self) -> Integers:
        """(reaches, 2): the first and last point of each reach."""
        return np.column_stack([self.first_point[:-1], self.first_point[1:] - 1])

    @cached_property
    def link_start(self) -> Integers:
        """The point at which each link starts. It ends at the next point."""
        return np.delete(np.arange(self.first_point[-1]), self.end_points[:, 1])

    @cached_property
    def link_span(self) -> Floats:
        """The length of each link along the line on the map, in metres."""
        return self.chainage[self.link_start + 1] - self.chainage[self.link_start]

    @cached_property
    def link_length(self) -> Floats:
        """The length of each link's channel in metres, which may differ from that on the map."""
        return self.link_span if self.ways is None else self.link_span * self.ways[:, 1]

    @cached_property
    def junction(self) -> Integers:
        """The junction of each point, or −1 inside a reach."""
        junction = np.full(len(self.bed), -1)
        junction[self.end_points], junction[self.basin_points] = self.junctions, self.basins
        return junction

    @cached_property
    def node(self) -> Integers:
        """The node of each point: those inside reaches first, then the junctions."""
        inside = self.junction < 0
        return np.where(inside, np.cumsum(inside) - 1, inside.sum() + self.junction)

    @cached_property
    def partner(self) -> Integers:
        """At a junction of exactly two reach ends and nothing else, each end's other; −1 elsewhere."""
        junctions, points = self.junctions.ravel(), self.end_points.ravel()
        busy = np.r_[self.basins, self.junction[self.site_points[self.site_points != OUTSIDE]]]
        paired = np.flatnonzero((np.bincount(junctions)[junctions] == 2) & ~np.isin(junctions, busy))
        pairs = points[paired[np.argsort(junctions[paired], kind="stable")]].reshape(-1, 2)
        partner = np.full(len(self.bed), -1)
        partner[pairs] = pairs[:, ::-1]
        return partner

    @cached_property
    def tables(self) -> tuple[Records, Integers]:
        """The sections' rows against depth, and the first row of each section."""
        return tabulate(self.sections)


class Condition(IntEnum):
    """The kinds of boundary condition."""

    DISCHARGE = 0
    LEVEL = 1
    NORMAL_DEPTH = 2
    CRITICAL = 3
    RATING = 4
    JET = 5  # the level at which a DISCHARGE at the same end enters, if that is supercritical


@dataclass(frozen=True, eq=False)
class Boundary:
    """A condition at a loose end. A level is its value + Σ amplitude · cos(2πt/period − phase)."""

    point: int
    condition: Condition
    column: int = 0  # of Forcing.values: the discharge, level or slope
    tides: Floats = field(default_factory=lambda: np.empty((0, 3)))  # rows of amplitude, period and radians
    rating: Floats = field(default_factory=lambda: np.empty((0, 2)))  # rows of level and discharge

    @property
    def first_tide(self) -> float:
        """The metres that the tides add to the level at time zero."""
        return float(self.tides[:, 0] @ np.cos(self.tides[:, 2]))


@dataclass(frozen=True, eq=False)
class Source:
    """Water put in, or taken out if negative: at one point, or shared out along links."""

    column: int
    point: int = -1
    links: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    shares: Floats = field(default_factory=lambda: np.empty(0))


class Hold(IntEnum):
    """What the operation of a structure holds to its target."""

    NOTHING = 0
    UPSTREAM_LEVEL = 1
    DOWNSTREAM_LEVEL = 2
    DISCHARGE = 3
    SWITCH = 4  # a pump that starts at one level and stops at another
    DUTY = 5  # the same in steady flow: it runs for a share of the time, by where the level lies between them


@dataclass(frozen=True, eq=False)
class Operation:
    """How a structure is worked. `opening`, `share` and `target` are columns of Forcing.values, or −1."""

    structure: int
    opening: int = -1
    share: int = -1  # of its flow that it passes
    target: int = -1
    hold: Hold = Hold.NOTHING
    sensor: int = -1  # the point whose level it reads
    pool_length: float = 0.0  # m of channel that answer to it, from which it tunes itself
    distant: bool = False  # the sensor is at the far end of that pool
    gain: float = 0.0  # 0: tuned
    integral_time: float = 0.0
    speed: float = np.inf
    min_opening: float = 0.0
    max_opening: float = np.inf
    start_level: float = 0.0
    stop_level: float = 0.0


@dataclass(frozen=True, eq=False)
class Forcing:
    """All that drives a network: its boundaries, its sources and the operation of its structures.

    `values` has a row for each time and is linear between them; or a row for each steady flow.
    """

    times: Floats
    values: Floats
    boundaries: tuple[Boundary, ...] = ()
    sources: tuple[Source, ...] = ()
    operations: tuple[Operation, ...] = ()


class StructureFlows(NamedTuple):
    """The flow through each structure at one moment, with its setting and its levels."""

    discharge: Floats
    volume: Floats  # since the start
    opening: Floats
    share: Floats
    upstream_level: Floats
    downstream_level: Floats  # NaN outside
    level_sensitivity: Floats  # (dq/q)/dH, to the level where the water comes from; NaN with no flow
    opening_sensitivity: Floats


@dataclass(frozen=True, eq=False)
class Flow:
    """The water in a network at one moment. Arrays are per point unless noted."""

    time: float
    level: Floats
    area: Floats
    width: Floats
    velocity: Floats
    froude: Floats
    energy: Floats
    discharge: Floats
    link_discharge: Floats  # (links, 2): at each end, as a point source makes a step at its point
    boundary_discharge: Floats  # per boundary, into the model
    source_discharge: Floats  # per source, as delivered
    source_volume: Floats  # taken out since the start
    structures: StructureFlows
    heads: Floats | None = None  # of an unsteady run: the `momentum_terms` of each link
