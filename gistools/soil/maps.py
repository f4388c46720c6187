"""The maps of a consolidating section, at a few times."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine

from gistools.meshing.contours import merged, round_step
from gistools.meshing.rasters import faces_on, grid_over
from gistools.reading.rasters.tiles import cell_centres
from gistools.schema.quantities import quantity
from gistools.soil.build import ConsolidationModel
from gistools.writing.outputs import RasterOutput, VectorOutput
from solvers.mesh.cutting import contour
from solvers.mesh.triangles import OUTSIDE, Mesh

PIXELS, LINES = 250_000, 8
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

Fields = Mapping[str, np.ndarray]


class Maps:
    """Each triangle is cut into four, as the solution is known at the middles of its edges too."""

    def __init__(self, model: ConsolidationModel) -> None:
        self._model, whole = model, model.meshed.mesh
        corners, middles = whole.face_nodes, len(whole.nodes) + whole.face_edges
        tips = np.stack([corners, middles, np.roll(middles, 1, axis=1)], axis=2).reshape(-1, 3)
        self.mesh = Mesh(np.r_[whole.nodes, whole.middles()], np.r_[tips, middles].astype(np.int32))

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

    def raster(
        self, name: str, title: str, shown: str, values: np.ndarray, visible: bool = False
    ) -> RasterOutput:
        transform, inside, nodes, weights = self._grid
        grid = np.full(inside.shape, np.nan, np.float32)
        grid[inside] = (values[nodes] * weights).sum(axis=1)
        return RasterOutput(name, title, shown, grid, transform, visible)

    def contours(self, frames: Mapping[str, Fields], shown: str) -> list[VectorOutput]:
        """A layer for each quantity, with the time as its `profile`."""
        layers = []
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
                rows.append(
                    {"profile": when, "quantity": word, "geometry": None}
                )  # so that every time is listed
            frame, visible = gpd.GeoDataFrame(rows), name == "settlement"
            layers.append(
                VectorOutput(
                    f"{name}_contours",
                    f"{word.removeprefix('excess ').capitalize()}, every {factor * step:g} {unit}",
                    frame,
                    "keyed",
                    "quantity",
                    (),
                    visible,
                    "LineString",
                    shown,
                    {word: colour},
                )
            )
        return layers

    def edges(self) -> VectorOutput:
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

    def stations(self, columns: Mapping[str, object]) -> VectorOutput:
        points = shapely.points(self._model.places)
        frame = gpd.GeoDataFrame({"name": self._model.names, **columns}, geometry=points)
        return VectorOutput("stations", "Stations", frame, "stations", geometry_type="Point")
