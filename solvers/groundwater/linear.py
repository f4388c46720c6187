"""Sparse systems that are not symmetric: factors for small ones, and multigrid for large ones."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab, splu

MOST_FACTORED = 150_000  # rows: the time and memory of factors grow faster than the mesh, unlike multigrid's
PIVOT_THRESHOLD = 0.01  # so low that pivots stay on the diagonal, which keeps the ordering's small fill
REDUCTION = 1e-7  # of the residual in one solve; Newton's method asks again

Solver = Callable[[np.ndarray], np.ndarray]


def prepare(matrix: Any) -> Solver:
    """Factor a matrix, or set up multigrid for it, and give a function that solves with it many times."""
    if matrix.shape[0] <= MOST_FACTORED:
        return splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=PIVOT_THRESHOLD,
            options={"SymmetricMode": True},
        ).solve
    import pyamg

    matrix = sparse.csr_matrix(matrix)
    smoothers = {
        "presmoother": ("gauss_seidel", {"sweep": "forward"}),
        "postsmoother": ("gauss_seidel", {"sweep": "backward"}),
    }
    cycle = pyamg.ruge_stuben_solver(
        matrix,
        ("classical", {"theta": 0.25, "norm": "min"}),
        max_coarse=500,
        coarse_solver="splu",
        **smoothers,
    ).aspreconditioner()

    def solve(known: np.ndarray) -> np.ndarray:
        size = np.abs(known).max() or 1.0  # SciPy takes small numbers for a breakdown
        return size * bicgstab(matrix, known / size, rtol=REDUCTION, maxiter=60, M=cycle)[0]

    return solve
