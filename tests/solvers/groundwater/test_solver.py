"""The groundwater solver on its own, on meshes that do not suit it."""

import numpy as np
import pytest
from scipy.special import erfc

from solvers.groundwater import linear
from solvers.groundwater.dsc import kernel_derivatives
from solvers.groundwater.problem import (
    HeadBoundary,
    SpecifiedFlow,
)
from solvers.groundwater.simulation import solve_steady, solve_transient
from tests.support.shallow_water import box, side
from tests.support.soils import constant, everywhere, medium, smooth_errors


def ends(mesh, *heads):
    """At both ends of a box."""
    places = (0, mesh.nodes[:, 0].max())
    return constant(
        heads, *(HeadBoundary(side(mesh, 0, 0, x=x).edges, index) for index, x in enumerate(places))
    )


def test_a_linear_field_is_exact_with_every_kind_of_boundary():
    mesh, slope = box(10, 6, 0.5, 0.25), np.array([2.0, -3])
    soil = medium(mesh, 10, 1, 0.5)
    (west, east, south, north) = (
        side(mesh, 0, 0, **at).edges for at in ({"x": 0}, {"x": 10}, {"y": 0}, {"y": 6})
    )
    flux, heads = -soil.tensor[0][[[0, 1], [1, 2]]] @ slope, mesh.nodes[mesh.edge_nodes] @ slope
    given = [
        SpecifiedFlow(mesh.edge_faces[edges, 0], -mesh.normals(edges) @ flux, 1, edges)
        for edges in (south, north)
    ]
    parts = (
        HeadBoundary(west, 0, heads[west]),
        HeadBoundary(east, 0, heads[east] - 0.3 * flux[0], 0.3),
        *given,
    )
    state = solve_steady(soil, constant([0, 1], *parts)).last
    assert state.head == pytest.approx(mesh.centres @ slope, abs=1e-11)
    assert state.node_head == pytest.approx(mesh.nodes @ slope, abs=1e-11)
    assert soil.velocities(state) == pytest.approx(np.tile(flux, (len(mesh), 1)), abs=1e-10)


def test_a_field_that_kinks_between_two_tensors_is_exact():
    mesh = box(10, 6, 0.5)
    upper = mesh.centres[:, 1] > 3
    soil = medium(mesh, np.where(upper, 1e3, 1), np.where(upper, 50, 0.2), np.where(upper, 0.4, -1))
    (_, xy, yy), (_, other_xy, other_yy) = soil.tensor[~upper][0], soil.tensor[upper][0]

    def exact(points):
        above = points[..., 1] - 3
        return points[..., 0] + above * np.where(above > 0, (xy + 2 * yy - other_xy) / other_yy, 2)

    head = solve_steady(soil, constant([0], everywhere(mesh, exact))).last.head
    assert head == pytest.approx(exact(mesh.centres), abs=1e-10)


def test_a_smooth_anisotropic_field_converges_at_second_order():
    coarse, fine = smooth_errors()
    assert np.log2(coarse / fine) / 2 == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("multigrid", [False, True])
def test_every_face_balances_in_patchy_ground(seed, multigrid, monkeypatch):
    monkeypatch.setattr(linear, "MOST_FACTORED", 0 if multigrid else 10**6)
    mesh, rng = box(20, 10, 0.4, 0.15), np.random.default_rng(seed)
    patch = (mesh.centres // 2.5).astype(int) @ (4, 1)
    along = 10 ** rng.uniform(-9, -3, 32)[patch]
    soil = medium(mesh, along, along / rng.uniform(1, 5, 32)[patch], rng.uniform(0, 3, 32)[patch])
    run = solve_steady(soil, ends(mesh, 3001, 3000))
    (left, right), flow = mesh.edge_faces.T, run.last.flow
    net = np.bincount(left, flow) - np.bincount(right[right >= 0], flow[right >= 0], len(mesh))
    assert run.balance_error < 1e-9 and np.abs(net).sum() < 1e-9 * run.last.inflows[0].sum()
    assert 2999.98 < run.last.head.min() < run.last.head.max() < 3001.02


def test_a_sudden_rise_spreads_as_the_error_function_with_few_factorisations():
    mesh, seen = box(100, 4, 0.5), []
    run = solve_transient(
        medium(mesh, storage=1), ends(mesh, 1, 0), np.zeros(len(mesh)), np.arange(101.0), record=seen.append
    )
    for state in seen[3::8]:
        assert state.head == pytest.approx(erfc(mesh.centres[:, 0] / np.sqrt(4 * state.time)), abs=0.001)
    assert run.volumes["inflow"] == pytest.approx(4 * np.sqrt(400 / np.pi), rel=1e-3)
    assert run.balance_error < 1e-10 and run.factorisations < run.steps / 8


@pytest.mark.parametrize("across", [1, 0.2])
def test_a_level_water_table_stays_still(across):
    mesh = box(5, 10, 0.25, 0.1)
    state = solve_steady(medium(mesh, 1, across, free_surface=True), ends(mesh, 6.3, 6.3)).last
    assert np.abs(state.flow).max() < 1e-11
    assert state.head[mesh.centres[:, 1] < 6.3] == pytest.approx(6.3, abs=1e-11)


def test_an_aquifer_falls_dry_over_a_ridge_and_balances():
    mesh = box(1000, 200, 20, 0.1)
    (x, y), thickness = mesh.centres.T, np.full(len(mesh), 20.0)
    bottom = 30 * np.sin(x / 150) ** 2 * y / 200
    soil = medium(mesh, 2e-3, thickness=thickness, bottom=bottom, top=np.inf * thickness)
    run, still = (solve_steady(soil, ends(mesh, 20, lower)) for lower in (5, 20))
    assert run.balance_error < 1e-10 and 0.1 < (run.last.saturation < 1e-4).mean() < 0.3
    assert still.last.head[bottom < 19] == pytest.approx(20, abs=1e-9)


def test_the_shannon_kernel_differentiates_a_wave():
    (first, second), x = kernel_derivatives(49), np.linspace(-1, 1, 49)
    assert first @ np.sin(2 * x) == pytest.approx(2 * np.cos(2 * x), abs=1e-5)
    assert second @ np.sin(2 * x) == pytest.approx(-4 * np.sin(2 * x), abs=1e-3)
