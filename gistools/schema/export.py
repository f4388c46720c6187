"""The schema as JSON values, from which the plugin builds its panel."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from pydantic import BaseModel

from gistools.schema.calculators import CALCULATORS
from gistools.schema.kinds import KINDS, inflow_field
from gistools.schema.quality_settings import inputs_of
from gistools.schema.quantities import QUANTITIES
from gistools.schema.settings import LayerSource
from gistools.schema.studies import STUDIES, STUDY_KEYS, Parameter, StudySettings
from gistools.version import FORMAT, PROTOCOL, __version__
from solvers.quality.rates import KNOWN

APART = ("format", "kind", "layers", *STUDY_KEYS)  # not on the form of settings


def describe() -> dict[str, Any]:
    """The kinds, layers, settings, calculators and quantities, as `thalweg schema` prints them."""
    kinds = {
        name: {
            "help": kind.help,
            "local": kind.local,
            "roles": [asdict(role) for role in kind.roles],
            "settings": [row for row in _settings(kind.settings) if row["name"] not in APART],
            "studied": issubclass(kind.settings, StudySettings),
        }
        for name, kind in KINDS.items()
    }
    return {
        "protocol": PROTOCOL,
        "format": FORMAT,
        "version": __version__,
        "kinds": kinds,
        "inflow_fields": {name: asdict(inflow_field(name)) for name in (*inputs_of(KNOWN), "tracer")},
        "calculators": [asdict(one) for one in CALCULATORS.values()],
        "parameter": _settings(Parameter),
        "studies": {
            command: row
            for command, table in STUDIES.items()
            for row in _settings(StudySettings)
            if row["name"] == table
        },
        "layer_options": _settings(LayerSource),
        "quantities": {name: asdict(row) | {"title": row.title} for name, row in QUANTITIES.items()},
    }


def _settings(model: type[BaseModel]) -> list[dict[str, Any]]:
    """A row per setting; a table's row holds its own `settings`."""
    rows = []
    for name, about in model.model_json_schema()["properties"].items():
        field = model.model_fields[name]
        if isinstance(table := field.annotation, type) and issubclass(table, BaseModel):
            rows.append({"name": name, "type": "table", "help": table.__doc__, "settings": _settings(table)})
            continue
        form = about.get("anyOf", [about])[0]
        rows.append(
            {
                "name": name,
                "type": "date" if form.get("format") in ("date", "date-time") else form.get("type", "string"),
                "help": field.description,
                "unit": about.get("unit", ""),
                "required": field.is_required(),
                "default": about.get("default"),
                "example": about.get("examples", [None])[0],
                "choices": form.get("enum", []),
            }
        )
    return rows
