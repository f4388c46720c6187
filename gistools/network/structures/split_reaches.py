"""The network cut open at its structures, and joined to its basins.

Links keep their numbers. The new topology keeps its junctions where lines meet on the map, while the
network's are where the water has one level: the two sides of a weir share the first but not the second.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely
from shapely.ops import substring

from gistools.network.geometry.grid import locate
from gistools.network.geometry.locate import BASIN, Place
from gistools.network.geometry.topology import EXACT, Topology
from gistools.network.sections.assemble import Cut
from gistools.network.structures.basins import Basin
from gistools.network.structures.locate import AWAY, PlacedStructure
from gistools.problems import Problems
from gistools.reading.inputs import Layer
from solvers.channel.network import OUTSIDE, Network, StructureSite


class Split:
    """Cuts the reaches into parts at their structures, and maps places and points onto the parts.

    `boundary_ends` are the loose ends with a boundary: a structure there stands at the next point in.
    """

    def __init__(
        self,
        topology: Topology,
        network: Network,
        placed: list[PlacedStructure],
        basins: list[Basin],
        boundary_ends: set[int],
    ) -> None:
        self._whole, self._unsplit, self._placed, self._basins, self._boundary_ends = (
            topology,
            network,
            placed,
            basins,
            boundary_ends,
        )
        self._barriers: dict[int, float] = {}  # the chainage as drawn of what stands across each point
        for one in placed:
            if one.across:
                self._barriers.setdefault(self._point(one.start), one.start.chainage)
        places = [place for one in placed for place in (one.start, one.end) if place.reach >= 0]
        points = np.unique(np.array([self._point(place) for place in places], int))
        self._cut = points[network.junction[points] < 0]
        copies = 1 + np.isin(np.arange(len(network.bed)), self._cut)
        self._source = np.repeat(np.arange(len(copies)), copies)  # the old point of each new one
        self._new = np.cumsum(copies) - copies  # its upstream copy
        firsts = np.sort(np.r_[self._new[network.first_point[:-1]], self._new[self._cut] + 1])
        self._first = np.r_[firsts, len(self._source)]
        self._parent = network.reach[self._source[firsts]]
        self._offset = np.where(
            np.r_[True, np.diff(self._parent) > 0], 0, network.chainage[self._source[firsts]]
        )
        self.topology = self._topology()

    @property
    def parents(self) -> np.ndarray:
        """For each part, the reach that it was cut from."""
        return self._parent

    def _point(self, place: Place) -> int:
        network = self._unsplit
        link, share = locate(network, place)
        point = int(network.link_start[link]) + round(share)
        if network.junction[point] in self._boundary_ends:
            point += 1 if point == network.first_point[place.reach] else -1
        return point

    def _topology(self) -> Topology:
        whole, network, reaches = self._whole, self._unsplit, []
        places = [whole.places]
        for i, reach in enumerate(whole.reaches):
            first, stop = np.searchsorted(self._cut, network.first_point[i : i + 2])
            chainages = network.chainage[self._cut[first:stop]]
            places.append(shapely.get_coordinates(shapely.line_interpolate_point(reach.line, chainages)))
            junctions = [reach.start, *range(len(whole.places) + first, len(whole.places) + stop), reach.end]
            for (low, start), (high, end) in pairwise(
                zip([0.0, *chainages, reach.line.length], junctions, strict=True)
            ):
                line = substring(reach.line, low, high) if stop > first else reach.line
                reaches.append(replace(reach, line=line, start=start, end=end, chainage=reach.chainage + low))
        return Topology(tuple(reaches), np.concatenate(places))

    def moved(self, place: Place) -> Place:
        """Give the place on the parts for one on the whole reaches. At a structure, it is upstream."""
        if place.reach < 0:
            return place
        first, stop = np.searchsorted(self._parent, [place.reach, place.reach + 1])
        starts = self._source[self._first[first + 1 : stop]].tolist()
        drawn = [self._barriers.get(point, self._unsplit.chainage[point]) for point in starts]
        part = int(first + np.searchsorted(drawn, place.chainage - EXACT))
        return Place(
            part, float(np.clip(place.chainage - self._offset[part], 0, self.topology.lines[part].length))
        )

    def cuts(self, cuts: list[list[Cut]]) -> list[list[Cut]]:
        """Share the sections of the whole reaches out among their parts."""
        parts: list[list[Cut]] = [[] for _ in self._parent]
        for i, own in enumerate(cuts):
            for cut in own:
                part, chainage = self.moved(Place(i, cut.chainage))
                parts[part].append(replace(cut, chainage=chainage))
        return parts

    def _ends(self, point: int) -> tuple[int, int] | None:
        """Give the two sides of a structure across a point, or None if the point is at a junction."""
        return (
            (int(self._new[point]), int(self._new[point]) + 1) if self._unsplit.junction[point] < 0 else None
        )

    def _junctions(self) -> tuple[np.ndarray, np.ndarray]:
        """The junction of each new point; and that which it had before structures detached it."""
        count, ends = len(self.topology.places), np.column_stack([self._first[:-1], self._first[1:] - 1])
        merged = np.arange(count)
        for i, basin in enumerate(self._basins):
            merged[basin.junctions] = count + i
        before = np.r_[np.full(len(self._source), -1), count + np.arange(len(self._basins))]
        before[ends] = merged[self.topology.junctions]
        after = before.copy()
        for point in self._barriers:
            detached = (self._ends(point) or [self._new[point]])[-1]
            after[detached] = count + len(self._basins) + detached
        return after, before

    def _side(self, place: Place) -> int:
        if place == AWAY:
            return OUTSIDE
        if place.reach == BASIN:
            return len(self._source) + int(place.chainage)
        point = self._point(place)
        below = self._ends(point) and place.chainage > self._barriers.get(point, np.inf) + EXACT
        return int(self._new[point]) + bool(below)

    def network(self, layer: Layer | None, problems: Problems) -> tuple[Network, list[PlacedStructure]]:
        """Give the network with its structures and basins, and the structures in the network's order."""
        old, source, (junction, before) = self._unsplit, self._source, self._junctions()
        remaining = dict(zip(junction.tolist(), range(len(junction)), strict=True))
        members, groups = (
            np.bincount(junction[junction >= 0]),
            dict[tuple[int, int, bool, bool], list[PlacedStructure]](),
        )
        for one in self._placed:
            assert layer is not None
            if one.across:
                start, end = self._sides(self._point(one.start), remaining, before)
            else:
                start, end = self._side(one.start), self._side(one.end)
            if start == OUTSIDE:
                cure = (
                    "Put a boundary on that end, move it along the reach, or name a basin in its field from."
                )
                problems.error(
                    "It is at the start of a reach, with no water behind it.",
                    cure,
                    **layer.place(one.given.row),
                )
            elif end != OUTSIDE and junction[start] == junction[end]:
                problems.error(
                    "It has the same water on both sides.",
                    "Check its fields to and from.",
                    **layer.place(one.given.row),
                )
            else:
                aside = [point >= len(source) or members[junction[point]] > 1 for point in (start, end)]
                in_bank = bool(aside[0] or not one.across), bool(aside[1])
                groups.setdefault((start, end, *in_bank), []).append(one)

        between, weight, bed = old.between[source], old.weight[source], old.bed[source]
        if not old.refine:
            self._own_sections(between, weight, bed)
        junction[junction >= 0] = np.unique(junction[junction >= 0], return_inverse=True)[1]
        own, parts = len(old.sections) + np.arange(len(self._basins)), np.diff(self._first)
        network = Network(
            sections=(*old.sections, *(basin.section for basin in self._basins)),
            first_point=self._first,
            junctions=junction[np.column_stack([self._first[:-1], self._first[1:] - 1])],
            chainage=np.r_[old.chainage[source] - np.repeat(self._offset, parts), 0.0 * own],
            bed=np.r_[bed, [basin.section.bed for basin in self._basins]],
            between=np.r_[between, np.column_stack([own, own])],
            weight=np.r_[weight, 0.0 * own],
            refine=old.refine,
            basins=junction[len(source) :],
            sites=tuple(
                StructureSite(*key[:2], tuple(one.given.structure for one in group), key[2:])
                for key, group in groups.items()
            ),
            ways=self._ways(),
            mixed=old.mixed,
            plain=old.plain,
        )
        if old.merging is not None:
            ends = self._new[old.merging]
            network = replace(network, merging=ends[np.isin(junction[ends], network.junctions[:, 0])])
        return network, [one for group in groups.values() for one in group]

    def _ways(self) -> np.ndarray | None:
        """With points at the sections alone, a barrel takes its length out of the channel on either side."""
        old = self._unsplit
        barrels = {
            self._point(one.start): one.given.structure.length
            for one in self._placed
            if one.across and one.given.structure.length
        }
        if old.refine or old.ways is None:
            return old.ways
        ways = old.ways.copy()
        for point in (point for point in barrels if self._ends(point)):
            links = point - old.reach[point] + np.array([-1, 0])
            ways[links, :3] *= max(1 - barrels[point] / old.link_length[links].sum(), 0.1)
        return ways

    def _sides(self, point: int, remaining: dict[int, int], before: np.ndarray) -> tuple[int, int]:
        if inside := self._ends(point):
            return inside
        own = int(self._new[point])
        other = remaining.get(int(before[own]), OUTSIDE)
        return (other, own) if point in self._unsplit.end_points[:, 0] else (own, other)

    def _own_sections(self, between: np.ndarray, weight: np.ndarray, bed: np.ndarray) -> None:
        """With points at the sections alone, each side of a structure has the section on that side."""
        sections = self._unsplit.sections
        for point in self._barriers:
            if (
                (sides := self._ends(point))
                and len({sections[i] for i in between[sides[0]]}) == 2
                and 0 < weight[sides[0]] < 1
            ):
                for share, side in enumerate(sides):
                    weight[side], bed[side] = share, sections[between[side, share]].bed

    def boundary_point(self, junction: int, network: Network) -> int:
        """Give the lowest reach end at a junction of the topology that no structure closes off."""
        points = network.end_points[self.topology.junctions == junction]
        open_ends = [point for point in points.tolist() if self._source[point] not in self._barriers]
        return min(open_ends or points.tolist(), key=lambda point: network.bed[point])
