"""The layers and tables of a barrage."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import model_validator

from gistools.schema.fields import Field, Role
from gistools.schema.roles import NAME, TERRAIN
from gistools.schema.settings import Table, setting
from gistools.schema.studies import StudySettings

BARRAGE_ROLES = (
    Role("axis", "The line of the gates, drawn from the left bank to the right", ("line",), (NAME,)),
    TERRAIN,
    Role(
        "soils",
        "Level layers of pervious ground; under the lowest, no water passes",
        fields=(
            Field("bottom", "number", "Level of the layer's base", "m", required=True, vertical=True),
            Field("kx", "number", "Horizontal conductivity", "m/s", required=True, minimum=1e-14),
            Field("ky", "number", "Vertical conductivity; default: kx", "m/s", minimum=1e-14),
        ),
    ),
)


class RiverTable(Table):
    """The river at the site, before the barrage."""

    flood: float = setting(..., "Design flood", "m³/s", 8100, gt=0)
    pond_level: float = setting(..., "Level that the gates hold", "m", 260.6)
    flood_level: float | None = setting(None, "Level of the flood; default: from results", "m", 262.2)
    bed: float | None = setting(None, "Bed level; default: from the axis and the terrain", "m", 257)
    width: float | None = setting(None, "Room for the barrage; default: from the axis", "m", 500, gt=0)
    pond_discharge: float | None = setting(
        None, "Flow that the open gates pass at pond level", "m³/s", 2690, gt=0
    )
    pond_tailwater: float | None = setting(
        None, "Level of that flow; default: from results, or estimated", "m", 260.2
    )
    results: str | None = setting(
        None, "Results folder of a steady model, for the tailwater", example="../river/results"
    )
    afflux: float = setting(1.0, "Rise of the flood that is allowed", "m", ge=0.01, le=20)
    silt_factor: float = setting(1.0, "Lacey's: 1.76 √(grain size in mm)", ge=0.1, le=50)
    retrogression: float = setting(0.5, "Wearing down of the bed below the barrage", "m", ge=0, le=10)
    concentration: float = setting(0.2, "Share by which a bay may carry more than the mean", ge=0, le=1)


class WaterwayTable(Table):
    """How the flood is shared."""

    least_share: float = setting(0.15, "Of the flood, through the under-sluice", gt=0, lt=1)
    greatest_share: float = setting(0.25, "Of the capacity, in the under-sluice", gt=0, lt=1)
    divide_wall: float = setting(3.0, "Its width", "m", ge=0)
    contraction: float = setting(
        0.1, "At each side of a bay: 0.1 for blunt piers, 0.04 for pointed ones", ge=0, le=0.2
    )
    sluice_bank: Literal["left", "right"] | None = setting(
        None, "Of the under-sluice; default: the deeper side, or left"
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.least_share > self.greatest_share:
            raise ValueError("least_share is more than greatest_share")
        return self


class Sluice(Table):
    """The under-sluice. A count or a size that you give is kept, and the rest are found."""

    bay_width: float = setting(15.0, "Between piers", "m", ge=0.5)
    pier_width: float = setting(2.5, "Of each pier", "m", gt=0)
    coefficient: float = setting(1.7, "C in q = C H^1.5", "m^0.5/s", ge=1.2, le=2.3)
    crest: float | None = setting(None, "Level of the crest; default: the bed", "m", 257)
    bays: int | None = setting(None, "Number of bays", example=4, ge=1, le=1999)
    upstream_pile: float | None = setting(None, "Depth under the floor level", "m", 8, gt=0, le=200)
    downstream_pile: float | None = setting(None, "Depth under the floor level", "m", 8, gt=0, le=200)
    upstream_apron: float | None = setting(None, "Length", "m", 10, gt=0, le=2000)
    downstream_apron: float | None = setting(None, "Length", "m", 30, gt=0, le=2000)


class Weir(Sluice):
    """The weir. A count or a size that you give is kept, and the rest are found."""

    bay_width: float = setting(12.0, "Between piers", "m", ge=0.5)
    pier_width: float = setting(2.0, "Of each pier", "m", gt=0)
    coefficient: float = setting(1.84, "C in q = C H^1.5", "m^0.5/s", ge=1.2, le=2.3)
    crest: float | None = setting(
        None, "Level of the crest; default: 1.3 m over the bed, or halfway to the pond", "m", 258.3
    )


class FoundationTable(Table):
    """The foundation. The layer `soils` takes the place of depth and anisotropy."""

    exit_gradient: float = setting(0.1667, "Safe: 1/4 in shingle, 1/7 in fine sand", ge=0.02, le=0.5)
    depth: float | None = setting(None, "Of the pervious ground under the bed; default: deep", "m", 20, gt=0)
    anisotropy: float = setting(1.0, "Horizontal over vertical conductivity", ge=0.01, le=1000)
    uplift: Literal["khosla", "numerical"] | None = setting(
        None, "Method to design by; default: khosla in deep, isotropic ground, else numerical"
    )


class Floor(Table):
    """The rules and the site limits of the design."""

    least_thickness: float = setting(0.5, "Of the floor", "m", gt=0, le=5)
    specific_gravity: float = setting(2.24, "Of the concrete", ge=1.5, le=4)
    jump_share: float = setting(
        1.0, "Of the unbalanced head under flowing water that the floor holds; some take 2/3", ge=0, le=1
    )
    shortest_apron: float = setting(5.0, "Upstream; the piers stand on it", "m", ge=0.5)
    glacis_slope: float = setting(3.0, "Run for each metre of fall", ge=1, le=10)
    steepest_glacis: float | None = setting(
        None, "A second slope for the search to try", example=2, ge=1, le=10
    )
    overturning: float = setting(1.5, "Least factor of safety", ge=1)
    sliding: float = setting(0.35, "Greatest horizontal force over the vertical", gt=0, le=1)
    precision: float = setting(0.05, "That sizes are rounded to", "m", ge=0.01, le=2)
    deepest_pile: float | None = setting(None, "That can be driven", "m", 12, gt=0)
    longest: float | None = setting(None, "Floor that there is room for", "m", 80, gt=0)


class Costs(Table):
    """Rates by depth band: one more rate than depths. The defaults are Ethiopian, of 2009."""

    currency: str = setting("birr", "Its name")
    floor: list[float] = setting([1100, 1200, 1300, 1400], "For a m³ of floor, from the top down")
    floor_depths: list[float] = setting([1, 2, 3], "Where that rate changes", "m")
    piles: list[float] = setting([1200, 1300, 1400, 1500, 1600], "For a m² of pile wall, from the top down")
    pile_depths: list[float] = setting([3, 5, 7, 10], "Where that rate changes", "m")

    @model_validator(mode="after")
    def _banded(self) -> Self:
        for rates, depths, names in (
            (self.floor, self.floor_depths, ("floor", "floor_depths")),
            (self.piles, self.pile_depths, ("piles", "pile_depths")),
        ):
            if len(rates) != len(depths) + 1:
                raise ValueError(
                    f"{names[0]} needs one more rate than {names[1]} has depths, which may be []"
                )
            if min([*rates, *depths]) <= 0 or depths != sorted(set(depths)):
                raise ValueError(f"{names[0]} and {names[1]} must be more than 0, and the depths must rise")
        return self


class BarrageSettings(StudySettings):
    """The tables of a model of the kind `barrage`."""

    river: RiverTable
    waterway: WaterwayTable = WaterwayTable()
    sluice: Sluice = Sluice()
    weir: Weir = Weir()
    ground: FoundationTable = FoundationTable()
    floor: Floor = Floor()
    costs: Costs = Costs()
