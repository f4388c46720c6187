"""Each valley's tables of area, storage and conveyance, with the reaches' friction."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gistools.network.sections.ground import friction_of
from gistools.network.valleys.profile import local_slopes
from gistools.network.valleys.survey import Survey, Valley
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.terrain.roughness import ROLES, mapped_manning
from solvers.channel.sections.sampled import Sampled, table_rows
from solvers.channel.sections.section import Friction
from solvers.compiled import Records
from solvers.terrain.slices import Roughness, Slices, stored_areas, tabulate_slices

WORTH_THREADS = 1_000_000  # cells
LEAST_STORE = 0.05  # share of its flow area that a tributary stores where it crosses a larger river's flood
CUT_OFF_SHARE = 0.25  # of a river's length, at most, whose sections count as cut short by the terrain's edge


class Tables(NamedTuple):
    """What one valley gives the solver."""

    slices: Slices
    rows: Records  # the solver's, numbered as those of the slices
    friction: list[Friction]  # at each point, in the thalweg
    flood: np.ndarray  # a rough depth at each point, for the largest flow
    owned: np.ndarray  # which of its cells store water for this river and no other
    flowing: np.ndarray  # the point whose area and conveyance each one takes: itself, as a rule


def tabulate_valleys(
    survey: Survey, inputs: Inputs, discharge: np.ndarray, problems: Problems
) -> list[Tables]:
    """Tabulate all the valleys. `discharge` is a rough largest flow for each reach."""
    frictions = _Frictions(survey, inputs, problems)
    large = sum(len(valley.cells) for valley in survey.valleys) > WORTH_THREADS
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        sliced = list((pool.map if large else map)(frictions.slices, range(len(survey.valleys))))
    floods = [
        _rough_flood(valley, slices, discharge, survey.dem.cell_size)
        for valley, (slices, _) in zip(survey.valleys, sliced, strict=True)
    ]
    tables = []
    for valley, (slices, friction), flood, owned in zip(
        survey.valleys, sliced, floods, _share_cells(survey, floods), strict=True
    ):
        flowing = _whole_points(valley, slices, flood)
        columns = _flow_columns(slices, flowing)
        stored = stored_areas(valley.cells, owned, slices, valley.profile, survey.dem.cell_size)
        stored = np.maximum(
            stored, np.maximum(LEAST_STORE * columns[0], frictions.least_store(valley, slices))
        )
        depth = np.ascontiguousarray(slices.rows["depth"])
        rows = table_rows(Sampled(slices.first, depth, columns[0], stored, columns[1], columns[2]))
        tables.append(Tables(slices, rows, friction, flood, owned, flowing))
    return tables


class _Frictions:
    """The friction of every cell: from a raster where there is one, else from its reach."""

    def __init__(self, survey: Survey, inputs: Inputs, problems: Problems) -> None:
        self._survey, self._layer, self._problems = survey, inputs.layers["reaches"], problems
        frame, dem = self._layer.frame, survey.dem
        self._laws = np.array([friction_of(row) or (np.nan, 2 / 3) for row in frame.itertuples()])
        self._overbanks = frame[["left_manning", "right_manning"]].to_numpy()
        self._storage = np.nan_to_num(frame["storage_width"].to_numpy())
        self._features = np.array([reach.feature for reach in survey.valleys[0].river.topology.reaches])
        self._mapped: Sequence[np.ndarray] = ()
        if any(role in inputs.rasters for role in ROLES):
            cells = [valley.cells["cell"] for valley in survey.valleys]
            manning = mapped_manning(inputs, dem.coordinates(dem.centres(np.concatenate(cells))), problems)
            self._mapped = np.split(manning, np.cumsum([len(own) for own in cells])[:-1])
            if (unknown := np.isnan(manning).mean()) > 0.01:
                role = next(role for role in ROLES if role in inputs.rasters)
                (problems.warning if unknown == 1 else problems.note)(
                    f"It gives no roughness for {unknown:.0%} of the valleys, which keep the reaches' own "
                    "friction.",
                    file=inputs.rasters[role].file, layer=role,
                )  # fmt: skip

    def _rows(self, valley: Valley, chainage: np.ndarray) -> np.ndarray:
        return self._features[valley.river.reach_at(chainage * self._survey.dem.cell_size)]

    def least_store(self, valley: Valley, slices: Slices) -> np.ndarray:
        """Give the storage that the reaches' storage_width asks for, at each row."""
        widths = self._storage[self._rows(valley, valley.profile.chainage)]
        return np.repeat(widths, np.diff(slices.first)) * slices.rows["depth"]

    def slices(self, index: int) -> tuple[Slices, list[Friction]]:
        """Tabulate one valley's flow, and give the friction of its thalweg at each point."""
        valley, cell_size = self._survey.valleys[index], self._survey.dem.cell_size
        cells, profile = valley.cells, valley.profile
        rows = self._rows(valley, cells["chainage"])
        coefficient, exponent = self._laws[rows, 0], self._laws[self._rows(valley, profile.chainage), 1]
        mapped = self._mapped[index] if self._mapped else np.full(len(cells), np.nan)
        if np.isfinite(mapped).any():  # Manning's law then, with a Chézy value taken at a depth of 1 m
            coefficient, exponent = (
                np.where(np.isnan(mapped), coefficient, 1 / mapped),
                np.full(len(exponent), 2 / 3),
            )
        for row in np.unique(rows[np.isnan(coefficient)]):
            cure = "Set manning on it, in the defaults of its layer, or in [prepare]."
            self._problems.missing("It has no friction.", cure, **self._layer.place(row, "manning"))
        coefficient = np.nan_to_num(coefficient, nan=1.0)  # after an error, so that the checks go on
        slices = tabulate_slices(cells, valley.rises, Roughness(coefficient, exponent), profile, cell_size)
        overbank = self._overbanks[rows, (cells["offset"] <= 0).astype(int)]
        if (given := (overbank > 0) & np.isnan(mapped)).any():
            bank = np.interp(
                cells["chainage"],
                profile.chainage,
                np.minimum(slices.bank, 1e3) + profile.bed - profile.datum,
            )
            coefficient = np.where(
                given & (np.maximum(cells["floor"], cells["sill"]) >= bank - 0.01), 1 / overbank, coefficient
            )
            slices = tabulate_slices(
                cells, valley.rises, Roughness(coefficient, exponent), profile, cell_size
            )
        in_thalweg = np.interp(profile.chainage, valley.bed.chainage, coefficient[: len(valley.bed.cells)])
        return slices, list(map(Friction, in_thalweg.tolist(), exponent.tolist()))


