"""The plot window, and the map tool that feeds it."""

from __future__ import annotations

import html
from pathlib import Path
from typing import Any

from qgis.core import QgsFeatureRequest, QgsGeometry, QgsRectangle
from qgis.gui import QgsDockWidget, QgsMapToolEmitPoint
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QComboBox, QFileDialog, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from ..qgis_plugin_tools.tools.messages import MsgBar
from ..results import result_layers
from .chart import NOTHING, Chart
from .data import ResultData

# How near a click must be, in pixels. Sections cross reaches, so a click on both means the reach.
_TARGETS = (
    ("stations", 9),
    ("gauged_lines", 6),
    ("reaches", 4),
    ("sections", 6),
    ("generated_sections", 6),
    ("reaches", 14),
)


class PlotDock(QgsDockWidget):
    """The dock that plots the station, section or reach that is clicked on the map."""

    def __init__(self, iface: Any) -> None:
        super().__init__("Thalweg plot", iface.mainWindow())
        self.setObjectName("ThalwegPlot")
        self._iface, self._canvas = iface, iface.mapCanvas()
        self._data: ResultData | None = None
        self._picked: tuple[str, Any] | None = None
        self.chart, self.quantity, self.tool = Chart(), QComboBox(), QgsMapToolEmitPoint(self._canvas)
        self.setWidget(QWidget())
        layout, side = QHBoxLayout(self.widget()), QVBoxLayout()
        layout.setContentsMargins(0, 0, 4, 0)
        layout.addWidget(self.chart, 1)
        layout.addLayout(side)
        self.quantity.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        side.addWidget(self.quantity)
        side.addStretch()
        for ending in ("png", "csv"):
            side.addWidget(button := QPushButton(f"Save {ending.upper()}…"))
            button.clicked.connect(lambda _, ending=ending: self._ask_file(ending))
        self.tool.canvasClicked.connect(self._clicked)
        self.quantity.activated.connect(self._draw)
        self._canvas.temporalRangeChanged.connect(self._draw)
        iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self)
        self.hide()

    def shut_down(self) -> None:
        """Let go of the map, and remove the dock."""
        self._canvas.temporalRangeChanged.disconnect(self._draw)
        self._canvas.unsetMapTool(self.tool)
        self._iface.removeDockWidget(self)
        self.deleteLater()

    def pick(self, model: Path, quantities: dict[str, Any]) -> None:
        """Plot what is clicked on the map from now on."""
        self._source = model, quantities
        self.setUserVisible(True)
        self.reload()
        self._canvas.setMapTool(self.tool)

    def reload(self) -> None:
        """Read the results again after a run, and plot the same place from them."""
        self._data, picked, self._picked = None, self._picked, None
        self.chart.show_plot(NOTHING)
        if not hasattr(self, "_source") or not result_layers(self._source[0]):
            return
        self._data, chosen = ResultData(*self._source), self.quantity.currentData()
        self.quantity.clear()
        for name, label in self._data.station_quantities.items():
            self.quantity.addItem(label, name)
        self.quantity.setCurrentIndex(max(self.quantity.findData(chosen), 0))
        if picked and (layer := self._data.layer(picked[0])) is not None:  # the same place, from the new run
            self._picked = next(
                ((picked[0], one) for one in layer.getFeatures() if one["name"] == picked[1]["name"]), None
            )
        self._draw()

    def _clicked(self, point: Any) -> None:
        for name, pixels in _TARGETS:
            if self._data is None or (layer := self._data.layer(name)) is None:
                continue
            radius = pixels * self._canvas.mapUnitsPerPixel()
            box = self.tool.toLayerCoordinates(
                layer,
                QgsRectangle(point.x() - radius, point.y() - radius, point.x() + radius, point.y() + radius),
            )
            spot = QgsGeometry.fromPointXY(box.center())
            near = [(one.geometry().distance(spot), one) for one in layer.getFeatures(QgsFeatureRequest(box))]
            distance, feature = min(near, key=lambda pair: pair[0], default=(box.width(), None))
            if distance <= box.width() / 2:
                self._picked = name, feature
                self._draw()
                return

    def _draw(self) -> None:
        if self._data is None or self._picked is None or not self.isVisible():
            return
        (name, feature), data = self._picked, self._data
        seconds = data.seconds(self._canvas.temporalRange().begin())
        self.quantity.setEnabled(name in ("stations", "gauged_lines"))
        if self.quantity.isEnabled():
            self.chart.show_plot(data.station(feature["name"], self.quantity.currentData(), seconds))
        elif data.has_surfaces:
            self.chart.show_plot(
                data.profile(feature["name"], seconds)
                if name == "reaches"
                else data.section(feature, seconds)
            )

    def _ask_file(self, ending: str) -> None:
        if name := QFileDialog.getSaveFileName(
            self, "Save the plot", f"plot.{ending}", f"{ending.upper()} (*.{ending})"
        )[0]:
            try:
                (self.chart.save_png if ending == "png" else self.chart.plot.save_csv)(Path(name))
            except OSError as error:
                MsgBar.error("Thalweg", html.escape(str(error)))
