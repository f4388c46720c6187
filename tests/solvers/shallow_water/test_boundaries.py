"""Free edges and ratings in 2D, and the linear solver of cbs."""

import numpy as np
import pytest

from solvers.errors import SolverError
from solvers.shallow_water.cbs import scheme as cbs
from solvers.shallow_water.problem import DISCHARGE, FREE, RATING
from tests.support.shallow_water import basin, box, run, side

BOTH = pytest.mark.parametrize("scheme", ["finite_volume", "cbs"])


@pytest.mark.slow
@BOTH
def test_a_trace_of_inward_velocity_lets_nothing_in(scheme):
    mesh = box(100, 10, 5)
    result = run(basin(mesh, 0, 0.03), 1, 600, side(mesh, FREE, 0, x=100), velocity=(-1e-4, 0), scheme=scheme)
    assert result.volumes["inflow"] == 0


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("inward", [1e-9, 0.01])
def test_a_free_edge_that_starts_inward_still_lets_a_river_out(scheme, inward):
    mesh, normal = box(600, 40, 20), (2 * 0.03 / 1e-3**0.5) ** 0.6
    ends = side(mesh, DISCHARGE, 80, x=0), side(mesh, FREE, 0, x=600)
    ground = basin(mesh, 0.6 - 1e-3 * mesh.centres[:, 0], 0.03)
    last = run(ground, normal, 4000, *ends, velocity=(-inward, 0), scheme=scheme).last
    assert last.discharge[ends[1].edges].sum() == pytest.approx(80, rel=0.01)
    assert last.water.depth == pytest.approx(normal, rel=0.02)


@BOTH
def test_free_edges_keep_a_current_going(scheme):
    mesh = box(100, 10, 5)
    ends = side(mesh, FREE, 0, x=0), side(mesh, FREE, 0, x=100)
    result = run(basin(mesh), 1, 200, *ends, velocity=(0.3, 0), scheme=scheme)
    assert result.passed == pytest.approx([600, -600], rel=1e-6)


@BOTH
def test_a_rating_passes_water_below_its_first_row(scheme):
    """Straight from nothing at the bed to 4 m³/s at 2 m, a pond of 1,000 m² falls as exp(−t/500)."""
    mesh = box(50, 20, 5)
    outlet = side(mesh, RATING, 0, x=50, rating=np.array([(9.0, 4), (9.1, 8)]))
    depth = run(basin(mesh, 7, 0.03), 1, 250, outlet, scheme=scheme).last.water.depth
    assert np.average(depth, weights=mesh.area) == pytest.approx(np.exp(-0.5), rel=0.01)


def cripple_the_linear_solver(monkeypatch, calls):
    """Allow it one iteration in each of these calls. Returns a list that gets each verdict."""
    real, verdicts = cbs.cg, []

    def cg(*arguments, **options):
        found = real(*arguments, **options, maxiter=1 if len(verdicts) in calls else None)
        verdicts.append(found[1])
        return found

    monkeypatch.setattr(cbs, "cg", cg)
    return verdicts


def test_cbs_stops_where_its_linear_solver_does_not_converge(monkeypatch):
    cripple_the_linear_solver(monkeypatch, range(5, 10**6))
    mesh = box(100, 2, 0.5)
    with pytest.raises(SolverError, match="could not solve") as caught:
        run(basin(mesh), np.where(mesh.centres[:, 0] < 50, 2.0, 1), 5, scheme="cbs")
    assert mesh.centres[caught.value.point, 0] == pytest.approx(50, abs=3) and caught.value.time > 0


def test_cbs_takes_a_long_step_again_if_its_linear_solver_fails(monkeypatch):
    mesh = box(1000, 100, 25)
    inflow = side(mesh, DISCHARGE, 1, x=0)
    sound = run(basin(mesh, 0, 0.03), 5, 600, inflow, scheme="cbs")
    verdicts = cripple_the_linear_solver(monkeypatch, [sound.steps - 2])
    accepted, accept = [], cbs.CharacteristicSplit._accept
    monkeypatch.setattr(
        cbs.CharacteristicSplit, "_accept", lambda *given: accepted.append(verdicts[-1]) or accept(*given)
    )
    again = run(basin(mesh, 0, 0.03), 5, 600, inflow, scheme="cbs")
    assert np.count_nonzero(verdicts) == 1 and not any(accepted)
    assert again.last.water.level == pytest.approx(5 + 600 / 1e5, abs=1e-3)
