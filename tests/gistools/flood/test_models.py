"""2D models from layers, as a user builds them."""

import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
from shapely import LineString, Point, box

import gistools
from gistools.writing.ugrid import read_ugrid
from tests.support import floods
from tests.support.layers import CRS, EAST, NORTH, read_at, told, write_dem

NORMAL = (0.03 / 0.001**0.5) ** 0.6  # of 1 m²/s in the channel


def layer(*rows):
    frame = gpd.GeoDataFrame([fields for _, fields in rows], geometry=[shape for shape, _ in rows], crs=CRS)
    return frame.set_geometry(frame.translate(EAST, NORTH))


def across(x, **fields):
    return LineString([(x, 40), (x, 0)]), {"name": f"x{x}"} | fields


@pytest.fixture
def channel(tmp_path):
    """400 m by 40 m, falling 1 in 1,000, with 40 m³/s."""

    def model(layers=None, **settings):
        usual = {
            "domain": layer((box(0, 0, 400, 40), {"name": "channel", "manning": 0.03})),
            "terrain": write_dem(
                tmp_path / "dem.tif", lambda x, y: 10 - 0.001 * x + 0 * y, (-20, -20, 420, 60)
            ),
            "boundaries": layer(
                across(0, type="discharge", value=40), across(400, type="normal_depth", value=0.001)
            ),
            "stations": layer((Point(200, 20), {"name": "middle"}), across(300)),
        }
        return gistools.Model(
            "flood",
            usual | (layers or {}),
            **{"time": {"duration": "1h"}, "grid": {"spacing": 10}} | settings,
        )

    return model


def last(results, station, column):
    return results.stations.query("station == @station")[column].iloc[-1]


def faces(results, *names):
    values = read_ugrid(results.folder / "mesh.nc", ["node_x", "node_y", "face_nodes", *names]).values
    centres = np.column_stack([values["node_x"], values["node_y"]])[values["face_nodes"]].mean(axis=1)
    return centres, *(values[name] for name in names)


@pytest.mark.slow
def test_a_channel_fills_to_its_normal_depth_on_every_result(channel):
    results = channel().run()
    assert last(results, "middle", "depth") == pytest.approx(NORMAL, rel=0.003)
    assert last(results, "middle", "level") == pytest.approx(9.8 + NORMAL, abs=0.003)
    assert last(results, "x300", "discharge") == pytest.approx(40, rel=0.002)
    assert results.summary["boundaries"] == pytest.approx({"x0": 40, "x400": -40}, rel=0.002)
    assert results.summary["volumes"]["inflow"] == pytest.approx(40 * 3600)
    assert ["stands against 800 m" in one for one in results.summary["warnings"]] == [True]
    rasters = {
        name: read_at(results.folder / f"{name}.tif", 201, 21)
        for name in ("max_depth", "max_level", "hazard", "arrival_time", "duration")
    }
    assert (rasters["max_depth"], rasters["max_level"]) == pytest.approx((NORMAL, 9.799 + NORMAL), abs=0.004)
    assert rasters["hazard"] in (4, 5)  # depth × speed ends at 1, their border
    assert 100 < rasters["arrival_time"] < 200 and rasters["arrival_time"] + rasters[
        "duration"
    ] == pytest.approx(3600, abs=10)
    assert results.layer("flood_extent")["flooded_area"][0] == pytest.approx(16_000)
    assert results.stations.query("time == 0 and station == 'middle'")[["depth", "level"]].values[
        0
    ] == pytest.approx([0, 9.8])


@pytest.mark.slow
def test_the_direction_of_lines_changes_only_the_sign_of_a_gauge(channel):
    ends = layer(across(0, type="discharge", value=40), across(400, type="normal_depth", value=0.001))
    plain = channel(time={"duration": 600}).run()
    turned = channel(
        {
            "boundaries": ends.set_geometry(ends.reverse()),
            "stations": layer((LineString([(300, -5), (300, 45)]), {"name": "x300"})),
        },
        time={"duration": 600},
    ).run()
    assert last(turned, "x300", "discharge") == pytest.approx(-last(plain, "x300", "discharge"))


