"""The sections of each reach, ready for the solver: the user's, generated ones, or a prismatic canal's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import LineString

from gistools.network.geometry.locate import check_crossing_sections, heading, place_sections
from gistools.network.geometry.topology import EXACT, Reach, Topology
from gistools.network.sections.blocks import with_blocks
from gistools.network.sections.generate import generate
from gistools.network.sections.ground import SectionGround, along, friction_of, read_grounds
from gistools.problems import Problems, listing
from gistools.reading.inputs import Inputs
from gistools.reading.tables.owners import rows_by_owner
from gistools.schema.channel_settings import Grid
from solvers.channel.sections.section import Friction, Section, find_banks, find_divisions


@dataclass(frozen=True, eq=False)
class Cut:
    """A section at a chainage of a reach. `row` is its feature, or −1; a canal's has no line."""

    chainage: float
    bed: float
    section: Section
    name: str = ""
    line: LineString | None = None  # from left to right
    row: int = -1
    source: str = "canal"
    lengths: tuple[float, ...] = (np.nan,) * 3  # left, channel and right, to the next section
    losses: tuple[float, ...] = (np.nan,) * 2  # contraction and expansion

    @property
    def is_slice(self) -> bool:
        """Whether it sums up a slice of the valley's cells, and is not the ground under one line."""
        return self.section.table is not None


def _is_canal(reach: Any) -> bool:
    return not (np.isnan(reach.width) and np.isnan(reach.side_slope))


class Survey(NamedTuple):
    """A user's section, on the lines as they were drawn."""

    row: int
    feature: int
    chainage: float  # along the feature
    part: float  # the chainage of its reach's middle, which tells two reaches at a joint apart
    ground: SectionGround


def usual_section_width(grid: Grid, length: float, cell_size: float) -> float:
    """Give the length of a thin section cut from the terrain, in a network that is `length` metres long."""
    return grid.section_width or min(max(0.3 * length, 50 * cell_size), 1000 * cell_size, 4000)


