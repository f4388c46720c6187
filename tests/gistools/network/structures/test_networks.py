import numpy as np
import pandas as pd
import pytest

import gistools
from gistools.network.results.offtakes import indicators
from solvers.calculators import gate, weir
from tests.support.layers import canal, end, layer, read_at, stations, told, valley, write_dem
from tests.support.structures import TYPES, basins, disagreement, flume, history, notch_head, pools, work

SCHEMES = ["staggered", "box"]


def steady(layers, **tables):
    return gistools.Model("steady", layers=layers, **tables).run()


def unsteady(layers, duration, scheme="staggered", output=None, **tables):
    time = {"duration": duration} | ({"output": output} if output else {})
    results = gistools.Model("unsteady", layers=layers, time=time, solver={"scheme": scheme}, **tables).run()
    assert results.summary["balance_error"] < 1e-7
    return results


def last(results, column="level"):
    return results.stations.groupby("station")[column].last()


def turns(values, least):
    """How often a series changes from rising to falling, or back."""
    steps = np.diff(values)
    return np.count_nonzero(np.diff(np.sign(steps[np.abs(steps) > least])))


@pytest.mark.slow
@pytest.mark.parametrize("type", TYPES)
def test_steady_and_unsteady_agree_free_and_drowned(type):
    assert disagreement(type) < 1e-6


