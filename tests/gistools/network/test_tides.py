import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gistools
from gistools.cli.app import app
from solvers import calculators
from tests.support.irrsys import levels_at_the_fork
from tests.support.layers import canal, end, layer, normal_depth, stations, told
from tests.support.structures import basins, history, irrsys, work

M2 = 44714.164


def test_the_harmonic_method_meets_the_tables_of_irrsys():
    found = irrsys("harmonic").layer("stations").set_index("name")
    assert found["amplitude"][["node 2", "node 4"]].tolist() == pytest.approx([0.7359, 0.3821], abs=0.0016)
    assert found["phase"][["node 2", "node 4"]].tolist() == pytest.approx([9.1, 60.2], abs=0.2)
    assert found["discharge_amplitude"]["node 1"] == pytest.approx(30.78, abs=0.12)
    assert found["discharge_phase"]["node 1"] == pytest.approx(337.9, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["staggered", "box"])
def test_the_momentum_terms_and_the_tide_of_irrsys(scheme):
    time = {"duration": "72h", "step": "10min", "output": "10min"}
    results = irrsys("unsteady", 1000, time=time, initial={"level": 1.0}, solver={"scheme": scheme})
    budget = history(results, "section 1", "momentum").loc[86400:]
    terms = budget[["friction", "acceleration", "convection"]]
    friction, *inertia = -terms.loc[3590 * 60]
    assert friction == pytest.approx(0.4301, abs=0.0016)
    assert inertia == pytest.approx([-0.0016, 0.0229], abs=1e-4)
    assert terms.sum(axis=1).tolist() == pytest.approx(budget["level_difference"].tolist(), abs=0.005)
    node = results.layer("stations").set_index("name").loc["node 4"]
    independent = levels_at_the_fork()  # the paper's set-up of about 0.16 m is too high: see docs/tides.md
    assert node["amplification"] == pytest.approx(np.ptp(independent) / 2, abs=0.001)
    assert node["mean_setup"] == pytest.approx(independent.mean(), abs=0.0007)
    assert len(results.plot_momentum("section 1").axes[0].lines) == 4


def inlet(ends=None, manning=0.02, **layers):
    return {
        "reaches": layer(canal((0, 0), (30_000, 0), -6, -6, width=200, manning=manning)),
        "boundaries": ends
        if ends is not None
        else layer(end((0, 0), "tide", 0, amplitude=0.2, period=M2, phase=40)),
        "stations": stations(mouth=(0, 0), head=(30_000, 0)),
    } | layers


def test_a_channel_with_no_friction_has_a_standing_wave():
    found = gistools.Model("harmonic", layers=inlet(manning=0)).run().stations.iloc[1]
    assert found["amplitude"] == pytest.approx(0.2 / np.cos(2 * np.pi / M2 * 30_000 / (9.81 * 6) ** 0.5))
    assert found["phase"] == pytest.approx(40)


@pytest.mark.slow
@pytest.mark.parametrize("river", [0, 600])
def test_small_tides_add_up_and_both_methods_find_them(river):
    tides = pd.DataFrame({"name": ["M2", "k1"], "amplitude": [0.2, 0.08], "phase": [40, 200]})
    layers = inlet(layer(end((0, 0), "tide", 0), end((30_000, 0), "discharge", river)), 0.03, tides=tides)
    linear = (
        gistools.Model("harmonic", layers=layers)
        .run()
        .table("constituents")
        .set_index(["station", "constituent"])
    )
    full = gistools.Model("unsteady", layers=layers, time={"duration": "6d"}).run().table("constituents")
    full = full.set_index(["station", "constituent"]).loc[linear.index]
    assert full.loc["mouth"].loc[["M2", "K1"], ["amplitude", "phase"]].to_numpy() == pytest.approx(
        tides[["amplitude", "phase"]].to_numpy()
    )
    assert linear["amplitude"].tolist() == pytest.approx(full["amplitude"].tolist(), rel=0.05)
    assert linear["phase"].tolist() == pytest.approx(full["phase"].tolist(), abs=3)


