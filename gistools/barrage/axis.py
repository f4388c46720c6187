"""Where a barrage crosses the river: its place, its bed and its tailwater."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gistools.network.results.long_profile import LongProfiles
from gistools.problems import InputError, Problems
from gistools.reading.inputs import Inputs
from gistools.reading.rasters.terrain import Terrain
from gistools.results import Results
from gistools.writing.ugrid import read_ugrid

DEEPEST = 0.2  # of the wet width: the channel whose mean level is the bed
STRAIGHT = 0.995  # the chord over the length of an axis that is straight but for the hand that drew it
OUTFLANKED = 0.1  # m of water over an end of the axis: less is within the error of a terrain
LOPSIDED = 1.02  # the deep water must lie this far past the middle, so that an even channel keeps the left


@dataclass(frozen=True, eq=False)
class Axis:
    """The line of the gates, from the left bank to the right. Points are complex numbers, x + iy."""

    left: complex
    right: complex
    place: dict[str, Any]

    @property
    def length(self) -> float:
        """The distance between its ends (m)."""
        return abs(self.right - self.left)

    @property
    def across(self) -> complex:
        """The unit vector from the left bank to the right."""
        return (self.right - self.left) / self.length

    @property
    def line(self) -> shapely.LineString:
        """The axis as a geometry."""
        return shapely.LineString([(end.real, end.imag) for end in (self.left, self.right)])


def read_axis(inputs: Inputs, problems: Problems) -> Axis | None:
    """Read the one straight line of the layer `axis`. Give None if there is none that can be used."""
    if (layer := inputs.layers.get("axis")) is None:
        if inputs.terrain and not problems.unreadable("axis"):
            problems.error("The terrain needs an axis.", "Draw a line across the river.", layer="axis")
        return None
    line, place = layer.frame.geometry.iloc[0], layer.place(0)
    left, right = shapely.get_coordinates(line)[[0, -1]] @ (1, 1j)
    if len(layer.frame) > 1:
        problems.error("A barrage has one axis.", "Pick it with where = \"name = '…'\".", **place)
    elif abs(right - left) < STRAIGHT * line.length:
        problems.error("The axis bends.", "Draw it straight from bank to bank.", **place)
    else:
        return Axis(left, right, place)
    return None


def rating_at(axis: Axis, folder: Path, inputs: Inputs, problems: Problems) -> tuple[Axis, np.ndarray] | None:
    """Read the discharge and level of each flow at the axis, from the steady results in `folder`.

    The axis comes back too, turned if it was drawn from the right bank.
    """
    where = {"field": "[river] results"}
    try:
        results = Results(folder)
        if results.summary["kind"] != "steady":
            raise KeyError
        ways = LongProfiles(folder / "mesh.nc", results.layer("reaches"))
        stored = read_ugrid(folder / "mesh.nc", ["level"]).values["level"]
    except (InputError, OSError, KeyError):
        problems.error(
            f"There are no results of a steady model in {folder}.", "Run that model first.", **where
        )
        return None
    segments = ways.segments.to_crs(inputs.crs) if inputs.crs and ways.segments.crs else ways.segments
    crossed = np.flatnonzero(segments.intersects(axis.line))
    if segments["name"].iloc[crossed].nunique() != 1 or np.ptp(crossed) > 1:
        told = "more than once" if len(crossed) else "nowhere"
        problems.error(f"It crosses the modelled river {told}.", "Draw it across one reach.", **axis.place)
        return None
    line, first = segments.geometry.iloc[crossed[0]], ways.first_points[crossed[0]]
    share = line.project(line.intersection(axis.line).centroid, normalized=True)
    flows = results.layer("reaches")["discharge"].to_numpy().reshape(len(segments), -1)[crossed[0]]
    start, end = shapely.get_coordinates(line)[[0, -1]] @ (1, 1j)
    if ((end - start) / axis.across).imag * flows.sum() < 0:
        problems.note("It was drawn from the right bank, and has been turned.", **axis.place)
        axis = replace(axis, left=axis.right, right=axis.left)
    rows = np.column_stack([np.abs(flows), stored[:, first : first + 2] @ (1 - share, share)])
    return axis, rows[np.argsort(rows[:, 0])]


def wet_part(
    axis: Axis, terrain: Terrain, level: float, problems: Problems
) -> tuple[Axis, float, bool] | None:
    """Give the axis between the flood's edges, the bed (m), and whether the right side is deeper."""
    points = np.linspace(axis.left, axis.right, int(min(2 * axis.length / terrain.cell_size, 20_000)) + 50)
    ground = terrain.sample(points.real, points.imag)
    if np.isnan(ground).any():
        gap = points[np.isnan(ground)][0]
        problems.error(
            "The terrain has no level under a part of it.",
            "Shorten it, or mend the terrain.",
            **axis.place | {"geometry": shapely.Point(gap.real, gap.imag)},
        )
        return None
    if len(wet := np.flatnonzero(ground < level)) < 2:
        problems.error(
            f"The ground under it, from {ground.min():.2f} m up, is above the flood level of {level:.2f} m.",
            "Check that it crosses the river, and the terrain's z_unit.",
            **axis.place,
        )
        return None
    if max(level - ground[[0, -1]]) > OUTFLANKED:
        problems.warning(
            f"The flood stands {max(level - ground[[0, -1]]):.1f} m over an end of it, and would pass round.",
            "Draw it to high ground, or plan embankments.",
            **axis.place,
        )
    deepest = np.argsort(ground, kind="stable")[: max(int(DEEPEST * len(wet)), 1)]
    on_right = np.average(wet, weights=(level - ground[wet]) ** 4) > LOPSIDED * (wet[0] + wet[-1]) / 2
    return (
        replace(axis, left=points[wet[0]], right=points[wet[-1]]),
        float(ground[deepest].mean()),
        bool(on_right),
    )
