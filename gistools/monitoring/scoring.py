"""A piezometer's readings judged against its model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gistools.monitoring.build import DAY, Record
from solvers.monitoring.alarms import (
    DRIFT_WINDOW,
    FEWEST_FOR_DRIFT,
    AlarmModel,
    Candidate,
    error_measures,
    running_mean,
)

STATUSES = {
    "alarm": "#d55e00",
    "drifting": "#e69f00",
    "watch": "#f0e442",
    "normal": "#009e73",
    "not read": "#bdbdbd",
}
UNSEEN = 0.05  # of the range of levels: beyond it the model is guessing


@dataclass(frozen=True, eq=False)
class ScoredRecord:
    """One piezometer's readings beside its model's predictions, with the alarms that follow."""

    record: Record
    alarm_model: AlarmModel
    candidates: dict[str, Candidate]  # none with a saved model
    latest: float  # the time of the dam's last reading

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of stations.csv: each reading with its prediction, band, drift and flags."""
        record, alarm_model, times = self.record, self.alarm_model, self.record.regressors.time
        predicted, judged = (
            alarm_model.fitted(record.regressors),
            np.arange(len(times)) >= record.training_count,
        )
        residual, (low, high) = record.heads - predicted, alarm_model.fitted.arrays["range"]
        outside = judged & (np.abs(residual) > alarm_model.band)
        # One outlier is an alarm of its own, and no drift.
        drift = running_mean(times, residual.clip(-2 * alarm_model.band, 2 * alarm_model.band))
        return pd.DataFrame(
            {
                "station": record.name,
                "date": pd.to_datetime((times * DAY).round(), unit="s"),
                "use": np.where(judged, "test", "training"),
                "observed": record.heads,
                "head": predicted,
                "low": predicted - alarm_model.band,
                "high": predicted + alarm_model.band,
                "drift": drift,
                "outside": outside,
                "drifting": judged & (np.abs(drift) > alarm_model.drift),
                "extrapolated": np.abs(record.regressors.level - (low + high) / 2)
                > (0.5 + UNSEEN) * (high - low),
            }
        )

    @cached_property
    def status(self) -> str:
        """The piezometer's present state, which is one of STATUSES."""
        times, table = self.record.regressors.time, self.table
        usual = np.median(np.diff(times)) if len(times) > 1 else 0
        if self.record.training_count == len(times) or self.latest - times[-1] > max(
            DRIFT_WINDOW, FEWEST_FOR_DRIFT * usual
        ):
            return "not read"
        if table["outside"].iloc[-1]:
            return "alarm"
        if table["drifting"].iloc[-1]:
            return "drifting"
        return (
            "watch"
            if (table["outside"] | table["drifting"])[times > times[-1] - DRIFT_WINDOW].any()
            else "normal"
        )

    @property
    def since(self) -> pd.Timestamp:
        """The date on which the present alarm or drift began."""
        flags = self.table["outside" if self.status == "alarm" else "drifting"].to_numpy()
        return self.table["date"].iloc[min(np.flatnonzero(~flags).max(initial=-1) + 1, len(flags) - 1)]

    def validation(self) -> pd.DataFrame:
        """Tabulate the chosen model's predictions of the training readings that it had not seen."""
        predicted = self.candidates[self.alarm_model.fitted.model].validated
        heads = self.record.heads[self.record.training_count - len(predicted) : self.record.training_count]
        return pd.DataFrame(
            {"station": self.record.name, "quantity": "head", "value": heads, "computed": predicted}
        )

    def errors(self) -> list[dict[str, Any]]:
        """Give the rows of errors.csv: the errors of each model in training, validation and test."""
        record, rows = self.record, []
        training_count, chosen = record.training_count, self.alarm_model.fitted.model
        for model, candidate in (
            self.candidates or {chosen: Candidate(self.alarm_model.fitted, np.empty(0))}
        ).items():
            predicted = candidate.fitted(record.regressors)
            parts = {
                "training": (record.heads[:training_count], predicted[:training_count]),
                "validation": (
                    record.heads[training_count - len(candidate.validated) : training_count],
                    candidate.validated,
                ),
                "test": (record.heads[training_count:], predicted[training_count:]),
            }
            about = {"station": record.name, "model": model, "chosen": model == chosen}
            rows += [
                about | {"use": use} | error_measures(*pair) for use, pair in parts.items() if len(pair[0])
            ]
        return rows

    def summary(self) -> dict[str, Any]:
        """Give this piezometer's entry in summary.json."""
        test, last = self.table[self.table["use"] == "test"], self.table.iloc[-1]
        return {
            "status": self.status,
            "model": self.alarm_model.fitted.model,
            "band": self.alarm_model.band,
            "drift_limit": self.alarm_model.drift,
            "trend": self.alarm_model.fitted.trend,
            "last_date": last["date"].isoformat(),
            "last_miss": last["observed"] - last["head"],
            "drift": last["drift"],
            "tested": len(test),
            "rmse": ((test["observed"] - test["head"]) ** 2).mean() ** 0.5,
            "outside_share": test["outside"].mean(),
            "drifting_share": test["drifting"].mean(),
        }
