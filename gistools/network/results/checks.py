"""Warnings about a model as a whole, most of which only a solved one can give."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from gistools.network.channels import Channels
from gistools.network.sections.assemble import Cut
from gistools.problems import Problems, listing
from solvers.channel.network import Flow

CUT_OFF = 0.15  # share of a section's water that may stand apart from its channel without a warning
SAW_TOOTH = 1.0  # fall of the surface in one link, over the depth, beyond which the plain average zigzags
FORK_TOLERANCE = 0.1  # m
TRICKLE = 1e-3  # share of the largest discharge
SHORTFALL = 1e-3  # share of a demand


def require_control(channels: Channels, problems: Problems) -> None:
    """Report each separate network in which nothing sets the level, as steady flow needs that."""
    if not any(problem.layer in ("boundaries", "structures", "tides") for problem in problems.errors):
        for point in channels.uncontrolled():
            problems.error(
                "No boundary sets the level in this network.",
                "Put a level, normal_depth, critical or rating boundary where the water leaves.",
                **channels.place(point),
            )


def _drawn(channels: Channels, surfaces: np.ndarray) -> dict[int, list[tuple[Cut, np.ndarray]]]:
    """For each feature, its sections with their level in each surface."""
    network, found = channels.network, dict[int, list[tuple[Cut, np.ndarray]]]()
    for i, (reach, cuts) in enumerate(zip(channels.topology.reaches, channels.cuts, strict=True)):
        points = slice(*network.first_point[i : i + 2])
        # By a confluence, a generated section ends where the other river's water begins.
        joined = channels.topology.degree[[reach.start, reach.end]] > 2
        confluences = np.array([0, reach.line.length])[joined]
        drawn = [
            cut
            for cut in cuts
            if cut.line
            and not cut.is_slice
            and (cut.row >= 0 or (np.abs(confluences - cut.chainage) > cut.line.length / 2).all())
        ]
        levels = [
            np.interp([cut.chainage for cut in drawn], network.chainage[points], one[points])
            for one in surfaces
        ]
        found.setdefault(reach.feature, []).extend(zip(drawn, np.transpose(levels), strict=True))
    return found


def review_blocks(channels: Channels, flows: Sequence[Flow], problems: Problems) -> None:
    """Note the sections where the water stands just at the top of a levee or an ineffective area.

    Where a block is too low to hold the water and too high to be drowned, no level balances the energy.
    """
    for own in _drawn(channels, np.array([flow.level for flow in flows])).values():
        for cut, levels in own:
            tops = np.array([block.level for block in cut.section.blocks])
            poised = ((levels[:, None] > tops) & (levels[:, None] < tops + cut.section.ramp)).any(axis=1)
            if poised.any():
                flows_named = (
                    f" with {listing(np.array(channels.profiles)[poised])}" if channels.profiles else ""
                )
                problems.note(
                    "The water stands just at the top of a levee or an ineffective "
                    f"area{flows_named}, which then carries part of its flow.",
                    **channels.inputs.layers["sections"].place(cut.row),
                )


def review_forks(channels: Channels, flows: Sequence[Flow], problems: Problems) -> None:
    """Warn of forks whose arms start at different levels, where the split of the flow was not found."""
    network = channels.network
    first, junction = network.end_points[:, 0], network.junctions[:, 0]
    if not network.oriented:
        return
    level = np.array([flow.level[first] for flow in flows])
    wet = level - network.bed[first] > FORK_TOLERANCE
    for fork in np.flatnonzero(np.bincount(junction) > 1):
        arms = junction == fork
        apart = np.where(wet[:, arms], level[:, arms], -np.inf).max(axis=1) - level[:, arms].min(axis=1)
        flowing = np.array([flow.discharge[first[arms]] >= 0 for flow in flows]).all(axis=1)
        if (gap := apart[flowing].max(initial=0)) > FORK_TOLERANCE:
            problems.warning(
                f"The arms of the fork at its start are up to {gap:.2f} m apart in level, as no water was "
                "let run backwards up either. Levels and flows in both are in doubt.",
                "Check that the lines really meet here, or run the model as unsteady.",
                **channels.place(int(first[arms][0])),
            )


def review_gaps(channels: Channels, flows: Sequence[Flow], problems: Problems) -> None:
    """Warn where the water falls by more than its depth from one section to the next.

    The plain average of conveyance makes a saw-tooth profile where the sections are far apart.
    """
    network, start = channels.network, channels.network.link_start
    level = np.array([flow.level for flow in flows])
    flowing = np.array([flow.discharge[start] != 0 for flow in flows])
    depth = level - network.bed
    fall = np.abs(level[:, start] - level[:, start + 1])
    coarse = (fall > SAW_TOOTH * np.maximum(depth[:, start], depth[:, start + 1])) & flowing
    points = start[coarse.any(axis=0) & network.plain]
    for reach in np.unique(network.reach[points]):
        own = points[network.reach[points] == reach]
        problems.warning(
            f"In {len(own)} of its gaps between sections, the first at chainage "
            f"{channels.chainage[own[0]]:,.0f} m, the water falls by more than its depth. Depths there are "
            "not reliable.",
            "Add sections, or set [grid] interpolate = true.",
            **channels.place(own[0]),
        )


def review_levels(channels: Channels, highest: np.ndarray, problems: Problems) -> None:
    """Warn of water above the end of a section or the top of a rating, and of pools apart from the channel.

    `highest` is the highest level at each point.
    """
    for feature, own in _drawn(channels, highest[None]).items():
        drawn, levels = [cut for cut, _ in own], [level[0] for _, level in own]
        over = np.array(
            [level - cut.section.elevation[[0, -1]].min() for cut, level in zip(drawn, levels, strict=True)]
        )
        apart = np.array([_cut_off(cut, level) for cut, level in zip(drawn, levels, strict=True)])
        place = channels.inputs.layers["reaches"].place(feature)
        if topped := [cut for cut, height in zip(drawn, over, strict=True) if height > 1e-3]:
            problems.warning(
                f"Water stands above an end of the sections {listing(cut.name for cut in topped)}, by up to "
                f"{over.max():.2f} m at '{drawn[over.argmax()].name}'. They were extended with vertical "
                "walls.",
                "If it can really spread further, the levels are too high: draw longer sections.",
                **place | {"geometry": drawn[over.argmax()].line},
            )
        if split := [cut.name for cut, share in zip(drawn, apart, strict=True) if share > CUT_OFF]:
            problems.warning(
                f"Up to {apart.max():.0%} of the water in the sections {listing(split)} is in low ground "
                "apart from "
                "the channel, and counts as flowing.",
                "If water cannot flow there, the levels are too low: end the sections on the bank.",
                **place | {"geometry": drawn[apart.argmax()].line},
            )
    for end, boundary in zip(channels.ends, channels.forcing.boundaries, strict=True):
        if end.type == "rating" and highest[boundary.point] > end.rating[-1, 0] + 1e-3:
            problems.warning(
                f"The level reaches {highest[boundary.point]:.2f} m, above the rating, which was extended "
                "in a straight line.",
                "Add higher rows to the rating.",
                **channels.inputs.layers["boundaries"].place(end.row),
            )


def _cut_off(cut: Cut, level: float) -> float:
    """The share of a section's wet area that lies outside its largest pool."""
    if cut.section.blocks:  # the user has said where water flows
        return 0.0
    depth = np.maximum(level - cut.section.elevation, 0)
    area = 0.5 * (depth[1:] + depth[:-1]) * np.diff(cut.section.offset)
    return 1 - np.bincount(np.cumsum(depth[:-1] == 0), area).max() / area.sum() if area.any() else 0.0


