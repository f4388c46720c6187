"""The layers of the groundwater kinds."""

from __future__ import annotations

from dataclasses import replace

from gistools.schema.fields import Field, Role
from gistools.schema.mesh_roles import AREA_SOURCES, BREAKLINES, GAUGES, MESH, SPACING
from gistools.schema.roles import NAME, SERIES, TERRAIN, observations_of

_IMPERVIOUS = "For ground that passes no water, draw a hole or a cutoff."
_SOIL = (
    NAME,
    Field("kx", "number", "Conductivity along x", "m/s", minimum=1e-20, too_small=_IMPERVIOUS),
    Field("ky", "number", "Conductivity along y; default: kx", "m/s", minimum=1e-20, too_small=_IMPERVIOUS),
    Field("angle", "number", "Of the direction of kx, anticlockwise from x", "°"),
    Field("specific_storage", "number", "Elastic storage, for runs through time", "1/m", minimum=0),
    Field(
        "specific_yield",
        "number",
        "Share of the ground that drains as the water table falls",
        minimum=0,
        maximum=1,
        too_large="Give a share, not per cent.",
    ),
    Field("initial_level", "number", "Head at the start, in place of [initial]", "m", vertical=True),
    SPACING,
)
_RESISTANCE = Field(
    "resistance", "number", "Thickness of the bed over its conductivity; a day is 86400", "s", minimum=1e-9
)
_CRITICAL = Field(
    "critical_gradient", "number", "Upward gradient that lifts the soil; default: 1", minimum=0.01, maximum=10
)
_AQUIFER = (
    Field("top", "number", "Level of the aquifer's roof; empty if it has none", "m", vertical=True),
    Field("bottom", "number", "Level of the aquifer's base", "m", vertical=True),
    Field("recharge", "varying", "From above; 1 mm a day is 1.16e-8", "m/s"),
    replace(_RESISTANCE, help="Of a leaky roof: its thickness over its conductivity; a day is 86400"),
    Field("leak_head", "varying", "Head above a leaky roof; default: the initial head", "m"),
)
_CUTOFFS = Role(
    "cutoffs", "Sheet piles and walls that pass no water, of any shape", ("line",), (NAME, SPACING)
)
_BREAKLINES = replace(BREAKLINES, help="Lines that the edges of the triangles follow", fields=(NAME, SPACING))
_OBSERVATIONS = observations_of(("head", "drawdown", "pressure_head", "discharge"))
_SOURCES = replace(
    AREA_SOURCES, help="Wells, drains and inflows: points, or spread along a line or over a polygon"
)
_RIVERS = Role(
    "rivers",
    "Rivers, canals and ponds that leak through their beds",
    ("line", "polygon"),
    (
        NAME,
        Field("level", "varying", "Of the water", "m", required=True),
        replace(_RESISTANCE, required=True),
        Field("width", "number", "Of a line", "m", minimum=1e-3),
        Field("bed", "number", "A head under this level draws no more; default: none", "m", vertical=True),
    ),
)
_TRANSECT = Role(
    "transect",
    "A line across the terrain, whose ground cuts off the top of the domain",
    ("line",),
    (NAME,),
    mapped=True,
)


def _roles(more: tuple[Field, ...], types: tuple[str, ...], sources: Role, *others: Role) -> tuple[Role, ...]:
    fields = (
        NAME,
        Field(
            "type",
            "choice",
            "What is imposed",
            required=True,
            choices=("head", "flux", "discharge", "leaky", *types),
        ),
        Field("value", "varying", "Head (m), flux into the ground (m/s), or whole discharge into it (m³/s)"),
        replace(_RESISTANCE, help="Of a leaky boundary: thickness over conductivity; a day is 86400"),
    )
    return (
        Role(
            "domain",
            "The ground that passes water; needed unless there is a mesh",
            ("polygon",),
            (*_SOIL, *more),
        ),
        Role(
            "zones",
            "Soils whose fields, where set, override the domain's; the smaller of two wins",
            ("polygon",),
            (*_SOIL, *more),
        ),
        Role("boundaries", "Conditions along the domain's edge; the rest passes no water", ("line",), fields),
        _CUTOFFS,
        sources,
        *others,
        GAUGES,
        SERIES,
        _OBSERVATIONS,
        _BREAKLINES,
        replace(
            MESH,
            fields=tuple(
                field for field in (*_SOIL, *more) if field.type == "number" and field is not SPACING
            ),
        ),
    )


_WELLS = replace(
    _SOURCES,
    fields=(
        *_SOURCES.fields,
        Field("radius", "number", "Of a well, for the head in it; default: 0.1", "m", minimum=1e-3),
    ),
)
SEEPAGE_ROLES = _roles((_CRITICAL,), ("seepage_face",), _SOURCES, _TRANSECT, replace(TERRAIN, mapped=True))
WELL_ROLES = _roles((), ("seepage_face",), _SOURCES)
AQUIFER_ROLES = _roles(_AQUIFER, (), _WELLS, _RIVERS)
