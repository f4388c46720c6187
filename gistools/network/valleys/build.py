"""From the valleys' tables to the sections of each reach."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from gistools.network.geometry.direction import RoughFlow
from gistools.network.geometry.topology import EXACT, Topology
from gistools.network.sections.assemble import Cut
from gistools.network.valleys.beds import Obstacle
from gistools.network.valleys.burning import FIELDS
from gistools.network.valleys.survey import UNKNOWN_FLOW, Expected, Survey, Valley, survey_valleys
from gistools.network.valleys.tables import Tables, tabulate_valleys
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.reading.vectors.names import unique
from gistools.report.wording import distance
from gistools.schema.channel_settings import Grid, Prepare
from gistools.writing.outputs import VectorOutput
from solvers.channel.sections.section import Section
from solvers.terrain.chainage import section_line

DRAWN_APART = 20  # cells between the generated sections that get a line on the map
MOST_DRAWN = 1000
FREEBOARD = 2.0  # m above the rough flood that such a line is drawn to
CLOSED_TYPES = {"culvert", "siphon", "orifice", "flap_gate", "gate", "pump"}  # no water passes over these
_OUTCOMES = {
    ("embankment", "breached"): "embankment breached",
    ("embankment", "kept"): "embankment with a structure",
    ("embankment", "dam"): "left as a dam",
    ("hump", "dam"): "left as a dam",
    ("hump", "removed"): "hump removed",
}
_COLOURS = {
    "embankment breached": "#f0e442",
    "embankment with a structure": "#543005",
    "left as a dam": "#d55e00",
}


@dataclass(frozen=True, eq=False)
class Valleys:
    """The reaches that take their shape from the terrain."""

    survey: Survey
    tables: list[Tables]
    cuts: dict[int, list[Cut]]  # by reach

    @property
    def obstacles(self) -> list[Obstacle]:
        """The embankments and humps of all the rivers."""
        return [one for valley in self.survey.valleys for one in valley.bed.obstacles]


def build_valleys(
    inputs: Inputs,
    topology: Topology,
    reaches: Sequence[int],
    flow: RoughFlow,
    grid: Grid,
    prepare: Prepare | None,
    problems: Problems,
) -> Valleys:
    """Shape some reaches from the terrain. Those that it does not cover get an error, and no sections."""
    layer = inputs.layers["reaches"]
    bound = 2 ** np.ceil(np.log2(np.maximum(np.nan_to_num(flow.discharge, nan=UNKNOWN_FLOW), 1)) - 1e-6)
    rank = np.unique([float(f"{size:.5g}") for size in flow.size], return_inverse=True)[1]
    expected = Expected(*(tuple(one.tolist()) for one in (flow.forward, rank, bound, np.ceil(flow.level))))
    burning = layer.frame[list(FIELDS)].to_numpy()
    shaping = layer if prepare and np.isfinite(burning[:, 2]).any() else burning.tobytes()
    others = [inputs.layers.get(role) for role in ("structures", "sections", "basins")]
    survey = inputs.kept(
        "valleys",
        [list(topology.lines), list(reaches), expected, grid, prepare, inputs.terrain, shaping, *others],
        lambda: survey_valleys(inputs, topology, reaches, expected, grid, prepare),
    )
    problems.extend(survey.problems)
    tables = (
        tabulate_valleys(survey, inputs, np.nan_to_num(flow.discharge), problems) if survey.valleys else []
    )
    length = float(shapely.length(topology.lines).sum())
    apart = grid.section_spacing or float(
        np.clip(DRAWN_APART * survey.dem.cell_size, length / MOST_DRAWN, length / 20)
    )
    cuts: dict[int, list[Cut]] = {reach: [] for reach in reaches}
    for valley, own in zip(survey.valleys, tables, strict=True):
        cuts |= _cuts(survey, valley, own, apart)
    for reach in (reach for reach in reaches if not cuts[reach]):
        problems.error(
            "It has no sections, and the terrain does not cover it.",
            "Check the CRS of both layers, or add the missing tile. The table [prepare] clips lines to the "
            "terrain.",
            **layer.place(topology.reaches[reach].feature) | {"geometry": topology.lines[reach]},
        )
    if tables:
        length = sum(valley.river.stops[-1] for valley in survey.valleys)
        count = sum(len(valley.profile.chainage) for valley in survey.valleys)
        problems.note(
            f"{count:,} sections were generated from the terrain's cells along {distance(length)} of it, at "
            f"most {survey.spacing:.3g} m apart.",
            file=layer.file, layer="reaches",
        )  # fmt: skip
    return Valleys(survey, tables, cuts)


def _cuts(survey: Survey, valley: Valley, tables: Tables, apart: float) -> dict[int, list[Cut]]:
    """Give each reach of a river its sections, and the next one beyond each end."""
    river, metres = valley.river, valley.profile.chainage * survey.dem.cell_size
    sections = [_section(valley, tables, point) for point in range(len(metres))]
    marks = np.linspace(metres[0], metres[-1], max(round(np.ptp(metres) / apart), 1) + 1)
    drawn = set(np.rint(np.interp(marks, metres, np.arange(len(metres)))).astype(int).tolist())
    cuts = {}
    for part, index in enumerate(river.reaches):
        reach, (start, end) = river.topology.reaches[index], river.stops[part : part + 2]
        if end <= metres[0] or start >= metres[-1]:
            continue
        first = max(int(np.searchsorted(metres, start + EXACT)) - 1, 0)
        last = min(max(int(np.searchsorted(metres, end - EXACT)), first + 1), len(metres) - 1)
        own = []
        for point, chainage in enumerate(river.local(part, metres[first : last + 1]).tolist(), first):
            chainage = next(
                (tip for tip in (0.0, reach.line.length) if abs(chainage - tip) < EXACT), chainage
            )
            line = None
            if point in drawn and 0 <= chainage <= reach.line.length:
                drawn.remove(point)
                line = _line(survey, valley, tables, point, reach.line.interpolate(chainage))
            name = f"{reach.name} {reach.chainage + chainage:.0f}"
            own.append(Cut(chainage, valley.profile.bed[point], sections[point], name, line, -1, "terrain"))
        cuts[index] = own if river.forward[part] else own[::-1]
    return cuts


def _section(valley: Valley, tables: Tables, point: int) -> Section:
    """Give a point's table, with ground that has its widths on the left and on the right at every depth."""
    first, other = tables.slices.first, tables.flowing[point]
    rows = tables.slices.rows[first[other] + 1 : first[other + 1]]
    left, right = (np.r_[rows[name][0], rows[name]] for name in ("left_width", "right_width"))
    height = valley.profile.bed[point] + np.r_[0, rows["depth"]]
    return Section(
        np.concatenate([left[-1] - left[::-1], left[-1] + right]),
        np.concatenate([height[::-1], height]),
        ((0.0, tables.friction[point]),),
        table=tables.rows[first[point] : first[point + 1]],
    )


