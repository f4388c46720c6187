"""What is kept of each state of a groundwater run: the mesh file, the stations, the wells and the budget."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from gistools.groundwater.boundaries import Term
from gistools.groundwater.build import Site
from gistools.groundwater.uplift_and_piping import Safety
from gistools.writing.ugrid import mesh_writer
from solvers.groundwater.problem import Feed, Held, State

COLUMNS = ("head", "drawdown", "pressure_head", "velocity", "discharge")
USUAL_RADIUS = 0.1  # m
RING = (3.0, 7.0)  # sizes from a well, between which the mesh has its cone right


class Recorder:
    """Drawdown counts from `rest`.

    `exact` gives heads at points, where a scheme has better ones than the mesh.
    """

    def __init__(
        self,
        site: Site,
        rest: State,
        path: Path | None,
        exact: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._site, self.rest, self._exact, mesh = site, rest, exact, site.meshed.mesh
        self.safety = Safety(site.meshed, site.ground, site.terms) if site.kind == "seepage" else None
        self._stations: dict[float, np.ndarray] = {}
        self._at_rest, self._base = self._at_stations(rest), site.probes.points[:, 1]
        if site.kind == "aquifer":
            self._base = site.meshed.regions.values("bottom")[site.probes.faces]
        self._budget: list[np.ndarray] = []
        self._times: list[float] = []
        self.lowest, self.shortfalls = np.full(len(mesh), np.inf), np.zeros(len(site.terms))
        places = dict.fromkeys(("head", "drawdown", "velocity_x", "velocity_y"), "face")
        self.writer = mesh_writer(
            path, mesh.nodes, mesh.face_nodes, site.inputs.crs, site.inputs.start, places, {}, {}, "head"
        )

    def _at_stations(self, state: State) -> np.ndarray:
        """A dry station has the head of its own level."""
        probes = self._site.probes
        head = probes.heads(state)
        return np.maximum(head, probes.points[:, 1]) if self._site.ground.free_surface else head

    def record(self, state: State, is_output: bool) -> None:
        site, probes, velocity = self._site, self._site.probes, self._site.ground.velocities(state)
        head = self._at_stations(state)
        exact = self._exact(probes.points) if self._exact and len(head) else head
        speed = np.hypot(*velocity[probes.faces].T)
        self._stations[state.time] = np.array(
            [exact, self._at_rest - head, exact - self._base, speed, probes.discharges(state)]
        )
        self.lowest = np.minimum(self.lowest, state.head)
        for index, (term, inflow) in enumerate(zip(site.terms, state.inflows, strict=True)):
            if isinstance(term.part, Feed):
                self.shortfalls[index] = max(
                    self.shortfalls[index],
                    inflow.sum() - term.values.at(state.time) * term.part.amounts.sum(),
                )
        if self.safety and (state.time or not site.lasting or site.start is None):  # a given start has a jump
            self.safety.look(state)
        if is_output:
            self._times.append(state.time)
            self._budget.append(np.array([inflow.sum() for inflow in state.inflows]))
            values = {
                "head": state.head,
                "drawdown": self.rest.head - state.head,
                "velocity_x": velocity[:, 0],
                "velocity_y": velocity[:, 1],
            }
            self.writer.append(state.time, values)

    def stations(self) -> pd.DataFrame:
        names, times = np.array(self._site.probes.names, object), list(self._stations)
        values = np.array(list(self._stations.values())).transpose(1, 2, 0).reshape(len(COLUMNS), -1)
        keys = {
            "station": pd.Series(names.repeat(len(times)), dtype=object),
            "time": np.tile(times, len(names)),
        }
        return pd.DataFrame(keys | dict(zip(COLUMNS, values, strict=True)))

    def budget(self) -> pd.DataFrame:
        """What each feature brings to the ground at each output."""
        terms = self._site.terms
        names = pd.MultiIndex.from_arrays(
            [[term.name for term in terms], [term.group for term in terms]], names=["name", "layer"]
        )
        table = pd.DataFrame(np.transpose(self._budget), names, pd.Index(self._times, name="time"))
        return table.groupby(["name", "layer"], sort=False).sum().stack().rename("discharge").reset_index()

    def well_head(self, term: Term, state: State) -> float:
        """In plan, by Thiem's cone from a ring of faces inward to the well's radius."""
        ground, mesh, part = self._site.ground, self._site.meshed.mesh, term.part
        assert not isinstance(part, Held)
        inflow = state.inflows[self._site.terms.index(term)] if state.inflows else np.zeros(len(part.faces))
        if isinstance(part, Feed) and part.edges is not None:
            return float(
                np.average(
                    state.node_head[mesh.edge_nodes[part.edges]].mean(axis=1), weights=np.abs(inflow) + 1e-300
                )
            )
        if ground.thickness is None or term.shape.length:
            return float(np.average(state.head[part.faces], weights=np.abs(inflow) + 1e-300))
        face, frame = part.faces[0], self._site.inputs.layers["sources"].frame
        radius = float(frame["radius"][frame["name"] == term.name].fillna(USUAL_RADIUS).iloc[0])
        (xx, xy, yy) = ground.tensor[face] / ground.mean_conductivity[face]
        passing = ground.mean_conductivity[face]
        (x, y), size = (mesh.centres - mesh.centres[face]).T, np.sqrt(2.3 * mesh.area[face])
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
        if ground.bottom is None or ground.top is None or np.isinf(ground.bottom[face]):
            return head + cone
        bottom = ground.bottom[face]
        full = min(ground.top[face] - ground.bottom[face], 1e6)
        thickness = ground.thickness[face]
        depth = head - bottom
        potential = (depth**2 / 2 if depth < full else full * (depth - full / 2)) + cone * thickness
        return float(
            bottom
            + (np.sqrt(2 * max(potential, 0)) if potential < full**2 / 2 else potential / full + full / 2)
        )
