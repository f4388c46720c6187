"""The computational points along the reaches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gistools.network.geometry.locate import BASIN, Place
from gistools.network.geometry.topology import EXACT, Topology
from gistools.network.sections.assemble import Cut
from gistools.problems import Problems
from gistools.reading.inputs import Layer
from gistools.schema.channel_settings import Grid, Solver
from solvers.channel.network import Network
from solvers.channel.sections.section import Section

MOST_CELLS = 20_000_000
STUB = 10.0  # m of channel between a boundary and a structure on the same end, at most
NATURAL_LOSSES = (0.1, 0.3)  # of contraction and expansion in a natural valley, as the HEC-RAS manual advises
SLIVER = 0.1  # share of the gap between two sections
# With no spacing given: about this many cells, none longer or with more fall than this.
USUAL_CELLS, LONGEST_CELL, GREATEST_FALL = 200, 200.0, 0.25


def check_size(topology: Topology, grid: Grid, problems: Problems) -> bool:
    """Tell whether the spacing keeps the number of cells within the limit, and report an error if not."""
    length = sum(reach.line.length for reach in topology.reaches)
    cells = length / (grid.spacing or LONGEST_CELL)
    if cells > MOST_CELLS:
        problems.error(
            f"The spacing makes {cells:,.0f} cells; the limit is {MOST_CELLS:,}.",
            f"Raise [grid] spacing: {length / 1000:.2g} m would give a thousand cells.",
        )
    return cells <= MOST_CELLS


def _borrow(topology: Topology, cuts: list[list[Cut]]) -> list[list[Cut]]:
    """Give each reach the nearest cuts beyond its ends on its feature, so a confluence does not end them."""
    members: dict[int, list[int]] = {}
    for i, reach in enumerate(topology.reaches):
        members.setdefault(reach.feature, []).append(i)
    completed = []
    for i, reach in enumerate(topology.reaches):
        if cuts[i] and cuts[i][0].chainage <= EXACT and cuts[i][-1].chainage >= reach.line.length - EXACT:
            completed.append(cuts[i])
            continue
        others = [
            replace(
                cut, chainage=cut.chainage + topology.reaches[k].chainage - reach.chainage, row=-1, line=None
            )
            for k in members[reach.feature]
            if k != i
            for cut in cuts[k]
        ]
        own = cuts[i]
        first, last = (own[0].chainage, own[-1].chainage) if own else (np.inf, -np.inf)
        before = [cut for cut in others if cut.chainage <= EXACT][-1:] if first > EXACT else []
        after = (
            [cut for cut in others if cut.chainage >= reach.line.length - EXACT][:1]
            if last < reach.line.length - EXACT
            else []
        )
        completed.append(before + own + after)
    return completed


def _neighbours(topology: Topology, cuts: list[list[Cut]]) -> dict[int, list[tuple[int, float, Cut]]]:
    """At each junction, every reach's nearest cut, with the reach and the cut's distance."""
    found: dict[int, list[tuple[int, float, Cut]]] = {}
    for i, (reach, own) in enumerate(zip(topology.reaches, cuts, strict=True)):
        if own:
            found.setdefault(reach.start, []).append((i, own[0].chainage, own[0]))
            found.setdefault(reach.end, []).append((i, reach.line.length - own[-1].chainage, own[-1]))
    return found


def _extrapolated(inward: Sequence[Cut], chainage: float) -> float:
    """The bed beyond the outermost of the cuts (the first), on the slope of those behind it."""
    outer, gap = inward[0], abs(chainage - inward[0].chainage)
    # A slope taken over less than the gap would magnify a pool or a riffle, so it must at least fall
    # downstream.
    inner = next((cut for cut in inward[1:] if abs(cut.chainage - outer.chainage) >= gap), inward[-1])
    if inner is outer:
        return outer.bed
    slope = (outer.bed - inner.bed) / (outer.chainage - inner.chainage)
    if abs(inner.chainage - outer.chainage) < gap or gap > 0.1 * abs(inward[-1].chainage - outer.chainage):
        slope = min(slope, 0.0)
    return outer.bed + slope * (chainage - outer.chainage)


def _beyond(
    topology: Topology,
    *,
    index: int,
    side: int,
    cuts: list[Cut],
    others: list[tuple[float, Cut]],
    grid: Grid,
    layer: Layer,
    problems: Problems,
) -> list[Cut]:
    """The cut that carries a reach on to its start (side 0) or end. `others` lie across the junction."""
    reach = topology.reaches[index]
    length, inward = reach.line.length, cuts[::-1] if side else cuts
    chainage, outer = side * length, inward[0]
    gap = (chainage - outer.chainage) * (1 if side else -1)
    loose = topology.degree[reach.end if side else reach.start] == 1
    if gap <= EXACT or (loose and not grid.interpolate and len(cuts) > 1):
        return []
    at_feature_end = abs(reach.chainage + chainage - side * reach.feature_length) < EXACT
    bed = (
        layer.frame["bed_down" if side != reach.flipped else "bed_up"][reach.feature]
        if at_feature_end
        else np.nan
    )
    if np.isnan(bed) and len(others) == 1 and others[0][1].source != "canal":  # one river, drawn as two lines
        distance, cut = others[0]
        return [replace(cut, chainage=chainage + (distance if side else -distance), row=-1, line=None)]
    if np.isnan(bed):
        bed = _extrapolated(inward, chainage)
        if others:
            around = [outer.bed, *(cut.bed for _, cut in others)]
            bed = float(np.clip(bed, min(around), max(around)))
    if gap > 0.1 * length and np.isnan(outer.lengths[1]) and (outer.row >= 0 or not others):
        problems.warning(
            f"Its {('first', 'last')[side]} {gap:,.0f} m have no section. The shape of '{outer.name}' is "
            f"carried on to the end, where the bed is put at {bed:.2f} m.",
            "Add a section near that end.",
            **layer.place(reach.feature) | {"geometry": reach.line.interpolate(chainage)},
        )
    return [Cut(chainage, bed, outer.section, source=outer.source)]


def _chainages(stops: np.ndarray, spacing: float, least: int) -> np.ndarray:
    counts = np.maximum(np.ceil(np.diff(stops) / spacing - 1e-6), 1).astype(int)
    counts *= -(-least // counts.sum())
    return np.interp(np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], stops)


def _without_slivers(stops: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Drop a stop that all but falls on a joint between two lines: its short link would shorten the steps."""
    gaps, keep = np.diff(stops), np.ones(len(stops), bool)
    if len(stops) > 2:
        keep[1] &= gaps[0] > SLIVER * (known[1] - known[0])
        keep[-2] &= gaps[-1] > SLIVER * (known[-1] - known[-2])
    return stops[keep]


