"""Two measured rivers. Boulder Creek is built from QUAL2Kw's input file, which is read where it lies."""

import csv
import datetime as dt

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import LineString, Point

import gistools
from tests.support.layers import ROOT, shared

# QUAL2Kw's constituents in its order, with the factor to mg/L.
ORDER = {
    "conductivity": 1, "inorganic_solids": 1, "oxygen": 1, "slow_cbod": 1, "cbod": 1,
    "organic_nitrogen": 1e-3, "ammonium": 1e-3, "nitrate": 1e-3, "organic_phosphorus": 1e-3,
    "inorganic_phosphorus": 1e-3, "phytoplankton": 1, "detritus": 1, "pathogens": 1, "generic": 1,
    "alkalinity": 1, "ph": 1,
}  # fmt: skip
FACTORS = {"temperature": 1} | ORDER
COLUMNS = {
    "fast_cbod": "cbod", "organic_n_ug": "organic_nitrogen", "nh4_ug": "ammonium", "no3_ug": "nitrate",
    "organic_p_ug": "organic_phosphorus", "inorganic_p_ug": "inorganic_phosphorus", "pathogen": "pathogens",
    "bottom_algae_gD_m2": "bottom_algae", "temp_C": "temperature", "cond_umhos": "conductivity",
    "do_mgL": "oxygen", "orgN_ugL": "organic_nitrogen", "nh4_ugL": "ammonium", "no3_ugL": "nitrate",
    "orgP_ugL": "organic_phosphorus", "inorgP_ugL": "inorganic_phosphorus", "pH": "ph",
}  # fmt: skip
NUTRIENTS = ("organic_nitrogen", "ammonium", "nitrate", "organic_phosphorus", "inorganic_phosphorus")
LENGTH, EAST, NORTH = 13.6, 482_900, 4_433_000
LANGLEY = 0.4843  # W/m² in 1 ly/day
GARGAR = ROOT / "sample_gis" / "river-pollution" / "model.toml"


def _lines():
    """By their numbers in the file."""

    def number(word):
        try:
            return float(word)
        except ValueError:
            return word

    with (shared("boulder-creek") / "BC_1987-08-21.q2k").open(encoding="latin-1") as file:
        return [[], *([number(word) for word in row] for row in csv.reader(file))]


def _place(km):
    return EAST + 1000 * (LENGTH - km), NORTH


def _rates(lines):
    named = {
        165: "inorganic_solids_settling",
        167: "oxygen_constant . . . . slow_cbod_hydrolysis . slow_cbod_oxidation . cbod_oxidation . "
        "organic_nitrogen_hydrolysis . organic_nitrogen_settling",
        168: "nitrification . denitrification . sediment_denitrification . organic_phosphorus_hydrolysis . "
        "organic_phosphorus_settling inorganic_phosphorus_settling sediment_phosphorus_oxygen",
        170: ". . . bottom_algae_growth . bottom_algae_respiration . . bottom_algae_excretion . "
        "bottom_algae_death",
        171: ". bottom_algae_nitrogen bottom_algae_phosphorus carbon_limit bottom_algae_light "
        "bottom_algae_ammonium_preference detritus_dissolution . detritus_settling",
        172: "bottom_algae_nitrogen_quota bottom_algae_phosphorus_quota bottom_algae_nitrogen_uptake "
        "bottom_algae_phosphorus_uptake bottom_algae_nitrogen_surplus bottom_algae_phosphorus_surplus",
        173: "pathogen_decay . pathogen_settling pathogen_light",
    }
    rates = {
        name: value
        for line, names in named.items()
        for name, value in zip(names.split(), lines[line], strict=False)
        if name != "."
    }
    factors = {
        "carbon_limit": 12_011,
        "bottom_algae_light": LANGLEY,
        "bottom_algae_ammonium_preference": 1e-3,
    }
    for element in ("nitrogen", "phosphorus"):
        factors[f"bottom_algae_{element}"] = 1e-3
        factors[f"bottom_algae_{element}_surplus"] = rates[f"bottom_algae_{element}_quota"]
    return {name: value * factors.get(name, 1) for name, value in rates.items()} | {"diagenesis": True}


