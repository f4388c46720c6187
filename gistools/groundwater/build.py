"""The layers of a groundwater model, checked and made into the solver's problem."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from gistools.groundwater.boundaries import BoundaryFeature, BoundaryReader
from gistools.groundwater.dsc import Quadrilateral, read_quadrilateral
from gistools.groundwater.mesh_refinement import refinement
from gistools.groundwater.properties import read_medium, require
from gistools.groundwater.rivers import RiverSegment, drawn_rivers, modelled_rivers, results_folder
from gistools.groundwater.snapping import snap_lines
from gistools.groundwater.stations import Stations
from gistools.inputs.observations import read_observations
from gistools.inputs.series import Series
from gistools.meshing.build import Meshed, build_mesh
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.report.wording import figure
from gistools.run.job import Job
from gistools.run.output_times import count_outputs
from gistools.run.restart import read_restart, restart_file
from gistools.schema.groundwater_settings import AquiferSettings, GroundwaterSettings
from gistools.writing.outputs import MeshOutput
from solvers.groundwater.problem import HeadBoundary, PorousMedium, SpecifiedFlow, connected_parts

MOST_RASTER_CELLS = 400_000_000  # the two rasters then take over 3 GB
SAME_LEVEL = 1e-6  # m, of two heads or two coordinates


@dataclass(frozen=True, eq=False, kw_only=True)
class GroundwaterModel:
    """A checked model of the kind `seepage`, `aquifer` or `well`, ready to solve."""

    kind: str
    transient: bool
    inputs: Inputs
    meshed: Meshed
    medium: PorousMedium
    features: list[BoundaryFeature]
    start: np.ndarray | None  # the heads, where they are given
    stations: Stations
    observations: pd.DataFrame
    quadrilateral: Quadrilateral | None  # for dsc
    bytes_needed: int
    reads: tuple[Path, ...]


def build(job: Job[GroundwaterSettings]) -> GroundwaterModel:
    """Mesh the domain, and read its soils, boundaries and stations. Faults go to the job's problems."""
    settings, problems, duration = job.settings, job.problems, job.settings.time.duration
    inputs = snap_lines(job.inputs, settings.grid.snap, problems)
    outputs = count_outputs(settings.time, problems) if duration else 1
    series = _series(inputs, duration, problems)
    reads = [restart_file(settings.initial, job.folder)] if settings.initial.restart else []
    rivers: list[RiverSegment] = []
    if isinstance(settings, AquiferSettings):
        free_surface = False
        rivers = drawn_rivers(inputs, series, problems) + modelled_rivers(
            settings.rivers, inputs, duration, job.folder, problems
        )
        reads += [results_folder(settings.rivers, job.folder) / "mesh.nc"] * bool(settings.rivers.results)
    else:
        types = inputs.layers["boundaries"].frame["type"] if "boundaries" in inputs.layers else []
        free_surface = settings.solver.free_surface or "seepage_face" in set(types)

    job.progress("Meshing", None)
    banks = [(one.shape.boundary, 0.0) if one.shape.area else (one.shape, one.width) for one in rivers]
    meshed = build_mesh(
        inputs, settings.grid.spacing, problems, refinement(inputs, settings.kind, banks, free_surface)
    )
    job.show(MeshOutput(meshed.mesh, {"kx": meshed.regions.values("kx")}))
    start = _initial(meshed, settings, job.folder, problems)
    medium = read_medium(
        meshed, settings, free_surface, _highest(inputs, series, rivers, start, len(meshed.mesh)), problems
    )
    reader = BoundaryReader(meshed, medium, inputs, series, problems)
    features = [
        *reader.boundaries(),
        *reader.sources(),
        *reader.recharge(),
        *reader.leaks(start),
        *reader.rivers(rivers),
    ]
    stations = Stations(meshed, inputs, problems)
    observations = read_observations(inputs, duration or None, (), problems)
    cells = int(np.ptp(meshed.mesh.nodes, axis=0).prod() / (settings.maps.cell_size or np.inf) ** 2)
    if cells > MOST_RASTER_CELLS:
        problems.error(
            f"[maps] cell_size makes rasters of {cells:,} cells; the limit is {MOST_RASTER_CELLS:,}.",
            "Raise it.",
        )
    quadrilateral = None
    if not problems.errors:
        _check_touching_heads(medium, features, problems)
        _check_heads_are_fixed(meshed, medium, features, bool(duration) and start is not None, problems)
        quadrilateral = (
            read_quadrilateral(medium, inputs, features, settings, problems)
            if settings.solver.scheme == "dsc"
            else None
        )
    needed = (24 * outputs + 40) * len(meshed.mesh) + 8 * cells
    return GroundwaterModel(
        kind=settings.kind,
        transient=bool(duration),
        inputs=inputs,
        meshed=meshed,
        medium=medium,
        features=features,
        start=start,
        stations=stations,
        observations=observations,
        quadrilateral=quadrilateral,
        bytes_needed=needed,
        reads=tuple(reads),
    )


