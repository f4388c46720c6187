"""The cells of every river's valley, found once for a network and kept between the runs of a study."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from gistools.network.geometry.topology import Topology
from gistools.network.valleys.beds import Bed, Conditioner, find_bed, tell_of_humps, tell_of_obstacles
from gistools.network.valleys.burning import burn_channels, regime_width
from gistools.network.valleys.ceilings import Ceilings
from gistools.network.valleys.profile import lay_points, slice_spacing
from gistools.network.valleys.rivers import River, string_rivers
from gistools.problems import Problem, Problems
from gistools.reading.inputs import Inputs
from gistools.schema.channel_settings import Grid, Prepare
from gistools.terrain.dem import Dem, read_dem
from solvers.compiled import Records
from solvers.terrain.slices import side_rises
from solvers.terrain.valley import RUNOFF, BedProfile, Bounds, find_valley

UNKNOWN_FLOW = 256.0  # m³/s, to size the search where levels alone drive the flow
STRETCHES = (
    1,
    2,
    4,
    8,
)  # times the first guess at its depth that a valley is searched, until it holds the flood
NARROWEST, WIDEST = 300.0, 5000.0  # m to each side of a river that its valley is searched
RUNOFF_AWAY = 0.04  # m at 1 m³/s, and growing with the flow as depths do: about a tenth of the depth
PERCHED = 2.0  # m above the main river at which a side arm keeps only the ground close to it
SECTION_SPREAD = (
    4.0  # water is mapped up to this many times as far from the river as its drawn sections reach
)


class Expected(NamedTuple):
    """What is known of the flood before solving. It bounds the search, and changes no level."""

    forward: tuple[bool, ...]  # for each reach: whether water runs along its drawn direction
    rank: tuple[float, ...]  # which of two reaches at a junction is the larger
    discharge: tuple[float, ...]  # the most that it may carry, rounded up to a power of two
    level: tuple[float, ...]  # for each junction: a level that a boundary holds there, or −inf


@dataclass(frozen=True, eq=False)
class Valley:
    """One river, with the cells that it can flood."""

    bed: Bed
    profile: BedProfile
    cells: Records
    rises: np.ndarray

    @property
    def river(self) -> River:
        """Its reaches."""
        return self.bed.river


@dataclass(frozen=True, eq=False)
class Survey:
    """The conditioned terrain, and the valleys in it, largest first."""

    dem: Dem
    valleys: list[Valley]
    hidden: dict[int, float]  # the true ground of cells that only the model sees lower
    spacing: float
    problems: list[Problem]


def survey_valleys(
    inputs: Inputs,
    topology: Topology,
    reaches: Sequence[int],
    expected: Expected,
    grid: Grid,
    prepare: Prepare | None,
) -> Survey:
    """Read the terrain around a network, condition it, and find the valleys of some of its reaches."""
    assert inputs.terrain is not None
    problems, discharge = Problems(), np.array(expected.discharge)
    widths = np.clip(150 * np.sqrt(discharge), max(NARROWEST, 20 * inputs.terrain.cell_size), WIDEST)
    widths = np.full(len(widths), grid.section_width / 2) if grid.section_width else widths
    dem = read_dem(
        inputs.terrain, _bounds(inputs, topology, widths), "The valleys are modelled and mapped", problems
    )
    spacing = slice_spacing(grid, round(float(shapely.length(topology.lines).sum()), 2), dem.cell_size)

    layer, beds = inputs.layers["reaches"], []
    conditioner = Conditioner(dem, prepare, inputs.layers.get("structures"))
    for river in string_rivers(topology, reaches, expected.forward, np.array(expected.rank)):
        if bed := dem.ground.size and find_bed(dem, river, widths[river.reaches].max(), prepare is not None):
            conditioner.condition(bed)
            tell_of_obstacles(bed, layer, prepare is not None, problems)
            beds.append(bed)
    tell_of_humps(beds, problems)
    burnt = burn_channels(dem, beds, layer, problems) if prepare else None

    ceilings, larger, valleys = (
        Ceilings(inputs, topology, reaches, discharge, np.array(expected.level), dem.cell_size),
        np.full(dem.ground.size, np.inf, np.float32),
        list[Valley](),
    )
    for bed in beds:
        chainage, levels = lay_points(dem, bed, spacing)
        own, ground = larger[bed.cells] >= 0, dem.ground.ravel()
        # The bed is straight between the points, so no cell of the thalweg may stand above it.
        ground[bed.cells[own]] = np.minimum(ground[bed.cells], np.interp(bed.chainage, chainage, levels))[own]
        datum = np.maximum.accumulate(levels[::-1])[::-1].copy()
        half_width = max(widths[bed.river.reaches].max() / dem.cell_size, 1.0)
        flow = float(discharge[bed.river.reaches].max())
        mouth_width = max(float(regime_width(flow)) / dem.cell_size, 2.0)
        runoff, outlet = (
            min(RUNOFF_AWAY * flow**0.4, RUNOFF),
            bool(topology.degree[bed.river.junctions[-1]] < 3),
        )
        bounds = Bounds(half_width, larger, mouth_width, runoff, outlet, dem.cell_size)
        for stretch in STRETCHES:
            profile = BedProfile(chainage, levels, datum, ceilings.along(bed.river, chainage, datum, stretch))
            cells = find_valley(dem.ground, bed.cells, bed.line, profile, bounds, dem.slots)
            if ceilings.hold_the_flood(bed.river, profile, cells):
                break
        ceilings.back_up_tributaries(bed.river, profile)
        if topology.degree[bed.river.junctions[0]] > 2:
            _share_with_arm(
                cells,
                len(bed.cells),
                [one for one in valleys if bed.river.junctions[0] in one.river.junctions],
            )
        reached = cells[cells["opening"] < np.inf]
        larger[reached["cell"]] = np.minimum(larger[reached["cell"]], np.abs(reached["offset"]))
        larger[bed.cells] = -1
        smooth = cells
        if burnt is not None:  # a burnt channel has vertical banks, not ones that slope into the next cell
            smooth = cells.copy()
            smooth["floor"] += burnt[cells["cell"]]
        valleys.append(Valley(bed, profile, cells, side_rises(dem.ground, smooth, dem.slots)))
    return Survey(dem, valleys, conditioner.hidden, spacing, list(problems))


def _share_with_arm(arm: Records, seeds: int, larger: Sequence[Valley]) -> None:
    """Divide the ground between a side arm and the rivers that it leaves, or both would count it."""
    low, high = arm["cell"].min(), arm["cell"].max()
    for valley in larger:
        near = np.flatnonzero((valley.cells["cell"] >= low) & (valley.cells["cell"] <= high))
        _, own, other = np.intersect1d(arm["cell"], valley.cells["cell"][near], True, True)
        other = near[other]
        both = (arm["opening"][own] < np.inf) & (valley.cells["opening"][other] < np.inf)
        higher = np.median((valley.cells["floor"][other] - arm["floor"][own])[both]) if both.any() else 0.0
        to_arm = np.abs(arm["offset"][own]) < np.clip(1 - higher / PERCHED, 0.2, 1) * np.abs(
            valley.cells["offset"][other]
        )
        to_arm &= arm["chainage"][own] > arm["chainage"][0]  # the ground above the fork is the river's
        valley.cells["opening"][other[both & to_arm & (other >= len(valley.bed.cells))]] = np.inf
        arm["opening"][own[both & ~to_arm & (own >= seeds)]] = np.inf


def _bounds(inputs: Inputs, topology: Topology, widths: np.ndarray) -> np.ndarray:
    """Give the bounds of all that may be mapped, also around drawn sections and in basins."""
    boxes, margins = [shapely.bounds(topology.lines)], [np.full(len(widths), widths.max())]
    for role, spread in (("sections", SECTION_SPREAD), ("basins", 0.0)):
        if layer := inputs.layers.get(role):
            boxes.append(layer.frame.bounds.to_numpy())
            margins.append(spread * layer.frame.length.to_numpy())
    wider = np.concatenate(boxes) + np.concatenate(margins)[:, None] * (-1, -1, 1, 1)
    return np.r_[wider[:, :2].min(axis=0), wider[:, 2:].max(axis=0)].round(3)
