"""The kinetics and the weather of a model, from its settings."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime, time, timedelta

import numpy as np

from gistools.inputs.series import Series
from gistools.problems import Problems, listing
from gistools.reading.inputs import Inputs
from gistools.schema.quality_settings import Quality, Weather, rates_of
from solvers.quality import heat
from solvers.quality.problem import Chemistry
from solvers.quality.rates import KNOWN
from solvers.quality.reactions import Kinetics
from solvers.timeline import Timeline

SUN_STEP = 600.0  # s between the times at which the sun is worked out
_RANGES = {
    "air_temperature": (-50, 60),
    "dew_point": (-60, 40),
    "wind_speed": (0, 60),
    "cloud": (0, 1),
    "sunshine": (0, 1400),
    "turbidity": (0, 10),
}


def build_chemistry(
    quality: Quality,
    own: Callable[[str], np.ndarray],
    series: Series,
    inputs: Inputs,
    points: np.ndarray,
    problems: Problems,
) -> Chemistry:
    """Build the reactions and the weather from the settings under [quality].

    `own` gives each zone's value of a rate, or NaN where it has none.
    """
    names, given = quality.constituents, quality.rates
    rates = {
        rate.name: np.nan_to_num(own(rate.name), nan=getattr(given, rate.name)) for rate in rates_of(names)
    }
    if idle := sorted(
        given.model_fields_set
        - set(rates)
        - {"reaeration", "wind_reaeration", "oxygen_inhibition", "diagenesis"}
    ):
        problems.note(f"[quality.rates] {listing(idle)} act on nothing among the constituents.")
    if tracers := [name for name in names if name not in (*KNOWN, *quality.decay, "tracer")]:
        problems.note(
            f"{listing(tracers)} will be carried with no reaction.", "[quality] decay gives a tracer a rate."
        )
    heated = "temperature" in names and quality.weather.air_temperature is not None
    if "temperature" in names and not heated:
        problems.note("The temperature only mixes, as there is no [quality.weather] air_temperature.")
    reaeration = own("reaeration")
    kinetics = Kinetics(
        constituents=names,
        rates=rates,
        thetas=quality.theta,
        decay=quality.decay,
        temperature=quality.temperature,
        inhibition=given.oxygen_inhibition,
        diagenesis=given.diagenesis,
        heat=heated,
        carbon_dioxide=quality.carbon_dioxide * 1e-6,
        zones=len(reaeration),
    )
    formula = given.reaeration if isinstance(given.reaeration, str) else "auto"
    reaeration = (
        reaeration if isinstance(given.reaeration, str) else np.nan_to_num(reaeration, nan=given.reaeration)
    )
    weather = _weather(quality, heated, series, inputs, points, problems)
    return Chemistry(
        kinetics=kinetics,
        reaeration=reaeration,
        formula=formula,
        wind_reaeration=given.wind_reaeration,
        altitude=quality.altitude,
        weather=weather,
        bod_ratio=quality.bod_ratio,
    )


def _weather(
    quality: Quality, heated: bool, series: Series, inputs: Inputs, points: np.ndarray, problems: Problems
) -> Timeline:
    weather, duration = quality.weather, series.duration or 0.0
    times = (
        np.union1d(series.times, np.linspace(0, duration, int(duration / SUN_STEP) + 1))
        if duration
        else np.zeros(1)
    )
    found = {name: _column(weather, name, series, times, problems) for name in _RANGES}
    table = np.zeros((len(times), 5))
    table[:, heat.AIR], table[:, heat.DEW_POINT] = found["air_temperature"], found["dew_point"]
    table[:, heat.WIND], table[:, heat.CLOUD] = found["wind_speed"], found["cloud"]
    if heated and weather.dew_point is None:
        problems.error(
            "[quality.weather] air_temperature needs dew_point.",
            "Give it: evaporation is most of the cooling.",
        )
    lit = [name for name in ("phytoplankton", "bottom_algae") if name in quality.constituents] + [
        "temperature"
    ] * heated
    if not lit and "pathogens" not in quality.constituents:
        return Timeline(times, table)

    start = (
        inputs.start
        if weather.date is None or (inputs.start and not series.daily)
        else datetime.combine(weather.date, time())
    )
    longitude, latitude = inputs.position(points)
    latitude = latitude if weather.latitude is None else weather.latitude
    if start is None or not duration or np.isnan(latitude):
        cure = (
            "Set [quality.weather] latitude."
            if start and duration
            else "Set [quality.weather] date, such as 2026-07-01."
        )
        if lit:
            problems.error(f"The sunlight is not known, and {listing(lit)} cannot do without it.", cure)
        else:
            problems.note("The sunlight is not known, so pathogens die as they do in the dark.", cure)
        return Timeline(times, table)
    offset = (
        weather.utc_offset
        if weather.utc_offset is not None
        else float(np.nan_to_num(np.round(longitude / 15)))
    )
    days = (start - datetime(2000, 1, 1, 12)) / timedelta(days=1) + (times / 3600 - offset) / 24
    height, distance = heat.sun_height(days, latitude, 15 * offset if np.isnan(longitude) else longitude)
    sunshine = (
        heat.sunshine(height, distance, found["cloud"], found["turbidity"])
        if weather.sunshine is None
        else found["sunshine"]
    )
    table[:, heat.SUN] = sunshine * heat.absorbed(height, found["cloud"])
    return Timeline(times, table)


def _column(weather: Weather, name: str, series: Series, times: np.ndarray, problems: Problems) -> np.ndarray:
    label, given, (low, high) = f"[quality.weather] {name}", getattr(weather, name), _RANGES[name]
    values = None if given is None else series.setting(label, given)
    if values is None:
        return np.zeros(len(times))
    if values.min() < low or values.max() > high:
        wrong = values.min() if values.min() < low else values.max()
        problems.error(f"{label} must be from {low} to {high}, not {wrong:g}.")
    elif series.duration is None and np.ptp(values):
        problems.error(f"{label} cannot differ between steady flows.", "Give a number.")
    return np.interp(times, series.times, values.clip(low, high))
