"""Gates and weirs, by the laws that the models use."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from solvers.calculators.checks import Answer, among, not_negative, one_of, positive, solve_rising
from solvers.structures import gates
from solvers.structures.laws import discharge as law_of
from solvers.structures.records import GATE_LAWS, Side, Structure, pack
from solvers.structures.weirs import ROOT_2G

WEIRS = ("weir", "sharp_weir", "duckbill", "side_weir", "v_notch")


def _side(level: float, bed: float, width: float) -> Side:
    """A rectangular channel."""
    return Side(float(level), float(bed), float(max(level - bed, 1e-12) * width), float(width))


def _flow(structure: Structure, start: Side, end: Side) -> float:
    rows, curves = pack([structure])
    return float(law_of(rows[0], curves, start, end, 1.0))


def gate(
    *,
    upstream: float,
    downstream: float = 0.0,
    width: float = 1.0,
    opening: float | None = None,
    discharge: float | None = None,
    channel_width: float | None = None,
    contraction: float = 0.61,
    law: str = "momentum",
) -> Answer:
    """Give the discharge under a slide gate, or the opening that passes one. Depths count from the sill."""
    positive(upstream=upstream, width=width, channel_width=channel_width, contraction=contraction)
    not_negative(downstream=downstream)
    one_of(opening=opening, discharge=discharge)
    among("law", law, GATE_LAWS)
    if downstream >= upstream:
        raise ValueError("downstream must be less than upstream.")
    if contraction > 1 or (channel_width or width) < width:
        raise ValueError("contraction can be at most 1, and channel_width no less than width.")
    up, down = (_side(depth, 0, channel_width or width) for depth in (upstream, downstream))
    structure = Structure("gate", crest=0.0, width=width, contraction=contraction, law=law)

    def flow(height: float) -> float:
        return _flow(replace(structure, opening=height), up, down)

    if opening is None:
        assert discharge is not None
        if discharge > flow(upstream):
            raise ValueError(
                f"Even clear of the water, it passes only {flow(upstream):.4g} m³/s at these depths."
            )
        opening = solve_rising(flow, discharge)
    row, passed = pack([replace(structure, opening=opening)])[0][0], flow(opening)
    exact, free, behind = gates.energy_momentum(row, float(opening), up.level, down.level, up, down)
    regime = "submerged" if exact < free else "free"
    if opening > gates.GRIP * upstream:
        regime, behind = "clear" if opening >= upstream else "barely in the water", downstream
    if law == "explicit" and (
        regime != "submerged" or gates.fitted(opening / upstream, downstream / upstream) < 1
    ):
        raise ValueError(
            "The explicit formula holds only for a submerged gate within the range that it was fitted to. "
            "Use the law momentum."
        )
    coefficient = float(passed / (width * min(opening, upstream) * ROOT_2G * np.sqrt(upstream)))
    return {
        "discharge": passed,
        "opening": opening,
        "regime": regime,
        "coefficient": coefficient,
        "depth_behind": behind,
    }


def weir(
    *,
    type: str = "weir",
    head: float | None = None,
    discharge: float | None = None,
    width: float | None = None,
    tailwater: float = 0.0,
    angle: float = 90.0,
    coefficient: float | None = None,
    height: float | None = None,
    channel_width: float | None = None,
) -> Answer:
    """Give the discharge over a weir, or the head that passes one.

    `head` and `tailwater` count from the crest. With no `height` of the crest above the bed, the water
    approaches from a still pool.
    """
    among("type", type, WEIRS)
    positive(width=width, angle=angle, coefficient=coefficient, height=height, channel_width=channel_width)
    one_of(head=head, discharge=discharge)
    if width is None and type != "v_notch":
        raise ValueError("Give width, the length of the crest.")
    if angle > 170 or (coefficient or 0) > 1.4:
        raise ValueError("angle can be at most 170°, and coefficient, which has no units, at most 1.4.")
    if not tailwater < (head or np.inf):
        raise ValueError("tailwater must be less than head.")
    structure = Structure(type, crest=0.0, width=width or 0.0, angle=angle, coefficient=coefficient or 0.0)

    def flow(level: float, tail: float = tailwater) -> float:
        channel = channel_width or width or np.inf
        sides = (
            _side(one, -(height or 1e9), channel if height or channel_width else np.inf)
            for one in (level, tail)
        )
        return _flow(structure, *sides)

    if head is None:
        assert discharge is not None
        head = solve_rising(flow, discharge, max(tailwater, 0.0))
    passed = flow(head)
    regime = "drowned" if passed < (1 - 1e-9) * flow(head, min(tailwater, 0.0)) else "free"
    sensitivity = (flow(head + 1e-7) / passed - 1) / 1e-7
    return {"discharge": passed, "head": head, "regime": regime, "sensitivity": sensitivity}
