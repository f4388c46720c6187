"""Where on the network a section, a station or a source lies."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from shapely import LineString, Point

from gistools.network.geometry.topology import EXACT, Topology
from gistools.problems import Problems, listing, suggest
from gistools.reading.inputs import Layer

BASIN = -1


class Place(NamedTuple):
    """A place on the network: a chainage of a reach, or a basin."""

    reach: int  # or BASIN
    chainage: float  # from the reach's start; or the number of the basin


def heading(line: LineString, chainage: float, span: float) -> np.ndarray:
    """Give the unit vector along a line, taken over `span` either side of a chainage."""
    ends = shapely.get_coordinates(
        shapely.line_interpolate_point(line, [max(chainage - span, 0), chainage + span])
    )
    return (ends[1] - ends[0]) / max(np.hypot(*(ends[1] - ends[0])), 1e-12)


def named_reaches(topology: Topology, layer: Layer, row: int, problems: Problems) -> list[int] | None:
    """List the reaches that a feature's field `reach` allows, or give None if it allows any."""
    name = layer.columns["reach"][row]
    if not name:
        return None
    found = topology.by_name.get(name.casefold(), [])
    if not found:
        cure = suggest(name, (reach.name for reach in topology.reaches))
        problems.warning(
            f"There is no reach '{name}', so its place decides.", cure, **layer.place(row, "reach")
        )
    return found or None


def place_point(
    topology: Topology, layer: Layer, row: int, max_distance: np.ndarray, problems: Problems
) -> Place | None:
    """Place a point feature on the nearest reach, or report that it is too far from it.

    `max_distance` is how far it may be from each reach, in metres. At a junction, it goes on the reach with
    the whole flow.
    """
    point = layer.frame.geometry[row]
    allowed = named_reaches(topology, layer, row, problems)
    if allowed is None:
        gap = topology.tree.query_nearest(point, return_distance=True)[1][0]
        allowed = sorted(topology.tree.query(point, "dwithin", gap + EXACT))
    gaps = shapely.distance(topology.lines[allowed], point)
    places = [
        Place(int(i), topology.lines[i].project(point)) for i in np.array(allowed)[gaps <= gaps.min() + EXACT]
    ]
    leaving = [place for place in places if place.chainage <= EXACT]
    arriving = [place for place in places if place.chainage > EXACT]
    place = arriving[0] if len(leaving) != 1 and len(arriving) == 1 else (leaving or arriving)[0]
    if gaps.min() > max_distance[place.reach]:
        message = f"It is {gaps.min():,.0f} m from the nearest reach, '{topology.reaches[place.reach].name}'."
        problems.error(message, "Move it onto the reach, or check the layer's CRS.", **layer.place(row))
        return None
    return place


def place_sections(
    topology: Topology, layer: Layer, snap: float, problems: Problems
) -> dict[int, list[Place]]:
    """Find where each section crosses the river. Faulty ones are reported and left out.

    One on a joint between two reaches serves both.
    """
    lines = shapely.force_2d(layer.frame.geometry.to_numpy())
    near: dict[int, list[int]] = {row: [] for row in range(len(lines))}
    for row, reach in topology.tree.query(lines, "dwithin", max(snap, EXACT)).T:
        near[row].append(int(reach))
    placed, at_junction = {}, dict[int, list[int]]()
    for row, line in enumerate(lines):
        allowed = named_reaches(topology, layer, row, problems)
        if not np.isnan(chainage := layer.frame["fixed_chainage"][row]):
            fixed = [Place(i, chainage - topology.reaches[i].chainage) for i in allowed or []]
            if fixed := [place for place in fixed if place.chainage >= 0][-1:]:
                placed[row] = [
                    fixed[0]._replace(chainage=min(fixed[0].chainage, topology.lines[fixed[0].reach].length))
                ]
            else:
                problems.error(
                    "It has a fixed_chainage, but no reach.", "Name one.", **layer.place(row, "reach")
                )
            continue
        places, points = _crossings(
            topology, line, [i for i in sorted(near[row]) if not allowed or i in allowed], snap
        )
        spots = shapely.get_parts(shapely.union_all(shapely.buffer(points, 10 * EXACT)))
        names = list(dict.fromkeys(topology.reaches[place.reach].name for place in places))
        if not places:
            nearest = topology.reaches[allowed[0] if allowed else topology.tree.nearest(line)]
            message = (
                f"It crosses no reach, and misses '{nearest.name}' by {line.distance(nearest.line):,.1f} m."
            )
            problems.error(message, "Extend it across the river, or delete it.", **layer.place(row))
        elif len(spots) > 1:
            cure = "Shorten or bend it to cross once, or leave the layer out to have sections generated."
            problems.error(
                f"It crosses the river {len(spots)} times, on {listing(names)}.",
                cure
                + (
                    " If it belongs to one of these reaches, name that in its field reach."
                    if names[1:]
                    else ""
                ),
                **layer.place(row) | {"geometry": shapely.multipoints(shapely.centroid(spots))},
            )
        else:
            placed[row] = _squarest(topology, line, points[0], places)
            if len(placed[row]) > 1:
                reach = topology.reaches[places[0].reach]
                at_junction.setdefault(reach.start if places[0].chainage == 0 else reach.end, []).append(row)
    for rows in at_junction.values():  # as many sections as reach ends: one each, in the order of the layers
        for row in rows:
            twins = [other for other in rows if placed[other] == placed[row]]
            if len(twins) == len(placed[row]) > 1:
                for twin, place in zip(twins, placed[row], strict=True):
                    placed[twin] = [place]
    return placed