def _rough_flood(valley: Valley, slices: Slices, discharge: np.ndarray, cell_size: float) -> np.ndarray:
    """Give the depth of uniform flow at each point, on the slope of the ten points around it."""
    profile = valley.profile
    slope = local_slopes(profile, cell_size, 11)
    needed = discharge[valley.river.reach_at(profile.chainage * cell_size)] / np.sqrt(slope)
    short = np.add.reduceat(
        slices.rows["conveyance"] < np.repeat(needed, np.diff(slices.first)), slices.first[:-1]
    )
    depth = slices.rows["depth"][np.minimum(slices.first[:-1] + short, slices.first[1:] - 1)]
    return ndimage.median_filter(np.maximum(depth, profile.datum - profile.bed), 5, mode="nearest")


def _share_cells(survey: Survey, floods: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Give each cell's storage to one river: the largest that floods it, or else the nearest to doing so."""
    margin, owner = (
        np.full(survey.dem.ground.size, np.inf, np.float32),
        np.full(survey.dem.ground.size, -1, np.int32),
    )
    for i, (valley, flood) in enumerate(zip(survey.valleys, floods, strict=True)):
        cells, profile = valley.cells, valley.profile
        height = np.interp(cells["chainage"], profile.chainage, flood + profile.bed - profile.datum)
        dry_by = np.maximum(np.maximum(cells["opening"], cells["floor"]) - height, 0).astype(np.float32)
        better = dry_by < margin[cells["cell"]]
        margin[cells["cell"][better]], owner[cells["cell"][better]] = dry_by[better], i
    return [owner[valley.cells["cell"]] == i for i, valley in enumerate(survey.valleys)]


def _whole_points(valley: Valley, slices: Slices, flood: np.ndarray) -> np.ndarray:
    """Give for each point itself, or the nearest whole one where the terrain lacks part of its section.

    A river that leaves the terrain at an angle would otherwise be choked by the edge, and so would one by a
    hole.
    """
    chainage, river = valley.profile.chainage, valley.river
    short, points = slices.edge < flood, np.arange(len(flood))
    lacking = (
        short
        & (slices.edge < 0.5 * flood)
        & (np.interp(chainage, valley.bed.chainage, _near_hole(valley)) > 0)
    )
    for side, order in ((0, points), (-1, points[::-1])):
        run = order[: int(np.r_[short[order], False].argmin())]
        loose = river.topology.degree[river.junctions[side]] == 1
        lacking[run] |= loose and len(run) <= CUT_OFF_SHARE * len(points)
    whole = points[~lacking]
    return (
        whole[np.rint(np.interp(points, whole, np.arange(len(whole)))).astype(int)] if len(whole) else points
    )


def _near_hole(valley: Valley) -> np.ndarray:
    return ndimage.maximum_filter1d(valley.bed.in_hole.astype(float), 11)


def _flow_columns(slices: Slices, flowing: np.ndarray) -> np.ndarray:
    """Give the area, conveyance and velocity coefficient at each row, borrowed where a point is not whole."""
    rows, first = slices.rows, slices.first
    columns = np.array([rows["area"], rows["conveyance"], rows["alpha"]])
    for point in np.flatnonzero(flowing != np.arange(len(flowing))):
        own, other = (slice(first[i], first[i + 1]) for i in (point, flowing[point]))
        columns[:, own] = [
            np.interp(rows["depth"][own], rows["depth"][other], column[other]) for column in columns
        ]
    return columns
