"""The stepping interface, by which another solver exchanges water with a network."""

from dataclasses import replace

import numpy as np
import pytest

from solvers.channel.unsteady.simulation import Simulation, Start
from solvers.channel.unsteady.solve import steady_start
from tests.support.channels import (
    DISCHARGE,
    LEVEL,
    NORMAL_DEPTH,
    at_rest,
    canal,
    forcing,
    network,
    run,
    sloping,
)

SCHEMES = ["staggered", "box"]
WIDTH, HALF = 10.0, 2000.0
TIMES, FLOOD = [0, 1200, 3600], [5, 30, 5]
INLET, OUTLET = (0, DISCHARGE, FLOOD), (1, NORMAL_DEPTH, 5e-4)


def join(upper, lower, links, interval):
    """Pass water from the last point of one channel to the first of another, so that their levels agree.

    Yields the volume handed over after each interval. Only the interface is used.
    """
    last, first, discharge, gap = np.array([links]), np.array([0]), FLOOD[0], 0.0
    gain = 0.5 * WIDTH * HALF / links / 4 / interval  # half of what would level the two half cells at once
    for time in np.arange(interval, TIMES[-1] + 1, interval):
        before, gap = gap, (upper.levels_at(last) - lower.levels_at(first))[0]
        discharge += gain * (2 * gap - before)
        upper.set_exchange(np.array([-discharge]))
        upper.advance_to(time)
        handed = -upper.exchanged()
        lower.set_exchange(handed / interval)
        lower.advance_to(time)
        yield handed[0]


def cut_and_whole(scheme, links, interval):
    """The largest differences in level and in discharge, and the balances of both halves and the whole."""
    whole = network(sloping(0, 1, 2 * HALF, 2, 0, canal(WIDTH), 2 * links))
    drive, options = (
        forcing(whole, [INLET, OUTLET], times=TIMES),
        {"scheme": scheme, "largest_step": interval},
    )
    start = steady_start(whole, drive, scheme, lambda: None)
    result, flows = run(whole, drive, TIMES[-1], start, outputs=6, **options)
    assert np.ptp([flow.level[links] for flow in flows]) > 0.8

    halves = []
    for bed, end, first, entering in ((2, INLET, 0, -FLOOD[0]), (1, OUTLET, links, FLOOD[0])):
        half = network(sloping(0, 1, HALF, bed, bed - 1, canal(WIDTH), links))
        level, discharge = start.level[first : first + links + 1], start.discharge[first : first + links]
        own, cut = Start(level, discharge, exchange=np.array([entering])), np.array([links - first])
        halves.append(
            Simulation(half, forcing(half, [end], times=TIMES), own, exchange_places=cut, **options)
        )

    points, expected = np.r_[: links + 1, links : 2 * links + 1], {flow.time: flow for flow in flows}
    handed, errors = 0.0, []
    for volume in join(*halves, links, interval):
        handed += volume
        if flow := expected.get(halves[0].time):
            found = np.hstack([(part.level, part.discharge) for part in map(Simulation.flow, halves)])
            errors.append(np.abs(found - (flow.level[points], flow.discharge[points])).max(axis=1))
    above, below = (half.water_balance() for half in halves)
    assert len(errors) == 6
    assert (-above.exchanged, below.exchanged) == pytest.approx((handed, handed), rel=1e-13)
    return np.max(errors, axis=0), above, below, result.balance


@pytest.mark.parametrize(("scheme", "limits"), [("staggered", (0.008, 0.1)), ("box", (0.004, 0.04))])
def test_a_channel_cut_in_two_carries_a_flood_as_the_whole_one_does(scheme, limits):
    """The cut hands on no momentum and lags by an interval, so its error halves with the cells."""
    coarse = cut_and_whole(scheme, 20, 10)[0]
    fine, above, below, whole = cut_and_whole(scheme, 40, 5)
    assert (fine < limits).all() and (fine < 0.6 * coarse).all()
    assert above.initial + below.initial == pytest.approx(whole.initial, rel=1e-12)
    assert (above.inflow, below.outflow) == pytest.approx((whole.inflow, whole.outflow), rel=1e-3)
    assert above.initial + below.initial + above.inflow == pytest.approx(
        above.stored + below.stored + below.outflow, rel=1e-12
    )


