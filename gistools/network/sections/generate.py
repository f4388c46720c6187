"""Sections drawn across the terrain where the user has none.

Each starts square to the channel and turns, as an engineer would draw it, to lie square to the valley: at a
distance d from the river it follows the normal of the centreline smoothed over d. It ends at the valley side,
or before it would cross a river or another section.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from shapely import LineString

from gistools.network.geometry.topology import Topology
from gistools.network.sections.ground import SectionGround, along, drape, thinned
from gistools.reading.rasters.terrain import Terrain

RINGS = 12  # vertices on each side of the river
VALLEY_SIDE = 20.0  # m above the bed: no flood gets higher
VALLEY_FLOOR = 5.0  # m above the bed: most floods stay lower
DIVIDE = 3.0  # m: ground that falls this far behind a ridge belongs to another valley
SHORT = 0.6  # a section left with less than this share of the valley floor would act as a false constriction


class DrawnSection(NamedTuple):
    """A section drawn across the terrain: its chainage, its line and the ground under it."""

    chainage: float
    line: LineString
    ground: SectionGround


def smoothed(line: LineString, chainages: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Give points of a line smoothed over `scale`, and the unit normals that point to its left."""
    known = np.linspace(0, line.length, max(int(8 * line.length / scale), 8))
    width = scale / known[1]
    pad = int(4 * width) + 1
    # Turning the line about its ends keeps them in place, and keeps their direction.
    points = np.pad(along(line, known), ((pad, pad), (0, 0)), "reflect", reflect_type="odd")
    curve = ndimage.gaussian_filter1d(points, width, axis=0)[pad:-pad]
    place, (dx, dy) = (
        np.array([np.interp(chainages, known, column) for column in values.T])
        for values in (curve, np.gradient(curve, axis=0))
    )
    return place.T, (np.array([-dy, dx]) / np.maximum(np.hypot(dx, dy), 1e-12)).T


class _Half(NamedTuple):
    """One side of a section, from the river outward."""

    line: LineString
    distance: np.ndarray
    offset: np.ndarray
    elevation: np.ndarray

    def first(self, count: int) -> _Half:
        return _Half(self.line, self.distance[:count], self.offset[:count], self.elevation[:count])

    def meeting(self, others: Sequence[LineString], beyond: float = -1.0) -> int:
        """The number of samples before it meets any of these lines."""
        points = shapely.points(shapely.get_coordinates(shapely.intersection(others, self.line)))
        distances = shapely.line_locate_point(self.line, points)
        return int(np.searchsorted(self.distance, distances[distances > beyond].min(initial=np.inf) - 0.01))

    def floor(self) -> float:
        low = self.elevation[1:] < self.elevation.min(initial=np.inf) + VALLEY_FLOOR
        return float(np.diff(self.offset)[low].sum())

    def vertices(self) -> np.ndarray:
        corners = shapely.get_coordinates(self.line)
        reached = np.r_[0, np.hypot(*np.diff(corners, axis=0).T).cumsum()] < self.distance[-1] - 1e-6
        return np.r_[corners[reached], along(self.line, self.distance[-1:])]


def generate(
    topology: Topology,
    reach: int,
    chainages: np.ndarray,
    half_width: float,
    terrain: Terrain,
    avoid: list[LineString],
) -> list[DrawnSection]:
    """Draw sections at those chainages where a sound one fits. They cross none of the lines to `avoid`."""
    river, ends = topology.lines[reach], topology.degree[topology.junctions[reach]]
    channel = min(10 * terrain.cell_size, half_width / 2, river.length / 8)
    # At a confluence, a line across one river runs along the other.
    chainages = chainages[
        ((chainages > channel) | (ends[0] < 3)) & ((chainages < river.length - channel) | (ends[1] < 3))
    ]
    if not len(chainages):
        return []
    pairs = zip(
        *(_halves(river, chainages, channel, half_width, side, terrain) for side in (1, -1)), strict=True
    )
    whole = {i: pair for i, pair in enumerate(pairs) if min(len(half.offset) for half in pair) > 2}
    floors = {i: left.floor() + right.floor() for i, (left, right) in whole.items()}
    usual = np.median(list(floors.values())) if floors else 0.0

    # The ends of the reach come first, then ever closer sections, each giving way to those before it.
    order = sorted(whole, key=lambda i: (i not in (min(whole), max(whole)), -(i & -i), i))
    tree = shapely.STRtree([*avoid, *(_line(*whole[i]) for i in order)])
    for least in (SHORT, 0.0):  # short sections are better than none
        kept, drawn = dict(enumerate(avoid)), []
        for rank, i in enumerate(order, len(avoid)):
            earlier = [kept[k] for k in tree.query(tree.geometries[rank]) if k in kept]
            left, right = (_stopped(half, topology, earlier, channel) for half in whole[i])
            if min(len(left.offset), len(right.offset)) > 2 and left.floor() + right.floor() > least * min(
                floors[i], usual
            ):
                kept[rank] = _line(left, right)
                offset = left.offset[-1] + np.r_[-left.offset[:0:-1], right.offset]
                drawn.append(
                    DrawnSection(
                        chainages[i],
                        kept[rank],
                        thinned(offset, np.r_[left.elevation[:0:-1], right.elevation]),
                    )
                )
        if len(drawn) + len(avoid) > 1:
            break
    return sorted(drawn, key=lambda section: section.chainage)


