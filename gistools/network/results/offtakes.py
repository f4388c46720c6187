"""How well the offtakes are served, by the indicators of Molden and Gates (1990), and how sensitive they are.

In each output step an offtake gets a share of its demand. Adequacy is the mean of that share, counting no
more than all. Dependability is its coefficient of variation through time, and equity that among the offtakes:
for both, 0 is best. Steps count by the volume demanded in them.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from scipy.integrate import cumulative_trapezoid

from gistools.network.results.layers import Layers
from gistools.network.results.structures import MOST_ROWS, OperationLog
from gistools.problems import Problems, listing
from gistools.report.blocks import Finding, Section, Table
from gistools.report.wording import NO_VALUE, count, figure, fixed
from gistools.run.job import Product
from gistools.writing.outputs import VectorOutput

SENSITIVITY = (1.0, 2.0)  # per metre: low below the first, and high above the second
ADEQUACY = (0.8, 0.9)  # poor below the first, and good from the second


def _classed(values: np.ndarray, breaks: tuple[float, float], names: tuple[str, ...]) -> np.ndarray:
    return np.where(
        np.isnan(values), "", np.array(names, object)[np.searchsorted(breaks, np.nan_to_num(values))]
    )


def _mean(values: np.ndarray, weights: np.ndarray, axis: int = 0) -> np.ndarray:
    """Give the weighted mean of the finite values, or NaN where nothing has weight."""
    weights = np.where(np.isfinite(values) & np.isfinite(weights), weights, 0)
    total = weights.sum(axis=axis)
    return (np.where(weights > 0, values, 0) * weights).sum(axis=axis) / np.where(total > 0, total, np.nan)


def _variation(values: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    mean = _mean(values, weights, axis)
    spread = np.sqrt(_mean((values - np.expand_dims(mean, axis)) ** 2, weights, axis))
    return spread / np.where(mean > 0, mean, np.nan)


def indicators(delivered: np.ndarray, demanded: np.ndarray) -> tuple[dict[str, np.ndarray], float]:
    """Give the offtakes' columns and the scheme's equity, from volumes with a row for each step."""
    # The tail of a ramp is no turn.
    due = demanded > 0.05 * np.nan_to_num(demanded).max(axis=0)
    share = delivered / np.where(due, demanded, np.nan)
    overall = delivered.sum(axis=0) / np.where(due.any(axis=0), demanded.sum(axis=0), np.nan)
    columns = {
        "demanded": demanded.sum(axis=0),
        "delivered": delivered.sum(axis=0),
        "adequacy": _mean(np.minimum(share, 1), demanded),
        "dependability": _variation(share, demanded, 0),
        "relative_supply": overall / max(float(_mean(overall, np.ones(len(overall)))), 1e-300),
    }
    return columns, float(_mean(_variation(share, due * 1.0, 1), np.nansum(demanded, axis=1)))


def _demanded(times: np.ndarray, demand: np.ndarray | None, outputs: np.ndarray | None) -> np.ndarray:
    """Give the volume demanded in each output step, or the discharge in each steady flow."""
    if demand is None:
        return np.full(len(times) if outputs is None else len(outputs) - 1, np.nan)
    if outputs is None:
        return demand
    both = np.union1d(times, outputs)
    return np.diff(
        cumulative_trapezoid(np.interp(both, times, demand), both, initial=0)[np.isin(both, outputs)]
    )


def with_offtakes(product: Product, layers: Layers, log: OperationLog, problems: Problems) -> Product:
    """Add the layer `offtakes` and its indicators to the results, and warn of those that go short."""
    channels, found, unsteady = layers.channels, log.structures, product.period is not None
    built = [i for i, one in enumerate(channels.structures) if one.is_offtake]
    built.sort(key=lambda i: channels.structures[i].given.row)
    drawn = [i for i, feed in enumerate(channels.feeds) if feed.values.min() < 0]
    if not built and not drawn:
        return product
    operated, feeds = [channels.structures[i] for i in built], [channels.feeds[i] for i in drawn]
    names = np.array([*(one.given.name for one in operated), *(feed.name for feed in feeds)], object)
    shapes = [one.given.fields["geometry"] for one in operated]
    shapes += [
        channels.inputs.layers["sources"].frame.geometry[feed.row].representative_point() for feed in feeds
    ]
    demands = [*(one.demand for one in operated), *(np.maximum(-feed.values, 0) for feed in feeds)]
    demanded = np.column_stack(
        [_demanded(channels.series.times, one, log.times if unsteady else None) for one in demands]
    )
    flows = np.c_[found.discharge[:, built], np.maximum(-log.source_discharge[:, drawn], 0)]
    delivered = (
        np.diff(np.c_[found.volume[:, built], log.source_volume[:, drawn]], axis=0) if unsteady else flows
    )
    blank = np.full((len(flows), len(drawn)), np.nan)
    # A module's opening is its baffle, which does not move.
    fixed_baffle = [one.given.structure.type == "module" for one in channels.structures]
    found = found._replace(opening_sensitivity=np.where(fixed_baffle, np.nan, found.opening_sensitivity))

    rows, equity = [], []
    for steps in [slice(None)] if unsteady else [slice(i, i + 1) for i in range(len(flows))]:
        columns, spread = indicators(delivered[steps], demanded[steps])
        columns["adequacy_class"] = _classed(columns["adequacy"] + 1e-9, ADEQUACY, ("poor", "fair", "good"))
        for name in ("level_sensitivity", "opening_sensitivity"):
            values = _mean(np.c_[getattr(found, name)[:, built], blank][steps], np.abs(flows[steps]))
            columns |= {
                name: values,
                f"{name}_class": _classed(values, SENSITIVITY, ("low", "moderate", "high")),
            }
        rows.append(columns)
        equity.append(spread)
    types = [*(one.given.structure.type for one in operated), *["source"] * len(feeds)]
    frame = layers.frame(shapely.force_2d(shapes), {"name": names, "type": types}, rows)
    styles = ["level_sensitivity_class", "opening_sensitivity_class", "adequacy_class"][
        : 2 + any(d is not None for d in demands)
    ]
    styles = styles[::-1] if not built else styles
    layer = VectorOutput(
        "offtakes",
        "Offtakes",
        frame,
        style="offtakes",
        quantity=styles[0],
        alternatives=tuple(styles[1:]),
        visible=bool(built),
        shown_profile=layers.shown,
    )
    scheme = {
        name: float(_mean(frame[name].to_numpy(), frame["demanded"].to_numpy()))
        for name in ("adequacy", "dependability")
    }
    scheme["equity"] = float(_mean(np.array(equity), np.ones(len(equity))))
    short = frame[(frame["adequacy"] < ADEQUACY[1]) & (frame["type"] != "source")].sort_values("adequacy")
    if len(short):
        problems.warning(
            f"{listing(short['name'].unique())} get less than {ADEQUACY[1]:.0%} of their demand.",
            "Raise the level at them, or open them further.",
            file=channels.inputs.layers["structures"].file, layer="structures",
            geometry=short.geometry.iloc[0],
        )  # fmt: skip
    if not built:
        return product.adding([layer], summary={"offtakes": scheme})
    return product.adding(
        [layer], None, {"offtakes": scheme}, _findings(frame, scheme), [_section(frame, unsteady)]
    )


def _findings(frame: pd.DataFrame, scheme: dict[str, float]) -> list[Finding]:
    findings, high = [], frame["name"][frame["level_sensitivity_class"] == "high"].unique()
    if np.isfinite(scheme["adequacy"]):
        worst = frame.iloc[int(frame["adequacy"].argmin())]
        text = "Every offtake gets its demand."
        if is_short := worst["adequacy"] < 0.995:
            text = f"The worst served is {worst['name']}, with {worst['adequacy']:.0%}. "
            text += f"Shares differ between offtakes by {scheme['equity']:.0%} on average."
        place = (worst.geometry.x, worst.geometry.y) if is_short else None
        findings.append(
            Finding("Demand met", f"{scheme['adequacy']:.0%}", text, place, worst["adequacy"] < ADEQUACY[1])
        )
    text = f"A change of 10 cm in the canal changes the flow by over 20% at {listing(high, 3)}."
    return findings + [Finding("Highly sensitive", count(len(high), "offtake"), text)] * bool(len(high))


def _section(frame: pd.DataFrame, unsteady: bool) -> Section:
    unit, flows = "m³" if unsteady else "m³/s", ["profile"] * ("profile" in frame)
    rows = [
        [row["name"], *(row[name] for name in flows), row["level_sensitivity_class"] or NO_VALUE]
        + [figure(row[name]) for name in ("demanded", "delivered")]
        + [
            fixed(row[name])
            for name in ("adequacy", "dependability", "level_sensitivity", "opening_sensitivity")
        ]
        for row in frame.sort_values("adequacy", kind="stable").head(MOST_ROWS).to_dict("records")
    ]
    columns = ["Offtake", *["Flow"] * len(flows), "Sensitivity", f"Demanded ({unit})", f"Delivered ({unit})"]
    columns += ["Adequacy", "Dependability", "To level (1/m)", "To opening (1/m)"]
    note = (
        "Adequacy is the share of the demand that is met: good from 0.9, poor under 0.8. "
        "Dependability is how much "
        "that share varies through time: good up to 0.1. A sensitivity of 2 means that 10 cm changes "
        "the flow by 20%."
    )
    return Section(
        "Offtakes",
        "What each offtake gets, the worst served first.",
        [Table("", columns, rows, 2 + len(flows), note)],
    )
