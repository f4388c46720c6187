"""Parameters fitted to the observations of one event or several."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from gistools.inputs.observations import fit
from gistools.problems import InputError, Problem, Problems, RunError, listing, suggest
from gistools.report.blocks import Finding, Section, Table
from gistools.report.wording import count, figure, precise
from gistools.run.runner import Runner
from gistools.schema.quantities import quantity
from gistools.studies.calibrated_model import write_calibrated
from gistools.studies.members import Member
from gistools.studies.run_result import RunResult
from gistools.studies.study import Study, with_study_report
from solvers.fitting.estimation import Estimate, ParameterSpace, estimate

# How far off a good observation may be. Any other quantity has SHARE of its mean.
UNCERTAINTY = {"temperature": 0.5, "ph": 0.1, "phase": 3.0, "settlement": 0.002, "displacement_x": 0.002}
UNCERTAINTY |= dict.fromkeys(("level", "depth", "head", "drawdown", "pressure_head", "amplitude"), 0.05)
SHARE = 0.1  # about the error of a gauging or an analysis
WORSE = 2.0  # times the fitted error, at which that of the held-out data is a warning
POOR = 3.0  # uncertainties, at which the fitted error is one
STAGE = "Calibrating"


def run_study(study: Study) -> None:
    """Fit the parameters to the observations, then run and write the calibrated model."""
    study.require_parameters()
    options, events = study.settings.calibration, [Member("base"), *study.variants("events")]
    study.check_names(events[1:], "events")
    for event, given in zip(events[1:], study.settings.events, strict=True):
        if "observations" not in given.layers:
            cure = 'Give it its own, as in layers = { observations = "…" }.'
            study.problems.error("It has no observations.", cure, layer="events", feature=event.name)
        try:
            study.member_runner.build(event, Problems(), "figures")
        except InputError as error:
            study.problems.error(str(error), layer="events", feature=event.name)
    study.problems.raise_errors()
    # Run here first, so that workers find the solver compiled.
    with study.ready.job.solving():
        first = [study.member_runner.run(event, "figures") for event in events]
    rows = _observations(study, events, first)
    used = rows[rows["use"] == "calibration"].sort_values(["event", "station", "profile", "quantity", "time"])
    fitted = [event for event in events if event.name in set(used["event"])]
    offsets = np.cumsum([0, *((rows["event"] == event.name).sum() for event in fitted)])
    picks = (
        used["event"].map({event.name: at for event, at in zip(fitted, offsets, strict=False)}) + used["row"]
    )
    weights, failures = 1 / used["quantity"].map(_uncertainties(study, used)).to_numpy(), list[str]()

    def residuals_at(trials: np.ndarray) -> np.ndarray:
        members = [_with(event, study, values) for values in trials for event in fitted]
        results = study.results(members, STAGE, counted=False)
        failures.extend(one.failure for one in results if one.failure)
        sizes = np.tile(np.diff(offsets), len(trials))
        computed = [_computed(one, size) for one, size in zip(results, sizes, strict=True)]
        residuals = np.concatenate(computed).reshape(len(trials), -1)[:, picks] - used["value"].to_numpy()
        return np.asarray(residuals * weights)

    space = ParameterSpace(*np.array([(one.min, one.max) for one in study.parameters]).T)
    series = used.groupby(["event", "station", "profile", "quantity"]).ngroup().to_numpy()
    seed = options.seed if options.method == "global" else None
    try:
        found = estimate(residuals_at, space, study.start, series, options.runs // len(fitted), seed)
    except ValueError as error:
        raise RunError(
            [Problem("error", f"{error} {''.join(failures[-1:])}", "Give the parameters a value.")]
        ) from None
    last = study.results([_with(event, study, found.values) for event in events], STAGE, counted=False)
    sizes = [(rows["event"] == event.name).sum() for event in events]
    rows = rows.rename(columns={"computed": "before"}).drop(columns="row")
    rows["computed"] = np.concatenate([_computed(one, size) for one, size in zip(last, sizes, strict=True)])
    study.close()
    _write(study, found, rows[rows["use"] != ""], failures, zip(events[1:], last[1:], strict=True))


def _with(event: Member, study: Study, values: np.ndarray) -> Member:
    return replace(event, values=dict(zip(study.names, values.tolist(), strict=True)) | dict(event.values))


def _computed(result: RunResult, size: int) -> np.ndarray:
    values = result.fit.get("computed", np.empty(0))
    return values if len(values) == size else np.full(size, np.nan)


def _observations(study: Study, events: list[Member], results: list[RunResult]) -> pd.DataFrame:
    """Of all events, with the `use` of each."""
    options, parts = study.settings.calibration, []
    for event, result in zip(events, results, strict=True):
        if result.failure:
            raise RunError([Problem("error", f"'{event.name}' fails before any fitting. {result.failure}")])
        if len(own := pd.DataFrame(result.fit)):
            late = own["time"] >= _seconds(options.validate_from, result.start)
            parts.append(own.assign(event=event.name, row=np.arange(len(own)), late=late))
        elif event.variant:
            message = " ".join(["None of its observations can be used.", *result.warnings])
            raise InputError([Problem("error", message, layer="events", feature=event.name)])
    if not parts:
        cure = "Add stations, and a table of observations with station, time, quantity and value."
        raise InputError([Problem("error", "There are no observations to calibrate on.", cure)])
    rows = pd.concat(parts, ignore_index=True)
    labels, held = rows[["event", "profile", "station"]], rows.pop("late")
    for name in options.hold_out:
        if not (labels == name).any(axis=None):
            message = f"[calibration] hold_out names '{name}', which has no observations."
            study.problems.error(message, suggest(name, filter(None, np.unique(labels))))
        held |= (labels == name).any(axis=1)
    rows["use"] = np.where(rows["computed"].isna(), "", np.where(held, "validation", "calibration"))
    if not (rows["use"] == "calibration").any():
        study.problems.error("Every observation is held out, or has no result.", "Check [calibration].")
    elif options.validate_from is not None and not held.any():
        study.problems.error("No observation lies after [calibration] validate_from.", "Make it earlier.")
    study.problems.raise_errors()
    return rows


def _seconds(moment: str | float | None, start: str) -> float:
    if not isinstance(moment, str):
        return np.inf if moment is None else moment
    try:
        return (
            datetime.fromisoformat(moment).replace(tzinfo=None) - datetime.fromisoformat(start)
        ).total_seconds()
    except ValueError:
        cure = 'Write it as 2026-01-31 and set [time] start, or give a time such as "48h".'
        raise InputError(
            [Problem("error", f"[calibration] validate_from cannot be {moment}.", cure)]
        ) from None


def _uncertainties(study: Study, used: pd.DataFrame) -> dict[str, float]:
    given, means = (
        study.settings.calibration.uncertainty,
        used["value"].abs().groupby(used["quantity"]).mean(),
    )
    for name in given.keys() - set(means.index):
        raise InputError(
            f"[calibration] uncertainty names '{name}', which is not observed. {suggest(name, means.index)}"
        )
    usual = {name: UNCERTAINTY.get(name, SHARE * mean or 1.0) for name, mean in means.items()}
    return usual | given


def _write(study: Study, found: Estimate, rows: pd.DataFrame, failures: list[str], events: Any) -> None:
    values, old = dict(zip(study.names, found.values.tolist(), strict=True)), study.runner
    document = dict(old.document) | {
        "parameters": [
            one.model_dump(exclude_unset=True) | ({} if insensitive else {"value": values[one.label]})
            for one, insensitive in zip(study.parameters, found.insensitive, strict=True)
        ]
    }
    write_calibrated(document, old, study.staging, study.out)
    runner = Runner(document, old.folder, None, old.progress)
    ready = runner.build()
    product, problems = ready.solve(study.staging), runner.problems
    for event, result in events:
        for text in filter(None, [result.failure, *result.warnings]):
            problems.warning(text, layer="events", feature=event.name)
    if failures:
        problems.note(
            f"{count(len(failures), 'trial')} failed, and the search went round them: {failures[0]}"
        )
    _check_results(study, found, problems)
    fits = {use: fit(own)["fit_overall"] for use, own in rows.groupby("use")}
    before = {use: fit(own.assign(computed=own["before"]))["fit_overall"] for use, own in rows.groupby("use")}
    scale = _uncertainties(study, rows[rows["use"] == "calibration"])
    for name, own in fits["calibration"].items():
        if own["rmse"] > POOR * scale[name]:
            message = (
                f"The fitted {quantity(name).word} is still missed by {own['rmse']:.3g}, where its "
                f"uncertainty is {scale[name]:.3g}."
            )
            problems.warning(message, "Look for a wrong observation or datum, or for what else should vary.")
    for name, held in fits.get("validation", {}).items():
        if name in scale and held["rmse"] > max(WORSE * fits["calibration"][name]["rmse"], scale[name]):
            message = f"The held-out {quantity(name).word} is missed by {held['rmse']:.3g}"
            message += f", against {fits['calibration'][name]['rmse']:.3g} where it was fitted."
            problems.warning(message, "The parameters may not hold for other conditions.")
    table = pd.DataFrame(
        {
            "name": study.names,
            "start": study.base_values,
            "value": found.values,
            "low": found.intervals[:, 0],
            "high": found.intervals[:, 1],
        }
    )
    summary = {
        "parameters": values,
        "calibration": {
            "method": study.settings.calibration.method,
            "runs": study.runs,
            "converged": found.converged,
            "intervals": dict(zip(study.names, found.intervals, strict=True)),
            "correlation": found.correlation,
            "uncertainty": scale,
            "fit_before": before["calibration"],
            "fit": fits["calibration"],
            "validation": fits.get("validation", {}),
        },
    }
    tables = {
        "parameters": table,
        "calibration": rows[["event", "use", *rows.columns.drop(["event", "use"])]],
    }
    lead = f"Calibrated on {count(int((rows['use'] == 'calibration').sum()), 'observation')}."
    product = with_study_report(
        product, lead, *_report(table, found, before, fits), tables=tables, summary=summary
    )
    runner.write(ready.job, product, study.staging, study.out)


def _check_results(study: Study, found: Estimate, problems: Problems) -> None:
    names = np.array(study.names)
    for name in names[found.insensitive]:
        cure = "Check that no other layer overrides it, or observe where it matters. It is left as it was."
        problems.warning("It has no effect on the observations.", cure, layer="parameters", feature=str(name))
    if found.collinear.any():
        # One alone is tangled with a mix of the others: name the nearest of them.
        others = np.abs(found.correlation - np.eye(len(names)))[found.collinear].argmax(axis=1)
        collinear = names[np.union1d(np.flatnonzero(found.collinear), others)]
        message = (
            f"The data cannot tell apart {listing(map(str, collinear))}: other values would fit as well."
        )
        problems.warning(message, "Fix one of them, or observe at more places or flows.", layer="parameters")
    for name, value in zip(names[found.at_bound], found.values[found.at_bound], strict=True):
        cure = "Widen the range if that is physical. Or else look for what it makes up for."
        problems.warning(
            f"It ended at an end of its range, {value:.4g}.", cure, layer="parameters", feature=str(name)
        )
    if not found.converged:
        problems.warning("The search stopped before it had settled.", "Raise [calibration] runs.")


def _report(
    table: pd.DataFrame, found: Estimate, before: Any, after: Any
) -> tuple[list[Finding], list[Section]]:
    doubtful = found.insensitive | found.collinear | found.at_bound
    findings = [
        Finding(
            row.name,
            precise(row.value),
            f"Between {precise(row.low)} and {precise(row.high)}, with 95 % confidence.",
            alarming=bool(doubt),
        )
        for row, doubt in zip(table.head(6).itertuples(), doubtful, strict=False)
    ]
    values = Table(
        "",
        ["Parameter", "Before", "Fitted", "From", "To"],
        [[name, *map(precise, numbers)] for name, *numbers in table.itertuples(index=False)],
        note="The intervals are of 95 %. They cover the scatter of the observations, but no fault in the "
        "model itself.",
    )
    errors = Table(
        "Root mean square errors",
        ["Quantity", "Observations", "Count", "Before", "After"],
        [
            [
                quantity(name).title,
                "Fitted" if use == "calibration" else "Held out",
                f"{one['n']:,}",
                figure(before[use][name]["rmse"]),
                figure(one["rmse"]),
            ]
            for use, own in after.items()
            for name, one in own.items()
        ],
        2,
    )
    text = "The values that bring the model nearest to the observations. The rest of this page uses them."
    return findings, [Section("Calibration", text, [values, errors])]
