"""The model that an import is making."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gistools.problems import Problems
from gistools.ras.geometry import Geometry
from gistools.ras.map_layout import MapLayout
from gistools.ras.project import Project
from gistools.ras.records import Record


@dataclass(eq=False)
class ModelDraft:
    """The layers, series and settings of the model that an import has made so far."""

    project: Project
    geometry: Geometry
    layout: MapLayout
    problems: Problems
    rows: dict[str, list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    series: dict[str, Any] = field(default_factory=dict)  # the columns of that table
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)  # of the model file

    @property
    def metre(self) -> float:
        """The metres in one of the project's units of length."""
        return self.project.metre

    def add(self, role: str, **fields: Any) -> dict[str, Any]:
        """Add a row to a layer, and return it."""
        self.rows[role].append(fields)
        return fields

    def add_rating(self, name: str, record: Record) -> str:
        """Add a record's pairs of level and discharge as a rating in SI units, and return its name."""
        for level, discharge in record.pairs() * (self.metre, self.metre**3):
            self.add("ratings", name=name, level=level, discharge=discharge)
        return name

    def column(self, name: str, values: np.ndarray) -> str:
        """Add a column to the series, and return its name, which is changed if it was taken."""
        while name in self.series:
            name += "+"
        self.series[name] = values
        return name

    def warn(self, record: Record, what: str, message: str, cure: str = "") -> None:
        """Warn of something that is not carried over as it is, with its file and line."""
        self.problems.warning(message, cure, feature=what, **record.place)
