"""The Processing provider."""

from __future__ import annotations

import json
from pathlib import Path

from qgis import core
from qgis.PyQt.QtGui import QIcon

from .algorithms.calculators import Calculate, ClassifySwelling
from .algorithms.models import Check, Prepare, Run
from .algorithms.sections import GenerateSections, SampleSections
from .qgis_plugin_tools.tools.resources import plugin_path


class Provider(core.QgsProcessingProvider):
    """Thalweg's group of algorithms in the Processing toolbox."""

    def id(self) -> str:
        """The prefix of its algorithms' names, as in thalweg:run."""
        return "thalweg"

    def name(self) -> str:
        """Its title in the toolbox."""
        return "Thalweg"

    def icon(self) -> QIcon:
        """Its icon in the toolbox."""
        return QIcon(plugin_path("icon.svg"))

    def loadAlgorithms(self) -> None:
        """Add the algorithms, with one for each calculator that the engine declares."""
        for algorithm in (Check, Prepare, Run, GenerateSections, SampleSections):
            self.addAlgorithm(algorithm())
        for about in json.loads(Path(plugin_path("calculators.json")).read_text("utf-8")):
            self.addAlgorithm(Calculate(about))
            if about["name"] == "swelling":
                self.addAlgorithm(ClassifySwelling(about))
