"""Bridges, levees, ineffective areas, overbank lengths and transition losses."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import gistools
from tests.support.layers import canal, conveyance, end, layer, river, stations, told
from tests.support.structures import work

G = 9.81
PLACES = np.arange(0, 2001, 250)


def valley(discharge=100, ends=None, fields=None, **layers):
    """A channel 10 m wide and 2 m deep between floodplains of 45 m, falling 1 m in a kilometre."""
    shape = [(0, 6), (0, 2), (45, 2), (45, 0), (55, 0), (55, 2), (100, 2), (100, 6)]
    own = {"left_bank": 45, "right_bank": 55} | (fields or {})
    return {
        "reaches": river(),
        "sections": layer(*(([(x, 50), (x, -50)], {"name": str(x)} | own) for x in PLACES)),
        "profiles": pd.DataFrame(
            [(str(x), y, 12 - x / 1000 + z) for x in PLACES for y, z in shape],
            columns=["section", "offset", "elevation"],
        ),
        "boundaries": layer(
            end((0, 0), "discharge", discharge), ends or end((2000, 0), "normal_depth", 0.001)
        ),
        "stations": stations(top=(0, 0), middle=(1000, 0)),
    } | layers


def blocks(type, height, start=None, end=None):
    return pd.DataFrame(
        {
            "section": PLACES.astype(str),
            "type": type,
            "start": start,
            "end": end,
            "level": 12 - PLACES / 1000 + height,
        }
    )


def solved(layers, scheme=None, **tables):
    if scheme:
        tables |= {"time": {"duration": "6h"}, "solver": {"scheme": scheme}}
    results = gistools.Model("unsteady" if scheme else "steady", layers=layers, **tables).run()
    assert results.summary["balance_error"] < 1e-7
    return results


def depth(layers, scheme=None, **tables):
    return solved(layers, scheme, **tables).layer("stations")["depth"][1]


def parts(h):
    return conveyance(10 * h, 14), conveyance(45 * (h - 2), 43 + h)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [None, "staggered", "box"])
@pytest.mark.parametrize(
    ("table", "carried"),
    [
        (blocks("ineffective", 5, end=45), lambda h: parts(h)[0] + parts(h)[1]),
        (blocks("ineffective", 2.2, end=45), lambda h: parts(h)[0] + 2 * parts(h)[1]),
        (blocks("levee", 5, start=70), lambda h: sum(parts(h)) + conveyance(15 * (h - 2), 13 + h)),
        (
            blocks("obstruction", 5, 10, 35),
            lambda h: sum(parts(h)) + sum(conveyance(10 * (h - 2), p) for p in (6 + 2 * h, 8 + h)),
        ),
    ],
)
def test_blocks_give_the_normal_depth_of_what_is_left(table, carried, scheme):
    exact = brentq(lambda h: carried(h) * 0.001**0.5 - 100, 2.001, 5)
    assert depth(valley(blocks=table), scheme) == pytest.approx(exact, abs=1e-3)


@pytest.mark.slow
def test_ineffective_ground_stores_water_and_ground_behind_a_levee_does_not():
    def stored(table):
        return solved(valley(blocks=table), "staggered").summary["volumes"]["final"], depth(
            valley(blocks=table)
        )

    volume, h = stored(blocks("ineffective", 5, end=45))
    assert volume == pytest.approx(2000 * (10 * h + 90 * (h - 2)), rel=1e-3)
    volume, h = stored(blocks("levee", 5, start=70))
    assert volume == pytest.approx(2000 * (10 * h + 60 * (h - 2)), rel=1e-3)


@pytest.mark.parametrize("type", ["levee", "ineffective", "permanent"])
def test_a_flood_over_a_block_and_back_keeps_its_water(type):
    series = pd.DataFrame({"time": [0, 7200, 14400, 21600], "flood": [10, 250, 10, 10]})
    results = solved(
        valley("flood", series=series, blocks=blocks(type, 2.8, start=60)), "staggered", grid={"spacing": 50}
    )
    found = results.stations.query("station == 'middle'")["depth"]
    assert (
        found.max() > 3
        and found.iloc[-1] == pytest.approx(found.iloc[0], abs=0.02)
        and results.summary["steps"] < 3000
    )


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [None, "staggered", "box"])
def test_short_overbanks_take_their_share_of_the_length(scheme):
    def fall(h):
        channel, side = parts(h)
        return (250 * channel + (100 + 150) * side) / (channel + 2 * side) * (
            100 / (channel + 2 * side)
        ) ** 2 - 0.25

    exact = brentq(fall, 2.001, 5)
    layers = valley(
        ends=end((2000, 0), "level", 10 + exact), fields={"left_length": 100, "right_length": 150}
    )
    assert depth(layers, scheme) == pytest.approx(exact, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [None, "staggered", "box"])
@pytest.mark.parametrize(("widths", "share"), [((20, 8), 0.2), ((8, 20), 0.6)])
def test_a_transition_loses_its_share_of_the_change_in_velocity_head(widths, share, scheme):
    profiles = pd.DataFrame(
        {"section": list("aabb"), "offset": [0, widths[0], 0, widths[1]], "elevation": 10}
    )
    layers = {
        "reaches": river((0, 0), (100, 0), manning=0, contraction=0.2, expansion=0.6),
        "sections": layer(
            ([(0, 10), (0, -10)], {"name": "a", "alpha": 1.2}),
            ([(100, 10), (100, -10)], {"name": "b", "alpha": 1.2}),
        ),
        "profiles": profiles,
        "boundaries": layer(end((0, 0), "discharge", 30), end((100, 0), "level", 13)),
    }
    found = solved(layers, scheme, grid={"spacing": 10}).layer("sections")
    heads = 1.2 * found["velocity"] ** 2 / (2 * G)
    assert found["level"][0] + heads[0] - 13 - heads[1] == pytest.approx(
        share * abs(heads[1] - heads[0]), abs=5e-4
    )


def bridged(discharge, tailwater, **fields):
    return {
        "reaches": layer(canal((0, 0), (200, 0), 10, 10, width=40, manning=1e-4)),
        "boundaries": layer(end((0, 0), "discharge", discharge), end((200, 0), "level", tailwater)),
        "structures": layer(work(100, "bridge", **{"deck": 14, "low_chord": 13, "width": 10} | fields)),
        "stations": stations(above=(50, 0), below=(150, 0)),
    }


def energy(layers, scheme=None):
    return solved(layers, scheme).layer("stations")["energy"][0]


def test_low_flow_loses_a_contraction_and_an_expansion():
    def head(level, width):
        return (40 / width / (level - 10)) ** 2 / (2 * G)

    below = 12.5 + head(12.5, 40)
    inside = brentq(lambda z: z + head(z, 10) - below - 0.5 * (head(z, 10) - head(12.5, 40)), 11.5, 13)
    above = brentq(
        lambda z: z + head(z, 40) - inside - head(inside, 10) - 0.3 * (head(inside, 10) - head(z, 40)), 12, 14
    )
    assert energy(bridged(40, 12.5)) == pytest.approx(above + head(above, 40), abs=2e-3)


def test_piers_raise_the_water_as_yarnell_found():
    found = solved(bridged(120, 12, width=40, piers=4, pier_width=1, low_flow="yarnell", yarnell=1.25)).layer(
        "stations"
    )
    head = 1.5**2 / (2 * G)
    assert found["level"][0] - 12 == pytest.approx(
        2 * 1.25 * (0.65 + 10 * head / 2) * (0.1 + 15e-4) * head, abs=1e-3
    )


@pytest.mark.slow
def test_a_full_opening_is_a_sluice_and_then_an_orifice():
    assert energy(bridged(150, 12.5, deck=20, sluice=0.5)) == pytest.approx(
        11.5 + (150 / 15) ** 2 / (2 * G), abs=0.01
    )
    assert energy(bridged(70, 13.4)) == pytest.approx(13.4 + (70 / 24) ** 2 / (2 * G), abs=3e-3)


def test_an_overtopped_road_is_a_weir_beside_the_opening():
    exact = brentq(
        lambda e: 24 * (2 * G * (e - 13.4)) ** 0.5 + 0.842 * 1.705 * 40 * (e - 14) ** 1.5 - 200, 14, 17
    )
    assert energy(bridged(200, 13.4)) == pytest.approx(exact, abs=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["staggered", "box"])
def test_a_flood_rises_over_a_bridge_to_its_steady_level(scheme):
    series = pd.DataFrame({"time": [0, 7200, 21600], "flood": [20, 260, 260]})
    bridge = layer(work(1100, "bridge", deck=14.2, low_chord=13.4, width=20, piers=1, pier_width=1))
    results = solved(valley("flood", series=series, structures=bridge), scheme)
    assert results.layer("stations")["depth"][1] == pytest.approx(
        depth(valley(260, structures=bridge)), abs=0.005
    )
    assert "The water reaches its deck" in told(results) and results.summary["steps"] < 3000


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ({"structures": layer(work(900, "bridge", deck=15))}, "It has no low_chord"),
        (
            {"structures": layer(work(900, "bridge", deck=4, low_chord=3))},
            "No part of its deck spans the water",
        ),
        ({"structures": layer(work(900, "bridge", deck=15, low_chord=14, piers=2))}, "It has no pier_width"),
        ({"blocks": blocks("levee", 3, start=300)}, "The levee is not on its section"),
        ({"blocks": blocks("ineffective", 3, 40, 20)}, "with start the smaller"),
        ({"blocks": blocks("levee", 3, 30).assign(section="XS")}, "There is no section 'XS'"),
    ],
)
def test_a_mistake_is_named(layers, message):
    assert message in told(gistools.Model("steady", layers=valley(**layers)), "error")
