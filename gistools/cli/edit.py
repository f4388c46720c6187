"""The command `edit`, through which the plugin reads and changes a model file."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from gistools.cli.common import DONE, Json, telling
from gistools.problems import InputError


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
