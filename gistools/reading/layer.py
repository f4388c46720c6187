"""A layer as it comes from its file, and as the model gets it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gistools.schema.fields import Role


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
