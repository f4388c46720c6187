"""The boundaries, sources, rain and wind of a 2D model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gistools.inputs.boundaries import Condition, check_against_bed, read_condition
from gistools.inputs.series import Series, running_window
from gistools.meshing.build import Meshed
from gistools.meshing.outline import boundary_edges
from gistools.problems import Problems
from gistools.reading.inputs import Inputs, Layer
from gistools.schema.flood_settings import Forces
from solvers.shallow_water import problem
from solvers.shallow_water.problem import Basin, Boundary, Source

TYPES = {
    "discharge": problem.DISCHARGE,
    "level": problem.LEVEL,
    "tide": problem.LEVEL,
    "normal_depth": problem.NORMAL_DEPTH,
    "critical": problem.CRITICAL,
    "rating": problem.RATING,
    "free": problem.FREE,
}
MM_PER_HOUR = 1e-3 / 3600
STRONGEST_WIND = 100.0  # m/s: a higher number is likely in km/h
EARTH_ROTATION = 7.2921e-5  # rad/s

# The concentrations of a feature's water, given its faces and whether it flows in. With no layer, it is rain.
Carried = Callable[[Layer | None, int, np.ndarray, bool], np.ndarray]


@dataclass(frozen=True, eq=False)
class SourceFeature:
    """A source, and the feature and field that it comes from."""

    source: Source
    layer: Layer
    row: int
    field: str

    @property
    def name(self) -> str:
        """The name of its feature."""
        return self.layer.frame["name"][self.row]


def read_boundaries(
    meshed: Meshed,
    basin: Basin,
    inputs: Inputs,
    series: Series,
    carried: Carried,
    problems: Problems,
) -> list[tuple[Condition, Boundary]]:
    """Read the layer of boundaries onto outer edges. Faulty rows are reported and left out."""
    layer, mesh, found = inputs.layers.get("boundaries"), meshed.mesh, []
    if layer is None:
        return []
    for row, edges in boundary_edges(meshed, layer, problems):
        condition = read_condition(inputs, row, series, problems) if layer.frame["type"][row] else None
        if condition is None or not len(edges):
            continue
        faces = mesh.edge_faces[edges, 0]
        check_against_bed(condition, float(basin.bed[faces].min()), False, layer, problems)
        if condition.type == "normal_depth" and not (basin.manning + basin.chezy)[faces].all():
            problems.missing(
                "With no friction there is no normal depth.",
                "Use the type free or critical.",
                **layer.place(row),
            )
        enters = condition.type in ("level", "tide") or (
            condition.type == "discharge" and condition.values.max() > 0
        )
        loads = carried(layer, row, faces, enters)
        boundary = Boundary(
            TYPES[condition.type],
            edges,
            condition.values,
            tides=condition.tides,
            rating=condition.rating,
            concentrations=loads,
        )
        found.append((condition, boundary))
    return found


def read_sources(
    meshed: Meshed, inputs: Inputs, series: Series, carried: Carried, problems: Problems
) -> list[SourceFeature]:
    """Read the layer of sources onto faces. Faulty rows are reported and left out."""
    layer, source_features = inputs.layers.get("sources"), []
    if layer is None:
        return []
    for row, shape in enumerate(layer.frame.geometry):
        values = None if layer.frame["discharge"][row] is None else series.resolve(layer, row, "discharge")
        faces, amounts = meshed.covered(shape, layer.place(row), problems)
        if len(faces) and values is not None:
            loads = carried(layer, row, faces, values.max() > 0)
            source = Source(
                faces, amounts / amounts.sum(), values, running_window(layer, row, series, problems), loads
            )
            source_features.append(SourceFeature(source, layer, row, "discharge"))
    return source_features


def read_rain(meshed: Meshed, series: Series, carried: Carried) -> list[SourceFeature]:
    """Read rain and infiltration, as a source for each polygon that sets them."""
    source_features = []
    for field, sign in (("rain", 1), ("infiltration", -1)):
        owners = meshed.regions.owners([field])
        for index in np.unique(owners[owners >= 0]):
            layer, row, faces = meshed.regions.members[index]
            faces, rates = faces[owners[faces] == index], series.resolve(layer, row, field)
            if rates is not None and rates.min() < 0:
                series.problems.error("Its series is negative.", "Correct it.", **layer.place(row, field))
            elif rates is not None and rates.any():
                area = meshed.mesh.area[faces]
                source_features.append(
                    SourceFeature(
                        Source(
                            faces,
                            area / area.sum(),
                            sign * MM_PER_HOUR * area.sum() * rates,
                            concentrations=carried(None, 0, faces, True),
                        ),
                        layer,
                        row,
                        field,
                    )
                )
    return source_features


def read_wind(forces: Forces, series: Series, problems: Problems) -> np.ndarray | None:
    """Give the wind's velocity at each time of the series, as x and y in m/s; None with no wind."""
    if not forces.wind_speed:
        return None
    if forces.wind_direction is None:
        problems.error(
            "[forces] wind_speed needs wind_direction.", "Give where it comes from: 270 is the west."
        )
        return None
    speed, direction = (
        series.setting(f"[forces] {name}", getattr(forces, name)) for name in ("wind_speed", "wind_direction")
    )
    if speed is None or direction is None:
        return None
    if speed.min() < 0 or speed.max() > STRONGEST_WIND:
        problems.error(
            f"[forces] wind_speed must be from 0 to {STRONGEST_WIND:g} m/s.", "Divide km/h by 3.6."
        )
    return -speed[:, None] * np.column_stack([np.sin(np.radians(direction)), np.cos(np.radians(direction))])


def read_coriolis(forces: Forces, meshed: Meshed, inputs: Inputs, problems: Problems) -> float:
    """Give the Coriolis parameter in 1/s, or 0 if it is switched off."""
    if not forces.coriolis:
        return 0.0
    latitude = forces.latitude if forces.latitude is not None else inputs.position(meshed.mesh.centres)[1]
    if np.isnan(latitude):
        problems.error(
            "[forces] coriolis needs a latitude, as the layers have no CRS.", "Set [forces] latitude."
        )
    return float(2 * EARTH_ROTATION * np.sin(np.radians(latitude)))
