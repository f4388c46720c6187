"""The problems of a model. A click shows where one is."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem

from ..engine.client import describe

_ICONS = {"error": "/mIconCritical.svg", "warning": "/mIconWarning.svg", "note": "/mIconInfo.svg"}
AROUND = 150.0  # m shown on each side of a problem


class ProblemList(QListWidget):
    """The tab that lists the problems, and zooms the map to the one that is clicked."""

    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self._canvas = canvas
        self.problems: list[dict[str, Any]] = []
        self.setWordWrap(True)
        self.setAlternatingRowColors(True)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.itemClicked.connect(self._zoom)
        self.itemActivated.connect(self._zoom)

    def fill(self, problems: list[dict[str, Any]]) -> None:
        """Replace the list with these problems."""
        self.clear()
        self.problems = problems
        for problem in problems:
            item = QListWidgetItem(
                QgsApplication.getThemeIcon(_ICONS[problem["severity"]]), describe(problem), self
            )
            item.setToolTip("Click to see where" if "x" in problem else "")

    def _zoom(self, item: QListWidgetItem) -> None:
        problem = self.problems[self.row(item)]
        if "x" not in problem:
            return
        x, y, crs = problem["x"], problem["y"], QgsCoordinateReferenceSystem(problem["crs"])
        transform = QgsCoordinateTransform(
            crs, self._canvas.mapSettings().destinationCrs(), QgsProject.instance()
        )
        try:
            self._canvas.setExtent(
                transform.transformBoundingBox(QgsRectangle(x - AROUND, y - AROUND, x + AROUND, y + AROUND))
            )
        except QgsCsException:  # a feature far off the map is often the very problem
            return
        self._canvas.refresh()
        self._canvas.flashGeometries([QgsGeometry.fromPointXY(QgsPointXY(x, y))], crs)
