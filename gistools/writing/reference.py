"""docs/reference.md, rendered from the schema."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from pydantic import BaseModel

from gistools.schema.fields import Field, Role
from gistools.schema.kinds import KINDS
from gistools.schema.quantities import QUANTITIES
from gistools.schema.settings import LayerSource, Settings
from gistools.schema.studies import Batch, Calibration, Parameter, Sensitivity, Variant
from gistools.writing.qgis.forms import allowed
from gistools.writing.settings_text import choices, plain_settings, summary, tables, toml_value, unit

_TYPES = {"varying": "number or series", "time": "seconds or date"}
_LIMITS = {"gt": "over", "ge": "at least", "lt": "under", "le": "at most"}


def reference_markdown() -> str:
    """Make the text of docs/reference.md."""
    roles: dict[Role, list[str]] = {}
    settings: dict[tuple[str, type[BaseModel]], list[str]] = {}
    for kind in KINDS.values():
        for role in kind.roles:
            roles.setdefault(role, []).append(kind.name)
        for table in tables(kind.settings):
            settings.setdefault(table, []).append(kind.name)

    parts = [
        "# Reference",
        "The layers, settings and result quantities. This page is generated from the schema.",
    ]
    parts += ["## Kinds", _table(("Kind", "Job"), ((f"`{kind.name}`", kind.help) for kind in KINDS.values()))]
    parts += ["## Layers", "A field of type *number or series* takes a number, or a column name of `series`."]
    parts += ["With `[quality]`, layers have further fields: see [water quality](quality.md#constituents)."]
    for role, kinds in roles.items():
        parts += _role(role, kinds)
    parts += ["## Settings", "### Top level", _settings(Settings)]
    parts += ["### `[layers]`", f"{summary(LayerSource)} A plain path is short for `source` alone."]
    parts += [_settings(LayerSource)]
    for (name, model), kinds in settings.items():
        parts += [f"### `[{name}]`", f"{summary(model)} {_used_by(kinds)}", _settings(model)]
    parts += ["## Many runs", "These tables are explained under [calibration and scenarios](studies.md)."]
    lists: dict[str, type[BaseModel]] = {
        "`[[parameters]]`": Parameter,
        "`[[scenarios]]` and `[[events]]`": Variant,
    }
    own: dict[str, type[BaseModel]] = {
        f"`[{table.__name__.lower()}]`": table for table in (Calibration, Sensitivity, Batch)
    }
    for title, model in (lists | own).items():
        parts += [f"### {title}", summary(model), _settings(model)]
    quantities = ((f"`{each.name}`", each.label, each.unit) for each in QUANTITIES.values())
    parts += ["## Result quantities", "The prefixes `max_` and `min_` mark the extremes over a run."]
    parts += [_table(("Name", "Meaning", "Unit"), quantities)]
    return "\n\n".join(parts) + "\n"


def _used_by(kinds: Iterable[str]) -> str:
    return f"Kinds: {', '.join(f'`{name}`' for name in kinds)}."


def _role(role: Role, kinds: Iterable[str]) -> list[str]:
    form = (
        "raster"
        if role.raster
        else "mesh"
        if role.mesh
        else " or ".join(f"{name}s" for name in role.geometry) or "table"
    )
    about = f"{role.help}. {form.capitalize()}, {'required' if role.required else 'optional'}."
    parts = [f"### `{role.name}`", f"{about} {_used_by(kinds)}"]
    if role.fields:
        parts.append(_table(("Field", "Type", "Unit", "Default", "Meaning"), map(_field, role.fields)))
    return parts


def _field(field: Field) -> Sequence[str]:
    kind = ", ".join(f"`{choice}`" for choice in field.choices) or _TYPES.get(field.type, field.type)
    default = "required" if field.required else "" if field.default is None else f"`{field.default}`"
    return f"`{field.name}`", ", ".join(filter(None, (kind, allowed(field)))), field.unit, default, field.help


def _settings(table: type[BaseModel]) -> str:
    rows = []
    for name, field in plain_settings(table).items():
        values = [f"`{choice}`" for choice in choices(field)]
        for limit in field.metadata:
            values += [
                f"{word} {getattr(limit, key):g}" for key, word in _LIMITS.items() if hasattr(limit, key)
            ]
        if field.is_required():
            default = "required"
        else:
            default = "" if field.default in (None, "", {}, []) else f"`{toml_value(field.default)}`"
        rows.append((f"`{name}`", ", ".join(values), unit(field), default, field.description or ""))
    return _table(("Setting", "Allowed", "Unit", "Default", "Meaning"), rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)
