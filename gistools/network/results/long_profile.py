"""Bed and water along a way through the network, for the plots and the report."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from geopandas import GeoDataFrame

from gistools.writing.ugrid import read_ugrid


@dataclass(frozen=True, eq=False)
class LongProfile:
    """The bed along a run of segments, from which the water on it can be read.

    `points`, `distance` and `bed` hold both ends of each segment in turn.
    """

    mesh: Path
    segments: GeoDataFrame
    points: np.ndarray
    distance: np.ndarray
    bed: np.ndarray

    @property
    def title(self) -> str:
        """The names of its reaches, or of the first and the last if there are many."""
        names = self.segments["name"].unique()
        return ", ".join(names) if len(names) < 4 else f"{names[0]} to {names[-1]}"

    @property
    def middles(self) -> np.ndarray:
        """The distances that the values of `segments` belong to."""
        return self.distance.reshape(-1, 2).mean(axis=1)

    def read(self, name: str, index: int) -> np.ndarray:
        """Read a quantity at the points, at one output time or for one steady flow."""
        return read_ugrid(self.mesh, [name], index).values[name][self.points]


class LongProfiles:
    """The long profiles in a mesh file. `reaches` is the results layer of that name."""

    def __init__(self, mesh: Path, reaches: GeoDataFrame) -> None:
        stored = read_ugrid(mesh, ["bed", "chainage", "reach"])
        self.times = stored.times
        self.flows: list[str] = json.loads(stored.attributes["profiles"])
        self.segments = reaches[:: max(len(self.flows), 1)].reset_index(drop=True)
        self._mesh, self._bed, self._chainage = mesh, stored.values["bed"], stored.values["chainage"]
        self.first_points = np.flatnonzero(
            (np.diff(stored.values["reach"]) == 0) & (np.diff(self._chainage) > 1e-6)
        )

    def along(self, reaches: Sequence[str] = ()) -> LongProfile:
        """Give the profile along the named reaches in turn, or by default the longest way downstream."""
        way = [i for name in reaches for i in np.flatnonzero(self.segments["name"] == name).tolist()]
        way = way or _longest_way(self.segments)
        points = np.column_stack([self.first_points[way], self.first_points[way] + 1]).ravel()
        segments = self.segments.iloc[way]
        distance = self._chainage[points[0]] + np.repeat(np.r_[0, segments["length"].cumsum()], 2)[1:-1]
        return LongProfile(self._mesh, segments, points, distance, self._bed[points])


def _longest_way(segments: GeoDataFrame) -> list[int]:
    """List the segments of the longest way downstream.

    At a fork, the way follows the larger discharge.
    """
    lines, length = segments.geometry.to_numpy(), segments["length"].tolist()
    starts, ends = (
        (shapely.get_coordinates(shapely.get_point(lines, i)).round(3) @ (1, 1j)).tolist() for i in (0, -1)
    )
    weakest_first = np.argsort(-np.abs(segments["discharge"].to_numpy()), kind="stable")[::-1].tolist()
    leaving = {starts[i]: i for i in weakest_first}
    following, arrivals = [leaving.get(end, -1) for end in ends], set(ends)
    heads = [i for i, start in enumerate(starts) if start not in arrivals] or [0]
    remaining: dict[int, float] = {}  # so that each tributary need not walk the main river again

    def walk(i: int) -> list[int]:
        way: dict[int, None] = {}
        while i >= 0 and i not in way and i not in remaining:
            way[i], i = None, following[i]
        return list(way)

    for head in heads:
        for i in reversed(walk(head)):
            remaining[i] = length[i] + remaining.get(following[i], 0.0)
    best = max(heads, key=remaining.__getitem__)
    remaining.clear()
    return walk(best)
