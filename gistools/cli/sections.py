"""Sections as a layer of their own: generated along centrelines, or sampled from the terrain."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from gistools.network.geometry.topology import connect
from gistools.network.sections.assemble import Cutter
from gistools.network.sections.ground import along, read_grounds
from gistools.problems import Problem, Problems
from gistools.reading.inputs import Inputs, read_inputs
from gistools.reading.modelfile import parse_settings
from gistools.schema.channel_settings import SteadySettings
from gistools.writing.geopackage import replacing_geopackage, write_geopackage
from gistools.writing.outputs import VectorOutput


def make_sections(
    role: str, lines: dict[str, Any], terrain: dict[str, Any], grid: dict[str, Any], out: Path
) -> tuple[int, list[Problem]]:
    """Write the layer `sections` to a GeoPackage, and return their number and what there is to tell.

    From `reaches`, they are plain lines to edit. From `sections`, they are the same lines with the terrain as
    their Z values, and come with a `profiles` table.
    """
    problems = Problems()
    kind, settings = parse_settings(
        {"kind": "steady", "layers": {role: lines, "terrain": terrain}, "grid": grid}
    )
    assert isinstance(settings, SteadySettings)
    roles = (replace(kind.role(role), required=True), kind.role("terrain"))
    inputs = read_inputs(replace(kind, roles=roles), settings, Path.cwd(), problems)
    problems.raise_errors()
    frame, profiles = (
        (_generated(inputs, settings, problems), None) if role == "reaches" else _sampled(inputs, problems)
    )
    problems.raise_errors()
    with replacing_geopackage(out, inputs.files) as staged:
        write_geopackage(staged, [VectorOutput("sections", "Sections", frame, "sections", "bed")])
        if profiles is not None:
            pyogrio.write_dataframe(profiles, staged, layer="profiles")
    return len(frame), list(problems)


def _generated(inputs: Inputs, settings: SteadySettings, problems: Problems) -> gpd.GeoDataFrame:
    layer = inputs.layers["reaches"]
    # Only the lines count here: any friction will do, and a canal is cut from the terrain too.
    layer = replace(layer, frame=layer.frame.assign(manning=0.03, width=np.nan, side_slope=np.nan))
    topology = connect(layer, settings.grid.snap, problems)
    cutter = Cutter(replace(inputs, layers={"reaches": layer}), topology, settings.grid, problems)
    cuts = [cutter.drawn_across(topology, reach) for reach in range(len(topology.reaches))]
    rows = [(cut.name, cut.bed, cut.line) for own in cuts for cut in own]
    return gpd.GeoDataFrame(rows, columns=["name", "bed", "geometry"], crs=inputs.crs)


def _sampled(inputs: Inputs, problems: Problems) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    layer = inputs.layers["sections"]
    frame = layer.frame.drop(columns=["given_name", "source_row", "shape"])
    forced = replace(inputs, layers={"sections": replace(layer, frame=layer.frame.assign(shape="terrain"))})
    grounds = read_grounds(forced, dict.fromkeys(frame.index), problems)
    problems.raise_errors()
    lines, tables = [], []
    for row, line in enumerate(frame.geometry):
        offset, elevation = grounds[row].offset, grounds[row].elevation
        bends = shapely.line_locate_point(line, shapely.points(shapely.get_coordinates(line)))
        stops = np.union1d(offset, bends[(bends > offset[0]) & (bends < offset[-1])])
        lines.append(
            shapely.LineString(np.column_stack([along(line, stops), np.interp(stops, offset, elevation)]))
        )
        tables.append(pd.DataFrame({"section": frame["name"][row], "offset": offset, "elevation": elevation}))
    frame = frame.assign(bed=[grounds[row].elevation.min() for row in frame.index]).set_geometry(
        lines, crs=inputs.crs
    )
    return frame.dropna(axis="columns", how="all"), pd.concat(tables, ignore_index=True)
