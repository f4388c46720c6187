"""Where a groundwater mesh must be fine: wherever the gradient has no bound."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from gistools.meshing.build import Refinement, shapes_of
from gistools.meshing.sizes import TRIANGLE
from gistools.reading.inputs import Inputs
from solvers.groundwater.problem import conductivity_tensor

CELLS = 10_000  # with no spacing given
GRADE, CONE_GRADE = 0.15, 0.1  # growth of the triangles with distance; slower around a few wells
ROWS = 60  # of triangles over the height of a section with a water table
TIP = 1 / 200  # the size at a cutoff's tip, as a share of the distance to whatever is nearest
CORNER = 1 / 30  # the same at a corner, where the gradient grows more slowly
SHARP = 25.0  # degrees: a smaller turn is a step along a drawn curve, and no corner
SQUARE = 85.0  # degrees: a right angle, as it is drawn by hand
SAME_POINT = 1e-3  # of the spacing: points that are nearer count as one
MOST_POINTS = 16  # with more, each gets a coarser mesh
MOST_STRETCH = 8.0  # of a triangle's length over its width


def turns(points: np.ndarray) -> np.ndarray:
    """Give the turn in degrees to the left at each point of a ring that is given once round."""
    steps = (np.roll(points, -1, axis=0) - points) @ (1, 1j)
    return np.degrees(np.angle(steps * np.roll(steps, 1).conj()))


def ring_points(ring: Any) -> np.ndarray:
    """Give the points of a ring once round, with none repeated."""
    return shapely.get_coordinates(shapely.remove_repeated_points(ring))[:-1]


def _stretch(inputs: Inputs) -> np.ndarray:
    """Triangles are shaped so that the ground, on average, looks the same in all directions."""
    total, weight = np.zeros(3), 1e-300
    for role in ("domain", "zones"):
        frame = inputs.layers[role].frame.dropna(subset="kx") if role in inputs.layers else None
        if frame is not None and len(frame):
            ratio = np.log(frame["kx"] / frame["ky"].fillna(frame["kx"])).to_numpy()
            areas = frame.area.to_numpy()
            covered = min(areas.sum() / weight, 1) if role == "zones" else 0
            total = (1 - covered) * total + areas @ conductivity_tensor(
                ratio, -ratio, np.radians(frame["angle"].fillna(0).to_numpy())
            )
            weight = (1 - covered) * weight + areas.sum()
    logs, axes = np.linalg.eigh(total[[[0, 1], [1, 2]]] / weight)
    return axes * np.exp(-np.clip(logs / 4, -np.log(MOST_STRETCH) / 2, np.log(MOST_STRETCH) / 2)) @ axes.T


def refinement(
    inputs: Inputs, kind: str, rivers: Sequence[tuple[Any, float]], free_surface: bool
) -> Refinement:
    """Tell the mesher where to refine, and how to stretch. `rivers` are lines with their widths."""

    def wishes(area: Any, spacing: float, move: Callable[[Any], Any]) -> list[tuple[Any, float]]:
        found = _points(
            area,
            spacing,
            move(shapes_of(inputs, "cutoffs")),
            move(shapes_of(inputs, "boundaries")),
            3.0 if free_surface else 1.0,
        )
        found += _thin(area, spacing, move(np.r_[shapes_of(inputs, "domain"), shapes_of(inputs, "zones")]))
        found += [(move(line), max(width, spacing / 3)) for line, width in rivers]
        sources = move(shapes_of(inputs, "sources"))
        found += _wells(inputs, sources, move(shapes_of(inputs, "stations")), spacing)
        if kind == "well":
            found += _screens(inputs, move, area)
        # Few different sizes keep the mesher quick.
        return [
            (shape, spacing / 2 ** (np.ceil(2 * np.log2(spacing / size)) / 2))
            for shape, size in found
            if size < spacing
        ]

    cells, area = CELLS, shapely.union_all(shapes_of(inputs, "domain"))
    if free_surface and area.area:  # the water table is found to a fraction of a cell
        cells = int(
            np.clip(area.area / TRIANGLE / ((area.bounds[3] - area.bounds[1]) / ROWS) ** 2, CELLS, 4 * CELLS)
        )
    few_wells = kind == "aquifer" and 0 < len(shapes_of(inputs, "sources")) <= 5
    return Refinement(
        cells=cells,
        grade=CONE_GRADE if few_wells else GRADE,
        lines=[one for one in shapes_of(inputs, "stations") if one.length],
        stretch=_stretch(inputs),
        wishes=wishes,
    )


def _points(
    area: Any, spacing: float, cutoffs: np.ndarray, boundaries: np.ndarray, coarser: float
) -> list[tuple[Any, float]]:
    """The tips and bends of cutoffs, the ends of boundaries, and corners that point into the ground."""
    rings = [
        ring_points(ring) for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    ]
    corners, turning = np.concatenate(rings), np.concatenate([turns(ring) for ring in rings])
    ends = shapely.get_coordinates(
        shapely.shortest_line(area.boundary, shapely.get_parts(shapely.boundary(boundaries)))
    )[::2]
    # A head that ends in a right angle or less is smooth there.
    square = corners[turning > SQUARE]
    ends = ends[KDTree(square).query(ends)[0] > SAME_POINT * spacing] if len(square) and len(ends) else ends
    tips, bends = [ends], [corners[turning < -SHARP]]
    for line in shapely.get_parts(shapely.line_merge(shapely.intersection(cutoffs, area))):
        points = shapely.get_coordinates(line)
        tips.append(points[[0, -1]])
        bends.append(points[1:-1][np.abs(turns(points)[1:-1]) > SHARP])
    points = np.concatenate([*tips, *bends])
    shares = np.repeat([TIP, CORNER], [sum(map(len, tips)), sum(map(len, bends))])
    if not len(points):
        return []
    spots, same = shapely.points(points), SAME_POINT * spacing
    gaps = np.column_stack(
        [
            KDTree(points).query(points, range(1, 7))[0],
            *(shapely.distance(spots, other) for other in (area.boundary, *cutoffs)),
        ]
    )
    nearest = np.where(gaps > same, gaps, np.inf).min(axis=1).clip(20 * same, 25 * spacing)
    crowded = max(len(np.unique(points.round(6), axis=0)) / MOST_POINTS, 1) ** 2
    return list(zip(spots, shares * nearest * crowded * coarser, strict=True))


def _thin(area: Any, spacing: float, polygons: np.ndarray) -> list[tuple[Any, float]]:
    """A liner or a small hole must not vanish between two nodes."""
    found = []
    for shape in shapely.intersection(polygons, area):
        if shape.area:
            thickness = 2 * shape.area / shape.length
            found.append(
                (shape, min(max(thickness / 2, np.sqrt(shape.area / (TRIANGLE * CELLS / 4))), 3 * thickness))
            )
    return found + [(ring, ring.length / 60) for part in shapely.get_parts(area) for ring in part.interiors]


def _wells(
    inputs: Inputs, sources: np.ndarray, stations: np.ndarray, spacing: float
) -> list[tuple[Any, float]]:
    found, count = [], max((shapely.length(sources) == 0).sum() / MOST_POINTS, 1)
    for shape in sources:
        if shape.length:
            found.append((shape.boundary if shape.area else shape, max(shape.length / 100, spacing / 4)))
            continue
        gaps = shapely.distance(shape, np.r_[stations, sources])
        found.append(
            (
                shape,
                min(
                    spacing / 60 * count**2,
                    max(gaps[gaps > 0].min(initial=np.inf) / 100 * count, spacing / 1e4),
                ),
            )
        )
    return found


def _screens(inputs: Inputs, move: Callable[[Any], Any], area: Any) -> list[tuple[Any, float]]:
    """Around an axis, the head goes with the logarithm of the radius."""
    lines, found = np.r_[shapes_of(inputs, "boundaries"), shapes_of(inputs, "sources")], []
    for line in (line for line in lines if line.length and not line.area):
        (west, south, east, north), moved = line.bounds, move(line)
        if east - west < north - south:
            radius = move(shapely.LineString([(0, 0), (max(west, 0), 0)])).length
            found.append((moved, max(radius / 4, moved.length / 400)))
    return found
