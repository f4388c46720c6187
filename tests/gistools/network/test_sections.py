"""Sections from surveys, 3D lines and terrain, against Manning's formula."""

import numpy as np
import pandas as pd
import pytest

from gistools import Model
from tests.support.layers import (
    canal,
    conveyance,
    end,
    layer,
    normal_depth,
    river,
    simple,
    stations,
    told,
    valley,
    write_dem,
)

TRAPEZOID = [(0, 5), (10, 0), (20, 0), (30, 5)]
COMPOUND = [(0, 6), (0, 2), (30, 2), (30, 0), (50, 0), (50, 2), (110, 2), (110, 6)]
CHAINAGES = (0, 700, 2000)


def lines(shape=TRAPEZOID, at=CHAINAGES, z=False, turned=False, **fields):
    def line(x):
        points = [(x, 15 - offset, 12 - x / 1000 + height)[: 2 + z] for offset, height in shape]
        return points[::-1] if turned else points

    return layer(*((line(x), {"name": f"{x:04}", **fields}) for x in at))


def survey(shape=TRAPEZOID, at=CHAINAGES, **columns):
    rows = [(f"{x:04}", offset, 12 - x / 1000 + height) for x in at for offset, height in shape]
    return pd.DataFrame(rows, columns=["section", "offset", "elevation"]).assign(
        **{k: v * len(at) for k, v in columns.items()}
    )


def depth(discharge=20, grid=None, **layers):
    results = Model("steady", simple(discharge, **{"reaches": river(), **layers}), grid=grid or {}).run()
    assert np.ptp(results.layer("reaches")["depth"]) < 2e-3
    return results.stations["depth"][0], results


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("z", [False, True], ids=["survey", "3D line"])
def test_a_trapezoid_runs_at_normal_depth(z, turned):
    found, results = depth(sections=lines(z=z, turned=turned), **({} if z else {"profiles": survey()}))
    assert found == pytest.approx(normal_depth(side=2), abs=5e-4)
    sections = results.layer("sections")
    assert sections["name"].tolist() == ["0000", "0700", "2000"]
    assert sections["level"].to_numpy() == pytest.approx(12 - np.array(CHAINAGES) / 1000 + found, abs=1e-3)
    assert ("right to left" in told(results)) == turned


def test_the_field_shape_overrides_the_survey():
    wrong = survey([(0, 5), (1, 0), (2, 5)])
    assert depth(sections=lines(z=True, shape_="z").rename(columns={"shape_": "shape"}), profiles=wrong)[
        0
    ] == pytest.approx(normal_depth(side=2), abs=5e-4)


def test_lines_with_z_of_zero_take_the_terrain(tmp_path):
    flat = layer(*(([(x, 60, 0), (x, -60, 0)], {}) for x in CHAINAGES))
    found, results = depth(sections=flat, terrain=write_dem(tmp_path / "dem.tif", valley))
    assert found == pytest.approx(normal_depth(side=10), abs=2e-3)
    assert "Z values are all equal" in told(results)


@pytest.mark.slow
@pytest.mark.parametrize(("cell", "miss"), [(1.0, 1e-3), (2.0, 7e-3), (4.0, 2e-3)])
def test_sections_are_generated_where_there_are_none(tmp_path, cell, miss):
    """The miss is largest where the corners of the bed lie in the middle of cells."""
    found, results = depth(terrain=write_dem(tmp_path / "dem.tif", valley, cell=cell))
    assert found == pytest.approx(normal_depth(side=10), abs=miss)
    assert results.layer("sections").empty
    assert len(results.layer("generated_sections")) > 20


@pytest.mark.parametrize("way", ["banks", "turned 3D line", "offsets", "found"])
def test_roughness_by_bank_or_by_offset(way):
    discharge = 0.001**0.5 * (conveyance(30, 31, 0.08) + conveyance(60, 24, 0.03) + conveyance(60, 61, 0.05))
    rough, banks = {"left_manning": 0.08, "right_manning": 0.05}, {"left_bank": 30, "right_bank": 50}
    layers = {
        "banks": {"sections": lines(COMPOUND, **rough, **banks), "profiles": survey(COMPOUND)},
        "turned 3D line": {"sections": lines(COMPOUND, z=True, turned=True, **rough, **banks)},
        "offsets": {
            "sections": lines(COMPOUND),
            "profiles": survey(COMPOUND, manning=[0.08, None, 0.03, None, None, 0.05, None, None]),
        },
        "found": {"sections": lines(COMPOUND, z=True), "reaches": river(**rough)},
    }
    assert depth(discharge, **layers[way])[0] == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("friction", [{"strickler": 1 / 0.03}, {"chezy": (20 / 14) ** (1 / 6) / 0.03}])
def test_strickler_and_chezy(friction):
    reaches = layer(canal((0, 0), (2000, 0), 12, 10, manning=None, storage_width=90, **friction))
    assert depth(conveyance(20, 14) * 0.001**0.5, reaches=reaches)[0] == pytest.approx(2, abs=5e-4)


def test_sections_short_of_the_ends_are_carried_on_down_the_slope():
    found, results = depth(sections=lines(at=(400, 1500), z=True))
    assert found == pytest.approx(normal_depth(side=2), abs=5e-4)
    assert "last 500 m have no section" in told(results)


