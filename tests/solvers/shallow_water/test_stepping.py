"""The 2D solver through the interface by which solvers are joined."""

import numpy as np
import pytest

from solvers.shallow_water.problem import (
    DISCHARGE,
    NORMAL_DEPTH,
    Conduit,
    Forcing,
    Options,
    Pollutants,
    Source,
    Water,
)
from solvers.shallow_water.simulation import Simulation
from solvers.shallow_water.solver import FlowSolver
from solvers.structures.records import Structure
from tests.support.shallow_water import basin, box, side

BOTH = pytest.mark.parametrize("scheme", ["finite_volume", "cbs"])


def start(ground, depth, scheme="finite_volume", pollutants=None, solver=Simulation, **forcing):
    depth = depth + 0 * ground.bed
    water = Water(depth, ground.bed + depth, np.zeros((len(depth), 2)))
    return solver(ground, Forcing(**forcing), water, Options(scheme), pollutants)


def near(mesh, *points):
    return np.array([np.hypot(*(mesh.centres - point).T).argmin() for point in points])


def cut_channel(scheme, spacing):
    """Send a flood down a channel of 2 km, whole and cut in the middle.

    The flow is slow, as an exchange carries no momentum and so loses about u²/g, which is 7 mm here.
    Returns the levels at 500 and 1,500 m through time for both, the halves, and the whole.
    """
    times, slope, depth, interval = np.array([0, 600.0, 1800, 3000]), 1e-5, 2.0, spacing / 20
    hydrograph, width = np.array([0, 20.0, 30, 5]), 40

    def reach(first, last):
        mesh = box(last - first, width, spacing)
        ends = [side(mesh, DISCHARGE, hydrograph, x=0)] * (first == 0)
        ends += [side(mesh, NORMAL_DEPTH, slope + 0 * times, x=last - first)] * (last == 2000)
        edges = side(mesh, 0, 0, x=0 if first else last).edges
        faces = mesh.edge_faces[edges, 0] if last - first < 2000 else np.empty(0, int)
        ground = basin(mesh, -slope * (first + mesh.centres[:, 0]), 0.04)
        solver = start(ground, depth, scheme, times=times, boundaries=tuple(ends), exchange_faces=faces)
        return solver, faces, near(mesh, (505, 21), (1505, 21)), mesh

    (whole, _, gauges, _), (upper, above, gauge, mesh), (lower, below, _, _) = (
        reach(*ends) for ends in ((0, 2000), (0, 1000), (1000, 2000))
    )
    gap = 2 * mesh.centres[below, 0].mean()
    found, discharge = [], 0.0
    for time in np.arange(interval, 3000.001, interval):
        # The momentum of the water in the cut, with an inertia of two cells, which keeps the exchange stable.
        fall = upper.levels_at(above).mean() - lower.levels_at(below).mean()
        discharge += interval * 9.81 * width * depth * fall / max(gap, 2 * spacing)
        upper.set_exchange(np.full(len(above), -discharge / len(above)))
        lower.set_exchange(np.full(len(below), discharge / len(below)))
        for solver in (upper, lower):
            solver.advance_to(time)
        assert upper.time == lower.time == time
        assert -upper.exchanged().sum() == pytest.approx(discharge * interval, abs=1e-9)
        if time % 100 == 0:
            whole.advance_to(time)
            found.append([whole.levels_at(gauges), [half.levels_at(gauge[:1])[0] for half in (upper, lower)]])
    return *np.transpose(found, (1, 0, 2)), (upper, lower), whole


@pytest.mark.slow
@BOTH
def test_a_channel_cut_in_two_flows_as_the_whole_one(scheme):
    expected, found, halves, whole = cut_channel(scheme, 40)
    upper, lower = (half.water_balance() for half in halves)
    assert np.ptp(expected, axis=0).min() > 0.3
    assert found == pytest.approx(expected, abs=0.015)
    assert lower.outflow == pytest.approx(whole.water_balance().outflow, rel=0.004)
    assert upper.exchanged == pytest.approx(-lower.exchanged, rel=1e-12)
    assert max(abs(upper.residual), abs(lower.residual)) < 1e-11 * upper.inflow


