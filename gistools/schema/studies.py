"""The tables for many runs of one model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from gistools.schema.fields import Field, Role
from gistools.schema.settings import Settings, Table, parse_duration, setting

MOST_RUNS = 100_000
# Each command's table, which is also the name of its results folder.
STUDIES = {"calibrate": "calibration", "sensitivity": "sensitivity", "batch": "batch"}
SCENARIO_TABLE = Role(
    "scenarios",
    "A row for each scenario, and a column for each parameter or target",
    fields=(Field("name", "text", "Name of the scenario"),),
    open_columns=True,
)


class Parameter(Table):
    """A number that calibrate, sensitivity and batch may vary."""

    target: str = setting(..., "A layer's field or a setting", example="reaches.manning")
    min: float = setting(..., "Least value", example=0.01)
    max: float = setting(..., "Greatest value", example=0.1)
    name: str = setting("", "Its name in the results; default: the target")
    where: str | None = setting(None, "Filter on the features, in SQL")
    mode: Literal["set", "scale"] = setting("set", "Whether it takes the place of the values or scales them")
    value: float | None = setting(None, "Used in every run, in place of what the layer or setting holds")
    distribution: Literal["uniform", "log_uniform", "triangular"] = setting(
        "uniform", "For sampling; triangular peaks at the model's own value"
    )

    @property
    def label(self) -> str:
        """The name that the parameter goes by in scenarios and results."""
        return self.name or self.target

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"the min of '{self.label}' must be less than its max")
        if self.distribution == "log_uniform" and self.min <= 0:
            raise ValueError(f"'{self.label}' is log_uniform, so its min must be more than 0")
        return self


def _dotted(values: Any) -> Any:
    """TOML reads a target with no quotes around it as tables within tables."""

    def pairs(table: Mapping[str, Any], path: str) -> Iterator[tuple[str, Any]]:
        for name, value in table.items():
            yield from (
                pairs(value, f"{path}{name}.") if isinstance(value, Mapping) else [(path + name, value)]
            )

    return dict(pairs(values, "")) if isinstance(values, Mapping) else values


class Variant(Table):
    """The model with some changes: a scenario for batch, or a further event to calibrate on."""

    name: str = setting(..., "Its name in the results", example="Dredged", min_length=1)
    set: Annotated[dict[str, Any], BeforeValidator(_dotted)] = setting({}, "Parameter or target = value")
    scale: Annotated[dict[str, float], BeforeValidator(_dotted)] = setting({}, "Parameter or target = factor")
    layers: dict[str, Any] = setting({}, "Layers that take the place of the model's, as under [layers]")


def _moment(value: Any) -> Any:
    """A date as text, or else seconds."""
    if isinstance(value, date):
        return value.isoformat()
    return (
        value
        if isinstance(value, str) and value[:4].isdecimal() and value[4:5] == "-"
        else parse_duration(value)
    )


class Calibration(Table):
    """How `thalweg calibrate` fits the parameters to the observations."""

    method: Literal["least_squares", "global"] = setting(
        "least_squares", "global searches the whole range first, by differential evolution"
    )
    validate_from: Annotated[str | float | None, BeforeValidator(_moment)] = setting(
        None, "Date or time from which observations are held out", example="48h"
    )
    hold_out: list[str] = setting([], "Events, steady flows or stations to hold out", example=["May"])
    uncertainty: dict[str, float] = setting(
        {}, "Of each quantity's observations, to weigh them", example={"level": 0.05, "oxygen": 0.5}
    )
    runs: int = setting(2000, "About the most runs to make", ge=10, le=MOST_RUNS)
    seed: int = setting(0, "Of the global search", ge=0)

    @model_validator(mode="after")
    def _positive(self) -> Self:
        if min(self.uncertainty.values(), default=1) <= 0:
            raise ValueError("each uncertainty must be more than 0")
        return self


class Sensitivity(Table):
    """How `thalweg sensitivity` varies the parameters."""

    method: Literal["one_at_a_time", "morris", "sobol"] = setting(
        "one_at_a_time", "morris and sobol add indices over the parameters' whole ranges"
    )
    change: float = setting(0.2, "Share by which each parameter goes up and down", gt=0, lt=1)
    samples: int | None = setting(
        None, "Morris's paths (default 20), or Sobol's base samples (128)", example=20, ge=4, le=MOST_RUNS
    )
    seed: int = setting(0, "Of the samples", ge=0)


class Batch(Table):
    """What `thalweg batch` runs beside the [[scenarios]]."""

    table: Any = setting(None, SCENARIO_TABLE.help, example="scenarios.csv")
    samples: int | None = setting(
        None, "Monte Carlo samples; default: 100 if there are no scenarios", example=100, ge=2, le=MOST_RUNS
    )
    seed: int = setting(0, "Of the samples", ge=0)
    flood_depth: float = setting(0.0, "Depth over which a place counts as flooded", "m", ge=0)


class StudySettings(Settings):
    """The tables for studies, which every kind has that can be run many times."""

    parameters: list[Parameter] = setting([], "See [[parameters]]")
    scenarios: list[Variant] = setting([], "See [[scenarios]]")
    events: list[Variant] = setting([], "See [[events]]")
    calibration: Calibration = Calibration()
    sensitivity: Sensitivity = Sensitivity()
    batch: Batch = Batch()


STUDY_KEYS = tuple(name for name in StudySettings.model_fields if name not in Settings.model_fields)