def _line(left: _Half, right: _Half) -> LineString:
    return LineString(np.r_[left.vertices()[:0:-1], right.vertices()])


def _halves(
    river: LineString, chainages: np.ndarray, channel: float, half_width: float, side: int, terrain: Terrain
) -> list[_Half]:
    rings = np.geomspace(channel, half_width, RINGS)
    curves = [smoothed(river, chainages, min(ring, river.length)) for ring in rings]
    outward = side * np.stack([normal for _, normal in curves], axis=1)
    drift = np.stack([place - curves[0][0] for place, _ in curves], axis=1)
    centre = along(river, chainages)[:, None]
    vertices = np.concatenate([centre, centre + drift + rings[:, None] * outward], axis=1)
    lines, steps = shapely.linestrings(vertices), np.diff(vertices, axis=1)
    length = np.hypot(steps[..., 0], steps[..., 1])
    across = np.maximum(
        (steps * outward).sum(axis=2), 0.2 * length
    )  # only this part of a step adds to the width
    halves = []
    for i, (distance, elevation) in enumerate(drape(terrain, list(lines))):
        offset = np.interp(distance, np.r_[0, length[i].cumsum()], np.r_[0, across[i].cumsum()])
        known = int(np.isnan(np.r_[elevation, np.nan]).argmax())
        half = _Half(lines[i], distance, offset, elevation).first(known)
        halves.append(_own_valley(half, channel) if known > 2 else half)
    return halves


def _own_valley(half: _Half, channel: float) -> _Half:
    """End on the valley side, and fill the hollows that must not carry this river's flow."""
    lowest = int(half.elevation[half.distance <= channel].argmin())
    ground = half.elevation.copy()
    bed, outer = ground[lowest], ground[lowest:]
    ridge = np.maximum.accumulate(outer)
    hollow = np.cumsum(outer == ridge)
    deepest = ndimage.maximum(ridge - outer, hollow, np.arange(hollow[-1] + 1))[hollow]
    mean = (np.bincount(hollow, ridge - outer) / np.maximum(np.bincount(hollow), 1))[hollow]
    banked = ridge > bed + 0.5
    # Another valley, or land behind a levee, takes no flow until the ridge is under water.
    apart = banked & ((deepest > DIVIDE) | (mean > 0.6 * (ridge - bed)))
    outer[:] = np.where(apart, ridge, np.where(banked, np.maximum(outer, bed + 0.25), outer))
    beyond = np.r_[(ridge > bed + VALLEY_SIDE) | (apart & (ridge > bed + 2 * VALLEY_FLOOR)), True]
    return half._replace(elevation=ground).first(max(lowest + int(beyond.argmax()) + 1, 3))


def _stopped(half: _Half, topology: Topology, sections: list[LineString], channel: float) -> _Half:
    """End at another section, or on the highest ground before a river; its own wiggles do not count."""
    count = half.meeting(topology.lines[topology.tree.query(half.line)], 0.25 * channel)
    if 0 < count < len(half.distance):
        half = half.first(int(half.elevation[:count].argmax()) + 1)
    return half.first(half.meeting(sections))
