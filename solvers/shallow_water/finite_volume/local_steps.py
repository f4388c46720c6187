"""Local time stepping: how long the next cycle is, and how many steps each block takes in it.

    step · frequency ≤ courant        frequency = (√(g h) · perimeter/2 + |u| · longest side) / area

A block's step must suit not only its own water but any that can reach it during the cycle. Blocks that no
water can reach sleep.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import GRAVITY, Record, inner
from solvers.shallow_water.finite_volume.layout import FLUXES, PREDICT, TOP_TIER, Plan, Work
from solvers.shallow_water.problem import DRY

ASLEEP = TOP_TIER + 1
BINS = 4  # in the histogram of steps, for each doubling
PLANNING = 0.4  # what planning a cycle costs, in steps of every block that is awake
SPREADING = 0.015  # what each doubling of the cycle adds, by widening the reach of the fast water
FEWEST_SHARED = 150  # cost for each thread; less is done before a thread has woken
ROUND_OFF = 1e-9  # share by which a step may be too long, so that round-off adds no step


@inner
def _cost(block: Record) -> int:
    return 4 if block.depth > DRY else 1


@inner
def _frequency(block: Record, depth: float, speed: float) -> float:
    return np.sqrt(GRAVITY * depth) * block.per_wave + speed * block.per_current


@inner
def _bin(ratio: float) -> int:
    """The logarithm of a ratio in BINS to a doubling, up to the top tier."""
    found = 0
    while ratio >= 2 and found < BINS * TOP_TIER:
        ratio, found = 0.5 * ratio, found + BINS
    return min(found + (ratio >= 2**0.25) + (ratio >= 2**0.5) + (ratio >= 2**0.75), BINS * TOP_TIER)


@inner
def _cheapest(work: Work, plan: Plan, highest: float, longest: float) -> tuple[float, int]:
    """The cycle and its top tier that need the fewest cell steps for each second."""
    shortest = work.clock[0].courant / highest
    if work.clock[0].runge_kutta or shortest >= longest:
        return min(shortest, longest), 0
    counts, awake = plan.histogram, 0
    for i in range(len(counts)):
        counts[i] = 0
    for block in work.blocks:
        if block.frequency > 0:
            counts[_bin(highest / block.frequency)] += 1
            awake += 1
    best, cycle, top = np.inf, shortest, 0
    for shift in range(BINS):
        for tiers in range(TOP_TIER + 1):
            steps = PLANNING * awake
            for i, count in enumerate(counts):
                steps += count << max(tiers - (i + shift) // BINS, 0)
            length = min(shortest * 2.0 ** (tiers - shift / BINS), longest)
            cost = steps / length * (1 + SPREADING * tiers)
            if cost < best:
                best, cycle, top = cost, length, tiers
    return cycle, top


@inner
def _spread(work: Work, plan: Plan, cycle: float) -> float:
    """Give each block the frequency of the water that can reach it. Returns the highest."""
    highest = 0.0
    for index, source in enumerate(work.blocks):
        if source.coming_depth <= DRY:
            continue
        celerity = np.sqrt(GRAVITY * source.coming_depth)
        reach = 1 + 0.5 * cycle * (celerity * source.per_wave + source.coming_speed * source.per_current)
        for k in range(plan.first_near[index], plan.first_near[index + 1]):
            if plan.hops[k] > reach:
                break
            block = work.blocks[plan.near[k]]
            depth = source.coming_head - block.lowest
            if depth > 0:
                wave = celerity if depth >= source.coming_depth else np.sqrt(GRAVITY * depth)
                block.frequency = max(
                    block.frequency, wave * block.per_wave + source.coming_speed * block.per_current
                )
                highest = max(highest, block.frequency)
    return highest


@inner
def _assign_tiers(work: Work, plan: Plan) -> None:
    clock, blocks = work.clock[0], work.blocks
    for block in blocks:
        block.tier = block.edge_tier = ASLEEP
    # Dry blocks beside the rest stay awake, to take in any water that comes all the same.
    margin = 3 if clock.runge_kutta else 1
    for index, block in enumerate(blocks):
        if block.frequency == 0:
            continue
        tier = clock.top
        while tier and block.frequency * clock.step * (1 << tier) > clock.courant * (1 + ROUND_OFF):
            tier -= 1
        clock.work += 1 << (clock.top - tier)
        block.tier, block.edge_tier = tier, min(block.edge_tier, tier)
        for k in range(plan.first_near[index], plan.first_near[index + 1]):
            if plan.hops[k] > margin:
                break
            other = blocks[plan.near[k]]
            other.tier = min(other.tier, clock.top)
            # An edge belongs to the first of its two blocks.
            other.edge_tier = min(other.edge_tier, tier if plan.near[k] < index else clock.top)
    for index, block in enumerate(blocks):
        block.mixed = block.tier != block.edge_tier
        for k in range(plan.first_near[index], plan.first_near[index + 1]):
            if block.tier == ASLEEP or plan.hops[k] > 1:
                break
            block.mixed |= plan.near[k] > index and blocks[plan.near[k]].tier != block.edge_tier


@inner
def _share_tasks(work: Work, plan: Plan) -> None:
    """List the tasks that are awake, and for each tier give the threads equal shares of those up to it."""
    clock, costs, count, threads = work.clock[0], plan.histogram, 0, plan.shares.shape[1] - 1
    for tier in range(TOP_TIER + 1):
        costs[tier] = 0
    for task in plan.tasks:
        block = work.blocks[task.block]
        tier = block.edge_tier if task.phase == FLUXES else block.tier
        if tier != ASLEEP:
            plan.awake[count] = task
            plan.awake[count].tier = tier
            costs[tier] += _cost(block)
            count += 1
    total = 0
    for tier in range(clock.top + 1):
        total += costs[tier]
        sharing, thread, done = max(min(threads, total // FEWEST_SHARED), 1), 1, 0
        for index in range(count):
            if thread == sharing:
                break
            task = plan.awake[index]
            if task.phase == PREDICT and done * sharing >= total * thread:
                plan.shares[tier, thread] = index
                thread += 1
            if task.tier <= tier:
                done += _cost(work.blocks[task.block])
        for idle in range(thread, threads + 1):
            plan.shares[tier, idle] = count


@inner
def schedule(work: Work, plan: Plan, longest: float, remaining: float) -> float:
    """Set the clock and the tasks for a cycle of at most `longest`, and return its length."""
    clock, highest = work.clock[0], 1e-30
    for index, block in enumerate(work.blocks):
        wet = block.coming_depth > DRY or block.coming_depth > block.depth
        block.frequency = _frequency(block, block.coming_depth, block.coming_speed) if wet else 0.0
        highest = max(highest, block.frequency)
        work.started[index] = 0.0
    cycle, _ = _cheapest(work, plan, highest, longest)
    highest = max(highest, _spread(work, plan, cycle))
    if clock.steps == 0:  # water that starts from rest can soon be much faster than its waves
        cycle = min(cycle, clock.courant / highest / 4)
        clock.horizon = cycle
    cycle, clock.top = _cheapest(work, plan, highest, cycle)
    cycle = remaining / np.ceil(remaining / cycle - ROUND_OFF)
    clock.step = cycle / (1 << clock.top)
    clock.horizon = min(2 * clock.horizon, clock.courant / highest * (1 << TOP_TIER))
    _assign_tiers(work, plan)
    _share_tasks(work, plan)
    return cycle
