"""Which way the water runs in each reach, and centrelines that were drawn upstream."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gistools.network.forcing.boundaries import End
from gistools.network.geometry.topology import Topology
from gistools.problems import Problems
from gistools.reading.inputs import Layer

FLAT = 1e-3  # m of fall along a whole line

Sources = Sequence[tuple[shapely.Geometry, np.ndarray]]  # each with its discharges


@dataclass(frozen=True, eq=False)
class RoughFlow:
    """The flow as far as it is known before solving."""

    forward: np.ndarray  # for each reach: whether it runs along the drawn direction
    size: np.ndarray  # how large it is beside its neighbours
    discharge: np.ndarray  # m³/s at most; NaN where levels alone drive it
    level: np.ndarray  # for each junction: the highest level that a boundary holds there, or −inf


def rough_flows(
    topology: Topology,
    ends: Sequence[End],
    sources: Sources,
    typical: Callable[[np.ndarray], float] = np.mean,
) -> tuple[np.ndarray, np.ndarray]:
    """Give the flow that the boundaries drive along each reach, or 0, and whether that is in m³/s.

    The network is solved as a circuit of resistors, for the `typical` value of each discharge. Where levels
    alone drive the flow, only its sign and its size beside the other reaches' mean anything.
    """
    count, (start, end) = len(topology.places), topology.junctions.T
    gain, potential, fixed = np.zeros(count), np.zeros(count), np.zeros(count, bool)
    if sources:
        shapes = np.array([shape for shape, _ in sources], object)
        lines, middles = shapely.length(shapes) > 0, shapes.copy()
        middles[lines] = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
        halves = np.array([typical(values) / 2 for _, values in sources])
        np.add.at(gain, topology.junctions[topology.tree.nearest(middles)], halves[:, None])
    levels = np.full(count, np.nan)
    for boundary in ends:
        if boundary.type == "discharge":
            gain[boundary.junction] += typical(boundary.values)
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

    conductance = 1 / np.array([reach.line.length for reach in topology.reaches])
    links = sparse.coo_array((conductance, (start, end)), shape=(count, count)).tocsr()
    matrix = (sparse.diags_array((links + links.T).sum(axis=1)) - links - links.T).tocsr()
    if not fixed.all():
        potential[~fixed] = spsolve(matrix[~fixed][:, ~fixed].tocsc(), (gain - matrix @ potential)[~fixed])
    flow = conductance * (potential[start] - potential[end])
    measured = np.bincount(topology.system, np.abs(gain))[topology.system[start]] > 0
    return flow * (np.abs(flow) > 1e-9 * np.abs(flow).max()), measured


def largest_flow(
    topology: Topology, ends: Sequence[End], sources: Sources, falls: Mapping[int, float] | None
) -> RoughFlow:
    """Estimate the flow with every discharge at its peak.

    A reach with none takes its direction from its feature's fall. `falls` is None if all are drawn
    downstream.
    """
    flow, measured = rough_flows(topology, ends, sources, lambda values: values[np.abs(values).argmax()])
    forward = np.ones(len(flow), bool)
    if falls is not None:
        downhill = [(falls.get(reach.feature, 0.0) >= 0) != reach.flipped for reach in topology.reaches]
        forward = np.where(flow == 0, downhill, flow > 0)
    level = np.full(len(topology.places), -np.inf)
    for end in (end for end in ends if end.type in ("level", "tide")):
        level[end.junction] = end.values.max() + end.tides[:, 0].sum()
    return RoughFlow(forward, np.abs(flow), np.where(measured, np.abs(flow), np.nan), level)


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
