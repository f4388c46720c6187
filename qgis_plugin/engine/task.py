"""Engine work as a QGIS task, so that the window stays alive."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal

from ..qgis_plugin_tools.tools.tasks import BaseTask
from .process import Cancelled, Watcher


class EngineTask(BaseTask):
    """Runs work in the background. The signal `ended` carries its result, or the exception that ended it."""

    stepped = pyqtSignal(str, object)
    ended = pyqtSignal(object)

    def __init__(self, title: str, work: Callable[[Watcher], Any]) -> None:
        super().__init__()
        self.setDescription(f"Thalweg: {title}")
        self._work, self._result = work, None
        self.idle = threading.Event()  # QGIS's own waitForFinished can block the thread that it waits for
        self.idle.set()

    def _run(self) -> bool:
        self.idle.clear()
        try:
            self._result = self._work(Watcher(self._step, self.isCanceled))
        finally:
            self.idle.set()
        return True

    def _step(self, stage: str, share: float | None) -> None:
        self.stepped.emit(stage, share)
        if share is not None:
            self.setProgress(100 * share)

    def finished(self, result: bool) -> None:
        """Send `ended`. QGIS calls this in the main thread."""
        self.ended.emit(self._result if result else Cancelled() if self.isCanceled() else self.exception)
