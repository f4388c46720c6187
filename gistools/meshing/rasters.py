"""A raster's cells laid over a mesh."""

from __future__ import annotations

import numpy as np
from affine import Affine

from solvers.mesh.sampling import rasterise
from solvers.mesh.triangles import Mesh


def grid_over(low: np.ndarray, high: np.ndarray, size: float) -> tuple[Affine, tuple[int, ...]]:
    """Give the transform and shape of square cells that cover a box, from its top left corner."""
    width, height = np.maximum(np.ceil((high - low) / size - 1e-6), 1)
    return Affine(size, 0, low[0], 0, -size, high[1]), (int(height), int(width))


def faces_on(mesh: Mesh, transform: Affine, shape: tuple[int, ...]) -> np.ndarray:
    """Find the face at the centre of each cell of a raster, or OUTSIDE."""
    return rasterise(np.column_stack(~transform @ mesh.nodes.T), mesh.face_nodes, *shape)
