"""Checks of a barrage's waterway and floors: what gives reason to doubt a design that passes."""

from __future__ import annotations

import numpy as np

from gistools.barrage.design import Design
from gistools.problems import Problems
from gistools.schema.barrage import WaterwayTable
from solvers.headworks.least_cost import LeastCostSearch
from solvers.headworks.waterway import Waterway

DROWNED_AFFLUX = 1.1  # times the afflux allowed: the drowned one is an upper bound, so a little over may pass
KHOSLA_MARGIN = 1.05  # by which the solver may exceed Khosla's method with no warning
DEEP_PILE = 2  # times the least pile, beyond which it may not be possible to drive


def check_waterway(waterway: Waterway, wanted: WaterwayTable, problems: Problems) -> None:
    """Warn where the under-sluice's share is outside its limits, or the tailwater drowns the crests."""
    passed = waterway.discharge(waterway.sluice)
    if passed < wanted.least_share * waterway.river.flood or waterway.share > wanted.greatest_share:
        problems.warning(
            f"The under-sluice has {waterway.share:.0%} of the capacity, outside the shares of [waterway].",
            "Give it other bays.",
        )
    if not (afflux := waterway.afflux_needed(drowned=True)) <= DROWNED_AFFLUX * waterway.river.afflux:
        counts = range(waterway.weir.count, 20 * waterway.weir.count)
        wider = (waterway.with_bays(waterway.sluice.count, count) for count in counts)
        enough = next((one for one in wider if one.afflux_needed(drowned=True) <= one.river.afflux), None)
        problems.warning(
            f"The tailwater drowns the crests, so the afflux may be up to {afflux:.2f} m.",
            f"Set [weir] bays = {enough.weir.count} to be sure of it." if enough else "Allow more afflux.",
        )


def check_design(design: Design, search: LeastCostSearch, problems: Problems) -> None:
    """Warn where Khosla's method is unsafe on this ground, and note a pile that is unusually deep."""
    numerical, criteria, sizes = design.methods["Numerical"], design.part.criteria, design.floors.sizes[0]
    gradient = numerical.checks["exit gradient"].value[0]
    concrete = numerical.concrete[0] / design.best.concrete[0]
    if gradient > KHOSLA_MARGIN * criteria.exit_gradient or concrete > KHOSLA_MARGIN:
        problems.warning(
            f"Khosla's method is unsafe for the {design.name} on this ground: the solver finds an "
            f"exit gradient of {gradient:.3f}, and asks for {concrete - 1:+.0%} of concrete.",
            'Set [ground] uplift = "numerical".',
        )
    free = search.bounds[1] > search.bounds[0]
    if np.isinf(criteria.deepest_pile) and (free & (sizes > DEEP_PILE * design.part.least_sizes))[:2].any():
        problems.note(
            f"The cheapest {design.name} has a pile of {sizes[:2].max():g} m, and relies on its being tight.",
            "Set [floor] deepest_pile if that cannot be built.",
        )
