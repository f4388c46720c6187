"""Bridges, set into the sections beside them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gistools.network.geometry.grid import locate
from gistools.network.geometry.locate import Place
from gistools.network.geometry.topology import EXACT
from gistools.network.sections.assemble import Cut
from gistools.network.structures.locate import PlacedStructure
from gistools.problems import Problems
from gistools.reading.inputs import Layer
from solvers.channel.network import Network
from solvers.channel.sections.section import Section, find_divisions
from solvers.channel.structures.bridge import Bridge, rate_bridge
from solvers.channel.structures.bridge_openings import Face, Opening

LOSSES = (0.3, 0.5)  # of contraction and expansion, as the manual advises at a bridge
DECK = 10.0  # m along the flow


def _around(cuts: list[Cut], chainage: float) -> tuple[Cut, Cut] | None:
    after = next((i for i, cut in enumerate(cuts) if cut.chainage >= chainage - EXACT), 0)
    return (cuts[after - 1], cuts[after]) if after and cuts[after].source != "canal" else None


def at_sections(one: PlacedStructure, cuts: list[list[Cut]]) -> PlacedStructure:
    """Move a bridge to just above the section below it, for a grid with points at the sections alone."""
    if one.given.structure.type != "bridge" or not (
        pair := _around(cuts[one.start.reach], one.start.chainage)
    ):
        return one
    place = Place(one.start.reach, pair[1].chainage - 5 * EXACT)
    fields = one.given.fields | {"between": pair, "chainage": one.start.chainage}
    return replace(one, given=replace(one.given, fields=fields), start=place, end=place)


def with_bridge_rating(
    one: PlacedStructure, network: Network, layer: Layer, problems: Problems
) -> PlacedStructure:
    """Give a bridge its rating, worked out from its openings. Other structures pass unchanged.

    `network` is not yet cut open at the structures.
    """
    if one.given.structure.type != "bridge":
        return one
    fields, place = one.given.fields, layer.place(one.given.row)
    link, share = locate(network, one.start)
    deck, point = fields.get("length", DECK), network.link_start[link] + round(share)
    losses = LOSSES if network.ways is None or not network.ways[link, 3:].any() else network.ways[link, 3:]
    if "between" in fields:
        above, below = fields["between"]
        span = below.chainage - above.chainage
        length = np.nan_to_num(above.lengths[1], nan=span)
        deck = min(deck, length)
        before = float(
            np.clip((fields["chainage"] - above.chainage) / span * length - deck / 2, 0, length - deck)
        )
        sections, lengths = (above.section, below.section), (before, deck, length - deck - before)
    else:
        nearest = network.sections[network.between[point, round(network.weight[point])]]
        sections, lengths = (_lifted(nearest, network.bed[point] - nearest.bed),) * 2, (0.0, deck, 0.0)
    faces = [
        _face(fields, side, section)
        for side, section in zip(("upstream", "downstream"), sections, strict=True)
    ]
    if any((np.diff(face.deck[:, 0]) < 0).any() or len(face.deck) < 2 for face in faces):
        problems.error(
            "Its rows in decks do not run from left to right.",
            "Give two or more for each side, in order of offset.",
            **place,
        )
        return one
    openings = [Opening(face) for face in faces]
    if any(opening.clear_width == 0 for opening in openings):
        spans = fields.get("low_chord", np.inf) > sections[0].bed and np.isinf(
            openings[0].top[openings[0].ground.height[:-1].argmin()]
        )
        cure = (
            f"The bed there is at {sections[0].bed:.2f} m. Check its levels, and that its offsets are "
            "the section's."
        )
        (problems.warning if spans else problems.error)("No part of its deck spans the water.", cure, **place)
    options: dict[str, Any] = {
        name: fields[name]
        for name in ("orifice", "sluice", "pier_drag", "yarnell", "low_flow")
        if name in fields
    }
    options |= {
        "weir": fields.get("coefficient", Bridge.weir),
        "pressure": fields.get("high_flow") != "energy",
    }
    bridge = Bridge(faces[0], faces[1], lengths, losses[0], losses[1], **options)
    structure = replace(one.given.structure, curve=rate_bridge(bridge))
    return replace(
        one, given=replace(one.given, structure=structure, fields=fields | {"soffit": openings[0].soffit})
    )


def _lifted(section: Section, rise: float) -> Section:
    if section.table is not None:  # a bridge needs the ground itself, divided at its banks
        section = replace(section, table=None, divisions=find_divisions(section.offset, section.elevation))
    blocks = tuple(block._replace(level=block.level + rise) for block in section.blocks)
    return replace(section, elevation=section.elevation + rise, blocks=blocks)


def _face(fields: dict[str, Any], side: str, section: Section) -> Face:
    def own(role: str) -> list[dict[str, Any]]:
        """One side's rows serve both if the other has none."""
        rows = fields.get(f"{role}_rows", [])
        return [row for row in rows if row["side"] in ("", side)] or rows

    solid, (first, last) = section.elevation.min() - 1, section.offset[[0, -1]]
    middle = section.offset[section.elevation == section.bed].mean()
    middle = np.mean(section.banks) if section.banks and np.isfinite(section.banks).all() else middle
    if rows := own("decks"):
        deck = np.nan_to_num([(row["offset"], row["top"], row["low_chord"]) for row in rows], nan=solid)
    else:
        top, low = fields["deck"], fields["low_chord"]
        left, right = np.clip(middle + fields.get("width", np.inf) * np.array([-0.5, 0.5]), first, last)
        deck = np.column_stack(
            [[first, left, left, right, right, last], [top] * 6, [solid, solid, low, low, solid, solid]]
        )

    shapes: dict[float, list[tuple[float, float]]] = {}
    for row in own("piers"):
        shapes.setdefault(row["offset"], []).append((row["level"], row["width"]))
    if not shapes and "piers" in fields:
        fine = np.union1d(np.linspace(first, last, 2001), deck[:, 0])
        clear = fine[
            np.interp(fine, deck[:, 0], deck[:, 2]) > np.interp(fine, section.offset, section.elevation)
        ]
        places = np.linspace(clear[0], clear[-1], round(fields["piers"]) + 2)[1:-1] if len(clear) else clear
        shapes = {place: [(np.nan, fields["pier_width"])] for place in places}
    piers = []
    for place, given in shapes.items():
        # A pier goes on down to the ground, and up to the deck.
        shape = np.array(sorted(given))
        inner = shape[np.isfinite(shape[:, 0]) & (shape[:, 0] > solid) & (shape[:, 0] < deck[:, 1].max())]
        piers.append((place, np.r_[[(solid, shape[0, 1])], inner, [(deck[:, 1].max(), shape[-1, 1])]]))
    return Face(section, deck, tuple(piers))
