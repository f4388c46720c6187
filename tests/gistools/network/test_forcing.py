"""Boundaries, sources, series, starts and observations."""

import numpy as np
import pandas as pd
import pytest

from gistools import InputError, Model, RunError
from tests.support.layers import canal, end, layer, normal_depth, simple, stations, told

FLOOD = pd.DataFrame({"time": [0, 3600, 7200, 14400], "q": [5, 40, 5, 5]})


def outlet(*args, **fields):
    return layer(end((0, 0), "discharge", 20), end((2000, 0), *args, **fields))


def test_several_flows_in_one_run():
    flows = pd.DataFrame({"profile": ["PMF", "007", "low"], "q": [90, 20, 2]})
    results = Model("steady", simple("q", series=flows), grid={"spacing": 1000}).run()
    depths = [normal_depth(q) for q in flows["q"]]
    assert results.stations["profile"].tolist() == ["PMF", "007", "low"]
    assert results.stations["depth"].tolist() == pytest.approx(depths, rel=5e-4)
    assert results.stations["time"].tolist() == [0, 0, 0]
    segments = results.layer("reaches")
    assert segments["profile"].tolist() == ["PMF", "007", "low"] * 2
    assert segments["froude"][1] == pytest.approx(2 / depths[1] / np.sqrt(9.81 * depths[1]), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["steady", "unsteady"])
@pytest.mark.parametrize(
    ("boundary", "level"),
    [
        (("level", 13), 13),
        (("critical",), 10 + (4 / 9.81) ** (1 / 3)),
        (("rating", "Weir"), 12.5),
        (("level", 10.1), 10 + (4 / 9.81) ** (1 / 3)),
    ],
)
def test_each_outlet_sets_its_level(kind, boundary, level):
    ratings = pd.DataFrame({"name": "weir", "level": [13, 11, 12], "discharge": [30, 0, 10]})
    layers = simple(boundaries=outlet(*boundary), ratings=ratings, stations=stations(out=(2000, 0)))
    results = Model(kind, layers, time={"duration": "1h"}).run()
    assert results.stations["level"].to_numpy() == pytest.approx(level, abs=1e-3)


def test_a_tides_phase_is_a_lag_in_degrees():
    ends = layer(end((2000, 0), "tide", 14, amplitude=0.5, period=7200, phase=60))
    results = Model(
        "unsteady",
        simple(boundaries=ends, stations=stations(sea=(2000, 0))),
        time={"duration": 7000, "output": 600},
    ).run()
    time = results.stations["time"].to_numpy()
    assert time.tolist() == [*range(0, 7000, 600), 7000]
    assert results.stations["level"].to_numpy() == pytest.approx(
        14 + 0.5 * np.cos(2 * np.pi * time / 7200 - np.pi / 3)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "scheme"), [("steady", "staggered"), ("unsteady", "staggered"), ("unsteady", "box")]
)
def test_point_and_diffuse_sources_add_up(kind, scheme):
    sources = layer(
        ((333, 12), {"discharge": 4}),
        ([(500, -5), (1500, -5)], {"discharge": 10}),
        ((1777, 0), {"discharge": -6}),
    )
    gauges = stations(a=(330, 0), b=(336, 0), c=(750, 0), d=(1600, 0), e=(2000, 0))
    model = Model(
        kind, simple(sources=sources, stations=gauges), time={"duration": "1h"}, solver={"scheme": scheme}
    )
    results = model.run()
    assert results.stations.groupby("station")["discharge"].last().tolist() == pytest.approx(
        [20, 24, 26.5, 34, 28], abs=2e-3
    )
    assert results.summary["balance_error"] < 1e-9


@pytest.mark.parametrize("kind", ["steady", "unsteady"])
def test_an_offtake_that_runs_short_says_so(kind):
    sources = layer(((600, 0), {"name": "pump", "discharge": -30}))
    results = Model(kind, simple(sources=sources), time={"duration": 1000}).run()
    assert results.summary["shortfalls"]["pump"] == pytest.approx(
        10 if kind == "steady" else 10_000, rel=1e-3
    )
    assert "'pump': It asks for" in told(results)
    assert results.stations[["level", "depth", "discharge"]].iloc[-1].tolist() == pytest.approx([11, 0, 0])


def test_a_dry_start_reports_the_bed_and_conserves_the_flood():
    results = Model(
        "unsteady", simple("q", series=FLOOD), time={"duration": "4h"}, initial={"depth": 0}
    ).run()
    assert results.stations[["level", "depth", "discharge", "velocity"]].iloc[0].tolist() == pytest.approx(
        [11, 0, 0, 0]
    )
    assert results.summary["volumes"]["inflow"] == pytest.approx(np.trapezoid(FLOOD["q"], FLOOD["time"]))
    assert results.summary["balance_error"] < 1e-10


