"""All that differs between QGIS 3.22 and 4.x. Qt's own enums are written in full, which suits Qt 5 and 6."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsProcessing,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
    QgsWkbTypes,
)


def _moved(enum: str, member: str, old_home: Any, old_member: str = "") -> Any:
    """A member of an enum that later versions keep in `Qgis`."""
    return (
        getattr(getattr(Qgis, enum), member)
        if hasattr(Qgis, enum)
        else getattr(old_home, old_member or member)
    )


LINE_SOURCE = _moved("ProcessingSourceType", "VectorLine", QgsProcessing, "TypeVectorLine")
DECIMAL = _moved("ProcessingNumberParameterType", "Double", QgsProcessingParameterNumber)
ONE_FILE = _moved("ProcessingFileParameterBehavior", "File", QgsProcessingParameterFile)
ANIMATED = _moved("TemporalNavigationMode", "Animated", QgsTemporalNavigationObject)
SECONDS = _moved("TemporalUnit", "Seconds", QgsUnitTypes, "TemporalSeconds")
MINUTES = _moved("TemporalUnit", "Minutes", QgsUnitTypes, "TemporalMinutes")

_GEOMETRIES = {
    name.lower(): _moved("GeometryType", name, QgsWkbTypes, f"{name}Geometry")
    for name in ("Point", "Line", "Polygon", "Unknown")
}


def geometry_kind(layer: Any) -> str:
    """Name a layer's geometry: point, line, polygon or unknown. It is empty for a table."""
    return next((name for name, kind in _GEOMETRIES.items() if layer.geometryType() == kind), "")
