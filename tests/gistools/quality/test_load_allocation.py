"""Limits, shares and cuts, and what is said of bad input."""

import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import gistools
from tests.gistools.cli.test_commands import thalweg
from tests.support.layers import canal, end, layer, simple, told
from tests.support.streams import FLOW, SAG, SATURATED, SLOPE, SPEED, sag, stream


def test_the_failing_length_and_worst_point_are_streeter_and_phelps():
    results = stream(100e3, {"cbod": 25}, quality=SAG | {"limits": {"oxygen": 5}}, grid={"spacing": 250})
    x = np.arange(0, 100e3, 10.0)
    oxygen = SATURATED - sag(x / SPEED / 86400, 25, 0, 0)
    found = results.summary["quality"]["limits"]["oxygen"]
    assert found["failing_km"] == pytest.approx((oxygen < 5).sum() / 100, abs=0.5)
    assert (found["worst"], found["chainage"]) == (
        pytest.approx(oxygen.min(), abs=0.01),
        pytest.approx(x[oxygen.argmin()], abs=250),
    )
    classes = results.layer("quality_class")
    assert classes.length[classes["class"] == "Fails"].sum() == pytest.approx(
        1000 * found["failing_km"], abs=500
    )
    assert results.layer("worst_points")["value"].tolist() == [pytest.approx(found["worst"])]


def outfalls(**loads):
    rows = zip((10e3, 30e3), loads.items(), strict=True)
    return {
        "sources": layer(
            *(
                ((x, 0), {"name": name, "discharge": 1e-3, "cbod": 1e3 * FLOW * load})
                for x, (name, load) in rows
            )
        )
    }


def test_each_dischargers_share_is_what_is_left_of_its_load():
    results = stream(50e3, {"cbod": 2}, count=1, layers=outfalls(town=10, mill=5), quality=SAG)
    shares = (
        pd.read_csv(results.folder / "shares.csv")
        .query("place == '50000'")
        .set_index(["constituent", "source"])
    )
    days, loads = np.array([50e3, 40e3, 20e3]) / SPEED / 86400, np.array([2, 10, 5])
    for name, exact in {"cbod": loads * np.exp(-0.4 * days), "oxygen": sag(days, loads, 0, 0)}.items():
        own = shares.loc[name].loc[["discharge", "town", "mill"]]
        assert own["contribution"].to_numpy() == pytest.approx(exact, rel=0.005)
        assert own["share"].to_numpy() == pytest.approx(exact / exact.sum(), abs=0.002)


@pytest.mark.slow
def test_the_cut_just_meets_the_limit():
    def lowest(cut):
        days = np.arange(0, 90e3, 20) / SPEED / 86400
        return (
            SATURATED
            - (
                sag(days, 30 * (1 - cut), 0, 0) + sag(np.maximum(days - 20e3 / SPEED / 86400, 0), 8, 0, 0)
            ).max()
        )

    def cut(limit):
        quality = SAG | {"limits": {"oxygen": limit}, "cut": ["town"]}
        return stream(100e3, {}, layers=outfalls(town=30, mill=8), quality=quality).summary["quality"]["cut"]

    assert cut(6)["needed"] == pytest.approx(brentq(lambda share: lowest(share) - 6, 0, 1), abs=0.003)
    assert cut(8)["needed"] is None and cut(8)["failing_km_without"] > 0
    assert cut(0.5)["needed"] == 0


@pytest.mark.slow
def test_shares_and_cuts_work_for_a_spill():
    layers = simple(
        sources=layer(
            ((500, 0), {"name": "tanker", "discharge": 0.01, "dye": 4e4, "start": 600, "end": 3000})
        )
    )
    quality = {
        "constituents": ["dye"],
        "limits": {"dye": 5},
        "cut": ["tanker"],
        "shares": True,
        "dispersion": 1,
    }
    results = gistools.Model("unsteady", layers, quality=quality, time={"duration": "1h"}).run()
    assert results.summary["quality"]["cut"]["needed"] == pytest.approx(0.75, abs=0.003)
    assert pd.read_csv(results.folder / "shares.csv").groupby("source")["share"].max()[
        "tanker"
    ] == pytest.approx(1)


def test_bod5_is_converted_and_a_reach_has_its_own_rate():
    reaches = layer(
        canal((0, 0), (10e3, 0), 2, 1, "a"), canal((10e3, 0), (20e3, 0), 1, 0, "b", cbod_oxidation=2)
    )
    quality = {"constituents": ["bod5"], "bod_ratio": 1.5, "dispersion": 0, "rates": {"cbod_oxidation": 0}}
    table = stream(20e3, {"bod5": 4}, count=2, layers={"reaches": reaches}, quality=quality).stations
    assert table["cbod"].tolist() == pytest.approx([6, 6 * np.exp(-2 * 10e3 / SPEED / 86400)], rel=0.003)
    assert table["bod5"][0] == pytest.approx(4, rel=0.003)


def with_water(water, **quality):
    ends = layer(end((0, 0), "discharge", 20, **water), end((2000, 0), "normal_depth", 10 * SLOPE))
    return gistools.Model(
        "steady", simple(boundaries=ends), quality={"constituents": ["oxygen", "cbod"]} | quality
    )


@pytest.mark.parametrize(
    ("water", "quality", "words"),
    [
        ({}, {"constituents": ["oxigen"]}, "Write 'oxygen'"),
        ({}, {"constituents": ["DO"]}, "Write 'oxygen'"),
        ({}, {"rates": {"cbod_oxydation": 1}}, "cbod_oxidation"),
        ({}, {"rates": {"reaeration": "owen-gibs"}}, "owens-gibbs"),
        ({}, {"rates": {"nitrification": -1}}, "nitrification"),
        ({}, {"decay": {"cbod": 1}}, "under [quality.rates]"),
        ({}, {"limits": {"ammonium": 1}}, "cannot name 'ammonium'"),
        ({}, {"cut": ["works"]}, "no source or boundary of that name"),
        ({}, {"constituents": ["oxygen", "phytoplankton"]}, "Set [quality.weather] date"),
        ({}, {"constituents": ["temperature"], "weather": {"air_temperature": 20}}, "needs dew_point"),
        ({"cbod": -1}, {}, "cbod"),
        ({"oxygen": 95}, {}, "oxygen"),
        ({"cbod": 3, "bod5": 2}, {}, "both cbod and bod5"),
        ({"ph": 7}, {"constituents": ["ph"]}, "needs the alkalinity"),
        ({"cbod": "sewage"}, {}, "'sewage' is not a number"),
    ],
)
def test_a_mistake_is_named(water, quality, words):
    assert words in told(with_water(water, **quality), "error")


def test_the_check_says_what_an_empty_field_means():
    assert "saturated with oxygen and free of 'cbod'" in told(with_water({}))


def test_a_new_model_has_fields_for_its_constituents(tmp_path):
    thalweg("new", "steady", tmp_path, "--crs", "EPSG:32633", "--constituents", "oxygen, cbod")
    assert {"oxygen", "cbod", "bod5"} < set(gpd.read_file(tmp_path / "gis.gpkg", layer="sources"))
    text = (tmp_path / "model.toml").read_text("utf-8")
    assert tomllib.loads(text)["quality"]["constituents"] == ["oxygen", "cbod"]
    assert "cbod_oxidation" in text and "phytoplankton_growth" not in text
