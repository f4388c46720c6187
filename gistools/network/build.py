"""From checked layers to a channel model that the solvers can take."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gistools.inputs.boundaries import check_against_bed
from gistools.inputs.series import Series, clock
from gistools.inputs.structures import read_structures
from gistools.network.forcing.boundaries import End, read_ends, with_bed_slope
from gistools.network.forcing.sources import Feed, place_sources, source_values, to_source
from gistools.network.geometry.direction import largest_flow, orient, rough_flows
from gistools.network.geometry.grid import STUB, check_size, lay_grid, overhang
from gistools.network.geometry.locate import BASIN, Place, place_point
from gistools.network.geometry.topology import Topology, check_loose_ends, connect, groups
from gistools.network.sections.assemble import Cut, Cutter
from gistools.network.sections.ground import along
from gistools.network.sections.terrain_checks import check_terrain, check_unused
from gistools.network.structures.basins import Basin, basin_at, read_basins
from gistools.network.structures.bridges import at_sections, rated
from gistools.network.structures.controls import Operator, Worked
from gistools.network.structures.locate import Sited, Siting
from gistools.network.structures.rotations import Rotations
from gistools.network.structures.split_reaches import Split
from gistools.network.valleys.build import Valleys, build_valleys, with_overflows
from gistools.problems import Problem, Problems
from gistools.reading.inputs import Inputs, Layer
from gistools.schema.channel_settings import Grid, Prepare, Solver
from solvers.channel.network import OUTSIDE, Boundary, Condition, Forcing, Network
from solvers.channel.sections.section import FRICTIONLESS
from solvers.errors import SolverError

SWAPPED = 2.0  # m that an outlet may lie above the inflow, as behind a bar or a sill
BESIDE = 100.0  # m: a station or a source may stand this far from the centreline, or anywhere on its sections
BESIDE_VALLEY = 4000.0  # m: or this far, where the sections are generated


@dataclass(frozen=True, eq=False)
class Channels:
    inputs: Inputs
    topology: Topology
    cuts: list[list[Cut]]
    network: Network
    forcing: Forcing
    ends: list[End]  # in the order of the forcing's boundaries
    feeds: list[Feed]  # and of its sources
    stations: list[Place]
    series: Series
    basins: list[Basin]
    structures: list[Worked]  # in the network's order
    valleys: Valleys | None  # of the reaches that take their shape from the terrain
    unsplit: np.ndarray  # for each reach, its number before the structures cut any

    @cached_property
    def from_terrain(self) -> np.ndarray:
        """Whether each reach takes its shape from the terrain, and then False for the basins."""
        return np.r_[np.isin(self.unsplit, list(self.valleys.cuts) if self.valleys else []), False]

    @property
    def profiles(self) -> list[str]:
        return self.series.profiles

    @property
    def station_names(self) -> np.ndarray:
        return (
            self.inputs.layers["stations"].frame["name"].to_numpy() if self.stations else np.array([], object)
        )

    @cached_property
    def coordinates(self) -> np.ndarray:
        """Of each point."""
        parts = np.split(self.network.chainage, self.network.first_point[1:])[:-1]
        lines = [along(line, part) for line, part in zip(self.topology.lines, parts, strict=True)]
        return np.concatenate([*lines, *(basin.shape.representative_point().coords for basin in self.basins)])

    @cached_property
    def chainage(self) -> np.ndarray:
        """Of each point, along the user's feature rather than the part of it between two junctions."""
        starts = np.array([*(reach.chainage for reach in self.topology.reaches), 0.0])
        return self.network.chainage + starts[self.network.reach]

    @cached_property
    def owner_names(self) -> np.ndarray:
        """The name of the reach or the basin of each point."""
        names = np.array([reach.name for reach in self.topology.reaches], object)[self.network.reach]
        names[self.network.basin_points] = [basin.name for basin in self.basins]
        return names

    def place(self, point: int) -> dict[str, Any]:
        if self.network.reach[point] < 0:
            return self.inputs.layers["basins"].place(self.basins[point - self.network.first_point[-1]].row)
        feature = self.topology.reaches[self.network.reach[point]].feature
        return self.inputs.layers["reaches"].place(feature) | {
            "geometry": shapely.Point(self.coordinates[point])
        }

    def explain(self, error: SolverError) -> Problem:
        when = "" if error.time is None else f", {clock(error.time)} into the run"
        where = (
            f"At chainage {self.chainage[error.point]:,.0f} m"
            if self.network.reach[error.point] >= 0
            else "In it"
        )
        message = f"{where}{when}: {error.message}"
        return Problem("error", message, error.cure, **self.place(error.point))

    def uncontrolled(self) -> list[int]:
        """A point in each separate network where nothing sets the level, so that it has no steady state."""
        network = self.network
        inner = network.site_points[network.site_points[:, 1] != OUTSIDE]
        system = groups(network.junction.max() + 1, np.r_[network.junctions, network.junction[inner]])
        setting = [
            one.point
            for one in self.forcing.boundaries
            if one.condition not in (Condition.DISCHARGE, Condition.JET)
        ]
        setting += [
            one.site.start
            for one in self.structures
            if one.site.end == OUTSIDE and (one.given.structure.type != "pump" or one.given.switch)
        ]
        held, points = (
            set(system[network.junction[setting]]),
            np.r_[network.basin_points, network.end_points[:, 1]],
        )
        last = dict(zip(system[network.junction[points]], points, strict=True))
        return [int(point) for number, point in last.items() if number not in held]


