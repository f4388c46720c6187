"""The report of a barrage: its findings, and a calculation sheet to follow line by line."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from gistools.barrage import outlines
from gistools.barrage.design import Design
from gistools.report.blocks import COLOURS, GROUND, Chart, Finding, Section, Series, Story, Table
from gistools.report.wording import NO_VALUE, amount, count, fixed
from solvers.compiled import GRAVITY
from solvers.headworks.stability import LEAST_OVERTURNING, FloorAnalysis
from solvers.headworks.surface_flow import DOWNSTREAM_SCOUR, UPSTREAM_SCOUR, LoadCase
from solvers.headworks.uplift import LANE, Khosla, creep, khosla_lambda
from solvers.headworks.waterway import Waterway

STEPS = ["Step", "Working", "Result"]


def build_report(designs: Sequence[Design], bill: pd.DataFrame, currency: str) -> Story:
    """Write the findings and the calculation sheet of a barrage's report."""
    waterway = designs[0].part.waterway
    river, usual = waterway.river, sum(one.usual.cost[0] * one.part.bays.span for one in designs)
    saving, sound = 1 - bill["cost"].sum() / usual, all(one.usual.excess[0] == 0 for one in designs)
    findings = [
        Finding(
            "Cost of floors and piles",
            f"{bill['cost'].sum():,.0f}\N{NO-BREAK SPACE}{currency}",
            f"That is {abs(saving):.0%} {'less' if saving >= 0 else 'more'} than the usual design"
            f"{'' if sound else ', which fails a check here'}. Piers, gates and walls come on top.",
        ),
        Finding(
            "Waterway",
            amount(waterway.span, "m"),
            f"{count(waterway.sluice.count, 'sluice bay')} and {count(waterway.weir.count, 'weir bay')} pass "
            f"{waterway.capacity:,.0f} m³/s within the afflux.",
        ),
        *(
            Finding(
                f"Floor of the {one.name}",
                amount(one.floors.length[0], "m"),
                f"It is up to {fixed(one.best.thickness.max())} m thick, with piles of "
                f"{one.floors.sizes[0, 0]:g} and {one.floors.sizes[0, 1]:g} m. It passes every check.",
            )
            for one in designs
        ),
    ]
    rows = [
        [f"{row.part.capitalize()}, {row.element}", row.band, f"{fixed(row.per_metre)} {row.unit}"]
        + [fixed(value, 0) for value in (row.quantity, row.rate, row.cost)]
        for row in bill.itertuples()
    ]
    columns = ["Element", "Depth band", "For a metre of width", "In all", "Rate", f"Cost ({currency})"]
    return Story(
        f"A barrage for a flood of {river.flood:,.0f} m³/s and a pond at {fixed(river.pond_level)} m, "
        "at least cost.",
        findings,
        [
            _waterway(waterway),
            *(section for one in designs for section in _part(one, currency)),
            Section(
                "Quantities", "Each metre of depth is priced in its own band.", [Table("", columns, rows, 2)]
            ),
        ],
    )


def _waterway(waterway: Waterway) -> Section:
    river, sluice, weir, head = waterway.river, waterway.sluice, waterway.weir, waterway.velocity_head
    passed = river.flood / waterway.span
    rows = [
        ["Span", f"{sluice.span:g} + {waterway.divide_wall:g} + {weir.span:g}", amount(waterway.span, "m")],
        ["Mean flow q", f"{river.flood:g} / {waterway.span:g}", f"{passed:.3f} m²/s"],
        [
            "Lacey's depth R",
            f"1.35 (q²/f)^⅓, with f = {river.silt_factor:g}",
            amount(river.scour(passed), "m"),
        ],
        ["Velocity head", "(q/R)² / 2g", f"{head:.3f} m"],
        [
            "Energy level",
            f"{fixed(river.flood_level)} + {river.afflux:g} afflux + {head:.3f}",
            f"{river.raised_level + head:.3f} m",
        ],
    ]
    for bays in (sluice, weir):
        name, over = bays.name.capitalize(), waterway.head(bays)
        clear = f"{bays.count} × {bays.width:g} − {waterway.contraction:g} × {2 * bays.count} × {over:.3f}"
        rows += [
            [f"{name}: head H", f"Energy level − {fixed(bays.crest)}", f"{over:.3f} m"],
            [
                f"{name}: discharge",
                f"C (L − K n H) H^1.5 = {bays.coefficient:g} ({clear}) {over:.3f}^1.5",
                f"{waterway.discharge(bays):,.1f} m³/s",
            ],
        ]
    rows += [
        ["Capacity", f"Their sum, against a flood of {river.flood:,.0f}", f"{waterway.capacity:,.1f} m³/s"],
        ["Share of the under-sluice", "Of the capacity", f"{100 * waterway.share:.1f} %"],
        ["Afflux, crests free", "At which the capacity is the flood", amount(waterway.afflux_needed(), "m")],
        [
            "Afflux, crests drowned",
            "The same with each flow times 1.5 s √(3 − 3s), for s = tailwater/H over ⅔: an upper bound",
            amount(waterway.afflux_needed(drowned=True), "m"),
        ],
    ]
    return Section(
        "Waterway", "The calculation sheet begins here. Lengths are in metres.", [Table("", STEPS, rows, 2)]
    )


