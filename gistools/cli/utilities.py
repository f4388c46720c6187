"""The calculators, and the commands for the plugin and for scripts."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from gistools.cli.common import DONE, Json, telling
from gistools.problems import InputError, Problem, Problems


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


def schema() -> None:
    """Print the kinds, layers, settings, quantities and samples as JSON."""
    from gistools.samples import list_samples
    from gistools.schema.export import describe

    print(json.dumps(describe() | {"samples": list_samples()}))


def edit(
    model: Annotated[Path, typer.Argument(metavar="MODEL.toml")],
    patch: Annotated[
        str | None,
        typer.Option(metavar="JSON", help="Changes, as a JSON merge patch; - reads standard input."),
    ] = None,
    script: Annotated[
        Path | None, typer.Option(metavar="FILE.py", help="Also write it as a Python script.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print a model file as JSON, after any changes. Its comments are kept."""
    with telling(as_json) as console:
        from gistools.editing import as_script, patch_model
        from gistools.reading.modelfile import read_model_file

        if patch is not None:
            try:
                changes = json.loads(sys.stdin.buffer.read() if patch == "-" else patch)
            except ValueError as error:
                raise InputError(f"The patch is not JSON: {error}.") from None
            if not isinstance(changes, dict):
                raise InputError('The patch must be a JSON object, such as {"grid": {"spacing": 50}}.')
            patch_model(model, changes)
        document = read_model_file(model)
        if script is not None:
            script.write_text(as_script(model), encoding="utf-8")
        console.finish(
            DONE, [], "" if as_json else json.dumps(document, indent=2, default=str), model=document
        )


def sections(
    terrain: Annotated[list[str], typer.Option(metavar="FILE", help="The DEM; repeat it for several tiles.")],
    out: Annotated[Path, typer.Option(metavar="FILE.gpkg")],
    reaches: Annotated[
        str | None, typer.Option(metavar="FILE", help="Generate sections along these.")
    ] = None,
    lines: Annotated[
        str | None, typer.Option(metavar="FILE", help="Or sample the terrain along these.")
    ] = None,
    layer: Annotated[str | None, typer.Option(help="The layer in that file.")] = None,
    spacing: Annotated[float | None, typer.Option(help="Metres between generated sections.")] = None,
    width: Annotated[float | None, typer.Option(help="Greatest length of a generated section.")] = None,
    z_unit: Annotated[str | None, typer.Option(help="Unit of the terrain's heights, such as ft.")] = None,
    as_json: Json = False,
) -> None:
    """Generate sections along centrelines, or give section lines their heights from a DEM."""
    with telling(as_json) as console:
        if (reaches is None) == (lines is None):
            raise InputError("Give either --reaches or --lines.")
        from gistools.cli.sections import make_sections

        console.progress("Cutting sections", None)
        count, problems = make_sections(
            "sections" if reaches is None else "reaches",
            {"source": reaches or lines, "layer": layer},
            {"source": terrain, "z_unit": z_unit},
            {"section_spacing": spacing, "section_width": width},
            out,
        )
        console.finish(DONE, problems, f"Wrote {count} sections to {out}.", file=out.absolute())
