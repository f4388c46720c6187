"""Drainage, chainage and the fit of a falling bed, against geometry and against other algorithms."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.optimize import linprog

from gistools.terrain.conditioning import falling_fit
from solvers.terrain.chainage import centreline, chainage_at, chainages_at
from solvers.terrain.drainage import OFF_THE_EDGE, accumulate, find_drainage


def filled_by_reconstruction(ground):
    """The lowest level from which each cell can drain, by repeated erosion (Planchon and Darboux, 2001)."""
    level = np.pad(np.full((ground.shape[0] - 2, ground.shape[1] - 2), np.inf), 1)
    level[[0, -1]], level[:, [0, -1]] = ground[[0, -1]], ground[:, [0, -1]]
    while True:
        lower = np.maximum(ground, ndimage.grey_erosion(level, 3, mode="nearest"))
        if (lower == level).all():
            return level
        level = lower


@pytest.mark.parametrize("whole_metres", [False, True], ids=["smooth", "with flats"])
@pytest.mark.parametrize("seed", range(3))
def test_every_cell_drains_over_its_lowest_saddle_and_no_area_is_lost(seed, whole_metres):
    ground = 30 * ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(40, 50)), 2)
    ground = (ground.round() if whole_metres else ground).astype("float32")
    drainage, highest = find_drainage(ground), ground.ravel().copy()
    assert sorted(drainage.order) == list(range(ground.size))
    for cell in drainage.order[drainage.receiver[drainage.order] >= 0]:
        highest[cell] = max(highest[cell], highest[drainage.receiver[cell]])
    inner = np.s_[1:-1, 1:-1]
    assert (highest.reshape(ground.shape)[inner] == filled_by_reconstruction(ground)[inner]).all()
    counts = accumulate(drainage, np.ones(ground.size, "float32"), np.zeros(ground.size, bool))
    assert counts[drainage.receiver == OFF_THE_EDGE].sum() == ground.size


def test_beside_a_straight_river_the_chainage_is_the_distance_along_it():
    ahead, across = np.array([0.8, 0.6]), np.array([-0.6, 0.8])
    line = centreline(np.arange(301.0)[:, None] * ahead, 1.0, 2000)
    along, aside = np.random.default_rng(0).uniform((0, -20), (300, 20), (200, 2)).T
    places = along[:, None] * ahead + aside[:, None] * across
    assert chainages_at(line, places) == pytest.approx(along, abs=0.25)
    assert chainage_at(line, *places[0])[1:] == pytest.approx(ahead, abs=0.03)


def test_far_from_a_meander_the_chainage_grows_by_its_sinuosity():
    x = np.linspace(0, 1200, 20001)
    curve = np.column_stack([x, 12 * np.sin(2 * np.pi * x / 60)])
    known = np.r_[0, np.hypot(*np.diff(curve, axis=0).T).cumsum()]
    even = np.linspace(0, known[-1], int(known[-1]) + 1)
    line = centreline(np.column_stack([np.interp(even, known, one) for one in curve.T]), even[1], 400)
    assert chainage_at(line, 610.0, 80.0)[1:] == pytest.approx((known[-1] / 1200, 0), abs=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_the_falling_fit_moves_as_little_ground_as_a_linear_programme(seed):
    bed = np.random.default_rng(seed).normal(size=30) - 0.1 * np.arange(30)
    eye, rising = np.eye(30), np.diff(np.eye(30), axis=0)
    rules = np.block([[eye, -eye], [-eye, -eye], [rising, 0 * rising]])
    least = linprog(np.repeat([0, 1], 30), rules, np.r_[bed, -bed, np.zeros(29)], bounds=(None, None)).fun
    fit = falling_fit(bed)
    assert (np.diff(fit) <= 0).all()
    assert np.abs(fit - bed).sum() == pytest.approx(least)
