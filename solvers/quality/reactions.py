"""What each process makes and uses, and the kinetics of a choice of constituents.

What lies on or in the bed is stored for each m², and reacts as if it were spread through the depth. So one
table serves all. `nitrogen_lost` and `phosphorus_lost` count what leaves the constituents that are simulated.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np

from solvers.quality.rates import CARRIED, INHIBITION, PARTICLES, RATES, REAERATION_THETA

OXYGEN_PER_CARBON, OXYGEN_PER_NITROGEN, CBOD_PER_NITRATE = 32 / 12, 4.57, 2.86
# Redfield's algae, by dry weight. A µg/L of chlorophyll a is 0.1 mg/L of them.
CARBON_SHARE, NITROGEN_SHARE, PHOSPHORUS_SHARE, DRY_PER_CHLOROPHYLL = 0.4, 0.072, 0.01, 0.1
ON_NITRATE = 138 / 107  # growth on nitrate gives off more oxygen
LOST = ("nitrogen_lost", "phosphorus_lost")
ON_BED = ("bottom_algae", "algal_nitrogen", "algal_phosphorus", "bed_heat")
IN_PORES = ("oxygen", "cbod", "ammonium", "nitrate")  # that react there
_numbered: Any = partial(cast(Any, IntEnum), start=0)
Slot = _numbered(
    "Slot",
    [name.upper() for name in (*CARRIED, *ON_BED, *(f"pore_{name}" for name in IN_PORES))],
    module=__name__,
)

CONTENT = {
    "nitrogen": {
        "organic_nitrogen": 1,
        "ammonium": 1,
        "nitrate": 1,
        "algal_nitrogen": 1,
        "phytoplankton": NITROGEN_SHARE * DRY_PER_CHLOROPHYLL,
    },
    "phosphorus": {
        "organic_phosphorus": 1,
        "inorganic_phosphorus": 1,
        "algal_phosphorus": 1,
        "phytoplankton": PHOSPHORUS_SHARE * DRY_PER_CHLOROPHYLL,
    },
}
_N, _P = (CONTENT[element]["phytoplankton"] for element in CONTENT)
_ALKALINITY = {
    "ammonium": 50.04 / 14.007,
    "nitrate": -50.04 / 14.007,
    "inorganic_phosphorus": -1.6 * 50.04 / 30.974,
}


def _burning(oxygen: float, yielding: float = 1.0) -> dict[str, float]:
    """Organic carbon oxidised, or made if `oxygen` is negative."""
    return {"oxygen": -oxygen * yielding, "inorganic_carbon": oxygen / OXYGEN_PER_CARBON}


_ALGAE = OXYGEN_PER_CARBON * CARBON_SHARE
_PLANKTON = _ALGAE * DRY_PER_CHLOROPHYLL
_CHANGES: dict[str, dict[str, float]] = {
    "heating": {"temperature": 1},
    "cooling": {"temperature": -1},
    "bed_warming": {"temperature": -1, "bed_heat": 1},
    "bed_cooling": {"temperature": 1, "bed_heat": -1},
    "oxygen_in": {"oxygen": 1},
    "oxygen_out": {"oxygen": -1},
    "carbon_in": {"inorganic_carbon": 1},
    "carbon_out": {"inorganic_carbon": -1},
    "ammonia_out": {"ammonium": -1, "nitrogen_lost": 1, "alkalinity": 0},
    "slow_hydrolysis": {"slow_cbod": -1, "cbod": 1},
    "slow_oxidation": {"slow_cbod": -1, **_burning(1)},
    "oxidation": {"cbod": -1, **_burning(1)},
    "nitrogen_hydrolysis": {"organic_nitrogen": -1, "ammonium": 1},
    "nitrification": {"ammonium": -1, "nitrate": 1, "oxygen": -OXYGEN_PER_NITROGEN},
    "denitrification": {
        "nitrate": -1,
        "nitrogen_lost": 1,
        "cbod": -CBOD_PER_NITRATE,
        **_burning(CBOD_PER_NITRATE, 0),
    },
    "phosphorus_hydrolysis": {"organic_phosphorus": -1, "inorganic_phosphorus": 1},
    "dissolution": {"detritus": -1, "slow_cbod": _ALGAE},
    "pathogen_loss": {"pathogens": -1},
    "solids_settling": {"inorganic_solids": -1},
    "detritus_settling": {"detritus": -1},
    "slow_settling": {"slow_cbod": -1},
    "nitrogen_settling": {"organic_nitrogen": -1, "nitrogen_lost": 1},
    "phosphorus_settling": {"organic_phosphorus": -1, "phosphorus_lost": 1},
    "plankton_settling": {"phytoplankton": -1, "nitrogen_lost": _N, "phosphorus_lost": _P},
    "bed_demand": {"oxygen": -1},
    "bed_carbon": {"inorganic_carbon": 1 / OXYGEN_PER_CARBON},
    "cbod_down": {"cbod": -1},
    "cbod_up": {"cbod": 1},
    "ammonium_down": {"ammonium": -1, "nitrogen_lost": 1},
    "ammonium_up": {"ammonium": 1, "nitrogen_lost": -1},
    "nitrate_down": {"nitrate": -1, "nitrogen_lost": 1},
    "nitrate_up": {"nitrate": 1, "nitrogen_lost": -1},
    "phosphate_down": {"inorganic_phosphorus": -1, "phosphorus_lost": 1},
    "phosphate_up": {"inorganic_phosphorus": 1, "phosphorus_lost": -1},
    "plankton_on_ammonium": {
        "phytoplankton": 1,
        "ammonium": -_N,
        "inorganic_phosphorus": -_P,
        **_burning(-_PLANKTON),
    },
    "plankton_on_nitrate": {
        "phytoplankton": 1,
        "nitrate": -_N,
        "inorganic_phosphorus": -_P,
        **_burning(-_PLANKTON, ON_NITRATE),
    },
    "plankton_respiration": {
        "phytoplankton": -1,
        "ammonium": _N,
        "inorganic_phosphorus": _P,
        **_burning(_PLANKTON),
    },
    "plankton_death": {
        "phytoplankton": -1,
        "organic_nitrogen": _N,
        "organic_phosphorus": _P,
        "detritus": DRY_PER_CHLOROPHYLL,
    },
    "algae_on_ammonium": {"bottom_algae": 1, **_burning(-_ALGAE)},
    "algae_on_nitrate": {"bottom_algae": 1, **_burning(-_ALGAE, ON_NITRATE)},
    "algae_respiration": {"bottom_algae": -1, **_burning(_ALGAE)},
    "algae_death": {"bottom_algae": -1, "detritus": 1},
    "ammonium_uptake": {"ammonium": -1, "algal_nitrogen": 1},
    "nitrate_uptake": {"nitrate": -1, "algal_nitrogen": 1},
    "phosphate_uptake": {"inorganic_phosphorus": -1, "algal_phosphorus": 1},
    "nitrogen_excretion": {"algal_nitrogen": -1, "ammonium": 1},
    "phosphorus_excretion": {"algal_phosphorus": -1, "inorganic_phosphorus": 1},
    "nitrogen_of_dead": {"algal_nitrogen": -1, "organic_nitrogen": 1},
    "phosphorus_of_dead": {"algal_phosphorus": -1, "organic_phosphorus": 1},
}


def _with_alkalinity(changes: dict[str, float]) -> dict[str, float]:
    """It follows from the charges of the nutrients."""
    return {
        "alkalinity": sum(charge * changes.get(name, 0) for name, charge in _ALKALINITY.items())
    } | changes


PROCESSES = {name: _with_alkalinity(changes) for name, changes in _CHANGES.items()}
PROCESSES |= {
    f"pore_{name}": {
        slot if slot in LOST else f"pore_{slot}": amount for slot, amount in PROCESSES[name].items()
    }
    for name in ("oxidation", "nitrification", "denitrification")
}
Process = _numbered("Process", [name.upper() for name in PROCESSES], module=__name__)

_WARMING = [rate.name for rate in RATES if rate.theta != 1]
# The rates of one reach or zone, with the logarithm of each θ.
ZONE = np.dtype(
    [
        (name, "f8")
        for name in (*(rate.name for rate in RATES), *(f"{name}_theta" for name in (*_WARMING, "reaeration")))
    ]
)
OPTIONS = np.dtype(
    [
        ("temperature", "f8"),
        ("carbon_dioxide", "f8"),
        ("inhibition", "i8"),
        ("diagenesis", "i8"),
        ("heat", "i8"),
    ]
)
# A cell: its depth, its reaeration at 20 °C, and its air pressure in atmospheres.
PLACE = np.dtype([("depth", "f8"), ("reaeration", "f8"), ("pressure", "f8"), ("zone", "i8")])
TERM = np.dtype(
    [("process", "i8"), ("slot", "i8"), ("amount", "f8"), ("free", "i8")]
)  # free: its process uses nothing up
# The processes after the named ones are first order in a slot.
DECAY, INTO_PORES, OUT_OF_PORES = range(3)
LINEAR = np.dtype([("slot", "i8"), ("kind", "i8"), ("rate", "f8")])


class Tables(NamedTuple):
    """The kinetics as the arrays that kernels read."""

    slots: np.ndarray  # where each `Slot` is in a state, or −1
    carried: int  # the values of a state before those of the bed
    zones: np.ndarray
    options: np.ndarray
    terms: np.ndarray
    linear: np.ndarray


@dataclass(frozen=True, eq=False)
class Kinetics:
    """A choice of constituents, with the rates of their reactions.

    `rates` holds a value for each zone, or one for all. Names that are not built in are tracers.
    """

    constituents: Sequence[str]
    rates: Mapping[str, Any] = field(default_factory=dict)
    thetas: Mapping[str, float] = field(default_factory=dict)
    decay: Mapping[str, float] = field(default_factory=dict)
    temperature: float = 20.0  # where it is not simulated
    inhibition: str = "exponential"
    diagenesis: bool = False
    heat: bool = False  # the temperature follows the weather
    carbon_dioxide: float = 420e-6  # of the air
    zones: int = 1

    @cached_property
    def carried(self) -> list[str]:
        """The constituents that move with the water."""
        return [name for name in self.constituents if name not in ("bottom_algae", "ph")]

    @cached_property
    def names(self) -> list[str]:
        """The name of each value of a state: what is carried, and then what is on or in the bed."""
        bed = [*ON_BED[:3]] * ("bottom_algae" in self.constituents) + ["bed_heat"] * self.heat
        pores = [f"pore_{name}" for name in self.carried if name not in PARTICLES]
        return [*self.carried, *bed, *pores * bool(np.any(self.rates.get("hyporheic_exchange", 0)))]

    @property
    def inert(self) -> bool:
        """Whether nothing reacts at all."""
        return not len(self.tables.terms)

    @property
    def only_decays(self) -> bool:
        """Whether the only reactions are the first-order decays of tracers."""
        return len(self.tables.terms) == len(self.decay)

    def content(self, element: str) -> np.ndarray:
        """Give the nitrogen or phosphorus in one unit of each value of a state."""
        return np.array([CONTENT[element].get(name.removeprefix("pore_"), 0.0) for name in self.names])

    @cached_property
    def tables(self) -> Tables:
        """The rates and the processes of these constituents, packed for the kernels."""
        names, zones = self.names, np.zeros(self.zones, ZONE)
        for rate in RATES:
            zones[rate.name] = self.rates.get(rate.name, rate.default)
        for name, theta in {rate.name: rate.theta for rate in RATES if rate.name in _WARMING}.items():
            zones[f"{name}_theta"] = np.log(self.thetas.get(name, theta))
        zones["reaeration_theta"] = np.log(self.thetas.get("reaeration", REAERATION_THETA))
        linear, changes = [], [self._simulated(one) for one in PROCESSES.values()]
        for name, decay in self.decay.items():
            linear.append((names.index(name), DECAY, decay))
            changes.append({name: -1.0})
        for name in (name for name in self.carried if f"pore_{name}" in names):
            linear += [(names.index(name), INTO_PORES, 0), (names.index(f"pore_{name}"), OUT_OF_PORES, 0)]
            changes += [{name: -1.0, f"pore_{name}": 1.0}, {name: 1.0, f"pore_{name}": -1.0}]
        terms = [
            (
                process,
                [*names, *LOST].index(name),
                amount,
                all(value >= 0 or slot in LOST for slot, value in one.items()),
            )
            for process, one in enumerate(changes)
            for name, amount in one.items()
        ]
        options = (
            self.temperature,
            self.carbon_dioxide,
            INHIBITION.index(self.inhibition),
            self.diagenesis,
            self.heat,
        )
        slots = np.array(
            [names.index(slot.name.lower()) if slot.name.lower() in names else -1 for slot in Slot]
        )
        return Tables(
            slots,
            len(self.carried),
            zones,
            np.array([options], OPTIONS),
            np.array(terms, TERM),
            np.array(linear, LINEAR),
        )

    def _simulated(self, changes: dict[str, float]) -> dict[str, float]:
        """A process without the constituents that are not simulated. Their nutrients count as lost."""
        kept: dict[str, float] = {}
        for name, amount in changes.items():
            name = "cbod" if name == "slow_cbod" and amount > 0 and name not in self.names else name
            if name in self.names or name in LOST:
                kept[name] = kept.get(name, 0) + amount
                continue
            for element, content in CONTENT.items():
                kept[f"{element}_lost"] = kept.get(f"{element}_lost", 0) + amount * content.get(
                    name.removeprefix("pore_"), 0
                )
        kept = {name: amount for name, amount in kept.items() if abs(amount) > 1e-15}
        return kept if set(kept) - set(LOST) else {}
