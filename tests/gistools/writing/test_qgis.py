"""The written files, opened in real QGIS with no plugin."""

import pyproj
import pytest

from gistools.schema.kinds import KINDS
from gistools.writing.templates import write_template
from tests.support.qgis_runner import probe

NASTY = "<script>'a' & \"b\" [% 1+1 %]"


@pytest.fixture(scope="module")
def timed(valley, tmp_path_factory):
    root = tmp_path_factory.mktemp("timed")
    valley(root / "made here", timed=True, title=NASTY)
    return probe((root / "made here").rename(root / "moved") / "results")


def test_each_layer_has_its_style_with_units_in_the_legend(timed):
    layers = timed["layers"]
    assert all(
        layer["valid"] and layer["drawn"] > 0 and layer["crs"] == "EPSG:32750" for layer in layers.values()
    )
    reaches = layers["results.gpkg/reaches"]
    assert (reaches["renderer"], reaches["shown"]) == ("graduatedSymbol", 120)
    assert all(label.startswith("Depth") and label.endswith(" m") for label in reaches["legend"])
    assert set(reaches["styles"]) == {"Depth (m)", "Discharge (m³/s)", "Froude number"}
    assert layers["max_depth.tif"]["renderer"] == "singlebandpseudocolor"
    assert layers["mesh.nc"]["active"] == "Depth (m)"
    assert timed["warnings"] == []


def test_the_project_survives_a_move_and_its_slider_changes_the_map(timed):
    project = timed["project"]
    assert (project["broken"], list(project["groups"])) == ([], ["Results", "Inputs"])
    assert (project["temporal_range"], project["time_step"]) == (
        ["2026-03-01T06:00:00Z", "2026-03-01T08:00:00Z"],
        600,
    )
    assert project["changed_by_time"] > 0.002
    (layout,) = project["layouts"].values()
    assert {"Map", "Legend", "ScaleBar", "Label"} <= set(layout["items"])


def test_names_stay_text(timed):
    assert NASTY in timed["layers"]["results.gpkg/stations"]["labels"]
    assert timed["project"]["title"] == NASTY
    assert any("1+1" in text for layout in timed["project"]["layouts"].values() for text in layout["texts"])
    assert "<script>" not in "".join(timed["layers"]["results.gpkg/problems"]["map_tips"])


def test_one_profile_shows_at_a_time_also_with_no_crs(valley, tmp_path):
    facts = probe(valley(tmp_path, crs=None, profiles=("low", "it's high"), tall=True))
    reaches = facts["layers"]["results.gpkg/reaches"]
    assert (reaches["features"], reaches["shown"], reaches["unticked"]) == (240, 120, ["Profile low"])
    assert facts["project"]["broken"] == []
    assert facts["project"]["drawn"] > 0.05


def test_new_layers_have_forms(tmp_path):
    write_template(KINDS["unsteady"], tmp_path, pyproj.CRS(32633))
    layers = probe(tmp_path)["layers"]
    kind = layers["gis.gpkg/boundaries"]["fields"]["type"]
    manning = layers["gis.gpkg/reaches"]["fields"]["manning"]
    assert (kind["widget"], kind["required"]) == ("ValueMap", True)
    assert kind["choices"] == list(KINDS["unsteady"].role("boundaries").field("type").choices)
    assert manning["alias"] == "Manning (s/m^(1/3))"
    assert "<= 1" in manning["constraint"]
