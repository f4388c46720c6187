"""Opens a folder's files in QGIS, with no plugin, and prints what it finds as one JSON object.

    /usr/bin/python3 tests/support/qgis_probe.py FOLDER [--png DIR]

Keys: `layers` ("results.gpkg/reaches", "max_depth.tif", "mesh.nc" → facts), `project` (facts, or null)
and `warnings` (all that QGIS and GDAL logged). `drawn` is the share of a map's pixels that are not blank.
"""

import argparse
import json
import os
import sys
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr
from qgis import core
from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QColor, QImage

SIZE = QSize(1000, 750)


def pixels(image):
    image = image.convertToFormat(QImage.Format.Format_RGB32)
    return np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint32)


def drawn(image, png, name):
    if png:
        image.save(str(png / f"{name}.png"))
    return float((pixels(image) != 0xFFFFFFFF).mean())


def render(layers, extent, crs, moment=None):
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(crs)
    settings.setOutputSize(SIZE)
    settings.setOutputDpi(96)
    settings.setExtent(extent)
    settings.setBackgroundColor(QColor("white"))
    scopes = core.QgsExpressionContextUtils
    context = core.QgsExpressionContext()
    context.appendScope(scopes.globalScope())
    context.appendScope(scopes.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    if moment is not None:
        settings.setIsTemporal(True)
        settings.setTemporalRange(core.QgsDateTimeRange(moment, moment.addSecs(1)))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    for error in job.errors():
        core.QgsMessageLog.logMessage(error.message)
    placed = job.takeLabelingResults()
    labels = placed.labelsWithinRect(settings.visibleExtent()) if placed else []
    return job.renderedImage(), sorted(label.labelText for label in labels)


def iso(moment):
    return moment.toString(Qt.DateFormat.ISODate)


def legend(layer):
    root = core.QgsLayerTree()
    node = root.addLayer(layer)
    model = core.QgsLayerTreeModel(root)
    return [each.data(Qt.ItemDataRole.DisplayRole) for each in model.layerOriginalLegendNodes(node)]


def field_facts(layer, index, field):
    widget, constraints = layer.editorWidgetSetup(index), field.constraints()
    return {
        "type": field.typeName(),
        "alias": field.alias(),
        "widget": widget.type(),
        "choices": [value for pair in widget.config().get("map", []) for value in pair.values()],
        "required": bool(constraints.constraints() & core.QgsFieldConstraints.Constraint.ConstraintNotNull),
        "constraint": constraints.constraintExpression(),
    }


def vector_facts(layer):
    _, _, names, _, _ = listed = layer.listStylesInDatabase()
    facts = {
        "features": layer.featureCount(),
        "geometry": core.QgsWkbTypes.displayString(layer.wkbType()),
        "styles": names[: max(listed[0], 0)],
        "fields": {each.name(): field_facts(layer, index, each) for index, each in enumerate(layer.fields())},
    }
    if layer.renderer() is None:
        return facts
    renderer, context = layer.renderer().clone(), core.QgsRenderContext()
    scope = context.expressionContext()
    scope.appendScope(core.QgsExpressionContextUtils.layerScope(layer))
    renderer.startRender(context, layer.fields())
    shown, tips = 0, []
    for feature in layer.getFeatures():
        scope.setFeature(feature)
        shown += renderer.willRenderFeature(feature, context)
        if layer.mapTipTemplate():
            tips.append(core.QgsExpression.replaceExpressionText(layer.mapTipTemplate(), scope))
    items = renderer.legendSymbolItems()
    unticked = [item.label() for item in items if not renderer.legendSymbolItemChecked(item.ruleKey())]
    renderer.stopRender(context)
    return facts | {"renderer": renderer.type(), "shown": shown, "unticked": unticked, "map_tips": tips}


def mesh_facts(layer):
    groups = {}
    for number in layer.datasetGroupsIndexes():
        index = core.QgsMeshDatasetIndex(number, 0)
        about = layer.datasetGroupMetadata(index)
        ramp = layer.rendererSettings().scalarSettings(number)
        groups[about.name()] = {
            "steps": layer.datasetCount(index),
            "range": [about.minimum(), about.maximum()],
            "ramp": [ramp.classificationMinimum(), ramp.classificationMaximum()],
        }
    active = core.QgsMeshDatasetIndex(layer.rendererSettings().activeScalarDatasetGroup(), 0)
    times = layer.temporalProperties().timeExtent()
    return {
        "groups": groups,
        "active": layer.datasetGroupMetadata(active).name(),
        "edges": layer.dataProvider().edgeCount(),
        "temporal_range": [iso(times.begin()), iso(times.end())],
    }


def layer_facts(layer):
    if not layer.isValid():
        return {"valid": False}
    facts = {"valid": True, "crs": layer.crs().authid(), "legend": legend(layer)}
    if isinstance(layer, core.QgsVectorLayer):
        return facts | vector_facts(layer)
    if isinstance(layer, core.QgsMeshLayer):
        return facts | mesh_facts(layer)
    return facts | {"renderer": layer.renderer().type()}


def loose_layers(folder):
    for path in sorted(folder.glob("*.gpkg")):
        for name in [layer.GetName() for source in [ogr.Open(str(path))] for layer in source]:
            if name != "layer_styles":
                yield f"{path.name}/{name}", core.QgsVectorLayer(f"{path}|layername={name}", name, "ogr")
    for path in sorted(folder.glob("*.tif")):
        yield path.name, core.QgsRasterLayer(str(path), path.stem)
    for path in sorted(folder.glob("*.nc")):
        mesh = core.QgsMeshLayer(str(path), path.stem, "mdal")
        mesh.loadDefaultStyle()  # as the desktop does when a mesh is dropped on it
        yield path.name, mesh


def loose_facts(name, layer, png):
    facts = layer_facts(layer)
    if facts.get("features") == 0:
        facts["drawn"] = 0.0
    elif layer.isValid() and layer.isSpatial():
        if isinstance(layer, core.QgsMeshLayer):
            layer.updateTriangularMesh()
        extent = layer.extent()
        extent.grow(0.1 * max(extent.width(), extent.height(), 10))
        image, labels = render([layer], extent, layer.crs())
        facts |= {"drawn": drawn(image, png, name.replace("/", "-")), "labels": labels}
    return facts


def layout_facts(layout, png):
    exporter = core.QgsLayoutExporter(layout)
    image = exporter.renderPageToImage(0, QSize(), 110)
    items = [item for item in layout.items() if isinstance(item, core.QgsLayoutItem)]
    page = layout.pageCollection().page(0).pageSize()
    return {
        "items": sorted(type(item).__name__.removeprefix("QgsLayoutItem") for item in items),
        "texts": [item.currentText() for item in items if isinstance(item, core.QgsLayoutItemLabel)],
        "page": [page.width(), page.height()],
        "map_layers": [layer.name() for layer in layout.referenceMap().layersToRender()],
        "drawn": drawn(image, png, "layout"),
    }


def project_facts(path, png):
    project = core.QgsProject.instance()
    valid = project.read(str(path))
    root, extent = project.layerTreeRoot(), project.viewSettings().defaultViewExtent()
    ticked = [layer for layer in root.layerOrder() if root.findLayer(layer).isVisible()]
    image, labels = render(ticked, extent, project.crs())
    facts = {
        "valid": valid,
        "title": project.title(),
        "crs": project.crs().authid(),
        "extent": [extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()],
        "groups": {each.name(): [node.name() for node in each.findLayers()] for each in root.findGroups()},
        "ticked": [layer.name() for layer in ticked],
        "broken": [layer.name() for layer in project.mapLayers().values() if not layer.isValid()],
        "layers": {
            layer.name(): layer_facts(layer) | {"styles": layer.styleManager().styles()}
            for layer in project.mapLayers().values()
        },
        "drawn": drawn(image, png, "project"),
        "labels": labels,
        "layouts": {each.name(): layout_facts(each, png) for each in project.layoutManager().printLayouts()},
        "temporal_range": None,
    }
    times = project.timeSettings()
    start, end = times.temporalRange().begin(), times.temporalRange().end()
    if start.isValid():
        moments = [start.addSecs(start.secsTo(end) * third // 3) for third in range(4)]
        frames = [render(ticked, extent, project.crs(), moment)[0] for moment in moments]
        for index, frame in enumerate(frames):
            drawn(frame, png, f"project-time-{index}")
        to_seconds = core.QgsUnitTypes.fromUnitToUnitFactor(
            times.timeStepUnit(), core.QgsUnitTypes.TemporalUnit.TemporalSeconds
        )
        facts["temporal_range"] = [iso(start), iso(end)]
        facts["time_step"] = times.timeStep() * to_seconds
        facts["changed_by_time"] = max(float((pixels(each) != pixels(frames[0])).mean()) for each in frames)
    return facts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--png", type=Path)
    arguments = parser.parse_args()
    folder, png = arguments.folder.resolve(), arguments.png
    if png:
        png.mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = core.QgsApplication([], False)
    application.initQgis()
    warnings = []

    def logged(message, topic, level):
        # The probe causes this one itself, by asking the inputs for their styles.
        expected = message == "No styles available on DB"
        if level in (core.Qgis.MessageLevel.Warning, core.Qgis.MessageLevel.Critical) and not expected:
            warnings.append(f"{topic}: {message}")

    application.messageLog().messageReceived.connect(logged)
    gdal.PushErrorHandler(
        lambda level, _, text: level >= gdal.CE_Warning and warnings.append(f"GDAL: {text}")
    )
    layers = {name: loose_facts(name, layer, png) for name, layer in loose_layers(folder)}
    path = folder / "project.qgz"
    project = project_facts(path, png) if path.exists() else None
    application.processEvents()
    print(
        json.dumps({"qgis": core.Qgis.version(), "layers": layers, "project": project, "warnings": warnings})
    )
    sys.stdout.flush()
    core.QgsProject.instance().clear()
    os._exit(0)  # QGIS often crashes while Python takes it apart


if __name__ == "__main__":
    main()
