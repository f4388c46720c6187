"""The momentum budget of each reach through time."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gistools.network.channels import Channels
from gistools.report.blocks import COLOURS, Chart, Section, Series
from gistools.report.wording import time_unit
from gistools.run.job import Product
from solvers.channel.network import Flow
from solvers.channel.unsteady.momentum import TERMS

LABELS = {
    "level_difference": "Level difference", "friction": "Friction", "acceleration": "Acceleration",
    "convection": "Convection", "structures": "Structures and falls",
}  # fmt: skip


class MomentumBudget:
    """Sums the terms of the momentum equation over each feature's links, as heads in metres.

    Where a feature's parts meet, the level may drop over a structure.
    """

    def __init__(self, channels: Channels) -> None:
        network, reaches = channels.network, channels.topology.reaches
        feature = np.array([reach.feature for reach in reaches])
        self._names = list({reach.feature: reach.name for reach in reaches}.values())
        self._feature, joined = (
            feature[network.reach[network.link_start]],
            np.flatnonzero(np.diff(feature) == 0),
        )
        self._joints, self._joined = network.first_point[joined + 1], feature[joined]
        self._times: list[float] = []
        self._rows: list[np.ndarray] = []

    def add(self, flow: Flow) -> None:
        """Keep the terms of one output time."""
        assert flow.heads is not None
        count, drops = len(self._names), flow.level[self._joints - 1] - flow.level[self._joints]
        rows = np.array(
            [
                *(np.bincount(self._feature, term, count) for term in flow.heads),
                np.bincount(self._joined, drops, count),
            ]
        )
        rows[TERMS.index("level_difference")] += rows[-1]
        self._times.append(flow.time)
        self._rows.append(rows)

    def table(self) -> pd.DataFrame:
        """Give the table `momentum`, with a row for each reach and time."""
        terms = np.array(self._rows).transpose(1, 2, 0).reshape(len(TERMS) + 1, -1).round(7) + 0.0
        keys = {
            "reach": np.repeat(np.array(self._names, object), len(self._times)),
            "time": np.tile(self._times, len(self._names)),
        }
        return pd.DataFrame(keys | dict(zip((*TERMS, "structures"), terms, strict=True)))[[*keys, *LABELS]]


def shown_terms(rows: pd.DataFrame) -> list[tuple[str, str, str]]:
    """List the column, label and colour of each term that is worth a line in a chart."""
    colours = ("#000000", *COLOURS)
    return [
        (*pair, colour)
        for pair, colour in zip(LABELS.items(), colours, strict=False)
        if pair[0] != "structures" or rows[pair[0]].any()
    ]


def with_budget(product: Product, budget: MomentumBudget) -> Product:
    """Add the table `momentum` to the results, and a chart of the reach whose fall varies most."""
    table = budget.table()
    name = str(table.groupby("reach", sort=False)["level_difference"].std().fillna(0).idxmax())
    rows = table[table["reach"] == name]
    unit, seconds = time_unit(rows["time"].max())
    lines = [
        Series(
            label,
            rows["time"] / seconds,
            rows[term],
            colour,
            "dashes" if term == "level_difference" else "line",
        )
        for term, label, colour in shown_terms(rows)
    ]
    text = (
        "The fall of the water along a reach is spent on friction, on speeding the flow up through time "
        "(acceleration) and along the channel (convection). Shown is the reach where it varies most."
    )
    chart = Chart(name, f"{unit.capitalize()} from the start", "Head (m)", lines)
    return product.adding(
        tables={"momentum": table}, sections=[Section("What drives the flow", text, [chart])]
    )
