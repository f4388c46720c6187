"""Vertical sections, as a user builds them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.special import ellipk
from shapely import LineString, Point, Polygon, box

import gistools
from tests.support import layers, soils
from tests.support.layers import told
from tests.support.soils import dam, floor, head, layer, points


@pytest.mark.parametrize(("depth", "ratio", "upstream", "downstream", "discharge"), soils.TWO_PILES)
@pytest.mark.slow
def test_two_piles_meet_the_converged_table(depth, ratio, upstream, downstream, discharge):
    found = soils.two_piles(depth, ratio)
    assert found[:2] == pytest.approx((upstream, downstream), abs=0.1)
    assert found[2] == pytest.approx(discharge, rel=0.004)


@pytest.mark.parametrize(("before", "after"), [(20, 0), (0, 20), (10, 20), (0, 0)])
@pytest.mark.slow
def test_one_pile_meets_khosla(before, after):
    (heads, gradient), (exact, exact_gradient) = soils.one_pile(before, after), soils.khosla(before, after, 5)
    assert heads == pytest.approx(exact, abs=0.5)
    assert after or gradient == pytest.approx(exact_gradient, rel=0.005)


def test_a_flat_floor_has_its_exact_uplift_and_an_exit_gradient_with_no_bound():
    results = floor(20, [], 10).run()
    table, modulus = pd.read_csv(results.folder / "uplift.csv"), np.tanh(np.pi * 20 / 40) ** 2
    assert results.summary["boundaries"]["up"] == pytest.approx(
        1e-4 * ellipk(1 - modulus) / 2 / ellipk(modulus), rel=0.005
    )
    assert results.summary["uplift"]["floor"]["force"] == pytest.approx(9.81 * 6 * 20, rel=0.002)
    assert results.summary["uplift"]["floor"]["x"] == pytest.approx(
        np.trapezoid(table["x"] * table["head"], table["x"]) / 120, abs=0.01
    )
    assert results.summary["exit"]["unbounded"] and "exit gradient has no bound" in told(results)


@pytest.mark.slow
def test_the_flow_net_is_made_of_squares_that_carry_equal_discharges():
    gauges = layer(*(([(15, -20), (15, -depth)], {"name": str(depth)}) for depth in range(0, 20, 2)))
    results = floor(30, [(0, 6), (30, 8)], 20, stations=gauges).run()
    net, lines = results.summary["flow_net"], results.layer("flow_lines").geometry
    assert net["discharge_step"] == pytest.approx(1e-5 * net["head_step"])
    depths = sorted(-line.intersection(LineString([(15, 0), (15, -20)])).y for line in lines)
    below = np.interp(depths, range(0, 22, 2), [*-results.stations["discharge"], 0])
    assert -np.diff([results.summary["boundaries"]["up"], *below]) == pytest.approx(
        net["discharge_step"], rel=0.04
    )
    assert all(line.coords[0][0] < 0 and line.coords[-1][0] > 30 for line in lines)
    assert not lines.crosses(LineString([(30, 0), (30, -7.9)])).any()
    assert sorted(set(results.layer("head_contours")["head"])) == pytest.approx(
        np.arange(1, 10.99, net["head_step"])[1:]
    )


@pytest.mark.parametrize(
    "shapes",
    [[[(10, 0), (14, -6)]], [[(10, 0), (10, -6), (16, -6)]], [[(10, 0), (10, -6)], [(5, -6), (18, -6)]]],
    ids=["inclined", "L", "T"],
)
@pytest.mark.slow
def test_a_mirrored_and_reversed_cutoff_passes_the_same_water(shapes):
    def run(lines):
        return (
            floor(30, [], 15, cutoffs=layer(*((line, {}) for line in lines)))
            .run()
            .summary["boundaries"]["up"]
        )

    plain, straight = run(shapes), run([[(10, 0), (10, -6)]])
    assert run([[(30 - x, y) for x, y in line[::-1]] for line in shapes]) == pytest.approx(plain, rel=0.002)
    assert plain < straight


@pytest.mark.slow
@pytest.mark.parametrize("soil", [1e-11, 1e-2])
def test_layers_with_a_contrast_of_a_million_pass_the_exact_series_flow(soil):
    other = soil * (1e6 if soil < 1e-6 else 1e-6)
    model = gistools.Model(
        "seepage",
        {
            "domain": layer((box(0, 0, 30, 10), {"kx": soil})),
            "zones": layer((box(10, 0, 17, 10), {"kx": other}), (box(22, -1, 22.02, 11), {"kx": other})),
            "boundaries": layer(head("up", 3021, (0, 0), (0, 10)), head("down", 3020, (30, 0), (30, 10))),
        },
    )
    summary = model.run().summary
    assert summary["boundaries"]["up"] == pytest.approx(10 / (22.98 / soil + 7.02 / other), rel=1e-8)
    assert summary["balance_error"] < 1e-9


@pytest.mark.parametrize(
    ("length", "lower", "soil", "limit"),
    [(5, 0, {}, 0.003), (10, 2, {}, 0.006), (30, 2, {}, 0.009), (30, 2, {"ky": 1e-6}, 0.01)],
)
@pytest.mark.slow
def test_a_rectangular_dam_passes_charnys_discharge(length, lower, soil, limit):
    summary = dam(length, 9, lower, soil).run().summary
    assert summary["boundaries"]["up"] == pytest.approx(1e-5 * (81 - lower**2) / (2 * length), rel=limit)
    assert summary["balance_error"] < 1e-9 and summary["uplift"] == {}


@pytest.mark.slow
def test_the_water_table_over_a_drain_is_kozenys_parabola():
    focal, heights = 1.0, np.linspace(0, 8, 41)
    # The upstream face is the parabola of equal head that Kozeny's solution has.
    face = np.column_stack([(heights**2 / 64 * focal - 64 / focal) / 2, heights])
    body = Polygon([*face, (face[-1, 0], 9), (6, 9), (6, 0)])
    ends = layer(head("up", 8, *face), head("drain", None, (0, 0), (6, 0), type="seepage_face"))
    results = gistools.Model("seepage", {"domain": layer((body, {"kx": 1e-5})), "boundaries": ends}).run()
    assert results.summary["boundaries"]["up"] == pytest.approx(1e-5 * focal, rel=0.015)
    x, y = shapely.get_coordinates(results.layer("phreatic_line").geometry).T
    assert y[x < -1] == pytest.approx(np.sqrt(focal**2 - 2 * focal * x[x < -1]), abs=0.1)


def embankment(contrast=1e3, **settings):
    body = Polygon([(0, 0), (70, 0), (38, 13), (32, 13)])
    core = Polygon([(29, 0), (41, 0), (37, 13), (33, 13)])
    layers = {
        "domain": layer((body, {"kx": 1e-8 * contrast, "specific_yield": 0.2})),
        "zones": layer((core, {"kx": 1e-8, "ky": 2.5e-9, "specific_yield": 0.03})),
        "boundaries": layer(head("lake", 11, (0, 0), (32, 13)), head("toe", 1, (38, 13), (70, 0))),
        "stations": points(shell=(20, 2), crest=(35, 12.9), toe=(50, 0.2)),
    }
    return gistools.Model("seepage", layers, solver={"free_surface": True}, **settings)


@pytest.mark.slow
def test_a_core_takes_the_head_and_its_water_falls_through_the_shell():
    results = embankment(1e5, grid={"spacing": 0.35}).run()
    assert results.stations["head"].tolist() == pytest.approx([11, 12.9, 1], abs=0.01)
    assert 1e-8 * 120 / 24 < results.summary["boundaries"]["lake"] < 1e-8 * 120 / 14
    assert results.summary["balance_error"] < 1e-9


@pytest.mark.slow
def test_a_dam_fills_to_its_steady_state():
    settings = {
        "grid": {"spacing": 0.4},
        "time": {"duration": "20d", "output": "5d"},
        "initial": {"level": 2},
    }
    summary = dam(soil={"specific_yield": 0.2}, settings=settings).run().summary
    assert summary["boundaries"]["up"] == pytest.approx(1e-5 * 77 / 20, rel=0.015)
    assert 0.2 * 10 * 4.3 < summary["volumes"]["stored"] < 0.2 * 10 * 5.7  # Dupuit's parabola is too low
    assert summary["balance_error"] < 1e-9


@pytest.mark.slow
def test_uplift_through_time_is_that_of_the_floods_peak():
    soil = layer((box(-50, -10, 80, 0), {"kx": 1e-4, "specific_storage": 1e-5}))
    ends = layer(head("up", "river", (-50, 0), (0, 0)), head("down", 1, (30, 0), (80, 0)))
    series = pd.DataFrame({"time": [0, 86400, 172800], "river": [2, 11, 2]})
    timed = floor(
        30,
        [(30, 4)],
        10,
        settings={"time": {"duration": "2d", "output": "12h"}},
        domain=soil,
        boundaries=ends,
        series=series,
    )
    peak, steady = timed.run().summary, floor(30, [(30, 4)], 10).run().summary
    assert (peak["uplift"]["floor"]["time"], peak["exit"]["time"]) == (86400, 86400)
    assert peak["uplift"]["floor"]["force"] == pytest.approx(steady["uplift"]["floor"]["force"], rel=0.002)


@pytest.mark.slow
def test_a_section_takes_its_ground_from_the_terrain(tmp_path):
    dem = layers.write_dem(
        tmp_path / "dem.tif",
        lambda x, y: 10 + 4 * np.clip((30 - np.abs(y)) / 20, 0, 1) + 0 * x,
        cell=1.0,
        bounds=(-20, -80, 20, 80),
    )
    given = {
        "transect": layers.layer(([(0, -60), (0, 60)], {"name": "levee"})),
        "terrain": dem,
        "domain": layer((box(0, 0, 120, 30), {"kx": 1e-5})),
        "boundaries": layer(head("river", 13, (0, 13), (45, 13)), head("land", 10, (80, 20), (120, 20))),
    }
    drawn = {
        "domain": layer(
            (
                Polygon([(0, 0), (120, 0), (120, 10), (90, 10), (70, 14), (50, 14), (30, 10), (0, 10)]),
                {"kx": 1e-5},
            )
        ),
        "boundaries": layer(
            head("river", 13, (0, 10), (30, 10), (45, 13)), head("land", 10, (80, 12), (90, 10), (120, 10))
        ),
    }
    first, second = (
        gistools.Model("seepage", one, solver={"free_surface": True}).run().summary for one in (given, drawn)
    )
    assert first["boundaries"] == pytest.approx(second["boundaries"], rel=0.01)
    assert "runs from x = 0.0 to 200.0" in told(
        gistools.Model("seepage", given | {"domain": layer((box(0, 0, 200, 30), {"kx": 1e-5}))}), "error"
    )


@pytest.mark.slow
@pytest.mark.parametrize(("degrees", "nodes", "limit"), [(90, 12, 1.7e-4), (45, 12, 4e-4), (30, 8, 4e-4)])
def test_dsc_meets_the_exact_head_in_an_annular_sector(degrees, nodes, limit):
    model, exact = soils.sector(degrees, {"solver": {"scheme": "dsc", "nodes": nodes}})
    results = model.run()
    assert results.stations["head"].to_numpy() == pytest.approx(exact, abs=limit)
    assert results.summary["balance_error"] < 2e-4
    assert results.summary["boundaries"]["inner"] == pytest.approx(
        1e-4 * np.radians(degrees) / np.log(2), rel=1e-3
    )


@pytest.mark.slow
def test_dsc_takes_anisotropy_and_a_flux():
    ends = layer(head("in", 2e-6, (0, 0), (0, 10), type="flux"), head("out", 20, (10, 0), (10, 10)))
    given = {
        "domain": layer((box(0, 0, 10, 10), {"kx": 1e-5, "ky": 1e-6})),
        "boundaries": ends,
        "stations": points(a=(3, 4)),
    }
    assert gistools.Model("seepage", given, solver={"scheme": "dsc"}).run().stations["head"][
        0
    ] == pytest.approx(21.4, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: soils.sector(270)[0], "sides that 12 nodes can follow"),
        (lambda: soils.sector(cutoffs=layer(([(10, 10), (11, 11)], {})))[0], "with no cutoffs"),
        (lambda: soils.sector(zones=layer((box(9, 9, 12, 12), {"kx": 1e-6})))[0], "one soil"),
        (
            lambda: floor(30, [], 10, settings={"solver": {"scheme": "dsc"}}),
            "one condition along the whole of each side",
        ),
        (
            lambda: floor(
                30,
                [],
                10,
                settings={"solver": {"scheme": "dsc"}},
                domain=layer((box(-50, -10, 80, 0).union(box(0, -15, 5, 0)), {"kx": 1e-5})),
            ),
            "it has 8 corners",
        ),
        (
            lambda: floor(30, [(10, 10), (20, 10)], 10),
            "A part of 100 m² around (1",
        ),
        (
            lambda: floor(30, [], 10, boundaries=layer(head("in", 1e-6, (-50, 0), (0, 0), type="flux"))),
            "It has no head boundary",
        ),
        (
            lambda: floor(30, [], 10, domain=layer((box(-50, -10, 80, 0), {"name": "sand"}))),
            "'sand', field kx: It has no kx",
        ),
        (lambda: floor(30, [], 10, zones=layer((box(0, -5, 5, 0), {"kx": 0}))), "draw a hole or a cutoff"),
        (lambda: floor(30, [], 10, settings={"time": {"duration": "1h"}}), "It has no specific_storage"),
        (lambda: floor(30, [], 10, settings={"time": {"output": "1h"}}), "need a duration"),
        (
            lambda: floor(30, [], 10, boundaries=layer(head("a", 1, (0, -5), (20, -5)))),
            "does not run along the edge",
        ),
        (
            lambda: floor(30, [], 10, boundaries=layer(head("a", 1, (0, 0), (20, 0), type="leaky"))),
            "needs a resistance",
        ),
        (lambda: floor(30, [], 10, stations=points(sky=(5, 4))), "'sky': It lies outside"),
        (
            lambda: gistools.Model("well", {"domain": layer((box(-5, 0, 5, 5), {"kx": 1e-5}))}),
            "across the axis",
        ),
    ],
)
def test_a_mistake_is_named(model, words):
    assert words in told(model(), "error")


@pytest.mark.slow
def test_a_slip_of_the_hand_at_a_pile_is_mended_and_a_wider_gap_told():
    clean = floor(30, [(30, 8)], 20).run().summary
    ends = layer(head("up", 11, (-100, 0.01), (0, 0)), head("down", 1, (30.04, 0.02), (130, 0)))
    untidy = floor(30, [], 20, cutoffs=layer(([(30, -8), (30, -0.03)], {})), boundaries=ends).run()
    assert untidy.summary["exit"]["gradient"] == pytest.approx(clean["exit"]["gradient"], rel=0.01)
    assert "A gap of 0.03 m at its end was closed" in told(untidy)
    assert "gap of 0.2 m" in told(floor(30, [], 20, cutoffs=layer(([(30, -8), (30, -0.2)], {}))), "warning")


def test_two_heads_that_touch_are_told():
    assert "It touches 'down'" in told(floor(0, [], 10), "warning")
    assert "touches" not in told(floor(0, [(0, 3)], 10))


def test_a_section_ignores_the_crs_that_its_files_were_saved_with(tmp_path):
    gpd.GeoDataFrame({"kx": [1e-5]}, geometry=[box(0, 0, 10, 10)], crs=4326).to_file(
        tmp_path / "soil.geojson"
    )
    ends = layer(head("a", 12, (0, 0), (0, 10)), head("b", 11, (10, 0), (10, 10))).set_crs(3857)
    given = {
        "domain": str(tmp_path / "soil.geojson"),
        "boundaries": ends,
        "stations": layer((Point(2.5, 5), {})),
    }
    results = gistools.Model("seepage", given).run()
    assert (results.summary["crs"], results.stations["head"][0]) == (None, pytest.approx(11.75))
