"""What must hold for any 2D flow."""

import numpy as np
import pytest

from solvers.errors import SolverError
from solvers.mesh.triangles import Mesh
from solvers.shallow_water.problem import CRITICAL, DISCHARGE, FREE, LEVEL, Forcing, Pollutants, Source
from solvers.shallow_water.simulation import imbalance
from tests.support.shallow_water import basin, box, carry_pulses, error, run, side

HANCOCK, RK3, CBS = {}, {"runge_kutta": True}, {"scheme": "cbs"}


def hills(mesh, seed, rough=0.1):
    rng, (x, y) = np.random.default_rng(seed), mesh.centres.T
    waves = sum(np.sin(x * a + y * b + c) for a, b, c in rng.normal(0, (0.12, 0.12, 3), (5, 3)))
    return 0.6 * waves + rng.normal(0, rough, len(mesh)) + 3 * ((x // 9 % 4 == 0) & (y // 7 % 3 == 0))


def graded(seed):
    """Cells that grow eightfold from one side to the other."""
    mesh = box(100, 60, 2.5, 0.2 * (seed % 2))
    return Mesh.ordered(
        np.column_stack([100 * np.expm1(mesh.nodes[:, 0] / 48) / np.expm1(100 / 48), mesh.nodes[:, 1]]),
        mesh.face_nodes,
    )[0]


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [HANCOCK, RK3, CBS], ids=["hancock", "rk3", "cbs"])
def test_a_lake_with_islands_at_3000_m_stays_at_rest(scheme):
    mesh = box(100, 60, 2.5, 0.2)
    mesh = Mesh(mesh.nodes + np.array([5e5, 6e6]), mesh.face_nodes)
    bed, level = 3000 + hills(mesh, 1), 3008.0 if scheme is CBS else 3000.4
    assert scheme is CBS or 0.2 < (bed > level).mean() < 0.8
    crests = np.where(np.arange(len(mesh.edge_nodes)) % 50 == 0, np.nan if scheme is CBS else 3000.2, np.nan)
    result = run(
        basin(mesh, bed, 0, crests), level - bed, 600, side(mesh, LEVEL, level, x=5e5 + 100), **scheme
    )
    assert result.last.water.level[bed < level] == pytest.approx(level, abs=1e-10)
    assert result.peaks.speed.max() < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_waves_in_a_rough_lake_with_no_friction_never_gain_energy(seed):
    mesh, seen = graded(seed), []
    bed = hills(mesh, seed, 0.1 * (seed // 2))
    run(
        basin(mesh, bed),
        0.4 + 0.05 * np.sin(mesh.centres[:, 0] / 9) - bed,
        [50, 200, 600],
        record=seen.append,
    )
    energy = [
        (w.depth * (9.81 * (bed + w.depth / 2) + (w.velocity**2).sum(axis=1) / 2)) @ mesh.area
        for w in (one.water for one in seen)
    ]
    assert (np.diff(energy) < 0).all()
    assert (
        np.abs(seen[-1].water.velocity[seen[-1].water.depth > 0.02]).max() < 0.2
    )  # the waves begin at 1 m/s there


def storm(mesh, seed):
    """A dam break, a hydrograph, a tide, rain, a spill and a pump, over rough ground with levees."""
    rng, times = np.random.default_rng(seed), np.array([0, 20.0, 60])
    everywhere = np.arange(len(mesh)), mesh.area / mesh.area.sum()
    ends = (
        side(mesh, DISCHARGE, [0, 60, 5], x=0, concentrations=np.array([(1, 0), (1, 9), (1, 2.0)])),
        side(
            mesh,
            LEVEL,
            [0, 0, 0],
            y=0,
            tides=np.array([(1.0, 45.0, 1.0)]),
            concentrations=np.tile((1, 3.0), (3, 1)),
        ),
        side(mesh, CRITICAL if seed % 2 else FREE, [0, 0, 0], x=100),
    )
    sources = (
        Source(*everywhere, np.array([1, 2, 0.0]), concentrations=np.tile((1, 0.0), (3, 1))),
        Source(
            rng.integers(len(mesh), size=1),
            np.ones(1),
            np.full(3, 4.0),
            (11.1, 31.7),
            np.tile((1, 10.0), (3, 1)),
        ),
        Source(rng.integers(len(mesh), size=1), np.ones(1), np.full(3, -3.0)),
        Source(*everywhere, np.full(3, -0.5)),
    )
    crests = np.where(rng.random(len(mesh.edge_nodes)) < 0.03, 1.0, np.nan)
    crests[mesh.outer_edges] = np.nan
    bed = hills(mesh, seed)
    return {
        "ground": basin(mesh, bed, 0.03 * (seed % 3), crests),
        "depth": np.where(np.hypot(*(mesh.centres - (40, 30)).T) < 15, 5 - bed, 0),
        "duration": [30, 60],
        "forcing": Forcing(times, ends, sources),
        "pollutants": Pollutants(
            np.array([np.ones(len(mesh)), rng.uniform(0, 10, len(mesh))]),
            (None, 0.0, 3.0)[seed % 3],
            0.2 * (seed % 2),
        ),
    }


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_water_and_pollutants_balance_with_no_new_extremes(seed):
    seen = []
    result = run(**storm(graded(seed), seed), record=seen.append, runge_kutta=seed == 5)
    assert result.balance_error < 1e-12
    assert imbalance(result.masses).max() < 1e-11
    assert result.passed[4] == pytest.approx(4 * (31.7 - 11.1), rel=1e-12)
    assert (
        result.peaks.speed.max() < 18
    )  # a free fall from the top of the water to the lowest ground gives 13
    for one in seen:
        assert one.water.depth.min() >= 0
        assert one.concentrations[0] == pytest.approx(1, abs=1e-10)
        assert -1e-15 <= one.concentrations[1].min() <= one.concentrations[1].max() <= 10 + 1e-9


@pytest.mark.slow
def test_cbs_conserves_water_and_pollutants():
    mesh = box(100, 60, 4, 0.2)
    case = storm(mesh, 0)
    case |= {"ground": basin(mesh, case["ground"].bed / 2 - 6, 0.03), "depth": 6.5 - case["ground"].bed / 2}
    forcing = case["forcing"]
    result = run(
        **case | {"forcing": Forcing(forcing.times, forcing.boundaries[:2], forcing.sources)}, scheme="cbs"
    )
    assert max(result.balance_error, *imbalance(result.masses)) < 1e-11
    assert result.last.concentrations[0] == pytest.approx(1, abs=1e-10)


def test_cbs_stops_where_the_ground_dries():
    mesh = box(100, 10, 5)
    with pytest.raises(SolverError, match="dry") as caught:
        run(basin(mesh, mesh.centres[:, 0] / 100, 0.03), 0.5, 600, scheme="cbs")
    assert mesh.centres[caught.value.point, 0] > 90


@pytest.mark.slow
def test_threads_change_no_bit():
    mesh = box(100, 60, 1.2, 0.1)
    one, two = (run(**storm(mesh, 1) | {"duration": 8}, threads=threads).last for threads in (1, 2))
    assert np.array_equal(one.water.depth, two.water.depth)
    assert np.array_equal(one.concentrations, two.concentrations)


@pytest.mark.slow
def test_local_steps_give_what_one_short_step_gives():
    mesh = graded(0)
    depth, ground = np.where(mesh.centres[:, 0] < 15, 3.0, 0.05), basin(mesh, 0, 0.02)
    local, short = run(ground, depth, 12), run(ground, depth, 12, largest_step=0.004)
    assert error(mesh, local.last.water.depth, short.last.water.depth) < 0.01
    assert local.peaks.depth == pytest.approx(short.peaks.depth, abs=0.15)


def test_a_symmetric_flood_stays_symmetric():
    mesh = box(60, 40, 2)
    x, y = (mesh.centres - (20, 20)).T
    mirror = [np.hypot(x - a, y + b).argmin() for a, b in zip(x, y, strict=True)]
    ground = basin(mesh, np.exp(-((x - 15) ** 2 + y**2) / 30), 0.02)
    depth = run(ground, 2.0 * (np.hypot(x, y) < 8), 8, largest_step=0.02).last.water.depth
    assert depth[mirror] == pytest.approx(depth, abs=1e-8)


@pytest.mark.slow
def test_two_pulses_keep_their_peaks():
    mesh, start, found = carry_pulses()
    reach = mesh.centres.sum(axis=1)
    assert 9 < found[reach < 13_400].max() <= start.max()
    assert found[reach > 13_400].max() > 0.9 * 6.5
    assert np.average(reach, weights=found * mesh.area) - np.average(
        reach, weights=start * mesh.area
    ) == pytest.approx(9600, abs=5)


@pytest.mark.slow
@pytest.mark.parametrize("heading", [0, 0.6])
def test_a_cloud_spreads_along_and_across_the_flow_by_its_own_coefficients(heading):
    mesh, along = box(240, 240, 3, 0.1), np.array([np.cos(heading), np.sin(heading)])
    a, b = ((mesh.centres - 100) @ np.array([along, along[::-1] * (-1, 1)]).T).T
    ends = [side(mesh, FREE, 0, **{axis: at}) for axis in "xy" for at in (0, 240)]
    cloud = Pollutants(np.exp(-(a**2 + b**2) / 200)[None], 2.0, 0.3)
    found = run(basin(mesh), 0.1, 100, *ends, velocity=0.3 * along, pollutants=cloud).last.concentrations[0]
    long, wide = 100 + 2 * 2.0 * 100, 100 + 2 * 0.3 * 100
    exact = 100 / np.sqrt(long * wide) * np.exp(-((a - 30) ** 2) / (2 * long) - b**2 / (2 * wide))
    assert error(mesh, found, exact) < 0.03
