"""The table [quality]."""

from __future__ import annotations

import datetime as dt
import difflib
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat, create_model, model_validator

from gistools.problems import suggest
from gistools.schema.quantities import find_quantity
from gistools.schema.settings import Table, setting
from solvers.quality.rates import INHIBITION, KNOWN, RATES, REAERATION, Rate

_TAKEN = (
    "name",
    "type",
    "value",
    "time",
    "station",
    "profile",
    "start",
    "end",
    "reach",
    "rotation",
    "geometry",
    "amplitude",
    "period",
    "phase",
    "length",
    "reaeration",
)
_SAME = {"bod5": "cbod", "fast_cbod": "cbod"}
# As a tracer of the user's own, one of these would silently not react.
_MEANT = {
    "do": "oxygen",
    "o2": "oxygen",
    "dissolved_oxygen": "oxygen",
    "bod": "cbod",
    "nh4": "ammonium",
    "nh3": "ammonium",
    "ammonia": "ammonium",
    "no3": "nitrate",
    "phosphate": "inorganic_phosphorus",
    "po4": "inorganic_phosphorus",
    "algae": "phytoplankton",
    "temp": "temperature",
}
_CARBONATE = ("alkalinity", "inorganic_carbon")


def constituent_names(given: Any) -> Any:
    """Check a list of constituents, spell them as fields and results do, and add any that they need."""
    given = given.split(",") if isinstance(given, str) else given
    if not isinstance(given, list | tuple) or not all(isinstance(name, str) for name in given):
        raise ValueError('give a list of names, such as ["oxygen", "cbod"]')
    names = [re.sub(r"[\s-]+", "_", name.strip().casefold()) for name in given if name.strip()]
    names = [_SAME.get(name, name) for name in names]
    for name in (name for name in names if name not in KNOWN):
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
            raise ValueError(f"'{name}' cannot name a constituent. Use letters, digits and _, such as e_coli")
        if (
            name in _TAKEN
            or name.startswith(("max_", "min_", "pore_", "algal_", "initial_"))
            or find_quantity(name)
        ):
            raise ValueError(f"'{name}' is the name of something else. Choose another")
        if meant := _MEANT.get(name) or next(iter(difflib.get_close_matches(name, KNOWN, 1, 0.82)), None):
            raise ValueError(
                f"there is no constituent '{name}'. Write '{meant}', or for a tracer of your own, "
                f"'{name}_tracer'"
            )
    if {"ph", "inorganic_carbon"} & set(names):
        names += ["ph", *_CARBONATE]
    return list(dict.fromkeys(names))


def inputs_of(constituents: Sequence[str]) -> list[str]:
    """The fields that tell what is in some water."""
    return [name for name in constituents if name != "bottom_algae"] + ["bod5"] * ("cbod" in constituents)


def results_of(constituents: Sequence[str]) -> list[str]:
    """The constituents, and what is worked out from them."""
    parts = {
        "nitrogen": {"ammonium", "nitrate", "phytoplankton"},
        "phosphorus": {"inorganic_phosphorus", "phytoplankton"},
    }
    totals = [
        f"total_{name}"
        for name, others in parts.items()
        if f"organic_{name}" in constituents and others & set(constituents)
    ]
    return [*constituents, *["bod5"] * ("cbod" in constituents), *totals]


def rates_of(constituents: Sequence[str]) -> list[Rate]:
    """The rates that bear on these constituents."""
    return [
        rate
        for rate in RATES
        if constituents and (not rate.needs or set(rate.needs.split()) & set(constituents))
    ]


