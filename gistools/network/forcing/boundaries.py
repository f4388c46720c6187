"""The `boundaries` layer, placed on the network's ends and checked."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from gistools.inputs.boundaries import Condition, read_condition
from gistools.inputs.series import Series
from gistools.network.geometry.topology import Topology
from gistools.problems import Problems
from gistools.reading.inputs import Inputs, Layer
from solvers.channel.network import Network

OUTLETS = ("normal_depth", "critical", "rating")
BED_SLOPE = "bed"  # as the value of a normal_depth boundary, the slope of the bed above it
FLATTEST = 1e-4  # a flatter bed would give a normal depth that nothing in nature holds
LEAST_FALL, FEWEST_POINTS = 1.0, 20  # m, and points, that the bed's slope is taken over if the line allows


@dataclass(frozen=True, eq=False, kw_only=True)
class End(Condition):
    """A boundary condition, with the junction that it is on."""

    junction: int
    is_jet: bool = False  # the level of a supercritical inflow


def read_ends(
    inputs: Inputs, topology: Topology, series: Series, snap: float, problems: Problems
) -> tuple[list[End], set[int]]:
    """Read the boundaries, and place each on a reach's end. Faulty rows are reported and left out.

    Also give the junctions that have any boundary at all, faulty or not.
    """
    layer = inputs.layers.get("boundaries")
    if layer is None:
        return [], set()
    distances, junctions = KDTree(topology.places).query(layer.frame.get_coordinates().to_numpy())
    ends, boundary_junctions = [], set()
    for row, (distance, junction) in enumerate(zip(distances, junctions.tolist(), strict=True)):
        reach = topology.reaches[topology.end_at(junction)[0]]
        if distance > max(snap, min(50.0, 0.1 * reach.line.length)):
            problems.error(
                f"It is {distance:,.0f} m from the nearest reach end, on '{reach.name}'.",
                "Move it onto the end. Water that joins along a reach belongs in the sources layer.",
                **layer.place(row),
            )
            continue
        if distance > snap:
            problems.note(
                f"It was moved {distance:.1f} m, onto the end of '{reach.name}'.", **layer.place(row)
            )
        boundary_junctions.add(junction)
        if layer.frame["type"][row] in OUTLETS and topology.degree[junction] > 1:
            problems.error(
                f"A {layer.frame['type'][row]} boundary needs the end of one reach, but it is on a junction.",
                "Move it, or draw a short reach on from the junction.",
                **layer.place(row),
            )
        elif (layer.frame["type"][row], layer.frame["value"][row]) == ("normal_depth", BED_SLOPE) and not (
            series.layer and BED_SLOPE in series.layer.frame
        ):
            unknown = np.full(len(series.times), np.nan)  # until the bed is
            ends.append(End(row, layer.frame["name"][row], "normal_depth", unknown, junction=junction))
        elif layer.frame["type"][row] and (condition := read_condition(inputs, row, series, problems)):
            ends.append(End(**vars(condition), junction=junction))
    return _pair_up(ends, topology, layer, problems), boundary_junctions


def with_bed_slope(end: End, topology: Topology, network: Network, layer: Layer, problems: Problems) -> End:
    """Give a normal_depth boundary that asks for it the slope of its line's bed, near that end."""
    if not np.isnan(end.values).any():
        return end
    reach, side = topology.end_at(end.junction)
    own = [
        i
        for i in topology.by_name[topology.reaches[reach].name.casefold()]
        if topology.reaches[i].feature == topology.reaches[reach].feature
    ]
    points = np.concatenate([np.arange(*network.first_point[i : i + 2]) for i in own])
    chainage = (
        network.chainage[points]
        + np.array([one.chainage for one in topology.reaches[own[0] : own[-1] + 1]])[
            network.reach[points] - own[0]
        ]
    )
    away, bed = np.abs(chainage - chainage[-side])[:: 1 - 2 * side], network.bed[points][:: 1 - 2 * side]
    enough = (bed - bed[0] >= LEAST_FALL) & (np.arange(len(bed)) >= FEWEST_POINTS)
    length = away[enough.argmax() if enough.any() else -1]
    at = np.linspace(0, length, 101)
    slope = float(np.polyfit(at, np.interp(at, away, bed), 1)[0])
    if slope < FLATTEST:
        problems.warning(
            f"The bed is flat over its last {length:,.0f} m, so the slope of this outfall was taken as "
            f"{FLATTEST:g}, and levels near it are a guess.",
            "Put a level boundary there, or a normal_depth one with the true slope.",
            **layer.place(end.row),
        )
    else:
        problems.note(f"It lets water out at the bed's slope of {slope:.2g}.", **layer.place(end.row))
    return replace(end, values=np.full(len(end.values), max(slope, FLATTEST)))


def _pair_up(ends: list[End], topology: Topology, layer: Layer, problems: Problems) -> list[End]:
    """An end takes one boundary, several tides, or a discharge and the level at which it enters."""
    at: dict[int, list[End]] = {}
    for end in ends:
        at.setdefault(end.junction, []).append(end)
    kept = []
    for junction, here in at.items():
        types = sorted(end.type for end in here)
        if types == ["discharge", "level"] and topology.degree[junction] == 1:
            kept += [replace(end, is_jet=end.type == "level") for end in here]
        elif set(types) == {"tide"}:  # the constituents of one tide
            values = np.array([end.values for end in here if end.values.any()] or [here[0].values])
            if (values != values[0]).any():
                message = f"It adds to the tide '{here[0].name}', but has another mean level."
                problems.error(
                    message, "Give value on one of them only.", **layer.place(here[1].row, "value")
                )
            kept.append(replace(here[0], values=values[0], tides=np.concatenate([end.tides for end in here])))
        elif len(here) == 1 or set(types) == {"discharge"}:
            kept += here
        else:
            cure = "Keep one. Water added at an outlet belongs in the sources layer."
            problems.error(f"It is on the same end as '{here[0].name}'.", cure, **layer.place(here[1].row))
            kept.append(here[0])
    return sorted(kept, key=lambda end: end.row)
