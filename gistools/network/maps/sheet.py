"""What each way of mapping gives for one water surface."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

OVER_DIVIDE, PAST_LIMIT, OFF_TERRAIN = 0, 1, 2  # why the map stops where the water would not


class Sheet(NamedTuple):
    """The wet cells of one river, basin or group of reaches. Another sheet may wet the same cells."""

    cells: np.ndarray
    depth: np.ndarray
    points: np.ndarray  # the computational point whose water each cell holds


class Overflow(NamedTuple):
    """Cells where the water would go on, and the map does not."""

    cells: np.ndarray
    head: np.ndarray  # m of water over the sill
    points: np.ndarray
    cause: np.ndarray
