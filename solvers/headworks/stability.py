"""The thickness, stability and cost of floors, for each metre of their width. Forces are in tonnes.

    thickness = unbalanced head / (G − 1)
    sliding:  ΣH/ΣV ≤ limit      overturning:  restoring/overturning moment ≥ limit      |M/V| ≤ base/6

These are the checks of the HelaFlow thesis, whose sliding ratio (3.58) is printed upside down.

Concrete counts at its weight under water, so the uplift that it must hold is the unbalanced head: the head
under the floor less the level of the water on it. The whole floor must not slide; the gate block, from the
noses of the piers to the foot of the glacis, must not overturn. The piles are given no credit for either.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.headworks.surface_flow import FREEBOARD, LoadCase
from solvers.headworks.uplift import Floors

CLEARANCE = 0.5  # m: of a pile's toe under the floor, and over impervious ground
TOLERANCE = 1e-9  # for round-off, so that a design that lies exactly on a limit passes
LEAST_LIMIT = 1e-3  # that an excess is measured against, as a limit may be zero
LEAST_OVERTURNING = 0.01  # of the restoring moment, so that the factor of safety stays finite


class Forces(NamedTuple):
    """The forces in one load case. Moments are those of the gate block about the foot of the glacis."""

    thrust: np.ndarray
    weight: np.ndarray  # net, of the whole floor
    block_weight: np.ndarray  # net, of the gate block
    restoring_moment: np.ndarray
    overturning_moment: np.ndarray
    base_moment: np.ndarray  # downstream, about the middle of the block's base


class Check(NamedTuple):
    """One design check: a value for each design, and the limit that it must be at most, or at least."""

    value: np.ndarray
    limit: np.ndarray | float
    at_most: bool
    unit: str = ""

    @property
    def excess(self) -> np.ndarray:
        """The share of the limit by which each design fails. It is not positive where one passes."""
        over = (self.value - self.limit) / np.maximum(np.abs(self.limit), LEAST_LIMIT)
        return (over if self.at_most else -over) - TOLERANCE


@dataclass(frozen=True, eq=False)
class FloorAnalysis:
    """The uplift, thickness (m), forces, checks and cost of some floors, with a row for each."""

    floors: Floors
    residual_head: np.ndarray
    unbalanced: np.ndarray  # in each condition
    thickness: np.ndarray
    ballast: np.ndarray  # what stability adds to the thickness of the gate block
    forces: list[Forces]
    checks: dict[str, Check]
    floor_cost: np.ndarray
    pile_cost: np.ndarray

    @property
    def cost(self) -> np.ndarray:
        """The cost of floor and piles for each metre of width."""
        return self.floor_cost + self.pile_cost

    @property
    def concrete(self) -> np.ndarray:
        """The floor's concrete, in m³ for each metre of width."""
        return integral(self.thickness, self.floors.x)

    @property
    def excess(self) -> np.ndarray:
        """The sum of the shares by which checks fail. It is 0 where every check passes."""
        return np.sum([np.maximum(one.excess, 0) for one in self.checks.values()], axis=0)


