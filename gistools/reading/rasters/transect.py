"""A section's ground, from a line drawn across the terrain. x runs from the start of that line."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from shapely.ops import clip_by_rect

from gistools.problems import Problems
from gistools.reading.layer import Layer
from gistools.reading.rasters.terrain import Terrain

SMOOTH = 0.005  # of the ground's relief: smaller bumps are left out


def with_ground(layers: dict[str, Layer], terrain: Terrain | None, problems: Problems) -> dict[str, Layer]:
    """Cut off a vertical section's domain at the terrain along its transect.

    Boundaries that were drawn above the ground are laid on it. Returns the layers, without the transect.
    """
    transect = layers.get("transect")
    layers = {name: layer for name, layer in layers.items() if name != "transect"}
    if (transect is None) != (terrain is None) and not problems.unreadable("transect", "terrain"):
        problems.error(
            "A transect and a terrain need each other.",
            "Give both under [layers], or neither.",
            layer="transect",
        )
    if transect is None or terrain is None or "domain" not in layers:
        return layers
    place, line, domain = transect.place(0), transect.frame.geometry[0], layers["domain"]
    place["geometry"] = None  # it lies on the map, and the model in a section
    (west, south, east, _), tolerance = domain.frame.total_bounds, 1e-3 * line.length
    if len(transect.frame) > 1:
        problems.error("A section has one transect.", "Pick it with where = \"name = '…'\".", **place)
    elif west < -tolerance or east > line.length + tolerance:
        cure = "Draw the domain with x as the distance along it, and y as the level."
        problems.error(
            f"It is {line.length:.1f} m long, but the domain runs from x = {west:.1f} to {east:.1f}.",
            cure,
            **place,
        )
    x = np.linspace(west, east, int(min(2 * (east - west) / terrain.cell_size, 20_000)) + 2)
    z = terrain.sample(*shapely.get_coordinates(line.interpolate(x.clip(0, line.length))).T)
    if np.isnan(z).any():
        problems.error(
            f"The terrain has no level at {x[np.isnan(z)][0]:.1f} m along it.",
            "Shorten it, or mend the terrain.",
            **place,
        )
    elif z.min() <= south:
        problems.error(
            f"The ground falls to {z.min():.2f} m, below the whole domain.",
            "Draw the domain deeper, and check z_unit.",
            **place,
        )
    if any(problem.layer == "transect" for problem in problems.errors):
        return layers
    ground = shapely.linestrings(x, z).simplify(SMOOTH * np.ptp(z) + 1e-6)
    below = shapely.Polygon([*ground.coords, (east, south - 1), (west, south - 1)])
    problems.note(
        f"The ground, from {z.min():.2f} to {z.max():.2f} m, cuts off the top of the domain.", **place
    )
    layers["domain"] = _with_shapes(domain, domain.frame.intersection(below))
    if "boundaries" in layers:
        lines = layers["boundaries"].frame.geometry
        layers["boundaries"] = _with_shapes(
            layers["boundaries"], [_laid(one, ground, below) for one in lines]
        )
    return layers


def _laid(line: Any, ground: Any, below: Any) -> Any:
    west, south, east, north = line.bounds
    if below.covers(line):
        return line
    if east - west < 0.2 * (north - south):  # an end of the section
        return shapely.line_merge(line.intersection(below.buffer(1e-6 * line.length)))
    return clip_by_rect(ground, west, -1e9, east, 1e9)


def _with_shapes(layer: Layer, shapes: Any) -> Layer:
    frame = layer.frame.set_geometry(list(shapes))
    return replace(layer, frame=frame[~frame.is_empty].reset_index(drop=True), path=None)
