"""Reaches strung together into rivers, each from its source to where it joins a larger one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from gistools.network.geometry.topology import Topology


@dataclass(frozen=True, eq=False)
class River:
    """`reaches` run downstream. `forward` tells which of them are drawn that way."""

    topology: Topology
    reaches: list[int]
    forward: list[bool]

    @cached_property
    def line(self) -> shapely.LineString:
        """The whole centreline, downstream."""
        parts = [
            shapely.get_coordinates(self.topology.lines[reach])[:: 1 if forward else -1]
            for reach, forward in zip(self.reaches, self.forward, strict=True)
        ]
        return shapely.LineString(np.concatenate([parts[0], *(part[1:] for part in parts[1:])]))

    @cached_property
    def stops(self) -> np.ndarray:
        """The river's chainage at the upper end of each reach, and then its length."""
        return np.r_[0, shapely.length(self.topology.lines[self.reaches]).cumsum()]

    @cached_property
    def junctions(self) -> np.ndarray:
        """The junction at each of the stops."""
        ends = self.topology.junctions[self.reaches]
        ends = np.where(np.array(self.forward)[:, None], ends, ends[:, ::-1])
        return np.r_[ends[:, 0], ends[-1, 1]]

    def reach_at(self, chainages: np.ndarray) -> np.ndarray:
        """Give the reach that each of the river's chainages lies on."""
        return np.array(self.reaches)[np.searchsorted(self.stops[1:-1], chainages, "right")]

    def local(self, part: int, chainages: np.ndarray) -> np.ndarray:
        """Turn the river's chainages into those of its reach number `part`."""
        return chainages - self.stops[part] if self.forward[part] else self.stops[part + 1] - chainages


def string_rivers(
    topology: Topology, reaches: Iterable[int], forward: Sequence[bool], sizes: np.ndarray
) -> list[River]:
    """String reaches into rivers, largest first. At a junction, the largest in feeds the largest out.

    `forward` tells for every reach whether water runs along its drawn direction, and `sizes` how large it is.
    """
    ends = np.where(np.array(forward)[:, None], topology.junctions, topology.junctions[:, ::-1])
    # Rounded, and then by place, so that neither round-off nor the order of the features decides.
    rank = {i: (-float(f"{sizes[i]:.5g}"), *topology.places[ends[i]].round(2).ravel()) for i in reaches}
    order = sorted(rank, key=rank.__getitem__)
    arriving, leaving = dict[int, int](), dict[int, int]()
    for reach in order:
        leaving.setdefault(ends[reach, 0], reach)
        arriving.setdefault(ends[reach, 1], reach)
    rivers, used = [], set[int]()
    for reach in (reach for reach in order if reach not in used):
        chain, passed = [reach], set(ends[reach])
        used.add(reach)
        for side, own, other in ((1, arriving, leaving), (0, leaving, arriving)):
            while own[junction := ends[chain[-side], side]] == chain[-side]:
                following = other.get(junction, reach)
                if following in used or ends[following, side] in passed:
                    break
                chain.insert(len(chain) * side, following)
                used.add(following)
                passed.add(ends[following, side])
        rivers.append(River(topology, chain, [bool(forward[i]) for i in chain]))
    return rivers
