"""A channel network as the cells that carry its pollutants.

Each link is cut into cells. Where reaches meet or end, or a source enters at a point, there is a joint: a
cell with no volume, in which the waters mix. Joints are numbered after the cells. A face leads from one to
another, along the reach; cell i has its faces at `start_face[i]` and the next. A basin is a joint that
holds water. A site is a face between two joints, after the cells' faces, or an entry where it leads outside.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solvers.channel.network import OUTSIDE, Forcing, Network
from solvers.channel.output import wet_sections
from solvers.quality import mixing
from solvers.quality.mixing import Stream
from solvers.quality.problem import Chemistry

LEAST_FALL = 0.02  # m: a smaller step at a junction is no fall, and neither aerates nor stops dispersion
FALLS = ("weir", "sharp_weir", "duckbill", "side_weir", "v_notch", "rating")  # the structures that aerate


class Graph(NamedTuple):
    """How the cells and joints of a network are joined by faces."""

    cells: int
    left: np.ndarray  # of each face
    right: np.ndarray
    first: np.ndarray  # of each cell and joint in `faces`
    faces: np.ndarray
    start_face: np.ndarray
    basins: np.ndarray  # the joints that hold water


class Currents(NamedTuple):
    """The water's motion in m³/s. An entry is where its owner, a boundary or a source, meets a cell."""

    flow: np.ndarray  # through each face
    conductance: np.ndarray  # of dispersion
    gassing: np.ndarray  # of each cell and joint: the flow that falls bring to the air's balance
    entry_cell: np.ndarray
    entry_owner: np.ndarray
    entry_flow: np.ndarray


@dataclass(frozen=True, eq=False)
class Conditions:
    """The flow as the transport sees it: the currents, and each cell's volume and surroundings."""

    currents: Currents
    volume: np.ndarray
    places: np.ndarray


