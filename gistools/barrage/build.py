"""The settings and layers of a barrage, checked and made into a waterway and the searches for its floors."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gistools.barrage.axis import Axis, rating_at, read_axis, wet_part
from gistools.barrage.checks import check_waterway
from gistools.barrage.design import SIZES
from gistools.barrage.seepage import SoilLayers
from gistools.problems import Problems
from gistools.run.job import Job
from gistools.schema.barrage import BarrageSettings, RiverTable
from solvers.headworks.design_data import Bays, DesignCriteria, Infeasible, RateBands, River
from solvers.headworks.least_cost import LeastCostSearch
from solvers.headworks.surface_flow import BarragePart
from solvers.headworks.waterway import Waterway, lay_out

WEIR_RISE = 1.3  # m of the weir's crest over the bed, by default: that of the HelaFlow thesis's problem 2
DEEPEST_FLOOD = 40.0  # m: more is a slip of the datum or the unit
LEAST_DEPTH = 0.05  # m: less is such a slip too
RATING_MARGIN = 0.005  # of a flow, by which it may lie outside those of the steady model
DEPTH_EXPONENT = 0.6  # of the discharge, in a wide channel by Manning's formula


@dataclass(frozen=True, eq=False, kw_only=True)
class BarrageModel:
    """A barrage whose bays are laid out, and whose floors are ready to be searched for."""

    waterway: Waterway
    searches: list[LeastCostSearch]  # of the under-sluice and the weir
    soils: SoilLayers
    numerical: bool
    axis: Axis
    sluice_on_right: bool
    bytes_needed: int = 5_000_000
    reads: tuple[Path, ...] = ()


def build(job: Job[BarrageSettings]) -> BarrageModel:
    """Read the river and the ground, and lay out the bays. Raises InputError if no layout can do."""
    settings, problems, given = job.settings, job.problems, job.settings.river
    axis, rating = read_axis(job.inputs, problems), np.empty((0, 2))
    folder = job.folder / (given.results or "").replace("\\", "/")
    if given.results and axis:
        axis, rating = rating_at(axis, folder, job.inputs, problems) or (axis, rating)
    elif given.results and not problems.errors:
        problems.error("[river] results needs an axis.", "Draw a line across the river.", layer="axis")
    problems.raise_errors()
    level, bed, on_right = _flood_level(given, rating, problems), given.bed, False
    if axis and job.inputs.terrain and (wet := wet_part(axis, job.inputs.terrain, level, problems)):
        axis, lowest, on_right = wet
        bed = round(lowest, 2) if bed is None else bed
        problems.note(
            f"The flood is {axis.length:.0f} m wide there, and the deepest fifth of the bed is at "
            f"{lowest:.2f} m.",
            **axis.place,
        )
    elif bed is None and not problems.errors:
        problems.error("[river] bed is missing.", "Give the bed level, or an axis and a terrain.")
    problems.raise_errors()
    assert bed is not None
    river, soils = _river(given, bed, level, rating, problems), _soils(job, bed)
    bays = _bays(settings, river, problems)
    problems.raise_errors()

    shared, criteria = settings.waterway, _criteria(settings, soils.bottoms[-1], problems)
    try:
        waterway = lay_out(
            Waterway(river, *bays, shared.divide_wall, shared.contraction),
            (shared.least_share, shared.greatest_share),
            given.width or (axis.length if axis else np.inf),
        )
        searches = [
            LeastCostSearch(
                BarragePart(waterway, own, criteria),
                np.array([getattr(table, name) for name in SIZES], float),
            )
            for own, table in ((waterway.sluice, settings.sluice), (waterway.weir, settings.weir))
        ]
    except Infeasible as error:
        problems.error(error.message, error.cure, **(axis.place if axis and "width" in error.message else {}))
        problems.raise_errors()
    check_waterway(waterway, shared, problems)
    plain = len(soils.kx) == 1 and soils.kx[0] == soils.ky[0] and np.isinf(soils.bottoms[0])
    return BarrageModel(
        waterway=waterway,
        searches=searches,
        soils=soils,
        numerical=settings.ground.uplift == "numerical" or not (settings.ground.uplift or plain),
        axis=axis or Axis(0j, complex(waterway.span), {}),
        sluice_on_right=shared.sluice_bank == "right" or (on_right and not shared.sluice_bank),
        reads=(folder / "mesh.nc",) if given.results else (),
    )


def _on_rating(rating: np.ndarray, discharge: float) -> float | None:
    """Interpolate a level, on the scale on which it is nearly linear. Give None beyond the rating."""
    flows, levels = rating.T
    if not (len(flows) and (1 - RATING_MARGIN) * flows[0] <= discharge <= (1 + RATING_MARGIN) * flows[-1]):
        return None
    return float(np.interp(discharge**DEPTH_EXPONENT, flows**DEPTH_EXPONENT, levels))


def _flood_level(given: RiverTable, rating: np.ndarray, problems: Problems) -> float:
    if given.flood_level is not None:
        return given.flood_level
    if (level := _on_rating(rating, given.flood)) is not None:
        problems.note(f"The steady model puts the flood at {level:.2f} m.")
        return level
    if len(rating):
        problems.error(
            f"The steady model has flows from {rating[0, 0]:,.4g} to {rating[-1, 0]:,.4g} m³/s at "
            "the axis, but "
            f"the flood is {given.flood:,.0f} m³/s.",
            "Run it with that flow too.",
        )
    else:
        problems.error("[river] flood_level is missing.", "Give it, or the results of a steady model.")
    problems.raise_errors()
    return np.nan


def _river(given: RiverTable, bed: float, level: float, rating: np.ndarray, problems: Problems) -> River:
    for name, value in (("The flood level", level), ("[river] pond_level", given.pond_level)):
        if not LEAST_DEPTH < value - bed < DEEPEST_FLOOD:
            problems.error(
                f"{name} is {value:.2f} m, but the bed is at {bed:.2f} m.",
                "Give levels on one datum, in metres.",
            )
    problems.raise_errors()
    tailwater = given.pond_tailwater
    if tailwater is None and given.pond_discharge is None:
        problems.error("[river] pond_discharge is missing.", "Give it, or pond_tailwater.")
    elif tailwater is None and given.pond_discharge:
        if (tailwater := _on_rating(rating, given.pond_discharge)) is not None:
            problems.note(f"The steady model puts the pond's flow at {tailwater:.2f} m.")
        else:
            tailwater = bed + (level - bed) * (given.pond_discharge / given.flood) ** DEPTH_EXPONENT
            problems.note(
                f"The level of the pond's flow is estimated as {tailwater:.2f} m, as in a wide channel.",
                "Give [river] pond_tailwater if you know it.",
            )
    if tailwater is not None and not bed < tailwater < given.pond_level:
        problems.error(
            f"The level of the pond's flow, {tailwater:.2f} m, must lie between the bed and the pond level.",
            "Check [river] pond_discharge and pond_tailwater.",
        )
    if given.pond_level > level + given.afflux:
        problems.warning(
            "The pond stands above the raised flood, so it decides the scour, which is worked out "
            "for the flood.",
            "Check the levels, or raise [river] afflux up to the pond.",
        )
    return River(
        bed=bed,
        flood=given.flood,
        flood_level=level,
        pond_level=given.pond_level,
        pond_tailwater=tailwater or 0.0,
        afflux=given.afflux,
        silt_factor=given.silt_factor,
        retrogression=given.retrogression,
        concentration=given.concentration,
    )


def _bays(settings: BarrageSettings, river: River, problems: Problems) -> tuple[Bays, Bays]:
    found, highest = [], min(river.pond_level, river.raised_level)
    rises = 0.0, round(min(WEIR_RISE, (highest - river.bed) / 2), 2)
    for key, name, rise in zip(("sluice", "weir"), ("under-sluice", "weir"), rises, strict=True):
        table = getattr(settings, key)
        crest = river.bed + rise if table.crest is None else table.crest
        if not river.bed <= crest < highest:
            problems.error(
                f"[{key}] crest is {crest:.2f} m, but must lie from the bed, {river.bed:.2f} m, to under the "
                f"water, {highest:.2f} m."
            )
        if table.bay_width < 4 * settings.waterway.contraction * (river.raised_level - crest):
            problems.error(
                f"[{key}] bay_width is so small that the contractions take over half of it.", "Widen it."
            )
        if table.upstream_apron and table.upstream_apron < settings.floor.shortest_apron:
            problems.error(
                f"[{key}] upstream_apron is less than [floor] shortest_apron.", "Change one of them."
            )
        found.append(
            Bays(
                name,
                width=table.bay_width,
                pier=table.pier_width,
                crest=crest,
                coefficient=table.coefficient,
                count=table.bays or 0,
            )
        )
    return found[0], found[1]


def _soils(job: Job[BarrageSettings], bed: float) -> SoilLayers:
    ground, layer = job.settings.ground, job.inputs.layers.get("soils")
    if layer is None:
        return SoilLayers(
            np.array([bed - (ground.depth or np.inf)]), np.array([ground.anisotropy]), np.ones(1)
        )
    if ground.depth or ground.anisotropy != 1:
        job.problems.error("The soils and [ground] both describe the ground.", "Remove depth and anisotropy.")
    rows = layer.frame.sort_values("bottom", ascending=False)
    for row in rows.index[(rows["bottom"] >= bed) | rows["bottom"].duplicated()]:
        job.problems.error(
            f"Each bottom must be a level of its own, under the bed at {bed:.2f} m.",
            **layer.place(row, "bottom"),
        )
    return SoilLayers(
        rows["bottom"].to_numpy(), rows["kx"].to_numpy(), rows["ky"].fillna(rows["kx"]).to_numpy()
    )


def _criteria(settings: BarrageSettings, base: float, problems: Problems) -> DesignCriteria:
    floor, costs = settings.floor, settings.costs
    if not {"floor", "piles"} <= costs.model_fields_set:
        problems.note("Rates that [costs] does not give are those of Ethiopia in 2009.", "Give your own.")
    return DesignCriteria(
        exit_gradient=settings.ground.exit_gradient,
        least_thickness=floor.least_thickness,
        specific_gravity=floor.specific_gravity,
        jump_share=floor.jump_share,
        shortest_apron=floor.shortest_apron,
        slopes=(floor.glacis_slope, floor.steepest_glacis or floor.glacis_slope),
        overturning=floor.overturning,
        sliding=floor.sliding,
        precision=floor.precision,
        deepest_pile=floor.deepest_pile or np.inf,
        longest_floor=floor.longest or np.inf,
        base=base,
        floor_rates=RateBands(tuple(costs.floor_depths), tuple(costs.floor)),
        pile_rates=RateBands(tuple(costs.pile_depths), tuple(costs.piles)),
    )