def build_channels(
    inputs: Inputs,
    grid: Grid,
    duration: float | None,
    problems: Problems,
    solver: Solver | None = None,
    prepare: Prepare | None = None,
) -> Channels:
    """Build a network, or raise InputError with all that was found.

    `duration` is None for steady flow, which alone has a `solver`. With `prepare`, the terrain is conditioned.
    """
    layers = [layer for role, layer in inputs.layers.items() if role != "observations"]
    channels = inputs.kept(
        "channels",
        [*layers, *inputs.rasters.values(), inputs.terrain, grid, duration, solver, prepare],
        lambda: _build(inputs, grid, duration, problems, solver, prepare),
    )
    channels.series.problems = problems  # not those of an earlier build
    return channels


def _build(
    inputs: Inputs,
    grid: Grid,
    duration: float | None,
    problems: Problems,
    solver: Solver | None,
    prepare: Prepare | None,
) -> Channels:
    if "reaches" not in inputs.layers:
        problems.raise_errors()
    layer, sources = inputs.layers["reaches"], inputs.layers.get("sources")
    topology = connect(layer, grid.snap, problems, quiet=prepare is not None)
    fits = check_size(topology, grid, problems)
    series = Series(inputs.layers.get("series"), duration, problems)
    rotations = Rotations(inputs.layers.get("rotations"), series, problems)
    values = source_values(sources, series, rotations, problems) if sources else {}
    ends, served = read_ends(inputs, topology, series, grid.snap, problems)
    basins = read_basins(inputs, topology, served, grid.snap, problems)

    cutter = Cutter(inputs, topology, grid, problems, duration is None)
    inflows = [(sources.columns["geometry"][row], own) for row, own in values.items() if sources]
    falls = cutter.falls() if prepare is None else None
    if falls is not None:
        topology = orient(topology, rough_flows(topology, ends, inflows)[0], falls, layer, problems)
    valleys = None
    if from_terrain := cutter.from_terrain(topology):
        flow = largest_flow(topology, ends, inflows, falls)
        valleys = build_valleys(inputs, topology, from_terrain, flow, grid, prepare, problems)
        inputs = with_overflows(inputs, valleys, problems)
    check_unused(inputs, topology, from_terrain, prepare is not None, problems)
    cuts = cutter.cuts(topology, valleys.cuts if valleys else {})
    works, given = inputs.layers.get("structures"), read_structures(inputs, series, problems)
    check_terrain(inputs, topology, cuts, valleys and valleys.survey.dem, problems)
    sited = (
        Siting(topology, basins, works, _half_widths(cuts), grid.snap, problems).site(given) if works else []
    )
    sited = sited if grid.interpolate else [at_sections(one, cuts) for one in sited]
    used = {junction for basin in basins for junction in basin.junctions} | _ends_at(
        sited, topology, grid.snap
    )
    if prepare is None:  # else the ends that should meet have been made to
        check_loose_ends(topology, served | used, layer, grid.snap, problems)

    reach_of = np.array([max([BESIDE] + [cut.line.length for cut in own if cut.line]) for own in cuts])
    reach_of[from_terrain] = BESIDE_VALLEY

    def place_of(points: Layer, row: int) -> Place | None:
        basin = basin_at(basins, topology, points.frame.geometry[row], grid.snap)
        return (
            place_point(topology, points, row, reach_of, problems) if basin is None else Place(BASIN, basin)
        )

    feeds = place_sources(sources, values, topology, reach_of, place_of, problems) if sources else []
    gauges = inputs.layers.get("stations")
    stations = [place_of(gauges, row) for row in range(len(gauges.frame))] if gauges else []

    # With every reach shaped, the boundaries can still be checked against the bed before stopping.
    shaped = {reach.feature for reach, own in zip(topology.reaches, cuts, strict=True) if own}
    if len(shaped) < len(layer.frame) or not fits or any(p.layer == "sections" for p in problems.errors):
        problems.raise_errors()
    guarded = {junction for junction in served if topology.degree[junction] == 1}
    whole = lay_grid(
        topology, cuts, *_stops(feeds, sited, topology, guarded, grid), guarded, grid, layer, solver, problems
    )
    ends = [with_bed_slope(end, topology, whole, inputs.layers["boundaries"], problems) for end in ends]
    _tell_of_moves(inputs, topology, whole, ends, stations, problems)
    sited = [rated(one, whole, works, problems) for one in sited] if works else []
    split = Split(topology, whole, sited, basins, guarded)
    network, sited = split.network(works, problems)
    network = replace(network, oriented=prepare is not None)
    feeds = [replace(feed, place=feed.place and split.moved(feed.place)) for feed in feeds]
    stations = [place and split.moved(place) for place in stations]

    columns = [*(end.values for end in ends), *(feed.values for feed in feeds), np.zeros(len(series.times))]
    names = [name.casefold() for name in gauges.frame["name"]] if gauges else []
    sensors = {name: place for name, place in zip(names, stations, strict=True) if place}
    operator = works and Operator(
        works, network, split.topology, sensors, series, rotations, columns, problems
    )
    worked = (
        [operator.work(i, one, split.moved(one.place)) for i, one in enumerate(sited)] if operator else []
    )
    table = np.column_stack(columns)
    times, table = (series.times, table) if duration is None else _corners(series.times, table)
    forcing = Forcing(
        times,
        table,
        tuple(
            _boundary(
                end, column, split.boundary_point(end.junction, network), network, inputs, duration, problems
            )
            for column, end in enumerate(ends)
        ),
        tuple(
            to_source(feed, i, network if feed.place else whole) for i, feed in enumerate(feeds, len(ends))
        ),
        tuple(operator.operations if operator else ()),
    )
    placed = [place for place in stations if place is not None]
    channels = Channels(
        inputs,
        split.topology,
        split.cuts(cuts),
        network,
        forcing,
        ends,
        feeds,
        placed,
        series,
        basins,
        worked,
        valleys,
        split.parents,
    )
    _check_works(channels, problems)
    _check_swapped_ends(channels, problems)
    return channels


