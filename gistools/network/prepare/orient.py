"""Which way each line of a network runs, and where its water leaves.

The terrain decides. The drawn direction settles only what the terrain leaves in doubt, and only if the lines
with a clear fall show it to be reliable, whether they all run downstream or all upstream.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gistools.network.prepare.clip import at_edge
from gistools.network.prepare.graph import Graph, Link
from gistools.terrain.dem import Dem

CLEAR_FALL = 0.5  # m along a line
RELIABLE = 0.6  # agreement between drawing and terrain, from −1 to 1, above which the drawing counts
DRAWING = 1.0  # m of fall that a reliable drawing is worth
EDGE, BOUNDARY = (
    1.0,
    2.0,
)  # m by which an end seems lower at the terrain's edge, or with the user's outlet on it
UPHILL = 20.0  # times its length that a link costs on the way to an outlet, if it is taken uphill
END_SAMPLES = 5  # the lowest of so many gives the level at an end, which may lie on a road or a bank


class GivenEnds(NamedTuple):
    """The user's boundaries at the junctions."""

    inflow: np.ndarray
    outlet: np.ndarray  # one that only lets water out
    level: np.ndarray


def valley_floor(dem: Dem, link: Link) -> np.ndarray:
    """Give the lowest ground within a cell of each point along a link; NaN where there is none."""
    around = np.mgrid[-1:2, -1:2].reshape(2, -1).T
    return np.fmin.reduce(dem.heights(dem.cells_at(dem.along(link.line)[0][:, None] + around)), axis=1)


def terrain_levels(dem: Dem, link: Link) -> tuple[float, float]:
    """Give the level of the valley floor at each end of a link."""
    floor = valley_floor(dem, link)
    count = max(min(END_SAMPLES, len(floor) // 3), 1)
    return float(np.fmin.reduce(floor[:count])), float(np.fmin.reduce(floor[-count:]))


def orient_links(
    graph: Graph, dem: Dem | None, end_levels: Callable[[Link], tuple[float, float]], given: GivenEnds
) -> Graph:
    """Turn the links so that every one leads to an outlet, and none runs in a ring."""
    topology, count = graph.topology, len(graph.places)
    levels = np.array([end_levels(link) for link in graph.links])
    fall, drawn = np.nan_to_num(levels[:, 0] - levels[:, 1]), np.array([link.drawn for link in graph.links])
    weight = graph.lengths * (np.abs(fall) > CLEAR_FALL)
    agreement = weight @ (np.sign(fall) * drawn) / weight.sum() if weight.any() else 1.0
    hint = DRAWING * drawn * np.sign(agreement) * (abs(agreement) > RELIABLE)
    evidence = fall + hint  # m in favour of each link's present direction

    height, towards, hinted = np.full(count, np.nan), np.zeros(count), np.zeros(count)
    np.fmin.at(height, graph.ends, levels)
    for side, sign in ((0, -1), (1, 1)):
        towards[graph.ends[:, side]], hinted[graph.ends[:, side]] = sign * evidence, sign * hint
    loose, edge = topology.degree == 1, at_edge(dem, graph.places) if dem else np.zeros(count, bool)
    # With no level known, as for a survey with no terrain, an end counts as the lowest of the others.
    score = (
        np.nan_to_num(height, nan=np.fmin.reduce(height, initial=1e9)) - np.maximum(hinted, 0) - EDGE * edge
    )
    score += BOUNDARY * (given.inflow.astype(float) - (given.outlet | given.level))
    ranked = np.lexsort((score.round(3), ~loose, topology.system))
    outlets = loose & (edge | given.level | np.isnan(height)) & (towards > CLEAR_FALL) & ~given.inflow
    outlets |= loose & given.outlet & (towards > 0)
    outlets[ranked[np.unique(topology.system[ranked], return_index=True)[1]]] = True
    return graph.turned(_against(graph, evidence, outlets))


def _against(graph: Graph, evidence: np.ndarray, outlets: np.ndarray) -> np.ndarray:
    """Tell which links to turn. A junction takes its easiest way out, any other link its own evidence."""
    count, (start, end) = len(graph.places), graph.ends.T
    # A node in the middle of each link keeps two links between the same junctions apart.
    middle = count + np.arange(len(start))
    along, back = (graph.lengths * (1 + UPHILL * (sign * evidence < -CLEAR_FALL)) + 1e-6 for sign in (1, -1))
    upstream = sparse.coo_array(
        (
            np.r_[along, back, along, back] / 2,
            (np.r_[end, start, middle, middle], np.r_[middle, middle, start, end]),
        ),
        shape=(middle[-1] + 1,) * 2,
    )
    far, previous, _ = csgraph.dijkstra(
        upstream.tocsr(), indices=np.flatnonzero(outlets), min_only=True, return_predecessors=True
    )
    by_distance = (far[start] < far[end]) | ((far[start] == far[end]) & (start < end))
    settled = (previous[start] == middle) | (previous[end] == middle) | outlets[start] | outlets[end]
    against = np.where(settled, by_distance, evidence < 0)
    while True:
        first, second = np.where(against, end, start), np.where(against, start, end)
        directed = sparse.coo_array((np.ones(len(start)), (first, second)), shape=(count, count))
        ring = csgraph.connected_components(directed, connection="strong")[1]
        if not (wrong := (ring[start] == ring[end]) & (against != by_distance)).any():
            return against
        against ^= wrong
