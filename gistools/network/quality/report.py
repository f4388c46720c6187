"""What the report says of the water quality in a channel model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gistools.network.quality.solution import Compliance, Pollution
from gistools.network.results.long_profile import LongProfile
from gistools.problems import listing
from gistools.quality.limits import leading
from gistools.report.blocks import COLOURS, Chart, Finding, Section, Series, Table
from gistools.report.history import charted_stations, time_chart
from gistools.report.wording import NO_VALUE, amount, distance, figure, moment
from gistools.run.job import Product
from gistools.schema.quantities import quantity

MOST_CHARTS = 8
MOST_SHARES = 4  # dischargers named for a place


def findings(pollution: Pollution, product: Product) -> Iterator[Finding]:
    """Give the report's findings: the length that fails, the worst points and the cut that is needed."""
    summary, compliances = product.summary["quality"], pollution.compliances
    if compliances:
        failing, whole = 1000 * summary["failing_km"], pollution.cells.length.sum()
        broken = ", ".join(str(one.limit) for one in compliances if one.failing or not failing)
        text = (
            f"Of {distance(whole)}, with {broken}."
            if failing
            else f"Nowhere is there {broken.replace(', ', ', or ')}."
        )
        text += " These are usual limits, as the model sets none." if compliances[0].limit.usual else ""
        yield Finding(
            "River failing its limits", distance(failing) if failing else "None", text, alarming=bool(failing)
        )
    for compliance in sorted(compliances, key=lambda one: -one.failing)[:3]:
        yield _worst(pollution, compliance, product.tables.get("shares"))
    if not compliances:
        name, cells = leading(pollution.setup.settings.constituents), pollution.cells.graph.cells
        values = np.max([one.highest[name][:cells] for one in pollution.solved], axis=0)
        reach, chainage, point = pollution.locate(int(values.argmax()))
        yield Finding(
            f"Highest {quantity(name).word}",
            amount(values.max(), quantity(name).unit),
            f"At {distance(chainage)} along {reach}.",
            (point.x, point.y),
        )
    if cut := summary.get("cut"):
        yield _cut(cut)


def _worst(pollution: Pollution, compliance: Compliance, shares: pd.DataFrame | None) -> Finding:
    limit, (reach, chainage, point) = compliance.limit, pollution.locate(compliance.cell)
    text = f"At {distance(chainage)} along {reach}"
    text += (
        f", with the flow ‘{pollution.channels.profiles[compliance.flow]}’."
        if len(pollution.solved) > 1
        else "."
    )
    text += f" The limit of {limit.value:g} is " + (
        f"broken along {distance(compliance.failing)}." if compliance.failing else "met."
    )
    if (
        compliance.failing
        and shares is not None
        and len(shares)
        and (own := shares[shares["place"] == f"worst {limit.key}"])["share"].notna().any()
    ):
        top = own.loc[own["share"].idxmax()]
        text += f" The largest share there, {top['share']:.0%}, comes from {top['source']}."
    topic = limit.topic
    return Finding(
        topic, amount(compliance.value, limit.shown.unit), text, (point.x, point.y), bool(compliance.failing)
    )


def _cut(cut: Mapping[str, Any]) -> Finding:
    names = listing(cut["sources"], 3)
    if cut["needed"] is not None:
        return Finding(
            "Cut in loads needed",
            f"{cut['needed']:.1%}" if cut["needed"] else "None",
            f"Of every pollutant from {names}, to meet all the limits.",
        )
    left = distance(1000 * cut["failing_km_without"])
    text = f"With no pollution at all from {names}, {left} would still fail."
    met = [
        f"{share:.1%} meets the limit of {quantity(key.removesuffix('_min')).word}"
        for key, share in cut["by_limit"].items()
        if share
    ]
    return Finding(
        "Cut in loads needed",
        "Not enough",
        text + (f" A cut of {', and '.join(met)}." if met else ""),
        alarming=True,
    )


def sections(
    pollution: Pollution, product: Product, long_profile: LongProfile, landmarks: list[tuple[float, str]]
) -> list[Section]:
    """Make the report's sections: the charts along the river, the stations and the shares."""
    limited = [limit.shown.name for limit in pollution.setup.limits]
    names = list(
        dict.fromkeys([*limited, *product.tables["fit"]["quantity"], *pollution.setup.settings.constituents])
    )
    names = [name for name in names if name in pollution.setup.names][:MOST_CHARTS]
    frame = next(layer.frame for layer in product.vectors if layer.name == "stations")
    charts = [_along(pollution, product, name, long_profile, landmarks) for name in names]
    text = f"Along {long_profile.title}." + (
        " Dots are measurements."
        if any(len(one.series) and one.series[-1].mark == "dots" for one in charts)
        else ""
    )
    return [
        Section("Water quality", text, charts),
        *_stations(pollution, product, frame, names),
        *_shares(product.tables.get("shares"), names),
    ]


