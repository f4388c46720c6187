"""A structure, and the water on each side of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from solvers.compiled import Records, record

TYPES = (
    "weir", "sharp_weir", "duckbill", "side_weir", "v_notch", "gate", "orifice", "flap_gate", "culvert",
    "siphon", "pump", "module", "rating", "bridge",
)  # fmt: skip
WEIR, SHARP_WEIR, DUCKBILL, SIDE_WEIR, V_NOTCH, GATE, ORIFICE, FLAP_GATE, CULVERT = range(9)
SIPHON, PUMP, MODULE, RATING, BRIDGE = range(9, 14)

GATE_LAWS = ("momentum", "explicit", "henry", "garbrecht", "swamee")
MOMENTUM, EXPLICIT, HENRY, GARBRECHT, SWAMEE = range(5)

_NUMBERS = (
    "crest crest_down width opening height diameter angle coefficient contraction length manning entry_loss "
    "exit_loss capacity max_head count"
)
# share: of its flow that it now passes. first, last: its rows among the curves.
# start_level, stop_level: where they differ, a pump's mean flow follows the level between them.
STRUCTURE = record(f"{_NUMBERS} share start_level stop_level", "type law way baffles first last")


@dataclass(frozen=True, eq=False)
class Structure:
    """A weir, gate, culvert, pump or bridge, by its type and sizes.

    Levels are in metres. A zero stands for a size or a coefficient that is not given.
    """

    type: str
    crest: float = -np.inf
    crest_down: float = -np.inf  # the invert at a culvert's end
    width: float = 0.0
    opening: float = np.inf  # of a module: the height of its baffle
    height: float = 0.0  # of a barrel
    diameter: float = 0.0
    angle: float = 90.0
    coefficient: float = 0.0
    contraction: float = 0.61
    law: str = "momentum"
    length: float = 0.0
    manning: float = 0.013
    entry_loss: float = 0.5
    exit_loss: float = 1.0
    capacity: float = 0.0
    max_head: float = np.inf
    baffles: int = 2
    count: float = 1.0
    way: int = 0  # +1 or −1: water passes only from the start to the end, or only back
    curve: np.ndarray = field(
        default_factory=lambda: np.empty((0, 2))
    )  # of a rating or a crest; see also `bridge_flow`


class Side(NamedTuple):
    """The water beside a structure. Still water has an infinite area."""

    level: float
    bed: float = -np.inf
    area: float = np.inf
    width: float = np.inf


def pack(structures: Sequence[Structure]) -> tuple[Records, np.ndarray]:
    """Turn structures into the records that the laws take, and one array of the rows of all their curves."""
    rows = np.zeros(len(structures), STRUCTURE)
    for name in (*_NUMBERS.split(), "way", "baffles"):
        rows[name] = [getattr(one, name) for one in structures]
    rows["type"] = [TYPES.index(one.type) for one in structures]
    rows["law"] = [GATE_LAWS.index(one.law) for one in structures]
    sizes = np.array([len(one.curve) for one in structures], int)
    rows["first"], rows["last"], rows["share"] = sizes.cumsum() - sizes, sizes.cumsum(), 1.0
    return rows, np.concatenate([np.empty((0, 2)), *(one.curve for one in structures)])
