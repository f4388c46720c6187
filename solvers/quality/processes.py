"""How fast each process runs, in mg/L a day, as in QUAL2K (Chapra and others, 2008).

    rate = k θ^(T − 20) · concentration · limits

A limit is a share: c/(c + half-saturation) for a nutrient or for light, and by default 1 − exp(−K · oxygen)
for an oxidation. No rate is negative, and each stops as what it uses runs out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.compiled import Record, inner, kernel
from solvers.quality import gases, heat
from solvers.quality.reactions import (
    CARBON_SHARE,
    DECAY,
    DRY_PER_CHLOROPHYLL,
    INTO_PORES,
    NITROGEN_SHARE,
    OXYGEN_PER_CARBON,
    PHOSPHORUS_SHARE,
    Process,
    Slot,
    Tables,
)
from solvers.quality.sediment import diagenesis

NAMED = len(Process)
PLENTY = 1e9  # stands for what is not simulated, and so limits nothing
LAST = 0.02  # mg/L or °C over which a process that would go on regardless is brought to a stop
PHOTOSYNTHETIC = 0.47  # share of the sunlight
EXPONENTIAL, HALF_SATURATION = 0, 1


class Environment(NamedTuple):
    """The conditions in a cell that many processes depend on."""

    depth: float
    warmer: float  # than 20 °C
    sun: float
    aerobic: float  # the share of oxidation that the oxygen allows
    ammonium: float  # as NH₄⁺
    carbon: float  # that plants can use


@inner
def _get(tables: Tables, state: np.ndarray, slot: int, otherwise: float) -> float:
    index = tables.slots[slot]
    return max(state[index], 0.0) if index >= 0 else otherwise


@inner
def _warmed(rate: float, theta: float, warmer: float) -> float:
    return rate * np.exp(theta * warmer) if rate and warmer else rate


@inner
def _fade_out(amount: float) -> float:
    """Give a share that is 1 while there is plenty, and falls to 0 as an amount runs out."""
    return -np.expm1(-amount / LAST) if amount < 40 * LAST else 1.0


@inner
def _monod(amount: float, half: float) -> float:
    return amount / (amount + half + 1e-12)


@inner
def _aerobic(tables: Tables, zone: Record, oxygen: float) -> float:
    if oxygen == PLENTY:
        return 1.0
    if tables.options[0].inhibition == EXPONENTIAL:
        return -np.expm1(-zone.oxygen_constant * oxygen)
    return (
        _monod(oxygen, zone.oxygen_constant)
        if tables.options[0].inhibition == HALF_SATURATION
        else _fade_out(oxygen)
    )


@inner
def _oxidations(
    tables: Tables,
    zone: Record,
    warmer: float,
    aerobic: float,
    water: tuple[float, float, float],
    alkalinity: float,
) -> tuple[float, float, float]:
    """Give the rates of the oxidation of CBOD, of nitrification and of denitrification."""
    cbod, ammonium, nitrate = water
    fuel = _monod(cbod, 0.1) if tables.slots[Slot.CBOD.value] >= 0 else 1.0
    return (
        aerobic * _warmed(zone.cbod_oxidation, zone.cbod_oxidation_theta, warmer) * cbod,
        aerobic
        * _warmed(zone.nitrification, zone.nitrification_theta, warmer)
        * ammonium
        * _fade_out(alkalinity),
        (1 - aerobic) * _warmed(zone.denitrification, zone.denitrification_theta, warmer) * nitrate * fuel,
    )


@inner
def _decomposition(
    tables: Tables, zone: Record, state: np.ndarray, now: Environment, rates: np.ndarray
) -> None:
    warmer, slow = now.warmer, _get(tables, state, Slot.SLOW_CBOD.value, 0.0)
    water = (
        _get(tables, state, Slot.CBOD.value, 0.0),
        now.ammonium,
        _get(tables, state, Slot.NITRATE.value, 0.0),
    )
    (
        rates[Process.OXIDATION.value],
        rates[Process.NITRIFICATION.value],
        rates[Process.DENITRIFICATION.value],
    ) = _oxidations(
        tables, zone, warmer, now.aerobic, water, _get(tables, state, Slot.ALKALINITY.value, PLENTY)
    )
    if slow:
        rates[Process.SLOW_HYDROLYSIS.value] = slow * _warmed(
            zone.slow_cbod_hydrolysis, zone.slow_cbod_hydrolysis_theta, warmer
        )
        rates[Process.SLOW_OXIDATION.value] = (
            slow * now.aerobic * _warmed(zone.slow_cbod_oxidation, zone.slow_cbod_oxidation_theta, warmer)
        )
    for process, slot, rate, theta in (
        (
            Process.NITROGEN_HYDROLYSIS.value,
            Slot.ORGANIC_NITROGEN.value,
            zone.organic_nitrogen_hydrolysis,
            zone.organic_nitrogen_hydrolysis_theta,
        ),
        (
            Process.PHOSPHORUS_HYDROLYSIS.value,
            Slot.ORGANIC_PHOSPHORUS.value,
            zone.organic_phosphorus_hydrolysis,
            zone.organic_phosphorus_hydrolysis_theta,
        ),
        (
            Process.DISSOLUTION.value,
            Slot.DETRITUS.value,
            zone.detritus_dissolution,
            zone.detritus_dissolution_theta,
        ),
        (Process.PATHOGEN_LOSS.value, Slot.PATHOGENS.value, zone.pathogen_decay, zone.pathogen_decay_theta),
    ):
        rates[process] = _warmed(rate * _get(tables, state, slot, 0.0), theta, warmer)


@inner
def _bed(tables: Tables, zone: Record, state: np.ndarray, now: Environment, rates: np.ndarray) -> None:
    """Settling, and what the sediment takes and gives."""
    share, warmer = zone.sediment_cover / now.depth, now.warmer
    for process, slot, velocity in (
        (Process.SOLIDS_SETTLING.value, Slot.INORGANIC_SOLIDS.value, zone.inorganic_solids_settling),
        (Process.DETRITUS_SETTLING.value, Slot.DETRITUS.value, zone.detritus_settling),
        (Process.SLOW_SETTLING.value, Slot.SLOW_CBOD.value, zone.cbod_settling),
        (Process.CBOD_DOWN.value, Slot.CBOD.value, zone.cbod_settling),
        (Process.NITROGEN_SETTLING.value, Slot.ORGANIC_NITROGEN.value, zone.organic_nitrogen_settling),
        (Process.PHOSPHORUS_SETTLING.value, Slot.ORGANIC_PHOSPHORUS.value, zone.organic_phosphorus_settling),
        (Process.PHOSPHATE_DOWN.value, Slot.INORGANIC_PHOSPHORUS.value, zone.inorganic_phosphorus_settling),
        (Process.PLANKTON_SETTLING.value, Slot.PHYTOPLANKTON.value, zone.phytoplankton_settling),
        (Process.PATHOGEN_LOSS.value, Slot.PATHOGENS.value, zone.pathogen_settling),
        (
            Process.NITRATE_DOWN.value,
            Slot.NITRATE.value,
            _warmed(zone.sediment_denitrification, zone.sediment_denitrification_theta, warmer),
        ),
    ):
        rates[process] += share * velocity * _get(tables, state, slot, 0.0)
    oxygen = _get(tables, state, Slot.OXYGEN.value, 9.0)
    rates[Process.BED_DEMAND.value] = (
        share
        * _warmed(zone.sediment_oxygen_demand, zone.sediment_oxygen_demand_theta, warmer)
        * _fade_out(oxygen)
    )
    rates[Process.CBOD_UP.value] = share * zone.sediment_cbod_flux
    rates[Process.AMMONIUM_UP.value] = share * zone.sediment_ammonium_flux
    rates[Process.PHOSPHATE_UP.value] = share * zone.sediment_phosphorus_flux
    if not tables.options[0].diagenesis or share == 0:
        return
    plankton = DRY_PER_CHLOROPHYLL * rates[Process.PLANKTON_SETTLING.value]
    carbon = OXYGEN_PER_CARBON * CARBON_SHARE * (plankton + rates[Process.DETRITUS_SETTLING.value])
    carbon += rates[Process.SLOW_SETTLING.value] + rates[Process.CBOD_DOWN.value]
    nitrogen = NITROGEN_SHARE * plankton + rates[Process.NITROGEN_SETTLING.value]
    phosphorus = (
        PHOSPHORUS_SHARE * plankton
        + rates[Process.PHOSPHORUS_SETTLING.value]
        + rates[Process.PHOSPHATE_DOWN.value]
    )
    if carbon + nitrogen == 0:
        return
    cbod, nitrate = _get(tables, state, Slot.CBOD.value, 0.0), _get(tables, state, Slot.NITRATE.value, 0.0)
    phosphate = _get(tables, state, Slot.INORGANIC_PHOSPHORUS.value, 0.0)
    bed = diagenesis(
        (carbon / share, nitrogen / share, phosphorus / share),
        (oxygen, cbod, now.ammonium, nitrate, phosphate),
        warmer,
        now.depth,
    )
    held = 1 - _monod(oxygen, zone.sediment_phosphorus_oxygen)
    rates[Process.BED_DEMAND.value] += share * bed.demand * _fade_out(oxygen)
    rates[Process.BED_CARBON.value] = share * bed.carbon_demand
    for down, up, taken, given in (
        (Process.CBOD_DOWN.value, Process.CBOD_UP.value, cbod, bed.methane),
        (Process.AMMONIUM_DOWN.value, Process.AMMONIUM_UP.value, now.ammonium, bed.ammonium),
        (Process.NITRATE_DOWN.value, Process.NITRATE_UP.value, nitrate, bed.nitrate),
        (Process.PHOSPHATE_DOWN.value, Process.PHOSPHATE_UP.value, held * phosphate, held * bed.phosphorus),
    ):
        rates[down if bed.exchange * taken > given else up] += share * abs(bed.exchange * taken - given)


@inner
def _preference(tables: Tables, ammonium: float, nitrate: float, half: float) -> float:
    """The share of a plant's nitrogen that is ammonium, after Thomann and Fitzpatrick (1982)."""
    if tables.slots[Slot.NITRATE.value] < 0:
        return 1.0
    return (
        ammonium
        / (half + nitrate + 1e-12)
        * (nitrate / (half + ammonium + 1e-12) + half / (ammonium + nitrate + 1e-12))
    )


