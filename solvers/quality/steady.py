"""Steady concentrations in a network, by Newton's method on all cells and constituents together.

    d(Qc)/dx = d/dx (A D dc/dx) + A r(c) + loads

with c the concentration, D the dispersion and r the reactions. Advection is upwind, with its numerical
dispersion taken off the real one. Where that is too little, the water that leaves a cell has reacted for
another half of it, which is second order too.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers.compiled import Records, compiled
from solvers.errors import SolverError
from solvers.quality.cells import Cells, Conditions, Currents, Graph
from solvers.quality.processes import process_rates
from solvers.quality.reaction_step import (
    DAY,
    SHALLOWEST,
    gas_deficits,
    react_cell,
    warmed_fall,
    with_bed,
    workspace,
)
from solvers.quality.reactions import LOST, Kinetics, Slot, Tables

MOST_ITERATIONS = 200
CONVERGED = 1e-12  # of each constituent's throughput
LONGEST_STAY = 30 * DAY  # in one cell, for the first guess alone: nearly still water would take long to react
MOST_REUSES = 12  # of one factorisation
REUSE_GAIN = 0.3  # old factors serve while they cut the residual to this share
MOST_GROWTH = 3  # of the residual in a fresh Newton step, beyond which the step is damped
LEAST_KEPT = 0.02  # share of a concentration that a step must leave, so that none turns negative
FEW_JOINTS = 40  # with no more, the matrix is nearly banded as it stands, and is not reordered


@compiled
def _march_downstream(
    graph: Graph,
    currents: Currents,
    tables: Tables,
    places: Records,
    volume: np.ndarray,
    weather: np.ndarray,
    added: np.ndarray,
    load: np.ndarray,
    states: np.ndarray,
) -> None:
    """A first guess: follow the water downstream, with no dispersion."""
    size, carried, space = len(states), tables.carried, workspace(tables, states.shape[1])
    waiting, through, mass = np.zeros(size, np.int64), added.copy(), load.copy()
    for face, flow in enumerate(currents.flow):
        waiting[graph.right[face] if flow > 0 else graph.left[face]] += flow != 0
    ready = list(np.flatnonzero(waiting == 0))
    while ready:
        cell = ready.pop()
        if through[cell] > 0:
            for slot in range(carried):
                states[cell, slot] = mass[cell, slot] / through[cell]
            if places[cell].depth > SHALLOWEST and volume[cell] > 0:
                react_cell(
                    tables,
                    places[cell],
                    weather,
                    states[cell],
                    min(volume[cell] / through[cell], LONGEST_STAY),
                    space,
                )
        for face in graph.faces[graph.first[cell] : graph.first[cell + 1]]:
            flow, other = currents.flow[face], graph.left[face] + graph.right[face] - cell
            if flow != 0 and (flow > 0) == (graph.left[face] == cell):
                through[other], waiting[other] = through[other] + abs(flow), waiting[other] - 1
                for slot in range(carried):
                    mass[other, slot] += abs(flow) * states[cell, slot]
                if not waiting[other]:
                    ready.append(other)


@compiled
def _reaction_terms(
    tables: Tables,
    places: Records,
    volume: np.ndarray,
    gassing: np.ndarray,
    weather: np.ndarray,
    states: np.ndarray,
    slopes: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The mass that each cell makes in a second, with the nutrients lost; and its derivatives."""
    count, size = states.shape
    space, made = workspace(tables, size), np.zeros((count, size + len(LOST)))
    derivatives, state, rates, found = np.zeros((count * slopes, size, size)), space[0], space[1], space[2]
    for cell in range(count):
        place = places[cell]
        for varied in range(-1, size if slopes else 0):
            for slot in range(size):
                state[slot] = states[cell, slot] / (
                    1.0 if slot < tables.carried else max(place.depth, SHALLOWEST)
                )
            found[:] = nudge = 0.0
            if varied >= 0:
                nudge = 1e-7 * (states[cell, varied] + 1e-3)
                state[varied] += nudge / (1.0 if varied < tables.carried else max(place.depth, SHALLOWEST))
            if volume[cell] > 0 and place.depth >= SHALLOWEST:
                process_rates(tables, place, weather, state, rates)
                for term in tables.terms:
                    found[term.slot] += term.amount * rates[term.process] * volume[cell] / DAY
            if gassing[cell] > 0:
                oxygen, carbon = gas_deficits(tables, place, state)
                flow = warmed_fall(tables, gassing[cell], state)
                found[max(tables.slots[Slot.OXYGEN.value], 0)] += flow * oxygen
                found[max(tables.slots[Slot.INORGANIC_CARBON.value], 0)] += flow * carbon
            for slot in range(size + len(LOST) if varied < 0 else size):
                if varied < 0:
                    made[cell, slot] = found[slot]
                else:
                    derivatives[cell, slot, varied] = (found[slot] - made[cell, slot]) / nudge
    return made, derivatives


