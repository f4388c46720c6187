"""How much each parameter moves the results.

    elasticity = (result up − result down) / (2 × change × base result)

The indices of Morris and of Sobol are SALib's.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gistools.plots.tornado import chosen_outputs, draw_tornado, output_title, output_unit
from gistools.problems import InputError, Problem, RunError
from gistools.report.blocks import Bars, Finding, Section
from gistools.report.wording import count, precise
from gistools.run.parameters import Change, is_level
from gistools.schema.studies import MOST_RUNS
from gistools.studies.members import Member
from gistools.studies.responses import responses
from gistools.studies.run_result import RunResult
from gistools.studies.study import Study, with_study_report

SAMPLES = {"morris": 20, "sobol": 128}
FEWEST = 4  # whole paths or samples, for the indices to have an interval
UNMOVED = 1e-7  # of a result: a smaller range is the solver's noise, which has no indices
_INDICES = {
    "morris": {"mu_star": "Mean size of its effect", "sigma": "Spread of its effect"},
    "sobol": {"S1": "Alone", "ST": "With the others"},
}
_ACROSS = {"morris": "Change over the parameter's whole range", "sobol": "Share of the variance"}


def run_study(study: Study) -> None:
    """Vary each parameter down and up, add any indices over the whole ranges, and write the results."""
    study.require_parameters()
    options = study.settings.sensitivity
    members, design = _one_at_a_time(study), _design(study)
    sampled = [Member(f"sample {i + 1}", values) for i, values in enumerate(study.sampled(design))]
    product, base = study.base(mapped=False)
    keys, usual = responses(base)
    if not len(usual):
        raise InputError([Problem("error", "The model has no stations to report on.", "Add some.")])
    results = study.results([*members, *sampled], "Varying the parameters")
    study.warn_of_members([*members, *sampled], results, base, "Their results are left out.")
    found = np.array([_aligned(one.with_phases_near(base), len(usual)) for one in results])

    size = len(study.names)
    table = pd.concat(
        [
            keys.assign(parameter=name, base=usual, down=found[i], up=found[size + i])
            for i, name in enumerate(study.names)
        ]
    )
    table = table.sort_index(kind="stable").reset_index(drop=True)
    change = (table["up"] - table["down"]) / (2 * options.change * table["base"].where(table["base"] != 0))
    # These have no true zero.
    table["elasticity"] = change.mask(table["quantity"].str.contains("^(?:level|head|temperature)$|phase"))
    if sampled:
        table = pd.concat([table, _indices(study, design, found[2 * size :])], axis=1)
    _check_results(study, table)
    draw_tornado(table, options.change).savefig(study.staging / "tornado.png", dpi=130)
    summary = {"sensitivity": {"method": options.method, "change": options.change, "runs": study.runs}}
    lead = f"How {count(size, 'parameter')} move the results."
    product = with_study_report(
        product, lead, *_report(study, table), tables={"sensitivity": table}, summary=summary
    )
    study.runner.write(study.ready.job, product, study.staging, study.out)


def _aligned(result: RunResult, size: int) -> np.ndarray:
    values = np.empty(0) if result.failure else responses(result, keyed=False)[1]
    return values if len(values) == size else np.full(size, np.nan)


def _one_at_a_time(study: Study) -> list[Member]:
    """Each parameter down, and then each up. Features that differ keep their proportions."""
    members, change = [], study.settings.sensitivity.change
    for sign, word in ((-1, "down"), (1, "up")):
        for one, own in zip(study.parameters, study.base_values, strict=True):
            member = Member(f"{one.label} {word}")
            place: dict[str, Any] = {"layer": "parameters", "feature": one.label}
            if np.isnan(own):
                raise InputError(
                    [
                        Problem(
                            "error", "The model has no value for it.", "Give it one, or add value.", **place
                        )
                    ]
                )
            if own == 0 or is_level(one, study.runner.case.inputs):
                step = change * (one.max - one.min) / 2
                study.problems.note(f"A share of its value means nothing, so it moves by {step:g}.", **place)
                if one.mode == "set":
                    members.append(replace(member, changes=(Change.of(one, sign * step, "add"),)))
                else:
                    members.append(replace(member, values={one.label: own + sign * step}))
            else:
                members.append(replace(member, changes=(Change.of(one, 1 + sign * change, "scale"),)))
    return members


def _problem(study: Study) -> dict[str, object]:
    return {"num_vars": len(study.names), "names": study.names, "bounds": [[0, 1]] * len(study.names)}


def _design(study: Study) -> np.ndarray:
    options, size = study.settings.sensitivity, len(study.names)
    if options.method == "one_at_a_time":
        return np.empty((0, size))
    samples = options.samples or SAMPLES[options.method]
    if samples * (size + 2) > MOST_RUNS:
        raise InputError(f"That takes over {MOST_RUNS:,} runs. Lower [sensitivity] samples.")
    if options.method == "morris":
        from SALib.sample import morris

        return np.asarray(morris.sample(_problem(study), samples, seed=options.seed + 1))
    from SALib.sample import sobol

    samples = 2 ** int(np.ceil(np.log2(samples)))  # or the sequence is not even
    return np.asarray(sobol.sample(_problem(study), samples, calc_second_order=False, seed=options.seed + 1))


def _indices(study: Study, design: np.ndarray, found: np.ndarray) -> pd.DataFrame:
    """A row for each output and parameter. A path or sample with a failed run is left out whole."""
    from SALib.analyze import morris, sobol

    method, size, rows = study.settings.sensitivity.method, len(study.names), []
    group = size + (1 if method == "morris" else 2)
    whole = np.isfinite(found).any(axis=1).reshape(-1, group).all(axis=1)
    if whole.sum() < FEWEST:
        raise RunError(
            [Problem("error", "Too many runs failed for there to be indices.", "Narrow the ranges.")]
        )
    design, found = design[whole.repeat(group)], found[whole.repeat(group)]
    names = (
        ["mu_star", "mu_star_conf", "mu", "sigma"]
        if method == "morris"
        else ["S1", "S1_conf", "ST", "ST_conf"]
    )
    for values in found.T:
        if not np.ptp(values) > UNMOVED * np.abs(values).max():
            indices = dict.fromkeys(
                names, np.zeros(size) if np.isfinite(values).all() else np.full(size, np.nan)
            )
        elif method == "morris":
            indices = morris.analyze(_problem(study), design, values, seed=1)
        else:
            indices = sobol.analyze(_problem(study), values, calc_second_order=False, seed=1)
        rows.append(np.transpose([indices[name] for name in names]))
    return pd.DataFrame(np.concatenate(rows), columns=names)


def _check_results(study: Study, table: pd.DataFrame) -> None:
    moved = (table["up"] - table["down"]).abs().groupby(table["parameter"]).max()
    for name in moved.index[moved == 0]:
        cure = "Check that no other layer overrides it."
        study.problems.warning("It changes no result.", cure, layer="parameters", feature=name)


def _report(study: Study, table: pd.DataFrame) -> tuple[list[Finding], list[Section]]:
    options, findings, tornados, indices = study.settings.sensitivity, [], [], []
    share = f"{100 * options.change:g} %"
    for rows in chosen_outputs(table):
        first, title, unit = rows.iloc[0], output_title(rows), output_unit(rows)
        moves = rows[["down", "up"]].sub(rows["base"], axis=0)
        usual, down, up = map(precise, first[["base", "down", "up"]])
        text = f"Matters most. {share} less or more of it moves this from {usual} to {down} or {up} {unit}"
        findings.append(
            Finding(title, first["parameter"].rpartition(".")[2].replace("_", " "), f"{text.strip()}.")
        )
        bars = dict(zip(rows["parameter"], moves.to_numpy().tolist(), strict=True))
        tornados.append(
            Bars(
                title,
                f"Change from {usual} {unit}",
                [f"{share} less", f"{share} more"],
                bars,
            )
        )
        if shown := _INDICES.get(options.method):
            rows = rows.sort_values(list(shown)[options.method == "sobol"], ascending=False)
            bars = dict(zip(rows["parameter"], rows[list(shown)].to_numpy().tolist(), strict=True))
            indices.append(Bars(title, _ACROSS[options.method], list(shown.values()), bars))
    text = "Each parameter in turn, with the others as they are. Each quantity is shown where it moves most."
    sections = [Section("Sensitivity", text, tornados)]
    if indices:
        text = f"All the parameters at once, over their whole ranges, in {count(study.runs, 'run')}."
        sections.append(Section(f"{options.method.capitalize()} indices", text, indices))
    return findings[:3], sections