def _half_widths(cuts: list[list[Cut]]) -> np.ndarray:
    """Of a canal, its bed; of a river, its sections."""
    return np.array([max((_half_width(cut) for cut in own), default=0.0) for own in cuts])


def _half_width(cut: Cut) -> float:
    if cut.is_slice:
        return float(cut.section.offset[-1] / 2)
    return cut.line.length / 2 if cut.line else cut.section.offset[2]


def _ends_at(sited: list[Sited], topology: Topology, snap: float) -> set[int]:
    """The junctions that structures stand on."""
    places = [place for one in sited for place in (one.start, one.end) if place.reach >= 0]
    return {
        int(topology.junctions[reach, side])
        for reach, chainage in places
        for side in (0, 1)
        if abs(side * topology.lines[reach].length - chainage) <= snap
    }


def _stops(
    feeds: list[Feed], sited: list[Sited], topology: Topology, guarded: set[int], grid: Grid
) -> tuple[list[Place], list[Place]]:
    """The places that a point should be near, and those that need one of their own."""
    near, own = [feed.place for feed in feeds if feed.place], list[Place]()
    for one in sited:
        for place in (place for place in (one.start, one.end) if place.reach >= 0):
            gaps = np.array([place.chainage, topology.lines[place.reach].length - place.chainage])
            ends = topology.junctions[place.reach, gaps < STUB]
            (own if one.across or not grid.interpolate or guarded & set(ends) else near).append(place)
    return near, own


