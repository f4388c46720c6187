"""The ground along a section line: from the survey table, the line's own heights, or the terrain."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from shapely import LineString

from gistools.problems import Problems, listing, suggest
from gistools.reading.inputs import Inputs
from gistools.reading.rasters.terrain import Terrain
from solvers.channel.sections.section import Friction

MOST_SAMPLES = 2000  # along one section
SMOOTHING = 0.005  # m: points of the terrain that lie within this of a straight line add nothing


class SectionGround(NamedTuple):
    """The ground along a section: elevation against offset, where it came from, and any surveyed friction."""

    offset: np.ndarray
    elevation: np.ndarray
    source: str
    friction: tuple[tuple[float, Friction], ...] = ()

    def mirrored(self, length: float) -> SectionGround:
        """Give the ground for the line drawn the other way.

        A survey table runs from left to right whatever the drawing, and so stays as it is.
        """
        if self.source == "profiles":
            return self
        return self._replace(offset=length - self.offset[::-1], elevation=self.elevation[::-1].copy())


def friction_of(row: Any) -> Friction | None:
    """Give the friction law in a row's field manning, strickler or chezy, or None if all are empty."""
    for name in ("manning", "strickler", "chezy"):
        if not np.isnan(value := getattr(row, name)):
            return getattr(Friction, name)(float(value))
    return None


def read_grounds(
    inputs: Inputs, crossings: Mapping[int, float | None], problems: Problems
) -> dict[int, SectionGround]:
    """Read the ground of each section in `crossings`. Faulty ones are reported and left out.

    `crossings` gives, by row, the distance along the section to the river, if known.
    """
    layer, surveys = inputs.layers["sections"], _surveys(inputs, problems)
    grounds, flat, unsurveyed, draped = {}, [], [], []
    unreadable = problems.unreadable("terrain", "profiles")
    for row in crossings:
        given = layer.frame.iloc[row]
        line, survey = given.geometry, surveys.get(given["name"], surveys.get(given["given_name"]))
        heights = shapely.get_coordinates(line, include_z=True)[:, 2]
        has_z = np.isfinite(heights).any() and np.nanmax(heights) > np.nanmin(heights)
        shape = given["shape"] or ("profiles" if survey is not None else "z" if has_z else "terrain")
        if shape == "profiles" and survey is not None:
            grounds[row] = _surveyed(
                survey,
                line.length if np.isnan(given["fixed_chainage"]) else np.inf,
                layer.place(row),
                problems,
            )
        elif shape == "z" and np.isfinite(heights).all():
            steps = np.hypot(*np.diff(shapely.get_coordinates(line), axis=0).T)
            grounds[row] = SectionGround(np.r_[0, np.cumsum(steps)], heights, "z")
        elif shape == "terrain" and inputs.terrain is not None:
            draped.append(row)
            flat += [given["name"]] if line.has_z and not given["shape"] else []
        else:
            lacks = {
                "profiles": "The profiles table has no rows for it.",
                "z": "Some of its vertices have no Z value.",
                "terrain": "It has no shape: no rows in profiles, no varying Z, and no terrain.",
            }
            cure = (
                suggest(given["name"], surveys)
                if surveys
                else "Add a profiles table or a terrain under [layers]."
            )
            if not unreadable:
                problems.error(lacks[shape], cure, **layer.place(row))
            continue
        unsurveyed += [given["name"]] if surveys and survey is None and not given["shape"] else []

    where = {"file": layer.file, "layer": "sections"}
    if flat:
        problems.note(
            f"Z values are all equal, so the shape is from the terrain for {listing(flat)}.", **where
        )
    if unsurveyed:
        problems.note(
            f"With no rows in profiles, the shape is from Z or the terrain for {listing(unsurveyed)}.",
            **where,
        )
    if draped and inputs.terrain is not None:
        lines = [layer.frame.geometry[row] for row in draped]
        for row, line, (offset, elevation) in zip(draped, lines, drape(inputs.terrain, lines), strict=True):
            grounds[row] = _on_terrain(offset, elevation, line, crossings[row], layer.place(row), problems)
    return {row: ground for row, ground in grounds.items() if ground is not None}


def _surveys(inputs: Inputs, problems: Problems) -> dict[str, pd.DataFrame]:
    table = inputs.layers.get("profiles")
    if table is None:
        return {}
    names = inputs.layers["sections"].frame["name"]
    folded = {name.casefold(): name for name in names}
    known = set(names)
    frame = table.frame.dropna(subset=["offset", "elevation"])
    keys = frame["section"].map(lambda name: name if name in known else folded.get(name.casefold(), name))
    surveys = {str(name): rows for name, rows in frame.groupby(keys, sort=False)}
    if strays := [name for name in surveys if name not in known]:
        problems.warning(
            f"No section line is named {listing(strays)}, so those rows are not used.",
            suggest(strays[0], names),
            file=table.file, layer="profiles", field="section",
        )  # fmt: skip
    return surveys


