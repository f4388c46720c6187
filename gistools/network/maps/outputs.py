"""The rasters, layers, figures and findings of a network's flood map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from gistools.network.build import Channels
from gistools.network.maps.checks import Comparison
from gistools.network.maps.flood_map import FloodMap
from gistools.network.maps.spills import CAUSES, Spill, find_spills, warn_of_spills
from gistools.network.valleys.build import obstacle_layer
from gistools.problems import Problems
from gistools.report.blocks import Finding
from gistools.report.wording import amount, count, distance, figure
from gistools.run.job import Product
from gistools.writing.outputs import RasterOutput, VectorOutput

MOST_PROFILE_RASTERS = 12  # with more flows, only their greatest depth is mapped as a raster
SPILL_COLOURS = dict(zip(CAUSES, ("#d55e00", "#cc79a7", "#e69f00"), strict=True))


def with_flood_map(
    product: Product,
    channels: Channels,
    surfaces: Sequence[np.ndarray],
    discharges: Sequence[np.ndarray],
    problems: Problems,
) -> Product:
    """Map each steady flow, or the highest levels of a run, and check the maps against the model.

    `surfaces` and `discharges` hold a value for each computational point.
    """
    mapper, names = FloodMap(channels, np.max(surfaces, axis=0), problems), channels.profiles
    transform, crs = mapper.dem.transform, channels.inputs.crs
    deepest, rasters, extents = np.full_like(mapper.dem.ground, np.nan), [], []
    comparisons, spills = list[Comparison](), list[list[Spill]]()
    for i, (surface, discharge) in enumerate(zip(surfaces, discharges, strict=True)):
        flooded = mapper.flood(surface, discharge)
        np.fmax(deepest, flooded.depth, out=deepest)
        extents.append(mapper.extent(flooded))
        comparisons.append(Comparison(channels, surface, flooded.wet, mapper.dem))
        spills.append(find_spills(flooded.overflow, mapper.dem, np.abs(discharge)))
        if 1 < len(surfaces) <= MOST_PROFILE_RASTERS:
            rasters.append(
                RasterOutput(f"depth_{i + 1}", f"Depth, {names[i]}", "depth", flooded.depth, transform, False)
            )

    order = np.argsort([-one.modelled.sum() for one in comparisons], kind="stable").tolist()
    largest, flows = comparisons[order[0]], [f"With '{name}': " for name in names] if len(names) > 1 else [""]
    if not any(one.figures["flooded_area"] for one in comparisons):
        message = "The water is nowhere above the terrain, so the flood map is empty."
        problems.warning(message, "Check z_unit and the datum.", layer="terrain")
        agrees = False
    else:
        # Only the largest flow that has a fault is told of, as the others would repeat it.
        agrees = all(comparisons[i].check_volume(flows[i], problems) for i in order)
    spilling = next((i for i in order if spills[i]), order[0])
    warn_of_spills(spills[spilling], channels, flows[spilling], problems)
    largest.check_depths(flows[order[0]], problems)
    too_coarse = largest.check_resolution(np.abs(discharges[order[0]]), problems)
    largest.check_ceilings(problems)

    columns = {"profile": names} if names else {}
    frame = gpd.GeoDataFrame({**columns, "flooded_area": shapely.area(extents)}, geometry=extents, crs=crs)
    shown = names[order[0]] if names else ""
    vectors = [
        *_spill_layer(channels, spills, names[spilling] if names else ""),
        *(obstacle_layer(channels.valleys, crs) if channels.valleys else ()),
        VectorOutput(
            "flood_extent", "Flood extent", frame, "extent", geometry_type="MultiPolygon", shown_profile=shown
        ),
    ]
    rasters = [
        RasterOutput("max_depth", "Greatest flood depth", "max_depth", deepest, transform),
        RasterOutput(
            "max_level", "Highest water level", "max_level", mapper.levels(deepest), transform, False
        ),
        *rasters,
    ]
    figures = largest.figures | {"spills": len(spills[spilling]), "agrees": agrees, "too_coarse": too_coarse}
    if largest.figures["flooded_area"]:
        figures["deepest_at"] = list(largest.deepest_place.coords[0])
    by_flow = {name: one.figures for name, one in zip(names, comparisons, strict=False)}
    product = replace(product, vectors=[*product.vectors, *vectors], rasters=rasters, compared=rasters[:1])
    return product.adding(summary={"map": figures | ({"profiles": by_flow} if names else {})})


def _spill_layer(channels: Channels, spills: Sequence[Sequence[Spill]], shown: str) -> list[VectorOutput]:
    rows = [
        {"name": channels.owner_names[one.point], "chainage": channels.chainage[one.point]}
        | ({"profile": channels.profiles[i]} if channels.profiles else {})
        | {"cause": CAUSES[one.cause], "length": one.length, "head": one.head, "geometry": one.shape}
        for i, own in enumerate(spills)
        for one in own
    ]
    if not rows:
        return []
    frame = gpd.GeoDataFrame(rows, crs=channels.inputs.crs)
    colours = {cause: colour for cause, colour in SPILL_COLOURS.items() if cause in set(frame["cause"])}
    return [
        VectorOutput(
            "spills", "Water leaves the map", frame, "marked", "cause",
            geometry_type="MultiPolygon", shown_profile=shown, colours=colours,
        )
    ]  # fmt: skip


def map_findings(product: Product) -> list[Finding]:
    """State how much water the map holds beside the model, and where it stops short."""
    if not (figures := product.summary.get("map")) or not figures["flooded_area"]:
        return []
    share = figures["volume"] / max(figures["model_volume"], 1e-9)
    text = f"That is {share:.0%} of the {figure(figures['model_volume'])} m³ in the model"
    text += "." if figures["agrees"] else ": the map and the model disagree. See the warnings."
    findings = [
        Finding("Water on the map", amount(figures["volume"], "m³"), text, alarming=not figures["agrees"])
    ]
    if figures["too_coarse"]:
        text = "Its cells cannot show the channels that hold much of the water, so the map is a rough guess."
        findings.append(Finding("The terrain", "Too coarse", text, alarming=True))
    for layer in (layer for layer in product.vectors if layer.name == "spills"):
        rows = (
            layer.frame[layer.frame["profile"] == layer.shown_profile] if layer.shown_profile else layer.frame
        )
        worst = rows.iloc[0]
        text = (
            "The water would go on where the map stops, so land shown dry beside them may flood. The "
            f"largest is {distance(worst['chainage'])} along {worst['name']}, {worst['cause']}."
        )
        place = worst.geometry.representative_point()
        findings.append(
            Finding("Water leaves the map", count(len(rows), "place"), text, (place.x, place.y), True)
        )
    return findings
