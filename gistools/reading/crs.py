"""The one metric CRS that a model works in, and the CRS of each of its layers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from gistools.problems import Problems, listing
from gistools.reading.projections import (
    LOCAL,
    SCALE_TOLERANCE,
    WGS84,
    describe,
    horizontal,
    is_metric,
    move_points,
    parse_crs,
    scale_error,
    utm_zone,
)
from gistools.reading.report import Report, Unreadable

_NEARBY = 1000.0  # m; a lone gauge may stand this far from all else, whereas a wrong CRS is off by far more
_SAME_PLACE = 1e-4  # m; two spellings of one CRS differ by less
_SET_CRS = 'Give the layer its CRS, as in { source = "…", crs = "EPSG:4326" }.'


@dataclass
class Footprint:
    """Where a layer lies: some of its coordinates, and the CRS that they are in.

    `choose_crs` settles `crs`, or sets `lost` after an error.
    """

    points: np.ndarray
    crs: CRS | None
    report: Report
    implied: bool = False  # the CRS comes from the format or the headers
    local: bool = False  # the user says that it is in plain metres
    lost: bool = False

    def refuse(self, message: str, cure: str) -> None:
        """Report an error, and mark the layer as having no known place."""
        self.report.error(message, cure)
        self.lost = True


def choose_crs(footprints: list[Footprint], setting: str | None, problems: Problems) -> CRS | None:
    """Choose the model's metric CRS, and settle the CRS of each layer. None is local metres.

    A layer that is in the model's CRS afterwards has this very object as its `crs`.
    """
    wanted = _read_setting(setting, problems)
    is_local = (setting or "").strip().casefold() == LOCAL
    layers = [layer for layer in footprints if len(layer.points)]
    for layer in layers:
        layer.local |= is_local and (layer.crs is None or layer.implied)
        layer.crs = None if layer.crs is None or layer.local else horizontal(layer.crs)
    _check_declared(layers, wanted)
    known = [layer for layer in layers if layer.crs and not layer.lost]
    unknown = [layer for layer in layers if not layer.crs and not layer.lost]
    if is_local and known:
        message = f'crs = "local" is for layers with no CRS, but {listing(_roles(known))} have one.'
        problems.error(message, 'Remove the setting, or give those layers crs = "local" too.')
    if not known:
        _place_all(unknown, wanted, problems)
        if wanted and (placed := [layer for layer in unknown if not layer.lost]):
            _check_scale(wanted, _middle(placed[0]), problems)
        return wanted

    place = _middle(known[0])
    model = wanted if wanted and _check_scale(wanted, place, problems) else known[0].crs
    if model is None or not is_metric(model) or scale_error(model, place) > SCALE_TOLERANCE:
        model = utm_zone(place)
    for layer in unknown:
        _borrow_crs(layer, known, model, wanted)
    moved = []
    for layer in layers:
        if not layer.lost:
            shift = np.abs(move_points(layer.points, layer.crs, model) - layer.points).max()
            layer.crs = model if shift < _SAME_PLACE else layer.crs
            moved += [] if layer.crs is model else [layer]
    if moved:
        problems.note(
            f"The model works in {describe(model)}, into which {listing(_roles(moved), 12)} were reprojected."
        )
    return model


def looks_like_degrees(points: np.ndarray) -> bool:
    """Guess whether coordinates are longitudes and latitudes rather than local metres.

    A flume lies at or near the origin and has round sizes; a river in degrees is a speck far from it.
    """
    span, away = _span_and_distance(points)
    if not _fits_globe(points) or away <= max(span, 1):
        return False
    many_decimals = np.mean(np.abs(points - points.round(3)) > 1e-9) > 0.5
    if span == 0:
        return bool(many_decimals)
    step = np.median(np.hypot(*np.diff(points, axis=0).T))
    return bool(span < 0.5 or (many_decimals and (span < 3 or step < 0.05)))


def _span_and_distance(points: np.ndarray) -> tuple[float, float]:
    low, high = points.min(axis=0), points.max(axis=0)
    return float((high - low).max()), float(np.hypot(*np.clip(0, low, high)))


def _fits_globe(points: np.ndarray) -> bool:
    # Mostly, so that one stray feature is named as such; longitudes may run from 0 to 360.
    return bool(np.mean((np.abs(points) <= (360, 90.5)).all(axis=1)) > 0.9)


def _roles(layers: list[Footprint]) -> list[str]:
    return list(dict.fromkeys(layer.report.layer for layer in layers))


def _middle(layer: Footprint) -> np.ndarray:
    """A longitude and latitude amid the layer: one of its points, as a mean fails across the date line."""
    points = layer.points
    nearest = np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin()
    return move_points(points[[nearest]], layer.crs, WGS84)[0]


def _read_setting(setting: str | None, problems: Problems) -> CRS | None:
    try:
        crs = parse_crs(setting or None)
    except Unreadable as error:
        problems.error(f"The setting crs is wrong: {error.message}", error.cure)
        return None
    if crs and is_metric(crs):
        return horizontal(crs)
    if setting and setting.strip().casefold() != LOCAL:
        cure = "Name a projected CRS in metres, or remove it. A layer's own CRS goes in its crs option."
        problems.error(
            f"The setting crs is {describe(crs) if crs else setting}, which is not in metres.", cure
        )
    return None


def _check_scale(crs: CRS, place: np.ndarray, problems: Problems) -> bool:
    if not np.isfinite(place).all():
        problems.error(f"The layers lie outside {describe(crs)}, the setting crs.", "Correct or remove it.")
        return False
    if (error := scale_error(crs, place)) > SCALE_TOLERANCE:
        message = f"The setting crs, {describe(crs)}, is not true to scale here: lengths are {error:.1%} out."
        problems.error(message, f"Use {describe(utm_zone(place))}, or remove the setting.")
    return error <= SCALE_TOLERANCE


def _check_declared(layers: list[Footprint], wanted: CRS | None) -> None:
    """Take away a CRS that the coordinates belie."""
    implied = [layer for layer in layers if layer.implied and layer.crs]
    metres = False
    if implied and not any(layer.crs and not layer.implied for layer in layers):
        together = np.concatenate([layer.points for layer in layers])
        span, away = _span_and_distance(together)
        each = [layer for layer in implied if len(layer.points) > 1 and looks_like_degrees(layer.points)]
        metres = not each and not looks_like_degrees(together) and (span >= 3 or away <= 1)
        metres &= wanted is None or away <= max(span, 1)
    for layer in layers:
        if layer.crs is None:
            continue
        beyond = layer.crs.is_geographic and not _fits_globe(layer.points)
        if layer.implied and (beyond or metres):
            layer.report.note("The format implies degrees, but the coordinates are not, so it has no CRS.")
            layer.crs = None
        elif beyond or not np.isfinite(_middle(layer)).all():
            layer.refuse(
                f"Its coordinates do not fit its CRS, {describe(layer.crs)}.",
                _SET_CRS.replace("4326", "32633"),
            )
        elif layer.crs.is_projected and len(layer.points) > 1 and looks_like_degrees(layer.points):
            layer.report.warning(
                f"Its coordinates look like degrees, but its CRS is {describe(layer.crs)}.", _SET_CRS
            )


def _place_all(layers: list[Footprint], wanted: CRS | None, problems: Problems) -> None:
    """No layer has a CRS."""
    doubted = [layer for layer in layers if not layer.local]
    if doubted and looks_like_degrees(np.concatenate([layer.points for layer in doubted])):
        for layer in doubted:
            cure = f'{_SET_CRS} If they are metres, set crs = "local".'
            layer.refuse("It has no CRS, and its coordinates look like degrees.", cure)
    elif layers:
        unit = describe(wanted) if wanted else "local metres"
        problems.note(f"No layer has a CRS, so coordinates are taken as {unit}.")
    for layer in layers:
        layer.crs = wanted


def _borrow_crs(layer: Footprint, known: list[Footprint], model: CRS, wanted: CRS | None) -> None:
    """Take the first CRS of the others that puts the layer where they are."""
    others = [move_points(other.points, other.crs, model) for other in known]
    candidates = [
        wanted,
        *(other.crs for other in known),
        WGS84 if looks_like_degrees(layer.points) else None,
    ]
    # Overlap is tried before mere nearness, as two grids of one country may be only a little apart.
    for near in (False, True):
        for crs in filter(None, candidates):
            points = move_points(layer.points, crs, model)
            if any(_agree(points, other, near) for other in others):
                layer.crs = crs
                message = (
                    f"It has no CRS. It is taken to be in {describe(crs)}, which puts it by the other layers."
                )
                layer.report.warning(message, "Give the layer its crs to make sure.")
                return
    x, y = layer.points[0]
    layer.refuse(
        f"It has no CRS, and in that of the other layers it lies far from them, at ({x:.7g}, {y:.7g}).",
        _SET_CRS,
    )


def _agree(a: np.ndarray, b: np.ndarray, near: bool) -> bool:
    a, b = (points[np.isfinite(points).all(axis=1)] for points in (a, b))
    if not len(a) or not len(b):
        return False
    gap = np.maximum(a.min(axis=0) - b.max(axis=0), b.min(axis=0) - a.max(axis=0)).max()
    return bool(gap <= (max(_NEARBY, np.ptp(b, axis=0).max()) if near else 0))
