"""Where the reaches and sections go on the map. Their hydraulic lengths do not depend on it."""

from __future__ import annotations

import numpy as np
import shapely
from pyproj import CRS
from shapely import LineString, Point
from shapely.ops import substring

from gistools.network.geometry.locate import heading
from gistools.problems import InputError, Problems, listing
from gistools.ras.geometry import Geometry, Junction, Node, Reach
from gistools.reading.projections import (
    SCALE_TOLERANCE,
    WGS84,
    horizontal,
    is_metric,
    move_points,
    scale_error,
    utm_zone,
)

APART = 0.05  # m on the map between two sections, at least
TO_SCALE = (0.5, 2.0)  # the lines' length over the channels': outside this, the map is a schematic
KEPT_TAIL = 0.7  # of the line past a reach's last section: short of the junction, so that no two overlap


class MapLayout:
    """Places the reaches and sections on the map, and gives each section its chainage.

    `lines` holds each reach's line, and `cuts` each section's.
    """

    def __init__(
        self, geometry: Geometry, junctions: list[Junction], metre: float, crs: CRS | None, problems: Problems
    ) -> None:
        self._reaches, self._source, self.crs = list(geometry.reaches.values()), crs, None
        drawn = [reach for reach in self._reaches if len(np.unique(reach.vertices, axis=0)) > 1]
        unit = crs.axis_info[0].unit_conversion_factor if crs and crs.is_projected else metre
        length = sum(LineString(reach.vertices).length for reach in drawn)
        self._scale = sum(map(_length, drawn)) / length if drawn else 1.0
        self.is_true = len(drawn) == len(self._reaches) and TO_SCALE[0] < unit / self._scale < TO_SCALE[1]
        if self.is_true:
            self._scale = unit
            self.crs = crs and _metric(crs, drawn[0].vertices)
        else:
            problems.note(
                "The project is a schematic with no true place, so its map is one too, with no CRS."
            )
        self.lines = {reach: LineString(self.moved(reach.vertices)) for reach in drawn}
        for i, reach in enumerate(reach for reach in self._reaches if reach not in self.lines):
            side = (i + 1) * max(np.ptp(node.ground[:, 0]) for one in self._reaches for node in one.sections)
            self.lines[reach] = LineString([(0, -1.2 * side), (_length(reach), -1.2 * side)])
        self.cuts: dict[Node, LineString] = {}
        guessed = [node.name for reach in self._reaches for node in self._place(reach)]
        if guessed and self.is_true:
            problems.note(
                f"With no cut line across their reach, {listing(guessed)} were placed by their lengths."
            )
        self._join(junctions)
        self._keep_apart(junctions)

    def moved(self, points: np.ndarray) -> np.ndarray:
        """Bring points from the project's coordinates into the model's."""
        return move_points(points, self._source, self.crs) if self.crs else points * self._scale

    def _place(self, reach: Reach) -> list[Node]:
        """Returns the sections whose place had to be guessed."""
        line, nodes = self.lines[reach], reach.sections
        along, found = (
            np.r_[0, np.cumsum([node.lengths[1] for node in nodes[:-1]])],
            np.full(len(nodes), np.nan),
        )
        for i, node in enumerate(nodes):
            if self.is_true and node.cut is not None and len(np.unique(node.cut, axis=0)) > 1:
                cut = self.cuts[node] = LineString(self.moved(node.cut))
                crossings = shapely.points(shapely.get_coordinates(cut.intersection(line)))
                middle = cut.interpolate(node.middle, normalized=True)
                nearest = crossings[shapely.distance(crossings, middle).argmin()] if len(crossings) else None
                found[i] = np.nan if nearest is None else line.project(nearest)
        known = np.isfinite(found)
        if known.sum() > 1 and np.median(np.diff(found[known])) < 0:
            line, found = line.reverse(), line.length - found
        known[known] = _in_order(found[known])
        anchors = np.c_[along[known], found[known]]
        if not known[0]:
            anchors = np.r_[[(0, max(anchors[0, 1] - anchors[0, 0], 0) if len(anchors) else 0)], anchors]
        if not known[-1]:
            last = anchors[-1, 1] + along[-1] - anchors[-1, 0] if known.any() else np.inf
            anchors = np.r_[anchors, [(along[-1], min(last, line.length))]]
        steps = APART * np.arange(len(nodes))
        chainages = np.maximum.accumulate(np.interp(along, *anchors.T) - steps) + steps
        if chainages[-1] > line.length:
            tip = np.array(line.coords[-1]) + heading(line, line.length, 1.0) * (chainages[-1] - line.length)
            line = LineString([*line.coords, tip])
        for node, chainage in zip(nodes, chainages, strict=True):
            if node not in self.cuts:
                (x, y), width = heading(line, chainage, 5.0), np.ptp(node.ground[:, 0])
                ends = np.outer([node.middle, node.middle - 1], (-y * width, x * width))
                self.cuts[node] = LineString(line.interpolate(chainage).coords[0] + ends)
            node.chainage = chainage - chainages[0]
        self.lines[reach] = substring(line, chainages[0], line.length)
        return [node for node, is_known in zip(nodes, known, strict=True) if not is_known]

    def _join(self, junctions: list[Junction]) -> None:
        """A junction lies on the first section below it; a split, on the last above it."""
        joined = {reach for one in junctions if len(one.leaving) == 1 for reach in one.arriving}
        for reach in set(self._reaches) - joined:
            self.lines[reach] = substring(self.lines[reach], 0, reach.sections[-1].chainage)
        for junction in junctions:
            if len(junction.leaving) == 1:
                meeting = self.lines[junction.leaving[0]].coords[0]
                for reach, length in zip(junction.arriving, junction.lengths, strict=False):
                    line, last = self.lines[reach], reach.sections[-1]
                    kept = substring(line, 0, last.chainage + KEPT_TAIL * (line.length - last.chainage))
                    if kept.length + Point(kept.coords[-1]).distance(Point(meeting)) < last.chainage + APART:
                        last.chainage = max(last.chainage - APART / 2, 0)
                    self.lines[reach], last.lengths = LineString([*kept.coords, meeting]), np.full(3, length)
                continue
            meeting = self.lines[junction.arriving[0]].coords[-1]
            for reach in junction.arriving[1:]:
                self.lines[reach] = LineString([*self.lines[reach].coords, meeting])
            for reach in junction.leaving:
                lead = Point(meeting).distance(Point(self.lines[reach].coords[0]))
                self.lines[reach] = LineString([meeting, *self.lines[reach].coords])
                for node in reach.sections:
                    node.chainage += lead

    def _keep_apart(self, junctions: list[Junction]) -> None:
        """A loose end that touches another line would join it."""
        for reach in self._reaches:
            for tip, way in ((0, "leaving"), (-1, "arriving")):
                line, corners = self.lines[reach], np.array(self.lines[reach].coords)
                others = [other for one, other in self.lines.items() if one is not reach]
                if (
                    any(reach in getattr(one, way) for one in junctions)
                    or not shapely.dwithin(others, Point(corners[tip]), APART).any()
                ):
                    continue
                options = corners[tip] + 4 * APART * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
                corners[tip] = max(options, key=lambda option: shapely.distance(others, Point(option)).min())
                self.lines[reach] = LineString(corners)
                for node in reach.sections:
                    node.chainage *= self.lines[reach].length / line.length

    def point(self, reach: Reach, chainage: float) -> Point:
        """Give the point at a chainage along a reach."""
        return self.lines[reach].interpolate(chainage)

    def between(self, reach: Reach, above: Node, distance: float) -> Point:
        """Give the point so many metres of channel below a section, and short of the next."""
        below = reach.sections[reach.sections.index(above) + 1]
        share = np.clip(distance / above.lengths[1], 0.1, 0.9)
        return self.point(reach, above.chainage + share * (below.chainage - above.chainage))


def _length(reach: Reach) -> float:
    return float(sum(node.lengths[1] for node in reach.sections[:-1]))


def _metric(crs: CRS, points: np.ndarray) -> CRS:
    place = move_points(points[:1], horizontal(crs), WGS84)[0]
    if not np.isfinite(place).all():
        raise InputError(f"The project's coordinates lie outside {crs.name}. Give the right one with --crs.")
    return (
        horizontal(crs) if is_metric(crs) and scale_error(crs, place) <= SCALE_TOLERANCE else utm_zone(place)
    )


def _in_order(values: np.ndarray) -> np.ndarray:
    """Which of them make the longest rising run."""
    runs, before = np.ones(len(values), int), np.full(len(values), -1)
    for i in range(1, len(values)):
        options = np.where(values[:i] < values[i], runs[:i], 0)
        if options.any():
            before[i] = i - 1 - options[::-1].argmax()
            runs[i] = runs[before[i]] + 1
    kept, i = np.zeros(len(values), bool), int(runs.argmax()) if len(runs) else -1
    while i >= 0:
        kept[i], i = True, before[i]
    return kept
