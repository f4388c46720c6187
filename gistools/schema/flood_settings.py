"""The tables of a 2D model."""

from __future__ import annotations

from typing import Literal

from gistools.schema.quality_settings import FloodQuality
from gistools.schema.settings import Initial, Table, Time, setting
from gistools.schema.studies import StudySettings


class MeshGrid(Table):
    """How polygons become a mesh, and the mesh becomes rasters."""

    spacing: float | None = setting(
        None, "Typical edge of the triangles; default: for about 30,000 of them", "m", 10, gt=0
    )
    snap: float = setting(1.0, "Parts of a line that are closer than this are joined", "m", ge=0)


class FloodInitial(Initial):
    """The state at the start. Default: dry."""

    velocity_x: float = setting(0.0, "Velocity to the east", "m/s")
    velocity_y: float = setting(0.0, "Velocity to the north", "m/s")


class FloodSolver(Table):
    """Numerical choices. Each has a default that works."""

    scheme: Literal["finite_volume", "cbs"] = setting(
        "finite_volume", "cbs takes long steps in slow, deep water, and needs it to be wet everywhere"
    )
    stepping: Literal["hancock", "rk3"] = setting(
        "hancock", "Of the finite volumes; rk3 is of third order, and slower"
    )
    courant: float = setting(0.95, "Share of the longest stable step", gt=0, le=1)
    theta: float = setting(0.55, "Weight of the new time level in cbs", ge=0.5, le=1)
    threads: int | None = setting(None, "Most cores to use; default: all", example=2, ge=1)


class Forces(Table):
    """Wind, and the Earth's rotation."""

    wind_speed: float | str = setting(0.0, "At a height of 10 m: a number, or the name of a series", "m/s")
    wind_direction: float | str | None = setting(
        None, "Where it comes from, clockwise from north: a number or a series", "°", 270
    )
    coriolis: bool = setting(False, "Turn the flow by the Earth's rotation")
    latitude: float | None = setting(
        None, "For coriolis; default: that of the domain", "°", 52, ge=-90, le=90
    )


class Maps(Table):
    """What the rasters show."""

    threshold: float | None = setting(
        None,
        "Least depth that counts as flooded; default: 0.01, or less for a model of very shallow water",
        "m",
        0.1,
        gt=0,
    )
    cell_size: float | None = setting(
        None, "Of the rasters; default: the terrain's, or finer if the mesh is", "m", 2, gt=0
    )


class FloodSettings(StudySettings):
    """The settings of a flood model."""

    time: Time
    grid: MeshGrid = MeshGrid()
    initial: FloodInitial = FloodInitial()
    solver: FloodSolver = FloodSolver()
    forces: Forces = Forces()
    maps: Maps = Maps()
    quality: FloodQuality = FloodQuality()
