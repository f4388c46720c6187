"""The head that is left under a floor with a pile at each end, as a share of the whole, by the hand methods.

Khosla, Bose and Taylor (1936): for a pile of depth d at the end of a floor b, with λ = (1 + √(1 + b²/d²))/2,

    φ at the floor = arccos((λ − 2)/λ)/π      φ at the tip = arccos((λ − 1)/λ)/π
    exit gradient = H/(π d √λ)                interference of a pile D = 0.19 √(D/b) (d + D)/b

Bligh and Lane lose the head evenly along the path of creep.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from solvers.headworks.surface_flow import BarragePart

LANE = 1 / 3  # the weight of creep along a level floor
_APRON, _GLACIS = np.linspace(1e-6, 1, 41), np.linspace(0, 1, 17)


@dataclass(frozen=True, eq=False)
class Floors:
    """Trial designs of one part, to be analysed all at once.

    A row of `sizes` holds the upstream and downstream piles, then the upstream and downstream aprons (m). It
    gives a row of every array here.
    """

    part: BarragePart
    glacis: float
    sizes: np.ndarray

    @property
    def length(self) -> np.ndarray:
        """The whole length of each floor (m)."""
        return self.sizes[:, 2] + self.part.crest_length + self.glacis + self.sizes[:, 3]

    @property
    def toes(self) -> np.ndarray:
        """The levels of the upstream and the downstream pile's toe (m)."""
        return (self.part.river.bed, self.part.floor_level) - self.sizes[:, :2]

    @cached_property
    def x(self) -> np.ndarray:
        """The stations (m from the gate), with the corners, both faces of the gate, and the jumps' toes."""
        part = self.part
        corners = [-part.crest_length, part.bays.crest - part.river.bed - part.crest_length, -1e-9]
        toes = [part.toe(one, self.glacis) for one in part.flows]
        block = np.unique(
            np.r_[np.linspace(part.pier_nose, 0, 6), corners, self.glacis * _GLACIS, toes].round(9)
        )
        ahead = part.pier_nose - (self.sizes[:, 2:3] - part.criteria.shortest_apron) * np.linspace(1, 1e-6, 9)
        behind = self.glacis + self.sizes[:, 3:] * _APRON
        return np.hstack([ahead, np.tile(block, (len(self.sizes), 1)), behind])

    @property
    def along(self) -> np.ndarray:
        """Each station's share of the way along the floor."""
        return (self.x - self.x[:, :1]) / self.length[:, None]

    def resized(self, sizes: np.ndarray) -> Floors:
        """Make floors of the same part and glacis with other sizes."""
        return Floors(self.part, self.glacis, np.atleast_2d(sizes))


class UpliftMethod(Protocol):
    """A way to find the uplift under many floors at once."""

    def residual_head(self, floors: Floors) -> np.ndarray:
        """Give the share of the head that is left at each station."""

    def exit_gradient(self, floors: Floors) -> np.ndarray:
        """Give the exit gradient for each metre of head."""


class Corner(NamedTuple):
    """The head lost or left where a pile meets the floor: with no other pile, and the two corrections."""

    alone: Any
    interference: Any
    thickness: Any

    @property
    def corrected(self) -> Any:
        """The share of the head, with both corrections made."""
        return self.alone - self.interference - self.thickness


def khosla_lambda(length: Any, depth: Any) -> Any:
    """Give Khosla's λ for a floor's length and a pile's depth."""
    return (1 + np.hypot(1, length / depth)) / 2


def corner(length: Any, depth: Any, other: Any, thickness: float) -> Corner:
    """Give Khosla's share of the head where an end pile meets a floor of some length and thickness (m).

    `depth` is that of this pile and `other` that of the far one, both from this end's floor level.
    """
    shape = khosla_lambda(length, depth)
    alone, tip = np.arccos(1 - 2 / shape) / np.pi, np.arccos(1 - 1 / shape) / np.pi
    own, other = np.maximum(depth - thickness, 0), np.maximum(other - thickness, 0)
    interference = 0.19 * np.sqrt(other / length) * (own + other) / length
    return Corner(alone, interference, (alone - tip) * np.minimum(thickness / depth, 1))


class Khosla:
    """Khosla's method of independent variables, for deep and isotropic ground."""

    def corners(self, floors: Floors) -> tuple[Corner, Corner]:
        """Give the head lost at the upstream pile, and the head left at the downstream one."""
        part, toes = floors.part, floors.toes
        thickness, levels = part.criteria.least_thickness, (part.river.bed, part.floor_level)
        first, last = (
            corner(floors.length, level - toes[:, end], level - toes[:, 1 - end], thickness)
            for end, level in enumerate(levels)
        )
        return first, last

    def residual_head(self, floors: Floors) -> np.ndarray:
        """Give the share of the head that is left at each station, as linear between the piles."""
        lost, left = (np.clip(one.corrected, 0, 1)[:, None] for one in self.corners(floors))
        return 1 - lost + (left - 1 + lost) * floors.along

    def exit_gradient(self, floors: Floors) -> np.ndarray:
        """Give the exit gradient for each metre of head."""
        depth = floors.sizes[:, 1]
        return 1 / (np.pi * depth * np.sqrt(khosla_lambda(floors.length, depth)))


def creep(floors: Floors, weight: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the length of the creep path (m), and the share of the head that is left at each station.

    A `weight` of 1 for the level floor is Bligh's method, and `LANE` is Lane's.
    """
    first, last, floor = 2 * floors.sizes[:, :1], 2 * floors.sizes[:, 1:2], weight * floors.length[:, None]
    path = first + floor + last
    return path[:, 0], 1 - (first + floor * floors.along) / path
