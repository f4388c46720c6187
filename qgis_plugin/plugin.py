"""What the plugin adds to QGIS, and takes away again."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

from .provider import Provider
from .qgis_plugin_tools.tools.custom_logging import setup_loggers
from .qgis_plugin_tools.tools.resources import plugin_path


class ThalwegPlugin:
    """The plugin as QGIS sees it: a button, a panel and a Processing provider."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.panel: Any = None
        self.action: Any = None

    def initProcessing(self) -> None:
        """Register the algorithms. qgis_process calls this alone, with no window."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        """Add the button, the menu entry and the algorithms."""
        self._stop_logging = setup_loggers(
            __package__, message_log_name="Thalweg", message_bar=self.iface.messageBar()
        )
        self.initProcessing()
        self.action = QAction(QIcon(plugin_path("icon.svg")), "Thalweg", self.iface.mainWindow())
        self.action.triggered.connect(self.show)
        self.iface.addToolBarIcon(self.action)
        self.iface.addPluginToMenu("&Thalweg", self.action)

    def show(self) -> None:
        """Open the panel."""
        if self.panel is None:  # made on first use, so that QGIS starts no slower
            from .panel.dock import Panel

            self.panel = Panel(self.iface)
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.panel.setUserVisible(True)

    def unload(self) -> None:
        """Remove all that the plugin added."""
        if self.panel is not None:
            self.panel.shut_down()
            self.iface.removeDockWidget(self.panel)
            self.panel.deleteLater()
        if self.action is not None:
            self.iface.removeToolBarIcon(self.action)
            self.iface.removePluginMenu("&Thalweg", self.action)
            self.action.deleteLater()
            self._stop_logging()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.panel = self.action = self.provider = None
