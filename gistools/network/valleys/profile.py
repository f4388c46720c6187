"""The points along a river at which its valley is tabulated, and the bed there."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from gistools.network.valleys.beds import Bed
from gistools.schema.channel_settings import Grid
from gistools.terrain.dem import Dem
from solvers.terrain.valley import BedProfile

FLATTEST = 1e-4  # slope, for a rough depth of the flood
USUAL_POINTS, LONGEST_GAP = 1000, 200.0  # in a network; m
BED_TOLERANCE = 0.15  # m that the thalweg may depart from the straight bed between two points
CLOSEST = 0.7  # cells between two points


def slice_spacing(grid: Grid, length: float, cell_size: float) -> float:
    """Give the metres between the points of a network of some length, where the bed is even."""
    usual = min(float(np.clip(length / USUAL_POINTS, 4 * cell_size, 20 * cell_size)), LONGEST_GAP)
    return max(grid.section_spacing or grid.spacing or max(usual, 2 * cell_size), cell_size)


def lay_points(dem: Dem, bed: Bed, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the chainages of a river's points, in cells, and its bed there.

    They stand at the confluences and evenly between, with more wherever the thalweg leaves the straight line:
    at a fall, a crest or a pool. A joint between two pieces of one line is no point, so it changes nothing.
    """
    river, (start, end) = bed.river, bed.span
    known, levels = _to_the_ends(bed.chainage, dem.heights(bed.cells).astype(float))
    stops = [start]
    for stop in (river.stops[river.topology.degree[river.junctions] > 2] / dem.cell_size).round(6):
        stops += [stop] if stops[-1] + CLOSEST < stop < end - CLOSEST else []
    gaps = np.diff([*stops, end])
    counts = np.maximum(np.ceil(gaps * dem.cell_size / spacing - 1e-4), 1).astype(int)
    points = np.interp(np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], [*stops, end])

    # On a steep bed, half a cell's doubt about the chainage is already more than the tolerance.
    slope = ndimage.median_filter(np.abs(np.gradient(levels)), 21, mode="nearest")
    tolerance = np.maximum(BED_TOLERANCE, slope)
    while True:
        link = np.clip(np.searchsorted(points, known) - 1, 0, len(points) - 2)
        free = np.minimum(known - points[link], points[link + 1] - known) >= CLOSEST
        off = np.abs(levels - np.interp(known, points, np.interp(points, known, levels))) / tolerance
        wrong = np.flatnonzero(free & (off > 1))
        if not len(wrong):
            return points, np.interp(points, known, levels)
        wrong = wrong[np.argsort(-off[wrong].round(4), kind="stable")]
        points = np.union1d(points, known[wrong[np.unique(link[wrong], return_index=True)[1]]])


def _to_the_ends(chainage: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Carry a bed on by a cell at each end, where it falls, since a river's end is no cell's centre."""
    inner = min(3, len(levels) - 1)
    first, last = (
        np.clip((levels[b] - levels[a]) / max(chainage[b] - chainage[a], 1.0), None, 0)
        for a, b in ((0, inner), (-1 - inner, -1))
    )
    return np.r_[chainage[0] - 1, chainage, chainage[-1] + 1], np.r_[
        levels[0] - first, levels, levels[-1] + last
    ]


def local_slopes(profile: BedProfile, cell_size: float, points: int) -> np.ndarray:
    """Give the river's slope at each point, as the mean over so many `points` around it."""
    fall, run = (
        ndimage.uniform_filter1d(np.gradient(one), points) for one in (profile.datum, profile.chainage)
    )
    return np.maximum(-fall / (run * cell_size), FLATTEST)
