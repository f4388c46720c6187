"""The water that has moved in an unsteady run, for whatever it carries."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from solvers.channel.network import Flow
from solvers.channel.sections.section import Floats
from solvers.channel.unsteady.simulation import Simulation


@dataclass(frozen=True, eq=False)
class PassedVolumes:
    """The m³ that moved during a period. They balance in every link, and at every node."""

    start: float
    end: float
    level: Floats  # of each point, at the end
    volumes: Floats  # of each link and then each basin, at the end
    passed: Floats  # (links, 2): by each end
    through: Floats  # each site
    fed: Floats  # by each boundary, then each source
    feeds: tuple[np.ndarray, np.ndarray, Floats]  # owner, link and volume of each share of a diffuse source

    def fed_along(self, owner: int) -> Floats:
        """Give the m³ that one diffuse source put into each link."""
        owners, links, volumes = self.feeds
        return np.bincount(links[owners == owner], volumes[owners == owner], len(self.passed)).astype(float)


class Follower(Protocol):
    """Something that the water carries, which is moved on as an unsteady run goes."""

    period: float  # s after which it would like to be called again
    changes: Floats  # times at which it must be called

    def begin(self, flow: Flow, volumes: Floats) -> None:
        """Take the first flow, and the m³ in each link and then each basin."""

    def follow(self, moved: PassedVolumes) -> None:
        """Move on by the water that has moved since the last call."""


class VolumeReader:
    """Reads how much water a simulation has moved since it was last read."""

    def __init__(self, simulation: Simulation, owners: int) -> None:
        self._simulation, self._owners, self._time = simulation, owners, simulation.time
        self._halves, self._totals = self._read_halves(), self._read_totals()

    @property
    def volumes(self) -> Floats:
        """The m³ in each link and then each basin, at the last reading."""
        return np.r_[self._halves.sum(axis=1), self._basins]

    def _read_halves(self) -> Floats:
        """Each node's water, shared among the halves of its links. The rest is its basin's."""
        network, net = self._simulation.network, self._simulation.net
        points = network.link_start[:, None] + (0, 1)
        nodes = network.node[points]
        weights = (net.points["store"][points] + 1e-12) * network.link_length[:, None]
        basins, stores = (
            network.node[network.basin_points],
            2 * net.points["store"][network.basin_points] + 1e-12,
        )
        totals = np.bincount(np.r_[nodes.ravel(), basins], np.r_[weights.ravel(), stores])
        self._basins = net.nodes["volume"][basins] * stores / totals[basins]
        return net.nodes["volume"][nodes] * weights / totals[nodes]

    def _read_totals(self) -> list[Floats]:
        net = self._simulation.net
        return [
            net.fluxes["passed"].copy(),
            *(rows["given_in"] - rows["given_out"] for rows in (net.feeds, net.boundaries)),
        ]

    def read(self) -> PassedVolumes:
        """Give the volumes that have moved since the last reading."""
        simulation, halves, totals = self._simulation, self._read_halves(), self._read_totals()
        (passed, feeds, ends) = (now - before for now, before in zip(totals, self._totals, strict=True))
        net = simulation.net
        along, gained = net.feeds["link"] >= 0, halves - self._halves
        np.subtract.at(gained, (net.feeds["link"][along], net.feeds["side"][along]), feeds[along])
        fed = np.bincount(simulation.owners, feeds, self._owners).astype(float)
        fed[: len(ends)] += ends
        start, self._time, self._halves, self._totals = self._time, simulation.time, halves, totals
        diffuse = simulation.owners[along], net.feeds["link"][along], feeds[along]
        return PassedVolumes(
            start=start,
            end=self._time,
            level=simulation.levels(),
            volumes=np.maximum(self.volumes, 0),
            passed=passed[: len(halves), None] + gained * (1, -1),
            through=passed[len(halves) :],
            fed=fed,
            feeds=diffuse,
        )
