"""What a CRS is like, and moving coordinates between two."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from gistools.reading.report import Report, Unreadable
from gistools.schema.settings import METRES_PER

WGS84 = CRS.from_epsg(4326)
LOCAL = "local"  # in place of a CRS: plain metres
# National grids and widened UTM zones stay within this; Web Mercator is 0.7 % out even at the equator.
SCALE_TOLERANCE = 0.005


def parse_crs(given: Any) -> CRS | None:
    """Read a CRS from a code, WKT or object. None for one that does not tie coordinates to the earth."""
    if given is None or (isinstance(given, str) and given.strip().casefold() == LOCAL):
        return None
    try:
        crs = CRS.from_user_input(given)
    except ProjError:
        raise Unreadable(f"'{given}' is not a known CRS.", 'Give a code such as "EPSG:32633".') from None
    is_placed = (crs.is_projected or crs.is_geographic) and not crs.name.lower().startswith("undefined")
    return crs if is_placed else None


@lru_cache(maxsize=32)  # the search is slow, and tiles share one CRS
def horizontal(crs: CRS) -> CRS:
    """The CRS without heights, under its EPSG code if it has one."""
    flat = crs.to_2d() if len(crs.axis_info) > 2 else crs
    code = flat.to_epsg()
    return CRS.from_epsg(code) if code else flat


def describe(crs: CRS) -> str:
    """Name a CRS for a message, with its EPSG code if it has one."""
    code = crs.to_epsg()
    return f"EPSG:{code} ({crs.name})" if code else f"'{crs.name}'"


def is_metric(crs: CRS) -> bool:
    """Whether the CRS is projected, and in metres."""
    return crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1


@lru_cache(maxsize=32)
def _transformer(source: CRS, target: CRS) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


def move(x: Any, y: Any, source: CRS | None, target: CRS | None) -> tuple[np.ndarray, np.ndarray]:
    """Reproject x and y to the target CRS. They come out not finite where they have no place in it."""
    if source is None or target is None or source is target:
        return x, y
    try:
        # PROJ's binding takes an array of one for a scalar, which NumPy deprecates.
        points = (x.tolist(), y.tolist()) if x.size == 1 else (x, y)
        moved = _transformer(source, target).transform(*points)
    except ProjError:
        return np.full_like(x, np.inf), np.full_like(y, np.inf)
    return np.asarray(moved[0]), np.asarray(moved[1])


def move_points(points: np.ndarray, source: CRS | None, target: CRS | None) -> np.ndarray:
    """Reproject an array with a row of x and y for each point."""
    return np.column_stack(move(points[:, 0], points[:, 1], source, target))


def move_shapes(shapes: Any, source: CRS | None, target: CRS | None, z_factor: float = 1.0) -> Any:
    """Reproject shapely geometries, and multiply their heights by `z_factor`.

    Heights are never shifted to another datum, as those in tables could not follow.
    """

    def convert(points: np.ndarray) -> np.ndarray:
        return np.column_stack([move_points(points, source, target), points[:, 2:] * z_factor])

    return shapely.transform(_without_measures(shapes), convert, include_z=None)


def _without_measures(shapes: Any) -> Any:
    if not np.any(shapely.has_m(shapes)):
        return shapes
    return np.where(
        shapely.has_z(shapes),
        shapely.from_wkb(shapely.to_wkb(shapes, output_dimension=3)),
        shapely.force_2d(shapes),
    )


def scale_error(crs: CRS, place: np.ndarray) -> float:
    """By what fraction lengths on the map are wrong at a longitude and latitude."""
    step, (lon, lat) = 100.0, place
    lons, lats, _ = Geod(ellps="WGS84").fwd([lon] * 3, [lat] * 3, [0, 0, 90], [0, step, step])
    x, y = move(np.array(lons), np.array(lats), WGS84, crs)
    if not np.isfinite([x, y]).all():
        return np.inf
    return float(np.abs(np.hypot(x[1:] - x[0], y[1:] - y[0]) / step - 1).max())


def utm_zone(place: np.ndarray) -> CRS:
    """The UTM zone, on WGS 84, of a longitude and latitude."""
    return CRS.from_epsg((32601 if place[1] >= 0 else 32701) + int((place[0] + 180) // 6) % 60)


def height_unit(z_unit: str | None, crs: CRS | None, report: Report, declared: str | None = None) -> str:
    """The unit of a layer's heights: the option, else what the file declares, else metres."""
    if z_unit:
        return z_unit
    for axis in crs.axis_info if crs else ():
        if axis.direction == "up":
            declared = min(METRES_PER, key=lambda unit: abs(METRES_PER[unit] - axis.unit_conversion_factor))
    if declared and declared != "m":
        report.note(f"Heights were converted from {declared}, the unit that the file declares.")
    elif not declared and crs and crs.is_projected and not is_metric(crs):
        message = (
            f"The unit of its CRS is the {crs.axis_info[0].unit_name}, but its heights are read as metres."
        )
        report.warning(
            message, 'Give the layer z_unit = "ft", "us-ft" or "m". Other fields must be in metres.'
        )
    return declared or "m"
