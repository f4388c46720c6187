"""The water over one part of a barrage, and what it asks of the floor and the piles.

    q = C (energy level − crest)^1.5        level of a jump's toe = energy level downstream − E₂

The apron lies under the lowest toe and is as long as the longest jump. The piles reach under Lacey's scour.
The procedure is that of the HelaFlow thesis. x runs downstream from the gate, which stands at the top of the
glacis.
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
    """The water levels and energy levels (m) on both sides, and the flow (m²/s), in one condition."""

    name: str
    upstream: float
    downstream: float
    upstream_energy: float = np.nan
    downstream_energy: float = np.nan
    unit_discharge: float = 0.0  # 0: the gates are shut

    @cached_property
    def jump(self) -> Jump:
        """The jump that loses the difference between the energy levels."""
        return Jump.losing(self.unit_discharge, self.upstream_energy - self.downstream_energy)

    @property
    def jump_level(self) -> float:
        """The level of the floor (m) at which the jump's toe stands."""
        return self.downstream_energy - self.jump.energy2


@dataclass(frozen=True)
class BarragePart:
    """The under-sluice or the weir, with all of its design that does not depend on the uplift."""

    waterway: Waterway
    bays: Bays
    criteria: DesignCriteria

    @property
    def river(self) -> River:
        """The river that the barrage stands in."""
        return self.waterway.river

    @cached_property
    def mean_discharge(self) -> float:
        """The flood through this part (m²/s), for each metre of its span with its piers."""
        return self.waterway.discharge(self.bays) / self.bays.span

    @cached_property
    def scour(self) -> float:
        """Lacey's scour depth under this part's flood (m)."""
        return self.river.scour(self.mean_discharge)

    @cached_property
    def velocity_head(self) -> float:
        """The velocity head of the approaching flood (m)."""
        return regime_velocity_head(self.river, self.mean_discharge)

    @cached_property
    def flows(self) -> list[LoadCase]:
        """The four flowing load cases: flood and pond, each also with concentration and retrogression."""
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
        """The level of the downstream apron (m), so low that no jump can leave the glacis."""
        lowest = min(one.jump_level for one in self.flows)
        return self.criteria.round_down(min(lowest, self.river.bed - self.river.retrogression))

    @cached_property
    def conditions(self) -> list[LoadCase]:
        """All the load cases. The last is a full pond behind shut gates, with the floor dry."""
        return [*self.flows, LoadCase("shut", self.river.pond_level, self.floor_level)]

    @property
    def greatest_head(self) -> float:
        """The greatest difference in water level across the part (m)."""
        return max(one.upstream - one.downstream for one in self.conditions)

    @property
    def drop(self) -> float:
        """The fall of the glacis, from the crest to the downstream apron (m)."""
        return self.bays.crest - self.floor_level

    @property
    def crest_length(self) -> float:
        """The length of a raised crest with its upstream face (m). It is 0 for a crest on the bed."""
        rise = self.bays.crest - self.river.bed
        return self.criteria.round_up(rise + CREST_WIDTH) if rise > 0 else 0.0

    @property
    def pier_nose(self) -> float:
        """The x (m) at which the piers begin."""
        return -self.crest_length - self.criteria.shortest_apron

    @property
    def scour_levels(self) -> tuple[float, float]:
        """The levels (m) that the upstream and the downstream pile must reach."""
        river = self.river
        return (
            river.raised_level - UPSTREAM_SCOUR * self.scour,
            river.flood_level - river.retrogression - DOWNSTREAM_SCOUR * self.scour,
        )

    @cached_property
    def least_sizes(self) -> np.ndarray:
        """The least upstream and downstream piles, and upstream and downstream aprons (m)."""
        piles = np.maximum(np.subtract((self.river.bed, self.floor_level), self.scour_levels), SHORTEST_PILE)
        basin = max(one.jump.length for one in self.flows)
        return np.array(
            [self.criteria.round_up(one) for one in (*piles, self.criteria.shortest_apron, basin)]
        )

    def glacis(self, slope: float) -> float:
        """Give the length (m) of a glacis with this run for each metre of fall."""
        return self.criteria.round_up(slope * self.drop)

    def top(self, x: np.ndarray, glacis: float) -> np.ndarray:
        """Give the level of the top of the floor (m) at each x."""
        bed, crest = self.river.bed, self.bays.crest
        corners = [-self.crest_length, min(crest - bed - self.crest_length, 0), 0, glacis]
        return np.interp(x, corners, [bed, crest, crest, self.floor_level])

    def toe(self, condition: LoadCase, glacis: float) -> float:
        """Give the x (m) of the jump's toe. It is at the gate if the tailwater drowns the jump."""
        return max(self.bays.crest - condition.jump_level, 0.0) / self.drop * glacis

    def surface(self, condition: LoadCase, x: np.ndarray, glacis: float) -> np.ndarray:
        """Give the level of the water on the floor (m) at each x."""
        top, passed = self.top(x, glacis), condition.unit_discharge
        if not passed:
            return np.where(x < 0, condition.upstream, top)
        toe = self.toe(condition, glacis)
        before = self.top(np.clip(x, 0, toe), glacis)
        before = before + depth_at(passed, condition.upstream_energy - before, supercritical=True)
        after = self.floor_level + depth_at(
            passed, condition.downstream_energy - self.floor_level, supercritical=False
        )
        # Between the piers the water draws down to the crest.
        before = before + (condition.upstream - before) * np.clip(x / self.pier_nose, 0, 1)
        return before + (after - before) * condition.jump.risen(x - toe)
