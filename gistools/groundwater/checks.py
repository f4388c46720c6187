"""Checks of a solved groundwater model: what gives reason to doubt its answer."""

from __future__ import annotations

import numpy as np
import shapely

from gistools.groundwater.boundaries import BoundaryFeature
from gistools.groundwater.build import SAME_LEVEL, GroundwaterModel
from gistools.groundwater.recording import Recorder
from gistools.groundwater.uplift_and_piping import AVERAGED
from gistools.problems import Problems
from solvers.groundwater.problem import SpecifiedFlow, State

LEAST_SHORTFALL = 1e-3  # of a well's greatest discharge: less is not worth a warning
MOST_SUCTION = 0.02  # of a section's height: a fringe so thin may be taken as saturated


def check_solution(
    model: GroundwaterModel, recorder: Recorder, state: State, problems: Problems
) -> dict[str, float]:
    """Warn of dry wells, ground that would drain, and an exit gradient with no bound.

    Returns the most that each well lacked (m³/s), for those that fell dry.
    """
    shortfalls = _check_wells(model, recorder, state, problems)
    _check_saturation(model, recorder.lowest, problems)
    if recorder.safety and (found := recorder.safety.exit) and found.unbounded:
        problems.warning(
            "The exit gradient has no bound here. "
            f"The {found.gradient:.2g} that is given is the mean over {AVERAGED:g} m.",
            "A cutoff or a filter is needed at this edge.",
            layer="boundaries",
            feature=found.boundary,
            geometry=shapely.Point(found.x, found.y),
        )
    return shortfalls


def _check_wells(
    model: GroundwaterModel, recorder: Recorder, state: State, problems: Problems
) -> dict[str, float]:
    shortfalls = {}
    for feature, lacking in zip(model.features, recorder.shortfalls, strict=True):
        if feature.is_well and lacking > LEAST_SHORTFALL * np.abs(feature.values.values).max() > 0:
            shortfalls[feature.name] = float(lacking)
            problems.warning(
                f"It falls dry, and lacks up to {lacking:.3g} m³/s of what it asks for.", **feature.place
            )
        elif _is_dry_inside(feature, model, recorder, state):
            problems.warning(
                "At its radius the well would be dry, so it cannot give this much.",
                "Lower its discharge.",
                **feature.place,
            )
    return shortfalls


def _is_dry_inside(
    feature: BoundaryFeature, model: GroundwaterModel, recorder: Recorder, state: State
) -> bool:
    bottom = model.medium.bottom
    if bottom is None or not isinstance(feature.condition, SpecifiedFlow) or feature.shape.length:
        return False
    return bool(recorder.well_head(feature, state) <= bottom[feature.condition.faces[0]])


def _check_saturation(model: GroundwaterModel, lowest: np.ndarray, problems: Problems) -> None:
    """Warn where the lowest heads would drain ground that the model keeps full."""
    medium, mesh = model.medium, model.meshed.mesh
    if medium.top is not None:
        stays_full = np.ones(len(mesh), bool) if medium.bottom is None else np.isinf(medium.bottom)
        if (short := np.where(stays_full, medium.top - lowest, 0)).max() > SAME_LEVEL:
            problems.warning(
                "The aquifer is taken to stay full, "
                f"but the head falls to {short.max():.2f} m under its top.",
                "Give it a specific_yield, and leave [solver] confined off, to let it drain.",
                **model.meshed.place(int(short.argmax())),
            )
        return
    suction = mesh.centres[:, 1] - lowest
    if not medium.free_surface and suction.max() > MOST_SUCTION * np.ptp(mesh.nodes[:, 1]):
        problems.warning(
            "The section is taken to be saturated, "
            f"but the head falls to {suction.max():.2f} m under the ground's own level.",
            "Heads are levels, on the same datum as y. If there is a water table, "
            "set [solver] free_surface = true.",
            **model.meshed.place(int(suction.argmax())),
        )