@inner
def _in_light(tables: Tables, zone: Record, state: np.ndarray, now: Environment, rates: np.ndarray) -> None:
    """Set the rates that need light: of phytoplankton, bottom algae and the death of pathogens."""
    plankton, warmer = _get(tables, state, Slot.PHYTOPLANKTON.value, 0.0), now.warmer
    extinction = zone.light_extinction + 0.0088 * plankton + 0.054 * np.cbrt(plankton) ** 2 + 1e-9
    extinction += 0.052 * _get(tables, state, Slot.INORGANIC_SOLIDS.value, 0.0) + 0.174 * _get(
        tables, state, Slot.DETRITUS.value, 0.0
    )
    optical, light = extinction * now.depth, PHOTOSYNTHETIC * now.sun
    reaching = np.exp(-optical)
    sunburn = zone.pathogen_light * now.sun / (24 * heat.LANGLEY_PER_DAY) * (1 - reaching) / optical
    rates[Process.PATHOGEN_LOSS.value] += sunburn * _get(tables, state, Slot.PATHOGENS.value, 0.0)

    nitrate = _get(tables, state, Slot.NITRATE.value, 0.0)
    phosphate = _get(tables, state, Slot.INORGANIC_PHOSPHORUS.value, PLENTY)
    nitrogen = (
        now.ammonium + nitrate
        if max(tables.slots[Slot.AMMONIUM.value], tables.slots[Slot.NITRATE.value]) >= 0
        else PLENTY
    )
    carbon = _monod(now.carbon, zone.carbon_limit)
    if plankton:
        food = min(
            _monod(nitrogen, zone.phytoplankton_nitrogen),
            _monod(phosphate, zone.phytoplankton_phosphorus),
            carbon,
        )
        lit = (
            np.log(
                (zone.phytoplankton_light + light + 1e-12)
                / (zone.phytoplankton_light + light * reaching + 1e-12)
            )
            / optical
        )
        growth = (
            food
            * lit
            * plankton
            * _warmed(zone.phytoplankton_growth, zone.phytoplankton_growth_theta, warmer)
        )
        share = _preference(tables, now.ammonium, nitrate, zone.phytoplankton_ammonium_preference)
        rates[Process.PLANKTON_ON_AMMONIUM.value] = share * growth
        rates[Process.PLANKTON_ON_NITRATE.value] = (1 - share) * growth
        breathing = _warmed(zone.phytoplankton_respiration, zone.phytoplankton_respiration_theta, warmer)
        rates[Process.PLANKTON_RESPIRATION.value] = now.aerobic * breathing * plankton
        rates[Process.PLANKTON_DEATH.value] = plankton * _warmed(
            zone.phytoplankton_death, zone.phytoplankton_death_theta, warmer
        )
    if tables.slots[Slot.BOTTOM_ALGAE.value] >= 0:
        _bottom_algae(tables, zone, state, now, rates, (nitrogen, phosphate, carbon), light * reaching)


