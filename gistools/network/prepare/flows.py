"""The inflows and outfalls of a whole network, from one discharge or from a field of the reaches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.ops import substring

from gistools.network.forcing.boundaries import BED_SLOPE
from gistools.network.prepare.graph import Graph

TOLERANCE = 0.02  # share of a link's flow that its straight stretches of inflow may be off by
NEGLIGIBLE = 1e-9  # share of the largest flow

Row = dict[str, Any]
# So many times each series, by name. The name "" stands for m³/s.
Discharge = Counter[str]


class Forcing(NamedTuple):
    """Features for the layers `boundaries` and `sources`."""

    boundaries: list[Row]
    sources: list[Row]


class FlowPlacer:
    """Turns the flow along each link into boundaries and sources. `names` are the links' features."""

    def __init__(self, graph: Graph, names: Sequence[str], held: set[int], pattern: str | None) -> None:
        self._graph, self._names, self._held, self._pattern = graph, names, held, pattern
        self.forcing = Forcing([], [])
        self.taken_out = 0  # confluences where the flow below is less than the flows above together

    def _value(self, series: str, factor: float, field: str) -> Row:
        series = series or self._pattern or ""
        return {field: series, "flow_factor": factor} if series else {field: factor}

    def add_outfalls(self) -> None:
        """Let the water out at every lower end that has no boundary, at the slope of its bed."""
        for junction, (arriving, leaving) in enumerate(
            zip(self._graph.arriving, self._graph.leaving, strict=True)
        ):
            if len(arriving) == 1 and not leaving and junction not in self._held:
                row = {
                    "name": f"{self._names[arriving[0]]} outfall",
                    "type": "normal_depth",
                    "value": BED_SLOPE,
                }
                self.forcing.boundaries.append(
                    row | {"geometry": shapely.Point(self._graph.places[junction])}
                )

    def add_at(self, junction: int, gain: Mapping[str, float], least: float) -> None:
        """Add what a junction gains: a source, or a boundary at a head where the user has none."""
        graph, point = self._graph, shapely.Point(self._graph.places[junction])
        name, is_head = self._names[graph.leaving[junction][0]], not graph.arriving[junction]
        if is_head and junction in self._held:
            return
        self.taken_out += sum(gain.values()) < -least
        for series, factor in ((series, factor) for series, factor in gain.items() if abs(factor) > least):
            if is_head:
                row = {"name": f"{name} inflow", "type": "discharge", "geometry": point}
                self.forcing.boundaries.append(row | self._value(series, factor, "value"))
            else:
                row = {"name": f"{name} step", "reach": name, "geometry": point}
                self.forcing.sources.append(row | self._value(series, factor, "discharge"))

    def add_along(self, link: int, series: str, flow: np.ndarray, least: float) -> None:
        """Add the growth of a flow, given at even steps along a link, as a few stretches of even inflow."""
        line, name = self._graph.links[link].line, self._names[link]
        if flow[-1] - flow[0] <= least:
            return
        curve = shapely.LineString(np.column_stack([np.arange(len(flow)), flow / flow[-1] * 1e-3]))
        stops = shapely.get_coordinates(curve.simplify(TOLERANCE * 1e-3, preserve_topology=False))[
            :, 0
        ].astype(int)
        for first, last in zip(stops[:-1].tolist(), stops[1:].tolist(), strict=True):
            if flow[last] - flow[first] > least:
                part = substring(line, first / (len(flow) - 1), last / (len(flow) - 1), normalized=True)
                row = {"name": f"{name} runoff", "reach": name, "geometry": part}
                self.forcing.sources.append(
                    row | self._value(series, float(flow[last] - flow[first]), "discharge")
                )


def shares_by_area(graph: Graph, areas: Sequence[np.ndarray], exponent: float) -> list[np.ndarray]:
    """Give the flow along each link as a share of that at the main outlet, the one with the largest area."""
    outlet = max(own[-1] for own, end in zip(areas, graph.ends[:, 1], strict=True) if not graph.leaving[end])
    return [(own / outlet) ** exponent for own in areas]


def place_shares(placer: FlowPlacer, graph: Graph, flows: Sequence[np.ndarray], series: str) -> None:
    """Place flows that are multiples of one series, or m³/s."""
    least = NEGLIGIBLE * max(own[-1] for own in flows)
    for junction, (arriving, leaving) in enumerate(zip(graph.arriving, graph.leaving, strict=True)):
        if leaving:
            gain = sum(flows[link][0] for link in leaving) - sum(flows[link][-1] for link in arriving)
            placer.add_at(junction, {series: float(gain)}, least)
    for link, own in enumerate(flows):
        placer.add_along(link, series, own, least)


def place_own_flows(
    placer: FlowPlacer, graph: Graph, values: Sequence[float | str | None], given: Mapping[int, Discharge]
) -> list[int]:
    """Place each link's own flow. One with none passes on what it gets. Gives the headwaters left dry.

    `given` holds the user's inflows by junction, which take the place of a headwater's own flow.
    """
    flows: list[Discharge] = [Counter() for _ in values]
    order, main, dry = graph.downstream(), graph.main_arms(), []
    least = NEGLIGIBLE * max((value for value in values if isinstance(value, float)), default=1.0)
    for junction in dict.fromkeys(graph.ends[order, 0].tolist()):
        gain: Discharge = Counter()
        for link in graph.arriving[junction]:
            gain.subtract(flows[link])
        leaving = graph.leaving[junction]
        for link in (link for link in leaving if values[link] is not None):
            value = values[link]
            flows[link] = Counter({value: 1.0} if isinstance(value, str) else {"": value})
            gain.update(flows[link])
        if unset := [link for link in leaving if values[link] is None]:
            flows[max(unset, key=main.__getitem__)].subtract(gain)
            dry += unset * (not graph.arriving[junction] and junction not in given)
        else:
            placer.add_at(junction, gain, least)
        if junction in given:
            flows[leaving[0]] = given[junction]
    return dry
