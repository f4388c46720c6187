"""The culverts and pumps of a 2D model, and their results."""

from __future__ import annotations

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gistools.inputs.series import Series
from gistools.inputs.structures import Given, read_structures
from gistools.meshing.build import Meshed
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.report.structures import structure_section
from gistools.run.job import Product
from gistools.writing.outputs import VectorOutput
from solvers.shallow_water.problem import Conduit
from solvers.shallow_water.simulation import Run

BURIED = 0.3  # m that an invert may lie below the ground without a warning
OUTSIDE_BY = 0.1  # of a face's size: an end that is further from the mesh lies outside the domain


def read_conduits(
    meshed: Meshed,
    bed: np.ndarray,
    neighbours: np.ndarray,
    inputs: Inputs,
    series: Series,
    problems: Problems,
) -> list[tuple[Given, Conduit]]:
    """Read the culverts and pumps, and find the faces at their ends. Faulty rows are left out."""
    found = []
    for given in read_structures(inputs, series, problems):
        one, place = given.structure, inputs.layers["structures"].place(given.row)
        size = one.count * (one.width + one.diameter) or 2 * np.sqrt(one.count * one.capacity)
        tips = shapely.get_point(given.fields["geometry"], [0, -1])
        start, end = (_mouth(meshed, neighbours, tip, other, size) for tip, other in (tips, tips[::-1]))
        if not len(start):
            problems.error(
                "Its inlet is outside the domain.", "Draw it from the inlet to the outlet.", **place
            )
            continue
        if np.intersect1d(start, end).size:
            problems.error(
                "Both its ends are in one triangle.", "Lengthen it, or lower the spacing there.", **place
            )
            continue
        if not len(end):
            problems.note("It ends outside the domain, so its water leaves the model.", **place)
        for name, faces, invert in (("inlet", start, one.crest), ("outlet", end, one.crest_down)):
            if one.type == "culvert" and len(faces) and bed[faces].min() > invert + BURIED:
                problems.warning(
                    f"The ground at its {name}, at {bed[faces].min():.2f} m, is above its invert, and "
                    "so is its sill.",
                    "Extend the line into the channel, or lower the spacing there.",
                    **place,
                )
        opening = (
            np.full(len(series.times), min(one.opening, 1e9)) if given.opening is None else given.opening
        )
        found.append((given, Conduit(one, start=start, end=end, opening=opening, switch=given.switch)))
    return found


def _mouth(
    meshed: Meshed, neighbours: np.ndarray, tip: shapely.Point, other: shapely.Point, size: float
) -> np.ndarray:
    """The faces within the structure's own size of one end, and on that end's side of any levee."""
    face, distance = meshed.finder.nearest(tip)
    if distance > OUTSIDE_BY * meshed.finder.sizes[face]:
        return np.empty(0, int)
    faces, radius = np.array([face]), min(size + meshed.finder.sizes[face], tip.distance(other) / 2)
    while True:
        beside = np.setdiff1d(neighbours[faces], np.r_[faces, -1])
        beside = beside[np.hypot(*(meshed.mesh.centres[beside] - tip.coords[0]).T) < radius]
        if not len(beside):
            return faces
        faces = np.r_[faces, beside]


def with_conduits(
    product: Product,
    given: Sequence[Given],
    run: Run,
    history: Sequence[tuple[float, np.ndarray]],
    inputs: Inputs,
) -> Product:
    """Add the layer, table and report section of the structures to a run's product.

    `history` holds the time and the discharges of each output.
    """
    if not given:
        return product
    names, (times, flows) = np.array([one.name for one in given], object), zip(*history, strict=True)
    table = pd.DataFrame(
        {
            "structure": np.repeat(names, len(times)),
            "time": np.tile(times, len(names)),
            "discharge": np.transpose(flows).ravel(),
        }
    )
    columns = {"name": names, "type": [one.structure.type for one in given], "discharge": flows[-1]}
    columns |= {"max_discharge": run.conduit_peak, "volume": run.conduit_volume}
    frame = gpd.GeoDataFrame(
        columns, geometry=shapely.force_2d([one.fields["geometry"] for one in given]), crs=inputs.crs
    )
    layer = VectorOutput("structures", "Culverts and pumps", frame, "gauged", "max_discharge")
    return product.adding([layer], {"structures": table}, sections=[structure_section(frame, table)])
