"""The tables of a groundwater model."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import model_validator

from gistools.schema.settings import Duration, Initial, Table, Time, setting
from gistools.schema.studies import StudySettings


class GroundwaterTime(Time):
    """The period to simulate. Durations are seconds, or text such as "10min"."""

    duration: Duration = setting(0.0, "Length of the run; with none, the model is steady", "s", "24h", ge=0)

    @model_validator(mode="after")
    def _steady(self) -> Self:
        if not self.duration and (self.output or self.step):
            raise ValueError("output and step need a duration")
        return self


class GroundwaterGrid(Table):
    """How polygons become a mesh. It is finer by itself at piles, corners and wells."""

    spacing: float | None = setting(
        None, "Typical edge of the larger triangles; default: for about 10,000 of them", "m", 1, gt=0
    )
    snap: float | None = setting(
        None,
        "Line ends this near to a cutoff or the outline are joined to it; default: "
        "1 % of the cutoff's length",
        "m",
        0.05,
        ge=0,
    )


class GroundwaterInitial(Initial):
    """The heads at the start. Default: the steady state with no wells."""

    level: float | None = setting(None, "This head everywhere", "m", 1.0)
    depth: float | None = setting(None, "Aquifer only: this far above the bottom", "m", 10.0, ge=0)


class GroundwaterSolver(Table):
    """Numerical choices. Each has a default that works."""

    scheme: Literal["finite_volume", "dsc"] = setting(
        "finite_volume", "dsc is for steady flow in uniform, saturated ground with four sides"
    )
    nodes: Literal[8, 12] = setting(12, "That map the four sides in dsc")


class SectionSolver(GroundwaterSolver):
    """Numerical choices. Each has a default that works."""

    free_surface: bool = setting(False, "Find the water table; a seepage_face does so too")


class AquiferSolver(GroundwaterSolver):
    """Numerical choices. Each has a default that works."""

    confined: bool = setting(False, "Keep the whole thickness even where the head is under the top")


class GroundwaterMaps(Table):
    """What the maps show."""

    interval: float | None = setting(None, "Between head contours; default: a round one", "m", 0.5, gt=0)
    cell_size: float | None = setting(None, "Of the rasters", "m", 2, gt=0)


class Rivers(Table):
    """Rivers and canals from the results of a 1D model."""

    results: str | None = setting(None, "Its results folder", example="../river/results")
    resistance: float | None = setting(
        None, "Thickness of their beds over its conductivity", "s", 86400, gt=0
    )
    resistances: dict[str, float] = setting(
        {}, "The same for single reaches, by name", "s", {"canal": 864000}
    )
    profile: str | None = setting(None, "The steady flow to take, where there are several", example="mean")


class _SharedSettings(StudySettings):
    """The tables that the three groundwater kinds share."""

    time: GroundwaterTime = GroundwaterTime()
    grid: GroundwaterGrid = GroundwaterGrid()
    initial: GroundwaterInitial = GroundwaterInitial()
    maps: GroundwaterMaps = GroundwaterMaps()


class SectionSettings(_SharedSettings):
    """The tables of a model of the kind `seepage` or `well`."""

    solver: SectionSolver = SectionSolver()


class AquiferSettings(_SharedSettings):
    """The tables of a model of the kind `aquifer`."""

    solver: AquiferSolver = AquiferSolver()
    rivers: Rivers = Rivers()


GroundwaterSettings = SectionSettings | AquiferSettings
