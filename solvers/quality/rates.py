"""The constituents and their rates, as data. The formulation is QUAL2K's (Chapra and others, 2008)."""

from __future__ import annotations

from typing import NamedTuple

CARRIED = (
    "temperature", "conductivity", "inorganic_solids", "oxygen", "slow_cbod", "cbod", "organic_nitrogen",
    "ammonium", "nitrate", "organic_phosphorus", "inorganic_phosphorus", "phytoplankton", "detritus",
    "pathogens", "alkalinity", "inorganic_carbon",
)  # fmt: skip
PARTICLES = (
    "temperature",
    "inorganic_solids",
    "phytoplankton",
    "detritus",
    "pathogens",
)  # stay out of the pores
KNOWN = (*CARRIED, "bottom_algae", "ph")
REAERATION = (
    "auto", "owens-gibbs", "oconnor-dobbins", "churchill", "tsivoglou-neal", "thackston-dawson",
    "usgs-pool-riffle", "usgs-channel-control",
)  # fmt: skip
INHIBITION = ("exponential", "half-saturation", "none")


class Rate(NamedTuple):
    """One rate that a user may set, with its default at 20 °C and its help text."""

    name: str
    default: float
    unit: str
    help: str
    needs: str  # the constituents of which one must be there for it to matter; empty for any
    theta: float = 1.0  # its factor for each °C above 20
    most: float = float("inf")


