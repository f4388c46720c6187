"""Displacements and pressures through time, under loads that each have their own history.

The equations are in `materials`. They are solved by `boundary_elements` for the mean soil at some real values
of the Laplace variable s, corrected by `perturbation` where the soil varies, and brought back to time by
`laplace_inversion`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.mesh.triangles import Mesh
from solvers.soil import perturbation
from solvers.soil.boundary_elements import BoundaryElements, BoundarySystem, EdgeConditions
from solvers.soil.laplace_inversion import LaplaceInversion
from solvers.soil.materials import Modes, Soil
from solvers.timeline import Timeline

SCALE_FACTOR = 4.0  # diameters in a unit of length: far from where ln r makes the equations singular
THIN = 0.003  # of the diameter: the drained layer of the quickest mode, at the first instant
DRAINED = 1e-5  # s times the slowest time of the soil, for the state at the very end
ROUND_OFF = 1e-9  # of a scaled length or a factor


@dataclass(frozen=True, eq=False)
class Response:
    """The solution in the Laplace domain, from which any time can be had.

    Its points are the mesh's nodes, the middles of its edges, and the stations. Its components are the
    displacements in x and y (m) and the pressures (kPa).
    """

    inversion: LaplaceInversion
    loads: Timeline
    values: np.ndarray  # by s, point, component and load; the last s is that of the very end
    outflow: np.ndarray  # of water, in m³ for each metre: by s and load
    elements: int

    def _inverted(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        histories = enumerate(self.loads.values.T)
        parts = [
            np.tensordot(self.inversion.weights(times, self.loads.times, own), values[:-1, ..., i], 1)
            for i, own in histories
        ]
        return np.asarray(np.sum(parts, axis=0))

    def at(self, times: np.ndarray, points: slice = slice(None)) -> np.ndarray:
        """Give the displacements and pressures by time (s), point and component."""
        return self._inverted(self.values[:, points], times)

    def drained(self, time: float) -> float:
        """Give the water that has left by a time (s), in m³ for each metre."""
        return float(self._inverted(self.outflow, np.array([time]))[0])

    @property
    def final(self) -> np.ndarray:
        """The displacements and pressures once the pressures under the last loads have gone."""
        return np.asarray(self.values[-1] @ self.loads.values[-1])


def consolidate(
    mesh: Mesh,
    soil: Soil,
    conditions: EdgeConditions,
    loads: Timeline,
    *,
    resolved: tuple[float, float],
    stations: np.ndarray,
    snap: np.ndarray,
    progress: Callable[[float], None] = lambda _: None,
) -> Response:
    """Solve a loaded section at each s that the inversion to time needs.

    `resolved` holds the first and the last time (s) to get right. A station within its `snap` (m) of the
    outline is put on it.
    """
    origin, length = mesh.nodes.min(axis=0), SCALE_FACTOR * float(np.hypot(*np.ptp(mesh.nodes, axis=0)))
    stress, scaled = float(np.median(soil.shear)), Mesh((mesh.nodes - origin) / length, mesh.face_nodes)
    mean, departure = soil.scaled(stress, length).split(mesh.area)
    modes, elements = Modes.of(mean), BoundaryElements(scaled, scaled.nodes, conditions)
    points = np.r_[scaled.nodes, scaled.middles(), (stations - origin) / length]
    within = np.r_[np.zeros(len(points) - len(stations)), snap / length] + ROUND_OFF
    on, sampler = elements.sampler(points, within)
    # Only the correction for soil that varies is found at the centres, and carried from there.
    to_points = perturbation.weights_from_centres(scaled, points[~on]) if _varies(soil, mesh) else None
    inversion = LaplaceInversion(*resolved, (SCALE_FACTOR / THIN) ** 2 / modes.slowness.min())
    physical = np.eye(2 + len(modes.slowness))
    physical[2:, 2:] = modes.vectors

    def everywhere(boundary: np.ndarray, inside: np.ndarray) -> np.ndarray:
        values = np.empty((len(points), *inside.shape[1:]))
        values[on] = np.einsum("pkn,nkl->pkl", sampler, physical @ boundary[0])
        values[~on] = physical @ inside
        return values

    found, outflow, every = [], [], [*inversion.s, DRAINED / modes.slowness.max()]
    for index, s in enumerate(every):
        progress(index / len(every))
        system = BoundarySystem(elements, modes, s)
        boundary = system.solve()
        values = everywhere(boundary, system.inside(points[~on], boundary))
        if to_points is not None:
            sources = perturbation.edge_loads(scaled, departure, modes, values, s)
            inner = perturbation.fields_of(scaled, sources, np.r_[elements.points, scaled.centres], modes, s)
            added = system.solve(inner[: len(elements.points)])
            centres = system.inside(scaled.centres, added, inner[len(elements.points) :])
            values += everywhere(
                added, (to_points @ centres.reshape(len(centres), -1)).reshape(-1, *centres.shape[1:])
            )
            boundary = boundary + added
        values[:, :2] *= length / stress
        found.append(values)
        leaving = (np.linalg.inv(modes.vectors.T) @ boundary[1, :, 2:])[:, 0]
        outflow.append(elements.weights @ leaving * length**2 / stress)
    progress(1.0)
    return Response(inversion, loads, np.array(found), np.array(outflow), len(elements.starts))


def _varies(soil: Soil, mesh: Mesh) -> bool:
    factor = max(one.max() for one in soil.variation(mesh.area).values())
    return bool(factor > 1 + ROUND_OFF or np.ptp(soil.shares[:, 0]) > 0)