def _surveyed(
    rows: pd.DataFrame, length: float, place: dict[str, Any], problems: Problems
) -> SectionGround | None:
    steps = np.diff(rows["offset"])
    if (steps <= 0).all():
        rows = rows[::-1]
    elif (steps < 0).any():
        # Of two points on a wall, the higher is the one further from the channel.
        lowest = rows["offset"][rows["elevation"] == rows["elevation"].min()].mean()
        rows = rows.iloc[np.lexsort((rows["elevation"] * np.sign(rows["offset"] - lowest), rows["offset"]))]
        problems.warning(
            "Its rows in profiles are not in order of offset, and were sorted.",
            "Check for a mistyped offset; an overhang cannot be modelled.",
            **place,
        )
    offset, elevation = rows["offset"].to_numpy(float), rows["elevation"].to_numpy(float)
    span = offset[-1] - offset[0]
    if span <= 0:
        problems.error(
            "Its survey has no width.", "Give it two or more rows with different offsets.", **place
        )
        return None
    if span > 1.02 * length + 0.01:
        message = f"Its survey spans {span:.1f} m, but its line only {length:.1f} m. The survey is used."
        problems.warning(message, "Check that the offsets are in metres, or lengthen the line.", **place)
    rough = rows.dropna(subset=["manning", "strickler", "chezy"], how="all")
    friction = tuple((row.offset, law) for row in rough.itertuples() if (law := friction_of(row)))
    new = np.r_[True, (np.diff(offset) != 0) | (np.diff(elevation) != 0)]
    return SectionGround(offset[new], elevation[new], "profiles", friction)


def drape(terrain: Terrain, lines: list[LineString]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Sample the terrain along each line, half a cell apart, and give the distances and the elevations."""
    counts = [min(int(np.ceil(2 * line.length / terrain.cell_size)) + 1, MOST_SAMPLES) for line in lines]
    offsets = [np.linspace(0, line.length, count) for line, count in zip(lines, counts, strict=True)]
    x, y = np.concatenate([along(line, offset) for line, offset in zip(lines, offsets, strict=True)]).T
    return list(
        zip(offsets, np.split(terrain.sample(x, y).astype(float), np.cumsum(counts)[:-1]), strict=True)
    )


def along(line: LineString, distances: np.ndarray) -> np.ndarray:
    """Give the coordinates at distances along a line."""
    vertices = shapely.get_coordinates(line)
    known = np.r_[0, np.cumsum(np.hypot(*np.diff(vertices, axis=0).T))]
    return np.column_stack([np.interp(distances, known, column) for column in vertices.T])


def thinned(offset: np.ndarray, elevation: np.ndarray) -> SectionGround:
    """Make a section's ground from samples of the terrain, without those that add nothing to its shape."""
    line = shapely.simplify(shapely.linestrings(offset, elevation), SMOOTHING, preserve_topology=False)
    offset, elevation = shapely.get_coordinates(line).T.copy()
    return SectionGround(offset, elevation, "terrain")


def _on_terrain(
    offset: np.ndarray,
    elevation: np.ndarray,
    line: LineString,
    river: float | None,
    place: dict[str, Any],
    problems: Problems,
) -> SectionGround | None:
    known = np.flatnonzero(np.isfinite(elevation))
    if len(known) < 2 or (river is not None and not offset[known[0]] <= river <= offset[known[-1]]):
        cure = "Check the CRS of both layers, add the missing tile, or delete the section."
        problems.error("The terrain has no data where it crosses the river.", cure, **place)
        return None
    offset, elevation = offset[known[0] : known[-1] + 1], elevation[known[0] : known[-1] + 1]
    if (hole := offset[np.isnan(elevation)]).size:
        problems.error(
            f"The terrain has no data under {hole.size * (offset[1] - offset[0]):.0f} m of it.",
            "Mend the terrain, shorten the line, or add fill = true to the terrain under [layers].",
            **place | {"geometry": line.interpolate(hole[hole.size // 2])},
        )
        return None
    if (lost := line.length - offset[-1] + offset[0]) > 1e-6:
        problems.warning(f"It runs {lost:.0f} m past the edge of the terrain, and was cut there.", **place)
    return thinned(offset, elevation)
