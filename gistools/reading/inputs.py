"""All the layers of a model, read together."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from gistools.problems import InputError, Problems
from gistools.reading.build_cache import Kept
from gistools.reading.crs import Footprint, choose_crs
from gistools.reading.files import checksum, members, resolve
from gistools.reading.layer import Layer, RawLayer
from gistools.reading.meshes import GivenMesh, read_mesh
from gistools.reading.projections import WGS84, height_unit, move_points, parse_crs
from gistools.reading.rasters.terrain import Terrain
from gistools.reading.rasters.tiles import Tile
from gistools.reading.rasters.transect import with_ground
from gistools.reading.report import Report, Unreadable
from gistools.reading.sources import load
from gistools.reading.tables.dates import Clock
from gistools.reading.vectors.features import read_features, read_table
from gistools.schema.fields import Role
from gistools.schema.kinds import Kind
from gistools.schema.roles import OWN_FLOW
from gistools.schema.settings import METRES_PER, LayerSource, Settings


@dataclass(frozen=True)
class Inputs:
    """The layers, rasters and mesh of a model, in its CRS. A layer that is empty or unreadable is absent."""

    crs: CRS | None  # None is local metres
    layers: dict[str, Layer]
    terrain: Terrain | None
    start: datetime | None  # with no time zone
    checksums: dict[str, str]  # by path as the user wrote it
    files: list[Path]
    rasters: dict[str, Terrain] = field(default_factory=dict)  # by role, the terrain among them
    mesh: GivenMesh | None = None
    kept: Kept = field(default_factory=Kept)

    def position(self, points: np.ndarray) -> tuple[float, float]:
        """The longitude and latitude of the middle of some points; NaN with no CRS."""
        if self.crs is None:
            return np.nan, np.nan
        longitude, latitude = move_points(points.mean(axis=0, keepdims=True), self.crs, WGS84)[0]
        return float(longitude), float(latitude)


@dataclass(frozen=True)
class _Loaded:
    """A layer that waits for the model's CRS."""

    role: Role
    source: LayerSource
    path: Path | None
    raw: RawLayer
    report: Report
    footprint: Footprint | None


class _Files:
    """Finds input files, and keeps the list of them."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.digests: dict[Path, str] = {}
        self.checksums: dict[str, str] = {}

    def add(self, written: str) -> Path:
        path = resolve(self._folder, written)
        for name, file in members(written, path).items():
            if file not in self.digests:
                self.digests[file] = checksum(file)
            self.checksums[name] = self.digests[file]
        return path


def read_inputs(kind: Kind, settings: Settings, folder: Path, problems: Problems) -> Inputs:
    """Read, check and repair every layer. The user's mistakes go to `problems` and are never raised."""
    kind = kind.carrying(getattr(getattr(settings, "quality", None), "constituents", ())).preparing(settings)
    files = _Files(folder)
    loaded: list[_Loaded] = []
    tiles: dict[str, list[tuple[Tile, Footprint]]] = {}
    meshes: list[tuple[GivenMesh, _Loaded]] = []
    for role in kind.roles:
        if (source := settings.layers.get(role.name)) is None:
            if role.required:
                cure = f'Add {role.name} = "…" under [layers].'
                problems.error(f"The model has no {role.name}.", cure, layer=role.name)
        elif role.raster:
            tiles[role.name] = _open_tiles(role, source, files, problems)
        elif role.mesh:
            meshes = _open_mesh(role, source, files, problems)
        elif layer := _load(role, _with_flow_column(role, source, settings), files, problems):
            loaded.append(layer)

    for layer in (*(layer for _, layer in meshes), *loaded):
        if kind.local and layer.footprint and not layer.role.mapped:
            layer.footprint.crs, layer.footprint.local = None, True
    footprints = [layer.footprint for layer in (*(layer for _, layer in meshes), *loaded) if layer.footprint]
    footprints += [mark for own in tiles.values() for _, mark in own]
    loaded += [replace(layer, footprint=None) for _, layer in meshes]
    mapped = choose_crs([one for one in footprints if not (kind.local and one.local)], settings.crs, problems)
    crs = None if kind.local else mapped
    clock = Clock.from_settings(getattr(settings, "time", None))
    snap = getattr(getattr(settings, "grid", None), "snap", 0.0) or 0.0
    # The series go first, as their first date is the start for all other dates.
    ordered = sorted(loaded, key=lambda layer: not layer.role.open_columns)
    finished = {
        layer.role.name: _finish(layer, mapped if layer.role.mapped else crs, snap, clock)
        for layer in ordered
    }
    layers = {role.name: done for role in kind.roles if (done := finished.get(role.name))}
    opened = {
        name: _terrain(own, mapped, settings.layers[name].fill, layers, problems)
        for name, own in tiles.items()
    }
    rasters = {name: raster for name, raster in opened.items() if raster}
    if kind.local:
        layers = with_ground(layers, rasters.pop("terrain", None), problems)
    mesh = next((_placed(mesh, layer, crs) for mesh, layer in meshes), None)
    return Inputs(
        crs, layers, rasters.get("terrain"), clock.start, files.checksums, list(files.digests), rasters, mesh
    )


