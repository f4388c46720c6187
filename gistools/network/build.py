"""From checked layers to a channel model that the solvers can take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gistools.inputs.boundaries import check_against_bed
from gistools.inputs.series import Series
from gistools.inputs.structures import read_structures
from gistools.network.build_checks import check_network, report_moves
from gistools.network.channels import Channels
from gistools.network.forcing.boundaries import End, read_ends, with_bed_slope
from gistools.network.forcing.sources import Feed, place_sources, source_values, to_source
from gistools.network.geometry.direction import largest_flow, orient, rough_flows
from gistools.network.geometry.grid import STUB, check_size, lay_grid
from gistools.network.geometry.locate import BASIN, Place, place_point
from gistools.network.geometry.topology import Topology, check_loose_ends, connect
from gistools.network.sections.assemble import Cut, Cutter, usual_section_width
from gistools.network.sections.terrain_checks import check_terrain, check_unused
from gistools.network.structures.basins import basin_at, read_basins
from gistools.network.structures.bridges import at_sections, with_bridge_rating
from gistools.network.structures.controls import OperatedStructure, Operator
from gistools.network.structures.locate import PlacedStructure, StructurePlacer
from gistools.network.structures.rotations import Rotations
from gistools.network.structures.split_reaches import Split
from gistools.network.valleys.build import Valleys, build_valleys, with_overflows
from gistools.problems import Problems
from gistools.reading.inputs import Inputs, Layer
from gistools.schema.channel_settings import Grid, Prepare, Solver
from solvers.channel.network import Boundary, Condition, Forcing, Network, Operation
from solvers.channel.sections.section import FRICTIONLESS

BESIDE = 100.0  # m: a station or a source may stand this far from the centreline, or anywhere on its sections


def build_channels(
    inputs: Inputs,
    grid: Grid,
    duration: float | None,
    problems: Problems,
    solver: Solver | None = None,
    prepare: Prepare | None = None,
) -> Channels:
    """Build a network, or raise InputError with all that was found.

    `duration` is None for steady flow, which alone has a `solver`. With `prepare`, the terrain is
    conditioned.
    """
    layers = [layer for role, layer in inputs.layers.items() if role != "observations"]
    channels = inputs.kept(
        "channels",
        [*layers, *inputs.rasters.values(), inputs.terrain, grid, duration, solver, prepare],
        lambda: _Builder(
            inputs, grid, duration=duration, solver=solver, prepare=prepare, problems=problems
        ).build(),
    )
    channels.series.problems = problems  # not those of an earlier build
    return channels


class _Builder:
    """Builds one network. It reads the lines, series, boundaries and basins; `build` takes the other steps.

    The order of the steps is that of the problems which the user reads.
    """

    def __init__(
        self,
        inputs: Inputs,
        grid: Grid,
        *,
        duration: float | None,
        solver: Solver | None,
        prepare: Prepare | None,
        problems: Problems,
    ) -> None:
        if "reaches" not in inputs.layers:
            problems.raise_errors()
        self.inputs, self.grid, self.problems = inputs, grid, problems
        self.duration, self.solver, self.prepare = duration, solver, prepare
        self.reach_layer, sources = inputs.layers["reaches"], inputs.layers.get("sources")
        self.topology = connect(self.reach_layer, grid.snap, problems, quiet=prepare is not None)
        self.fits = check_size(self.topology, grid, problems)
        self.series = Series(inputs.layers.get("series"), duration, problems)
        self.rotations = Rotations(inputs.layers.get("rotations"), self.series, problems)
        self.discharges = source_values(sources, self.series, self.rotations, problems) if sources else {}
        self.ends, self.boundary_junctions = read_ends(
            inputs, self.topology, self.series, grid.snap, problems
        )
        self.basins = read_basins(inputs, self.topology, self.boundary_junctions, grid.snap, problems)

    def build(self) -> Channels:
        """Shape the reaches, place all that stands on them, lay the points, and cut in the structures."""
        problems = self.problems
        cuts, valleys, from_terrain = self._shape_reaches()
        placed = self._place_structures(cuts, valleys)
        feeds, stations = self._place_sources_and_stations(cuts, from_terrain)
        self._require_shapes(cuts)

        boundary_ends = {
            junction for junction in self.boundary_junctions if self.topology.degree[junction] == 1
        }
        whole = self._lay_points(cuts, feeds, placed, boundary_ends)
        ends = [
            with_bed_slope(end, self.topology, whole, self.inputs.layers["boundaries"], problems)
            for end in self.ends
        ]
        report_moves(self.inputs, self.topology, whole, ends=ends, stations=stations, problems=problems)

        structure_layer = self.inputs.layers.get("structures")
        if structure_layer:
            placed = [with_bridge_rating(one, whole, structure_layer, problems) for one in placed]
        split = Split(self.topology, whole, placed, self.basins, boundary_ends)
        network, placed = split.network(structure_layer, problems)
        network = replace(network, oriented=self.prepare is not None)
        feeds = [replace(feed, place=feed.place and split.moved(feed.place)) for feed in feeds]
        stations = [place and split.moved(place) for place in stations]

        columns = [one.values for one in ends] + [one.values for one in feeds]
        columns.append(np.zeros(len(self.series.times)))
        operated, operations = self._operate(placed, network, split, stations=stations, columns=columns)
        times, values = self._tabulate(columns)
        forcing = Forcing(
            times=times,
            values=values,
            boundaries=tuple(
                self._boundary(end, network, column=column, point=split.boundary_point(end.junction, network))
                for column, end in enumerate(ends)
            ),
            sources=tuple(
                to_source(feed, column, network if feed.place else whole)
                for column, feed in enumerate(feeds, len(ends))
            ),
            operations=operations,
        )
        channels = Channels(
            inputs=self.inputs,
            topology=split.topology,
            cuts=split.cuts(cuts),
            network=network,
            forcing=forcing,
            ends=ends,
            feeds=feeds,
            stations=[place for place in stations if place is not None],
            series=self.series,
            basins=self.basins,
            structures=operated,
            valleys=valleys,
            unsplit=split.parents,
        )
        check_network(channels, problems)
        return channels

    def _shape_reaches(self) -> tuple[list[list[Cut]], Valleys | None, list[int]]:
        """Give each reach's sections, the valleys, and the reaches that take their shape from those.

        It turns round the lines in `topology` that were drawn upstream, and adds a weir to `inputs` for the
        crest of each embankment that is kept.
        """
        grid, prepare, problems = self.grid, self.prepare, self.problems
        cutter = Cutter(self.inputs, self.topology, grid, problems, steady=self.duration is None)
        sources = self.inputs.layers.get("sources")
        inflows = [(sources.columns["geometry"][row], own) for row, own in self.discharges.items() if sources]
        falls = cutter.falls() if prepare is None else None
        if falls is not None:
            directions = rough_flows(self.topology, self.ends, inflows)[0]
            self.topology = orient(self.topology, directions, falls, self.reach_layer, problems)
        topology, valleys = self.topology, None
        if from_terrain := cutter.from_terrain(topology):
            flow = largest_flow(topology, self.ends, inflows, falls)
            valleys = build_valleys(self.inputs, topology, from_terrain, flow, grid, prepare, problems)
            self.inputs = with_overflows(self.inputs, valleys, problems)
        check_unused(self.inputs, topology, from_terrain, prepared=prepare is not None, problems=problems)
        return cutter.cuts(topology, valleys.cuts if valleys else {}), valleys, from_terrain

    def _place_structures(self, cuts: list[list[Cut]], valleys: Valleys | None) -> list[PlacedStructure]:
        """Read and place the structures, and report the embankments and loose ends that have none."""
        inputs, topology, snap, problems = self.inputs, self.topology, self.grid.snap, self.problems
        layer, given = inputs.layers.get("structures"), read_structures(inputs, self.series, problems)
        check_terrain(inputs, topology, cuts, valleys.survey.dem if valleys else None, problems)
        placed: list[PlacedStructure] = []
        if layer:
            placer = StructurePlacer(
                topology, self.basins, layer, half_widths=_half_widths(cuts), snap=snap, problems=problems
            )
            placed = placer.place_all(given)
        if not self.grid.interpolate:
            placed = [at_sections(one, cuts) for one in placed]
        in_basins = {junction for basin in self.basins for junction in basin.junctions}
        used = self.boundary_junctions | in_basins | _ends_at(placed, topology, snap)
        if self.prepare is None:  # else the ends that should meet have been made to
            check_loose_ends(topology, used, self.reach_layer, snap, problems)
        return placed

    def _place_sources_and_stations(
        self, cuts: list[list[Cut]], from_terrain: list[int]
    ) -> tuple[list[Feed], list[Place | None]]:
        """Place each on a reach or in a basin. A station that is too far from both has None."""
        topology, problems = self.topology, self.problems
        widths = np.array([max([BESIDE] + [cut.line.length for cut in own if cut.line]) for own in cuts])
        max_distance = widths.copy()
        if from_terrain and self.inputs.terrain:  # their drawn lines end soon above the flood
            length = sum(line.length for line in topology.lines)
            usual = usual_section_width(self.grid, length, self.inputs.terrain.cell_size)
            max_distance[from_terrain] = np.maximum(max_distance[from_terrain], usual)

        def place_of(points: Layer, row: int) -> Place | None:
            basin = basin_at(self.basins, topology, points.frame.geometry[row], self.grid.snap)
            if basin is not None:
                return Place(BASIN, basin)
            place = place_point(topology, points, row, max_distance, problems)
            if place is not None:
                gap = topology.lines[place.reach].distance(points.frame.geometry[row])
                if gap > widths[place.reach]:
                    problems.warning(
                        f"It is {gap:,.0f} m from the nearest reach, '{topology.reaches[place.reach].name}', "
                        "and outside its valley. It was put on that reach.",
                        "Move it onto the reach that it belongs to, or check the layer's CRS.",
                        **points.place(row),
                    )
            return place

        sources, gauges = self.inputs.layers.get("sources"), self.inputs.layers.get("stations")
        feeds = (
            place_sources(sources, self.discharges, topology, max_distance, place_of, problems)
            if sources
            else []
        )
        return feeds, [place_of(gauges, row) for row in range(len(gauges.frame))] if gauges else []

    def _require_shapes(self, cuts: list[list[Cut]]) -> None:
        """Stop if no points can be laid. Other errors wait, so that the boundaries are checked as well."""
        shaped = {reach.feature for reach, own in zip(self.topology.reaches, cuts, strict=True) if own}
        faulty = any(problem.layer == "sections" for problem in self.problems.errors)
        if len(shaped) < len(self.reach_layer.frame) or not self.fits or faulty:
            self.problems.raise_errors()

    def _lay_points(
        self, cuts: list[list[Cut]], feeds: list[Feed], placed: list[PlacedStructure], boundary_ends: set[int]
    ) -> Network:
        """Give the network of whole reaches, with points where the sources and structures need them."""
        inflows, barriers = _stops(feeds, placed, self.topology, boundary_ends, self.grid)
        return lay_grid(
            self.topology,
            cuts,
            inflows=inflows,
            barriers=barriers,
            boundary_ends=boundary_ends,
            grid=self.grid,
            layer=self.reach_layer,
            solver=self.solver,
            problems=self.problems,
        )

    def _operate(
        self,
        placed: list[PlacedStructure],
        network: Network,
        split: Split,
        *,
        stations: list[Place | None],
        columns: list[np.ndarray],
    ) -> tuple[list[OperatedStructure], tuple[Operation, ...]]:
        """Read how the structures are operated, and append the series that this needs to `columns`."""
        layer, gauges = self.inputs.layers.get("structures"), self.inputs.layers.get("stations")
        if not layer:
            return [], ()
        names = [name.casefold() for name in gauges.frame["name"]] if gauges else []
        operator = Operator(
            layer=layer,
            network=network,
            topology=split.topology,
            stations={name: place for name, place in zip(names, stations, strict=True) if place},
            series=self.series,
            rotations=self.rotations,
            columns=columns,
            problems=self.problems,
        )
        operated = [operator.operate(i, one, split.moved(one.place)) for i, one in enumerate(placed)]
        return operated, tuple(operator.operations)

    def _tabulate(self, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Give the times and the values of the forcing."""
        times, values = self.series.times, np.column_stack(columns)
        return (times, values) if self.duration is None else _corners(times, values)

    def _boundary(self, end: End, network: Network, *, column: int, point: int) -> Boundary:
        """Check a boundary against the channel at its point, and give it as the solver takes it."""
        layer, problems = self.inputs.layers["boundaries"], self.problems
        check_against_bed(end, network.bed[point], self.duration is None, layer, problems)
        section = network.sections[network.between[point, round(network.weight[point])]]
        if end.type == "normal_depth" and any(law.coefficient == FRICTIONLESS for _, law in section.friction):
            problems.error(
                "A reach with no friction has no normal depth.",
                "Use critical or level.",
                **layer.place(end.row),
            )
        condition = (
            Condition.JET if end.is_jet else Condition["LEVEL" if end.type == "tide" else end.type.upper()]
        )
        return Boundary(point=point, condition=condition, column=column, tides=end.tides, rating=end.rating)


