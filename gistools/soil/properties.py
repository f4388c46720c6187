"""The soil of each triangle."""

from __future__ import annotations

import numpy as np

from gistools.meshing.build import Meshed
from gistools.problems import Problems
from solvers.soil.materials import UNIT_WEIGHTS, Soil

DEFAULTS = {"poisson": 0.3, "porosity": 0.4, "saturation": 1.0, "modulus_gain": 0.0}
VISCOSITY = 55.0  # of water over that of air
MILD, UNUSABLE = 1.4, 2.5  # factors from the mean soil, at which the perturbation errs by about 6 and 40 %
UNIFORM = 1.001  # a smaller factor is not worth a note
ISOTROPIC = 1e-6  # ky may differ from kx by this share, as a file may store them in single precision
STIFFEST = 2e6  # kPa: more is rock, or pascals


def read_soil(meshed: Meshed, problems: Problems) -> Soil:
    """Read the soil's properties onto the mesh. Raises InputError if one is missing or impossible."""
    regions, mesh = meshed.regions, meshed.mesh
    names = "modulus", "kx", "ky", "suction", "retention", "air_conductivity", *DEFAULTS
    own = {name: regions.values(name) for name in names}
    own |= {name: np.nan_to_num(own[name], nan=value) for name, value in DEFAULTS.items()}
    own["modulus"] = own["modulus"] + own["modulus_gain"] * (mesh.nodes[:, 1].max() - mesh.centres[:, 1])

    def flag(wrong: np.ndarray, field: str, message: str, cure: str, how: str = "error") -> None:
        if wrong.any():
            face = int(wrong.argmax())
            owner = regions.owners([field])[face]
            layer, row, _ = regions.members[owner if owner >= 0 else regions.owners(["name"])[face]]
            getattr(problems, how)(message, cure, **layer.place(row, field))

    partial = own["saturation"] < 1
    for name, needed in (("modulus", True), ("kx", True), ("suction", partial), ("retention", partial)):
        cure = "Fill it in." if needed is True else "Unsaturated soil needs it."
        flag(np.isnan(own[name]) & needed, name, "It is empty.", cure, "missing")
    flag(own["modulus"] <= 0, "modulus_gain", "It makes the modulus negative at depth.", "Correct it.")
    flag(
        own["modulus"] > STIFFEST, "modulus", "It is as stiff as rock.", "Check that it is in kPa.", "warning"
    )
    flag(
        np.abs(own["ky"] / own["kx"] - 1) > ISOTROPIC,
        "ky",
        "The method has one conductivity for all directions.",
        "Empty ky, and give kx the one that governs drainage.",
    )
    flag(
        partial & ~partial.all(),
        "saturation",
        "Part of the ground is saturated, and part is not.",
        "The method takes one or the other. Model them apart.",
    )
    problems.raise_errors()

    conductivity, retention = own["kx"][:, None], np.zeros(len(mesh))
    if partial.all():
        # Brooks and Corey's relative permeabilities, with the exponent of 3.5 that the paper uses for water.
        water, empty = own["saturation"], np.isnan(own["air_conductivity"])
        ratio = (
            VISCOSITY * (1 - water) ** 2 * (1 - water**1.5) / water**3.5 * UNIT_WEIGHTS[1] / UNIT_WEIGHTS[0]
        )
        air = np.where(empty, ratio * own["kx"], own["air_conductivity"])
        flag(
            empty,
            "air_conductivity",
            f"It is estimated as {air[empty.argmax()]:.2g} m/s.",
            "Give it if it is known.",
            "note",
        )
        conductivity, retention = np.c_[own["kx"], air], own["retention"] / own["suction"]
    soil = Soil.of(
        modulus=own["modulus"],
        poisson=own["poisson"],
        porosity=own["porosity"],
        saturation=own["saturation"],
        conductivity=conductivity,
        retention=retention,
    )
    _check_variation(soil, meshed, problems)
    return soil


def _check_variation(soil: Soil, meshed: Meshed, problems: Problems) -> None:
    name, factors = max(soil.variation(meshed.mesh.area).items(), key=lambda pair: pair[1].max())
    message = f"The {name} varies from its mean by a factor of up to {factors.max():.3g}"
    error, place = f"{np.log(factors.max()) ** 2 / 2:.0%}", meshed.place(int(factors.argmax()))
    if factors.max() > MILD:
        harm = (
            "The results are not to be used"
            if factors.max() > UNUSABLE
            else f"Expect errors of about {error}"
        )
        cure = "Model the layer that governs alone, with its neighbours as boundaries."
        problems.warning(
            f"{message}, which is too large for a perturbation of first order. {harm}.", cure, **place
        )
    elif factors.max() > UNIFORM:
        problems.note(f"{message}, and is allowed for to first order.", **place)
