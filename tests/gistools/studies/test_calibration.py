"""Twin experiments, a real pumping test, and intervals against Manning's formula."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

from gistools import InputError, Model
from gistools.cli.app import app
from solvers.fitting.estimation import ParameterSpace, estimate
from tests.support.layers import ROOT, conveyance, end, layer, normal_depth, simple, stations, told
from tests.support.soils import korendijk
from tests.support.studies import ROUGHNESS, flood_wave, observed, two_reaches, uniform

WAVE = {"time": {"duration": "2h", "output": "10min"}}
STRAY = pd.DataFrame({"station": ["x"], "quantity": "level", "value": 1})


@pytest.mark.parametrize("method", ["least_squares", "global"])
@pytest.mark.slow
def test_two_roughnesses_are_recovered_and_the_calibrated_model_runs(tmp_path, method):
    seen = observed(Model("steady", two_reaches(0.052, 0.021)).run(), "level")
    parameters = [ROUGHNESS | {"name": cover, "where": f"cover = '{cover}'"} for cover in ("reeds", "gravel")]
    model = Model("steady", two_reaches() | {"observations": seen}, parameters=parameters)
    results = model.calibrate(tmp_path / "out", method=method, runs=150, workers=1)
    assert results.summary["parameters"] == pytest.approx({"reeds": 0.052, "gravel": 0.021}, rel=1e-3)
    assert "warning" not in {one["severity"] for one in results.summary["problems"]}
    assert Model.open(results.folder).run().stations.equals(results.stations)


def test_a_decay_rate_is_recovered_from_the_exact_solution():
    speed, places = 20 / (10 * normal_depth()), np.array([500, 1000, 1900])
    seen = pd.DataFrame(
        {"station": list("abc"), "quantity": "tracer", "value": 8 * np.exp(-12 / 86400 * places / speed)}
    )
    ends = layer(end((0, 0), "discharge", 20, tracer=8), end((2000, 0), "normal_depth", 0.001))
    gauges = stations(**{name: (x, 0) for name, x in zip("abc", places, strict=True)})
    model = Model(
        "steady",
        simple(boundaries=ends, stations=gauges, observations=seen),
        quality={"constituents": ["tracer"], "dispersion": 0},
        parameters=[{"target": "quality.decay.tracer", "min": 0, "max": 50}],
    )
    assert model.calibrate(workers=1).summary["parameters"]["quality.decay.tracer"] == pytest.approx(
        12, rel=0.01
    )


@pytest.mark.slow
def test_conductivity_is_recovered_from_theis_on_the_command_line(tmp_path):
    folder = shutil.copytree(ROOT / "sample_gis" / "pumping-well", tmp_path / "well")
    with (folder / "model.toml").open("a") as file:
        file.write(
            '\n[[parameters]]\nname = "k"\ntarget = "domain.kx"\nmin = 1e-5\nmax = 0.1\nvalue = 1.5e-3\n'
        )
    before = (folder / "model.toml").read_text()
    done = CliRunner().invoke(app, ["calibrate", str(folder), "--json", "--workers", "1"])
    assert json.loads(done.stdout.splitlines()[-1])["summary"]["parameters"]["k"] == pytest.approx(
        0.0637 / 25, rel=0.01
    )
    assert (folder / "model.toml").read_text() == before
    assert (folder / "calibration" / "model.toml").read_text().startswith(before.splitlines()[0])
    assert not told(Model.open(folder / "calibration"), "error")
    with pytest.raises(InputError, match="an input of the model"):
        Model.open(folder).calibrate(folder)


@pytest.mark.data
@pytest.mark.slow
def test_oude_korendijk_gives_the_published_conductivity():
    summary = korendijk()
    assert 86400 * summary["parameters"]["domain.kx"] == pytest.approx(66.086, abs=0.02)
    low, high = 86400 * np.array(summary["calibration"]["intervals"]["domain.kx"])
    assert low < 66.086 < high < 5 * low
    assert summary["calibration"]["fit"]["drawdown"]["rmse"] < 0.0505


@pytest.mark.slow
def test_events_quantities_and_a_held_out_period():
    first, second = (
        observed(Model("unsteady", flood_wave(0.045, peak), **WAVE).run(), "level", "discharge")
        for peak in (40, 70)
    )
    first.loc[(first["time"] >= 5400) & (first["quantity"] == "level"), "value"] += (
        0.5  # it must not be fitted
    )
    event = {"name": "big", "layers": {"series": flood_wave(peak=70)["series"], "observations": second}}
    model = Model("unsteady", flood_wave(observations=first), parameters=[ROUGHNESS], events=[event], **WAVE)
    results = model.calibrate(validate_from="90min", workers=1)
    assert results.summary["parameters"]["reaches.manning"] == pytest.approx(0.045, rel=0.002)
    assert results.summary["calibration"]["validation"]["level"]["rmse"] == pytest.approx(
        0.5 / 2**0.5, rel=0.01
    )
    assert results.table("calibration").groupby(["event", "use"]).size().tolist() == [18, 8, 18, 8]
    assert "held-out water level" in told(results)
    assert not told(Model.open(results.folder), "error")


def test_the_interval_is_that_of_a_mean_depth():
    depths = normal_depth() + 0.03 * np.array([1, -1, 2, -2, 0.5, -0.5])
    summary = uniform(depths, parameters=[ROUGHNESS]).calibrate(workers=1).summary
    ends = stats.t.interval(0.95, 5, depths.mean(), stats.sem(depths))
    wanted = [conveyance(10 * h, 10 + 2 * h, 1) * 0.001**0.5 / 20 for h in ends]
    assert summary["calibration"]["intervals"]["reaches.manning"] == pytest.approx(wanted, rel=0.003)


@pytest.mark.parametrize("autocorrelation", [0, 0.8])
def test_intervals_cover_the_truth_even_where_residuals_follow_one_another(autocorrelation):
    from scipy.signal import lfilter

    random, x, hits = np.random.default_rng(1), np.linspace(0, 3, 200), 0
    for _ in range(100):
        seen = 2 * np.exp(-0.7 * x) + lfilter([0.02], [1, -autocorrelation], random.normal(size=200))
        space = ParameterSpace(np.array([0.1, 0.0]), np.array([10.0, 5]))
        found = estimate(
            lambda p, y=seen: p[:, :1] * np.exp(-p[:, 1:] * x) - y, space, np.ones(2), 0 * x, 500
        )
        hits += found.intervals[1, 0] < 0.7 < found.intervals[1, 1]
    assert 88 <= hits <= 99


def test_the_global_search_leaves_a_false_valley_and_goes_round_failures():
    x, space = np.linspace(0, 10, 50), ParameterSpace(np.array([0.1]), np.array([5.0]))

    def residuals_at(p):
        return np.where(p > 4.5, np.nan, np.sin(p * x) - np.sin(3.3 * x))

    assert abs(estimate(residuals_at, space, np.ones(1), x, 500).values[0] - 3.3) > 1
    assert estimate(residuals_at, space, np.ones(1), x, 500, seed=0).values[0] == pytest.approx(3.3)


@pytest.mark.slow
def test_what_the_data_cannot_tell_is_named():
    inflow = {
        "name": "inflow",
        "target": "boundaries.value",
        "where": "type = 'discharge'",
        "min": 5,
        "max": 50,
    }
    insensitive = {"target": "reaches.storage_width", "min": 20, "max": 50}
    results = uniform([1.5, 1.52, 1.49, 1.5], parameters=[ROUGHNESS, inflow, insensitive]).calibrate(
        workers=1
    )
    assert "cannot tell apart 'reaches.manning', 'inflow'" in told(results)
    assert "'reaches.storage_width': It has no effect" in told(results)
    assert results.summary["calibration"]["intervals"]["inflow"] == pytest.approx([5, 50])
    assert (results.folder / "model.toml").read_text().count("value =") == 2  # none for the idle one
    assert "still missed by 0.5" in told(uniform([1.0, 2.0], parameters=[ROUGHNESS]).calibrate(workers=1))
    assert "an end of its range, 0.1" in told(uniform([9.0], parameters=[ROUGHNESS]).calibrate(workers=1))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"target": "reach.manning"}, "Did you mean 'reaches.manning'"),
        ({"where": "name = 'Nile'"}, "No feature passes"),
        ({"where": "nme = 1"}, "cannot be used"),
        ({"max": 40}, "It makes manning 40"),
        ({"min": 1}, "must be less than its max"),
        ({"min": "low"}, "min of [[parameters]] number 1 must be a number"),
        ({"target": "reaches.chezy", "mode": "scale"}, "No feature has a value to scale"),
        ({"target": "grid.spacing", "min": -1}, "[grid] spacing must be"),
    ],
)
def test_check_names_a_wrong_parameter(change, words):
    assert words in told(Model("steady", simple(), parameters=[ROUGHNESS | change]), "error")


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (uniform([1.5]), {}, "no parameters"),
        (uniform([1.5], parameters=[ROUGHNESS], events=[{"name": "a"}]), {}, "It has no observations"),
        (
            uniform([1.5], parameters=[ROUGHNESS], events=[{"name": "a", "layers": {"observations": STRAY}}]),
            {},
            "no station 'x'",
        ),
        (Model("steady", simple(), parameters=[ROUGHNESS]), {}, "no observations"),
        (uniform([1.5], parameters=[ROUGHNESS]), {"hold_out": ["midle"]}, "Did you mean 'middle'"),
        (uniform([1.5], parameters=[ROUGHNESS]), {"hold_out": ["middle"]}, "Every observation is held out"),
        (uniform([1.5], parameters=[ROUGHNESS]), {"method": "globl"}, "Did you mean 'global'"),
    ],
)
def test_a_calibration_that_cannot_be_made_says_why(model, options, words):
    with pytest.raises(InputError, match=words):
        model.calibrate(**options)
