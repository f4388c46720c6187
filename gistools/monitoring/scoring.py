"""A piezometer's readings judged against its model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gistools.monitoring.build import DAY, Record
from solvers.monitoring.alarms import FEWEST, WINDOW, Trial, Watch, errors_of, running_mean

STATUSES = {
    "alarm": "#d55e00",
    "drifting": "#e69f00",
    "watch": "#f0e442",
    "normal": "#009e73",
    "not read": "#bdbdbd",
}
UNSEEN = 0.05  # of the range of levels: beyond it the model is guessing


@dataclass(frozen=True, eq=False)
class Scored:
    record: Record
    watch: Watch
    trials: dict[str, Trial]  # none with a saved model
    latest: float  # the time of the dam's last reading

    @cached_property
    def table(self) -> pd.DataFrame:
        record, watch, times = self.record, self.watch, self.record.causes.time
        predicted, judged = watch.predictor(record.causes), np.arange(len(times)) >= record.learnt
        miss, (low, high) = record.heads - predicted, watch.predictor.arrays["range"]
        outside = judged & (np.abs(miss) > watch.band)
        # One wild reading is an alarm of its own, and no drift.
        drift = running_mean(times, miss.clip(-2 * watch.band, 2 * watch.band))
        return pd.DataFrame(
            {
                "station": record.name,
                "date": pd.to_datetime((times * DAY).round(), unit="s"),
                "use": np.where(judged, "test", "training"),
                "observed": record.heads,
                "head": predicted,
                "low": predicted - watch.band,
                "high": predicted + watch.band,
                "drift": drift,
                "outside": outside,
                "drifting": judged & (np.abs(drift) > watch.drift),
                "extrapolated": np.abs(record.causes.level - (low + high) / 2)
                > (0.5 + UNSEEN) * (high - low),
            }
        )

    @cached_property
    def status(self) -> str:
        times, table = self.record.causes.time, self.table
        usual = np.median(np.diff(times)) if len(times) > 1 else 0
        if self.record.learnt == len(times) or self.latest - times[-1] > max(WINDOW, FEWEST * usual):
            return "not read"
        if table["outside"].iloc[-1]:
            return "alarm"
        if table["drifting"].iloc[-1]:
            return "drifting"
        return (
            "watch" if (table["outside"] | table["drifting"])[times > times[-1] - WINDOW].any() else "normal"
        )

    @property
    def since(self) -> pd.Timestamp:
        """When the present alarm or drift began."""
        flags = self.table["outside" if self.status == "alarm" else "drifting"].to_numpy()
        return self.table["date"].iloc[min(np.flatnonzero(~flags).max(initial=-1) + 1, len(flags) - 1)]

    def validation(self) -> pd.DataFrame:
        """The chosen model's predictions of training readings that it had not seen."""
        predicted = self.trials[self.watch.predictor.model].validated
        heads = self.record.heads[self.record.learnt - len(predicted) : self.record.learnt]
        return pd.DataFrame(
            {"station": self.record.name, "quantity": "head", "value": heads, "computed": predicted}
        )

    def errors(self) -> list[dict[str, Any]]:
        """Of each model, on each part of the readings."""
        record, rows = self.record, []
        learnt, chosen = record.learnt, self.watch.predictor.model
        for model, trial in (self.trials or {chosen: Trial(self.watch.predictor, np.empty(0))}).items():
            predicted = trial.predictor(record.causes)
            parts = {
                "training": (record.heads[:learnt], predicted[:learnt]),
                "validation": (record.heads[learnt - len(trial.validated) : learnt], trial.validated),
                "test": (record.heads[learnt:], predicted[learnt:]),
            }
            about = {"station": record.name, "model": model, "chosen": model == chosen}
            rows += [about | {"use": use} | errors_of(*pair) for use, pair in parts.items() if len(pair[0])]
        return rows

    def summary(self) -> dict[str, Any]:
        test, last = self.table[self.table["use"] == "test"], self.table.iloc[-1]
        return {
            "status": self.status,
            "model": self.watch.predictor.model,
            "band": self.watch.band,
            "drift_limit": self.watch.drift,
            "trend": self.watch.predictor.trend,
            "last_date": last["date"].isoformat(),
            "last_miss": last["observed"] - last["head"],
            "drift": last["drift"],
            "tested": len(test),
            "rmse": ((test["observed"] - test["head"]) ** 2).mean() ** 0.5,
            "outside_share": test["outside"].mean(),
            "drifting_share": test["drifting"].mean(),
        }
