"""Each river's thalweg in the terrain, and what is done about the embankments and humps on it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import shapely

from gistools.network.valleys.rivers import River
from gistools.problems import Problems
from gistools.reading.layer import Layer
from gistools.report.wording import count
from gistools.schema.channel_settings import Prepare
from gistools.terrain.conditioning import LOWEST_EMBANKMENT, Crossing, Hump, find_humps
from gistools.terrain.dem import Dem
from solvers.terrain.chainage import Centreline, centreline, chainages_at
from solvers.terrain.thalweg import LEAN, Guide, find_thalweg

SEARCH, PREPARED_SEARCH = 10.0, 2.0  # cells from the line that the thalweg is looked for
BY_STRUCTURE = 25.0  # m: a structure this near an embankment's foot belongs to it
WIDE_CUT = 0.5  # m: a higher hump is cut over the width of the channel, a lower one in the thalweg alone
UPHILL = 5.0  # m that a river may end above its source, before its whole profile is in doubt
TALL = 5.0  # m: so high a hump is more than noise in the DEM
MAPPED = 0.25  # m: lower humps are too many and too slight to show

Action = Literal["breached", "kept", "dam", "removed"]


class Obstacle(NamedTuple):
    """An embankment or a hump, and what was done about it."""

    reach: int
    line: shapely.LineString  # along the river, from foot to foot
    crest: shapely.Point
    height: float
    type: Literal["embankment", "hump"]
    action: Action
    structures: tuple[int, ...] = ()  # the rows of those that pass water through it
    overflow: tuple[float, float] = (np.nan, np.nan)  # the level and width of its lowest crest


@dataclass(eq=False)
class Bed:
    """A river's lowest way through the terrain. Chainages are in cells."""

    river: River
    line: Centreline
    cells: np.ndarray
    chainage: np.ndarray  # of each cell
    span: tuple[float, float]  # the part of the river that the terrain covers
    in_hole: np.ndarray  # which cells have no data
    obstacles: list[Obstacle] = field(default_factory=list)


def find_bed(dem: Dem, river: River, half_width: float, prepared: bool) -> Bed | None:
    """Find the thalweg near a river's line. Gives None if the terrain covers none of it."""
    points, step = dem.along(river.line)
    known = np.flatnonzero(np.isfinite(dem.heights(dem.cells_at(points))))
    if not len(known):
        return None
    # An end that lies just past the edge is still the river's end.
    first, last = known[0] * (known[0] > 1), len(points) - 1 if known[-1] > len(points) - 3 else known[-1]
    covered = points[known[0] : known[-1] + 1]
    if last == first:
        return None
    line = centreline(points, step, 8 * half_width / dem.cell_size)
    search = PREPARED_SEARCH if prepared else SEARCH
    guide = Guide(search, LEAN * dem.cell_size, np.empty(0, np.float32), dem.blank)
    cells = find_thalweg(dem.ground, covered, (False, False), guide, dem.slots)
    chainage = np.maximum.accumulate(chainages_at(line, dem.centres(cells)))
    chainage += 1e-6 * np.arange(len(cells))
    return Bed(river, line, cells, chainage, (first * step, last * step), np.isnan(dem.heights(cells)))


