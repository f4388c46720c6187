"""The flow net: head contours, flow lines and the water table.

Its cells are squares where the discharge between two flow lines is Δq = K Δh, with Δh between two contours.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from gistools.groundwater.boundaries import BoundaryFeature
from gistools.meshing.contours import merged, round_step
from solvers.groundwater.flow_lines import trace
from solvers.groundwater.problem import DRY, HeadBoundary, PorousMedium, State
from solvers.mesh.cutting import contour, rings
from solvers.mesh.triangles import OUTSIDE

MOST_DROPS = 16  # of the head across the view, by default: more would crowd the map
MOST_CONTOURS = 500  # whatever interval is asked for
FEWEST_TUBES, MOST_TUBES = 3.5, 40  # beyond these, squares give way to a map that can be read
STILL = 1e-7  # m: water whose heads differ by less is at rest
TRACED_FORWARD = 0.9  # of the outflow: if less enters at the features, the lines are traced backward


def _round_step(fall: float) -> float:
    return round_step(max(fall, STILL) / MOST_DROPS)


def head_contours(
    medium: PorousMedium, state: State, low: float, high: float, step: float
) -> list[tuple[float, Any]]:
    """Give the level and line of each contour strictly between two heads, in wet ground only."""
    found, mesh, margin = [], medium.mesh, 1e-3 * step + STILL
    numbers = np.arange(np.ceil((low + margin) / step), np.floor((high - margin) / step) + 1)
    for level in (numbers[:: len(numbers) // MOST_CONTOURS + 1] * step).round(9).tolist():
        faces, segments = contour(mesh, state.node_head, level)
        wet = segments[:, :, 1].mean(axis=1) < level if medium.free_surface else state.saturation[faces] > DRY
        found += [(level, line) for line in merged(segments[wet])]
    return found


def phreatic_line(medium: PorousMedium, state: State) -> Any:
    """Give the water table, where the pressure is that of the air, without the seepage faces."""
    mesh = medium.mesh
    faces, segments = contour(mesh, state.node_head - mesh.nodes[:, 1], -1e-9)
    size, lines = float(np.median(mesh.sizes()[faces])) if len(faces) else 0.0, merged(segments)
    return shapely.multilinestrings(shapely.simplify(lines[shapely.length(lines) > 4 * size], size / 10))


def _outlets(
    medium: PorousMedium, features: Sequence[BoundaryFeature], state: State, sign: int
) -> tuple[np.ndarray, np.ndarray]:
    """The edges through which water enters the ground, or leaves it, in order; and how much."""
    mesh, rank, edges, rates = medium.mesh, np.zeros(len(state.flow)), [np.empty(0, int)], [np.empty(0)]
    for ring in rings(mesh):
        rank[ring] = np.arange(len(ring))
    for feature, inflow in zip(features, state.inflows, strict=True):
        if feature.group == "boundaries":
            own = feature.condition.edges  # type: ignore[union-attr]
            order = np.argsort(rank[own])
            density = np.abs(inflow / medium.edge_areas[own])[order]
            order = order if density[0] > density[-1] else order[::-1]  # so that the odd tube is the far one
            edges.append(np.asarray(own)[order])
            rates.append(np.maximum(sign * inflow[order], 0))
        elif feature.group in ("sources", "rivers") and not isinstance(feature.condition, HeadBoundary):
            sides, faces = mesh.face_edges[feature.condition.faces], feature.condition.faces[:, None]
            leaving = np.maximum(
                sign * state.flow[sides] * np.where(mesh.edge_faces[sides, 0] == faces, 1, -1), 0
            )
            edges.append(sides.ravel())
            rates.append(
                (
                    np.maximum(sign * inflow, 0)[:, None]
                    * leaving
                    / (leaving.sum(axis=1, keepdims=True) + 1e-300)
                ).ravel()
            )
    return np.concatenate(edges), np.concatenate(rates)


def flow_net(
    medium: PorousMedium,
    features: Sequence[BoundaryFeature],
    state: State,
    fall: float,
    head_step: float | None,
) -> tuple[list[Any], float, float]:
    """Give the flow lines, the discharge between two, and the head between two contours.

    `fall` is the range of the heads (m).

    They make squares in the soil that takes most of the head, unless that needs too few or too many lines.
    """
    mesh = medium.mesh
    # From where the water enters; or where most of it comes out of storage or the sky, back from where it
    # leaves.
    (edges, rates), backward = _outlets(medium, features, state, 1), _outlets(medium, features, state, -1)
    sign = 1 if rates.sum() > TRACED_FORWARD * backward[1].sum() else -1
    edges, rates = (edges, rates) if sign > 0 else backward
    if np.ptp(state.head) < STILL or not rates.sum() > 0:
        return [], 0.0, head_step or _round_step(fall)
    left, right = mesh.edge_faces[mesh.edge_faces[:, 1] != OUTSIDE].T
    losses = np.abs(state.flow[mesh.edge_faces[:, 1] != OUTSIDE] * (state.head[left] - state.head[right]))
    passing = medium.mean_conductivity * (1.0 if medium.bottom is None else state.saturation)
    order = np.argsort(passing[left])
    usual = passing[left][order][np.searchsorted(losses[order].cumsum(), losses.sum() / 2)]
    steps = [_round_step(fall / finer) for finer in (1, 1.5, 2, 3)]
    head_step = head_step or next(
        (one for one in steps if rates.sum() > FEWEST_TUBES * usual * one), steps[0]
    )
    step = head_step * usual
    tubes = rates.sum() / step
    step = (
        rates.sum() / 10
        if medium.axisymmetric
        else step * np.ceil(tubes / MOST_TUBES) / np.ceil(FEWEST_TUBES / tubes)
    )
    total = np.r_[0, rates.cumsum()]
    marks = (
        np.arange(step, total[-1] - 0.02 * step, step)
        if medium.thickness is None
        else np.arange(step / 2, total[-1], step)
    )
    index = np.searchsorted(total, marks) - 1
    shares = (marks - total[index]) / rates[index]
    # An edge may be listed against its own direction.
    before = mesh.edge_nodes[edges[np.where(index > 0, index - 1, np.minimum(index + 1, len(edges) - 1))]]
    turned = (mesh.edge_nodes[edges[index], 1:] == before).any(axis=1) == (index > 0)
    paths = trace(mesh, sign * state.flow, edges[index], np.where(turned, 1 - shares, shares))
    return [shapely.LineString(path[::sign]) for path in paths if len(path) > 2], float(step), head_step
