"""The usual design of a floor, and the cheapest one that passes every check.

The problem is that of the HelaFlow thesis: choose both piles and both aprons for the least cost of floor and
piles, subject to the checks of `stability`. The sizes lie on a lattice of the construction precision, which
is searched from coarse to fine. Designs rank by how far they fail, and then by cost.

Khosla's method is quick enough to try every design with. The groundwater solver is not, so a linear surrogate
of it is searched within a trust region, and each move is checked by a true solution.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from solvers.headworks.design_data import ON_A_STEP, Infeasible
from solvers.headworks.stability import CLEARANCE, TOLERANCE, FloorAnalysis, analyse_floors
from solvers.headworks.surface_flow import BarragePart
from solvers.headworks.uplift import Floors, Khosla, UpliftMethod

DOWNSTREAM_SHARE = 2 / 3  # of the usual floor
LARGEST_FACTOR = 4.0  # with no site limits, sizes of up to this many times the usual ones are tried
FIRST_GRID = 7  # points along each size in the coarsest lattice
LEADERS = 4  # designs that the lattice is refined around, as the cost has several valleys
RIVAL_COST = 1.1  # a deep pile within this of the best cost is searched from as well
TRUST = 1.6  # the factor by which a size may first move on the surrogate's word
SLOPE_STEP = 0.08  # in the logarithm of a size: large enough that a new mesh's noise does not spoil the slope
ROUNDS = 12  # of the trust region, at most
RIVALS = 6  # of the surrogate's best designs, that are solved truly at the end

Solve = Callable[[Floors], tuple[np.ndarray, np.ndarray]]  # one design's residual head and exit gradient


def usual_design(part: BarragePart) -> Floors:
    """Lay out the least piles, and the floor that Khosla's exit gradient asks for, to a whole metre."""
    criteria, sizes, glacis = part.criteria, part.least_sizes.copy(), part.glacis(part.criteria.slopes[0])
    shape = (part.greatest_head / (np.pi * sizes[1] * criteria.exit_gradient)) ** 2
    length = np.ceil(sizes[1] * np.sqrt(max((2 * max(shape, 1) - 1) ** 2 - 1, 0)))
    middle = part.crest_length + glacis
    sizes[3] = max(sizes[3], criteria.round_up(min(DOWNSTREAM_SHARE * length, length - middle - sizes[2])))
    sizes[2] = max(sizes[2], criteria.round_up(length - middle - sizes[3]))
    return Floors(part, glacis, sizes[None])


def analyse_by(floors: Floors, method: UpliftMethod) -> FloorAnalysis:
    """Analyse floors under the uplift that a method gives them."""
    return analyse_floors(floors, method.residual_head(floors), method.exit_gradient(floors))


def bounds(part: BarragePart, fixed: np.ndarray) -> np.ndarray:
    """Give the least and the greatest sizes (m) to try. `fixed` is NaN where a size is free."""
    criteria, usual = part.criteria, usual_design(part)
    piles = np.subtract((part.river.bed, part.floor_level), criteria.base + CLEARANCE)
    if (short := part.least_sizes[:2] - piles).max() > TOLERANCE:
        end = int(short.argmax())
        raise Infeasible(
            f"In the {part.bays.name}, scour binds: the {('upstream', 'downstream')[end]} pile must reach "
            f"{part.scour_levels[end]:.2f} m, but the pervious ground ends at {criteria.base:.2f} m.",
            "Check the depth of the ground. A wall down to rock is a cutoff: model that with the "
            "kind seepage.",
        )
    piles = np.minimum(
        piles, min(criteria.deepest_pile, LARGEST_FACTOR * max(*part.least_sizes[:2], part.greatest_head))
    )
    longest = min(criteria.longest_floor, LARGEST_FACTOR * usual.length[0])
    most = np.maximum([criteria.round_down(one) for one in (*piles, longest, longest)], part.least_sizes)
    return np.where(np.isnan(fixed), [part.least_sizes, most], fixed)


