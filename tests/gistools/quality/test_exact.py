"""Water quality against exact solutions and published tables."""

import datetime as dt

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erfc
from shapely import box

import gistools
from solvers.quality import gases, heat, mixing
from tests.support.layers import CRS, EAST, NORTH, canal, end, layer, stations, write_dem
from tests.support.streams import DEPTH, SAG, SAG_WATER, SATURATED, SLOPE, SPEED, distances, sag, stream


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["steady", "unsteady"])
@pytest.mark.parametrize("spacing", [250, 2500])
def test_streeter_phelps_with_nitrification(kind, spacing):
    time = {"time": {"duration": "6d", "output": "6d"}} if kind == "unsteady" else {}
    quality = SAG | ({"initial": {"oxygen": 8}} if time else {})
    table = stream(100e3, SAG_WATER, kind, 20, quality=quality, grid={"spacing": spacing}, **time).stations
    table = table[table["time"] == table["time"].max()]
    days = distances(table) / SPEED / 86400
    assert table["oxygen"].to_numpy() == pytest.approx(SATURATED - sag(days), abs=0.02)
    assert table["cbod"].to_numpy() == pytest.approx(20 * np.exp(-0.4 * days), rel=0.004)
    assert table["nitrate"].to_numpy() == pytest.approx(2 - 2 * np.exp(-0.25 * days), abs=0.004)


def test_warm_water_reacts_faster_and_holds_less_oxygen():
    table = stream(100e3, SAG_WATER | {"cbod": 8}, quality=SAG | {"temperature": 28}).stations
    rates = {"decay": 0.4 * 1.047**8, "nitrification": 0.25 * 1.07**8, "reaeration": 1.2 * 1.024**8}
    exact = 7.827 - sag(distances(table) / SPEED / 86400, 8, deficit=7.827 - SAG_WATER["oxygen"], **rates)
    assert table["oxygen"].to_numpy() == pytest.approx(exact, abs=0.01)


def test_settling_and_the_beds_demand():
    rates = SAG["rates"] | {"cbod_settling": 0.3, "sediment_oxygen_demand": 2}
    table = stream(60e3, SAG_WATER | {"ammonium": 0}, quality=SAG | {"rates": rates}).stations
    days, removal = distances(table) / SPEED / 86400, 0.4 + 0.3 / DEPTH
    deficit = sag(days, 20 * 0.4 / removal, 0, decay=removal) + 2 / DEPTH / 1.2 * (1 - np.exp(-1.2 * days))
    assert table["oxygen"].to_numpy() == pytest.approx(SATURATED - deficit, abs=0.01)


@pytest.mark.parametrize("dispersion", [5, 400])
def test_a_decaying_load_with_dispersion(dispersion):
    """O'Connor's solution, which reaches upstream of the outfall too."""
    works = layer(((20e3, 0), {"name": "works", "discharge": 1e-4, "dye": 3e5}))
    quality = {"constituents": ["dye"], "decay": {"dye": 2}, "dispersion": dispersion}
    table = stream(60e3, {}, count=30, layers={"sources": works}, quality=quality).stations
    x, m = distances(table) - 20e3, np.sqrt(1 + 4 * 2 / 86400 * dispersion / SPEED**2)
    exact = 10 / m * np.exp(SPEED * x / (2 * dispersion) * (1 - np.sign(x) * m))
    assert table["dye"].to_numpy()[:-2] == pytest.approx(exact[:-2], abs=0.04)


def spill(x, time, dispersion, lasting=600):
    """Of 100 kg, let in evenly."""
    age = np.maximum(time[:, None] - np.linspace(0.5, 199.5, 200) * lasting / 200, 1e-9)
    cloud = np.exp(-((x - SPEED * age) ** 2) / (4 * dispersion * age)) / np.sqrt(4 * np.pi * dispersion * age)
    return 1e5 / (10 * DEPTH) * cloud.mean(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["staggered", "box"])
@pytest.mark.parametrize("dispersion", [1, 20])
def test_a_spill_keeps_its_exact_peak(scheme, dispersion):
    tanker = layer(
        ((2000, 0), {"name": "tanker", "discharge": 1e-3, "dye": 1e8 / 600, "start": 0, "end": 600})
    )
    results = stream(
        20e3,
        {},
        "unsteady",
        4,
        {"sources": tanker},
        quality={"constituents": ["dye"], "dispersion": dispersion, "initial": {"dye": 0}},
        time={"duration": "20h", "output": "2h"},
        grid={"spacing": 100},
        solver={"scheme": scheme},
    )
    times = np.arange(0, 72000, 20.0)
    for row in results.layer("stations")[1:3].itertuples():
        exact = spill(float(row.name) - 2000, times, dispersion)
        assert row.max_dye == pytest.approx(exact.max(), rel=0.02)
        assert row.peak_time_dye == pytest.approx(times[exact.argmax()], rel=0.01)
        assert row.arrival_dye == pytest.approx(times[(exact > 0.05 * exact.max()).argmax()], rel=0.01)
    assert results.summary["constituents"]["dye"]["masses"]["inflow"] == pytest.approx(100, rel=1e-3)