def lay_grid(
    topology: Topology,
    cuts: list[list[Cut]],
    *,
    inflows: Sequence[Place],
    barriers: Sequence[Place],
    boundary_ends: set[int],
    grid: Grid,
    layer: Layer,
    solver: Solver | None,
    problems: Problems,
) -> Network:
    """Lay the computational points along the reaches, and give the network with no structures in it yet.

    Points stand at the sections, the inflows and the barriers, and evenly between them. A barrier always has
    a point of its own, and keeps a short way from the `boundary_ends`, the loose ends that have a boundary.
    `solver` is for steady flow.
    """
    usual = min(sum(reach.line.length for reach in topology.reaches) / USUAL_CELLS, LONGEST_CELL)
    wanted: dict[int, list[float]] = {}
    for place in inflows:
        wanted.setdefault(place.reach, []).append(place.chainage)
    barred: dict[int, list[float]] = {}
    for place in barriers:
        barred.setdefault(place.reach, []).append(place.chainage)
    sections: list[Section] = []
    losses = layer.frame[["contraction", "expansion"]].to_numpy()
    chainages, beds, between, weights, ways, open_ends = [], [], [], [], [], []
    cuts = _borrow(topology, cuts)
    neighbours = _neighbours(topology, cuts)
    for i, (reach, own) in enumerate(zip(topology.reaches, cuts, strict=True)):
        across = [
            [(gap, cut) for k, gap, cut in neighbours[end] if k != i] for end in (reach.start, reach.end)
        ]
        head, tail = (
            _beyond(
                topology,
                index=i,
                side=side,
                cuts=own,
                others=across[side],
                grid=grid,
                layer=layer,
                problems=problems,
            )
            for side in (0, 1)
        )
        open_ends.append(abs(own[-1].chainage - reach.line.length) > EXACT)
        own = head + own + tail
        known, bed = np.array([(cut.chainage, cut.bed) for cut in own]).T
        length = reach.line.length
        spacing = grid.spacing or min(
            usual, length / 4, max(GREATEST_FALL * length / (np.ptp(bed) + 1e-9), usual / 10)
        )
        stops = np.unique(np.clip(known, 0, length))
        if all(cut.is_slice for cut in own):  # they are as close as the terrain asks for already
            spacing, stops = grid.spacing or np.diff(known).max(), _without_slivers(stops, known)
        stub = min(STUB, 0.05 * np.ptp(stops), 0.4 * spacing)
        low, high = (
            stops[0] + stub * (reach.start in boundary_ends),
            stops[-1] - stub * (reach.end in boundary_ends),
        )
        for barrier in np.unique(np.clip(barred.get(i, []), low, high)):
            if np.abs(stops - barrier).min() > max(min(grid.snap, 0.2 * stub), EXACT):
                stops = np.union1d(stops, barrier)
        if grid.interpolate or own[0].source == "canal" or own[0].is_slice:
            for inflow in wanted.get(i, []):
                if np.abs(stops - inflow).min() > 0.02 * spacing:
                    stops = np.sort(np.r_[stops, inflow])
        else:
            spacing = np.inf
        chainage = _chainages(stops, spacing, 3 if reach.start == reach.end else 1)
        before = np.clip(np.searchsorted(known, chainage, "right") - 1, 0, len(known) - 2)
        chainages.append(chainage)
        beds.append(np.interp(chainage, known, bed))
        between.append(len(sections) + np.column_stack([before, before + 1]))
        weights.append(np.clip((chainage - known[before]) / np.diff(known)[before], 0, 1))
        usual_losses = NATURAL_LOSSES if own[0].is_slice else (0.0, 0.0)
        gaps = _lengths_and_losses(
            own, np.where(np.isnan(losses[reach.feature]), usual_losses, losses[reach.feature])
        )
        ways.append(gaps[before[:-1]])
        sections += _stretched(own, gaps)
    way = np.concatenate(ways)
    network = Network(
        sections=tuple(sections),
        first_point=np.cumsum([0] + [len(chainage) for chainage in chainages]),
        junctions=topology.junctions,
        chainage=np.concatenate(chainages),
        bed=np.concatenate(beds),
        between=np.concatenate(between),
        weight=np.concatenate(weights),
        refine=grid.interpolate,
        ways=None if (way == (1, 1, 1, 0, 0)).all() else way,
        mixed=solver is None or solver.regime == "mixed",
        plain=solver is not None and not grid.interpolate,
    )
    return _merged(network, np.array(open_ends)) if solver and solver.junctions == "energy" else network


