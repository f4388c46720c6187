"""Reaches shaped by the terrain's cells: against Manning's formula, and on awkward terrain."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from gistools import Model
from tests.support import valleys
from tests.support.catchments import read_raster, volume_ratio
from tests.support.layers import conveyance, end, layer, normal_depth, read_at, stations, told, write_dem
from tests.support.valleys import RIVER, SLOPE, at, dem, lines, road, straight

DEPTH = normal_depth(20, 20, 10, SLOPE)


def creek(folder, ground=straight, discharge=20, line=RIVER, cell=5.0, slope=SLOPE, **layers):
    ends = layer(end(line[0], "discharge", discharge), end(line[-1], "normal_depth", slope))
    return {"reaches": lines(creek=line), "boundaries": ends, "terrain": dem(folder, ground, cell)} | layers


def deepest(results):
    return np.nanmax(read_raster(results.folder / "max_depth.tif")[0])


@pytest.mark.slow
@pytest.mark.parametrize("angle", [0, 17, 45, 90])
def test_a_valley_runs_at_normal_depth_at_any_angle_to_the_cells(tmp_path, angle):
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    line = [(0, -500), (1500 * cos, 1500 * sin - 500)]
    layers = creek(
        tmp_path,
        lambda x, y: straight(x * cos + (y + 500) * sin, (y + 500) * cos - x * sin),
        line=line,
        cell=4,
    )
    results = Model("steady", layers).run()
    assert results.layer("reaches")["depth"].to_numpy() == pytest.approx(DEPTH, abs=0.025)
    assert volume_ratio(results) == pytest.approx(1, abs=0.02)
    assert not told(results).count("warning") and results.summary["map"]["agrees"]


@pytest.mark.slow
@pytest.mark.parametrize("rough", [None, "overbanks", "raster", "classes"])
def test_a_compound_channel_carries_what_its_panels_do(tmp_path, rough):
    def ground(x, y):
        return 100 - SLOPE * x + np.interp(np.abs(y), (14, 18, 98, 102), (0, 2, 2, 22))

    def carried(depth):
        over = depth - 2
        channel = conveyance(64 + 36 * over, 28 + 2 * np.hypot(4, 2))
        return (channel + 2 * conveyance(80 * over, 80 + over, 0.08 if rough else 0.03)) * SLOPE**0.5

    layers = creek(tmp_path, ground, carried(3), cell=2)
    classes = write_dem(
        tmp_path / "cover.tif", lambda x, y: np.where(np.abs(y) < 18, 11, 41), valleys.BOUNDS, 4
    )
    manning = write_dem(
        tmp_path / "n.tif", lambda x, y: np.where(np.abs(y) < 18, np.nan, 0.08), valleys.BOUNDS, 4
    )
    layers |= {
        None: {},
        "overbanks": {"reaches": lines(creek=(RIVER, {"left_manning": 0.08, "right_manning": 0.08}))},
        "raster": {"roughness": manning},
        "classes": {
            "land_cover": classes,
            "land_classes": pd.DataFrame({"class": [11, 41], "manning": [0.03, 0.08]}),
        },
    }[rough]
    assert at(Model("steady", layers).run(), 2000, 0, "depth") == pytest.approx(3, abs=0.06)


def test_roughness_that_cannot_be_used_is_named(tmp_path):
    cover = write_dem(tmp_path / "cover.tif", lambda x, y: np.where(x < 2000, 11, 82), valleys.BOUNDS, 50)
    table = pd.DataFrame({"class": [11], "manning": [0.05]})
    assert "no row for the classes '82'" in told(
        Model("steady", creek(tmp_path, land_cover=cover, land_classes=table))
    )
    assert "Nothing says how rough" in told(Model("steady", creek(tmp_path, land_cover=cover)), "error")
    assert "give it as land_cover" in told(Model("steady", creek(tmp_path, roughness=cover)), "error")


@pytest.mark.slow
@pytest.mark.parametrize("where", [2000, 2100, 2033])
def test_an_embankment_is_the_same_dam_wherever_it_lies_and_is_breached_on_request(tmp_path, where):
    layers = creek(tmp_path, lambda x, y: np.maximum(straight(x, y), road(x, where)))
    dam = Model("steady", layers).run()
    over_the_crest = 1.5 * (20**2 / (9.81 * 140**2)) ** (1 / 3)  # critical flow over its 140 m
    assert 0 < at(dam, where - 100, 0) - (106 - SLOPE * where + over_the_crest) < 0.15  # and its friction
    assert "acts as a dam" in told(dam) and "add the table [prepare]" in told(dam)
    assert dam.summary["map"]["spills"] == 0

    before = (tmp_path / "dem.tif").read_bytes()
    breached = Model("steady", layers, prepare={}).run()
    assert deepest(breached) == pytest.approx(DEPTH, abs=0.05)
    found = breached.layer("conditioning")
    assert found[["type", "action"]].to_numpy().tolist() == [["embankment", "breached"]]
    assert found["height"][0] == pytest.approx(6, abs=0.1)
    assert valleys.local(found)[0] == pytest.approx((where, 0), abs=12)
    assert (tmp_path / "dem.tif").read_bytes() == before
    assert "acts as a dam" in told(Model("steady", layers, prepare={"embankments": "keep"}))


def test_a_skew_embankment_is_breached_too(tmp_path):
    layers = creek(tmp_path, lambda x, y: np.maximum(straight(x, y), road(x - 0.7 * y)))
    assert deepest(Model("steady", layers, prepare={}).run()) == pytest.approx(DEPTH, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("discharge", [6, 60])
@pytest.mark.parametrize("prepare", [{}, {"prepare": {}}], ids=["as drawn", "prepared"])
def test_an_embankment_with_a_culvert_is_kept_and_overflows(tmp_path, prepare, discharge):
    culvert = {"name": "pipe", "type": "orifice", "crest": 96.0, "diameter": 1.2, "coefficient": 0.6}
    layers = creek(
        tmp_path,
        lambda x, y: np.maximum(straight(x, y), road(x)),
        discharge,
        structures=layer(((2000, 0), culvert)),
    )
    results = Model("steady", layers, **prepare).run()
    level, through = at(results, 1900, 0), results.layer("structures").set_index("name")["discharge"]
    assert results.layer("conditioning")["action"].tolist() == ["kept"]
    assert through.sum() == pytest.approx(discharge)
    if discharge == 6:
        assert level == pytest.approx(96.6 + (6 / (0.6 * np.pi * 0.36)) ** 2 / 19.62, abs=0.15)
        assert np.isnan(read_at(results.folder / "max_depth.tif", 2001, 1))
        assert read_at(results.folder / "max_depth.tif", 2051, 1) < 0.5
    else:
        assert level == pytest.approx(102 + (through["pipe overflow"] / (1.705 * 145)) ** (2 / 3), abs=0.05)


@pytest.mark.slow
def test_a_waterfall_makes_no_pool(tmp_path):
    def ground(x, y):
        return 300 - 0.03 * x - 20 * (x > 2037) + np.abs(y) / 10

    results = Model("steady", creek(tmp_path, ground, 5, slope=0.03, cell=2.5)).run()
    depth = normal_depth(5, 0, 10, 0.03)
    assert deepest(results) < 1.6 * depth
    assert read_at(results.folder / "max_level.tif", 1000, 0) == pytest.approx(270 + depth, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("sections", [False, True], ids=["generated", "drawn"])
def test_water_that_tops_a_divide_is_not_mapped_as_a_lake(tmp_path, sections):
    def ground(x, y):
        left = np.interp(y, (20, 35, 45, 1200), (0, 1.5, 1.5, -12))
        return 100 - SLOPE * x + np.where(y > 0, left, np.maximum(-y - 20, 0) / 10)

    layers = creek(tmp_path, ground, 160)
    layers |= (
        {"sections": layer(*(([(x, 42), (x, -300)], {}) for x in range(0, 4001, 500)))} if sections else {}
    )
    results = Model("steady", layers).run()
    assert deepest(results) < results.layer("reaches")["depth"].max() + 0.1
    assert np.isnan(read_at(results.folder / "max_depth.tif", 2000, 150))
    assert "tops a divide" in told(results)
    spills = results.layer("spills")
    assert set(spills["cause"]) == {"over a divide"} and spills["length"].sum() > 3000
    assert (np.abs(valleys.local(spills)[:, 1] - 60) < 40).all()
    assert any(
        one["topic"] == "Water leaves the map" and one["alarming"] for one in results.summary["findings"]
    )


def test_a_map_that_holds_other_water_than_the_model_is_warned_of(tmp_path):
    def ground(x, y):  # a basin between the two sections, with a pit in it
        basin = np.where((np.abs(x - 2000) < 900) & (np.abs(y) < 150), 100.1 - SLOPE * x, np.inf)
        return np.minimum(straight(x, y), basin) - 4 * (np.hypot(x - 2000, y - 30) < 15)

    results = Model(
        "steady", creek(tmp_path, ground, sections=layer(*(([(x, 60), (x, -60)], {}) for x in (0, 4000))))
    ).run()
    figures = results.summary["map"]
    assert figures["volume"] / figures["model_volume"] == pytest.approx(volume_ratio(results), rel=0.01)
    assert figures["volume"] > 2 * figures["model_volume"] and not figures["agrees"]
    assert "The model does not know of the rest" in told(results) and "below the river's bed" in told(results)
    assert figures["max_depth"] == pytest.approx(deepest(results))


def test_swapped_ends_are_named(tmp_path):
    warnings = told(Model("steady", creek(tmp_path, line=RIVER[::-1])), "warning")
    assert "8.0 m above that at the inflow" in warnings and "probably swapped" in warnings


def test_a_terrain_too_coarse_for_the_channel_is_named(tmp_path):
    results = Model("steady", creek(tmp_path, cell=100)).run()
    assert "too coarse for this flood map" in told(results) and results.summary["map"]["too_coarse"]


def test_a_short_link_between_two_confluences_runs(tmp_path):
    def ground(x, y):
        return np.minimum(
            valleys.with_brooks(x, y), valleys.with_brooks(x + 1288, y) + 1288 * SLOPE + 100 * (y > 0)
        )

    reaches = lines(
        upper=[(0, 0), (1500, 0)],
        link=[(1500, 0), (1512, 0)],
        lower=[(1512, 0), (4000, 0)],
        north=valleys.NORTH_BROOK,
        south=[(1512, -1000), (1512, 0)],
    )
    ends = layer(
        *(end(place, "discharge", 10) for place in ((0, 0), (1500, 1000), (1512, -1000))),
        end((4000, 0), "normal_depth", SLOPE),
    )
    results = Model(
        "steady", {"reaches": reaches, "boundaries": ends, "terrain": dem(tmp_path, ground, 10)}
    ).run()
    assert at(results, 3500, 0, "discharge") == pytest.approx(30)
    assert at(results, 3500, 0, "depth") == pytest.approx(normal_depth(30, 20, 10, SLOPE), abs=0.02)


@pytest.mark.slow
def test_a_meandering_line_in_pieces_gives_the_levels_of_the_whole(tmp_path):
    terrain, reaches = valleys.random_catchment(tmp_path, 5)
    line = valleys.local(reaches[:1])[:-3]
    ends = layer(end(line[0], "discharge", 150), end(line[-1], "normal_depth", 0.003))
    whole = lines(river=list(line))
    maps = [
        read_raster(
            Model("steady", {"reaches": one, "boundaries": ends, "terrain": terrain})
            .run(tmp_path / name)
            .folder
            / "max_level.tif"
        )[0]
        for name, one in (("whole", whole), ("pieces", valleys.cut_and_turned(whole, 1)))
    ]
    assert np.nanmax(np.abs(maps[0] - maps[1])) < 0.01


def test_a_lake_stays_level_and_holds_its_volume(tmp_path):
    layers = creek(tmp_path, discharge=0) | {"boundaries": layer(end((4000, 0), "level", 98.0))}
    results = Model("unsteady", layers, time={"duration": "1h"}, initial={"level": 98.0}).run()
    level = read_raster(results.folder / "max_level.tif")[0]
    assert np.nanmax(level) == pytest.approx(98, abs=1e-3) and np.nanmin(level) > 98 - 2 * 5 * SLOPE
    wedge = (20 * 6**2 / 2 + 10 * 6**3 / 3) / SLOPE
    assert (results.summary["volumes"]["final"], results.summary["map"]["volume"]) == pytest.approx(
        (wedge, wedge), rel=0.005
    )


def test_a_river_that_leaves_the_terrain_at_an_angle_is_not_choked_there(tmp_path):
    def ground(x, y):
        return np.where(x + 2 * y < 4000, straight(x, y), np.nan)

    results = Model("steady", creek(tmp_path, ground, 200)).run()
    assert results.layer("reaches")["depth"].to_numpy() == pytest.approx(
        normal_depth(200, 20, 10, SLOPE), abs=0.03
    )


@pytest.mark.slow
def test_a_gorge_is_searched_as_high_as_its_flood(tmp_path):
    def ground(x, y):
        return 100 - SLOPE * x + np.clip(np.abs(y) - 2, 0, 10) * 8

    depth = brentq(
        lambda h: conveyance((4 + h / 8) * h, 4 + 2 * h * np.hypot(1, 1 / 8)) * SLOPE**0.5 - 400, 1, 80
    )
    layers = creek(tmp_path, discharge=400) | {
        "terrain": write_dem(tmp_path / "gorge.tif", ground, (-20, -40, 4020, 40), 0.8)
    }
    results = Model("steady", layers).run()
    assert at(results, 2000, 0, "depth") == pytest.approx(depth, rel=0.03)
    assert "higher than its valley was searched" not in told(results)


@pytest.mark.slow
def test_a_run_restarts_from_one_with_other_generated_sections(tmp_path):
    layers = creek(tmp_path)
    Model("steady", layers, grid={"section_spacing": 170}).run(tmp_path / "first")
    later = Model(
        "unsteady", layers, time={"duration": 600}, initial={"restart": str(tmp_path / "first")}
    ).run()
    assert "interpolated" in told(later)
    assert later.layer("reaches")["max_depth"].to_numpy() == pytest.approx(DEPTH, abs=0.02)


def test_a_bridge_stands_on_generated_sections(tmp_path):
    bridge = {"type": "bridge", "deck": 101.0, "low_chord": 100.0, "width": 6.0}
    results = Model("steady", creek(tmp_path, structures=layer(((2000, 0), bridge)))).run()
    choked = 96 + 1.5 * (20**2 / (9.81 * 6**2)) ** (1 / 3)  # the energy of critical flow in its opening
    assert choked < at(results, 1960, 0) < choked + 0.4


def test_a_station_outside_the_valley_is_named_and_a_far_one_refused(tmp_path):
    places = stations(bank=(2000, 30), slope=(2000, 600), hill=(2000, 1500))
    model = Model("steady", creek(tmp_path, stations=places))
    assert "'slope': It is 600 m" in told(model, "warning") and "'bank'" not in told(model)
    assert told(model, "error").count("from the nearest reach") == 1
    assert "'hill': It is 1,500 m" in told(model, "error")