@pytest.mark.slow
def test_one_and_two_dimensions_agree_in_a_straight_channel(tmp_path):
    """A front of sewage enters clean water. The channel is wide, so that the flows agree."""
    length, width, depth, speed = 6000, 400, 0.5, 40 * (0.5 * SLOPE) ** 0.5
    rates = SAG["rates"] | {"cbod_oxidation": 4, "nitrification": 2.5, "reaeration": "owens-gibbs"}
    quality = SAG | {
        "constituents": [*SAG["constituents"], "dye"],
        "dispersion": 8,
        "rates": rates,
        "altitude": 0,
    }
    settings = {"quality": quality, "time": {"duration": "5h", "output": "30min"}, "grid": {"spacing": 60}}
    water, places = SAG_WATER | {"dye": 1}, stations(a=(1500, 0), b=(3500, 0))
    ends = [end((0, 0), "discharge", width * depth * speed, **water), end((length, 0), "normal_depth", SLOPE)]
    reach = canal((0, 0), (length, 0), SLOPE * length, 0, width=width, manning=None, chezy=40)
    layers = {"reaches": layer(reach), "boundaries": layer(*ends), "stations": places}
    line = gistools.Model(
        "unsteady", layers, **settings | {"quality": quality | {"initial": {"dye": 0}}}
    ).run()
    layers = {
        "domain": gpd.GeoDataFrame(
            {"chezy": [40]}, geometry=[box(EAST, NORTH - 200, EAST + length, NORTH + 200)], crs=CRS
        ),
        "terrain": write_dem(
            tmp_path / "dem.tif", lambda x, y: SLOPE * (length - x) + 0 * y, (-100, -300, 6100, 300), 20
        ),
        "boundaries": layer(*(([(x, -200), (x, 200)], fields) for (x, _), fields in ends)),
        "stations": places,
    }
    plan = gistools.Model("flood", layers, initial={"depth": depth, "velocity_x": speed}, **settings).run()
    for name, tolerance in {"oxygen": 0.05, "cbod": 0.15, "nitrate": 0.01, "dye": 0.01}.items():
        assert plan.stations[name].to_numpy() == pytest.approx(line.stations[name].to_numpy(), abs=tolerance)
    late = line.stations.query("time > 0 and station == 'b'")
    front = 0.5 * erfc((3500 - speed * late["time"]) / np.sqrt(4 * 8 * late["time"]))
    assert late["dye"].to_numpy() == pytest.approx(front.to_numpy(), abs=0.01)
    assert max(one.get("balance_error", 0) for one in plan.summary["constituents"].values()) < 1e-10


def test_the_nutrient_cycles_against_a_general_integrator():
    """With low oxygen, so that inhibition and denitrification matter."""

    def change(_, state):
        oxygen, slow, fast, organic, ammonium, nitrate, bound, phosphate = state
        aerobic = 1 - np.exp(-0.6 * oxygen)
        burnt, nitrified = aerobic * 0.8 * fast, aerobic * 0.5 * ammonium
        denitrified = (1 - aerobic) * 0.7 * nitrate * fast / (fast + 0.1)
        return (
            1.0 * (SATURATED - oxygen) - burnt - aerobic * 0.05 * slow - 4.57 * nitrified,
            -(0.1 + aerobic * 0.05) * slow,
            0.1 * slow - burnt - 2.86 * denitrified,
            -(0.2 + 0.1 / DEPTH) * organic,
            0.2 * organic - nitrified,
            nitrified - denitrified - 0.05 / DEPTH * nitrate,
            -0.2 * bound,
            0.2 * bound - 0.4 / DEPTH * phosphate,
        )

    water = {"oxygen": 6, "slow_cbod": 15, "cbod": 40, "organic_nitrogen": 4, "ammonium": 5, "nitrate": 3}
    water |= {"organic_phosphorus": 1, "inorganic_phosphorus": 0.5}
    rates = {"reaeration": 1, "cbod_oxidation": 0.8, "denitrification": 0.7, "sediment_denitrification": 0.05}
    rates |= {"organic_nitrogen_settling": 0.1, "inorganic_phosphorus_settling": 0.4}
    table = stream(
        150e3, water, quality={"constituents": list(water), "dispersion": 0, "rates": rates}
    ).stations
    days = distances(table) / SPEED / 86400
    exact = solve_ivp(change, (0, days[-1]), list(water.values()), "LSODA", days, rtol=1e-9, atol=1e-9).y
    assert exact[0].min() < 1
    assert pytest.approx(exact, abs=0.02, rel=0.003) == table[list(water)].to_numpy().T


