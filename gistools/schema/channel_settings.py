"""The tables of the 1D kinds."""

from __future__ import annotations

from typing import Literal

from pydantic import model_validator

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
        None,
        "Distance between generated sections; default: the spacing, or from the terrain's cell size",
        "m",
        50,
        gt=0,
    )
    section_width: float | None = setting(
        None,
        "Greatest width of valley that a generated section takes in; default: from the flow",
        "m",
        400,
        gt=0,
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


class Flows(Table):
    """Inflows and outfalls for a whole network. The layers' own boundaries and sources stay."""

    discharge: float | str | None = setting(
        None, "At the main outlet, shared by drainage area: a number, or the name of a series", "m³/s", 600
    )
    exponent: float = setting(1.0, "Flow grows as drainage area to this power", gt=0, le=2)
    field: str | None = setting(
        None, "In place of discharge: the column of reaches that holds each one's own flow", example="Q100"
    )
    pattern: str | None = setting(None, "Name of a series that multiplies all these flows", example="storm")

    @property
    def given(self) -> bool:
        """Whether the table asks for any flow."""
        return self.discharge is not None or self.field is not None

    @model_validator(mode="after")
    def _one_source(self) -> Flows:
        if self.discharge is not None and self.field is not None:
            raise ValueError("give discharge or field, not both")
        if self.model_fields_set and not self.given:
            raise ValueError("give discharge, the flow at the main outlet, or field, a column of the reaches")
        if isinstance(self.discharge, float) and self.discharge <= 0:
            raise ValueError("discharge must be more than 0")
        return self


class Prepare(Table):
    """Fitting river lines and a DEM, as downloaded, to each other. [flows] turns it on, with its defaults."""

    enabled: bool | None = setting(
        None, "Clip, join, orient and condition; default: if there is [flows] or this table", example=True
    )
    min_area: float | None = setting(
        None, "With no reaches: trace streams from the terrain, from this drainage area on", "km²", 5, gt=0
    )
    manning: float | None = setting(
        None,
        "Manning's n for traced streams, and for reaches with no friction",
        "s/m^(1/3)",
        0.04,
        gt=0,
        le=1,
    )
    search: float | None = setting(
        None,
        "Farthest that a line is moved to the valley bottom; 0 is not at all; default: 200, or two cells",
        "m",
        100,
        ge=0,
    )
    embankments: Literal["breach", "keep"] = setting(
        "breach", "For an embankment across the river that has no structure; keep makes it a dam"
    )
    channel_width: float | None = setting(
        None, "Burn in a channel this wide at the main outlet, and smaller upstream", "m", 20, gt=0
    )
    channel_depth: float | None = setting(None, "Depth of that channel at the main outlet", "m", 1.5, gt=0)
    bankfull_discharge: float | None = setting(
        None, "The flow that fills that channel, in place of its width, its depth or both", "m³/s", 40, gt=0
    )


class HarmonicSettings(StudySettings):
    """The settings of a harmonic model."""

    grid: Grid = Grid()
    solver: Solver = Solver()


class SteadySettings(StudySettings):
    """The settings of a steady model."""

    grid: Grid = Grid()
    solver: Solver = Solver()
    flows: Flows = Flows()
    prepare: Prepare = Prepare()
    quality: ChannelQuality = ChannelQuality()

    @property
    def preparation(self) -> Prepare | None:
        """The table [prepare], if the network is to be prepared."""
        asked = self.flows.given or bool(self.prepare.model_fields_set) or "prepare" in self.model_fields_set
        return self.prepare if (asked if self.prepare.enabled is None else self.prepare.enabled) else None


class UnsteadySettings(SteadySettings):
    """The settings of an unsteady model."""

    time: Time
    initial: Initial = Initial()
