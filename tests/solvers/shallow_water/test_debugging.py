"""The bounds-checked and the plain version of the vector code. Each needs a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from solvers.shallow_water.finite_volume.scheme import FiniteVolumes
from solvers.shallow_water.finite_volume.time_loop import advance
from solvers.shallow_water.problem import DISCHARGE, FREE, LEVEL, RATING, Forcing, Options, Source, Water
from tests.support.shallow_water import basin, box, side

pytestmark = pytest.mark.slow


def small_flood(runge_kutta=False):
    """A dam break onto rough, dry ground, with a levee, four kinds of boundary, an offtake and wind."""
    mesh = box(24, 10, 2, 0.2)
    x = mesh.centres[:, 0]
    bed = np.random.default_rng(1).uniform(0, 0.2, len(mesh)) + 2 * (np.arange(len(mesh)) == 60)
    left, right = x[mesh.edge_faces].T < 10
    crest = np.where((left != right) & (mesh.edge_faces[:, 1] >= 0), 0.3, np.nan)
    ends = (
        side(mesh, DISCHARGE, 3, x=0),
        side(mesh, LEVEL, 0.3, x=24, tides=np.array([(0.1, 60.0, 0.0)])),
        side(mesh, RATING, 0, y=0, rating=np.array([(0.5, 1), (1.0, 3)])),
        side(mesh, FREE, 0, y=10),
    )
    offtake = Source(np.array([2]), np.ones(1), np.array([-0.2]))
    forcing = Forcing(boundaries=ends, sources=(offtake,), wind=np.array([(10.0, 5)]))
    depth = np.where(x < 8, np.maximum(1.2 - bed, 0), 0)
    water = Water(depth, bed + depth, np.zeros((len(mesh), 2)))
    return FiniteVolumes(
        basin(mesh, bed, 0.03, crest, coriolis=1e-3), forcing, water, Options(runge_kutta=runge_kutta)
    )


def results():
    found = []
    for runge_kutta in (False, True):
        scheme = small_flood(runge_kutta)
        scheme.advance(1.0)
        water = scheme.water()
        found.append(np.r_[water.depth, water.velocity.ravel(), scheme.discharge(), scheme.peaks().speed])
    return np.array(found)


def error_with(array, index):
    """Put a wrong index into one of the kernel's tables, and give the error that it raises."""
    scheme = small_flood()
    getattr(scheme._work, array).ravel()[5] = index
    try:
        scheme.advance(0.1)
    except IndexError as error:
        return str(error)
    return "no error"


def debugged(mode, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "tests.solvers.shallow_water.test_debugging", *arguments],
        env=os.environ | {"THALWEG_DEBUG_2D": mode},
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("mode", ["plain", "checked"])
def test_it_gives_the_fast_codes_result_and_catches_a_wrong_index(mode, tmp_path):
    done = debugged(mode, str(tmp_path / "found.npz"))
    assert done.returncode == 0, done.stderr
    found, fast = np.load(tmp_path / "found.npz"), results()
    assert fast.max() > 1
    # The fast code's cube root is good to ten digits.
    assert found["results"] == pytest.approx(fast, abs=1e-8)
    assert ["out of" in error for error in found["errors"]] == [True] * 4
    assert str(found["name"]) != advance.__qualname__  # so the fast code's cache is left alone


def test_a_misspelt_mode_is_refused():
    assert "must be checked or plain" in debugged("yes").stderr


if __name__ == "__main__":
    wrong = [("edge_places", 10**6), ("edge_places", -1), ("neighbours", 10**6), ("neighbours", -(10**6))]
    np.savez(
        sys.argv[1], results=results(), errors=[error_with(*one) for one in wrong], name=advance.__qualname__
    )