def test_without_interpolation_the_standard_step_runs_between_the_sections_alone():
    ends = layer(end((0, 0), "discharge", 20), end((2000, 0), "level", 13))
    layers = simple(reaches=river(), sections=lines(at=(400, 900, 1500), z=True), boundaries=ends)
    results = Model("steady", layers, grid={"interpolate": False, "spacing": 10}).run()
    level = results.layer("sections")["level"].to_numpy()
    h = level - [11.6, 11.1, 10.5]
    area = (10 + 2 * h) * h
    carried = conveyance(area, 10 + 2 * h * 5**0.5)
    losses = np.array([500, 600]) * (40 / (carried[1:] + carried[:-1])) ** 2
    assert results.summary["cells"] == 2
    assert level[-1] == pytest.approx(13)
    assert -np.diff(level + (20 / area) ** 2 / 19.62) == pytest.approx(losses, rel=2e-3)


def test_sections_interpolate_across_a_confluence():
    reaches = pd.concat([river(), layer(canal((1200, 900), (1200, 0), 13, 12.5, "ditch"))])
    assert Model("steady", simple(reaches=reaches, sections=lines(z=True))).run().stations["depth"][
        0
    ] == pytest.approx(normal_depth(side=2), abs=5e-4)


def test_each_reach_keeps_its_own_section_at_a_junction():
    reaches = pd.concat(
        [
            river((0, 0), (700, 0)),
            river((700, 0), (2000, 0), name="lower"),
            river((700, 500), (700, 0), name="brook"),
        ]
    )
    brook = layer(
        *(([(690, y, 16), (700, y, 11.5 + y / 500), (710, y, 16)], {"name": f"b{y}"}) for y in (500, 0))
    )
    twin = lines(at=(700,), z=True).assign(name="lower 700")
    results = Model("steady", simple(reaches=reaches, sections=pd.concat([lines(z=True), twin, brook]))).run()
    assert results.layer("sections")["reach"].tolist() == [
        "river",
        "river",
        "lower",
        "lower",
        "brook",
        "brook",
    ]
    assert results.stations["depth"][0] == pytest.approx(normal_depth(side=2), abs=5e-4)


def test_water_above_the_ends_meets_walls():
    found, results = depth(sections=lines([(10, 0.5), (10, 0), (20, 0), (20, 0.5)], z=True))
    assert found == pytest.approx(normal_depth(), abs=5e-4)
    assert "vertical walls" in told(results)


def test_an_untidy_survey_gives_the_clean_result():
    shuffled = pd.concat([survey(COMPOUND), survey(COMPOUND).head(3)]).sample(frac=1, random_state=1)
    found, results = depth(90, sections=lines(), profiles=shuffled)
    assert found == pytest.approx(depth(90, sections=lines(COMPOUND, z=True))[0], abs=1e-6)
    assert "survey spans 110.0 m" in told(results)


def test_every_faulty_section_is_named_at_once():
    faults = layer(
        ([(300, 50, 15), (300, 30, 11), (300, 10, 15)], {"name": "misses"}),
        ([(500, 20, 15), (510, -20, 11), (520, 20, 15)], {"name": "twice"}),
        ([(690, 30, 15), (705, 0, 11), (720, -30, 15)], {"name": "askew"}),
        ([(900, 20), (900, -20)], {"name": "shapeless"}),
    )
    problems = Model("steady", simple(reaches=river(), sections=pd.concat([lines(z=True), faults]))).check()
    errors = {problem.feature: problem for problem in problems if problem.severity == "error"}
    assert errors.keys() == {"misses", "twice", "0700", "shapeless"}
    assert "'askew'" in errors["0700"].message
    assert all(problem.cure and problem.geometry for problem in errors.values())


@pytest.mark.parametrize("brook", [False, True], ids=["joint", "confluence"])
def test_a_pool_near_a_junction_is_not_extrapolated_into_a_dam(brook):
    cuts = lines(at=(400, 500, 1001, 2000), z=True)
    cuts.geometry = [cuts.translate(zoff=-1)[0], *cuts.geometry[1:]]
    whole = Model("steady", simple(reaches=river(), sections=cuts)).run()
    parts = [river((0, 0), (1000, 0)), river((1000, 0), (2000, 0), name="lower")]
    parts += [layer(canal((700, 600), (1000, 0), 13, 11, "brook"))] * brook
    cuts["reach"] = ["river", "river", "lower", "lower"]
    split = Model("steady", simple(reaches=pd.concat(parts), sections=cuts)).run()
    assert split.layer("sections")["level"].tolist() == pytest.approx(
        whole.layer("sections")["level"], abs=0.25 if brook else 1e-3
    )


def test_without_interpolation_each_section_has_its_true_discharge_and_moves_are_told():
    layers = simple(
        reaches=river(), sections=lines(at=(200, 1000, 1800), z=True), stations=stations(top=(0, 0))
    )
    results = Model(
        "steady", layers | {"sources": layer(((300, 0), {"discharge": 10}))}, grid={"interpolate": False}
    ).run()
    assert results.layer("sections")["discharge"].tolist() == pytest.approx([20, 30, 30])
    assert "'top': With interpolate = false, it reports at the outermost section, 200.0 m away" in told(
        results
    )


def test_without_interpolation_gaps_that_fall_by_more_than_the_depth_are_named():
    layers = simple(1, reaches=river(), sections=lines(at=(0, 1000, 2000), z=True))
    assert "falls by more than its depth" in told(Model("steady", layers, grid={"interpolate": False}).run())
    assert "falls by more than its depth" not in told(Model("steady", layers).run())
