"""project.qgz: results and inputs, grouped and styled, ready to look at and print."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, parse
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from gistools.writing.failures import writing
from gistools.writing.outputs import InputLayer, RasterOutput, VectorOutput
from gistools.writing.qgis.layout import Bounds, framed, print_layout
from gistools.writing.qgis.markup import QGIS_VERSION, corners, document, spatial_reference, tag
from gistools.writing.qgis.project_layers import MapLayer, input_layers
from gistools.writing.qgis.vector_styles import result_styles
from gistools.writing.ugrid import clock_start

Period = tuple[datetime | None, float, float]  # start, duration (s), time between results (s)

_TOP_DOWN = (
    "problems", "captions", "worst", "stations", "offtakes", "structures", "dischargers", "boundaries",
    "gauged", "marked", "keyed", "cutoffs", "seeping", "levees", "flow", "classes", "banks",
    "sections", "arrows", "phreatic", "flow_lines", "contours", "outline", "uplift", "polluted",
    "basins", "extent",
)  # fmt: skip


def write_project(
    staging: Path,
    final: Path,
    *,
    title: str,
    crs: Any,
    vectors: Sequence[VectorOutput],
    rasters: Sequence[RasterOutput],
    inputs: Sequence[InputLayer],
    flat_mesh: bool,
    period: Period | None,
    view: Any = None,
) -> None:
    """Write staging/project.qgz for the results that are in `staging` now and will be in `final`."""
    vectors = sorted(vectors, key=lambda output: _TOP_DOWN.index(output.style))
    still = [_vector(output, crs) for output in vectors] + [_raster(staging, each, crs) for each in rasters]
    results = list(still)
    animated = period is not None
    if flat_mesh:  # the peaks are what most people look for, so the mesh waits to be ticked
        results.insert(len(vectors), replace(_mesh(staging, crs, period, "Mesh"), visible=False))
    elif (staging / "mesh.nc").exists():
        # The mesh and the flow layers lie on the same lines, so only one of them can be seen. The screen
        # gets the one that moves, and the printed page the ones that stand still.
        for index, output in enumerate(vectors):
            if animated and output.style == "flow":
                results[index] = replace(results[index], visible=False)
        points = sum(_TOP_DOWN.index(output.style) < _TOP_DOWN.index("flow") for output in vectors)
        results.insert(points, _mesh(staging, crs, period, "Network"))

    repeated = {output.name for output in vectors if output.visible}
    sources, explained = [], []
    for index, item in sorted(enumerate(inputs), key=lambda pair: pair[1].role.raster):
        fresh = item.role.name not in repeated
        layers = input_layers(item, f"input_{index}_{item.role.name}", final, crs, labelled=fresh)
        sources += layers
        explained += [layer for layer in layers if fresh and layer.visible and layer.type == "vector"]
    order = results + sources

    bounds: Any = tuple(map(float, view)) if view else _bounds(vectors, rasters)
    legend = [layer for layer in still if layer.visible or (layer.type == "vector" and not animated)]
    legend = [layer for layer in legend if layer.id != "result_captions"]
    locked = [layer for layer in still + sources if layer.visible] if animated else []
    root = tag(
        "qgis",
        tag("title", title),
        tag("projectCrs", spatial_reference(crs)),
        tag(
            "layer-tree-group",
            _group("Results", [layer.node(expanded=layer.visible) for layer in results]),
            _group("Inputs", [layer.node() for layer in sources]),
        ),
        *_view(bounds, crs),
        tag("projectlayers", *(layer.element() for layer in order)),
        _properties(period),
        tag("projectMetadata", tag("title", title)),
        tag("Layouts", print_layout(title, crs, bounds, legend + explained, locked)),
        _time_settings(period) if period else None,
        version=QGIS_VERSION,
        projectname=title,
    )
    path = staging / "project.qgz"
    with writing(path), ZipFile(path, "w", ZIP_DEFLATED) as archive:
        archive.writestr("project.qgs", document(root))


def _vector(output: VectorOutput, crs: Any) -> MapLayer:
    styles, source = result_styles(output), f"./results.gpkg|layername={output.name}"
    default = next(iter(styles.values()))
    return MapLayer(
        f"result_{output.name}",
        output.title,
        "vector",
        source,
        crs,
        default,
        visible=output.visible,
        styles=styles,
    )


def _raster(staging: Path, output: RasterOutput, crs: Any) -> MapLayer:
    style, source = parse(staging / f"{output.name}.qml").getroot(), f"./{output.name}.tif"
    return MapLayer(f"raster_{output.name}", output.title, "raster", source, crs, style, output.visible)


def _mesh(staging: Path, crs: Any, period: Period | None, name: str) -> MapLayer:
    style = parse(staging / "mesh.qml").getroot()
    if period:
        start, end = _time_range(period)
        times = {"reference-time": start, "start-time-extent": start, "end-time-extent": end}
        style.append(tag("temporal", times, {"temporal-active": 1, "matching-method": 0}))
    name = "Flow through time" if period else name
    return MapLayer("mesh_network", name, "mesh", "./mesh.nc", crs, style, period is not None)


def _group(name: str, nodes: Sequence[Element]) -> Element | None:
    return tag("layer-tree-group", *nodes, name=name, checked="Qt::Checked", expanded=1) if nodes else None


def _bounds(vectors: Sequence[VectorOutput], rasters: Sequence[RasterOutput]) -> Bounds:
    """Around the model. A problem may lie far off, and a raster may be mostly empty."""
    boxes = [each.frame.total_bounds for each in vectors if len(each.frame) and each.style != "problems"]
    boxes = [box for box in boxes if np.isfinite(box).all()]
    if not boxes:
        boxes = [(*each.transform @ (0, 0), *each.transform @ each.values.shape[::-1]) for each in rasters]
    points = np.reshape(boxes or [(0, 0, 1, 1)], (-1, 2))
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return west, south, east, north


def _view(bounds: Bounds, crs: Any) -> list[Element]:
    """The desktop reads the first of these; QGIS Server and scripts read the second."""
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    extent = corners(framed(bounds, min(max(width / max(height, 1e-9), 0.5), 2)))
    canvas = tag(
        "mapcanvas",
        tag("units", "meters"),
        tag("extent", *(tag(name, value) for name, value in extent.items())),
        tag("rotation", 0),
        tag("destinationsrs", spatial_reference(crs)),
        name="theMapCanvas",
    )
    return [canvas, tag("ProjectViewSettings", tag("DefaultViewExtent", spatial_reference(crs), extent))]


def _properties(period: Period | None) -> Element:
    measurement = tag("DistanceUnits", "meters", type="QString"), tag("AreaUnits", "m2", type="QString")
    properties = tag(
        "properties",
        tag("Paths", tag("Absolute", "false", type="bool")),
        tag("SpatialRefSys", tag("ProjectionsEnabled", 1, type="int")),  # or QGIS ignores the project's CRS
        tag("Measurement", *measurement),
        tag("PAL", tag("ShowingPartialsLabels", "false", type="bool")),
    )
    if period:
        properties.append(tag("TemporalControllerWidget", tag("NavigationMode", 1, type="int")))  # animated
    return properties


def _time_range(period: Period) -> tuple[str, str]:
    start = clock_start(period[0]).replace(microsecond=0)
    # The slider has whole seconds only; rounding up keeps the last frame within reach.
    end = start + timedelta(seconds=float(np.ceil(period[1])))
    return f"{start.isoformat()}Z", f"{end.isoformat()}Z"


def _time_settings(period: Period) -> Element:
    (start, end), step = _time_range(period), period[2]
    unit, seconds = next((pair for pair in (("h", 3600), ("min", 60)) if step % pair[1] == 0), ("s", 1))
    span = tag("TemporalRange", tag("start", start), tag("end", end))
    return tag("ProjectTimeSettings", span, timeStep=step / seconds, timeStepUnit=unit, frameRate=5)