def review_flows(channels: Channels, flows: Sequence[Flow], problems: Problems) -> None:
    """Warn of level boundaries that are not met, in steady flows or at the end of an unsteady run."""
    layers = channels.inputs.layers
    level = np.array([flow.level for flow in flows])
    for end, boundary in zip(channels.ends, channels.forcing.boundaries, strict=True):
        deviation = np.abs(level[:, boundary.point] - end.values[-len(flows) :]).max()
        if end.type == "level" and deviation > 0.02:
            why = (
                "A level beside a discharge counts only where the inflow is supercritical"
                if end.is_jet
                else "The flow leaves at or beyond critical"
            )
            problems.warning(
                f"{why}, so the level there is {deviation:.2f} m from the one given.",
                **layers["boundaries"].place(end.row),
            )


def flowing_froude(flow: Flow) -> np.ndarray:
    """Give the Froude number at each point, or 0 in a trickle or the film of a wetting front."""
    return np.where(np.abs(flow.discharge) > TRICKLE * np.abs(flow.discharge).max(), flow.froude, 0)


def review_regime(channels: Channels, froude: np.ndarray, problems: Problems) -> None:
    """Note where the flow is supercritical. `froude` is each point's highest, over all flows or times."""
    network = channels.network
    rapid = (froude > 0.99) & (network.junction < 0)
    for i in np.unique(network.reach[rapid]):
        points = np.flatnonzero(rapid & (network.reach == i))
        low, high = channels.chainage[points[[0, -1]]]
        problems.note(
            f"The flow is critical or faster at {len(points)} of its points, from chainage {low:,.0f} to "
            f"{high:,.0f} m "
            f"(Froude number up to {froude[points].max():.1f}).",
            **channels.place(points[0])
            | {"geometry": shapely.Point(channels.coordinates[points[froude[points].argmax()]])},
        )


def review_deliveries(
    channels: Channels, wanted: np.ndarray, taken: np.ndarray, unit: str, problems: Problems
) -> dict[str, float]:
    """Warn of offtakes that ran short, and return by how much. The arrays hold boundaries, then sources."""
    owners = [("boundaries", end.row, end.name) for end in channels.ends]
    owners += [("sources", feed.row, feed.name) for feed in channels.feeds]
    shortfalls = {}
    for (role, row, name), asked, got in zip(owners, wanted, taken, strict=True):
        if asked - got > SHORTFALL * asked > 0:
            shortfalls[name] = float(asked - got)
            problems.warning(
                f"It asks for {_amount(asked)} {unit} but gets {_amount(got)}, a shortfall of "
                f"{1 - got / asked:.1%}, as the channel runs dry there.",
                **channels.inputs.layers[role].place(row),
            )
    return shortfalls


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
