"""The solvers against exact solutions."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from solvers.channel.sections.section import Friction, Section, find_divisions
from solvers.channel.steady.solve import solve_steady
from solvers.channel.unsteady.solve import Start
from tests.support.channels import (
    CRITICAL,
    DISCHARGE,
    JET,
    LEVEL,
    NORMAL_DEPTH,
    RATING,
    at_rest,
    canal,
    forcing,
    network,
    run,
    sloping,
    swashes,
)  # fmt: skip
from tests.support.swashes import CASES, depth_error, set_up

G = 9.81
SCHEMES = ["staggered", "box"]
# Per cent of mean depth error, steady and unsteady: about 1.5 times the figures in docs/validation.md.
LIMITS = {
    "bump, subcritical": (0.005, 0.005),
    "bump, through critical": (0.06, 0.28),
    "bump, with a jump": (0.06, 0.3),
    "long channel, subcritical": (0.015, 0.015),
    "long channel, supercritical": (0.015, 0.02),
    "long channel, through critical": (0.015, 0.015),
    "long channel, with a jump": (0.015, 0.06),
    "short channel, through critical and a jump": (0.03, 0.23),
    "undulating channel": (0.1, 0.09),
    "long channel with rain": (0.015, 0.02),
    "narrowing channel, with a jump": (0.015, 0.2),
    "trapezoid, through critical and a jump": (0.02, 0.075),
}


def manning(depth, width=10.0, side=0.0, n=0.03):
    area = (width + side * depth) * depth
    return area * (area / (width + 2 * depth * np.hypot(1, side))) ** (2 / 3) / n


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_steady_profiles_of_swashes(name):
    net, drive, depth = set_up(name)
    assert 100 * depth_error(net, solve_steady(net, drive)[0], depth) < LIMITS[name][0]


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_unsteady_flow_from_a_dry_bed_settles_on_swashes(name):
    net, drive, depth = set_up(name)
    result, _ = run(net, drive, max(8 * net.chainage[-1], 1000), at_rest(net))
    assert 100 * depth_error(net, result.last, depth) < LIMITS[name][1]
    assert result.balance_error < 2e-12


@pytest.mark.parametrize(
    ("choice", "tailwater", "limit"), [(1, 0.001, 0.0066), (2, 0.0, 0.0095)], ids=["Stoker", "Ritter"]
)
def test_dam_break(choice, tailwater, limit):
    x, depth, _, bed = swashes(1, 3, 1, choice, 400)[:4]
    net = network((0, 1, x, bed, canal(100, 0, 0)))
    result, _ = run(net, forcing(net), 6, Start(np.where(x < 5, 0.005, tailwater), np.zeros(len(x) - 1)))
    assert depth_error(net, result.last, depth) < limit
    assert result.balance_error < 1e-12


def test_shores_that_wet_and_dry_in_thackers_bowl():
    x, depth, _, bed = swashes(1, 4, 1, 1, 400)[:4]
    net = network((0, 1, x, bed, canal(100, 0, 0)))
    result, _ = run(net, forcing(net), 2 * np.pi / np.sqrt(G), Start(bed + depth, np.zeros(len(x) - 1)))
    assert depth_error(net, result.last, depth) < 0.03
    assert result.balance_error < 1e-10


def test_bore_behind_a_closed_gate_has_its_exact_height_and_speed():
    net = network(sloping(0, 1, 1000, 0, 0, canal(1e4, 0, 0), 200))
    result, _ = run(
        net, forcing(net, [(0, DISCHARGE, 2e4)]), 150, Start(np.full(201, 2.0), np.full(200, 2e4))
    )
    height = brentq(lambda h: (h - 2) * np.sqrt(G * (h + 2) / (4 * h)) - 1, 2, 4)
    assert result.last.level[-50:] == pytest.approx(height, abs=0.02 * (height - 2))
    front = net.chainage[np.argmax(result.last.level > (2 + height) / 2)]
    assert 1000 - front == pytest.approx(150 * 2 / (height - 2), rel=0.025)
    assert result.highest[:-10].max() - height < 0.05 * (height - 2)  # the wall itself sees a splash


@pytest.mark.parametrize("tailwater", [4.0, 1.0], ids=["M1", "M2"])
@pytest.mark.parametrize("links", [5, 50])
def test_steady_backwater_does_not_depend_on_the_spacing(tailwater, links):
    def slope(_, depth):
        area, top = (10 + 2 * depth) * depth, 10 + 4 * depth
        return (0.001 - (30 / manning(depth, side=2)) ** 2) / (1 - 30**2 * top / (G * area**3))

    net = network(sloping(0, 1, 3000, 3, 0, canal(10, 2), links))
    exact = solve_ivp(slope, (3000, 0), [tailwater], t_eval=net.chainage[::-1], rtol=1e-9).y[0, ::-1]
    (flow,) = solve_steady(net, forcing(net, [(0, DISCHARGE, 30), (1, LEVEL, tailwater)]))
    assert flow.level - net.bed == pytest.approx(exact, abs=0.004)


def test_jump_on_an_apron_has_belangers_sequent_depths():
    net = network(sloping(0, 1, 200, 0, 0, canal(1e4, 0, 0.015), 400))
    (flow,) = solve_steady(net, forcing(net, [(0, DISCHARGE, 4e4), (0, JET, 0.4), (1, LEVEL, 1.8)]))
    toe = np.argmax(flow.froude < 1) - 1
    assert 10 < toe < 390
    sequent = flow.level[toe] * (np.sqrt(1 + 8 * flow.froude[toe] ** 2) - 1) / 2
    assert flow.level[toe + 1] == pytest.approx(sequent, rel=0.005)


@pytest.mark.parametrize("drop", [0.5, 3, 12], ids=["mild", "near critical", "steep"])
def test_long_links_hold_normal_depth_with_no_saw_tooth(drop):
    net = network(sloping(0, 1, 5000, 10 * drop, 0, canal(), 10), refine=False)
    drive, slope = forcing(net, [(0, DISCHARGE, 3), (1, CRITICAL, 0)]), drop / 500
    normal = brentq(lambda h: manning(h) * np.sqrt(slope) - 3, 0.01, 5)
    for flow in (solve_steady(net, drive)[0], run(net, drive, 1e5, at_rest(net))[0].last):
        assert (flow.level - net.bed)[3:7] == pytest.approx(normal, rel=0.01)


@pytest.mark.parametrize("divisions", [(50.0, 70.0), None], ids=["banks given", "banks found"])
def test_compound_channel_conveys_the_sum_of_its_panels(divisions):
    offset, ground = np.array([0, 0, 50, 50, 70, 70, 120, 120.0]), np.array([6, 2, 2, 0, 0, 2, 2, 6.0])
    section = Section(
        offset, ground, ((0.0, Friction.manning(0.03)),), divisions or find_divisions(offset, ground)
    )
    discharge = (60 * (60 / 24) ** (2 / 3) + 2 * 50 * (50 / 51) ** (2 / 3)) / 0.03 * np.sqrt(0.001)
    net = network(sloping(0, 1, 2000, 2, 0, section))
    drive = forcing(net, [(0, DISCHARGE, discharge), (1, NORMAL_DEPTH, 0.001)])
    for flow in (solve_steady(net, drive)[0], run(net, drive, 5e4, at_rest(net))[0].last):
        assert flow.level - net.bed == pytest.approx(3, abs=0.001)


def test_parallel_reaches_share_the_flow_by_conveyance():
    reaches = [sloping(0, 1, 2000, 2, 0, canal(width)) for width in (4, 12)]
    total = (manning(1.5, 4) + manning(1.5, 12)) * np.sqrt(0.001)
    net = network(*reaches)
    (flow,) = solve_steady(net, forcing(net, [(0, DISCHARGE, total), (1, LEVEL, 1.5)]))
    assert flow.discharge[[0, -1]] == pytest.approx(
        [manning(1.5, w) * np.sqrt(0.001) for w in (4, 12)], rel=1e-3
    )
    assert flow.boundary_discharge == pytest.approx([total, -total])


@pytest.mark.parametrize("way", [1, -1])
def test_two_levels_drive_uniform_flow_either_way(way):
    net = network(sloping(0, 1, 4000, *(2, 0)[::way], canal()))
    (flow,) = solve_steady(net, forcing(net, [(0, LEVEL, net.bed[0] + 2), (1, LEVEL, net.bed[-1] + 2)]))
    assert flow.discharge == pytest.approx(way * manning(2) * np.sqrt(0.0005), rel=1e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_rating_sets_the_outlet_level(scheme):
    net = network(sloping(0, 1, 1000, 1, 0, canal()))
    rating = {"rating": np.array([[1.0, 0], [2, 10], [3, 40]])}
    drive = forcing(net, [(0, DISCHARGE, [5, 25, 25]), (1, RATING, 0, rating)], times=[0, 3600, 40000])
    _, flows = run(net, drive, 40000, scheme=scheme)
    assert [flow.level[-1] for flow in flows] == pytest.approx([1.5, 2.5], abs=1e-4)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_seiche_period_follows_the_storage_width(scheme):
    net = network(sloping(0, 1, 2000, 0, 0, canal(10, 0, 0, storage=40), 40))
    shape = 0.01 * np.cos(np.pi * net.chainage / 2000)
    period = 2 * 2000 / np.sqrt(G * 4 * 10 / 40)
    _, flows = run(net, forcing(net), period, Start(4 + shape, np.zeros(40)), 4, scheme=scheme, theta=0.5)
    for flow, factor in zip(flows, (1, 0, -1, 0, 1), strict=True):
        assert flow.level - 4 == pytest.approx(factor * shape, abs=2e-4)


def test_side_inflow_costs_momentum_and_an_offtake_does_not():
    net = network(sloping(0, 1, 100, 0, 0, canal(10, 0, 0), 50))

    def upstream(source):
        drive = forcing(net, [(0, DISCHARGE, 20), (1, LEVEL, 2)], [(25, source)])
        unsteady = [run(net, drive, 100, scheme=scheme)[0].last for scheme in SCHEMES]
        return [flow.level[0] for flow in (solve_steady(net, drive)[0], *unsteady)]

    same_momentum = brentq(lambda h: 4 / h + G * h**2 / 2 - 9 / 2 - G * 2, 1.5, 3)
    same_energy = brentq(lambda h: h + 4 / (2 * G * h**2) - 2 - 1 / (8 * G), 1.5, 3)
    assert upstream(10) == pytest.approx([same_momentum] * 3, abs=0.002)
    assert upstream(-10) == pytest.approx([same_energy] * 3, abs=0.002)
