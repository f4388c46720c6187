"""Checking, preparing and running a model."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis import core

from ..compat import ONE_FILE, geometry_kind
from ..engine.client import Outcome, describe
from .base import Algorithm


class ModelAlgorithm(Algorithm):
    """The base of the algorithms that take a model file and write to a folder."""

    def initAlgorithm(self, config: Any = None) -> None:
        """Declare the model file and the output folder."""
        self.addParameter(core.QgsProcessingParameterFile("MODEL", "Model file", ONE_FILE, "toml"))
        self.addParameter(core.QgsProcessingParameterFolderDestination("FOLDER", "Output folder"))

    def solve(self, parameters: Any, context: Any, feedback: Any, strict: bool) -> tuple[Outcome, Path]:
        """Run the command named by `key` on the model. Returns its outcome, and the output folder."""
        folder = Path(self.parameterAsString(parameters, "FOLDER", context))
        model = self.parameterAsFile(parameters, "MODEL", context)
        return self.call(feedback, self.key, model, "--out", folder, strict=strict), folder


class Check(ModelAlgorithm):
    """Lists every problem of a model, and maps those that have a place. It does not fail on finding any:
    use the number of errors to branch on."""

    key, title = "check", "Check model"

    def initAlgorithm(self, config: Any = None) -> None:
        """Add the layer of problems and the number of errors as outputs."""
        super().initAlgorithm(config)
        self.addOutput(core.QgsProcessingOutputVectorLayer("PROBLEMS", "Problems"))
        self.addOutput(core.QgsProcessingOutputNumber("ERRORS", "Number of errors"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        """Run `thalweg check`, and load its layer of problems."""
        outcome, folder = self.solve(parameters, context, feedback, strict=False)
        errors = sum(problem["severity"] == "error" for problem in outcome.problems)
        layer = f"{folder / 'check.gpkg'}|layername=problems" if (folder / "check.gpkg").exists() else None
        if layer:
            context.addLayerToLoadOnCompletion(
                layer, context.LayerDetails("Problems", context.project(), "PROBLEMS")
            )
        return {"FOLDER": str(folder), "PROBLEMS": layer, "ERRORS": errors}


class Prepare(Algorithm):
    """Makes a model's river lines fit its terrain: clips, joins, orients and extends them, and moves them to
    the valley bottom, or traces them if there are none. With [flows], it places the inflows and outfalls. The
    outcome is a GeoPackage of ordinary layers to look at, edit and run. They are loaded even if the model
    cannot run yet, as they may show why: use the number of errors to branch on."""

    key, title = "prepare", "Prepare network"
    layers = ("reaches", "sources", "boundaries", "conditioning", "problems")

    def initAlgorithm(self, config: Any = None) -> None:
        """Declare the model file and the GeoPackage, with its layers and the number of errors as outputs."""
        self.addParameter(core.QgsProcessingParameterFile("MODEL", "Model file", ONE_FILE, "toml"))
        self.addParameter(
            core.QgsProcessingParameterFileDestination("OUTPUT", "Prepared network", "GeoPackage (*.gpkg)")
        )
        for name in self.layers:
            self.addOutput(core.QgsProcessingOutputVectorLayer(name.upper(), f"Prepared {name}"))
        self.addOutput(core.QgsProcessingOutputNumber("ERRORS", "Number of errors"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        """Run `thalweg prepare`, and load those of its layers that have features."""
        model = self.parameterAsFile(parameters, "MODEL", context)
        file = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        # As with any algorithm, it is QGIS's file dialog that asks before a file is replaced.
        outcome = self.call(feedback, self.key, model, "--out", file, "--overwrite", strict=False)
        errors = [describe(problem) for problem in outcome.problems if problem["severity"] == "error"]
        if "file" not in outcome.done:
            raise core.QgsProcessingException(" ".join(errors))
        found = dict.fromkeys(name.upper() for name in self.layers)
        # Sources may be points and lines together, which QGIS shows as a layer each.
        parts = core.QgsProviderRegistry.instance().querySublayers(
            file, core.Qgis.SublayerQueryFlag.ResolveGeometryType
        )
        for part in (part for part in parts if part.name() in self.layers):
            name, title = part.name().upper(), f"Prepared {part.name()}"
            found[name] = f"{file}|layername={part.name()}"
            mixed = sum(one.name() == part.name() for one in parts) > 1
            # It is opened here, as Processing would leave out its style and its form.
            layer = core.QgsVectorLayer(part.uri() if mixed else found[name], title)
            if mixed and geometry_kind(layer) == "line":  # the stored style is for the points
                layer.setRenderer(core.QgsFeatureRenderer.defaultRenderer(layer.geometryType()))
            if layer.featureCount() > 0:
                context.temporaryLayerStore().addMapLayer(layer)
                details = context.LayerDetails(title, context.project(), name)
                details.forceName = True  # or it could not be told from the model's own layer of that role
                context.addLayerToLoadOnCompletion(layer.id(), details)
        return {"OUTPUT": file, "ERRORS": len(errors), **found}


class Run(ModelAlgorithm):
    """Solves a model. The folder gets the styled layers, a QGIS project and a report. The flood extent and
    depth need a model with terrain."""

    key, title = "run", "Run model"

    def initAlgorithm(self, config: Any = None) -> None:
        """Add the main result layers and the report as outputs."""
        super().initAlgorithm(config)
        for name in ("reaches", "stations", "flood_extent"):
            self.addOutput(
                core.QgsProcessingOutputVectorLayer(name.upper(), name.replace("_", " ").capitalize())
            )
        self.addOutput(core.QgsProcessingOutputRasterLayer("MAX_DEPTH", "Greatest depth"))
        self.addOutput(core.QgsProcessingOutputHtml("REPORT", "Report"))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        """Run `thalweg run`, and load those of the main layers that it wrote."""
        _, folder = self.solve(parameters, context, feedback, strict=True)
        parts = core.QgsProviderRegistry.instance().querySublayers(str(folder / "results.gpkg"))
        found = {part.name().upper(): part.uri() for part in parts}
        found |= {path.stem.upper(): str(path) for path in folder.glob("*.tif")}
        layers = {name: found.get(name) for name in ("MAX_DEPTH", "FLOOD_EXTENT", "REACHES", "STATIONS")}
        for name, source in layers.items():
            if source:
                details = context.LayerDetails(
                    self.outputDefinition(name).description(), context.project(), name
                )
                context.addLayerToLoadOnCompletion(source, details)
        return {"FOLDER": str(folder), "REPORT": str(folder / "report.html"), **layers}