class Cutter:
    """Gives each reach its sections.

    It reads the user's sections when it is made, as their bed levels help to tell which way the lines run.
    """

    def __init__(
        self, inputs: Inputs, topology: Topology, grid: Grid, problems: Problems, steady: bool = True
    ) -> None:
        self._blocks, self._steady = rows_by_owner(inputs, "blocks", "sections", problems), steady
        self.inputs, self.grid, self.problems = inputs, grid, problems
        self.layer = inputs.layers["reaches"]
        self.surveys: dict[int, list[Survey]] = {}
        self._turned: list[str] = []
        self._length = float(shapely.length(topology.lines).sum())
        if (sections := inputs.layers.get("sections")) is None:
            if "profiles" in inputs.layers:
                problems.error(
                    "There is a profiles table, but no sections layer to place it.",
                    "Add one.",
                    layer="profiles",
                )
            return
        placed = place_sections(topology, sections, grid.snap, problems)
        check_crossing_sections(sections, placed, topology, problems)
        crossings = {
            row: sections.frame.geometry[row].project(
                topology.lines[places[0].reach].interpolate(places[0].chainage)
            )
            for row, places in placed.items()
        }
        for row, ground in read_grounds(inputs, crossings, problems).items():
            for index, chainage in placed[row]:
                reach = topology.reaches[index]
                survey = Survey(
                    row,
                    reach.feature,
                    reach.chainage + chainage,
                    reach.chainage + reach.line.length / 2,
                    ground,
                )
                self.surveys.setdefault(reach.feature, []).append(survey)

    @cached_property
    def _features(self) -> list[Any]:
        return list(self.layer.frame.itertuples())

    def falls(self) -> dict[int, float]:
        """Give how far the bed falls along each feature as drawn (m), by the best evidence there is."""
        falls = {}
        for feature, given in enumerate(self._features):
            line, surveys = given.geometry, self.surveys.get(feature, [])
            x, z = np.array([(s.chainage, s.ground.elevation.min()) for s in surveys]).reshape(-1, 2).T
            if len(np.unique(x)) < 2:
                x, z = np.array([0, line.length]), np.array([given.bed_up, given.bed_down])
            if np.isnan(z).any() and self.inputs.terrain is not None:
                x = np.linspace(0, line.length, 200)
                z = self.inputs.terrain.sample(*along(line, x).T)
            if (known := np.isfinite(z)).sum() > 1:
                falls[feature] = -np.polyfit(x[known], z[known], 1)[0] * line.length
        return falls

    def from_terrain(self, topology: Topology) -> list[int]:
        """List the reaches that have neither sections nor a canal's shape, if a terrain can give one."""
        return [
            i
            for i, reach in enumerate(topology.reaches)
            if self.inputs.terrain is not None
            and reach.feature not in self.surveys
            and not _is_canal(self._features[reach.feature])
        ]

    def cuts(self, topology: Topology, generated: Mapping[int, list[Cut]]) -> list[list[Cut]]:
        """Give each reach's cuts in order; `generated` has those of the reaches `from_terrain`.

        Beyond the first and the last, the grid extends them.
        """
        own = [self._surveyed(reach) for reach in topology.reaches]
        if self._turned:
            self.problems.note(
                f"Drawn from right to left, and turned round: {listing(dict.fromkeys(self._turned))}.",
                file=self.inputs.layers["sections"].file, layer="sections",
            )  # fmt: skip
        return [
            generated[i] if i in generated else self._complete(topology, i, cuts)
            for i, cuts in enumerate(own)
        ]

    def _complete(self, topology: Topology, index: int, cuts: list[Cut]) -> list[Cut]:
        reach = topology.reaches[index]
        given, place = self._features[reach.feature], self.layer.place(reach.feature)
        is_canal = _is_canal(given)
        if cuts and is_canal and not reach.chainage:
            self.problems.note("It has sections, so its width and side_slope are not used.", **place)
        if reach.feature in self.surveys and cuts:
            return self._with_tails(topology, index, cuts)
        if is_canal and reach.feature not in self.surveys:
            return self._canal(reach)
        if reach.feature not in self.surveys and not any(
            p.layer in ("sections", "terrain") for p in self.problems.errors
        ):
            cure = "Draw sections across it, add a terrain, or give it width, bed_up and bed_down."
            self.problems.error("It has no shape.", cure, **place)
        return []

    def _unlike_terrain(self, reach: Reach) -> bool:
        return any(survey.ground.source != "terrain" for survey in self.surveys[reach.feature])

    def _surveyed(self, reach: Reach) -> list[Cut]:
        cuts: list[Cut] = []
        for survey in self.surveys.get(reach.feature, []):
            chainage, part = (
                (reach.feature_length - value if reach.flipped else value) - reach.chainage
                for value in (survey.chainage, survey.part)
            )
            if 0 < part < reach.line.length and (cut := self._cut(reach, survey, chainage)):
                cuts.append(cut)
        cuts.sort(key=lambda cut: cut.chainage)
        for cut, after in pairwise(cuts):
            if after.chainage - cut.chainage < EXACT:
                message = f"It crosses the river at the same place as '{cut.name}'."
                self.problems.error(
                    message, "Delete or move one.", **self.inputs.layers["sections"].place(after.row)
                )
        return cuts

    def _cut(self, reach: Reach, survey: Survey, chainage: float) -> Cut | None:
        layer = self.inputs.layers["sections"]
        given, ground = layer.frame.iloc[survey.row], survey.ground
        line, chainage = shapely.force_2d(given.geometry), float(np.clip(chainage, 0, reach.line.length))
        span = 0.1 * line.length
        flow = heading(reach.line, chainage, span)
        across = heading(line, line.project(reach.line.interpolate(chainage)), span)
        if flow[0] * across[1] > flow[1] * across[0] and np.isnan(given["fixed_chainage"]):
            line, ground = line.reverse(), ground.mirrored(line.length)
            self._turned.append(given["name"])
        banks = np.array([given["left_bank"], given["right_bank"]])
        tolerance = 0.01 * np.ptp(ground.offset)
        if (
            banks[0] >= banks[1]
            or (banks < min(ground.offset[0], 0) - tolerance).any()
            or (banks > max(ground.offset[-1], line.length) + tolerance).any()
        ):
            self.problems.error(
                f"Its banks, at {banks[0]:g} and {banks[1]:g} m, do not fit its offsets of "
                f"{ground.offset[0]:g} to {ground.offset[-1]:g} m.",
                "Give offsets from the left looking downstream, with left_bank the smaller.",
                **layer.place(survey.row, "left_bank"),
            )
            return None
        section = with_blocks(
            self._section(reach, ground, given), self._blocks.get(given["name"], []), self.problems
        )
        section = replace(section, smooth=not self._steady)
        lengths = tuple(given[name] or np.nan for name in ("left_length", "channel_length", "right_length"))
        losses = given["contraction"], given["expansion"]
        return Cut(
            chainage,
            section.bed,
            section,
            name=given["name"],
            line=line,
            row=survey.row,
            source=ground.source,
            lengths=lengths,
            losses=losses,
        )

    def _friction(self, reach: Reach) -> Friction:
        friction = friction_of(self._features[reach.feature])
        if friction is None:
            cure = "Set manning on it or on its sections, or add defaults = { manning = 0.035 } to the layer."
            self.problems.missing("It has no friction.", cure, **self.layer.place(reach.feature, "manning"))
        return friction or Friction.manning(1)  # after an error, any friction lets the other checks go on

    def _section(self, reach: Reach, ground: SectionGround, given: Any = None) -> Section:
        """Make the solver's section from the ground, with its banks and friction.

        The survey's friction goes before the section's, and that before the reach's.
        """
        owners = [owner for owner in (given, self._features[reach.feature]) if owner is not None]
        left_n, right_n, storage = (
            next((value for owner in owners if not np.isnan(value := getattr(owner, name))), np.nan)
            for name in ("left_manning", "right_manning", "storage_width")
        )
        offset, elevation = np.ascontiguousarray(ground.offset), np.ascontiguousarray(ground.elevation)
        banks = (np.nan, np.nan) if given is None else (given.left_bank, given.right_bank)
        divisions = tuple(bank for bank in banks if not np.isnan(bank))
        known = (np.fmax(banks[0], -np.inf), np.fmin(banks[1], np.inf)) if divisions else None
        if not divisions:
            divisions = find_divisions(offset, elevation)
            if divisions and not (np.isnan(left_n) and np.isnan(right_n)):
                banks = find_banks(offset, elevation) or banks

        friction: list[tuple[float, Friction]] = []
        if not ground.friction or ground.friction[0][0] > offset[0]:
            channel = (given is not None and friction_of(given)) or self._friction(reach)
            friction = [(offset[0], channel)]
            if banks[0] > offset[0] and not np.isnan(left_n):
                friction = [(offset[0], Friction.manning(left_n)), (banks[0], channel)]
            if banks[1] < offset[-1] and not np.isnan(right_n):
                friction.append((banks[1], Friction.manning(right_n)))
        if ground.friction:
            friction = [pair for pair in friction if pair[0] < ground.friction[0][0]] + list(ground.friction)
        alpha = given.alpha if given is not None and given.alpha >= 1 else 0.0
        return Section(
            offset, elevation, tuple(friction), divisions, float(np.nan_to_num(storage)), known, alpha=alpha
        )

    def _canal(self, reach: Reach) -> list[Cut]:
        given = self._features[reach.feature]
        width, slope, storage = np.nan_to_num([given.width, given.side_slope, given.storage_width])
        faults = (
            (width + slope == 0, "width", "It has no width.", "Give a width, a side_slope or both."),
            (np.isnan(given.bed_up), "bed_up", "It has no bed level.", "A canal needs bed_up and bed_down."),
            (
                np.isnan(given.bed_down),
                "bed_down",
                "It has no bed level.",
                "A canal needs bed_up and bed_down.",
            ),
            (
                0 < storage < width,
                "storage_width",
                "It is less than the width.",
                "Give the whole width, flow included.",
            ),
        )
        for wrong, field, message, cure in faults:
            if wrong:
                self.problems.missing(message, cure, **self.layer.place(reach.feature, field))
        friction = self._friction(reach)
        if any(fault[0] for fault in faults):
            return []
        section = Section.trapezoid(width, slope, friction, storage)
        top, bottom = (given.bed_down, given.bed_up) if reach.flipped else (given.bed_up, given.bed_down)
        return [
            Cut(chainage, top + (bottom - top) * (reach.chainage + chainage) / reach.feature_length, section)
            for chainage in (0.0, reach.line.length)
        ]

    def _draw(
        self, topology: Topology, index: int, chainages: np.ndarray, half_width: float, avoid: list[Cut]
    ) -> list[Cut]:
        assert self.inputs.terrain is not None
        reach, cuts = topology.reaches[index], []
        lines = [cut.line for cut in avoid]
        terrain = self.inputs.terrain
        for drawn in self.inputs.kept(
            ("generated", index),
            [reach.line, chainages.tobytes(), half_width, terrain, lines],
            lambda: list(
                generate(topology, index, chainages, half_width=half_width, terrain=terrain, avoid=lines)
            ),
        ):
            nearest = min(avoid, key=lambda cut: abs(cut.chainage - drawn.chainage), default=None)
            given = None if nearest is None else self._unbanked(nearest.row)
            section = self._section(reach, drawn.ground, given)
            name = f"{reach.name} {reach.chainage + drawn.chainage:.0f}"
            cuts.append(
                Cut(
                    drawn.chainage, section.bed, section, name=name, line=drawn.line, row=-1, source="terrain"
                )
            )
        return cuts

    def _unbanked(self, row: int) -> Any:
        given = self.inputs.layers["sections"].frame.iloc[row].copy()
        given[["left_bank", "right_bank"]] = np.nan
        return given

    def drawn_across(self, topology: Topology, index: int) -> list[Cut]:
        """Draw thin sections across a reach, as lines for the user to edit."""
        assert self.inputs.terrain is not None
        reach, cell = topology.reaches[index], self.inputs.terrain.cell_size
        spacing = max(
            self.grid.section_spacing or min(max(20 * cell, self._length / 500), self._length / 20), cell
        )
        width = usual_section_width(self.grid, self._length, cell)
        chainages = np.linspace(0, reach.line.length, max(round(reach.line.length / spacing), 2) + 1)
        cuts = self._draw(topology, index, chainages, width / 2, [])
        place = self.layer.place(reach.feature) | {"geometry": reach.line}
        if len(cuts) < 2:
            cure = "Check the CRS of both layers, or add the missing tile."
            self.problems.error("It has no sections, and the terrain does not cover it.", cure, **place)
            return []
        apart = (cuts[-1].chainage - cuts[0].chainage) / (len(cuts) - 1)
        self.problems.note(
            f"{len(cuts)} sections were generated for it, {apart:.0f} m apart on average.", **place
        )
        return cuts

    def _with_tails(self, topology: Topology, index: int, cuts: list[Cut]) -> list[Cut]:
        """Where sections cut from the terrain stop well short of a reach's ends, more like them are cut."""
        reach = topology.reaches[index]
        if not self.grid.interpolate or self.inputs.terrain is None or self._unlike_terrain(reach):
            return cuts
        length, cell = reach.line.length, self.inputs.terrain.cell_size
        spacing = max(
            min((cuts[-1].chainage - cuts[0].chainage) / max(len(cuts) - 1, 1) / 2, length / 10), 20 * cell
        )
        # Past a confluence, the same line's other sections serve.
        tails = [(cuts[0].chainage, 0.0)] if reach.chainage < EXACT else []
        tails += (
            [(cuts[-1].chainage, length)] if reach.chainage + length > reach.feature_length - EXACT else []
        )
        wanted = [np.linspace(a, b, round(abs(b - a) / spacing) + 1)[1:] for a, b in tails]
        if not (chainages := np.sort(np.concatenate([[], *wanted]))).size:
            return cuts
        half_width = float(np.median([np.ptp(cut.section.offset) for cut in cuts])) / 2
        extra = self._draw(topology, index, chainages, half_width, cuts)
        if extra:
            message = (
                f"Its sections stop short of its ends, so more were generated there: {len(extra)} in all."
            )
            self.problems.note(message, **self.layer.place(reach.feature))
        return sorted(cuts + extra, key=lambda cut: cut.chainage)