def _check_works(channels: Channels, problems: Problems) -> None:
    network = channels.network
    joined = np.r_[network.junctions.ravel(), network.junction[network.site_points[network.site_points >= 0]]]
    for basin, junction in zip(channels.basins, network.basins, strict=True):
        if junction not in joined and not any(problem.layer == "structures" for problem in problems.errors):
            cure = "End a reach inside it, or name it in a structure's field to or from."
            problems.error(
                "It is joined to nothing.", cure, **channels.inputs.layers["basins"].place(basin.row)
            )
    for i in np.flatnonzero(
        (network.junctions[:, 0] == network.junctions[:, 1]) & (np.diff(network.first_point) < 4)
    ):
        problems.error(
            "It leaves and joins the same water within two cells.",
            "Lower [grid] spacing.",
            **channels.place(network.first_point[i]),
        )
    for one in channels.structures:
        crest, bed = one.given.structure.crest, network.bed[one.site.start]
        buried = bed - crest > (0.1 if one.given.structure.type not in ("culvert", "siphon") else 1.0)
        if buried and np.isfinite(crest) and one.given.structure.count and one.given.structure.type != "pump":
            problems.warning(
                f"Its crest, at {crest:.2f} m, is below the bed there, at {bed:.2f} m, so the bed "
                "is its sill.",
                f"If {crest:g} is a height above the bed, the level is {bed + crest:.3f}."
                * (0 <= crest < 10),
                **channels.inputs.layers["structures"].place(one.given.row, "crest"),
            )


def _check_swapped_ends(channels: Channels, problems: Problems) -> None:
    """Warn where all the water of a network must climb to get out, as it does if a line is drawn upstream."""
    network, pairs = channels.network, list(zip(channels.ends, channels.forcing.boundaries, strict=True))
    system = channels.topology.system[[end.junction for end, _ in pairs]]
    if any(one.given.structure.type == "pump" for one in channels.structures):
        return
    for number in np.unique(system):
        own = [pairs[i] for i in np.flatnonzero(system == number)]
        inlets = [
            network.bed[at.point] for end, at in own if end.type == "discharge" and end.values.max() > 0
        ]
        outlets = [
            (network.bed[at.point], end.row) for end, at in own if end.type != "discharge" and not end.is_jet
        ]
        if inlets and outlets and (climb := min(outlets)[0] - max(inlets)) > SWAPPED:
            problems.warning(
                f"The bed at this outlet is {climb:.1f} m above that at the inflow, so the river would be a lake. "
                "The boundaries are probably swapped.",
                "Put the discharge at the higher end, and the outlet at the lower. The line may be drawn upstream.",
                **channels.inputs.layers["boundaries"].place(min(outlets)[1]),
            )


def _tell_of_moves(
    inputs: Inputs,
    topology: Topology,
    network: Network,
    ends: list[End],
    stations: list[Place | None],
    problems: Problems,
) -> None:
    moved = [
        ("stations", row, place, "reports", problems.warning) for row, place in enumerate(stations) if place
    ]
    for end in ends:
        reach, side = topology.end_at(end.junction)
        moved.append(
            ("boundaries", end.row, Place(reach, side * topology.lines[reach].length), "acts", problems.note)
        )
    for role, row, place, verb, tell in moved:
        if (distance := overhang(network, place)) > 0.01:
            message = f"With interpolate = false, it {verb} at the outermost section, {distance:,.1f} m away."
            tell(message, **inputs.layers[role].place(row))


def _corners(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop rows that lie on a straight line, as every row ends a time step."""
    rates = np.diff(values, axis=0) / np.diff(times)[:, None]
    bends = np.abs(np.diff(rates, axis=0)) > 1e-9 * np.abs(rates).max(axis=0, initial=0)
    keep = np.r_[True, bends.any(axis=1), True][: len(times)]
    return times[keep], values[keep]


def _boundary(
    end: End,
    column: int,
    point: int,
    network: Network,
    inputs: Inputs,
    duration: float | None,
    problems: Problems,
) -> Boundary:
    layer = inputs.layers["boundaries"]
    check_against_bed(end, network.bed[point], duration is None, layer, problems)
    section = network.sections[network.between[point, round(network.weight[point])]]
    if end.type == "normal_depth" and any(law.coefficient == FRICTIONLESS for _, law in section.friction):
        problems.error(
            "A reach with no friction has no normal depth.", "Use critical or level.", **layer.place(end.row)
        )
    condition = (
        Condition.JET if end.is_jet else Condition["LEVEL" if end.type == "tide" else end.type.upper()]
    )
    return Boundary(point, condition, column, end.tides, end.rating)
