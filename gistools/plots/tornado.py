"""The tornado plot of a sensitivity table."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gistools.report.blocks import COLOURS
from gistools.schema.quantities import DERIVED, quantity

KEYS = ["station", "profile", "quantity", "statistic"]
MOST_OUTPUTS, MOST_BARS = 5, 15
_FLOW = ("level", "head", "drawdown", "settlement", "discharge")


def chosen_outputs(table: pd.DataFrame) -> list[pd.DataFrame]:
    """For each main quantity, pick the rows of the place where it moves most, sorted by falling effect."""
    table = table.fillna(dict.fromkeys(KEYS, ""))
    swing = table[["down", "up"]].sub(table["base"], axis=0).abs().max(axis=1).fillna(0)
    worst = np.where(table["quantity"] == "oxygen", "lowest", "highest")
    table = table.assign(swing=swing)[(table["statistic"] == "") | (table["statistic"] == worst)]
    names = list(dict.fromkeys(table["quantity"]))
    names.sort(key=lambda name: (name in _FLOW) + 2 * (name in DERIVED or name.startswith(("min_", "max_"))))
    found: list[pd.DataFrame] = []
    for name in names:
        own = table[table["quantity"] == name]
        top = own.loc[own["swing"].idxmax()]
        if top["swing"] > 1e-5 * own["base"].abs().max() or (name == names[-1] and not found):
            rows = own[(own[KEYS] == top[KEYS]).all(axis=1)]
            found.append(rows.sort_values("swing", ascending=False, kind="stable").head(MOST_BARS))
    return found[:MOST_OUTPUTS]


def output_title(rows: pd.DataFrame) -> str:
    """Name the result that these rows are about, such as "Highest water level at the bridge"."""
    station, profile, name, statistic = rows.iloc[0][KEYS]
    if not station:
        return str(name)
    what = f"{statistic.capitalize()} {quantity(name).word}" if statistic else quantity(name).label
    return f"{what} at {station}" + f", {profile}" * bool(profile)


def output_unit(rows: pd.DataFrame) -> str:
    """The unit of the result that these rows are about."""
    first = rows.iloc[0]
    return quantity(first["quantity"]).unit if first["station"] else ""


def draw_tornado(table: pd.DataFrame, change: float, figure: Figure | None = None) -> Figure:
    """Draw how far each parameter moves the main results when it is changed by the share `change`."""
    outputs = chosen_outputs(table)
    figure = figure or Figure()
    figure.set_layout_engine("constrained")
    figure.set_size_inches(9, sum(1.1 + 0.3 * len(rows) for rows in outputs) + 0.4)
    for ax, rows in zip(figure.subplots(len(outputs), squeeze=False)[:, 0], outputs, strict=True):
        places, first = np.arange(len(rows)), rows.iloc[0]
        for side, word, colour, shift in zip(
            ("down", "up"), ("less", "more"), COLOURS, (-0.2, 0.2), strict=False
        ):
            ax.barh(
                places + shift,
                rows[side] - rows["base"],
                0.4,
                color=colour,
                label=f"{100 * change:g} % {word}",
            )
        ax.set_yticks(places, rows["parameter"], parse_math=False)
        ax.set_title(output_title(rows), loc="left", parse_math=False)
        ax.set_xlabel(f"Change from {first['base']:.4g} {output_unit(rows)}")
        ax.axvline(0, color="black", linewidth=0.6)
        ax.invert_yaxis()
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    return figure
