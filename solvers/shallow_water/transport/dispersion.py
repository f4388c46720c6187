"""Dispersion, with one coefficient along the flow and another across it.

    ∂(h c)/∂t = ∇·(h D ∇c)        D = D_across I + (D_along − D_across) u⊗u / |u|²

The part of the flux that follows the difference across an edge cannot make a new extreme. The rest, which
comes from the tensor and from skewed cells, is limited after Zalesak (1979).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import compiled
from solvers.mesh.triangles import OUTSIDE
from solvers.shallow_water.problem import DRY, STILL
from solvers.shallow_water.transport.advection import Stencil, gradient

# Over depth times shear velocity: along the flow by Elder (1959), across it by Fischer and others (1979).
ALONG, ACROSS = 5.93, 0.6


class Links(NamedTuple):
    """The wet edges. Flux = direct × difference + skew · gradient."""

    cells: np.ndarray
    direct: np.ndarray
    skew: np.ndarray


@compiled
def link_up(
    nodes: np.ndarray,
    edge_nodes: np.ndarray,
    edge_faces: np.ndarray,
    centres: np.ndarray,
    area: np.ndarray,
    crest: np.ndarray,
    depth: np.ndarray,
    level: np.ndarray,
    velocity: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
) -> tuple[Links, np.ndarray]:
    """Work out the links of the wet edges, and the share of its smaller cell that each trades in a second."""
    cells, skew, i = np.empty_like(edge_faces), np.empty((len(crest), 2)), 0
    direct, rates = np.empty(len(crest)), np.empty(len(crest))
    for edge in range(len(crest)):
        left = edge_faces[edge, 0]
        right = edge_faces[edge, 1]
        start = edge_nodes[edge, 0]
        end = edge_nodes[edge, 1]
        height = min(depth[left], depth[right]) if right != OUTSIDE else 0.0
        if not np.isnan(crest[edge]):
            height = min(height, min(level[left], level[right]) - crest[edge])
        if height <= DRY:
            continue
        x, y = nodes[end, 1] - nodes[start, 1], nodes[start, 0] - nodes[end, 0]
        u, v = 0.5 * (velocity[left, 0] + velocity[right, 0]), 0.5 * (velocity[left, 1] + velocity[right, 1])
        even = 0.5 * (across[left] + across[right])
        extra = (0.5 * (along[left] + along[right]) - even) * (u * x + v * y) / max(u * u + v * v, STILL**2)
        flux_x, flux_y = height * (even * x + extra * u), height * (even * y + extra * v)
        gap_x = centres[right, 0] - centres[left, 0]
        gap_y = centres[right, 1] - centres[left, 1]
        direct[i] = max(flux_x * x + flux_y * y, 0.0) / (gap_x * x + gap_y * y)
        skew[i, 0], skew[i, 1] = flux_x - direct[i] * gap_x, flux_y - direct[i] * gap_y
        cells[i, 0] = left
        cells[i, 1] = right
        rates[i] = direct[i] / min(depth[left] * area[left], depth[right] * area[right])
        i += 1
    return Links(cells[:i], direct[:i], skew[:i]), rates[:i]


@compiled
def disperse(
    stencil: Stencil, links: Links, volume: np.ndarray, wet: np.ndarray, values: np.ndarray, step: float
) -> None:
    """Spread one pollutant through one explicit step, in place."""
    shape = np.zeros((len(values), 6))  # gradient; room below and above; skew mass out and in
    for cell in range(len(values)):
        if wet[cell]:
            shape[cell, 0], shape[cell, 1], shape[cell, 2], shape[cell, 3] = gradient(
                stencil, wet, values, cell
            )
    change, skewed = np.zeros(len(values)), np.empty(len(links.direct))
    for i in range(len(skewed)):
        left, right = links.cells[i, 0], links.cells[i, 1]
        # A sliver that would need a shorter step just takes the mean of its neighbours.
        mass = min(step * links.direct[i], min(volume[left], volume[right]) / 3) * (
            values[right] - values[left]
        )
        change[left], change[right] = change[left] + mass, change[right] - mass
        x, y = shape[left, 0] + shape[right, 0], shape[left, 1] + shape[right, 1]
        skewed[i] = 0.5 * step * (links.skew[i, 0] * x + links.skew[i, 1] * y)
        giver, taker = (right, left) if skewed[i] > 0 else (left, right)
        shape[giver, 4], shape[taker, 5] = shape[giver, 4] + abs(skewed[i]), shape[taker, 5] + abs(skewed[i])
    for cell in range(len(values)):
        below = change[cell] - shape[cell, 2] * volume[cell]
        above = shape[cell, 3] * volume[cell] - change[cell]
        shape[cell, 4] = 1.0 if shape[cell, 4] <= below else max(below, 0.0) / (shape[cell, 4] + 1e-300)
        shape[cell, 5] = 1.0 if shape[cell, 5] <= above else max(above, 0.0) / (shape[cell, 5] + 1e-300)
    for i in range(len(skewed)):
        left, right = links.cells[i, 0], links.cells[i, 1]
        giver, taker = (right, left) if skewed[i] > 0 else (left, right)
        mass = skewed[i] * min(shape[giver, 4], shape[taker, 5])
        change[left], change[right] = change[left] + mass, change[right] - mass
    for cell in range(len(values)):
        if change[cell] != 0:
            values[cell] = max(values[cell] + change[cell] / volume[cell], 0.0)
