"""Concentrations in a network through time.

    ∂(Ac)/∂t + ∂(Qc)/∂x = ∂/∂x (A D ∂c/∂x) + A r(c) + loads

with c the concentration, D the dispersion and r the reactions. Each step advects and then disperses, and the
reactions are taken apart, half before the steps that they span and half after.

Advection is Leonard's (1991) third-order scheme with its universal limiter. A joint, or a cell that passes on
more than it holds, mixes all its water instead, so any step is stable and none makes a new extreme.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import Records, compiled, inner
from solvers.quality.cells import Currents, Graph
from solvers.quality.reaction_step import gas_deficits, react, warmed_fall
from solvers.quality.reactions import Slot, Tables

FLUSHED = 0.98  # a cell that passes on more of its water in a step is mixed: too little is left to divide by
MOST_EXCHANGE = 0.5  # share of a cell that one face may disperse in a step, so that no new extreme is made
INFLOW, OUTFLOW, MADE = range(3)  # the rows of an account


class Period(NamedTuple):
    """A stretch of time with one flow, and how it is cut into steps."""

    start: float
    step: float
    steps: int
    reaction_stride: int  # steps that share one of the reactions; 0 if nothing reacts
    dispersion_steps: int  # in each step
    stirred: bool  # first order, as in a row of stirred tanks


class Extremes(NamedTuple):
    """The lowest and highest concentrations, and the history of some cells, noted at every step."""

    lowest: np.ndarray
    highest: np.ndarray
    cells: np.ndarray  # whose history is kept
    history: np.ndarray


@inner
def _leaving(graph: Graph, currents: Currents, cell: int, face: int) -> float:
    return currents.flow[face] if graph.left[face] == cell else -currents.flow[face]


@inner
def _reconstruct(
    graph: Graph,
    flow: np.ndarray,
    volume: np.ndarray,
    values: np.ndarray,
    carried: np.ndarray,
    cell: int,
    step: float,
    out: float,
) -> None:
    """The mean of a parabola, in the volume along the reach, over the water that leaves."""
    for side in range(2):
        face, back = graph.start_face[cell] + side, graph.start_face[cell] + 1 - side
        passed = step * (flow[face] if side else -flow[face])
        if passed <= 0:
            continue
        ahead = graph.left[face] + graph.right[face] - cell
        behind = graph.left[back] + graph.right[back] - cell
        own, size = values[cell], volume[cell]
        rise, fall = values[ahead] - own, own - values[behind]
        carried[face] = own
        if ahead < graph.cells and rise * fall > 0 and flow[face] * flow[back] > 0:
            front, rear = rise / (size + volume[ahead]), fall / (size + volume[behind])
            bend = (front - rear) / (volume[behind] + size + volume[ahead])
            change = (size - passed) * (front - (passed + volume[ahead]) * bend)
            most = min(abs(rise), abs(fall) * (size - out) / passed)
            carried[face] += np.sign(rise) * min(max(np.sign(rise) * change, 0.0), most)


@inner
def _gained(
    graph: Graph, currents: Currents, carried: np.ndarray, cell: int, own: float, both: bool
) -> float:
    """Through its faces in a second, beyond what the water would bring at the cell's own value."""
    mass = 0.0
    for k in range(graph.first[cell], graph.first[cell + 1]):
        leaving = _leaving(graph, currents, cell, graph.faces[k])
        if leaving < 0 or (both and leaving > 0):
            mass -= leaving * (carried[graph.faces[k]] - own)
    return mass


class Supply(NamedTuple):
    """What drives the concentrations through time. A row of loads runs owner by owner."""

    load_times: np.ndarray
    loads: np.ndarray
    weather_times: np.ndarray
    weather: np.ndarray


class _Step(NamedTuple):
    """For each cell and joint, in m³ or mass, during one step."""

    volume: np.ndarray
    entering: np.ndarray
    out: np.ndarray
    added: np.ndarray
    removed: np.ndarray
    load: np.ndarray
    aired: np.ndarray  # the water that a fall brings to `target`
    target: np.ndarray
    mixed: np.ndarray
    carried: np.ndarray  # for each face
    queue: np.ndarray
    waiting: np.ndarray


