"""Depth rasters and flood extents."""

import numpy as np
import pandas as pd
import pytest
import rasterio

from gistools import Model
from tests.support.layers import canal, layer, normal_depth, read_at, river, simple, told, valley, write_dem


def cuts(half_width):
    return layer(*(([(x, half_width), (x, -half_width)], {}) for x in (0, 500, 1500, 2000)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["steady", "unsteady"])
def test_depth_is_level_less_ground_across_the_valley(tmp_path, kind):
    layers = simple(reaches=river(), sections=cuts(60), terrain=write_dem(tmp_path / "dem.tif", valley))
    results = Model(kind, layers, time={"duration": 600}).run()
    depth = normal_depth(side=10)
    for x, y in ((301, 1), (1001, -9), (1777, 13)):
        assert read_at(results.folder / "max_depth.tif", x, y) == pytest.approx(
            12 - x / 1000 + depth - valley(x, y), abs=3e-3
        )
        assert read_at(results.folder / "max_level.tif", x, y) == pytest.approx(
            12 - x / 1000 + depth, abs=3e-3
        )
    assert np.isnan(
        [read_at(results.folder / "max_depth.tif", *place) for place in ((1001, 31), (2031, 1))]
    ).all()
    assert results.layer("flood_extent").area.sum() == pytest.approx(2000 * (10 + 20 * depth), rel=0.05)


@pytest.mark.parametrize("breached", [False, True])
def test_a_hollow_floods_only_if_water_can_get_to_it(tmp_path, breached):
    def ground(x, y):
        hollow = (np.abs(x - 1000) < 100) & (np.abs(y - 55) < 15) | breached & (np.abs(x - 1000) < 4) & (
            y > 0
        ) & (y < 50)
        return np.where(hollow, 11, valley(x, y))

    layers = simple(reaches=river(), sections=cuts(100), terrain=write_dem(tmp_path / "dem.tif", ground))
    found = read_at(Model("steady", layers).run(tmp_path / "out").folder / "max_depth.tif", 1001, 55)
    assert found == pytest.approx(normal_depth(side=10) if breached else np.nan, abs=5e-3, nan_ok=True)


def test_a_canal_on_an_embankment_floods_nothing_beside_it(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", lambda x, y: 9 + 0 * x)
    results = Model("steady", simple(reaches=layer(canal((0, 0), (2000, 0), 12, 10)), terrain=dem)).run()
    assert results.layer("flood_extent").area.sum() < 2000 * 25


def test_land_behind_a_levee_carries_no_flow_in_generated_sections(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", lambda x, y: np.where(np.abs(y) > 35, 11 - x / 1000, valley(x, y)))
    results = Model("steady", simple(reaches=river(), terrain=dem)).run()
    assert results.stations["depth"][0] == pytest.approx(normal_depth(side=10), abs=7e-3)
    assert np.isnan(read_at(results.folder / "max_depth.tif", 1001, 61))


def test_each_steady_flow_has_its_extent_and_the_raster_has_the_greatest(tmp_path):
    flows = pd.DataFrame({"profile": ["big", "small"], "q": [80, 10]})
    results = Model(
        "steady", simple("q", reaches=river(), series=flows, terrain=write_dem(tmp_path / "dem.tif", valley))
    ).run()
    extents = results.layer("flood_extent")
    assert extents["profile"].tolist() == ["big", "small"]
    assert extents.geometry[0].contains(extents.geometry[1])
    for name, discharge in (("max_depth", 80), ("depth_2", 10)):
        assert read_at(results.folder / f"{name}.tif", 1001, 1) == pytest.approx(
            normal_depth(discharge, side=10), abs=5e-3
        )


def test_a_hole_in_the_terrain_is_named_and_filled_only_on_request(tmp_path):
    dem = write_dem(
        tmp_path / "dem.tif", lambda x, y: np.where(np.hypot(x - 500, y - 10) < 6, -9999, valley(x, y))
    )
    layers = simple(reaches=river(), sections=cuts(60))
    assert "'section 2': The terrain has no data under" in told(
        Model("steady", layers | {"terrain": dem}), "error"
    )
    results = Model("steady", layers | {"terrain": {"source": dem, "fill": True}}).run()
    assert "was filled" in told(results)
    with rasterio.open(results.folder / "max_depth.tif") as raster:
        assert raster.read(1, masked=True).max() == pytest.approx(normal_depth(side=10), abs=0.1)
