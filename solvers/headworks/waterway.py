"""The bays that pass the flood within the afflux, as in the HelaFlow thesis.

    Q = C (L − K n H) H^1.5

L is the clear width, H the energy head over the crest, and n the count of contractions: two for each bay.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from solvers.compiled import GRAVITY
from solvers.headworks.design_data import Bays, Infeasible, River

MOST_BAYS = 2000  # far more than any barrage has, so that a hopeless search ends
MOST_AFFLUX, AFFLUX_STEP = 60, 0.5  # m over the crest: it is scanned, as the capacity has a peak


@dataclass(frozen=True)
class Waterway:
    """The under-sluice and the weir side by side, with the divide wall between them."""

    river: River
    sluice: Bays
    weir: Bays
    divide_wall: float
    contraction: float

    @property
    def span(self) -> float:
        """The whole width of the barrage (m)."""
        return self.sluice.span + self.divide_wall + self.weir.span

    @property
    def velocity_head(self) -> float:
        """The velocity head of the approaching flood (m)."""
        return regime_velocity_head(self.river, self.river.flood / self.span)

    def head(self, bays: Bays) -> float:
        """Give the flood's energy head over a crest (m)."""
        return self.river.raised_level + self.velocity_head - bays.crest

    def clear_width(self, bays: Bays) -> float:
        """Give the width of some bays less their contractions (m)."""
        return bays.count * max(bays.width - 2 * self.contraction * self.head(bays), 0.0)

    def discharge(self, bays: Bays) -> float:
        """Give the free flow (m³/s) of some bays at the raised flood level."""
        return float(bays.coefficient * self.clear_width(bays) * max(self.head(bays), 0.0) ** 1.5)

    @property
    def capacity(self) -> float:
        """The free flow of all the bays at the raised flood level (m³/s)."""
        return self.discharge(self.sluice) + self.discharge(self.weir)

    @property
    def share(self) -> float:
        """The under-sluice's share of the capacity."""
        return self.discharge(self.sluice) / self.capacity

    def with_bays(self, sluice: int, weir: int) -> Waterway:
        """Make the same waterway with these counts of bays."""
        return replace(self, sluice=replace(self.sluice, count=sluice), weir=replace(self.weir, count=weir))

    def drowned(self, bays: Bays) -> float:
        """Give the share of its free flow that a crest passes if none of the speed over it is won back."""
        ratio = np.clip((self.river.flood_level - bays.crest) / max(self.head(bays), 1e-9), 2 / 3, 1)
        return float(1.5 * ratio * np.sqrt(3 * (1 - ratio)))

    def afflux_needed(self, drowned: bool = False) -> float:
        """Find the afflux (m) that passes the flood. It is NaN if the contractions choke the bays first."""

        def spare(afflux: float) -> float:
            one = replace(self, river=replace(self.river, afflux=afflux))
            flows = (one.discharge(bays) * one.drowned(bays) ** drowned for bays in (one.sluice, one.weir))
            return sum(flows) - self.river.flood

        affluxes = self.sluice.crest - self.river.flood_level + np.arange(0, MOST_AFFLUX, AFFLUX_STEP)
        enough = next((one for one in affluxes if spare(one) > 0), None)
        if enough is None:
            return np.nan
        return float(
            brentq(spare, enough - AFFLUX_STEP, enough) if spare(enough - AFFLUX_STEP) < 0 else enough
        )


def regime_velocity_head(river: River, unit_discharge: float) -> float:
    """Give the velocity head (m) in a channel that has scoured to Lacey's depth."""
    return (unit_discharge / river.scour(unit_discharge)) ** 2 / (2 * GRAVITY)


def lay_out(wanted: Waterway, shares: tuple[float, float], width: float) -> Waterway:
    """Count the bays that pass the flood within `width` (m). Raises Infeasible if none do.

    The sluice gets the bays for the least of its `shares` of the flood, and the weir those for the rest.
    Where that is too wide, or gives the sluice too much, it is the narrowest waterway that meets every limit.
    """
    flood, fixed = wanted.river.flood, (wanted.sluice.count, wanted.weir.count)

    def fewest(part: int, other: int, enough: float, both: bool) -> int:
        for count in [fixed[part]] if fixed[part] else range(1, MOST_BAYS):
            tried = wanted.with_bays(*((other, count) if part else (count, other)))
            if (tried.capacity if both else tried.discharge((tried.sluice, tried.weir)[part])) >= enough:
                break
        return count

    def shared_well(one: Waterway) -> bool:
        return bool(fixed[0]) or shares[0] * flood <= one.discharge(one.sluice) <= shares[1] * one.capacity

    sluice, weir = 1, MOST_BAYS
    for _ in range(4):  # the velocity head depends on the span
        sluice = fewest(0, weir, shares[0] * flood, False)
        weir = fewest(1, sluice, (1 - shares[0]) * flood, False)
    usual = wanted.with_bays(sluice, weir)
    others = [
        wanted.with_bays(n, fewest(1, n, flood, True))
        for n in ([sluice] if fixed[0] else range(1, sluice + 4))
    ]
    passing = [one for one in (usual, *sorted(others, key=lambda one: one.span)) if one.capacity >= flood]
    fitting = [one for one in passing if one.span <= width]
    if fitting:
        return next(filter(shared_well, fitting), fitting[0])
    if not passing:
        raise Infeasible(
            f"The afflux binds: {sluice} sluice bays and {weir} weir bays pass only {usual.capacity:,.0f} of "
            f"the {flood:,.0f} m³/s.",
            "Allow more bays or wider ones, lower the crest, or allow more afflux.",
        )
    spare = width - usual.sluice.span - wanted.divide_wall + wanted.weir.pier
    most = int(spare // (wanted.weir.width + wanted.weir.pier))
    afflux = wanted.with_bays(sluice, most).afflux_needed() if most > 0 else np.nan
    raise Infeasible(
        f"The width of the river binds: the flood needs {min(one.span for one in passing):.1f} m within the "
        f"afflux, and there are {width:.1f} m.",
        "Lower the crest, or lengthen the axis."
        + (f" An afflux of {afflux + 0.005:.2f} m would also do." if np.isfinite(afflux) else ""),
    )
