"""Contours of values at a mesh's nodes."""

from __future__ import annotations

import numpy as np
import shapely


def merged(segments: np.ndarray) -> np.ndarray:
    """Join segments that meet end to end into lines."""
    if not len(segments):
        return np.empty(0, object)
    return np.asarray(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(segments))))


def round_step(rough: float) -> float:
    """Round an interval up to 1, 2, 2.5 or 5 times a power of ten."""
    steps = (float(f"{size}e{np.floor(np.log10(rough)):.0f}") for size in (1, 2, 2.5, 5, 10))
    return next(step for step in steps if step >= rough * (1 - 1e-6))
