"""What to plot for a station, a section or a reach, read from a run's files and its mesh layer."""

from __future__ import annotations

import bisect
import csv
import json
import re
from pathlib import Path
from typing import Any

from qgis.core import QgsMeshDatasetIndex, QgsMeshLayer

from ..results import FOLDER, result_layers
from .chart import Plot, Series

_GUARD = re.compile(r"^'(?='*[=+\-@\t\r])")  # keeps a spreadsheet from running a name as a formula


class ResultData:
    """Makes plots from a model's loaded results.

    It holds no layer between calls, as the user may remove any of them.
    """

    def __init__(self, model: Path, quantities: dict[str, Any]) -> None:
        self._model = model
        self._folder = Path(result_layers(model)[0].customProperty(FOLDER))
        summary = json.loads((self._folder / "summary.json").read_text("utf-8"))
        self._profiles = list(summary.get("profiles", ())) or ["Water level"]
        self._steady = "volumes" not in summary
        self._quantities = quantities | {
            name: about | {"title": f"{about['label']} ({about['unit']})".removesuffix(" ()")}
            for name, about in summary.get("constituents", {}).items()
        }
        self._rows: dict[tuple[str, str], list[dict[str, str]]] = {}
        with (self._folder / "stations.csv").open(encoding="utf-8-sig") as file:
            names = [name for name in next(csv.reader(file)) if name in self._quantities]
        self.station_quantities = {name: self._quantities[name]["label"] for name in names}

    def layer(self, name: str) -> Any:
        """The loaded layer of results.gpkg with this name, or None."""
        return next(
            (one for one in result_layers(self._model) if one.source().endswith(f"|layername={name}")), None
        )

    def _mesh(self) -> Any:
        return next((one for one in result_layers(self._model) if isinstance(one, QgsMeshLayer)), None)

    def _table(self, file: str, name: str) -> list[dict[str, str]]:
        """The rows whose first column is a name."""
        path = self._folder / file
        if (file, name) not in self._rows and path.exists():
            with path.open(encoding="utf-8-sig", newline="") as text:
                rows = csv.reader(text)
                header = next(rows)
                self._rows[file, name] = [
                    dict(zip(header, row, strict=True)) for row in rows if _GUARD.sub("", row[0]) == name
                ]
        return self._rows.get((file, name), [])

    def seconds(self, moment: Any) -> float | None:
        """The time in the run at which the slider stands."""
        mesh = self._mesh()
        if mesh is None or self._steady or not moment.isValid():
            return None
        return mesh.temporalProperties().referenceTime().msecsTo(moment) / 1000

    def _group(self, label: str) -> int:
        mesh = self._mesh()
        groups = mesh.datasetGroupsIndexes()
        return next(
            i for i in groups if mesh.datasetGroupMetadata(QgsMeshDatasetIndex(i, 0)).name().startswith(label)
        )

    def _values(self, label: str, index: int = 0) -> list[float]:
        mesh = self._mesh()
        return mesh.datasetValues(
            QgsMeshDatasetIndex(self._group(label), index), 0, mesh.dataProvider().vertexCount()
        ).values()

    def _surfaces(self, seconds: float | None) -> dict[str, list[float]]:
        """Each steady flow's levels, or those nearest to a time; by default, the last."""
        mesh, label = self._mesh(), self._quantities["level"]["label"]
        if self._steady:
            return {name: self._values(label, i) for i, name in enumerate(self._profiles)}
        group = self._group(label)
        count = mesh.datasetCount(QgsMeshDatasetIndex(group, 0))
        times = [
            mesh.datasetRelativeTimeInMilliseconds(QgsMeshDatasetIndex(group, i)) / 1000 for i in range(count)
        ]
        index = count - 1 if seconds is None else min(range(count), key=lambda i: abs(times[i] - seconds))
        unit, size = _time_unit(times[-1])
        return {f"Level at {times[index] / size:.4g} {unit}": self._values(label, index)}

    def _along(self, reach: str) -> tuple[list[int], list[float]]:
        """A reach's points and their chainages. The mesh numbers the reaches in the layer's order."""
        number = list(
            dict.fromkeys(segment["name"] for segment in self.layer("reaches").getFeatures())
        ).index(reach)
        points = [i for i, value in enumerate(self._values("Reach")) if value == number]
        chainage = self._values(self._quantities["chainage"]["label"])
        return points, [chainage[i] for i in points]

    @property
    def has_surfaces(self) -> bool:
        """Whether the layers that sections and long profiles need are loaded."""
        return self._mesh() is not None and self.layer("reaches") is not None

    def station(self, name: str, quantity: str, seconds: float | None) -> Plot:
        """Plot a quantity at a station against time, or for steady flows against discharge."""
        rows, up = self._table("stations.csv", name), self._quantities[quantity]["title"]
        seen = [row for row in self._table("fit.csv", name) if row["quantity"] == quantity]
        daily = [row for row in self._table("daily.csv", name) if quantity in row and "profile" not in row]
        rows = [row for row in daily or rows if row[quantity]]
        if not rows:
            return Plot(f"Station {name} has no {quantity}.", "", "")
        if len(rows) == 1:
            measured = "".join(f"; observed {float(row['value']):.6g}" for row in seen[:1])
            return Plot(f"Station {name}. {up}: {float(rows[0][quantity]):.6g}{measured}", "", up)
        rated = "profile" in rows[0]
        if rated:
            flows = {row.get("profile", ""): float(row["discharge"] or 0) for row in rows}
            rows.sort(key=lambda row: flows[row.get("profile", "")])
            across, cursor = self._quantities["discharge"]["title"], None
            x, seen_x = ([flows[row.get("profile", "")] for row in part] for part in (rows, seen))
        else:
            unit, size = _time_unit(float(rows[-1]["time"]))
            across, cursor = f"Time from the start ({unit})", None if seconds is None else seconds / size
            x, seen_x = ([float(row["time"]) / size for row in part] for part in (rows, seen))
        series = [
            Series("Computed", x, [float(row[quantity]) for row in rows], "points" if rated else "line")
        ]
        if seen:
            series.append(Series("Observed", seen_x, [float(row["value"]) for row in seen], "points"))
        return Plot(f"Station {name}", across, up, series, cursor)

    def section(self, feature: Any, seconds: float | None) -> Plot:
        """Plot a section's ground, with each steady flow's level or the level at a time in s."""
        rows = self._table("ground.csv", feature["name"])
        offset, ground = ([float(row[column]) for row in rows] for column in ("offset", "elevation"))
        points, chainage = self._along(feature["reach"])
        after = min(max(bisect.bisect_left(chainage, feature["chainage"]), 1), len(points) - 1)
        nearest = min(
            after - 1, after, key=lambda i: abs(chainage[i] - feature["chainage"])
        )  # sections stand on points
        levels = {name: surface[points[nearest]] for name, surface in self._surfaces(seconds).items()}
        ends = [offset[0], offset[-1]]
        series = [
            Series(f"{name}: {level:.2f} m", ends, [level] * 2, "water") for name, level in levels.items()
        ]
        highest = max(levels.values()) if self._steady else feature["max_level"]
        if not self._steady:
            series.append(Series(f"Highest: {highest:.2f} m", ends, [highest] * 2, "dashes"))
        series.append(Series("Ground", offset, ground, "ground"))
        title, up = f"Section {feature['name']}, looking downstream", self._quantities["level"]["title"]
        return Plot(title, "Offset (m)", up, series, top=2 * highest - min(ground) + 0.5)

    def profile(self, reach: str, seconds: float | None) -> Plot:
        """Plot the bed along a reach, with each steady flow's levels or those at a time in s."""
        points, chainage = self._along(reach)
        series = [
            Series(name, chainage, [level[i] for i in points], "water")
            for name, level in self._surfaces(seconds).items()
        ]
        if not self._steady:
            segments = [one for one in self.layer("reaches").getFeatures() if one["name"] == reach]
            series.append(
                Series(
                    "Highest",
                    [one["chainage"] for one in segments],
                    [one["max_level"] for one in segments],
                    "dashes",
                )
            )
        bed = self._values(self._quantities["bed"]["label"])
        series.append(Series("Bed", chainage, [bed[i] for i in points], "ground"))
        return Plot(reach, self._quantities["chainage"]["title"], self._quantities["level"]["title"], series)


def _time_unit(duration: float) -> tuple[str, int]:
    return next(
        ((unit, size) for unit, size in (("d", 86400), ("h", 3600), ("min", 60)) if duration > 5 * size),
        ("s", 1),
    )
