"""The parts of the panel around the model: setting up the engine, a new model, and progress."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsFileWidget, QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..engine.process import GRACE, Watcher
from ..engine.task import EngineTask


def text_label(text: str = "") -> QLabel:
    """Make a label of plain text that wraps."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)  # names and messages are never markup
    label.setWordWrap(True)
    return label


class SetupPage(QWidget):
    """The page that offers to install the engine, or to use one that is installed."""

    def __init__(self) -> None:
        super().__init__()
        self.install = QPushButton("Set up the engine")
        self.fetch = QPushButton("Fetch Python with uv, and set up")
        self.browse = QPushButton("Use a thalweg that is installed…")
        self.back = QPushButton("Back to the model")
        self.details = QPlainTextEdit()
        self.details.setReadOnly(True)
        layout = QVBoxLayout(self)
        about = (
            "Thalweg's solver runs outside QGIS, in a Python environment of its own. Setting it up "
            "downloads about "
            "250 MB, takes a few minutes and is needed once for each version of the plugin."
        )
        for widget in (text_label(about), self.install, self.fetch, self.browse, self.back, self.details):
            layout.addWidget(widget)
        layout.addStretch()
        self.explain("")

    def explain(self, details: str, offer_python: bool = False, can_go_back: bool = False) -> None:
        """Show the details of a failure, if any, and the buttons that apply."""
        self.details.setPlainText(details)
        self.details.setVisible(bool(details))
        self.fetch.setVisible(offer_python)
        self.back.setVisible(can_go_back)


class NewModelDialog(QDialog):
    """Asks for the kind, folder and CRS of a new model."""

    def __init__(self, kinds: dict[str, Any], parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("New model")
        self._kinds = kinds
        self.kind, self.folder, self.crs = QComboBox(), QgsFileWidget(), QgsProjectionSelectionWidget()
        for name, kind in kinds.items():
            self.kind.addItem(f"{name.capitalize()}: {kind['help']}", name)
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.crs.setCrs(QgsProject.instance().crs())
        self.guess = QCheckBox("Use this project's layers where their names fit")
        self.guess.setChecked(True)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self._ok = buttons.button(QDialogButtonBox.StandardButton.Ok)
        self.folder.fileChanged.connect(self._allow)
        self.crs.crsChanged.connect(self._allow)
        self.kind.currentIndexChanged.connect(self._allow)
        self._allow()
        form = QFormLayout(self)
        for title, widget in (
            ("Kind", self.kind),
            ("Folder", self.folder),
            ("CRS of new layers", self.crs),
            ("", self.guess),
        ):
            form.addRow(title, widget)
        form.addRow(buttons)

    def _allow(self) -> None:
        self._ok.setEnabled(
            bool(self.folder.filePath())
            and (self.crs.crs().isValid() or self._kinds[self.kind.currentData()]["local"])
        )

    def answers(self) -> tuple[str, Path, str, bool]:
        """The kind, the folder, the CRS, and whether to guess the layers."""
        crs = self.crs.crs()
        code = crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt()
        return self.kind.currentData(), Path(self.folder.filePath()), code, self.guess.isChecked()


class Activity(QWidget):
    """Runs one task at a time, and shows how far it is or how it ended."""

    def __init__(self, on_busy: Callable[[bool], None]) -> None:
        super().__init__()
        self._on_busy = on_busy
        self.task: EngineTask | None = None
        self.status, self.bar, self.cancel = text_label(), QProgressBar(), QPushButton("Cancel")
        self.cancel.clicked.connect(lambda: self.task and self.task.cancel())
        layout, line = QVBoxLayout(self), QHBoxLayout()
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.status)
        layout.addLayout(line)
        for widget in (self.bar, self.cancel):
            line.addWidget(widget)
            widget.hide()

    def start(self, title: str, work: Callable[[Watcher], Any], then: Callable[[Any], None]) -> None:
        """Run `work` in the background. `then` gets its result, or the exception that ended it."""
        self.task, self._then = EngineTask(title, work), then
        self.task.stepped.connect(self._step)
        self.task.ended.connect(self._end)
        self._busy(True)
        self._step(title, None)
        QgsApplication.taskManager().addTask(self.task)

    def _busy(self, busy: bool) -> None:
        self.bar.setVisible(busy)
        self.cancel.setVisible(busy)
        self._on_busy(busy)

    def _step(self, stage: str, share: float | None) -> None:
        self.status.setText(f"{stage}…")
        self.bar.setMaximum(0 if share is None else 100)
        self.bar.setValue(round(100 * (share or 0)))

    def _end(self, result: Any) -> None:
        self.task = None
        self._busy(False)
        self.status.clear()
        self._then(result)

    def abandon(self) -> None:
        """Cancel the task and wait for it to stop, without telling anyone of its result."""
        if self.task is not None:
            self.task.ended.disconnect()
            self.task.stepped.disconnect()
            self.task.cancel()
            self.task.idle.wait(2 * GRACE)
            self.task = None
