"""A uniform stream that carries pollutants, and Streeter and Phelps's exact sag in it."""

import numpy as np

import gistools
from tests.support.layers import canal, end, layer, normal_depth, stations

SLOPE, FLOW = 1e-4, 3.0
DEPTH = normal_depth(FLOW, slope=SLOPE)
SPEED = FLOW / (10 * DEPTH)
SATURATED = 9.092  # mg/L at 20 °C and sea level, from Standard Methods' table


def stream(length, water, kind="steady", count=10, layers=None, **settings):
    """Uniform flow. Its stations are at equal steps, and named by their distance."""
    ends = layer(end((0, 0), "discharge", FLOW, **water), end((length, 0), "normal_depth", SLOPE))
    usual = {
        "reaches": layer(canal((0, 0), (length, 0), SLOPE * length, 0)),
        "boundaries": ends,
        "stations": stations(**{f"{x:g}": (x, 0) for x in np.linspace(0, length, count + 1)[1:]}),
    }
    settings["quality"] = {"altitude": 0} | settings["quality"]
    return gistools.Model(kind, usual | (layers or {}), **settings).run()


def distances(table):
    return table["station"].astype(float).to_numpy()


def sag(days, cbod=20, ammonium=2, deficit=1, decay=0.4, nitrification=0.25, reaeration=1.2):
    """Streeter and Phelps's deficit, with a second term for the nitrogen."""
    return deficit * np.exp(-reaeration * days) + sum(
        rate * demand / (reaeration - rate) * (np.exp(-rate * days) - np.exp(-reaeration * days))
        for rate, demand in ((decay, cbod), (nitrification, 4.57 * ammonium))
    )


SAG_WATER = {"oxygen": SATURATED - 1, "cbod": 20, "ammonium": 2}
SAG = {
    "constituents": ["oxygen", "cbod", "ammonium", "nitrate"],
    "dispersion": 0,
    "rates": {"cbod_oxidation": 0.4, "nitrification": 0.25, "reaeration": 1.2, "oxygen_inhibition": "none"},
}
