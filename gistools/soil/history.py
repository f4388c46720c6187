"""A solved section's settlement and pressures through time, as tables and figures."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gistools.schema.consolidation import RESULTS
from gistools.soil.build import ConsolidationModel
from solvers.soil.consolidation import Response
from solvers.soil.perturbation import cell_means

Fields = dict[str, np.ndarray]  # by the names in RESULTS
EARLY_TIMES, EVEN_TIMES = 80, 101  # of the curves: spaced in the logarithm, as pressures fade, and evenly
LASTING = 0.99  # of the greatest settlement: if less stays in the end, the load was taken off


def by_name(values: np.ndarray) -> Fields:
    """Split the solver's last axis into settlement and displacement (m), and the pressures (kPa)."""
    x, y, water, *air = np.moveaxis(values, -1, 0)
    return dict(zip(RESULTS, (-y + 0.0, x, water, air[0] if air else np.zeros_like(water)), strict=True))


class History:
    """The results at `times` that are close enough to draw curves through.

    Its points are the mesh's nodes, the middles of its edges, and then the stations.
    """

    def __init__(self, model: ConsolidationModel, response: Response, resolved: tuple[float, float]) -> None:
        self.model, self.response, mesh = model, response, model.meshed.mesh
        self._points = np.r_[mesh.nodes, mesh.middles()]
        self.on_mesh, self.at_stations = slice(len(self._points)), slice(len(self._points), None)
        self.times = np.union1d(np.geomspace(*resolved, EARLY_TIMES), np.linspace(0, resolved[1], EVEN_TIMES))
        self.values, self.final = by_name(response.at(self.times)), by_name(response.final)
        # A preload that is taken off again settles most before the end.
        settlements = np.r_[self.values["settlement"], [self.final["settlement"]]][:, self.on_mesh]
        self._deepest = int(np.abs(settlements).max(axis=0).argmax())
        # Single nodes at the edge of a plate or a drain hold singular values.
        self.cell_pressures = {
            name: cell_means(mesh, self.values[name][:, self.on_mesh].T)[0]
            for name in ("water_pressure", "air_pressure")
        }

    def stations(self, times: np.ndarray) -> pd.DataFrame:
        """Tabulate each station at each of `times` (s)."""
        names, found = self.model.names, by_name(self.response.at(times, self.at_stations))
        return pd.DataFrame(
            {"station": names.repeat(len(times)), "time": np.tile(times, len(names))}
            | {name: values.T.ravel() for name, values in found.items()}
        )

    def curves(self) -> dict[str, Fields]:
        """Give the curves of each station; with none, those of the point that settles most."""
        places = {name: at for at, name in enumerate(self.model.names, len(self._points))}
        return {
            place: {name: values[:, at] for name, values in self.values.items()}
            for place, at in (places or {"Lowest point": self._deepest}).items()
        }

    def summary(self) -> dict[str, Any]:
        """Give the settlements (m) of the point that settles most, and the greatest water pressure (kPa)."""
        curve, final = self.values["settlement"][:, self._deepest], self.final["settlement"][self._deepest]
        time_90 = np.nan
        if final > LASTING * curve.max() > 0:
            time_90 = np.interp(0.9, np.maximum.accumulate(curve / final), self.times, right=np.nan)
        return {
            "place": self._points[self._deepest],
            "immediate_settlement": curve[0],
            "settlement": curve[-1],
            "max_settlement": curve.max(),
            "final_settlement": final,
            "time_90": time_90,
            "water_pressure": self.cell_pressures["water_pressure"].max(),
        }
