"""Line ends that were meant to meet.

A gap of a finger's width above a sheet pile would let most of the head through.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from gistools.problems import Problems
from gistools.reading.inputs import Inputs, Layer

SNAP_SHARE = 0.01  # of a cutoff's length: a smaller gap is a slip of the hand
WARNED_GAP = 4.0  # times that: a gap that is left, with a warning
OVERSHOOT = 1e-7  # of a line's length, so that round-off leaves no gap either
UNREPORTED = 1e-6  # of a line's length: a smaller move only mends round-off


def snap_lines(inputs: Inputs, snap: float | None, problems: Problems) -> Inputs:
    """Extend cutoffs to what they nearly touch, and boundaries to those cutoffs, within `snap` (m)."""
    layers = dict(inputs.layers)
    if "domain" not in layers or "cutoffs" not in layers:
        return inputs
    area, cutoffs = shapely.union_all(layers["domain"].frame.geometry), layers["cutoffs"]
    lines = shapely.force_2d(cutoffs.frame.geometry.to_numpy())
    reach = (
        SNAP_SHARE * shapely.length(shapely.intersection(lines, area))
        if snap is None
        else np.full(len(lines), snap)
    )
    for row in range(len(lines)):
        others = shapely.union_all([area.boundary, *np.delete(lines, row)])
        lines[row] = _extended(lines[row], area, others, reach[row], cutoffs.place(row), problems)
    layers["cutoffs"] = _with_lines(cutoffs, lines)
    if "boundaries" in layers:
        tops, owners = shapely.get_coordinates(shapely.intersection(lines, area.boundary), return_index=True)
        ends = layers["boundaries"]
        moved = [
            _up_to(line, tops, reach[owners], ends.place(row), problems)
            for row, line in enumerate(ends.frame.geometry)
        ]
        layers["boundaries"] = _with_lines(ends, moved)
    return replace(inputs, layers=layers)


def _with_lines(layer: Layer, lines: Any) -> Layer:
    return replace(layer, frame=layer.frame.set_geometry(list(lines), crs=layer.frame.crs))


def _extended(
    line: Any, area: Any, others: Any, reach: float, place: dict[str, Any], problems: Problems
) -> Any:
    points = shapely.get_coordinates(line)
    for end in (0, -1):
        link = shapely.shortest_line(shapely.Point(points[end]), others)
        if not 0 < link.length <= WARNED_GAP * reach or not area.contains(shapely.Point(points[end])):
            continue
        where = place | {"geometry": shapely.Point(points[end])}
        if link.length > reach:
            cure = "If it should be closed, extend it, or raise [grid] snap."
            problems.warning(f"Water passes through a gap of {link.length:.2g} m at its end.", cure, **where)
            continue
        points[end] += np.diff(link.coords, axis=0)[0] * (1 + OVERSHOOT * line.length / link.length)
        if link.length > UNREPORTED * line.length:
            problems.note(
                f"A gap of {link.length:.2g} m at its end was closed.",
                "Set [grid] snap = 0 to keep it.",
                **where,
            )
    return shapely.LineString(points)


def _up_to(line: Any, tops: np.ndarray, reach: np.ndarray, place: dict[str, Any], problems: Problems) -> Any:
    points = shapely.get_coordinates(line, include_z=line.has_z)
    for end in (0, -1) if len(tops) else ():
        gaps = np.hypot(*(tops - points[end, :2]).T)
        if 0 < (gap := gaps.min()) <= min(reach[gaps.argmin()], line.length / 4):
            points[end, :2] = tops[gaps.argmin()]
            if gap > UNREPORTED * line.length:
                problems.note(f"Its end was moved by {gap:.2g} m, to the cutoff.", **place)
    return shapely.LineString(points)
