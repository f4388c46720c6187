"""Tides in a network by the linearised method of Lorentz (1926), as Verspuy (1991) sets it out.

About the mean flow, each constituent η̂ exp(iωt) obeys, with B the storage width,

    Q̂' = −iωB η̂        η̂' = s η̂ − (iω/(gA) + λ/K²) Q̂

λ makes the linear friction do the work of the quadratic one: 8|Q̂|/3π for one tide with no mean flow. s is the
easing of the mean flow's friction as the water rises, and its carrying of the wave. Each link is solved
exactly, and λ by iteration.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from solvers.channel.boundaries import outflow_and_rate, set_boundaries
from solvers.channel.network import Condition, Flow, Forcing, Network
from solvers.channel.output import wet_sections
from solvers.channel.sections.section import Floats
from solvers.channel.state import NetworkState, lay_out
from solvers.channel.steady.solve import frozen, steady_flow
from solvers.channel.structures.control import operate
from solvers.channel.structures.records import Works, lay_works
from solvers.channel.structures.sites import site_flow
from solvers.compiled import GRAVITY, compiled
from solvers.errors import SolverError

SAMPLES = 512  # of the constituents' phases
_PRIMES = [n for n in range(2, 2000) if all(n % k for k in range(2, int(n**0.5) + 1))]
MOST_ITERATIONS = 200
TOLERANCE = 1e-7  # share of the largest tidal discharge that any may still change by
LEAST_SWING = 1e-6  # m across a structure, whose gain has no bound at none; also the tolerance on a swing
NUDGE = 1e-3  # m, for the rate of conveyance with the level
FIRST_SPEED, FIRST_SWING = 0.3, 0.1  # m/s in the links and m across the structures, to start the iteration
OUTLETS = (Condition.NORMAL_DEPTH, Condition.CRITICAL, Condition.RATING)


@dataclass(frozen=True, eq=False)
class Tide:
    """The repeating tide in a network, about its mean flow.

    Complex amplitudes with a row for each period. Their angles are minus the lags.
    """

    mean: Flow
    periods: Floats
    level: np.ndarray  # per point
    discharge: np.ndarray  # at both ends of each link
    inflow: np.ndarray  # per boundary
    iterations: int
    balance_error: float


@compiled
def _site_gains(net: NetworkState, works: Works, levels: Floats, swings: Floats) -> Floats:
    """The discharge in phase with a swing of the difference in level, over that swing."""
    gains = np.zeros(len(works.sites))
    for i, site in enumerate(works.sites):
        for k in range(16):
            part = np.cos(np.pi * (k + 0.5) / 16)
            half = 0.5 * swings[i] * part
            flow = site_flow(net.rows, net.points, works, site, levels[i, 0] + half, levels[i, 1] - half)
            gains[i] += flow * part / (8 * swings[i])
    return gains


def _lorentz(mean: Floats, amplitudes: Floats) -> Floats:
    """λ of each constituent and link: the mean of 4|Q| sin²φ over all phases φ."""
    # Steps in irrational ratios fill the phases evenly (Weyl, 1916).
    steps = np.r_[1 / SAMPLES, np.sqrt(_PRIMES[: len(amplitudes) - 1])]
    phases = np.pi * (np.outer(np.arange(SAMPLES) + 0.5, steps) % 1)
    found = np.zeros(amplitudes.shape)
    for turns in np.split(phases, 16):
        found += np.sin(turns.T) ** 2 @ np.abs(mean + np.cos(turns) @ amplitudes)
    return 4 * found / SAMPLES


class _Equations:
    """The linear equations of a network about its mean flow."""

    def __init__(self, network: Network, forcing: Forcing, mean: Flow) -> None:
        self._network, self._ends = network, network.link_start[:, None] + (0, 1)
        wet, higher = wet_sections(network, mean.level), wet_sections(network, mean.level + NUDGE)
        self.conveyance, more = ((one[0] * np.sqrt(one[4]))[self._ends].mean(axis=1) for one in (wet, higher))
        self.area, self._storage = wet[[0, 3]][:, self._ends].mean(axis=2)
        self.flow = mean.link_discharge.mean(axis=1)
        self._easing = (
            2 * self.flow * np.abs(self.flow) * (more - self.conveyance) / NUDGE / self.conveyance**3
        )
        self.size = network.node.max() + 1
        basins = network.basin_points
        self._lakes = np.bincount(network.node[basins], wet[3, basins], self.size)
        self.net, self.works = lay_out(network, forcing), lay_works(network, forcing)
        set_boundaries(self.net, 0.0)
        operate(self.net, self.works, 0.0)
        self.outlets, self.held = np.zeros(self.size), np.zeros(self.size, bool)
        for row in self.net.boundaries:
            self.held[row["node"]] |= row["condition"] == Condition.LEVEL
            if row["condition"] in OUTLETS:
                self.outlets[row["node"]] = outflow_and_rate(self.net, row, mean.level[row["point"]])[1]

    def solve(
        self, frequency: float, lorentz: Floats, gains: Floats, level: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From the held levels: all levels, the links' discharges, and what each node must be given."""
        network, length = self._network, self._network.link_length
        half = self._easing / 2 + 1j * frequency * self._storage * self.flow / (GRAVITY * self.area**2)
        impedance = 1j * frequency / (GRAVITY * self.area) + lorentz / self.conveyance**2
        k = np.sqrt(half**2 + 1j * frequency * self._storage * impedance)
        own, across = k / np.tanh(k * length), 2 * k / -np.expm1(-2 * k * length)
        back, on = across * np.exp(-(k + half) * length), across * np.exp(-(k - half) * length)
        blocks = (
            np.array([[own + half, -back], [-on, own - half]]).transpose(2, 0, 1) / impedance[:, None, None]
        )
        pairs = np.r_[network.node[self._ends], network.site_nodes]
        values = np.r_[blocks, gains[:, None, None] * np.array([[1, -1], [-1, 1]])]
        places = np.repeat(pairs, 2, axis=1).ravel(), np.tile(pairs, 2).ravel()
        matrix = sparse.csr_array((values.ravel(), places), shape=(self.size, self.size))
        matrix = sparse.csr_array(matrix + sparse.diags_array(1j * frequency * self._lakes + self.outlets))
        free, level = ~self.held, level.copy()
        if free.any():
            level[free] = spsolve(matrix[free][:, free].tocsc(), -(matrix @ level)[free])
        discharge = np.einsum("lij,lj->li", blocks, level[network.node[self._ends]]) * (1, -1)
        return level, discharge, matrix @ level


