"""The times at which a run through time reports."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gistools.problems import Problems
from gistools.schema.settings import Time

MOST_OUTPUTS = 10_000_000
MOST_STEPS = 1_000_000_000


def count_outputs(time: Time, problems: Problems) -> int:
    """Count the times that results are written at. Too many of them, or of steps, is an error."""
    outputs = int(time.duration / time.output_step) + 2
    for name, count, most in (
        ("output", outputs, MOST_OUTPUTS),
        ("step", time.duration / (time.step or np.inf), MOST_STEPS),
    ):
        if count > most:
            problems.error(
                f"[time] {name} makes {count:,.0f} {name}s; the limit is {most:,}.", "Raise it.", field=name
            )
    return outputs


def output_times(time: Time, observations: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Return the times of the results in s, and the observations with their times rounded to match.

    A run stops at both, so the fit does not depend on how often results are written.
    """
    outputs = np.r_[
        time.output_step * np.arange(np.ceil(time.duration / time.output_step - 1e-9)), time.duration
    ]
    # Times that differ from an output or from each other by round-off would make steps of no length.
    times = observations["time"].to_numpy()
    nearest = outputs[np.rint(np.interp(times, outputs, np.arange(len(outputs)))).astype(int)]
    return outputs, observations.assign(
        time=np.where(np.abs(times - nearest) < 1e-3, nearest, times.round(3))
    )
