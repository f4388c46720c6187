"""Settings checked against the schema, with what is wrong put in plain words."""

from __future__ import annotations

import codecs
import difflib
import os
import re
from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import reduce
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from gistools.problems import Problems, listing, suggest
from gistools.schema.fields import Role
from gistools.schema.kinds import KINDS, Kind
from gistools.schema.quality_settings import constituent_names
from gistools.schema.settings import LayerSource, Settings
from gistools.version import FORMAT

_EXPECTED = {
    "float": "a number, with no unit or quotes",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text between quotes",
    "datetime": "a date such as 2026-01-31T06:00:00",
    "dict": 'a table, such as { name = "ID" }',
    "model": "a table of settings",
    "list": "a list, or tables that are each headed with double brackets",
}
_LIMITS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}
_RASTER_OPTIONS = {"source", "z_unit", "crs", "fill"}


def check_format(document: Mapping[str, Any], problems: Problems) -> None:
    """Report an error if the model file is of a format that this release cannot read."""
    version = document.get("format", FORMAT)
    if isinstance(version, str) and version.strip().isdecimal():
        version = int(version)
    if isinstance(version, int | float) and version > FORMAT:
        message = f"The model file has format {version}, but this Thalweg reads formats up to {FORMAT}."
        problems.error(message, "Please upgrade Thalweg.")
    elif isinstance(version, int | float) and version < 1:
        problems.error(f"There is no format {version}.", f"Write format = {FORMAT}.")


def find_kind(document: Mapping[str, Any], problems: Problems) -> Kind | None:
    """Look up the kind that the model file names. None after an error."""
    name = document.get("kind")
    if name is None:
        cure = f'Write kind = "…" above the first table, with one of: {listing(KINDS, 20)}.'
        problems.error("The model has no kind.", cure)
        return None
    if (kind := KINDS.get(str(name).strip().casefold())) is None:
        problems.error(f"This release has no kind of model '{name}'.", suggest(str(name), KINDS))
    return kind


def validate(document: Mapping[str, Any], kind: Kind | None, problems: Problems) -> Settings | None:
    """Check the tables against the kind's settings, and return those. None after an error.

    With no kind, only what every kind shares is checked.
    """
    model = kind.settings if kind else Settings
    values = {**document, "kind": kind.name if kind else ""}
    for name in [name for name in values if name not in model.model_fields]:
        owner = next((other for other in KINDS.values() if name in _tables(other.settings)), None)
        if owner is not None:
            # Users flip the kind back and forth, so the other kind's tables may stay if they are sound.
            table, found = values.pop(name), Problems()
            if kind and _build(_tables(owner.settings)[name], table, (name,), owner.settings, found) is None:
                message = f"[{name}] belongs to {owner.name} models, and this one is {kind.name}."
                problems.error(message, "Remove the table, or correct it.")
            problems.extend(found)
    if isinstance(layers := values.get("layers", {}), Mapping):
        values["layers"] = _layers(layers, kind and kind.carrying(_constituents(values)), problems)
    return _build(model, values, (), model, problems)


def with_setting(settings: Settings, path: list[str], value: Any, problems: Problems) -> Settings:
    """Copy the settings with one value changed, such as that at ["grid", "spacing"].

    After an error, they are returned as they were.
    """
    table = getattr(settings, path[0])
    values = inner = table.model_dump(exclude_unset=True)
    for name in path[1:-1]:
        inner = inner.setdefault(name, {})
    inner[path[-1]] = value
    built = _build(type(table), values, (path[0],), type(settings), problems)
    return settings if built is None else settings.model_copy(update={path[0]: built})


def _constituents(values: Mapping[str, Any]) -> list[str]:
    try:
        return constituent_names(values["quality"]["constituents"])
    except (KeyError, TypeError, ValueError):  # told with the other settings
        return []


