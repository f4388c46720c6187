"""Steady heads by discrete singular convolution (Wei, 1999), on a mapped square.

    ∇·(K ∇h) + recharge = 0

Derivatives are sums over the regularised Shannon kernel sinc(x/Δ) exp(−x²/2σ²). The points that it needs
beyond an edge are extrapolated from those inside.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse
from scipy.interpolate import NdBSpline, make_interp_spline
from scipy.sparse.linalg import splu

from solvers.groundwater.quadrilateral_map import QuadrilateralMap, square_grid

POINTS = 49  # along a side
HALF_WIDTH, SIGMA = 16, 2.2  # M and σ, in grid steps: at M the kernel's envelope has fallen to 3e-12
DEGREE = 5  # of the extrapolation


@dataclass(frozen=True)
class Side:
    """The condition along one side: a head (m), or else an inflow for each metre."""

    is_head: bool = False
    value: float = 0.0


def kernel_derivatives(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the first and the second derivative as matrices, on `count` points from −1 to 1."""
    k = np.r_[-HALF_WIDTH:0, 1 : HALF_WIDTH + 1]
    envelope = (-1.0) ** (k + 1) * np.exp(-(k**2) / (2 * SIGMA**2))
    first = np.insert(envelope / k, HALF_WIDTH, 0)
    second = np.insert(2 * envelope * (1 / k**2 + 1 / SIGMA**2), HALF_WIDTH, 0)
    second[HALF_WIDTH] = -second.sum()  # −π²/3 − 1/σ², but for the kernel's tails
    inner = np.arange(DEGREE + 1.0)
    beyond = polynomial.polyvander(np.arange(-HALF_WIDTH, 0.0), DEGREE) @ np.linalg.inv(
        polynomial.polyvander(inner, DEGREE)
    )
    ghosts = np.pad(beyond, ((0, 0), (0, count - DEGREE - 1)))
    extended, step = np.r_[ghosts, np.eye(count), ghosts[::-1, ::-1]], 2 / (count - 1)
    windows = np.lib.stride_tricks.sliding_window_view(extended, 2 * HALF_WIDTH + 1, axis=0)
    return windows @ first / step, windows @ second / step**2


class DscSolution:
    """The steady head in uniform ground with four sides. It is solved as it is made."""

    def __init__(
        self, mapping: QuadrilateralMap, tensor: np.ndarray, sides: Sequence[Side], recharge: float = 0.0
    ) -> None:
        self._mapping, square, scale = mapping, square_grid(POINTS), np.trace(tensor)
        (first, second), same = map(sparse.csr_array, kernel_derivatives(POINTS)), sparse.eye_array(POINTS)
        slopes = sparse.kron(first, same), sparse.kron(same, first)
        bends = sparse.kron(second, same), sparse.kron(first, first), sparse.kron(same, second)
        inverse = np.linalg.inv(mapping.jacobian(square))  # ∂ξ/∂x
        metric = inverse @ (tensor / scale) @ inverse.transpose(0, 2, 1)
        factors = metric[:, 0, 0], 2 * metric[:, 0, 1], metric[:, 1, 1]
        curving = sum(factor[:, None] * mapping.at(square, 2 - k, k) for k, factor in enumerate(factors))
        terms = zip((*factors, *-np.einsum("pij,pj->ip", inverse, curving)), (*bends, *slopes), strict=True)
        inside = (np.abs(square) < 1).all(axis=1) / (factors[0] + factors[2])
        system = sum(sparse.diags_array(inside * factor) @ part for factor, part in terms)
        known = -recharge / scale * inside

        places = [(square[:, axis] == sign, axis, sign) for axis, sign in ((1, -1), (0, 1), (1, 1), (0, -1))]
        has_head = np.any([on & side.is_head for (on, _, _), side in zip(places, sides, strict=True)], axis=0)
        for (on, axis, sign), side in zip(places, sides, strict=True):  # at a corner, two conditions add up
            if side.is_head:
                system, known = system + sparse.diags_array(1.0 * on), known + on * side.value
                continue
            weight = (on & ~has_head) / metric[:, axis, axis]
            system = system + sum(
                sparse.diags_array(sign * weight * metric[:, axis, k]) @ slopes[k] for k in range(2)
            )
            known = known + weight * side.value / scale * np.hypot(*inverse[:, axis].T)
        head = splu(sparse.csc_array(system)).solve(known).reshape(POINTS, POINTS)
        line = np.linspace(-1, 1, POINTS)
        along = make_interp_spline(line, head, 5)
        self._head = NdBSpline((along.t, along.t), make_interp_spline(line, along.c.T, 5).c.T, 5)

    def head(self, points: np.ndarray) -> np.ndarray:
        """Give the head (m) at rows of x and y."""
        return self._head(self._mapping.invert(points))

    def gradient(self, points: np.ndarray) -> np.ndarray:
        """Give ∂h/∂x and ∂h/∂y at rows of x and y."""
        square = self._mapping.invert(points)
        slopes = np.column_stack([self._head(square, nu=order) for order in ((1, 0), (0, 1))])
        return np.einsum("pi,pij->pj", slopes, np.linalg.inv(self._mapping.jacobian(square)))
