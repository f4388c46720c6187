"""`thalweg prepare`, and [flows] and [prepare] in the other commands."""

import json
import re
import tomllib

import geopandas as gpd
import pyogrio
import pytest
from typer.testing import CliRunner

import gistools
from gistools.cli.app import app
from gistools.reading.modelfile import parse_settings
from tests.support import valleys

pytestmark = pytest.mark.slow

MODEL = """format = 1
kind = "steady"

[layers]
reaches = "rivers.gpkg"
terrain = "dem.tif"

[flows]
discharge = 30
"""


def thalweg(*words, status=0):
    """Run a command in this process, and give what it printed."""
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def rewrite(folder, old, new=""):
    text = (folder / "model.toml").read_text("utf-8")
    assert old in text
    (folder / "model.toml").write_text(text.replace(old, new), "utf-8")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    """A river that is drawn upstream, its two brooks, a DEM and a discharge."""
    valleys.dem(tmp_path, valleys.with_brooks, cell=10.0)
    rivers = valleys.lines(river=valleys.RIVER[::-1], north=valleys.NORTH_BROOK, south=valleys.SOUTH_BROOK)
    rivers.to_file(tmp_path / "rivers.gpkg")
    (tmp_path / "model.toml").write_text(MODEL)
    return tmp_path


@pytest.mark.slow
def test_the_prepared_layers_open_and_run_as_the_message_says(folder):
    before = contents(folder)
    printed = thalweg("prepare", folder)
    assert "turned round" in printed and "remove [flows], and set [prepare] search = 0" in printed
    file = folder / "prepared.gpkg"
    assert contents(folder) == before | {file.name: file.read_bytes()}
    assert {"reaches", "boundaries", "sources", "problems"} <= set(pyogrio.list_layers(file)[:, 0])
    reaches = gpd.read_file(file, layer="reaches")
    assert (sorted(reaches["name"]), reaches.crs.to_epsg()) == (["north", "river", "south"], 32633)
    east = valleys.local(reaches.query("name == 'river'"))[:, 0]
    assert east[0] < east[-1]

    layers = dict.fromkeys(("reaches", "boundaries", "sources"), file) | {"terrain": folder / "dem.tif"}
    again, first = (
        gistools.Model("steady", layers, prepare={"search": 0}).run(),
        gistools.Model.open(folder).run(),
    )
    for place in ((500, 0), (3500, 0), (1500, 500)):
        assert valleys.at(again, *place) == pytest.approx(valleys.at(first, *place), abs=0.02)


def test_edits_are_replaced_only_on_request(folder):
    file = folder / "new folder" / "network.gpkg"
    last = json.loads(thalweg("prepare", folder, "--out", file, "--json").splitlines()[-1])
    assert (last["ok"], last["file"]) == (True, str(file))
    gpd.read_file(file, layer="reaches")[:1].to_file(file, layer="reaches")
    edited = file.read_bytes()
    assert "add --overwrite" in thalweg("prepare", folder, "--out", file, status=2)
    rewrite(folder, "dem.tif", "lost.tif")
    assert "Nothing was done" in thalweg("prepare", folder, "--out", file, "--overwrite", status=2)
    assert file.read_bytes() == edited

    rewrite(folder, "lost.tif", "dem.tif")
    journal = file.with_name(f"{file.name}-wal")  # as QGIS keeps one for the earlier file
    journal.write_bytes(b"edits")
    thalweg("prepare", folder, "--out", file, "--overwrite")
    assert not journal.exists()
    assert len(gpd.read_file(file, layer="reaches")) == 3


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("rivers.gpkg", "is an input"),
        ("mine.gpkg", "Thalweg did not write it"),
        ("dem.tif", "End it in .gpkg"),
    ],
)
def test_a_users_file_is_never_replaced(folder, name, reason):
    valleys.three_rivers().to_file(folder / "mine.gpkg")
    before = contents(folder)
    assert reason in thalweg("prepare", folder, "--out", folder / name, "--overwrite", status=2)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('"steady"', '"flood"', "Only a model of the kind steady or unsteady"),
        ('terrain = "dem.tif"', "", "With no terrain, the drainage areas are not known"),
        ('reaches = "rivers.gpkg"', "", "set [prepare] min_area"),
        ("= 30", "= -1", "discharge must be more than 0"),
    ],
)
def test_a_model_that_cannot_be_prepared_says_why(folder, old, new, reason):
    rewrite(folder, old, new)
    printed = thalweg("prepare", folder, status=2)
    assert reason in printed and "Nothing was done: 1 error" in printed
    assert not (folder / "prepared.gpkg").exists()


def test_lines_are_written_even_if_the_model_cannot_run(folder):
    rewrite(folder, 'terrain = "dem.tif"\n\n[flows]\ndischarge = 30')
    printed = thalweg("prepare", folder, status=2)
    assert "add a terrain" in printed and "but it cannot run yet" in printed
    assert "error" in set(gpd.read_file(folder / "prepared.gpkg", layer="problems")["severity"])


def test_check_needs_no_boundaries_where_there_are_flows(folder):
    printed = thalweg("check", folder)
    assert "can run" in printed and "The main outlet is that of 'river'" in printed


@pytest.mark.parametrize("kind", ["steady", "unsteady"])
def test_a_new_model_shows_flows_and_prepare_but_leaves_them_off(tmp_path, kind):
    thalweg("new", kind, tmp_path, "--crs", "EPSG:32633")
    text = (tmp_path / "model.toml").read_text("utf-8")
    assert "\n# [flows]" in text and "\n# [prepare]" in text
    assert not {"flows", "prepare"} & set(tomllib.loads(text))
    used = re.sub(r"(?m)^# (\[flows\]|\[prepare\]|discharge = 600|min_area|manning =)", r"\1", text)
    settings = parse_settings(tomllib.loads(used))[1]
    assert (settings.flows.discharge, settings.preparation.min_area) == (600, 5)
