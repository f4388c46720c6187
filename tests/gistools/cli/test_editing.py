"""The commands that the plugin is built on: schema, edit and sections."""

import json
import subprocess
import sys

import geopandas as gpd
import pytest

from gistools import Model, Results
from gistools.editing import patch_model
from gistools.samples import copy_sample
from gistools.writing.reference import reference_markdown
from tests.gistools.cli.test_commands import thalweg
from tests.support.layers import ROOT, layer, normal_depth, river, simple, valley, write_dem

MODEL = """# Dérivation
kind = "unsteady"  # for now

[layers]
reaches = "a.shp"  # drawn in 2019
sections = { source = "b.shp", fields = { name = "ID" } }

[time]
duration = "6h"  # one tide
# step = 60
"""


@pytest.mark.parametrize(
    ("patch", "old", "new"),
    [
        ({"time": {"duration": 60}}, '"6h"', "60"),
        ({"layers": {"reaches": {"source": "a.shp", "where": None, "fields": {}}, "terrain": None}}, "", ""),
        ({"layers": {"reaches": {"z_unit": "ft"}}}, '"a.shp"', '{source = "a.shp", z_unit = "ft"}'),
        (
            {"layers": {"sections": {"fields": {"name": None}}}},
            '{ source = "b.shp", fields = { name = "ID" } }',
            '"b.shp"',
        ),
        (
            {"time": {"start": "2026-03-01 06:00"}},
            "# step = 60\n",
            "# step = 60\nstart = 2026-03-01T06:00:00\n",
        ),
        ({"grid": {"spacing": 5}}, "# step = 60\n", "# step = 60\n\n[grid]\nspacing = 5\n"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_patch_changes_only_what_it_names(tmp_path, patch, old, new, line_end):
    path = tmp_path / "model.toml"
    path.write_bytes(MODEL.replace("\n", line_end).encode())
    patch_model(path, patch)
    assert path.read_bytes().decode() == MODEL.replace(old, new).replace("\n", line_end)


@pytest.mark.slow
def test_edit_reads_patches_and_exports(tmp_path):
    model, script = copy_sample("tidal-canals", tmp_path / "tide"), tmp_path / "run.py"
    patch = json.dumps({"title": "It's \\ late", "time": {"duration": "1h"}})
    printed = json.loads(thalweg("edit", model, "--patch", "-", "--script", script, input=patch).stdout)
    assert (printed["title"], printed["time"]["step"]) == ("It's \\ late", "10min")
    subprocess.run([sys.executable, script], check=True, capture_output=True)
    exported = Results(model.parent / "results")
    assert exported.stations.equals(Model.open(model).run(tmp_path / "direct").stations)
    assert exported.summary["start"] == "2026-01-01T00:00:00"
    assert "not JSON" in thalweg("edit", model, "--patch", "{", status=2).stderr


def test_the_schema_describes_roles_and_settings():
    kind = json.loads(thalweg("schema").stdout)["kinds"]["unsteady"]
    tables = {
        table["name"]: {row["name"]: row for row in table.get("settings", [])} for table in kind["settings"]
    }
    assert (tables["time"]["duration"]["required"], tables["time"]["start"]["type"]) == (True, "date")
    assert (tables["grid"]["spacing"]["unit"], tables["solver"]["scheme"]["choices"]) == (
        "m",
        ["staggered", "box"],
    )
    assert kind["roles"][0]["geometry"] == ["line"]


def test_the_reference_is_that_of_the_schema():
    assert (ROOT / "docs/reference.md").read_text("utf-8") == reference_markdown(), "run make docs"


@pytest.mark.slow
def test_generated_and_sampled_sections_make_a_model(tmp_path):
    dem = write_dem(tmp_path / "dem.tif", lambda x, y: valley(x, y) / 0.3048)
    river(manning=None).to_file(tmp_path / "river.shp")
    common = ("sections", "--terrain", dem, "--z-unit", "ft", "--out")
    thalweg(
        *common, tmp_path / "lines.gpkg", "--reaches", tmp_path / "river.shp", "--spacing", 500, "--width", 80
    )
    assert gpd.read_file(tmp_path / "lines.gpkg", layer="sections").length.tolist() == pytest.approx([80] * 5)
    thalweg(*common, tmp_path / "cuts.gpkg", "--lines", tmp_path / "lines.gpkg")
    for roles in (["sections"], ["sections", "profiles"]):
        results = Model(
            "steady", simple(reaches=river(), **dict.fromkeys(roles, tmp_path / "cuts.gpkg"))
        ).run()
        assert results.stations["depth"][0] == pytest.approx(normal_depth(side=10), abs=3e-3)
    layer(((0, 0), {})).to_file(tmp_path / "mine.gpkg")
    assert (
        "did not write"
        in thalweg(*common, tmp_path / "mine.gpkg", "--lines", tmp_path / "lines.gpkg", status=2).stderr
    )
