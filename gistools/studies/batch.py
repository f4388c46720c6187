"""Scenarios and Monte Carlo samples, set against the model as it stands."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import qmc

from gistools.problems import InputError, Problem, Problems, RunError
from gistools.reading.inputs import read_inputs
from gistools.reading.validation import layer_source
from gistools.run.case import Case
from gistools.run.parameters import changed
from gistools.schema.kinds import Kind
from gistools.schema.settings import Settings
from gistools.schema.studies import MOST_RUNS, SCENARIO_TABLE, Parameter, Variant
from gistools.studies import batch_report
from gistools.studies.batch_maps import Comparison
from gistools.studies.members import Member, member_of
from gistools.studies.responses import LABELS
from gistools.studies.run_result import RunResult
from gistools.studies.store import BatchStore
from gistools.studies.study import Study, with_study_report

SAMPLES = 100  # by default
MOST_DIFFERENCES = 12  # from the rows of a table; each named scenario has its own
BANDS = (5, 50, 95)  # per cent


def run_study(study: Study) -> None:
    """Run the base case and every member, and write the differences, chances and bands."""
    named, rows = study.variants("scenarios"), _table(study)
    samples = _samples(study, bool(named or rows))
    _check_scenarios(study, [*named, *rows])
    product, base = study.base(mapped=True)
    members = [*named, *rows, *samples]
    with closing(BatchStore(study.out, study.runner.document, study.runner.folder)) as store:
        result_of = _run(study, store, members)
        study.close()
        study.runner.progress("Comparing", None)
        comparison = Comparison(product, base, study.settings.batch.flood_depth)
        apart = len(named) + len(rows) * (len(rows) <= MOST_DIFFERENCES)
        # The chances are those of the samples; with none, of the rows of the table.
        ensemble = range(len(members) - len(samples or rows), len(members))
        light = []
        for index, member in enumerate(members):
            if not (one := result_of(index)).failure:
                comparison.add(one, member.name if index < apart else "", index in ensemble)
                if not np.array_equal(one.along.get("profile", ()), base.along.get("profile", ())):
                    message = (
                        "Its steady flows are not those of the base case. They are paired by name, or in "
                        "order if there are as many."
                    )
                    study.problems.warning(message, layer="scenarios", feature=member.name)
            light.append(replace(one, along={}, grids={}).with_phases_near(base))
        if all(one.failure for one in light):
            raise RunError([Problem("error", f"Every run failed. '{members[0].name}': {light[0].failure}")])
        cure = "members.csv has them all. Chances count only the runs that ended, and may be too low."
        study.warn_of_members(members, light, base, cure)
        tables = _tables([Member("base"), *members], [base, *light], [light[index] for index in ensemble])
        failed = [member.name for member, one in zip(members, light, strict=True) if one.failure]
        summary = {"members": len(members), "failed": failed, "runs": study.runs, **comparison.summary()}
        told = batch_report.build_report(
            tables, comparison, base, [member.name for member in members[:apart]]
        )
        own = [replace(one, topic=f"{one.topic}, base case") for one in product.story.findings]
        product = replace(product, story=replace(product.story, findings=own))
        product = with_study_report(
            comparison.onto(product), *told, tables=tables, summary={"batch": summary}
        )
        study.runner.write(study.ready.job, product, study.staging, study.out)
        if not failed:
            store.remove()


def _table(study: Study) -> list[Member]:
    if (given := study.settings.batch.table) is None:
        return []
    source = layer_source(given, SCENARIO_TABLE, study.problems)
    study.problems.raise_errors()
    settings = Settings(kind="", layers={SCENARIO_TABLE.name: source})
    inputs = read_inputs(
        Kind("", "", (SCENARIO_TABLE,), Settings), settings, study.runner.folder, study.problems
    )
    study.problems.raise_errors()
    layer = inputs.layers.get(SCENARIO_TABLE.name)
    rows = layer.frame.to_dict("records") if layer else []
    for header in layer.raw.headers if layer and layer.raw else ():
        if header not in rows[0] and (header in study.names or re.fullmatch(r"\w+(\.\w+)+", header)):
            cure = "Give plain numbers, and times in seconds. Other values belong in [[scenarios]]."
            raise InputError(
                [Problem("error", f"The column '{header}' of [batch] table holds no numbers.", cure)]
            )
    if not 0 < len(rows) <= MOST_RUNS or len(rows[0]) < 2:
        raise InputError(
            f"[batch] table needs 1 to {MOST_RUNS:,} rows, with a name and a column for each parameter."
        )
    variants = (
        Variant(name=row.pop("name"), set={key: one for key, one in row.items() if one == one})
        for row in rows
    )
    return [member_of(one, ("", 0), study.settings) for one in variants]


def _samples(study: Study, others: bool) -> list[Member]:
    options = study.settings.batch
    if options.samples is None and others:
        return []
    if not (study.parameters or others):
        raise InputError(
            [Problem("error", "The model has nothing to vary.", "Add [[scenarios]] or [[parameters]].")]
        )
    study.require_parameters()
    shares = qmc.LatinHypercube(len(study.parameters), seed=options.seed).random(options.samples or SAMPLES)
    return [Member(f"sample {index + 1}", values) for index, values in enumerate(study.sampled(shares))]


def _check_scenarios(study: Study, scenarios: list[Member]) -> None:
    study.check_names(scenarios, "scenarios")
    for parameter in study.parameters:
        _check_range(parameter, scenarios, study.problems)
        _check_own_layers(parameter, study.settings.scenarios, study.problems)
    _check_targets(study.runner.case, scenarios, study.problems)
    study.problems.raise_errors()


def _check_range(parameter: Parameter, scenarios: list[Member], problems: Problems) -> None:
    """Warn of the first scenario that sets a parameter outside its range."""
    for member in scenarios:
        value = member.values.get(parameter.label)
        if isinstance(value, int | float) and not parameter.min <= value <= parameter.max:
            message = f"It sets the parameter '{parameter.label}' to {value:g}, outside its range."
            message += " It is a factor." * (parameter.mode == "scale")
            problems.warning(message, layer="scenarios", feature=member.name)
            return


def _check_own_layers(parameter: Parameter, scenarios: list[Variant], problems: Problems) -> None:
    """Warn where a parameter's value overwrites a field of a layer that a scenario brings."""
    if parameter.value is None or parameter.mode != "set":
        return
    for scenario in scenarios:
        if parameter.target.partition(".")[0] in scenario.layers and parameter.label not in scenario.set:
            problems.warning(
                f"The value of the parameter '{parameter.label}' takes the place of {parameter.target} "
                "in its own layer too.",
                "Set it in the scenario, or narrow it with where.",
                layer="scenarios",
                feature=scenario.name,
            )


