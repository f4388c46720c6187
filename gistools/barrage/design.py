"""One part of a barrage, designed, with the other methods beside its own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gistools.barrage.seepage import NumericalUplift, UpliftSolution
from solvers.headworks.least_cost import LeastCostSearch, analyse_by, usual_design
from solvers.headworks.stability import FloorAnalysis, analyse_floors
from solvers.headworks.surface_flow import BarragePart
from solvers.headworks.uplift import LANE, Floors, Khosla, creep

SIZES = ("upstream_pile", "downstream_pile", "upstream_apron", "downstream_apron")  # as in Floors.sizes


@dataclass(frozen=True, eq=False)
class Design:
    """The least-cost design of the under-sluice or the weir, with the usual design for comparison."""

    best: FloorAnalysis
    usual: FloorAnalysis
    methods: dict[str, FloorAnalysis]  # the best floor's sizes, by each
    solution: UpliftSolution
    method: str
    tried: int

    @classmethod
    def found(cls, search: LeastCostSearch, solver: NumericalUplift, numerical: bool) -> Design:
        """Search for the least cost, by the groundwater solver if `numerical` and else by Khosla's method."""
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
            best=best,
            usual=analyse_floors(common, *solver(common)) if numerical else analyse_by(common, Khosla()),
            methods=methods,
            solution=solver.solution(floors),
            method="Numerical" if numerical else "Khosla",
            tried=search.tried,
        )

    @property
    def floors(self) -> Floors:
        """The sizes of the least-cost design."""
        return self.best.floors

    @property
    def part(self) -> BarragePart:
        """The under-sluice or the weir that it is for."""
        return self.floors.part

    @property
    def name(self) -> str:
        """The part's name, as the results give it."""
        return self.part.bays.name

    @cached_property
    def profile(self) -> pd.DataFrame:
        """The table of floor.csv: levels, uplift and thickness at each station along the floor."""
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
        """Give this part's entry in summary.json."""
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