@inner
def _bottom_algae(
    tables: Tables,
    zone: Record,
    state: np.ndarray,
    now: Environment,
    rates: np.ndarray,
    food: tuple[float, float, float],
    light: float,
) -> None:
    """Set the rates of bottom algae, which grow on the nutrients in their cells (Droop, 1973)."""
    algae, warmer = _get(tables, state, Slot.BOTTOM_ALGAE.value, 0.0), now.warmer
    nitrogen = _get(tables, state, Slot.ALGAL_NITROGEN.value, 0.0)
    phosphorus = _get(tables, state, Slot.ALGAL_PHOSPHORUS.value, 0.0)
    nitrogen_quota, phosphorus_quota = 1000 * nitrogen / (algae + 1e-30), 1000 * phosphorus / (algae + 1e-30)
    spare_nitrogen = max(nitrogen_quota - zone.bottom_algae_nitrogen_quota, 0.0)
    spare_phosphorus = max(phosphorus_quota - zone.bottom_algae_phosphorus_quota, 0.0)
    fed = min(
        spare_nitrogen / (nitrogen_quota + 1e-30), spare_phosphorus / (phosphorus_quota + 1e-30), food[2]
    )
    growth = (
        _warmed(zone.bottom_algae_growth, zone.bottom_algae_growth_theta, warmer)
        * zone.bottom_algae_cover
        / now.depth
    )
    growth *= fed * _monod(light, zone.bottom_algae_light)
    share = _preference(
        tables,
        now.ammonium,
        _get(tables, state, Slot.NITRATE.value, 0.0),
        zone.bottom_algae_ammonium_preference,
    )
    rates[Process.ALGAE_ON_AMMONIUM.value] = share * growth
    rates[Process.ALGAE_ON_NITRATE.value] = (1 - share) * growth
    rates[Process.ALGAE_RESPIRATION.value] = (
        now.aerobic
        * algae
        * _warmed(zone.bottom_algae_respiration, zone.bottom_algae_respiration_theta, warmer)
    )
    death = _warmed(zone.bottom_algae_death, zone.bottom_algae_death_theta, warmer)
    excretion = _warmed(zone.bottom_algae_excretion, zone.bottom_algae_excretion_theta, warmer)
    rates[Process.ALGAE_DEATH.value] = death * algae
    rates[Process.NITROGEN_OF_DEAD.value] = death * nitrogen
    rates[Process.PHOSPHORUS_OF_DEAD.value] = death * phosphorus
    rates[Process.NITROGEN_EXCRETION.value] = excretion * nitrogen
    rates[Process.PHOSPHORUS_EXCRETION.value] = excretion * phosphorus
    uptake = algae / 1000 * zone.bottom_algae_nitrogen_uptake * _monod(food[0], zone.bottom_algae_nitrogen)
    uptake *= 1 - _monod(spare_nitrogen, zone.bottom_algae_nitrogen_surplus)
    rates[Process.AMMONIUM_UPTAKE.value] = share * uptake
    rates[Process.NITRATE_UPTAKE.value] = (1 - share) * uptake
    uptake = (
        algae / 1000 * zone.bottom_algae_phosphorus_uptake * _monod(food[1], zone.bottom_algae_phosphorus)
    )
    rates[Process.PHOSPHATE_UPTAKE.value] = uptake * (
        1 - _monod(spare_phosphorus, zone.bottom_algae_phosphorus_surplus)
    )


