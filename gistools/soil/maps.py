"""The maps of a consolidating section, at a few times."""

from __future__ import annotations

from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine

from gistools.inputs.observations import fit_columns
from gistools.meshing.contours import merged, round_step
from gistools.meshing.rasters import faces_on, grid_over
from gistools.reading.rasters.tiles import cell_centres
from gistools.report.wording import span
from gistools.schema.consolidation import RESULTS
from gistools.schema.quantities import quantity
from gistools.soil.history import Fields, History, by_name
from gistools.writing.outputs import RasterOutput, VectorOutput
from gistools.writing.ugrid import mesh_writer
from solvers.mesh.cutting import contour
from solvers.mesh.triangles import OUTSIDE, Mesh

PIXELS = 250_000  # of a raster
LINES = 8  # contours up to the peak
# The shares of the run that are mapped, for a load that is there at once and for one that rises from nothing.
AFTER_A_STEP, UNDER_A_RAMP = (0.0, 0.01, 0.1, 1.0), (0.03, 0.1, 0.3, 1.0)
FRAMES = 500  # of mesh.nc that are in memory at a time
_CONTOURS = {
    "settlement": ("#7a4a12", 1000, "mm"),
    "water_pressure": ("#08519c", 1, "kPa"),
    "air_pressure": ("#7b3294", 1, "kPa"),
}
_EDGES = {
    "load": "#d55e00",
    "pressure": "#cc79a7",
    "plate": "#000000",
    "rough plate": "#000000",
    "free": "#009e73",
    "roller": "#969696",
    "fixed": "#543005",
}


