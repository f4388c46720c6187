"""The layers of the kinds that have a triangle mesh."""

from __future__ import annotations

from dataclasses import replace

from gistools.schema.fields import Field, Role
from gistools.schema.roles import (
    BOUNDARIES,
    FLOW_FACTOR,
    FRICTION,
    NAME,
    OBSERVATIONS,
    RATINGS,
    SERIES,
    SOURCES,
    TERRAIN,
    TIDES,
)
from gistools.schema.structure_roles import CONDUITS

SPACING = Field(
    "spacing", "number", "Typical edge of the triangles here, in place of [grid] spacing", "m", minimum=1e-6
)
_GROUND = (
    NAME,
    *FRICTION,
    SPACING,
    Field("bed", "number", "Level of a flat bed, in place of the terrain", "m", vertical=True),
    Field("rain", "varying", "Rain", "mm/h", minimum=0),
    Field("infiltration", "varying", "What the ground can soak up", "mm/h", minimum=0),
    Field("initial_level", "number", "Level at the start, in place of [initial]", "m", vertical=True),
    Field("initial_velocity_x", "number", "Velocity to the east at the start, in place of [initial]", "m/s"),
    Field("initial_velocity_y", "number", "Velocity to the north at the start, in place of [initial]", "m/s"),
)

DOMAIN = Role(
    "domain",
    "The area to model, with holes for what stays dry; needed unless there is a mesh",
    ("polygon",),
    _GROUND,
    constituents="initial",
    rates=True,
)
ZONES = Role(
    "zones",
    "Areas whose fields, where set, override the domain's; the smaller of two wins",
    ("polygon",),
    (*_GROUND, Field("raise", "number", "Height added to the terrain; negative digs", "m", vertical=True)),
    constituents="initial",
    rates=True,
)
BREAKLINES = Role(
    "breaklines",
    "Lines that the edges of the triangles follow; with a crest, levees",
    ("line",),
    (
        NAME,
        SPACING,
        Field(
            "crest",
            "number",
            "Level of a levee; if empty, the line's Z, unless that is 0",
            "m",
            vertical=True,
        ),
    ),
)
MESH = Role("mesh", "A 2DM or UGRID mesh to use, in place of making one", fields=FRICTION, mesh=True)
ROUGHNESS = Role(
    "roughness", "Manning's n; it overrides the domain, and zones override it", raster=True, heights=False
)
INITIAL_LEVEL = Role("initial_level", "The water level at the start; zones override it", raster=True)

EDGE_BOUNDARIES = replace(
    BOUNDARIES,
    help="Conditions along the domain's edge; the rest is wall",
    geometry=("line",),
    fields=tuple(
        replace(field, choices=(*field.choices, "free")) if field.name == "type" else field
        for field in BOUNDARIES.fields
        if field is not FLOW_FACTOR
    ),
)
AREA_SOURCES = replace(
    SOURCES,
    help="Inflows, spills and offtakes: points, or spread along a line or over a polygon",
    geometry=("point", "line", "polygon"),
    fields=tuple(field for field in SOURCES.fields if field.name not in ("reach", "rotation", "flow_factor")),
)
GAUGES = Role(
    "stations",
    "Places to report results at; a line reports the discharge across it",
    ("point", "line"),
    (NAME,),
)

FLOOD_ROLES = (
    DOMAIN, TERRAIN, ZONES, BREAKLINES, EDGE_BOUNDARIES, AREA_SOURCES, GAUGES, SERIES, RATINGS, OBSERVATIONS,
    ROUGHNESS, INITIAL_LEVEL, MESH, CONDUITS, TIDES,
)  # fmt: skip