def boulder_creek(stirred=True):
    """With `stirred`, its elements are QUAL2Kw's; without, they are cut up finely."""
    lines, hours = _lines(), np.arange(24.0)
    names = [name for name in FACTORS if name not in ("phytoplankton", "generic")]
    series = {"time": 3600 * hours}

    def cycle(owner, columns):
        own = dict(zip(FACTORS, columns, strict=True))
        series.update({f"{owner} {name}": FACTORS[name] * np.array(own[name]) for name in names})
        return {"name": owner} | {name: f"{owner} {name}" for name in names}

    reaches, top = [], LENGTH
    for row, rates in zip(lines[7:24], lines[25:42], strict=True):
        shape = {"width": row[13], "manning": row[17], "bed_up": row[4], "bed_down": row[5]}
        line = LineString([_place(top), _place(row[3])])
        reaches.append({"name": f"to km {row[3]:g}", **shape, "reaeration": rates[0], "geometry": line})
        top = row[3]
    head = cycle("headwater", [row[:24] for row in lines[180:197]])
    ends = [
        head | {"type": "discharge", "value": 0.71348, "geometry": Point(_place(LENGTH))},
        {"name": "end", "type": "normal_depth", "value": 0.003, "geometry": Point(_place(0))},
    ]
    sources = []
    for first in (79, 96, 113):
        _, km, taken, given, *temperature = lines[first]
        waves = [temperature, *lines[first + 1 : first + 17]]
        waves = [mean + swing * np.cos(2 * np.pi * (hours / 24 - peak)) for mean, swing, peak in waves]
        water = cycle(f"km {km:g}", waves) if given else {"name": "abstraction"}
        place = Point(_place(km))
        if taken:  # QUAL2Kw takes it from the whole element
            place = next(one["geometry"] for one in reaches if one["geometry"].intersects(place))
        sources.append(water | {"discharge": given - taken, "geometry": place})
    for first in (131, 148):
        _, upper, lower, _, given, temperature = lines[first]
        water = cycle(
            f"groundwater {upper:g}",
            [[one] * 24 for one in (temperature, *(row[0] for row in lines[first + 1 : first + 17]))],
        )
        sources.append(water | {"discharge": given, "geometry": LineString([_place(upper), _place(lower)])})
    middles = sorted(set(qual2kw()["km"]) - {LENGTH, 0})
    stations = [{"name": f"{km:g}", "geometry": Point(_place(km))} for km in middles]
    rows = {"reaches": reaches, "boundaries": ends, "sources": sources, "stations": stations}
    layers = {role: gpd.GeoDataFrame(features, crs=32613) for role, features in rows.items()}
    weather = {
        "air_temperature": 18.5,
        "dew_point": 3.9,
        "wind_speed": 2 / 0.7**0.15,
        "cloud": 0.5,
        "turbidity": 3,
    }
    quality = {
        "constituents": [*names, "bottom_algae"],
        "stirred": stirred,
        "carbon_dioxide": 347,
        "rates": _rates(lines),
        "weather": weather | {"date": dt.date(1987, 8, 21), "utc_offset": -6},
    }
    grid = {"spacing": 850 if stirred else 100}
    return gistools.Model("steady", layers | {"series": pd.DataFrame(series)}, grid=grid, quality=quality)


def _table(name):
    table = pd.read_csv(shared("boulder-creek") / name).rename(columns=COLUMNS)
    return table.assign(**{name: table[name] * factor for name, factor in FACTORS.items() if name in table})


def qual2kw():
    return _table("qual2kw_results.csv")


def measured():
    return _table("observed.csv")


def beside(results, table, name, stat="mean"):
    """Our values and a table's, below the headwater."""
    rows = table[(table["stat"] == stat) & (table["km"] < LENGTH) & (table["km"] > 0)].dropna(subset=name)
    stations = results.layer("stations")
    ours = stations[name if stat == "mean" else f"{stat}_{name}"]
    return np.interp(rows["km"], stations["name"].astype(float), ours), rows[name].to_numpy()


def gargar_errors(results):
    """Root mean squares as the study takes them: over S1 to S4, with BOD as ultimate CBOD."""
    rows = pd.read_csv(results.folder / "fit.csv").query("station != 'S5'")
    squares = rows.assign(square=(rows["computed"] - rows["value"]) ** 2)
    errors = np.sqrt(squares.pivot_table("square", "profile", "quantity", sort=False))
    return errors.assign(cbod=1.5 * errors["bod5"])[["oxygen", "cbod", "ammonium", "nitrate"]]