def _check_targets(case: Case, scenarios: list[Member], problems: Problems) -> None:
    """Refuse a target that does not exist. A value that fails is left to fail its own member."""
    seen = set[tuple[str, str]]()
    for member in (member for member in scenarios if member.variant is None):
        fresh = [change for change in member.changes if (change.target, change.mode) not in seen]
        seen |= {(change.target, change.mode) for change in fresh}
        changed(case.settings, case.inputs, fresh, found := Problems())
        problems.extend(one for one in found.errors if one.field == "target")


def _run(study: Study, store: BatchStore, members: list[Member]) -> Callable[[int], RunResult]:
    """Run the members that are not in the store, and give a function that fetches any member's result."""
    keys, done, failed = [store.key(member) for member in members], store.done(), {}
    waiting = [index for index, key in enumerate(keys) if key not in done]
    if resumed := len(members) - len(waiting):
        study.problems.note(f"{resumed:,} of the {len(members):,} runs were kept from an earlier batch.")
    for number, (at, packed) in enumerate(
        study.stream([members[index] for index in waiting], "maps"), resumed + 1
    ):
        if packed.failed:  # not stored, so that it is tried again
            failed[waiting[at]] = RunResult.from_bytes(packed.data)
        else:
            store.put(keys[waiting[at]], packed.data)
        study.runner.progress("Running the batch", number / len(members))
    return lambda index: failed.get(index) or store.get(keys[index])


def _tables(
    members: list[Member], results: list[RunResult], ensemble: list[RunResult]
) -> dict[str, pd.DataFrame]:
    pairs, base = list(zip(members, results, strict=True)), results[0].stations
    listed = pd.DataFrame(
        {"member": member.name, "status": "failed" if one.failure else "done"}
        | {
            name + " (parameter)" * (name in ("member", "status", "message")): value
            for name, value in member.values.items()
        }
        | {change.target + " ×" * (change.mode == "scale"): change.value for change in member.changes}
        | one.figures
        | {"message": one.failure or " ".join(one.warnings)}
        for member, one in pairs
    )
    solved = [(member.name, one.stations) for member, one in pairs if not one.failure]
    sizes = [len(own["station"]) for _, own in solved]
    columns = {"member": np.repeat([name for name, _ in solved], sizes)}
    for name, column in base.items():
        empty = np.nan if column.dtype.kind == "f" else ""
        columns[name] = np.concatenate(
            [own.get(name, np.full(size, empty)) for (_, own), size in zip(solved, sizes, strict=True)]
        )
    tables = {
        "members": listed[[*listed.columns.drop("message"), "message"]],
        "member_stations": pd.DataFrame(columns),
    }
    if (
        ensemble
        and sizes[0]
        and all(one.has_rows_of(results[0]) for one in ensemble if not one.failure)
        and (alike := [one.stations for one in ensemble if not one.failure])
    ):
        labels, parts = {name: base[name] for name in LABELS if name in base}, []
        for name in (name for name in base if name not in LABELS and base[name].dtype.kind == "f"):
            values = np.array([own[name] for own in alike])
            bands = dict(
                zip((f"p{band}" for band in BANDS), np.percentile(values, BANDS, axis=0), strict=True)
            )
            parts.append(
                pd.DataFrame(
                    labels | {"quantity": name, "base": base[name], "mean": values.mean(axis=0)} | bands
                )
            )
        tables["bands"] = pd.concat(parts, ignore_index=True)
    return tables
