"""Streams traced from the terrain, where the user has no lines."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from gistools.terrain.catchment import Catchment, smoothed, usual_slope
from gistools.terrain.conditioning import LONGEST_EMBANKMENT, LOWEST_EMBANKMENT
from gistools.terrain.dem import Dem

SHORTEST = 5  # cells: a shorter headwater is left out
BESIDE = 3  # cells: streams this close together are one
NOTCH_WIDTH, NOTCH_DEPTH = (
    500.0,
    2.0,
)  # m: a river enters where the edge is lowest this far around, by this much
INLET_LENGTH = 2000.0  # m that such a river's slope is taken over
SHORTEST_INLET = 30  # cells


def trace_streams(dem: Dem, min_area: float) -> tuple[list[shapely.LineString], float]:
    """Give the streams that drain `min_area` km² or more, drawn downstream, and the largest area."""
    catchment = Catchment(dem)
    streams, counts = _stream_cells(catchment, min_area)
    if (cut := _through_embankments(catchment, streams)) is not None:
        catchment = Catchment(cut)
        streams, counts = _stream_cells(catchment, min_area)
    receiver = dict(zip(streams.tolist(), catchment.drainage.receiver[streams].tolist(), strict=True))
    fed = np.isin(streams, catchment.drainage.receiver[streams])
    ways = []
    for head in streams[~fed].tolist():
        ways.append([head])
        while receiver[ways[-1][-1]] >= 0:
            ways[-1].append(receiver[ways[-1][-1]])
    # The largest goes first. Each other one ends where it comes beside one before it, as on a flat bed
    # several run side by side.
    beside, joints, paths = np.full(dem.ground.size + 1, -1), set[int](), []
    steps = sorted(
        np.ndindex(2 * BESIDE + 1, 2 * BESIDE + 1), key=lambda step: -np.hypot(*np.subtract(step, BESIDE))
    )
    for way in sorted(ways, key=lambda way: (-counts[way[-1]], -len(way), way[0])):
        met = int(np.r_[beside[way] >= 0, True].argmax())
        path = np.r_[way[:met], beside[way[met : met + 1]]].astype(int)
        if len(path) > SHORTEST and (met == len(way) or receiver[path[-1]] >= 0):
            for step in steps:
                beside[dem.cells_at(dem.centres(path[:met]) + step - BESIDE)] = path[:met]
            joints.add(path[-1])
            paths.append(path)
    lines = []
    for cells in paths:
        stops = [0, *(i for i in range(1, len(cells) - 1) if cells[i] in joints), len(cells) - 1]
        points = dem.coordinates(dem.centres(cells))
        lines += [shapely.LineString(smoothed(points[a : b + 1])) for a, b in pairwise(stops)]
    return lines, float(counts.max(initial=0) * catchment.cell_area)


def _stream_cells(catchment: Catchment, min_area: float) -> tuple[np.ndarray, np.ndarray]:
    """List the cells of the streams, and count the cells that drain through each cell."""
    counts = catchment.counts
    parts = [np.flatnonzero(counts * catchment.cell_area >= min_area)]
    parts += [
        catchment.cells_down(inlet, sum(catchment.dem.ground.shape) * 8)
        for inlet in _inlets(catchment, min_area)
    ]
    return np.unique(np.concatenate(parts)), counts


def _inlets(catchment: Catchment, min_area: float) -> list[int]:
    """Find rivers that enter from beyond the terrain: notches in its edge, above a gentle valley."""
    dem = catchment.dem
    rim = np.flatnonzero(ndimage.binary_dilation(dem.outside, border_value=1) & np.isfinite(dem.ground))
    if not len(rim) or np.isnan(catchment.steepness):
        return []
    heights, places = dem.heights(rim), dem.centres(rim)
    tree, radius = KDTree(places), max(NOTCH_WIDTH / dem.cell_size, 5)
    open_to, inlets = np.ones(len(rim), bool), []
    for i in np.argsort(heights, kind="stable"):
        if not open_to[i]:
            continue
        around = np.array(tree.query_ball_point(places[i], radius))
        open_to[around] = False
        if heights[around].min() < heights[i]:
            continue
        offsets = places[around] - places[i]
        side = offsets @ offsets[np.hypot(*offsets.T).argmax()] > 0
        if (
            side.all()
            or not side.any()
            or min(heights[around][one].max() for one in (side, ~side)) < heights[i] + NOTCH_DEPTH
        ):
            continue
        way = catchment.cells_down(int(rim[i]), max(int(INLET_LENGTH / dem.cell_size), SHORTEST_INLET))
        slope = usual_slope(dem.heights(way), 1.2 * dem.cell_size)  # the mean step from cell to cell
        if len(way) >= SHORTEST_INLET and catchment.area_for_slope(slope) >= min_area:
            inlets.append(int(rim[i]))
    return inlets


def _through_embankments(catchment: Catchment, streams: np.ndarray) -> Dem | None:
    """Cut a slot from each pond on a stream to lower ground close by, or give None if there is no such pond.

    Else the stream would leave its valley, to cross a road where the crest is lowest.
    """
    dem, receiver = catchment.dem, catchment.drainage.receiver
    reach = int(LONGEST_EMBANKMENT / dem.cell_size) + 2
    rank = np.full(dem.ground.size, -1, np.int32)
    rank[catchment.drainage.order] = np.arange(len(catchment.drainage.order))
    spill: dict[int, float] = {}  # the level at which water leaves each stream cell
    for cell in streams[np.argsort(rank[streams])].tolist():
        spill[cell] = np.fmax(dem.ground.flat[cell], spill.get(int(receiver[cell]), -np.inf))
    bottoms: dict[float, int] = {}
    for cell, level in spill.items():
        if level - dem.ground.flat[cell] > LOWEST_EMBANKMENT:
            bottoms[level] = min(bottoms.get(level, cell), cell, key=lambda one: dem.ground.flat[one])
    ground, cut = dem.ground.copy(), False
    for level, cell in bottoms.items():
        row, column = divmod(cell, ground.shape[1])
        top, left = max(row - reach, 0), max(column - reach, 0)
        window = dem.ground[top : row + reach + 1, left : column + reach + 1]
        pools = ndimage.label(window < level, np.ones((3, 3)))[0]
        apart = pools != pools[row - top, column - left]
        lower = np.argwhere((window < ground[row, column]) & apart) + np.array([top, left])
        if len(lower):
            goal = lower[np.hypot(*(lower - (row, column)).T).argmin()]
            rows, columns = np.rint(np.linspace((row, column), goal, 3 * reach)).astype(int).T
            ground[rows, columns], cut = np.minimum(ground[rows, columns], ground[row, column]), True
    return Dem(ground, dem.transform) if cut else None
