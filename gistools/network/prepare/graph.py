"""A network's lines while it is prepared: cut where they meet, and joined where they are alike."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from shapely import LineString

from gistools.network.geometry.topology import Reach, Topology, node_lines


@dataclass(frozen=True, eq=False)
class Link:
    """A line, and the user's features that it comes from."""

    line: LineString
    rows: tuple[int, ...]  # the longest first
    group: int  # features of one group have the same fields, but for the name
    movable: bool  # it takes its shape from the terrain
    drawn: float = 1.0  # from 1 if all of it was drawn this way, to −1 if all was drawn the other way

    def reversed(self) -> Link:
        """Give the link the other way round."""
        return replace(self, line=self.line.reverse(), drawn=-self.drawn)


@dataclass(frozen=True, eq=False)
class Graph:
    """Links that end where they meet. Link i is reach i of the topology."""

    links: list[Link]
    ends: np.ndarray  # (links, 2): the junction at each end
    places: np.ndarray

    @cached_property
    def topology(self) -> Topology:
        """The same network, for the functions that take one."""
        reaches = (
            Reach(i, "", link.line, int(start), int(end), 0.0, link.line.length)
            for i, (link, (start, end)) in enumerate(zip(self.links, self.ends, strict=True))
        )
        return Topology(tuple(reaches), self.places)

    @cached_property
    def lengths(self) -> np.ndarray:
        """Of each link, in metres."""
        return shapely.length(self.topology.lines)

    def turned(self, against: np.ndarray) -> Graph:
        """Give the graph with some links reversed."""
        links = [link.reversed() if turn else link for link, turn in zip(self.links, against, strict=True)]
        return Graph(links, np.where(against[:, None], self.ends[:, ::-1], self.ends), self.places)

    @cached_property
    def arriving(self) -> list[list[int]]:
        """The links that end at each junction."""
        return self._at(1)

    @cached_property
    def leaving(self) -> list[list[int]]:
        """The links that start at each junction."""
        return self._at(0)

    def _at(self, side: int) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.places]
        for link, junction in enumerate(self.ends[:, side].tolist()):
            found[junction].append(link)
        return found

    def main_arms(self) -> np.ndarray:
        """Tell which links carry on the river above them: all but the side arms of a fork.

        The main arm is the shortest way down, but for a much shorter one, which leads to a side outlet.
        """
        main, remaining = np.zeros(len(self.links), bool), np.zeros(len(self.places))
        for junction in dict.fromkeys(self.ends[self.downstream()[::-1], 0].tolist()):
            leaving = np.array(self.leaving[junction])
            ways = self.lengths[leaving] + remaining[self.ends[leaving, 1]]
            best = np.where(ways > 0.5 * ways.max(), ways.round(3), np.inf).argmin()
            main[leaving[best]], remaining[junction] = True, ways[best]
        return main

    def drains(self) -> bool:
        """Tell whether every link leads down to a loose end, and none runs in a ring."""
        sinks = [
            len(arriving)
            for arriving, leaving in zip(self.arriving, self.leaving, strict=True)
            if not leaving
        ]
        return len(self._sorted) == len(self.links) and max(sinks) == 1

    def downstream(self) -> list[int]:
        """List the links of an oriented graph, each after all that flow into it."""
        return self._sorted + sorted(
            set(range(len(self.links))) - set(self._sorted)
        )  # any that run in a ring

    @cached_property
    def _sorted(self) -> list[int]:
        waiting = np.array([len(links) for links in self.arriving])
        order = [link for junction in np.flatnonzero(waiting == 0) for link in self.leaving[junction]]
        for link in order:
            waiting[junction := self.ends[link, 1]] -= 1
            order += self.leaving[junction] * int(waiting[junction] == 0)
        return order


def connected(links: Sequence[Link], snap: float) -> Graph:
    """Cut links where others end on them, and join those of one group that meet end to end.

    Each runs the way that most of it was drawn. The outcome depends on neither the order of the links nor how
    they were cut.
    """
    topology = node_lines(np.array([link.line for link in links], object), snap).topology
    parts = [replace(links[reach.feature], line=reach.line) for reach in topology.reaches]
    at = np.argsort(topology.junctions.ravel(), kind="stable")
    first = np.r_[0, topology.degree.cumsum()]
    partner = {}  # of each end: 2i is the start of part i, and 2i + 1 its end
    for junction in np.flatnonzero(topology.degree == 2):
        a, b = at[first[junction] : first[junction] + 2].tolist()
        if a // 2 != b // 2 and parts[a // 2].group == parts[b // 2].group:
            partner[a], partner[b] = b, a
    joined, done = [], set[int]()
    free = [end for end in range(2 * len(parts)) if end not in partner]
    for start in free + list(range(0, 2 * len(parts), 2)):  # rings come last
        chain, end = [], start
        while end >= 0 and end // 2 not in done:
            done.add(end // 2)
            chain.append(parts[end // 2].reversed() if end % 2 else parts[end // 2])
            last, end = end ^ 1, partner.get(end ^ 1, -1)
        if chain:
            link, tips = _joined(chain), topology.junctions.ravel()[[start, last]]
            joined.append((link, *tips) if link.drawn >= 0 else (link.reversed(), *tips[::-1]))
    joined.sort(key=lambda one: _key(one[0].line))
    used, ends = np.unique([one[1:] for one in joined], return_inverse=True)
    order = np.lexsort(topology.places[used].round(3).T)
    return Graph(
        [one[0] for one in joined], np.argsort(order)[ends.reshape(-1, 2)], topology.places[used][order]
    )


def _key(line: LineString) -> tuple[float, ...]:
    return tuple(np.round([*line.centroid.coords[0], line.length], 3))


def _joined(chain: Sequence[Link]) -> Link:
    """Join links that follow each other."""
    lengths = np.array([link.line.length for link in chain])
    points = [shapely.get_coordinates(link.line) for link in chain]
    line = LineString(np.concatenate([points[0], *(part[1:] for part in points[1:])]))
    rows = dict.fromkeys(row for i in np.argsort(-lengths, kind="stable") for row in chain[i].rows)
    drawn = float(lengths @ [link.drawn for link in chain] / max(lengths.sum(), 1e-12))
    return replace(chain[0], line=line, rows=tuple(rows), drawn=drawn)


def in_standard_direction(graph: Graph) -> Graph:
    """Give every link a direction from its shape alone, so that how it was drawn changes no sample."""
    corners = [shapely.get_coordinates(link.line)[[0, -1]].round(3).tolist() for link in graph.links]
    return graph.turned(np.array([last < first for first, last in corners]))
