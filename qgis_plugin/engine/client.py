"""The `thalweg` command, spoken to in JSON lines."""

from __future__ import annotations

import json
import shutil
from dataclasses import dataclass
from typing import Any

from ..qgis_plugin_tools.tools.settings import get_setting, set_setting
from .install import installed_python
from .process import EngineError, Watcher, stream

PROTOCOL = 1
_CHOSEN = "engine"


class NoEngine(EngineError):
    """The engine is not set up, cannot be started, or does not fit this plugin."""

    pass


@dataclass(frozen=True)
class Outcome:
    """How a command ended, and the problems that it reported."""

    done: dict[str, Any]  # the last event
    problems: list[dict[str, Any]]

    @property
    def ok(self) -> bool:
        """Whether the command succeeded."""
        return bool(self.done["ok"])

    def require(self) -> dict[str, Any]:
        """Return the last event, or raise EngineError with the errors if the command failed."""
        if not self.ok:
            raise EngineError(" ".join(describe(one) for one in self.problems if one["severity"] == "error"))
        return self.done


def describe(problem: dict[str, Any]) -> str:
    """Put a problem into one line: where it is, what is wrong, and the cure."""
    feature, field = problem["feature"], problem["field"]
    place = [problem["layer"] or problem["file"], feature and f"'{feature}'", field and f"field {field}"]
    where = ", ".join(part for part in place if part)
    return f"{where and where + ': '}{problem['message']} {problem['cure']}".strip()


def choose_engine(path: str) -> None:
    """Use this `thalweg` from now on; with an empty path, the one that the plugin sets up."""
    set_setting(_CHOSEN, path)


class Engine:
    """The `thalweg` to run: the one that the user chose, else the plugin's own, else that on PATH."""

    def __init__(self) -> None:
        chosen, python = get_setting(_CHOSEN, "", str), installed_python()
        if chosen and not shutil.which(chosen):
            raise NoEngine(f"The engine is no longer at {chosen}.")
        found = chosen or (None if python else shutil.which("thalweg"))
        if not (found or python):
            raise NoEngine("The engine is not set up yet: press “Set up the engine” in the Thalweg panel.")
        # -P: a folder named gistools where QGIS was started must not stand in for the engine.
        self.command = [found] if found else [str(python), "-P", "-m", "gistools"]

    def schema(self, watcher: Watcher) -> dict[str, Any]:
        """Ask for the kinds, layers, settings and samples. Raises NoEngine if the answer does not fit."""
        events: list[dict[str, Any]] = []
        try:
            _, last = stream([*self.command, "schema"], watcher, lambda line: events.append(_event(line)))
        except EngineError as error:
            raise NoEngine(str(error)) from error
        schema = next((event for event in events if "kinds" in event), None)
        if schema is None:
            raise NoEngine(f"{self.command[0]} does not answer as Thalweg's engine does.", last)
        if schema["protocol"] != PROTOCOL:
            raise NoEngine(
                f"The engine, version {schema['version']}, does not fit this version of the plugin."
            )
        return schema

    def call(self, watcher: Watcher, *words: object) -> Outcome:
        """Run a command to its end. Raises EngineError only if it dies with no last word."""
        events: dict[str, list[dict[str, Any]]] = {"problem": [], "done": []}

        def on_line(line: str) -> None:
            event = _event(line)
            if event.get("event") == "progress":
                watcher.progress(event["stage"], event["fraction"])
            elif event.get("event") in events:
                events[event["event"]].append(event)

        status, last = stream([*self.command, *words, "--json"], watcher, on_line)
        if not events["done"]:
            why = "was killed, perhaps for want of memory" if status < 0 else f"stopped with status {status}"
            raise EngineError(f"The engine {why}. Any earlier results are unchanged.", last)
        return Outcome(events["done"][0], events["problem"])


def _event(line: str) -> dict[str, Any]:
    """Parse a JSON line. Any other line, such as one that a library prints, gives an empty event."""
    try:
        event = json.loads(line)
    except ValueError:
        return {}
    return event if isinstance(event, dict) else {}
