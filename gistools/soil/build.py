"""From layers to a loaded section."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gistools.inputs.observations import read_observations
from gistools.inputs.series import Series
from gistools.meshing.build import Meshed, Refinement, build_mesh
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.run.job import Job
from gistools.run.output_times import count_outputs
from gistools.schema.consolidation import ConsolidationSettings
from gistools.soil.boundaries import LOADS, read_conditions
from gistools.soil.properties import read_soil
from gistools.writing.outputs import MeshOutput
from solvers.soil.boundary_elements import EdgeConditions
from solvers.soil.materials import Soil
from solvers.timeline import Timeline

CELLS, GRADE = 300, 0.35  # a coarse mesh will do, as only its outline carries the unknowns
UNDER_A_LOAD = 6  # triangles along it
MOST_CELLS, MOST_EDGES = 6000, 400  # the matrices are full


@dataclass(frozen=True, eq=False, kw_only=True)
class ConsolidationModel:
    """A checked section with its soil, supports and loads, ready to solve."""

    inputs: Inputs
    meshed: Meshed
    soil: Soil
    conditions: EdgeConditions
    loads: Timeline
    types: np.ndarray  # of the outer edges
    names: np.ndarray  # of the stations
    places: np.ndarray
    snap: np.ndarray  # how far each may be from the outline, and count as on it
    observations: pd.DataFrame
    bytes_needed: int
    reads: tuple[Path, ...] = ()


def build(job: Job[ConsolidationSettings]) -> ConsolidationModel:
    """Mesh the section, and read its soil, boundaries and stations. Faults go to the job's problems."""
    inputs, problems, time = job.inputs, job.problems, job.settings.time
    if not {"domain", "boundaries"} <= inputs.layers.keys():
        problems.raise_errors()
    layer, outputs = inputs.layers["boundaries"], count_outputs(time, problems)
    loaded = layer.frame.geometry[layer.frame["type"].isin(LOADS)]

    def wishes(_: Any, spacing: float, __: Any) -> list[tuple[Any, float]]:
        return [
            (line, size)
            for line in loaded
            if spacing > (size := max(line.length / UNDER_A_LOAD, spacing / 20))
        ]

    job.progress("Meshing", None)
    refinement = Refinement(CELLS, GRADE, wishes=wishes, most=MOST_CELLS)
    meshed = build_mesh(inputs, job.settings.grid.spacing, problems, refinement)
    mesh = meshed.mesh
    job.show(MeshOutput(mesh, {"modulus": meshed.regions.values("modulus")}))
    if len(mesh.outer_edges) > MOST_EDGES:
        message = f"Its outline has {len(mesh.outer_edges):,} edges; the limit is {MOST_EDGES}."
        problems.error(message, "Simplify it, or raise [grid] spacing.", layer="domain")
    names, places, snap = _stations(meshed, inputs, problems)
    observations = read_observations(inputs, time.duration, (), problems)
    soil, series = read_soil(meshed, problems), Series(inputs.layers.get("series"), time.duration, problems)
    conditions, loads, types = read_conditions(meshed, layer, series, soil.shares.shape[1], problems)
    return ConsolidationModel(
        inputs=inputs,
        meshed=meshed,
        soil=soil,
        conditions=conditions,
        loads=loads,
        types=types,
        names=names,
        places=places,
        snap=snap,
        observations=observations,
        bytes_needed=40 * outputs * (len(mesh) + 2 * len(names)),
    )


def _stations(
    meshed: Meshed, inputs: Inputs, problems: Problems
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if (layer := inputs.layers.get("stations")) is None:
        return np.empty(0, object), np.empty((0, 2)), np.empty(0)
    snap = []
    for row, point in enumerate(layer.frame.geometry):
        face, gap = meshed.finder.nearest(point)
        if gap > (size := meshed.finder.sizes[face]) / 2:
            problems.error("It lies outside the domain.", "Move it.", **layer.place(row))
        snap.append(2 * gap + size / 200)
    return layer.frame["name"].to_numpy(), shapely.get_coordinates(layer.frame.geometry), np.array(snap)
