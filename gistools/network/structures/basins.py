"""The `basins` layer: water that stands at one level, with its volume from the terrain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from rasterio import features

from gistools.network.geometry.topology import EXACT, Topology
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.reading.rasters.terrain import Terrain
from gistools.reading.tables.owners import rows_by_owner
from solvers.channel.sections.section import Friction, Section

MOST_CELLS = 4_000_000
STEPS = 48  # of the curve of area against level: so many by area, and as many by level


@dataclass(frozen=True, eq=False)
class Basin:
    """A storage area, whose water stands at one level."""

    row: int
    name: str
    shape: shapely.Geometry
    section: Section  # whose width at a level is the area of water
    junctions: list[int]  # the loose ends that join it


def read_basins(
    inputs: Inputs, topology: Topology, boundary_junctions: set[int], snap: float, problems: Problems
) -> list[Basin]:
    """Read the basins, and join each to the loose ends in it that have no boundary.

    A basin's volume comes from its table, its bed level or the terrain, in that order.
    """
    if (layer := inputs.layers.get("basins")) is None:
        return []
    shapes, basins = shapely.force_2d(layer.frame.geometry.to_numpy()), []
    for a, b in shapely.STRtree(shapes).query(shapes, "intersects").T:
        if a < b and (shared := shapes[a].intersection(shapes[b])).area > 0.01 * min(
            shapes[a].area, shapes[b].area
        ):
            message = f"It overlaps '{layer.frame['name'][b]}', so that ground would store water twice."
            problems.error(message, "Trim one of them.", **layer.place(a) | {"geometry": shared})
    volumes = rows_by_owner(inputs, "volumes", "basins", problems)
    loose = [
        junction
        for junction in np.flatnonzero(topology.degree == 1).tolist()
        if junction not in boundary_junctions
    ]
    for row, (shape, bed) in enumerate(zip(shapes, layer.frame["bed"], strict=True)):
        ground, table = np.array([bed]), volumes.get(layer.frame["name"][row])
        if np.isnan(bed) and not table:
            ground = _ground(inputs.terrain, shape) if inputs.terrain is not None else ground
            if not len(ground) or np.isnan(ground).mean() > 0.02:
                known = (
                    "The terrain does not cover it" if inputs.terrain is not None else "There is no terrain"
                )
                problems.error(
                    f"{known}, and it has no bed.", "Set bed, or add terrain.", **layer.place(row, "bed")
                )
                ground = np.zeros(1)
        near = shapely.dwithin(shapely.points(topology.places[loose]), shape, max(snap, EXACT))
        joined = np.array(loose, int)[near].tolist()
        loose = [junction for junction in loose if junction not in joined]
        basins.append(
            Basin(
                row,
                layer.frame["name"][row],
                shape,
                _tabled(table, problems) if table else _curve(ground, shape.area),
                joined,
            )
        )
    return basins


def _ground(terrain: Terrain, shape: shapely.Geometry) -> np.ndarray:
    left, bottom, right, top = shape.bounds
    cell = np.sqrt((right - left) * (top - bottom) / MOST_CELLS)
    if shape.intersection(shapely.box(*terrain.bounds)).area < 0.98 * shape.area:
        return np.empty(0)
    ground, transform = terrain.read(shape.bounds, cell if cell > terrain.cell_size else None)
    small = shape.area < 4 * terrain.cell_size**2
    inside = features.rasterize([shape], ground.shape, transform=transform, all_touched=small, dtype="uint8")
    return ground[inside > 0].astype(float)


def _curve(ground: np.ndarray, area: float) -> Section:
    """The ground in order of height, as one slope."""
    heights = np.sort(ground[np.isfinite(ground)])
    count, by_level = len(heights), np.searchsorted(heights, np.linspace(heights[0], heights[-1], STEPS))
    edges = np.unique(np.r_[np.linspace(0, count, STEPS).astype(int), by_level])
    # Each stretch bends at its middle, so that it keeps its mean height and so its volume.
    low, high = heights[edges[:-1]], heights[edges[1:] - 1]
    mean = np.add.reduceat(heights, edges[:-1]) / np.diff(edges)
    share = np.where(high > low, (high - mean) / np.maximum(high - low, 1e-12), 0.5).clip(0, 1)
    offset = np.column_stack([edges[:-1], edges[:-1] + share * np.diff(edges), edges[1:]]).ravel()
    elevation = np.maximum.accumulate(np.column_stack([low, mean, high]).ravel().round(6))
    return Section(offset * area / count, elevation, ((0.0, Friction.manning(0.03)),))


def _tabled(rows: list[dict[str, Any]], problems: Problems) -> Section:
    """Make a basin's section from its table of volumes, as steps of ground. Its area cannot shrink."""
    level, volume = np.unique([(row["level"], row["volume"]) for row in rows], axis=0).T
    areas = np.diff(volume) / np.maximum(np.diff(level), 1e-300)
    if not len(areas) or areas.min() < 0 or not 0 < areas.max() < 1e13:
        problems.error(
            "A basin needs two or more rows, with the volume rising as the level does.",
            "Look for a mistyped row.",
            **rows[0]["place"],
        )
        return _curve(level, 1.0)
    kept = np.maximum.accumulate(areas)
    if (kept - areas) @ np.diff(level) > 0.02 * volume[-1]:
        problems.warning(
            "Its area shrinks as it fills, and is kept at the largest so far.",
            "Check the volumes.",
            **rows[0]["place"],
        )
    offset = np.repeat(np.r_[0, kept[areas.cumsum() > 0]], 2)[1:-1]
    return Section(offset, np.repeat(level[:-1][areas.cumsum() > 0], 2), ((0.0, Friction.manning(0.03)),))


def basin_at(basins: list[Basin], topology: Topology, point: shapely.Geometry, snap: float) -> int | None:
    """Give the number of the basin that a point is in, or None if it is in none or is on a reach."""
    if point.geom_type != "Point":
        return None
    inside = next((i for i, basin in enumerate(basins) if basin.shape.intersects(point)), None)
    return None if inside is None or len(topology.tree.query(point, "dwithin", snap + EXACT)) else inside
