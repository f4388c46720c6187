"""The terms of the momentum equation over each link, as metres of head from its start to its end.

    η₁ − η₂ = Δx Q|Q|/K² + Δx/(gA) ∂Q/∂t + Δ(Q²/A)/(gA)

Friction includes transition losses. Each is worked out from the flow on its own, so how well they add up
shows how well the grid resolves it.
"""

from __future__ import annotations

import numpy as np

from solvers.channel.output import FILM
from solvers.channel.sections.section import Floats
from solvers.channel.sections.tables import (
    conveyance,
    conveyance_weights,
    flow_length,
    look_up,
    transition_loss,
    velocity_head,
)
from solvers.channel.state import NetworkState
from solvers.compiled import GRAVITY, compiled

TERMS = ("friction", "acceleration", "convection", "level_difference")


@compiled
def momentum_terms(net: NetworkState, level: Floats, box: bool) -> Floats:
    """Work out each of TERMS for each link, in metres. A link with a dry end has none."""
    terms = np.zeros((4, len(net.links)))
    for i, link in enumerate(net.links):
        span, first, second = net.spans[i], net.points[link.start], net.points[link.start + 1]
        start_depth, end_depth = level[link.start] - first.bed, level[link.start + 1] - second.bed
        if min(start_depth, end_depth) <= FILM:
            continue
        start, end = look_up(net.rows, first, start_depth), look_up(net.rows, second, end_depth)
        drop, area = level[link.start] - level[link.start + 1], 0.5 * (start.area + end.area)
        upper, lower, point = (start, end, first) if link.discharge >= 0 else (end, start, second)
        weights = conveyance_weights(
            conveyance(upper), conveyance(lower), min(start_depth, end_depth), drop * np.sign(link.discharge)
        )
        mean = weights[0] * conveyance(upper) + weights[1] * conveyance(lower)
        rate = link.acceleration
        if not box:
            rate = upper.area * rate + link.velocity * upper.width * net.nodes[point.node].rate
        carried = (
            end.alpha * span.end_discharge**2 / end.area - start.alpha * span.start_discharge**2 / start.area
        )
        terms[0, i] = link.length * link.discharge * abs(link.discharge) / mean**2
        terms[0, i] *= flow_length(net.rows, span, first, second, start_depth, end_depth)
        heads = velocity_head(upper, link.discharge), velocity_head(lower, link.discharge)
        terms[0, i] += np.sign(link.discharge) * transition_loss(span, *heads)
        terms[1, i] = link.length * rate / (GRAVITY * area)
        terms[2, i] = carried / (GRAVITY * area)
        terms[3, i] = drop
    return terms
