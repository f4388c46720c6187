"""How far a bridge raises the water, by the methods of the HEC-RAS Hydraulic Reference Manual.

The water is marched from the section below the bridge, through the two inside it, to the one above. The
network already has the step between the outer two, so the bridge's law is the rise of the tailwater that
would give the same level upstream without it. With E the energy upstream and a the area of the opening:

    low flow    the standard step, or Yarnell's rise 2K (K + 10ω − 0.6)(β + 15β⁴) u²/2g,
                with β the share that the piers block and ω the velocity head over the depth
    sluice      Q = C a √(2g (E − level of the opening's middle))
    orifice     Q = C a √(2g (E − tailwater))
    road        the weir law of `solvers.structures.weirs`, beside the opening
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.channel.sections.section import Floats
from solvers.channel.structures.bridge_openings import (
    ALPHA,
    AREA,
    CONVEYANCE,
    PIER_AREA,
    Face,
    Opening,
    open_table,
)
from solvers.compiled import GRAVITY, compiled, inlined, kernel
from solvers.structures.bridges import FLOWS, bridge_curve
from solvers.structures.records import Side
from solvers.structures.weirs import embankment

LEVELS, TAILWATERS = 400, 80  # rows of the sections' tables, and of the bridge's own
MOST_BLOCKED = 0.9  # share of the area that piers count for, beyond which their formulas mean nothing
LEAST_LOSS = 1e-3  # velocity heads, so that the law has an inverse
DROWNED = (0.93, 0.97)  # the submergence over which weir flow gives way to the energy method
LOW_FLOWS = ("energy", "momentum", "yarnell", "highest")


@dataclass(frozen=True, eq=False)
class Bridge:
    """A bridge's two faces, and the coefficients of its methods."""

    upstream: Face
    downstream: Face
    lengths: tuple[float, float, float]  # m: from the section above to the deck, under it, and on below
    contraction: float
    expansion: float
    weir: float = 0.842  # coefficient, as for a broad-crested weir
    orifice: float = 0.8
    sluice: float = 0.0  # 0: by the depth
    pier_drag: float = 0.0
    yarnell: float = 0.0
    low_flow: str = "energy"
    pressure: bool = True  # else high flows take the energy method too


class _Sections(NamedTuple):
    """Tables of the four sections from downstream up, at the same levels."""

    levels: Floats
    tables: Floats
    lengths: Floats  # between them
    contraction: float
    expansion: float


@inlined
def _at(sections: _Sections, section: int, row: int, level: float) -> float:
    i = min(max(int(np.searchsorted(sections.levels, level)) - 1, 0), len(sections.levels) - 2)
    share = (level - sections.levels[i]) / (sections.levels[i + 1] - sections.levels[i])
    table = sections.tables[section, row]
    return max(table[i] + min(share, 1.0) * (table[i + 1] - table[i]), 1e-9)


@kernel
def _head(sections: _Sections, section: int, level: float, flow: float) -> float:
    return (
        _at(sections, section, ALPHA, level)
        * (flow / _at(sections, section, AREA, level)) ** 2
        / (2 * GRAVITY)
    )


@kernel
def _energy_residual(
    sections: _Sections, lower: int, upper: int, tail: float, level: float, flow: float
) -> float:
    """Give the energy at the upper section less what the standard step asks for."""
    below, above = _head(sections, lower, tail, flow), _head(sections, upper, level, flow)
    mean = 0.5 * (_at(sections, lower, CONVEYANCE, tail) + _at(sections, upper, CONVEYANCE, level))
    loss = sections.lengths[lower:upper].sum() * (flow / mean) ** 2
    loss += sections.contraction * (below - above) if below > above else sections.expansion * (above - below)
    return level + above - tail - below - loss


@kernel
def _critical(sections: _Sections, section: int, flow: float) -> float:
    best, least = sections.levels[-1], np.inf
    for i, level in enumerate(sections.levels):
        if level > least:
            break
        area = max(sections.tables[section, AREA, i], 1e-9)
        energy = level + sections.tables[section, ALPHA, i] * (flow / area) ** 2 / (2 * GRAVITY)
        if energy < least:
            best, least = level, energy
    return best


@kernel
def _solve(
    sections: _Sections, lower: int, upper: int, known: float, flow: float, least: float, upward: bool
) -> float:
    """The subcritical level at one section from that at the other; or else `least`, the critical."""
    level, span, sign = max(known, least), 0.02, 1.0 if upward else -1.0
    low = high = level
    lack = spare = 0.0
    for count in range(60):
        tail, head = (known, level) if upward else (level, known)
        residual = sign * _energy_residual(sections, lower, upper, tail, head, flow)
        if residual < 0:
            low, lack = level, residual
        else:
            high, spare = level, residual
        if lack < 0 < spare:
            if abs(residual) < 1e-9:
                break
            level = (low * spare - high * lack) / (spare - lack) if count % 3 else 0.5 * (low + high)
        elif residual == 0 or (residual > 0 and level <= least):
            break
        else:
            level, span = max(level - np.sign(residual) * span, least), 2 * span
    return level