def _part(design: Design, currency: str) -> Iterator[Section]:
    name, rows = design.name.capitalize(), design.profile
    lines = [
        Series(one.element.capitalize(), one.shape.xy[0], one.shape.xy[1], outlines.WATERS[one.element])
        for one in outlines.water_profiles(design)
    ]
    x, underside, toes = rows["x"].to_numpy(), rows["underside"].to_numpy(), design.floors.toes[0]
    floor = [
        Series("Floor and piles", x, rows["top"], GROUND, fill="#d9d4c7"),
        Series(
            "",
            np.r_[x[0], x[0], x, x[-1], x[-1]],
            np.r_[rows["top"][0], toes[0], underside, toes[1], rows["top"].iloc[-1]],
            GROUND,
            fill="#ffffff",
        ),
    ]
    yield Section(
        f"{name}: surface flow",
        "In the worst flood and the worst pond, the flow is concentrated and the bed downstream "
        "is worn down.",
        [
            Chart("", "Metres downstream of the gate", "Level (m)", [*floor, *lines]),
            _jumps(design),
            _levels(design),
        ],
    )
    curves = [
        Series(
            method,
            x,
            rows[f"residual_{method.lower()}"],
            colour,
            "line" if method == design.method else "dashes",
        )
        for method, colour in zip(design.methods, COLOURS, strict=False)
    ]
    way = "Khosla's method" if design.method == "Khosla" else "the groundwater solver"
    yield Section(
        f"{name}: uplift",
        f"The floor is designed by {way}. The other methods are shown for the same sizes.",
        [
            Chart("", "Metres downstream of the gate", "Head left (%)", curves),
            _methods(design),
            _khosla(design),
            _thickness(design),
        ],
    )
    yield Section(
        f"{name}: checks",
        f"The search tried {design.tried:,} designs, to the nearest {design.part.criteria.precision:g} "
        "m. The usual "
        "design has the least piles, Khosla's length of floor, and two thirds of that downstream.",
        [_stability(design), _compared(design, currency)],
    )


def _jumps(design: Design) -> Table:
    steps: dict[str, Callable[[LoadCase], float]] = {
        "q = C H^1.5, raised by the concentration (m²/s)": lambda one: one.unit_discharge,
        "Level upstream": lambda one: one.upstream,
        "Level downstream": lambda one: one.downstream,
        f"Energy upstream: level + {design.part.velocity_head:.3f}, or crest + (q/C)^⅔": lambda one: (
            one.upstream_energy
        ),
        f"Energy downstream: level + {design.part.velocity_head:.3f}": lambda one: one.downstream_energy,
        "Head loss: their difference, (y₂ − y₁)³ / 4y₁y₂": lambda one: one.jump.head_loss,
        "y₁, from that and y₁y₂(y₁ + y₂) = 2q²/g": lambda one: one.jump.y1,
        "y₂": lambda one: one.jump.y2,
        "E₁ = y₁ + q²/2gy₁²": lambda one: one.jump.energy1,
        "E₂ = E₁ − head loss": lambda one: one.jump.energy2,
        "Level of the jump: energy downstream − E₂": lambda one: one.jump_level,
        "Length of the jump: 5 (y₂ − y₁)": lambda one: one.jump.length,
        "Froude number: q/√(g y₁³)": lambda one: one.jump.froude,
    }
    flows = design.part.flows
    rows = [[step, *(fixed(value(one), 3) for one in flows)] for step, value in steps.items()]
    note = "Past its toe, the surface gains tanh(1.5 x/L) of the jump's height, after Hager (1993)."
    return Table("The jump", ["Step", *(one.name.capitalize() for one in flows)], rows, note=note)