def _along(
    pollution: Pollution,
    product: Product,
    name: str,
    long_profile: LongProfile,
    landmarks: list[tuple[float, str]],
) -> Chart:
    unit, size = ("km", 1000) if long_profile.distance[-1] > 3000 else ("m", 1)
    rows, x, profiles = long_profile.segments.index, long_profile.middles / size, pollution.channels.profiles
    series, seen = [], product.tables["fit"]
    for flow, (quality, colour) in enumerate(zip(pollution.solved, COLOURS, strict=False)):
        label = (
            profiles[flow]
            if len(pollution.solved) > 1
            else "Daily mean"
            if pollution.setup.daily
            else "Model"
        )
        lines = {} if pollution.unsteady else {label: quality.values}
        if pollution.varies and len(pollution.solved) == 1:
            lines |= {"Highest": quality.highest, "Lowest": quality.lowest}
        for index, (title, values) in enumerate(lines.items()):
            series.append(
                Series(
                    title,
                    x,
                    pollution.cells.by_link(values[name])[rows],
                    COLOURS[5] if index else colour,
                    "dashes" if index > 1 - pollution.unsteady else "line",
                )
            )
    series += [
        Series("Limit", x[[0, -1]], [one.value] * 2, "#555555", "dashes")
        for one in pollution.setup.limits
        if one.shown.name == name
    ]
    places = {station: place / size for place, station in landmarks}
    for flow, profile in enumerate([] if pollution.unsteady else (profiles or [""])[: len(COLOURS)]):
        own = seen[(seen["quantity"] == name) & seen["station"].isin(places) & (seen["profile"] == profile)]
        if len(own):
            series.append(
                Series(
                    "" if len(profiles) > 1 else "Measured",
                    own["station"].map(places),
                    own["value"],
                    COLOURS[flow if len(profiles) > 1 else 1],
                    "dots",
                )
            )
    return Chart(
        quantity(name).label, f"Distance downstream ({unit})", quantity(name).title, series, small=True
    )


def _stations(pollution: Pollution, product: Product, frame: pd.DataFrame, names: list[str]) -> list[Section]:
    if frame.empty:
        return []
    cells = {"Station": frame["name"]} | ({"Flow": frame["profile"]} if "profile" in frame else {})
    texts, start, charts = len(cells), pollution.channels.inputs.start, []
    for name in names[: 2 if pollution.unsteady else 6]:
        column = ("min_" if name == "oxygen" else "max_") * pollution.unsteady + name
        cells[quantity(column).title] = frame[column].map(figure)
        for key, title in (("arrival", "arrives"), ("peak_time", "peaks")):
            if f"{key}_{name}" in frame:
                cells[f"{quantity(name).label} {title}"] = [
                    NO_VALUE if np.isnan(time) else moment(time, start) for time in frame[f"{key}_{name}"]
                ]
    if pollution.varies and len(pollution.solved) == 1:
        history, seen = product.tables["stations" if pollution.unsteady else "daily"], product.tables["fit"]
        for station in charted_stations(list(frame["name"]), seen):
            for name in names[:2]:
                own = seen[
                    (seen["station"] == station)
                    & (seen["quantity"] == name)
                    & (pollution.unsteady | (seen["time"] > 0))
                ]
                charts.append(time_chart(station, name, history[history["station"] == station], own))
    text = (
        "Daily means, and the course of the day from midnight."
        if pollution.setup.daily
        else "At each named place."
    )
    return [
        Section(
            "Quality at the stations",
            text,
            [Table("", list(cells), list(zip(*cells.values(), strict=True)), texts), *charts],
        )
    ]


def _shares(shares: pd.DataFrame | None, names: list[str]) -> list[Section]:
    if shares is None or shares.empty:
        return []
    keys, rows = [key for key in ("place", "constituent", "profile") if key in shares], []
    worst = shares["place"].str.startswith("worst ")
    chosen = shares[worst if worst.any() else shares["constituent"].isin(names[:2])]
    for (place, name, *flow), own in chosen[chosen["share"] >= 0.005].groupby(keys, sort=False):
        top = own.nlargest(MOST_SHARES, "share")
        what = "Lack of oxygen" if name == "oxygen" else quantity(str(name)).label
        rows.append(
            [
                what,
                "Its worst point" if worst.any() else place,
                *flow,
                ", ".join(
                    f"{source} {share:.0%}" for source, share in zip(top["source"], top["share"], strict=True)
                ),
            ]
        )
    text = (
        "A discharger's share is how much less there would be if its water were clean. "
        "shares.csv has them all, for every station."
    )
    columns = ["Of", "At", *["Flow"] * (len(keys) - 2), "Largest shares"]
    return (
        [Section("Where the pollution comes from", text, [Table("", columns, rows[:40], len(columns))])]
        if rows
        else []
    )