@compiled
def _energy_method(sections: _Sections, tails: Floats, flows: Floats) -> Floats:
    """For each tailwater and flow: the level at each section."""
    levels = np.empty((4, len(tails), len(flows)))
    for k, flow in enumerate(flows):
        for section in range(4):
            least = _critical(sections, section, flow)
            for j, tail in enumerate(tails):
                levels[section, j, k] = (
                    _solve(sections, section - 1, section, levels[section - 1, j, k], flow, least, True)
                    if section
                    else max(tail, least)
                )
    return levels


@compiled
def _as_tailwater(sections: _Sections, headwaters: Floats, flows: Floats) -> Floats:
    found = np.empty(headwaters.shape)
    for k, flow in enumerate(flows):
        least = _critical(sections, 0, flow)
        for j in range(len(found)):
            found[j, k] = _solve(sections, 0, 3, headwaters[j, k], flow, least, False)
    return found


@compiled
def _level_of(sections: _Sections, energies: Floats, flows: Floats) -> Floats:
    """Find the level at the section upstream that has each energy."""
    found = energies.copy()
    for k, flow in enumerate(flows):
        least = _critical(sections, 3, flow)
        for j in range(len(found)):
            for _ in range(20):
                before, found[j, k] = (
                    found[j, k],
                    max(energies[j, k] - _head(sections, 3, found[j, k], flow), least),
                )
                if abs(before - found[j, k]) < 1e-7:
                    break
    return found


@compiled
def _overflow(crest: Floats, coefficient: float, energies: Floats, tails: Floats) -> Floats:
    """Give the discharge over the road for each tailwater and energy upstream."""
    flows, lowest = np.zeros(energies.shape), crest[:, 1].min()
    for j, tail in enumerate(tails):
        for k, energy in enumerate(energies[j]):
            if energy > max(lowest, tail):
                flows[j, k] = embankment(
                    crest, coefficient, lowest, Side(energy, -np.inf, np.inf, np.inf), tail
                )
    return flows


