"""Small models with known answers, for many runs."""

import pandas as pd

from gistools import Model
from tests.support.layers import canal, end, layer, simple, stations

ROUGHNESS = {"target": "reaches.manning", "min": 0.01, "max": 0.1}


def observed(results, *quantities):
    table = results.stations
    keys = [key for key in ("station", "time", "profile") if key in table]
    return table.melt(keys, list(quantities), "quantity")


def two_reaches(upper=0.03, lower=0.03, discharge=20):
    reaches = layer(
        canal((0, 0), (1000, 0), 12, 11, "upper", manning=upper, cover="reeds"),
        canal((1000, 0), (2000, 0), 11, 10, "lower", manning=lower, cover="gravel"),
    )
    return simple(discharge, reaches=reaches, stations=stations(a=(200, 0), b=(800, 0), c=(1500, 0)))


def flood_wave(manning=0.03, peak=40, **layers):
    ends = layer(end((0, 0), "discharge", "q"), end((2000, 0), "normal_depth", 0.001))
    series = pd.DataFrame({"time": [0, 1800, 3600, 7200], "q": [10, peak, 15, 10]})
    reaches = layer(canal((0, 0), (2000, 0), 12, 10, manning=manning))
    return simple(reaches=reaches, boundaries=ends, series=series, **layers)


def uniform(depth, **settings):
    """One station in uniform flow, where this depth was measured."""
    seen = pd.DataFrame({"station": "middle", "quantity": "depth", "value": depth})
    return Model("steady", simple(observations=seen), **settings)