@inner
def _heat(
    tables: Tables, zone: Record, state: np.ndarray, now: Environment, weather: np.ndarray, rates: np.ndarray
) -> None:
    temperature = now.warmer + 20
    warming = heat.surface_heat(temperature, now.sun, weather) * heat.WARMING / now.depth
    rates[Process.HEATING.value] = max(warming, 0.0)
    rates[Process.COOLING.value] = max(-warming, 0.0) * _fade_out(temperature)
    velocity = 2 * heat.BED_CONDUCTIVITY / zone.bed_thickness * heat.WARMING + zone.hyporheic_exchange
    rates[Process.BED_WARMING.value] = velocity * temperature / now.depth
    rates[Process.BED_COOLING.value] = (
        velocity * _get(tables, state, Slot.BED_HEAT.value, 0.0) / (heat.BED_CAPACITY * zone.bed_thickness)
    )


@inner
def _pores(tables: Tables, zone: Record, state: np.ndarray, now: Environment, rates: np.ndarray) -> None:
    """Set the rates in the hyporheic zone, which is one mixed store under each cell."""
    share = zone.bed_porosity * zone.bed_thickness / now.depth
    oxygen = (
        _get(tables, state, Slot.PORE_OXYGEN.value, 0.0) / share
        if tables.slots[Slot.OXYGEN.value] >= 0
        else PLENTY
    )
    aerobic, cbod = _aerobic(tables, zone, oxygen), _get(tables, state, Slot.PORE_CBOD.value, 0.0) / share
    water = (
        cbod,
        _get(tables, state, Slot.PORE_AMMONIUM.value, 0.0) / share,
        _get(tables, state, Slot.PORE_NITRATE.value, 0.0) / share,
    )
    oxidation, nitrification, denitrification = _oxidations(
        tables, zone, now.warmer, aerobic, water, _get(tables, state, Slot.ALKALINITY.value, PLENTY)
    )
    oxidation += (
        aerobic * cbod * _warmed(zone.hyporheic_oxidation, zone.hyporheic_oxidation_theta, now.warmer)
    )
    rates[Process.PORE_OXIDATION.value] = share * oxidation
    rates[Process.PORE_NITRIFICATION.value] = share * nitrification
    rates[Process.PORE_DENITRIFICATION.value] = share * denitrification


