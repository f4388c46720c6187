"""models.json: the chosen models as plain numbers, with all that is needed to score later readings."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gistools.problems import InputError, Problem
from gistools.version import FORMAT
from gistools.writing.tables import write_json
from solvers.monitoring.alarms import AlarmModel
from solvers.monitoring.model_names import MODELS
from solvers.monitoring.models import FittedModel
from solvers.monitoring.regressors import regressors_at

FILE_NAME = "models.json"
HISTORY = 1100.0  # days of the series that are kept for the lags: twelve times the longest


@dataclass(frozen=True, eq=False)
class SavedModels:
    """The contents of models.json. Times are days from 1970."""

    series: dict[str, np.ndarray]  # the reservoir's level first
    lowest_level: float | None
    changes: np.ndarray
    alarm_models: dict[str, AlarmModel]
    fitted_to: dict[str, float]  # the time of each station's last training reading
    fits: dict[str, Any]  # on the validation readings, for summary.json

    def write(self, folder: Path) -> None:
        """Write models.json into a folder, with as much of the series as later lags will need."""
        first = min(self.fitted_to.values()) - HISTORY
        stations = {
            name: {
                "model": one.fitted.model,
                "band": one.band,
                "drift": one.drift,
                "fitted_to": self.fitted_to[name],
                "arrays": one.fitted.arrays,
            }
            for name, one in self.alarm_models.items()
        }
        series = {name: own[:, own[0] >= min(first, own[0, -1])] for name, own in self.series.items()}
        about = {
            "format": FORMAT,
            "lowest_level": self.lowest_level,
            "changes": self.changes,
            "fits": self.fits,
        }
        write_json(folder / FILE_NAME, about | {"stations": stations, "series": series}, indent=None)

    @classmethod
    def read(cls, path: Path) -> SavedModels:
        """Read a models.json. Raises InputError if it is missing, spoilt, or of a later format."""
        try:
            given = json.loads(path.read_text("utf-8"))
            if given["format"] > FORMAT:
                raise InputError(f"{path} is from a newer Thalweg. Upgrade to use it.")
            stations = given["stations"].items()
            saved = cls(
                {name: np.array(own, float) for name, own in given["series"].items()},
                given["lowest_level"],
                np.array(given["changes"], float),
                {
                    name: AlarmModel(_fitted_model(one), float(one["band"]), float(one["drift"]))
                    for name, one in stations
                },
                {name: float(one["fitted_to"]) for name, one in stations},
                json.loads(json.dumps(given["fits"]).replace(": null", ": NaN")),
            )
            for one in saved.alarm_models.values():  # that its arrays fit together
                one.fitted(regressors_at(np.zeros(1), list(saved.series.values()), saved.changes))
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, IndexError, AttributeError):
            cure = "Give the results folder of a piezometers model as [monitoring] saved."
            raise InputError(
                [Problem("error", f"{path} is missing, or holds no saved models.", cure)]
            ) from None
        return saved


def _fitted_model(given: dict[str, Any]) -> FittedModel:
    return FittedModel(
        MODELS[MODELS.index(given["model"])], {name: np.array(one) for name, one in given["arrays"].items()}
    )
