"""The report's long profiles, time series and station table for a channel model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from gistools.network.results.long_profile import LongProfile, LongProfiles
from gistools.report.blocks import COLOURS, EARTH, GROUND, WATER, Chart, Section, Series, Table
from gistools.report.history import charted_stations, time_chart
from gistools.report.maps import some_flows
from gistools.report.wording import NO_VALUE, figure, fixed, moment
from gistools.schema.quantities import quantity
from gistools.writing.qgis.thinning import STILL

MOST_BRANCHES = 4  # profiles besides the longest way


def profile_section(long_profiles: LongProfiles, stations: pd.DataFrame, shown: str) -> Section:
    """Make the report's long profiles: the longest way downstream, and the longest other reaches."""
    main = long_profiles.along()
    lengths = long_profiles.segments.groupby("name", sort=False)["length"].sum()
    others = lengths.drop(main.segments["name"].unique())
    profiles = [main, *(long_profiles.along([name]) for name in others.nlargest(MOST_BRANCHES).index)]
    text = "The bed and the water surface, seen from the side. Heights are exaggerated."
    if len(others) > MOST_BRANCHES:
        text += f" Shown are the longest way downstream and the {MOST_BRANCHES} longest other reaches."
    stations = stations.drop_duplicates("name")
    first, *rest = (_profile_chart(long_profiles, one, stations, shown) for one in profiles)
    return Section("Long profiles", text, [first, *(replace(one, small=len(rest) > 1) for one in rest)])


def _profile_chart(
    long_profiles: LongProfiles, profile: LongProfile, stations: pd.DataFrame, shown: str
) -> Chart:
    unit, size = ("km", 1000) if profile.distance[-1] > 3000 else ("m", 1)
    x, segments = profile.distance / size, profile.segments
    if "max_level" in segments:
        # The extremes belong to the middles of the segments, half a segment short of the ends.
        high, low = (_to_ends(profile, segments[name].to_numpy()) for name in ("max_level", "min_level"))
        at = np.r_[x[0], profile.middles / size, x[-1]]
        water = [
            Series("Highest level", at, high, fill=WATER),
            Series("Lowest level", at, low, mark="dashes"),
        ]
    else:
        flows = some_flows(long_profiles.flows, shown, len(COLOURS))
        levels = {name: profile.read("level", long_profiles.flows.index(name)) for name in flows}
        water = [
            Series(name, x, level, colour, fill=WATER)
            for (name, level), colour in zip(
                (levels or {"Water level": profile.read("level", 0)}).items(), COLOURS, strict=False
            )
        ]
    return Chart(
        profile.title,
        f"Distance downstream ({unit})",
        "Level (m)",
        [*water, Series("Bed", x, profile.bed, GROUND, fill=EARTH)],
        [(place / size, name) for place, name in landmarks(profile, stations)],
    )


def _to_ends(profile: LongProfile, levels: np.ndarray) -> np.ndarray:
    ends = levels[[0, -1]]
    if len(levels) > 1:
        x = profile.middles
        slopes = (levels[[1, -2]] - ends) / (x[[1, -2]] - x[[0, -1]])
        ends = ends + slopes * (profile.distance[[0, -1]] - x[[0, -1]])
    first, last = np.maximum(ends, profile.bed[[0, -1]])
    return np.r_[first, levels, last]


def landmarks(profile: LongProfile, stations: pd.DataFrame) -> list[tuple[float, str]]:
    """List the stations on a profile, each as its distance along it and its name."""
    reach, chainage, length = (profile.segments[name].to_numpy() for name in ("name", "chainage", "length"))
    found, middles = [], profile.middles
    for name, own in stations[stations["reach"].isin(reach)].groupby("reach"):
        rows = np.flatnonzero(reach == name)
        for station, place in zip(own["name"], own["chainage"], strict=True):
            i = rows[(np.abs(chainage[rows] - place) - length[rows] / 2).argmin()]
            if abs(place - chainage[i]) <= length[i] / 2 + 1e-3:
                found.append((middles[i] + place - chainage[i], station))
    return found


def station_section(
    stations: pd.DataFrame, tables: Mapping[str, pd.DataFrame], start: datetime | None
) -> list[Section]:
    """Make the report's section on the stations, as a list that is empty if there are none.

    `stations` is the results layer, and `tables` holds the tables `stations` and `fit`.
    """
    if stations.empty:
        return []
    if "max_level" not in stations:
        return [Section("Stations", "The water at each named place.", [_steady_table(stations)])]
    history, observed = tables["stations"], tables["fit"]
    names = stations["name"].tolist()
    charted = charted_stations(names, observed)
    history_of = history[history["station"].isin(charted)].groupby("station")
    charts = []
    for name in charted:
        rows, seen = history_of.get_group(name), observed[observed["station"] == name]
        for what in dict.fromkeys(["level", "discharge", *seen["quantity"]]):
            charts.append(time_chart(name, what, rows, seen[seen["quantity"] == what]))
    text = "The water at each named place. A negative discharge runs upstream."
    if len(charted) < len(names):
        text += (
            f" The charts show {len(charted)} of the {len(names):,} stations; stations.csv holds them all."
        )
    return [Section("Stations", text, [_peak_table(stations, history, start), *charts])]


def _steady_table(stations: pd.DataFrame) -> Table:
    texts = {"name": "Station", "reach": "Reach"} | ({"profile": "Flow"} if "profile" in stations else {})
    numbers = {"level": fixed, "depth": fixed, "discharge": figure, "velocity": fixed}
    cells = [stations[name] for name in texts] + [stations[name].map(text) for name, text in numbers.items()]
    columns = [*texts.values(), *(quantity(name).title for name in numbers)]
    return Table("", columns, list(zip(*cells, strict=True)), len(texts))


def _peak_table(stations: pd.DataFrame, history: pd.DataFrame, start: datetime | None) -> Table:
    # The history runs station by station, each with the same times.
    times, level, discharge = (
        history[name].to_numpy().reshape(len(stations), -1) for name in ("time", "level", "discharge")
    )
    peak = np.abs(discharge).argmax(axis=1)
    flows = discharge[np.arange(len(peak)), peak]
    cells = [
        stations["name"],
        stations["max_depth"].map(fixed),
        stations["max_level"].map(fixed),
        [
            moment(time, start) if wet else NO_VALUE
            for time, wet in zip(times[0, level.argmax(axis=1)], stations["max_depth"] > 0, strict=True)
        ],
        [figure(flow) for flow in flows],
        [
            moment(time, start) if abs(flow) > STILL else NO_VALUE
            for time, flow in zip(times[0, peak], flows, strict=True)
        ],
    ]
    columns = ["Station", "Greatest depth (m)", "Highest level (m)", "At", "Peak flow (m³/s)", "At"]
    note = "Peak flows and times are read from the output steps, so a brief peak between two can be missed."
    return Table("", columns, list(zip(*cells, strict=True)), note=note)
