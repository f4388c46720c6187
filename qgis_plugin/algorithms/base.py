"""What the algorithms share."""

from __future__ import annotations

from typing import Any

from qgis import core

from ..engine.client import Engine, Outcome, describe
from ..engine.process import Cancelled, EngineError, Watcher


class Algorithm(core.QgsProcessingAlgorithm):
    """The base of the Processing algorithms. A subclass sets `key` and `title`; its docstring is its help."""

    key = title = ""

    def name(self) -> str:
        """The name that scripts call it by, after "thalweg:"."""
        return self.key

    def displayName(self) -> str:
        """Its title in the toolbox."""
        return self.title

    def shortHelpString(self) -> str:
        """The help beside its dialog."""
        return " ".join(str(self.__doc__).split())

    def createInstance(self) -> Algorithm:
        """Make a fresh copy, as QGIS does for each run."""
        return type(self)()

    def call(self, feedback: Any, *words: object, strict: bool = True) -> Outcome:
        """Run `thalweg` with these words, and pass its progress and problems on to QGIS.

        With `strict`, a command that fails also fails the algorithm.
        """

        def progress(stage: str, share: float | None) -> None:
            if stage not in stages:
                stages.add(stage)
                feedback.setProgressText(stage)
            feedback.setProgress(100 * (share or 0))

        stages: set[str] = set()
        try:
            outcome = Engine().call(Watcher(progress, feedback.isCanceled), *words)
            for problem in outcome.problems:
                tell = {
                    "error": feedback.reportError,
                    "warning": feedback.pushWarning,
                    "note": feedback.pushInfo,
                }
                tell[problem["severity"]](describe(problem))
            if strict:
                outcome.require()
        except Cancelled:
            raise core.QgsProcessingException("Cancelled.") from None
        except EngineError as error:
            raise core.QgsProcessingException(f"{error}\n{error.details}") from None
        return outcome


def copied(source: Any, context: Any) -> str:
    """Copy the features to a temporary file, so that selections, unsaved edits and memory layers count."""
    if source is None:
        raise core.QgsProcessingException("The layer cannot be opened.")
    path = core.QgsProcessingUtils.generateTempFilename("features.gpkg")
    options = {"layerOptions": ["FID=copied_row"]}
    sink, _ = core.QgsProcessingUtils.createFeatureSink(
        path, context, source.fields(), source.wkbType(), source.sourceCrs(), options
    )
    sink.addFeatures(source.getFeatures())
    del sink
    return str(path)
