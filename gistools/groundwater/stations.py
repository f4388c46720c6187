"""Heads at points, and the stations."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import shapely

from gistools.meshing.build import Meshed
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from solvers.groundwater.problem import State
from solvers.mesh.triangles import Mesh

Sampler = Callable[[State], np.ndarray]
OFF_THE_EDGE = 0.25  # of the larger triangles' size: a curved outline is cut by as much when it is meshed
ON_A_CUTOFF = 1e-9  # m: round-off alone would decide which side a nearer station is on


def head_sampler(mesh: Mesh, faces: np.ndarray, points: np.ndarray) -> Sampler:
    """Make a function that gives a state's heads at points, each within its face.

    They are linear between a face's centre and its nodes, which is continuous but for the cutoffs.
    """
    corners = mesh.face_nodes[faces]
    x, y = (mesh.nodes[corners] - points[:, None]).transpose(2, 0, 1)
    weights = (x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]) / (
        2 * mesh.area[faces, None]
    )
    least = np.maximum(weights.min(axis=1), 0)
    return lambda state: (
        state.head[faces]
        + ((weights - least[:, None]) * (state.node_head[corners] - state.head[faces, None])).sum(axis=1)
    )


class Stations:
    """The stations, placed on the mesh. One is a point, or a line for the discharge across it."""

    def __init__(self, meshed: Meshed, inputs: Inputs, problems: Problems) -> None:
        layer, finder = inputs.layers.get("stations"), meshed.finder
        self.names = list(layer.frame["name"]) if layer else []
        self.shapes = shapely.force_2d(layer.frame.geometry.to_numpy()) if layer else np.empty(0, object)
        self.is_line = shapely.length(self.shapes) > 0
        spots = [shape.interpolate(0.5, normalized=True) if shape.length else shape for shape in self.shapes]
        self.points, self.faces = shapely.get_coordinates(spots), np.zeros(len(spots), int)
        self._lines = {row: finder.crossed(self.shapes[row]) for row in np.flatnonzero(self.is_line).tolist()}
        tolerance = OFF_THE_EDGE * np.percentile(finder.sizes, 90)
        slits = shapely.multilinestrings(meshed.mesh.nodes[meshed.mesh.edge_nodes[meshed.slits]])
        for row, spot in enumerate(spots):
            assert layer is not None
            self.faces[row], distance = finder.nearest(spot)
            if not len(self._lines[row][0]) if row in self._lines else distance > tolerance:
                problems.error("It lies outside the domain.", "Move it, or delete it.", **layer.place(row))
            elif row not in self._lines and slits.distance(spot) < ON_A_CUTOFF and meshed.slits.any():
                problems.warning(
                    "It lies on a cutoff, whose two sides have different heads.",
                    "Move it a little to one side.",
                    **layer.place(row),
                )
            elif distance:
                self.points[row] = shapely.shortest_line(finder.polygons(self.faces[[row]])[0], spot).coords[
                    0
                ]
        self.heads = head_sampler(meshed.mesh, self.faces, self.points)

    def discharges(self, state: State) -> np.ndarray:
        """Give the discharge (m³/s) towards the left of each line, and NaN for each point."""
        found = np.full(len(self.names), np.nan)
        for row, (edges, signs) in self._lines.items():
            found[row] = state.flow[edges] @ signs
        return found
