"""What a groundwater problem is made of, and what comes of it.

The head h obeys Darcy's law and continuity,

    S ∂h/∂t = ∇·(K ∇h) + inflows

with K the conductivity tensor and S the storage. In plan both are those of the whole thickness. Around an
axis, areas and volumes are those of whole rings. `diamond` gives the fluxes, `flow_laws` and `free_surface`
the water tables, `balance` Newton's method, and `simulation` the steps in time.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers.mesh.triangles import OUTSIDE, Mesh
from solvers.timeline import Timeline

LEAST_RADIUS = 0.1  # of an edge's length, so that a well on the axis has an area to draw through
LEAST_SATURATION = 1e-3  # that a flow is divided by, so that the velocity in dry ground stays finite
DRY = 1e-4  # the saturation under which an aquifer is shown as dry


@dataclass(frozen=True, eq=False)
class PorousMedium:
    """The mesh with its conductivity (m/s) and storage (1/m). Arrays have a value for each face.

    In plan, `tensor` and `storage` are those of the whole `thickness`. With a `bottom`, only the part of it
    that is saturated carries water, up to `top`. With `free_surface`, y is the elevation and the ground above
    the water table drains.
    """

    mesh: Mesh
    tensor: np.ndarray  # xx, xy and yy
    storage: np.ndarray
    specific_yield: np.ndarray
    axisymmetric: bool = False  # x is the radius
    free_surface: bool = False
    thickness: np.ndarray | None = None
    bottom: np.ndarray | None = None  # −inf where it stays confined
    top: np.ndarray | None = None

    @cached_property
    def volumes(self) -> np.ndarray:
        """The volume of each face: of its ring around an axis (m³), or for a unit of thickness (m²)."""
        return self.mesh.area * (2 * np.pi * self.mesh.centres[:, 0] if self.axisymmetric else 1.0)

    @cached_property
    def edge_areas(self) -> np.ndarray:
        """The area of each edge: of its ring around an axis (m²), or for a unit of thickness (m)."""
        lengths = np.hypot(*self.mesh.normals().T)
        if not self.axisymmetric:
            return lengths
        return 2 * np.pi * np.maximum(self.mesh.middles()[:, 0], LEAST_RADIUS * lengths) * lengths

    def conductivity(self, faces: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Give first · K second for each of `faces`, from a row of vectors each."""
        xx, xy, yy = self.tensor[faces].T
        return first[:, 0] * (xx * second[:, 0] + xy * second[:, 1]) + first[:, 1] * (
            xy * second[:, 0] + yy * second[:, 1]
        )

    @cached_property
    def mean_conductivity(self) -> np.ndarray:
        """The geometric mean of the two principal conductivities of each face."""
        return np.sqrt(self.tensor[:, 0] * self.tensor[:, 2] - self.tensor[:, 1] ** 2)

    @cached_property
    def _by_flows(self) -> list[Any]:
        mesh, edges = self.mesh, self.mesh.face_edges
        outward = (
            np.where(mesh.edge_faces[edges, 0] == np.arange(len(mesh))[:, None], 1, -1) / mesh.area[:, None]
        )
        outward *= (np.hypot(*mesh.normals().T) / self.edge_areas)[edges]
        offsets = np.stack([(mesh.side(k) + 2 * mesh.side((k + 2) % 3)) / 6 for k in range(3)], axis=2)
        rows = 3 * np.arange(len(mesh) + 1)
        return [
            sparse.csr_array(((outward * offsets[:, axis]).ravel(), edges.ravel(), rows)) for axis in range(2)
        ]

    def velocities(self, state: State) -> np.ndarray:
        """Give Darcy's velocity (m/s) at the centre of each face, from the flows across its edges."""
        found = np.column_stack([part @ state.flow for part in self._by_flows])
        return (
            found
            if self.thickness is None
            else found / (self.thickness * np.maximum(state.saturation, LEAST_SATURATION))[:, None]
        )


def conductivity_tensor(along: np.ndarray, across: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Make the xx, xy and yy of each face from its two principal conductivities.

    `angle` turns the first direction anticlockwise from x, in radians.
    """
    cos, sin = np.cos(angle), np.sin(angle)
    return np.column_stack(
        [along * cos**2 + across * sin**2, (along - across) * sin * cos, along * sin**2 + across * cos**2]
    )


@dataclass(frozen=True, eq=False)
class HeadBoundary:
    """A given head on outer edges, perhaps behind a resistance (s/m for the tensor's unit of thickness).

    Its value is a column of BoundaryConditions.values, plus `offsets` at both ends of each edge. Under a free
    surface, it is a seepage face wherever it stands above that.
    """

    edges: np.ndarray
    column: int
    offsets: np.ndarray | float = 0.0
    resistance: np.ndarray | float = 0.0


@dataclass(frozen=True, eq=False)
class SpecifiedFlow:
    """A given inflow, such as a well, recharge or a flux boundary.

    Each face gets its amount times a column of BoundaryConditions.values. It may come through outer `edges`.
    """

    faces: np.ndarray
    amounts: np.ndarray
    column: int
    edges: np.ndarray | None = None
    is_well: bool = False  # where some of it falls dry, the rest makes up for that


@dataclass(frozen=True, eq=False)
class Leakage:
    """An inflow of conductance × (level − head) to each face, through a river's bed or a leaky roof.

    The level is a column of BoundaryConditions.values, plus `offsets`. A head under `bottoms` draws no more.
    """

    faces: np.ndarray
    conductance: np.ndarray
    column: int
    bottoms: np.ndarray | float = -np.inf
    offsets: np.ndarray | float = 0.0


@dataclass(frozen=True, eq=False)
class BoundaryConditions:
    """All that drives the flow. Each part reads its own column of `values` through time."""

    values: Timeline
    parts: tuple[HeadBoundary | SpecifiedFlow | Leakage, ...] = ()


@dataclass(frozen=True, eq=False)
class State:
    """The heads (m) and flows (m³/s) at one time.

    Above a free surface, the head is a little under the elevation.
    """

    time: float
    head: np.ndarray
    node_head: np.ndarray
    flow: np.ndarray  # out of each edge's first face
    inflows: list[np.ndarray]  # of each boundary condition, by its edges or faces
    saturation: np.ndarray  # of each face; in plan, of its thickness


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run: its last state, and its water balance as a share and in m³."""

    last: State
    steps: int
    balance_error: float
    volumes: dict[str, float] = field(default_factory=dict)
    factorisations: int = 0


def connected_parts(mesh: Mesh) -> np.ndarray:
    """Number the faces, so that those between which water can pass share a number."""
    left, right = mesh.edge_faces[mesh.edge_faces[:, 1] != OUTSIDE].T
    return connected_components(
        sparse.coo_array((np.ones(len(left), bool), (left, right)), (len(mesh),) * 2), False
    )[1]
