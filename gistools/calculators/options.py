"""`thalweg calc`: from words to a calculator's answer, and back."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gistools.problems import InputError, Problems, suggest
from gistools.schema.calculators import CALCULATORS, Calculator
from gistools.schema.fields import Field
from gistools.schema.settings import parse_duration


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")


def find_calculator(name: str) -> Calculator:
    if (found := CALCULATORS.get(name.replace("_", "-"))) is None:
        raise InputError(f"There is no calculator '{name}'. {suggest(name, CALCULATORS)}")
    return found


def usage(calculator: Calculator | None) -> str:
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


def _value(field: Field, text: str) -> float | str:
    if field.type != "number":
        return text.strip().casefold().replace("-", "_") if field.choices else text
    try:
        return float(text)
    except ValueError:
        if field.unit != "s":
            raise ValueError(f"{field.name} must be a number, with a decimal point, not '{text}'.") from None
    return float(parse_duration(text))


def calculate(calculator: Calculator, words: Sequence[str], problems: Problems) -> dict[str, Any]:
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

    try:
        if given.keys() & {"--table", "--sites", "--out"}:
            return _swelling({fields[option].name: text for option, text in given.items()}, problems)
        values = {fields[option].name: _value(fields[option], text) for option, text in given.items()}
        return getattr(calculators, calculator.name.replace("-", "_"))(**values)
    except InputError:
        raise
    except ValueError as error:
        problems.error(
            re.sub(r"\b[a-z]+_(width|slope|area|discharge|loss)\b", lambda name: _option(name[0]), str(error))
        )
        raise InputError(problems) from None


def _swelling(given: dict[str, str], problems: Problems) -> dict[str, Any]:
    from gistools.calculators.swelling import classify_sites, read_tests
    from solvers.calculators import swelling

    table, sites, out = (given.pop(name, None) for name in ("table", "sites", "out"))
    tests = read_tests(table, problems) if table else None
    if (sites is None) != (out is None):
        raise InputError("Give both --sites and --out, or neither.")
    values: dict[str, Any] = {
        name: text
        if sites and not re.fullmatch(r"[-+.\d]+", text)
        else _value(Field(name, "number", ""), text)
        for name, text in given.items()
    }
    source: dict[str, Any] = {"source": table} if table else {}
    if sites and out:
        return source | {
            "classes": classify_sites(sites, Path(out), values, tests, problems),
            "file": Path(out).absolute(),
        }
    return source | swelling(**values, table=tests)


def as_text(calculator: Calculator, answer: Mapping[str, Any]) -> str:
    lines, width = [], max(len(field.help) for field in calculator.outputs) + 2
    for field in (field for field in calculator.outputs if field.name in answer):
        value = answer[field.name]
        shown = value if isinstance(value, str) else f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
        lines.append(f"{field.help:<{width}}{shown} {field.unit}".rstrip())
    lines += [f"{name.capitalize():<{width}}{count}" for name, count in answer.get("classes", {}).items()]
    return "\n".join(lines + [f"Source: {answer['source']}"] * bool(answer["source"]))
