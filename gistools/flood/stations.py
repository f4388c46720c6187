"""Results at the stations: at a point, or across a line."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from gistools.meshing.build import Meshed
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from solvers.mesh.sampling import interpolate
from solvers.shallow_water.problem import DRY
from solvers.shallow_water.simulation import Snapshot

FILM = 1e-4  # m: shallower water is reported as dry
OUTSIDE_BY = 0.5  # of a face's size: a station that is further from the mesh lies outside the domain
COLUMNS = ("level", "depth", "discharge", "velocity", "velocity_x", "velocity_y")


def model_ground(
    meshed: Meshed, inputs: Inputs, faces: np.ndarray, sampled: np.ndarray | None, bed: np.ndarray
) -> np.ndarray:
    """Give the ground at some points: the terrain as `sampled`, with what the zones change.

    `bed` is the model's own there.
    """
    if sampled is None:
        return bed
    ground = sampled + np.nan_to_num(meshed.regions.values("raise"))[faces]
    return np.where(np.isnan(ground) | np.isfinite(meshed.regions.values("bed"))[faces], bed, ground)


class Stations:
    """The stations of a model, placed on its mesh: points in faces, and lines across edges."""

    def __init__(
        self, meshed: Meshed, inputs: Inputs, bed: np.ndarray, neighbours: np.ndarray, problems: Problems
    ) -> None:
        self._mesh, self._neighbours, layer = meshed.mesh, neighbours, inputs.layers.get("stations")
        self.names = layer.frame["name"].to_numpy() if layer else np.empty(0, object)
        self.shapes = shapely.force_2d(layer.frame.geometry.to_numpy()) if layer else np.empty(0, object)
        self.is_line = shapely.length(self.shapes) > 0
        self._lines = {
            row: meshed.finder.crossed(self.shapes[row]) for row in np.flatnonzero(self.is_line).tolist()
        }
        self._points = shapely.get_coordinates(shapely.centroid(self.shapes))
        self.faces = np.zeros(len(self.names), int)
        for row, shape in enumerate(self.shapes):
            assert layer is not None
            if self.is_line[row]:
                outside = not len(self._lines[row][0])
            else:
                self.faces[row], distance = meshed.finder.nearest(shape)
                outside = distance > OUTSIDE_BY * meshed.finder.sizes[self.faces[row]]
            if outside:
                cure = (
                    "Draw it across the flow, inside the domain."
                    if self.is_line[row]
                    else "Move it, or delete it."
                )
                problems.error("It lies outside the domain.", cure, **layer.place(row))
        sampled = inputs.terrain.sample(*self._points.T) if inputs.terrain else None
        self.bed = model_ground(meshed, inputs, self.faces, sampled, self.at(bed))
        for row, (edges, _) in self._lines.items():
            self.bed[row] = bed[self._mesh.edge_faces[edges]].mean(axis=1).min(initial=np.inf)

    def at(self, values: np.ndarray, bounded: bool = False) -> np.ndarray:
        """Interpolate values of the faces to each station's point, or the middle of its line."""
        return interpolate(
            self._mesh, self._neighbours, np.ascontiguousarray(values), self.faces, self._points, bounded
        )

    def greatest(self, values: np.ndarray) -> np.ndarray:
        """Give the value at each point, and the greatest anywhere along each line."""
        found = self.at(values, bounded=True)
        for row, (edges, _) in self._lines.items():
            found[row] = np.fmax.reduce(values[self._mesh.edge_faces[edges]], axis=None)
        return found

    def surface(self, depth: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the level and the depth: on a line, the mean level of its wet part and the greatest depth."""
        wet = depth > FILM
        levels = self.at(np.where(wet, level, np.nan))
        depths = np.maximum(self.at(depth), 0) * wet[self.faces]
        for row, (edges, _) in self._lines.items():
            faces = self._mesh.edge_faces[edges]
            areas = (depth * wet)[faces] * np.hypot(*self._mesh.normals(edges).T)[:, None]
            depths[row] = (depth * wet)[faces].max()
            levels[row] = np.average(level[faces], weights=areas) if areas.any() else np.nan
        return np.where(depths > 0, levels, self.bed), depths

    def read(self, snapshot: Snapshot) -> np.ndarray:
        """Read every station from a snapshot, with a row for each of COLUMNS and then each constituent.

        Discharge is to the left of a line as it was drawn.
        """
        water, count = snapshot.water, len(self.names)
        if not count:
            return np.empty((len(COLUMNS) + len(snapshot.concentrations), 0))
        wet, (level, depth) = water.depth > DRY, self.surface(water.depth, water.level)
        moving = [self.at(np.where(wet, part, np.nan)) for part in water.velocity.T]
        carried = [self.at(np.where(wet, values, np.nan), bounded=True) for values in snapshot.concentrations]
        table = np.array([level, depth, np.full(count, np.nan), np.hypot(*moving), *moving, *carried])
        for row, (edges, signs) in self._lines.items():
            faces, flows = self._mesh.edge_faces[edges], signs * snapshot.discharge[edges]
            areas = water.depth[faces] * np.hypot(*self._mesh.normals(edges).T)[:, None] / 2
            weights = (
                areas * np.abs(flows)[:, None] / np.maximum(areas.sum(axis=1, keepdims=True), 1e-300)
                + 1e-9 * areas
            )
            table[2, row] = flows.sum()
            if depth[row] > 0:
                table[4:6, row] = np.average(water.velocity[faces.ravel()], 0, areas.ravel())
                table[3, row] = np.hypot(*table[4:6, row])
                table[6:, row] = (snapshot.concentrations[:, faces] * weights).sum(
                    axis=(1, 2)
                ) / weights.sum()
        table[3:, depth == 0] = 0
        return table

    def table(
        self, times: Sequence[float], rows: Sequence[np.ndarray], constituents: Sequence[str]
    ) -> pd.DataFrame:
        """Make a table of readings with a row for each station and time, station by station."""
        columns = [*COLUMNS, *constituents]
        table = pd.DataFrame(np.transpose(rows, (2, 0, 1)).reshape(-1, len(columns)), columns=columns)
        table.insert(0, "station", np.repeat(self.names, len(times)))
        table.insert(1, "time", np.tile(np.array(times, float), len(self.names)))
        return table
