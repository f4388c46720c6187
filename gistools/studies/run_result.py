"""What is kept of one run among many."""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gistools.problems import Problems
from gistools.run.job import Product

_GROUPS = ("stations", "fit", "along", "grids")


@dataclass(frozen=True)
class PackedResult:
    """A RunResult as it travels and is stored. Whether it failed can be seen without decoding it."""

    data: bytes
    failed: bool


@dataclass(frozen=True, eq=False)
class RunResult:
    """The figures and plain arrays of one run, which are quick to send and safe to store.

    A run that failed has only its `failure`. The names of the fields are keys in stored batches.
    """

    failure: str = ""
    warnings: list[str] = field(default_factory=list)
    start: str = ""  # the date
    figures: dict[str, float] = field(default_factory=dict)  # by their titles
    transforms: dict[str, list[float]] = field(default_factory=dict)  # of the grids
    stations: dict[str, np.ndarray] = field(default_factory=dict)
    fit: dict[str, np.ndarray] = field(default_factory=dict)
    along: dict[str, np.ndarray] = field(default_factory=dict)
    grids: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, product: Product, problems: Problems, start: Any, mapped: bool) -> RunResult:
        """Take what a study needs from a run's product. Its maps are kept only if it is `mapped`."""
        rasters = product.compared if mapped else ()
        figures = _figures(product.summary)
        for one in rasters:
            if one.name == "max_depth":
                figures["Flooded area (ha)"] = (
                    np.isfinite(one.values).sum() * abs(one.transform.determinant) / 1e4
                )
        return cls(
            warnings=list(
                dict.fromkeys(str(problem) for problem in problems if problem.severity == "warning")
            ),
            start=start.isoformat() if start else "",
            figures=figures,
            transforms={one.name: list(one.transform)[:6] for one in rasters},
            stations=_arrays(product.tables["stations"]),
            fit=_arrays(product.tables.get("fit", pd.DataFrame())),
            along=dict(product.along) if mapped else {},
            grids={one.name: one.values for one in rasters},
        )

    def has_rows_of(self, base: RunResult) -> bool:
        """Tell whether its table of stations has the same rows as that of `base`."""
        labels = (name for name in ("station", "time", "profile") if name in base.stations)
        return all(np.array_equal(self.stations.get(name, ()), base.stations[name]) for name in labels)

    def with_phases_near(self, base: RunResult) -> RunResult:
        """Shift its phases by whole turns, to within half a turn of the base case's."""
        phases = [name for name in base.stations if "phase" in name and name in self.stations]
        if not phases or not self.has_rows_of(base):
            return self
        turns = {name: np.round((base.stations[name] - self.stations[name]) / 360) for name in phases}
        return replace(
            self, stations=self.stations | {name: self.stations[name] + 360 * turns[name] for name in phases}
        )

    def pack(self) -> PackedResult:
        """Compress it to a line of JSON and the bytes of its arrays. Stored batches depend on this layout."""
        arrays = [(group, name, one) for group in _GROUPS for name, one in getattr(self, group).items()]
        head = {name: value for name, value in vars(self).items() if name not in _GROUPS}
        head["arrays"] = [(group, name, one.dtype.str, one.shape) for group, name, one in arrays]
        data = b"".join([json.dumps(head).encode(), b"\n", *(one.tobytes() for *_, one in arrays)])
        return PackedResult(zlib.compress(data, 1), bool(self.failure))

    @classmethod
    def from_bytes(cls, packed: bytes) -> RunResult:
        """Decode the data of a packed result."""
        text, _, data = zlib.decompress(packed).partition(b"\n")
        head, at = json.loads(text), 0
        for group, name, dtype, shape in head.pop("arrays"):
            one = np.frombuffer(data, dtype, int(np.prod(shape)), at).reshape(shape)
            head.setdefault(group, {})[name], at = one, at + one.nbytes
        return cls(**head)


def _arrays(table: pd.DataFrame) -> dict[str, np.ndarray]:
    columns = {str(name): column.to_numpy() for name, column in table.items()}
    return {name: one.astype(str) if one.dtype == object else one for name, one in columns.items()}


def _figures(summary: Mapping[str, Any]) -> dict[str, float]:
    """The answers that a run has beside its stations."""
    found = {
        "Failing a limit (km)": summary.get("quality", {}).get("failing_km"),
        "Exit gradient": (summary.get("exit") or {}).get("gradient"),
        f"Cost ({summary.get('currency')})": summary.get("cost"),
        "Greatest settlement (m)": summary.get("max_settlement"),
    }
    found |= {f"Uplift on {name} (kN/m)": one["force"] for name, one in summary.get("uplift", {}).items()}
    if "leakage" in summary:
        found["Seepage (m³/day)"] = 86400 * sum(max(one, 0) for one in summary["boundaries"].values())
    return {name: float(value) for name, value in found.items() if value is not None}