class Maps:
    """Makes the rasters, the vector layers and the mesh file of a solved section.

    Each triangle is cut into four, as the solution is known at the middles of its edges too.
    """

    def __init__(self, history: History) -> None:
        self._history, self._model, whole = history, history.model, history.model.meshed.mesh
        corners, middles = whole.face_nodes, len(whole.nodes) + whole.face_edges
        tips = np.stack([corners, middles, np.roll(middles, 1, axis=1)], axis=2).reshape(-1, 3)
        self.mesh = Mesh(np.r_[whole.nodes, whole.middles()], np.r_[tips, middles].astype(np.int32))

    @cached_property
    def _frames(self) -> dict[str, Fields]:
        """The fields at each time that is mapped, by its label."""
        history, shares = self._history, AFTER_A_STEP if self._model.loads.values[0].any() else UNDER_A_RAMP
        times = np.array(shares) * history.times[-1]
        labels = [span(when) if when else "At once" for when in times]
        return dict(zip(labels, map(by_name, history.response.at(times, history.on_mesh)), strict=True))

    @cached_property
    def _shown(self) -> str:
        """The time that the maps open on: that of the highest pressures, but for singular points."""
        return max(self._frames, key=lambda label: np.percentile(self._frames[label]["water_pressure"], 95))

    @cached_property
    def _grid(self) -> tuple[Affine, np.ndarray, np.ndarray, np.ndarray]:
        """The transform, the cells in the ground, and the nodes and weights of each."""
        mesh, low, high = self.mesh, self.mesh.nodes.min(axis=0), self.mesh.nodes.max(axis=0)
        transform, shape = grid_over(low, high, float(f"{np.sqrt((high - low).prod() / PIXELS):.1g}"))
        faces = faces_on(mesh, transform, shape)
        inside = faces != OUTSIDE
        nodes = mesh.face_nodes[faces[inside]]
        arms = (
            mesh.nodes[nodes] @ (1, 1j)
            - (np.column_stack(cell_centres(transform, *np.nonzero(inside))) @ (1, 1j))[:, None]
        )
        weights = (np.roll(arms, -1, axis=1).conj() * np.roll(arms, 1, axis=1)).imag
        return transform, inside, nodes, weights / weights.sum(axis=1, keepdims=True)

    def _raster(
        self, name: str, title: str, shown: str, values: np.ndarray, visible: bool = False
    ) -> RasterOutput:
        transform, inside, nodes, weights = self._grid
        grid = np.full(inside.shape, np.nan, np.float32)
        grid[inside] = (values[nodes] * weights).sum(axis=1)
        return RasterOutput(name, title, shown, grid, transform, visible)

    def contours(self) -> list[VectorOutput]:
        """Make a layer of contours for each quantity, with the time as its `profile`."""
        layers, frames = [], self._frames
        for name, (colour, factor, unit) in _CONTOURS.items():
            if not (peak := max(np.percentile(np.abs(own[name]), 99) for own in frames.values())):
                continue
            step, word, rows = round_step(peak / LINES), quantity(name).word, []
            for when, own in frames.items():
                numbers = np.arange(np.ceil(own[name].min() / step), min(own[name].max() / step, 3 * LINES))
                for level in (step * numbers[(numbers != 0) & (numbers > -3 * LINES)]).round(12):
                    about = {
                        "profile": when,
                        "quantity": word,
                        name: level,
                        "label": f"{factor * level:g} {unit}",
                    }
                    rows += [
                        about | {"geometry": line} for line in merged(contour(self.mesh, own[name], level)[1])
                    ]
                # An empty row, so that every time is listed.
                rows.append({"profile": when, "quantity": word, "geometry": None})
            frame, visible = gpd.GeoDataFrame(rows), name == "settlement"
            layers.append(
                VectorOutput(
                    f"{name}_contours",
                    f"{word.removeprefix('excess ').capitalize()}, every {factor * step:g} {unit}",
                    frame,
                    style="keyed",
                    quantity="quantity",
                    visible=visible,
                    geometry_type="LineString",
                    shown_profile=self._shown,
                    colours={word: colour},
                )
            )
        return layers

    def edges(self) -> VectorOutput:
        """Make the layer of loads and supports."""
        model, mesh, rows = self._model, self._model.meshed.mesh, []
        drained = np.where(model.conditions.prescribed[:, 2], "drained", "sealed")
        for (kind, drainage), at in pd.Series(mesh.outer_edges).groupby([model.types, drained]):
            about = {
                "type": kind.replace("_", " "),
                "drainage": drainage,
                "label": f"{kind.replace('_', ' ')}, {drainage}",
            }
            rows += [about | {"geometry": line} for line in merged(mesh.nodes[mesh.edge_nodes[at]])]
        frame = gpd.GeoDataFrame(rows)
        colours = {name: colour for name, colour in _EDGES.items() if name in set(frame["type"])}
        return VectorOutput(
            "boundaries", "Loads and supports", frame, "keyed", "type", colours=colours, width=1.0
        )

    def stations(self, sampled: pd.DataFrame, fits: dict[str, Any]) -> VectorOutput:
        """Make the layer of stations, with their last values in `sampled` and their fit to observations."""
        model, history, last = self._model, self._history, sampled[sampled["time"] == sampled["time"].max()]
        columns = {"name": model.names} | {name: last[name].to_numpy() for name in RESULTS}
        columns["final_settlement"] = history.final["settlement"][history.at_stations]
        frame = gpd.GeoDataFrame(
            columns | fit_columns(fits, list(model.names)), geometry=shapely.points(model.places)
        )
        return VectorOutput("stations", "Stations", frame, "stations", geometry_type="Point")

    def settlement(self) -> RasterOutput:
        """Make the raster of the settlement (m) at the end of the run."""
        values = self._history.values["settlement"][-1]
        return self._raster("settlement", "Settlement at the end of the run", "settlement", values)

    def water_pressures(self) -> dict[str, RasterOutput]:
        """Make a raster of the excess water pressure (kPa) for each time that is mapped, by its label."""
        title = quantity("water_pressure").label.removeprefix("Excess ").capitalize()
        return {
            label: self._raster(
                f"water_pressure_{number}",
                f"{title}, {label.lower()}",
                "water_pressure",
                fields["water_pressure"],
                visible=label == self._shown,
            )
            for number, (label, fields) in enumerate(self._frames.items(), 1)
        }

    def write_mesh(self, path: Path, times: np.ndarray, start: datetime | None) -> None:
        """Write the fields at each of `times` (s) as a UGRID mesh."""
        writer = mesh_writer(
            path,
            self.mesh.nodes,
            self.mesh.face_nodes,
            crs=None,
            start=start,
            places=dict.fromkeys(RESULTS, "node"),
            constants={},
            attributes={},
            shown="water_pressure",
        )
        history = self._history
        with writer:
            for some in np.array_split(times, len(times) // FRAMES + 1):
                for when, values in zip(some, history.response.at(some, history.on_mesh), strict=True):
                    writer.append(when, by_name(values))
