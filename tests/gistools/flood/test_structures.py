import numpy as np
import pandas as pd
import pytest

import gistools
from tests.support.layers import end, layer, stations, told
from tests.support.structures import basins, history

LEVEE = layer(([(30, -1), (30, 21)], {"crest": 5}))


def ponds(structure, left=2.0, right=1.2, duration=600, **more):
    """Two ponds of 600 m², with a levee between."""
    layers = {
        "domain": basins(all=((0, 0, 60, 20), {"bed": 0, "manning": 0.05, "initial_level": right})),
        "zones": basins(left=((0, 0, 30, 20), {"initial_level": left})),
        "breaklines": LEVEE,
        "structures": layer(structure),
        "stations": stations(left=(10, 10), right=(50, 10)),
    } | more.pop("layers", {})
    return gistools.Model("flood", layers=layers, grid={"spacing": 3}, time={"duration": duration}, **more)


def conduit(type, line=((25, 10), (35, 10)), **fields):
    return list(line), {"name": type, "type": type} | fields


@pytest.mark.slow
@pytest.mark.parametrize("way", [1, -1])
def test_two_ponds_level_out_through_a_culvert_and_come_to_rest(way):
    results = ponds(conduit("culvert", [(25, 10), (35, 10)][::way], crest=0, diameter=0.8, manning=0)).run()
    passed = history(results, "culvert")["discharge"] * way
    gain = np.pi * 0.16 * (2 * 9.81 / 1.5) ** 0.5
    exact = gain * np.maximum(0.8**0.5 - gain * passed.index / 600, 0)
    assert passed.loc[10:250].tolist() == pytest.approx(
        exact[(passed.index >= 10) & (passed.index <= 250)], abs=0.03
    )
    assert passed.loc[450:].abs().max() < 0.06 and results.summary["balance_error"] < 1e-9
    assert results.layer("structures")["volume"][0] * way == pytest.approx(240, abs=2)


def test_a_pump_fills_a_dry_pond_with_its_pollutant_and_stops_at_its_level():
    pump = conduit("pump", capacity=1, start_level=1.9, stop_level=1.5)
    results = ponds(pump, right=0, quality={"constituents": ["tracer"], "initial": {"tracer": 3}}).run()
    found = results.stations.groupby("station").last()
    assert found["level"].tolist() == pytest.approx([1.5, 0.5], abs=0.03)
    assert found["tracer"].tolist() == pytest.approx([3, 3]) and results.summary["balance_error"] < 1e-9


def test_a_pump_that_ends_outside_takes_what_there_is():
    results = ponds(conduit("pump", ((5, 10), (-20, 10)), capacity=2), left=0.3).run()
    assert "its water leaves the model" in told(results) and results.summary["balance_error"] < 1e-9
    assert 130 < results.summary["volumes"]["outflow"] < 180
    assert results.layer("structures")["volume"][0] == pytest.approx(results.summary["volumes"]["outflow"])


def test_two_tides_add_up_on_an_edge():
    tides = pd.DataFrame({"amplitude": [0.1, 0.05], "period": [1200, 600], "phase": 90})
    layers = {"boundaries": layer(end([(0, 0), (0, 20)], "tide", 2)), "tides": tides}
    found = ponds(conduit("pump", capacity=1e-6), layers=layers).run().stations.query("station == 'left'")
    turn = 2 * np.pi * found["time"] / 1200
    assert found["level"].tolist() == pytest.approx(
        (2 + 0.1 * np.sin(turn) + 0.05 * np.sin(2 * turn)).tolist(), abs=0.006
    )


def test_a_culvert_with_no_size_or_no_inlet_is_named():
    assert "'culvert', field width" in told(ponds(conduit("culvert", crest=0)))
    assert "inlet is outside" in told(ponds(conduit("culvert", ((-9, 5), (9, 5)), crest=0, diameter=1)))
