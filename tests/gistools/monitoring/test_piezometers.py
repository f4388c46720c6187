"""The ICOLD benchmark's dam, faults that are put in on purpose, and leaks from the test into the training."""

import json

import numpy as np
import pandas as pd
import pytest

from gistools import InputError, Model
from solvers.monitoring.model_names import MODELS
from solvers.monitoring.models import fit_model
from solvers.monitoring.regressors import regressors_at
from tests.support.dams import BASELINE, dam, icold, sound_records, synthetic
from tests.support.layers import ROOT, shared, told


@pytest.mark.data
@pytest.mark.slow
def test_on_the_icold_dam_the_chosen_models_beat_the_baseline_and_a_shift_raises_an_alarm():
    results = icold(shared("icold-2022-dam")).run()
    errors, own = results.table("errors"), results.summary["piezometers"]
    assert errors.groupby(["station", "use"]).size().tolist() == [len(MODELS)] * 6
    assert errors[["mse", "mae", "rmse", "r", "mann_whitney"]].notna().all(axis=None)
    assert all(own[name]["rmse"] <= limit for name, limit in BASELINE.items())
    assert own["PZCB3"]["rmse"] < 0.6 and own["PZCB3"]["outside_share"] < 0.12
    assert own["PZCB2"]["outside_share"] > 0.5  # it fell by over 2 m
    worst = errors.groupby(["station", "use"])["rmse"].max()
    assert worst["PZCB2", "test"] < BASELINE["PZCB2"] and worst["PZCB3", "test"] < 1.3
    assert worst["PZCB2", "validation"] < 2 and worst["PZCB3", "validation"] < 1.5
    shifted = icold(shared("icold-2022-dam"), shift=2.0, saved=str(results.folder)).run().stations
    before, after = (
        one.query("station == 'PZCB3' and '2011' <= date < '2012'")["outside"]
        for one in (results.stations, shifted)
    )
    assert before.mean() < 0.05 and after.all()


@pytest.mark.data
@pytest.mark.slow
def test_without_the_date_of_the_drains_cleaning_the_icold_dam_is_predicted_worse():
    own = icold(shared("icold-2022-dam"), changes=[]).run().summary["piezometers"]
    assert 2 < own["PZCB2"]["rmse"] < 4 and BASELINE["PZCB3"] < own["PZCB3"]["rmse"] < 2.5


@pytest.mark.slow
def test_the_sample_finds_its_two_faults_and_no_others(tmp_path):
    status = (
        Model.open(ROOT / "sample_gis" / "dam-piezometers")
        .run(tmp_path)
        .layer("stations")
        .set_index("name")["status"]
    )
    assert status["P4"] == "alarm" and status["P6"] in ("drifting", "alarm")
    assert set(status.drop(["P4", "P6"])) <= {"normal", "watch"}


def test_false_alarms_are_about_as_rare_as_promised():
    found = sound_records()
    assert 0.002 < np.mean([one["outside_share"] for one in found]) < 0.02
    assert np.mean([one["drifting_share"] for one in found]) < 0.04
    assert np.mean([one["rmse"] for one in found]) == pytest.approx(0.1, rel=0.15)  # the noise


def test_a_drift_is_found_before_readings_leave_the_band():
    table = synthetic()
    table["P"] += 0.2 * (table["date"] > "2019-06")
    own = dam(table).run().stations.query("date > '2019-10'")
    assert own["drifting"].mean() > 0.9 and own["outside"].mean() < 0.4


@pytest.mark.slow
def test_nothing_of_the_test_reaches_the_models_and_a_seed_repeats_them():
    table, other = synthetic(), synthetic()
    other.loc[other["date"] >= "2018", ["P", "reservoir"]] += 3
    saved = [
        json.loads((run.folder / "models.json").read_text())["stations"]
        for run in (
            dam(one, models=["network_pso", "network_hs"], test_from="2018-01-01").run()
            for one in (table, other)
        )
    ]
    assert saved[0] == saved[1]


@pytest.mark.parametrize("model", MODELS)
def test_each_model_learns_a_bent_response(model):
    days = np.arange(3000.0)
    level = 100 + 10 * np.sin(days / 70) + 3 * np.sin(days / 17)
    regressors, heads = (
        regressors_at(days[::5], [np.array([days, level])], np.empty(0)),
        np.logaddexp(0, level[::5] - 100),
    )
    residual = fit_model(model, regressors[:450], heads[:450], 3, 0)(regressors[450:]) - heads[450:]
    assert residual.std() / heads.std() < (0.5 if model == "linear" else 0.2)


@pytest.mark.parametrize("model", ["hst", "regression_tree", "network_lm"])
def test_saved_models_score_next_month_from_its_rows_alone(tmp_path, model):
    table = synthetic()
    old, new = table[table["date"] < "2019-12"], table[table["date"] >= "2019-12"]
    options = {"models": [model], "test_from": "2018-01-01"}
    dam(old, **options).run(tmp_path / "fitted")
    whole = dam(table, **options).run().stations.tail(new["P"].count())
    month = dam(new.assign(P=new["P"] + 2), saved=str(tmp_path / "fitted")).run()
    assert month.stations["head"].tolist() == pytest.approx(whole["head"].tolist(), abs=1e-4)
    assert month.summary["piezometers"]["P"]["status"] == "alarm"


def test_gaps_and_record_levels_are_told():
    table = synthetic()
    table.loc[table["date"].between("2012-01", "2012-04"), "reservoir"] = np.nan
    table.loc[table["date"] > "2019-11", "reservoir"] += 30
    words = told(dam(table).run())
    assert "readings cannot be used" in words and "beyond the levels" in words


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (synthetic(), {"readings": ["Q"]}, "no series 'Q'"),
        (synthetic(), {"inputs": ["P"]}, "cannot also be a cause"),
        (synthetic(), {"lowest_level": 300}, "above the highest level"),
        (synthetic(), {"saved": "nowhere"}, "holds no saved models"),
        (synthetic()[:100], {}, "No piezometer has readings"),
        (synthetic().assign(pool=1), {}, "which series is the reservoir"),
        (pd.DataFrame({"time": [0, 1], "reservoir": 1, "P": 1}), {}, "needs dates"),
    ],
)
def test_mistakes_are_named(table, options, words):
    with pytest.raises(InputError, match=words):
        dam(table, **options).run()


@pytest.mark.parametrize(("rows", "factor"), [([700], 0.1), ([700], 1.03), (range(700, 900, 7), 0)])
def test_mistyped_training_readings_do_not_silence_the_alarms(rows, factor):
    table = synthetic()
    table.loc[list(rows), "P"] *= factor
    table.loc[table["date"] > "2019-09", "P"] += 1
    results = dam(table).run()
    own = results.summary["piezometers"]["P"]
    assert own["status"] == "alarm" and own["band"] < 0.35 and f"{len(rows)} wild reading" in told(results)
