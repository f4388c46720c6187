"""Results between the computational points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gistools.network.geometry.grid import locate
from gistools.network.geometry.locate import Place
from solvers.channel.network import Flow, Network


class Probes:
    """Reads results at places on links, each a share of the way along. Link −1 − i is basin i."""

    def __init__(self, network: Network, link: np.ndarray, share: np.ndarray) -> None:
        self.link, self.share = link, share
        self.start = np.where(
            link < 0, network.first_point[-1] - 1 - link, network.link_start[np.maximum(link, 0)]
        )
        self._end = self.start + (link >= 0)
        self._beds = network.bed[self.start], network.bed[self._end]
        self.bed = self.between(network.bed)

    @classmethod
    def at(cls, network: Network, places: Sequence[Place]) -> Probes:
        """Make probes at places on the network."""
        link, share = np.array([locate(network, place) for place in places]).reshape(-1, 2).T
        return cls(network, link.astype(int), share)

    @classmethod
    def midway(cls, network: Network) -> Probes:
        """Make a probe at the middle of every link."""
        count = len(network.link_start)
        return cls(network, np.arange(count), np.full(count, 0.5))

    def between(self, values: np.ndarray) -> np.ndarray:
        """Interpolate values from the computational points to the probes."""
        return (1 - self.share) * values[self.start] + self.share * values[self._end]

    def level(self, levels: np.ndarray) -> np.ndarray:
        """Interpolate the water level to the probes.

        Water lies level up to a dry bank; it does not climb to the bed there.
        """
        first, second = levels[self.start], levels[self._end]
        first, second = (
            np.where(own <= bed, np.minimum(own, other), own)
            for own, other, bed in ((first, second, self._beds[0]), (second, first, self._beds[1]))
        )
        return np.maximum((1 - self.share) * first + self.share * second, self.bed)

    def read(self, flow: Flow) -> dict[str, np.ndarray]:
        """Give a flow's level, depth, discharge and other quantities at the probes, by name."""
        level, area = self.level(flow.level), self.between(flow.area)
        wet = (level > self.bed + 1e-9) & (area > 0)
        ends = flow.link_discharge[np.maximum(self.link, 0)] * (self.link >= 0)[:, None]
        discharge = np.where(wet, (1 - self.share) * ends[:, 0] + self.share * ends[:, 1], 0)
        return {
            "level": level,
            "depth": np.where(wet, level - self.bed, 0),
            "discharge": discharge,
            "velocity": discharge / np.where(wet, area, 1),
            "froude": wet * self.between(flow.froude),
            "energy": level + wet * self.between(flow.energy - flow.level),
            "area": wet * area * (self.link >= 0),
            "width": wet * (self.link >= 0) * self.between(flow.width),
        }
