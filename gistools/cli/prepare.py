"""`thalweg prepare`: the network that [prepare] and [flows] make, as layers to look at and edit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gistools.cli.common import DONE, WRONG_INPUT, Json, ModelFile, short, tally, telling
from gistools.problems import InputError, Problem


def prepare(
    model: ModelFile,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.gpkg", help="Default: prepared.gpkg, beside the model.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier file of Thalweg's, and any edits in it.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Clip, join, orient and move river lines, place their flows, and write them as ordinary layers."""
    with telling(as_json) as console:
        from gistools.model import Model

        file = (out or (model if model.is_dir() else model.parent) / "prepared.gpkg").absolute()
        opened, earlier = Model.open(model), _stamp(file)
        if file.suffix.lower() != ".gpkg":
            raise InputError(f"{short(file)} is no name for a GeoPackage. End it in .gpkg.")
        if earlier and not overwrite:  # the file is made to be edited, so it may hold the user's work
            cure = "Choose another name with --out, or add --overwrite."
            raise InputError([Problem("error", f"{short(file)} already exists.", cure)])
        try:
            problems = opened.prepare(file, progress=console.progress)
        except InputError as error:
            if _stamp(file) == earlier:
                raise
            text = f"Wrote the network to {short(file)}, but it cannot run yet: {tally(error.problems)}."
            console.finish(WRONG_INPUT, error.problems, text, file=file)
            raise typer.Exit(WRONG_INPUT) from None
        text = (
            f"Wrote the prepared network to {short(file)}. To run it once edited, name that file for "
            "reaches, boundaries and sources, remove [flows], and set [prepare] search = 0."
        )
        console.finish(DONE, problems, text, file=file)


def _stamp(file: Path) -> tuple[int, int] | None:
    """Give what tells a file from one that takes its place, or None if there is no file."""
    return (file.stat().st_ino, file.stat().st_mtime_ns) if file.exists() else None
