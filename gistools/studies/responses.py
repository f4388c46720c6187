"""The results of a run as one row of numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gistools.studies.run_result import RunResult

LABELS = ("station", "time", "profile")


def responses(result: RunResult, keyed: bool = True) -> tuple[Any, np.ndarray]:
    """Give a table of what each number is, if `keyed`, and the numbers themselves.

    They are each station's values, or their extremes and mean in a run through time, and then the run's
    figures.
    """
    table, keys, values = result.stations, [], []
    stations = table["station"]
    transient = "profile" not in table and len(np.unique(table["time"])) > 1
    starts = np.flatnonzero(np.r_[True, stations[1:] != stations[:-1]][: len(stations)])
    for name in (name for name in table if name not in LABELS and table[name].dtype.kind == "f"):
        found, rows = {"": table[name]}, np.arange(len(stations))
        if transient:
            mean = np.add.reduceat(table[name], starts) / np.diff(np.r_[starts, len(stations)])
            found = {
                "highest": np.fmax.reduceat(table[name], starts),
                "lowest": np.fmin.reduceat(table[name], starts),
                "mean": mean,
            }
            rows = starts
        for statistic, column in found.items():
            values.append(column)
            profiles = table["profile"][rows] if "profile" in table else [""] * len(rows)
            keys += (
                [(*place, name, statistic) for place in zip(stations[rows], profiles, strict=True)]
                if keyed
                else []
            )
    keys += [("", "", name, "") for name in result.figures]
    frame = pd.DataFrame(keys, columns=["station", "profile", "quantity", "statistic"]) if keyed else None
    return frame, np.concatenate([*values, list(result.figures.values())])
