"""Long profiles, sections and hydrographs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Protocol

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gistools.inputs.series import clock
from gistools.network.results.long_profile import LongProfiles
from gistools.network.results.momentum import shown_terms
from gistools.problems import InputError, suggest
from gistools.report.blocks import COLOURS, EARTH, GROUND, WATER
from gistools.report.wording import time_unit
from gistools.schema.quantities import quantity as describe
from gistools.schema.settings import parse_duration
from gistools.writing.tables import read_csv


class StoredResults(Protocol):
    """What the plots read from a results folder. `gistools.Results` is one."""

    folder: Path
    summary: dict[str, Any]

    @property
    def stations(self) -> pd.DataFrame:
        """The table of stations.csv."""

    def table(self, name: str) -> pd.DataFrame:
        """Read a CSV file of the results."""

    def layer(self, name: str) -> gpd.GeoDataFrame:
        """Read a layer of results.gpkg."""


def _text(name: str) -> str:
    return name.replace("$", r"\$")


def _require(name: str, known: Iterable[str], what: str) -> None:
    if name not in (names := list(known)):
        raise InputError(f"The results have no {what} '{name}'. {suggest(name, names)}")


def _require_reaches(results: StoredResults) -> None:
    if results.summary["kind"] not in ("steady", "unsteady", "harmonic"):
        raise InputError(
            "This plot needs the results of a 1D model. Open project.qgz or report.html instead."
        )


def _axes(ax: Axes | None, title: str, across: str, up: str) -> Axes:
    ax = ax or plt.figure(figsize=(9, 4.5), layout="constrained").subplots()
    ax.set_title(_text(title), loc="left")
    ax.set(xlabel=across, ylabel=up)
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _finish(ax: Axes) -> Figure:
    if len(ax.get_legend_handles_labels()[1]) <= 14:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    figure = ax.figure
    return figure if isinstance(figure, Figure) else figure.figure


def _ground(ax: Axes, x: Any, z: Any, top: float, label: str) -> None:
    margin = 0.08 * (top - z.min()) + 0.02
    ax.fill_between(x, z.min() - margin, z, color=EARTH, zorder=2)
    ax.plot(x, z, color=GROUND, linewidth=1.2, label=label, zorder=3)
    ax.set(xlim=(min(x), max(x)), ylim=(z.min() - margin, top + margin))


def long_profile(
    results: StoredResults,
    reaches: Sequence[str],
    time: float | str | None,
    profile: str | None,
    ax: Axes | None,
) -> Figure:
    """Plot the bed and the water along reaches. See `Results.plot_profile`."""
    _require_reaches(results)
    ways = LongProfiles(results.folder / "mesh.nc", results.layer("reaches"))
    for name in reaches:
        _require(name, ways.segments["name"].unique(), "reach")
    way = ways.along(reaches)
    ax = _axes(ax, way.title, "Distance downstream (m)", describe("level").title)

    if results.summary["kind"] == "steady":
        if profile is not None:
            _require(profile, ways.flows, "profile")
        shown = {i: name for i, name in enumerate(ways.flows or ["Water level"]) if profile in (None, name)}
        top = -np.inf
    else:
        times = ways.times
        index = len(times) - 1 if time is None else int(np.abs(times - parse_duration(time)).argmin())
        shown, top = {index: f"Level at {clock(times[index])}"}, way.segments["max_level"].max()
        for name, style in (("max_level", "--"), ("min_level", ":")):
            ax.plot(way.middles, way.segments[name], style, color=COLOURS[1], label=describe(name).label)
    for k, (index, label) in enumerate(shown.items()):
        level, energy = way.read("level", index), way.read("energy", index)
        ax.plot(way.distance, level, color=COLOURS[k % len(COLOURS)], label=_text(label))
        ax.fill_between(way.distance, way.bed, level, color=WATER, alpha=0.6, linewidth=0)
        if len(shown) == 1:
            ax.plot(way.distance, energy, color="grey", linewidth=0.8, label=describe("energy").label)
        top = max(top, energy.max())
    _ground(ax, way.distance, way.bed, top, "Bed")
    return _finish(ax)


def cross_section(results: StoredResults, name: str, ax: Axes | None) -> Figure:
    """Plot a section's ground and water levels. See `Results.plot_section`."""
    _require_reaches(results)
    path = results.folder / "ground.csv"
    table = read_csv(path) if path.exists() else pd.DataFrame({"section": []})
    _require(name, table["section"].unique(), "section")
    offset, elevation = table[table["section"] == name][["offset", "elevation"]].to_numpy().T
    rows = results.layer("sections").query("name == @name")
    rows = rows if len(rows) else results.layer("generated_sections").query("name == @name")
    if "max_level" in rows:
        levels = {"Highest level": rows["max_level"].iloc[0], "Level at the end": rows["level"].iloc[0]}
    else:
        levels = dict(zip(rows.get("profile", ["Water level"]), rows["level"], strict=True))
    ax = _axes(ax, f"Section {name}, looking downstream", "Offset (m)", describe("level").title)
    for k, (label, level) in enumerate(levels.items()):  # the ground is drawn over these
        ax.axhline(level, color=COLOURS[k % len(COLOURS)], zorder=1.5, label=f"{_text(label)}: {level:.2f} m")
        ax.axhspan(elevation.min(), level, color=WATER, alpha=0.6, linewidth=0)
    highest = max(levels.values())
    _ground(
        ax, offset, elevation, max(highest, min(elevation.max(), 2 * highest - elevation.min())), "Ground"
    )
    return _finish(ax)


