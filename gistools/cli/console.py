"""What a command tells its user: text and a progress bar, or JSON lines for another program."""

from __future__ import annotations

import json
import time
from collections.abc import Sequence
from typing import Any

from gistools.problems import Problem
from gistools.version import PROTOCOL, __version__

MOST_SHOWN = 25  # of each severity but errors; the files hold them all


class JsonLines:
    """Tells another program, such as the plugin, of each event as a line of JSON."""

    def __init__(self) -> None:
        self._stage, self._when = "", 0.0
        self._emit("hello", protocol=PROTOCOL, version=__version__)

    def _emit(self, event: str, **values: Any) -> None:
        print(json.dumps({"event": event, **values}, default=str), flush=True)

    def progress(self, stage: str, share: float | None) -> None:
        """Report a stage and the share of it done, at most ten times a second within a stage."""
        if stage != self._stage or share == 1 or (share is not None and time.monotonic() > self._when + 0.1):
            self._stage, self._when = stage, time.monotonic()
            self._emit("progress", stage=stage, fraction=share)

    def finish(self, status: int, problems: Sequence[Problem], text: str, **values: Any) -> None:
        """Report the problems, and then the last event, which carries `values`."""
        for problem in problems:
            self._emit("problem", **problem.to_dict())
        self._emit("done", ok=status == 0, status=status, message=text, **values)


class Terminal:
    """Tells a person of the progress, the problems and the outcome."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        self._out, self._err = (
            Console(stderr=flag, soft_wrap=True, highlight=False, markup=False, emoji=False)
            for flag in (False, True)
        )
        columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        self._bar = Progress(*columns, console=self._err, transient=True, disable=not self._err.is_terminal)
        self._stage, self._told = "", set[str]()

    def progress(self, stage: str, share: float | None) -> None:
        """Move the progress bar. Where the output is no terminal, name each stage once."""
        if not self._err.is_terminal:
            if stage not in self._told:
                self._told.add(stage)
                self._err.print(f"{stage}...")
            return
        if stage != self._stage:
            self._bar.start()
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            self._stage, self._task = stage, self._bar.add_task(stage, total=None if share is None else 1)
        self._bar.update(self._task, completed=share)

    def finish(self, status: int, problems: Sequence[Problem], text: str, **values: Any) -> None:
        """Print the problems, and then the text. `values` are only for JSON."""
        if self._stage:
            self._bar.stop()
        console = self._err if status else self._out
        # The gravest come last, where the eye lands.
        for severity, style in (("note", "cyan"), ("warning", "yellow"), ("error", "bold red")):
            found = [problem for problem in problems if problem.severity == severity]
            shown = found if severity == "error" else found[:MOST_SHOWN]
            for problem in shown:
                console.print(f"{severity}: ", style=style, end="")
                console.print(str(problem))
            if len(found) > len(shown):
                console.print(
                    f"... and {len(found) - len(shown)} more {severity}s, in the layer 'problems'.",
                    style=style,
                )
        if text:
            console.print(text)
