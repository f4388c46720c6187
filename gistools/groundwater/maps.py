"""The rasters and vector layers of a groundwater run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from affine import Affine

from gistools.groundwater import flow_net
from gistools.groundwater.build import GroundwaterModel
from gistools.groundwater.recording import Recorder
from gistools.groundwater.stations import head_sampler
from gistools.inputs.observations import fit_columns
from gistools.meshing.build import shapes_of
from gistools.meshing.rasters import faces_on, grid_over
from gistools.reading.rasters.tiles import cell_centres
from gistools.schema.groundwater_settings import GroundwaterMaps
from gistools.writing.outputs import RasterOutput, VectorOutput
from solvers.groundwater.problem import DRY, State
from solvers.mesh.triangles import OUTSIDE

CELLS_IN_VIEW, MOST_CELLS = 500_000, 3_000_000  # of a raster by default: in the view, and in all
BLOCK = 300_000  # cells that are sampled at a time, to bound the memory
ARROWS = 500  # in the view
NEARLY_WHOLE = 0.7  # of the domain: a view that takes more may as well take all


class Maps:
    """The maps of the last state. `view` is where things happen: far boundaries are left out of it."""

    def __init__(
        self, model: GroundwaterModel, recorder: Recorder, state: State, settings: GroundwaterMaps
    ) -> None:
        self._model = model
        self._recorder = recorder
        self._state = state
        self._settings = settings
        mesh = model.meshed.mesh
        self._low, self._high = mesh.nodes.min(axis=0), mesh.nodes.max(axis=0)
        self.view = self._view()
        self.pumped = any(feature.is_well for feature in model.features)
        seen = ((mesh.centres >= self.view[:2]) & (mesh.centres <= self.view[2:])).all(axis=1) & (
            state.saturation > DRY
        )
        seen = seen if seen.any() else ~seen
        order = np.argsort(state.head[seen])
        shares = mesh.area[seen][order].cumsum() / mesh.area[seen].sum()
        # The tip of a well's cone would take all the contours.
        fall = np.ptp(np.interp([0.002, 0.998] if self.pumped else [0, 1], shares, state.head[seen][order]))
        self._lines, self.discharge_step, self.head_step = flow_net.flow_net(
            model.medium, model.features, state, float(fall), settings.interval
        )

    def _view(self) -> tuple[float, ...]:
        model, low, high, safety = self._model, self._low, self._high, self._recorder.safety
        shapes = [*shapes_of(model.inputs, "cutoffs"), *model.stations.shapes]
        shapes += [
            feature.shape
            for feature in model.features
            if feature.is_well or feature.group == "rivers" or feature.type == "seepage_face"
        ]
        shapes += (
            [shapely.multipoints(one.table[["x", "y"]]) for one in safety.uplifts.values()] if safety else []
        )
        if not shapes:
            return (*low, *high)
        first, last = shapely.total_bounds(shapes).reshape(2, 2)
        size = (last - first).max()
        margin = {"seepage": 0.8 * size, "well": max(0.15 * size, high[1] - low[1]), "aquifer": size}[
            model.kind
        ]
        first, last = np.maximum(first - margin, low), np.minimum(last + margin, high)
        whole = (last - first > NEARLY_WHOLE * (high - low)) | (size == 0)
        return (*np.where(whole, low, first), *np.where(whole, high, last))

    def _grid(self, low: np.ndarray, high: np.ndarray, size: float) -> tuple[Affine, np.ndarray]:
        transform, shape = grid_over(low, high, size)
        return transform, faces_on(self._model.meshed.mesh, transform, shape)

    def rasters(self) -> list[RasterOutput]:
        """Make the rasters of head and drawdown (m). The one that matters more comes first, and is shown."""
        medium, state, box = self._model.medium, self._state, (self._high - self._low).prod()
        usual = max(
            np.sqrt(np.subtract(self.view[2:], self.view[:2]).prod() / CELLS_IN_VIEW),
            np.sqrt(box / MOST_CELLS),
        )
        transform, faces = self._grid(
            self._low, self._high, self._settings.cell_size or float(f"{usual:.2g}")
        )
        head, drawdown = np.full((2, faces.size), np.nan, np.float32)
        cells = np.flatnonzero(faces != OUTSIDE)
        for part in np.array_split(cells, len(cells) // BLOCK + 1):
            own = faces.ravel()[part]
            points = np.column_stack(cell_centres(transform, *np.divmod(part, faces.shape[1])))
            at = head_sampler(medium.mesh, own, points)
            now = at(state)
            wet = now > points[:, 1] if medium.free_surface else state.saturation[own] > DRY
            head[part[wet]] = now[wet]
            drawdown[part[wet]] = (now if self._recorder.baseline is state else at(self._recorder.baseline))[
                wet
            ] - now[wet]
        rows = [("head", "Head", head), ("drawdown", "Drawdown", drawdown)]
        (left, top), (right, bottom) = (
            np.rint(~transform @ (self.view[a], self.view[b])).astype(int).clip(0)
            for a, b in ((0, 3), (2, 1))
        )
        rows = rows[::-1] if self.pumped and self._recorder.baseline is not state else rows
        return [
            RasterOutput(
                name,
                title,
                name,
                values.reshape(faces.shape),
                transform,
                visible=index == 0,
                window=np.s_[top:bottom, left:right],
            )
            for index, (name, title, values) in enumerate(rows)
        ]

    def _layer(
        self, name: str, title: str, style: str, shapes: Any, columns: Mapping[str, Any], **more: Any
    ) -> list[VectorOutput]:
        frame = gpd.GeoDataFrame(dict(columns), geometry=list(shapes), crs=self._model.inputs.crs)
        return (
            [VectorOutput(name, title, frame, style, **more)]
            if len(frame) or more.get("geometry_type")
            else []
        )

    def vectors(self, history: pd.DataFrame, fits: Mapping[str, Any]) -> list[VectorOutput]:
        """Make the vector layers from the top of the map down. `history` is the table of the stations."""
        model, state, inputs = self._model, self._state, self._model.inputs
        everywhere = state.node_head.min(), state.node_head.max()
        contours = flow_net.head_contours(model.medium, state, *everywhere, self.head_step)
        layers = self._stations(history, fits) + self._boundary_layers() + self._safety() + self._arrows()
        if "cutoffs" in inputs.layers:
            layers += self._layer(
                "cutoffs",
                "Cutoffs",
                "cutoffs",
                shapes_of(inputs, "cutoffs"),
                {"name": list(inputs.layers["cutoffs"].frame["name"])},
            )
        if (
            model.medium.free_surface
            and not (surface := flow_net.phreatic_line(model.medium, state)).is_empty
        ):
            layers += self._layer("phreatic_line", "Water table", "phreatic", [surface], {})
        tubes = {"discharge": [self.discharge_step] * len(self._lines)}
        layers += self._layer(
            "flow_lines", "Flow lines", "flow_lines", self._lines, tubes, geometry_type="LineString"
        )
        heads = {"head": np.array([level for level, _ in contours], float)}
        layers += self._layer(
            "head_contours",
            f"Head, every {self.head_step:g} m",
            "contours",
            [line for _, line in contours],
            heads,
            geometry_type="LineString",
        )
        soils = shapes_of(inputs, "domain")
        soils = np.r_[soils, shapely.intersection(shapes_of(inputs, "zones"), shapely.union_all(soils))]
        return layers + self._layer(
            "soils",
            "Soils",
            "outline",
            [
                shapely.multilinestrings(shapely.get_rings(shapely.get_parts(one)))
                for one in soils
                if one.area
            ],
            {},
        )

    def _stations(self, history: pd.DataFrame, fits: Mapping[str, Any]) -> list[VectorOutput]:
        stations, by_station = self._model.stations, history.groupby("station", sort=False)
        last = (
            history[history["time"] == self._state.time]
            .drop(columns="time")
            .rename(columns={"station": "name"})
            .reset_index(drop=True)
        )
        if self._state.time:
            last = last.assign(
                max_head=by_station["head"].max().to_numpy(), min_head=by_station["head"].min().to_numpy()
            )
        last = last.assign(**fit_columns(dict(fits), stations.names))
        points, lines = (last[chosen].to_dict("list") for chosen in (~stations.is_line, stations.is_line))
        return [
            *self._layer(
                "stations",
                "Stations",
                "stations",
                stations.shapes[~stations.is_line],
                points,
                geometry_type="Point",
            ),
            *self._layer("gauged_lines", "Gauged lines", "seeping", stations.shapes[stations.is_line], lines),
        ]

    def _boundary_layers(self) -> list[VectorOutput]:
        state, recorder = self._state, self._recorder
        pairs = [
            (feature, float(inflow.sum()))
            for feature, inflow in zip(self._model.features, state.inflows, strict=True)
        ]
        ends = [pair for pair in pairs if pair[0].group == "boundaries"]
        wells = [pair for pair in pairs if pair[0].is_well]
        rivers = [pair for pair in pairs if pair[0].group == "rivers"]

        def named(chosen: list[Any]) -> dict[str, list[Any]]:
            return {
                "name": [feature.name for feature, _ in chosen],
                "discharge": [flow for _, flow in chosen],
            }

        heads = np.array(
            [[recorder.well_head(feature, one) for one in (state, recorder.baseline)] for feature, _ in wells]
        ).reshape(-1, 2)
        lines = [feature.shape.exterior if feature.shape.area else feature.shape for feature, _ in rivers]
        leakage = {
            "name": named(rivers)["name"],
            "inflow": named(rivers)["discharge"],
            "leakage": 1e6 * np.divide(named(rivers)["discharge"], shapely.length(lines)),
        }
        return [
            *self._layer(
                "wells",
                "Wells",
                "dischargers",
                [feature.shape.centroid for feature, _ in wells],
                named(wells) | {"head": heads[:, 0], "drawdown": heads[:, 1] - heads[:, 0]},
                visible=any(feature.group == "sources" for feature, _ in wells),
            ),
            *self._layer(
                "boundaries",
                "Boundaries",
                "seeping",
                [shapely.force_2d(feature.shape) for feature, _ in ends],
                named(ends) | {"type": [feature.type for feature, _ in ends]},
            ),
            *self._layer(
                "leakage",
                "Rivers",
                "flow",
                [shapely.LineString(line) for line in lines],
                leakage,
                quantity="leakage",
            ),
        ]

    def _safety(self) -> list[VectorOutput]:
        safety = self._recorder.safety
        if safety is None:
            return []
        uplifts = [one for one in safety.uplifts.values() if one.force > 0]
        exits = [asdict(safety.exit)] if safety.exit else []
        # The pressure stands on the floor, as the water would in a row of pipes.
        rings = [
            np.r_[
                one.table[["x", "y"]],
                np.column_stack([one.table["x"], one.table["y"] + one.table["pressure_head"]])[::-1],
            ]
            for one in uplifts
        ]
        shapes = [
            shapely.multipolygons(
                shapely.get_parts(
                    shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
                )
            )
            for ring in rings
        ]
        names = [f"Exit gradient {one['gradient']:.2f}" for one in exits]
        return [
            *self._layer(
                "exit_gradient",
                "Steepest exit",
                "worst",
                [shapely.Point(one["x"], one["y"]) for one in exits],
                {"name": names} | pd.DataFrame(exits).to_dict("list"),
            ),
            *self._layer(
                "uplift",
                "Uplift",
                "uplift",
                shapes,
                {
                    "name": [one.name for one in uplifts],
                    "force": [one.force for one in uplifts],
                    "x": [one.x for one in uplifts],
                },
            ),
        ]

    def _arrows(self) -> list[VectorOutput]:
        low, high, state = np.array(self.view[:2]), np.array(self.view[2:]), self._state
        transform, faces = self._grid(
            low, high, min(np.sqrt((high - low).prod() / ARROWS), (high - low).min() / 3)
        )
        rows, columns = np.nonzero(
            (faces != OUTSIDE) & (state.saturation[faces] > (0.5 if self._model.medium.free_surface else DRY))
        )
        x, y = self._model.medium.velocities(state)[faces[rows, columns]].T
        fields = {
            "velocity": np.hypot(x, y),
            "velocity_x": x,
            "velocity_y": y,
            "azimuth": np.degrees(np.arctan2(x, y)) % 360,
        }
        return self._layer(
            "velocity",
            "Velocity",
            "arrows",
            shapely.points(*cell_centres(transform, rows, columns)),
            fields,
            visible=False,
        )
