"""The reaches, junctions and sections of a geometry file, in metres."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gistools.ras.records import Group, Record, grouped

SECTION, CULVERT, BRIDGE, OPENINGS, INLINE, LATERAL = range(1, 7)
SHORTEST = 0.03  # m between two sections: a link must have some length
_NODE = "Type RM Length L Ch R"
_HEADS = (
    "River Reach",
    "Junct Name",
    _NODE,
    "Storage Area",
    "Connection",
    "Pump Station",
    "BC Line Name",
    "BreakLine Name",
)


@dataclass(eq=False)
class Node:
    """A section or a structure, at a river station."""

    group: Group
    type: int
    station: str
    name: str
    lengths: np.ndarray = field(
        default_factory=lambda: np.zeros(3)
    )  # left, channel and right, to the next section
    ground: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    manning: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # rows of offset and n
    banks: tuple[float, float] = (0.0, 0.0)
    blocks: list[dict[str, Any]] = field(default_factory=list)
    cut: np.ndarray | None = None  # in the map's units
    chainage: float = 0.0  # once it is laid out

    @property
    def middle(self) -> float:
        """The share of its width at which the channel lies."""
        return float(
            np.clip((np.mean(self.banks) - self.ground[0, 0]) / np.ptp(self.ground[:, 0]), 0.01, 0.99)
        )


@dataclass(eq=False)
class Reach:
    """A HEC-RAS reach, with its sections and structures from upstream down."""

    group: Group
    key: tuple[str, str]
    name: str
    vertices: np.ndarray
    nodes: list[Node] = field(default_factory=list)

    @property
    def sections(self) -> list[Node]:
        """The nodes that are sections."""
        return [node for node in self.nodes if node.type == SECTION]

    def at(self, station: str, record: Record) -> Node:
        """Find the node at a river station, or refuse the record that names it."""
        for node in self.nodes:
            if node.station == station or _value(node.station) == _value(station):
                return node
        raise record.refusal(
            f"'{self.name}' has no river station '{station}'.",
            "Check that the geometry file is whole, and the plan's own.",
        )

    def around(self, node: Node) -> tuple[Node, Node]:
        """Give the sections above and below a structure."""
        i = self.nodes.index(node)
        above, below = (
            [one for one in side if one.type == SECTION] for side in (self.nodes[:i], self.nodes[i + 1 :])
        )
        if not (above and below):
            raise node.group.head.refusal(
                "This structure needs a section on each side.", "The file may be cut short."
            )
        return above[-1], below[0]


@dataclass(eq=False)
class Junction:
    """The reaches that meet at a junction, and the lengths across it in metres."""

    group: Group
    arriving: list[Reach]
    leaving: list[Reach]
    lengths: list[float]  # for each of the more numerous


@dataclass(eq=False)
class Geometry:
    """All that a geometry file holds."""

    reaches: dict[tuple[str, str], Reach]
    junctions: list[Junction]
    areas: list[Group]  # storage areas
    connections: list[Group]
    others: list[Group]

    def reach(self, record: Record, first: int = 0) -> Reach:
        """Find the reach that a record names by its river and reach, from word `first` on."""
        if (key := _key(record, first)) not in self.reaches:
            message = f"The geometry has no reach '{record.word(first)}, {record.word(first + 1)}'."
            raise record.refusal(message, "Check that the geometry file is whole, and the plan's own.")
        return self.reaches[key]


def _key(record: Record, first: int = 0) -> tuple[str, str]:
    return record.word(first).casefold(), record.word(first + 1).casefold()


def _value(station: str) -> float:
    try:
        return float(station.rstrip("*"))
    except ValueError:
        return np.nan


def read_geometry(file: Group, metre: float) -> Geometry:
    """Read the reaches and junctions of a geometry file. `metre` is its unit of length, in metres."""
    found, groups, reach = Geometry({}, [], [], [], []), grouped(file, *_HEADS), None
    for group in groups:
        head = group.head
        if head.key == "River Reach":
            if _key(head) in found.reaches:
                raise head.refusal("This reach is there twice.")
            name, drawn = " ".join(dict.fromkeys((head.word(0), head.word(1)))), group.get("Reach XY")
            vertices = drawn.pairs(width=16) if drawn else np.empty((0, 2))
            reach = found.reaches[_key(head)] = Reach(group, _key(head), name.strip() or "reach", vertices)
        elif head.key == _NODE:
            if reach is None:
                raise head.refusal("This section belongs to no reach.")
            reach.nodes.append(_node(group, reach, metre))
        elif head.key != "Junct Name":
            {"Storage Area": found.areas, "Connection": found.connections}.get(head.key, found.others).append(
                group
            )
    if not found.reaches:
        raise file.head.refusal(
            "It has no 1D reach.", "Only 1D models can be imported. Build a 2D area as a flood model."
        )
    for reach in found.reaches.values():
        if len(reach.sections) < 2:
            raise reach.group.head.refusal(
                "This reach has fewer than two sections.", "The file may be cut short."
            )
    for group in (group for group in groups if group.head.key == "Junct Name"):
        arriving, leaving = (
            [found.reach(one) for one in group.all(f"{way} River,Reach")] for way in ("Up", "Dn")
        )
        if not (arriving and leaving) or set(arriving) & set(leaving):
            raise group.head.refusal("This junction needs a reach on each side.")
        lengths = [max(one.number(0, 0) * metre, SHORTEST) for one in group.all("Junc L&A")]
        found.junctions.append(
            Junction(group, arriving, leaving, lengths + [SHORTEST] * len(arriving + leaving))
        )
    return found


def _node(group: Group, reach: Reach, metre: float) -> Node:
    head = group.head
    node = Node(group, head.count(0), head.word(1), f"{reach.name} {head.word(1)}")
    if node.type != SECTION:
        return node
    node.lengths = np.maximum([head.number(i, head.number(3, 0)) * metre for i in (2, 3, 4)], SHORTEST)
    node.ground = ground = (points := group.need("#Sta/Elev")).pairs() * metre
    if len(ground) < 2 or (np.diff(ground[:, 0]) < 0).any() or ground[0, 0] == ground[-1, 0]:
        raise points.refusal("The stations of this section do not run from left to right.")
    banks = group.need("Bank Sta")
    left, right = np.clip([banks.needed(i, "bank station") * metre for i in (0, 1)], *ground[[0, -1], 0])
    node.banks = (left, right) if left < right else (ground[0, 0], ground[-1, 0])
    rough = group.need("#Mann")
    node.manning = rough.numbers(3 * rough.count(), per_line=9, blanks=True).reshape(-1, 3)[:, :2] * (
        metre,
        1,
    )
    if len(node.manning) == 3 and not rough.number(1, 0):  # one for each overbank and the channel
        node.manning[:, 0] = ground[0, 0], *node.banks
    node.manning = node.manning[np.isfinite(node.manning).all(axis=1)]
    if not len(node.manning) or not node.manning[:, 1].min() > 0 or rough.number(2, 0):
        raise rough.refusal(
            "This section has no plain Manning's n.",
            "Give it n values in HEC-RAS, in place of roughness heights.",
        )
    node.manning = node.manning[np.argsort(node.manning[:, 0], kind="stable")]
    node.blocks = [
        *_blocks(group, "#XS Ineff", "ineffective", metre),
        *_blocks(group, "#Block Obstruct", "obstruction", metre),
    ]
    if levee := group.get("Levee"):
        for side in (
            side for side in (0, 3) if levee.number(side, 0) and np.isfinite(levee.number(side + 1))
        ):
            offset = float(np.clip(levee.number(side + 1) * metre, *ground[[0, -1], 0]))
            node.blocks.append(
                {"type": "levee", "start": offset, "end": np.nan, "level": levee.number(side + 2) * metre}
            )
    if (cut := group.get("XS GIS Cut Line")) and cut.count() > 1:
        node.cut = cut.pairs(width=16)
    return node


def _blocks(group: Group, key: str, type: str, metre: float) -> list[dict[str, Any]]:
    if (record := group.get(key)) is None:
        return []
    rows = record.numbers(3 * record.count(), per_line=9, blanks=True).reshape(-1, 3) * metre
    if not record.number(1, 0) and len(rows):  # one from each end
        rows[0, 0] = rows[1:, 1] = np.nan
    flags = group.get("Permanent Ineff") if type == "ineffective" else None
    lasting = [*" ".join(flags.data if flags else []).split(), *"F" * len(rows)]
    return [
        {"type": "permanent" if flag == "T" else type, "start": start, "end": end, "level": level}
        for (start, end, level), flag in zip(rows.tolist(), lasting, strict=False)
        if not (np.isnan([start, end]).all() or start >= end)
    ]
