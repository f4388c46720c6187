"""Bridges, culverts, weirs and storage areas."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from gistools.ras.draft import ModelDraft
from gistools.ras.geometry import BRIDGE, CULVERT, INLINE, LATERAL, SECTION, Node, Reach
from gistools.ras.records import Group, Record

BROAD = 1.705  # m^0.5/s: the C of Q = C b H^1.5 that a weir's coefficient of 1 stands for
ROAD = 0.842  # the coefficient where none is given: a C of 2.6 in feet
ACRE = 43560.0  # ft²
# The area of each other shape of culvert, over its span times its rise.
SHAPES = {
    3: ("pipe arch", 0.79),
    4: ("ellipse", 0.785),
    5: ("arch", 0.79),
    6: ("semicircle", 0.785),
    7: ("low arch", 0.78),
    8: ("high arch", 0.8),
    9: ("Con/Span", 0.9),
}
LOW_FLOWS = {0: "energy", 1: "momentum", 2: "yarnell"}


def _coefficient(draft: ModelDraft, given: float) -> float:
    return given * draft.metre**0.5 / BROAD if given > 0 else ROAD


def add_structures(draft: ModelDraft, reach: Reach, spilling: set[Node]) -> None:
    """Add a reach's structures to the model. `spilling` are the lateral ones that take water."""
    for node in (node for node in reach.nodes if node.type != SECTION):
        title = node.group.text("Node Name")
        name = f"{title} {node.station}" if title else node.name
        if node.type == LATERAL:
            _lateral(draft, reach, node, name, node in spilling)
        elif node.type == INLINE:
            _inline(draft, reach, node, name)
        elif node.type in (BRIDGE, CULVERT) or node.group.get("Deck Dist…"):
            _crossing(draft, reach, node, name)
        else:
            draft.warn(node.group.head, name, f"A node of type {node.type} is not known, and is left out.")


