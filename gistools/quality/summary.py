"""What summary.json and the stations say of the constituents, in any kind of model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gistools.schema.quantities import quantity
from solvers.quality.reactions import Kinetics
from solvers.quality.river import balances

ARRIVED = 0.05  # share of its rise at which a pollutant has arrived
NOTICED = 1e-4  # share of the greatest concentration anywhere: a smaller rise is none


def constituent_summary(
    kinetics: Kinetics, names: Sequence[str], accounts: Sequence[dict[str, np.ndarray]]
) -> dict[str, Any]:
    """Summarise each constituent's unit and mass balance, for summary.json.

    Masses are those of the last account, in concentration × 1000 m³, which for mg/L is kg.
    """
    found = [balances(kinetics, account) for account in accounts]
    summary = {
        name: {"label": quantity(name).label, "unit": quantity(name).unit} for name in (*names, *found[-1])
    }
    for name, last in found[-1].items():
        masses = {key: value / 1000 for key, value in last.items() if key != "balance_error"}
        summary[name] |= {"balance_error": max(one[name]["balance_error"] for one in found), "masses": masses}  # type: ignore[dict-item]
    return summary


def passage_columns(times: np.ndarray, histories: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Find when each pollutant arrives and peaks, from a row for each time and a column per station."""
    columns = {}
    for name, history in histories.items():
        if name in ("temperature", "oxygen", "alkalinity", "inorganic_carbon") or not history.size:
            continue
        rise, stations = history - history[0], np.arange(history.shape[1])
        mark, seen = ARRIVED * rise.max(axis=0), rise.max(axis=0) > NOTICED * history.max()
        after = np.maximum((rise > mark).argmax(axis=0), 1).clip(max=len(times) - 1)
        share = (mark - rise[after - 1, stations]) / np.maximum(
            rise[after, stations] - rise[after - 1, stations], 1e-300
        )
        columns[f"arrival_{name}"] = np.where(
            seen, times[after - 1] + share.clip(0, 1) * (times[after] - times[after - 1]), np.nan
        )
        columns[f"peak_time_{name}"] = np.where(seen, times[rise.argmax(axis=0)], np.nan)
    return columns