@inner
def temperature_of(tables: Tables, state: np.ndarray) -> float:
    """Give a state's temperature in °C, or the model's fixed one where it is not simulated."""
    return _get(tables, state, Slot.TEMPERATURE.value, tables.options[0].temperature)


@inner
def carbonate_of(tables: Tables, state: np.ndarray) -> tuple[gases.Carbonate, float]:
    """Give a state's carbonate constants, and its [H⁺] in moles per litre."""
    constants = gases.carbonate(
        temperature_of(tables, state), _get(tables, state, Slot.CONDUCTIVITY.value, 0.0)
    )
    carbon = _get(tables, state, Slot.INORGANIC_CARBON.value, 0.0)
    return constants, gases.hydrogen_ions(constants, _get(tables, state, Slot.ALKALINITY.value, 0.0), carbon)


@kernel
def process_rates(
    tables: Tables, place: Record, weather: np.ndarray, state: np.ndarray, rates: np.ndarray
) -> None:
    """Fill `rates` with how fast each process runs in one cell, in mg/L a day.

    `state` holds what is on the bed as spread through the depth.
    """
    for process in range(NAMED):
        rates[process] = 0.0
    zone, slots, temperature = tables.zones[place.zone], tables.slots, temperature_of(tables, state)
    reaeration = _warmed(place.reaeration, zone.reaeration_theta, temperature - 20)
    oxygen = _get(tables, state, Slot.OXYGEN.value, PLENTY)
    ammonium = _get(tables, state, Slot.AMMONIUM.value, 0.0)
    carbon = _get(tables, state, Slot.INORGANIC_CARBON.value, PLENTY)
    if slots[Slot.OXYGEN.value] >= 0:
        rates[Process.OXYGEN_IN.value] = reaeration * gases.oxygen_saturation(temperature, place.pressure)
        rates[Process.OXYGEN_OUT.value] = reaeration * oxygen
    if slots[Slot.INORGANIC_CARBON.value] >= 0:
        constants, hydrogen = carbonate_of(tables, state)
        (free, single, _), ions = gases.species(constants, hydrogen), gases.ionised(temperature, hydrogen)
        slower = (32 / 44) ** 0.25 * reaeration
        rates[Process.CARBON_IN.value] = (
            slower * gases.CARBON * constants.solubility * tables.options[0].carbon_dioxide * place.pressure
        )
        rates[Process.CARBON_OUT.value] = slower * free * carbon
        escape = gases.ammonia_escape(temperature, reaeration * place.depth, weather[heat.WIND])
        rates[Process.AMMONIA_OUT.value] = escape / place.depth * (1 - ions) * ammonium
        carbon, ammonium = (free + single) * carbon, ions * ammonium

    now = Environment(
        place.depth,
        temperature - 20,
        weather[heat.SUN] * (1 - zone.shade),
        _aerobic(tables, zone, oxygen),
        ammonium,
        carbon,
    )
    _decomposition(tables, zone, state, now, rates)
    _bed(tables, zone, state, now, rates)
    if max(slots[Slot.PHYTOPLANKTON.value], slots[Slot.BOTTOM_ALGAE.value], slots[Slot.PATHOGENS.value]) >= 0:
        _in_light(tables, zone, state, now, rates)
    if tables.options[0].heat:
        _heat(tables, zone, state, now, weather, rates)
    if zone.hyporheic_exchange:
        _pores(tables, zone, state, now, rates)
    for index, one in enumerate(tables.linear):
        store = place.depth if one.kind == INTO_PORES else zone.bed_porosity * zone.bed_thickness
        rates[NAMED + index] = max(state[one.slot], 0.0) * (
            one.rate if one.kind == DECAY else zone.hyporheic_exchange / store
        )
