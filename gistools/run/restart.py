"""The state of an earlier run, to start from."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from gistools.inputs.series import clock
from gistools.problems import Problems
from gistools.schema.settings import Initial
from gistools.writing.ugrid import read_ugrid


def restart_file(initial: Initial, folder: Path) -> Path:
    """The path of the mesh.nc that [initial] restart names."""
    path = folder / str(initial.restart).replace("\\", "/")
    return path if path.suffix == ".nc" else path / "mesh.nc"


def read_restart(
    initial: Initial,
    folder: Path,
    names: Sequence[str],
    kind: str,
    problems: Problems,
    optional: Sequence[str] = (),
) -> dict[str, np.ndarray] | None:
    """Read the variables `names` of an earlier run, at its end or at [initial] restart_time.

    Those in `optional` are read if the run has them. Returns None after an error.
    """
    path, time = restart_file(initial, folder), initial.restart_time
    where = {"file": str(path), "field": "restart"}
    try:
        times = read_ugrid(path).times
        index = len(times) - 1 if time is None else int(np.abs(times - time).argmin())
        state = read_ugrid(path, names, index).values
    except (OSError, KeyError, IndexError, ValueError):
        problems.error(
            f"There are no results of a {kind} model here to restart from.", "Run that model first.", **where
        )
        return None
    if time is not None and abs(times[index] - time) > 1e-3:
        problems.error(
            f"The earlier run has no result at {clock(time)}.",
            f"The nearest is {clock(times[index])}.",
            **where,
        )
    for name in optional:
        with suppress(KeyError):
            state |= read_ugrid(path, [name], index).values
    return state
