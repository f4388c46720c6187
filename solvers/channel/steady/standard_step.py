"""The steady water surface along one reach, by the standard step (HEC-RAS Hydraulic Reference Manual).

    η₁ + α₁u₁²/2g = η₂ + α₂u₂²/2g + Δx Q|Q|/K² + u q/(gA) + C |Δ(αu²/2g)|

K is the average conveyance, Δx is weighted by the flow on the overbanks, q is inflow that joins without
momentum, and C is the coefficient of contraction or expansion. The subcritical surface is marched upstream
and the supercritical one downstream; where both exist, the greater momentum decides.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.channel.sections.tables import (
    Wet,
    blend,
    conveyance,
    conveyance_weights,
    first_moment,
    flow_length,
    froude_squared,
    look_up,
    transition_loss,
    velocity_head,
)
from solvers.channel.state import NetworkState
from solvers.compiled import GRAVITY, Record, Records, inlined, kernel, record

# gained_*: what the sources have added between the reach's start and each side of the point.
# control: 1 where no subcritical surface exists, and the depth is critical.
# merged: what other reaches add at a reach's end that shares the energy of the reach below.
# plain: conveyance is averaged with no limits. unmixed: inflow joins with no loss.
PROFILE_POINT = record("gained_before gained_after merged depth", flags="control plain unmixed")

THIN = 1e-9  # m: the least depth, so that a dry point has an area to divide by
DEEPEST = 1e5  # m: ends a search that cannot succeed
ROUND_OFF = 1e-12  # m of depth or energy
NEAR_CRITICAL = 0.8  # Fr² above which critical depth is found first, as the secant could cross it
SCAN = 32  # depths tried for the least energy, before the best is refined
MOST_SECANTS = 12  # before the root is bracketed instead
DEPTH_STEP = 0.03  # share of the depth that it may change by in one refined step
MOST_STEPS = 24  # per link
GOLDEN = 0.381966011250105  # (3 − √5)/2, of the golden-section search


class Position(NamedTuple):
    """A share of the way along a link, and the discharge that sets the velocity head there."""

    start: int
    share: float
    discharge: float


class Step(NamedTuple):
    """One step from a known position to an unknown one. Losses are positive for flow towards the known."""

    to: Position
    energy: float
    level: float
    depth: float
    area: float
    conveyance: float
    friction: float  # Δx Q|Q|
    mixing: float  # Q q / g
    supercritical: bool
    plain: bool
    link: int  # or −1 for one with no overbank lengths or transition losses
    stretch: float  # `_stretch` at the known place


@kernel
def _stretch(net: NetworkState, link: int, position: Position, depth: float) -> float:
    """The length weighted by the flow at one place, over the channel's."""
    span, first, second = net.spans[link], net.points[position.start], net.points[position.start + 1]
    start = flow_length(net.rows, span, first, first, depth, depth) if position.share < 1 else 0.0
    end = flow_length(net.rows, span, second, second, depth, depth) if position.share > 0 else 0.0
    return start + position.share * (end - start)


@kernel
def _section(net: NetworkState, position: Position, depth: float) -> Wet:
    if position.share == 0 or position.share == 1:
        return look_up(net.rows, net.points[position.start + int(position.share)], depth)
    start = look_up(net.rows, net.points[position.start], depth)
    return blend(start, look_up(net.rows, net.points[position.start + 1], depth), position.share)


@inlined
def _bed(net: NetworkState, position: Position) -> float:
    bed = net.points[position.start].bed
    return bed + position.share * (net.points[position.start + 1].bed - bed) if position.share > 0 else bed


@kernel
def _energy(net: NetworkState, position: Position, depth: float) -> float:
    return depth + velocity_head(_section(net, position, depth), position.discharge)


@kernel
def critical_depth(net: NetworkState, position: Position) -> float:
    """Find the depth of least specific energy, by a scan, as a compound section has several minima."""
    if position.discharge == 0:
        return 0.0
    top = 1e-3
    while _energy(net, position, top) > 1.5 * top and top < DEEPEST:
        top *= 2
    rise = _energy(net, position, top) / SCAN
    best, least = rise, np.inf
    for i in range(1, SCAN + 1):
        energy = _energy(net, position, i * rise)
        if energy < least:
            best, least = i * rise, energy
    low, high = best - rise, best + rise
    while high - low > 1e-7 * best:
        probe = best + GOLDEN * (high - best) if high - best > best - low else best - GOLDEN * (best - low)
        energy = _energy(net, position, probe)
        if energy < least:
            low, high = (best, high) if probe > best else (low, best)
            best, least = probe, energy
        else:
            low, high = (low, probe) if probe > best else (probe, high)
    return best


