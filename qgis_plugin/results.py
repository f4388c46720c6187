"""A run's results in the QGIS project, grouped and styled as in its project.qgz."""

from __future__ import annotations

import itertools
import uuid
import zipfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDateTimeRange,
    QgsInterval,
    QgsMeshLayer,
    QgsPathResolver,
    QgsProject,
    QgsRasterLayer,
    QgsReadWriteContext,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QDateTime, QEvent, Qt
from qgis.PyQt.QtXml import QDomDocument

from .compat import ANIMATED, MINUTES, SECONDS

MODEL, FOLDER = "thalweg/model", "thalweg/results"  # custom properties of result layers
_CLASSES = {"vector": QgsVectorLayer, "raster": QgsRasterLayer, "mesh": QgsMeshLayer}


def result_layers(model: Path) -> list[Any]:
    """The layers in the project that hold this model's results."""
    return [
        layer
        for layer in QgsProject.instance().mapLayers().values()
        if layer.customProperty(MODEL) == str(model)
    ]


def unload_results(model: Path) -> Path | None:
    """Take a model's results out of the project, which closes their files. Returns their folder."""
    project, layers = QgsProject.instance(), result_layers(model)
    folder = Path(layers[0].customProperty(FOLDER)) if layers else None
    project.removeMapLayers([layer.id() for layer in layers])
    for group in project.layerTreeRoot().findGroups():
        if group.customProperty(MODEL) == str(model) and not group.children():
            project.layerTreeRoot().removeChildNode(group)
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    return folder


def is_locked(folder: Path) -> bool:
    """Whether a program has a file in the folder open. On Windows, it then cannot be renamed."""
    try:
        folder.rename(folder)
    except OSError:
        return folder.exists()
    return False


def free_folder(model: Path, stem: str) -> Path:
    """The folder `stem` beside the model file or, if that is locked, `stem-2` and so on."""
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(model.parent / name for name in names if not is_locked(model.parent / name))


def _elements(parent: Any, tag: str) -> list[Any]:
    found = parent.elementsByTagName(tag)
    return [found.at(i).toElement() for i in range(found.count())]


def load_results(model: Path, folder: Path, title: str, canvas: Any, zoom: bool) -> None:
    """Add a run's layers to the project in place of the last run's, and set the time slider.

    With `zoom`, the map moves in on the results if they are small in it.
    """
    unload_results(model)
    document, context, project = QDomDocument(), QgsReadWriteContext(), QgsProject.instance()
    with zipfile.ZipFile(folder / "project.qgz") as archive:
        document.setContent(archive.read(next(name for name in archive.namelist() if name.endswith(".qgs"))))
    context.setPathResolver(QgsPathResolver(str(folder / "project.qgz")))
    stored = {element.firstChildElement("id").text(): element for element in _elements(document, "maplayer")}
    tree = next(one for one in _elements(document, "layer-tree-group") if one.attribute("name") == "Results")

    group = project.layerTreeRoot().insertGroup(0, f"{title}: results")
    group.setCustomProperty(MODEL, str(model))
    for entry in _elements(tree, "layer-tree-layer"):
        element = stored[entry.attribute("id")]
        element.firstChildElement("id").firstChild().setNodeValue(f"thalweg_{uuid.uuid4().hex}")
        layer = _CLASSES[element.attribute("type")]()
        layer.readLayerXml(element, context)
        layer.setCustomProperty(MODEL, str(model))
        layer.setCustomProperty(FOLDER, str(folder))
        project.addMapLayer(layer, False)
        node = group.addLayer(layer)
        node.setItemVisibilityChecked(entry.attribute("checked") == "Qt::Checked")
        node.setExpanded(entry.attribute("expanded") == "1")
    unfold(group)
    for view in _elements(document, "DefaultViewExtent") if zoom else ():
        box = QgsRectangle(*(float(view.attribute(name)) for name in ("xmin", "ymin", "xmax", "ymax")))
        box = canvas.mapSettings().layerExtentToOutputExtent(layer, box)
        if box.width() < canvas.extent().width() / 2:  # far boundaries would make all else tiny
            canvas.setExtent(box)
    for settings in _elements(document, "ProjectTimeSettings"):
        _set_slider(settings, canvas.temporalController())


def unfold(group: Any) -> None:
    """Expand a group in the layer tree."""
    group.setExpanded(False)  # the tree view only follows a change
    group.setExpanded(True)


def _set_slider(settings: Any, controller: Any) -> None:
    period = settings.firstChildElement("TemporalRange")
    start, end = (
        QDateTime.fromString(period.firstChildElement(tag).text(), Qt.DateFormat.ISODate)
        for tag in ("start", "end")
    )
    if not start.isValid():
        return
    seconds = (
        float(settings.attribute("timeStep"))
        * {"s": 1, "min": 60, "h": 3600, "d": 86400}[settings.attribute("timeStepUnit")]
    )
    QgsProject.instance().timeSettings().setTemporalRange(QgsDateTimeRange(start, end))
    controller.setTemporalExtents(QgsDateTimeRange(start, end))
    controller.setFrameDuration(
        QgsInterval(seconds, SECONDS) if seconds % 60 else QgsInterval(seconds / 60, MINUTES)
    )
    controller.setNavigationMode(ANIMATED)
    controller.rewindToStart()