def test_zones_override_a_roughness_raster_which_overrides_the_domain(channel, tmp_path):
    raster = write_dem(tmp_path / "n.tif", lambda x, y: 0.05 + 0 * x, (100, -20, 420, 60))
    zones = layer(
        (box(200, 0, 400, 40), {"name": "a", "strickler": 10}),
        (box(300, 0, 350, 40), {"name": "b", "manning": 0.02, "raise": 1}),
    )
    assert "error" not in [
        problem.severity for problem in channel({"roughness": raster, "zones": zones}).check(tmp_path)
    ]
    mesh = gpd.read_file(tmp_path / "check.gpkg", layer="mesh")
    x = mesh.centroid.x - EAST
    for low, high, manning, raised in (
        (0, 90, 0.03, 0),
        (110, 195, 0.05, 0),
        (200, 300, 0.1, 0),
        (300, 350, 0.02, 1),
    ):
        part = x.between(low, high)
        assert mesh["manning"][part].to_numpy() == pytest.approx(manning)
        assert mesh["bed"][part].to_numpy() == pytest.approx(
            10 - 0.001 * x[part].to_numpy() + raised, abs=1e-5
        )


@pytest.mark.slow
def test_a_levee_keeps_the_land_behind_it_dry_until_it_is_topped(channel):
    def behind(crest):
        levee = layer((LineString([(-5, 30.3), (405, 30.3)]), {"name": "levee", "crest": crest}))
        ends = layer(
            *(
                (LineString([(x, 0), (x, 30.3)]), {"name": kind, "type": kind, "value": value})
                for x, kind, value in ((0, "discharge", 30), (400, "normal_depth", 0.001))
            )
        )
        results = channel({"breaklines": levee, "boundaries": ends}, time={"duration": 1800}).run()
        return read_at(results.folder / "max_depth.tif", 390, 33), set(results.layer("levees")["state"])

    (dry, sound), (wet, topped) = behind(11.2), behind(10.8)
    assert np.isnan(dry) and sound == {"holds"}
    assert wet > 0.1 and "topped" in topped


def test_rain_infiltration_and_offtakes_in_a_closed_basin(channel):
    domain = layer(
        (box(0, 0, 400, 40), {"name": "pond", "manning": 0.03, "bed": 5, "rain": "storm", "infiltration": 10})
    )
    layers = {
        "domain": domain,
        "boundaries": None,
        "series": pd.DataFrame({"time": [0, 1800, 3600], "storm": [0, 120, 0]}),
    }
    assert last(channel(layers, initial={"depth": 0.1}).run(), "middle", "depth") == pytest.approx(0.15)
    pump = layer((box(0, 0, 400, 40), {"name": "pump", "discharge": -1.0}))
    results = channel(
        layers | {"sources": pump, "domain": domain.drop(columns=["rain", "infiltration"])},
        initial={"depth": 0.1},
    ).run()
    assert results.summary["shortfalls"] == pytest.approx({"pump": 2000})


@pytest.mark.slow
def test_a_timed_spill_decays_and_is_mapped(channel):
    spill = layer(
        (Point(50, 20), {"name": "tanker", "discharge": 0.01, "dye": 1e5, "start": 600, "end": 900})
    )
    quality = {
        "constituents": ["Dye", "salt"],
        "decay": {"dye": 86.4},
        "limits": {"dye": 5},
        "initial": {"salt": 3},
    }
    results = channel(
        {"sources": spill},
        quality=quality,
        initial={"depth": NORMAL, "velocity_x": 1 / NORMAL},
        time={"duration": 1800, "output": 5},
    ).run()
    dye, rows = results.summary["constituents"]["dye"], results.stations.query("station == 'x300'")
    assert dye["masses"]["inflow"] == pytest.approx(300) and dye["balance_error"] < 1e-12
    assert 5 * (rows["dye"] * rows["discharge"]).sum() / 1000 == pytest.approx(
        300 * np.exp(-0.001 * 250 * NORMAL), rel=0.03
    )
    assert rows["salt"].iloc[[0, -1]].tolist() == pytest.approx([3, 0], abs=1e-6)
    zone = results.layer("pollution_zones").set_index("constituent").geometry["dye"]
    assert zone.contains(Point(EAST + 200, NORTH + 20)) and not zone.contains(Point(EAST + 20, NORTH + 20))
    assert read_at(results.folder / "max_dye.tif", 200, 20) == pytest.approx(
        results.layer("stations")["max_dye"][0], rel=0.3
    )
    assert "free of 'salt'" in told(results)


@pytest.mark.slow
def test_a_restart_goes_on_as_the_whole_run_does(channel, tmp_path):
    more = {"quality": {"constituents": ["dye"]}}
    ends = {"boundaries": layer(across(0, type="discharge", value=40, dye=2), across(400, type="free"))}
    whole = channel(ends, time={"duration": 400, "output": 100}, **more).run(tmp_path / "whole")
    rest = channel(
        ends, time={"duration": 200}, initial={"restart": str(whole.folder), "restart_time": 200}, **more
    ).run()
    for column in ("depth", "velocity", "dye"):
        assert last(rest, "middle", column) == pytest.approx(last(whole, "middle", column), rel=0.005)
    assert "another mesh" in told(
        channel(initial={"restart": str(whole.folder)}, grid={"spacing": 8}), "error"
    )


