"""The `thalweg` command."""

from __future__ import annotations

import io
import signal
import sys
from typing import Annotated, Any

import typer

from gistools.cli import calc, edit, new, prepare, run, schema
from gistools.version import __version__

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _version(asked: bool) -> None:
    if asked:
        print(f"thalweg {__version__}")
        raise typer.Exit


@app.callback()
def thalweg(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """River and canal models, from GIS layers to styled maps.

    Exit status: 0 done, 2 the input is wrong, 1 the run failed.
    """


_COMMANDS: tuple[Any, ...] = (
    run.run, run.check, new.new, new.sample, new.import_ras, run.calibrate,
    run.sensitivity, run.batch, schema.schema, edit.edit, new.sections, prepare.prepare,
)  # fmt: skip
for command in _COMMANDS:
    app.command()(command)
app.command(context_settings={"ignore_unknown_options": True}, add_help_option=False)(calc.calc)


def main() -> None:
    """Run the command that the program's arguments name."""
    signal.signal(
        signal.SIGTERM, signal.default_int_handler
    )  # so that a cancelled run tidies up as on Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy console cannot print every name
            stream.reconfigure(errors="replace")
    app(prog_name="thalweg")