def _with_flow_column(role: Role, source: LayerSource, settings: Any) -> LayerSource:
    """Map the column that [flows] field names to the field that holds it."""
    if OWN_FLOW not in role.fields:
        return source
    return source.model_copy(update={"fields": source.fields | {OWN_FLOW.name: settings.flows.field}})


def _open_mesh(
    role: Role, source: LayerSource, files: _Files, problems: Problems
) -> list[tuple[GivenMesh, _Loaded]]:
    """The mesh, and a table of one row for its defaults."""
    report = Report(problems, str(source.source), role.name)
    try:
        mesh = read_mesh(files.add(report.file), report)
        mesh.crs = parse_crs(source.crs or mesh.crs)
    except Unreadable as error:
        report.refuse(error)
        return []
    footprint = _footprint(mesh.nodes[:: len(mesh.nodes) // 5000 + 1], mesh.crs, source, report)
    return [(mesh, _Loaded(role, source, None, RawLayer([], [], np.ones(1, int)), report, footprint))]


def _placed(mesh: GivenMesh, loaded: _Loaded, crs: CRS | None) -> GivenMesh | None:
    if loaded.footprint is None or loaded.footprint.lost:
        return None
    factor = METRES_PER[height_unit(loaded.source.z_unit, mesh.crs, loaded.report)]
    heights = None if mesh.heights is None else factor * mesh.heights
    return GivenMesh(move_points(mesh.nodes, loaded.footprint.crs, crs), mesh.face_nodes, heights, crs)


def _load(role: Role, source: LayerSource, files: _Files, problems: Problems) -> _Loaded | None:
    in_file = isinstance(source.source, str | os.PathLike)
    report = Report(problems, str(source.source) if in_file else "", role.name)
    try:
        path = files.add(report.file) if in_file else None
        raw = load(source, path, role, report)
        raw.crs = parse_crs(source.crs or raw.crs)
    except Unreadable as error:
        report.refuse(error)
        return None
    if not len(raw.rows):
        tell = report.error if role.required else report.warning
        if source.where:
            tell(f'No feature passes the filter where = "{source.where}".', "Check the filter.")
        elif role.required:
            what, verb = ("features", "Draw") if role.geometry else ("rows", "Fill in")
            tell(f"The layer has no {what}.", f"{verb} the {role.name}, and save the layer.")
        return None
    footprint = None
    if role.geometry:
        points = shapely.get_coordinates(raw.geometry)
        footprint = _footprint(points[np.isfinite(points).all(axis=1)], raw.crs, source, report)
        footprint.implied = raw.crs_implied and not source.crs
    return _Loaded(role, source, path, raw, report, footprint)


def _footprint(points: np.ndarray, crs: CRS | None, source: LayerSource, report: Report) -> Footprint:
    return Footprint(points, crs, report, local=bool(source.crs) and crs is None)


def _finish(loaded: _Loaded, crs: CRS | None, snap: float, clock: Clock) -> Layer | None:
    raw, role, source, report = loaded.raw, loaded.role, loaded.source, loaded.report
    if loaded.footprint is None:
        layer = read_table(raw, role, source, clock, report)
    else:
        # A layer with no place is still checked, so that all its problems are told at once.
        lost = loaded.footprint.lost
        own = None if lost else loaded.footprint.crs
        layer = read_features(
            raw, role, source, own_crs=own, model_crs=crs, snap=snap, clock=clock, report=report
        )
        layer = None if lost else layer
    return layer and replace(
        layer, file=report.file, path=loaded.path, layer=raw.layer, where=source.where, raw=raw
    )


def _open_tiles(
    role: Role, source: LayerSource, files: _Files, problems: Problems
) -> list[tuple[Tile, Footprint]]:
    written = source.source if isinstance(source.source, list | tuple) else [source.source]
    tiles, told = [], set()
    for file in map(str, written):
        report, remarks = Report(problems, file, role.name), Problems()
        try:
            tile = Tile.open(files.add(file), file)
            crs = parse_crs(source.crs or tile.crs)
        except Unreadable as error:
            report.refuse(error)
            continue
        if role.heights:
            tile.z_factor = METRES_PER[
                height_unit(source.z_unit, crs, replace(report, problems=remarks), tile.declared_unit)
            ]
        problems.extend(remark for remark in remarks if remark.message not in told)  # once for all tiles
        told |= {remark.message for remark in remarks}
        tiles.append((tile, _footprint(tile.outline_points(), crs, source, report)))
    return tiles if len(tiles) == len(written) else []


def _terrain(
    tiles: list[tuple[Tile, Footprint]],
    crs: CRS | None,
    fill: bool,
    layers: dict[str, Layer],
    problems: Problems,
) -> Terrain | None:
    if not tiles or any(footprint.lost for _, footprint in tiles):
        return None
    for tile, footprint in tiles:
        tile.crs, tile.model_crs = footprint.crs, crs
    shapes = (layer.frame.geometry.iloc[0] for layer in layers.values() if layer.role.geometry)
    middle = next(shapes, shapely.Point(0, 0)).centroid
    first, footprint = tiles[0]
    try:
        if (value := first.undeclared_no_data(middle.x, middle.y)) is not None:
            footprint.report.note(
                f"Cells of {value:g} are taken to have no data, though the file does not say so."
            )
    except InputError as error:
        problems.extend(error.problems)
        return None
    return Terrain([tile for tile, _ in tiles], fill)
