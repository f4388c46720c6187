"""The results of a channel model, with its water quality added."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gistools.network.quality import report as quality_report
from gistools.network.quality.load_allocation import LoadAllocation, Solver
from gistools.network.quality.solution import Pollution
from gistools.network.results.long_profile import LongProfiles
from gistools.network.results.report_figures import landmarks
from gistools.quality.summary import constituent_summary
from gistools.run.job import Job, Product
from solvers.quality.river import MOST_DAYS


def with_pollution(
    product: Product,
    job: Job[Any],
    pollution: Pollution,
    solve: Solver,
    folder: Path,
    passages: Mapping[str, np.ndarray] | None = None,
) -> Product:
    """Add the water quality to a run's layers, tables, summary and report.

    `solve` finds the quality for other loads, and `passages` holds further columns of the stations.
    """
    setup, allocation = pollution.setup, LoadAllocation(pollution, solve, job.progress)
    if not all(quality.settled for quality in pollution.solved):
        job.problems.warning(
            f"The daily cycle still changes after {MOST_DAYS} days, and the last is shown.",
            "Look for a still reach, or algae with no loss.",
        )
    product = replace(product, along={**product.along, **pollution.along()})
    if job.detail != "all":
        return replace(product, summary=product.summary | {"quality": pollution.summary()})
    tables = (
        product.tables
        | {"shares": allocation.shares(job.problems)}
        | ({"daily": pollution.daily_table()} if setup.daily else {})
    )
    accounts = [quality.account for quality in pollution.solved]
    summary = product.summary | {
        "constituents": constituent_summary(setup.river.chemistry.kinetics, setup.names, accounts),
        "quality": pollution.summary() | allocation.cut(),
    }
    product = replace(
        product, vectors=pollution.layers(product.vectors, passages or {}), tables=tables, summary=summary
    )
    frames = {layer.name: layer.frame for layer in product.vectors}
    long_profile = LongProfiles(folder / "mesh.nc", frames["reaches"]).along()
    told = quality_report.sections(
        pollution, product, long_profile, landmarks(long_profile, frames["stations"].drop_duplicates("name"))
    )
    # Of the flow's findings, only an alarm is worth a place beside those of the pollution.
    findings = [
        *quality_report.findings(pollution, product),
        *(one for one in product.story.findings if one.alarming),
    ]
    lead = product.story.lead.replace("Water levels and flows", "Water quality").replace(
        "Water levels", "Water quality"
    )
    return replace(
        product,
        story=replace(product.story, lead=lead, findings=findings, sections=[*told, *product.story.sections]),
    )