class Conditioner:
    """Cuts the embankments and humps out of the model's copy of the terrain, or leaves them and says so.

    `hidden` keeps the ground of the cells that the model sees lower than the map should: an embankment with
    a structure in it, and a hole that the thalweg crosses.
    """

    def __init__(self, dem: Dem, prepare: Prepare | None, structures: Layer | None) -> None:
        self._dem, self._prepare = dem, prepare
        self.hidden: dict[int, float] = {}
        across = [] if structures is None else structures.frame.query("`to` == '' and `from` == ''").geometry
        self._rows, self._structures = getattr(across, "index", []), shapely.STRtree(list(across))

    def condition(self, bed: Bed) -> None:
        """Treat one river, and list its obstacles on it."""
        ground = self._dem.ground.ravel()
        if bed.in_hole.any():
            self.hidden |= dict.fromkeys(bed.cells[bed.in_hole].tolist(), np.nan)
            ground[bed.cells] = np.interp(
                bed.chainage, bed.chainage[~bed.in_hole], ground[bed.cells[~bed.in_hole]]
            )
        levels = ground[bed.cells].astype(float)
        humps, base = find_humps(levels, self._dem.cell_size)
        if (
            levels[-1] > levels[0] + UPHILL
        ):  # the ends are swapped, which is told elsewhere, and no hump is false
            humps, base = [], levels
        cut = np.full(len(levels), self._prepare is not None)
        cuts = []
        for hump in (hump for hump in humps if hump.height >= MAPPED):
            if (obstacle := self._judge(bed, hump)) is None:
                continue
            bed.obstacles.append(obstacle)
            along = slice(hump.start, hump.end + 1)
            if hump.short:
                cut[along] = obstacle.action != "dam"
            if obstacle.action != "dam" and hump.short and hump.height >= WIDE_CUT:
                cuts.append(Crossing(self._dem, bed.cells, hump).breach())
            if obstacle.action == "kept":
                cells = np.r_[bed.cells[along], cuts[-1][0]]
                self.hidden = dict(zip(cells.tolist(), ground[cells].tolist(), strict=True)) | self.hidden
        for cells, lowered in cuts:
            np.minimum.at(ground, cells, lowered)
        ground[bed.cells[cut]] = np.minimum(ground[bed.cells[cut]], base[cut])

    def _judge(self, bed: Bed, hump: Hump) -> Obstacle | None:
        dem = self._dem
        line = shapely.LineString(dem.coordinates(dem.centres(bed.cells[hump.start : hump.end + 1])))
        crest = shapely.Point(dem.coordinates(dem.centres(bed.cells[[hump.crest]]))[0])
        reach = int(bed.river.reach_at(bed.chainage[[hump.crest]] * dem.cell_size)[0])
        near = self._structures.query(line, "dwithin", BY_STRUCTURE + dem.cell_size)
        if len(near) and hump.short and hump.height >= WIDE_CUT:
            rows, overflow = tuple(sorted(self._rows[near])), Crossing(dem, bed.cells, hump).overflow()
            return Obstacle(reach, line, crest, hump.height, "embankment", "kept", rows, overflow)
        if hump.is_embankment:
            breach = self._prepare is not None and self._prepare.embankments == "breach"
            return Obstacle(reach, line, crest, hump.height, "embankment", "breached" if breach else "dam")
        if self._prepare is not None:
            return Obstacle(reach, line, crest, hump.height, "hump", "removed")
        return (
            Obstacle(reach, line, crest, hump.height, "hump", "dam")
            if hump.height >= LOWEST_EMBANKMENT
            else None
        )


def tell_of_humps(beds: list[Bed], problems: Problems) -> None:
    """Say how many false humps were taken out, and where the highest was."""
    if humps := [one for bed in beds for one in bed.obstacles if one.action == "removed"]:
        highest = max(humps, key=lambda one: one.height)
        problems.note(
            f"The model's copy was cleared of {count(len(humps), 'false hump')} in the rivers' beds, up to "
            f"{highest.height:.1f} m high. The layer conditioning lists each.",
            layer="terrain", geometry=highest.crest,
        )  # fmt: skip


def tell_of_obstacles(bed: Bed, reaches: Layer, prepared: bool, problems: Problems) -> None:
    """Name each embankment on a river, and each hump that was left to hold water back."""
    for one in bed.obstacles:
        place = reaches.place(bed.river.topology.reaches[one.reach].feature) | {"geometry": one.crest}
        embankment = f"An embankment {one.height:.1f} m high crosses it in the terrain"
        if one.action == "breached":
            problems.warning(
                f"{embankment}, and was breached as if a wide bridge were there.",
                "A culvert or a narrow bridge would hold back more water: add it as a structure. If it is a "
                "dam, "
                'add a weir, or set [prepare] embankments = "keep".',
                **place,
            )
        elif one.action == "kept":
            problems.note(f"{embankment}. It was kept, and the water passes the structure there.", **place)
        elif one.action == "dam" and one.type == "embankment":
            breach = 'set [prepare] embankments = "breach"' if prepared else "add the table [prepare]"
            problems.warning(
                f"{embankment}, with no structure in it, so it acts as a dam.",
                f"Add its culvert or bridge as a structure. To breach it, {breach}.",
                **place,
            )
        elif one.action == "removed" and one.height > TALL:
            problems.warning(
                f"The terrain under it rises {one.height:.1f} m against the flow, and a slot was cut "
                "through.",
                "If the line leaves its valley there, move it, or raise [prepare] search. If it is a "
                "tunnel, give it a structure.",
                **place,
            )
        elif one.action == "dam":
            problems.warning(
                f"The terrain under it rises {one.height:.1f} m against the flow, and ponds the water.",
                "If that is not so, add the table [prepare], which moves lines to the valley bottom and "
                "takes out false humps.",
                **place,
            )