@inner
def _advect(
    graph: Graph, currents: Currents, now: _Step, values: np.ndarray, step: float, stirred: bool
) -> tuple[float, float]:
    """Advect one constituent by a step. Returns the mass taken out, and that gained from the air."""
    volume, head, count, taken, gassed = now.volume, 0, 0, 0.0, 0.0
    for cell in range(len(values)):
        now.mixed[cell], now.waiting[cell] = values[cell], now.out[cell] > FLUSHED * volume[cell]
        if now.waiting[cell]:
            now.queue[count], count = cell, count + 1
        if now.waiting[cell] or stirred or cell >= graph.cells:
            for k in range(graph.first[cell], graph.first[cell + 1]):
                if _leaving(graph, currents, cell, graph.faces[k]) > 0:
                    now.carried[graph.faces[k]] = values[cell]
        else:
            _reconstruct(graph, currents.flow, volume, values, now.carried, cell, step, now.out[cell])
    while count:  # mixed cells feed each other
        cell, head, count = now.queue[head], (head + 1) % len(values), count - 1
        own, now.waiting[cell] = values[cell], False
        gained = (
            step * _gained(graph, currents, now.carried, cell, own, False)
            + now.load[cell]
            - now.added[cell] * own
        )
        value = own + (gained + now.aired[cell] * (now.target[cell] - own)) / max(
            volume[cell] + now.entering[cell] + now.aired[cell], 1e-300
        )
        changed, now.mixed[cell] = abs(value - now.mixed[cell]) > 1e-14 * abs(value) + 1e-100, value
        for k in range(graph.first[cell], graph.first[cell + 1]):
            face = graph.faces[k]
            if _leaving(graph, currents, cell, face) > 0:
                now.carried[face], other = value, graph.left[face] + graph.right[face] - cell
                if changed and not now.waiting[other] and now.out[other] > FLUSHED * volume[other]:
                    now.queue[(head + count) % len(values)] = other
                    now.waiting[other] = True
                    count = count + 1
    for cell in range(len(values)):
        own, after = values[cell], volume[cell] + now.entering[cell] - now.out[cell]
        taken += now.removed[cell] * now.mixed[cell]
        if now.out[cell] > FLUSHED * volume[cell]:
            values[cell] = max(now.mixed[cell], 0.0)
            gassed += now.aired[cell] * (now.target[cell] - now.mixed[cell])
        elif after > 0:
            gained = (
                step * _gained(graph, currents, now.carried, cell, own, True)
                + now.load[cell]
                - now.added[cell] * own
            )
            aired = min(now.aired[cell], volume[cell] - now.out[cell]) * (now.target[cell] - own)
            values[cell], gassed = max(own + (gained + aired) / after, 0.0), gassed + aired
    return taken, gassed


@inner
def _disperse(
    graph: Graph, exchange: np.ndarray, volume: np.ndarray, values: np.ndarray, passed: np.ndarray
) -> None:
    """A joint stands at the mean of its neighbours, but keeps the value of the water that runs through it."""
    for face in range(len(exchange)):
        passed[face] = exchange[face] * (values[graph.left[face]] - values[graph.right[face]])
    for joint in range(graph.cells, len(values)):
        total = surplus = 0.0
        for face in graph.faces[graph.first[joint] : graph.first[joint + 1]]:
            total = total + exchange[face]
            surplus = surplus + (passed[face] if graph.right[face] == joint else -passed[face])
        for face in graph.faces[graph.first[joint] : graph.first[joint + 1]]:
            passed[face] -= (
                exchange[face] * surplus / max(total, 1e-300) * (1 if graph.right[face] == joint else -1)
            )
    for cell in range(graph.cells):
        if volume[cell] > 0:
            values[cell] += (passed[graph.start_face[cell]] - passed[graph.start_face[cell] + 1]) / volume[
                cell
            ]


@inner
def _interpolate(times: np.ndarray, table: np.ndarray, time: float, found: np.ndarray) -> None:
    after = min(int(np.searchsorted(times, time)), len(times) - 1)
    before = max(after - 1, 0)
    share = min((time - times[before]) / (times[after] - times[before]), 1.0) if after else 0.0
    for column in range(len(found)):
        found[column] = table[before, column] + share * (table[after, column] - table[before, column])


@inner
def _prepare_falls(
    graph: Graph,
    currents: Currents,
    tables: Tables,
    places: Records,
    states: np.ndarray,
    now: _Step,
    slot: int,
    step: float,
) -> None:
    """Set how much water each fall aerates in a step, and the concentration that it tends to."""
    is_oxygen = slot == tables.slots[Slot.OXYGEN.value]
    is_carbon = slot == tables.slots[Slot.INORGANIC_CARBON.value]
    for joint in range(graph.cells, len(states)):
        now.aired[joint] = 0.0
        if currents.gassing[joint] > 0 and (is_oxygen or is_carbon):
            oxygen, carbon = gas_deficits(tables, places[joint], states[joint])
            now.target[joint] = states[joint, slot] + (oxygen if is_oxygen else carbon)
            now.aired[joint] = step * warmed_fall(tables, currents.gassing[joint], states[joint])