def hydrograph(results: StoredResults, stations: Sequence[str], quantity: str, ax: Axes | None) -> Figure:
    """Plot a quantity through time at stations. See `Results.plot_hydrograph`."""
    table, path = results.stations, results.folder / "fit.csv"
    if (results.folder / "daily.csv").exists() and quantity in results.summary["constituents"]:
        table = read_csv(results.folder / "daily.csv")
    elif "profile" in table or table["time"].nunique() < 2:
        raise InputError("A hydrograph needs an unsteady model with stations.")
    _require(quantity, table.columns[2:], "quantity")
    observed = read_csv(path).query("quantity == @quantity") if path.exists() else None
    end = table["time"].max()
    unit, seconds = time_unit(end)
    ax = _axes(ax, results.summary["title"], f"Time from the start ({unit})", describe(quantity).title)
    for k, name in enumerate(stations or table["station"].unique()):
        _require(name, table["station"].unique(), "station")
        rows, colour = table[table["station"] == name], COLOURS[k % len(COLOURS)]
        ax.plot(rows["time"] / seconds, rows[quantity], color=colour, label=_text(name))
        if observed is not None and len(seen := observed[observed["station"] == name]):
            ax.plot(
                seen["time"] / seconds,
                seen["value"],
                "o",
                color=colour,
                mfc="white",
                label=f"{_text(name)}, observed",
            )
    ax.set_xlim(0, end / seconds)
    return _finish(ax)


def momentum_budget(results: StoredResults, reach: str, ax: Axes | None) -> Figure:
    """Plot the terms of a reach's momentum balance through time. See `Results.plot_momentum`."""
    table = results.table("momentum")
    _require(reach, table["reach"].unique(), "reach")
    rows = table[table["reach"] == reach]
    unit, seconds = time_unit(rows["time"].max())
    ax = _axes(ax, f"Momentum budget of {reach}", f"Time from the start ({unit})", "Head (m)")
    for term, label, colour in shown_terms(rows):
        ax.plot(
            rows["time"] / seconds,
            rows[term],
            "--" if term == "level_difference" else "-",
            color=colour,
            label=label,
        )
    ax.set_xlim(0, rows["time"].max() / seconds)
    return _finish(ax)
