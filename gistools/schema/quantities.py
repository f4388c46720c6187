"""The result quantities. This one table drives every style, legend and plot."""

from __future__ import annotations

from dataclasses import dataclass, replace

# All ramps can be read with red-green colour blindness. Their palest steps are left out, because a thin
# line in them is lost on white paper.
# ColorBrewer schemes, by Cynthia Brewer, Mark Harrower and The Pennsylvania State University (Apache-2.0).
BLUES = ("#c6dbef", "#9ecae1", "#6baed6", "#4292c6", "#2171b5", "#08519c", "#08306b")
GREEN_BLUE = ("#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#253494", "#081d58")
BLUE_PURPLE = ("#bfd3e6", "#9ebcda", "#8c96c6", "#8c6bb1", "#88419d", "#810f7c", "#4d004b")
YELLOW_RED = ("#fed976", "#feb24c", "#fd8d3c", "#fc4e2a", "#e31a1c", "#bd0026", "#800026")
YELLOW_BROWN = ("#fee391", "#fec44f", "#fe9929", "#ec7014", "#cc4c02", "#993404", "#662506")
BLUE_RED = ("#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#fddbc7", "#d6604d", "#b2182b")
ORANGE_PURPLE = ("#b35806", "#f1a340", "#fee0b6", "#d8daeb", "#998ec3", "#542788")
RED_BLUE = ("#67001f", "#b2182b", "#ef8a62", "#d1e5f0", "#92c5de", "#4393c3", "#2166ac")
GREENS = ("#d9f0a3", "#addd8e", "#78c679", "#41ab5d", "#238443", "#006837", "#004529")
# Light enough to draw a flow net on.
PALE_BLUES = ("#ffffd9", "#edf8b1", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0")
PALE_BROWNS = ("#ffffe5", "#fff7bc", "#fee391", "#fec44f", "#fe9929", "#ec7014", "#cc4c02")
# Viridis, by Stéfan van der Walt, Nathaniel Smith and Eric Firing (CC0).
VIRIDIS = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
# From the blue of clean water into ColorBrewer's red-purple.
PINK_PURPLE = ("#d0e3f2", "#fcc5c0", "#fa9fb5", "#f768a1", "#dd3497", "#9a017b", "#49006a")

# The classes of Smith, Davey and Cox (2014), as in the Australian Disaster Resilience Handbook.
HAZARDS = (
    "H1 Generally safe",
    "H2 Unsafe for small vehicles",
    "H3 Unsafe for vehicles, children and the elderly",
    "H4 Unsafe for people and vehicles",
    "H5 Buildings may be damaged",
    "H6 Buildings may fail",
)
QUALITY_CLASSES = ("Within the limits", "Near a limit", "Fails", "Fails twice over")
BANK_CLASSES = ("Overtopped", "Under 0.15 m", "0.15 to 0.3 m", "0.3 m or more")
CHANCES = (0, 1, 10, 25, 50, 75, 90, 100)
# Nutrients count as their N, P or C, and alkalinity as CaCO₃.
_BY_WEIGHT = (
    "inorganic_solids", "detritus", "organic_nitrogen", "ammonium", "nitrate", "total_nitrogen",
    "organic_phosphorus", "inorganic_phosphorus", "total_phosphorus", "alkalinity", "inorganic_carbon",
)  # fmt: skip


@dataclass(frozen=True)
class Quantity:
    """Something that a run computes, with the label, unit and colours that it is shown in."""

    name: str
    label: str
    unit: str
    ramp: tuple[str, ...]
    classes: tuple[float, ...] = ()  # fixed breaks; without them, they come from the data
    directed: bool = False  # its sign tells only which way the water flows
    names: tuple[str, ...] = ()  # of the fixed classes, in place of their ranges
    signed: bool = False  # a difference: its classes lie evenly about a class of no change

    @property
    def word(self) -> str:
        """The label within a sentence."""
        keeps = self.label.startswith("Froude") or self.label[1:2].isupper()
        return self.label if keeps else self.label[0].lower() + self.label[1:]

    @property
    def title(self) -> str:
        """The label with its unit, for an axis or a legend."""
        return f"{self.label} ({self.unit})" if self.unit else self.label


QUANTITIES = {
    row.name: row
    for row in (
        Quantity("level", "Water level", "m", VIRIDIS),
        Quantity("depth", "Depth", "m", BLUES),
        Quantity("discharge", "Discharge", "m³/s", GREEN_BLUE, directed=True),
        Quantity("velocity", "Velocity", "m/s", YELLOW_RED, directed=True),
        # The ramp turns red at 1, where the flow turns supercritical.
        Quantity("froude", "Froude number", "", BLUE_RED, (0, 0.2, 0.4, 0.6, 0.8, 1, 1.5, 2)),
        Quantity("bed", "Bed level", "m", YELLOW_BROWN),
        Quantity("width", "Water surface width", "m", BLUE_PURPLE),
        Quantity("area", "Flow area", "m²", BLUE_PURPLE),
        Quantity("energy", "Energy level", "m", VIRIDIS),
        Quantity("chainage", "Chainage", "m", VIRIDIS),
        Quantity("amplitude", "Tidal amplitude", "m", GREEN_BLUE),
        Quantity("phase", "Phase", "°", VIRIDIS),
        Quantity("phase_lag", "Lag behind the sea", "°", VIRIDIS),
        Quantity("tidal_range", "Tidal range", "m", GREEN_BLUE),
        Quantity("amplification", "Amplification", "", BLUE_PURPLE),
        Quantity("mean_setup", "Mean set-up", "m", YELLOW_BROWN),
        Quantity("discharge_amplitude", "Amplitude of the discharge", "m³/s", GREEN_BLUE),
        Quantity("discharge_phase", "Phase of the discharge", "°", VIRIDIS),
        Quantity("freeboard", "Freeboard", "m", RED_BLUE),
        Quantity("opening", "Opening", "m", BLUES),
        Quantity("upstream_level", "Level upstream", "m", VIRIDIS),
        Quantity("downstream_level", "Level downstream", "m", VIRIDIS),
        Quantity("speed", "Speed", "m/s", YELLOW_RED),
        Quantity("velocity_x", "Velocity to the east", "m/s", YELLOW_RED, directed=True),
        Quantity("velocity_y", "Velocity to the north", "m/s", YELLOW_RED, directed=True),
        Quantity("hazard", "Hazard class", "", YELLOW_RED, tuple(k + 0.5 for k in range(7)), names=HAZARDS),
        Quantity("arrival_time", "Arrival time", "s", VIRIDIS[::-1]),
        Quantity("duration", "Time under water", "s", BLUE_PURPLE),
        Quantity("head", "Head", "m", PALE_BLUES),
        Quantity("drawdown", "Drawdown", "m", PALE_BROWNS, directed=True),
        Quantity("pressure_head", "Pressure head", "m", BLUES),
        Quantity("leakage", "Leakage", "L/s per km", GREEN_BLUE, directed=True),
        Quantity("settlement", "Settlement", "m", PALE_BROWNS),
        Quantity("displacement_x", "Sideways displacement", "m", ORANGE_PURPLE[3:], directed=True),
        Quantity("water_pressure", "Excess water pressure", "kPa", PALE_BLUES),
        Quantity("air_pressure", "Excess air pressure", "kPa", PALE_BLUES),
        Quantity("flood_probability", "Chance of flooding", "%", BLUE_PURPLE, CHANCES),
        Quantity("failing_probability", "Chance of breaking a limit", "%", YELLOW_RED, CHANCES),
        Quantity("temperature", "Temperature", "°C", YELLOW_RED),
        Quantity("oxygen", "Oxygen", "mg/L", RED_BLUE, (0, 2, 4, 5, 6, 7, 8, 10)),
        Quantity("ph", "pH", "", VIRIDIS),
        Quantity("conductivity", "Conductivity", "µS/cm", PINK_PURPLE),
        Quantity("cbod", "CBOD", "mg/L", PINK_PURPLE),
        Quantity("slow_cbod", "Slow CBOD", "mg/L", PINK_PURPLE),
        Quantity("bod5", "BOD₅", "mg/L", PINK_PURPLE),
        *(Quantity(name, name.replace("_", " ").capitalize(), "mg/L", PINK_PURPLE) for name in _BY_WEIGHT),
        Quantity("phytoplankton", "Phytoplankton", "µg/L", GREENS),
        Quantity("bottom_algae", "Bottom algae", "g/m²", GREENS),
        Quantity("pathogens", "Pathogens", "cfu/100 mL", PINK_PURPLE),
    )
}

# These follow from others, so a summary can do without them.
DERIVED = ("depth", "velocity", "froude", "pressure_head", "speed", "velocity_x", "velocity_y", "bod5")
_EXTREMES = {"max": "Maximum", "min": "Minimum"}


def find_quantity(name: str) -> Quantity | None:
    """The quantity that a column holds, if it holds one of the table's."""
    prefix, _, rest = name.partition("_")
    derived = prefix in (*_EXTREMES, "change") and rest in QUANTITIES
    return quantity(name) if name in QUANTITIES or derived else None


def quantity(name: str) -> Quantity:
    """A row of the table, or its extreme over time, such as `max_depth`. Any other name is a tracer."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    prefix, _, rest = name.partition("_")
    if prefix == "change":
        base = quantity(rest)
        return Quantity(name, f"Change in {base.word}", base.unit, ORANGE_PURPLE, signed=True)
    if prefix not in _EXTREMES:
        return Quantity(name, name.replace("_", " ").capitalize(), "mg/L", PINK_PURPLE)
    base = quantity(rest)
    return replace(base, name=name, label=f"{_EXTREMES[prefix]} {base.word}")
