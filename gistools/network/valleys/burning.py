"""A channel cut into a terrain that shows none, from its width and depth or from its bank-full flow."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import ndimage

from gistools.network.sections.ground import friction_of
from gistools.network.valleys.beds import Bed
from gistools.problems import Problems
from gistools.reading.layer import Layer
from gistools.terrain.conditioning import channel_cut
from gistools.terrain.dem import Dem
from solvers.channel.sections.section import Friction

FIELDS = ("channel_width", "channel_depth", "bankfull_discharge")
FLATTEST = 1e-4  # slope: a flatter bed would ask for a channel of any depth
SLOPE_LENGTH = 1000.0  # m over which the slope is taken


def regime_width(discharge: np.ndarray | float) -> np.ndarray:
    """Give the usual width of an alluvial channel that a discharge fills, by Lacey's (1930) formula."""
    return 4.75 * np.sqrt(discharge)


def burn_channels(dem: Dem, beds: Sequence[Bed], reaches: Layer, problems: Problems) -> np.ndarray | None:
    """Cut each reach's channel into the terrain. Gives how far each cell was lowered, or None."""
    given = reaches.frame[list(FIELDS)].where(lambda values: values > 0)
    if given.isna().all(axis=None):
        return None
    lone = given["bankfull_discharge"].isna() & (
        given["channel_width"].isna() != given["channel_depth"].isna()
    )
    for row in np.flatnonzero(lone).tolist():
        cure = "Give channel_width and channel_depth, or bankfull_discharge with at most one of them."
        problems.error(
            "Its channel has only one of its two sizes.", cure, **reaches.place(row, "channel_depth")
        )
    laws = np.array([friction_of(row) or Friction.manning(0.04) for row in reaches.frame.itertuples()])
    cuts, sizes = [], []
    for bed in beds:
        features = np.array([reach.feature for reach in bed.river.topology.reaches])
        rows = features[bed.river.reach_at(bed.chainage * dem.cell_size)]
        width, depth = np.nan_to_num(_sizes(dem, bed, given.iloc[rows], laws[rows]))
        if (has_channel := (width > 0) & (depth > 0)).any():
            cuts.append(channel_cut(dem, bed.cells, width * has_channel, depth * has_channel))
            sizes.append(np.column_stack([width, depth])[has_channel])
    if not cuts:
        return None
    before = dem.ground.ravel().copy()
    for cells, levels in cuts:
        np.minimum.at(dem.ground.ravel(), cells, levels)
    width, depth = np.concatenate(sizes).T
    narrow = " Where it is narrower than a cell, it is a cell wide and shallower, for the same flow."
    problems.note(
        f"A channel up to {width.max():.3g} m wide and {depth.max():.2g} m deep was burnt into the model's "
        f"copy of the terrain, and the mapped depths include it.{narrow * bool(width.min() < dem.cell_size)}",
        layer="terrain",
    )
    return np.nan_to_num(before - dem.ground.ravel())


def _sizes(dem: Dem, bed: Bed, given: pd.DataFrame, laws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the width and depth along a river. What is not given follows from uniform flow at bank-full."""
    width, depth, discharge = given.to_numpy().T
    window = min(int(SLOPE_LENGTH / dem.cell_size) + 3, len(bed.cells))
    steps = (
        np.gradient(values) if len(values) > 1 else values
        for values in (dem.heights(bed.cells), bed.chainage)
    )
    fall, length = (ndimage.uniform_filter1d(step.astype(float), window) for step in steps)
    ease = laws[:, 0] * np.sqrt(np.maximum(-fall / np.maximum(length * dem.cell_size, 1e-9), FLATTEST))
    power = 1 + laws[:, 1]
    fitted = np.where(np.isnan(depth), regime_width(discharge), discharge / (ease * depth**power))
    width = np.where(np.isnan(width), fitted, width)
    return width, np.where(np.isnan(depth), (discharge / (ease * width)) ** (1 / power), depth)