@BOTH
@pytest.mark.parametrize("solver", [FlowSolver, Simulation])
def test_exchanges_are_counted_apart_from_sources(scheme, solver):
    mesh = box(50, 20, 5)
    source = Source(np.array([3]), np.ones(1), np.array([0.2]), (5, 15))
    pond = start(
        basin(mesh, 4, 0.03),
        1,
        scheme,
        solver=solver,
        sources=(source,),
        exchange_faces=np.array([3, 40, 40]),
    )
    pond.set_exchange(np.array([0.5, -0.25, 0.1]))
    pond.advance_to(8)
    pond.advance_to(20)
    assert pond.exchanged() == pytest.approx([10, -5, 2])
    pond.set_exchange(np.array([0, -0.1, 0]))
    pond.advance_to(30)
    assert pond.exchanged() == pytest.approx([0, -1, 0])
    assert tuple(pond.water_balance()) == pytest.approx((1000, 2, 0, 6, 1008))
    assert pond.levels_at(np.arange(len(mesh))) @ mesh.area == pytest.approx(5008)


def test_a_face_that_runs_dry_gives_only_what_it_has():
    mesh = box(50, 20, 5)
    bed = np.where(np.arange(len(mesh)) == 7, 3.0, 4)
    pit = start(basin(mesh, bed, 0.03), 0.5 * (bed == 3), exchange_faces=np.array([7, 30]))
    assert pit.levels_at(np.array([7, 30])).tolist() == [3.5, 4]
    pit.set_exchange(np.array([-1.0, -1.0]))
    pit.advance_to(60)
    assert pit.exchanged() == pytest.approx([-0.5 * mesh.area[7], 0])
    assert pit.levels_at(np.array([7])) == 3 and abs(pit.water_balance().residual) < 1e-12


@BOTH
def test_an_exchange_brings_its_pollutant(scheme):
    mesh = box(50, 20, 5)
    clean = Pollutants(np.zeros((1, len(mesh))))
    pond = start(basin(mesh, 0, 0.03), 1, scheme, clean, exchange_faces=np.array([9]))
    pond.set_exchange(np.array([0.5]), np.array([[8.0]]))
    pond.advance_to(20)
    state = pond.snapshot()
    assert state.concentrations[0] * state.water.depth @ mesh.area == pytest.approx(80)


@BOTH
def test_a_pump_and_an_exchange_work_together_with_no_copy_of_the_state(scheme, monkeypatch):
    mesh = box(50, 20, 5)
    pump = Conduit(
        Structure("pump", capacity=0.4), start=np.arange(4), end=np.empty(0, int), opening=np.ones(1)
    )
    pond = start(basin(mesh, 0, 0.03), 1, scheme, conduits=(pump,), exchange_faces=np.array([50]))
    with monkeypatch.context() as patch:
        # cbs reads its own state in every step, so there only the flows of all the edges are barred.
        for name in ["_across_edges"] if scheme == "cbs" else ["water", "_by_edge"]:
            patch.setattr(pond.flow.scheme, name, None)
        pond.set_exchange(np.array([0.1]))
        pond.advance_to(100)
        assert pond.levels_at(np.array([50])) == pytest.approx(0.97, abs=0.01)
    assert tuple(pond.water_balance()) == pytest.approx((1000, 0, 40, 10, 970))


def test_a_wrong_call_is_refused():
    ground = basin(box(50, 20, 5))
    with pytest.raises(ValueError, match="exchange face must be"):
        start(ground, 1, exchange_faces=np.array([len(ground.bed)]))
    pond = start(ground, 1, exchange_faces=np.array([0, 1]))
    for discharges in ([1.0], [1.0, np.nan]):
        with pytest.raises(ValueError, match="one finite discharge"):
            pond.set_exchange(np.array(discharges))
    pond.advance_to(2)
    with pytest.raises(ValueError, match="cannot advance to 1 s"):
        pond.advance_to(1)