def test_a_hyporheic_zone_oxidises_what_passes_through_it():
    rates = {"cbod_oxidation": 0, "hyporheic_exchange": 0.5, "hyporheic_oxidation": 10, "bed_thickness": 0.2}
    table = stream(
        50e3, {"cbod": 10}, quality={"constituents": ["cbod"], "dispersion": 0, "rates": rates}
    ).stations
    velocity = 1 / (1 / 0.5 + 1 / (10 * 0.2 * 0.4))  # exchange and reaction in series
    exact = 10 * np.exp(-velocity / DEPTH * distances(table) / SPEED / 86400)
    assert table["cbod"].to_numpy() == pytest.approx(exact, rel=0.002)


def test_a_fall_aerates_by_butts_and_evans():
    reaches = layer(canal((0, 0), (1000, 0), 5.1, 5, "upper"), canal((1000, 0), (2000, 0), 0.1, 0, "lower"))
    quality = {"constituents": ["oxygen"], "dispersion": 0, "rates": {"reaeration": 0}}
    found = stream(2000, {"oxygen": 3}, count=1, layers={"reaches": reaches}, quality=quality).stations
    fall = 5 + (0.3**2 / 9.81) ** (1 / 3) - 0.1 - DEPTH
    ratio = 1 + 0.38 * 1.125 * fall * (1 - 0.11 * fall) * (1 + 0.046 * 20)
    assert found["oxygen"][0] == pytest.approx(SATURATED - (SATURATED - 3) / ratio, abs=0.01)


@pytest.mark.parametrize(
    ("temperature", "altitude", "listed"), [(0, 0, 14.621), (10, 0, 11.288), (30, 0, 7.559), (20, 1500, 7.55)]
)
def test_saturation_meets_the_tables(temperature, altitude, listed):
    found = gases.oxygen_saturation(float(temperature), float(gases.air_pressure(np.array(altitude))))
    assert found == pytest.approx(listed, abs=0.01 if altitude else 0.001)


def test_ph_of_rain_and_of_bicarbonate():
    constants = gases.carbonate(25.0, 0.0)
    assert -np.log10(constants[:3]) == pytest.approx([6.352, 10.329, 13.995], abs=0.005)
    rain = gases.hydrogen_ions(constants, 0.0, gases.aired_carbon(constants, 0.0, 355e-6))
    assert -np.log10([rain, gases.hydrogen_ions(constants, 500.43, 120.11)]) == pytest.approx(
        [5.63, 8.33], abs=0.02
    )


@pytest.mark.parametrize(
    ("depth", "speed", "rate"),
    [(0.4, 0.3, 5.32 * 0.3**0.67 / 0.4**1.85), (2, 0.3, 3.93 * 0.3**0.5 / 2**1.5), (1, 1.2, 5.026 * 1.2)],
)
def test_the_default_reaeration_picks_its_formula_as_covar_does(depth, speed, rate):
    flow = mixing.Stream(*(np.array([value]) for value in (depth, speed, 1e-3, 10, 10 * depth * speed)))
    assert mixing.reaeration("auto", flow) == pytest.approx([rate])


def test_the_suns_height_meets_the_worked_example_of_nrel():
    """Reda and Andreas (2004): 50.128° from the zenith, before refraction."""
    days = (dt.datetime(2003, 10, 17, 19, 30, 30) - dt.datetime(2000, 1, 1, 12)) / dt.timedelta(days=1)
    height, distance = heat.sun_height(np.array(days), 39.742476, -105.1786)
    assert (90 - height, distance) == pytest.approx((50.128, 0.99654), abs=0.01)


@pytest.mark.slow
def test_algae_make_a_daily_cycle_that_follows_the_season():
    def day(date):
        quality = {
            "constituents": ["oxygen", "bottom_algae", "temperature"],
            "rates": {"reaeration": 8},
            "weather": {"date": date, "air_temperature": 15, "dew_point": 8},
        }
        results = stream(30e3, {"temperature": 15}, count=1, quality=quality, grid={"spacing": 1000})
        return results.layer("stations").iloc[0], pd.read_csv(results.folder / "daily.csv")

    (june, course), (december, _) = day(dt.date(2026, 6, 21)), day(dt.date(2026, 12, 21))
    assert june.min_oxygen < june.oxygen < june.max_oxygen
    assert june.max_oxygen - june.min_oxygen > 1.5 * (december.max_oxygen - december.min_oxygen) > 0.1
    assert june.temperature > 16 and december.temperature < 14
    assert 12 < course["time"][course["oxygen"].idxmax()] / 3600 < 18
    assert 1 < course["time"][course["oxygen"].idxmin()] / 3600 < 6
