"""A model's layers as they first appear on the map."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFillSymbol,
    QgsHillshadeRenderer,
    QgsProject,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)


def reveal(layers: list[Any], canvas: Any) -> None:
    """Shade new terrain, keep it in sight under plain polygons, and look at the new layers."""
    for layer in layers:
        if isinstance(layer, QgsRasterLayer):
            layer.setRenderer(QgsHillshadeRenderer(layer.dataProvider(), 1, 315, 45))
            layer.setOpacity(0.5)
        elif _is_plain_polygons(layer):
            outline = {"color": "0,0,0,0", "outline_color": "#5a6874"}
            layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(outline)))
    if placed := [layer for layer in layers if layer.isSpatial() and not layer.extent().isEmpty()]:
        if not QgsProject.instance().crs().isValid() or len(QgsProject.instance().mapLayers()) == len(layers):
            QgsProject.instance().setCrs(placed[0].crs())
        extent = canvas.mapSettings().layerExtentToOutputExtent(placed[0], placed[0].extent())
        for layer in placed[1:]:
            extent.combineExtentWith(canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent()))
        canvas.zoomToFeatureExtent(extent)


def _is_plain_polygons(layer: Any) -> bool:
    """QGIS fills such a layer with a random colour."""
    if not isinstance(layer, QgsVectorLayer) or not isinstance(layer.renderer(), QgsSingleSymbolRenderer):
        return False
    styled = layer.listStylesInDatabase()[0] > 0 or Path(layer.styleURI()).is_file()
    return isinstance(layer.renderer().symbol(), QgsFillSymbol) and not styled