def _line(
    survey: Survey, valley: Valley, tables: Tables, point: int, place: shapely.Point
) -> shapely.LineString:
    """Draw the line of equal chainage through a point, as wide as the valley is a little above the flood."""
    dem, rows = survey.dem, tables.slices.rows[slice(*tables.slices.first[point : point + 2])]
    row = rows[min(int(np.searchsorted(rows["depth"], tables.flood[point] + FREEBOARD)), len(rows) - 1)]
    left, right = (max(row[name] / dem.cell_size, 1.0) for name in ("left_width", "right_width"))
    start = dem.positions(shapely.get_coordinates(place))[0]
    return shapely.LineString(
        dem.coordinates(section_line(valley.bed.line, valley.profile.chainage[point], start, left, right))
    )


def obstacle_layer(valleys: Valleys, crs: Any) -> list[VectorOutput]:
    """Give the layer `conditioning`, if there are embankments or humps to show."""
    if not (found := valleys.obstacles):
        return []
    reaches = valleys.survey.valleys[0].river.topology.reaches
    rows = [
        {"name": reaches[one.reach].name, "type": one.type, "action": one.action, "height": one.height}
        | {"length": one.line.length, "outcome": _OUTCOMES[one.type, one.action], "geometry": one.crest}
        for one in found
    ]
    frame = gpd.GeoDataFrame(rows, crs=crs)
    # Humps are many and slight, so they are in the table but not in the style.
    colours = {name: colour for name, colour in _COLOURS.items() if name in set(frame["outcome"])}
    shown = colours or {"hump removed": "#969696"}
    return [
        VectorOutput(
            "conditioning",
            "Embankments and humps",
            frame,
            "marked",
            "outcome",
            visible=bool(colours),
            colours=shown,
        )
    ]


def with_overflows(inputs: Inputs, valleys: Valleys, problems: Problems) -> Inputs:
    """Add a weir along each kept embankment's crest, unless a structure there already lets water over."""
    layer, added = inputs.layers.get("structures"), list[dict[str, Any]]()
    for one in (one for one in valleys.obstacles if one.structures):
        assert layer is not None
        rows = layer.frame.loc[list(one.structures)]
        if set(rows["type"]) <= CLOSED_TYPES:
            first, (crest, width) = rows.iloc[0], one.overflow
            name = unique(
                [f"{first['name']} overflow"], [*layer.frame["name"], *(row["name"] for row in added)]
            )[0]
            own = {"name": name, "type": "weir", "crest": crest, "width": width, "reach": first["reach"]}
            added.append(own | {"geometry": first["geometry"]})
            problems.note(
                f"Water that rises above {crest:.2f} m goes over its embankment, as over a weir {width:.0f} "
                "m wide.",
                "To give the crest yourself, add a weir at the same place.",
                **layer.place(one.structures[0]),
            )
    if layer is None or not added:
        return inputs
    return replace(inputs, layers=inputs.layers | {"structures": layer.extended(added)})
