"""What a barrage is designed for, and to: the river, the bays, the criteria and the rates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

ON_A_STEP = 1e-6  # of the precision: a size that is over a step by less is not rounded up


class Infeasible(ValueError):
    """No design meets the criteria. The message names the check that binds."""

    def __init__(self, message: str, cure: str) -> None:
        super().__init__(message, cure)
        self.message, self.cure = message, cure


@dataclass(frozen=True, kw_only=True)
class River:
    """The river at the site. The flood is in m³/s; levels, afflux and retrogression are in m."""

    bed: float
    flood: float
    flood_level: float  # before the barrage, and so below it
    pond_level: float
    pond_tailwater: float
    afflux: float
    silt_factor: float
    retrogression: float
    concentration: float

    @property
    def raised_level(self) -> float:
        """The flood level upstream of the barrage, with the afflux (m)."""
        return self.flood_level + self.afflux

    def scour(self, unit_discharge: float) -> float:
        """Give Lacey's scour depth (m) under the water surface, 1.35 (q²/f)^⅓, for q in m²/s."""
        return float(1.35 * np.cbrt(unit_discharge**2 / self.silt_factor))


@dataclass(frozen=True)
class Bays:
    """The bays of the under-sluice or of the weir: clear width, pier width and crest level, in m."""

    name: str
    width: float
    pier: float
    crest: float
    coefficient: float  # in q = C H^1.5
    count: int = 0  # 0: as many as are needed

    @property
    def span(self) -> float:
        """The width of the bays with the piers between them (m)."""
        return self.count * (self.width + self.pier) - self.pier


@dataclass(frozen=True)
class RateBands:
    """Rates that change at some depths. Each metre is priced in the band that it lies in."""

    depths: tuple[float, ...]
    rates: tuple[float, ...]

    def split(self, depth: np.ndarray) -> np.ndarray:
        """Give how much of each depth lies in each band, along a new last axis."""
        tops = np.r_[0, self.depths]
        return np.clip(depth[..., None] - tops, 0, np.diff(np.r_[tops, np.inf]))

    def cost(self, depth: np.ndarray) -> np.ndarray:
        """Price each depth (m), for a square metre of floor or a metre of pile wall."""
        steps = zip((0, *self.depths), np.diff(np.r_[0, self.rates]), strict=True)
        return np.sum([step * np.maximum(depth - top, 0) for top, step in steps], axis=0)


@dataclass(frozen=True, kw_only=True)
class DesignCriteria:
    """The limits that a design must keep and the rates that price it. Lengths are in m."""

    exit_gradient: float
    least_thickness: float
    specific_gravity: float
    jump_share: float  # of the unbalanced head in flowing water that the floor must balance
    shortest_apron: float  # upstream
    slopes: tuple[float, ...]  # of the glacis, run per fall; the first is that of the usual design
    overturning: float
    sliding: float
    precision: float
    deepest_pile: float  # inf: no limit
    longest_floor: float
    base: float  # the level of impervious ground; −inf: deep
    floor_rates: RateBands
    pile_rates: RateBands

    def round_up(self, value: float) -> float:
        """Round a size or a level up to the construction precision."""
        return round(float(np.ceil(value / self.precision - ON_A_STEP) * self.precision), 9)

    def round_down(self, value: float) -> float:
        """Round a size or a level down to the construction precision."""
        return -self.round_up(-value)