def test_peaks_do_not_depend_on_the_output_step():
    fine, coarse = (
        Model("unsteady", simple("q", series=FLOOD), time={"duration": "4h", "output": step}).run()
        for step in (30, "4h")
    )
    assert coarse.layer("stations")["max_level"][0] == pytest.approx(fine.stations["level"].max(), abs=0.003)


@pytest.mark.slow
def test_a_restart_carries_on(tmp_path):
    def run(name, shift, hours, **initial):
        layers = simple("q", series=FLOOD.assign(time=FLOOD["time"] - shift))
        return Model("unsteady", layers, time={"duration": f"{hours}h", "output": 600}, initial=initial).run(
            tmp_path / name
        )

    whole, _ = run("whole", 0, 3), run("first", 0, 1)
    for origin in (
        {"restart": str(tmp_path / "first")},
        {"restart": str(tmp_path / "whole"), "restart_time": "1h"},
    ):
        assert run("rest", 3600, 2, **origin).stations["level"].to_numpy() == pytest.approx(
            whole.stations["level"][6:], abs=1e-3
        )
    other = Model(
        "unsteady",
        simple(),
        time={"duration": 1},
        grid={"spacing": 77},
        initial={"restart": str(tmp_path / "first")},
    )
    assert "other computational points" in told(other, "error")


def test_observations_are_compared_at_their_own_times():
    seen = pd.DataFrame(
        {
            "station": "in",
            "time": [900, 1800, 2700, 5400, 99999],
            "quantity": "discharge",
            "value": [14.75, 23.5, None, 23.5, 1],
        }
    )
    layers = simple(
        "q", series=FLOOD, stations=stations(**{"in": (0, 0), "other": (900, 0)}), observations=seen
    )
    results = Model("unsteady", layers, time={"duration": "4h", "output": "2h"}).run()
    fit = results.summary["fit"]["in"]["discharge"]
    assert [fit[key] for key in ("n", "rmse", "mae", "r")] == pytest.approx([3, 1, 1, 1])
    assert fit["pbias"] == pytest.approx(300 / 61.75)
    assert results.layer("stations")["rmse"].tolist() == pytest.approx([1, np.nan], nan_ok=True)
    assert len(results.stations) == 6


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        (
            {"boundaries": outlet("level", 2)},
            "below the bed there, at 10.000 m. If 2 is a depth, the level is 12.000",
        ),
        ({"boundaries": outlet("normal_depth", 0)}, "cannot be the slope"),
        ({"boundaries": outlet("level")}, "field value: It has no value"),
        ({"boundaries": outlet("rating", "weir")}, "There is no rating 'weir'"),
        ({"boundaries": outlet("tide", 12, amplitude=1, period=12.42)}, "12.42 hours is 44712"),
        ({"boundaries": outlet("discharge", -20, name="out")}, "No boundary sets the level"),
        ({"boundaries": layer(end((1000, 0), "level", 13))}, "1,000 m from the nearest reach end"),
        (simple("qq", series=FLOOD), "There is no series 'qq'. Did you mean 'q'?"),
        (simple("q", series=FLOOD), "The series 'q' covers 0 s to 4 h, but the run lasts from 0 to 6 h"),
        (simple("q", series="lost.csv"), "lost.csv"),
        ({"stations": stations(far=(1000, 900))}, "'far': It is 900 m from the nearest reach"),
        ({"reaches": layer(canal((0, 0), (2000, 0), 12, 10, manning=33))}, "strickler"),
        ({"reaches": layer(canal((0, 0), (2000, 0), 12, 10, manning=None))}, "It has no friction"),
        ({"reaches": layer(canal((0, 0), (2000, 0), 12, None))}, "field bed_down: It has no bed level"),
    ],
)
def test_mistakes_get_one_clear_error(layers, words):
    with pytest.raises(InputError) as caught:
        Model("unsteady", simple() | layers, time={"duration": "6h"}).run()
    assert words in str(caught.value)
    assert sum(problem.severity == "error" for problem in caught.value.problems) == 1


def test_unrelated_mistakes_are_told_together():
    layers = simple(
        reaches=layer(canal((0, 0), (2000, 0), 12, 10, manning=33)),
        boundaries=outlet("level", 2),
        stations=stations(far=(0, 900)),
    )
    errors = told(Model("steady", layers, grid={"spaceing": 50}), "error")
    assert all(words in errors for words in ("'spacing'", "strickler", "below the bed", "'far'"))


def test_a_failing_solver_names_the_place_and_the_time():
    series = pd.DataFrame({"time": [0, 600, 1e6], "q": [20, 0, 0]})
    with pytest.raises(RunError, match=r"'canal': At chainage \d+ m, .* into the run: The box scheme needs"):
        Model("unsteady", simple("q", series=series), time={"duration": 1e6}, solver={"scheme": "box"}).run()