def _crossing(draft: ModelDraft, reach: Reach, node: Node, name: str) -> None:
    group, metre, (above, _) = node.group, draft.metre, reach.around(node)
    deck = group.need("Deck Dist…")
    head, line, sides = deck.row(), 1, []
    for count in (head.count(4), head.count(5)):
        lines = -(-count // 10)
        sides.append(
            np.column_stack([deck.numbers(count, line + k * lines, blanks=k > 0) for k in range(3)]) * metre
        )
        line += 3 * lines
    if head.number(3, 0):
        draft.warn(
            deck,
            name,
            f"Its skew of {head.number(3):g}° is not applied; its stations are taken as they stand.",
        )
    width = max(head.number(1, 0) * metre, 0.01)
    place = {
        "reach": reach.name,
        "geometry": draft.layout.between(reach, above, head.number(0, 0) * metre + width / 2),
    }
    weir = _coefficient(draft, head.number(2))
    culverts = _culverts(draft, group, name, place, "Culvert", "Multiple Barrel Culv")
    ground = above.ground[:, 1].min()
    sides = [np.c_[side[:, 0], np.nan_to_num(side[:, 1], nan=ground), side[:, 2]] for side in sides]
    if node.type not in (BRIDGE, CULVERT):
        draft.warn(
            group.head, name, "Its multiple openings are taken as one bridge, with any culverts beside it."
        )
    if node.type == CULVERT or (culverts and not (sides[0][:, 2] > ground).any()):
        group.all("BR Coef")
        _weir(draft, f"{name} road", _road(above, sides[0][:, :2]), weir, place)
        return
    for side, rows in zip(("upstream", "downstream"), sides, strict=True):
        for offset, top, low in rows:
            draft.add("decks", structure=name, side=side, offset=offset, top=top, low_chord=low)
    for pier in group.all("Pier Skew…"):
        line = 0
        for side, first in (("upstream", 1), ("downstream", 3)):
            count = pier.count(first + 1)
            widths, levels = (pier.numbers(count, line + k * -(-count // 10)) * metre for k in range(2))
            line += 2 * -(-count // 10)
            for level, across in zip(levels, widths, strict=True):
                draft.add(
                    "piers",
                    structure=name,
                    side=side,
                    offset=pier.needed(first, "station") * metre,
                    level=level,
                    width=across,
                )
        if pier.number(0, 0) or pier.number(5, 0):
            draft.warn(
                pier, name, "The skew or the debris of this pier is left out.", "Widen it in the table piers."
            )
    draft.add(
        "structures",
        name=name,
        type="bridge",
        length=width,
        coefficient=weir,
        **_methods(draft, group, name),
        **place,
    )


def _methods(draft: ModelDraft, group: Group, name: str) -> dict[str, Any]:
    if (given := group.get("BR Coef")) is None:
        return {}
    # Files older than version 3 have no field for WSPRO.
    late = int(given.word(5) == "" and given.value.count(",") >= 11)
    fields: dict[str, Any] = {"sluice": given.number(5 + late), "orifice": given.number(6 + late)}
    fields["high_flow"] = "energy" if given.number(7 + late, 0) else "pressure"
    fields["pier_drag"] = given.number(8 + late) if given.number(1, 0) else np.nan
    fields["yarnell"] = given.number(3) if given.number(2, 0) else np.nan
    fields["low_flow"] = LOW_FLOWS.get(int(given.number(9 + late, 0)), "highest")
    if not fields.get({"momentum": "pier_drag", "yarnell": "yarnell"}.get(fields["low_flow"], ""), 1) > 0:
        fields["low_flow"] = "energy"
    if late and given.number(4, 0) and fields["low_flow"] == "highest":
        draft.warn(given, name, "The WSPRO method is left out, and the highest of the others is taken.")
    return fields


def _road(above: Node, deck: np.ndarray) -> np.ndarray:
    """The higher of the deck, the ground and any ground that carries no flow."""
    offsets = np.unique(
        np.r_[
            deck[:, 0],
            above.ground[:, 0],
            [np.nan_to_num(b[key]) for b in above.blocks for key in ("start", "end")],
        ]
    )
    offsets = offsets[(offsets >= above.ground[0, 0]) & (offsets <= above.ground[-1, 0])]
    places = np.repeat(offsets, 2)[1:-1]
    inside = places + np.tile([1e-6, -1e-6], len(offsets) - 1)
    top = np.interp(inside, *above.ground.T)
    if len(deck):
        top = np.maximum(top, np.interp(inside, deck[:, 0], deck[:, 1], -np.inf, -np.inf))
    for block in (block for block in above.blocks if block["type"] != "levee"):
        covered = ~(inside < block["start"]) & ~(inside > block["end"])
        top[covered] = np.maximum(top[covered], np.fmin(block["level"], top.max() + 10))
    return shapely.get_coordinates(
        shapely.simplify(shapely.linestrings(places, top), 1e-4, preserve_topology=False)
    )


def _weir(draft: ModelDraft, name: str, crest: np.ndarray, coefficient: float, place: dict[str, Any]) -> None:
    draft.add("structures", name=name, type="weir", coefficient=coefficient, **place)
    for offset, top in crest:
        draft.add("decks", structure=name, offset=offset, top=top)


def _culverts(draft: ModelDraft, group: Group, name: str, place: dict[str, Any], *keys: str) -> int:
    found, metre = group.all(*keys), draft.metre
    for one in found:
        single = one.key == "Culvert"
        own, shape = f"{name} {one.word(13 if single else 12)}".strip(), one.count(0)
        rise = one.needed(1, "rise") * metre
        size = {"diameter": rise}
        if shape != 1:
            label, filled = SHAPES.get(shape, ("", 1.0))
            size = {"height": rise, "width": filled * (one.number(2, 0) * metre or 2 * rise)}
            if label:
                draft.warn(
                    one, own, f"This {label} is taken as a box of the same rise and about the same area."
                )
        draft.add(
            "structures",
            name=own,
            type="culvert",
            **size,
            length=one.number(3) * metre,
            manning=one.number(4),
            entry_loss=one.number(5),
            exit_loss=one.number(6),
            crest=one.needed(9, "invert") * metre,
            crest_down=one.needed(11 if single else 10, "invert") * metre,
            count=1 if single else one.count(11),
            **place,
        )
    for extra in group.all("Culvert Bottom Depth", "Culvert Depth Blocked"):
        if extra.number(0, 0):
            draft.warn(
                extra,
                name,
                "The sediment or the rough bed in this culvert is left out.",
                "Change its size or its manning.",
            )
    group.all("Culvert Bottom n")
    return len(found)


def _gates(
    draft: ModelDraft, group: Group, node: Node | None, name: str, place: dict[str, Any], key: str
) -> None:
    """Their openings come with the flows."""
    for record in group.all(key):
        gate, metre = record.row(), draft.metre
        own = f"{name} {gate.word(0)}"
        if gate.number(8, 0):
            draft.warn(record, own, "This radial or overflow gate is taken as a slide gate.")
        draft.add(
            "structures",
            name=own,
            type="gate",
            width=gate.needed(1, "width") * metre,
            opening="0",
            crest=gate.needed(3, "invert") * metre,
            count=max(gate.count(13), 1),
            gate=(node, gate.word(0).casefold()),
            **place,
        )


def _inline(draft: ModelDraft, reach: Reach, node: Node, name: str) -> None:
    group, (above, _), metre = node.group, reach.around(node), draft.metre
    head = group.need("IW Dist…").row()
    distance = (head.number(0, 0) + head.number(1, 0) / 2) * metre
    place = {"reach": reach.name, "geometry": draft.layout.between(reach, above, distance)}
    _weir(
        draft,
        name,
        _road(above, group.need("#Inline Weir SE").pairs() * metre),
        _coefficient(draft, head.number(2)),
        place,
    )
    _culverts(draft, group, name, place, "IW Culv")
    _gates(draft, group, node, name, place, "IW Gate Name…")


def _lateral(draft: ModelDraft, reach: Reach, node: Node, name: str, spills: bool) -> None:
    """A piece of the weir at each section along it."""
    group, (above, _), metre = node.group, reach.around(node), draft.metre
    end = group.need("Lateral Weir End")
    goal = end.word(3) or (draft.geometry.reach(end).name if end.word(0) else "outside")
    if end.word(3) and goal not in {row["name"] for row in draft.rows["basins"]}:
        draft.warn(end, name, f"It spills into '{goal}', which is left out, so that water leaves the model.")
        goal = "outside"
    crest = group.need("Lateral Weir SE").pairs() * metre
    sections = reach.sections[reach.sections.index(above) :]
    along = np.r_[
        0,
        np.cumsum(
            [one.lengths[0 if group.number("Lateral Weir Pos", 0) < 2 else 2] for one in sections[:-1]]
        ),
    ]
    along += (crest[0, 0] if len(crest) else 0) - group.number("Lateral Weir Distance", 0) * metre
    edges = np.r_[-np.inf, (along[1:] + along[:-1]) / 2, np.inf]
    common = {
        "reach": reach.name,
        "to": goal,
        "flow": "forward" if group.number("Lateral Weir Flap Gates", 0) else "",
    }
    first, coefficient = len(draft.rows["structures"]), _coefficient(draft, group.number("Lateral Weir Coef"))
    for section, low, high in zip(sections, edges, edges[1:], strict=False):
        if len(crest) and (low := max(low, crest[0, 0])) < (high := min(high, crest[-1, 0])):
            ends = np.c_[[low, high], np.interp([low, high], *crest.T)]
            piece = np.r_[ends[:1], crest[(crest[:, 0] > low) & (crest[:, 0] < high)], ends[1:]]
            place = common | {"geometry": draft.layout.point(reach, section.chainage)}
            _weir(draft, f"{name} at {section.station}", piece, coefficient, place)
    place = common | {"geometry": draft.layout.point(reach, above.chainage)}
    _culverts(draft, group, name, place, "LW Culv")
    _gates(draft, group, node, name, place, "LW Gate Name…")
    if not spills:
        for row in draft.rows["structures"][first:]:
            row["count"] = 0
        message = "As in HEC-RAS with no flow optimisation, it takes no water."
        draft.problems.note(
            message, "To let it spill, empty its field count.", feature=name, **group.head.place
        )


def add_basins(draft: ModelDraft) -> None:
    """Add the storage areas to the model, as basins with their volumes."""
    metre, layout = draft.metre, draft.layout
    acre = 1000.0 if metre == 1 else ACRE * metre**2
    for group in draft.geometry.areas:
        name, table, outline = (
            group.head.word(0),
            group.get("Storage Area Vol Elev"),
            group.get("Storage Area Surface Line"),
        )
        if group.number("Storage Area Is2D", 0):
            group.all("…")
            draft.warn(group.head, name, "A 2D area is left out.", "Build it as a flood model.")
            continue
        floor, area = group.number("Storage Area Min Elev") * metre, group.number("Storage Area Area") * acre
        curve = np.array([(floor, 0), (floor + 10, 10 * area)])
        if group.number("Storage Area Type", 1) and table:
            curve = table.pairs() * (metre, acre * metre)
        if len(curve) < 2 or not np.isfinite(curve).all():
            draft.warn(group.head, name, "This storage area has no volumes, and is left out.")
            continue
        corners = outline.numbers(2 * outline.count(), width=16, per_line=2) if outline else np.empty(0)
        shape = (
            shapely.Polygon(layout.moved(corners.reshape(-1, 2))).buffer(0)
            if corners.size > 4
            else shapely.Polygon()
        )
        if shape.is_empty:
            x, y = np.array(next(iter(layout.lines.values())).bounds[:2]) - 150 * (
                1 + len(draft.rows["basins"])
            )
            shape = shapely.box(x, y, x + 100, y + 100)
        taken = shapely.union_all([row["geometry"] for row in draft.rows["basins"]])
        shape = shape if shape.difference(taken).is_empty else shape.difference(taken)
        draft.add(
            "basins", name=name, geometry=max(shapely.get_parts(shape), key=shapely.area), record=group.head
        )
        for level, volume in curve:
            draft.add("volumes", basin=name, level=level, volume=volume)


def add_connections(draft: ModelDraft) -> None:
    """Add the weirs and culverts between storage areas to the model."""
    basins = {row["name"]: row["geometry"] for row in draft.rows["basins"]}
    for group in draft.geometry.connections:
        name, ends = group.head.word(0), [group.text(f"Connection {way} SA") for way in ("Up", "Dn")]
        crest: Record | None = group.get("Conn Weir SE")
        if crest is None or not set(ends) <= set(basins):
            group.all("…")
            draft.warn(
                group.head, name, "This connection is not a weir between two storage areas, and is left out."
            )
            continue
        place = {
            "from": ends[0],
            "to": ends[1],
            "geometry": shapely.shortest_line(*map(basins.get, ends)).centroid,
        }
        _weir(
            draft,
            name,
            crest.pairs() * draft.metre,
            _coefficient(draft, group.number("Conn Weir Coef")),
            place,
        )
        _culverts(draft, group, name, place, "Connection Culv")
