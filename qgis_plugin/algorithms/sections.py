"""Sections from a DEM."""

from __future__ import annotations

from typing import Any

from qgis import core

from ..compat import DECIMAL, LINE_SOURCE
from .base import Algorithm, copied

Z_UNITS = {
    "As the file says, else metres": None,
    "Metres": "m",
    "Feet": "ft",
    "US survey feet": "us-ft",
    "Centimetres": "cm",
}


class SectionAlgorithm(Algorithm):
    """The base of the algorithms that make sections from lines and a DEM.

    A subclass gives the title of its `lines`, the `option` that takes them, and the `distances` that it asks
    for.
    """

    lines = option = ""
    distances: tuple[tuple[str, str], ...] = ()

    def initAlgorithm(self, config: Any = None) -> None:
        """Declare the lines, the terrain and its unit, the distances and the output layer."""
        self.addParameter(core.QgsProcessingParameterFeatureSource("INPUT", self.lines, [LINE_SOURCE]))
        self.addParameter(core.QgsProcessingParameterRasterLayer("TERRAIN", "Terrain"))
        self.addParameter(
            core.QgsProcessingParameterEnum("Z_UNIT", "Unit of its heights", list(Z_UNITS), defaultValue=0)
        )
        for name, title in self.distances:
            self.addParameter(
                core.QgsProcessingParameterNumber(name, title, DECIMAL, optional=True, minValue=0.01)
            )
        self.addParameter(core.QgsProcessingParameterFeatureSink("OUTPUT", "Sections", LINE_SOURCE))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        """Run `thalweg sections`, and copy its sections to the output layer."""
        lines = copied(self.parameterAsSource(parameters, "INPUT", context), context)
        if (terrain := self.parameterAsRasterLayer(parameters, "TERRAIN", context)) is None:
            raise core.QgsProcessingException("The terrain cannot be opened.")
        out = core.QgsProcessingUtils.generateTempFilename("sections.gpkg")
        words: list[object] = [self.option, lines, "--terrain", terrain.source(), "--out", out]
        if unit := list(Z_UNITS.values())[self.parameterAsEnum(parameters, "Z_UNIT", context)]:
            words += ["--z-unit", unit]
        for name, _ in self.distances:
            if metres := self.parameterAsDouble(parameters, name, context):
                words += [f"--{name.lower()}", metres]
        self.call(feedback, "sections", *words)

        made = core.QgsVectorLayer(f"{out}|layername=sections", "sections", "ogr")
        sink, name = self.parameterAsSink(
            parameters, "OUTPUT", context, made.fields(), made.wkbType(), made.crs()
        )
        sink.addFeatures(made.getFeatures())
        return {"OUTPUT": name}


class GenerateSections(SectionAlgorithm):
    """Draws sections along centrelines: square to the channel, bent to lie square to the valley, and crossing
    neither the river nor each other. Edit them, then use them as a model's sections."""

    key, title, lines, option = "generatesections", "Generate sections", "Centrelines", "--reaches"
    distances = (("SPACING", "Distance between sections (m)"), ("WIDTH", "Greatest length of a section (m)"))


class SampleSections(SectionAlgorithm):
    """Gives section lines the terrain's heights as their Z values, in metres. A model then takes their shape
    from these, so a bed can be deepened by editing the vertices."""

    key, title, lines, option = "samplesections", "Sample sections from a DEM", "Section lines", "--lines"
