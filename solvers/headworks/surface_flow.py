"""The water over one part of a barrage, and what it asks of the floor and the piles.

x runs downstream from the gate, which stands at the top of the glacis.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.headworks.design_data import Bays, DesignCriteria, River
from solvers.headworks.jump import Jump, depth_at
from solvers.headworks.waterway import Waterway, regime_velocity_head

UPSTREAM_SCOUR, DOWNSTREAM_SCOUR = 1.25, 1.5  # Lacey's depths, from the flood levels to the toes of the piles
CREST_WIDTH = 2.0  # m, of a raised crest; its upstream face is at 1 in 1
SHORTEST_PILE = 1.0  # m
FREEBOARD = 1.0  # m, of the piers


@dataclass(frozen=True)
class LoadCase:
    name: str
    upstream: float
    downstream: float
    upstream_energy: float = np.nan
    downstream_energy: float = np.nan
    unit_discharge: float = 0.0  # 0: the gates are shut

    @cached_property
    def jump(self) -> Jump:
        return Jump.losing(self.unit_discharge, self.upstream_energy - self.downstream_energy)

    @property
    def jump_level(self) -> float:
        """Of the floor at its toe."""
        return self.downstream_energy - self.jump.energy2


@dataclass(frozen=True)
class BarragePart:
    waterway: Waterway
    bays: Bays
    criteria: DesignCriteria

    @property
    def river(self) -> River:
        return self.waterway.river

    @cached_property
    def mean_discharge(self) -> float:
        """For each metre of the span with its piers."""
        return self.waterway.discharge(self.bays) / self.bays.span

    @cached_property
    def scour(self) -> float:
        return self.river.scour(self.mean_discharge)

    @cached_property
    def velocity_head(self) -> float:
        return regime_velocity_head(self.river, self.mean_discharge)

    @cached_property
    def flows(self) -> list[LoadCase]:
        """Flood and pond, each also with the flow concentrated and the bed downstream worn down."""
        river, bays, head, found = self.river, self.bays, self.velocity_head, []
        for name, upstream, downstream, approach in (
            ("flood", river.raised_level, river.flood_level, head),
            ("pond", river.pond_level, river.pond_tailwater, 0.0),
        ):
            passed = bays.coefficient * (upstream + approach - bays.crest) ** 1.5
            found.append(LoadCase(name, upstream, downstream, upstream + head, downstream + head, passed))
            passed, downstream = passed * (1 + river.concentration), downstream - river.retrogression
            energy = max(bays.crest + (passed / bays.coefficient) ** (2 / 3), upstream + head)
            found.append(LoadCase(f"worst {name}", upstream, downstream, energy, downstream + head, passed))
        return found

    @cached_property
    def floor_level(self) -> float:
        """Of the downstream apron: no jump may leave the glacis."""
        lowest = min(one.jump_level for one in self.flows)
        return self.criteria.round_down(min(lowest, self.river.bed - self.river.retrogression))

    @cached_property
    def conditions(self) -> list[LoadCase]:
        """The last is a full pond behind shut gates, with the floor dry."""
        return [*self.flows, LoadCase("shut", self.river.pond_level, self.floor_level)]

    @property
    def greatest_head(self) -> float:
        return max(one.upstream - one.downstream for one in self.conditions)

    @property
    def drop(self) -> float:
        return self.bays.crest - self.floor_level

    @property
    def crest_length(self) -> float:
        """The length of a raised crest with its upstream face."""
        rise = self.bays.crest - self.river.bed
        return self.criteria.round_up(rise + CREST_WIDTH) if rise > 0 else 0.0

    @property
    def pier_nose(self) -> float:
        """Where the piers begin."""
        return -self.crest_length - self.criteria.shortest_apron

    @property
    def scour_levels(self) -> tuple[float, float]:
        river = self.river
        return (
            river.raised_level - UPSTREAM_SCOUR * self.scour,
            river.flood_level - river.retrogression - DOWNSTREAM_SCOUR * self.scour,
        )

    @cached_property
    def least_sizes(self) -> np.ndarray:
        """The upstream and downstream piles, and the upstream and downstream aprons."""
        piles = np.maximum(np.subtract((self.river.bed, self.floor_level), self.scour_levels), SHORTEST_PILE)
        basin = max(one.jump.length for one in self.flows)
        return np.array(
            [self.criteria.round_up(one) for one in (*piles, self.criteria.shortest_apron, basin)]
        )

    def glacis(self, slope: float) -> float:
        return self.criteria.round_up(slope * self.drop)

    def top(self, x: np.ndarray, glacis: float) -> np.ndarray:
        bed, crest = self.river.bed, self.bays.crest
        corners = [-self.crest_length, min(crest - bed - self.crest_length, 0), 0, glacis]
        return np.interp(x, corners, [bed, crest, crest, self.floor_level])

    def toe(self, condition: LoadCase, glacis: float) -> float:
        """Of the jump; at the gate if the tailwater drowns it."""
        return max(self.bays.crest - condition.jump_level, 0.0) / self.drop * glacis

    def surface(self, condition: LoadCase, x: np.ndarray, glacis: float) -> np.ndarray:
        top, passed = self.top(x, glacis), condition.unit_discharge
        if not passed:
            return np.where(x < 0, condition.upstream, top)
        toe = self.toe(condition, glacis)
        before = self.top(np.clip(x, 0, toe), glacis)
        before = before + depth_at(passed, condition.upstream_energy - before, supercritical=True)
        after = self.floor_level + depth_at(passed, condition.downstream_energy - self.floor_level, False)
        # Between the piers the water draws down to the crest.
        before = before + (condition.upstream - before) * np.clip(x / self.pier_nose, 0, 1)
        return before + (after - before) * condition.jump.risen(x - toe)
