"""The vocabulary in which layers are declared."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

# "varying" holds a number or the name of a series; "time" holds seconds or a date.
FieldType = Literal["number", "text", "choice", "varying", "time"]
Geometry = Literal["point", "line", "polygon"]


@dataclass(frozen=True)
class Field:
    """One attribute of a layer."""

    name: str
    type: FieldType
    help: str
    unit: str = ""
    required: bool = False
    default: float | str | None = None
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    too_small: str = ""  # the likely mistake behind a value under the minimum
    too_large: str = ""
    vertical: bool = False  # a height, so the layer's z_unit applies
    rare: bool = False  # one of many alike, so only its whole name will do


@dataclass(frozen=True)
class Role:
    """What a layer is for in a model. With no geometry, it is a table."""

    name: str
    help: str
    geometry: tuple[Geometry, ...] = ()
    fields: tuple[Field, ...] = ()
    required: bool = False
    raster: bool = False
    heights: bool = True  # of a raster: it holds levels, so z_unit applies
    mesh: bool = False  # a mesh file, whose fields can only be given as defaults
    # With [quality], it has a field for each constituent: in the water that flows in, or is there at first.
    constituents: Literal["", "inflow", "initial"] = ""
    rates: bool = False  # and one for each rate
    mapped: bool = False  # in a kind that has no CRS, it still has one
    loose_parts: bool = False  # the parts of one feature may lie apart, as those of a clipped line do
    open_columns: bool = False  # every further column is a series of numbers

    def field(self, name: str) -> Field:
        """Look up one of its fields by name."""
        return next(field for field in self.fields if field.name == name)
