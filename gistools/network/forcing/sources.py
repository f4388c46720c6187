"""The `sources` layer: inflows and offtakes, at points or along lines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from gistools.inputs.boundaries import flow_factor
from gistools.inputs.series import Series, running_window
from gistools.network.geometry.grid import locate
from gistools.network.geometry.locate import Place, named_reaches
from gistools.network.geometry.topology import EXACT, Topology
from gistools.network.sections.ground import along
from gistools.network.structures.rotations import Rotations
from gistools.problems import Problems
from gistools.reading.inputs import Layer
from solvers.channel.network import Network, Source

PIECES = 400  # that a line of diffuse flow is cut into, each going to the reach nearest to it


@dataclass(frozen=True, eq=False)
class Feed:
    """A source placed on the network, at a point or along stretches. `values` are its discharges in m³/s."""

    row: int
    name: str
    values: np.ndarray
    place: Place | None = None
    stretches: np.ndarray | None = None  # rows of reach, and the chainages that an equal share enters between


def source_values(
    layer: Layer, series: Series, rotations: Rotations, problems: Problems
) -> dict[int, np.ndarray]:
    """Give each source's discharge at each time, by its row. Faulty rows are reported and left out.

    It adds times to the series, so it must come before any other values are asked for.
    """
    windows = [running_window(layer, row, series, problems) for row in range(len(layer.frame))]
    series.include(window for window in windows if np.isfinite(window).any())
    rows = np.flatnonzero(layer.frame["discharge"].notna()).tolist()
    found = {row: series.resolve(layer, row, "discharge") for row in rows}
    return {
        row: values * flow_factor(layer, row) * series.switch(windows[row]) * rotations.share(layer, row)
        for row, values in found.items()
        if values is not None
    }


def place_sources(
    layer: Layer,
    values: dict[int, np.ndarray],
    topology: Topology,
    max_distance: np.ndarray,
    place_of: Callable[[Layer, int], Place | None],
    problems: Problems,
) -> list[Feed]:
    """Place the sources on the network: a point at one place, and a line along the reaches nearest to it.

    `max_distance` is how far a line may stray from each reach, in metres. `place_of` places a point.
    """
    feeds, stretches = [], _on_one_reach(layer.columns["geometry"], topology)
    for row, discharge in values.items():
        name, geometry = layer.columns["name"][row], layer.columns["geometry"][row]
        if geometry.geom_type == "Point":
            if place := place_of(layer, row):
                feeds.append(Feed(row, name, discharge, place))
            continue
        allowed = np.array(named_reaches(topology, layer, row, problems) or range(len(topology.reaches)))
        if row in stretches and stretches[row][0, 0] in allowed:
            feeds.append(Feed(row, name, discharge, stretches=stretches[row]))
            continue
        corners = along(geometry, np.linspace(0, geometry.length, PIECES + 1))
        middles = shapely.points((corners[1:] + corners[:-1]) / 2)
        tree = (
            topology.tree
            if len(allowed) == len(topology.reaches)
            else shapely.STRtree(topology.lines[allowed])
        )
        reach = allowed[tree.nearest(middles)]
        lines = topology.lines[reach]
        if (beyond := shapely.distance(middles, lines) - max_distance[reach]).max() > 0:
            problems.error(
                f"It strays {shapely.distance(middles, lines).max():,.0f} m from the reaches.",
                "Draw it along the stretch that the water enters or leaves.",
                **layer.place(row) | {"geometry": middles[beyond.argmax()]},
            )
            continue
        ends = np.sort(
            [shapely.line_locate_point(lines, shapely.points(c)) for c in (corners[:-1], corners[1:])], axis=0
        )
        feeds.append(Feed(row, name, discharge, stretches=np.column_stack([reach, *ends])))
    return feeds


def _on_one_reach(shapes: np.ndarray, topology: Topology) -> dict[int, np.ndarray]:
    """Give, by row, the one stretch of each line that is part of a centreline. Others are slower to place."""
    rows = np.flatnonzero(shapely.length(shapes) > 0)
    middles = shapely.line_interpolate_point(shapes[rows], 0.5, normalized=True)
    found, reach = topology.tree.query(middles, "dwithin", EXACT)
    rows, rivers = rows[found], topology.lines[reach, None]
    ends = shapely.get_point(shapes[rows, None], [0, -1])
    low, high = np.sort(shapely.line_locate_point(rivers, ends), axis=1).T
    on = (np.abs(high - low - shapely.length(shapes[rows])) < EXACT) & shapely.dwithin(
        ends, rivers, EXACT
    ).all(axis=1)
    return dict(zip(rows[on].tolist(), np.column_stack([reach, low, high])[on, None], strict=True))


def to_source(feed: Feed, column: int, network: Network) -> Source:
    """Make the solver's source of a placed one. `column` is that of its discharge in the forcing."""
    if feed.place is not None:
        link, share = locate(network, feed.place)
        if link < 0:
            return Source(column, int(network.basin_points[-1 - link]))
        if network.refine or min(share, 1 - share) < 0.03:
            return Source(column, int(network.link_start[link]) + round(share))
        # With points at the sections alone, it enters between two, so that each has its true discharge.
        return Source(column, links=np.array([link]), shares=np.ones(1))
    assert feed.stretches is not None
    links, shares = [], []
    for reach in np.unique(feed.stretches[:, 0]).astype(int):
        first, stop = network.first_point[reach : reach + 2]
        edges = np.r_[-np.inf, network.chainage[first + 1 : stop - 1], np.inf]
        passed = np.zeros(len(edges))
        for _, low, high in feed.stretches[feed.stretches[:, 0] == reach]:
            passed += np.clip((edges - low) / max(high - low, 1e-9), 0, 1)
        fed = np.flatnonzero(np.diff(passed) > 1e-9)
        links.append(first - reach + fed)
        shares.append(np.diff(passed)[fed])
    parts = np.concatenate(shares)
    return Source(column, links=np.concatenate(links), shares=parts / parts.sum())
