"""A batch's part of the report."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gistools.report.blocks import COLOURS, Chart, Finding, Section, Series, Table
from gistools.report.wording import amount, area, count, figure, fixed, time_unit
from gistools.schema.quantities import DERIVED, quantity
from gistools.studies.batch_maps import Comparison
from gistools.studies.run_result import RunResult

MOST_FINDINGS, MOST_CHARTS, MOST_ROWS = 3, 6, 120  # the CSV files have the rest
NOTABLE = 1e-3  # in a quantity's own unit, such as a millimetre: a smaller change is no finding
NOISE = 1e-6  # a smaller change or relative spread is the solver's own, and is not listed


def build_report(
    tables: dict[str, pd.DataFrame], comparison: Comparison, base: RunResult, scenarios: list[str]
) -> tuple[str, list[Finding], list[Section]]:
    """Write a batch's opening sentence, findings and sections."""
    members, findings, sections = tables["members"], _chances(comparison), []
    if scenarios:
        findings += _changes(comparison)[: MOST_FINDINGS if findings else 2 * MOST_FINDINGS]
        sections.append(_scenarios(members[members["member"].isin(["base", *scenarios])], comparison, base))
    if comparison.count:
        done = members[members["status"] == "done"].tail(comparison.count)
        for name, value in base.figures.items():
            low, middle, high = map(figure, np.nanpercentile(done[name], (5, 50, 95)))
            text = f"The median. Nine runs in ten give {low} to {high}, and the base case {figure(value)}."
            findings.append(Finding(name, middle, text))
        sections += _bands(tables["bands"], comparison.count) if "bands" in tables else []
    return f"{count(len(members) - 1, 'run')} beside the base case.", findings, sections


def _chances(comparison: Comparison) -> list[Finding]:
    found, runs = comparison.summary(), count(comparison.count, "run")
    topics = {
        "flood_area": "Likely to flood",
        "failing_area": "Likely to break a limit",
        "failing_km": "Likely to break a limit",
    }
    findings = []
    for key in (key for key in topics if key in found):
        even, at_all = (
            amount(found[key][share], "km") if "km" in key else area(found[key][share])
            for share in ("even", "any")
        )
        findings.append(
            Finding(topics[key], even, f"In at least half of the {runs}. In at least one: {at_all}.")
        )
    return findings


def _changes(comparison: Comparison) -> list[Finding]:
    findings: dict[str, Finding] = {}
    for one in sorted(comparison.differences, key=lambda one: one.quantity == "level"):
        shown, most = quantity(one.quantity), max(one.fall, one.rise, key=abs)
        if abs(most) > NOTABLE and one.scenario not in findings:
            text = f"The largest change in {shown.word} from the base case."
            findings[one.scenario] = Finding(one.scenario, "+" * (most > 0) + amount(most, shown.unit), text)
    return list(findings.values())


def _scenarios(members: pd.DataFrame, comparison: Comparison, base: RunResult) -> Section:
    rows = [
        [one.scenario, quantity(one.quantity).title, figure(-one.fall), figure(one.rise)]
        for one in comparison.differences
        if max(-one.fall, one.rise) > NOISE
    ]
    answers = [
        [row["member"], row["status"], *(figure(row[name]) for name in base.figures)]
        for row in members.to_dict("records")
    ]
    blocks = [
        Table("", ["Scenario", "Status", *base.figures], answers, 2),
        Table(
            "Changes from the base case", ["Scenario", "Quantity", "Largest fall", "Largest rise"], rows, 2
        ),
    ]
    text = "The QGIS project has a map of the changes for each. The sections after these are the base case."
    return Section("Scenarios", text, blocks[: 1 + bool(rows)])


def _bands(bands: pd.DataFrame, runs: int) -> list[Section]:
    bands = bands[~bands["quantity"].isin(DERIVED) & ~bands["quantity"].str.match("m(in|ax)_")]
    moving = (
        (bands["p95"] - bands["p5"] > NOISE * bands["base"].abs()).groupby(bands["quantity"]).transform("any")
    )
    bands, blocks = bands[moving], list[Chart | Table]()
    if "profile" not in bands and bands["time"].nunique() > 1:
        unit, seconds = time_unit(bands["time"].max())
        groups = sorted(
            bands.groupby(["station", "quantity"], sort=False), key=lambda pair: pair[0][1] == "discharge"
        )
        for (station, name), own in groups[:MOST_CHARTS]:
            time = own["time"] / seconds
            series = [
                Series("5 and 95 %", time, own["p95"], COLOURS[5], "dashes"),
                Series("", time, own["p5"], COLOURS[5], "dashes"),
                Series("Median", time, own["p50"]),
            ]
            blocks.append(
                Chart(
                    station, f"{unit.capitalize()} from the start", quantity(name).title, series, small=True
                )
            )
    elif len(bands):
        labels = [name for name in ("station", "profile") if name in bands]
        rows = [
            [*(row[name] for name in labels), quantity(row["quantity"]).title]
            + [
                (fixed if quantity(row["quantity"]).unit == "m" else figure)(row[key])
                for key in ("base", "p5", "p50", "p95")
            ]
            for row in bands.head(MOST_ROWS).to_dict("records")
        ]
        columns = [*("Station", "Flow")[: len(labels)], "Quantity", "Base case", "5 %", "Median", "95 %"]
        blocks.append(Table("", columns, rows, len(labels) + 1))
    text = f"The spread of {count(runs, 'run')}. It reflects the ranges that were given, and no other doubt."
    return [Section("Range of results", text, blocks)] if blocks else []
