"""The design of a barrage at least cost."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from gistools.barrage import maps, report
from gistools.barrage.build import BarrageModel
from gistools.barrage.build import build as build
from gistools.barrage.checks import check_design
from gistools.barrage.design import Design
from gistools.barrage.dxf import write_dxf
from gistools.barrage.quantities import bill_of_quantities
from gistools.barrage.seepage import NumericalUplift
from gistools.problems import InputError, Problem
from gistools.run.job import Job, Product
from gistools.schema.barrage import BarrageSettings
from solvers.headworks.design_data import Infeasible


def solve(job: Job[BarrageSettings], model: BarrageModel, folder: Path) -> Product:
    """Design the floors of both parts, and make as much of the results as the job asks for."""
    designs, failures = list[Design](), []
    solver = NumericalUplift(model.soils, lambda: job.progress("Solving", len(designs) / 2))
    with job.solving() as watch:
        for search in model.searches:
            try:
                designs.append(Design.found(search, solver, model.numerical))
                check_design(designs[-1], search, job.problems)
            except Infeasible as error:
                failures.append(Problem("error", error.message, error.cure))
    if failures:
        raise InputError(failures)
    job.progress("Solving", 1.0)
    bill, waterway, currency = bill_of_quantities(designs), model.waterway, job.settings.costs.currency
    summary = {
        "cells": sum(one.solution.cells for one in designs),
        "steps": sum(one.tried for one in designs),
        "solve_seconds": watch.seconds,
        "balance_error": max(one.solution.balance_error for one in designs),
        "boundaries": {},
        "fit": {},
        "cost": bill["cost"].sum(),
        "currency": currency,
        "bed": waterway.river.bed,
        "flood_level": waterway.river.flood_level,
        "span": waterway.span,
        "capacity": waterway.capacity,
        "sluice": designs[0].summary(),
        "weir": designs[1].summary(),
    }
    tables = {
        "stations": pd.DataFrame(columns=["station", "time"]),
        "floor": pd.concat([one.profile for one in designs]),
        "quantities": bill,
    }
    if job.detail != "all":
        return Product([], [], tables, summary)
    write_dxf(folder / "barrage.dxf", designs, model.sluice_on_right)
    return Product(
        maps.layers(model, designs, job.inputs.crs),
        [],
        tables,
        summary,
        story=report.build_report(designs, bill, currency),
    )
