"""What the bed gives back of what settles on it: Di Toro's (2001) two layers, at steady state.

A thin layer with oxygen lies on one with none. Both exchange with the water at s = demand / oxygen, so the
demand is found by iteration. Fluxes are in g/m²/day, with carbon as the oxygen that it would take.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import inlined

THICKNESS, BURIAL = 0.1, 5e-6  # m, m/day
PORE_MIXING, SOLID_MIXING = 1e-3, 1.2e-4  # m²/day
SOLIDS = 0.5  # kg/L


class Bed(NamedTuple):
    """What the sediment takes from the water and gives back, in g/m²/day."""

    exchange: float  # s, in m/day: it takes in s times the water's concentration
    demand: float
    carbon_demand: float
    methane: float  # these four are given off
    ammonium: float
    nitrate: float
    phosphorus: float


@inlined
def _decayed(slow_share: float, warmer: float) -> float:
    """Of what settles, the share that decays before it is buried."""
    quick, slow, buried = 0.035 * 1.1**warmer, 0.0018 * 1.15**warmer, BURIAL / THICKNESS
    return 0.65 * quick / (quick + buried) + slow_share * slow / (slow + buried)


@inlined
def _top(
    above: float, below: float, lost: float, down: float, up: float, lost_below: float
) -> tuple[float, float]:
    """The concentrations of both layers, from what feeds each, and the velocities of loss and exchange."""
    leaving = up + lost_below + BURIAL
    top = (above + below * up / leaving) / (lost + (down + BURIAL) * (1 - up / leaving))
    return top, (below + (down + BURIAL) * top) / leaving


@inlined
def diagenesis(
    settled: tuple[float, float, float],
    water: tuple[float, float, float, float, float],
    warmer: float,
    depth: float,
) -> Bed:
    """Find the sediment's oxygen demand and what it gives off, from what settles on it.

    `settled` is C, N and P; `water` is oxygen, CBOD, ammonium, nitrate and phosphorus.
    """
    (oxygen, cbod, ammonium, nitrate, phosphate), usual = water, _decayed(0.2, warmer)
    carbon, nitrogen, phosphorus = settled[0] * usual, settled[1] * _decayed(0.25, warmer), settled[2] * usual
    pores, solids = 2 * PORE_MIXING * 1.08**warmer / THICKNESS, 2 * SOLID_MIXING * 1.117**warmer / THICKNESS
    saturated, dissolved = 100 * (1 + depth / 10) * 1.024**-warmer, 1 / (1 + SOLIDS)
    mixing, oxygen, warmed = dissolved * pores + (1 - dissolved) * solids, max(oxygen, 1e-4), 1.08**warmer
    nitrifying, oxidising = 0.131**2 * 1.123**warmer * oxygen / (0.74 + oxygen), 0.7**2 * 1.079**warmer
    demand, top_ammonium = carbon + 1.714 * nitrogen + 1e-3, 0.0
    s = carbon_demand = methane = top_nitrate = 0.0
    for _ in range(100):
        s = max(demand / oxygen, 1e-6)
        nitrification = nitrifying / s * 0.728 / (0.728 + top_ammonium)
        top_ammonium = (
            dissolved * _top(s * ammonium, nitrogen, dissolved * (s + nitrification), mixing, mixing, 0.0)[0]
        )
        nitrified, thin, thick = nitrification * top_ammonium, 0.01 * warmed / s, 0.25 * warmed
        top_nitrate, deep_nitrate = _top(s * nitrate + nitrified, 0.0, s + thin, pores, pores, thick)
        left = max(carbon - 2.857 * (thin * top_nitrate + thick * deep_nitrate), 0.0)
        methane = (min(np.sqrt(2 * pores * saturated * left), left) + s * cbod) / (
            oxidising / s + s
        )  # the rest bubbles
        carbon_demand = oxidising / s * methane
        found = carbon_demand + 4.571 * nitrified
        if abs(found - demand) < 1e-11 * demand + 1e-14:
            break
        demand = demand ** (2 / 3) * found ** (1 / 3) if found < 0.5 * demand else 0.5 * (demand + found)
    deep = 1 / (1 + SOLIDS * 20)
    free = 1 / (1 + SOLIDS * 20 * 20 ** min(oxygen / 2, 1.0))  # iron holds phosphorus while there is oxygen
    down, up = free * pores + (1 - free) * solids, deep * pores + (1 - deep) * solids
    top_phosphate = free * _top(s * phosphate, phosphorus, free * s, down, up, 0.0)[0]
    return Bed(s, demand, carbon_demand, s * methane, s * top_ammonium, s * top_nitrate, s * top_phosphate)
