"""Print the figures of docs/validation.md.

python -m tools.validate [PART ...], where the parts are those of PARTS below
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import canals
from gistools import Model
from gistools.editing import patch_model
from gistools.samples import copy_sample
from solvers.calculators import adverse_jump
from solvers.channel.steady.solve import solve_steady
from solvers.channel.unsteady.solve import Start
from solvers.headworks.uplift import corner
from tests.support import dams, footings, rivers, soils
from tests.support import ras_projects as projects
from tests.support import shallow_water as basins
from tests.support import structures as cases
from tests.support.catchments import sinsinawa
from tests.support.channels import at_rest, canal, forcing, network, run, swashes
from tests.support.layers import shared
from tests.support.soils import smooth_errors
from tests.support.structure_laws import table_misses
from tests.support.swashes import CASES, depth_error, set_up


def row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |")


def exact() -> None:
    """Print the 1D solvers' errors in depth against the steady exact solutions of SWASHES, in %."""
    for name in CASES:
        net, drive, depth = set_up(name)
        settled, _ = run(net, drive, max(8 * net.chainage[-1], 1000), at_rest(net))
        errors = (
            f"{100 * depth_error(net, flow, depth):.2f}"
            for flow in (solve_steady(net, drive)[0], settled.last)
        )
        row(name.capitalize(), *errors, f"{settled.balance_error:.0e}")


def dam_breaks() -> None:
    """Print the 1D errors in depth against Stoker's and Ritter's dam breaks, in %."""
    for name, choice, tailwater in (("Stoker", 1, 0.001), ("Ritter", 2, 0.0)):
        x, depth, _, bed = swashes(1, 3, 1, choice, 400)[:4]
        net = network((0, 1, x, bed, canal(100, 0, 0)))
        result, _ = run(net, forcing(net), 6, Start(np.where(x < 5, 0.005, tailwater), np.zeros(len(x) - 1)))
        row(
            f"{name}'s dam break",
            "",
            f"{100 * depth_error(net, result.last, depth):.2f}",
            f"{result.balance_error:.0e}",
        )


def irrsys(folder: Path) -> None:
    """Print the levels and discharges of the tidal canals that are compared with DUFLOW's."""
    path = copy_sample("tidal-canals", folder / "tide")
    for scheme in ("staggered", "box"):
        path.write_text(path.read_text().replace('= "staggered"', f'= "{scheme}"'))
        table = Model.open(path).run().stations.set_index(["station", "time"])
        level, discharge, times = table["level"], table["discharge"]["node 1"], [211_800, 215_400, 216_000]
        row(
            scheme,
            ", ".join(f"{value:.3f}" for value in level["node 2"][times]),
            ", ".join(f"{value:.2f}" for value in discharge[times]),
            f"{np.ptp(level['node 4'].loc[48 * 3600 :]) / 2:.3f}",
            f"{discharge.loc[36 * 3600 :].max():.2f}",
        )


def swmm(folder: Path) -> None:
    """Print the peak discharges in a looped network beside those of SWMM."""
    ours = canals.hydrographs(canals.thalweg_model(canals.loops()).run()).loc[12 * 3600 :].max()
    theirs = canals.run_swmm(canals.loops(), folder, 5)[0].loc[12 * 3600 :].max()
    for name in ours.index:
        row(name, f"{ours[name]:.2f}", f"{theirs[name]:.2f}", f"{100 * (ours[name] / theirs[name] - 1):+.2f}")


def creek() -> None:
    """Print how far the steady and unsteady levels of Sinsinawa Creek differ, in m."""
    for sections in ("riffle_channel", None):
        for discharge in (10, 150, 300):
            first, second = (
                sinsinawa(kind, sections, discharge).run().layer("reaches") for kind in ("steady", "unsteady")
            )
            gap = (first["level"] - second["level"]).abs()
            row(sections or "generated", discharge, f"{gap.mean():.3f}", f"{gap.max():.3f}")


