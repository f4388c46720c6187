"""The arguments and the handling of failures that all commands share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from gistools.cli.console import JsonLines, Terminal
from gistools.problems import InputError, Problem, ThalwegError

DONE, FAILED, WRONG_INPUT = 0, 1, 2

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL.toml", help="The model file, or its folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print progress and problems as JSON lines.")]


@contextmanager
def telling(as_json: bool) -> Iterator[JsonLines | Terminal]:
    """Turn every failure that is not a bug into a message and an exit status."""
    console = JsonLines() if as_json else Terminal()
    try:
        yield console
        return
    except ThalwegError as error:
        status, problems = (WRONG_INPUT if isinstance(error, InputError) else FAILED), error.problems
    except KeyboardInterrupt:
        status, problems = FAILED, [Problem("error", "Stopped. Any earlier results are unchanged.")]
    except MemoryError:
        status, problems = FAILED, [Problem("error", "There is not enough memory.", "Raise [grid] spacing.")]
    except OSError as error:
        cure = "Check the path, its permissions and the free space."
        status = FAILED
        problems = [Problem("error", f"{error.strerror or error}.", cure, str(error.filename or ""))]
    console.finish(status, problems, f"Nothing was done: {tally(problems)}.")
    raise typer.Exit(status)


def tally(problems: Sequence[Problem]) -> str:
    """Count the problems in words, such as "1 error, 2 notes"."""
    counts = {
        word: sum(problem.severity == word for problem in problems) for word in ("error", "warning", "note")
    }
    return (
        ", ".join(f"{count} {word}{'s' * (count > 1)}" for word, count in counts.items() if count)
        or "no problems"
    )


def short(path: Path) -> Path:
    """A path for a message: from the current folder, if it lies inside it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
