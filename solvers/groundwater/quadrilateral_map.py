"""A four-sided domain as the image of a square, by the serendipity map of 8 or 12 nodes.

    (x, y) = Σ cᵢⱼ ξⁱ ηʲ,    i and j up to 2 or 3, and one of them at most 1

The nodes of each side are fitted to the drawn line by least squares.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import least_squares
from scipy.spatial import KDTree

SAMPLES = 200  # along a side
NEWTON_ITERATIONS = 6  # to find a point on a curve or in the square, from a start that is already near
EVEN_SPACING = 0.02  # the weight of a weak pull that keeps the nodes of a straight side evenly spaced


def _resampled(line: np.ndarray, shares: np.ndarray) -> np.ndarray:
    along = np.r_[0, np.hypot(*np.diff(line, axis=0).T).cumsum()]
    return np.column_stack([np.interp(shares * along[-1], along, axis) for axis in line.T])


def _fit_side(line: np.ndarray, degree: int) -> tuple[np.ndarray, float]:
    """The nodes of the curve that lies nearest to a line, and how far it strays."""
    knots, spread = np.linspace(0, 1, degree + 1), np.linspace(0, 1, SAMPLES)
    points, guess = _resampled(line, spread), _resampled(line, knots)
    inverse = np.linalg.inv(polynomial.polyvander(knots, degree))
    length = np.hypot(*np.diff(points, axis=0).T).sum()

    def residuals(moves: np.ndarray) -> np.ndarray:
        curve, places = inverse @ (guess + np.pad(moves.reshape(-1, 2), ((1, 1), (0, 0)))), spread
        for _ in range(NEWTON_ITERATIONS):
            offset = points.T - polynomial.polyval(places, curve)
            (x, y) = polynomial.polyval(places, polynomial.polyder(curve))
            places = np.clip(places + (offset[0] * x + offset[1] * y) / (x * x + y * y), 0, 1)
        return np.r_[(offset[0] * y - offset[1] * x) / np.hypot(x, y), EVEN_SPACING * moves] / length

    best = least_squares(residuals, np.zeros(2 * degree - 2), x_scale=length, gtol=1e-14)
    return guess + np.pad(best.x.reshape(-1, 2), ((1, 1), (0, 0))), float(
        length * np.abs(best.fun[:SAMPLES]).max()
    )


@dataclass(frozen=True, eq=False)
class QuadrilateralMap:
    """The map from the square of −1 to 1 onto the domain. Its sides run anticlockwise from the bottom."""

    coefficients: np.ndarray  # of the powers of ξ and η, for x and y
    deviations: np.ndarray  # how far each side is from the line that it stands for

    @classmethod
    def fit(cls, sides: Sequence[np.ndarray], nodes: int) -> QuadrilateralMap:
        """Fit a map of 8 or 12 `nodes` to four lines of points."""
        degree = nodes // 4
        fitted = [_fit_side(side, degree) for side in sides]
        run, one = np.linspace(-1, 1, degree + 1)[:-1], np.ones(degree)
        xi, eta = np.r_[run, one, -run, -one], np.r_[-one, run, one, -run]
        used = (np.minimum.outer(np.arange(degree + 1), np.arange(degree + 1)) <= 1).ravel()
        coefficients = np.zeros((len(used), 2))
        powers = polynomial.polyvander2d(xi, eta, (degree, degree))[:, used]
        coefficients[used] = np.linalg.solve(powers, np.concatenate([points[:-1] for points, _ in fitted]))
        return cls(
            coefficients.reshape(degree + 1, degree + 1, 2), np.array([deviation for _, deviation in fitted])
        )

    def at(self, square: np.ndarray, by_xi: int = 0, by_eta: int = 0) -> np.ndarray:
        """Give x and y, or one of their derivatives, at rows of ξ and η."""
        coefficients = polynomial.polyder(
            polynomial.polyder(self.coefficients, by_xi, axis=0), by_eta, axis=1
        )
        return polynomial.polyval2d(square[:, 0], square[:, 1], coefficients).T

    def jacobian(self, square: np.ndarray) -> np.ndarray:
        """Give ∂(x, y)/∂(ξ, η) at rows of ξ and η."""
        return np.stack([self.at(square, 1, 0), self.at(square, 0, 1)], axis=2)

    def invert(self, points: np.ndarray) -> np.ndarray:
        """Find the ξ and η of rows of x and y, by Newton's method."""
        grid = square_grid(31)
        square = grid[KDTree(self.at(grid)).query(points)[1]]
        for _ in range(NEWTON_ITERATIONS):
            square = (
                square
                + np.linalg.solve(self.jacobian(square), (points - self.at(square))[:, :, None])[:, :, 0]
            )
        return square


def square_grid(count: int) -> np.ndarray:
    """Give `count` × `count` even points on the square, as rows of ξ and η."""
    return np.stack(np.meshgrid(*[np.linspace(-1, 1, count)] * 2, indexing="ij"), axis=2).reshape(-1, 2)