def _lengths_and_losses(cuts: list[Cut], losses: np.ndarray) -> np.ndarray:
    """Give the flow lengths and losses in the gap below each cut but the last, as rows of `Network.ways`."""
    lengths = np.array([cut.lengths for cut in cuts[:-1]]) / np.diff([cut.chainage for cut in cuts])[:, None]
    lengths[:, 1] = np.nan_to_num(lengths[:, 1], nan=1.0)
    own = np.array([cut.losses for cut in cuts[:-1]])
    return np.c_[
        np.where(np.isnan(lengths), lengths[:, [1]], lengths),
        np.where(np.isnan(own), losses, own),
    ]


def _stretched(cuts: list[Cut], ways: np.ndarray) -> list[Section]:
    """Scale the storage of each section's overbanks by their flow lengths.

    Each section stores water for half of the gap on either side.
    """
    lengths = np.pad(ways[:, :3] * np.diff([cut.chainage for cut in cuts])[:, None], ((1, 1), (0, 0)))
    around = lengths[1:] + lengths[:-1]
    stretches = [(left, right) for left, right in (around[:, [0, 2]] / around[:, [1]]).round(4).tolist()]
    return [
        cut.section if one == (1, 1) else replace(cut.section, stretch=one)
        for cut, one in zip(cuts, stretches, strict=True)
    ]


def _merged(network: Network, open_ends: np.ndarray) -> Network:
    """End each reach that has no section of its own there on the section of the one reach that flows on."""
    (starts, ends), (first, last) = network.junctions.T, network.end_points.T
    leaving = np.zeros(network.junctions.max() + 1, int)
    leaving[starts] = first
    merging = open_ends & (np.bincount(starts, minlength=len(leaving))[ends] == 1)
    source = np.arange(len(network.bed))
    source[last[merging]] = leaving[ends[merging]]
    shapes = {name: getattr(network, name)[source] for name in ("bed", "between", "weight")}
    return replace(network, **shapes, merging=last[merging])


def locate(network: Network, place: Place) -> tuple[int, float]:
    """Give the link at a place, and the share of the way along it. Basin i counts as link −1 − i."""
    if place.reach == BASIN:
        return -1 - int(place.chainage), 0.0
    first, stop = network.first_point[place.reach : place.reach + 2]
    point = first + int(
        np.clip(np.searchsorted(network.chainage[first:stop], place.chainage) - 1, 0, stop - first - 2)
    )
    link = point - place.reach
    return link, float(np.clip((place.chainage - network.chainage[point]) / network.link_span[link], 0, 1))


def overhang(network: Network, place: Place) -> float:
    """Give how far a place lies beyond its reach's points, which may stop at the outermost sections (m)."""
    if place.reach == BASIN:
        return 0.0
    first, last = network.chainage[network.end_points[place.reach]]
    return max(first - place.chainage, place.chainage - last, 0.0)
