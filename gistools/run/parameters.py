"""Changes to a model's fields and settings, made after its layers have been read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from gistools.problems import Problems, suggest
from gistools.reading.inputs import Inputs, Layer
from gistools.reading.report import Unreadable
from gistools.reading.tables.where import matching_features
from gistools.reading.validation import with_setting
from gistools.schema.fields import Field
from gistools.schema.roles import FRICTION
from gistools.schema.settings import Settings
from gistools.schema.studies import STUDY_KEYS, Parameter

_FRICTION = [field.name for field in FRICTION]
_READ_WITH = (
    "time.start",
    "grid.snap",
    "quality.constituents",
    "flows.field",
)  # so they cannot change afterwards


@dataclass(frozen=True)
class Change:
    """A change to one field or setting, such as "reaches.manning", in the features that pass `where`."""

    target: str
    value: Any
    mode: str = "set"  # or scale, or add
    where: str | None = None

    @classmethod
    def of(cls, parameter: Parameter, value: float, mode: str = "") -> Change:
        """Make the change that gives a parameter this value."""
        return cls(parameter.target, float(value), mode or parameter.mode, parameter.where)

    def made_of(self, old: Any) -> Any:
        """The value that this change makes of an old one."""
        return (
            self.value
            if self.mode == "set"
            else old * self.value
            if self.mode == "scale"
            else old + self.value
        )


class Refused(Exception):
    """A change cannot be made. Its arguments are a message and a cure."""


class Unknown(Refused):
    """The target itself is wrong, whatever the value."""


def parameters_of(settings: Settings) -> list[Parameter]:
    """The model's [[parameters]]. A kind that cannot be studied has none."""
    return list(getattr(settings, "parameters", ()))


def given_values(settings: Settings, others: Mapping[str, float] | None = None) -> list[Change]:
    """Make a change for each parameter that has a value, in the model file or among `others`."""
    values = ((one, (others or {}).get(one.label, one.value)) for one in parameters_of(settings))
    return [Change(one.target, value, one.mode, one.where) for one, value in values if value is not None]


def changed(
    settings: Settings, inputs: Inputs, changes: Iterable[Change], problems: Problems
) -> tuple[Settings, Inputs]:
    """Copy the settings and inputs with the changes made. One that cannot be made is reported."""
    # The series go first, as a change to a field that names one makes a copy of it.
    for change in sorted(changes, key=lambda one: not one.target.startswith("series.")):
        try:
            if change.target == "roughness":
                inputs = _with_roughness(inputs, change)
            elif found := find_field(change.target, inputs):
                inputs = replace(inputs, layers=inputs.layers | _with_field(inputs, *found, change))
            else:
                value = _setting(change, settings, inputs)
                if change.mode != "set" and not _is_number(value):
                    raise Refused("It has no number to scale.", "Give the setting one.")
                settings = with_setting(settings, change.target.split("."), change.made_of(value), problems)
        except Refused as error:
            field = "target" if isinstance(error, Unknown) else ""
            problems.error(*error.args, layer="parameters", feature=change.target, field=field)
    return settings, inputs


def check_parameters(settings: Settings, inputs: Inputs, problems: Problems) -> None:
    """Report parameters that cannot take both ends of their range, or that override each other."""
    seen = set()
    for one in parameters_of(settings):
        found = Problems()
        if one.label in seen:
            found.error("There are two of this name.", "Give each its own name.")
        seen.add(one.label)
        for value in (one.min, one.max):
            changed(settings, inputs, [Change.of(one, value)], found)
        if found.errors:
            if not problems.unreadable(one.target.partition(".")[0]):
                problems.extend([replace(found.errors[0], layer="parameters", feature=one.label, field="")])
            continue
        _check_overlap(one, settings, inputs, problems)
        if one.value is not None:
            verb = "scales" if one.mode == "scale" else "takes the place of"
            problems.note(
                f"Its value of {one.value:.6g} {verb} {one.target}.", layer="parameters", feature=one.label
            )


