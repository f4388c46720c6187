"""The layers of a 2D model, checked and made into the solver's problem."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gistools.flood.forcing import (
    SourceFeature,
    read_boundaries,
    read_coriolis,
    read_rain,
    read_sources,
    read_wind,
)
from gistools.flood.ground import read_bed, read_crests, read_friction
from gistools.flood.initial import earlier_inflow_edges, initial_state
from gistools.flood.stations import Stations
from gistools.flood.structures import read_conduits
from gistools.inputs.boundaries import Condition
from gistools.inputs.series import Series
from gistools.inputs.structures import Given
from gistools.meshing.build import Meshed
from gistools.problems import Problems
from gistools.quality.chemistry import build_chemistry
from gistools.quality.loads import inflow_concentrations
from gistools.reading.inputs import Inputs, Layer
from gistools.run.restart import restart_file
from gistools.schema.flood_settings import FloodSettings
from gistools.schema.quality_settings import rates_of
from solvers.quality.concentrations import complete
from solvers.quality.problem import Chemistry
from solvers.shallow_water.problem import Basin, Forcing, Water

USUAL_THRESHOLD = 0.01  # m: the least depth that counts as flooded
FLUME_THRESHOLD = 50  # a model with no inflow, such as a flume, counts at most its deepest water over this


@dataclass(frozen=True, eq=False)
class FloodSetup:
    """The solver's problem, and all that ties it back to the model's layers."""

    inputs: Inputs
    meshed: Meshed
    basin: Basin
    forcing: Forcing
    conditions: list[Condition]  # in the order of the forcing's boundaries
    source_features: list[SourceFeature]  # and of its sources
    start: Water
    concentrations: np.ndarray
    chemistry: Chemistry
    zones: np.ndarray  # of the rates, for each face
    stations: Stations
    neighbours: np.ndarray  # of each face, but not across a levee or a made step in the bed
    threshold: float
    structures: list[Given]  # in the order of the forcing's conduits


def build_setup(
    meshed: Meshed, inputs: Inputs, settings: FloodSettings, folder: Path, problems: Problems
) -> FloodSetup:
    """Read the layers onto a mesh, and report what is wrong with them."""
    mesh, quality = meshed.mesh, settings.quality
    series = Series(inputs.layers.get("series"), settings.time.duration, problems)
    bed = read_bed(meshed, inputs, problems)
    crests = read_crests(meshed, inputs, bed, problems)
    manning, chezy = read_friction(meshed, inputs, problems)
    coriolis = read_coriolis(settings.forces, meshed, inputs, problems)
    basin = Basin(mesh, bed=bed, manning=manning, chezy=chezy, crest=crests, coriolis=coriolis)
    zones, rates = meshed.regions.combinations(
        ["reaeration", *(rate.name for rate in rates_of(quality.constituents))]
    )
    chemistry = build_chemistry(quality, rates.__getitem__, series, inputs, mesh.nodes, problems)

    def carried(layer: Layer | None, row: int, faces: np.ndarray, enters: bool) -> np.ndarray:
        level = float(np.nan_to_num(bed[faces].min()))
        if layer is None:
            return complete(chemistry, {}, np.full(len(series.times), level))
        return inflow_concentrations(
            layer, row, series, quality, chemistry, level=level, enters=enters, problems=problems
        )

    boundaries = read_boundaries(meshed, basin, inputs, series, carried, problems)
    source_features = read_sources(meshed, inputs, series, carried, problems) + read_rain(
        meshed, series, carried
    )
    wind = read_wind(settings.forces, series, problems)
    start, concentrations = initial_state(meshed, bed, inputs, settings, chemistry, folder, problems)

    left, right = meshed.regions.owners(["bed", "raise"])[mesh.edge_faces].T
    neighbours = mesh.neighbours(np.isfinite(crests) | (left != right))
    conduits = read_conduits(meshed, bed, neighbours, inputs, series, problems)
    sources = tuple(feature.source for feature in source_features)
    forcing = Forcing(
        times=series.times,
        boundaries=tuple(one for _, one in boundaries),
        sources=sources,
        wind=wind,
        conduits=tuple(one for _, one in conduits),
    )
    if settings.initial.restart and not problems.errors:
        earlier = earlier_inflow_edges(mesh, restart_file(settings.initial, folder))
        forcing = replace(forcing, inflow_edges=earlier)
    deepest = (
        float(start.depth.max()) if not (boundaries or source_features) and start.depth.any() else np.inf
    )
    threshold = settings.maps.threshold or min(USUAL_THRESHOLD, float(f"{deepest / FLUME_THRESHOLD:.1g}"))
    stations = Stations(meshed, inputs, bed, neighbours, problems)
    setup = FloodSetup(
        inputs=inputs,
        meshed=meshed,
        basin=basin,
        forcing=forcing,
        conditions=[one for one, _ in boundaries],
        source_features=source_features,
        start=start,
        concentrations=concentrations,
        chemistry=chemistry,
        zones=zones,
        stations=stations,
        neighbours=neighbours,
        threshold=threshold,
        structures=[given for given, _ in conduits],
    )
    if not problems.errors:
        _check(setup, settings, problems)
    return setup


def _check(setup: FloodSetup, settings: FloodSettings, problems: Problems) -> None:
    fed = any(
        one.type in ("level", "tide") or (one.type == "discharge" and one.values.max() > 0)
        for one in setup.conditions
    )
    fed |= any(feature.source.values.max() > 0 for feature in setup.source_features)
    if not fed and not setup.start.depth.any():
        problems.warning(
            "The model starts dry, and nothing brings water.",
            "Add a boundary, a source, rain or an initial level.",
        )
    elif (
        fed
        and all(len(one.end) for one in setup.forcing.conduits)
        and all(one.type == "discharge" and one.values.min() >= 0 for one in setup.conditions)
    ):
        problems.note("No boundary lets water out: the edge of the domain is a wall.", layer="boundaries")
    if settings.solver.scheme != "cbs":
        return
    if (dry := setup.start.depth <= 0).any():
        problems.error(
            f'[solver] scheme = "cbs" needs water everywhere, but {dry.mean():.0%} of the faces start dry.',
            "Use the default scheme, raise [initial] level, or leave the dry ground out of the domain.",
            **setup.meshed.place(int(dry.argmax())),
        )
    if np.isfinite(setup.basin.crest).any():
        problems.error(
            '[solver] scheme = "cbs" has no levees.',
            "Use the default scheme.",
            layer="breaklines",
            field="crest",
        )
