"""States changed by their reactions through time, and what follows from a state.

    dc/dt = Σ amount · rate, over the processes

The amounts are in `reactions.py` and the rates in `processes.py`. Heun's method takes the steps, and its
difference from Euler's sets their length. A table of states has a row for each cell. It holds what is on the
bed for each m².
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import Record, Records, compiled, inner, kernel
from solvers.quality import gases, heat
from solvers.quality.processes import NAMED, carbonate_of, process_rates, temperature_of
from solvers.quality.reactions import LOST, NITROGEN_SHARE, PHOSPHORUS_SHARE, Kinetics, Slot, Tables

DAY = 86400.0
SHALLOWEST = 0.005  # m: nothing reacts in less
TOLERANCE = 2e-3  # of Euler's step, by which Heun's is judged
NEGLIGIBLE = 1e-4  # mg/L of error that is always allowed, or a vanishing constituent would stall the steps
MOST_STEPS = 100  # for each hour
SEED = 0.1  # g/m² of bottom algae to grow from
SHRINK, GROW = 0.8, 0.9  # shares of the step that the error allows: margins, so that few steps are made twice
MOST_GROWTH = 3.0  # of one step over the last


@compiled
def workspace(tables: Tables, size: int) -> np.ndarray:
    """Make the scratch rows that `react_cell` needs, for states of `size` values."""
    return np.zeros((8, max(NAMED + len(tables.linear), size + len(LOST))))


@inner
def _step(
    tables: Tables,
    state: np.ndarray,
    rates: np.ndarray,
    step: float,
    room: np.ndarray,
    shares: np.ndarray,
    new: np.ndarray,
    size: int,
) -> None:
    """Take one Euler step. Processes that would use more than there is are slowed as a whole."""
    for slot in range(size + len(LOST)):
        new[slot] = state[slot]
    for term in tables.terms:
        new[term.slot] += step * term.amount * rates[term.process]
    short = False
    for slot in range(size):
        short |= new[slot] < 0
    if not short:
        return
    for slot in range(size + len(LOST)):
        room[slot], new[slot] = state[slot], 0.0
    for term in tables.terms:
        shares[term.process] = 1.0
        if term.amount < 0:
            new[term.slot] -= step * term.amount * rates[term.process]
        elif term.free:
            room[term.slot] += step * term.amount * rates[term.process]
    for term in tables.terms:
        if term.amount < 0 and term.slot < size and new[term.slot] > room[term.slot]:
            shares[term.process] = min(shares[term.process], room[term.slot] / new[term.slot])
    for slot in range(size + len(LOST)):
        new[slot] = state[slot]
    for term in tables.terms:
        new[term.slot] += step * term.amount * rates[term.process] * shares[term.process]
    for slot in range(size):
        new[slot] = max(new[slot], 0.0)


@kernel
def react_cell(
    tables: Tables, place: Record, weather: np.ndarray, values: np.ndarray, period: float, space: np.ndarray
) -> tuple[float, float]:
    """React one cell for `period` seconds. Returns the nitrogen and the phosphorus lost, in mg/L."""
    size, state, trial, better, rates, later = len(values), space[0], space[1], space[2], space[3], space[4]
    for slot in range(size):
        state[slot] = values[slot] / (1.0 if slot < tables.carried else place.depth)
    state[size] = state[size + 1] = 0.0
    left = step = period / DAY
    shortest = min(left / 8, max(1 / (24 * MOST_STEPS), left / 2000))
    while left > 0:
        process_rates(tables, place, weather, state, rates)
        while True:
            step = min(step, left)
            _step(tables, state, rates, step, space[5], space[6], trial, size)
            process_rates(tables, place, weather, trial, later)
            for process in range(NAMED + len(tables.linear)):
                later[process] = 0.5 * (later[process] + rates[process])
            _step(tables, state, later, step, space[5], space[6], better, size)
            step_error = 1e-3
            for slot in range(size):
                step_error = max(
                    step_error,
                    abs(better[slot] - trial[slot])
                    / (TOLERANCE * max(state[slot], better[slot]) + NEGLIGIBLE),
                )
            if step_error <= 1 or step <= shortest:
                break
            step = max(step * SHRINK / np.sqrt(step_error), shortest)
        for slot in range(size + len(LOST)):
            state[slot] = better[slot]
        left, step = left - step, max(step * min(GROW / np.sqrt(step_error), MOST_GROWTH), shortest)
    for slot in range(size):
        values[slot] = state[slot] * (1.0 if slot < tables.carried else place.depth)
    return state[size], state[size + 1]


@compiled
def react(
    tables: Tables,
    places: Records,
    weather: np.ndarray,
    states: np.ndarray,
    volumes: np.ndarray,
    period: float,
    made: np.ndarray,
) -> None:
    """React every wet cell for `period` seconds.

    `made` gains the mass made of each value of a state, then the nitrogen and the phosphorus lost.
    """
    size = states.shape[1]
    space, before = workspace(tables, size), np.empty(size)
    for cell in range(len(states)):
        place, values = places[cell], states[cell]
        if place.depth < SHALLOWEST or volumes[cell] <= 0:
            continue
        for slot in range(size):
            before[slot] = values[slot]
        nitrogen, phosphorus = react_cell(tables, place, weather, values, period, space)
        for slot in range(size):
            made[slot] += (
                (values[slot] - before[slot])
                * volumes[cell]
                / (1.0 if slot < tables.carried else place.depth)
            )
        made[size], made[size + 1] = (
            made[size] + nitrogen * volumes[cell],
            made[size + 1] + phosphorus * volumes[cell],
        )


@inner
def gas_deficits(tables: Tables, place: Record, state: np.ndarray) -> tuple[float, float]:
    """Give the mg/L of oxygen, and of carbon as CO₂, that water lacks of its balance with the air."""
    oxygen, carbon, lacking = tables.slots[Slot.OXYGEN.value], tables.slots[Slot.INORGANIC_CARBON.value], 0.0
    if carbon >= 0:
        constants, hydrogen = carbonate_of(tables, state)
        lacking = gases.CARBON * constants.solubility * tables.options[0].carbon_dioxide * place.pressure
        lacking -= gases.species(constants, hydrogen)[0] * state[carbon]
    if oxygen < 0:
        return 0.0, lacking
    return gases.oxygen_saturation(temperature_of(tables, state), place.pressure) - state[oxygen], lacking


@inner
def warmed_fall(tables: Tables, gassing: float, state: np.ndarray) -> float:
    """Raise a fall's aeration from that at 0 °C to that at the water's temperature."""
    return gassing * (1 + 0.046 * temperature_of(tables, state))


@compiled
def _ph(tables: Tables, states: np.ndarray) -> np.ndarray:
    found = np.empty(len(states))
    for cell in range(len(states)):
        found[cell] = -np.log10(carbonate_of(tables, states[cell])[1])
    return found


def derive(kinetics: Kinetics, states: np.ndarray, bod_ratio: float) -> dict[str, np.ndarray]:
    """Give each constituent by name, with the pH, BOD₅ and total nutrients that follow from them."""
    names, carried = kinetics.names, len(kinetics.carried)
    found = {name: states[:, names.index(name)] for name in kinetics.constituents if name != "ph"}
    if "inorganic_carbon" in names:
        found["ph"] = _ph(kinetics.tables, np.ascontiguousarray(states))
    if "cbod" in names:
        found["bod5"] = (found["cbod"] + found.get("slow_cbod", 0)) / bod_ratio
    for element in ("nitrogen", "phosphorus"):
        if (
            np.count_nonzero(content := kinetics.content(element)[:carried]) > 1
            and f"organic_{element}" in names
        ):
            found[f"total_{element}"] = (states[:, :carried] * content).sum(axis=1)
    return found


def with_bed(
    kinetics: Kinetics, carried: np.ndarray, zones: np.ndarray, algae: np.ndarray | float = 0.0
) -> np.ndarray:
    """Extend what the water carries to whole states, with a bed that is like the water above it."""
    rates, water = kinetics.tables.zones[zones], dict(zip(kinetics.carried, carried.T, strict=True))
    algae, thickness = np.maximum(algae + np.zeros(len(carried)), SEED), rates["bed_thickness"]
    bed = {
        "bottom_algae": algae,
        "algal_nitrogen": NITROGEN_SHARE * algae,
        "algal_phosphorus": PHOSPHORUS_SHARE * algae,
    }
    bed["bed_heat"] = water.get("temperature", 0) * heat.BED_CAPACITY * thickness
    bed |= {f"pore_{name}": values * rates["bed_porosity"] * thickness for name, values in water.items()}
    return np.column_stack([(water | bed)[name] for name in kinetics.names])