def _check_overlap(one: Parameter, settings: Settings, inputs: Inputs, problems: Problems) -> None:
    """Warn of a parameter that wipes out a series, or an earlier parameter."""
    if one.mode != "set":
        return
    place: dict[str, Any] = {"layer": "parameters", "feature": one.label}
    found = find_field(one.target, inputs)
    chosen = _chosen(found[0], one.where) if found else np.ones(1, bool)
    if found and len(values := found[0].frame[found[1].name][chosen]):
        names_series = any(isinstance(value, str) for value in values)
        if names_series or (found[0].role.open_columns and values.nunique() > 1):
            problems.warning(
                "It puts one number in the place of a series.",
                'To keep its shape, write mode = "scale".',
                **place,
            )
    earlier = takewhile(lambda other: other is not one, parameters_of(settings))
    for other in (other for other in earlier if other.target == one.target):
        with suppress(Refused):
            if not found or not (_chosen(found[0], other.where) & ~chosen).any():
                problems.warning(
                    f"It overrides '{other.label}' everywhere.", "Tell them apart with where.", **place
                )


def is_level(parameter: Parameter, inputs: Inputs) -> bool:
    """Whether a parameter is a level: its zero is only a datum, so a share of it means nothing."""
    if (found := find_field(parameter.target, inputs)) is None:
        return parameter.target.endswith(("level", ".bed", ".crest", "tailwater"))
    layer, field = found
    if layer.role.open_columns and (ends := inputs.layers.get("boundaries")):
        types = ends.frame["type"][
            ends.frame["value"].map(lambda value: str(value).casefold() == field.name.casefold())
        ]
    else:
        types = (
            layer.frame["type"][_chosen(layer, parameter.where)]
            if field.name == "value" and "type" in layer.frame
            else []
        )
    return (
        field.vertical
        or field.name in ("level", "leak_head")
        or bool(set(types) & {"level", "tide", "head", "leaky"})
    )


def own_value(parameter: Parameter, settings: Settings, inputs: Inputs) -> float:
    """The value that the model now has for a parameter: the mean where features differ, or NaN."""
    if parameter.value is not None or parameter.mode == "scale":
        return 1.0 if parameter.value is None else parameter.value
    if found := find_field(parameter.target, inputs):
        values = list(found[0].frame[found[1].name][_chosen(found[0], parameter.where)])
    else:
        values = [_setting(Change.of(parameter, 0), settings, inputs)]
    numbers = [value for value in values if _is_number(value)]
    return float(np.mean(numbers)) if numbers else np.nan


def find_field(target: str, inputs: Inputs) -> tuple[Layer, Field] | None:
    """Find the layer and numeric field that a target such as "reaches.manning" names, or None."""
    role, _, name = target.partition(".")
    if (layer := inputs.layers.get(role)) is None:
        return None
    return next(
        ((layer, field) for field in _fields(layer) if field.name.casefold() == name.casefold()), None
    )


def _fields(layer: Layer) -> list[Field]:
    fields = {field.name: field for field in layer.role.fields}
    fields |= {name: Field(name, "number", "") for name in layer.frame if layer.role.open_columns} | fields
    return [field for field in fields.values() if field.type in ("number", "varying")]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value == value


def _setting(change: Change, settings: Settings, inputs: Inputs) -> Any:
    """The present value of the setting that a change names."""
    value: Any = settings
    for name in change.target.split("."):
        if isinstance(value, Mapping) and value is not settings.layers:
            value = value.get(name)
        elif isinstance(value, BaseModel) and name in type(value).model_fields and name not in STUDY_KEYS:
            value = getattr(value, name)
        else:
            fields = [f"{role}.{one.name}" for role, layer in inputs.layers.items() for one in _fields(layer)]
            message = "It is no field of a layer that the model has, and no setting."
            names = [one.label for one in parameters_of(settings) if one.label != change.target]
            raise Unknown(message, suggest(change.target, [*names, *fields, *_paths(settings)]))
    if "." not in change.target or change.target in _READ_WITH or isinstance(value, BaseModel):
        raise Unknown("This setting cannot be varied.", "Name a number, such as grid.spacing.")
    if change.where:
        raise Refused("A setting has no features to filter.", "Remove where.")
    return value


