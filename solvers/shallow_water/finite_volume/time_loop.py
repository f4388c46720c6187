"""The loop through time of the finite volumes, by MUSCL-Hancock or by Shu and Osher's (1988) three stages:

    U₁ = E(U)        U₂ = ¾ U + ¼ E(U₁)        U′ = ⅓ U + ⅔ E(U₂)

E is one step of Euler's. With those stages, all blocks take the same step.
"""

from __future__ import annotations

from numba import int64, prange

from solvers.compiled import Records, compiled, inner, kernel, parallel, pasted
from solvers.shallow_water.finite_volume import layout
from solvers.shallow_water.finite_volume.fluxes import compute_fluxes
from solvers.shallow_water.finite_volume.forcing import anticipate_forcing, close_cycle, open_cycle
from solvers.shallow_water.finite_volume.layout import FLUXES, PREDICT, Plan, Work, read_rows
from solvers.shallow_water.finite_volume.local_steps import ASLEEP, schedule
from solvers.shallow_water.finite_volume.reconstruction import predict
from solvers.shallow_water.finite_volume.simd import (
    WIDTH,
    load,
    maximum,
    store,
    where,
)
from solvers.shallow_water.finite_volume.update import update, write_group
from solvers.shallow_water.problem import DRY

SHORTEST_STEP = 1e-7  # s: a run that needs shorter steps would never end
# The stages of Shu and Osher (1988): when each is, its weight in the step, and the share of the start in it.
_STAGES = ((0.0, 1 / 6, 0.0), (1.0, 1 / 6, 3 / 4), (0.5, 2 / 3, 1 / 3))


@kernel
def _perform(work: Work, tasks: Records, beginning: int, ending: int, own: int, postponed: Records) -> int:
    """Do the tasks of the tiers that are due, but postpone those that need blocks before `own`."""
    count = 0
    for task in tasks:
        if task.tier > (beginning if task.phase <= FLUXES else ending):
            continue
        if task.lowest < own:
            postponed[count] = task
            count += 1
        elif task.phase == PREDICT:
            predict(work, task.block)
        elif task.phase == FLUXES:
            compute_fluxes(work, task.block)
        else:
            update(work, task.block)
    return count


@inner
def _perform_share(work: Work, plan: Plan, beginning: int, ending: int, thread: int) -> None:
    first, stop = plan.shares[max(beginning, ending), thread : thread + 2]
    plan.postponed_ends[thread] = first
    if first < stop:
        own = int64(plan.awake[first].block if thread else 0)
        plan.postponed_ends[thread] += _perform(
            work, plan.awake[first:stop], beginning, ending, own, plan.postponed[first:stop]
        )


@parallel
def _perform_shares(work: Work, plan: Plan, beginning: int, ending: int) -> None:
    for thread in prange(len(plan.postponed_ends)):
        _perform_share(work, plan, beginning, ending, int64(thread))


@compiled
def _sweep(work: Work, plan: Plan, beginning: int, ending: int) -> None:
    """Begin the steps of some tiers and end those of others. Threads change no bit of the result."""
    shares = plan.shares[max(beginning, ending)]
    if shares[1] == shares[-1]:
        _perform_share(work, plan, beginning, ending, int64(0))
        return
    _perform_shares(work, plan, beginning, ending)
    for thread in range(1, len(plan.postponed_ends)):
        tasks = plan.postponed[shares[thread] : plan.postponed_ends[thread]]
        _perform(work, tasks, beginning, ending, int64(0), tasks)


@inner
def _due(substep: int, top: int) -> int:
    """The highest tier whose steps begin or end here."""
    tier = 0
    while tier < top and substep % (2 << tier) == 0:
        tier += 1
    return tier


@pasted
def _hancock(work: Work, plan: Plan) -> None:
    clock = work.clock[0]
    clock.elapsed = 0.0
    for substep in range(1 << clock.top):
        _sweep(work, plan, _due(substep, clock.top), _due(substep + 1, clock.top))
        clock.elapsed += clock.step


@inner
def _blend(work: Work, plan: Plan, share: float) -> None:
    """Go back part of the way to the saved state, in depth and momentum. With no share, save the state."""
    for index, block in enumerate(work.blocks):
        if block.tier == ASLEEP:
            continue
        for group in range(index * layout.GROUPS, (index + 1) * layout.GROUPS):
            if share == 0:
                for cell in range(WIDTH * group, WIDTH * (group + 1)):
                    store(plan.saved, cell, load(work.state, cell))
                continue
            old, _, old_u, old_v = read_rows(plan.saved, WIDTH * group, 1)
            new, _, u, v = read_rows(work.state, WIDTH * group, 1)
            depth = new + share * (old - new)
            weight, wet = share * old / maximum(depth, DRY), where(depth > DRY, 1.0, 0.0)
            write_group(
                work, group, depth, wet * (u + weight * (old_u - u)), wet * (v + weight * (old_v - v))
            )


@pasted
def _runge_kutta(work: Work, plan: Plan) -> None:
    clock, due, not_due = work.clock[0], int64(0), int64(-1)
    _blend(work, plan, 0.0)
    clock.tracking = False
    for moment, weight, share in _STAGES:
        clock.elapsed, clock.weight = moment * clock.step, weight
        _sweep(work, plan, due, due)
        if share:
            _blend(work, plan, share)
    clock.elapsed, clock.tracking, clock.moving = 0.0, True, False
    _sweep(work, plan, not_due, due)
    clock.moving = True


@compiled
def advance(work: Work, plan: Plan, stop: float, pause: float, budget: int) -> bool:
    """Step up to `stop` exactly, or until past `pause` or `budget` tasks. False if the step collapsed.

    With no time to go, it takes note of the state and works out the discharges.
    """
    clock, due, not_due = work.clock[0], int64(0), int64(-1)
    if stop == clock.time:
        clock.moving = False
        _perform(work, plan.tasks, not_due, due, due, plan.postponed)
        anticipate_forcing(work, plan, 0.0)
        _perform(work, plan.tasks, due, not_due, due, plan.postponed)
        clock.moving = True
    while clock.time < min(stop, pause) and budget > 0:
        remaining = stop - clock.time
        longest = min(clock.horizon, clock.largest_step, remaining)
        anticipate_forcing(work, plan, longest)
        cycle = schedule(work, plan, longest, remaining)
        if not clock.horizon > SHORTEST_STEP:
            return False
        open_cycle(work, plan, cycle)
        if clock.runge_kutta:
            _runge_kutta(work, plan)
        else:
            _hancock(work, plan)
        close_cycle(work, plan, cycle)
        clock.time = stop if cycle == remaining else clock.time + cycle
        clock.steps += 1 << clock.top
        budget -= (plan.shares[0, -1] << clock.top) + len(work.blocks) // 8 + 1
    return True
