"""A 1D model once it is built, as the solvers, the results and the maps read it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from gistools.inputs.series import Series, clock
from gistools.network.forcing.boundaries import End
from gistools.network.forcing.sources import Feed
from gistools.network.geometry.locate import Place
from gistools.network.geometry.topology import Topology, groups
from gistools.network.sections.assemble import Cut
from gistools.network.sections.ground import along
from gistools.network.structures.basins import Basin
from gistools.network.structures.controls import OperatedStructure
from gistools.network.valleys.build import Valleys
from gistools.problems import Problem
from gistools.reading.inputs import Inputs
from solvers.channel.network import OUTSIDE, Condition, Forcing, Network
from solvers.errors import SolverError


@dataclass(frozen=True, eq=False, kw_only=True)
class Channels:
    """A built 1D model: the solver's network and forcing, and the features that they come from."""

    inputs: Inputs
    topology: Topology
    cuts: list[list[Cut]]
    network: Network
    forcing: Forcing
    ends: list[End]  # in the order of the forcing's boundaries
    feeds: list[Feed]  # and of its sources
    stations: list[Place]
    series: Series
    basins: list[Basin]
    structures: list[OperatedStructure]  # in the network's order
    valleys: Valleys | None  # of the reaches that take their shape from the terrain
    unsplit: np.ndarray  # for each reach, its number before the structures cut any

    @cached_property
    def from_terrain(self) -> np.ndarray:
        """Whether each reach takes its shape from the terrain, and then False for the basins."""
        return np.r_[np.isin(self.unsplit, list(self.valleys.cuts) if self.valleys else []), False]

    @property
    def profiles(self) -> list[str]:
        """The names of the steady flows, if they have any."""
        return self.series.profiles

    @property
    def station_names(self) -> np.ndarray:
        """The name of each station, in the order of their layer."""
        return (
            self.inputs.layers["stations"].frame["name"].to_numpy() if self.stations else np.array([], object)
        )

    @cached_property
    def coordinates(self) -> np.ndarray:
        """The x and y of each computational point. A basin's is a point inside it."""
        parts = np.split(self.network.chainage, self.network.first_point[1:])[:-1]
        lines = [along(line, part) for line, part in zip(self.topology.lines, parts, strict=True)]
        return np.concatenate([*lines, *(basin.shape.representative_point().coords for basin in self.basins)])

    @cached_property
    def chainage(self) -> np.ndarray:
        """The chainage of each point along the user's feature, not the part of it between two junctions."""
        starts = np.array([*(reach.chainage for reach in self.topology.reaches), 0.0])
        return self.network.chainage + starts[self.network.reach]

    @cached_property
    def owner_names(self) -> np.ndarray:
        """The name of the reach or the basin of each point."""
        names = np.array([reach.name for reach in self.topology.reaches], object)[self.network.reach]
        names[self.network.basin_points] = [basin.name for basin in self.basins]
        return names

    def place(self, point: int) -> dict[str, Any]:
        """Give the file, layer, feature and geometry of a point, as the keywords of a problem."""
        if self.network.reach[point] < 0:
            return self.inputs.layers["basins"].place(self.basins[point - self.network.first_point[-1]].row)
        feature = self.topology.reaches[self.network.reach[point]].feature
        return self.inputs.layers["reaches"].place(feature) | {
            "geometry": shapely.Point(self.coordinates[point])
        }

    def explain(self, error: SolverError) -> Problem:
        """Turn a solver's failure into an error that names the reach, the chainage and the time."""
        when = "" if error.time is None else f", {clock(error.time)} into the run"
        where = (
            f"At chainage {self.chainage[error.point]:,.0f} m"
            if self.network.reach[error.point] >= 0
            else "In it"
        )
        message = f"{where}{when}: {error.message}"
        return Problem("error", message, error.cure, **self.place(error.point))

    def uncontrolled(self) -> list[int]:
        """List a point in each separate network where nothing sets the level, so it has no steady state."""
        network = self.network
        inner = network.site_points[network.site_points[:, 1] != OUTSIDE]
        system = groups(network.junction.max() + 1, np.r_[network.junctions, network.junction[inner]])
        setting = [
            one.point
            for one in self.forcing.boundaries
            if one.condition not in (Condition.DISCHARGE, Condition.JET)
        ]
        setting += [
            one.site.start
            for one in self.structures
            if one.site.end == OUTSIDE and (one.given.structure.type != "pump" or one.given.switch)
        ]
        held, points = (
            set(system[network.junction[setting]]),
            np.r_[network.basin_points, network.end_points[:, 1]],
        )
        last = dict(zip(system[network.junction[points]], points, strict=True))
        return [int(point) for number, point in last.items() if number not in held]