def integral(values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Integrate each row of values along x, by trapezoids."""
    return ((values[:, 1:] + values[:, :-1]) * np.diff(x)).sum(axis=1) / 2


def analyse_floors(floors: Floors, residual_head: np.ndarray, exit_gradient: np.ndarray) -> FloorAnalysis:
    """Thicken floors against their uplift and until they are stable, then check and price them.

    `residual_head` is the share of the head that is left at each station, and `exit_gradient` is that for a
    metre of head.
    """
    part, criteria, x = floors.part, floors.part.criteria, floors.x
    top, buoyant = part.top(x, floors.glacis), criteria.specific_gravity - 1
    surfaces = [part.surface(one, x, floors.glacis) for one in part.conditions]
    unbalanced = np.array(
        [
            one.downstream + residual_head * (one.upstream - one.downstream) - surface
            for one, surface in zip(part.conditions, surfaces, strict=True)
        ]
    )
    unbalanced[:-1] *= np.where(unbalanced[:-1] > 0, criteria.jump_share, 1)
    thickness = np.maximum(
        unbalanced.max(axis=0) / buoyant, criteria.least_thickness + np.maximum(top - part.river.bed, 0)
    )
    forces = [
        _forces(floors, *own, buoyant * thickness, top)
        for own in zip(part.conditions, surfaces, unbalanced, strict=True)
    ]
    base = floors.glacis - part.pier_nose
    load = np.maximum(np.max([_load_needed(one, floors) for one in forces], axis=0), 0)
    added = load * base
    forces = [
        one._replace(
            weight=one.weight + added,
            block_weight=one.block_weight + added,
            restoring_moment=one.restoring_moment + added * base / 2,
        )
        for one in forces
    ]
    thickness = thickness + (load / buoyant)[:, None] * (
        (x >= part.pier_nose - TOLERANCE) & (x <= floors.glacis + TOLERANCE)
    )
    return FloorAnalysis(
        floors=floors,
        residual_head=residual_head,
        unbalanced=unbalanced,
        thickness=thickness,
        ballast=load / buoyant,
        forces=forces,
        checks=_checks(floors, exit_gradient, thickness, top, forces),
        floor_cost=integral(criteria.floor_rates.cost(thickness), x),
        pile_cost=criteria.pile_rates.cost(floors.sizes[:, :2]).sum(axis=1),
    )


def _forces(
    floors: Floors,
    condition: LoadCase,
    surface: np.ndarray,
    unbalanced: np.ndarray,
    slab: np.ndarray,
    top: np.ndarray,
) -> Forces:
    part, x, bays = floors.part, floors.x, floors.part.bays
    inside = np.clip(x, part.pier_nose, floors.glacis)  # steps outside the block have no length
    arm, height = floors.glacis - inside, part.river.raised_level + FREEBOARD - top
    piers = (
        (bays.count - 1) * bays.pier / bays.span * (part.criteria.specific_gravity * height - (surface - top))
    )
    down, up = slab + np.maximum(-unbalanced, 0), np.maximum(unbalanced, 0)
    block_weight = integral(down + piers - up, inside)
    # On a slope, the unbalanced head pushes along as well as up.
    thrust = -integral(unbalanced, top)
    overturning_moment = integral(up * arm, inside) - integral(unbalanced * (top - part.floor_level), top)
    if not condition.unit_discharge:
        depth = condition.upstream - bays.crest
        thrust, overturning_moment = (
            thrust + depth**2 / 2,
            overturning_moment + depth**2 / 2 * (part.drop + depth / 3),
        )
    base, underside = floors.glacis - part.pier_nose, top - slab / (part.criteria.specific_gravity - 1)
    foot = np.take_along_axis(underside, (x <= floors.glacis + TOLERANCE).sum(axis=1, keepdims=True) - 1, 1)[
        :, 0
    ]
    restoring_moment, middle = integral((down + piers) * arm, inside), integral(underside, inside) / base
    return Forces(
        thrust=thrust,
        weight=integral(down - up, x) + integral(piers, inside),
        block_weight=block_weight,
        restoring_moment=restoring_moment,
        overturning_moment=overturning_moment + thrust * (part.floor_level - foot),
        base_moment=overturning_moment
        + thrust * (part.floor_level - middle)
        - restoring_moment
        + block_weight * base / 2,
    )


def _load_needed(forces: Forces, floors: Floors) -> np.ndarray:
    """The least even load on the gate block that makes it stable."""
    criteria, base = floors.part.criteria, floors.glacis - floors.part.pier_nose
    wanted = (
        forces.thrust / criteria.sliding - forces.weight,
        (criteria.overturning * forces.overturning_moment - forces.restoring_moment) * 2 / base,
        6 * np.abs(forces.base_moment) / base - forces.block_weight,
    )
    return np.max(wanted, axis=0) / base


def _checks(
    floors: Floors, exit_gradient: np.ndarray, thickness: np.ndarray, top: np.ndarray, forces: list[Forces]
) -> dict[str, Check]:
    part, criteria, sizes = floors.part, floors.part.criteria, floors.sizes
    thrust, weight, block_weight, restoring_moment, overturning_moment, base_moment = np.transpose(
        forces, (1, 0, 2)
    )
    base = floors.glacis - part.pier_nose
    safety = restoring_moment / np.maximum(overturning_moment, LEAST_OVERTURNING * restoring_moment)
    checks = {
        "exit gradient": Check(part.greatest_head * exit_gradient, criteria.exit_gradient, at_most=True),
        "upstream pile against scour": Check(sizes[:, 0], part.least_sizes[0], at_most=False, unit="m"),
        "downstream pile against scour": Check(sizes[:, 1], part.least_sizes[1], at_most=False, unit="m"),
        "upstream apron": Check(sizes[:, 2], part.least_sizes[2], at_most=False, unit="m"),
        "downstream apron against the jump": Check(sizes[:, 3], part.least_sizes[3], at_most=False, unit="m"),
        "piles under the floor": Check(
            (sizes[:, :2] - thickness[:, [0, -1]]).min(axis=1), CLEARANCE, at_most=False, unit="m"
        ),
        "sliding": Check(
            (thrust / np.maximum(weight, TOLERANCE)).max(axis=0), criteria.sliding, at_most=True
        ),
        "overturning": Check(safety.min(axis=0), criteria.overturning, at_most=False),
        "middle third": Check(
            (np.abs(base_moment) / np.maximum(block_weight, TOLERANCE)).max(axis=0),
            base / 6,
            at_most=True,
            unit="m",
        ),
    }
    if np.isfinite(criteria.deepest_pile):
        checks["deepest pile"] = Check(
            sizes[:, :2].max(axis=1), criteria.deepest_pile, at_most=True, unit="m"
        )
    if np.isfinite(criteria.longest_floor):
        checks["longest floor"] = Check(floors.length, criteria.longest_floor, at_most=True, unit="m")
    if np.isfinite(criteria.base):
        lowest = np.minimum(floors.toes.min(axis=1), (top - thickness).min(axis=1))
        checks["clearance over impervious ground"] = Check(
            lowest - criteria.base, CLEARANCE, at_most=False, unit="m"
        )
    return checks
