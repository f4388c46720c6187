import numpy as np
import pyogrio
import pytest
import shapely
from affine import Affine
from pyproj import Transformer

from tests.support.layers import shared

EAST, NORTH = 500_000.0, 5_500_000.0
GRID = Affine(10, 0, EAST, 0, -10, NORTH)
X, Y = EAST + np.array([52.0, 99, 101, 143.3]), NORTH - np.array([61.0, 100, 77, 128.8])


def plane(x, y):
    return 3000 + 0.02 * (x - EAST) + 0.05 * (y - NORTH)


def ground(transform=GRID, shape=(20, 20)):
    rows, columns = np.indices(shape) + 0.5
    return plane(*(transform @ (columns, rows)))


@pytest.mark.parametrize(
    "transform",
    [
        GRID,
        Affine(10, 0, EAST, 0, 10, NORTH - 200),
        Affine(8, 0, EAST, 0, -13, NORTH),
        GRID @ Affine.rotation(10),
    ],
)
def test_any_grid_gives_the_plane(read, raster, transform):
    terrain = read(terrain=raster(ground(transform), transform=transform)).inputs.terrain
    np.testing.assert_allclose(terrain.sample(X, Y), plane(X, Y), rtol=0, atol=1e-8)
    levels, window = terrain.read((X[0], Y[3], X[3], Y[0]))
    assert levels.dtype == np.float32 and window.e < 0 == window.b
    np.testing.assert_allclose(levels, ground(window, levels.shape), rtol=0, atol=1e-3)


def test_reading_keeps_the_grid_and_clips(read, raster):
    terrain = read(terrain=raster(ground())).inputs.terrain
    levels, window = terrain.read((EAST + 25, NORTH - 40, EAST + 999, NORTH + 999))
    assert (window, terrain.cell_size) == (GRID @ Affine.translation(2, 0), 10)
    assert terrain.bounds == (EAST, NORTH - 200, EAST + 200, NORTH)
    np.testing.assert_array_equal(levels, ground()[:4, 2:].astype(np.float32))
    assert terrain.read(terrain.bounds, 50)[0].shape == (4, 4)
    assert terrain.read((0, 0, 1, 1))[0].size == 0


def test_a_raster_in_degrees(read, raster):
    transform = Affine(1e-4, 0, 14.999, 0, -1e-4, 49.654)
    rows, columns = np.indices((50, 50)) + 0.5
    levels = plane(
        *Transformer.from_crs(4326, 32633, always_xy=True).transform(*(transform @ (columns, rows)))
    )
    terrain = read(terrain=raster(levels, transform=transform, crs="EPSG:4326")).inputs.terrain
    np.testing.assert_allclose(terrain.sample(X, Y), plane(X, Y), rtol=0, atol=1e-5)
    assert terrain.cell_size == pytest.approx(7.2, abs=0.05)


def test_scaled_integers_in_feet_with_no_crs(read, raster):
    name = raster(np.full((20, 20), 250, np.int16), crs=None, scaling=(0.1, 75))
    terrain = read(terrain={"source": name, "z_unit": "ft"}).inputs.terrain
    np.testing.assert_allclose(terrain.sample(X, Y), 30.48)


def test_declared_feet_are_used_and_doubtful_feet_warned_of(read, raster):
    reading = read(terrain=raster(ground(), crs="EPSG:32633+8228"))
    np.testing.assert_allclose(reading.inputs.terrain.sample(X, Y), plane(X, Y) * 0.3048)
    assert "converted from ft" in reading.told("note")
    assert "z_unit" in read(terrain=raster(ground(), crs="EPSG:2263")).told("warning")


@pytest.mark.parametrize(
    ("value", "declared"), [(np.nan, None), (-9999, None), (-32768, None), (-3.4e38, None), (0, 0)]
)
def test_no_data(read, raster, value, declared):
    levels = np.array([[1, 3], [value, 5]], np.float32)
    reading = read(terrain=raster(levels, nodata=declared))
    x, y = EAST + np.array([5, 5, 0, 20, 21, np.nan]), NORTH - np.array([11, 9, 0, 10, 10, 0])
    np.testing.assert_allclose(reading.inputs.terrain.sample(x, y), [np.nan, 1, 1, 4, np.nan, np.nan])
    assert ("no data" in reading.told("note")) == (value < 0)


def test_tiles_have_no_seam_and_the_first_wins(read, raster):
    west = raster(ground()[:, :10], "west.tif")
    east = raster(ground()[:, 10:], "east.tif", GRID @ Affine.translation(10, 0))
    terrain = read(terrain=[west, east, raster(np.zeros((20, 20)))]).inputs.terrain
    np.testing.assert_allclose(terrain.sample(X, Y), plane(X, Y), rtol=0, atol=1e-8)
    np.testing.assert_allclose(terrain.read(terrain.bounds)[0], ground())


def test_holes_are_found_and_filled_on_request(read, raster):
    levels = np.full((600, 600), 7, np.float32)
    levels[490:540, 500:530] = levels[5, 5] = levels[100:300, :200] = np.nan  # the last is open to the edge
    name = raster(levels)
    x, y = EAST + np.array([5120.0, 1000]), NORTH - np.array([5120.0, 2000])
    line = shapely.LineString(np.c_[x, y])
    terrain = read(terrain=name).inputs.terrain
    assert [hole.area for hole in terrain.holes(line)] == [500 * 300]
    assert terrain.holes(shapely.Point(0, 0)) == []
    assert np.isnan(terrain.sample(x, y)).all() and not terrain.filled
    filled = read(terrain={"source": name, "fill": True}).inputs.terrain
    np.testing.assert_allclose(filled.sample(x, y), [7, np.nan])
    assert np.isnan(filled.read(filled.bounds)[0]).sum() == 200 * 200


def test_a_hole_across_two_tiles_is_one_and_a_third_tile_closes_it(read, raster):
    levels = ground()
    levels[8:12, 8:12] = np.nan
    names = [
        raster(levels[:, :10], "a.tif"),
        raster(levels[:, 10:], "b.tif", GRID @ Affine.translation(10, 0)),
    ]
    area = shapely.box(EAST, NORTH - 200, EAST + 200, NORTH)
    assert [hole.area for hole in read(terrain=names).inputs.terrain.holes(area)] == [1600]
    assert read(terrain=[*names, raster(ground())]).inputs.terrain.holes(area) == []


@pytest.mark.data
def test_real_data(read):
    creek, odra = shared("gis-sinsinawa"), shared("gis-odra")
    reading = read(
        reaches={"source": creek / "sinsinawa.gpkg", "layer": "flowline"},
        terrain={"source": creek / "dem_2m.tif", "z_unit": "ft"},
    )
    assert reading["reaches"].length[0] == pytest.approx(2692, abs=1)
    points = pyogrio.read_dataframe(creek / "sinsinawa.gpkg", "riffle_floodplain_points")
    levels = reading.inputs.terrain.sample(points.geometry.x, points.geometry.y)
    assert np.nanmedian(np.abs(levels - points["DEM_Z"] * 0.3048)) < 0.02

    reading = read(
        reaches=odra / "streamcenterlines.shp", terrain=[odra / "dtm_5m.tif", odra / "dtm_10m.tif"]
    )
    assert (len(reading["reaches"]), reading.inputs.crs.to_epsg()) == (5, 2180)
