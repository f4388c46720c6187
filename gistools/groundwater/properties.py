"""The conductivity, storage and thickness of each face, from the polygons."""

from __future__ import annotations

import numpy as np

from gistools.meshing.build import Meshed
from gistools.problems import Problems
from gistools.schema.groundwater_settings import AquiferSettings, GroundwaterSettings
from solvers.groundwater.problem import PorousMedium, conductivity_tensor

GRAVEL = 0.1  # m/s: a greater conductivity was probably meant in m/day
ON_THE_AXIS = 1e-9  # m: a radius that is negative by less is round-off


def require(meshed: Meshed, missing: np.ndarray, field: str, cure: str, problems: Problems) -> None:
    """Report an error that names the polygon in which a needed field is `missing`."""
    if missing.any() and not any(problem.field == field for problem in problems.errors):
        face = int(missing.argmax())
        layer, row, _ = [one for one in meshed.regions.members if face in one[2]][-1]
        problems.error(f"It has no {field}.", cure, **layer.place(row, field) | meshed.place(face))


def _conductivity(meshed: Meshed, problems: Problems) -> np.ndarray:
    regions = meshed.regions
    along, across = regions.values("kx"), regions.values("ky")
    require(
        meshed,
        np.isnan(along),
        "kx",
        "Give it in m/s, as a field or with defaults = { kx = 1e-5 }.",
        problems,
    )
    # A zone with a kx of its own is another soil, and does not keep the ky of the one around it.
    owners = regions.owners(["kx"])
    across = np.where(regions.owners(["ky"]) >= owners, across, along)
    for index in np.unique(owners[along > GRAVEL]):
        layer, row, _ = regions.members[index]
        problems.warning(
            "That is more than any gravel passes.",
            "It is in m/s: divide m/day by 86400.",
            **layer.place(row, "kx"),
        )
    return conductivity_tensor(along, across, np.radians(np.nan_to_num(regions.values("angle"))))


def read_medium(
    meshed: Meshed, settings: GroundwaterSettings, free_surface: bool, highest: np.ndarray, problems: Problems
) -> PorousMedium:
    """Read the ground's properties onto the mesh. `highest` is about the highest head of each face."""
    regions, tensor, transient = meshed.regions, _conductivity(meshed, problems), bool(settings.time.duration)
    storage, pores = regions.values("specific_storage"), regions.values("specific_yield")
    if not isinstance(settings, AquiferSettings):
        if settings.kind == "well" and meshed.mesh.nodes[:, 0].min() < -ON_THE_AXIS:
            problems.error(
                "It reaches across the axis.",
                "x is the radius: draw only the side where that is positive.",
                layer="domain",
            )
        field, values = ("specific_yield", pores) if free_surface else ("specific_storage", storage)
        require(meshed, np.isnan(values) & transient, field, "A run through time needs it.", problems)
        return PorousMedium(
            meshed.mesh,
            tensor,
            np.nan_to_num(storage),
            np.nan_to_num(pores),
            axisymmetric=settings.kind == "well",
            free_surface=free_surface,
        )

    top, bottom = np.nan_to_num(regions.values("top"), nan=np.inf), regions.values("bottom")
    require(meshed, np.isnan(bottom), "bottom", "Give the level of the aquifer's base.", problems)
    if (upside_down := top <= bottom).any():
        problems.error(
            "Its top is not above its bottom.",
            "Both are levels, not depths.",
            layer="domain",
            field="top",
            **meshed.place(int(upside_down.argmax())),
        )
    confined = settings.solver.confined | (transient & np.isnan(pores))
    if settings.solver.confined:
        require(meshed, np.isinf(top), "top", "[solver] confined needs it.", problems)
    require(
        meshed, confined & np.isinf(top), "specific_yield", "A run through time needs it, or a top.", problems
    )
    require(
        meshed,
        confined & transient & np.isnan(storage),
        "specific_storage",
        "A run through time needs it.",
        problems,
    )
    # With no roof, any thickness will do as a measure. One that is the same everywhere keeps Dupuit's
    # parabola exact.
    usual = max(float(np.nan_to_num(highest - bottom).max()), 1e-3)
    thickness = np.where(
        confined, top - bottom, np.minimum(top - bottom, np.where(highest > top, np.inf, usual))
    )
    return PorousMedium(
        meshed.mesh,
        tensor * thickness[:, None],
        np.nan_to_num(storage) * thickness,
        np.nan_to_num(pores),
        thickness=thickness,
        bottom=None if confined.all() else np.where(confined, -np.inf, bottom),
        top=top,
    )
