"""What is kept of each state of a groundwater run: the mesh file, the stations, the wells and the budget."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from gistools.groundwater.boundaries import BoundaryFeature
from gistools.groundwater.build import GroundwaterModel
from gistools.groundwater.uplift_and_piping import UpliftAndPiping
from gistools.writing.ugrid import mesh_writer
from solvers.groundwater.problem import HeadBoundary, SpecifiedFlow, State

COLUMNS = ("head", "drawdown", "pressure_head", "velocity", "discharge")
USUAL_RADIUS = 0.1  # m, of a well that is given none
RING = (3.0, 7.0)  # sizes from a well, between which the mesh has its cone right
SIDE_SQUARED = 2.3  # times the area of an equilateral triangle


class Recorder:
    """Takes each state as it is solved, and keeps what the results need.

    Drawdown counts from `baseline`. `exact` gives heads at points, where a scheme has better ones than the
    mesh.
    """

    def __init__(
        self,
        model: GroundwaterModel,
        baseline: State,
        path: Path | None,
        exact: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._model, self.baseline, self._exact, mesh = model, baseline, exact, model.meshed.mesh
        self.safety = (
            UpliftAndPiping(model.meshed, model.medium, model.features) if model.kind == "seepage" else None
        )
        self._stations: dict[float, np.ndarray] = {}
        self._baseline_heads, self._base = self._at_stations(baseline), model.stations.points[:, 1]
        if model.kind == "aquifer":
            self._base = model.meshed.regions.values("bottom")[model.stations.faces]
        self._budget: list[np.ndarray] = []
        self._times: list[float] = []
        self.lowest, self.shortfalls = np.full(len(mesh), np.inf), np.zeros(len(model.features))
        places = dict.fromkeys(("head", "drawdown", "velocity_x", "velocity_y"), "face")
        self.writer = mesh_writer(
            path,
            mesh.nodes,
            mesh.face_nodes,
            crs=model.inputs.crs,
            start=model.inputs.start,
            places=places,
            constants={},
            attributes={},
            shown="head",
        )

    def _at_stations(self, state: State) -> np.ndarray:
        """A dry station has the head of its own level."""
        stations = self._model.stations
        head = stations.heads(state)
        return np.maximum(head, stations.points[:, 1]) if self._model.medium.free_surface else head

    def record(self, state: State, is_output: bool) -> None:
        """Take in one state. One that is no output serves only for comparing with observations."""
        model, stations, velocity = self._model, self._model.stations, self._model.medium.velocities(state)
        head = self._at_stations(state)
        exact = self._exact(stations.points) if self._exact and len(head) else head
        speed = np.hypot(*velocity[stations.faces].T)
        self._stations[state.time] = np.array(
            [exact, self._baseline_heads - head, exact - self._base, speed, stations.discharges(state)]
        )
        self.lowest = np.minimum(self.lowest, state.head)
        for index, (feature, inflow) in enumerate(zip(model.features, state.inflows, strict=True)):
            if isinstance(feature.condition, SpecifiedFlow):
                self.shortfalls[index] = max(
                    self.shortfalls[index],
                    inflow.sum() - feature.values.at(state.time) * feature.condition.amounts.sum(),
                )
        if self.safety and (
            state.time or not model.transient or model.start is None
        ):  # a given start has a jump
            self.safety.update(state)
        if is_output:
            self._times.append(state.time)
            self._budget.append(np.array([inflow.sum() for inflow in state.inflows]))
            values = {
                "head": state.head,
                "drawdown": self.baseline.head - state.head,
                "velocity_x": velocity[:, 0],
                "velocity_y": velocity[:, 1],
            }
            self.writer.append(state.time, values)

    def stations(self) -> pd.DataFrame:
        """Tabulate each station at each time that was recorded."""
        names, times = np.array(self._model.stations.names, object), list(self._stations)
        values = np.array(list(self._stations.values())).transpose(1, 2, 0).reshape(len(COLUMNS), -1)
        keys = {
            "station": pd.Series(names.repeat(len(times)), dtype=object),
            "time": np.tile(times, len(names)),
        }
        return pd.DataFrame(keys | dict(zip(COLUMNS, values, strict=True)))

    def budget(self) -> pd.DataFrame:
        """Tabulate what each feature brings to the ground (m³/s) at each output."""
        features = self._model.features
        names = pd.MultiIndex.from_arrays(
            [[feature.name for feature in features], [feature.group for feature in features]],
            names=["name", "layer"],
        )
        table = pd.DataFrame(np.transpose(self._budget), names, pd.Index(self._times, name="time"))
        return table.groupby(["name", "layer"], sort=False).sum().stack().rename("discharge").reset_index()

    def well_head(self, feature: BoundaryFeature, state: State) -> float:
        """Give the head (m) in a well.

        In plan the mesh cannot resolve it, so Thiem's cone, Δh = Q ln(r/r_w) / 2πT, is followed inward from a
        ring of faces to the well's radius. Under a water table, Dupuit's potential takes the place of the
        head.
        """
        medium, mesh, condition = self._model.medium, self._model.meshed.mesh, feature.condition
        assert not isinstance(condition, HeadBoundary)
        inflow = (
            state.inflows[self._model.features.index(feature)]
            if state.inflows
            else np.zeros(len(condition.faces))
        )
        if isinstance(condition, SpecifiedFlow) and condition.edges is not None:
            return float(
                np.average(
                    state.node_head[mesh.edge_nodes[condition.edges]].mean(axis=1),
                    weights=np.abs(inflow) + 1e-300,
                )
            )
        if medium.thickness is None or feature.shape.length:
            return float(np.average(state.head[condition.faces], weights=np.abs(inflow) + 1e-300))
        face, frame = condition.faces[0], self._model.inputs.layers["sources"].frame
        radius = float(frame["radius"][frame["name"] == feature.name].fillna(USUAL_RADIUS).iloc[0])
        (xx, xy, yy) = medium.tensor[face] / medium.mean_conductivity[face]
        passing = medium.mean_conductivity[face]
        (x, y), size = (mesh.centres - mesh.centres[face]).T, np.sqrt(SIDE_SQUARED * mesh.area[face])
        away = np.sqrt(yy * x * x - 2 * xy * x * y + xx * y * y)
        ring = np.flatnonzero((away > RING[0] * size) & (away < RING[1] * size))
        ring = ring if len(ring) else np.argsort(away)[1:7]
        # In stretched space the well is an ellipse.
        cone = (
            inflow.sum()
            / (2 * np.pi * passing)
            * np.log(away[ring] / (radius * np.sqrt(xx + yy + 2) / 2)).mean()
        )
        head = float(state.head[ring].mean())
        if medium.bottom is None or medium.top is None or np.isinf(medium.bottom[face]):
            return head + cone
        bottom = medium.bottom[face]
        full = min(medium.top[face] - medium.bottom[face], 1e6)
        thickness = medium.thickness[face]
        depth = head - bottom
        potential = (depth**2 / 2 if depth < full else full * (depth - full / 2)) + cone * thickness
        return float(
            bottom
            + (np.sqrt(2 * max(potential, 0)) if potential < full**2 / 2 else potential / full + full / 2)
        )
