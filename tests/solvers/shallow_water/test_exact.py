"""The 2D solvers against exact solutions."""

import numpy as np
import pytest

from solvers.mesh.sampling import interpolate
from solvers.shallow_water.problem import (
    CRITICAL,
    DISCHARGE,
    FREE,
    LEVEL,
    NORMAL_DEPTH,
    RATING,
    Basin,
    Forcing,
    Source,
)
from tests.support.channels import swashes
from tests.support.shallow_water import G, basin, box, eddy_order, error, run, side, stoker, thacker

HANCOCK, RK3, CBS = {}, {"runge_kutta": True}, {"scheme": "cbs"}
VOLUMES = pytest.mark.parametrize("scheme", [HANCOCK, RK3], ids=["hancock", "rk3"])
BOTH = pytest.mark.parametrize("scheme", [HANCOCK, CBS], ids=["hancock", "cbs"])
ALL = pytest.mark.parametrize("scheme", [HANCOCK, RK3, CBS], ids=["hancock", "rk3", "cbs"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("choice", "tailwater", "scheme"),
    [(1, 0.001, HANCOCK), (2, 0, HANCOCK), (1, 0.001, RK3), (2, 0, RK3), (1, 0.001, CBS)],
)
def test_dam_breaks_of_swashes(choice, tailwater, scheme):
    mesh, exact = box(10, 0.1, 0.025 if scheme is CBS else 0.05), swashes(1, 3, 1, choice, 2000)
    x = mesh.centres[:, 0]
    result = run(basin(mesh), np.where(x < 5, 0.005, tailwater), 6, **scheme)
    assert error(mesh, result.last.water.depth, np.interp(x, *exact[:2])) < 0.01
    assert result.balance_error < 1e-13


@pytest.mark.slow
@ALL
@pytest.mark.parametrize("time", [2.5, 5, 7.5])
def test_the_papers_dam_break(scheme, time):
    mesh = box(100, 2, 0.5)
    x = mesh.centres[:, 0] - 50
    depth = run(basin(mesh), np.where(x < 0, 2.0, 1), time, **scheme).last.water.depth
    exact = stoker(x, time, 2, 1)
    assert error(mesh, depth, exact) < 0.006
    assert depth[x > 0].max() < 1.03 * exact[x > 0].max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tailwater", "scheme", "limit"),
    [(1, HANCOCK, 0.0015), (1, RK3, 0.0015), (1, CBS, 0.006), (1e-12, HANCOCK, 0.004), (1e-12, RK3, 0.004)],
)
def test_the_published_errors_of_stokers_and_ritters_dam_breaks(tailwater, scheme, limit):
    mesh = box(100, 2, 0.5)
    x = mesh.centres[:, 0] - 50
    depth = run(basin(mesh), np.where(x < 0, 2, tailwater), 5, **scheme).last.water.depth
    assert error(mesh, depth, stoker(x, 5, 2, tailwater)) < limit


@pytest.mark.slow
def test_thackers_bowl_after_three_turns():
    mesh, period = box(4, 4, 0.028), 2 * np.pi / np.sqrt(2 * G * 0.1)
    bed, depth, velocity = thacker(mesh, 0)
    x, y, exact = swashes(2, 1, 1, 2, 40, 40)[:3]
    nearest = [np.hypot(*(mesh.centres - point).T).argmin() for point in zip(x, y, strict=True)]
    assert depth[nearest] == pytest.approx(exact, abs=0.004)  # so this is SWASHES's case
    assert (
        error(mesh, run(basin(mesh, bed), depth, 3 * period, velocity=velocity).last.water.depth, depth)
        < 0.01
    )


@VOLUMES
@pytest.mark.parametrize("jitter", [0, 0.2])
@pytest.mark.slow
def test_a_smooth_eddy_converges_at_second_order(scheme, jitter):
    assert eddy_order(jitter, **scheme) > (1.8 if jitter else 2.2 if scheme is HANCOCK else 1.9)


