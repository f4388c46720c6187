"""The layers and tables of dam monitoring."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from typing import Annotated

from pydantic import BeforeValidator

from gistools.schema.roles import NAME, SERIES, STATIONS, observations_of
from gistools.schema.settings import Settings, Table, midnight, setting
from solvers.monitoring.model_names import ModelName

Moment = Annotated[datetime, BeforeValidator(midnight)]


_READINGS = observations_of(("head", "level"), required=False, default="head")
PIEZOMETER_ROLES = (
    replace(STATIONS, help="The piezometers, for the map", fields=(NAME,)),
    replace(SERIES, help="The reservoir's level and other causes, and any readings, by date", required=True),
    replace(_READINGS, help="The readings, if they are not columns of the series"),
)


class Calendar(Table):
    """Only for tables that count seconds in place of dates."""

    start: Moment | None = setting(None, "The date that they count from", example=datetime(2010, 1, 1))


class Monitoring(Table):
    """What the piezometers are predicted from, and how."""

    level: str | None = setting(
        None, "The series of the reservoir's level; default: the one that is named so", example="reservoir"
    )
    inputs: list[str] = setting([], "Further series that are causes", example=["rain", "tailwater"])
    readings: list[str] = setting(
        [], "Series that are piezometers; default: those named like a station", example=["P1", "P2"]
    )
    lowest_level: float | None = setting(None, "Under it, the reservoir does not reach the dam", "m", 196)
    changes: list[Moment] = setting(
        [], "Dates of works that changed the heads, such as cleaned drains", example=["2018-09-01"]
    )
    test_from: Moment | None = setting(
        None,
        "Readings from then on are judged, not learnt; default: the last fifth",
        example=datetime(2024, 1, 1),
    )
    models: list[ModelName] = setting([], "Those to try; default: all", example=["hst", "network_lm"])
    neurons: int = setting(3, "In a network's hidden layer", ge=1, le=20)
    confidence: float = setting(0.99, "Share of sound readings that the band should hold", ge=0.8, le=0.9999)
    seed: int = setting(0, "Of the networks and trees", ge=0, lt=2**31)
    saved: str | None = setting(
        None,
        "Results folder or models.json of an earlier run, to score with and fit nothing",
        example="fitted",
    )


class PiezometerSettings(Settings):
    """The tables of a model of the kind `piezometers`."""

    time: Calendar = Calendar()
    monitoring: Monitoring = Monitoring()
