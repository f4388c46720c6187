"""The fundamental solution against its equations, and sections against exact and finite element solutions."""

import numpy as np
import pandas as pd
import pytest
import shapely

from gistools.soil.maps import Maps
from solvers.soil import perturbation
from solvers.soil.fundamental import bessel_table, fundamental
from solvers.soil.laplace_inversion import LaplaceInversion
from solvers.soil.materials import Modes, Soil
from tests.support.footings import (
    CLAY,
    DAY,
    SILT,
    column_errors,
    curves,
    edge,
    frame,
    mandel_errors,
    section,
    strip,
    strip_by_elements,
    strip_errors,
    varied_errors,
)
from tests.support.layers import told

SOIL = Soil.of(*np.array([[2.5], [0.3], [0.4], [0.7]]), np.array([[9.0, 0.05]]), np.array([0.8]))
MODES = Modes.of(SOIL)
LOAD = [edge("load", (0, 0), (2, 0), 20)]


def green(point, s, normal=(1.0, 0.0)):
    """The fields and their counterparts, in pressures and flows."""
    out, to_pressures = np.zeros((3, 4, 4)), np.eye(4)
    fundamental(
        *map(float, point), *normal, MODES.constants, s, np.log(s * MODES.slowness) / 2, bessel_table(), out
    )
    to_pressures[2:, 2:] = MODES.vectors
    return out[0] @ to_pressures.T / (2 * np.pi), out[1] @ np.linalg.inv(to_pressures) / (2 * np.pi)


def slope(function, point, step=2e-3):
    return np.array(
        [(function(point + step * way) - function(point - step * way)) / (2 * step) for way in np.eye(2)]
    )


@pytest.mark.parametrize("s", [0.01, 1.0, 30.0])
def test_the_fundamental_solution_satisfies_the_equations(s):
    point, shear, shares = np.array([0.6, -0.45]), SOIL.shear[0], SOIL.shares[0]

    def carried(at):
        """Stress and flow, by direction, source and component, from the constitutive laws."""
        gradient, pressures = slope(lambda x: green(x, s)[0], at), green(at, s)[0][:, 2:]
        dilatation = gradient[0, :, 0] + gradient[1, :, 1]
        normal = (SOIL.constrained[0] - 2 * shear) * dilatation - pressures @ shares
        stress = shear * (gradient[:, :, :2] + gradient[:, :, :2].T) + np.eye(2)[:, None] * normal[:, None]
        return np.concatenate([stress, -SOIL.mobility[0] * gradient[:, :, 2:] / s], axis=2)

    fields, gradient, change = (
        green(point, s)[0],
        slope(lambda x: green(x, s)[0], point),
        slope(carried, point),
    )
    content = np.outer(gradient[0, :, 0] + gradient[1, :, 1], shares) + fields[:, 2:] @ SOIL.storage[0]
    left = change[0, 0] + change[1, 1] + np.c_[np.zeros((4, 2)), content]
    assert (np.abs(left) < 1e-3 * np.abs(change).max(axis=(0, 1, 3))[:, None]).all()
    for way in range(2):
        assert green(point, s, np.eye(2)[way])[1] == pytest.approx(carried(point)[way], rel=1e-3, abs=1e-5)


def test_a_small_ring_holds_the_unit_force_or_source():
    ways = np.exp(2j * np.pi * np.arange(32) / 32)[:, None].view(float)
    total = sum(green(1e-5 * way, 2.0, way)[1] for way in ways) * 2 * np.pi * 1e-5 / 32
    assert -total[:2, :2] == pytest.approx(np.eye(2), abs=1e-6)
    assert -total[2:, 2:] @ MODES.vectors == pytest.approx(np.eye(2), abs=1e-6)


def test_the_inversion_meets_known_transforms():
    inversion, times = LaplaceInversion(1e-3, 1.0), np.geomspace(1e-3, 1, 40)
    step, s = inversion.weights(times, np.arange(2.0), np.ones(2)), inversion.s
    assert step @ (s / (s + 30)) == pytest.approx(np.exp(-30 * times), abs=1e-3)
    assert step @ (s / (s + 30) ** 2) == pytest.approx(times * np.exp(-30 * times), abs=1e-4)