def _levels(design: Design) -> Table:
    part, river, (upper, lower) = design.part, design.part.river, design.part.scour_levels
    rows = [
        [
            "Flow over the span q",
            f"{part.waterway.discharge(part.bays):.1f} / {part.bays.span:g}",
            f"{part.mean_discharge:.3f} m²/s",
        ],
        ["Scour depth R", f"1.35 (q²/{river.silt_factor:g})^⅓", amount(part.scour, "m")],
        ["Velocity head", "(q/R)² / 2g", f"{part.velocity_head:.3f} m"],
        ["Downstream floor", "The lowest jump or the worn bed, rounded down", amount(part.floor_level, "m")],
        ["Upstream scour level", f"{fixed(river.raised_level)} − {UPSTREAM_SCOUR} R", amount(upper, "m")],
        [
            "Downstream scour level",
            f"{fixed(river.flood_level - river.retrogression)} − {DOWNSTREAM_SCOUR} R",
            amount(lower, "m"),
        ],
        [
            "Least upstream pile",
            f"{fixed(river.bed)} − {fixed(upper)}, rounded up",
            amount(part.least_sizes[0], "m"),
        ],
        [
            "Least downstream pile",
            f"{fixed(part.floor_level)} − {fixed(lower)}, rounded up",
            amount(part.least_sizes[1], "m"),
        ],
        ["Least downstream apron", "The longest jump, rounded up", amount(part.least_sizes[3], "m")],
        [
            "Glacis",
            f"{design.floors.glacis / part.drop:.1f} × ({fixed(part.bays.crest)} − "
            f"{fixed(part.floor_level)})",
            amount(design.floors.glacis, "m"),
        ],
        ["Greatest head H", "The pond on a dry floor, or a flood", amount(part.greatest_head, "m")],
    ]
    return Table("Scour and levels", STEPS, rows, 2)


def _methods(design: Design) -> Table:
    rows, head = [], design.part.greatest_head
    for name, one in design.methods.items():
        weight = {"Bligh": 1, "Lane": LANE}.get(name)
        ratio = fixed(creep(design.floors, weight)[0][0] / head, 1) if weight else NO_VALUE
        gradient = NO_VALUE if weight else fixed(one.checks["exit gradient"].value[0], 3)
        rows.append(
            [
                name,
                *(fixed(100 * one.residual_head[0, end], 1) for end in (0, -1)),
                ratio,
                gradient,
                fixed(one.concrete[0], 1),
            ]
        )
    columns = [
        "Method",
        "Behind the first pile (%)",
        "Before the last (%)",
        "Creep path / H",
        "Exit gradient",
        "Concrete (m³/m)",
    ]
    note = (
        "Bligh counts both sides of each pile and the floor; Lane counts the floor at a third. The "
        f"solver used {design.solution.cells:,} triangles."
    )
    return Table("Head left under the floor", columns, rows, note=note)


def _khosla(design: Design) -> Table:
    floors, length = design.floors, design.floors.length[0]
    corners, depths = Khosla().corners(floors), floors.sizes[0, :2]
    shapes = khosla_lambda(length, depths)
    steps = {
        "Depth of the pile d": depths,
        f"λ = (1 + √(1 + b²/d²))/2, with b = {length:g}": shapes,
        "At the floor: arccos((λ − 2)/λ)/π (%)": [100 * one.alone[0] for one in corners],
        "At the tip: arccos((λ − 1)/λ)/π (%)": 100 * np.arccos(1 - 1 / shapes) / np.pi,
        "Less the other pile: 19 √(D/b) (d + D)/b, with depths from under the floor": [
            100 * one.interference[0] for one in corners
        ],
        f"Less the thickness: (floor − tip) × {design.part.criteria.least_thickness:g}/d": [
            100 * one.thickness[0] for one in corners
        ],
        "Head lost upstream, and left downstream (%)": [100 * one.corrected[0] for one in corners],
    }
    rows = [[step, *map(fixed, values)] for step, values in steps.items()]
    rows.append(
        [
            "Exit gradient: H/(π d √λ)",
            NO_VALUE,
            fixed(design.part.greatest_head * Khosla().exit_gradient(floors)[0], 4),
        ]
    )
    return Table("Khosla's method", ["Step", "Upstream pile", "Downstream pile"], rows)


