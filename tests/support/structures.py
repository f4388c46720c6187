"""Canals with structures, for the tests and the validation page."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely
from shapely.ops import substring

import gistools
from tests.support.layers import CRS, EAST, NORTH, ROOT, canal, end, layer, stations

GATE_TABLE = pd.read_csv(Path(__file__).with_name("gate_table.csv"), comment="#")
RATING = pd.DataFrame({"name": "curve", "level": [10.6, 11.0, 11.5, 12.5], "discharge": [0, 1.0, 3.5, 11.0]})
# Each stands where the bed is at 10 m, and passes 2 m³/s.
TYPES = {
    "weir": {"crest": 10.8, "width": 3},
    "sharp_weir": {"crest": 10.8, "width": 3},
    "duckbill": {"crest": 11.0, "width": 14},
    "v_notch": {"crest": 10.4, "angle": 100},
    "gate": {"crest": 10.0, "width": 2, "opening": 0.4},
    "orifice": {"crest": 10.1, "diameter": 1.0},
    "flap_gate": {"crest": 10.1, "width": 1.5, "opening": 0.7},
    "culvert": {"crest": 10.0, "diameter": 1.2, "length": 15},
    "siphon": {"crest": 10.0, "width": 1.2, "height": 1.0, "length": 60},
    "module": {"crest": 10.6, "size": "C", "capacity": 2.4},
    "rating": {"rating": "curve"},
    "pump": {"capacity": 3, "max_head": 0.3},
}


def work(x, type, y=0, **fields):
    return (x, y), {"name": type, "type": type} | fields


def pools(*works, inflow=2.0, tailwater=10.7, **layers):
    """A canal of 1 km, with a station on each side of its middle."""
    return {
        "reaches": layer(canal((0, 0), (1000, 0), 10.1, 9.9, width=4, manning=0.015)),
        "boundaries": layer(end((0, 0), "discharge", inflow), end((1000, 0), "level", tailwater)),
        "structures": layer(*works),
        "stations": stations(above=(499, 0), below=(501, 0)),
        "ratings": RATING,
    } | layers


def flume(scheme, discharge):
    """The head over a 90° notch at the end of a flume, after the flow has risen from 5 L/s."""
    layers = {
        "reaches": layer(canal((0, 0), (12, 0), 0, 0, width=1.2, manning=0.01)),
        "boundaries": layer(end((0, 0), "discharge", "inflow")),
        "structures": layer(work(12, "v_notch", crest=0.5)),
        "stations": stations(gauge=(11, 0)),
        "series": pd.DataFrame({"time": [0, 60, 900], "inflow": [0.005, discharge, discharge]}),
    }
    results = gistools.Model(
        "unsteady", layers=layers, time={"duration": 900}, solver={"scheme": scheme}
    ).run()
    return results.stations["level"].iloc[-1] - 0.5


def notch_head(discharge):
    """ISO 1438's rating of a fully contracted 90° notch."""
    return (discharge / (8 / 15 * 0.578 * (2 * 9.81) ** 0.5)) ** 0.4 - 0.00085


def basins(**boxes):
    """Each is its bounds and its fields."""
    rows = [fields | {"name": name, "geometry": shapely.box(*box)} for name, (box, fields) in boxes.items()]
    frame = gpd.GeoDataFrame(rows, crs=CRS)
    return frame.set_geometry(frame.translate(EAST, NORTH))


def history(results, name, table="structures"):
    rows = results.table(table)
    return rows[rows.iloc[:, 0] == name].set_index("time")


def irrsys(kind, spacing=250, **tables):
    """The sample's network, with the first kilometre of the primary canal as a reach of its own."""
    file = ROOT / "sample_gis" / "tidal-canals" / "gis.gpkg"
    reaches = gpd.read_file(file, layer="reaches")
    parts = reaches.iloc[[0, 0]].assign(name=["section 1", "primary"])
    parts.geometry = [substring(reaches.geometry[0], *ends) for ends in ((0, 1000), (1000, 3000))]
    layers = {
        "reaches": pd.concat([parts, reaches[1:]], ignore_index=True),
        "boundaries": file,
        "stations": file,
    }
    return gistools.Model(kind, layers=layers, grid={"spacing": spacing}, **tables).run()


def disagreement(type):
    """The largest difference in level between steady flow and both schemes, free and drowned."""
    series, differences = pd.DataFrame({"time": [0, 1800, 43200], "inflow": [1.5, 2, 2]}), []
    for tailwater, scheme in ((10.6, "staggered"), (11.4, "staggered"), (10.6, "box"), (11.4, "box")):
        fields, given = TYPES[type], {"tailwater": tailwater + 0.5 * (type == "pump")}
        steady = gistools.Model("steady", layers=pools(work(500, type, **fields), **given)).run()
        layers = pools(work(500, type, **fields), inflow="inflow", series=series, **given)
        run = gistools.Model(
            "unsteady", layers=layers, time={"duration": "12h"}, solver={"scheme": scheme}
        ).run()
        differences.append((run.layer("stations")["level"] - steady.layer("stations")["level"]).abs().max())
    return max(differences)
