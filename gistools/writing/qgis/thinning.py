"""Keeps arrows and labels apart at every zoom.

Each feature gets the distance to the nearest feature that outranks it. A style draws the arrow or label
only where that distance is long enough on the map, so zooming in adds more and moves none.
"""

from __future__ import annotations

import numpy as np
import shapely
from geopandas import GeoDataFrame

from gistools.writing.qgis.markup import column

SPACING = "symbol_spacing"
STILL = 1e-6  # m³/s; a smaller discharge is rounding error, and has no direction
MOST_RANKED = 2000  # ranking takes quadratic time
MAP_SIZE = 250  # mm, a typical screen or page


def with_spacing(frame: GeoDataFrame, style: str) -> GeoDataFrame:
    """The frame with the helper column that its style needs, if it needs one."""
    if style == "sections":
        return frame.assign(**{SPACING: _spacing(frame, np.ones(len(frame), dtype=bool))})
    if style == "flow" and "discharge" in frame:
        flowing = np.abs(frame["discharge"].to_numpy(dtype=float, na_value=np.nan)) > STILL
        # A segment that is long on the map has room for its own arrow.
        return frame.assign(
            **{SPACING: np.fmax(_spacing(frame, flowing), shapely.length(frame.geometry.array))}
        )
    return frame


def has_room(millimetres: float, has_crs: bool) -> str:
    """The condition that a feature is this far from the others that are drawn."""
    # With no CRS, QGIS works out the scale as if the coordinates were degrees.
    metres = "@map_scale / 1000" if has_crs else f"max(@map_extent_width, @map_extent_height) / {MAP_SIZE}"
    return f"coalesce({column(SPACING)} >= {millimetres} * {metres}, true)"


def _spacing(frame: GeoDataFrame, wanted: np.ndarray) -> np.ndarray:
    bounds = shapely.bounds(frame.geometry.array)
    centres = (bounds[:, 0] + bounds[:, 2]) / 2 + 1j * (bounds[:, 1] + bounds[:, 3]) / 2
    wanted = wanted & np.isfinite(centres)
    spacing = np.zeros(len(frame))
    if wanted.any():
        # The rows of several profiles share a place, and so a rank.
        places, rows = np.unique(centres[wanted], return_inverse=True)
        stride = -(-len(places) // MOST_RANKED)
        ranked = np.zeros(len(places))
        ranked[::stride] = _farthest_first(places[::stride])
        spacing[wanted] = ranked[rows]
    return spacing.round(3)


def _farthest_first(places: np.ndarray) -> np.ndarray:
    """Each place's distance to those picked before it, always picking the farthest next."""
    spacing = np.zeros(len(places))
    gaps = np.full(len(places), 1e7)  # so the first is drawn at any scale
    pick = int(np.abs(places - places.mean()).argmin())
    for _ in places:
        spacing[pick] = gaps[pick]
        np.minimum(gaps, np.abs(places - places[pick]), out=gaps)
        pick = int(gaps.argmax())
    return spacing