class Cells:
    """The cells and joints into which a network is cut.

    `parts` is the number of cells in each link, and `zones` the zone of each link.
    """

    def __init__(self, network: Network, forcing: Forcing, parts: np.ndarray, zones: np.ndarray) -> None:
        self.network, self.parts, start = network, parts, network.link_start
        self.link, self.first_cell = np.repeat(np.arange(len(parts)), parts), np.r_[0, np.cumsum(parts)]
        count, self.length = len(self.link), (network.link_length / parts)[self.link]
        self.rank = np.arange(count) - self.first_cell[self.link]
        owners: list[Any] = [*forcing.boundaries, *forcing.sources]
        points = np.array([owner.point for owner in owners], int)
        nodes = np.unique(network.node[np.r_[np.flatnonzero(network.junction >= 0), points[points >= 0]]])
        joint = np.full(network.node.max() + 1, -1)
        joint[nodes] = count + np.arange(len(nodes))
        self.size, joint = count + len(nodes), joint[network.node]

        before, after = np.full((2, count), -1)
        before[self.first_cell[:-1]], after[self.first_cell[1:] - 1] = joint[start], joint[start + 1]
        start_face, every = np.arange(count) + np.r_[0, np.cumsum(after[:-1] >= 0)], np.arange(count)
        left, right = np.empty((2, start_face[-1] + 2), np.int64)
        left[start_face], right[start_face] = np.where(before >= 0, before, every - 1), every
        left[start_face + 1], right[start_face + 1] = every, np.where(after >= 0, after, every + 1)
        self._spills, sites = network.site_points[:, 1] == OUTSIDE, joint[network.site_points]
        self._cell_faces, inner = len(left), sites[~self._spills]
        left, right = np.r_[left, inner[:, 0]], np.r_[right, inner[:, 1]]
        order = np.argsort(np.r_[left, right], kind="stable")
        first = np.searchsorted(np.r_[left, right][order], np.arange(self.size + 1))
        self.graph = Graph(
            cells=count,
            left=left,
            right=right,
            first=first,
            faces=order % len(left),
            start_face=start_face,
            basins=joint[network.basin_points],
        )
        self.host = np.arange(self.size)  # a cell beside each joint; for a basin, the nearest
        for _ in range(len(network.basins) + 1):
            known = self.host.copy()
            for one, other in ((left, right), (right, left)):
                np.minimum.at(self.host, one, np.where(known[one] < count, known[one], known[other]))
        self.host[self.host >= count] = 0
        self._weirs = np.array(
            [any(one.type in FALLS for one in site.structures) for site in network.sites], bool
        )
        self.zones = zones[self.link[self.host]]

        entries = [np.empty((0, 3))]
        for index, owner in enumerate(owners):
            if owner.point >= 0:
                entries.append(np.array([[joint[owner.point], index, -1]]))
            else:
                cells = np.flatnonzero(np.isin(self.link, owner.links))
                entries.append(np.column_stack([cells, 0 * cells + index, self.link[cells]]))
        # Nothing comes in from outside, so any owner serves.
        entries.append(np.column_stack([sites[self._spills, 0], np.tile((0, -1), (self._spills.sum(), 1))]))
        self.entry_cell, self.entry_owner, self.entry_link = np.ascontiguousarray(
            np.concatenate(entries).T, np.int64
        )

    def _between(self, ends: np.ndarray, offset: float) -> np.ndarray:
        """From values at both ends of each link, those at a share of the way along each cell."""
        return ends[self.link, 0] + (self.rank + offset) / self.parts[self.link] * (
            ends[self.link, 1] - ends[self.link, 0]
        )

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Share amounts among the cells, from those of the links followed by those of the basins."""
        links = len(self.parts)
        amounts = np.r_[(values[:links] / self.parts)[self.link], np.zeros(self.size - len(self.link))]
        amounts[self.graph.basins] = values[links:]
        return amounts

    def conditions(
        self,
        chemistry: Chemistry,
        dispersion: float | None,
        time: float,
        level: np.ndarray,
        discharge: np.ndarray,
        fed: np.ndarray,
        through: np.ndarray,
    ) -> Conditions:
        """Work out the currents, volumes and surroundings for one state of the flow.

        `level` is that of the points. `discharge`, `fed` and `through` are the m³/s at the links' ends, at
        the entries and through the sites.
        """
        network, graph, ends = self.network, self.graph, self.network.link_start[:, None] + (0, 1)
        wet = wet_sections(network, level)
        area, width, store, surface, uniform = (values[ends].mean(axis=1)[self.link] for values in wet)
        flow, fed = np.empty(len(graph.left)), fed.copy()
        flow[self._cell_faces :] = through[~self._spills]
        fed[len(fed) - self._spills.sum() :] = -np.maximum(through[self._spills], 0)
        flow[graph.start_face + 1] = self._between(discharge, 1)
        flow[graph.start_face] = self._between(discharge, 0)
        middle = np.abs(self._between(discharge, 0.5))
        speed = middle / np.maximum(area, 1e-9)
        stream = Stream(
            area / np.maximum(width, 1e-9), speed, speed**2 / np.maximum(uniform, 1e-9), width, middle
        )
        places = chemistry.places(self.zones[: graph.cells], stream, self._between(level[ends], 0.5), time)[
            self.host
        ]
        places["depth"] = (store / np.maximum(surface, 1e-9))[self.host]
        held, covered = wet[2:4, network.basin_points]
        if len(held):
            lake = Stream(held / np.maximum(covered, 1e-9), 0 * held, 0 * held, np.sqrt(covered), 0 * held)
            places[graph.basins] = chemistry.places(
                self.zones[graph.basins], lake, level[network.basin_points], time
            )

        mixed = (mixing.dispersion(stream) if dispersion is None else dispersion) * area
        resistance = np.r_[self.length / 2 / np.maximum(mixed, 1e-200), np.zeros(self.size - graph.cells)]
        conductance, own = np.zeros(len(flow)), slice(self._cell_faces)
        conductance[own] = 1 / (resistance[graph.left[own]] + resistance[graph.right[own]])
        # A reach that ends above the level of the others falls into their joint.
        faces = np.flatnonzero(np.maximum(graph.left, graph.right)[own] >= graph.cells)
        joints, cells = np.maximum(graph.left, graph.right)[faces], np.minimum(graph.left, graph.right)[faces]
        stands = level[network.link_start[self.link[cells]] + (graph.left[faces] == cells)]
        pool = np.full(self.size, np.inf)
        np.minimum.at(pool, joints, stands)
        fall = np.where(stands - pool[joints] > LEAST_FALL, stands - pool[joints], 0)
        conductance[faces[fall > 0]] = 0
        factor = chemistry.kinetics.tables.zones["weir_aeration"][self.zones[cells]]
        entering = np.maximum(np.where(graph.left[faces] == cells, flow[faces], -flow[faces]), 0)
        gassing = np.bincount(joints, entering * mixing.fall_aeration(fall, factor), self.size).astype(float)
        gassing += self._weir_gassing(chemistry, level, flow[self._cell_faces :])
        currents = Currents(
            flow=flow,
            conductance=np.where(conductance > 1e-100, conductance, 0),
            gassing=gassing,
            entry_cell=self.entry_cell,
            entry_owner=self.entry_owner,
            entry_flow=fed,
        )
        volume = np.r_[store * self.length, np.zeros(self.size - graph.cells)]
        volume[graph.basins] = held
        return Conditions(currents, volume, places)

    def _weir_gassing(self, chemistry: Chemistry, level: np.ndarray, flow: np.ndarray) -> np.ndarray:
        fall = np.abs(np.diff(level[self.network.site_points[~self._spills]], axis=1)[:, 0])
        below = np.where(flow > 0, self.graph.right[self._cell_faces :], self.graph.left[self._cell_faces :])
        factor = (
            chemistry.kinetics.tables.zones["weir_aeration"][self.zones[below]] * self._weirs[~self._spills]
        )
        return np.bincount(below, np.abs(flow) * mixing.fall_aeration(fall, factor), self.size).astype(float)

    def by_link(self, values: np.ndarray) -> np.ndarray:
        """Average the cells' values over each link."""
        return np.add.reduceat(values[: self.graph.cells], self.first_cell[:-1]) / self.parts

    def sampler(
        self, links: np.ndarray, shares: np.ndarray, flow: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Find two cells or joints to interpolate between at each place, and the weight of the second.

        Water that has yet to reach a joint knows nothing of what else enters there. Link −1 − i is basin i.
        """
        basins, links = -1 - links, np.maximum(links, 0)
        graph, place = self.graph, shares * self.parts[links]
        rank = np.minimum(place.astype(int), self.parts[links] - 1)
        cell, offset = self.first_cell[links] + rank, place - rank - 0.5
        face = graph.start_face[cell] + (offset > 0)
        other = graph.left[face] + graph.right[face] - cell
        lengths = np.r_[self.length, np.zeros(self.size - graph.cells)]
        leaving = np.bincount(np.where(flow > 0, graph.left, graph.right), np.abs(flow), self.size)
        towards = np.where(offset > 0, flow[face], -flow[face])
        apart = (
            (other >= graph.cells)
            & (np.abs(offset) < 0.5 - 1e-6)
            & (towards > 0)
            & (leaving[other] > 1.0001 * towards)
        )
        weight = 2 * np.abs(offset) * lengths[cell] / (lengths[cell] + lengths[other])
        pairs = np.column_stack([cell, other])
        pairs[basins >= 0] = graph.basins[basins[basins >= 0], None]
        return pairs, np.where(apart | ((other >= graph.cells) & (towards == 0)), 0, weight)