@kernel
def _energy_residual(net: NetworkState, step: Step, depth: float) -> tuple[float, float]:
    """The energy at the unknown place less what it should be, and Fr² there."""
    wet, level = _section(net, step.to, depth), _bed(net, step.to) + depth
    upper, lower, drop = conveyance(wet), step.conveyance, level - step.level
    if step.supercritical:  # supercritical flow is marched downstream, so that is the end to lean on
        drop = -drop
    elif step.friction < 0:
        upper, lower, drop = lower, upper, -drop
    upper_weight, lower_weight = conveyance_weights(upper, lower, min(depth, step.depth), drop)
    mean = 0.5 * (upper + lower) if step.plain else upper_weight * upper + lower_weight * lower
    loss, head = step.friction / max(mean**2, 1e-200), velocity_head(wet, step.to.discharge)
    if step.link >= 0:
        loss *= 0.5 * (step.stretch + _stretch(net, step.link, step.to, depth))
        known, span = step.energy - step.level, net.spans[step.link]
        loss += (
            transition_loss(span, head, known) if step.friction > 0 else -transition_loss(span, known, head)
        )
    loss += step.mixing / max(0.5 * (wet.area + step.area), 1e-100) ** 2
    return level + head - step.energy - loss, froude_squared(wet, step.to.discharge)


@kernel
def _root(net: NetworkState, step: Step, short: float, ample: float) -> float:
    """The depth between one that lacks energy and one that has too much, by false position and halving."""
    lack, spare = _energy_residual(net, step, short)[0], _energy_residual(net, step, ample)[0]
    depth = ample
    for i in range(200):
        depth = 0.5 * (short + ample) if i % 2 else (short * spare - ample * lack) / (spare - lack)
        residual = _energy_residual(net, step, depth)[0]
        if abs(residual) < ROUND_OFF or abs(ample - short) < ROUND_OFF:
            break
        if residual < 0:
            short, lack = depth, residual
        else:
            ample, spare = depth, residual
    return depth


@kernel
def _subcritical(net: NetworkState, step: Step) -> tuple[float, bool]:
    """The depth, and whether it is critical for want of a subcritical one."""
    depth, slope = step.depth, 1.0
    residual, froude2 = _energy_residual(net, step, depth)
    for _ in range(MOST_SECANTS):  # the secant method, which settles most steps at once
        change = -residual / slope
        if froude2 > NEAR_CRITICAL or not abs(change) < 0.5 * depth:
            break
        if abs(change) < ROUND_OFF:
            return depth, False
        depth, before = depth + change, residual
        residual, froude2 = _energy_residual(net, step, depth)
        slope = max((residual - before) / change, 0.1)
    critical = max(critical_depth(net, step.to), THIN)
    if _energy_residual(net, step, critical)[0] >= 0:
        return critical, True
    low, high = critical, max(1.2 * critical, step.energy - _bed(net, step.to))
    while _energy_residual(net, step, high)[0] < 0 and high < DEEPEST:
        low, high = high, 2 * high
    return _root(net, step, low, high), False


@kernel
def _supercritical(net: NetworkState, step: Step) -> tuple[float, bool]:
    critical = max(critical_depth(net, step.to), THIN)
    if _energy_residual(net, step, critical)[0] >= 0:
        return critical, True
    short, ample = critical, 0.7 * critical
    while _energy_residual(net, step, ample)[0] < 0 and ample > THIN:
        short, ample = ample, 0.7 * ample
    return _root(net, step, short, ample), False


@inlined
def arriving(mark: Record, entering: float) -> float:
    """Give the discharge that reaches a point, before a source there changes it."""
    return max(entering + mark.gained_before, 0.0) + min(entering + mark.gained_after, 0.0) + mark.merged


@kernel
def _cross(
    net: NetworkState,
    profile: Records,
    index: int,
    entering: float,
    direction: int,
    depth: float,
    count: float,
    supercritical: bool,
) -> tuple[float, bool]:
    """March over a link in `count` steps, from the depth at its start (way +1) or at its end (−1)."""
    link = net.links[index]
    first, second = profile[link.start], profile[link.start + 1]
    start_flow, end_flow = entering + first.gained_after, entering + second.gained_before + second.merged
    start_head, end_head = arriving(first, entering), arriving(second, entering)
    upper = net.points[link.start + (start_flow + end_flow < 0)]
    joining = net.spans[index].joining + (0.0 if upper.is_end else net.ports[upper.node].point_supply)
    joining, lossy = joining * (not first.unmixed), index if link.lossy else -1
    share, control = (0.0 if direction > 0 else 1.0), False
    for _ in range(int(np.ceil(count))):
        here = Position(link.start, share, start_head + share * (end_head - start_head))
        ahead = min(max(share + direction / count, 0.0), 1.0)
        ahead = round(ahead) if min(ahead, 1 - ahead) < 1e-12 else ahead
        flow = (start_flow + 0.5 * (share + ahead) * (end_flow - start_flow)) * -direction
        wet, level, part = _section(net, here, depth), _bed(net, here) + depth, abs(ahead - share)
        there = Position(link.start, ahead, start_head + ahead * (end_head - start_head))
        mixing = -direction * part * joining * 0.5 * (here.discharge + there.discharge) / GRAVITY
        step = Step(
            to=there,
            energy=level + velocity_head(wet, here.discharge),
            level=level,
            depth=depth,
            area=wet.area,
            conveyance=conveyance(wet),
            friction=part * link.length * flow * abs(flow),
            mixing=mixing,
            supercritical=supercritical,
            plain=first.plain != 0,
            link=lossy,
            stretch=_stretch(net, index, here, depth) if link.lossy else 1.0,
        )
        depth, control = _supercritical(net, step) if supercritical else _subcritical(net, step)
        share = ahead
    return depth, control