@compiled
def _first_step(graph: Graph, currents: Currents, volume: np.ndarray, step: float) -> _Step:
    size = len(volume)
    entering, out, added, removed, load, aired, target, mixed = np.zeros((8, size))
    for entry, cell in enumerate(currents.entry_cell):
        added[cell] += step * max(currents.entry_flow[entry], 0.0)
        removed[cell] += step * max(-currents.entry_flow[entry], 0.0)
    for face, flow in enumerate(currents.flow):
        out[graph.left[face] if flow > 0 else graph.right[face]] += step * abs(flow)
        entering[graph.right[face] if flow > 0 else graph.left[face]] += step * abs(flow)
    for cell in range(size):
        entering[cell], out[cell] = entering[cell] + added[cell], out[cell] + removed[cell]
    queue, waiting = np.zeros(size, np.int64), np.zeros(size, np.bool_)
    return _Step(
        volume=volume.copy(),
        entering=entering,
        out=out,
        added=added,
        removed=removed,
        load=load,
        aired=aired,
        target=target,
        mixed=mixed,
        carried=np.zeros(len(currents.flow)),
        queue=queue,
        waiting=waiting,
    )


@compiled
def march(
    graph: Graph,
    currents: Currents,
    tables: Tables,
    places: Records,
    volume: np.ndarray,
    period: Period,
    supply: Supply,
    states: np.ndarray,
    account: np.ndarray,
    extremes: Extremes,
) -> None:
    """Carry `states` through a period, and add what came, went and reacted to `account`."""
    step, carried, size = period.step, tables.carried, len(states)
    now = _first_step(graph, currents, volume, step)
    inflow = np.empty(supply.loads.shape[1])
    sky = np.empty(supply.weather.shape[1])
    values, exchange, reacted = np.empty(size), np.zeros(len(currents.flow)), 0.0
    after = np.empty(size)
    for index in range(period.steps + 1):
        if period.reaction_stride and (index % period.reaction_stride == 0 or index == period.steps):
            until = min(index + 0.5 * min(period.reaction_stride, period.steps - index), period.steps)
            _interpolate(
                supply.weather_times, supply.weather, period.start + 0.5 * (reacted + until) * step, sky
            )
            react(tables, places, sky, states, now.volume, (until - reacted) * step, account[MADE])
            reacted = until
        if index:
            for slot in range(carried):
                for cell in range(size):
                    if cell >= graph.cells or now.volume[cell] > 0:
                        extremes.lowest[cell, slot] = min(extremes.lowest[cell, slot], states[cell, slot])
                        extremes.highest[cell, slot] = max(extremes.highest[cell, slot], states[cell, slot])
                for k, cell in enumerate(extremes.cells):
                    extremes.history[index - 1, k, slot] = states[cell, slot]
        if index == period.steps:
            break
        _interpolate(supply.load_times, supply.loads, period.start + (index + 0.5) * step, inflow)
        for cell in range(graph.cells):
            after[cell] = max(now.volume[cell] + now.entering[cell] - now.out[cell], 0.0)
        after[graph.cells :] = np.inf
        for face in range(len(exchange) if period.dispersion_steps else 0):
            smaller = min(after[graph.left[face]], after[graph.right[face]])
            exchange[face] = min(
                step * currents.conductance[face] / period.dispersion_steps, MOST_EXCHANGE * smaller
            )
        for slot in range(carried):
            for cell in range(size):
                values[cell], now.load[cell] = states[cell, slot], 0.0
            for entry, cell in enumerate(currents.entry_cell):
                mass = (
                    step
                    * max(currents.entry_flow[entry], 0.0)
                    * inflow[currents.entry_owner[entry] * carried + slot]
                )
                now.load[cell] += mass
                account[INFLOW, slot] += mass
            _prepare_falls(graph, currents, tables, places, states, now, slot, step)
            taken, gassed = _advect(graph, currents, now, values, step, period.stirred)
            account[OUTFLOW, slot], account[MADE, slot] = (
                account[OUTFLOW, slot] + taken,
                account[MADE, slot] + gassed,
            )
            for _ in range(period.dispersion_steps):
                _disperse(graph, exchange, after, values, now.carried)
            for cell in range(size):
                states[cell, slot] = max(values[cell], 0.0)
        for cell in range(graph.cells):
            now.volume[cell] = after[cell]
        for cell in graph.basins:
            now.volume[cell] = max(now.volume[cell] + now.entering[cell] - now.out[cell], 0.0)