def flood() -> None:
    """Print the 2D solver's errors and orders of accuracy against exact solutions."""
    for name, tailwater in (("Stoker", 1.0), ("Ritter", 1e-12)):
        mesh = basins.box(100, 2, 0.5)
        x, errors = mesh.centres[:, 0] - 50, []
        for scheme in ({}, {"runge_kutta": True}, {"scheme": "cbs"})[: 3 if tailwater == 1 else 2]:
            depth = basins.run(
                basins.basin(mesh), np.where(x < 0, 2, tailwater), 5, **scheme
            ).last.water.depth
            errors.append(f"{100 * basins.error(mesh, depth, basins.stoker(x, 5, 2, tailwater)):.2f}")
        row(name, len(mesh), *errors)
    mesh = basins.box(4, 4, 0.028)
    bed, depth, velocity = basins.thacker(mesh, 0)
    later = basins.run(basins.basin(mesh, bed), depth, 6 * np.pi / np.sqrt(0.2 * basins.G), velocity=velocity)
    row("Thacker", len(mesh), f"{100 * basins.error(mesh, later.last.water.depth, depth):.2f}")
    row("Order", *(f"{basins.eddy_order(0.0, **scheme):.2f}" for scheme in ({}, {"runge_kutta": True})))
    mesh, _, found = basins.carry_pulses()
    far = mesh.centres.sum(axis=1) > 13_400
    row("Pulses", len(mesh), f"{found[~far].max() / 10:.1%}", f"{found[far].max() / 6.5:.1%}")


def quality(folder: Path) -> None:
    """Print the errors of water quality in the Gargar and in Boulder Creek."""
    print(rivers.gargar_errors(Model.open(rivers.GARGAR).run(folder / "gargar")).round(3))
    runs, theirs = [rivers.boulder_creek(stirred).run() for stirred in (False, True)], rivers.qual2kw()
    measured, means = rivers.measured(), theirs[theirs["stat"] == "mean"].sort_values("km")
    for name in ("oxygen", "temperature", "ph", *rivers.NUTRIENTS):
        pairs = [rivers.beside(results, theirs, name) for results in runs]
        gaps = [
            f"{np.abs(a / b - 1).max():.1%}" if name in rivers.NUTRIENTS else f"{np.abs(a - b).max():.2f}"
            for a, b in pairs
        ]
        ours, seen = rivers.beside(runs[0], measured, name)
        places = measured[(measured["stat"] == "mean") & (measured["km"] < rivers.LENGTH)].dropna(
            subset=name
        )["km"]
        errors = (ours - seen, np.interp(places, means["km"], means[name]) - seen)
        row(name, *gaps, *(f"{np.sqrt(np.mean(error**2)):.3f}" for error in errors))
    swings = [
        np.subtract(*(rivers.beside(one, theirs, "oxygen", stat) for stat in ("max", "min"))) for one in runs
    ]
    row("swing", *(f"{np.abs(a / b - 1).max():.1%}" for a, b in swings))


def groundwater() -> None:
    """Print the groundwater errors against exact solutions and field tests."""
    for depth, ratio, *table in soils.TWO_PILES:
        row(
            depth,
            ratio,
            *(
                f"{ours:.4g} / {theirs:g}"
                for ours, theirs in zip(soils.two_piles(depth, ratio), table, strict=True)
            ),
        )
    for before, after in ((20, 0), (0, 20), (10, 20), (0, 0)):
        (heads, gradient) = soils.one_pile(before, after)
        (exact, exact_gradient) = soils.khosla(before, after, 5)
        row(
            "Khosla",
            before,
            after,
            f"{np.abs(np.subtract(heads, exact)).max():.2f}",
            "" if after else f"{gradient / exact_gradient - 1:+.2%}",
        )
    for length, lower in ((5, 0), (10, 2), (30, 2)):
        found = soils.dam(length, 9, lower).run().summary["boundaries"]["up"]
        row("Dam", length, f"{found / (1e-5 * (81 - lower**2) / (2 * length)) - 1:+.2%}")
    for kind in ("aquifer", "well"):
        row(kind, *(f"{soils.theis_error(kind, resistance)[0]:.2%}" for resistance in (None, 3e6)))
        row(kind, *("{:.5f} / {:.5f}".format(*soils.field_test(name, kind)) for name in soils.FIELD_TESTS))
    model, exact_heads = soils.sector()
    row("DSC", f"{np.abs(model.run().stations['head'] - exact_heads).max():.1e}")
    row("Order", f"{np.log2(np.divide(*smooth_errors())) / 2:.2f}")


