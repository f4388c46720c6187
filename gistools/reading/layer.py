"""A layer as it comes from its file, and as the model gets it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gistools.schema.fields import Role

EMPTY = {"number": np.nan, "time": np.nan, "text": "", "choice": "", "varying": None}  # by type of field


@dataclass
class RawLayer:
    """A layer as its file holds it, before any check or repair.

    Cells under the user's own headers, which may repeat, and geometry in the layer's own CRS.
    """

    headers: list[str]
    columns: list[np.ndarray]
    rows: np.ndarray  # as the user counts them: a spreadsheet's row, or a feature's position from 1
    units: list[str] | None = None  # from a row of units under the header
    separator: str = ""  # of a text table, whose numbers are all spelt by one program
    geometry: np.ndarray | None = None
    crs: Any = None
    crs_implied: bool = False  # by the format or the headers, so it may well be wrong
    layer: str | None = None

    def keep(self, rows: np.ndarray) -> None:
        """Keep these rows only; positions may repeat."""
        self.columns = [column[rows] for column in self.columns]
        self.rows = self.rows[rows]
        if self.geometry is not None:
            self.geometry = self.geometry[rows]


@dataclass(frozen=True, eq=False)
class Layer:
    """A checked layer, with a column for every field of its role, in SI units and the model's CRS."""

    frame: pd.DataFrame
    role: Role
    file: str = ""  # as the user wrote it; empty in memory
    path: Path | None = None
    layer: str | None = None
    where: str | None = None
    z_factor: float = 1.0  # metres per unit of height in the file; already applied to vertical fields and Z
    rows: np.ndarray | None = None  # of a table: where the user finds each row
    raw: RawLayer | None = None  # for filters on the user's own columns

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The columns as arrays, for looking up single cells, which pandas is slow to do."""
        return {str(name): column.to_numpy() for name, column in self.frame.items()}

    @classmethod
    def empty(cls, role: Role, crs: Any) -> Layer:
        """Give a layer with geometry and no features."""
        types = {field.name: float if field.type in ("number", "time") else object for field in role.fields}
        columns = {
            name: pd.Series(dtype=one)
            for name, one in (types | {"given_name": object, "source_row": int}).items()
        }
        return cls(gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries([], crs=crs)), role)

    def extended(self, rows: Sequence[Mapping[str, Any]]) -> Layer:
        """Give the layer with more features. A field that a row lacks is empty, or has its default."""
        empty = {
            field.name: EMPTY[field.type] if field.default is None else field.default
            for field in self.role.fields
        }
        empty |= {"given_name": "", "source_row": -1}
        columns = {}
        for name, column in self.columns.items():
            more = np.empty(len(rows), column.dtype)
            more[:] = [row.get(name, empty.get(name)) for row in rows]
            columns[name] = pd.Series(np.r_[column, more], dtype=column.dtype)
        return replace(self, frame=gpd.GeoDataFrame(columns, crs=self.frame.crs))

    def place(self, index: int, field: str = "") -> dict[str, Any]:
        """The keywords that tie a problem to one feature."""
        if self.role.geometry:
            feature, geometry = self.columns["name"][index], self.columns["geometry"][index]
        else:
            feature, geometry = f"row {index + 1 if self.rows is None else self.rows[index]}", None
        return {
            "file": self.file,
            "layer": self.role.name,
            "feature": feature,
            "field": field,
            "geometry": geometry,
        }
