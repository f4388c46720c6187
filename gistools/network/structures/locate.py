"""Where each structure stands, and what it joins."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import shapely

from gistools.inputs.structures import Given
from gistools.network.geometry.locate import BASIN, Place, heading, named_reaches
from gistools.network.geometry.topology import EXACT, Topology
from gistools.network.structures.basins import Basin
from gistools.problems import Problems, listing, suggest
from gistools.reading.inputs import Layer

BESIDE = 25.0  # m: how far from the water a structure may be drawn
AWAY = Place(-2, 0.0)  # outside the model


@dataclass(frozen=True, eq=False)
class PlacedStructure:
    """A structure with the places that it takes water from and gives it to.

    One across its reach has the same place for its start and its end.
    """

    given: Given
    start: Place
    end: Place
    across: bool = False

    @property
    def place(self) -> Place:
        """The place where it is reported, which is on a reach if it touches one."""
        return self.end if self.start.reach < 0 <= self.end.reach else self.start


class StructurePlacer:
    """Places structures on the reaches and basins. `half_widths` are those of the reaches' channels."""

    def __init__(
        self,
        topology: Topology,
        basins: list[Basin],
        layer: Layer,
        half_widths: np.ndarray,
        snap: float,
        problems: Problems,
    ) -> None:
        self.topology, self.basins, self.layer, self.problems = topology, basins, layer, problems
        self.limits, self.snap = half_widths + max(BESIDE, snap), snap
        self._basins = {basin.name.casefold(): i for i, basin in enumerate(basins)}
        self._reaches = topology.by_name

    def place_all(self, given: list[Given]) -> list[PlacedStructure]:
        """Find what each structure joins. Those that cannot be placed are reported and left out."""
        return self._side_by_side([placed for one in given if (placed := self._place(one))])

    def _refuse(self, one: Given, field: str, message: str, cure: str) -> None:
        self.problems.error(message, cure, **self.layer.place(one.row, field))

    def _place(self, one: Given) -> PlacedStructure | None:
        source, goal = (one.fields.get(name, "").casefold() for name in ("from", "to"))
        goal = goal or "outside" * (one.structure.type == "side_weir" and not source)
        names = [basin.name for basin in self.basins]
        if source and source not in self._basins:
            cure = suggest(source, names) or "Add it to the basins layer, or leave the field empty."
            self._refuse(one, "from", f"There is no basin '{one.fields['from']}'.", cure)
            return None
        end = (
            Place(BASIN, self._basins[goal]) if goal in self._basins else AWAY if goal == "outside" else None
        )
        if goal and end is None and goal not in self._reaches:
            cure = suggest(goal, ["outside", *names, *(reach.name for reach in self.topology.reaches)])
            self._refuse(one, "to", f"There is no basin or reach '{one.fields['to']}'.", cure)
            return None
        fed = (
            self._nearest(one.fields["geometry"], self._reaches[goal])[0][0] if goal and end is None else None
        )
        if source:
            end = end or fed or self._on_reach(one, False, [])
            return end and PlacedStructure(one, Place(BASIN, self._basins[source]), end)
        if fed and self._is_head(fed, one.fields["geometry"]):
            return PlacedStructure(one, fed._replace(chainage=0.0), fed._replace(chainage=0.0), across=True)
        if not (start := self._on_reach(one, not goal, self._reaches[goal] if fed else [])):
            return None
        if (
            not goal
            and one.structure.type == "module"
            and 0 < start.chainage < self.topology.lines[start.reach].length
        ):
            self.problems.note(
                "It stands across its reach, and all the flow must pass it.",
                "If it is an offtake in the bank, set its field to = outside.",
                **self.layer.place(one.row),
            )
        return PlacedStructure(one, start, end or fed or start, across=not goal)

    def _is_head(self, place: Place, point: shapely.Point) -> bool:
        """Whether a point is where a branch leaves its parent."""
        start = self.topology.reaches[place.reach].start
        near = point.distance(shapely.Point(self.topology.places[start])) <= self.limits[place.reach]
        return bool(near and self.topology.degree[start] > 1)

    def _nearest(self, point: shapely.Point, allowed: list[int]) -> tuple[list[Place], float]:
        gaps = shapely.distance(self.topology.lines[allowed], point)
        closest = np.array(allowed)[gaps <= gaps.min() + EXACT].tolist()
        return [Place(i, self.topology.lines[i].project(point)) for i in closest], float(gaps.min())

    def _on_reach(self, one: Given, across: bool, barred: list[int]) -> Place | None:
        topology, point = self.topology, one.fields["geometry"]
        allowed = named_reaches(topology, self.layer, one.row, self.problems)
        if allowed is None:
            near = topology.tree.query(point, "dwithin", self.limits.max()).tolist()
            allowed = sorted(set(near) - set(barred)) or [int(topology.tree.nearest(point))]
        places, gap = self._nearest(point, allowed)
        names = list(dict.fromkeys(topology.reaches[place.reach].name for place in places))
        if gap > self.limits[places[0].reach]:
            message = f"It is {gap:,.0f} m from the nearest reach, '{names[0]}'."
            self._refuse(one, "", message, "Move it onto the reach, or check the layer's CRS.")
            return None
        if across and len(places) > 2:
            cure = "Name the one that it stands across in its field reach, or move it a little along that."
            self._refuse(one, "reach", f"It is on the junction of {listing(names)}.", cure)
            return None
        # On a line that a branch leaves, it stands just below the branch.
        return min(places, key=lambda place: place.chainage > EXACT)

    def _side_by_side(self, placed: list[PlacedStructure]) -> list[PlacedStructure]:
        """Give one place to those that are within the snap of each other, or more across than along."""
        order = sorted((i for i, one in enumerate(placed) if one.across), key=lambda i: placed[i].start)
        first = None
        for i in order:
            one = placed[i]
            if first is None or first.start.reach != one.start.reach or not self._abreast(first, one):
                first = one
            placed[i] = replace(one, start=first.start, end=first.start)
        return placed

    def _abreast(self, first: PlacedStructure, second: PlacedStructure) -> bool:
        line, along = self.topology.lines[first.start.reach], second.start.chainage - first.start.chainage
        step = np.diff(
            shapely.get_coordinates([one.given.fields["geometry"] for one in (first, second)]), axis=0
        )[0]
        flow = heading(line, first.start.chainage, max(along, 1.0))
        return along <= max(min(self.snap, 0.01 * line.length), abs(flow[0] * step[1] - flow[1] * step[0]))
