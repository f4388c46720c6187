"""Features as single points, lines and polygons."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import shapely

from gistools.problems import listing
from gistools.reading.report import Report, Unreadable
from gistools.reading.tables.cells import objects
from gistools.reading.vectors.lines import find_gap, join_parts, without_repeats
from gistools.schema.fields import Role

_TYPES = ("point", "line", "polygon")  # by dimension
_REPEATS = "Repeated vertices were dropped from {}."
_MERGED = "The parts of {} were joined into one line."
_CLOSED = "Gaps smaller than [grid] snap were closed between the parts of {}."
_TURNED = "Parts drawn against the rest of their line were turned in {}."
_BRANCHED = "The parts of {} form branches, so each branch became a feature."
_EXPLODED = "Each part of {} became a feature."
_MENDED = "The outline of {} crossed itself, and was repaired."


def single_parts(
    geometry: np.ndarray, names: np.ndarray, role: Role, snap: float, report: Report
) -> tuple[np.ndarray, np.ndarray]:
    """Repair the geometries, and split them into single parts. Faulty ones are reported and left out.

    Returns the parts, and the row that each comes from.
    """
    shapes: list[Any] = []
    owners: list[int] = []
    repaired: dict[str, list[str]] = defaultdict(list)
    refused: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, shape in enumerate(geometry):
        repairs: set[str] = set()
        try:
            parts = _repair(shape, role, snap, repairs)
        except Unreadable as error:
            if error.place:
                report.error(error.message, error.cure, row, **error.place)
            else:
                refused[error.message, error.cure].append(row)
            continue
        shapes += parts
        owners += [row] * len(parts)
        for repair in sorted(repairs):
            repaired[repair].append(names[row])
    for (message, cure), rows in refused.items():
        report.errors(np.isin(np.arange(len(geometry)), rows), message, cure)
    for message, features in repaired.items():
        report.note(message.format(listing(features, 4)))
    return objects(shapes), np.array(owners, int)


def _flatten(shape: Any) -> list[Any]:
    if shape is None or shape.is_empty:
        return []
    return (
        [part for member in shape.geoms for part in _flatten(member)] if hasattr(shape, "geoms") else [shape]
    )


def _repair(shape: Any, role: Role, snap: float, repairs: set[str]) -> list[Any]:
    if not (parts := _flatten(shape)):
        raise Unreadable("It has no geometry that can be read.", "Draw it, or delete the feature.")
    if not np.isfinite(shapely.get_coordinates(shape)).all():
        raise Unreadable(
            "Its coordinates are not valid in the layer's CRS.", "Correct them, or the layer's crs."
        )
    types = sorted({_TYPES[dimension] for dimension in shapely.get_dimensions(parts)})
    if len(types) > 1 or types[0] not in role.geometry:
        message = f"It is a {' and a '.join(types)}, but {role.name} are {'s or '.join(role.geometry)}s."
        raise Unreadable(message, "Redraw it, or check that this is the right layer.")
    if types == ["line"]:
        return _lines(parts, snap, role.loose_parts, repairs)
    if not shapely.is_valid(parts).all():
        repairs.add(_MENDED)
        parts = _flatten(
            shapely.make_valid(shapely.multipolygons(parts), method="structure", keep_collapsed=False)
        )
        if not parts:
            raise Unreadable("It has no area.", "Redraw it, or delete the feature.")
    parts = list(dict.fromkeys(parts))
    if len(parts) > 1:
        repairs.add(_EXPLODED)
    return parts


def _lines(lines: list[Any], snap: float, loose: bool, repairs: set[str]) -> list[shapely.LineString]:
    has_z = bool(shapely.has_z(lines).any())
    drawn = [shapely.get_coordinates(line, include_z=has_z) for line in dict.fromkeys(lines)]
    parts = [part for part in map(without_repeats, drawn) if len(part) > 1]
    if not shapely.length(lines).any():
        raise Unreadable("The line has no length.", "Redraw it, or delete the feature.")
    if sum(map(len, parts)) < shapely.get_num_coordinates(lines).sum():
        repairs.add(_REPEATS)
    if len(parts) > 1:
        if (gap := find_gap(parts, snap)) is not None and not loose:
            middle = gap.centroid
            message = (
                f"Its parts have a gap of {round(gap.length, 3):g} m at ({middle.x:.1f}, {middle.y:.1f})."
            )
            cure = "Close the gap, make each part a feature, or raise [grid] snap."
            raise Unreadable(message, cure, geometry=gap)
        parts, closed, turned = join_parts(parts, snap)
        repairs.add(_EXPLODED if gap else _BRANCHED if len(parts) > 1 else _MERGED)
        repairs.update(repair for repair, made in ((_CLOSED, closed), (_TURNED, turned)) if made)
    return [shapely.LineString(part) for part in parts]
