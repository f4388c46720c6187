"""A water table in a vertical section, on a fixed mesh.

The flux is Alt's (1980), q = −K (∇p + χ ∇y), where the saturation χ is 1 wherever the pressure p is positive.
Between two faces, with χ from the upper one, it comes to the difference of their heads once both are raised
to the lower centre. So still water stays still, a seepage face needs no search, and what leaves a dam's core
falls through the shell.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from solvers.groundwater.diamond import DiamondScheme, sparse_matrix
from solvers.groundwater.flow_laws import DRY_CONDUCTANCE, Pair, Saturated
from solvers.groundwater.problem import PorousMedium
from solvers.mesh.triangles import OUTSIDE

FRINGE = 0.3  # of a face's size: the least rise of the head that fills it
CARRIED_FACES = 5  # dry faces that the head of the water table is carried up through
MOST_RISE = 0.2  # of the section's height in one iteration, as a dry face tells Newton's method nothing


class FreeSurface(Saturated):
    """The flow law of a section with a water table.

    The head of a dry face rests at the lowest level that it can drain to.
    """

    is_linear = False

    def __init__(self, medium: PorousMedium, scheme: DiamondScheme, datum: float) -> None:
        super().__init__(medium, scheme, datum)
        mesh, every = medium.mesh, np.arange(len(medium.mesh))
        self._faces, height = mesh.edge_faces, mesh.centres[:, 1] - datum
        self._ends = mesh.nodes[mesh.edge_nodes[scheme.outer], 1] - datum
        self._boundary_level = scheme.outer_head(self._ends)
        self._inside = self._faces[scheme.outer, 0]
        heights = height[self._faces]
        heights[scheme.outer, 1] = np.where(scheme.has_head, self._boundary_level, np.inf)
        self._sills = heights.min(axis=1)
        self._dry_head = self._sills[mesh.face_edges].min(axis=1)
        self._fringe = np.maximum(height - self._dry_head, FRINGE * mesh.sizes())
        both = np.where(self._faces == OUTSIDE, self._faces[:, :1], self._faces)
        self._lifts, self._ramps = self._dry_head[both].max(axis=1), self._fringe[both].mean(axis=1)
        around = np.column_stack(
            [every, np.where(mesh.face_faces == OUTSIDE, every[:, None], mesh.face_faces)]
        )
        self._below = around[every, height[around].argmin(axis=1)]
        self._most_rise = MOST_RISE * np.ptp(height)
        self.skew_weight = 1.0  # the share of the skew part that counts; a steady solution raises it from 0
        self._skew_derivatives = scheme.skew_derivatives()

    def unknown(self, head: np.ndarray) -> np.ndarray:
        """Hold each head at or above that of a dry face."""
        return np.maximum(head, self._dry_head)

    def available_share(self, unknown: np.ndarray) -> Pair:
        """Give the saturation, which rises from 0 to 1 over a face's fringe, and its derivative."""
        share = np.maximum(unknown - self._dry_head, 0) / self._fringe
        return np.minimum(share, 1), (share < 1) / self._fringe

    def saturation(self, unknown: np.ndarray) -> np.ndarray:
        """Give χ for each face."""
        return self.available_share(unknown)[0]

    def head(self, unknown: np.ndarray) -> np.ndarray:
        """Give the heads to report: a dry face takes that of the water under it."""
        head, filled = unknown, self.saturation(unknown)
        for _ in range(CARRIED_FACES):
            head = unknown + (1 - filled) * (head[self._below] - unknown)
        return head

    def _head_derivatives(self, unknown: np.ndarray) -> Any:
        (filled, filling), every = self.available_share(unknown), np.arange(len(unknown))
        head = unknown
        found = sparse.eye_array(len(every))
        from_below = sparse_matrix(1 - filled, every, self._below, (len(every),) * 2)
        for _ in range(CARRIED_FACES):
            found = sparse.diags_array(filled + filling * (unknown - head[self._below])) + from_below @ found
            head = unknown + (1 - filled) * (head[self._below] - unknown)
        return found

    def _node_data(self, head: np.ndarray, data: np.ndarray) -> np.ndarray:
        """A seepage face has the head of its elevation, as far up as the water reaches."""
        return np.where(
            self.scheme.has_head[:, None],
            np.maximum(data, np.minimum(self._ends, head[self._inside, None])),
            data,
        )

    def node_head(self, unknown: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Give the head at each node, with the seepage faces at their own elevation."""
        head = self.head(unknown)
        return self.scheme.nodes(head, self._node_data(head, data))

    def stored(self, unknown: np.ndarray) -> Pair:
        """Give the water in each face's pores and elastic storage, and its derivative."""
        medium, (filled, filling) = self.medium, self.available_share(unknown)
        volumes = medium.specific_yield * filled + medium.storage * np.maximum(
            unknown - self._dry_head - self._fringe, 0
        )
        return medium.volumes * volumes, medium.volumes * (
            medium.specific_yield * filling + medium.storage * (filled == 1)
        )

    def can_store(self, volumes: np.ndarray) -> bool:
        """Refuse every extrapolated volume, as a front crosses a face too suddenly for that."""
        return False

    def _over_sills(self, unknown: np.ndarray, data: np.ndarray) -> np.ndarray:
        """The heads on both sides of each edge."""
        outer, heads, sills = self.scheme.outer, unknown[self._faces], self._sills.copy()
        heads[outer, 1] = self.scheme.outer_head(data)
        sills[outer] = np.where(heads[outer, 1] < self._boundary_level, self._boundary_level, sills[outer])
        return heads - sills[:, None]

    def _skew_share(self, unknown: np.ndarray, donor: np.ndarray) -> Pair:
        """The share of the skew part that flows.

        It lifts no water into a face that is above the donor's head.
        """
        share = (np.r_[unknown, np.inf][donor] - self._lifts) / self._ramps
        return self.skew_weight * share.clip(0, 1), self.skew_weight * (
            (share >= 0) & (share < 1)
        ) / self._ramps

    def _parts(
        self, unknown: np.ndarray, data: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The flows; which heads act on them; and the skew part, with the face that gives it."""
        head, over, outer = self.head(unknown), self._over_sills(unknown, data), self.scheme.outer
        skews = self.scheme.skews(head, self._node_data(head, data))
        donor, active = np.where(skews > 0, *self._faces.T), over >= 0
        in_air = outer[over[outer, 1] < 0]
        active[in_air, 0] = True
        flows = (
            self.scheme.conductance * ((over * active) @ (1, -1))
            + self._skew_share(unknown, donor)[0] * skews
        )
        shut = in_air[flows[in_air] < 0]  # nothing comes in through a seepage face
        flows[shut], skews[shut], active[shut] = 0, np.nan, False
        return flows, active, skews, donor

    def flows(self, unknown: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Give Alt's flow out of each edge's first face."""
        return self._parts(unknown, data)[0]

    def derivatives(self, unknown: np.ndarray, data: np.ndarray) -> Any:
        """Give the derivatives of `flows` by the unknowns."""
        head, (by_heads, by_data) = self.head(unknown), self._skew_derivatives
        (_, active, skews, donor) = self._parts(unknown, data)
        edges = np.arange(len(self._faces))
        seen = self._node_data(head, data)
        passing = np.where(active, 1, DRY_CONDUCTANCE) * (1, -1) * (self._faces != OUTSIDE)
        share, rising = self._skew_share(unknown, donor)
        following = 1.0 * ((seen > data) & (seen < self._ends))
        by_heads = by_heads + by_data @ sparse_matrix(
            following, np.arange(data.size).reshape(-1, 2), self._inside[:, None], (data.size, len(head))
        )
        across = sparse_matrix(
            self.scheme.conductance[:, None] * passing, edges[:, None], self._faces, by_heads.shape
        )
        if not self.skew_weight:
            return across
        return (
            across
            + sparse_matrix(rising * np.nan_to_num(skews), edges, donor, by_heads.shape)
            + sparse.diags_array(share * np.isfinite(skews)) @ by_heads @ self._head_derivatives(unknown)
        )

    def limit_step(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """Keep Newton's step from emptying a face beyond dry, or raising it far."""
        return np.clip(new, self._dry_head, old + self._most_rise)
