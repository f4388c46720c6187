"""From the words of `thalweg calc` to a calculator's answer, and from the answer to text.

A calculator whose options name files has a module of its name in this package, with a function `calculate`.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

from gistools.problems import InputError, Problems, suggest
from gistools.schema.calculators import CALCULATORS, Calculator
from gistools.schema.fields import Field
from gistools.schema.settings import parse_duration


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")


def find_calculator(name: str) -> Calculator:
    """Look up a calculator by its name. Raises InputError if there is none."""
    if (found := CALCULATORS.get(name.replace("_", "-"))) is None:
        raise InputError(f"There is no calculator '{name}'. {suggest(name, CALCULATORS)}")
    return found


def usage(calculator: Calculator | None) -> str:
    """Write the help of one calculator or, with None, the list of all."""
    if calculator is None:
        lines = [f"  {one.name:<14}{one.help.split('. ')[0].rstrip('.')}." for one in CALCULATORS.values()]
        return "\n".join(
            [
                "Usage: thalweg calc NAME --option value [--json]",
                "",
                *lines,
                "",
                "NAME --help lists its options.",
            ]
        )
    lines = [
        f"Usage: thalweg calc {calculator.name} --option value [--json]",
        "",
        f"{calculator.help} {calculator.source}".strip(),
        "",
    ]
    for field in calculator.inputs:
        notes = [field.unit, "|".join(field.choices), "required" * field.required]
        notes.append("" if field.default is None else f"default: {field.default}")
        lines.append(
            f"  {_option(field.name):<18}{field.help} ({', '.join(filter(None, notes))})".removesuffix(" ()")
        )
    return "\n".join(lines)


def parse_option(field: Field, text: str) -> float | str:
    """Convert an option's text to its value. One in seconds may be a duration such as "12h"."""
    if field.type != "number":
        return text.strip().casefold().replace("-", "_") if field.choices else text
    try:
        return float(text)
    except ValueError:
        if field.unit != "s":
            raise ValueError(f"{field.name} must be a number, with a decimal point, not '{text}'.") from None
    return float(parse_duration(text))


def calculate(calculator: Calculator, words: Sequence[str], problems: Problems) -> dict[str, Any]:
    """Work out a calculator's answer from words such as `--head 0.5`. Raises InputError if they are wrong."""
    fields = {_option(field.name): field for field in calculator.inputs}
    words = [part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])]
    given = dict(zip((word.replace("_", "-") for word in words[::2]), [*words[1::2], "--"], strict=False))
    for option, text in given.items():
        if option not in fields:
            raise InputError(f"{calculator.name} has no option '{option}'. {suggest(option, fields)}")
        if text.startswith("--"):
            raise InputError(f"{option} needs a value.")
    if missing := [option for option, field in fields.items() if field.required and option not in given]:
        raise InputError(f"Give {', '.join(missing)}. See thalweg calc {calculator.name} --help.")
    from solvers import calculators

    name = calculator.name.replace("-", "_")
    try:
        if any(fields[option] in calculator.file_options for option in given):
            texts = {fields[option].name: text for option, text in given.items()}
            return import_module(f"gistools.calculators.{name}").calculate(texts, problems)
        values = {fields[option].name: parse_option(fields[option], text) for option, text in given.items()}
        return getattr(calculators, name)(**values)
    except InputError:
        raise
    except ValueError as error:
        problems.error(
            re.sub(r"\b[a-z]+_(width|slope|area|discharge|loss)\b", lambda word: _option(word[0]), str(error))
        )
        raise InputError(problems) from None


def as_text(calculator: Calculator, answer: Mapping[str, Any]) -> str:
    """Write a calculator's answer for a person, with a line for each value."""
    lines, width = [], max(len(field.help) for field in calculator.outputs) + 2
    for field in (field for field in calculator.outputs if field.name in answer):
        value = answer[field.name]
        shown = value if isinstance(value, str) else f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
        lines.append(f"{field.help:<{width}}{shown} {field.unit}".rstrip())
    lines += [f"{name.capitalize():<{width}}{count}" for name, count in answer.get("classes", {}).items()]
    return "\n".join(lines + [f"Source: {answer['source']}"] * bool(answer["source"]))