def test_a_model_has_the_calculators_laws():
    found = steady(pools(work(500, "gate", **TYPES["gate"]))).layer("structures").iloc[0]
    depths = {"upstream": found["upstream_level"] - 10, "downstream": found["downstream_level"] - 10}
    assert gate(**depths, width=2, channel_width=4, opening=0.4)["discharge"] == pytest.approx(2, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("discharge", [0.01, 0.04, 0.07])
def test_a_flume_with_a_notch_meets_the_standard_rating(scheme, discharge):
    assert flume(scheme, discharge) == pytest.approx(notch_head(discharge), rel=4e-4)


def test_two_gates_side_by_side_are_one_of_twice_the_width():
    half = TYPES["gate"] | {"width": 1}
    pair = steady(pools(work(500, "gate", -1, **half), work(500.4, "gate", 1, **half | {"name": "other"})))
    counted = steady(pools(work(500, "gate", **half, count=2)))
    whole = last(steady(pools(work(500, "gate", **TYPES["gate"]))))
    assert pair.layer("structures")["discharge"].tolist() == pytest.approx([1, 1], rel=1e-5)
    assert last(pair).tolist() == pytest.approx(whole.tolist()) == last(counted).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("type", ["weir", "gate", "culvert"])
def test_the_drawn_direction_changes_only_the_sign(type):
    layers = pools(work(500, type, **TYPES[type]), reaches=layer(canal((0, 0), (1000, 0), 10, 10, width=4)))
    turned = layers | {"reaches": layer(canal((1000, 0), (0, 0), 10, 10, width=4))}
    for run in (steady, lambda layers: unsteady(layers, "1h", initial={"level": 10.7})):
        one, other = run(layers), run(turned)
        assert last(other).tolist() == pytest.approx(last(one).tolist(), abs=1e-4)
        assert other.layer("structures")["discharge"][0] == pytest.approx(
            -one.layer("structures")["discharge"][0], rel=1e-3
        )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_still_water_stays_still_among_structures(scheme):
    works = [work(70 * i, type, **TYPES[type]) for i, type in enumerate(TYPES, 1) if type != "pump"]
    results = unsteady(pools(*works, inflow=0, tailwater=10.9), "6h", scheme, initial={"level": 10.9})
    assert np.abs(results.stations["level"] - 10.9).max() < 1e-9
    assert results.layer("structures")["max_discharge"].abs().max() < 1e-7


def test_a_gate_that_shuts_drains_the_pool_below_and_fills_it_again():
    series = pd.DataFrame({"time": [0, 3600, 3900, 30000, 30300, 50400], "w": [0.4, 0.4, 0, 0, 0.4, 0.4]})
    layers = pools(
        work(500, "gate", **TYPES["gate"] | {"opening": "w"}),
        work(400, "side_weir", crest=11.4, width=20),
        work(800, "orifice", crest=9.94, width=0.3, opening=0.2, to="outside"),
        reaches=layer(canal((0, 0), (1000, 0), 10.5, 9.5, width=4, manning=0.015)),
        boundaries=layer(end((0, 0), "discharge", 2), end((1000, 0), "normal_depth", 0.001)),
        series=series,
    )
    results = unsteady(layers, "14h", output="1min")
    passed, below = history(results, "gate"), results.stations.query("station == 'below'").set_index("time")
    assert (passed["discharge"].loc[3960:30000] == 0).all() and np.ptp(passed["volume"].loc[3960:30000]) == 0
    assert below["depth"][29400] < 0.002 and below["level"].iloc[-1] == pytest.approx(
        below["level"][0], abs=1e-3
    )
    assert history(results, "side_weir")["discharge"][29400] == pytest.approx(2, rel=1e-3)
    assert turns(history(results, "orifice")["discharge"], 1e-4) <= 3 and results.summary["steps"] < 4000


def polder(*works, **layers):
    return {
        "reaches": layer(canal((0, 0), (1000, 0), -2, -2, width=6)),
        "boundaries": layer(end((0, 0), "tide", 0, amplitude=1, period=43200, phase=90)),
        "basins": basins(polder=((990, -100, 1240, 100), {"bed": -1.5})),
        "structures": layer(*works),
        "stations": stations(inside=(1200, 50)),
    } | layers


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_tide_reverses_through_a_culvert_with_no_chatter(scheme):
    layers = polder(work(1000, "culvert", crest=-1.5, diameter=1.2, length=20))
    results = unsteady(layers, "48h", scheme, "2min", initial={"level": 0})
    passed, stored = history(results, "culvert"), history(results, "polder", "basins")
    assert np.count_nonzero(np.diff(np.sign(passed["discharge"].loc[600:]))) == 8
    assert turns(passed["discharge"].loc[7200:], 0.02) <= 10
    assert (stored["volume"] - stored["volume"][0]).tolist() == pytest.approx(
        passed["volume"].tolist(), abs=0.1
    )
    assert last(results)["inside"] == pytest.approx(stored["level"].iloc[-1])


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_flap_gate_drains_a_polder_and_lets_nothing_in(scheme):
    layers = polder(work(1000, "flap_gate", crest=-1.4, width=2, opening=1, flow="backward"))
    results = unsteady(layers, "48h", scheme, "5min", initial={"level": 0})
    level = history(results, "polder", "basins")["level"]
    assert np.diff(level).max() < 1e-7 and -1.0 < level.iloc[-1] < -0.9


def test_a_basin_empties_through_an_orifice_as_torricelli_says():
    outlet = work(1100, "orifice", crest=-1.5, width=1, opening=0.4, to="outside", **{"from": "polder"})
    layers = polder(outlet, reaches=layer(canal((0, 0), (900, 0), -2, -2)))
    level = history(unsteady(layers, "10h", initial={"level": 0.7}), "polder", "basins")["level"]
    exact = (2**0.5 - 0.61 * 0.4 * (2 * 9.81) ** 0.5 * level.index / 2 / 50_000) ** 2 - 1.3
    assert level.tolist() == pytest.approx(exact.tolist(), abs=1e-3)


@pytest.mark.slow
def test_a_pump_keeps_a_polder_between_its_levels():
    pump = work(900, "pump", capacity=2, start_level=-0.8, stop_level=-1.0, **{"from": "polder"})
    rain = layer(((1100, 0), {"name": "rain", "discharge": 0.5}))
    layers = polder(pump, reaches=layer(canal((0, 0), (900, 0), -2, -2)), sources=rain)
    results = unsteady(layers, "72h", output="5min")
    level = history(results, "polder", "basins")["level"]
    assert (level.min(), level.max()) == pytest.approx((-1.0, -0.8), abs=0.004)
    assert results.layer("structures")["starts"][0] == pytest.approx(
        72 * 3600 / (10_000 / 0.5 + 10_000 / 1.5), abs=1
    )


@pytest.mark.slow
def test_a_basin_takes_its_volume_from_the_terrain_and_is_mapped(tmp_path):
    def ground(x, y):
        return np.minimum(valley(x, y), 9 + np.hypot(x - 1000, y - 120) / 20)

    layers = {
        "reaches": layer(([(0, 0), (2000, 0)], {"name": "river", "manning": 0.03})),
        "terrain": write_dem(tmp_path / "dem.tif", ground),
        "boundaries": layer(end((0, 0), "discharge", 20), end((2000, 0), "normal_depth", 0.001)),
        "basins": basins(pond=((920, 40, 1080, 200), {})),
        "structures": layer(
            work(1000, "side_weir", crest=11.5, width=5, to="pond"), work(1500, "weir", crest=11.6, width=20)
        ),
    }
    results = steady(layers)
    pond, spill = results.layer("basins").iloc[0], results.layer("structures").iloc[0]
    assert pond["level"] == pytest.approx(spill["upstream_level"], abs=1e-5)
    assert pond["volume"] == pytest.approx(np.pi * 400 * (pond["level"] - 9) ** 3 / 3, rel=0.01)
    assert read_at(results.folder / "max_depth.tif", 1021, 121) == pytest.approx(
        pond["level"] - 10.05, abs=0.01
    )


def test_sensitivities_are_the_exact_ones_and_a_module_turns_sensitive_below_its_baffle():
    away = {"to": "outside"}
    works = (
        work(900, "weir", crest=10.6, width=0.5, **away),
        work(920, "orifice", crest=10.1, width=0.3, opening=0.1, **away),
        work(940, "module", crest=10.68, size="XX", capacity=0.18, **away),
    )
    series = pd.DataFrame({"profile": ["full", "low"], "level": [11.0, 10.8]})
    results = steady(pools(*works, tailwater="level", series=series))
    found = results.layer("offtakes").set_index(["name", "profile"])
    level = results.layer("structures").set_index(["name", "profile"])["upstream_level"]
    assert found["level_sensitivity"]["weir"].tolist() == pytest.approx(
        (1.5 / (level["weir"] - 10.6)).tolist()
    )
    head = level["orifice"] - 10.15
    assert found["level_sensitivity"]["orifice"].tolist() == pytest.approx((0.5 / head).tolist())
    assert found["opening_sensitivity"]["orifice"].tolist() == pytest.approx((1 / 0.1 - 0.25 / head).tolist())
    assert found["level_sensitivity_class"]["module"].tolist() == ["low", "high"]
    assert found["level_sensitivity"]["module", "low"] == pytest.approx(
        1.5 / (level["module", "low"] - 10.68)
    )
    assert found["delivered"]["weir", "full"] == pytest.approx(
        weir(head=level["weir", "full"] - 10.6, width=0.5)["discharge"]
    )
    assert results.summary["balance_error"] < 1e-8


def test_a_rotation_delivers_in_turns_and_the_indicators_count_what_is_missed():
    module = {"crest": 10.4, "size": "XX", "to": "outside"}
    works = (
        work(700, "gate", name="served", crest=10.1, width=0.6, demand=0.2, rotation="day", to="outside"),
        work(900, "module", name="small", **module, capacity=0.1, demand=0.2, rotation="night"),
    )
    rotations = pd.DataFrame(
        {"name": ["day", "night"], "start": ["6h", "18h"], "end": ["18h", "30h"], "period": "1d"}
    )
    results = unsteady(pools(*works, tailwater=10.675, rotations=rotations), "48h", output="1h")
    found = results.layer("offtakes").set_index("name")
    assert found["demanded"].tolist() == pytest.approx([0.2 * 86400] * 2)
    assert found["adequacy"].tolist() == pytest.approx([1, 0.5], abs=0.015)
    assert found["adequacy_class"].tolist() == ["good", "poor"] and found["dependability"].max() < 0.03
    assert history(results, "served")["discharge"][
        [3 * 3600, 12 * 3600, 27 * 3600]
    ].tolist() == pytest.approx([0, 0.2, 0], abs=1e-3)
    assert "'small' get less than 90%" in told(results)


def test_equity_and_dependability_are_coefficients_of_variation():
    columns, equity = indicators(np.array([[1.0, 1.0], [1.0, 3.0]]), np.array([[1.0, 2.0], [1.0, 2.0]]))
    assert columns["adequacy"].tolist() == [1, 0.75] and columns["dependability"].tolist() == [0, 0.5]
    assert equity == pytest.approx((1 / 3 + 1 / 5) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_gate_holds_the_level_upstream_within_its_travel(scheme):
    check = work(500, "gate", crest=10, width=2, hold="upstream_level", target=11.5, speed=0.001)
    series = pd.DataFrame({"time": [0, 3600, 3900, 21600], "inflow": [1, 1, 2, 2]})
    results = unsteady(pools(check, inflow="inflow", series=series), "6h", scheme, "1min")
    found = history(results, "gate")
    assert found["upstream_level"].loc[:3600].tolist() == pytest.approx([11.5] * 61, abs=1e-3)
    assert found["upstream_level"].max() < 11.7 and found["upstream_level"].loc[
        14400:
    ].tolist() == pytest.approx([11.5] * 121, abs=1e-3)
    assert found["opening"].diff().abs().max() < 0.075 and turns(found["opening"], 1e-3) <= 4


def test_gates_hold_a_flow_and_a_distant_level_in_steady_flow():
    ends = layer(end((0, 0), "level", 12), end((1000, 0), "normal_depth", 0.0002))
    flow = steady(pools(work(0, "gate", crest=10.1, width=2, hold="discharge", target=1.5), boundaries=ends))
    assert flow.summary["boundaries"]["level"] == pytest.approx(1.5, rel=1e-4)
    far = work(0, "gate", crest=10.1, width=2, hold="downstream_level", target=10.8, sensor="below")
    assert last(steady(pools(far, boundaries=ends)))["below"] == pytest.approx(10.8, abs=5e-4)
    limited = steady(
        pools(
            work(0, "gate", crest=10.1, width=2, hold="discharge", target=3, max_opening=0.2), boundaries=ends
        )
    )
    assert limited.layer("structures")["opening"][0] == 0.2 and "misses its target" in told(limited)


def test_a_restart_keeps_the_gates_where_they_were(tmp_path):
    layers = pools(work(500, "gate", crest=10, width=2, hold="upstream_level", target=11.5))
    gistools.Model("unsteady", layers=layers, time={"duration": "1h"}).run(tmp_path / "first")
    found = history(unsteady(layers, "1h", initial={"restart": str(tmp_path / "first")}), "gate")
    assert np.ptp(found["upstream_level"]) < 1e-3


def test_a_head_regulator_closes_off_its_branch():
    reaches = layer(
        canal((0, 0), (1000, 0), 10.1, 9.9, width=4), canal((500, 0), (500, 600), 10, 9, "branch", width=1)
    )
    ends = layer(end((0, 0), "discharge", 2), end((1000, 0), "level", 11), end((500, 600), "critical"))
    head = {"crest": 10, "width": 0.5, "opening": 0.2}
    assert "It is on the junction of" in told(
        gistools.Model("steady", layers=pools(work(500, "gate", **head), reaches=reaches, boundaries=ends))
    )
    for named in ({"reach": "branch"}, {"to": "branch"}):
        results = steady(pools(work(500, "gate", **head, **named), reaches=reaches, boundaries=ends))
        passed = results.layer("structures").iloc[0]
        assert passed["head_loss"] > 0.3 and 0.2 < passed["discharge"] < 0.3
        assert results.summary["boundaries"]["critical"] == pytest.approx(-passed["discharge"])
        assert last(results)["below"] == pytest.approx(passed["upstream_level"], abs=0.005)


def test_banks_tell_where_they_are_overtopped():
    reaches = layer(canal((0, 0), (1000, 0), 10.1, 9.9, width=4, manning=0.015, bank_height=1.2))
    results = steady(pools(work(500, "weir", **TYPES["weir"]), reaches=reaches))
    banks = results.layer("banks")
    assert (
        set(banks.query("450 < chainage < 500")["class"]) == {"Overtopped"}
        and banks.query("chainage > 500")["freeboard"].min() > 0
    )
    assert results.summary["least_freeboard"] == pytest.approx(
        11.2 - results.layer("structures")["upstream_level"][0]
    )
    assert "Water stands above the banks" in told(results)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["steady", "unsteady"])
def test_pollutants_pass_structures_and_basins_and_a_weir_aerates(kind):
    works = work(500, "weir", **TYPES["weir"]), work(300, "orifice", crest=10.2, diameter=0.3, to="outside")
    works += (
        work(200, "culvert", crest=10.1, diameter=0.5, to="pond"),
        work(800, "pump", capacity=0.1, **{"from": "pond"}),
    )
    layers = pools(*works, basins=basins(pond=((200, 20, 220, 40), {"bed": 10})))
    layers["boundaries"] = layer(
        end((0, 0), "discharge", 2, tracer=5, oxygen=2), end((1000, 0), "level", 10.7)
    )
    layers["stations"] = stations(above=(499, 0), below=(501, 0), pond=(210, 30))
    quality = {"constituents": ["tracer", "oxygen"], "rates": {"reaeration": 0}}
    results = (
        steady(layers, quality=quality)
        if kind == "steady"
        else unsteady(layers, "18h", quality=quality, initial={"level": 11})
    )
    assert max(one["balance_error"] for one in results.summary["constituents"].values()) < 1e-7
    assert last(results, "tracer").tolist() == pytest.approx([5, 5, 5], rel=1e-3)
    assert (
        last(results, "oxygen")["pond"] == pytest.approx(2, abs=0.05)
        and 3 < last(results, "oxygen")["below"] < 6
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (work(500, "weir", 80, crest=11, width=2), "'weir': It is 80 m from the nearest reach"),
        (work(500, "weir", width=2), "field crest: It has no crest"),
        (work(500, "gate", crest=10, width=2), "field opening: It has no opening"),
        (work(500, "culvert", crest=10), "Set width in m, or diameter"),
        (work(500, "pump", start_level=11, capacity=1), "no stop_level"),
        (work(500, "weir", crest=11, width=2, coefficient=1.7), "that is 0.997"),
        (work(500, "weir", crest=0.8, width=2), "the level is 10.800"),
        (work(500, "weir", crest=11, width=2, to="outsid"), "Did you mean 'outside'"),
        (work(500, "weir", crest=11, width=2, hold="discharge", target=1), "no opening to move"),
        (
            work(500, "gate", crest=10, width=2, hold="upstream_level", target=1.5),
            "Give a level, not a depth",
        ),
        (work(500, "gate", crest=10, width=2, opening="wide"), "'wide' is not a number"),
        (work(500, "rating", rating="curv"), "Did you mean 'curve'"),
        (work(500, "wier", crest=11, width=2), "Did you mean 'weir'"),
    ],
)
def test_a_mistake_is_named_before_the_run(given, message):
    assert message in told(gistools.Model("steady", layers=pools(given)))