class SteadyQuality:
    """Finds the steady concentrations on one flow, for any loads. `mixed` stirs each cell as a tank."""

    def __init__(
        self,
        cells: Cells,
        conditions: Conditions,
        kinetics: Kinetics,
        weather: np.ndarray,
        mixed: bool = False,
    ) -> None:
        self._cells, self._conditions, self._kinetics, self._weather = cells, conditions, kinetics, weather
        graph, currents, size = cells.graph, conditions.currents, cells.size
        flow, forward = np.abs(currents.flow), currents.flow > 0
        giver, taker = np.where(forward, graph.left, graph.right), np.where(forward, graph.right, graph.left)
        lengths = np.r_[cells.length, np.zeros(size - graph.cells)]
        numerical = flow * lengths[giver] / np.maximum(lengths[giver] + lengths[taker], 1e-300)
        exchange = np.maximum(currents.conductance - numerical, 0)
        self._added = np.bincount(currents.entry_cell, np.maximum(currents.entry_flow, 0), size).astype(float)
        self._entering = self._added + np.bincount(taker, flow, size)
        self._leaving = np.bincount(giver, flow, size)

        lacking = np.bincount(
            giver,
            flow
            * (1 - np.minimum(currents.conductance / np.maximum(numerical, 1e-300), 1))
            * (numerical > 0),
            size,
        )
        through = np.maximum((self._entering + self._leaving) / 2, 1e-300)
        # Where the water stays long against its reaeration, going on by half a cell would overshoot.
        gentle = np.clip(2 - conditions.places["reaeration"] / DAY * conditions.volume / through, 0, 1) * (
            not mixed
        )
        self._onward = (
            0.5
            * gentle
            * np.minimum(lacking / through, 1)
            / np.maximum(through, self._added)
            * (conditions.volume > 0)
        )[:, None]
        both = sparse.coo_array(
            (np.r_[exchange, exchange], (np.r_[giver, taker], np.r_[taker, giver])), (size, size)
        )
        self._own = sparse.csr_array(
            both - sparse.diags_array(both.sum(axis=1) + self._entering - self._leaving)
        )
        self._passed = sparse.csr_array(
            sparse.coo_array((flow, (taker, giver)), (size, size)) - sparse.diags_array(self._leaving)
        )
        self._carried = np.arange(len(kinetics.names)) < len(kinetics.carried)
        self._scale = (self._entering + both.sum(axis=1) + conditions.volume / DAY)[:, None] + 1e-12 * max(
            flow.max(), 1e-6
        )

    def _balance(
        self, states: np.ndarray, load: np.ndarray, slopes: bool = False
    ) -> tuple[np.ndarray, np.ndarray, sparse.csc_array | None]:
        """The mass that each cell gains in a second; what reactions make; and the gain's derivatives."""
        conditions, size, carried = self._conditions, states.shape[1], self._carried
        made, derivatives = _reaction_terms(
            self._kinetics.tables,
            conditions.places,
            conditions.volume,
            conditions.currents.gassing,
            self._weather,
            states,
            slopes,
        )
        shift = self._onward * (made[:, :size] + load - self._added[:, None] * states)
        kept = np.where(shift < 0, states / (states - np.minimum(shift, -1e-300)), 1)  # keeps it positive
        gain = made[:, :size] + load + carried * (self._own @ states + self._passed @ (states + kept * shift))
        if not slopes:
            return gain, made, None
        every, unit = np.arange(len(states) + 1), np.eye(size)
        moved = (self._onward * kept**2)[:, :, None] * (derivatives - self._added[:, None, None] * unit) + (
            kept * (2 - kept)
        )[:, :, None] * unit
        own, passed, local = self._own, self._passed, derivatives - 1e-12 * self._scale[:, :, None] * unit
        blocks = (
            (local, every[:-1], every),
            (own.data[:, None, None] * (unit * carried), own.indices, own.indptr),
            (
                passed.data[:, None, None] * carried[:, None] * moved[passed.indices],
                passed.indices,
                passed.indptr,
            ),
        )
        first, second, third = (sparse.bsr_array(parts, (states.size, states.size)) for parts in blocks)
        matrix = sparse.csc_array(first + second + third)
        matrix.eliminate_zeros()
        return gain, made, matrix

    def loads(self, concentrations: np.ndarray) -> np.ndarray:
        """Give the mass that enters each cell in a second, from each boundary's and source's water."""
        currents, load = self._conditions.currents, np.zeros((self._cells.size, len(self._carried)))
        np.add.at(
            load[:, : concentrations.shape[1]],
            currents.entry_cell,
            np.maximum(currents.entry_flow, 0)[:, None] * concentrations[currents.entry_owner],
        )
        return load

    def guess(self, concentrations: np.ndarray, still: np.ndarray) -> np.ndarray:
        """Guess the states by following the water. `still` is for water that nothing flows through."""
        cells, conditions, load = self._cells, self._conditions, self.loads(concentrations)
        usual = load.sum(axis=0)[self._carried] / self._added.sum() if self._added.any() else still
        states = with_bed(self._kinetics, np.tile(usual, (cells.size, 1)), cells.zones)
        states[:, self._carried] = still
        _march_downstream(
            graph=cells.graph,
            currents=conditions.currents,
            tables=self._kinetics.tables,
            places=conditions.places,
            volume=conditions.volume,
            weather=self._weather,
            added=self._added,
            load=load,
            states=states,
        )
        return states

    def solve(self, concentrations: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Solve from a guess. Where Newton's step does harm, it is held back as if by a step in time."""
        load, damping = self.loads(concentrations), 0.0
        for _ in range(MOST_ITERATIONS):
            weights = 1 / (self._scale * (states.max(axis=0) + 1e-6))
            gain, _, matrix = self._balance(states, load, slopes=True)
            assert matrix is not None
            if damping:
                matrix = matrix - sparse.diags_array(
                    np.repeat(damping * self._scale, states.shape[1]), format="csc"
                )
            factors = splu(
                matrix, "COLAMD" if self._cells.size > self._cells.graph.cells + FEW_JOINTS else "NATURAL"
            )
            residual = np.abs(gain * weights).sum()
            for reuse in range(MOST_REUSES):  # the same factors are much cheaper than new ones
                trial = np.maximum(
                    states - factors.solve(gain.ravel()).reshape(states.shape), LEAST_KEPT * states
                )
                left = self._balance(trial, load)[0]
                now = np.abs(left * weights).sum()
                if not now < (REUSE_GAIN if reuse else MOST_GROWTH) * residual + 1e-300:
                    break
                states, gain, residual = trial, left, now
                if np.abs(gain * weights).max() < CONVERGED / 10:
                    return states
            if np.abs(gain * weights).max() < CONVERGED:
                return states
            damping = damping / 4 * (damping > 1e-7) if reuse else max(10 * damping, 1e-3)
        cell = self._cells.host[np.abs(gain * weights).max(axis=1).argmax()]
        point = int(self._cells.network.link_start[self._cells.link[cell]])
        raise SolverError(
            "The concentrations find no steady state.",
            "Look for a still reach in which something builds up.",
            point,
        )

    def account(self, concentrations: np.ndarray, states: np.ndarray) -> dict[str, np.ndarray]:
        """Give the masses that enter, leave and are made in a second: of a state, and then of LOST."""
        load, lost = self.loads(concentrations), np.zeros(len(LOST))
        currents = self._conditions.currents
        outflow = np.maximum(-currents.entry_flow, 0) @ states[currents.entry_cell] * self._carried
        return {
            "inflow": np.r_[load.sum(axis=0), lost],
            "outflow": np.r_[outflow, lost],
            "made": self._balance(states, load)[1].sum(axis=0),
        }
