"""Flows for a whole network, from one number or from a field."""

import numpy as np
import pandas as pd
import pytest

from gistools import Model, Results
from tests.support.layers import end, layer, normal_depth, told
from tests.support.valleys import SLOPE, at, dem, lines, straight, three_rivers, with_brooks

PLACES = {
    "upper": (700, 0),
    "north": (1500, 500),
    "middle": (2100, 0),
    "south": (2800, -500),
    "lower": (3500, 0),
}


@pytest.fixture(scope="module")
def terrain(tmp_path_factory):
    return dem(tmp_path_factory.mktemp("brooks"), with_brooks, 10)


def flows(results, profile=None, column="discharge"):
    return [at(results, *place, column, profile) for place in PLACES.values()]


@pytest.mark.slow
@pytest.mark.parametrize("exponent", [1, 0.7])
def test_the_discharge_is_shared_by_the_drainage_areas_given(terrain, exponent):
    layers = {"reaches": three_rivers(drainage_area=[100, 30, 10]), "terrain": terrain}
    results = Model("steady", layers, flows={"discharge": 50, "exponent": exponent}).run()
    assert flows(results) == pytest.approx(50 * (np.array([60, 30, 90, 10, 100]) / 100) ** exponent)
    assert at(results, 3900, 0, "depth") == pytest.approx(normal_depth(50, 20, 10, SLOPE), abs=0.01)
    assert ("taken out" in told(results)) == (exponent < 1)
    assert not results.summary["shortfalls"]


def test_the_terrain_gives_the_drainage_areas(tmp_path):
    """Each strip of the hillsides drains straight down to the river, so the area grows evenly along it."""
    terrain = dem(tmp_path, lambda x, y: straight(x, y) + np.maximum(-x, 0), 10)
    results = Model(
        "steady", {"reaches": lines(river=[(0, 0), (4000, 0)]), "terrain": terrain}, flows={"discharge": 42}
    ).run()
    assert [at(results, x, 0, "discharge") for x in (800, 2000, 3990)] == pytest.approx([10, 22, 42], abs=0.5)
    assert "10.2 km²" in told(results) and "beyond the terrain" not in told(results)


@pytest.mark.slow
def test_a_river_from_beyond_the_terrain_gets_a_stated_guess_unless_its_flow_or_area_is_known(terrain):
    reaches = three_rivers(drainage_area=np.nan)
    reaches.loc[0, "geometry"] = lines(river=[(-3000, 0), (4000, 0)]).geometry[0]
    guessed = Model("steady", {"reaches": reaches, "terrain": terrain}, flows={"discharge": 50}).run()
    assert "enters from beyond the terrain" in told(guessed) and "km², which gives it" in told(guessed)
    assert flows(guessed)[0] > 40

    inflow = layer(end((-3000, 0), "discharge", 35))
    given = Model(
        "steady", {"reaches": reaches, "terrain": terrain, "boundaries": inflow}, flows={"discharge": 50}
    ).run()
    assert (at(given, -190, 0, "discharge"), at(given, 3995, 0, "discharge")) == pytest.approx(
        (35, 50), abs=0.2
    )
    known = Model(
        "steady",
        {"reaches": reaches.assign(drainage_area=[500, None, None]), "terrain": terrain},
        flows={"discharge": 50},
    )
    assert "enters from beyond" not in told(given) + told(known)


def test_each_reach_carries_the_flow_in_its_field(terrain):
    reaches = lines(
        upper=([(0, 0), (1500, 0)], {"Q100": 30}),
        middle=([(1500, 0), (2800, 0)], {"Q100": -9998}),
        lower=([(2800, 0), (4000, 0)], {"Q100": 45}),
        north=([(1500, 0), (1500, 1000)], {"Q100": 12}),
        south=([(2800, -1000), (2800, 0)], {"Q100": 8}),
    )
    results = Model("steady", {"reaches": reaches, "terrain": terrain}, flows={"field": "Q100"}).run()
    assert flows(results) == pytest.approx([30, 12, 42, 8, 45])
    assert "'middle': It has no flow in the column" in told(results)


@pytest.mark.slow
def test_several_steady_flows(terrain):
    series = pd.DataFrame({"profile": ["small", "large"], "q": [10, 80], "brook": [1, 6]})
    layers = {
        "reaches": three_rivers(drainage_area=[100, 30, 10], Q=["q", "brook", 2]),
        "terrain": terrain,
        "series": series,
    }
    by_area, by_field = (
        Model("steady", layers, flows=table).run() for table in ({"discharge": "q"}, {"field": "Q"})
    )
    assert flows(by_area, "small") + flows(by_area, "large") == pytest.approx(
        [6, 3, 9, 1, 10, 48, 24, 72, 8, 80]
    )
    assert flows(by_field, "small") + flows(by_field, "large") == pytest.approx(
        [10, 1, 10, 2, 10, 80, 6, 80, 2, 80]
    )
    assert by_area.summary["map"]["profiles"]["small"]["volume"] < by_area.summary["map"]["volume"]


