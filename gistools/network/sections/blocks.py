"""The `blocks` table: levees, ineffective areas and obstructions, built into their sections."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gistools.problems import Problems
from solvers.channel.sections.section import Block, Section

ABOVE_ALL = 90.0  # m over the highest ground


def with_blocks(section: Section, rows: list[dict[str, Any]], problems: Problems) -> Section:
    """Build a section's levees, ineffective areas and obstructions into it. Faulty rows are reported."""
    offset, elevation, blocks = section.offset, section.elevation, []
    middle = (
        np.mean(section.banks)
        if section.banks and np.isfinite(section.banks).all()
        else offset[elevation.argmin()]
    )
    for row in sorted(rows, key=lambda row: row["type"] == "levee"):
        type, start, end, level = (row[name] for name in ("type", "start", "end", "level"))
        if type == "levee" and not offset[0] <= (start := np.fmin(start, end)) <= offset[-1]:
            cure = f"Give start, from {offset[0]:g} to {offset[-1]:g} m."
            problems.error("The levee is not on its section.", cure, **row["place"])
        elif type == "levee":
            level = np.fmax(level, np.interp(start, offset, elevation))
            offset, elevation = _raised(offset, elevation, start, start, level)
            start, end = (-np.inf, start) if start < middle else (start, np.inf)
            blocks.append(Block(type, start, end, level))
        elif start >= end or np.isnan([start, end]).all():
            problems.error(
                "It covers nothing, or all.",
                "Give start, end or both, with start the smaller.",
                **row["place"],
            )
        else:
            start, end = np.fmax(start, -np.inf), np.fmin(end, np.inf)
            level = np.fmin(level, section.elevation.max() + ABOVE_ALL)
            if type == "obstruction":
                offset, elevation = _raised(offset, elevation, start, end, level)
            else:
                blocks.append(Block(type, start, end, level))
    return replace(section, offset=offset, elevation=elevation, blocks=tuple(blocks))


def _raised(
    offset: np.ndarray, elevation: np.ndarray, start: float, end: float, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """The ground filled up to a level between two offsets, with a wall at each."""
    start, end = max(start, offset[0]), min(end, offset[-1])
    if start > end:
        return offset, elevation
    crossing = np.flatnonzero((elevation[:-1] - level) * (elevation[1:] - level) < 0)
    meets = (
        offset[crossing]
        + (level - elevation[crossing]) / np.diff(elevation)[crossing] * np.diff(offset)[crossing]
    )
    offset, elevation = np.insert(offset, crossing + 1, meets), np.insert(elevation, crossing + 1, level)
    for place in {start, end} - set(offset):
        at = np.searchsorted(offset, place)
        offset, elevation = (
            np.insert(offset, at, place),
            np.insert(elevation, at, np.interp(place, offset, elevation)),
        )
    first, last = np.searchsorted(offset, start), np.searchsorted(offset, end, "right")
    order = np.r_[: first + 1, first:last, last - 1 : len(offset)]
    filled = np.r_[elevation[: first + 1], np.maximum(elevation[first:last], level), elevation[last - 1 :]]
    keep = np.r_[start > offset[0], (np.diff(offset[order]) != 0) | (np.diff(filled) != 0)]
    keep[1] |= not keep[0]
    keep[-1] &= end < offset[-1]
    return offset[order][keep], filled[keep]