class _Rater:
    """Works out one bridge's table."""

    def __init__(self, bridge: Bridge) -> None:
        self.bridge, self.below, self.above = bridge, Opening(bridge.downstream), Opening(bridge.upstream)
        outer = bridge.downstream.section, bridge.upstream.section
        bed, soffit = outer[0].bed, max(self.above.soffit, self.below.soffit)
        decks = self.above.top[np.isfinite(self.above.top)] + self.above.bed
        depth = max(soffit - bed, decks.min(initial=np.inf) - bed if len(decks) else 0, 1.0)
        marks = [
            self.above.soffit,
            self.below.soffit,
            *(block.level for one in outer for block in one.blocks),
        ]
        marks = [
            mark + lift for mark in set(marks) if bed < mark < bed + 4 * depth for lift in (0, outer[0].ramp)
        ]

        def spread(count: int, low: float) -> Floats:
            far = bed + 1.5 * depth * np.geomspace(1, 8, count // 5)
            return np.unique(
                np.r_[low + (far[0] - low) * np.linspace(0, 1, count) ** 1.3, far, marks].round(6)
            )

        self.tails, levels = spread(TAILWATERS, bed), spread(LEVELS, min(bed, outer[1].bed))
        first, last = (open_table(section, levels) for section in outer)
        lengths = np.array(bridge.lengths[::-1], float)
        self.whole, self.under = (
            _Sections(
                levels,
                np.array([first, self.below.table(levels, over), self.above.table(levels, over), last]),
                lengths,
                bridge.contraction,
                bridge.expansion,
            )
            for over in (True, False)
        )
        most = np.interp(bed + 2.5 * depth, levels, first[AREA]) * np.sqrt(GRAVITY * depth)
        self.flows = (
            most * np.r_[np.geomspace(1e-6, 2e-3, 16, endpoint=False), np.geomspace(2e-3, 1, FLOWS - 16)]
        )

    def _read(self, sections: _Sections, section: int, row: int, levels: Floats) -> Floats:
        return np.maximum(np.interp(levels, sections.levels, sections.tables[section, row]), 1e-9)

    def _head(self, sections: _Sections, section: int, levels: Floats) -> Floats:
        return (
            self._read(sections, section, ALPHA, levels)
            * (self.flows / self._read(sections, section, AREA, levels)) ** 2
            / (2 * GRAVITY)
        )

    def _low_flow(self, sections: _Sections) -> Floats:
        """The energy upstream. The other methods give way to the energy method once the deck is wet."""
        bridge, levels = self.bridge, _energy_method(sections, self.tails, self.flows)
        found = {"energy": levels[3] + self._head(sections, 3, levels[3])}
        piers, area = self._read(sections, 2, PIER_AREA, levels[0]), self._read(sections, 0, AREA, levels[0])
        blocked, head = np.minimum(piers / area, MOST_BLOCKED), (self.flows / area) ** 2 / (2 * GRAVITY)
        if bridge.pier_drag:  # the drag on the piers, spread over the flow, in place of the transition losses
            plain = _energy_method(sections._replace(contraction=0.0, expansion=0.0), self.tails, self.flows)[
                3
            ]
            found["momentum"] = plain + self._head(sections, 3, plain) + bridge.pier_drag * blocked * head
        if k := bridge.yarnell:
            speed = head / np.maximum(levels[0] - self.below.bed, 1e-6)
            level = levels[0] + 2 * k * (k + 10 * speed - 0.6) * (blocked + 15 * blocked**4) * head
            found["yarnell"] = level + self._head(sections, 3, level)
        chosen = (
            np.max([*found.values()], axis=0)
            if bridge.low_flow == "highest"
            else found.get(bridge.low_flow, found["energy"])
        )
        choked = levels[2] + 2 * self._head(sections, 2, levels[2]) > 2 * levels[2] - self.above.bed
        return np.where((levels[2] > self.above.soffit) | choked, np.maximum(chosen, found["energy"]), chosen)

    def _pressed(self) -> Floats:
        """The energy upstream with the opening full: a sluice, or an orifice once its outlet drowns."""
        bridge, tails = self.bridge, self.tails[:, None]
        inlet, outlet = self.under.tables[2, AREA, -1], self.under.tables[1, AREA, -1]
        drowned = tails + (self.flows / (bridge.orifice * min(inlet, outlet))) ** 2 / (2 * GRAVITY)
        height = inlet / self.above.clear_width
        depths = height * np.geomspace(1, 1000, 400)
        coefficient = bridge.sluice or 0.5 - 0.23 * np.exp((1 - depths / height) / 0.17)
        passed = coefficient * inlet * np.sqrt(2 * GRAVITY * (depths - height / 2))
        free = self.above.soffit - height + np.interp(self.flows, passed, depths)
        return np.where(tails >= self.below.soffit, drowned, free)

    def _high_flow(self, energy: Floats) -> Floats:
        """Under pressure and over the road. `energy` is that of the energy method."""
        crest, tails = self.above.crest, self.tails
        lowest, under = crest[:, 1].min(), self._low_flow(self.under)
        pressed = np.where(
            tails[:, None] >= self.below.soffit, self._pressed(), np.maximum(under, self._pressed())
        )
        under = np.maximum.accumulate(
            np.where(under > self.above.soffit, np.maximum(pressed, self.above.soffit), under), axis=1
        )
        totals = self.flows + _overflow(crest, self.bridge.weir, under, tails)
        both = np.array(
            [
                np.interp(self.flows, np.r_[0, total], np.r_[tail, row])
                for total, row, tail in zip(totals, under, tails, strict=True)
            ]
        )
        submergence = (tails[:, None] - lowest) / np.maximum(both - lowest, 1e-9)
        drowned = np.clip((submergence - DROWNED[0]) / (DROWNED[1] - DROWNED[0]), 0, 1)
        return np.where(energy > min(self.above.soffit, lowest), both + drowned * (energy - both), energy)

    def curve(self) -> Floats:
        energy, tails = self._low_flow(self.whole), self.tails[:, None]
        if self.bridge.pressure and self.above.clear_width > 0 and self.below.clear_width > 0:
            energy = self._high_flow(energy)
        headwater = _level_of(self.whole, energy, self.flows)
        least = LEAST_LOSS * np.minimum(self._head(self.whole, 0, np.maximum(tails, self.tails[1])), 1.0)
        rise = np.maximum(_as_tailwater(self.whole, headwater, self.flows) - tails, least)
        return bridge_curve(
            self.tails, self.flows, np.maximum.accumulate(rise, axis=1) + 1e-6 * self.flows / self.flows[-1]
        )


def rate_bridge(bridge: Bridge) -> Floats:
    """Tabulate a bridge's rise of level against tailwater and discharge: the curve of its `Structure`."""
    return _Rater(bridge).curve()
