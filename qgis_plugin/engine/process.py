"""Running a program outside QGIS's own environment."""

from __future__ import annotations

import os
import queue
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import IO

# These point at QGIS's Python, GDAL, PROJ and Qt, and would crash the engine's own.
_QGIS_OWN = (
    "PYTHON",
    "GDAL_",
    "PROJ_",
    "GEOTIFF_",
    "QT_",
    "HDF5_",
    "LD_LIBRARY_PATH",
    "DYLD_",
    "VIRTUAL_ENV",
)
GRACE = 3.0  # s for a cancelled program to tidy up


class EngineError(Exception):
    """Something that the user is told in plain words. `details` is for the log."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details


class Cancelled(Exception):
    """The user cancelled the work."""

    pass


@dataclass(frozen=True)
class Watcher:
    """Follows a long job. It is called from the job's thread."""

    progress: Callable[[str, float | None], None] = lambda stage, share: None
    cancelled: Callable[[], bool] = lambda: False


def clean_environment() -> dict[str, str]:
    """The environment variables, without those that lead to QGIS's own Python and libraries."""
    kept = {name: value for name, value in os.environ.items() if not name.upper().startswith(_QGIS_OWN)}
    if root := kept.get("OSGEO4W_ROOT"):  # Windows looks for DLLs along PATH
        folders = kept.get("PATH", "").split(os.pathsep)
        kept["PATH"] = os.pathsep.join(path for path in folders if not path.lower().startswith(root.lower()))
    return kept | {"PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"}


def stream(
    command: Sequence[object], watcher: Watcher, on_line: Callable[[str], None] = lambda line: None
) -> tuple[int, str]:
    """Run a command, handing on each line that it prints. Returns its exit status and its last lines."""
    try:
        process = subprocess.Popen(
            [str(word) for word in command],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=clean_environment(),
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise EngineError(f"{command[0]} cannot be started: {error.strerror}.") from error
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    threading.Thread(target=_read, args=(process.stdout, lines), daemon=True).start()
    last: deque[str] = deque(maxlen=25)
    try:
        while not watcher.cancelled():
            try:
                line = lines.get(timeout=0.1)
            except queue.Empty:
                continue
            if line is None:
                return process.wait(), "".join(last)
            last.append(line)
            on_line(line.rstrip())
        raise Cancelled
    finally:
        process.terminate()
        try:
            process.wait(GRACE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _read(pipe: IO[str], lines: queue.SimpleQueue[str | None]) -> None:
    with pipe:
        for line in pipe:
            lines.put(line)
    lines.put(None)
