"""The tables of the 1D kinds."""

from __future__ import annotations

from typing import Literal

from gistools.schema.quality_settings import ChannelQuality
from gistools.schema.settings import Initial, Table, Time, setting
from gistools.schema.studies import StudySettings


class Grid(Table):
    """How lines become a computational network."""

    spacing: float | None = setting(
        None, "Largest distance between points; default: from the network's size and slope", "m", 50, gt=0
    )
    interpolate: bool = setting(True, "false: compute at the sections only, as HEC-RAS does")
    snap: float = setting(1.0, "Line ends closer than this are joined", "m", ge=0)
    section_spacing: float | None = setting(
        None, "Distance between generated sections; default: from the terrain's cell size", "m", 50, gt=0
    )
    section_width: float | None = setting(
        None, "Greatest length of a generated section; default: across the valley floor", "m", 400, gt=0
    )


class Solver(Table):
    """Numerical choices. Each has a default that works."""

    scheme: Literal["staggered", "box"] = setting(
        "staggered", "Unsteady scheme; box (Preissmann) needs wet, subcritical flow"
    )
    theta: float = setting(0.55, "Weight of the new time level", ge=0.5, le=1)
    regime: Literal["mixed", "subcritical"] = setting(
        "mixed",
        "Steady flow: subcritical holds the depth at critical or more, which is safe for flood levels",
    )
    junctions: Literal["level", "energy"] = setting(
        "level", "Steady flow: with energy, reaches and inflows join with no loss of their own, as in HEC-RAS"
    )
    threads: int | None = setting(None, "Most cores to use; the 1D solvers need one", example=2, ge=1)


class HarmonicSettings(StudySettings):
    grid: Grid = Grid()
    solver: Solver = Solver()


class SteadySettings(StudySettings):
    grid: Grid = Grid()
    solver: Solver = Solver()
    quality: ChannelQuality = ChannelQuality()


class UnsteadySettings(SteadySettings):
    time: Time
    initial: Initial = Initial()
