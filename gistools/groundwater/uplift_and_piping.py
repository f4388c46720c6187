"""Uplift under floors, and the gradient where water comes up out of the ground."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gistools.groundwater.boundaries import Term
from gistools.meshing.build import Meshed
from solvers.compiled import GRAVITY
from solvers.groundwater.problem import Ground, Held, State
from solvers.mesh.cutting import rings

UNBOUNDED = 1.5  # the gradient at a point over that around it
AROUND = 30  # edges
AVERAGED = 1.0  # m, where the gradient has no bound


@dataclass(frozen=True, eq=False)
class Uplift:
    name: str
    time: float
    table: pd.DataFrame  # both ends of each edge of the floor, from left to right
    force: float  # kN for each metre of width
    x: float  # where it acts


@dataclass(frozen=True)
class Exit:
    boundary: str
    time: float
    gradient: float
    safety_factor: float
    unbounded: bool
    slope: float  # of the ground, in degrees
    x: float
    y: float


class Safety:
    """Keeps the worst that it is shown. A floor is the closed top of the ground between two heads."""

    def __init__(self, meshed: Meshed, ground: Ground, terms: Sequence[Term]) -> None:
        self._ground, self._terms, mesh = ground, terms, meshed.mesh
        self._critical = np.nan_to_num(meshed.regions.values("critical_gradient"), nan=1.0)
        owner, self._floors, self._rank = np.full(len(meshed.slits), -1), [], np.zeros(len(meshed.slits), int)
        for index, term in enumerate(terms):
            if isinstance(term.part, Held):
                owner[term.part.edges] = index
        for ring in rings(mesh):
            self._rank[ring] = np.arange(len(ring))
            held = np.flatnonzero(owner[ring] >= 0)
            for before, after in zip(held, np.r_[held[1:], held[:1] + len(ring)], strict=True):
                if after - before > 1:
                    edges = np.take(ring, range(after - 1, before, -1), mode="wrap")
                    ends = owner[ring[[after % len(ring), before]]]
                    edges = edges[~meshed.slits[edges]]
                    if (
                        len(edges)
                        and mesh.normals(edges)[:, 1].sum() > 0.2 * np.hypot(*mesh.normals(edges).T).sum()
                    ):
                        self._floors.append((edges, ends))
        self._floors.sort(key=lambda floor: mesh.middles(floor[0][:1])[0, 0])
        self.uplifts: dict[str, Uplift] = {}
        self.exit: Exit | None = None

    def look(self, state: State) -> None:
        for number, (edges, ends) in enumerate(self._floors, 1):
            found = self._uplift("floor" if len(self._floors) == 1 else f"floor {number}", edges, ends, state)
            if found and (found.name not in self.uplifts or found.force >= self.uplifts[found.name].force):
                self.uplifts[found.name] = found
        for term in self._terms:
            found_exit = self._exit(term, state) if term.type == "head" else None
            if found_exit and (self.exit is None or found_exit.safety_factor < self.exit.safety_factor):
                self.exit = found_exit

    def _uplift(self, name: str, edges: np.ndarray, ends: np.ndarray, state: State) -> Uplift | None:
        mesh = self._ground.mesh
        nodes = mesh.edge_nodes[edges, ::-1]
        (x, y) = mesh.nodes[nodes].transpose(2, 0, 1)
        head = state.node_head[nodes]
        width = mesh.normals(edges)[:, 1]
        pressure = np.maximum(head - y, 0)  # no suction is counted on
        if self._ground.free_surface and (pressure > 0).mean() < 0.5:  # the crest of a bank
            return None
        low, high = sorted(float(self._terms[end].values.at(state.time)) for end in ends)
        force = GRAVITY * float(width @ pressure.mean(axis=1))
        moment = GRAVITY * float(width @ (pressure * (x + x.sum(axis=1, keepdims=True))).sum(axis=1)) / 6
        residual = 100 * (head - low) / (high - low) if high > low else np.nan * head
        columns = {"x": x, "y": y, "head": head, "pressure_head": pressure, "residual_head": residual}
        table = pd.DataFrame({"floor": name} | {key: values.ravel() for key, values in columns.items()})
        return Uplift(
            name,
            state.time,
            table.drop_duplicates(ignore_index=True),
            force,
            moment / force if force else float(x.mean()),
        )

    def _exit(self, term: Term, state: State) -> Exit | None:
        assert isinstance(term.part, Held)
        ground, mesh = self._ground, self._ground.mesh
        edges = term.part.edges[np.argsort(self._rank[term.part.edges])]
        length, faces, middles = ground.sections[edges], mesh.edge_faces[edges, 0], mesh.middles(edges)
        normal = mesh.normals(edges) / length[:, None]
        upward = (normal[:, 1] > 0.5) & (
            (middles[:, 1] < term.values.at(state.time)) | (not ground.free_surface)
        )
        gradient = state.flow[edges] / length / ground.conductivity(faces, normal, normal)
        if not (upward & (gradient > 1e-9)).any():
            return None
        # Single edges scatter by a per cent or two.
        smooth = np.convolve(gradient * length, np.ones(5))[2:-2] / np.convolve(length, np.ones(5))[2:-2]
        worst = int((np.where(upward, smooth, -np.inf) / self._critical[faces]).argmax())
        away = np.hypot(*(middles - middles[worst]).T)

        def mean(radius: float) -> float:
            return float(
                np.average(
                    gradient,
                    weights=np.clip(radius - away + length / 2 - length[worst] / 2, 0, length)
                    + 1e-12 * (away == 0),
                )
            )

        fine = length[worst] < 0.2 * np.percentile(mesh.sizes(), 90)
        unbounded = bool(fine and smooth[worst] > UNBOUNDED * mean(AROUND * length[worst]))
        value = mean(AVERAGED) if unbounded else float(smooth[worst])
        return (
            Exit(
                term.name,
                state.time,
                value,
                float(self._critical[faces[worst]]) / value,
                unbounded,
                float(np.degrees(np.arctan2(abs(normal[worst, 0]), normal[worst, 1]))),
                *middles[worst].tolist(),
            )
            if value > 0
            else None
        )
