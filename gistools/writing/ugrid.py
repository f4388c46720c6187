"""Time series on a network or a triangle mesh, as a UGRID file for QGIS's time slider."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np
import pyproj

from gistools.schema.quantities import VIRIDIS, Quantity, quantity
from gistools.writing.failures import writing
from gistools.writing.qgis.markup import document
from gistools.writing.qgis.surface_styles import mesh_style

UNDATED_START = datetime(2000, 1, 1)  # the time slider needs a date even where the model has none
BUFFER_BYTES = 4_000_000
_EXACT = ("level", "discharge", "head")  # a restart reads them
_CRS = "projected_coordinate_system"  # the name that QGIS looks for
# QGIS pairs these up as a vector.
_VECTOR_NAMES = {f"velocity_{axis}": f"Velocity (m/s), {axis}-component" for axis in "xy"}
_CF_UNITS = str.maketrans("²³", "23")


def clock_start(start: datetime | None) -> datetime:
    """The date of time zero. QGIS shows all times as UTC, so dropping the zone keeps the user's clock."""
    return (start or UNDATED_START).replace(tzinfo=None)


class NoWriter:
    """Stands in for a MeshWriter in a run whose frames nobody will look at."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        pass

    def append(self, time: float, values: Mapping[str, np.ndarray]) -> None:
        """Discard a frame."""
        pass


def mesh_writer(path: Path | None, *about: Any, **options: Any) -> MeshWriter | NoWriter:
    """Open a MeshWriter with these arguments or, if there is no path, a writer that keeps nothing."""
    return NoWriter() if path is None else MeshWriter(path, *about, **options)


class MeshWriter:
    """Streams frames to a file, and on success writes its style beside it.

    `elements` holds the nodes of edges or of triangles. `places` tells for each quantity whether it is on a
    node, an edge or a face. The style shows `shown`, and leaves a depth under `threshold` blank.
    """

    def __init__(
        self,
        path: Path,
        nodes: np.ndarray,
        elements: np.ndarray,
        crs: Any,
        start: datetime | None,
        places: Mapping[str, str],
        constants: Mapping[str, np.ndarray],
        attributes: Mapping[str, str],
        shown: str = "depth",
        threshold: float = 0.0,
    ) -> None:
        self._path, self._shown, self._threshold = path, shown, threshold
        self._element = "edge" if elements.shape[1] == 2 else "face"
        sizes = {"node": len(nodes), self._element: len(elements), "corner": elements.shape[1]}
        geometry = {"node_x": nodes[:, 0], "node_y": nodes[:, 1], f"{self._element}_nodes": elements}
        frames = max(1, BUFFER_BYTES // (8 * (1 + sum(sizes[place] for place in places.values()))))
        self._buffers = {
            name: np.empty((frames, sizes[place]), "f8" if name in _EXACT else "f4")
            for name, place in places.items()
        }
        self._times = np.empty(frames)
        self._buffered = self._written = 0
        self._ranges = dict.fromkeys([*places, *constants], (np.nan, np.nan))
        with writing(path, RuntimeError):
            self._file = _open(path, "w")
            try:
                self._define(sizes, places, constants, crs, start, attributes)
                for name, values in {**geometry, **constants}.items():
                    self._file[name][:] = values
            except BaseException:
                self._close_file()
                raise
        for name, values in constants.items():
            self._widen(name, np.asarray(values))

    def __enter__(self) -> MeshWriter:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self._finish()
        finally:
            self._close_file()

    def append(self, time: float, values: Mapping[str, np.ndarray]) -> None:
        """Add a frame, `time` seconds from the start. The values are copied."""
        self._times[self._buffered] = time
        for name, buffer in self._buffers.items():
            buffer[self._buffered] = values[name]
        self._buffered += 1
        if self._buffered == len(self._times):
            self._flush()

    def _define(
        self,
        sizes: Mapping[str, int],
        places: Mapping[str, str],
        constants: Mapping[str, np.ndarray],
        crs: Any,
        start: datetime | None,
        attributes: Mapping[str, str],
    ) -> None:
        file = self._file
        file.set_fill_off()
        file.setncatts({"Conventions": "CF-1.8 UGRID-1.0", **attributes})
        for name, size in {**sizes, "time": None}.items():
            file.createDimension(name, size)

        def variable(name: str, dtype: Any, dimensions: tuple[str, ...], **about: Any) -> None:
            file.createVariable(name, dtype, dimensions).setncatts(about)

        element, dimension = self._element, sizes["corner"] - 1
        mesh = f"mesh{dimension}d"  # QGIS passes over meshes whose name starts with "network"
        links = {"node_coordinates": "node_x node_y", f"{element}_node_connectivity": f"{element}_nodes"}
        links |= {"node_dimension": "node", f"{element}_dimension": element}
        variable(mesh, "i4", (), cf_role="mesh_topology", topology_dimension=np.int32(dimension), **links)
        mapping = {} if crs is None else {"grid_mapping": _CRS}
        if crs is not None:
            crs = pyproj.CRS(crs)
            variable(_CRS, "i4", (), wkt=crs.to_wkt(), crs_wkt=crs.to_wkt())
        for axis in "xy":
            name = f"projection_{axis}_coordinate"
            variable(f"node_{axis}", "f8", ("node",), standard_name=name, units="m", **mapping)
        variable(
            f"{element}_nodes",
            "i4",
            (element, "corner"),
            cf_role=f"{element}_node_connectivity",
            start_index=np.int32(0),
        )
        since = f"seconds since {clock_start(start).isoformat(' ', 'seconds')}"
        variable("time", "f8", ("time",), standard_name="time", units=since)

        shapes: dict[str, tuple[Any, tuple[str, ...]]] = {
            name: (
                "i4" if np.asarray(values).dtype.kind in "iub" else "f8",
                ("node" if dimension == 1 else "face",),
            )
            for name, values in constants.items()
        }
        shapes |= {name: (self._buffers[name].dtype, ("time", place)) for name, place in places.items()}
        for name, (dtype, dimensions) in shapes.items():
            held = _quantity(name)
            about = {
                "long_name": _VECTOR_NAMES.get(name, held.title),
                "units": held.unit.translate(_CF_UNITS) or "1",
            }
            variable(name, dtype, dimensions, mesh=mesh, location=dimensions[-1], **about, **mapping)

    def _widen(self, name: str, values: np.ndarray) -> None:
        low, high = self._ranges[name]
        self._ranges[name] = (
            np.fmin(low, np.fmin.reduce(values, axis=None)),
            np.fmax(high, np.fmax.reduce(values, axis=None)),
        )

    def _flush(self) -> None:
        count, rows = self._buffered, slice(self._written, self._written + self._buffered)
        with writing(self._path, RuntimeError):
            self._file["time"][rows] = self._times[:count]
            for name, buffer in self._buffers.items():
                self._file[name][rows] = buffer[:count]
                self._widen(name, buffer[:count])
        self._written, self._buffered = rows.stop, 0

    def _finish(self) -> None:
        if self._buffered:
            self._flush()
        if "velocity_x" in self._ranges:
            self._ranges["velocity"] = (
                0.0,
                float(np.abs([self._ranges.pop(name) for name in _VECTOR_NAMES]).max()),
            )
        ranges = {_quantity(name): extremes for name, extremes in self._ranges.items()}
        style = mesh_style(
            ranges, _quantity(self._shown), self._threshold if self._element == "face" else None
        )
        with writing(self._path, RuntimeError):
            self._file.sync()
            self._path.with_suffix(".qml").write_text(document(style), encoding="utf-8")

    def _close_file(self) -> None:
        # After a failed close(), netCDF4 closes again when collected and crashes. This closes only once.
        self._file._close(False)


@dataclass(frozen=True, eq=False)
class MeshResults:
    """What `read_ugrid` found in a file."""

    times: np.ndarray  # all of them, in seconds from the start
    attributes: dict[str, str]
    values: dict[str, np.ndarray]


def read_ugrid(
    path: Path, names: Sequence[str] = (), index: int | tuple[slice, slice] | None = None
) -> MeshResults:
    """Read the named variables of a mesh.nc: at all times, at one, or in a window of times and places.

    Besides those written, there are node_x, node_y, and edge_nodes or face_nodes. Raises OSError for a file
    that is not netCDF, and KeyError for a missing variable.
    """
    with _open(path, "r") as file:
        file.set_auto_mask(False)
        values = {}
        for name in names:
            variable = file.variables[name]
            values[name] = variable[index if index is not None and "time" in variable.dimensions else ...]
        attributes = {name: str(file.getncattr(name)) for name in file.ncattrs()}
        return MeshResults(file.variables["time"][:], attributes, values)


def _open(path: Path, mode: Literal["r", "w"]) -> Any:
    # The classic format needs no HDF5, whose file locks fail on network drives and while QGIS reads.
    try:
        return netCDF4.Dataset(path, mode, format="NETCDF3_64BIT_OFFSET")
    except (OSError, UnicodeError):
        if str(path).isascii():
            raise
    # On Windows, netCDF cannot spell a folder that is outside the system's code page.
    with chdir(path.parent):
        return netCDF4.Dataset(path.name, mode, format="NETCDF3_64BIT_OFFSET")


def _quantity(name: str) -> Quantity:
    return Quantity(name, "Reach", "", VIRIDIS) if name == "reach" else quantity(name)
