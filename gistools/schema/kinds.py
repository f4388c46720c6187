"""The kinds of model. Each is run by the module of its name in `gistools.kinds`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from gistools.schema.barrage import BARRAGE_ROLES, BarrageSettings
from gistools.schema.channel_settings import HarmonicSettings, SteadySettings, UnsteadySettings
from gistools.schema.consolidation import CONSOLIDATION_ROLES, ConsolidationSettings
from gistools.schema.fields import Field, Role
from gistools.schema.flood_settings import FloodSettings
from gistools.schema.groundwater_roles import AQUIFER_ROLES, SEEPAGE_ROLES, WELL_ROLES
from gistools.schema.groundwater_settings import AquiferSettings, SectionSettings
from gistools.schema.mesh_roles import FLOOD_ROLES
from gistools.schema.piezometers import PIEZOMETER_ROLES, PiezometerSettings
from gistools.schema.quality_settings import inputs_of, rate_limits, rates_of, results_of
from gistools.schema.quantities import quantity
from gistools.schema.roles import (
    BLOCKS,
    BOUNDARIES,
    LAND_CLASSES,
    LAND_COVER,
    OBSERVATIONS,
    OWN_FLOW,
    PROFILES,
    RATINGS,
    REACHES,
    ROUGHNESS,
    SECTIONS,
    SERIES,
    SOURCES,
    STATIONS,
    TERRAIN,
    TIDES,
    observations_of,
)
from gistools.schema.settings import Settings
from gistools.schema.structure_roles import BASINS, DECKS, PIERS, ROTATIONS, STRUCTURES, VOLUMES


@dataclass(frozen=True)
class Kind:
    """A kind of model: the layers that it takes, and the class of its settings."""

    name: str
    help: str
    roles: tuple[Role, ...]
    settings: type[Settings]
    local: bool = False  # x and y are a distance and a level, with no CRS
    series: str = "inflow"  # the column of a new model's table

    def role(self, name: str) -> Role:
        """Look up one of its layer roles by name."""
        return next(role for role in self.roles if role.name == name)

    def preparing(self, settings: Settings) -> Kind:
        """Give the kind as [prepare] and [flows] need it: reaches may be traced, in parts, with a flow."""
        if not isinstance(settings, SteadySettings) or settings.preparation is None:
            return self
        flow = (OWN_FLOW,) * (settings.flows.field is not None)
        roles = [
            replace(role, required=False, loose_parts=True, fields=role.fields + flow)
            if role.name == "reaches"
            else role
            for role in self.roles
        ]
        return replace(self, roles=tuple(roles))

    def carrying(self, constituents: Sequence[str]) -> Kind:
        """Copy the kind with the fields and layers that a model's constituents add."""
        roles = [_carrying(role, constituents) for role in self.roles]
        if any(role.name == "initial_level" for role in roles):
            about = "The concentration at the start; zones override it"
            roles += [
                Role(f"initial_{name}", about, raster=True, heights=False) for name in inputs_of(constituents)
            ]
        return replace(self, roles=tuple(roles))


def kind_of(settings: Settings) -> Kind:
    """Give a model's kind, with the fields and layers that its settings add."""
    kind = KINDS[settings.kind].carrying(getattr(getattr(settings, "quality", None), "constituents", ()))
    return kind.preparing(settings)


def inflow_field(name: str) -> Field:
    """Declare the field for a constituent's concentration in an inflow."""
    shown, most = quantity(name), {"ph": 14, "temperature": 60, "oxygen": 30}.get(name)
    return Field(
        name, "varying", f"{shown.label} of the water that flows in", shown.unit, minimum=0, maximum=most
    )


def _initial_field(name: str) -> Field:
    about = f"{quantity(name).label} at the start"
    return replace(inflow_field(name), name=f"initial_{name}", type="number", help=about, rare=True)


def _carrying(role: Role, constituents: Sequence[str]) -> Role:
    fields = [
        replace(field, choices=(*field.choices, *results_of(constituents)))
        if field.name == "quantity"
        else field
        for field in role.fields
    ]
    if role.constituents:
        fields += map(
            inflow_field if role.constituents == "inflow" else _initial_field, inputs_of(constituents)
        )
    if role.rates and constituents:
        fields.append(Field("reaeration", "number", "Reaeration at 20 °C", "1/day", minimum=0))
        for rate in rates_of(constituents):
            limits = rate_limits(rate)
            fields.append(
                Field(
                    rate.name,
                    "number",
                    rate.help,
                    rate.unit,
                    minimum=limits["ge"],
                    maximum=limits.get("le"),
                    rare=True,
                )
            )
    return replace(role, fields=tuple(fields))


CHANNEL_ROLES = (
    REACHES, SECTIONS, PROFILES, TERRAIN, BOUNDARIES, STRUCTURES, BASINS, RATINGS, SERIES, SOURCES, STATIONS,
    OBSERVATIONS, TIDES, ROTATIONS, BLOCKS, DECKS, PIERS, VOLUMES, ROUGHNESS, LAND_COVER, LAND_CLASSES,
)  # fmt: skip
_TIDAL = observations_of(("amplitude", "phase", "level"), profiles=True)
HARMONIC_ROLES = tuple(_TIDAL if role is OBSERVATIONS else role for role in CHANNEL_ROLES)

KINDS = {
    kind.name: kind
    for kind in (
        Kind("steady", "Water-surface profiles in a reach or network", CHANNEL_ROLES, SteadySettings),
        Kind("unsteady", "Saint-Venant flow in a network", CHANNEL_ROLES, UnsteadySettings),
        Kind("harmonic", "Tidal amplitude and phase in a network", HARMONIC_ROLES, HarmonicSettings),
        Kind("flood", "2D shallow water on a triangle mesh", FLOOD_ROLES, FloodSettings),
        Kind("seepage", "Groundwater in a vertical section", SEEPAGE_ROLES, SectionSettings, local=True),
        Kind("aquifer", "Groundwater in plan", AQUIFER_ROLES, AquiferSettings),
        Kind("well", "Groundwater around an axis", WELL_ROLES, SectionSettings, local=True),
        Kind("barrage", "Design of a low-head diversion structure", BARRAGE_ROLES, BarrageSettings),
        Kind(
            "piezometers",
            "Data-driven dam monitoring",
            PIEZOMETER_ROLES,
            PiezometerSettings,
            series="reservoir",
        ),
        Kind(
            "consolidation",
            "Loading of saturated or unsaturated ground",
            CONSOLIDATION_ROLES,
            ConsolidationSettings,
            local=True,
            series="load",
        ),
    )
}