@BOTH
@pytest.mark.slow
def test_a_rising_level_sends_a_bore_upstream(scheme):
    """The wave is simple until it breaks, so each level runs upstream at its own speed; then it is a jump."""
    mesh, times = box(200, 2, 0.5), np.linspace(0, 30, 121)
    rise, x, seen = 1 + 2 * np.sin(np.pi * times / 60), mesh.centres[:, 0], []
    ends = side(mesh, DISCHARGE, 2 + 0 * times, x=0), side(mesh, LEVEL, rise, x=200)
    result = run(
        basin(mesh), 1, [6, 40], velocity=(1, 0), forcing=Forcing(times, ends), record=seen.append, **scheme
    )
    speed = 1 + 2 * np.sqrt(G) - 3 * np.sqrt(G * rise)
    early = times <= 6
    exact = np.interp(x, (200 + speed * (6 - times))[early], rise[early])
    assert error(mesh, seen[1].water.depth[x > 180], exact[x > 180], x > 180) < 0.005
    water, front = result.last.water, x[result.last.water.depth > 1.5].min()
    behind = (x > front + 4) & (x < front + 8)
    h, u = water.depth[behind].mean(), water.velocity[behind, 0].mean()
    assert 1 - u == pytest.approx((h - 1) * np.sqrt(G * (h + 1) / (2 * h)), rel=0.02)
    assert water.depth[x < front - 5] == pytest.approx(1, abs=0.01)
    assert water.depth.max() < 3.1


@pytest.mark.slow
@pytest.mark.parametrize("case", [(1, 2, 1, 6), (1, 2, 1, 2)], ids=["through critical", "subcritical"])
def test_a_long_channel_fills_from_dry_to_the_exact_profile(case):
    x, depth, _, bed = swashes(*case, 4000)[:4]
    mesh, free = box(1000, 20, 8), case[3] == 6
    along = mesh.centres[:, 0]
    ends = (
        side(mesh, DISCHARGE, 40, x=0),
        side(mesh, CRITICAL if free else LEVEL, bed[-1] + depth[-1], x=1000),
    )
    result = run(basin(mesh, np.interp(along, x, bed), 0.0218 if free else 0.033), 0, 3000, *ends)
    assert error(mesh, result.last.water.depth, np.interp(along, x, depth)) < 0.01


@BOTH
@pytest.mark.parametrize("outlet", [NORMAL_DEPTH, RATING, LEVEL, FREE])
@pytest.mark.parametrize("chezy", [0, 40])
@pytest.mark.slow
def test_uniform_flow_has_the_normal_depth(scheme, outlet, chezy):
    mesh, slope = box(600, 40, 20), 1e-3
    normal = (2 / chezy / slope**0.5) ** (2 / 3) if chezy else (2 * 0.03 / slope**0.5) ** 0.6
    ground = basin(mesh, 0.6 - slope * mesh.centres[:, 0], 0.03 * (not chezy))
    ground = Basin(mesh, ground.bed, ground.manning, ground.chezy + chezy, ground.crest)
    end = side(
        mesh,
        outlet,
        slope if outlet == NORMAL_DEPTH else normal,
        x=600,
        rating=np.array([(0, 0), (normal / 2, 20), (normal, 80)]),
    )
    result = run(ground, 0.9 * normal, 4000, side(mesh, DISCHARGE, 80, x=0), end, velocity=(1, 0), **scheme)
    assert result.last.water.depth == pytest.approx(normal, rel=0.02 if outlet == FREE else 0.006)
    assert result.last.discharge[end.edges].sum() == pytest.approx(80, rel=2e-3)


def test_rain_runs_off_a_steep_plane_as_a_kinematic_wave():
    mesh, rain, slope = box(200, 20, 5, 0.15), 50e-3 / 3600, 0.05
    x, source = mesh.centres[:, 0], Source(np.arange(len(mesh)), mesh.area / 4000, np.array([4000 * rain]))
    forcing = Forcing(boundaries=(side(mesh, NORMAL_DEPTH, slope, x=200),), sources=(source,))
    seen, full = [], (200 * 0.05 / slope**0.5) ** 0.6 / rain**0.4
    result = run(basin(mesh, -slope * x, 0.05), 0, [full / 2, 3 * full], forcing=forcing, record=seen.append)
    assert error(mesh, result.last.water.depth, (rain * x * 0.05 / slope**0.5) ** 0.6) < 0.03
    outflows = [one.discharge[forcing.boundaries[0].edges].sum() / (4000 * rain) for one in seen[1:]]
    assert outflows == pytest.approx([0.5 ** (5 / 3), 1], rel=0.03)


