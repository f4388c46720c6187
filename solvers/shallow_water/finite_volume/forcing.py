"""What boundaries, sources and wind do in a cycle.

A boundary's discharge is shared among its edges by conveyance, length · C h^1.5, up to critical flow.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import GRAVITY, Record, inner
from solvers.shallow_water.finite_volume import layout
from solvers.shallow_water.finite_volume.boundary_fluxes import boundary_value, critical_depth
from solvers.shallow_water.finite_volume.layout import FIXED_ROWS, Plan, Work, flat_index
from solvers.shallow_water.finite_volume.simd import WIDTH, item
from solvers.shallow_water.problem import DISCHARGE, DRY, LEVEL, RATING, wind_stress

HALVINGS = 12  # of the level at which an inflow spreads over dry edges; it only sets their shares
LEAST_DRAG = 1e-12  # so that edges with no friction share a discharge by depth alone
PONDING = 0.01  # m: a source that could raise its cell by more in one cycle will also run off it


@inner
def _fixed(work: Work, cell: int, row: int) -> float:
    return item(work.fixed, flat_index(cell, row, FIXED_ROWS))


@inner
def _expect(work: Work, cell: int, depth: float, speed: float) -> None:
    block = work.blocks[cell >> layout.BLOCK_BITS]
    block.coming_depth, block.coming_speed = max(block.coming_depth, depth), max(block.coming_speed, speed)
    head = _fixed(work, cell, layout.BED) + depth + speed * speed / (2 * GRAVITY)
    block.coming_head = max(block.coming_head, head)


@inner
def _critical_flow(work: Work, edge: Record, level: float) -> float:
    depth = max(level - _fixed(work, edge.cell, layout.BED), 0.0)
    return edge.length * depth * np.sqrt(GRAVITY * depth)


@inner
def _mean_level(work: Work, members: np.ndarray) -> float:
    area = moment = 0.0
    for index in members:
        edge = work.boundary_edges[index]
        area += edge.length * work.state[edge.cell, 0]
        moment += edge.length * work.state[edge.cell, 0] * work.state[edge.cell, 1]
    return moment / max(area, 1e-300)


@inner
def _divide(work: Work, members: np.ndarray, inflow: float) -> None:
    """Share a boundary's discharge by conveyance. What the wet part cannot take runs into the lowest part."""
    total, capacity, low, width = 0.0, 0.0, np.inf, 0.0
    level = _mean_level(work, members)
    for index in members:
        edge = work.boundary_edges[index]
        depth, bed = work.state[edge.cell, 0], _fixed(work, edge.cell, layout.BED)
        if inflow > 0 and depth > DRY:  # more water where it stands higher would feed a sloshing
            depth = level - bed
        edge.share = 0.0
        if depth > DRY:
            drag = _fixed(work, edge.cell, layout.MANNING) * depth ** (-1 / 3) + _fixed(
                work, edge.cell, layout.CHEZY
            )
            edge.share = edge.length * depth * np.sqrt(depth / max(drag, LEAST_DRAG))
            capacity += _critical_flow(work, edge, bed + depth)
        total += edge.share
        if bed < low:
            low, width = bed, edge.length
    surplus = inflow - capacity
    for index in members:
        work.boundary_edges[index].share *= (capacity / inflow if surplus > 0 else 1.0) / max(total, 1e-300)
    if surplus <= 0:
        return
    high, total = low + max(critical_depth(surplus / width), DRY), 0.0
    for _ in range(HALVINGS):
        middle, flow = 0.5 * (low + high), 0.0
        for index in members:
            flow += _critical_flow(work, work.boundary_edges[index], middle)
        low, high = (middle, high) if flow < surplus else (low, middle)
    for index in members:
        total += _critical_flow(work, work.boundary_edges[index], high)
    for index in members:
        work.boundary_edges[index].share += (
            surplus / inflow * _critical_flow(work, work.boundary_edges[index], high) / total
        )