def needs_reading(target: str) -> bool:
    """Whether the layers must be read again when this setting changes."""
    return target in _READ_WITH


def _paths(table: BaseModel, path: str = "") -> Iterable[str]:
    for name, value in table:
        if isinstance(value, BaseModel) and name not in STUDY_KEYS:
            yield from _paths(value, f"{path}{name}.")
        elif path:
            yield path + name


def _chosen(layer: Layer, where: str | None) -> np.ndarray:
    if not where:
        return np.ones(len(layer.frame), bool)
    try:
        chosen = matching_features(layer, where)
    except Unreadable as error:
        raise Refused(error.message, error.cure) from None
    if not chosen.any():
        raise Refused(f'No feature passes the filter where = "{where}".', "Check the filter.")
    return chosen


def _with_roughness(inputs: Inputs, change: Change) -> Inputs:
    if "roughness" not in inputs.rasters or change.mode != "scale" or change.where:
        raise Refused("Only a raster of roughness can be varied, and as a whole.", 'Write mode = "scale".')
    return replace(
        inputs, rasters=inputs.rasters | {"roughness": inputs.rasters["roughness"].scaled(change.value)}
    )


def _with_field(inputs: Inputs, layer: Layer, field: Field, change: Change) -> dict[str, Layer]:
    chosen, values, layers = _chosen(layer, change.where), layer.frame[field.name].to_numpy(copy=True), {}
    columns = {field.name: values}
    names_series = field.type == "varying" and change.mode == "set" and isinstance(change.value, str)
    if not _is_number(change.value) and not names_series:
        raise Refused(f"{change.value!r} is not a number.", "Give one, with no unit or quotes.")
    if change.mode == "set":
        values[chosen] = change.value if isinstance(change.value, str) else float(change.value)
        for rival in _FRICTION if field.name in _FRICTION else ():
            columns.setdefault(rival, np.where(chosen, np.nan, layer.frame[rival]))
    else:
        numbers = chosen & [_is_number(value) for value in values]
        named = chosen & [isinstance(value, str) for value in values]
        if not (numbers | named).any():
            raise Refused("No feature has a value to scale.", 'Fill the field in, or write mode = "set".')
        values[numbers] = change.made_of(values[numbers])
        if named.any():
            layers["series"], values[named] = _changed_series(inputs, list(values[named]), change)
    for value in filter(_is_number, values[chosen]):
        if field.minimum is not None and value < field.minimum:
            raise Refused(
                f"It makes {field.name} {value:g}, under its least of {field.minimum:g}.", field.too_small
            )
        if field.maximum is not None and value > field.maximum:
            raise Refused(
                f"It makes {field.name} {value:g}, over its most of {field.maximum:g}.", field.too_large
            )
    frame = layer.frame.copy(deep=False)
    for name, column in columns.items():
        frame[name] = pd.Series(column, frame.index, column.dtype)
    return layers | {layer.role.name: replace(layer, frame=frame)}


def _changed_series(inputs: Inputs, names: list[str], change: Change) -> tuple[Layer, list[str]]:
    """Copies, as other features may use the same series."""
    columns, suffix = {}, f" {change.mode} {change.value!r}"
    for name in names:
        if (found := find_field(f"series.{name}", inputs)) is None:
            raise Refused(f"'{name}' is not a series, so it cannot be scaled.", "Leave it out with where.")
        columns[name + suffix] = change.made_of(found[0].frame[found[1].name])
    series = inputs.layers["series"]
    return replace(series, frame=series.frame.assign(**columns)), [name + suffix for name in names]