def solve_harmonic(network: Network, forcing: Forcing, alive: Callable[[], None] = lambda: None) -> Tide:
    """Find the amplitude and phase of each tidal constituent throughout a network.

    `forcing` is constant, apart from its tides. No site may lead outside.
    """
    tideless = replace(
        forcing, boundaries=tuple(replace(one, tides=one.tides[:0]) for one in forcing.boundaries)
    )
    mean = steady_flow(network, frozen(tideless), network.refine, alive)
    if (dry := np.flatnonzero((mean.area == 0) & (network.reach >= 0))).size:
        cure = "Check the mean level (the tide's value), end the reach lower down, or use the kind unsteady."
        raise SolverError("The harmonic method needs water everywhere at mean level.", cure, int(dry[0]))
    equations = _Equations(network, tideless, mean)
    periods = np.unique(np.concatenate([one.tides[:, 1] for one in forcing.boundaries]))
    given = np.zeros((len(periods), equations.size), complex)
    for one in forcing.boundaries:
        amplitude, period, phase = one.tides.T
        np.add.at(
            given[:, network.node[one.point]],
            np.searchsorted(periods, period),
            amplitude * np.exp(-1j * phase),
        )

    flows, swings = (
        FIRST_SPEED * np.tile(equations.area, (len(periods), 1)),
        np.full(len(network.sites), FIRST_SWING),
    )
    for count in range(1, MOST_ITERATIONS + 1):
        alive()
        lorentz = _lorentz(equations.flow, flows)
        gains = _site_gains(equations.net, equations.works, mean.level[network.site_points], swings)
        solved = [equations.solve(2 * np.pi / p, lorentz[i], gains, given[i]) for i, p in enumerate(periods)]
        level, discharge, needed = (np.array(part) for part in zip(*solved, strict=True))
        # Friction goes with the square of the flow, so the mean of the squares along the link counts.
        found = np.sqrt((np.abs(discharge) ** 2).sum(axis=2) / 6 + np.abs(discharge.sum(axis=2)) ** 2 / 6)
        apart = np.maximum(
            np.linalg.norm(np.diff(level[:, network.site_nodes], axis=2)[..., 0], axis=0), LEAST_SWING
        )
        residual = np.abs(found - flows).max(axis=0)
        if (
            residual.max() <= TOLERANCE * found.max() + 1e-12
            and np.abs(apart - swings).max(initial=0) < LEAST_SWING
        ):
            nodes = network.node[[one.point for one in forcing.boundaries]]
            sets = np.array(
                [one.condition not in (Condition.DISCHARGE, Condition.JET) for one in forcing.boundaries]
            )
            inflow = (needed - equations.outlets * level)[:, nodes] * sets
            error = np.abs(needed[:, ~equations.held]).sum() / max(np.abs(inflow).sum(), 1e-300)
            return Tide(
                mean=mean,
                periods=periods,
                level=level[:, network.node],
                discharge=discharge,
                inflow=inflow,
                iterations=count,
                balance_error=float(error),
            )
        flows, swings = (flows + found) / 2, (swings + apart) / 2
    point = int(network.link_start[residual.argmax()])
    raise SolverError("The tide's friction does not settle.", "Use the kind unsteady.", point)