@pytest.mark.slow
@pytest.mark.parametrize("table", [{"discharge": 50, "pattern": "storm"}, {"discharge": "q"}], ids=str)
def test_one_hydrograph_scales_them_all(terrain, table):
    shape = np.array([0.2, 1, 1, 0.2])
    series = pd.DataFrame({"time": [0, 3600, 14400, 18000], "storm": shape, "q": 50 * shape})
    layers = {"reaches": three_rivers(drainage_area=[100, 30, 10]), "terrain": terrain, "series": series}
    results = Model("unsteady", layers, flows=table, time={"duration": "5h"}).run()
    assert flows(results, column="max_discharge") == pytest.approx([30, 15, 45, 5, 50], rel=0.01)
    assert results.summary["volumes"]["inflow"] == pytest.approx(50 * np.trapezoid(shape, series["time"]))
    assert results.summary["balance_error"] < 1e-10 and results.summary["map"]["agrees"]


def test_the_users_own_boundaries_and_sources_stay(terrain):
    ends = layer(end((4000, 0), "level", 95.0), end((1500, 1000), "discharge", 36))
    layers = {"reaches": three_rivers(drainage_area=[100, 30, 10]), "terrain": terrain, "boundaries": ends}
    results = Model(
        "steady", layers | {"sources": layer(((3200, 0), {"discharge": 4}))}, flows={"discharge": 50}
    ).run()
    assert flows(results) == pytest.approx([12, 36, 48, 2, 54])
    assert at(results, 3995, 0) == pytest.approx(95, abs=0.005)


def test_the_flow_divides_about_evenly_round_an_island(tmp_path):
    def ground(x, y):
        arm = 300 * np.clip(1 - np.abs(x - 2000) / 1000, 0, 1)
        return straight(x, np.abs(y) - arm)

    arms = {name: [(1000, 0), (2000, y), (3000, 0)] for name, y in (("left", 300), ("right", -300))}
    reaches = lines(upper=[(0, 0), (1000, 0)], lower=[(3000, 0), (4000, 0)], **arms).assign(
        Q=[60, 60, None, None]
    )
    results = Model(
        "steady", {"reaches": reaches, "terrain": dem(tmp_path, ground)}, flows={"field": "Q"}
    ).run()
    # The arms share the ground at the fork cell by cell, and the one that carries the river on gets a little
    # more.
    assert [at(results, 2000, y, "discharge") for y in (300, -300)] == pytest.approx([30, 30], abs=3.5)
    assert "arms of the fork" not in told(results)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"discharge": 5, "field": "Q"}, "not both"),
        ({"exponent": 0.8}, "give discharge"),
        ({"discharge": -5}, "more than 0"),
        ({"discharge": "flood"}, "no series 'flood'"),
        ({"field": "Q10"}, "no column 'Q10'"),
        ({"discharge": "q", "pattern": "q"}, "multiplies numbers"),
        ({"discharge": 5, "pattern": "q"}, "If it is a hydrograph"),
    ],
    ids=str,
)
def test_mistakes_are_named(terrain, table, words):
    layers = {
        "reaches": three_rivers(Q=5),
        "terrain": terrain,
        "series": pd.DataFrame({"profile": ["a"], "q": [300]}),
    }
    assert words in told(Model("steady", layers, flows=table))


def test_like_warnings_are_one_with_all_their_places_on_the_layer(tmp_path):
    def ground(x, y):
        return straight(x, y) + 3 * ((x % 400 < 20) & (x > 300) & (x < 3900))

    results = Model(
        "steady",
        {"reaches": lines(river=[(0, 0), (4000, 0)]), "terrain": dem(tmp_path, ground, 10)},
        flows={"discharge": 9},
    ).run()
    (said,) = (one for one in Results(results.folder).summary["problems"] if "embankment" in one["message"])
    assert "8 more like it" in said["message"]
    places = results.layer("problems").query("message.str.contains('embankment')").geometry
    assert np.diff(np.sort(places.x)) == pytest.approx([400] * 8, abs=15)


@pytest.mark.slow
def test_a_study_can_vary_the_roughness_and_the_flow(terrain):
    parameters = [
        {"name": "n", "target": "reaches.manning", "min": 0.02, "max": 0.06},
        {"name": "flood", "target": "flows.discharge", "min": 10, "max": 90},
    ]
    gauge = layer(((3500, 0), {"name": "gauge"}))
    seen = pd.DataFrame(
        {
            "station": "gauge",
            "quantity": ["depth", "discharge"],
            "value": [normal_depth(45, 20, 10, SLOPE), 30],
        }
    )
    layers = {
        "reaches": three_rivers(drainage_area=[100, 30, 10]),
        "terrain": terrain,
        "stations": gauge,
        "observations": seen,
    }
    fitted = (
        Model("steady", layers, flows={"discharge": 50}, parameters=parameters)
        .calibrate(workers=1)
        .summary["parameters"]
    )
    assert fitted == pytest.approx({"n": 0.045, "flood": 30}, rel=0.02)


def test_a_pollutant_is_diluted_by_the_flows_that_join(terrain):
    spill = layer(((500, 0), {"discharge": 1.0, "tracer": 510.0}))
    layers = {"reaches": three_rivers(drainage_area=[100, 30, 10]), "terrain": terrain, "sources": spill}
    results = Model("steady", layers, flows={"discharge": 50}, quality={"constituents": ["tracer"]}).run()
    assert at(results, 3500, 0, "tracer") == pytest.approx(10, rel=0.01)