@pytest.mark.parametrize("place", [0, 10, 20])
def test_the_box_scheme_carries_a_new_exchange_at_once_and_does_not_alternate(place):
    net = network(sloping(0, 1, 2000, 0, 0, canal()))
    pool = Simulation(
        net, forcing(net), at_rest(net, 2), scheme="box", largest_step=10, exchange_places=np.array([place])
    )
    pool.set_exchange(np.array([3.0]))
    for time in (10, 20, 30):
        pool.advance_to(time)
        starts, ends = pool.flow().link_discharge.T
        assert np.r_[starts, 0] - np.r_[0, ends] == pytest.approx(3.0 * (np.arange(21) == place), abs=1e-5)
    assert pool.water_balance().stored == pytest.approx(40_000 + 90, rel=1e-12)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_exchange_acts_as_a_source_does_and_is_counted_apart(scheme):
    net = network(sloping(0, 1, 2000, 2, 0, canal()))
    ends, start = [(0, DISCHARGE, 10), (1, LEVEL, 1.5)], Start(net.bed + 1.5, np.full(20, 10.0))
    result, _ = run(net, forcing(net, ends, [(3, 1), (7, 4), (12, -2)]), 600, start, scheme=scheme)
    joined = Simulation(
        net,
        forcing(net, ends, [(3, 1)]),
        replace(start, exchange=np.array([4.0, -2.0])),
        scheme=scheme,
        exchange_places=np.array([7, 12]),
    )
    joined.advance_to(600)
    flow, balance = joined.flow(), joined.water_balance()
    assert joined.time == 600 and flow.level == pytest.approx(result.last.level, abs=1e-12)
    assert flow.source_discharge.tolist() == [1] and flow.source_volume.tolist() == [0]
    assert joined.exchanged() == pytest.approx([2400, -1200])
    assert (balance.inflow, balance.outflow, balance.exchanged) == pytest.approx(
        (result.balance.inflow - 2400, result.balance.outflow - 1200, 1200)
    )
    assert abs(balance.residual) < 1e-12 * balance.initial


def test_a_place_that_runs_dry_gives_only_what_it_has_and_fills_again():
    net = network(sloping(0, 1, 100, 1, 0, canal(), 10))
    low = np.array([10])
    pool = Simulation(net, forcing(net), at_rest(net, 0.5), exchange_places=low)
    assert pool.levels_at(np.array([0, 10])).tolist() == [1, 0.5]
    pool.set_exchange(np.array([-5.0]))
    pool.advance_to(3600)
    held = 10 * 50 * 0.5 / 2  # a wedge
    assert pool.exchanged() == pytest.approx([-held], rel=1e-3) and pool.exchanged()[0] >= -held
    assert pool.levels_at(low).tolist() == [0]
    pool.set_exchange(np.array([0.125]))
    assert pool.exchanged().tolist() == [0]
    pool.advance_to(4600)
    pool.set_exchange(np.zeros(1))
    pool.advance_to(8000)
    assert pool.levels_at(low) == pytest.approx([0.5], abs=1e-3)
    assert abs(pool.water_balance().residual) < 1e-12 * held


def test_levels_are_those_of_the_results_where_a_reach_falls_freely():
    net = network(
        sloping(0, 1, 500, 3.5, 3, canal()),
        sloping(1, 2, 500, 0.5, 0, canal()),
        sloping(1, 3, 500, 4, 5, canal()),
    )
    simulation = Simulation(net, forcing(net, [(0, DISCHARGE, 10), (2, NORMAL_DEPTH, 0.001)]), at_rest(net))
    simulation.advance_to(7200)
    order = np.random.default_rng(0).permutation(len(net.bed))
    assert simulation.levels_at(order).tolist() == simulation.flow().level[order].tolist()
    brink, dry = simulation.levels_at(np.array([20, 42]))
    assert brink == pytest.approx(3 + (1 / 9.81) ** (1 / 3), abs=1e-3) and dry == 4


def test_a_wrong_place_discharge_or_time_is_refused():
    net = network(sloping(0, 1, 100, 0, 0, canal(), 10))
    with pytest.raises(ValueError, match="one of the network's 11 points"):
        Simulation(net, forcing(net), at_rest(net, 1), exchange_places=np.array([11]))
    simulation = Simulation(net, forcing(net), at_rest(net, 1), exchange_places=np.array([2, 5]))
    for discharges in ([1.0], [1.0, np.nan]):
        with pytest.raises(ValueError, match="each of the 2 exchange places"):
            simulation.set_exchange(np.array(discharges))
    simulation.advance_to(10)
    with pytest.raises(ValueError, match="cannot advance to 5 s"):
        simulation.advance_to(5)