def _spelt(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    word = re.sub(r"[\W_]+", "-", re.sub("['’]", "", value.casefold())).strip("-")
    try:
        return float(value)
    except ValueError:
        return {"internal": "auto", "covar": "auto"}.get(word, word)


def _reaeration(value: Any) -> Any:
    value = _spelt(value)
    if isinstance(value, str) and value not in REAERATION:
        raise ValueError(f"there is no formula '{value}'. {suggest(value, REAERATION).rstrip('.')}")
    return value


def rate_limits(rate: Rate) -> dict[str, float]:
    """The least and greatest value of a rate, as pydantic's `ge` and `le`."""
    return {"ge": 1e-3 if rate.name.startswith("bed_") else 0} | (
        {"le": rate.most} if rate.most < float("inf") else {}
    )


class _Processes(Table):
    reaeration: Annotated[NonNegativeFloat | str, BeforeValidator(_reaeration)] = setting(
        "auto", f"A rate, or a formula: {', '.join(REAERATION)}", "1/day"
    )
    wind_reaeration: bool = setting(False, "Add the wind's share to the formula")
    oxygen_inhibition: Annotated[Literal[INHIBITION], BeforeValidator(_spelt)] = setting(  # type: ignore[valid-type]
        "exponential", "How low oxygen slows oxidation; with none, it stops only when none is left"
    )
    diagenesis: bool = setting(False, "Work out further sediment fluxes from what settles")


_FIELDS: dict[str, Any] = {
    rate.name: (float, setting(rate.default, rate.help, rate.unit, **rate_limits(rate))) for rate in RATES
}
Rates: Any = create_model(
    "Rates",
    __base__=_Processes,
    __doc__="At 20 °C. A reach or a zone overrides a rate with a field of the same name.",
    **_FIELDS,
)


class Weather(Table):
    """For sunlight and heat. All but the first three may also name a series."""

    date: dt.date | None = setting(
        None,
        "Gives a steady model a daily cycle; default for others: [time] start",
        example=dt.date(2026, 7, 1),
    )
    utc_offset: float | None = setting(
        None, "Of the model's clock; default: from the longitude", "h", 1, ge=-12, le=14
    )
    latitude: float | None = setting(None, "Default: that of the layers", "°", 52, ge=-90, le=90)
    air_temperature: float | str | None = setting(
        None, "With it, the water's temperature follows the weather", "°C", 18
    )
    dew_point: float | str | None = setting(None, "Needed with air_temperature", "°C", 10)
    wind_speed: float | str = setting(2.0, "At a height of 10 m", "m/s")
    cloud: float | str = setting(0.0, "Share of the sky, from 0 to 1")
    sunshine: float | str | None = setting(
        None, "Measured on level ground; default: from the sun's height and the cloud", "W/m²", "sun"
    )
    turbidity: float | str = setting(2.0, "Of the air, from 2 for clear to 5 for smog")


class Quality(Table):
    """What the water carries."""

    constituents: Annotated[list[str], BeforeValidator(constituent_names)] = setting(
        [], f"Any of {', '.join(KNOWN)}; another name is a tracer of your own", example=["oxygen", "cbod"]
    )
    temperature: float = setting(20.0, "Of the water, where it is not simulated", "°C", ge=0, le=45)
    dispersion: float | None = setting(None, "Along the flow; default: estimated from it", "m²/s", 5.0, ge=0)
    initial: dict[str, NonNegativeFloat] = setting(
        {}, "Concentration at the start, by name", "mg/L", {"cbod": 2}
    )
    decay: dict[str, NonNegativeFloat] = setting(
        {}, "First-order rate of each of your tracers, at any temperature", "1/day", {"tracer": 0.5}
    )
    limits: dict[str, PositiveFloat] = setting(
        {}, "The most allowed, by name; for oxygen and ph_min, the least", "mg/L", {"oxygen": 5}
    )
    theta: dict[str, PositiveFloat] = setting(
        {}, "Factor of a rate for each °C, by its name", "", {"nitrification": 1.08}
    )
    bod_ratio: float = setting(1.46, "Ultimate CBOD over BOD₅", ge=1, le=10)
    altitude: float | None = setting(
        None, "For the saturation of oxygen; default: the water's level", "m", 0, ge=-500, le=6000
    )
    carbon_dioxide: float = setting(420.0, "In the air", "ppm", gt=100, lt=1e5)
    rates: Rates = Rates()
    weather: Weather = Weather()

    @model_validator(mode="after")
    def _named(self) -> Self:
        names = self.constituents
        for table, known in {
            "initial": [*inputs_of(names), *names],
            "decay": [name for name in names if name not in KNOWN],
            "limits": results_of(names) + ["ph_min"] * ("ph" in names),
            "theta": ["reaeration", *(rate.name for rate in RATES if rate.theta != 1)],
        }.items():
            for name in (name for name in getattr(self, table) if name not in known):
                built_in = "Its rates are under [quality.rates]" if table == "decay" and name in KNOWN else ""
                cure = built_in or suggest(name, known).rstrip(".") or "Add it to the constituents"
                raise ValueError(f"{table} cannot name '{name}'. {cure}")
        if any(not 0.8 < theta < 1.3 for theta in self.theta.values()):
            raise ValueError("a theta is a factor near 1, such as 1.047")
        if names == ["bottom_algae"]:
            raise ValueError("bottom_algae need something in the water too, such as oxygen")
        return self


class ChannelQuality(Quality):
    """What the water carries."""

    stirred: bool = setting(False, "true: each segment is one stirred tank, as an element is in QUAL2K")
    shares: bool | None = setting(
        None, "Find each discharger's share, by a run for each; default: where that is quick"
    )
    cut: list[str] = setting(
        [],
        "Sources or boundaries: find by how much their loads must be cut to meet the limits",
        example=["works"],
    )


class FloodQuality(Quality):
    """What the water carries."""

    transverse_dispersion: float | None = setting(
        None, "Across the flow; default: the same as dispersion, or estimated if that is", "m²/s", 0.5, ge=0
    )
