"""How far a run can be trusted: its fit, its water balance and its warnings, from summary.json."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from gistools.report.blocks import Finding, Section, Table
from gistools.report.wording import NO_VALUE, amount, count, figure, fixed
from gistools.schema.quantities import quantity

# The usual ratings of the Nash–Sutcliffe efficiency, each with the value that it lies above.
RATINGS = (("Very good", 0.75), ("Good", 0.65), ("Fair", 0.5), ("Poor", -math.inf))
FEWEST_RATED = 5  # observations; an efficiency from fewer is chance
MOST_FITS = 2  # among the findings; the table has them all
BALANCED = 0.01  # of the water
_VOLUMES = {
    "initial": "In the model at the start",
    "inflow": "Flowed in",
    "outflow": "Flowed out",
    "stored": "Went into storage",
    "final": "In the model at the end",
}
_STATISTICS = (
    "The typical miss is the mean size of the differences. RMSE counts large misses more. NSE "
    "(Nash–Sutcliffe efficiency) is 1 for a perfect match and 0 for one no better than the average of the "
    "observations; the rating is very good above 0.75, good above 0.65 and fair above 0.5, and needs "
    f"{FEWEST_RATED} observations. KGE (Kling–Gupta efficiency) is also 1 at best. Bias is positive where "
    "the model is too low. KGE and bias are left out for levels, where they depend on the datum."
)


def doubts(summary: Mapping[str, Any]) -> list[str]:
    """The reasons to treat the findings with care."""
    warnings = sum(problem["severity"] == "warning" for problem in summary["problems"])
    poor = {station for station, _, fit in _fits(summary) if _rating(fit) == "Poor"}
    reasons = [f"the run gave {count(warnings, 'warning')}"] if warnings else []
    if poor:
        reasons.append(f"the model fits poorly at {count(len(poor), 'station')}")
    if (error := summary.get("balance_error", 0)) > BALANCED:
        reasons.append(f"{error:.1%} of the water is not accounted for")
    if any(one.get("balance_error", 0) > BALANCED for one in summary.get("constituents", {}).values()):
        reasons.append("some of a pollutant is not accounted for")
    return reasons


def fit_findings(summary: Mapping[str, Any]) -> list[Finding]:
    """Sum up the fit of each observed quantity as a finding, the poor ones first."""
    findings, fits = [], _fits(summary)
    for name, overall in summary.get("fit_overall", {}).items():
        if not overall["n"]:
            continue
        shown, own = quantity(name), [(station, fit) for station, what, fit in fits if what == name]
        text = f"The typical miss against {count(overall['n'], 'observation')}"
        text += f" at {count(len(own), 'station')}." if len(own) > 1 else f" at {own[0][0]}."
        # Stations are rated one by one: together, the differences between them would flatter the model.
        rated = [(fit["nse"], station, _rating(fit)) for station, fit in own if _rating(fit)]
        if rated:
            (_, station, worst), best = min(rated), max(rated)[2]
            ranging = f"ranges from {best.lower()} to {worst.lower()}, and is worst at {station}"
            text += f" The match {f'is {worst.lower()}' if worst == best else ranging}."
        small = shown.unit == "m" and overall["mae"] < 0.1
        typical = amount(1000 * overall["mae"], "mm") if small else amount(overall["mae"], shown.unit)
        poor = any(rating == "Poor" for *_, rating in rated)
        findings.append(Finding(f"Fit of {shown.word}", typical, text, alarming=poor))
    return sorted(findings, key=lambda one: not one.alarming)[:MOST_FITS]


def fit_section(summary: Mapping[str, Any]) -> list[Section]:
    """Make the section with the fit at each station. The list is empty if nothing was observed."""
    rows = []
    for station, name, fit in sorted(_fits(summary), key=lambda row: _rating(row[2]) != "Poor"):
        relative = ["kge", "pbias"] if name not in ("level", "head") else []
        rows.append(
            [station, quantity(name).title, _rating(fit) or NO_VALUE, f"{fit['n']:,}"]
            + [figure(fit["mae"]), figure(fit["rmse"]), fixed(fit["nse"])]
            + ([fixed(fit[key]) for key in relative] or [NO_VALUE] * 2)
        )
    columns = ["Station", "Quantity", "Rating", "Count", "Typical miss", "RMSE", "NSE", "KGE", "Bias (%)"]
    text = "Each observation is compared with the model at the same place and time."
    table = Table("", columns, rows, 3, _STATISTICS)
    return [Section("Fit to observations", text, [table])] if rows else []


def balance_section(summary: Mapping[str, Any], with_boundaries: bool = True) -> list[Section]:
    """Make the section on the water balance. The list is empty if the run has none."""
    if "balance_error" not in summary:
        return []
    error, tables = summary["balance_error"], []
    lost = "Less than a millionth" if error < 1e-6 else amount(100 * error, "%")
    verdict = "which is too much to ignore" if error > BALANCED else "which is too little to matter"
    text = f"A sound calculation neither makes nor loses water. {lost} of it is unaccounted for, {verdict}."
    if volumes := summary.get("volumes"):
        rows = [[_VOLUMES.get(name, name.capitalize()), figure(value)] for name, value in volumes.items()]
        tables.append(Table("", ["Water", "Volume (m³)"], rows))
    elif with_boundaries and (ends := summary.get("boundaries")):
        flows = summary.get("profiles") or {"Inflow": ends}
        if any(totals := summary.get("source_totals", [])):  # or the table would not add up
            flows = {
                name: flow | {"All sources": total}
                for (name, flow), total in zip(flows.items(), totals, strict=False)
            }
            ends = [*ends, "All sources"]
        rows = [[end, flow, figure(flows[flow][end])] for flow in flows for end in ends]
        table = Table("", ["Boundary", "Flow", "Inflow (m³/s)"], rows, 2, "Water that leaves is negative.")
        if len(flows) <= 6:
            rows = [[end, *(figure(flow[end]) for flow in flows.values())] for end in ends]
            table = Table("", ["Boundary", *(f"{flow} (m³/s)" for flow in flows)], rows, note=table.note)
        tables.append(table)
    return [Section("Water balance", text, tables)]


def _fits(summary: Mapping[str, Any]) -> list[tuple[str, str, Mapping[str, Any]]]:
    stations = summary.get("fit", {}).items()
    return [(station, name, fit) for station, own in stations for name, fit in own.items() if fit["n"]]


def _rating(fit: Mapping[str, Any]) -> str:
    return next((word for word, least in RATINGS if fit["nse"] > least and fit["n"] >= FEWEST_RATED), "")
