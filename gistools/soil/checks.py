"""Checks of a solved consolidation model: its water balance, and the limits of the linear theory."""

from __future__ import annotations

import numpy as np

from gistools.problems import Problems
from gistools.soil.history import History
from solvers.soil.materials import BULK_MODULI
from solvers.soil.perturbation import cell_means

SMALL_STRAIN = 0.1  # beyond it, the change of shape can no longer be left out
LINEAR_CHANGE = 0.5  # of the suction or the air's own pressure: what the linear equations can follow


def balance_error(history: History, time: float) -> float:
    """Give the water that is unaccounted for at `time` (s), as a share of the water in the pores.

    The method does not balance the water by construction, so this is a measure of its error.
    """
    mesh, soil, response = history.model.meshed.mesh, history.model.soil, history.response
    mean, slope = cell_means(mesh, response.at(np.array([time]))[0])
    dilatation = slope[:, 0, 0] + slope[:, 1, 1]
    gained = soil.shares[:, 0] * dilatation + (soil.storage[:, 0] * mean[:, 2:]).sum(axis=1)
    pore_water = mesh.area @ soil.own_storage[:, 0] * BULK_MODULI[0]
    return float(abs(mesh.area @ gained + response.drained(time)) / pore_water)


def check_solution(history: History, problems: Problems) -> None:
    """Warn where the strain, the suction or the air's pressure goes beyond the linear theory."""
    meshed = history.model.meshed
    strain = np.abs(np.diagonal(cell_means(meshed.mesh, history.response.final)[1], 0, 1, 2)).max(axis=1)
    if strain.max() > SMALL_STRAIN:
        problems.warning(
            f"The strain reaches {strain.max():.0%}, but the method is for small strains.",
            "Check that the load and the modulus are in kPa.",
            **meshed.place(int(strain.argmax())),
        )
    if history.model.soil.shares.shape[1] == 1:  # saturated
        return
    air, water = history.cell_pressures["air_pressure"], history.cell_pressures["water_pressure"]
    change = np.maximum(
        np.abs(air - water).max(axis=1) / meshed.regions.values("suction"),
        np.abs(air).max(axis=1) / BULK_MODULI[1],
    )
    if change.max() > LINEAR_CHANGE:
        problems.warning(
            f"The suction or the air's pressure changes by {change.max():.0%}, but the equations are "
            "linear in both.",
            "Treat the early results as rough.",
            **meshed.place(int(change.argmax())),
        )
