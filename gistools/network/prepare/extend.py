"""Tributaries that stop short, carried on downhill to the river that they join."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from gistools.network.prepare.clip import at_edge
from gistools.network.prepare.graph import Graph, Link
from gistools.network.prepare.orient import valley_floor
from gistools.terrain.catchment import Catchment, smoothed
from gistools.terrain.dem import Dem

NEAR, NEAR_CELLS = 20.0, 3.0  # m, or cells if more: a gap this small is closed in a straight line
FARTHEST, FARTHEST_CELLS = 3000.0, 30.0  # that a line is carried on downhill
HANGING = (
    5.0  # m: where all the ends of some lines lie this far above their lowest place, the way out is missing
)


def extensions(graph: Graph, catchment: Catchment, held: np.ndarray) -> list[Link]:
    """Link each outlet that stops short to another network. `held` outlets have the user's boundary."""
    topology, dem = graph.topology, catchment.dem
    tips = np.array([not links for links in graph.leaving]) & (topology.degree == 1) & ~held
    tips = np.flatnonzero(tips & ~at_edge(dem, graph.places))
    system, near = topology.system[graph.ends[:, 0]], max(NEAR, NEAR_CELLS * dem.cell_size)
    drains_to, added = dict[int, int](), []

    def last(own: int) -> int:
        while own in drains_to:
            own = drains_to[own]
        return own

    for tip in tips if system.max() > 0 else ():
        link, own, point = (
            graph.links[graph.arriving[tip][0]],
            topology.system[tip],
            shapely.Point(graph.places[tip]),
        )
        if not link.movable:
            continue
        way = catchment.way_down(graph.places[tip], max(FARTHEST, FARTHEST_CELLS * dem.cell_size))
        for path, reach in ((graph.places[[tip]], near), (way, 1.5 * dem.cell_size)):
            steps, others = topology.tree.query(shapely.points(path), "dwithin", reach)
            allowed = np.array([last(number) != last(own) for number in system[others]], bool)
            if not allowed.any():
                continue
            step = steps[allowed].min()
            others, arrival = others[allowed & (steps == step)], shapely.Point(path[step])
            target = others[shapely.distance(topology.lines[others], arrival).round(3).argmin()]
            joint = shapely.get_coordinates(shapely.shortest_line(arrival, topology.lines[target]))[1]
            # A joint by an end of the other line goes onto that end, so that no stub is left over.
            ends = graph.places[graph.ends[target]]
            gaps = np.hypot(*(ends - joint).T)
            is_head = gaps.argmin() == 0 and topology.degree[graph.ends[target, 0]] == 1
            joint = ends[gaps.argmin()] if gaps.min() < near and is_head else joint
            line = shapely.LineString(smoothed(np.r_[point.coords, path[1:step], [joint]]))
            added.append(replace(link, line=line))
            drains_to[last(own)] = last(system[target])
            break
    return added


def missing_outlets(graph: Graph, catchment: Catchment, dem: Dem) -> list[Link]:
    """Give a short way out to lines that run together to a low place and end there, as on a lake's shore."""
    topology, added = graph.topology, []
    floors = [np.nan_to_num(valley_floor(dem, link), nan=np.inf) for link in graph.links]
    lowest, system = np.array([floor.min() for floor in floors]), topology.system[graph.ends[:, 0]]
    lowest_end = np.full(system.max() + 1, np.inf)
    for floor, ends, own in zip(floors, graph.ends, system, strict=True):
        near = min(max(len(floor) // 4, 1), 30)  # an end may climb a bank or a dam
        for junction, part in zip(ends, (floor[:near], floor[-near:]), strict=True):
            lowest_end[own] = min(lowest_end[own], part.min() if topology.degree[junction] == 1 else np.inf)
    for own in np.flatnonzero(np.isfinite(lowest_end)):
        index = np.flatnonzero(system == own)[lowest[system == own].argmin()]
        link, floor = graph.links[index], floors[index]
        if link.movable and lowest[index] < lowest_end[own] - HANGING:
            start = link.line.interpolate(floor.argmin() / (len(floor) - 1), normalized=True)
            way = catchment.way_down(np.array(start.coords[0]), 8 * catchment.dem.cell_size)
            # From a pit, the way leads back along the lines themselves.
            if len(way) > 2 and not len(
                topology.tree.query(shapely.Point(way[-1]), "dwithin", dem.cell_size)
            ):
                added.append(
                    replace(link, line=shapely.LineString(smoothed(np.r_[start.coords, way[1:]])), drawn=0.0)
                )
    return added