def _half_widths(cuts: list[list[Cut]]) -> np.ndarray:
    """Give half of each reach's width: that of a canal's bed, or of a river's longest section."""
    return np.array([max((_half_width(cut) for cut in own), default=0.0) for own in cuts])


def _half_width(cut: Cut) -> float:
    if cut.is_slice:
        return float(cut.section.offset[-1] / 2)
    return cut.line.length / 2 if cut.line else cut.section.offset[2]


def _ends_at(placed: list[PlacedStructure], topology: Topology, snap: float) -> set[int]:
    """The junctions that structures stand on."""
    places = [place for one in placed for place in (one.start, one.end) if place.reach >= 0]
    return {
        int(topology.junctions[reach, side])
        for reach, chainage in places
        for side in (0, 1)
        if abs(side * topology.lines[reach].length - chainage) <= snap
    }


def _stops(
    feeds: list[Feed], placed: list[PlacedStructure], topology: Topology, boundary_ends: set[int], grid: Grid
) -> tuple[list[Place], list[Place]]:
    """The places that a point should be near, and those that need one of their own."""
    near, own = [feed.place for feed in feeds if feed.place], list[Place]()
    for one in placed:
        for place in (place for place in (one.start, one.end) if place.reach >= 0):
            gaps = np.array([place.chainage, topology.lines[place.reach].length - place.chainage])
            ends = topology.junctions[place.reach, gaps < STUB]
            (own if one.across or not grid.interpolate or boundary_ends & set(ends) else near).append(place)
    return near, own


def _corners(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop rows that lie on a straight line, as every row ends a time step."""
    rates = np.diff(values, axis=0) / np.diff(times)[:, None]
    bends = np.abs(np.diff(rates, axis=0)) > 1e-9 * np.abs(rates).max(axis=0, initial=0)
    keep = np.r_[True, bends.any(axis=1), True][: len(times)]
    return times[keep], values[keep]
