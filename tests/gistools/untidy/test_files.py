"""Every kind of model, from files as people really save them."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from gistools import InputError, Model
from tests.support.layers import shared, told
from tests.support.samples import (
    LAYER_CHANGES,
    QUICK,
    TABLE_CHANGES,
    answers,
    changed,
    difference,
    document,
    saved_as,
)

# The mesh follows the order of the vertices and the last digits of their places.
REMESHED = {"pond-seepage": 0.01, "weir-seepage": 1e-3}
SLOW = {"footing": ("shapefile", "German Excel")}
MIXED = (
    ("river-spill", "shapefile"),
    ("river-spill", "KML"),
)  # these formats take no points and lines together
CASES = [
    (sample, change)
    for sample in QUICK
    for change in SLOW.get(sample, LAYER_CHANGES | TABLE_CHANGES)
    if change in LAYER_CHANGES
    or any(str(path).endswith(".csv") for path in document(sample)["layers"].values())
]
NAME = "=<script>alert(\"x\")</script> & 'co'"


@pytest.mark.slow
@pytest.mark.parametrize(("sample", "change"), CASES)
def test_it_gives_the_clean_result(tmp_path, sample, change):
    save = (LAYER_CHANGES | TABLE_CHANGES)[change]

    def each(role, layer, folder):
        return layer if (sample, change) in MIXED and role == "stations" else save(role, layer, folder)

    assert difference(
        answers(changed(sample, each, tmp_path, change in TABLE_CHANGES)), sample
    ) < REMESHED.get(sample, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("sample", [name for name in QUICK if name not in ("barrage", "dam-piezometers")])
def test_a_dxf_says_that_it_has_lost_the_attributes(tmp_path, sample):
    model = Model(**changed(sample, saved_as("dxf"), tmp_path))
    assert "A DXF holds no attributes" in told(model) and "field type: The layer has no column" in told(
        model, "error"
    )


def test_a_cad_drawing_serves_with_a_filter_and_defaults(tmp_path):
    own = document("weir-seepage")
    drawn = pd.concat(
        own["layers"][role][["geometry"]].assign(Layer=role.upper()) for role in ("cutoffs", "stations")
    )
    drawn.set_crs(32633).to_file(tmp_path / "weir.dxf")
    own["layers"]["cutoffs"] = {"source": tmp_path / "weir.dxf", "where": "Layer = 'CUTOFFS'"}
    assert difference(answers(own), "weir-seepage") < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("sample", ["weir-seepage", "pumping-well"])
def test_a_section_at_3000_m_is_as_accurate(sample):
    own = changed(sample, lambda _, layer, __: layer.set_geometry(layer.translate(0, 3000)), None)
    ends = own["layers"]["boundaries"]
    ends["value"] = ends["value"].astype(float) + 3000 * (ends["type"] == "head")
    own |= {"initial": {"level": own["initial"]["level"] + 3000}} if "initial" in own else {}
    found = answers(own)
    assert difference(found.assign(head=found["head"] - 3000), sample) < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize("sample", QUICK)
def test_names_stay_text_in_every_result(tmp_path, sample):
    def rename(role, layer, _):
        return (
            layer.assign(name=NAME + layer["name"]) if role in ("stations", "boundaries", "axis") else layer
        )

    own = changed(sample, rename, None) | {"title": NAME}
    if seen := own["layers"].get("observations"):
        own["layers"]["observations"] = (table := pd.read_csv(seen)).assign(
            station=NAME + table["station"].astype(str)
        )
    if "structures" in own["layers"] and "sensor" in (works := own["layers"]["structures"]):
        works["sensor"] = NAME + works["sensor"]
    results = Model(**own).run(tmp_path / "Río 川 & co")
    page = (results.folder / "report.html").read_text("utf-8")
    assert "<script>alert" not in page and "&lt;script&gt;alert" in page
    assert results.stations["station"].str.startswith(NAME).all()
    for path in results.folder.glob("*.csv"):
        cells = pd.read_csv(path, dtype=str).fillna("").to_numpy().ravel()
        assert not any(cell.startswith("=") for cell in cells), path.name


@pytest.mark.parametrize("sample", QUICK)
def test_a_lost_geometry_a_misspelt_setting_and_a_missing_file_are_told_together(sample):
    own = document(sample) | {"titel": "x"}
    first = next(role for role, layer in own["layers"].items() if isinstance(layer, gpd.GeoDataFrame))
    own["layers"][first].loc[0, "geometry"] = None
    own["layers"]["terrain" if sample == "barrage" else "observations"] = "lost file.csv"
    errors = told(Model(**own), "error")
    assert "Did you mean 'title'" in errors and "lost file.csv" in errors and "no geometry" in errors


@pytest.mark.parametrize("sample", ["river-spill", "pond-seepage", "footing"])
def test_a_polygon_that_crosses_itself_is_repaired_and_told(sample):
    own = document(sample)
    ring = list(own["layers"]["domain"].geometry[0].exterior.coords)
    (x, y), nudge = ring[0], 1e-3
    own["layers"]["domain"].loc[0, "geometry"] = shapely.Polygon(
        [(x, y), (x + nudge, y - nudge), (x - nudge, y - nudge), (x + nudge, y + nudge), *ring[1:-1]],
        own["layers"]["domain"].geometry[0].interiors,
    )
    assert not own["layers"]["domain"].is_valid[0]
    assert "repaired" in told(Model(**own)) and not told(Model(**own), "error")


@pytest.mark.parametrize("sample", ["irrigation-canal", "footing"])
def test_a_series_that_ends_too_soon_is_named(sample):
    own = document(sample)
    own["time"] = {"duration": "5000d"}
    assert "field" in (errors := told(Model(**own), "error")) and "series" in errors


def test_the_odra_runs_once_it_is_mended_as_check_advises():
    folder = shared("gis-odra")
    tiles = [folder / "dtm_5m.tif", folder / "dtm_10m.tif"]
    layers = {
        "reaches": folder / "streamcenterlines.shp",
        "sections": folder / "xsections.shp",
        "terrain": tiles,
    }
    found = told(Model("steady", layers))
    for words in ("It has no CRS", "It has no friction", "No boundary sets the level", "the ground rises"):
        assert words in found
    assert "Llength" not in found  # it is empty
    assert "terrain" in told(Model("steady", layers | {"terrain": tiles[0]}), "error")

    lines = gpd.read_file(layers["reaches"]).geometry
    places = [*shapely.get_point(lines[[0, 2, 3]], 0), shapely.get_point(lines[4], -1)]
    ends = {"type": ["discharge"] * 3 + ["normal_depth"], "value": [600, 8, 3, 3e-4]}
    layers["boundaries"] = gpd.GeoDataFrame(ends, geometry=places, crs=2180)
    layers["reaches"] = {"source": layers["reaches"], "crs": "EPSG:2180", "defaults": {"manning": 0.035}}
    results = Model("steady", layers).run()
    assert min(results.summary["boundaries"].values()) == pytest.approx(-611)
    assert len(results.layer("sections")) == 19 and (results.folder / "max_depth.tif").exists()


def test_a_layer_of_too_many_features_is_refused_unless_it_is_filtered(tmp_path, monkeypatch):
    monkeypatch.setattr("gistools.reading.sources.MOST_FEATURES", 5)
    own = changed("river-backwater", saved_as("gpkg"), tmp_path)
    with pytest.raises(InputError, match="features; the limit is 5"):
        Model(**own).run()
    own["layers"]["sections"] = {"source": own["layers"]["sections"], "where": "fid > 0"}
    assert not told(Model(**own), "error")


def test_a_table_that_the_kind_does_not_need_cannot_keep_its_layers_from_being_checked():
    own = document("river-backwater") | {"river": {"flood": "high"}}
    own["layers"]["observations"] = "lost file.csv"
    errors = told(Model(**own), "error")
    assert "[river] belongs to barrage models" in errors and "lost file.csv" in errors
