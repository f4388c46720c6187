"""The prepared network as a GeoPackage of ordinary input layers."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from gistools.network.build import build_channels
from gistools.network.forcing.boundaries import BED_SLOPE
from gistools.network.prepare.layers import prepare_network
from gistools.network.valleys.build import obstacle_layer
from gistools.problems import InputError, Problems
from gistools.reading.inputs import Inputs
from gistools.reading.layer import Layer
from gistools.schema.roles import BOUNDARIES, REACHES, SOURCES
from gistools.writing.check import problems_output
from gistools.writing.geopackage import replacing_geopackage, write_layer, write_styles
from gistools.writing.qgis.vector_styles import result_styles
from gistools.writing.templates import write_input_layers

ROLES = {role.name: role for role in (REACHES, BOUNDARIES, SOURCES)}


def write_prepared(path: Path, settings: Any, inputs: Inputs, problems: Problems) -> None:
    """Write the reaches, boundaries and sources with their forms, and `conditioning` and `problems`.

    They are written even if the model cannot be built yet, as they may show why. Then it raises InputError.
    """
    duration = settings.time.duration if settings.kind == "unsteady" else None
    inputs, channels = prepare_network(inputs, settings, duration, problems), None
    with suppress(InputError):
        channels = build_channels(inputs, settings.grid, duration, problems, prepare=settings.preparation)
    rows = {role: _rows(inputs.layers[role]) if role in inputs.layers else [] for role in ROLES}
    for end in channels.ends if channels else ():
        # The slope that an outfall took from the bed, so that it can be seen and changed.
        if end.type == "normal_depth" and rows["boundaries"][end.row]["value"] == BED_SLOPE:
            rows["boundaries"][end.row]["value"] = f"{end.values[0]:.6g}"
    shown = [problems_output(problems, inputs.crs)]
    shown += obstacle_layer(channels.valleys, inputs.crs) if channels and channels.valleys else []
    with replacing_geopackage(path, inputs.files) as staged:
        roles = [
            inputs.layers[role].role if role in inputs.layers else empty for role, empty in ROLES.items()
        ]
        used = [
            replace(
                role,
                fields=tuple(
                    one
                    for one in role.fields
                    if not one.rare or any(one.name in row for row in rows[role.name])
                ),
            )
            for role in roles
        ]
        write_input_layers(staged, used, rows, inputs.crs, local=False)
        for layer in shown:
            write_layer(staged, layer.name, layer.frame, layer.geometry_type or None, layer.title)
        write_styles(staged, {layer.name: result_styles(layer) for layer in shown})
    problems.raise_errors()


def _rows(layer: Layer) -> list[dict[str, Any]]:
    """Give the features with the fields that are set. One that may name a series is text."""
    types = {field.name: field.type for field in layer.role.fields}
    return [
        {
            name: str(value) if types.get(name) in ("varying", "time") else value
            for name, value in row.items()
            if name == "geometry" or (name in types and value is not None and value == value and value != "")
        }
        for row in layer.frame.to_dict("records")
    ]
