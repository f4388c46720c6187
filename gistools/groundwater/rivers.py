"""Rivers and canals over an aquifer: drawn, or from the results of a 1D model."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gistools.inputs.series import Series, clock
from gistools.network.results.long_profile import LongProfiles
from gistools.problems import InputError, Problems, suggest
from gistools.reading.inputs import Inputs
from gistools.results import Results
from gistools.schema.groundwater_settings import Rivers
from gistools.writing.ugrid import read_ugrid
from solvers.timeline import Timeline

LEAST_RESISTANCE = 600.0  # s: a smaller resistance was probably meant in days
SAME_TIME = 1e-3  # s, for round-off in the stored times


@dataclass(frozen=True, eq=False, kw_only=True)
class RiverSegment:
    """A piece of a river or a canal that has one water level at a time."""

    name: str
    shape: Any
    width: float  # of a line
    resistance: float
    bed: float
    levels: Timeline

    @property
    def wetted(self) -> Any:
        """The polygon that it leaks through."""
        return self.shape if self.shape.area else self.shape.buffer(self.width / 2, cap_style="flat")


def check_resistance(value: float, problems: Problems, **place: Any) -> None:
    """Warn of a bed's resistance (s) that is so small that it was probably meant in days."""
    if value < LEAST_RESISTANCE:
        problems.warning(
            f"A resistance of {value:g} s is next to none.",
            "It is in seconds: multiply days by 86400.",
            **place,
        )


def drawn_rivers(inputs: Inputs, series: Series, problems: Problems) -> list[RiverSegment]:
    """Read the layer `rivers`. Faulty rows are reported and left out."""
    layer, found = inputs.layers.get("rivers"), []
    for row, given in layer.frame.iterrows() if layer else ():
        assert layer is not None
        levels = None if given["level"] is None else series.resolve(layer, row, "level", height=True)
        check_resistance(given["resistance"], problems, **layer.place(row, "resistance"))
        if not given.geometry.area and np.isnan(given["width"]):
            problems.missing("A line needs a width.", "Give that of the water.", **layer.place(row, "width"))
        elif levels is not None and given["resistance"] > 0:
            bed, shape = np.nan_to_num(given["bed"], nan=-np.inf), shapely.force_2d(given.geometry)
            found.append(
                RiverSegment(
                    name=given["name"],
                    shape=shape,
                    width=given["width"],
                    resistance=given["resistance"],
                    bed=bed,
                    levels=Timeline(series.times, levels),
                )
            )
    return found


def results_folder(settings: Rivers, folder: Path) -> Path:
    """Give the folder that [rivers] results names, however its separators are written."""
    return folder / str(settings.results).replace("\\", "/")


def modelled_rivers(
    settings: Rivers, inputs: Inputs, duration: float, folder: Path, problems: Problems
) -> list[RiverSegment]:
    """Read a segment with its levels for each cell of the 1D run that [rivers] results names."""
    if settings.results is None:
        return []
    where = {"file": settings.results, "field": "[rivers] results"}
    try:
        results = Results(results_folder(settings, folder))
        ways = LongProfiles(results.folder / "mesh.nc", results.layer("reaches"))
        at_points = read_ugrid(results.folder / "mesh.nc", ["level"]).values["level"]
    except (InputError, OSError, KeyError):
        problems.error("There are no results of a 1D model here.", "Run that model first.", **where)
        return []
    times = ways.times
    levels = (at_points[:, ways.first_points] + at_points[:, ways.first_points + 1]) / 2
    segments = ways.segments
    if results.summary["kind"] == "steady":
        if settings.profile not in ways.flows and (len(ways.flows) > 1 or settings.profile):
            problems.error(
                "[rivers] profile must name one of its flows.",
                suggest(settings.profile or "", ways.flows),
                **where,
            )
            return []
        index = ways.flows.index(settings.profile) if settings.profile else 0
        times = times[:1]
        levels = levels[[index]]
        segments = results.layer("reaches")[index :: max(len(ways.flows), 1)]
    elif not duration:
        times, levels = times[:1], Timeline(times, levels).mean()[None]
        problems.note("The aquifer is steady, so it takes the mean levels of the run.", **where)
    else:
        if inputs.start and results.summary["start"]:
            times = times + (datetime.fromisoformat(results.summary["start"]) - inputs.start).total_seconds()
        if times[0] > SAME_TIME or times[-1] < duration - SAME_TIME:
            message = (
                f"Its levels cover {clock(times[0])} to {clock(times[-1])}, "
                f"but the run lasts from 0 to {clock(duration)}."
            )
            problems.error(message, "Run the river for longer, or change [time].", **where)
    names = list(segments["name"].unique())
    for name in set(settings.resistances) - set(names):
        problems.error(
            f"[rivers] resistances names '{name}', which is no reach.", suggest(name, names), **where
        )
    resistances = {name: settings.resistances.get(name, settings.resistance or 0.0) for name in names}
    if min(resistances.values()) <= 0:
        problems.error(
            "[rivers] needs a resistance for every reach.",
            "Give the bed's thickness over its conductivity.",
            **where,
        )
        return []
    check_resistance(min(resistances.values()), problems, **where)
    segments = segments.to_crs(inputs.crs) if inputs.crs and segments.crs else segments
    return [
        RiverSegment(
            name=row.name,
            shape=row.geometry,
            width=row.width,
            resistance=resistances[row.name],
            bed=row.bed,
            levels=Timeline(times, levels[:, index]),
        )
        for index, row in enumerate(segments.itertuples())
        if row.width > 0
    ]