def within(errors, *limits):
    """Whether the errors in settlement and in each pressure are under their limits, which are per cent."""
    names = [name for name in ("settlement", "water_pressure", "air_pressure") if name in errors]
    return all(100 * errors[name] < limit for name, limit in zip(names, limits, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("soil", "days", "limits"),
    [(CLAY, 20, (0.06, 0.1)), (SILT, 2, (0.02, 0.02, 0.1)), (SILT, 100, (1, 1, 1))],
)
def test_terzaghis_column_and_an_unsaturated_one(soil, days, limits):
    assert within(column_errors(soil, days), *limits)


def test_a_load_that_rises_over_five_days():
    series = pd.DataFrame({"time": [0, 5 * DAY, 20 * DAY], "q": [0, 20, 20]})
    assert max(column_errors(CLAY, 20, "q", {"series": series}, 5 * DAY).values()) < 0.01


def test_mandels_problem():
    assert within(mandel_errors(), 0.02, 0.04)


@pytest.mark.parametrize(("soil", "days", "limits"), [(CLAY, 10, (0.06, 0.45)), (SILT, 1, (0.04, 0.32, 0.5))])
@pytest.mark.slow
def test_a_strip_load_against_finite_elements(soil, days, limits):
    assert within(strip_errors(strip(soil, days), strip_by_elements(soil, days)), *limits)


@pytest.mark.slow
def test_the_error_of_the_perturbation_falls_with_the_square_of_the_variation():
    variations = np.array([0.2, 0.4, 0.8])
    found = [varied_errors(one) for one in variations]
    errors = [one["settlement"] for one in found]
    assert np.polyfit(np.log(variations), np.log(errors), 1)[0] == pytest.approx(2, abs=0.2)
    assert within(found[0], 0.5, 0.55) and within(found[1], 2.7, 1.3) and within(found[2], 10, 5.7)


@pytest.mark.slow
def test_conductivity_and_saturation_may_vary_too():
    zone = frame((shapely.box(0, -3, 10, 0), {"kx": 1.3e-8}))
    exact = strip_by_elements(CLAY, factors=lambda x: (1, 1 + 0.3 * (x[1] > -3)))
    assert max(strip_errors(strip(CLAY, layers={"zones": zone}), exact).values()) < 0.005

    # At the first instant, each layer of a column bears the load on its own.
    def pressures(soil, **layers):
        model = section((0, -4, 2, 0), soil, LOAD, [(1, -1), (1, -3)], 1, 1, layers, grid={"spacing": 0.6})
        return curves(model.run(), "water_pressure")[0]

    wetter = {"saturation": 0.83, "retention": 0.08}
    both = pressures(SILT, zones=frame((shapely.box(0, -2, 2, 0), wetter)))
    assert both == pytest.approx([pressures(SILT | wetter)[0], pressures(SILT)[1]], rel=0.015)


@pytest.mark.slow
def test_half_of_a_rigid_footing_settles_as_the_whole_wherever_it_lies():
    whole = section(
        (-6, -4, 6, 0),
        SILT,
        [edge("rough_plate", (1, 0), (-1, 0), 20)],
        [(-0.9, 0), (0.5, 0), (2, -1), (-2, -1)],
        5,
        4,
    ).run()
    half = section(
        (5000, 2996, 5006, 3000),
        SILT,
        [edge("rough_plate", (5000, 3000), (5001, 3000), 20)],
        [(5000.9, 3000), (5002, 2999)],
        5,
        4,
    ).run()
    assert curves(whole, "settlement") == pytest.approx(
        curves(half, "settlement").repeat(2, axis=1), abs=2e-5
    )
    assert curves(whole, "displacement_x")[:, 2] == pytest.approx(
        -curves(whole, "displacement_x")[:, 3], abs=2e-6
    )
    assert whole.summary["balance_error"] < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("air", [1e-12, 1e-4])
def test_air_that_is_trapped_or_leaves_at_once(air):
    results = section(
        (0, -4, 2, 0), SILT | {"air_conductivity": air}, LOAD, [(1, 0), (1, -2)], 3000, grid={"spacing": 1}
    ).run()
    capacity = (
        np.diag([0.32 / 2.2e6, 0.08 / 101.3])
        + 4e-4 * (2 * np.eye(2) - 1)
        + np.outer([0.8, 0.2], [0.8, 0.2]) / 9600
    )
    assert curves(results, "water_pressure")[0, 1] == pytest.approx(
        np.linalg.solve(capacity, [16 / 9600, 4 / 9600])[0], rel=0.005
    )
    assert results.summary["final_settlement"] == pytest.approx(20 * 4 / 9600, rel=1e-3)


@pytest.mark.slow
def test_a_conductivity_is_recovered_from_a_settlement_curve():
    times = np.array([1, 2]) * DAY
    rate = 1e-8 / 9.81 / (1 / 9600 + 0.4 / 2.2e6)
    seen = pd.DataFrame(
        {
            "station": "0",
            "time": times,
            "quantity": "settlement",
            "value": 20 / 9600 * 2 * np.sqrt(rate * times / np.pi),
        }
    )
    parameters = [{"target": "domain.kx", "min": 1e-9, "max": 1e-7, "value": 2e-8}]
    model = section(
        (0, -4, 2, 0),
        CLAY,
        LOAD,
        [(1, 0)],
        2,
        2,
        {"observations": seen},
        grid={"spacing": 1.5},
        parameters=parameters,
    )
    assert model.calibrate(workers=1).summary["parameters"]["domain.kx"] == pytest.approx(1e-8, rel=0.01)


@pytest.mark.parametrize(
    ("soil", "edges", "words"),
    [
        (CLAY | {"modulus": 8}, LOAD, "1 MPa is 1000"),
        (CLAY | {"modulus": 8e6}, LOAD, "as stiff as rock"),
        (CLAY | {"poisson": 0.5}, LOAD, "Give the drained ratio"),
        (CLAY | {"porosity": 40}, LOAD, "not per cent"),
        (CLAY | {"ky": 1e-9}, LOAD, "one conductivity for all directions"),
        (CLAY | {"kx": None}, LOAD, "'ground', field kx: It is empty"),
        (CLAY | {"saturation": 0.8}, LOAD, "Unsaturated soil needs it"),
        (SILT | {"retention": -0.1}, LOAD, "give the size of the fall"),
        (CLAY | {"modulus_gain": -3000}, LOAD, "negative at depth"),
        (CLAY | {"modulus_gain": 4000}, LOAD, "too large for a perturbation"),
        (CLAY, [edge("free", (0, 0), (2, 0))], "Nothing loads the ground"),
        (CLAY, [edge("load", (0, 0), (0, -4), 5)], "does not face up"),
        (CLAY, [*LOAD, edge("free", (0, -4), (2, -4))], "free to slide or turn"),
        (CLAY, [edge("plate", (0, 0), (2, 0), 5)], "No water can leave"),
    ],
)
def test_what_is_not_physical_is_named_before_the_run(soil, edges, words):
    assert words in told(section((0, -4, 2, 0), soil, edges, [(1, 0)], 1))


def test_a_mesh_that_is_too_fine_is_refused():
    assert "the limit is 6,000" in told(
        section((0, -4, 2, 0), CLAY, LOAD, [(1, 0)], 1, grid={"spacing": 0.001})
    )


def test_a_preload_that_is_taken_off_is_told_where_it_settled_most():
    series = pd.DataFrame({"time": np.array([0, 50, 51, 100]) * DAY, "q": [20, 20, 0, 0]})
    edges = [edge("load", (0, 0), (2, 0), "q")]
    summary = (
        section((0, -4, 2, 0), CLAY, edges, [(1, 0)], 100, 4, {"series": series}, grid={"spacing": 1})
        .run()
        .summary
    )
    assert (summary["place"][1], summary["max_settlement"]) == pytest.approx((0, 80 / 9600), rel=0.005)


@pytest.mark.slow
def test_a_study_of_uniform_soil_maps_only_its_base_case_and_makes_no_correction(monkeypatch):
    made, settlement = [], Maps.settlement
    monkeypatch.setattr(Maps, "settlement", lambda maps: made.append(1) or settlement(maps))
    monkeypatch.delattr(perturbation, "weights_from_centres")
    parameters = [{"target": "domain.modulus", "min": 4000, "max": 12000}]
    model = section(
        (0, -4, 2, 0), CLAY, LOAD, [(1, 0)], 1000, 2, grid={"spacing": 1.5}, parameters=parameters
    )
    rows = model.sensitivity(workers=1).table("sensitivity").set_index("quantity")
    assert rows.loc["Greatest settlement (m)", ["down", "up"]].tolist() == pytest.approx(
        80 / 9600 / np.array([0.8, 1.2]), rel=1e-3
    )
    assert len(made) == 1
