"""A steady flow file: profiles, flow changes, boundaries and observed levels."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from gistools.network.sections.blocks import with_blocks
from gistools.ras.draft import ModelDraft
from gistools.ras.geometry import Geometry, Junction, Node, Reach
from gistools.ras.records import RESAVE, Group, Record, grouped
from gistools.reading.vectors.names import unique
from solvers.channel.sections.section import Friction, Section

KNOWN, CRITICAL, NORMAL, RATED = 1, 2, 3, 4
Flows = dict[Node, np.ndarray]  # at each section, for each profile


def read_flows(file: Group, geometry: Geometry, metre: float) -> Flows:
    """Read the discharge at every node for each profile, in m³/s."""
    count, changes = file.need("Number of Profiles").count(), {}
    if not count:
        raise file.need("Number of Profiles").refusal("It has no profiles.")
    for record in file.all("River Rch & RM"):
        changes[geometry.reach(record).at(record.word(2), record)] = record.numbers(count) * metre**3
    flows = {}
    for reach in geometry.reaches.values():
        flow = None
        for node in reach.nodes:
            flow = changes.get(node, flow)
            if flow is None:
                raise file.head.refusal(
                    f"It has no flow at the top of '{reach.name}'.", f"The file may be cut short. {RESAVE}"
                )
            flows[node] = flow
    return flows


def without_splits(
    junctions: list[Junction], flows: Flows
) -> tuple[list[Junction], list[tuple[Junction, Reach]]]:
    """Keep only the largest branch of each split joined, as HEC-RAS is told how a flow divides.

    Returns the junctions that are left, and each branch that was parted with its junction.
    """
    kept, parted = [], []
    for one in junctions:
        main = max(one.leaving, key=lambda reach: flows[reach.sections[0]].sum())
        lengths = (
            [one.lengths[one.leaving.index(main)]] * len(one.arriving)
            if len(one.leaving) > 1
            else one.lengths
        )
        kept.append(Junction(one.group, one.arriving, [main], lengths))
        parted += [(one, reach) for reach in one.leaving if reach is not main]
    return kept, parted


def add_steady(draft: ModelDraft, flows: Flows, junctions: list[Junction]) -> None:
    """Add the profiles, inflows, changes of flow, outlets and observed levels to the model."""
    file, layout, reaches = draft.project.flow, draft.layout, draft.geometry.reaches.values()
    count, given = file.need("Number of Profiles").count(), file.get("Profile Names")
    names = unique((given and given.word(i)) or f"PF {i + 1}" for i in range(count))
    draft.series["profile"] = names
    arriving = {one.leaving[0]: one.arriving for one in junctions}
    ends: dict[tuple[Reach, int], Group] = {}
    for group in grouped(file, "Boundary for River Rch & Prof#"):
        ends[draft.geometry.reach(group.head), group.head.count(2) - 1] = group
        group.all("Up Type", "Up Slope", "Up Known WS", "Up Rating…", "Up Nval", "Dn Type")
    for reach in reaches:
        first, top = reach.sections[0], layout.point(reach, 0)
        if reach not in arriving:
            column = draft.column(first.name, flows[first])
            draft.add("boundaries", name=f"{reach.name} inflow", type="discharge", value=column, geometry=top)
        changes = (
            [(first, sum(flows[one.sections[-1]] for one in arriving[reach]), top)]
            if reach in arriving
            else []
        )
        changes += [
            (below, flows[above], layout.between(reach, above, 0.2 * above.lengths[1]))
            for above, below in pairwise(reach.sections)
        ]
        for node, before, point in changes:
            if np.abs(flows[node] - before).max() > 1e-6 * flows[node].max():
                column = draft.column(f"change at {node.name}", flows[node] - before)
                draft.add("sources", name=column, discharge=column, reach=reach.name, geometry=point)
        if not any(reach in group for group in arriving.values()):
            _outlet(draft, reach, [ends.get((reach, i)) for i in range(count)], flows[reach.sections[-1]])
    for record in file.all("Observed WS"):
        node = (reach := draft.geometry.reach(record)).at(record.word(2), record)
        if not any(row["name"] == node.name for row in draft.rows["stations"]):
            point = layout.point(reach, node.chainage + record.number(3, 0) * draft.metre)
            draft.add("stations", name=node.name, reach=reach.name, geometry=point)
        for i, name in enumerate(names):
            if np.isfinite(level := record.number(4 + i) * draft.metre):
                draft.add("observations", station=node.name, profile=name, quantity="level", value=level)
    if gates := [one for one in file.records if "gate" in one.key.casefold()]:
        for row in (row for row in draft.rows["structures"] if "gate" in row):
            row["opening"] = ""
            draft.warn(
                gates[0],
                row["name"],
                "Its openings are not read, and the model needs them.",
                "Set its field opening.",
            )


def _outlet(draft: ModelDraft, reach: Reach, groups: list[Group | None], flows: np.ndarray) -> None:
    known = [
        group for group in groups if group and group.number("Dn Type", 0) in (KNOWN, CRITICAL, NORMAL, RATED)
    ]
    if len(known) < len(groups):
        message = f"It has no boundary at the bottom of '{reach.name}' for every profile."
        last = draft.project.flow.records[-1]
        raise last.refusal(message, "The file may be cut short. Otherwise, set it in HEC-RAS.")
    types, name = [int(group.number("Dn Type")) for group in known], f"{reach.name} outlet"
    given = [_given(group, type) for group, type in zip(known, types, strict=True)]
    place = {"name": name, "geometry": draft.layout.point(reach, np.inf)}
    if set(types) == {CRITICAL}:
        draft.add("boundaries", type="critical", **place)
    elif set(types) == {NORMAL}:
        slopes = np.array([one.needed(0, "slope") for one in given])
        draft.add(
            "boundaries",
            type="normal_depth",
            value=draft.column(name, slopes) if np.ptp(slopes) else repr(float(slopes[0])),
            **place,
        )
    elif set(types) == {RATED} and all(one.data == given[0].data for one in given):
        draft.add("boundaries", type="rating", value=draft.add_rating(name, given[0]), **place)
    else:
        levels = [_level(draft, reach.sections[-1], *each) for each in zip(types, given, flows, strict=True)]
        draft.add("boundaries", type="level", value=draft.column(name, np.array(levels)), **place)
        if set(types) != {KNOWN}:
            draft.problems.note(
                "Its profiles have boundaries of several types, which were turned into levels.", feature=name
            )


def _given(group: Group, type: int) -> Record:
    keys = {
        KNOWN: ("Dn Known WS",),
        CRITICAL: ("Dn Type",),
        NORMAL: ("Dn Slope",),
        RATED: ("Dn Rating…", "Dn Nval"),
    }
    record = group.need(*keys[type])
    group.all("Dn …")
    if (type == NORMAL and not record.number() > 0) or (type == RATED and record.count() < 2):
        raise record.refusal(f"'{record.key}' is too small.", f"The file may be cut short. {RESAVE}")
    return record


def _level(draft: ModelDraft, node: Node, type: int, record: Record, flow: float) -> float:
    """A level at the bed stands for critical depth, as the water then falls freely."""
    bed = node.ground[:, 1].min()
    if type == KNOWN:
        return max(record.needed(0, "level") * draft.metre, bed)
    if type == RATED:
        levels, discharges = (record.pairs() * (draft.metre, draft.metre**3)).T
        return float(np.interp(flow, discharges, levels))
    if type == CRITICAL:
        return bed
    from solvers.channel.structures.bridge_openings import (  # slow to import, and seldom needed
        CONVEYANCE,
        open_table,
    )

    friction = tuple((offset, Friction.manning(n)) for offset, n in node.manning)
    section = Section(
        node.ground[:, 0].copy(), node.ground[:, 1].copy(), friction, node.banks, banks=node.banks
    )
    section = with_blocks(section, [block | {"place": {}} for block in node.blocks], draft.problems)
    levels = section.bed + np.geomspace(1e-3, 100, 5000)
    conveyance = np.maximum.accumulate(open_table(section, levels)[CONVEYANCE])
    return float(np.interp(flow / record.number() ** 0.5, conveyance, levels))
