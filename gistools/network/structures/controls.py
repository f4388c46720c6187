"""How the structures are operated: openings, demands, turns, switches and controllers."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gistools.inputs.series import Series
from gistools.inputs.structures import GATED, Given
from gistools.network.geometry.grid import locate
from gistools.network.geometry.locate import BASIN, Place
from gistools.network.geometry.topology import Topology
from gistools.network.structures.locate import PlacedStructure
from gistools.network.structures.rotations import Rotations
from gistools.problems import Problems, suggest
from gistools.reading.inputs import Layer
from solvers.channel.network import OUTSIDE, Hold, Network, Operation, StructureSite

GATE_SPEED = 0.005  # m/s
LONGEST_POOL = 2000.0  # m: more channel than this makes no difference to the level at a gate


@dataclass(frozen=True, eq=False)
class OperatedStructure:
    """A structure in the network, with its demand and what it controls.

    `demand` and `target` have a value for each time or steady flow.
    """

    given: Given
    site: StructureSite
    place: Place  # on the parts of the reaches; or in a basin
    across: bool
    demand: np.ndarray | None
    hold: Hold = Hold.NOTHING
    target: np.ndarray | None = None
    sensor: int = -1

    @property
    def is_offtake(self) -> bool:
        """Whether it delivers water: it has a demand, or leads out of the model through a bank."""
        return self.demand is not None or (self.site.end == OUTSIDE and not self.across)


class Operator:
    """Turns the structures' fields into the solver's `operations`.

    It appends the series that these need to `columns`, the columns of the forcing.
    """

    def __init__(
        self,
        *,
        layer: Layer,
        network: Network,
        topology: Topology,
        stations: dict[str, Place],
        series: Series,
        rotations: Rotations,
        columns: list[np.ndarray],
        problems: Problems,
    ) -> None:
        self.layer, self.network, self.topology, self.problems = layer, network, topology, problems
        self.series, self.rotations, self.columns, self._stations = series, rotations, columns, stations
        self.operations: list[Operation] = []
        self._known: dict[bytes, int] = {}

    def _column(self, values: np.ndarray) -> int:
        if (key := values.tobytes()) not in self._known:
            self._known[key] = len(self.columns)
            self.columns.append(values)
        return self._known[key]

    def operate(self, index: int, placed: PlacedStructure, place: Place) -> OperatedStructure:
        """Read how one structure is operated, and add its operation if it needs one.

        `index` is its number in the network, and `place` is on the reaches as split at the structures.
        """
        given, site = placed.given, self.network.sites[self.network.site_of[index]]
        one, fields, row = given.structure, given.fields, given.row
        share = self.rotations.share(self.layer, row)
        demand = self.series.resolve(self.layer, row, "demand") if "demand" in fields else None
        if demand is not None and demand.min() < 0:
            self.problems.error(
                "Its series is negative.", "Give what it should deliver.", **self.layer.place(row, "demand")
            )
        operated = OperatedStructure(
            given, site, place, across=placed.across, demand=None if demand is None else demand * share
        )
        operation = Operation(index)
        if "hold" in fields or (demand is not None and one.type in GATED and given.opening is None):
            operation, operated = self._controlled(operation, operated, demand)
        elif given.opening is not None and np.ptp(given.opening) > 0:
            operation = replace(operation, opening=self._column(given.opening))
        if demand is not None and one.type in ("pump", "module"):  # shutters, or pumps, are opened to suit
            share = share * np.minimum(demand / max(one.capacity * one.count, 1e-12), 1)
        if switch := given.switch:
            sensor = self._sensor(given, site.start if switch[0] > switch[1] else site.end)
            operation = replace(
                operation, hold=Hold.SWITCH, sensor=sensor, start_level=switch[0], stop_level=switch[1]
            )
        if "target" in fields and fields["target"] and "hold" not in fields:
            self.problems.missing(
                "It has a target, but holds nothing.", "Set hold.", **self.layer.place(row, "hold")
            )
        if (share != 1).any():
            operation = replace(operation, share=self._column(share))
        if vars(operation) != vars(Operation(index)):
            self.operations.append(operation)
        return operated

    def _controlled(
        self, operation: Operation, operated: OperatedStructure, demand: np.ndarray | None
    ) -> tuple[Operation, OperatedStructure]:
        given, site, fields = operated.given, operated.site, operated.given.fields
        hold, one = Hold[fields.get("hold", "discharge").upper()], given.structure
        if one.type not in GATED:
            cure = "Use a gate, an orifice or a culvert; switch a pump with start_level and stop_level."
            self.problems.error(
                f"The type {one.type} has no opening to move.", cure, **self.layer.place(given.row, "hold")
            )
            return operation, operated
        target = demand
        if "target" in fields or hold != Hold.DISCHARGE or demand is None:
            target = self.series.resolve(self.layer, given.row, "target", height=hold != Hold.DISCHARGE)
        sensor = self._sensor(given, site.end if hold == Hold.DOWNSTREAM_LEVEL else site.start)
        most = min(fields.get("max_opening", np.inf), one.diameter or one.height or np.inf)
        if fields.get("min_opening", 0) > most:
            message = "Its min_opening is more than it can open."
            self.problems.error(message, "Lower it.", **self.layer.place(given.row, "min_opening"))
        if target is None:
            return operation, operated
        if hold != Hold.DISCHARGE and target.min() <= self.network.bed[sensor]:
            self.problems.error(
                f"Its target of {target.min():g} m is below the bed there, at "
                f"{self.network.bed[sensor]:.3f} m.",
                "Give a level, not a depth.",
                **self.layer.place(given.row, "target"),
            )
        length, distant = self._pool(site, sensor)
        operation = replace(
            operation,
            hold=hold,
            target=self._column(target),
            sensor=sensor,
            pool_length=length,
            distant=distant,
            gain=fields.get("gain", 0.0),
            integral_time=fields.get("integral_time", 0.0),
            speed=fields.get("speed", GATE_SPEED),
            min_opening=fields.get("min_opening", 0.0),
            max_opening=most,
        )
        return operation, replace(operated, hold=hold, target=target, sensor=sensor)

    def _sensor(self, given: Given, own: int) -> int:
        name = given.fields.get("sensor", "")
        if (place := self._stations.get(name.casefold())) is not None:
            if place.reach == BASIN:
                return int(self.network.basin_points[int(place.chainage)])
            link, share = locate(self.network, place)
            return int(self.network.link_start[link]) + round(share)
        where = self.layer.place(given.row, "sensor")
        if name:
            cure = suggest(name, self._stations) or "Add it to the stations layer."
            self.problems.error(f"There is no station '{name}'.", cure, **where)
        elif own == OUTSIDE:
            self.problems.error(
                "It reads the level downstream, but that is outside the model.", "Name a station.", **where
            )
        return max(own, 0)

    def _pool(self, site: StructureSite, sensor: int) -> tuple[float, bool]:
        """The length of channel that a gate fills or drains, and whether it reads the far end of that."""
        network = self.network
        if network.junction[sensor] in network.basins:
            return 0.0, False
        reach = self.topology.reaches[network.reach[sensor]]
        own = next(
            (point for point in (site.start, site.end) if point >= 0 and network.reach[point] >= 0), sensor
        )
        if sensor not in (site.start, site.end):
            here, there = (
                self.topology.lines[network.reach[point]].interpolate(network.chainage[point])
                for point in (own, sensor)
            )
            return max(1.2 * here.distance(there), reach.line.length), True
        # Offtakes cut a pool into parts, which share their junctions.
        length, part = 0.0, int(network.reach[sensor])
        way = 1 if sensor == network.first_point[part] else -1
        while length < LONGEST_POOL:
            length, part = length + self.topology.lines[part].length, part + way
            if (
                not 0 <= part < len(network.junctions)
                or network.junctions[part, int(way < 0)] != network.junctions[part - way, int(way > 0)]
            ):
                break
        return min(length, LONGEST_POOL), False
