"""`thalweg prepare`: the network that [prepare] and [flows] make, as layers to look at and edit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gistools.cli.common import DONE, Json, ModelFile, short, telling


def prepare(
    model: ModelFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.gpkg", help="Default: prepared.gpkg, beside the model.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Clip, join, orient and move river lines, place their flows, and write them as ordinary layers."""
    with telling(as_json) as console:
        from gistools.model import Model

        file = (out or (model if model.is_dir() else model.parent) / "prepared.gpkg").absolute()
        problems = Model.open(model).prepare(file, progress=console.progress)
        text = (
            f"Wrote the prepared network to {short(file)}. To run it once edited, name that file for reaches, "
            "boundaries and sources, remove [flows], and set [prepare] search = 0."
        )
        console.finish(DONE, problems, text, file=file)