@pytest.mark.slow
def test_a_restart_lets_nothing_in_where_the_water_runs_away_from_a_free_edge(channel, tmp_path):
    uphill = {"boundaries": layer(across(0, type="free"), across(400, type="normal_depth", value=0.001))}
    whole = channel(uphill, initial={"depth": 1}, time={"duration": 180, "output": 60}).run(
        tmp_path / "whole"
    )
    initial = {"restart": str(whole.folder), "restart_time": 60}
    for name in ("second", "third"):
        rest = channel(uphill, initial=initial, time={"duration": 60}).run(tmp_path / name)
        assert rest.summary["volumes"]["inflow"] == 0
        initial = {"restart": str(rest.folder)}
    assert rest.summary["volumes"]["final"] == pytest.approx(whole.summary["volumes"]["final"], rel=0.002)


@pytest.mark.slow
def test_a_restart_keeps_a_current_that_came_in_by_a_free_edge(channel, tmp_path):
    ends = {"boundaries": layer(across(0, type="free"), across(400, type="free"))}
    initial = {"depth": NORMAL, "velocity_x": 1 / NORMAL}
    for name in ("first", "second", "third"):
        results = channel(ends, initial=initial, time={"duration": 60}).run(tmp_path / name)
        assert results.summary["volumes"]["inflow"] == pytest.approx(40 * 60, rel=0.005)
        initial = {"restart": str(results.folder)}


def passing_flood(outlet, **layers):
    series = pd.DataFrame({"time": [0, 600, 1200, 3600], "flood": [0, 40, 0, 0]})
    return {
        "boundaries": layer(across(0, type="discharge", value="flood"), outlet),
        "series": series,
    } | layers


@pytest.mark.parametrize(("top", "warned"), [(10.0, True), (11.5, False)])
def test_a_flood_that_rose_above_its_rating_is_told_after_it_has_passed(channel, top, warned):
    rating = pd.DataFrame({"name": "gauge", "level": [9.6, top], "discharge": [0, 40 * (top - 9.6)]})
    results = channel(passing_flood(across(400, type="rating", value="gauge"), ratings=rating)).run()
    assert last(results, "x300", "level") < 9.9
    assert ("above the rating" in told(results)) == warned


def test_a_free_edge_on_a_level_bed_is_told_after_the_water_has_gone(channel):
    soaking = layer((box(0, 0, 400, 40), {"name": "field", "manning": 0.03, "bed": 5, "infiltration": 2000}))
    results = channel(passing_flood(across(400, type="free"), domain=soaking)).run()
    assert last(results, "x300", "depth") == 0
    assert "nothing draws the water off" in told(results)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("discharge", "level"), [(10, 10.6), (30, 11.85), (60, 12.6)], ids=["below", "within", "above"]
)
def test_1d_and_2d_read_a_rating_alike(channel, discharge, level):
    """The bed at the outlet is at 9.6 m."""
    ratings = pd.DataFrame({"name": "gauge", "level": [11.6, 12.1], "discharge": [20, 40]})
    inflow, outlet = {"type": "discharge", "value": discharge}, {"type": "rating", "value": "gauge"}
    stations = layer((Point(399, 20), {"name": "outlet"}))
    reach = {"name": "channel", "width": 40, "manning": 0.03, "bed_up": 10, "bed_down": 9.6}
    layers = {
        "reaches": layer((LineString([(0, 20), (400, 20)]), reach)),
        "boundaries": layer(
            (Point(0, 20), {"name": "in"} | inflow), (Point(400, 20), {"name": "out"} | outlet)
        ),
        "ratings": ratings,
        "stations": stations,
    }
    found = [last(gistools.Model("steady", layers).run(), "outlet", "level")]
    layers |= {"boundaries": layer(across(0, **inflow), across(400, **outlet))}
    del layers["reaches"]
    for scheme in ("finite_volume", "cbs"):
        model = channel(
            layers,
            initial={"level": level + 0.1},
            solver={"scheme": scheme},
            time={"duration": "3h"},
            grid={"spacing": 20},
        )
        found.append(last(model.run(), "outlet", "level"))
    assert found == pytest.approx([level] * 3, abs=0.005)


