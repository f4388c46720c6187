"""What every solver that steps through time offers, so that two of them can be joined.

A place is an index into the solver's own storage: a point of a channel network, or a face of a mesh. To
join two solvers, read the levels on both sides, set an exchange on each, advance both to the same time, and
hand on what was really exchanged.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.int64]
Floats = NDArray[np.float64]


class WaterBalance(NamedTuple):
    """Volumes since the start of a run, in m³. Exchanges are counted apart from boundaries and sources."""

    initial: float
    inflow: float
    outflow: float
    exchanged: float  # net, into the model
    stored: float  # now, worked out from the levels

    @property
    def residual(self) -> float:
        """The water that is unaccounted for."""
        return self.initial + self.inflow - self.outflow + self.exchanged - self.stored


class SteppingSolver(Protocol):
    """A run in progress. The places where it exchanges water are fixed when it is made."""

    @property
    def time(self) -> float:
        """Seconds since the start."""

    def advance_to(self, time: float) -> None:
        """Take as many steps of its own as it needs to land exactly on a time."""

    def levels_at(self, places: Places) -> Floats:
        """Give the water level at each place, or the bed where it is dry. Nothing else is copied."""

    def set_exchange(self, discharges: Floats) -> None:
        """Hold a discharge at each exchange place until the next call: m³/s, positive into the model."""

    def exchanged(self) -> Floats:
        """Give the volume that really entered at each exchange place since the last `set_exchange`.

        A place that runs dry gives less than was asked of it.
        """

    def water_balance(self) -> WaterBalance:
        """Give the volumes since the start."""