def _crossings(
    topology: Topology, line: LineString, reaches: list[int], snap: float
) -> tuple[list[Place], list[Point]]:
    places, points, touches = [], [], []
    for i in reaches:
        river = topology.lines[i]
        ends = [(0.0, Point(river.coords[0])), (river.length, Point(river.coords[-1]))]
        shared = [] if line.distance(river) > 0 else _pieces(line.intersection(river))
        touches += [
            (Place(i, at), end)
            for at, end in ends
            if end.distance(line) <= max(min(snap, 0.01 * river.length), EXACT)
        ]
        for part in shared:
            # A section drawn through a confluence may lie along the tributary.
            if min(part.distance(end) for _, end in ends) > EXACT:
                places.append(Place(i, river.project(part.centroid)))
                points.append(part.centroid)
    # A reach that only ends on or near the line counts where the line crosses nothing else nearby.
    for place, end in touches:
        if all(end.distance(point) > snap + EXACT for point in points if not point.equals(end)):
            places.append(place)
            points.append(end)
    return places, points


def _pieces(shared: shapely.Geometry) -> list[shapely.Geometry]:
    points = [part for part in shapely.get_parts(shared) if part.length == 0]
    return [*points, *shapely.get_parts(shapely.line_merge(shared))]


def _squarest(topology: Topology, line: LineString, point: Point, places: list[Place]) -> list[Place]:
    """Of the reaches that end on a section, those that it is drawn across."""
    if len(places) == 1:
        return places
    across = heading(line, line.project(point), 0.1 * line.length)
    skews = [
        abs(across @ heading(topology.lines[reach], chainage, 0.1 * line.length))
        for reach, chainage in places
    ]
    features = [topology.reaches[place.reach].feature for place in places]
    best = int(np.argmin(skews))
    return [
        place
        for place, skew, feature in zip(places, skews, features, strict=True)
        if skew < skews[best] + 0.02 or feature == features[best]
    ]


def check_crossing_sections(
    layer: Layer, placed: dict[int, list[Place]], topology: Topology, problems: Problems
) -> None:
    """Report sections that cross each other, as the same ground would count twice."""
    lines = shapely.force_2d(layer.frame.geometry.to_numpy())
    junctions = shapely.STRtree(shapely.points(topology.places))
    for a, b in shapely.STRtree(lines).query(lines, "intersects").T:
        if a >= b or layer.frame["fixed_chainage"][[a, b]].notna().all():
            continue
        shared = lines[a].intersection(lines[b])
        reaches = [{place.reach for place in placed.get(row, [])} for row in (a, b)]
        apart = all(reaches) and not reaches[0] & reaches[1]
        if (shared.length == 0 and lines[a].touches(lines[b])) or (
            apart and len(junctions.query(shared, "dwithin", 1.0))
        ):
            continue
        report = problems.warning if apart else problems.error
        report(
            f"It crosses the section '{layer.frame['name'][b]}', so the same ground would count twice.",
            "Shorten or bend one of them.",
            **layer.place(a) | {"geometry": shared},
        )