def structures() -> None:
    """Print the errors of the structure laws, and the tidal canals' momentum terms and harmonics."""
    row(
        "Table 2",
        (table_misses("traditional") < 0.005).sum(),
        f"{table_misses('explicit', law='explicit').max():.2%}",
    )
    for scheme in ("staggered", "box"):
        errors = [cases.flume(scheme, flow / 100) / cases.notch_head(flow / 100) - 1 for flow in range(1, 8)]
        row("V-notch", scheme, f"{np.abs(errors).max():.2%}")
        for spacing in (1000, 500, 250):
            time = {"duration": "72h", "step": "10min", "output": "10min"}
            found = cases.irrsys(
                "unsteady", spacing, time=time, initial={"level": 1.0}, solver={"scheme": scheme}
            )
            terms = cases.history(found, "section 1", "momentum").loc[3590 * 60]
            row(
                "Momentum",
                scheme,
                spacing,
                *(f"{-terms[name]:.4f}" for name in ("friction", "acceleration", "convection")),
            )
    row("Steady against unsteady", f"{max(cases.disagreement(type) for type in cases.TYPES):.1e}")
    print(cases.irrsys("harmonic").stations.set_index("station").filter(regex="amplitude|phase$").round(4))


def ras(scratch: Path) -> None:
    """Print the differences from the levels of HEC-RAS, in m."""
    for number, case in enumerate(projects.CASES):
        errors = projects.differences(case, scratch / f"ras{number}")[0].abs()
        close = errors[errors < 0.02]
        row(
            case,
            len(close),
            f"{close.mean():.4f}",
            f"{close.max():.4f}",
            errors[errors >= 0.02].round(3).to_dict(),
        )


def channel(scratch: Path) -> None:
    """Print all the figures of the 1D solvers."""
    exact()
    dam_breaks()
    irrsys(scratch)
    swmm(scratch)
    creek()


def barrage(scratch: Path) -> None:
    """Print the figures of uplift, of the jump on a rising floor and of concrete."""
    row(
        "Khosla",
        *(
            f"{100 * one:.2f}"
            for one in (1 - corner(30, 6, 8, 0.5).corrected, corner(30, 8, 6, 0.5).corrected)
        ),
    )
    row(
        "Rising floor",
        *(f"{adverse_jump(y1=1, slope=0.1, length=10 * k)['least_froude']:.3f}" for k in (2, 5, 10, 15)),
    )
    path = copy_sample("barrage", scratch / "barrage")
    for share in (0, 1):
        patch_model(path, {"floor": {"jump_share": share}})
        sluice = Model.open(path).run().summary["sluice"]
        row("Concrete", share, *(f"{sluice[design]['concrete']:.1f}" for design in ("usual", "least_cost")))


def studies() -> None:
    """Print the figures of calibration and of the piezometer models."""
    row("Oude Korendijk", f"{86400 * soils.korendijk()['parameters']['domain.kx']:.2f}")
    for told in ({}, {"changes": []}):
        results = dams.icold(shared("icold-2022-dam"), **told).run()
        print(
            results.table("errors").pivot(index=["station", "model"], columns="use", values="rmse").round(2)
        )
        for name, own in results.summary["piezometers"].items():
            row(name, own["model"], f"{own['rmse']:.2f}", f"{own['outside_share']:.0%}")
    row("False alarms", f"{np.mean([one['outside_share'] for one in dams.sound_records()]):.1%}")


def soil() -> None:
    """Print the errors of consolidation against exact and finite-element solutions, in %."""
    found = {
        "Terzaghi": footings.column_errors(footings.CLAY, 20),
        "Mandel": footings.mandel_errors(),
        "Unsaturated": footings.column_errors(footings.SILT, 2),
    }
    for name, given in {"Strip": (footings.CLAY, 10), "Unsaturated strip": (footings.SILT, 1)}.items():
        found[name] = footings.strip_errors(footings.strip(*given), footings.strip_by_elements(*given))
    found |= {f"Varied by {one}": footings.varied_errors(one) for one in (0.2, 0.4, 0.8)}
    for name, errors in found.items():
        row(name, *(f"{100 * error:.2f}" for error in errors.values()))


PARTS = {
    one.__name__: one
    for one in (channel, structures, ras, flood, quality, groundwater, barrage, studies, soil)
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (PARTS[name] for name in sys.argv[1:] or PARTS):
            part(*[Path(scratch)][: part.__code__.co_argcount])
