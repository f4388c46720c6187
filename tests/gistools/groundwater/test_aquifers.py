"""Wells and aquifers, as a user builds them."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import k0
from shapely import Point, box

import gistools
from tests.support import layers, soils
from tests.support.layers import EAST, NORTH, told
from tests.support.soils import DAY, head, layer, points


@pytest.mark.parametrize(
    ("kind", "resistance", "limit"),
    [("aquifer", None, 0.011), ("aquifer", 3e6, 0.012), ("well", None, 0.005), ("well", 3e6, 0.006)],
    ids=["theis in plan", "hantush in plan", "theis around an axis", "hantush around an axis"],
)
@pytest.mark.slow
def test_a_wells_cone(kind, resistance, limit):
    error, results = soils.theis_error(kind, resistance)
    assert error < limit and results.summary["balance_error"] < 1e-9
    assert results.summary["factorisations"] < results.summary["steps"] / 4


@pytest.mark.data
@pytest.mark.parametrize(
    ("name", "kind", "limit"),
    [
        ("Oude Korendijk", "aquifer", 0.02),
        ("Oude Korendijk", "well", 0.008),
        ("Dalem", "aquifer", 0.005),
        ("Dalem", "well", 0.005),
    ],
)
@pytest.mark.slow
def test_field_tests_have_their_published_errors(name, kind, limit):
    ours, published = soils.field_test(name, kind)
    assert ours == pytest.approx(published, rel=limit)


@pytest.mark.slow
def test_a_well_that_stops_recovers_by_superposition():
    well = layer(([(0.2, -25), (0.2, 0)], {"discharge": -0.2, "start": 600, "end": 3600}))
    soil, time = {"kx": 0.0637 / 25, "specific_storage": 8.49e-4 / 25}, {"duration": 7200, "output": 1200}
    rows = soils.pumping("well", [30], 0, soil, 25, time, boundaries=None, sources=well).run().stations
    exact = [
        sum(
            sign * soils.hantush(30, t - at, 0.2, 0.0637, 8.49e-4)
            for sign, at in ((1, 600), (-1, 3600))
            if t > at
        )
        for t in rows["time"]
    ]
    assert rows["drawdown"].tolist() == pytest.approx(exact, rel=0.01, abs=1e-9)


@pytest.mark.slow
def test_a_partly_penetrating_well_meets_hantushs_series():
    ends = layer(
        head("well", -0.01, (0.1, 14), (0.1, 20), type="discharge"), head("far", 50, (500, 0), (500, 20))
    )
    places = {"beside": (3, 17), "under": (3, 2), "away": (100, 10)}
    given = {
        "domain": layer((box(0.1, 0, 500, 20), {"kx": 1e-4, "ky": 2.5e-5})),
        "boundaries": ends,
        "stations": points(**places),
    }
    n = np.arange(1, 400) * np.pi / 20
    exact = [
        np.log(500 / r) + 2 / 6 * (np.sin(6 * n) * np.cos(n * (20 - y)) * k0(0.5 * n * r) / n).sum()
        for r, y in places.values()
    ]
    drawdown = gistools.Model("well", given).run().stations["drawdown"]
    assert drawdown.to_numpy() == pytest.approx(0.01 / (2 * np.pi * 2e-3) * np.array(exact), rel=0.01)


@pytest.mark.slow
def test_an_unconfined_well_gives_dupuits_discharge():
    """Charny's proof holds around an axis too."""
    ends = layer(head("well", 6, (0.5, 0), (0.5, 12)), head("far", 10, (40, 0), (40, 12)))
    model = gistools.Model(
        "well",
        {"domain": layer((box(0.5, 0, 40, 12), {"kx": 1e-4})), "boundaries": ends},
        solver={"free_surface": True},
    )
    assert model.run().summary["boundaries"]["far"] == pytest.approx(np.pi * 1e-4 * 64 / np.log(80), rel=0.01)


def island(soil, **layers):
    shore = Point(0, 0).buffer(500, 64)
    usual = {
        "domain": layer((shore, {"kx": 1e-4, "bottom": 0} | soil)),
        "boundaries": layer(head("sea", 20, *shore.exterior.coords)),
    }
    return gistools.Model("aquifer", usual | {"stations": points(a=(0, 100))} | layers)


@pytest.mark.parametrize("top", [None, 10, 19])
@pytest.mark.slow
def test_a_well_on_an_island_meets_thiem_and_dupuit(top):
    results = island({"top": top}, sources=layer((Point(0, 0), {"discharge": -0.005, "radius": 0.15}))).run()
    full = top or 1e3

    def potential(h):
        return np.where(h < full, h**2 / 2, full * (h - full / 2))

    found = np.array([results.stations["head"][0], results.layer("wells")["head"][0]])
    assert potential(20) - potential(found) == pytest.approx(
        0.005 / (2e-4 * np.pi) * np.log(500 / np.array([100, 0.15])), rel=0.005
    )
    assert results.stations["drawdown"][0] == pytest.approx(20 - found[0])


@pytest.mark.slow
def test_a_well_that_asks_too_much_is_told():
    results = island({}, sources=layer((Point(0, 0), {"name": "greedy", "discharge": -0.1}))).run()
    assert "'greedy': It falls dry" in told(results) and results.summary["shortfalls"]["greedy"] > 0.07
    assert results.summary["balance_error"] < 1e-9


