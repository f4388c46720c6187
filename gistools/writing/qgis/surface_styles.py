"""The styles of rasters and meshes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from gistools.schema.quantities import Quantity
from gistools.writing.qgis.classes import Class, classify, number, spread
from gistools.writing.qgis.markup import options, rgba, style, tag

MESH_WIDTH = 2.2  # mm


def raster_style(classes: Sequence[Class]) -> Element:
    """Make the style that colours a raster in these classes."""
    # The last class is open, so that float32 rounding cannot push a cell out of it.
    uppers = [*(each.upper for each in classes[:-1]), "inf"]
    items = (
        tag("item", value=upper, color=each.colour, alpha=255, label=each.label)
        for each, upper in zip(classes, uppers, strict=True)
    )
    low, high = classes[0].lower, classes[-1].upper
    shader = tag("colorrampshader", *items, colorRampType="DISCRETE", minimumValue=low, maximumValue=high)
    limits = {"classificationMin": low, "classificationMax": high}
    renderer = tag("rasterrenderer", tag("rastershader", shader), limits, type="singlebandpseudocolor")
    renderer.attrib |= {"band": "1", "opacity": "0.85", "alphaBand": "-1"}
    return style(tag("pipe", renderer))


def hillshade_style(z_factor: float) -> Element:
    """Make the style of the terrain: a pale relief that stays behind the results."""
    light = {"azimuth": 315, "angle": 45, "multidirection": 0, "zfactor": 2 * z_factor}  # valleys are gentle
    renderer = tag("rasterrenderer", light, type="hillshade", band=1, opacity=0.5, alphaBand=-1)
    # Shading cells that were enlarged without interpolation draws a grid.
    methods = {"zoomedInResamplingMethod": "bilinear", "zoomedOutResamplingMethod": "bilinear"}
    resampling = tag("provider", tag("resampling", methods, enabled="true", maxOversampling=2))
    brightness = tag("brightnesscontrast", brightness=20, contrast=10, gamma=1)
    return style(tag("pipe", resampling, renderer, brightness, tag("resamplingStage", "provider")))


def mesh_style(
    ranges: Mapping[Quantity, tuple[float, float]], shown: Quantity, threshold: float | None
) -> Element:
    """Make a mesh's style, with a colour ramp for each quantity that holds through all times.

    `ranges` must list every dataset group. A mesh of faces has a `threshold`, the depth under which it is
    left blank, and gets arrows.
    """
    groups = sorted(ranges, key=lambda each: each.title)  # QGIS numbers them in this order
    vector = next(
        (i for i, each in enumerate(groups) if each.name == "velocity" and threshold is not None), -1
    )
    active = tag("active-dataset-group", scalar=groups.index(shown), vector=vector)
    settings = [_scalar_settings(index, each, ranges[each], threshold) for index, each in enumerate(groups)]
    settings += [_arrows(vector, ranges[groups[vector]][1])] if vector >= 0 else []
    names = (
        tag("name-to-global-index", {"global-index": index}, name=each.title)
        for index, each in enumerate(groups)
    )
    return style(tag("mesh-renderer-settings", active, *settings), *names)


def _arrows(group: int, fastest: float) -> Element:
    length = tag("shaft-length", {"method": "minmax", "min": 1, "max": 7})
    arrows = tag(
        "vector-arrow-settings", length, {"arrow-head-width-ratio": 0.15, "arrow-head-length-ratio": 0.4}
    )
    about = {"line-width": 0.2, "filter-min": 0.01 * fastest, "filter-max": -1, "user-grid-enabled": 1}
    return tag(
        "vector-settings",
        arrows,
        about,
        {"user-grid-width": 22, "user-grid-height": 22},
        group=group,
        symbology=0,
        color="40,40,40,255",
    )


def _scalar_settings(
    group: int, quantity: Quantity, extremes: tuple[float, float], threshold: float | None
) -> Element:
    classes = classify(quantity, extremes)
    breaks = [classes[0].lower, *(each.upper for each in classes)]
    blank = threshold is not None and breaks[0] == 0 and quantity.name not in ("level", "bed", "head")
    if blank:  # a flood is shallow, and a plume weak, over most of its area
        breaks = [breaks[0], *(each.upper for each in classify(quantity, [0, 0, extremes[1]]))]
        breaks[0] = min(threshold or 0, breaks[1] / 2) if quantity.name == "depth" else breaks[1] / 10
    ramp = [each.colour for each in classes] if len(classes) > 1 else quantity.ramp
    # A smooth ramp, so that the time slider shows even small changes.
    items = [
        tag("item", value=value, color=colour, alpha=255, label=f"{number(value)} {quantity.unit}".strip())
        for value, colour in zip(breaks, spread(ramp, len(breaks)), strict=True)
    ]
    if blank:
        items = [tag("item", value=0.99 * breaks[0], color="#969696", alpha=35, label="Less"), *items]
    # Without a gradient to have come from, QGIS draws the edges of a 1D mesh black.
    ends = {"color1": rgba(ramp[0]), "color2": rgba(ramp[-1])}
    gradient = tag("colorramp", options(ends), type="gradient", name="[source]")
    legend = tag("rampLegendSettings", useContinuousLegend=0)
    limits = {"minimumValue": breaks[0], "maximumValue": breaks[-1]}
    width = tag("mesh-stroke-width", {"width-varying": 0, "fixed-width": MESH_WIDTH})
    return tag(
        "scalar-settings",
        tag("colorrampshader", gradient, *items, legend, limits, colorRampType="INTERPOLATED", clip=0),
        tag("edge-settings", width, {"stroke-width-unit": 0}),
        {"min-val": breaks[0], "max-val": breaks[-1], "interpolation-method": "none"},
        group=group,
        opacity=1,
    )
