"""From drawn lines to a network."""

import pytest

from gistools import InputError, Model
from tests.support.layers import canal, end, layer, normal_depth, simple, stations, told


def with_tributary(mouth, **grid):
    reaches = layer(canal((0, 0), (2000, 0), 12, 10), canal((800, 900), mouth, 12.5, 11.2, "brook"))
    ends = layer(
        end((0, 0), "discharge", 20),
        end((800, 900), "discharge", 5, name="spring"),
        end((2000, 0), "normal_depth", 0.001),
    )
    gauges = stations(above=(790, 0), junction=(800, 0), below=(1500, 0))
    return Model("steady", {"reaches": reaches, "boundaries": ends, "stations": gauges}, grid=grid)


@pytest.mark.parametrize("mouth", [(800, 0), (800, 0.6), (800, -0.6)], ids=["exact", "short", "over"])
def test_a_tributary_joins_in_the_middle_of_a_line(mouth):
    results = with_tributary(mouth).run()
    assert list(results.stations["discharge"]) == pytest.approx([20, 25, 25])
    assert results.stations["depth"][2] == pytest.approx(normal_depth(25), abs=1e-3)
    assert ("moved 0.6 m" in told(results)) == (mouth != (800, 0))
    assert results.layer("stations")["chainage"].tolist() == pytest.approx([790, 800, 1500])


def test_a_near_miss_is_named_and_a_wider_snap_mends_it():
    assert "'brook': Its end misses 'canal' by 4.0 m" in told(with_tributary((800, 4)), "error")
    assert with_tributary((800, 4), snap=5).run().summary["boundaries"]["normal_depth"] == pytest.approx(-25)


def test_lines_that_only_cross_are_separate_systems():
    reaches = layer(canal((0, 0), (2000, 0), 12, 10), canal((900, 500), (900, -500), 21, 20, "aqueduct"))
    ends = layer(
        end((0, 0), "discharge", 20), end((2000, 0), "normal_depth", 0.001),
        end((900, 500), "discharge", 3, name="in"), end((900, -500), "critical", name="out"),
    )  # fmt: skip
    results = Model("steady", simple(reaches=reaches, boundaries=ends)).run()
    assert results.summary["boundaries"] == pytest.approx(
        {"discharge": 20, "normal_depth": -20, "in": 3, "out": -3}
    )
    assert "crosses 'aqueduct' with no junction" in told(results)


def test_a_line_drawn_twice_is_refused():
    reaches = layer(canal((0, 0), (2000, 0), 12, 10), canal((0, 0), (2000, 0), 12, 10, "copy"))
    assert "on top of 'copy'" in told(Model("steady", simple(reaches=reaches)), "error")


def test_a_line_drawn_upstream_is_turned_round():
    results = Model("steady", simple(reaches=layer(canal((2000, 0), (0, 0), 10, 12)))).run()
    assert results.stations[["discharge", "depth"]].iloc[0].tolist() == pytest.approx(
        [20, normal_depth()], abs=1e-3
    )
    assert "drawn upstream" in told(results)
    assert results.layer("reaches")["level"].is_monotonic_decreasing


def test_a_flat_canal_keeps_its_drawn_direction():
    ends = layer(end((0, 0), "discharge", 20), end((2000, 0), "level", 13))
    results = Model("steady", simple(reaches=layer(canal((2000, 0), (0, 0), 10, 10)), boundaries=ends)).run()
    assert results.stations["discharge"][0] == pytest.approx(-20)
    assert "drawn upstream" not in told(results)


def test_flow_up_a_falling_bed_is_solved_as_drawn_with_a_warning():
    model = Model("steady", simple(reaches=layer(canal((2000, 0), (0, 0), 12, 10))))
    assert "against the drawn direction" in told(model, "warning")


@pytest.mark.parametrize("kind", ["steady", "unsteady"])
def test_boundaries_on_the_junctions_of_a_loop(kind):
    arms = [
        ([(0, 0), (600, y), (1200, 0)], canal(0, 0, 12, 10, name)[1])
        for y, name in ((800, "north"), (-800, "south"))
    ]
    ends = layer(end((0, 0), "discharge", 40), end((1200, 0), "level", 10 + normal_depth()))
    layers = {
        "reaches": layer(*arms),
        "boundaries": ends,
        "stations": stations(north=(600, 800), south=(600, -800)),
    }
    results = Model(kind, layers, time={"duration": "1h"}).run()
    assert results.stations["discharge"].to_numpy() == pytest.approx(20)
    assert results.stations["depth"].to_numpy() == pytest.approx(normal_depth(), abs=1e-3)
    assert results.summary["boundaries"] == pytest.approx({"discharge": 40, "level": -40})


def test_segments_follow_the_bends_and_keep_to_the_spacing():
    bent = [(0, 0), (333, 250), (1210, -40), (2000, 0)]
    reaches = layer((bent, canal(0, 0, 12, 10)[1]))
    segments = Model("steady", simple(reaches=reaches), grid={"spacing": 300}).run().layer("reaches")
    assert segments.length.sum() == pytest.approx(reaches.length[0])
    assert segments.length.to_numpy() == pytest.approx(segments["length"])
    assert 250 < segments.length.max() <= 300


def test_too_fine_a_spacing_is_refused_before_any_work():
    with pytest.raises(InputError, match="200,000,000 cells"):
        Model("steady", simple(), grid={"spacing": 1e-5}).run()