def write_2dm(path):
    nodes = [
        f"ND {10 * (5 * i + j + 1)} {EAST + 10 * i} {NORTH + 10 * j} {10 - 0.01 * i}"
        for i in range(41)
        for j in range(5)
    ]
    corners = [
        (5 * i + j + 1, 5 * i + j + 2, 5 * i + j + 7, 5 * i + j + 6) for i in range(40) for j in range(4)
    ]
    quads = [f"E4Q {k} {' '.join(str(10 * node) for node in four)} 1" for k, four in enumerate(corners)]
    path.write_text("\r\n".join(["MESH2D", *quads, *nodes]))


def write_ugrid(path):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in {"n": 205, "f": 160, "k": 5}.items():
            file.createDimension(name, size)
        about = {"node_coordinates": "x y", "face_node_connectivity": "corners", "face_dimension": "f"}
        file.createVariable("mesh2d", "i4").setncatts(
            {"cf_role": "mesh_topology", "topology_dimension": 2} | about
        )
        i, j = np.divmod(np.arange(205), 5)
        for name, values in {"x": EAST + 10 * i, "y": NORTH + 10 * j, "mesh2d_node_z": 10 - 0.01 * i}.items():
            file.createVariable(name, "f8", ("n",))[:] = values
        table = file.createVariable("corners", "i4", ("k", "f"), fill_value=-999)
        table.start_index = 1
        table[:4] = np.flatnonzero((i < 40) & (j < 4)) + np.array([[1], [6], [7], [2]])


@pytest.mark.parametrize("name", ["old.2dm", "old.nc"])
@pytest.mark.slow
def test_a_mesh_from_another_program_runs_with_its_own_bed(channel, tmp_path, name):
    (write_2dm if name.endswith("2dm") else write_ugrid)(tmp_path / name)
    results = channel(
        {
            "domain": None,
            "terrain": None,
            "mesh": {"source": str(tmp_path / name), "defaults": {"manning": 0.03}},
        }
    ).run()
    assert results.summary["cells"] == 320
    assert last(results, "middle", "level") == pytest.approx(9.8 + NORMAL, abs=0.005)
    again = channel({"terrain": None, "mesh": str(results.folder / "mesh.nc")}).run()
    assert last(again, "middle", "level") == pytest.approx(last(results, "middle", "level"), abs=1e-4)


def partial_dam_break(scheme, spacing=3):
    dam = box(97.5, 0, 102.5, 200).difference(box(90, 95, 110, 170))
    layers = {
        "domain": layer((box(0, 0, 200, 200).difference(dam), {"name": "basin", "manning": 0, "bed": 0})),
        "zones": layer((box(0, 0, 100, 200), {"name": "reservoir", "initial_level": 10})),
    }
    settings = {
        "time": {"duration": 7.2, "output": 3.6},
        "grid": {"spacing": spacing},
        "solver": {"scheme": scheme},
    }
    return gistools.Model("flood", layers, initial={"level": 5}, **settings).run()


