"""Lines cut to the part that the terrain covers."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from shapely.ops import substring

from gistools.network.prepare.graph import Graph, Link
from gistools.terrain.dem import Dem

SHORT_EXCURSION = 5  # cells: a line that leaves the terrain for less than this is not cut
SHORTEST_SYSTEM = 3.0  # cells: a shorter scrap of line by the edge is no river


class Clipped(NamedTuple):
    """What lies on the terrain, and what does not."""

    inside: list[Link]
    outside: list[Link]


def clip_links(graph: Graph, dem: Dem) -> Clipped:
    """Cut the movable links at the terrain's edge."""
    inside, outside = list[Link](), list[Link]()
    for link, ends in zip(graph.links, graph.ends, strict=True):
        positions = dem.along(link.line)[0]
        covered = dem.covers(positions) if link.movable else np.ones(len(positions), bool)
        for (gap,) in ndimage.find_objects(ndimage.label(~covered)[0]):
            between = gap.start > 0 and gap.stop < len(covered)
            covered[gap] = between and gap.stop - gap.start < SHORT_EXCURSION
        if covered.all():
            inside.append(link)
            continue
        stops = [0]
        for (run,) in ndimage.find_objects(ndimage.label(covered)[0]):
            joined = (graph.topology.degree[ends] > 1) & (run.start == 0, run.stop == len(covered))
            if run.stop - 1 - run.start >= (1 if joined.any() else SHORTEST_SYSTEM):
                stops += [run.start, run.stop - 1]
        stops.append(len(covered) - 1)
        for i in np.flatnonzero(np.diff(stops) > 0):
            low, high = (link.line.length * stop / (len(covered) - 1) for stop in stops[i : i + 2])
            part = substring(link.line, low, high)
            (inside if i % 2 else outside).append(replace(link, line=part))
    return Clipped(inside, outside)


def at_edge(dem: Dem, points: np.ndarray) -> np.ndarray:
    """Tell which map points are within two cells of the terrain's edge."""
    around = 2 * np.mgrid[-1:2, -1:2].reshape(2, -1).T
    return (~dem.covers(dem.positions(points)[:, None] + around)).sum(axis=1) > 0


def length_of(links: list[Link]) -> float:
    """Give the length of some links together."""
    return float(shapely.length([link.line for link in links]).sum()) if links else 0.0
