"""Lines as people draw them, made into segments that meet only at their ends and leave no slivers.

Where two things are too close, the one of lower rank stays where it is. The outline never snaps to itself, so
a thin wall or a narrow gap in the domain survives.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from gistools.meshing.sizes import Sizes

SNAP = 0.15  # of the size: what is closer is joined
STRAY = 0.03  # of the size: how far a line may be moved to drop a vertex
CROWDED = 0.45  # of the size: only vertices closer than this are dropped
OUTLINE = 0  # the lowest rank
_ROUNDS = 8  # each repair can call for another; real layers settle in three or four


class Skeleton:
    """The points and segments that the edges of a mesh must follow.

    `ranked` holds the outline's rings, then the other lines by rank. `pins` become nodes of it.
    """

    def __init__(self, ranked: Sequence[Sequence[Any]], pins: np.ndarray, sizes: Sizes) -> None:
        self._sizes = sizes
        parts = [(self._thinned(line), rank) for rank, lines in enumerate(ranked) for line in lines]
        self.points = np.concatenate([*(points for points, _ in parts), pins])
        starts = np.cumsum([0, *(len(points) for points, _ in parts)])
        first = np.setdiff1d(np.arange(starts[-1]), starts - 1)
        self._rank = np.repeat([*(rank for _, rank in parts), len(ranked)], [*np.diff(starts), len(pins)])
        self.segments, self.ranks = np.column_stack([first, first + 1]), self._rank[first]
        _, index, same = np.unique(self.points, axis=0, return_index=True, return_inverse=True)
        self._rename(index[same.ravel()])
        self._mend()
        self._divide()
        self._mend()
        used, self.segments = np.unique(self.segments, return_inverse=True)
        self.points, self.segments = self.points[used], self.segments.reshape(-1, 2)
        self._rank = self._rank[used]

    def take_in(self, points: np.ndarray) -> np.ndarray:
        """Split the segments at the points that lie on them, and return the others."""
        lines, spots = self._lines(), shapely.points(points)
        point, segment = shapely.STRtree(lines).query_nearest(
            spots, 1e-4 * self._sizes.asked[0], all_matches=False
        )
        share = shapely.line_locate_point(lines[segment], spots[point], normalized=True)
        self._split(segment, share, self._add(points[point], self.ranks[segment]))
        return np.delete(points, point, axis=0)

    def _thinned(self, line: Any) -> np.ndarray:
        points = shapely.get_coordinates(line)
        sizes, along = self._sizes.at(points), np.r_[0, np.hypot(*np.diff(points, axis=0).T).cumsum()]
        if (np.diff(along) >= CROWDED * sizes[1:]).all():
            return points
        # The index rides along as Z.
        simple = shapely.simplify(shapely.linestrings(*points.T, np.arange(len(points))), STRAY * sizes.min())
        corners = np.union1d(
            shapely.get_coordinates(simple, include_z=True)[:, 2].astype(int), [0, len(points) - 1]
        )
        following, kept = along[corners[np.searchsorted(corners, np.arange(len(points)))]], [0]
        for i in range(1, len(points)):
            if (
                following[i] == along[i]
                or min(along[i] - along[kept[-1]], following[i] - along[i]) > 0.8 * sizes[i]
            ):
                kept.append(i)
        return points[kept]

    def _mend(self) -> None:
        for _ in range(_ROUNDS):
            if not (self._merge_points() | self._snap_to_segments() | self._split_crossings()):
                break
        self._merge_points()

    def _lines(self) -> np.ndarray:
        return shapely.linestrings(self.points[self.segments])

    def _live(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self._rank))

    def _rename(self, target: np.ndarray) -> None:
        """Replace points by others. Of segments that then coincide, one stays; two of the outline cancel."""
        self._rank = np.where(target == np.arange(len(target)), self._rank, np.inf)
        segments = np.sort(target[self.segments], axis=1)
        real = segments[:, 0] != segments[:, 1]
        self.segments, same = np.unique(segments[real], axis=0, return_inverse=True)
        ranks, same = self.ranks[real], same.ravel()
        self.ranks = np.full(len(self.segments), np.inf)
        np.minimum.at(self.ranks, same, np.maximum(ranks, OUTLINE + 1))
        self.ranks[np.bincount(same, ranks == OUTLINE) % 2 == 1] = OUTLINE

    def _on_outline(self) -> np.ndarray:
        return np.isin(np.arange(len(self.points)), self.segments[self.ranks == OUTLINE])

    def _merge_points(self) -> bool:
        live = self._live()
        live = live[np.argsort(self._rank[live], kind="stable")]
        tree, reach = KDTree(self.points[live]), SNAP * self._sizes.at(self.points[live])
        crowded = np.flatnonzero(tree.query(tree.data, 2)[0][:, 1] < reach)
        target, outline = np.arange(len(self.points)), self._on_outline()
        joined = set(map(tuple, self.segments[self.ranks == OUTLINE].tolist())) if len(crowded) else set()
        for index, near in zip(
            crowded, tree.query_ball_point(tree.data[crowded], reach[crowded]), strict=True
        ):
            keeper = live[index]
            for other in live[[i for i in near if i > index]] if target[keeper] == keeper else ():
                apart = (
                    outline[keeper]
                    and outline[other]
                    and (min(keeper, other), max(keeper, other)) not in joined
                )
                if target[other] == other and not apart:
                    target[other], outline[keeper] = keeper, outline[keeper] or outline[other]
        self._rename(target)
        return bool((target != np.arange(len(target))).any())

    def _snap_to_segments(self) -> bool:
        live, lines = self._live(), self._lines()
        reach = SNAP * self._sizes.at(self.points[live])
        point, segment = shapely.STRtree(lines).query(shapely.points(self.points[live]), "dwithin", reach)
        point, (start, end) = live[point], self.points[self.segments[segment]].transpose(1, 0, 2)
        share = ((self.points[point] - start) * (end - start)).sum(axis=1) / ((end - start) ** 2).sum(axis=1)
        wanted = (share > 0) & (share < 1) & (self.segments[segment] != point[:, None]).all(axis=1)
        wanted &= ~(self._on_outline()[point] & (self.ranks[segment] == OUTLINE))
        wanted = np.flatnonzero(wanted)
        wanted = wanted[np.argsort(self.ranks[segment[wanted]], kind="stable")]
        wanted = wanted[np.unique(point[wanted], return_index=True)[1]]
        moved = wanted[self.ranks[segment[wanted]] < self._rank[point[wanted]]]
        self.points[point[moved]] = start[moved] + share[moved, None] * (end - start)[moved]
        self._rank[point[moved]] = self.ranks[segment[moved]] + 0.5
        return self._split(segment[wanted], share[wanted], point[wanted])

    def _split_crossings(self) -> bool:
        lines = self._lines()
        first, second = shapely.STRtree(lines).query(lines, "crosses")
        first, second = first[first < second], second[first < second]
        places = shapely.centroid(shapely.intersection(lines[first], lines[second]))
        added = self._add(shapely.get_coordinates(places), np.minimum(self.ranks[first], self.ranks[second]))
        both = np.r_[first, second]
        return self._split(
            both,
            shapely.line_locate_point(lines[both], np.tile(places, 2), normalized=True),
            np.tile(added, 2),
        )

    def _add(self, points: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """A point made on a line gives way to the line's own vertices."""
        self.points, self._rank = np.r_[self.points, points], np.r_[self._rank, ranks + 0.5]
        return np.arange(len(self.points) - len(points), len(self.points))

    def _split(self, segment: np.ndarray, share: np.ndarray, point: np.ndarray) -> bool:
        every = np.arange(len(self.segments))
        owner, place = np.r_[every, segment, every], np.r_[0 * every - 1, share, 0 * every + 2]
        order = np.lexsort((place, owner))
        owner, chain = owner[order], np.r_[self.segments[:, 0], point, self.segments[:, 1]][order]
        same = owner[1:] == owner[:-1]
        self.segments = np.column_stack([chain[:-1], chain[1:]])[same]
        self.ranks = self.ranks[owner[1:][same]]
        self._rename(np.arange(len(self.points)))
        return len(segment) > 0

    def _divide(self) -> None:
        """Into pieces of the size wanted, which may change along a segment."""
        start, end = self.points[self.segments].transpose(1, 0, 2)
        length = np.hypot(*(end - start).T)
        owner, low, width = np.arange(len(start)), np.zeros(len(start)), np.ones(len(start))
        while True:  # halve until each piece knows its size
            sizes = self._sizes.at(start[owner] + (low + width / 2)[:, None] * (end - start)[owner])
            copies = 1 + (width * length[owner] > sizes)
            if copies.max() == 1:
                break
            second = np.diff(np.repeat(np.arange(len(owner)), copies), prepend=-1) == 0
            owner, low, width = (np.repeat(part, copies) for part in (owner, low, width / copies))
            low += second * width
        measure = np.r_[0, np.cumsum(width * length[owner] / sizes)]
        totals = measure[np.searchsorted(owner, np.arange(len(start) + 1))]
        pieces = np.maximum(np.rint(np.diff(totals) + 0.1), 1).astype(int)
        segment = np.repeat(np.arange(len(start)), pieces - 1)
        number = np.arange(len(segment)) - np.searchsorted(segment, segment) + 1
        wanted = totals[segment] + number / pieces[segment] * np.diff(totals)[segment]
        share = np.interp(wanted, measure, np.r_[owner + low, len(start)]) - segment
        added = self._add(start[segment] + share[:, None] * (end - start)[segment], self.ranks[segment])
        self._split(segment, share, added)