@inner
def anticipate_forcing(work: Work, plan: Plan, longest: float) -> None:
    """Tell each block of the deepest and fastest water that the forcing can bring within `longest`."""
    clock = work.clock[0]
    for block in work.blocks:
        block.coming_depth, block.coming_head, block.coming_speed = block.depth, block.head, block.speed
    for boundary in work.boundaries:
        value = max(
            boundary_value(boundary, clock, clock.time), boundary_value(boundary, clock, clock.time + longest)
        )
        members = plan.boundary_members[boundary.first : boundary.stop]
        if boundary.type == DISCHARGE or boundary.type == RATING:
            _divide(work, members, value if boundary.type == DISCHARGE else 0.0)
        for index in members:
            edge = work.boundary_edges[index]
            depth = work.state[edge.cell, 0]
            inflow, beyond = value * edge.share / edge.length, value - _fixed(work, edge.cell, layout.BED)
            if boundary.type == DISCHARGE and inflow > 0:
                depth = max(depth, critical_depth(inflow), 2 * DRY)
                _expect(work, edge.cell, depth, inflow / depth)
            elif boundary.type == LEVEL and beyond > 0:
                _expect(
                    work, edge.cell, beyond, max(np.sqrt(GRAVITY * beyond) - np.sqrt(GRAVITY * depth), 0.0)
                )
    for entry in plan.entries:
        source, age = plan.sources[entry.source], clock.time - clock.since
        inflow = entry.share * (source.value + max(source.trend * age, source.trend * (age + longest)))
        if inflow > 0:
            rise = inflow * longest * _fixed(work, entry.cell, layout.INVERSE_AREA)
            if rise > PONDING:  # it runs off before it piles up
                perimeter = (
                    2
                    * _fixed(work, entry.cell, layout.PER_WAVE)
                    / _fixed(work, entry.cell, layout.INVERSE_AREA)
                )
                rise = min(rise, 1.5 * critical_depth(inflow / perimeter))
            _expect(work, entry.cell, work.state[entry.cell, 0] + rise, 0.0)


@inner
def _source_discharge(work: Work, plan: Plan, entry: Record, cycle: float) -> float:
    clock, source = work.clock[0], plan.sources[entry.source]
    return entry.share * (source.value + source.trend * (clock.time + 0.5 * cycle - clock.since))


@inner
def open_cycle(work: Work, plan: Plan, cycle: float) -> None:
    """Set the sources and the wind to their means over the cycle that begins."""
    clock = work.clock[0]
    age = clock.time + 0.5 * cycle - clock.since
    clock.stress_x, clock.stress_y = wind_stress(
        clock.wind_x + age * clock.wind_trend_x, clock.wind_y + age * clock.wind_trend_y
    )
    for entry in plan.entries:
        rate = _source_discharge(work, plan, entry, cycle) * _fixed(work, entry.cell, layout.INVERSE_AREA)
        work.source_terms[
            entry.cell // WIDTH, layout.SUPPLY if rate > 0 else layout.DEMAND, entry.cell % WIDTH
        ] += abs(rate)


@inner
def close_cycle(work: Work, plan: Plan, cycle: float) -> None:
    """Book what each source gave, and share what a cell lost among those that asked for it."""
    for entry in plan.entries:
        rate, group, slot = (
            _source_discharge(work, plan, entry, cycle),
            entry.cell // WIDTH,
            entry.cell % WIDTH,
        )
        if rate > 0:
            entry.passed += rate * cycle
        elif rate < 0:
            entry.passed += (
                rate
                * work.source_terms[group, layout.TAKEN, slot]
                / work.source_terms[group, layout.DEMAND, slot]
            )
    for entry in plan.entries:
        for row in (layout.SUPPLY, layout.DEMAND, layout.TAKEN):
            work.source_terms[entry.cell // WIDTH, row, entry.cell % WIDTH] = 0.0
