"""Checks of a network that can be made once it is built, before it is solved."""

from __future__ import annotations

import numpy as np

from gistools.network.channels import Channels
from gistools.network.forcing.boundaries import End
from gistools.network.geometry.grid import overhang
from gistools.network.geometry.locate import Place
from gistools.network.geometry.topology import Topology
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from solvers.channel.network import Network

SWAPPED = 2.0  # m that an outlet may lie above the inflow, as behind a bar or a sill


def check_network(channels: Channels, problems: Problems) -> None:
    """Report lone basins, loops that are too short, buried crests and swapped boundaries."""
    _check_basins(channels, problems)
    _check_loops(channels, problems)
    _check_crests(channels, problems)
    _check_swapped_ends(channels, problems)


def _check_basins(channels: Channels, problems: Problems) -> None:
    network = channels.network
    joined = np.r_[network.junctions.ravel(), network.junction[network.site_points[network.site_points >= 0]]]
    for basin, junction in zip(channels.basins, network.basins, strict=True):
        if junction not in joined and not any(problem.layer == "structures" for problem in problems.errors):
            cure = "End a reach inside it, or name it in a structure's field to or from."
            problems.error(
                "It is joined to nothing.", cure, **channels.inputs.layers["basins"].place(basin.row)
            )


def _check_loops(channels: Channels, problems: Problems) -> None:
    network = channels.network
    for i in np.flatnonzero(
        (network.junctions[:, 0] == network.junctions[:, 1]) & (np.diff(network.first_point) < 4)
    ):
        problems.error(
            "It leaves and joins the same water within two cells.",
            "Lower [grid] spacing.",
            **channels.place(network.first_point[i]),
        )


def _check_crests(channels: Channels, problems: Problems) -> None:
    for one in channels.structures:
        crest, bed = one.given.structure.crest, channels.network.bed[one.site.start]
        buried = bed - crest > (0.1 if one.given.structure.type not in ("culvert", "siphon") else 1.0)
        if buried and np.isfinite(crest) and one.given.structure.count and one.given.structure.type != "pump":
            problems.warning(
                f"Its crest, at {crest:.2f} m, is below the bed there, at {bed:.2f} m, so the bed "
                "is its sill.",
                f"If {crest:g} is a height above the bed, the level is {bed + crest:.3f}."
                * (0 <= crest < 10),
                **channels.inputs.layers["structures"].place(one.given.row, "crest"),
            )


def _check_swapped_ends(channels: Channels, problems: Problems) -> None:
    """Warn where all the water of a network must climb to get out, as it does if a line is drawn upstream."""
    network, pairs = channels.network, list(zip(channels.ends, channels.forcing.boundaries, strict=True))
    system = channels.topology.system[[end.junction for end, _ in pairs]]
    if any(one.given.structure.type == "pump" for one in channels.structures):
        return
    for number in np.unique(system):
        own = [pairs[i] for i in np.flatnonzero(system == number)]
        inlets = [
            network.bed[at.point] for end, at in own if end.type == "discharge" and end.values.max() > 0
        ]
        outlets = [
            (network.bed[at.point], end.row) for end, at in own if end.type != "discharge" and not end.is_jet
        ]
        if inlets and outlets and (climb := min(outlets)[0] - max(inlets)) > SWAPPED:
            problems.warning(
                f"The bed at this outlet is {climb:.1f} m above that at the inflow, so the river would be "
                "a lake. The boundaries are probably swapped.",
                "Put the discharge at the higher end, and the outlet at the lower. "
                "The line may be drawn upstream.",
                **channels.inputs.layers["boundaries"].place(min(outlets)[1]),
            )


def report_moves(
    inputs: Inputs,
    topology: Topology,
    network: Network,
    ends: list[End],
    stations: list[Place | None],
    problems: Problems,
) -> None:
    """Report the stations and boundaries beyond the outermost section, where a grid may have no points."""
    moved = [
        ("stations", row, place, "reports", problems.warning) for row, place in enumerate(stations) if place
    ]
    for end in ends:
        reach, side = topology.end_at(end.junction)
        moved.append(
            ("boundaries", end.row, Place(reach, side * topology.lines[reach].length), "acts", problems.note)
        )
    for role, row, place, verb, tell in moved:
        if (distance := overhang(network, place)) > 0.01:
            message = f"With interpolate = false, it {verb} at the outermost section, {distance:,.1f} m away."
            tell(message, **inputs.layers[role].place(row))
