"""Dam monitoring in the report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gistools.monitoring.scoring import STATUSES, ScoredRecord
from gistools.problems import listing
from gistools.report.blocks import COLOURS, Chart, Finding, Section, Series, Story, Table
from gistools.report.wording import amount, count, fixed
from solvers.monitoring.alarms import DRIFT_WINDOW
from solvers.monitoring.regressors import YEAR

MOST_FINDINGS, MOST_CHARTED = 5, 12  # piezometers, the gravest first; the tables have them all
_TITLES = {
    "linear": "Linear regression",
    "hst": "Hydrostatic-season-time",
    "regression_tree": "Regression tree",
    "classification_tree": "Classification tree",
    "network_lm": "Network, Levenberg-Marquardt",
    "network_pso": "Network, particle swarm",
    "network_hs": "Network, harmony search",
}


def build_report(
    scored: Sequence[ScoredRecord],
    errors: pd.DataFrame,
    places: dict[str, tuple[float, float]],
    confidence: float | None,
) -> Story:
    """Write the findings and sections of the report. `confidence` is None with saved models."""
    ranked = sorted(scored, key=lambda one: list(STATUSES).index(one.status))
    last = max(one.table["date"].iloc[-1] for one in scored)
    findings = [
        _alarm(one, places.get(one.record.name)) for one in ranked if one.status in ("alarm", "drifting")
    ]
    normal = sum(one.status == "normal" for one in scored)
    others = [
        f"{status.capitalize()}: {listing(names)}."
        for status in ("watch", "not read")
        if (names := [one.record.name for one in scored if one.status == status])
    ]
    text = " ".join([f"Within their bands, with no drift, for the last {DRIFT_WINDOW:g} days.", *others])
    findings = [*findings[:MOST_FINDINGS], Finding("Behaving as before", f"{normal} of {len(scored)}", text)]
    sections = [_overview(ranked, confidence), _charts(ranked[:MOST_CHARTED]), _errors(errors)]
    lead = f"{count(len(scored), 'piezometer')} set against how each behaved before, up to {_day(last)}."
    return Story(lead, findings, sections, has_balance=False)


def _day(date: pd.Timestamp) -> str:
    return f"{date.day} {date:%b %Y}"


def _alarm(one: ScoredRecord, place: tuple[float, float] | None) -> Finding:
    last = one.table.iloc[-1]
    if one.status == "alarm":
        residual = last["observed"] - last["head"]
        band = amount(one.alarm_model.band, "m")
        text = f"Outside its band of ±{band} since {_day(one.since)}. Read it again."
    else:
        residual, text = (
            last["drift"],
            f"On average over its last readings. It has drifted since {_day(one.since)}.",
        )
    figure = f"{amount(abs(residual), 'm')} {'high' if residual > 0 else 'low'}"
    return Finding(f"{one.record.name}: {one.status}", figure, text, place, alarming=True)


def _overview(ranked: Sequence[ScoredRecord], confidence: float | None) -> Section:
    rows = []
    for one in ranked:
        own = one.summary()
        numbers = [fixed(own[key]) for key in ("last_miss", "band", "drift", "drift_limit", "trend")]
        rows.append(
            [
                one.record.name,
                one.status.capitalize(),
                _TITLES[own["model"]],
                *numbers,
                fixed(100 * own["outside_share"], 1),
            ]
        )
    columns = [
        "Piezometer",
        "Status",
        "Model",
        "Last miss (m)",
        "Band (m)",
        "Drift (m)",
        "Its limit (m)",
        "Trend (m/year)",
        "Outside (%)",
    ]
    note = (
        "A trend in the training years counts as normal, so look at it too. The last column is of the test "
        "readings."
    )
    if confidence:
        note += f" In a sound dam about {100 * (1 - confidence):.2g} % of them would be false alarms."
    text = (
        "A miss is the reading less the prediction. An alarm asks for a look; it does not say that the dam "
        "is unsafe."
    )
    return Section("Status", text, [Table("", columns, rows, 3, note)])


def _charts(ranked: Sequence[ScoredRecord]) -> Section:
    charts = []
    for one in ranked:
        table, years = one.table, 1970 + one.record.regressors.time / YEAR
        residual, ends, band = table["observed"] - table["head"], years[[0, -1]], one.alarm_model.band
        marks = (
            [(years[one.record.training_count], "Test")] if 0 < one.record.training_count < len(years) else []
        )
        heads = [
            Series("Read", years, table["observed"], COLOURS[5], "dots"),
            Series("Predicted", years, table["head"]),
        ]
        residuals = [
            Series("", years, residual, COLOURS[5], "dots"),
            Series("Outside", years, residual.where(table["outside"]), COLOURS[1], "dots"),
            Series("Drift", years, table["drift"]),
            Series(
                "Band", np.r_[ends, np.nan, ends], [band, band, np.nan, -band, -band], COLOURS[6], "dashes"
            ),
        ]
        charts += [
            Chart(one.record.name, "Year", "Head (m)", heads, marks, small=True, years=True),
            Chart(f"{one.record.name}: misses", "Year", "m", residuals, marks, small=True, years=True),
        ]
    return Section("Readings", "The models learnt only from the readings before the mark.", charts)


def _errors(errors: pd.DataFrame) -> Section:
    rows = []
    for (station, model), own in errors.groupby(["station", "model"], sort=False):
        parts = own.set_index("use").reindex(["training", "validation", "test"])
        test = [fixed(parts.loc["test", key], 3) for key in ("mse", "mae", "r", "mann_whitney")]
        rows.append(
            [
                station,
                _TITLES[model] + " (chosen)" * bool(own["chosen"].any()),
                *(fixed(one, 3) for one in parts["rmse"]),
                *test,
            ]
        )
    columns = [
        "Piezometer",
        "Model",
        "Training RMSE",
        "Validation RMSE",
        "Test RMSE",
        "Test MSE",
        "Test MAE",
        "Test R",
        "Mann-Whitney p",
    ]
    note = "In metres. A p under 0.05 means that the readings and the predictions lie at different levels."
    text = "Each model is chosen on the validation readings, and never on those of the test."
    return Section("Models", text, [Table("", columns, rows, 2, note)])
