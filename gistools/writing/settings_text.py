"""The settings of the schema as text, for a new model file and for the reference."""

from __future__ import annotations

import json
from collections.abc import Iterator
from datetime import date
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from gistools.schema.studies import STUDY_KEYS, StudySettings


def tables(settings: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """The TOML tables by their dotted names, with the required ones first."""
    for name, field in sorted(settings.model_fields.items(), key=lambda pair: not pair[1].is_required()):
        if (table := _table(field)) and (prefix or name not in STUDY_KEYS):
            yield prefix + name, table
            yield from tables(table, f"{prefix}{name}.")


def plain_settings(table: type[BaseModel]) -> dict[str, FieldInfo]:
    """The settings of a table that are not tables themselves."""
    return {
        name: field
        for name, field in table.model_fields.items()
        if not _table(field) and not (name in STUDY_KEYS and issubclass(table, StudySettings))
    }


def summary(table: type[BaseModel]) -> str:
    """A table's docstring on one line, which users read as its help."""
    return " ".join((table.__doc__ or "").split())


def unit(field: FieldInfo) -> str:
    """The unit of a setting, or an empty text."""
    extra = field.json_schema_extra
    return str(extra.get("unit", "")) if isinstance(extra, dict) else ""


def choices(field: FieldInfo) -> list[str]:
    """The values that a setting may take, as TOML. The list is empty if it takes any."""
    kinds = (field.annotation, *get_args(field.annotation))
    return [toml_value(value) for kind in kinds if get_origin(kind) is Literal for value in get_args(kind)]


def toml_value(value: Any) -> str:
    """Write a value as it would stand in a model file."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {toml_value(inner)}" for name, inner in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)  # the same as TOML for text, numbers, booleans and lists


def _table(field: FieldInfo) -> type[BaseModel] | None:
    if get_origin(field.annotation) in (dict, list):
        return None
    kinds = (field.annotation, *get_args(field.annotation))
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)), None)