def _series(inputs: Inputs, duration: float, problems: Problems) -> Series:
    series = Series(inputs.layers.get("series"), duration or None, problems)
    if len(series.profiles) > 1:
        problems.error(
            "A groundwater model has one steady state.",
            "Keep one row, or give the table times and the model a duration.",
            layer="series",
        )
    if duration and (sources := inputs.layers.get("sources")):
        windows = np.column_stack(
            [sources.frame["start"].fillna(-np.inf), sources.frame["end"].fillna(np.inf)]
        )
        series.include((float(start), float(end)) for start, end in windows if start < end)
    return series


def _highest(
    inputs: Inputs, series: Series, rivers: list[RiverSegment], start: np.ndarray | None, count: int
) -> np.ndarray:
    """Give about the highest head that the model is given, for each of `count` faces."""
    layer, quiet = inputs.layers.get("boundaries"), Series(series.layer, series.duration, Problems())
    heads = [one.levels.values.max() for one in rivers] + ([] if start is None else [np.nanmax(start)])
    for row in np.flatnonzero(layer.frame["type"].isin(["head", "leaky"])).tolist() if layer else ():
        assert layer is not None
        values = quiet.resolve(layer, row, "value", height=True)
        heads.append(
            np.nanmax([-np.inf, *shapely.get_coordinates(layer.frame.geometry[row], include_z=True)[:, 2]])
            if values is None
            else values.max()
        )
    return np.full(count, max(heads, default=np.inf) if heads and np.isfinite(max(heads)) else np.nan)


def _initial(
    meshed: Meshed, settings: GroundwaterSettings, folder: Path, problems: Problems
) -> np.ndarray | None:
    initial, head = settings.initial, meshed.regions.values("initial_level")
    if initial.restart:
        state = read_restart(initial, folder, ["node_x", "head"], "groundwater", problems)
        if state and (
            state["node_x"].shape != meshed.mesh.nodes[:, 0].shape
            or not np.allclose(state["node_x"], meshed.mesh.nodes[:, 0], 0, SAME_LEVEL)
        ):
            problems.error(
                "The earlier run has another mesh than this model.",
                "Give both the same geometry and [grid].",
                field="restart",
            )
            return None
        return state["head"] if state else None
    if initial.depth is not None and settings.kind != "aquifer":
        problems.error("[initial] depth is for an aquifer.", "Give the head as [initial] level.")
    default = initial.level if initial.depth is None else meshed.regions.values("bottom") + initial.depth
    head = head if default is None else np.where(np.isnan(head), default, head)
    if np.isnan(head).all():
        return None
    require(meshed, np.isnan(head), "initial_level", "Give it, or set [initial] level.", problems)
    return head


def _check_touching_heads(medium: PorousMedium, features: list[BoundaryFeature], problems: Problems) -> None:
    """Warn of two heads that touch: the discharge between them grows as the mesh is refined."""
    mesh = medium.mesh
    heads = [
        (feature, mesh.edge_nodes[feature.condition.edges])
        for feature in features
        if feature.type == "head"
        and isinstance(feature.condition, HeadBoundary)
        and not np.any(feature.condition.offsets)
    ]
    for (first, nodes), (second, others) in combinations(heads, 2):
        for point in mesh.nodes[np.intersect1d(nodes, others)[:1]]:
            least = point[1] if medium.free_surface else -np.inf
            here, there = (np.maximum(one.values.values, least) for one in (first, second))
            if not np.allclose(here, there, rtol=0, atol=SAME_LEVEL):
                problems.warning(
                    f"It touches '{second.name}', which has another head, "
                    "so the discharge between them has no bound.",
                    "Part them by a floor or a cutoff.",
                    **first.place | {"geometry": shapely.Point(point)},
                )


def _check_heads_are_fixed(
    meshed: Meshed, medium: PorousMedium, features: list[BoundaryFeature], stored: bool, problems: Problems
) -> None:
    """Refuse a part of the domain in which nothing fixes a head, as any head would do there."""
    mesh, body = meshed.mesh, connected_parts(meshed.mesh)
    anchored = np.zeros(body.max() + 1, bool)
    for feature in features:
        if not isinstance(feature.condition, SpecifiedFlow) and (
            feature.type != "seepage_face"
            or any(isinstance(one.condition, SpecifiedFlow) for one in features)
        ):
            anchored[
                body[
                    mesh.edge_faces[feature.condition.edges, 0]
                    if isinstance(feature.condition, HeadBoundary)
                    else feature.condition.faces
                ]
            ] = True
    anchored[body[stored & (medium.storage + medium.specific_yield > 0)]] = True
    for loose in np.flatnonzero(~anchored)[:10]:
        faces = np.flatnonzero(body == loose)
        face = int(
            faces[
                np.hypot(
                    *(mesh.centres[faces] - np.average(mesh.centres[faces], 0, mesh.area[faces])).T
                ).argmin()
            ]
        )
        layer, row, _ = next(one for one in meshed.regions.members if face in one[2])
        (x, y), whole = mesh.centres[face], len(anchored) == 1
        part = (
            "It has"
            if whole
            else (
                f"A part of {figure(mesh.area[faces].sum())} m² around ({x:.1f}, "
                f"{y:.1f}) is cut off from the rest, and has"
            )
        )
        cure = (
            "Give it one, or take it out of the domain. A run through time may have [initial] level instead."
        )
        problems.error(
            f"{part} no head boundary, so its heads cannot be known.",
            cure,
            **layer.place(row) | meshed.place(face),
        )
