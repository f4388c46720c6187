"""Centrelines that were drawn upstream."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gistools.network.forcing.boundaries import End
from gistools.network.geometry.topology import Topology
from gistools.problems import Problems
from gistools.reading.inputs import Layer

FLAT = 1e-3  # m of fall along a whole line


def flow_directions(topology: Topology, ends: Sequence[End], fed: np.ndarray) -> np.ndarray:
    """For each reach, +1 or −1 as the boundaries drive water along or against it; 0 if they do not tell.

    The network is solved as a circuit of resistors. `fed` is what sources add near each junction.
    """
    count, (start, end) = len(topology.places), topology.junctions.T
    gain, potential, fixed = fed.astype(float), np.zeros(count), np.zeros(count, bool)
    levels = np.full(count, np.nan)
    for boundary in ends:
        if boundary.type == "discharge":
            gain[boundary.junction] += boundary.values.mean()
        elif not boundary.is_jet:
            fixed[boundary.junction] = True
            levels[boundary.junction] = boundary.values.mean() if boundary.type == "level" else np.nan
    for system in np.unique(topology.system):
        members = topology.system == system
        held = members & np.isfinite(levels)
        if not gain[members].any() and held.any():  # the levels alone drive the flow
            outlets = (fixed & members & ~held).any()
            potential[held] = levels[held] - levels[held].min() + outlets
        if not fixed[members].any():
            fixed[np.flatnonzero(members)[gain[members].argmin()]] = True

    ease = 1 / np.array([reach.line.length for reach in topology.reaches])
    links = sparse.coo_array((ease, (start, end)), shape=(count, count)).tocsr()
    matrix = (sparse.diags_array((links + links.T).sum(axis=1)) - links - links.T).tocsr()
    if not fixed.all():
        potential[~fixed] = spsolve(matrix[~fixed][:, ~fixed].tocsc(), (gain - matrix @ potential)[~fixed])
    flow = ease * (potential[start] - potential[end])
    return np.sign(flow) * (np.abs(flow) > 1e-9 * np.abs(flow).max())


def orient(
    topology: Topology, directions: np.ndarray, falls: Mapping[int, float], layer: Layer, problems: Problems
) -> Topology:
    """Turn a feature round where its bed (`falls`, as drawn) and the boundaries both ask for it."""
    parts: dict[int, list[int]] = {}
    for i, reach in enumerate(topology.reaches):
        parts.setdefault(reach.feature, []).append(i)
    reaches = []
    for feature, members in parts.items():
        against = directions[members].min() < 0 and directions[members].max() <= 0
        fall, turn = falls.get(feature, 0.0), False
        if against and fall < -FLAT:
            turn = True
            problems.note(
                "It is drawn upstream, as both its bed levels and the boundaries show, and was turned round.",
                **layer.place(feature),
            )
        elif against and fall > FLAT:
            problems.warning(
                "The boundaries seem to drive water against the drawn direction, up a bed that rises "
                f"{fall:.2f} m.",
                "If the line is drawn upstream, reverse it: bed_up is the level where the line starts.",
                **layer.place(feature),
            )
        kept = [topology.reaches[i] for i in members]
        reaches += [reach.reversed() for reach in reversed(kept)] if turn else kept
    return Topology(tuple(reaches), topology.places)
