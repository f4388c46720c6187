"""The hydraulic jump in a wide, level channel, from the balances of momentum and energy.

    y₁ y₂ (y₁ + y₂) = 2q²/g        loss = (y₂ − y₁)³ / (4 y₁ y₂)

Its length is that of the HelaFlow thesis, and its surface follows Hager (1993).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from solvers.compiled import GRAVITY

LENGTH = 5.0  # of a jump, in heights of it


def critical_depth(unit_discharge: float) -> float:
    """Give the critical depth (m) of a flow in m²/s."""
    return float(np.cbrt(unit_discharge**2 / GRAVITY))


def depth_at(unit_discharge: float, energy: Any, supercritical: bool) -> Any:
    """Give the depth (m) that has a specific energy, or critical depth where the energy is too small."""
    critical = critical_depth(unit_discharge)
    energy = np.maximum(energy, 1.5 * critical)
    angle = np.arccos(np.maximum(1 - 6.75 * (critical / energy) ** 3, -1))
    return energy / 3 * (1 + 2 * np.cos((angle + 4 * np.pi * supercritical) / 3))


@dataclass(frozen=True)
class Jump:
    """A jump, known by its flow (m²/s) and the depth y1 (m) before it."""

    unit_discharge: float
    y1: float

    @classmethod
    def losing(cls, unit_discharge: float, head_loss: float) -> Jump:
        """Find the jump that loses a given head (m)."""
        critical = critical_depth(unit_discharge)
        # Before this depth, the velocity head alone is more than the jump could fail to lose.
        least = 0.1 * critical * np.sqrt(critical / (head_loss + critical))
        depth = brentq(lambda y: cls(unit_discharge, y).head_loss - head_loss, least, critical, xtol=1e-14)
        return cls(unit_discharge, float(depth))

    @property
    def froude(self) -> float:
        """The Froude number before the jump."""
        return float(self.unit_discharge / np.sqrt(GRAVITY * self.y1**3))

    @property
    def y2(self) -> float:
        """The sequent depth (m)."""
        return float(self.y1 * (np.sqrt(1 + 8 * self.froude**2) - 1) / 2)

    @property
    def head_loss(self) -> float:
        """The energy that the jump loses (m)."""
        return (self.y2 - self.y1) ** 3 / (4 * self.y1 * self.y2)

    @property
    def energy1(self) -> float:
        """The specific energy before the jump (m)."""
        return self.y1 * (1 + self.froude**2 / 2)

    @property
    def energy2(self) -> float:
        """The specific energy after the jump (m)."""
        return self.energy1 - self.head_loss

    @property
    def length(self) -> float:
        """The length of the jump (m)."""
        return LENGTH * (self.y2 - self.y1)

    def risen(self, distance: Any) -> Any:
        """Give the share of its height gained at a distance (m) past the toe: tanh(1.5 x/L)."""
        return np.tanh(1.5 * np.maximum(distance, 0) / self.length)