def test_tide_points_on_one_end_add_up():
    ends = layer(*(end((0, 0), "tide", 1, amplitude=0.1, period=period) for period in (7200, 3600)))
    level = (
        gistools.Model("unsteady", layers=inlet(ends), time={"duration": "1h"})
        .run()
        .stations.query("station == 'mouth'")
    )
    turn = 2 * np.pi * level["time"] / 7200
    assert level["level"].tolist() == pytest.approx(
        (1 + 0.1 * np.cos(turn) + 0.1 * np.cos(2 * turn)).tolist()
    )


@pytest.mark.slow
def test_a_basin_behind_an_inlet_or_a_culvert_has_the_one_section_answer():
    shared = {
        "basins": basins(bay=((2990, -500, 3990, 500), {"bed": -3})),
        "stations": stations(bay=(3500, 0)),
    }
    shared |= {
        "boundaries": layer(end((0, 0), "tide", 0, amplitude=0.5, period=M2)),
        "reaches": layer(canal((0, 0), (3000, 0), -3, -3)),
    }
    found = gistools.Model("harmonic", layers=shared).run().stations.iloc[0]
    exact = calculators.tidal_inlet(
        amplitude=0.5, period=M2, basin_area=1.015e6, length=3000, width=10, depth=3, manning=0.03
    )
    assert (found["amplitude"], found["phase"]) == pytest.approx(
        (exact["amplitude"], exact["phase"]), rel=0.015
    )
    shared["structures"] = layer(work(3000, "culvert", crest=-3, width=3, height=2, length=20))
    linear = gistools.Model("harmonic", layers=shared).run().layer("stations").iloc[0]
    full = (
        gistools.Model("unsteady", layers=shared, time={"duration": "6d"}, initial={"level": 0})
        .run()
        .layer("stations")
        .iloc[0]
    )
    assert (
        linear["amplitude"] == pytest.approx(full["amplitude"], rel=0.04)
        and linear["amplitude"] < 0.9 * found["amplitude"]
    )


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ({"boundaries": layer(end((0, 0), "level", 0))}, "There is no tide"),
        ({"structures": layer(work(900, "pump", capacity=1))}, "only fixed structures"),
        (
            {"tides": pd.DataFrame({"name": ["X9"], "amplitude": [1]})},
            "'row 1': A tide needs an amplitude and a period",
        ),
        (
            {"tides": pd.DataFrame({"boundary": ["tid"], "name": ["M2"], "amplitude": [1]})},
            "Did you mean 'tide'",
        ),
    ],
)
def test_a_mistake_is_named(layers, message):
    assert message in told(gistools.Model("harmonic", layers=inlet(**layers)), "error")


def calc(words):
    done = CliRunner().invoke(app, ["calc", *words.split()])
    return done.exit_code, done.output


def test_the_calculators_answer_on_the_command_line():
    words = (
        "tidal-inlet --amplitude 1 --period 24h --basin-area 1.08e6 --length 3000 --width 10 "
        "--depth=3 --chezy 40"
    )
    found = json.loads(calc(f"{words} --json")[1].splitlines()[-1])
    assert found["amplification"] == pytest.approx(0.41, abs=0.015) and found["phase"] == pytest.approx(
        67, abs=1.5
    )
    status, text = calc("normal-depth --discharge 20 --width 10 --slope 0.001 --manning 0.03")
    assert status == 0 and f"{normal_depth():.4g} m" in text
    assert "drowned" in calc("weir --type v-notch --head 0.3 --tailwater 0.1")[1]
    assert "free" in calc("weir --head 0.3 --width 1 --tailwater -0.1")[1]
    assert "--channel-width" in calc("gate --help")[1] and "tidal-inlet" in calc("")[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("gat", "Did you mean 'gate'"),
        ("gate --opening 1", "Give --upstream"),
        ("gate --upstream 2 --openin 1", "Did you mean '--opening'"),
        ("gate --upstream 2 --opening", "needs a value"),
        ("gate --upstream 2,5 --opening 1", "decimal point"),
        ("normal-depth --discharge 1 --width 1 --slope 0.001 --manning 40", "Manning's n is under 1"),
    ],
)
def test_a_calculator_names_a_mistake(words, message):
    status, text = calc(words)
    assert status == 2 and message in " ".join(text.split())