@kernel
def _cross_finely(
    net: NetworkState,
    profile: Records,
    index: int,
    entering: float,
    direction: int,
    refine: bool,
    supercritical: bool,
) -> tuple[float, bool]:
    """`_cross` in as many steps as the change of depth calls for. A fractional count keeps it continuous."""
    known = profile[net.links[index].start + (direction < 0)].depth
    depth, control = _cross(
        net, profile, index, entering, direction, depth=known, count=1.0, supercritical=supercritical
    )
    count = min(abs(depth - known) / (DEPTH_STEP * max(min(depth, known), 1e-3)), MOST_STEPS)
    if refine and count > 1:
        return _cross(
            net, profile, index, entering, direction, depth=known, count=count, supercritical=supercritical
        )
    return depth, control


@kernel
def march_subcritical(
    net: NetworkState,
    profile: Records,
    reach: int,
    start: int,
    stop: int,
    entering: float,
    level: float,
    refine: bool,
) -> float:
    """Find the subcritical surface from a level at point `start` to `stop`, and give the level there.

    `entering` is the discharge at the reach's first point.
    """
    mark, point = profile[start], net.points[start]
    position = Position(start, 0.0, arriving(mark, entering))
    mark.depth, mark.control = max(level - point.bed, THIN), False
    if froude_squared(_section(net, position, mark.depth), position.discharge) > NEAR_CRITICAL:
        critical = critical_depth(net, position)
        mark.depth, mark.control = max(mark.depth, critical), mark.depth < critical * (1 + 1e-4)
    direction = 1 if stop > start else -1
    for i in range(start, stop, direction):
        index = min(i, i + direction) - reach
        profile[i + direction].depth, profile[i + direction].control = _cross_finely(
            net, profile, index, entering, direction, refine, False
        )
    return net.points[stop].bed + profile[stop].depth


@kernel
def _momentum(net: NetworkState, point: int, discharge: float, depth: float) -> float:
    wet = look_up(net.rows, net.points[point], depth)
    beta = (wet.alpha + 2) / 3  # to first order in the spread of velocities
    return beta * discharge**2 / (GRAVITY * wet.area) + first_moment(net.rows, net.points[point], depth)


@kernel
def march_supercritical(
    net: NetworkState,
    profile: Records,
    reach: int,
    start: int,
    stop: int,
    entering: float,
    excess: float,
    refine: bool,
) -> float:
    """Lay the supercritical surface over the subcritical one, downstream from `start` to `stop`.

    Water enters with `excess` energy over critical flow; what it leaves with is returned.
    """
    direction = 1 if stop > start else -1
    supercritical = False
    for i in range(start, stop + direction, direction):
        mark = profile[i]
        position = Position(i, 0.0, arriving(mark, entering))
        depth, choked = 0.0, True
        if position.discharge * direction <= 0:
            supercritical = False
            continue
        if i == start and excess > 0:
            bed = net.points[i].bed
            energy = bed + _energy(net, position, critical_depth(net, position)) + excess
            depth, choked = _supercritical(
                net,
                Step(
                    to=position,
                    energy=energy,
                    level=bed,
                    depth=0.0,
                    area=0.0,
                    conveyance=0.0,
                    friction=0.0,
                    mixing=0.0,
                    supercritical=True,
                    plain=False,
                    link=-1,
                    stretch=1.0,
                ),
            )
        elif supercritical:
            index = min(i, i - direction) - reach
            depth, choked = _cross_finely(net, profile, index, entering, direction, refine, True)
        supercritical = bool(mark.control)
        if not choked and (
            supercritical
            or _momentum(net, i, position.discharge, depth)
            > _momentum(net, i, position.discharge, mark.depth)
        ):
            mark.depth, supercritical = depth, True
    return (
        excess_energy(net, stop, arriving(profile[stop], entering), profile[stop].depth)
        if supercritical
        else 0.0
    )


@kernel
def excess_energy(net: NetworkState, point: int, discharge: float, depth: float) -> float:
    """Give the metres of energy that supercritical flow has over critical flow; zero if subcritical."""
    position = Position(point, 0.0, discharge)
    critical = critical_depth(net, position)
    return _energy(net, position, depth) - _energy(net, position, critical) if 0 < depth < critical else 0.0
