"""QGIS attribute forms, made from a role's fields."""

from __future__ import annotations

from typing import Any
from xml.etree.ElementTree import Element

from gistools.schema.fields import Field, Role
from gistools.writing.qgis.markup import column, literal, options, tag

_NOT_NULL, _EXPRESSION = 1, 4  # QGIS's flags for constraints
_HARD = 1


def attribute_form(role: Role) -> list[Element]:
    """The parts of a style that guide the user while digitising."""
    widgets = [tag("field", _widget(field), name=field.name) for field in role.fields]
    widgets.append(tag("field", tag("editWidget", type="Hidden"), name="fid"))
    defaults = (
        tag("default", field=field.name, expression=_expression(field.default))
        for field in role.fields
        if field.default is not None
    )
    ranges = (
        tag("constraint", field=field.name, exp=_range(field), desc=_range_help(field))
        for field in role.fields
    )
    return [
        tag("fieldConfiguration", *widgets),
        tag("aliases", *(tag("alias", field=field.name, name=_alias(field)) for field in role.fields)),
        tag("defaults", *defaults),
        tag("constraints", *map(_constraint, role.fields)),
        tag("constraintExpressions", *ranges),
    ]


def allowed(field: Field) -> str:
    """The field's limits in words, if it has any."""
    if field.minimum is not None and field.maximum is not None:
        return f"{field.minimum:g} to {field.maximum:g}"
    if field.minimum is not None:
        return f"at least {field.minimum:g}"
    return "" if field.maximum is None else f"at most {field.maximum:g}"


def _alias(field: Field) -> str:
    label = field.name.replace("_", " ").capitalize()
    return f"{label} ({field.unit})" if field.unit else label


def _widget(field: Field) -> Element:
    # Numbers get a text box too: a spin box would round them, and makes it hard to leave one empty.
    kind = "TextEdit"
    config: dict[str, Any] = {"IsMultiline": False}
    if field.choices:
        # QGIS's own code for an empty value.
        empty = [] if field.required else [{"(automatic)": "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"}]
        kind, config = "ValueMap", {"map": empty + [{choice: choice} for choice in field.choices]}
    return tag("editWidget", tag("config", options(config)), type=kind)


def _expression(value: float | str) -> str:
    return literal(value) if isinstance(value, str) else repr(value)


def _range(field: Field) -> str:
    if field.type != "number":
        return ""
    name = column(field.name)
    limits = ((">=", field.minimum), ("<=", field.maximum))
    tests = [f"{name} {sign} {limit!r}" for sign, limit in limits if limit is not None]
    return f"{name} IS NULL OR ({' AND '.join(tests)})" if tests else ""


def _range_help(field: Field) -> str:
    return f"Must be {allowed(field)}." if _range(field) else ""


def _constraint(field: Field) -> Element:
    limited = bool(_range(field))
    return tag(
        "constraint",
        field=field.name,
        constraints=_NOT_NULL * field.required + _EXPRESSION * limited,
        notnull_strength=_HARD * field.required,
        exp_strength=_HARD * limited,
        unique_strength=0,
    )
