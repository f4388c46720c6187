"""Who pollutes, and how far loads must be cut. Both are answered by solving again with other loads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from gistools.network.quality.solution import Pollution
from gistools.problems import Problems
from solvers.quality.concentrations import saturation
from solvers.quality.river import Quality
from solvers.timeline import Timeline

NO_POLLUTANTS = ("temperature", "oxygen", "alkalinity", "inorganic_carbon", "ph", "bottom_algae")
QUICK = 100_000  # cells × dischargers × flows up to which shares are worked out unasked
CUT_TOLERANCE = 2e-4  # share of the loads; it is added to the answer, so that the limit is met

Solver = Callable[[int, Timeline], Quality]  # for a steady flow's number, and its loads


class LoadAllocation:
    """Works out each discharger's share, and the cut in loads that meets the limits."""

    def __init__(
        self, pollution: Pollution, solve: Solver, progress: Callable[[str, float | None], None]
    ) -> None:
        self._pollution = pollution
        self._setup = pollution.setup
        self._solve = solve
        self._progress = progress
        self._carried = self._setup.river.chemistry.kinetics.carried

    def _with_less(self, owners: Sequence[int], cut: float, aerated: bool = False) -> list[Quality]:
        columns, solved = [index for index, name in enumerate(self._carried) if name not in NO_POLLUTANTS], []
        for flow, loads in enumerate(self._setup.loads):
            values = loads.values.copy()
            values[np.ix_(range(len(values)), owners, columns)] *= 1 - cut
            if aerated and "oxygen" in self._carried:
                oxygen = self._carried.index("oxygen")
                values[:, owners, oxygen] = np.maximum(
                    values[:, owners, oxygen], self._setup.clean[owners, oxygen]
                )
            solved.append(self._solve(flow, replace(loads, values=values)))
        return solved

    def _burdens(self, quality: Quality, flow: int) -> pd.DataFrame:
        """Each pollutant, and the lack of oxygen, at the stations and the worst points."""
        pollution = self._pollution
        values = quality.highest if pollution.unsteady else quality.values
        burdens = {name: values[name] for name in self._setup.names if name not in NO_POLLUTANTS}
        if "oxygen" in self._carried:
            temperature = quality.values.get("temperature", self._setup.settings.temperature) + np.zeros(
                pollution.cells.size
            )
            full = saturation(temperature, np.ascontiguousarray(quality.conditions.places["pressure"]))
            burdens["oxygen"] = full - (quality.lowest if pollution.unsteady else quality.values)["oxygen"]
        table = pd.DataFrame(pollution.at_stations(quality, burdens), index=pollution.channels.station_names)
        for compliance in pollution.compliances:
            if compliance.flow == flow and compliance.limit.key in burdens:
                table.loc[f"worst {compliance.limit.key}", compliance.limit.key] = burdens[
                    compliance.limit.key
                ][compliance.cell]
        return table.rename_axis(index="place", columns="constituent").stack().dropna()

    def shares(self, problems: Problems) -> pd.DataFrame:
        """Tabulate how much less pollution there would be if each discharger's water were clean."""
        pollution, setup, wanted, parts = self._pollution, self._setup, self._setup.settings.shares, []
        quick = (
            not pollution.varies and pollution.cells.size * len(setup.dischargers) * len(setup.loads) <= QUICK
        )
        if wanted is None and not quick and not pollution.varies:
            problems.note(
                "The dischargers' shares were not worked out, as it would take long.",
                "Set [quality] shares = true.",
            )
        if not (quick if wanted is None else wanted):
            return pd.DataFrame()
        totals = [self._burdens(quality, flow) for flow, quality in enumerate(pollution.solved)]
        for done, owner in enumerate(setup.dischargers if any(map(len, totals)) else ()):
            self._progress("Sharing out", done / len(setup.dischargers))
            for flow, (quality, total) in enumerate(
                zip(self._with_less([owner], 1, aerated=True), totals, strict=True)
            ):
                part = (total - self._burdens(quality, flow)).round(9)
                keys = {"profile": pollution.channels.profiles[flow]} if pollution.channels.profiles else {}
                columns = {
                    **keys,
                    "source": setup.owners[owner],
                    "contribution": part,
                    "share": part / total.where(total > 1e-9),
                }
                parts.append(pd.DataFrame(columns).reset_index())
        return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True) if parts else pd.DataFrame()

    def cut(self) -> dict[str, Any]:
        """Find the least share to take off the chosen loads, for each limit and for all.

        The share is None where no cut is enough.
        """
        pollution, setup = self._pollution, self._setup
        owners = [owner for owner in setup.dischargers if setup.owners[owner] in setup.settings.cut]
        if not owners:
            return {}

        @cache
        def outcome(cut: float) -> tuple[np.ndarray, float]:
            self._progress("Cutting loads", None)
            solved = self._with_less(owners, cut) if cut else pollution.solved
            return np.max([pollution.ratios(one).max(axis=1) for one in solved], axis=0), max(
                map(pollution.failing, solved)
            )

        def least(index: int) -> float | None:
            if outcome(0.0)[0][index] <= 1 or outcome(1.0)[0][index] > 1:
                return 0.0 if outcome(0.0)[0][index] <= 1 else None
            found = brentq(
                lambda cut: 1 - 1 / max(outcome(cut)[0][index], 1e-9), 0.0, 1.0, xtol=CUT_TOLERANCE / 2
            )
            return min(round(found + CUT_TOLERANCE, 4), 1.0)

        needed = {limit.key: least(index) for index, limit in enumerate(setup.limits)}
        overall = None if None in needed.values() else max(share or 0.0 for share in needed.values())
        return {
            "cut": {
                "sources": list(setup.settings.cut),
                "needed": overall,
                "by_limit": needed,
                "failing_km_without": outcome(1.0)[1] / 1000,
            }
        }
