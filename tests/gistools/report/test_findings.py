"""What the report says, against the results that it is made from."""

import hashlib
import html
import re

import pytest

import gistools
from gistools.report.wording import area, figure, fixed
from tests.support.layers import canal, end, layer, normal_depth, simple, stations
from tests.support.pages import AWKWARD, findings, source, words


def test_uniform_flow_has_no_deepest_place_and_no_doubts(tmp_path):
    results = gistools.Model("steady", layers=simple()).run(out=tmp_path / "out")
    assert findings(results)["Deepest water"] == f"{normal_depth():.2f} m Along most of the channel."
    assert "Land under water" not in findings(results)
    assert "gave no warnings. The model has not been compared with observations." in words(source(results))


def test_no_station_is_deeper_than_the_deepest_water(tmp_path):
    ends = layer(end((0, 0), "discharge", 20), end((2000, 0), "level", 15))
    layers = simple(boundaries=ends, stations=stations(dam=(2000, 0)))
    results = gistools.Model("steady", layers=layers, grid={"spacing": 100}).run(out=tmp_path / "out")
    assert findings(results)["Deepest water"] == "A 5.00 m At 1.95 km along canal, near dam."


def test_a_flood_names_its_largest_flow_and_area(flood):
    said, areas = findings(flood), flood.layer("flood_extent")["flooded_area"] / 1e4
    deepest = max(flood.layer(name)["depth"].max() for name in ("reaches", "sections"))
    assert f"{deepest:.2f} m" in said["Deepest water"]
    assert said["Largest flow"] == f"90.0 m³/s Along most of the channel, with the flow ‘{AWKWARD}’."
    assert said["Land under water"].startswith(f"{areas[1]:#.3g} ha")
    assert said["Land under water"].endswith(f"With ‘low’ it is {areas[0]:#.3g} ha.")


def test_every_problem_and_checksum_is_listed(flood):
    text = words(source(flood))
    assert "Treat these findings with care: the run gave" in text
    assert all(problem["message"] in text for problem in flood.summary["problems"])
    assert hashlib.sha256((flood.folder.parent / "dem.tif").read_bytes()).hexdigest() in text


def test_the_legend_has_the_classes_of_the_qgis_style(flood, wave):
    style = (flood.folder / "max_depth.qml").read_text("utf-8")
    expected = re.findall(r'<item [^>]*color="(.*?)"[^>]*label="(.*?)"', style)
    assert expected
    assert re.findall(r'class="surface" style="background:(.*?)"></i>(.*?)<', source(flood)) == expected
    assert 'class="flow" style' not in source(flood)  # the line would hide the depth
    project = html.unescape((wave.folder / "results.gpkg").read_bytes().decode(errors="ignore"))
    labels = re.findall(r'class="flow" style=".*?"></i>(.*?)<', source(wave))
    assert labels
    assert all(label in project for label in labels)


def test_a_wave_tells_when_it_peaks_and_that_it_fits_poorly(wave):
    said, text = findings(wave), words(source(wave))
    assert re.search(
        r"(59\.\d|60\.0) m³/s At \d+ m along canal\. It peaks about 2 hours in\.", said["Largest flow"]
    )
    assert said["Fit of water level"].startswith(f"{wave.summary['fit']['middle']['level']['mae']:.2f} m")
    assert "6 observations at middle. The match is poor." in said["Fit of water level"]
    assert "the model fits poorly at 1 station" in text
    assert f"Flowed in {wave.summary['volumes']['inflow']:,.0f}" in text
    assert source(wave).count("h.01") == 6  # a dot for each observation


def test_a_shortfall_is_a_finding(tmp_path):
    layers = simple(2, sources=layer(((1000, 0), {"name": "farm", "discharge": -5})))
    said = findings(gistools.Model("steady", layers=layers).run(out=tmp_path / "out"))["Water not delivered"]
    assert float(said.split()[0]) == pytest.approx(3, abs=0.05)
    assert "'farm'" in said


def test_a_dry_run_with_no_stations_still_has_a_report(tmp_path):
    layers = {
        "reaches": layer(canal((0, 0), (500, 0), 2, 1)),
        "boundaries": layer(end((0, 0), "discharge", 0)),
    }
    model = gistools.Model("unsteady", layers=layers, time={"duration": "1h"}, initial={"depth": 0})
    results = model.run(out=tmp_path / "out")
    assert findings(results) == {"Deepest water": "None The channels are dry."}
    assert "Through time" in words(source(results))
    assert not re.search(r"\bnan\b", source(results))


def test_numbers_read_plainly():
    values = (1234567.8, 99.96, 0.012345, -3e-16, float("nan"))
    assert [figure(value) for value in values] == ["1,234,568", "100", "0.0123", "0", "–"]
    assert [fixed(-0.001), fixed(-1.5)] == ["0.00", "−1.50"]
    assert [area(size).split() for size in (950, 25e3, 3e7)] == [
        ["950", "m²"],
        ["2.50", "ha"],
        ["30.0", "km²"],
    ]
