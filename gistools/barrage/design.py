"""One part of a barrage, designed, with the other methods beside its own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gistools.barrage.build import SIZES
from gistools.barrage.seepage import NumericalUplift, UpliftSolution
from gistools.problems import Problems
from solvers.headworks.least_cost import LeastCostSearch, analyse_by, usual_design
from solvers.headworks.stability import FloorAnalysis, analyse_floors
from solvers.headworks.surface_flow import BarragePart
from solvers.headworks.uplift import LANE, Floors, Khosla, creep

DOUBTED = 1.05  # by which the solver may exceed Khosla's method unremarked


@dataclass(frozen=True, eq=False)
class Design:
    best: FloorAnalysis
    usual: FloorAnalysis
    methods: dict[str, FloorAnalysis]  # the best floor's sizes, by each
    solution: UpliftSolution
    method: str
    tried: int

    @classmethod
    def found(cls, search: LeastCostSearch, solver: NumericalUplift, numerical: bool) -> Design:
        best, common = (
            search.by_solver(solver) if numerical else search.by_khosla(),
            usual_design(search.part),
        )
        floors, gradient = best.floors, Khosla().exit_gradient(best.floors)
        methods = {
            "Bligh": analyse_floors(floors, creep(floors, 1)[1], gradient),
            "Lane": analyse_floors(floors, creep(floors, LANE)[1], gradient),
            "Khosla": analyse_by(floors, Khosla()),
            "Numerical": analyse_floors(floors, *solver(floors)),
        }
        return cls(
            best,
            analyse_floors(common, *solver(common)) if numerical else analyse_by(common, Khosla()),
            methods,
            solver.solution(floors),
            "Numerical" if numerical else "Khosla",
            search.tried,
        )

    @property
    def floors(self) -> Floors:
        return self.best.floors

    @property
    def part(self) -> BarragePart:
        return self.floors.part

    @property
    def name(self) -> str:
        return self.part.bays.name

    @cached_property
    def profile(self) -> pd.DataFrame:
        """A row for each station along the floor."""
        part, best, x = self.part, self.best, self.floors.x[0]
        top, names = part.top(x, self.floors.glacis), np.array([one.name for one in part.conditions])
        columns = {"part": self.name, "x": x, "top": top, "underside": top - best.thickness[0]}
        columns |= {"thickness": best.thickness[0], "unbalanced_head": best.unbalanced[:, 0].max(axis=0)}
        columns["worst"] = names[best.unbalanced[:, 0].argmax(axis=0)]
        columns |= {
            f"residual_{name.lower()}": 100 * one.residual_head[0] for name, one in self.methods.items()
        }
        columns |= {
            f"level_{one.name.replace(' ', '_')}": part.surface(one, x, self.floors.glacis)
            for one in part.conditions
        }
        return pd.DataFrame(columns).drop_duplicates("x", ignore_index=True)

    def summary(self) -> dict[str, Any]:
        part, bays = self.part, self.part.bays
        conditions = {
            one.name: {
                "unit_discharge": one.unit_discharge,
                "upstream_level": one.upstream,
                "downstream_level": one.downstream,
                "upstream_energy": one.upstream_energy,
                "downstream_energy": one.downstream_energy,
                "jump_level": one.jump_level,
            }
            | {
                key: getattr(one.jump, key)
                for key in ("head_loss", "energy1", "energy2", "y1", "y2", "length", "froude")
            }
            for one in part.flows
        }
        return {
            "bays": bays.count,
            "span": bays.span,
            "crest": bays.crest,
            "discharge": part.waterway.discharge(bays),
            "scour": part.scour,
            "floor_level": part.floor_level,
            "greatest_head": part.greatest_head,
            "conditions": conditions,
            "uplift_method": self.method.lower(),
            "usual": _sizes(self.usual),
            "least_cost": _sizes(self.best),
        }

    def review(self, search: LeastCostSearch, problems: Problems) -> None:
        numerical, best, criteria = self.methods["Numerical"], self.best, self.part.criteria
        gradient = numerical.checks["exit gradient"].value[0]
        if gradient > DOUBTED * criteria.exit_gradient or numerical.concrete[0] > DOUBTED * best.concrete[0]:
            problems.warning(
                f"Khosla's method is unsafe for the {self.name} on this ground: the solver finds an "
                "exit gradient "
                f"of {gradient:.3f}, and asks for {numerical.concrete[0] / best.concrete[0] - 1:+.0%} "
                "of concrete.",
                'Set [ground] uplift = "numerical".',
            )
        free = search.bounds[1] > search.bounds[0]
        if (
            np.isinf(criteria.deepest_pile)
            and (free & (self.floors.sizes[0] > 2 * self.part.least_sizes))[:2].any()
        ):
            problems.note(
                f"The cheapest {self.name} has a pile of {self.floors.sizes[0, :2].max():g} m, and "
                "relies on its being tight.",
                "Set [floor] deepest_pile if that cannot be built.",
            )


def _sizes(one: FloorAnalysis) -> dict[str, Any]:
    floors = one.floors
    checks = {
        name: {"value": check.value[0], "limit": np.ravel(check.limit)[0], "passes": check.excess[0] <= 0}
        for name, check in one.checks.items()
    }
    return dict(zip(SIZES, floors.sizes[0], strict=True)) | {
        "glacis": floors.glacis,
        "length": floors.length[0],
        "toes": floors.toes[0],
        "concrete": one.concrete[0],
        "cost": one.cost[0],
        "checks": checks,
    }