@pytest.mark.slow
def test_the_partial_dam_break_by_both_schemes():
    """Until the corners are felt, the breach's middle has Stoker's depth of 7.27 m and bore of 9.35 m/s."""
    (centres, volumes), (_, elements) = (
        faces(partial_dam_break(scheme), "depth") for scheme in ("finite_volume", "cbs")
    )
    x, y = (centres - (EAST, NORTH)).T
    for depth in (volumes, elements):
        middle = np.abs(y - 132.5) < 3
        assert depth[1][middle & (np.abs(x - 110) < 8)] == pytest.approx(7.27, rel=0.015)
        assert x[middle & (depth[2] > 6)].max() == pytest.approx(100 + 9.35 * 7.2, abs=4)
        assert 0.5 < depth[2].min() < depth[2].max() < 10.05  # the eddies at the corners have deep cores
    assert np.abs(volumes[2] - elements[2]).mean() < 0.01 * volumes[2].mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layers", "settings", "words"),
    [
        ({"domain": None}, {}, "has no domain"),
        ({"terrain": None}, {}, "level of the bed is not given"),
        ({"domain": layer((box(0, 0, 400, 40), {"name": "a"}))}, {}, "100% of it has no friction"),
        ({"domain": layer((box(0, 0, 400, 90), {"manning": 0.03}))}, {}, "of the domain lie beyond it"),
        (
            {"boundaries": layer(across(200, type="level", value=11))},
            {"grid": {"spacing": 2}},
            "does not run along the edge",
        ),
        ({"boundaries": layer(across(0, type="level", value=1))}, {}, "below the bed there"),
        (
            {"boundaries": layer(across(0, type="free"), across(0, type="critical", name="b"))},
            {},
            "overlaps 'x0'",
        ),
        ({"stations": layer((Point(200, 90), {"name": "far"}))}, {}, "'far': It lies outside"),
        ({"sources": layer((Point(200, 90), {"name": "far", "discharge": 1}))}, {}, "'far': It lies outside"),
        (
            {"sources": layer((Point(9, 9), {"discharge": 1, "start": 60, "end": 30}))},
            {},
            "ends before it starts",
        ),
        ({}, {"grid": {"spacing": 0.01}}, "the limit is 20,000,000"),
        ({}, {"solver": {"scheme": "cbs"}}, "needs water everywhere"),
        ({}, {"forces": {"wind_speed": 10}}, "needs wind_direction"),
        ({}, {"forces": {"wind_speed": "gale", "wind_direction": 0}}, "'gale' is not a number"),
        ({}, {"quality": {"constituents": ["dye"], "decay": {"die": 1}}}, "Did you mean 'dye'"),
        ({}, {"quality": {"constituents": ["depth"]}}, "name of something else"),
    ],
)
def test_a_mistake_is_named(channel, layers, settings, words):
    assert words in told(channel(layers, **settings), "error")


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        ({"zones": layer((box(100, 5, 100.2, 35), {"name": "wall", "raise": 2}))}, "too small for the mesh"),
        ({"breaklines": layer(across(200, crest=2))}, "not a height above the ground"),
        ({"boundaries": None}, "nothing brings water"),
        (
            {"domain": layer(*((box(a, 0, b, 40), {"manning": 0.03}) for a, b in ((0, 200), (203, 400))))},
            "2 separate parts",
        ),
    ],
)
def test_a_doubt_is_told(channel, layers, words):
    assert words in told(channel(layers), "warning")


def test_a_hairline_between_two_polygons_is_no_wall(channel):
    halves = layer(
        *((box(a, 0, b, 40), {"name": str(a), "manning": 0.03}) for a, b in ((0, 250), (250.01, 400)))
    )
    results = channel({"domain": halves}).run()
    assert last(results, "x300", "discharge") == pytest.approx(40, rel=0.003)
    assert "Narrow gaps" in told(results)


def test_a_hole_in_the_terrain_is_named_and_filled_only_on_request(channel, tmp_path):
    holed = write_dem(
        tmp_path / "holed.tif",
        lambda x, y: np.where(np.hypot(x - 200, y - 20) < 9, np.nan, 10 - 0.001 * x),
        (-20, -20, 420, 60),
    )
    assert "has a hole of" in told(channel({"terrain": holed}), "error")
    assert last(
        channel({"terrain": {"source": holed, "fill": True}}).run(), "middle", "depth"
    ) == pytest.approx(NORMAL, rel=0.01)


def test_a_lakes_map_follows_the_terrain_more_finely_than_the_mesh(channel, tmp_path):
    bowl = write_dem(
        tmp_path / "bowl.tif", lambda x, y: ((x - 100) ** 2 + (y - 100) ** 2) / 2000, (0, 0, 200, 200), 1.0
    )
    layers = {
        "domain": layer((box(0, 0, 200, 200), {"manning": 0.03})),
        "terrain": bowl,
        "boundaries": None,
        "stations": None,
    }
    results = channel(layers, initial={"level": 2}, time={"duration": 60}).run()
    with rasterio.open(results.folder / "max_depth.tif") as depth, rasterio.open(bowl) as ground:
        assert depth.read(1, masked=True).filled(0) == pytest.approx(
            np.maximum(2 - ground.read(1), 0), abs=0.08
        )
    assert results.layer("flood_extent").area[0] == pytest.approx(np.pi * 2000 * 1.99, rel=0.005)


@pytest.mark.slow
@pytest.mark.data
def test_merewether_meets_its_flood_marks():
    results = floods.merewether(time={"duration": 700, "output": 700}).run()
    centres, depth, level = faces(results, "depth", "level")
    assert np.abs(floods.mark_errors(centres, depth[-1], level[-1])).mean() < 0.15
    assert results.summary["boundaries"]["out"] == pytest.approx(-19.7, rel=0.01)
    assert results.summary["balance_error"] < 1e-12


@pytest.mark.slow
@pytest.mark.data
def test_the_flume_with_a_building_meets_its_gauges(tmp_path):
    depths = floods.flume(tmp_path).run().stations["depth"].to_numpy().reshape(6, -1).T
    errors = floods.gauge_errors(depths)
    assert (errors < [0.022, 0.055, 0.026, 0.026, 0.022, 0.016]).all()  # a jump stands at G2
