"""How flow and storage follow from the heads: in saturated ground, and under a water table in plan.

    saturated (Darcy):  q = −K ∇h,                              stored = Ss h
    in plan (Dupuit):   q = −K b ∇h,  b = min(h, top) − bottom,  stored = Sy b + the elastic part

Heads count from a datum, so that altitude costs no precision.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from solvers.groundwater.diamond import DiamondScheme, sparse_matrix
from solvers.groundwater.problem import PorousMedium
from solvers.mesh.triangles import OUTSIDE

Pair = tuple[np.ndarray, np.ndarray]  # values, and their derivatives by the unknown
DRYING_SHARE = 0.02  # of the thickness: within it a well's yield falls to nothing, smoothly enough for Newton
DRY_CONDUCTANCE = 1e-9  # of the full one, in the Jacobian alone, so that dry ground does not make it singular
# In one iteration, the saturated depth loses at most this share, so that it never turns negative.
MOST_FALL = 0.9
# It gains at most this many times itself, and a share of the thickness so that a dry face can wet.
MOST_GROWTH, FIRST_WETTING = 3, 0.05
UNDER_THE_TOP = 1e-3  # of the thickness: a falling head stops here first, as the storage jumps at the top


class Saturated:
    """The linear law of ground that stays full. It is also the base of the laws with a water table."""

    is_linear = True

    def __init__(self, medium: PorousMedium, scheme: DiamondScheme, datum: float) -> None:
        self.medium, self.scheme, self.datum = medium, scheme, datum
        self.ones = np.ones(len(medium.mesh))

    @cached_property
    def _derivatives(self) -> Any:
        return self.scheme.derivatives()

    def unknown(self, head: np.ndarray) -> np.ndarray:
        """Turn heads into what Newton's method solves for."""
        return head

    def head(self, unknown: np.ndarray) -> np.ndarray:
        """Turn the unknowns into the heads to report, where the ground is dry too."""
        return unknown

    def node_head(self, unknown: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Give the head at each node."""
        return self.scheme.nodes(unknown, data)

    def saturation(self, unknown: np.ndarray) -> np.ndarray:
        """Give the share of each face that holds water."""
        return self.ones

    def available_share(self, unknown: np.ndarray) -> Pair:
        """Give the share of a withdrawal that each face can supply, and its derivative."""
        return self.ones, 0 * self.ones

    def stored(self, unknown: np.ndarray) -> Pair:
        """Give the water in each face (m³, from a fixed but arbitrary zero), and its derivative."""
        capacity = self.medium.storage * self.medium.volumes
        return capacity * unknown, capacity

    def can_store(self, volumes: np.ndarray) -> bool:
        """Tell whether a time step may pass through these extrapolated volumes."""
        return True

    def flows(self, unknown: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Give the flow (m³/s) out of each edge's first face."""
        return self.scheme.flows(unknown, data)

    def derivatives(self, unknown: np.ndarray, data: np.ndarray) -> Any:
        """Give the derivatives of `flows` by the unknowns, as a sparse matrix."""
        return self._derivatives

    def limit_step(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """Keep Newton's step from going far beyond a change of the law. This law has none."""
        return new


class Dupuit(Saturated):
    """The flow law of an aquifer in plan, whose head may fall under its top.

    An edge has the mean saturation of its faces, which is exact on a level bottom. It has no more than twice
    that of the face upstream, so that a dry face gives nothing.
    """

    is_linear = False

    def __init__(self, medium: PorousMedium, scheme: DiamondScheme, datum: float) -> None:
        super().__init__(medium, scheme, datum)
        assert medium.bottom is not None and medium.top is not None and medium.thickness is not None
        self._bottom, self._top, self._thickness = medium.bottom - datum, medium.top - datum, medium.thickness
        self._drains = np.isfinite(self._bottom)

    def unknown(self, head: np.ndarray) -> np.ndarray:
        """Hold each head at or above the aquifer's bottom."""
        return np.maximum(head, self._bottom)

    def _share(self, head: np.ndarray, faces: Any = slice(None)) -> np.ndarray:
        depth = np.maximum(np.minimum(head, self._top[faces]) - self._bottom[faces], 0)
        return np.where(self._drains[faces], depth / self._thickness[faces], 1.0)

    def _share_slope(self, head: np.ndarray) -> np.ndarray:
        return (self._drains & (head < self._top)) / self._thickness

    def saturation(self, unknown: np.ndarray) -> np.ndarray:
        """Give the saturated share of each face's thickness."""
        return self._share(unknown)

    def available_share(self, unknown: np.ndarray) -> Pair:
        """Give the share of a withdrawal that each face can supply as it dries, and its derivative."""
        share = self._share(unknown) / DRYING_SHARE
        return np.minimum(share, 1), (share < 1) * self._share_slope(unknown) / DRYING_SHARE

    def stored(self, unknown: np.ndarray) -> Pair:
        """Give the water in each face, and its derivative. The elastic part follows the saturated depth."""
        medium, share = self.medium, self._share(unknown)
        pores, elastic = medium.specific_yield * self._thickness * self._drains, medium.storage
        compressed = np.where(
            self._drains, share * (share * self._thickness / 2 + np.maximum(unknown - self._top, 0)), unknown
        )
        return medium.volumes * (pores * share + elastic * compressed), medium.volumes * (
            pores * self._share_slope(unknown) + elastic * share
        )

    def can_store(self, volumes: np.ndarray) -> bool:
        """Tell whether none of these volumes is less than dry."""
        return bool((volumes[self._drains] >= 0).all())

    def _data(self, data: np.ndarray) -> np.ndarray:
        """A head under the bottom draws no more than one at the bottom."""
        faces = self.medium.mesh.edge_faces[self.scheme.outer, 0]
        return np.where(self.scheme.has_head[:, None], np.maximum(data, self._bottom[faces, None]), data)

    def node_head(self, unknown: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Give the head at each node, with no boundary head under the bottom."""
        return self.scheme.nodes(unknown, self._data(data))

    def _dry_margin(self, unknown: np.ndarray) -> np.ndarray:
        """1 for an edge that touches dry ground, whose head is only its bottom and so tells no slope."""
        mesh, dry = self.medium.mesh, 1 - self.available_share(unknown)[0]
        faces, nodes = np.flatnonzero(dry), np.zeros(len(mesh.nodes))
        np.maximum.at(nodes, mesh.face_nodes[faces], dry[faces, None])
        return nodes[mesh.edge_nodes].max(axis=1)

    def _parts(self, unknown: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The flows if all were full; and for both faces of each edge, the saturation and its weight."""
        faces, outer, data = self.medium.mesh.edge_faces, self.scheme.outer, self._data(data)
        full, shares = self.scheme.flows(unknown, data), self._share(unknown)[faces]
        if (margin := self._dry_margin(unknown)).any():
            full -= margin * self.scheme.skews(unknown, data)
        shares[outer, 1] = self._share(data.mean(axis=1), faces[outer, 0])
        upstream = np.column_stack([full >= 0, full < 0])
        starved = 4 * (shares * upstream).sum(axis=1) < shares.sum(axis=1)
        return full, shares, np.where(starved[:, None], 2.0 * upstream, 0.5)

    def flows(self, unknown: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Give the flows of a full aquifer, times the saturation of each edge."""
        full, shares, weights = self._parts(unknown, data)
        return full * (shares * weights).sum(axis=1)

    def derivatives(self, unknown: np.ndarray, data: np.ndarray) -> Any:
        """Give the derivatives of `flows`, by way of both the slope and the saturated depth."""
        (full, shares, weights), faces = self._parts(unknown, data), self.medium.mesh.edge_faces
        slopes = full[:, None] * weights * self._share_slope(unknown)[faces] * (faces != OUTSIDE)
        thickening = sparse_matrix(slopes, np.arange(len(full))[:, None], faces, self._derivatives.shape)
        if_full = self._derivatives
        if (margin := self._dry_margin(unknown)).any():
            if_full = if_full - sparse.diags_array(margin) @ self.scheme.skew_derivatives()[0]
        return sparse.diags_array((shares * weights).sum(axis=1) + DRY_CONDUCTANCE) @ if_full + thickening

    def limit_step(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """Keep Newton's step from drying a face at once, flooding it, or leaping past the aquifer's top."""
        depth = old - self._bottom
        new = np.clip(
            new, old - MOST_FALL * depth, old + MOST_GROWTH * depth + FIRST_WETTING * self._thickness
        )
        return np.where(
            (old > self._top) & (new < self._top) & self._drains,
            np.maximum(new, self._top - UNDER_THE_TOP * self._thickness),
            new,
        )
