"""What must hold in any network."""

from dataclasses import replace

import numpy as np
import pytest

from solvers.channel.steady.solve import solve_steady
from solvers.channel.unsteady.elimination import plan, solve
from solvers.channel.unsteady.solve import Start
from solvers.errors import SolverError
from tests.support.channels import (
    CRITICAL,
    DISCHARGE,
    LEVEL,
    NORMAL_DEPTH,
    at_rest,
    canal,
    forcing,
    natural,
    network,
    random_network,
    reversed_reach,
    run,
    sloping,
)  # fmt: skip

SEEDS = range(8)
SCHEMES = ["staggered", "box"]


@pytest.mark.parametrize("seed", SEEDS)
def test_elimination_agrees_with_a_dense_solver(seed):
    rng = np.random.default_rng(seed)
    pairs = [(i, i + 1) for i in range(7)] + [tuple(rng.integers(0, 8, 2)) for _ in range(9)]
    net = network(*(sloping(a, b, 10, 0, 0, canal(), rng.integers(3 if a == b else 1, 5)) for a, b in pairs))
    system, size = plan(net), net.node.max() + 1
    dense = np.diag(rng.uniform(0.1, 1, size))
    for entry, a, b in zip(
        system.link_entry, net.node[net.link_start], net.node[net.link_start + 1], strict=True
    ):
        forth, back = rng.uniform(0.1, 2, 2)
        dense[[a, b, a, b], [a, a, b, b]] += forth, -forth, -back, back
        system.coupling[[entry, entry ^ 1]] -= back, forth
    system.diagonal[:size], system.right[:size] = dense.diagonal(), rng.normal(size=size)
    expected = np.linalg.solve(dense, system.right[:size])
    solve(system)
    assert system.right[:size] == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_flood_over_a_dry_bed_loses_no_water(seed, rough):
    reaches, ends = random_network(seed, rough)
    altitude = 3000 * (seed % 2) * (ends[0][1] != LEVEL)
    net = network(*((a, b, x, bed + altitude, shape) for a, b, x, bed, shape in reaches))
    times = [0, 2000, 6000, 20000]
    pulses = [
        (j, kind, value * np.array([0, 3, 0, 0]) if kind == DISCHARGE else value) for j, kind, value in ends
    ]
    result, flows = run(
        net, forcing(net, pulses, [(2, -0.2), (range(1, 3), 0.05)], times), 20000, at_rest(net), 10
    )
    assert result.balance_error < 1e-10
    assert min((flow.level - net.bed).min() for flow in flows) >= 0
    if ends[0][1] != LEVEL:
        assert result.volumes["inflow"] == pytest.approx(sum(end[2] for end in ends[1:]) * 9000 + 1000)


@pytest.mark.parametrize("seed", SEEDS)
def test_still_water_stays_still_among_islands_at_altitude(seed):
    reaches, _ = random_network(seed, rough=True)
    net = network(*((a, b, x, bed + 3000, shape) for a, b, x, bed, shape in reaches))
    start = at_rest(net, np.median(net.bed))
    result, _ = run(net, forcing(net), 86400, start, 24)
    assert np.abs(result.peak_discharge).max() < 1e-9
    assert result.highest == pytest.approx(start.level, abs=1.1e-4)  # a film is reported as dry


