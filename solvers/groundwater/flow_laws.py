"""How flow and storage follow from the heads: in full ground, and under a water table in plan.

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
DRYING_SHARE = 0.02  # share of the thickness within which a well fails


class Saturated:
    """Also the base of the other laws."""

    is_linear = True

    def __init__(self, medium: PorousMedium, scheme: DiamondScheme, datum: float) -> None:
        self.medium, self.scheme, self.datum = medium, scheme, datum
        self.ones = np.ones(len(medium.mesh))

    @cached_property
    def _derivatives(self) -> Any:
        return self.scheme.derivatives()

    def unknown(self, head: np.ndarray) -> np.ndarray:
        return head

    def head(self, unknown: np.ndarray) -> np.ndarray:
        """To report, where the ground is dry too."""
        return unknown

    def node_head(self, unknown: np.ndarray, data: np.ndarray) -> np.ndarray:
        return self.scheme.nodes(unknown, data)

    def saturation(self, unknown: np.ndarray) -> np.ndarray:
        return self.ones

    def available_share(self, unknown: np.ndarray) -> Pair:
        """The share of what is asked of each face that it gives."""
        return self.ones, 0 * self.ones

    def stored(self, unknown: np.ndarray) -> Pair:
        capacity = self.medium.storage * self.medium.volumes
        return capacity * unknown, capacity

    def can_store(self, volumes: np.ndarray) -> bool:
        return True

    def flows(self, unknown: np.ndarray, data: np.ndarray) -> np.ndarray:
        return self.scheme.flows(unknown, data)

    def derivatives(self, unknown: np.ndarray, data: np.ndarray) -> Any:
        return self._derivatives

    def limit_step(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """Newton's step, kept from going far beyond a change of the law."""
        return new


class Dupuit(Saturated):
    """In plan. An edge has the mean saturation of its faces, which is exact on a level bottom.

    It has no more than twice that of the face upstream, so that a dry face gives nothing.
    """

    is_linear = False

    def __init__(self, medium: PorousMedium, scheme: DiamondScheme, datum: float) -> None:
        super().__init__(medium, scheme, datum)
        assert medium.bottom is not None and medium.top is not None and medium.thickness is not None
        self._bottom, self._top, self._thickness = medium.bottom - datum, medium.top - datum, medium.thickness
        self._drains = np.isfinite(self._bottom)

    def unknown(self, head: np.ndarray) -> np.ndarray:
        return np.maximum(head, self._bottom)

    def _share(self, head: np.ndarray, faces: Any = slice(None)) -> np.ndarray:
        depth = np.maximum(np.minimum(head, self._top[faces]) - self._bottom[faces], 0)
        return np.where(self._drains[faces], depth / self._thickness[faces], 1.0)

    def _share_slope(self, head: np.ndarray) -> np.ndarray:
        return (self._drains & (head < self._top)) / self._thickness

    def saturation(self, unknown: np.ndarray) -> np.ndarray:
        return self._share(unknown)

    def available_share(self, unknown: np.ndarray) -> Pair:
        share = self._share(unknown) / DRYING_SHARE
        return np.minimum(share, 1), (share < 1) * self._share_slope(unknown) / DRYING_SHARE

    def stored(self, unknown: np.ndarray) -> Pair:
        """The elastic part is in proportion to the saturated thickness."""
        medium, share = self.medium, self._share(unknown)
        pores, elastic = medium.specific_yield * self._thickness * self._drains, medium.storage
        compressed = np.where(
            self._drains, share * (share * self._thickness / 2 + np.maximum(unknown - self._top, 0)), unknown
        )
        return medium.volumes * (pores * share + elastic * compressed), medium.volumes * (
            pores * self._share_slope(unknown) + elastic * share
        )

    def can_store(self, volumes: np.ndarray) -> bool:
        return bool((volumes[self._drains] >= 0).all())

    def _data(self, data: np.ndarray) -> np.ndarray:
        """A head under the bottom draws no more than one at the bottom."""
        faces = self.medium.mesh.edge_faces[self.scheme.outer, 0]
        return np.where(self.scheme.has_head[:, None], np.maximum(data, self._bottom[faces, None]), data)

    def node_head(self, unknown: np.ndarray, data: np.ndarray) -> np.ndarray:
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
        full, shares, weights = self._parts(unknown, data)
        return full * (shares * weights).sum(axis=1)

    def derivatives(self, unknown: np.ndarray, data: np.ndarray) -> Any:
        (full, shares, weights), faces = self._parts(unknown, data), self.medium.mesh.edge_faces
        slopes = full[:, None] * weights * self._share_slope(unknown)[faces] * (faces != OUTSIDE)
        thickening = sparse_matrix(slopes, np.arange(len(full))[:, None], faces, self._derivatives.shape)
        if_full = self._derivatives
        if (margin := self._dry_margin(unknown)).any():
            if_full = if_full - sparse.diags_array(margin) @ self.scheme.skew_derivatives()[0]
        return sparse.diags_array((shares * weights).sum(axis=1) + 1e-9) @ if_full + thickening

    def limit_step(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        depth = old - self._bottom
        new = np.clip(new, old - 0.9 * depth, old + 3 * depth + 0.05 * self._thickness)
        return np.where(
            (old > self._top) & (new < self._top) & self._drains,
            np.maximum(new, self._top - 1e-3 * self._thickness),
            new,
        )