def _tables(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    return {
        name: table
        for name, field in model.model_fields.items()
        for table in (field.annotation, *get_args(field.annotation))
        if name != "layers" and isinstance(table, type) and issubclass(table, BaseModel)
    }


def _layers(layers: Mapping[str, Any], kind: Kind | None, problems: Problems) -> dict[str, LayerSource]:
    roles = {role.name: role for one in ([kind] if kind else KINDS.values()) for role in one.roles}
    model, sources = kind.settings if kind else Settings, {}
    for name, given in layers.items():
        if name not in roles:
            cure = (
                _home(name, model, in_layers=True)
                or _nearest(name, roles)
                or f"Remove it. The layers are: {listing(roles, 20)}."
            )
            problems.error(
                f"This release has no layer '{name}'" + (f" in {kind.name} models." if kind else "."), cure
            )
        elif given is not None and (source := layer_source(given, roles[name], problems, model)):
            sources[name] = source
    return sources


def layer_source(given: Any, role: Role, problems: Problems, model: type[Settings] = Settings) -> Any:
    """Check what the user gave for one layer, and return it as a LayerSource. None after an error."""
    if (source := _build(LayerSource, _options(given), ("layers", role.name), model, problems)) is not None:
        _check_source(source, role, problems)
    return source


def _options(given: Any) -> dict[str, Any]:
    if isinstance(given, LayerSource):
        return {name: getattr(given, name) for name in given.model_fields_set}
    options = dict(given) if isinstance(given, Mapping) else {"source": given}
    if isinstance(source := options.get("source"), str) and "|layername=" in source:  # as QGIS copies it
        options["source"], _, layer = source.partition("|layername=")
        options.setdefault("layer", layer)
    if "crs" in options:
        options["crs"] = _crs_text(options["crs"])
    return options


def _crs_text(crs: Any) -> Any:
    if hasattr(crs, "to_wkt"):
        return crs.to_wkt()
    return f"EPSG:{crs}" if type(crs) is int else crs


def _check_source(source: LayerSource, role: Role, problems: Problems) -> None:
    def is_path(value: Any) -> bool:
        return isinstance(value, str | os.PathLike) and bool(str(value).strip())

    given = source.source
    if role.raster:
        tiles = given if isinstance(given, list | tuple) else [given]
        if not tiles or not all(map(is_path, tiles)):
            problems.error(
                "The source must be a path, or a list of paths.", 'Write "dem.tif".', layer=role.name
            )
    elif (not is_path(given) and (role.mesh or not hasattr(given, "iloc"))) or getattr(given, "ndim", 2) != 2:
        cure = "Give the path between quotes. Merge several files into one first."
        problems.error("The source must be one path, or a GeoDataFrame or DataFrame.", cure, layer=role.name)
    misplaced = (
        source.model_fields_set - _RASTER_OPTIONS if role.raster else source.model_fields_set & {"fill"}
    )
    for option in sorted(name for name in misplaced if getattr(source, name)):
        problems.error(f"The option '{option}' does not apply to this layer.", "Remove it.", layer=role.name)
    try:
        "".encode(codecs.lookup(source.encoding or "utf-8").name)
    except LookupError:
        cure = 'Give a name such as "utf-8" or "cp1250".'
        problems.error(f"There is no encoding '{source.encoding}'.", cure, layer=role.name)


def _build(
    model: type[BaseModel], values: Any, path: tuple[str, ...], root: type[Settings], problems: Problems
) -> Any:
    if isinstance(values, dict) and "crs" in values:
        values = values | {"crs": _crs_text(values["crs"])}
    misread = list(_misread(model, values, path))
    for message in misread:
        problems.error(message)
    try:
        built = model.model_validate(values)
    except ValidationError as failure:
        told = set()
        for error in failure.errors():
            # Pydantic fails once for each type that a default may have.
            inner = error["loc"][:2] if model is LayerSource else _without_types(error["loc"])
            if inner not in told:
                told.add(inner)
                table = reduce(lambda outer, name: _tables(outer).get(str(name), outer), inner[:-1], model)
                problems.error(*_explain(error, (*path, *map(str, inner)), table, root))
        return None
    return None if misread else built


def _without_types(place: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(
        part for part in place if not re.fullmatch(r"float|str|constrained-\w+|\w+\[.*\]", str(part))
    )


def _misread(model: type[BaseModel], values: Any, path: tuple[str, ...]) -> Iterable[str]:
    """What pydantic would quietly convert: true into 1, and a number into a date in 1970."""
    for name, value in values.items() if isinstance(values, Mapping) else ():
        if name in _tables(model):
            yield from _misread(_tables(model)[name], value, (*path, name))
        elif field := model.model_fields.get(name):
            types, label = (field.annotation, *get_args(field.annotation)), _label((*path, name))
            if datetime in types and str(value).replace(".", "", 1).isdecimal():
                yield f"{label} must be {_EXPECTED['datetime']}, not {value}."
            elif (
                isinstance(value, bool)
                and field.annotation is not Any
                and bool not in types
                and str not in types
            ):
                yield f"{label} cannot be {str(value).lower()}."


def _label(path: tuple[str, ...]) -> str:
    if len(path) > 1 and path[1].isdecimal():
        return f"{'.'.join(path[2:])} of [[{path[0]}]] number {int(path[1]) + 1}".removeprefix(" of ")
    return f"[{path[0]}] {'.'.join(path[1:])}" if len(path) > 1 else path[0]


def _explain(
    error: Any, path: tuple[str, ...], table: type[BaseModel], root: type[Settings]
) -> tuple[str, str]:
    """The message and the cure."""
    kind, given, limits, name = error["type"], error["input"], error.get("ctx", {}), path[-1]
    label = f"[{name}]" if len(path) == 1 and name in _tables(root) else _label(path)
    if kind == "extra_forbidden":
        known = table.model_fields
        cure = (
            _home(name, root) or _nearest(name, known) or f"Remove it, or use one of: {listing(known, 20)}."
        )
        if len(path) == 1 and isinstance(given, Mapping | list):
            return f"This release has no table [{name}].", cure
        return f"There is no setting {label}.", cure
    if kind == "missing":
        if inner := _tables(table).get(name):
            needed = listing(key for key, field in inner.model_fields.items() if field.is_required())
            return f"The table {label} is missing.", f"Add it, with {needed}."
        return f"{label} is missing.", f"Add it. {table.model_fields[name].description}."
    if kind == "value_error":
        return f"{label}: {limits['error']}.", ""
    if kind == "literal_error":
        choices = [choice.strip("' ") for choice in limits["expected"].replace("' or ", "', ").split("', ")]
        return f"{label} cannot be {given!r}.", suggest(str(given), choices)
    if limit := next((key for key in _LIMITS if key in limits), None):
        return f"{label} must be {_LIMITS[limit]} {limits[limit]:g}, not {given!r}.", ""
    if expected := _EXPECTED.get(kind.split("_")[0]):
        return f"{label} must be {expected}, not {given!r}.", ""
    return f"{label}: {error['msg']}.", ""


def _home(name: str, model: type[Settings], in_layers: bool = False) -> str:
    """Where a setting that stands in the wrong table belongs."""
    if name in model.model_fields:
        is_table = name in _tables(model) or name == "layers"
        return f"Give it a table of its own, [{name}]." if is_table else "Move it above the first table."
    for owner in (None, *KINDS.values()):
        for title, table in _tables(owner.settings if owner else model).items():
            if name in table.model_fields:
                return f"It belongs under [{title}]" + (f", in {owner.name} models." if owner else ".")
    if not in_layers and any(role.name == name for kind in KINDS.values() for role in kind.roles):
        return "It belongs under [layers]."
    if name in LayerSource.model_fields:
        return f'It is an option of one layer, as in reaches = {{ source = "…", {name} = … }}.'
    return ""


def _nearest(name: str, known: Iterable[str]) -> str:
    # Stricter than `suggest`, which would offer 'sources' for 'structures'.
    nearest = difflib.get_close_matches(str(name).casefold(), list(known), n=1, cutoff=0.73)
    return f"Did you mean '{nearest[0]}'?" if nearest else ""
