"""The command `calc`, which answers one question with no model."""

from __future__ import annotations

from typing import Annotated

import typer

from gistools.cli.common import DONE, Json, telling
from gistools.problems import Problem, Problems


def calc(words: Annotated[list[str] | None, typer.Argument()] = None, as_json: Json = False) -> None:
    """One-off calculators, such as gate, weir and normal-depth."""
    with telling(as_json) as console:
        from gistools.calculators.options import as_text, calculate, find_calculator, usage

        name, *options = words or ["--help"]
        calculator = None if name == "--help" else find_calculator(name)
        if calculator is None or "--help" in options:
            console.finish(DONE, [], usage(calculator))
        else:
            answer = {"source": calculator.source} | calculate(calculator, options, found := Problems())
            problems = [*found, *(Problem("warning", text) for text in answer.get("warnings", ()))]
            console.finish(DONE, problems, as_text(calculator, answer), **answer)