_PLANTS = "phytoplankton bottom_algae"
_LIGHT = f"{_PLANTS} pathogens"
RATES = (
    Rate("slow_cbod_hydrolysis", 0.1, "1/day", "Slow CBOD into fast", "slow_cbod", 1.047),
    Rate("slow_cbod_oxidation", 0.05, "1/day", "Oxidation of slow CBOD", "slow_cbod", 1.047),
    Rate("cbod_oxidation", 0.3, "1/day", "Oxidation of fast CBOD", "cbod", 1.047),
    Rate("cbod_settling", 0.0, "m/day", "Settling of fast and slow CBOD", "cbod slow_cbod"),
    Rate(
        "organic_nitrogen_hydrolysis",
        0.2,
        "1/day",
        "Organic nitrogen into ammonium",
        "organic_nitrogen",
        1.07,
    ),
    Rate("organic_nitrogen_settling", 0.0, "m/day", "Settling of organic nitrogen", "organic_nitrogen"),
    Rate("nitrification", 0.5, "1/day", "Ammonium into nitrate", "ammonium", 1.07),
    Rate("denitrification", 0.0, "1/day", "Loss of nitrate where oxygen is low", "nitrate", 1.07),
    Rate("sediment_denitrification", 0.0, "m/day", "Loss of nitrate into the bed", "nitrate", 1.07),
    Rate(
        "organic_phosphorus_hydrolysis",
        0.2,
        "1/day",
        "Organic phosphorus into inorganic",
        "organic_phosphorus",
        1.07,
    ),
    Rate("organic_phosphorus_settling", 0.0, "m/day", "Settling of organic phosphorus", "organic_phosphorus"),
    Rate(
        "inorganic_phosphorus_settling", 0.0, "m/day", "Settling of sorbed phosphorus", "inorganic_phosphorus"
    ),
    Rate("inorganic_solids_settling", 0.0, "m/day", "Settling of inorganic solids", "inorganic_solids"),
    Rate(
        "detritus_dissolution",
        0.2,
        "1/day",
        "Detritus into slow CBOD, or fast if there is no slow",
        "detritus",
        1.07,
    ),
    Rate("detritus_settling", 0.0, "m/day", "Settling of detritus", "detritus"),
    Rate("pathogen_decay", 0.8, "1/day", "Death of pathogens in the dark", "pathogens", 1.07),
    Rate(
        "pathogen_light", 1.0, "1/day per ly/h", "Further death by sunlight; 1 ly/h is 11.6 W/m²", "pathogens"
    ),
    Rate("pathogen_settling", 0.0, "m/day", "Settling of pathogens", "pathogens"),
    Rate(
        "oxygen_constant",
        0.6,
        "mg/L or L/mg",
        "Of the inhibition: its half-saturation, or its exponent",
        "oxygen",
    ),
    Rate("sediment_oxygen_demand", 0.0, "g/m²/day", "Oxygen taken by the bed", "oxygen", 1.065),
    Rate("sediment_cbod_flux", 0.0, "g/m²/day", "Fast CBOD given off by the bed", "cbod"),
    Rate("sediment_ammonium_flux", 0.0, "g/m²/day", "Ammonium given off by the bed", "ammonium"),
    Rate(
        "sediment_phosphorus_flux", 0.0, "g/m²/day", "Phosphorus given off by the bed", "inorganic_phosphorus"
    ),
    Rate(
        "sediment_phosphorus_oxygen",
        1.5,
        "mg/L",
        "Oxygen that halves the phosphorus from diagenesis",
        "inorganic_phosphorus",
    ),
    Rate(
        "sediment_cover",
        1.0,
        "",
        "Share of the bed that takes part in settling and sediment fluxes",
        "",
        most=1,
    ),
    Rate("hyporheic_exchange", 0.0, "m/day", "Water that passes through each m² of the bed and back", ""),
    Rate(
        "hyporheic_oxidation",
        0.0,
        "1/day",
        "Further oxidation of fast CBOD by biofilm in the bed",
        "cbod",
        1.047,
    ),
    Rate("bed_thickness", 0.1, "m", "Of the layer that exchanges water and heat", ""),
    Rate("bed_porosity", 0.4, "", "Of that layer", "", most=1),
    Rate(
        "weir_aeration",
        1.125,
        "",
        "Product of the factors for water quality and weir type; 0 is none",
        "oxygen inorganic_carbon",
    ),
    Rate("phytoplankton_growth", 2.5, "1/day", "Greatest growth", "phytoplankton", 1.07),
    Rate("phytoplankton_respiration", 0.1, "1/day", "Respiration", "phytoplankton", 1.07),
    Rate("phytoplankton_death", 0.05, "1/day", "Death and grazing", "phytoplankton", 1.07),
    Rate("phytoplankton_settling", 0.0, "m/day", "Settling of phytoplankton", "phytoplankton"),
    Rate("phytoplankton_light", 28.0, "W/m²", "Photosynthetic light that halves the growth", "phytoplankton"),
    Rate("phytoplankton_nitrogen", 0.015, "mg/L", "Nitrogen that halves the growth", "phytoplankton"),
    Rate("phytoplankton_phosphorus", 0.002, "mg/L", "Phosphorus that halves the growth", "phytoplankton"),
    Rate(
        "phytoplankton_ammonium_preference",
        0.025,
        "mg/L",
        "The lower, the more it prefers ammonium",
        "phytoplankton",
    ),
    Rate("bottom_algae_growth", 25.0, "g/m²/day", "Greatest growth, in dry weight", "bottom_algae", 1.07),
    Rate("bottom_algae_respiration", 0.2, "1/day", "Respiration", "bottom_algae", 1.07),
    Rate("bottom_algae_excretion", 0.1, "1/day", "Loss of the nutrients in the cells", "bottom_algae", 1.07),
    Rate("bottom_algae_death", 0.1, "1/day", "Death and sloughing", "bottom_algae", 1.07),
    Rate("bottom_algae_light", 24.0, "W/m²", "Photosynthetic light that halves the growth", "bottom_algae"),
    Rate("bottom_algae_nitrogen", 0.3, "mg/L", "Nitrogen that halves the uptake", "bottom_algae"),
    Rate("bottom_algae_phosphorus", 0.1, "mg/L", "Phosphorus that halves the uptake", "bottom_algae"),
    Rate(
        "bottom_algae_ammonium_preference",
        0.025,
        "mg/L",
        "The lower, the more they prefer ammonium",
        "bottom_algae",
    ),
    Rate("bottom_algae_nitrogen_quota", 7.2, "mg/g", "Least nitrogen in the cells", "bottom_algae"),
    Rate("bottom_algae_phosphorus_quota", 1.0, "mg/g", "Least phosphorus in the cells", "bottom_algae"),
    Rate("bottom_algae_nitrogen_uptake", 720.0, "mg/g/day", "Greatest uptake", "bottom_algae"),
    Rate("bottom_algae_phosphorus_uptake", 50.0, "mg/g/day", "Greatest uptake", "bottom_algae"),
    Rate(
        "bottom_algae_nitrogen_surplus",
        9.0,
        "mg/g",
        "Nitrogen above the quota that halves the uptake",
        "bottom_algae",
    ),
    Rate(
        "bottom_algae_phosphorus_surplus",
        1.3,
        "mg/g",
        "Phosphorus above the quota that halves the uptake",
        "bottom_algae",
    ),
    Rate("bottom_algae_cover", 1.0, "", "Share of the bed that they grow on", "bottom_algae", most=1),
    Rate(
        "carbon_limit",
        0.15,
        "mg/L",
        "Carbon in CO₂ and bicarbonate that halves the growth of plants",
        _PLANTS,
    ),
    Rate("light_extinction", 0.2, "1/m", "Of the water itself; solids and algae add theirs", _LIGHT),
    Rate(
        "shade",
        0.0,
        "",
        "Share of the sunlight that trees and banks keep off",
        f"temperature {_LIGHT}",
        most=1,
    ),
)
REAERATION_THETA = 1.024
