"""Rivers that enter the terrain over a dam, as they do where a download is cut at a reservoir."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from shapely.ops import substring

from gistools.network.prepare.areas import Drained
from gistools.network.prepare.clip import at_edge
from gistools.network.prepare.graph import Graph
from gistools.network.prepare.orient import valley_floor
from gistools.network.prepare.trace import INLET_LENGTH
from gistools.terrain.catchment import usual_slope
from gistools.terrain.dem import Dem

NEAREST = 500.0  # m from the terrain's edge within which the foot of such a dam lies
STEEPER = 5.0  # times the river's slope that its face has, at least
LOWEST = 10.0  # m of fall beyond that slope
GENTLEST_FACE = 0.03


def below_dams(graph: Graph, terrain: Drained, dem: Dem) -> tuple[Graph, Drained, dict[int, float]]:
    """Start each such river at its dam's foot, where the water comes out. Gives the heights by link."""
    links, places, local, heights = list(graph.links), graph.places.copy(), list(terrain.local), {}
    heads = (at_edge(dem, graph.places) & (graph.topology.degree == 1))[graph.ends[:, 0]]
    for i in (i for i in np.flatnonzero(heads).tolist() if links[i].movable):
        floor = valley_floor(dem, links[i])
        step = links[i].line.length / (len(floor) - 1)
        near = min(int(NEAREST / step), len(floor) // 2)
        face = max(STEEPER * usual_slope(floor[near : near + int(INLET_LENGTH / step)], step), GENTLEST_FACE)
        levelled = floor[: near + 1] + face * step * np.arange(near + 1)
        fall = np.nan_to_num(np.fmax.accumulate(levelled) - levelled)
        if fall.max() > LOWEST and (foot := int(fall.argmax())) < near:
            heights[i] = float(np.nanmax(floor[:foot]) - floor[foot])
            links[i] = replace(links[i], line=substring(links[i].line, foot * step, links[i].line.length))
            places[graph.ends[i, 0]] = links[i].line.coords[0]
            kept = round(foot / (len(floor) - 1) * (len(local[i]) - 1))
            local[i] = np.r_[local[i][: kept + 1].sum(), local[i][kept + 1 :]]
    return Graph(links, graph.ends, places), terrain._replace(local=local), heights
