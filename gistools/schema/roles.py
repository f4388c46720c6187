"""The layers of the 1D kinds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from gistools.schema.fields import Field, Role

NAME = Field("name", "text", "Name in results and messages; made up if empty")

MANNING = Field(
    "manning",
    "number",
    "Manning's n; 0 is no friction",
    "s/m^(1/3)",
    minimum=0,
    maximum=1,
    too_large="This looks like a Strickler or Chézy value: put it in the field strickler or chezy.",
)
_LOOKS_LIKE_MANNING = "This looks like Manning's n: put it in the field manning."
FRICTION = (
    MANNING,
    Field("strickler", "number", "Strickler's k, in place of manning", "m^(1/3)/s", minimum=1,
          too_small=_LOOKS_LIKE_MANNING),
    Field("chezy", "number", "Chézy's C, in place of manning", "m^(1/2)/s", minimum=1,
          too_small=_LOOKS_LIKE_MANNING),
)  # fmt: skip
OVERBANK_FRICTION = (
    replace(MANNING, name="left_manning", help="Manning's n beyond the left bank", too_large="Give 1/k."),
    replace(MANNING, name="right_manning", help="Manning's n beyond the right bank", too_large="Give 1/k."),
)
STORAGE_WIDTH = Field(
    "storage_width", "number", "Whole width that stores water, where more than the flow width", "m", minimum=0
)

ON_REACH = Field("reach", "text", "Name of the reach it belongs to, where its place leaves that in doubt")

ROTATION = Field("rotation", "text", "Name of the rotation in whose turns it runs; default: always")

TRANSITIONS = (
    Field(
        "contraction",
        "number",
        "Share of a gain in velocity head that is lost; HEC-RAS has 0.1",
        minimum=0,
        maximum=1,
    ),
    Field(
        "expansion",
        "number",
        "Share of a fall in velocity head that is lost; HEC-RAS has 0.3",
        minimum=0,
        maximum=1,
    ),
)

REACHES = Role(
    "reaches",
    "Centrelines of rivers and canals, drawn downstream",
    ("line",),
    (
        NAME,
        *FRICTION,
        *OVERBANK_FRICTION,
        *TRANSITIONS,
        Field("width", "number", "Bed width of a prismatic canal", "m", minimum=0),
        Field("side_slope", "number", "Horizontal per vertical; 0 or empty is a rectangle", minimum=0),
        STORAGE_WIDTH,
        Field("bed_up", "number", "Bed level of a prismatic canal where the line starts", "m", vertical=True),
        Field("bed_down", "number", "Bed level of a prismatic canal where the line ends", "m", vertical=True),
        Field("bank_height", "number", "Of the banks above the bed, for the freeboard", "m", minimum=0),
        Field("initial_level", "number", "Level at the start, in place of [initial]", "m", vertical=True),
        Field(
            "drainage_area",
            "number",
            "At its lower end, for [flows]; default: from the terrain",
            "km²",
            minimum=0,
        ),
        *(
            Field(name, "number", f"{about}; with [prepare], in place of its own", unit, minimum=0)
            for name, about, unit in (
                ("channel_width", "Of a channel to burn into the terrain", "m"),
                ("channel_depth", "Of that channel, below the terrain's valley bottom", "m"),
                ("bankfull_discharge", "The flow that just fills that channel", "m³/s"),
            )
        ),
    ),
    required=True,
    constituents="initial",
    rates=True,
)

OWN_FLOW = Field("own_flow", "varying", "The column that [flows] field names", "m³/s", rare=True)

SECTIONS = Role(
    "sections",
    "Lines across a reach; generated from the terrain where a reach has none",
    ("line",),
    (
        NAME,
        Field(
            "shape",
            "choice",
            "Source of the shape; if empty, the first of these that exists",
            choices=("profiles", "z", "terrain"),
        ),
        *FRICTION,
        Field("left_bank", "number", "Offset of the left bank, from the left looking downstream", "m"),
        Field("right_bank", "number", "Offset of the right bank, from the left looking downstream", "m"),
        *OVERBANK_FRICTION,
        STORAGE_WIDTH,
        *TRANSITIONS,
        Field(
            "channel_length",
            "number",
            "To the next section downstream; default: along the reach",
            "m",
            minimum=0,
        ),
        Field(
            "left_length",
            "number",
            "The same over the left overbank; default: as the channel",
            "m",
            minimum=0,
        ),
        Field("right_length", "number", "The same over the right overbank", "m", minimum=0),
        Field(
            "alpha",
            "number",
            "Velocity coefficient; default: from the spread of the conveyance",
            minimum=0,
            maximum=20,
        ),
        ON_REACH,
        Field(
            "fixed_chainage",
            "number",
            "Where it lies along its named reach, whatever its line crosses",
            "m",
            minimum=0,
        ),
    ),
)

PROFILES = Role(
    "profiles",
    "Surveyed points of the sections, from left to right looking downstream",
    fields=(
        Field("section", "text", "Name of the section", required=True),
        Field("offset", "number", "Distance across the section", "m", required=True),
        Field("elevation", "number", "Ground level", "m", required=True, vertical=True),
        *(replace(field, help=f"{field.help}; holds from this offset on") for field in FRICTION),
    ),
)

BLOCKS = Role(
    "blocks",
    "Levees, ineffective areas and obstructions in the sections",
    fields=(
        Field("section", "text", "Name of the section", required=True),
        Field(
            "type",
            "choice",
            "What it is",
            required=True,
            choices=("ineffective", "permanent", "obstruction", "levee"),
        ),
        Field("start", "number", "Offset where it starts, or of a levee; default: the left end", "m"),
        Field("end", "number", "Offset where it ends; default: the right end", "m"),
        Field(
            "level",
            "number",
            "Its top; default: above all water, or for a levee the ground",
            "m",
            vertical=True,
        ),
    ),
)

TERRAIN = Role(
    "terrain", "Ground levels: one raster, or a list of tiles of which the first wins", raster=True
)

ROUGHNESS = Role(
    "roughness",
    "Manning's n for reaches that take their shape from the terrain; it overrides theirs",
    raster=True,
    heights=False,
)
LAND_COVER = Role(
    "land_cover", "Classes of land cover, in place of a raster of roughness", raster=True, heights=False
)
LAND_CLASSES = Role(
    "land_classes",
    "The roughness of each class of land_cover",
    fields=(
        Field("class", "number", "The value in the raster", required=True),
        replace(MANNING, required=True, too_large="Give 1/k."),
    ),
)

FLOW_FACTOR = Field("flow_factor", "number", "Multiplies the discharge, so that many can share one series")

BOUNDARIES = Role(
    "boundaries",
    "Conditions at reach ends; an end with none is closed",
    ("point",),
    (
        NAME,
        Field(
            "type",
            "choice",
            "What is imposed",
            required=True,
            choices=("discharge", "level", "normal_depth", "critical", "rating", "tide"),
        ),
        Field(
            "value",
            "varying",
            "Discharge into the model (m³/s), level or mean tide level (m), slope, or name of a rating",
        ),
        Field("amplitude", "number", "Amplitude of a tide", "m", minimum=0, vertical=True),
        Field("period", "number", "Period of a tide", "s", minimum=0),
        Field("phase", "number", "Phase lag of a tide", "°", default=0.0),
        FLOW_FACTOR,
    ),
    constituents="inflow",
)

RATINGS = Role(
    "ratings",
    "Curves of discharge against level",
    fields=(
        Field("name", "text", "Name of the curve", required=True),
        Field("level", "number", "Water level", "m", required=True, vertical=True),
        Field(
            "discharge",
            "number",
            "Discharge out of the model, or through the structure",
            "m³/s",
            required=True,
            minimum=0,
        ),
    ),
)

TIDES = Role(
    "tides",
    "Constituents that add up at the tide boundaries",
    fields=(
        Field("boundary", "text", "Name of the boundary; default: every tide boundary"),
        Field("name", "text", "Of the constituent; M2, S2, K1 and the like need no period"),
        Field("amplitude", "number", "Amplitude", "m", required=True, minimum=0, vertical=True),
        Field("period", "number", "Period", "s", minimum=0),
        Field("phase", "number", "Phase lag, from the start of the run", "°", default=0.0),
    ),
)

SERIES = Role(
    "series",
    "Values through time, or for several steady flows; every further column is a series",
    fields=(
        Field("time", "time", "Seconds from the start, or a date", "s"),
        Field("profile", "text", "Name of a steady flow, in place of time"),
    ),
    open_columns=True,
)

SOURCES = Role(
    "sources",
    "Inflows and offtakes: points, or lines for diffuse flow",
    ("point", "line"),
    (
        NAME,
        Field("discharge", "varying", "Whole flow of the feature; negative takes water out", "m³/s", True),
        Field("start", "time", "When it begins, as seconds or a date; default: before the run", "s"),
        Field("end", "time", "When it stops; default: never", "s"),
        ROTATION,
        ON_REACH,
        FLOW_FACTOR,
    ),
    constituents="inflow",
)

STATIONS = Role("stations", "Places to report results at", ("point",), (NAME, ON_REACH))

OBSERVATIONS = Role(
    "observations",
    "Measurements to compare the results with",
    fields=(
        Field("station", "text", "Name of the station", required=True),
        Field("time", "time", "Seconds from the start, or a date; not needed when steady", "s"),
        Field("profile", "text", "Name of the steady flow, where there are several"),
        Field(
            "quantity",
            "choice",
            "What was measured",
            required=True,
            choices=("level", "depth", "discharge", "velocity"),
        ),
        Field("value", "number", "The measurement; empty is a gap"),
    ),
)


def observations_of(quantities: tuple[str, ...], *, profiles: bool = False, **changes: Any) -> Role:
    """The observations of a kind that has other quantities. `changes` apply to the field quantity."""
    fields = tuple(
        replace(field, choices=quantities, **changes) if field.name == "quantity" else field
        for field in OBSERVATIONS.fields
        if profiles or field.name != "profile"
    )
    return replace(OBSERVATIONS, fields=fields)