def test_still_water_stays_still_in_the_box_scheme():
    net = network(*random_network(3, rough=True)[0])
    result, _ = run(net, forcing(net, [(0, LEVEL, 20)]), 86400, at_rest(net, 20), scheme="box")
    assert np.abs(result.peak_discharge).max() < 1e-9
    assert result.last.level == pytest.approx(20, abs=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_steady_flow_is_where_unsteady_flow_ends_up(seed):
    reaches, ends = random_network(seed)
    net = network(*reaches, refine=False)
    (steady,) = solve_steady(net, forcing(net, ends))
    settled = run(net, forcing(net, ends), 2e5, at_rest(net))[0].last
    assert settled.discharge == pytest.approx(steady.discharge, abs=0.01 * steady.discharge.max())
    assert np.abs(settled.level - steady.level)[np.abs(steady.discharge) > 0].mean() < 0.01
    assert steady.boundary_discharge.sum() == pytest.approx(0, abs=1e-8 * steady.discharge.max())


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_direction_of_the_lines_changes_only_the_sign(seed):
    reaches, ends = random_network(seed, rough=seed % 2)
    turned = np.random.default_rng(seed).random(len(reaches)) < 0.6
    one = network(*reaches)
    other = network(*(reversed_reach(r) if t else r for r, t in zip(reaches, turned, strict=True)))
    order = np.concatenate(
        [np.arange(a, b + 1)[:: -1 if t else 1] for (a, b), t in zip(one.end_points, turned, strict=True)]
    )
    sign = np.where(turned, -1, 1)[one.reach]
    for solver in (
        lambda net: solve_steady(net, forcing(net, ends))[0],
        lambda net: run(net, forcing(net, ends), 1500, at_rest(net))[0].last,
    ):
        first, second = solver(one), solver(other)
        assert second.level[order] == pytest.approx(first.level, abs=1e-3)
        assert (sign * second.discharge[order]) == pytest.approx(
            first.discharge, abs=1e-3 * first.discharge.max()
        )


def test_a_mirrored_section_changes_nothing():
    section = natural(np.random.default_rng(1))
    mirrored = replace(
        section,
        offset=-section.offset[::-1],
        elevation=section.elevation[::-1],
        divisions=tuple(-d for d in section.divisions),
    )
    nets = [network(sloping(0, 1, 1000, 1, 0, shape)) for shape in (section, mirrored)]
    first, second = (
        solve_steady(net, forcing(net, [(0, DISCHARGE, 60), (1, CRITICAL, 0)]))[0] for net in nets
    )
    assert second.level == pytest.approx(first.level, abs=1e-6)


def test_cutting_a_chute_in_two_keeps_its_flow_supercritical():
    whole = network(sloping(0, 1, 200, 10, 0, canal(), 100))
    halves = network(sloping(0, 2, 100, 10, 5, canal(), 50), sloping(2, 1, 100, 5, 0, canal(), 50))
    ends = [(0, DISCHARGE, 30), (1, CRITICAL, 0)]
    for solver in (
        lambda net: solve_steady(net, forcing(net, ends))[0],
        lambda net: run(net, forcing(net, ends), 600, at_rest(net))[0].last,
    ):
        assert np.delete(solver(halves).level, 50) == pytest.approx(solver(whole).level, abs=2e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_steady_start_stays_steady(scheme):
    rng = np.random.default_rng(2)
    net = network(sloping(0, 1, 4000, 2, 0, [natural(rng) for _ in range(21)]))
    result, flows = run(
        net,
        forcing(net, [(0, DISCHARGE, 20), (1, NORMAL_DEPTH, 5e-4)], [(7, 3), (range(9, 15), -2)]),
        86400,
        scheme=scheme,
    )
    assert result.highest - result.lowest == pytest.approx(0, abs=2e-4)
    assert flows[0].discharge[[0, -1]] == pytest.approx([20, 21], rel=1e-4)


def test_an_offtake_gets_what_there_is():
    net = network(sloping(0, 1, 2000, 2, 0, canal(5, 1)))
    drive = forcing(net, [(0, DISCHARGE, 5), (1, NORMAL_DEPTH, 0.001)], [(10, -8)])
    result, _ = run(net, drive, 50000, at_rest(net))
    for flow in (solve_steady(net, drive)[0], result.last):
        assert flow.source_discharge == pytest.approx([-5], rel=1e-4)
        assert flow.boundary_discharge == pytest.approx([5, 0], abs=1e-3)
    assert result.wanted[2] == pytest.approx(8 * 50000)
    assert result.taken[2] == pytest.approx(5 * 50000 - result.volumes["final"], rel=1e-3)
    assert result.balance_error < 1e-10


def test_a_canal_fed_from_a_lake_delivers_up_to_its_capacity():
    net = network(sloping(0, 1, 3000, 1.5, 0, canal(5)))
    modest, greedy = (
        solve_steady(net, forcing(net, [(0, LEVEL, 3), (1, DISCHARGE, -q)]))[0] for q in (2, 50)
    )
    (free,) = solve_steady(net, forcing(net, [(0, LEVEL, 3), (1, CRITICAL, 0)]))
    assert modest.boundary_discharge == pytest.approx([2, -2])
    assert greedy.boundary_discharge == pytest.approx(free.boundary_discharge, rel=0.01)


def test_a_branch_above_the_water_stays_dry():
    net = network(
        sloping(0, 1, 1000, 2, 1, canal()),
        sloping(1, 2, 1000, 1, 0, canal()),
        sloping(1, 3, 500, 4, 0, canal()),
    )
    (flow,) = solve_steady(
        net, forcing(net, [(0, DISCHARGE, 5), (2, NORMAL_DEPTH, 0.001), (3, NORMAL_DEPTH, 0.008)])
    )
    assert flow.boundary_discharge == pytest.approx([5, -5, 0], abs=1e-6)
    assert flow.level[net.reach == 2] == pytest.approx(net.bed[net.reach == 2])


def test_a_short_pulse_between_outputs_is_not_missed():
    net = network(sloping(0, 1, 1000, 0, 0, canal()))
    drive = forcing(net, [(0, DISCHARGE, [0, 0, 10, 0, 0])], times=[0, 40000, 40030, 40060, 86400])
    result, _ = run(net, drive, 86400, at_rest(net, 1))
    assert result.volumes["final"] - result.volumes["initial"] == pytest.approx(300)


@pytest.mark.parametrize(
    "start",
    [lambda net: at_rest(net), lambda net: Start(net.bed + 0.3, np.full(20, 30.0))],
    ids=["dry", "fast"],
)
def test_the_box_scheme_says_what_it_cannot_do(start):
    net = network(sloping(0, 1, 200, 10, 0, canal()))
    with pytest.raises(SolverError, match="wet, subcritical"):
        run(net, forcing(net, [(0, DISCHARGE, 30), (1, CRITICAL, 0)]), 600, start(net), scheme="box")


@pytest.mark.parametrize("altitude", [0, 3000])
def test_the_first_trickle_of_a_flood_wets_a_steep_bed_in_short_steps(altitude):
    net = network(sloping(0, 1, 2000, altitude + 200, altitude + 180, canal(10, 2), 100))
    drive = forcing(net, [(0, DISCHARGE, [0, 100]), (1, CRITICAL, 0)], times=[0, 3600])
    result, _ = run(net, drive, 600, at_rest(net), largest_step=2)
    assert result.volumes["final"] == pytest.approx(5000, rel=1e-10)


@pytest.mark.parametrize("theta", [0.55, 1])
def test_the_box_scheme_takes_a_sudden_inflow_into_water_at_rest(theta):
    net = network(sloping(0, 1, 2000, 2, 0, canal(), 200))
    drive = forcing(net, [(0, DISCHARGE, 20), (1, NORMAL_DEPTH, 0.001)])
    result, _ = run(net, drive, 6 * 3600, Start(net.bed + 1, np.zeros(200)), scheme="box", theta=theta)
    assert result.last.level == pytest.approx(solve_steady(net, drive)[0].level, abs=2e-3)
