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
from gistools.network.forcing.boundaries import End, read_ends
from gistools.network.forcing.sources import Feed, place_sources, source_values, to_source
from gistools.network.geometry.direction import flow_directions, orient
from gistools.network.geometry.grid import STUB, check_size, lay_grid, overhang
from gistools.network.geometry.locate import BASIN, Place, place_point
from gistools.network.geometry.topology import Topology, check_loose_ends, connect, groups
from gistools.network.sections.assemble import Cut, Cutter
from gistools.network.sections.ground import along
from gistools.network.sections.terrain_checks import check_terrain
from gistools.network.structures.basins import Basin, basin_at, read_basins
from gistools.network.structures.bridges import at_sections, rated
from gistools.network.structures.controls import Operator, Worked
from gistools.network.structures.locate import Sited, Siting
from gistools.network.structures.rotations import Rotations
from gistools.network.structures.split_reaches import Split
from gistools.problems import Problem, Problems
from gistools.reading.inputs import Inputs, Layer
from gistools.schema.channel_settings import Grid, Solver
from solvers.channel.network import OUTSIDE, Boundary, Condition, Forcing, Network
from solvers.channel.sections.section import FRICTIONLESS
from solvers.errors import SolverError

BESIDE = 100.0  # m: a station or a source may stand this far from the centreline, or anywhere on its sections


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
    inputs: Inputs, grid: Grid, duration: float | None, problems: Problems, solver: Solver | None = None
) -> Channels:
    """Raises InputError, with all that it found, if the layers make no model. `solver` is for steady flow."""
    sources = [*(layer for role, layer in inputs.layers.items() if role != "observations"), inputs.terrain]
    channels = inputs.kept(
        "channels",
        [*sources, grid, duration, solver],
        lambda: _build(inputs, grid, duration, problems, solver),
    )
    channels.series.problems = problems  # not those of an earlier build
    return channels


def _build(
    inputs: Inputs, grid: Grid, duration: float | None, problems: Problems, solver: Solver | None
) -> Channels:
    if "reaches" not in inputs.layers:
        problems.raise_errors()
    layer, sources, works = (inputs.layers.get(role) for role in ("reaches", "sources", "structures"))
    assert layer is not None
    topology = connect(layer, grid.snap, problems)
    fits = check_size(topology, grid, problems)
    series = Series(inputs.layers.get("series"), duration, problems)
    rotations = Rotations(inputs.layers.get("rotations"), series, problems)
    values = source_values(sources, series, rotations, problems) if sources else {}
    ends, served = read_ends(inputs, topology, series, grid.snap, problems)
    basins = read_basins(inputs, topology, served, grid.snap, problems)
    given = read_structures(inputs, series, problems)

    cutter = Cutter(inputs, topology, grid, problems, duration is None)
    fed = np.zeros(len(topology.places))
    for row, discharge in values.items():
        assert sources is not None
        nearest = topology.tree.nearest(sources.frame.geometry[row])
        fed[topology.junctions[nearest]] += discharge.mean() / 2
    topology = orient(topology, flow_directions(topology, ends, fed), cutter.falls(), layer, problems)
    cuts = cutter.cuts(topology)
    check_terrain(inputs, topology, cuts, problems)
    sited = (
        Siting(topology, basins, works, _half_widths(cuts), grid.snap, problems).site(given) if works else []
    )
    sited = sited if grid.interpolate else [at_sections(one, cuts) for one in sited]
    used = {junction for basin in basins for junction in basin.junctions} | _ends_at(
        sited, topology, grid.snap
    )
    check_loose_ends(topology, served | used, layer, grid.snap, problems)

    reach_of = np.array([max([BESIDE] + [cut.line.length for cut in own if cut.line]) for own in cuts])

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
    _tell_of_moves(inputs, topology, whole, ends, stations, problems)
    sited = [rated(one, whole, works, problems) for one in sited] if works else []
    split = Split(topology, whole, sited, basins, guarded)
    network, sited = split.network(works, problems)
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
    )
    _check_works(channels, problems)
    return channels


def _half_widths(cuts: list[list[Cut]]) -> np.ndarray:
    """Of a canal, its bed; of a river, its sections."""
    return np.array(
        [
            max((cut.line.length / 2 if cut.line else cut.section.offset[2] for cut in own), default=0.0)
            for own in cuts
        ]
    )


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
