"""What must hold for any water, in any network."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import gistools
from solvers.quality.rates import KNOWN
from solvers.quality.reactions import CONTENT, PROCESSES
from tests.support.layers import canal, end, layer, simple, stations

EVERYTHING = [name for name in KNOWN if name != "inorganic_carbon"] + ["dye", "one"]
WEATHER = {"date": dt.date(2026, 7, 1), "air_temperature": 22, "dew_point": 12}
NUTRIENTS = ["oxygen", "cbod", "organic_nitrogen", "ammonium", "nitrate", "organic_phosphorus"]
NUTRIENTS += ["inorganic_phosphorus", "dye", "one"]
RATES = {"denitrification": 0.5, "organic_nitrogen_settling": 0.3, "organic_phosphorus_settling": 0.2}
RATES |= {"diagenesis": True, "sediment_oxygen_demand": 1, "hyporheic_exchange": 0.2, "cbod_settling": 0.2}


def water(rng, names):
    values = {name: rng.uniform(0, 8) for name in names if name != "bottom_algae"}
    fixed = {"one": 1, "ph": rng.uniform(6.5, 8.5), "alkalinity": 100, "temperature": 18}
    return values | {name: value for name, value in fixed.items() if name in names}


def delta(seed, names, tide=0.0, turned=False):
    """A loop round an island, a dead end, an outfall, a pump and a drain along a bank."""
    rng = np.random.default_rng(seed)
    north = ([(3000, 0), (4500, 1500), (6000, 0)], canal(0, 0, -1.2, -1.8, "north", width=6)[1])
    if turned:
        north = (north[0][::-1], north[1] | {"bed_up": -1.8, "bed_down": -1.2})
    return {
        "reaches": layer(
            canal((0, 0), (3000, 0), -0.6, -1.2, "upper"),
            north,
            canal((3000, 0), (6000, 0), -1.2, -1.8, "south"),
            canal((6000, -2000), (6000, 0), -0.2 if tide else -1, -1.8, "creek"),
            canal((6000, 0), (9000, 0), -1.8, -2.4, "lower", width=20),
        ),
        "boundaries": layer(
            end((0, 0), "discharge", 2, **water(rng, names)),
            end((9000, 0), "tide", 0, amplitude=tide, period=44712, **water(rng, names))
            if tide
            else end((9000, 0), "level", 0, **water(rng, names)),
        ),
        "sources": layer(
            ((4000, 0), {"name": "works", "discharge": 0.3} | water(rng, names)),
            ((7000, 0), {"name": "pump", "discharge": -0.4}),
            ([(500, 0), (2200, 0)], {"name": "drain", "discharge": 0.2} | water(rng, names)),
        ),
        "stations": stations(island=(4500, 1500), creek=(6000, -1500), mouth=(8000, 0)),
    }


def assert_sound(results):
    for name, one in results.summary["constituents"].items():
        assert one.get("balance_error", 0) < 1e-9, name
    reaches = results.layer("reaches")
    for name in set(results.summary["constituents"]) & set(reaches):
        assert reaches.get(f"min_{name}", reaches[name]).min() >= 0, name
    assert reaches.get("max_dye", reaches["dye"]).max() < 8
    assert {"total_nitrogen", "total_phosphorus"} <= set(results.summary["constituents"])


@pytest.mark.parametrize("name", PROCESSES)
def test_every_process_keeps_its_nitrogen_and_phosphorus(name):
    for element, content in CONTENT.items():
        content = content | {f"{element}_lost": 1}
        total = sum(
            content.get(slot.removeprefix("pore_"), 0) * amount for slot, amount in PROCESSES[name].items()
        )
        assert total == pytest.approx(0, abs=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_steady_looped_network_balances(seed):
    quality = {
        "constituents": NUTRIENTS,
        "rates": RATES,
        "dispersion": (None, 0, 50)[seed],
        "initial": {"one": 1},
    }
    results = gistools.Model("steady", delta(seed, NUTRIENTS), quality=quality).run()
    assert_sound(results)
    assert results.layer("reaches")["one"].to_numpy() == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "scheme", "tide"), [(0, "staggered", 1.0), (1, "staggered", 0.4), (2, "box", 0.1)]
)
def test_tides_that_reverse_the_flow_and_dry_a_creek_keep_every_balance(seed, scheme, tide):
    results = gistools.Model(
        "unsteady",
        delta(seed, EVERYTHING, tide),
        quality={
            "constituents": EVERYTHING,
            "rates": RATES,
            "weather": WEATHER,
            "initial": water(np.random.default_rng(9), EVERYTHING),
        },
        time={"duration": "26h", "output": "1h"},
        solver={"scheme": scheme},
        initial={"level": tide},
    ).run()
    assert_sound(results)
    assert tide < 1 or results.stations["discharge"].min() < -1
    assert results.layer("reaches")[["min_one", "max_one"]].to_numpy() == pytest.approx(1, abs=1e-8)


@pytest.mark.slow
def test_a_daily_cycle_balances():
    quality = {"constituents": EVERYTHING, "rates": RATES, "weather": WEATHER, "stirred": True}
    layers = delta(0, EVERYTHING)
    layers["reaches"] = layers["reaches"].query("name != 'creek'")
    layers["stations"] = None
    results = gistools.Model("steady", layers, quality=quality, grid={"spacing": 1000}).run()
    assert_sound(results)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["steady", "unsteady"])
def test_the_direction_of_a_line_changes_nothing(kind):
    more = {"time": {"duration": "12h"}} if kind == "unsteady" else {}
    plain, turned = (
        gistools.Model(
            kind, delta(1, NUTRIENTS, 0.5 * len(more), turned), quality={"constituents": NUTRIENTS}, **more
        )
        .run()
        .stations[NUTRIENTS]
        for turned in (False, True)
    )
    assert turned.to_numpy() == pytest.approx(plain.to_numpy(), abs=0.01)


@pytest.mark.slow
def test_an_unsteady_run_on_steady_flow_stays_at_the_steady_state():
    layers, quality = delta(2, NUTRIENTS), {"constituents": NUTRIENTS, "dispersion": 5}
    steady = gistools.Model("steady", layers, quality=quality).run().stations
    later = gistools.Model("unsteady", layers, quality=quality, time={"duration": "2d"}).run().stations
    assert later.groupby("station", sort=False)[NUTRIENTS].last().to_numpy() == pytest.approx(
        steady[NUTRIENTS].to_numpy(), abs=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("inhibition", ["exponential", "half-saturation", "none"])
@pytest.mark.parametrize("kind", ["steady", "unsteady"])
def test_anoxic_water_is_never_negative_and_recovers(inhibition, kind):
    layers = {
        "reaches": layer(canal((0, 0), (400e3, 0), 20, 0)),
        "boundaries": layer(
            end((0, 0), "discharge", 1, cbod=120, ammonium=15, nitrate=5),
            end((400e3, 0), "normal_depth", 5e-5),
        ),
    }
    rates = {
        "oxygen_inhibition": inhibition,
        "cbod_oxidation": 3,
        "denitrification": 2,
        "sediment_oxygen_demand": 4,
    }
    quality = {"constituents": ["oxygen", "cbod", "ammonium", "nitrate"], "rates": rates}
    more = {"time": {"duration": "2d"}} if kind == "unsteady" else {}
    results = gistools.Model(kind, layers, quality=quality, grid={"spacing": 1000}, **more).run()
    reaches = results.layer("reaches")
    assert reaches[quality["constituents"]].min().min() >= 0
    assert reaches["oxygen"].min() < 0.15 and reaches["oxygen"].iloc[-1] > 4
    assert max(one.get("balance_error", 0) for one in results.summary["constituents"].values()) < 1e-9


@pytest.mark.slow
def test_a_restart_carries_the_concentrations_on(tmp_path):
    layers, quality = delta(0, NUTRIENTS, 0.5), {"constituents": NUTRIENTS}
    whole = gistools.Model(
        "unsteady", layers, quality=quality, time={"duration": 89424, "output": 22356}
    ).run(tmp_path / "whole")
    initial = {"restart": str(whole.folder), "restart_time": 44712}
    rest = gistools.Model(
        "unsteady", layers, quality=quality, time={"duration": 44712}, initial=initial
    ).run()
    ends = [one.stations.groupby("station")[NUTRIENTS].last().to_numpy() for one in (whole, rest)]
    assert ends[1] == pytest.approx(ends[0], abs=0.05)


def test_steady_flows_have_their_own_loads():
    layers = simple(series=pd.DataFrame({"profile": ["dry", "wet"], "flow": [2, 18], "salt": [100, 50]}))
    layers["boundaries"] = layer(
        end((0, 0), "discharge", "flow", dye=0), end((2000, 0), "normal_depth", 0.001)
    )
    layers["sources"] = layer(((500, 0), {"name": "mine", "discharge": 2, "dye": "salt"}))
    results = gistools.Model("steady", layers, quality={"constituents": ["dye"], "limits": {"dye": 10}}).run()
    assert results.stations["dye"].tolist() == pytest.approx([50, 5])
    limit = results.summary["quality"]["limits"]["dye"]
    assert (limit["profile"], limit["failing_km"]) == ("dry", pytest.approx(1.5, abs=0.06))