class LeastCostSearch:
    """The search for the cheapest floor of one part. `tried` counts the designs analysed."""

    def __init__(self, part: BarragePart, fixed: np.ndarray) -> None:
        self.part, self.bounds, self.tried = part, bounds(part, fixed), 0

    def by_khosla(self) -> FloorAnalysis:
        """Find the cheapest design under Khosla's uplift. Raises Infeasible if none passes."""
        return self._best(
            [
                analyse_by(self._lattice_search(one, Khosla(), self.bounds)[0], Khosla())
                for one in self._starts()
            ]
        )

    def by_solver(self, solve: Solve) -> FloorAnalysis:
        """Find the cheapest design under the uplift that `solve` gives. Raises Infeasible if none passes."""
        found = [self._trust_region(one, solve) for one in self._starts()]
        best = min(found, key=_rank)
        # A pile that nearly reaches impervious ground is another valley of the cost.
        if np.isfinite(self.part.criteria.base):
            deep = best.floors.resized(np.r_[self.bounds[1, 0], self.bounds[0, 1:]])
            if _rank(analyse_floors(deep, *solve(deep))) < (best.excess[0], RIVAL_COST * best.cost[0]):
                found.append(self._trust_region(deep, solve))
        return self._best(found)

    def _starts(self) -> list[Floors]:
        start = np.clip(usual_design(self.part).sizes, *self.bounds)
        return [
            Floors(self.part, run, start)
            for run in sorted(set(map(self.part.glacis, self.part.criteria.slopes)))
        ]

    def _best(self, found: list[FloorAnalysis]) -> FloorAnalysis:
        best = min(found, key=_rank)
        if failed := {name: one for name, one in best.checks.items() if one.excess[0] > 0}:
            reasons = (
                f"{name} ({f'{one.value[0]:.3g} {one.unit}'.strip()}, where the "
                f"{'most' if one.at_most else 'least'} is {float(np.ravel(one.limit)[0]):.3g})"
                for name, one in failed.items()
            )
            piles, aprons = best.floors.sizes[0].reshape(2, 2)
            raise Infeasible(
                f"No design of the {self.part.bays.name} passes every check. What binds is: "
                f"{'; '.join(reasons)}.",
                f"The nearest has piles of {piles[0]:g} and {piles[1]:g} m, and aprons of {aprons[0]:g} and "
                f"{aprons[1]:g} m. Ease [floor] deepest_pile or longest, or a size that you have fixed.",
            )
        return best

    def _lattice_search(self, like: Floors, method: UpliftMethod, limits: np.ndarray) -> list[Floors]:
        """The best designs, the very best first."""
        unit = self.part.criteria.precision
        most = np.floor((limits[1] - limits[0]) / unit + ON_A_STEP)
        stride, seen = (
            np.ceil(most / (FIRST_GRID - 1)).clip(1),
            dict[tuple[float, ...], tuple[float, float]](),
        )
        steps = np.array(list(product(range(FIRST_GRID), repeat=4))) * stride
        around, leaders = np.array(list(product(range(-2, 3), repeat=4))), list[tuple[float, ...]]()
        while True:
            steps = np.unique(np.clip(steps, 0, most), axis=0)
            steps = np.unique(np.r_[steps, _lengthened(like, method, limits[0], steps, most[2])], axis=0)
            if fresh := [one for one in map(tuple, steps.tolist()) if one not in seen]:
                found = analyse_by(like.resized(limits[0] + unit * np.array(fresh)), method)
                seen |= zip(fresh, zip(found.excess.tolist(), found.cost.tolist(), strict=True), strict=True)
                self.tried += len(fresh)
            before, leaders = leaders, sorted(seen, key=seen.__getitem__)[: max(LEADERS, RIVALS)]
            if leaders[:1] == before[:1] or not before:
                if before and (stride == 1).all():
                    return [like.resized((limits[0] + unit * np.array(one)).round(9)) for one in leaders]
                stride = np.ceil(stride / 2)
            steps = (np.array(leaders[:LEADERS])[:, None] + around * stride).reshape(-1, 4)

    def _trust_region(self, centre: Floors, solve: Solve) -> FloorAnalysis:
        """Search a linear stand-in for the solver near a design, and move there, until it stays."""
        solved, unit = dict[bytes, FloorAnalysis](), self.part.criteria.precision

        def analysed(floors: Floors) -> FloorAnalysis:
            if (key := floors.sizes.tobytes()) not in solved:
                solved[key] = analyse_floors(floors, *solve(floors))
            return solved[key]

        model, trust = _Surrogate.around(centre, solve, self.bounds), TRUST
        best = analysed(centre)
        for _ in range(ROUNDS):
            sizes = best.floors.sizes[0]
            if np.abs(np.log(sizes / model.made_at)).max() > 2 * SLOPE_STEP:
                model = _Surrogate.around(best.floors, solve, self.bounds)
            room = unit * np.ceil(
                np.array([sizes / trust - sizes, sizes * trust - sizes]) / unit + [[-1], [0]]
            )
            leaders = self._lattice_search(centre, model.through(best), np.clip(sizes + room, *self.bounds))
            tried = analysed(leaders[0])
            if tried.excess[0] > 0 and tried is not best:  # just over a limit: look again from there
                near = np.clip(leaders[0].sizes[0] + room / 4 // unit * unit, *self.bounds)
                tried = min(
                    tried, analysed(self._lattice_search(centre, model.through(tried), near)[0]), key=_rank
                )
            if _rank(tried) < _rank(best):
                best = tried
            elif tried is best or trust < 1 + SLOPE_STEP:
                break
            else:
                trust = trust**0.5
        return min([best, *map(analysed, leaders)], key=_rank)


def _rank(one: FloorAnalysis) -> tuple[float, float]:
    return one.excess[0], one.cost[0]


def _lengthened(
    like: Floors, method: UpliftMethod, origin: np.ndarray, steps: np.ndarray, most: float
) -> np.ndarray:
    """With the upstream apron that the exit gradient asks for. The best designs often lie on that limit."""
    part, low, high = like.part, steps[:, 2] - 1, np.full(len(steps), most)
    found = steps.copy()
    while (high - low > 1).any():
        found[:, 2] = np.ceil((low + high) / 2)
        gradient = part.greatest_head * method.exit_gradient(
            like.resized(origin + part.criteria.precision * found)
        )
        safe = gradient <= part.criteria.exit_gradient
        low, high = np.where(safe, low, found[:, 2]), np.where(safe, found[:, 2], high)
    found[:, 2] = high
    return found


@dataclass(frozen=True, eq=False)
class _Surrogate:
    """The residual heads and the exit gradient's logarithm, as linear in the logarithms of the sizes."""

    made_at: np.ndarray
    slopes: np.ndarray
    sizes: np.ndarray
    values: np.ndarray

    @classmethod
    def around(cls, floors: Floors, solve: Solve, limits: np.ndarray) -> _Surrogate:
        def values(sizes: np.ndarray) -> np.ndarray:
            residual_head, gradient = solve(floors.resized(sizes))
            return np.r_[residual_head[0], np.log(gradient)]

        sizes = floors.sizes[0]
        here = values(sizes)
        slopes = np.zeros((4, len(here)))
        for i in np.flatnonzero(limits[1] > limits[0]):
            step = np.eye(4)[i] * SLOPE_STEP
            more, less = np.minimum(sizes * np.exp(step), limits[1]), sizes * np.exp(-step)
            less[2] = max(less[2], limits[0, 2])  # the stations need room for the piers
            slopes[i] = (values(more) - values(less)) / np.log(more[i] / less[i])
        return cls(sizes, slopes, sizes, here)

    def through(self, known: FloorAnalysis) -> _Surrogate:
        gradient = known.checks["exit gradient"].value / known.floors.part.greatest_head
        return _Surrogate(
            self.made_at, self.slopes, known.floors.sizes[0], np.r_[known.residual_head[0], np.log(gradient)]
        )

    def residual_head(self, floors: Floors) -> np.ndarray:
        return np.clip(self.values[:-1] + np.log(floors.sizes / self.sizes) @ self.slopes[:, :-1], 0, 1)

    def exit_gradient(self, floors: Floors) -> np.ndarray:
        return np.exp(self.values[-1] + np.log(floors.sizes / self.sizes) @ self.slopes[:, -1])
