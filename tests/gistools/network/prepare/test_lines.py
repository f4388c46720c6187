"""Lines as they are downloaded, made into a network that lies in its valleys."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from gistools import InputError, Model
from tests.support import valleys
from tests.support.catchments import read_raster, volume_ratio
from tests.support.layers import canal, end, layer, normal_depth, stations, told
from tests.support.valleys import (
    NORTH_BROOK,
    RIVER,
    SLOPE,
    SOUTH_BROOK,
    at,
    dem,
    lines,
    local,
    straight,
    with_brooks,
)


def prepared(folder, reaches, ground=with_brooks, **tables):
    """The prepared reaches by name, and all that was said."""
    layers = {"terrain": dem(folder, ground, 10)} | ({} if reaches is None else {"reaches": reaches})
    problems = Model("steady", layers, **tables).prepare(folder / "prepared.gpkg")
    return gpd.read_file(folder / "prepared.gpkg", layer="reaches").set_index("name"), "\n".join(
        map(str, problems)
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_cutting_and_reversing_lines_changes_no_level_and_the_map_holds_the_models_water(tmp_path, seed):
    terrain, reaches = valleys.random_catchment(tmp_path, seed)
    drawings = reaches, reaches.set_geometry(reaches.reverse()), valleys.cut_and_turned(reaches, seed)
    runs = [
        Model("steady", {"reaches": one, "terrain": terrain}, flows={"discharge": 30 + 40 * seed}).run()
        for one in drawings
    ]
    first, *others = (read_raster(one.folder / "max_level.tif")[0] for one in runs)
    for level in others:
        assert np.nanmax(np.abs(level - first)) < 0.01
        assert (np.isnan(level) != np.isnan(first)).sum() < 0.002 * np.isfinite(first).sum()
    assert volume_ratio(runs[0]) == pytest.approx(1, abs=0.08)
    assert runs[0].summary["map"]["agrees"] and runs[0].summary["balance_error"] < 1e-9


def test_lines_are_clipped_joined_turned_and_extended(tmp_path):
    pieces = [[(-900, 0), (1000, 0)], [(2500, 0), (1000, 0)], [(2500, 0), (5000, 0)], [(5000, 0), (6000, 0)]]
    rows = [(piece, {"name": "river"}) for piece in pieces] + [(pieces[1], {"name": "copy"})]
    rows += [([(1500, 300), (1500, 1000)], {"name": "north"}), (SOUTH_BROOK, {"name": "south"})]
    reaches, said = prepared(tmp_path, layer(*rows).assign(manning=0.03))
    assert sorted(reaches.index) == ["north", "river", "south"]
    assert local(reaches.loc[["river"]])[[0, -1]] == pytest.approx(np.array([(-200, 0), (4200, 0)]), abs=15)
    assert local(reaches.loc[["north"]])[[0, -1]] == pytest.approx(np.array(NORTH_BROOK), abs=15)
    assert reaches.geometry["north"].distance(reaches.geometry["river"]) < 1e-3
    for words in ("beyond the terrain", "were joined", "turned round", "stops short", "lies on another line"):
        assert words in said
    assert "used twice" not in said


def test_a_line_on_the_hillside_is_moved_down_and_its_tributary_follows(tmp_path):
    drawn = lines(river=[(0, 90), (4000, 90)], north=[(1560, 1000), (1560, 90)])
    reaches, said = prepared(tmp_path, drawn)
    assert np.abs(local(reaches.loc[["river"]])[:, 1]).max() < 12
    assert np.abs(local(reaches.loc[["north"]])[:, 0] - 1500).max() < 12
    assert reaches.geometry["north"].distance(reaches.geometry["river"]) < 1e-3
    assert "off the valley bottom" in said
    assert prepared(tmp_path, drawn, prepare={"search": 0})[0].geometry["river"].equals(drawn.geometry[0])


def test_a_line_between_its_levees_is_not_moved_to_lower_land(tmp_path):
    def perched(x, y):
        return 100 - SLOPE * x + np.interp(np.abs(y), (10, 30, 40, 70), (0, 2, 2, -3))

    assert np.abs(local(prepared(tmp_path, lines(canal=RIVER), perched)[0])[:, 1]).max() == 0


@pytest.mark.slow
def test_a_meander_is_not_cut_off(tmp_path):
    turn = np.linspace(-2.6, 2.6, 60)
    loop = [
        (0, 0),
        (1960, 0),
        *zip(2000 + 130 * np.sin(turn), 140 + 130 * np.cos(turn), strict=True),
        (2040, 0),
        (4000, 0),
    ]
    river = shapely.LineString(loop)

    def ground(x, y):
        places = shapely.points(x, y)
        return (
            100 - 0.001 * river.project(places) + np.minimum(river.distance(places) / 10, 2 + np.abs(y) / 500)
        )

    assert prepared(tmp_path, lines(river=loop), ground)[0].length.sum() == pytest.approx(
        river.length, rel=0.02
    )


def test_lines_that_meet_with_no_way_out_are_given_one(tmp_path):
    reaches = lines(north=NORTH_BROOK, river=[(0, 0), (1500, 0)])

    def steep(x, y):
        return with_brooks(x, y) - 0.01 * x

    results = Model(
        "steady", {"reaches": reaches, "terrain": dem(tmp_path, steep, 10)}, flows={"discharge": 30}
    ).run()
    assert "short way out" in told(results)
    assert at(results, 1560, 0, "discharge") == pytest.approx(30, rel=0.05)
    assert (results.layer("reaches")["discharge"] > 0).all()


def test_streams_are_traced_from_the_terrain_alone(tmp_path):
    def ground(x, y):  # closed at its head, with a road across whose lowest crest is far from the river
        valley = with_brooks(x, y) + np.maximum(-x, 0) / 10
        return np.maximum(valley, valleys.road(x, 3500) - np.clip(y, 0, 50) / 25)

    reaches, said = prepared(tmp_path, None, ground, prepare={"min_area": 0.25, "manning": 0.03})
    truth = lines(
        river=[(-200, 0), (4200, 0)], north=[(1500, 1200), (1500, 0)], south=[(2800, -1200), (2800, 0)]
    )
    assert reaches.union_all().within(truth.union_all().buffer(25))
    assert len(reaches) == 3 and reaches.length.sum() > 4500
    assert "traced" in said and "breached" in said
    assert "largest catchment" in told(
        Model("steady", {"terrain": dem(tmp_path)}, prepare={"min_area": 99, "manning": 0.03}), "error"
    )
    assert "min_area" in told(Model("steady", {"terrain": dem(tmp_path)}, flows={"discharge": 5}), "error")


def test_a_river_that_enters_over_a_dam_starts_at_its_foot(tmp_path):
    def ground(x, y):
        return np.maximum(straight(x, y), np.minimum(140, 100 + (-x + 50) / 3))

    reaches, said = prepared(tmp_path, lines(river=[(-2000, 0), (4000, 0)]), ground)
    assert local(reaches)[0] == pytest.approx((50, 0), abs=25) and "over a dam" in said


def test_false_humps_go_and_pools_stay(tmp_path):
    def ground(x, y):
        return (
            straight(x, y)
            + 0.8 * np.exp(-(((x - 1000) / 30) ** 2) - (y / 60) ** 2)
            - 1.5 * (np.hypot(x - 3000, y) < 14)
        )

    layers = {"reaches": lines(river=(RIVER, {"Q": 20})), "terrain": dem(tmp_path, ground)}
    results = Model("steady", layers, flows={"field": "Q"}).run()
    assert at(results, 900, 0, "depth") == pytest.approx(normal_depth(20, 20, 10, SLOPE), abs=0.1)
    assert at(results, 3000, 0, "bed") < 94 - 1
    assert at(results, 3200, 0, "bed") == pytest.approx(100 - 3200 * SLOPE, abs=0.03)
    assert results.layer("conditioning")["outcome"].tolist() == ["hump removed"]
    assert "cleared of 1 false hump" in told(results)


@pytest.mark.slow
@pytest.mark.parametrize("cell", [4, 25])
@pytest.mark.parametrize(
    "sizes", [{"channel_width": 20, "channel_depth": 2}, {"bankfull_discharge": 50}], ids=str
)
def test_a_burnt_channel_is_just_full_at_its_bank_full_flow(tmp_path, sizes, cell):
    discharge = sizes.get("bankfull_discharge", 20 * 2 * (40 / 24) ** (2 / 3) * SLOPE**0.5 / 0.03)
    terrain = dem(tmp_path, lambda x, y: 100 - SLOPE * x + np.maximum(np.abs(y) - 50, 0) / 20, cell)
    layers = {"reaches": lines(river=(RIVER, {"Q": discharge})), "terrain": terrain}
    results = Model("steady", layers, flows={"field": "Q"}, prepare=sizes).run()
    assert at(results, 2000, 0) == pytest.approx(96, abs=0.2)
    assert "was burnt" in told(results) and volume_ratio(results) == pytest.approx(1, abs=0.03)
    lone = Model("steady", layers, flows={"field": "Q"}, prepare={"channel_width": 20})
    assert "only one of its two sizes" in told(lone, "error")


def test_stations_and_boundaries_find_their_reach_after_it_is_joined_and_moved(tmp_path):
    reaches = lines(upper=[(-900, 60), (1000, 60)], lower=[(1000, 60), (4000, 60)])
    ends = layer(end((-900, 60), "discharge", 20), end((4000, 60), "normal_depth", SLOPE))
    gauge = stations(gauge=(500, 60)).assign(reach="upper")
    layers = {"reaches": reaches, "boundaries": ends, "stations": gauge, "terrain": dem(tmp_path)}
    results = Model("steady", layers, prepare={}).run()
    assert results.stations["depth"][0] == pytest.approx(normal_depth(20, 20, 10, SLOPE), abs=0.01)
    assert "There is no reach" not in told(results)


def test_a_canal_keeps_its_bed_when_it_is_turned(tmp_path):
    reaches = pd.concat([layer(canal((2000, 0), (0, 0), 10, 12, Q=20.0))])
    results = Model("steady", {"reaches": reaches}, flows={"field": "Q"}).run()
    assert results.layer("reaches")["depth"].to_numpy() == pytest.approx(normal_depth(), abs=1e-3)
    assert at(results, 5, 0, "bed") == pytest.approx(12, abs=0.01)


@pytest.mark.slow
def test_the_prepared_layers_run_to_the_same_levels(tmp_path):
    terrain, reaches = valleys.random_catchment(tmp_path, 2)
    series = pd.DataFrame({"profile": ["small", "large"], "q": [20, 90]})
    model = Model(
        "steady", {"reaches": reaches, "terrain": terrain, "series": series}, flows={"discharge": "q"}
    )
    model.prepare(tmp_path / "made.gpkg")
    layers = dict.fromkeys(("reaches", "boundaries", "sources"), tmp_path / "made.gpkg") | {
        "terrain": terrain,
        "series": series,
    }
    runs = model.run(), Model("steady", layers, prepare={"search": 0}).run()
    first, again = (read_raster(one.folder / "max_level.tif", terrain)[0] for one in runs)
    assert np.nanmax(np.abs(first - again)) < 0.01
    reaches.to_file(tmp_path / "mine.gpkg")
    with pytest.raises(InputError, match="did not write it"):
        model.prepare(tmp_path / "mine.gpkg")


def test_lines_off_the_terrain_altogether_are_refused(tmp_path):
    model = Model(
        "steady",
        {"reaches": lines(river=[(0, 9000), (4000, 9000)]), "terrain": dem(tmp_path, cell=20)},
        flows={"discharge": 5},
    )
    assert "covers none of the lines" in told(model, "error")
