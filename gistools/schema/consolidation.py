"""The layers and tables of consolidation."""

from __future__ import annotations

from dataclasses import replace

from gistools.schema.fields import Field, Role
from gistools.schema.mesh_roles import SPACING
from gistools.schema.roles import NAME, SERIES, STATIONS, observations_of
from gistools.schema.settings import Table, Time, setting
from gistools.schema.studies import StudySettings

RESULTS = ("settlement", "displacement_x", "water_pressure", "air_pressure")
_SHARE = "Give a share, not per cent."
_SOIL = (
    NAME,
    Field(
        "modulus",
        "number",
        "Young's modulus of the drained soil",
        "kPa",
        minimum=50,
        maximum=1e8,
        too_small="Give it in kPa: 1 MPa is 1000.",
        too_large="Give it in kPa, not Pa.",
    ),
    Field("modulus_gain", "number", "Its rise for each metre below the top of the domain", "kPa/m"),
    Field(
        "poisson",
        "number",
        "Poisson's ratio of the drained soil; default: 0.3",
        minimum=0,
        maximum=0.49,
        too_large="Give the drained ratio: the water makes the soil incompressible by itself.",
    ),
    Field(
        "kx",
        "number",
        "Conductivity to water at its saturation, in all directions",
        "m/s",
        minimum=1e-16,
        maximum=1,
    ),
    Field("ky", "number", "If it is given, it must equal kx", "m/s", minimum=1e-16, rare=True),
    Field("porosity", "number", "Default: 0.4", minimum=0.01, maximum=0.95, too_large=_SHARE),
    Field(
        "saturation",
        "number",
        "Share of the pores that holds water; default: 1",
        minimum=0.05,
        maximum=1,
        too_large=_SHARE,
    ),
    Field(
        "suction",
        "number",
        "Air pressure less water pressure, before loading",
        "kPa",
        minimum=0.01,
        maximum=1e6,
        too_small="Suction is positive.",
    ),
    Field(
        "retention",
        "number",
        "Fall in saturation as ln(suction) rises by 1",
        minimum=0,
        maximum=1,
        too_small="Saturation falls as suction rises: give the size of the fall.",
    ),
    Field(
        "air_conductivity",
        "number",
        "Default: estimated from kx and the saturation",
        "m/s",
        minimum=1e-20,
        maximum=1,
    ),
    SPACING,
)
_EDGES = (
    NAME,
    Field(
        "type",
        "choice",
        "A load is a weight, a pressure is square to the edge, and a plate is rigid and smooth",
        required=True,
        choices=("load", "pressure", "plate", "rough_plate", "fixed", "roller", "free"),
    ),
    Field("value", "varying", "Of a load or a pressure; the mean under a plate", "kPa"),
    Field("taper", "number", "The load at the line's end over that at its start; default: 1", minimum=0),
    Field(
        "drainage",
        "choice",
        "Which fluids can leave; default: sealed at plates and supports, else drained",
        choices=("drained", "sealed", "water", "air"),
    ),
)
CONSOLIDATION_ROLES = (
    Role("domain", "The ground", ("polygon",), _SOIL, required=True),
    Role(
        "zones",
        "Soils that differ mildly; their fields, where set, override the domain's",
        ("polygon",),
        _SOIL,
    ),
    Role("boundaries", "Loads and supports along the domain's edge", ("line",), _EDGES, required=True),
    replace(STATIONS, fields=(NAME,)),
    SERIES,
    observations_of(RESULTS),
)


class SoilGrid(Table):
    """The boundary elements are the outer edges of a mesh, which is finer at the loads."""

    spacing: float | None = setting(
        None, "Typical edge of the larger triangles; default: for about 300", "m", 2, gt=0
    )


class ConsolidationSettings(StudySettings):
    """The tables of a model of the kind `consolidation`."""

    time: Time
    grid: SoilGrid = SoilGrid()
