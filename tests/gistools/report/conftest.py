import pandas as pd
import pytest

import gistools
from tests.support.browser import Browser, find_chromium
from tests.support.layers import end, layer, needs, river, simple, stations, valley, write_dem
from tests.support.pages import AWKWARD


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    needs(program := find_chromium(), "no Chromium or Chrome on the PATH")
    opened = Browser(program, tmp_path_factory.mktemp("profile"))
    yield opened
    opened.close()


@pytest.fixture(scope="session")
def flood(tmp_path_factory):
    """Two steady flows in a valley, with stations 1 km apart. The larger overtops the sections."""
    folder = tmp_path_factory.mktemp("flood")
    layers = {
        "reaches": river(name=AWKWARD),
        "sections": layer(*(([(x, 20), (x, -20)], {"name": f"at {x}"}) for x in (0, 1000, 2000))),
        "boundaries": layer(end((0, 0), "discharge", "inflow"), end((2000, 0), "normal_depth", "0.001")),
        "series": pd.DataFrame({"profile": ["low", AWKWARD], "inflow": [5, 90]}),
        "stations": stations(**{"<script>": (500, 0), AWKWARD: (1500, 0)}),
        "terrain": write_dem(folder / "dem.tif", valley),
    }
    return gistools.Model("steady", title=AWKWARD, layers=layers).run(out=folder / "results")


@pytest.fixture(scope="session")
def wave(tmp_path_factory):
    """A flood wave that enters with 60 m³/s after two hours, and levels observed far above it."""
    layers = simple(
        boundaries=layer(end((0, 0), "discharge", "inflow"), end((2000, 0), "normal_depth", "0.001")),
        series=pd.DataFrame({"time": [0, 7200, 14400, 21600], "inflow": [10, 60, 10, 10]}),
        observations=pd.DataFrame(
            {"station": "middle", "time": range(0, 21600, 3600), "quantity": "level", "value": range(20, 26)}
        ),
    )
    model = gistools.Model("unsteady", layers=layers, time={"duration": "6h", "output": "10min"})
    return model.run(out=tmp_path_factory.mktemp("wave") / "results")
