import numpy as np
import pytest

from solvers.fitting.statistics import fit_statistics


def test_statistics_worked_by_hand():
    found = fit_statistics(np.array([1, 2, np.nan, 3, 6.0]), np.array([2, 2, 9, 2, 4.0]))
    r = 6 / np.sqrt(14 * 3)
    kge = 1 - np.sqrt((r - 1) ** 2 + (np.sqrt(3 / 14) - 1) ** 2 + (2.5 / 3 - 1) ** 2)
    assert found == pytest.approx(
        {
            "nse": 1 - 6 / 14,
            "kge": kge,
            "rmse": 1.5**0.5,
            "mae": 1,
            "mape": 500 / 12,
            "pbias": 100 / 6,
            "r": r,
            "n": 4,
        }
    )


def test_undefined_statistics_are_nan_and_the_rest_stand():
    found = fit_statistics(np.full(3, 0.1), np.array([0.1, 0.2, 0.3]))
    assert np.isnan([found["nse"], found["kge"], found["r"]]).all()
    assert found["mae"] == pytest.approx(0.1)
    assert fit_statistics(np.array([np.nan]), np.ones(1))["n"] == 0
