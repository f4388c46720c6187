"""Uplift under floors, and the gradient where water comes up out of the ground.

uplift = ρ g ∫ (head − y) dx        exit gradient = outflow / (K × length)
safety against piping = critical gradient / exit gradient
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gistools.groundwater.boundaries import BoundaryFeature
from gistools.meshing.build import Meshed
from solvers.compiled import GRAVITY
from solvers.groundwater.problem import HeadBoundary, PorousMedium, State
from solvers.mesh.cutting import rings

UNBOUNDED = 1.5  # the gradient at a point over its mean around there, beyond which the point is singular
AROUND = 30  # edges that this mean is taken over
REFINED = 0.2  # of the larger triangles' size: the mesher is this fine only where a point may be singular
AVERAGED = 1.0  # m, where the gradient has no bound
WETTED = 0.5  # of a floor, at least: a top that is mostly above the water table is the crest of a bank
FLOOR_SLOPE = 0.2  # the least width of a floor over its length: a steeper one is a wall
FACING_UP = 0.5  # the upward part of the normal of ground that can boil: slopes of up to 60°
LEAST_GRADIENT = 1e-9  # less is round-off in still water


@dataclass(frozen=True, eq=False)
class Uplift:
    """The water pressure under one floor at one time."""

    name: str
    time: float
    table: pd.DataFrame  # both ends of each edge of the floor, from left to right
    force: float  # kN for each metre of width
    x: float  # where it acts


@dataclass(frozen=True)
class ExitGradient:
    """The steepest upward gradient along one head boundary. Its fields are keys of summary.json."""

    boundary: str
    time: float
    gradient: float
    safety_factor: float
    unbounded: bool
    slope: float  # of the ground, in degrees
    x: float
    y: float


class UpliftAndPiping:
    """Keeps the worst uplift on each floor and the worst exit gradient of a run.

    A floor is the closed top of the ground between two heads.
    """

    def __init__(self, meshed: Meshed, medium: PorousMedium, features: Sequence[BoundaryFeature]) -> None:
        self._medium, self._features, mesh = medium, features, meshed.mesh
        self._critical = np.nan_to_num(meshed.regions.values("critical_gradient"), nan=1.0)
        owner, self._floors, self._rank = np.full(len(meshed.slits), -1), [], np.zeros(len(meshed.slits), int)
        for index, feature in enumerate(features):
            if isinstance(feature.condition, HeadBoundary):
                owner[feature.condition.edges] = index
        for ring in rings(mesh):
            self._rank[ring] = np.arange(len(ring))
            with_head = np.flatnonzero(owner[ring] >= 0)
            for before, after in zip(with_head, np.r_[with_head[1:], with_head[:1] + len(ring)], strict=True):
                if after - before > 1:
                    edges = np.take(ring, range(after - 1, before, -1), mode="wrap")
                    ends = owner[ring[[after % len(ring), before]]]
                    edges = edges[~meshed.slits[edges]]
                    if (
                        len(edges)
                        and mesh.normals(edges)[:, 1].sum()
                        > FLOOR_SLOPE * np.hypot(*mesh.normals(edges).T).sum()
                    ):
                        self._floors.append((edges, ends))
        self._floors.sort(key=lambda floor: mesh.middles(floor[0][:1])[0, 0])
        self.uplifts: dict[str, Uplift] = {}
        self.exit: ExitGradient | None = None

    def update(self, state: State) -> None:
        """Keep whatever is worse in this state than in those before."""
        for number, (edges, ends) in enumerate(self._floors, 1):
            found = self._uplift("floor" if len(self._floors) == 1 else f"floor {number}", edges, ends, state)
            if found and (found.name not in self.uplifts or found.force >= self.uplifts[found.name].force):
                self.uplifts[found.name] = found
        for feature in self._features:
            found_exit = self._exit(feature, state) if feature.type == "head" else None
            if found_exit and (self.exit is None or found_exit.safety_factor < self.exit.safety_factor):
                self.exit = found_exit

    def _uplift(self, name: str, edges: np.ndarray, ends: np.ndarray, state: State) -> Uplift | None:
        mesh = self._medium.mesh
        nodes = mesh.edge_nodes[edges, ::-1]
        (x, y) = mesh.nodes[nodes].transpose(2, 0, 1)
        head = state.node_head[nodes]
        width = mesh.normals(edges)[:, 1]
        pressure = np.maximum(head - y, 0)  # no suction is counted on
        if self._medium.free_surface and (pressure > 0).mean() < WETTED:
            return None
        low, high = sorted(float(self._features[end].values.at(state.time)) for end in ends)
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

    def _exit(self, feature: BoundaryFeature, state: State) -> ExitGradient | None:
        assert isinstance(feature.condition, HeadBoundary)
        medium, mesh = self._medium, self._medium.mesh
        edges = feature.condition.edges[np.argsort(self._rank[feature.condition.edges])]
        length, faces, middles = medium.edge_areas[edges], mesh.edge_faces[edges, 0], mesh.middles(edges)
        normal = mesh.normals(edges) / length[:, None]
        upward = (normal[:, 1] > FACING_UP) & (
            (middles[:, 1] < feature.values.at(state.time)) | (not medium.free_surface)
        )
        gradient = state.flow[edges] / length / medium.conductivity(faces, normal, normal)
        if not (upward & (gradient > LEAST_GRADIENT)).any():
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

        fine = length[worst] < REFINED * np.percentile(mesh.sizes(), 90)
        unbounded = bool(fine and smooth[worst] > UNBOUNDED * mean(AROUND * length[worst]))
        value = mean(AVERAGED) if unbounded else float(smooth[worst])
        if not value > 0:
            return None
        x, y = middles[worst].tolist()
        return ExitGradient(
            boundary=feature.name,
            time=state.time,
            gradient=value,
            safety_factor=float(self._critical[faces[worst]]) / value,
            unbounded=unbounded,
            slope=float(np.degrees(np.arctan2(abs(normal[worst, 0]), normal[worst, 1]))),
            x=x,
            y=y,
        )
