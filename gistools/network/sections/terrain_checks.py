"""What the terrain shows along the centrelines, and the sections do not."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import shapely

from gistools.network.geometry.topology import Reach, Topology
from gistools.network.sections.assemble import Cut
from gistools.network.sections.ground import along
from gistools.problems import Problems, listing
from gistools.reading.inputs import Inputs
from gistools.terrain.dem import Dem
from gistools.terrain.roughness import ROLES, check_land_cover

BARRIER = 2.0  # m over the beds on both sides
ASIDE = np.arange(-4, 5)  # cells: a centreline may miss the channel by this much


def check_terrain(
    inputs: Inputs, topology: Topology, cuts: list[list[Cut]], dem: Dem | None, problems: Problems
) -> None:
    """Report the terrain's holes by the rivers, and the embankments between drawn sections.

    `dem` is the terrain in memory, if it has been read.
    """
    if (terrain := inputs.terrain) is None:
        return
    rivers, where = shapely.multilinestrings(topology.lines), {"file": terrain.file, "layer": "terrain"}
    if not rivers.intersects(shapely.box(*terrain.bounds)):
        problems.error("It does not cover any reach.", "Check the CRS of both layers.", **where)
        return
    whole = dem is not None and not terrain.filled and not (np.isnan(dem.ground) & ~dem.outside).any()
    for hole in () if whole else terrain.holes(rivers.buffer(5 * terrain.cell_size)):
        if terrain.filled:
            problems.note(
                f"A hole of {hole.area:,.0f} m² was filled from the ground around it.", geometry=hole, **where
            )
        else:
            problems.warning(
                f"It has a hole of {hole.area:,.0f} m² by the river, which stays blank on the map.",
                "Mend the terrain, or add fill = true to it under [layers].",
                geometry=hole, **where,
            )  # fmt: skip
    for reach, own in zip(topology.reaches, cuts, strict=True):
        for first, second in pairwise(own):
            if not first.is_slice and first.source == second.source == "terrain":
                _check_gap(inputs, reach, first, second, problems)


def check_unused(
    inputs: Inputs, topology: Topology, from_terrain: list[int], prepared: bool, problems: Problems
) -> None:
    """Name the rasters of roughness and the fields of a burnt channel where they have no effect."""
    layer = inputs.layers["reaches"]
    check_land_cover(inputs, problems)
    shaped = np.isin(layer.frame.index, [topology.reaches[reach].feature for reach in from_terrain])
    for role in (role for role in ROLES if role in inputs.rasters and not shaped.all()):
        (problems.note if shaped.any() else problems.warning)(
            f"It is not used for {listing(layer.frame['name'][~shaped])}: a reach with sections or a "
            "canal's shape keeps its own friction.",
            file=inputs.rasters[role].file, layer=role,
        )  # fmt: skip
    has_channel = (layer.frame[["channel_width", "channel_depth", "bankfull_discharge"]] > 0).any(axis=1)
    if (idle := has_channel & ~(shaped & prepared)).any():
        problems.warning(
            f"No channel is burnt in for {listing(layer.frame['name'][idle])}.",
            "That needs the table [prepare], and a reach that takes its shape from the terrain.",
            file=layer.file, layer="reaches", field="channel_width",
        )  # fmt: skip


def _check_gap(inputs: Inputs, reach: Reach, first: Cut, second: Cut, problems: Problems) -> None:
    assert inputs.terrain is not None
    cell = inputs.terrain.cell_size
    count = int(np.clip((second.chainage - first.chainage) / cell, 2, 2000))
    places = along(reach.line, np.linspace(first.chainage, second.chainage, count)) @ (1, 1j)
    spread = places[:, None] + 1j * cell * np.exp(1j * np.angle(np.gradient(places)))[:, None] * ASIDE
    rise = np.nan_to_num(
        np.fmin.reduce(inputs.terrain.sample(spread.real, spread.imag), axis=1) - max(first.bed, second.bed)
    )
    top, structure_layer = (
        shapely.Point(places[rise.argmax()].real, places[rise.argmax()].imag),
        inputs.layers.get("structures"),
    )
    if rise.max() > BARRIER and not (
        structure_layer and structure_layer.frame.dwithin(top, second.chainage - first.chainage).any()
    ):
        problems.warning(
            f"Between '{first.name}' and '{second.name}' the ground rises {rise.max():.1f} m above their "
            "beds, and the model does not see it.",
            "If it is an embankment, add a section on it, or the culvert or bridge. Or move the line into "
            "the channel.",
            **inputs.layers["reaches"].place(reach.feature) | {"geometry": top},
        )