@BOTH
def test_wind_tilts_a_lake(scheme):
    mesh, times = box(2000, 200, 50), np.array([0, 6000.0, 12000])
    wind = np.array([(0, 0), (15.0, 0), (15, 0)])
    level = run(basin(mesh, 0, 0.03), 2, 12000, forcing=Forcing(times, wind=wind), **scheme).last.water.level
    stress = 1.225 * (0.8 + 0.065 * 15) * 1e-3 * 15**2
    assert np.polyfit(mesh.centres[:, 0], level, 1)[0] == pytest.approx(stress / (1000 * G * 2), rel=0.05)


@ALL
def test_the_earths_rotation_turns_a_current_to_the_right(scheme):
    mesh, turn = box(400e3, 400e3, 20e3), 1e-4
    water = run(
        basin(mesh, coriolis=turn), 1, np.pi / 2 / turn, velocity=(0.1, 0), largest_step=600, **scheme
    ).last.water
    assert water.velocity[np.hypot(*(mesh.centres - 200e3).T).argmin()] == pytest.approx([0, -0.1], abs=1e-3)


@pytest.mark.parametrize("tailwater", [0.5, 2.45])
def test_a_levee_is_a_broad_crested_weir(tailwater):
    mesh = box(60, 10, 2)
    left, right = mesh.centres[mesh.edge_faces, 0].T < 30
    ground = basin(mesh, crest=np.where((left != right) & (mesh.edge_faces[:, 1] >= 0), 2, np.nan))
    crest = np.hypot(*mesh.normals(np.isfinite(ground.crest)).T).sum()
    ends = (side(mesh, DISCHARGE, 0.6 * crest, x=0), side(mesh, LEVEL, tailwater, x=60))
    upper = mesh.centres[:, 0] < 30
    water = run(ground, np.where(upper, 2.5, tailwater), 1500, *ends).last.water
    over = max(tailwater - 2, (0.36 / G) ** (1 / 3))
    head = water.depth[upper].mean() + (water.velocity[upper] ** 2).sum(axis=1).mean() / (2 * G)
    assert head - 2 == pytest.approx(over + 0.36 / (2 * G * over**2), rel=0.02)


@pytest.mark.slow
def test_cbs_follows_a_tide_with_steps_far_beyond_the_waves():
    mesh, period, depth = box(30e3, 2e3, 250), 44712.0, 10
    mouth = side(mesh, LEVEL, depth, x=0, tides=np.array([(0.05, period, 0.0)]))
    times = np.linspace(0, 2 * period, 17)[1:]
    seen = []
    number = 2 * np.pi / period / np.sqrt(G * depth)
    shape = 0.05 * np.cos(number * (30e3 - mesh.centres[:, 0])) / np.cos(number * 30e3)
    result = run(basin(mesh), depth + shape, times, mouth, record=seen.append, scheme="cbs")
    for one in seen:
        assert one.water.level - depth == pytest.approx(
            shape * np.cos(2 * np.pi * one.time / period), abs=0.001
        )
    assert result.steps < 2 * period / (250 / np.sqrt(G * depth)) / 8


def test_interpolation_meets_a_plane_up_to_the_corners():
    mesh, points = box(10, 10, 1, 0.2), np.array([(0.0, 0), (10, 4), (5.3, 6.1)])
    faces = np.array([np.hypot(*(mesh.centres - point).T).argmin() for point in points])
    assert interpolate(mesh, mesh.face_faces, mesh.centres @ (2, -3), faces, points) == pytest.approx(
        points @ (2, -3), abs=0.3
    )