def test_recharge_builds_dupuits_mound():
    results = island({"recharge": 1e-8}).run()
    assert results.stations["head"][0] - 20 == pytest.approx(
        np.sqrt(400 + 1e-4 * (500**2 - 100**2) / 2) - 20, rel=0.002
    )
    assert results.summary["boundaries"]["sea"] == pytest.approx(-1e-8 * np.pi * 500**2, rel=1e-3)


def strip(soil=None, settings=None, **layers):
    usual = {
        "domain": layer((box(0, 0, 1000, 100), {"kx": 1e-4, "bottom": 0, "top": 10} | (soil or {}))),
        "boundaries": layer(head("lake", 20, (0, 0), (0, 100))),
        "stations": points(a=(100, 50)),
    }
    return gistools.Model("aquifer", usual | layers, **settings or {})


@pytest.mark.slow
def test_a_tide_fades_inland_and_a_restart_goes_on(tmp_path):
    times, turn = np.arange(0, 6 * DAY + 1, 1800.0), 2 * np.pi / DAY
    layers = {
        "boundaries": layer(head("sea", "tide", (0, 0), (0, 100))),
        "series": pd.DataFrame({"time": times, "tide": 20 + np.sin(turn * times)}),
    }
    soil = {"specific_storage": 1e-4}
    settings = {"grid": {"spacing": 12}, "time": {"duration": "4d", "output": "3h"}}
    first = strip(soil, settings, **layers).run(tmp_path / "first")
    rows = (
        strip(
            soil,
            settings
            | {"initial": {"restart": str(first.folder)}, "time": {"duration": "1d", "output": "3h"}},
            **layers,
        )
        .run()
        .stations
    )
    fading = 100 * np.sqrt(turn / 2)
    assert rows["head"].to_numpy() == pytest.approx(
        20 + np.exp(-fading) * np.sin(turn * rows["time"].to_numpy() - fading), abs=0.005
    )


@pytest.mark.slow
def test_a_water_table_falls_as_boussinesq_found():
    """Once its shape has settled, 1/h grows by 1.115 k / (S L²) in a second."""
    settings = {
        "grid": {"spacing": 15},
        "time": {"duration": "4000d", "output": "1000d"},
        "initial": {"depth": 10},
    }
    ends = layer(head("drain", 0, (0, 0), (0, 100)))
    results = strip(
        {"top": None, "specific_yield": 0.1}, settings, boundaries=ends, stations=points(a=(1000, 50))
    ).run()
    assert np.diff(1 / results.stations["head"])[2:] == pytest.approx(
        1.115 * 1e-4 / 0.1 / 1e6 * 1000 * DAY, rel=0.01
    )
    assert results.summary["balance_error"] < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bed", "exact"), [(None, 100 * 5 / (1e6 / 10 + 595 / 1e-3 + 10 / 3e-3)), (24.9, 100 * 10 * 0.1 / 1e6)]
)
def test_a_canal_leaks_through_its_bed(bed, exact):
    canal = layer(
        ([(600, 0), (600, 100)], {"name": "canal", "level": 25, "width": 10, "resistance": 1e6, "bed": bed})
    )
    assert strip(rivers=canal).run().summary["leakage"] == {"canal": pytest.approx(exact, rel=0.005)}


@pytest.mark.parametrize("kind", ["steady", "unsteady"])
@pytest.mark.slow
def test_an_aquifer_takes_its_river_from_a_1d_result(kind, tmp_path):
    reaches = layers.layer(
        layers.canal((0, 0), (1000, 0), 12, 11, "upper"), layers.canal((1000, 0), (2000, 0), 11, 10, "lower")
    )
    more = {"time": {"duration": "2h"}} if kind == "unsteady" else {}
    river = gistools.Model(kind, layers.simple(reaches=reaches), **more).run(tmp_path / "river")
    soil = {"kx": 1e-2, "bottom": -50, "top": 0, "specific_storage": 1e-6}
    given = {
        "domain": layer((box(0, -200, 2000, 200), soil)),
        "boundaries": layer(head("lake", 11, (0, 200), (2000, 200))),
    }
    given = {
        role: frame.set_geometry(frame.translate(EAST, NORTH), crs=layers.CRS)
        for role, frame in given.items()
    }
    rivers = {"results": str(river.folder), "resistance": 1e7, "resistances": {"lower": 2e7}}
    leakage = gistools.Model("aquifer", given, rivers=rivers, **more).run().summary["leakage"]
    depth = layers.normal_depth()  # the head of 11 m is under the upper bed, and above the lower
    assert leakage == pytest.approx(
        {"upper": 1e4 * depth / 1e7, "lower": 1e4 * (depth - 0.5) / 2e7}, rel=0.003
    )
    assert "no results of a 1D model" in told(
        gistools.Model("aquifer", given, rivers=rivers | {"results": "nowhere"}), "error"
    )


@pytest.mark.parametrize(
    ("soil", "settings", "words"),
    [
        ({"bottom": None}, {}, "It has no bottom"),
        ({"top": -5}, {}, "top is not above its bottom"),
        ({"top": None}, {"time": {"duration": 60}}, "It has no specific_yield"),
        ({"specific_yield": 20}, {}, "not per cent"),
        ({"resistance": 1e7}, {}, "needs the head above it"),
        ({"kx": 25}, {}, "divide m/day by 86400"),
        ({"recharge": 0.001}, {}, "more than any rain"),
        ({"resistance": 300, "leak_head": 20}, {}, "multiply days by 86400"),
    ],
)
def test_a_mistake_is_named(soil, settings, words):
    assert words in told(strip(soil, settings))