def _thickness(design: Design) -> Table:
    part, profile, floors = design.part, design.profile, design.floors
    conditions = {one.name: one for one in part.conditions}
    places = [
        floors.x[0, 0],
        *np.linspace(0, floors.glacis, 3),
        *(floors.glacis + floors.sizes[0, 3] * np.linspace(0.2, 1, 5)),
    ]
    rows = []
    for _, row in profile.iloc[[np.abs(profile["x"] - x).argmin() for x in places]].iterrows():
        worst, left = conditions[row["worst"]], row[f"residual_{design.method.lower()}"]
        head = worst.downstream + left / 100 * (worst.upstream - worst.downstream)
        values = (
            left,
            head,
            row[f"level_{worst.name.replace(' ', '_')}"],
            row["unbalanced_head"],
            row["thickness"],
        )
        rows.append([fixed(row["x"]), worst.name.capitalize(), *map(fixed, values)])
    criteria = part.criteria
    note = f"Thickness = h/({criteria.specific_gravity:g} − 1), and at least {criteria.least_thickness:g} m."
    note += f" In flowing water, h counts at {criteria.jump_share:.0%}." * (criteria.jump_share < 1)
    note += f" For stability, the gate block has {fixed(design.best.ballast[0])} m more." * bool(
        design.best.ballast[0]
    )
    columns = ["x", "Worst case", "Head left (%)", "Head under", "Water on top", "Unbalanced h", "Thickness"]
    return Table("Thickness", columns, rows, 2, f"{note} floor.csv has every station.")


def _stability(design: Design) -> Table:
    forces, base = (
        GRAVITY * np.array(design.best.forces)[..., 0].T,
        design.floors.glacis - design.part.pier_nose,
    )
    thrust, weight, block_weight, restoring_moment, overturning_moment, base_moment = forces
    steps = {
        "Thrust on the gate and the slopes ΣH (kN/m)": (thrust, 0),
        "Net weight of the floor and piers ΣV (kN/m)": (weight, 0),
        "Sliding: ΣH/ΣV": (thrust / weight, 3),
        "Gate block: moment that holds it (kN·m/m)": (restoring_moment, 0),
        "Moment that turns it (kN·m/m)": (overturning_moment, 0),
        "Overturning: their ratio": (
            restoring_moment
            / np.where(overturning_moment > LEAST_OVERTURNING * restoring_moment, overturning_moment, np.nan),
            2,
        ),
        "Its net weight V (kN/m)": (block_weight, 0),
        "Moment about the middle of its base M (kN·m/m)": (base_moment, 0),
        f"Off centre: M/V, within {base:g}/6": (base_moment / block_weight, 2),
    }
    rows = [[step, *(fixed(one, digits) for one in values)] for step, (values, digits) in steps.items()]
    note = (
        "Concrete counts at its weight under water. The gate block runs from the noses of the piers "
        "to the foot "
        "of the glacis, about which it would turn. The piles are given no credit."
    )
    return Table(
        "Stability", ["Step", *(one.name.capitalize() for one in design.part.conditions)], rows, note=note
    )


def _compared(design: Design, currency: str) -> Table:
    both = design.usual, design.best

    def verdict(one: FloorAnalysis, name: str) -> str:
        check = one.checks[name]
        digits = 2 if check.unit else 3
        bound = f"{'≤' if check.at_most else '≥'} {fixed(np.ravel(check.limit)[0], digits)}"
        return f"{fixed(check.value[0], digits)} {bound} {'✓' if check.excess[0] <= 0 else 'FAILS'}"

    rows = [[name.capitalize(), *(verdict(one, name) for one in both)] for name in design.best.checks]
    rows += [
        ["Glacis", *(fixed(one.floors.glacis) for one in both)],
        ["Whole floor", *(fixed(one.floors.length[0]) for one in both)],
        ["Concrete (m³/m)", *(fixed(one.concrete[0]) for one in both)],
        [f"Cost ({currency}/m)", *(fixed(one.cost[0], 0) for one in both)],
    ]
    return Table("Sizes and checks", ["", "Usual design", "Least cost"], rows)
