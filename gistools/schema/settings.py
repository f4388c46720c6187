"""The tables of the model file."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
_SECONDS |= {"d": 86400, "day": 86400, "week": 604800, "yr": 31_557_600, "year": 31_557_600}
_AMOUNT = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]*)\s*")

METRES_PER = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "us-ft": 1200 / 3937}


def parse_duration(value: Any) -> Any:
    """Seconds from text such as "10min" or "1h 30min"; numbers pass unchanged."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    parts = _AMOUNT.findall(text)
    units = [unit.removesuffix("s") if len(unit) > 2 else unit or "s" for _, unit in parts]
    bare = len(parts) > 1 and not all(unit for _, unit in parts)
    if not parts or bare or _AMOUNT.sub("", text) or any(unit not in _SECONDS for unit in units):
        raise ValueError(
            f'\'{value}\' is not a duration. Give seconds, or text such as "10min", "6h" or "3d"'
        )
    return sum(float(amount) * _SECONDS[unit] for (amount, _), unit in zip(parts, units, strict=True))


def midnight(value: Any) -> Any:
    """Turn a date into the start of that day. Any other value passes unchanged."""
    is_day = isinstance(value, date) and not isinstance(value, datetime)
    return datetime(value.year, value.month, value.day) if is_day else value


Duration = Annotated[float, BeforeValidator(parse_duration)]


def setting(default: Any, help: str, unit: str = "", example: Any = None, **limits: Any) -> Any:
    """Declare a setting. `example` stands in a new model file where there is no default to show."""
    examples = None if example is None else [example]
    return Field(default, description=help, examples=examples, json_schema_extra={"unit": unit}, **limits)


class Table(BaseModel):
    """A table of the model file. It refuses unknown settings, and its docstring is its help for users."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class LayerSource(Table):
    """Where a layer is, and how to read it."""

    source: Any = setting(..., "Path from the model file; for terrain, also a list of tiles")
    layer: str | None = setting(None, "Layer or sheet; default: the one named like the role, or the only one")
    where: str | None = setting(None, "Filter on the features, in SQL")
    fields: dict[str, str] = setting({}, "Thalweg's field name = the layer's field name")
    defaults: dict[str, float | str] = setting({}, "Values for fields that are missing or empty")
    z_unit: Literal["m", "cm", "mm", "ft", "us-ft"] | None = setting(None, "Unit of the layer's heights")
    crs: str | None = setting(None, "The layer's CRS, where the file has none or a wrong one")
    date_format: str | None = setting(None, 'How dates are spelt, such as "%d/%m/%Y %H:%M"')
    decimal: Literal[".", ","] | None = setting(None, "Decimal mark, where a table leaves it in doubt")
    encoding: str | None = setting(None, 'Code page of a text table or shapefile, such as "cp1250"')
    fill: bool = setting(False, "Terrain only: fill holes from the ground around them")


class Time(Table):
    """The period to simulate. Durations are seconds, or text such as "10min"."""

    start: Annotated[datetime | None, BeforeValidator(midnight)] = setting(
        None, "Date of the start; default: the first date of the series", example=datetime(2026, 1, 1)
    )
    duration: Duration = setting(..., "Length of the run", "s", "24h", gt=0)
    step: Duration | None = setting(
        None, "Largest step allowed; the solver picks its own", "s", "10min", gt=0
    )
    output: Duration | None = setting(
        None, "Time between results; default: about a hundredth of the run", "s", "10min", gt=0
    )

    @property
    def output_step(self) -> float:
        """The output step given, or a round one that makes at least a hundred results."""
        steps = [*(a * 10.0**b for b in range(-3, 1) for a in (1, 2, 5)), 10, 30]
        steps += [60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 180, 360, 720, 1440)]
        steps += [86400 * days for days in (2, 5, 10, 30, 100, 365)]
        return self.output or max(
            (step for step in steps if step <= self.duration / 100), default=self.duration
        )


class Initial(Table):
    """The state at the start. Default: steady flow for the first boundary values."""

    level: float | None = setting(None, "Still water at this level", "m", 1.0)
    depth: float | None = setting(None, "This depth everywhere; 0 is a dry bed", "m", 0.0, ge=0)
    restart: str | None = setting(None, "Results folder of an earlier run to start from", example="warm-up")
    restart_time: Duration | None = setting(
        None, "Time in the earlier run; default: its end", "s", "12h", ge=0
    )

    @model_validator(mode="after")
    def _one_start(self) -> Initial:
        if sum(value is not None for value in (self.level, self.depth, self.restart)) > 1:
            raise ValueError("give only one of level, depth and restart")
        if self.restart_time is not None and self.restart is None:
            raise ValueError("restart_time needs restart, the folder of the earlier results")
        return self


class Settings(Table):
    """What every kind of model has. A kind adds its tables."""

    format: int = setting(1, "Version of the model file's format")
    kind: str = setting(..., "Kind of model")
    title: str = setting("", "Title of the maps")
    crs: str | None = setting(
        None, "Metric CRS to work in; default: the first layer's if true to scale, else its UTM zone"
    )
    layers: dict[str, LayerSource] = setting({}, "role = path, or a table of options")
