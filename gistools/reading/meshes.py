"""Meshes made by other programs: SMS's 2DM, and UGRID."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gistools.reading.files import read_bytes, sidecar
from gistools.reading.report import Report, Unreadable, count
from gistools.reading.tables.text import decode

# Which of an element's nodes are its corners.
_CORNERS = {"E3T": (0, 1, 2), "E4Q": (0, 1, 2, 3), "E6T": (0, 2, 4), "E8Q": (0, 2, 4, 6), "E9Q": (0, 2, 4, 6)}
_HEIGHT_NAMES = ("bed", "bed_level", "bed_elevation", "elevation", "flowelem_bl", "face_z", "node_z", "z")
_EXPORT = "Export the mesh again, as 2DM or UGRID."

MOST_MESH_BYTES = 2e9


@dataclass
class GivenMesh:
    """A mesh from the user's file, cut into triangles."""

    nodes: np.ndarray
    face_nodes: np.ndarray  # triangles
    heights: np.ndarray | None  # of the faces
    crs: Any


def read_mesh(path: Path, report: Report) -> GivenMesh:
    """Read a 2DM or UGRID mesh as triangles. Repeated nodes are merged, and faces with no area dropped."""
    try:
        nodes, polygons, heights, on_faces, crs = (
            _read_2dm(path) if path.suffix.casefold() == ".2dm" else _read_ugrid(path)
        )
    except (OSError, ValueError, IndexError, KeyError, AttributeError) as error:
        raise Unreadable(f"It cannot be read as a mesh ({error}).", _EXPORT) from None
    if not len(polygons) or polygons.max() >= len(nodes) or not np.isfinite(nodes).all():
        raise Unreadable("It has no faces, or they name nodes that it does not have.", _EXPORT)
    faces, owner = _triangles(nodes, polygons)
    if len(faces) > len(polygons):
        report.note("Its faces with more than three sides were cut into triangles.")
    if heights is not None:
        heights = heights[owner] if on_faces else heights[faces].mean(axis=1)
    _, first, same = np.unique(nodes, axis=0, return_index=True, return_inverse=True)
    if repeated := len(nodes) - len(first):
        report.note(f"Merged {count(repeated, 'node')} with others at the same place.")
        faces = first[same.ravel()][faces]
    real = np.abs(_areas(nodes, faces)) > 0
    if not real.all():
        report.note(f"Dropped {count(int((~real).sum()), 'face')} with no area.")
    if len(np.unique(np.sort(faces[real], axis=1), axis=0)) < max(real.sum(), 1):
        raise Unreadable("Some of its faces are there twice.", _EXPORT)
    return GivenMesh(nodes, faces[real], None if heights is None else heights[real], crs)


def _areas(nodes: np.ndarray, faces: np.ndarray) -> np.ndarray:
    first, second = (nodes[faces[:, k]] - nodes[faces[:, 0]] for k in (1, 2))
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _triangles(nodes: np.ndarray, polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut polygons into fans of triangles, and give the polygon of each. Short polygons end in −1."""
    if polygons.shape[1] > 3:  # a quadrilateral is cut along the diagonal that leaves the fuller halves
        rows = np.flatnonzero((polygons >= 0).sum(axis=1) == 4)
        corners = np.array([_areas(nodes, np.roll(polygons[rows, :4], -k, axis=1)) for k in range(4)])
        corners *= np.sign(corners.sum(axis=0))
        turned = rows[corners[1::2].min(axis=0) > 1.01 * corners[::2].min(axis=0)]
        polygons[turned, :4] = np.roll(polygons[turned, :4], 1, axis=1)
    owner, k = np.nonzero(polygons[:, 2:] >= 0)
    return np.column_stack([polygons[owner, 0], polygons[owner, k + 1], polygons[owner, k + 2]]), owner


def _read_2dm(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, bool, Any]:
    rows, elements = [], []
    for line in decode(read_bytes(path, MOST_MESH_BYTES))[0].splitlines():
        card, *words = line.split() or [""]
        if card.upper() == "ND":
            rows.append([float(word) for word in (*words, "0")[:4]])
        elif corners := _CORNERS.get(card.upper()):
            elements.append([*(int(words[1 + k]) for k in corners), -1][:4])
    table, numbers = np.array(rows).reshape(-1, 4), np.array(elements, int).reshape(-1, 4)
    table = table[np.argsort(table[:, 0])]
    if not np.isin(numbers[numbers >= 0], table[:, 0]).all():
        raise ValueError("an element names a node that is not there")
    projection = sidecar(path, ".prj")
    crs = projection and decode(read_bytes(projection))[0]
    return (
        table[:, 1:3],
        np.where(numbers < 0, -1, np.searchsorted(table[:, 0], numbers)),
        table[:, 3],
        False,
        crs,
    )


def _read_ugrid(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, bool, Any]:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        found = file.get_variables_by_attributes(cf_role="mesh_topology", topology_dimension=2)
        if not found:
            raise ValueError("it has no two-dimensional UGRID topology")
        topology = found[0]
        x, y = (file[name] for name in topology.node_coordinates.split()[:2])
        nodes = np.column_stack([np.ma.filled(axis[:].astype(float), np.nan) for axis in (x, y)])
        table = file[topology.face_node_connectivity]
        polygons = np.ma.filled(
            np.ma.masked_invalid(table[:]).astype(np.int64) - int(getattr(table, "start_index", 0)), -1
        )
        faces = getattr(topology, "face_dimension", table.dimensions[0])
        polygons = np.maximum(polygons if faces == table.dimensions[0] else polygons.T, -1)
        named = {
            name.casefold().removeprefix(f"{topology.name.casefold()}_"): variable
            for name, variable in file.variables.items()
            if variable.dimensions in (x.dimensions, (faces,))
        }
        height = next((named[name] for name in _HEIGHT_NAMES if name in named), None)
        if height is None:
            return nodes, polygons, None, False, _ugrid_crs(file, x)
        sign = -1 if getattr(height, "positive", "up") == "down" else 1
        heights = sign * np.ma.filled(height[:].astype(float), np.nan)
        return nodes, polygons, heights, height.dimensions == (faces,), _ugrid_crs(file, x)


def _ugrid_crs(file: Any, x: Any) -> Any:
    for variable in file.variables.values():
        for name in ("crs_wkt", "wkt", "spatial_ref"):
            if text := str(getattr(variable, name, "")).strip():
                return text
        if str(code := getattr(variable, "epsg", 0)).isdecimal() and int(code):
            return f"EPSG:{code}"
    return "EPSG:4326" if getattr(x, "standard_name", "") == "longitude" else None
