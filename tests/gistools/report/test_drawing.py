"""The parts of the page that know no kind of model."""

import io
import re
from base64 import b64decode

import geopandas as gpd
import numpy as np
import pytest
import shapely
from affine import Affine
from matplotlib.colors import to_hex
from matplotlib.image import imread

from gistools.reading.inputs import Inputs
from gistools.report.blocks import Chart, Finding, Section, Series, Story, Table
from gistools.report.charts import BOX, draw
from gistools.report.images import coloured
from gistools.report.maps import some_flows
from gistools.report.page import write_report
from gistools.report.sheet import Sheet
from gistools.writing.outputs import RasterOutput, VectorOutput
from gistools.writing.qgis.classes import raster_classes
from tests.support.pages import words

SUMMARY = {"title": "Sheet", "kind": "other", "version": "1", "problems": [], "checksums": {}}


def page(folder, story, vectors=(), rasters=()):
    write_report(
        folder / "report.html", story, SUMMARY, vectors, rasters, Inputs(None, {}, None, None, {}, [])
    )
    return (folder / "report.html").read_text("utf-8")


def vertices(path):
    return np.array(re.findall(r"-?\d+", path), int).reshape(-1, 2)


def test_a_calculation_sheet_needs_no_map(tmp_path):
    table = Table("Floor", ["Part", "Length (m)"], [["Apron", "12.5"]])
    story = Story("", [Finding("Scour", "4 m", "Deep.", (0, 0))], [Section("Design", "", [table])])
    text = page(tmp_path, story)
    assert "Scour 4 m Deep." in words(text)
    assert "Apron 12.5" in words(text)
    assert "<svg" not in text
    assert "<script" not in text


def test_a_section_with_no_crs_has_a_scale_but_no_north(tmp_path):
    frame = gpd.GeoDataFrame(geometry=[shapely.box(0, -10, 40, 0)])
    text = page(tmp_path, Story(), [VectorOutput("soil", "Soil", frame, "extent")])
    assert 'id="scale"' in text
    assert 'id="north"' not in text


def test_thinning_keeps_a_spike_and_a_gap():
    y = np.zeros(100_000)
    y[33_333], y[70_000:80_000] = 1, np.nan
    line = draw(Chart("", "", "", [Series("", np.arange(len(y)), y)])).traces[0].line
    points = vertices(line)
    assert len(points) < 1100
    assert line.count("M") == 2
    assert points[points[:, 1].argmin(), 0] == round(BOX / 3)


@pytest.mark.parametrize("values", [[0, 0], [242.1, 242.1 + 1e-12], [np.nan, np.nan], [-3, 1e7]])
def test_an_axis_has_distinct_short_labels_for_any_values(values):
    labels = [text for _, text in draw(Chart("", "", "", [Series("", [0, 1], values)])).up]
    assert 2 <= len(set(labels)) == len(labels)
    assert max(map(len, labels)) <= 10


def test_a_raster_keeps_its_place_and_colours_when_reduced():
    values = np.full((400, 800), np.nan, np.float32)
    values[:200, :400], values[:200, 400:] = 0.5, 2.5
    raster = RasterOutput("depth", "", "depth", values, Affine(1, 0, 100, 0, -1, 400))
    classes = raster_classes(raster)
    image = coloured(raster, classes, Sheet(0, 0, 1000, 500), 20_000)
    pixels = imread(io.BytesIO(b64decode(image.address.split(",")[1])))
    assert pixels.shape == (100, 200, 4)
    assert [to_hex(pixels[0, i]) for i in (0, -1)] == [classes[0].colour, classes[-1].colour]
    assert not pixels[50:, :, 3].any()
    assert image.matrix == "matrix(400 -0 0 400 10000 10000)"


def test_a_ragged_outline_is_cut_to_its_budget_and_keeps_its_area():
    angle = np.linspace(0, 2 * np.pi, 50_000)
    radius = 400 + np.random.default_rng(0).random(len(angle))
    shape = shapely.Polygon(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]))
    sheet = Sheet(*shape.bounds)
    points = vertices(sheet.path(np.array([shape]), 1000)).cumsum(axis=0)
    assert len(points) <= 1000
    assert shapely.Polygon(points).area * sheet.unit**2 == pytest.approx(shape.area, rel=0.01)


def test_a_choice_among_many_flows_holds_the_one_shown():
    assert some_flows(list("abcdefghi"), "d", 3) == ["a", "d", "i"]
