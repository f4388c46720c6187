import hashlib
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import shapely

from gistools.reading import files

LINE, POINT = "LINESTRING (0 0, 100 0)", "POINT (0 0)"


def drawn(frame):
    return [shape.wkt for shape in frame.translate(-500_000, -5_500_000)]


@pytest.mark.parametrize("name", ["ri vières.shp", "r.gpkg", "r.geojson", "r.fgb", "r.gml"])
def test_formats_agree_and_are_left_untouched(read, features, tmp_path, name):
    folder = tmp_path / "gis"
    folder.mkdir()
    layer = features(LINE, NAME=["Łódź"], storage_wi=["12,5"], Manning=np.float32([0.035]))
    layer.to_file(folder / name)
    before = {file: file.read_bytes() for file in folder.iterdir()}
    reading = read(reaches=f"gis\\{name}")
    assert reading["reaches"].loc[0, ["name", "storage_width", "manning"]].tolist() == pytest.approx(
        ["Łódź", 12.5, 0.035]
    )
    assert reading.inputs.checksums[f"gis\\{name}"] == hashlib.sha256(before[folder / name]).hexdigest()
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_geopackage_last_saved_by_qgis_is_left_untouched(read, features, tmp_path):
    features(LINE).to_file(tmp_path / "r.gpkg")
    with closing(sqlite3.connect(tmp_path / "r.gpkg")) as database:
        database.execute("PRAGMA journal_mode = WAL")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert len(read(reaches="r.gpkg")["reaches"]) == 1
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_sidecars(read, features, tmp_path):
    features(LINE, name=["Łódź"]).to_file(tmp_path / "r.shp")
    (tmp_path / "r.cpg").unlink()
    reading = read(reaches="r.shp")
    assert reading["reaches"]["name"][0] == "Łódź"
    assert set(reading.inputs.checksums) == {"r.shp", "r.shx", "r.dbf", "r.prj"}
    assert set(reading.inputs.files) == set(tmp_path.iterdir())
    (tmp_path / "r.dbf").unlink()
    assert "r.dbf is missing" in read(reaches="r.shp").told("error")


def test_huge_files_are_sampled(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "WHOLE_FILE_LIMIT", 1000)
    (tmp_path / "a").write_bytes(bytes(1 << 20))
    (tmp_path / "b").write_bytes(bytes((1 << 20) - 1) + b"1")
    first, second = (files.checksum(tmp_path / name) for name in "ab")
    assert first.startswith("sampled:") and first != second


def test_layers_of_a_geopackage(read, features, tmp_path):
    path = tmp_path / "gis.gpkg"
    features(LINE, LINE, name=["a", "b"], active=[0, 1]).to_file(path, layer="Reaches")
    features(POINT).iloc[:0].to_file(path, layer="stations")
    reading = read(reaches={"source": "gis.gpkg", "where": "active = 1"}, stations="gis.gpkg")
    assert list(reading["reaches"]["name"]) == ["b"]
    assert list(reading.inputs.layers) == ["reaches"]
    assert (reading.inputs.layers["reaches"].layer, reading.inputs.layers["reaches"].path) == (
        "Reaches",
        path,
    )
    for options, told in (
        ({"layer": "reach"}, "Did you mean 'Reaches'"),
        ({"where": "activ = 1"}, "The columns are 'name', 'active'"),
        ({"where": "active = 2"}, "No feature passes"),
        ({"layer": "stations"}, "no features"),
    ):
        assert told in read(reaches={"source": "gis.gpkg"} | options).told("error")


def test_unreadable_files_are_all_told(read, tmp_path):
    for name in ("a.gpkg", "a.xlsx", "a.tif", "a.xls"):
        (tmp_path / name).write_text("nothing of the kind")
    reading = read(
        reaches="a.gpkg", sections="b.gpkg", profiles="a.xlsx", terrain="a.tif", series="a.xls", ratings="."
    )
    assert len({problem.layer for problem in reading.problems.errors if problem.cure}) == 6


def test_names(read, features):
    reading = read(stations=features(*[POINT] * 5, name=["007", None, "007", "station 2", "007 (2)"]))
    assert list(reading["stations"]["name"]) == ["007", "station 2 (2)", "007 (3)", "station 2", "007 (2)"]
    assert list(reading["stations"]["given_name"]) == ["007", "", "007", "station 2", "007 (2)"]
    assert "'007' is used twice" in reading.told("warning")


def test_defaults_respect_other_friction(read, features):
    layer = features(LINE, LINE, LINE, manning=[0.02, None, None], k=[None, 40, None])
    before = layer.copy()
    source = {"source": layer, "fields": {"strickler": "K"}, "defaults": {"manning": 0.035}}
    np.testing.assert_array_equal(read(reaches=source)["reaches"]["manning"], [0.02, np.nan, 0.035])
    pd.testing.assert_frame_equal(layer, before)


def test_choices_and_varying_values(read, features):
    layer = features(
        *[POINT] * 3, type=["Normal depth ", "LEVEL", "critical"], value=["0,001", " tide ", None]
    )
    frame = read(boundaries=layer)["boundaries"]
    assert frame[["name", "type", "value", "phase"]].to_numpy().tolist() == [
        ["boundary 1", "normal_depth", 0.001, 0],
        ["boundary 2", "level", "tide", 0],
        ["boundary 3", "critical", None, 0],
    ]


@pytest.mark.parametrize(
    ("columns", "options", "told"),
    [
        ({"manning": [30]}, {}, "'reach 1', field manning: 30 is more than 1. This looks like a Strickler"),
        ({"manning": [0.03], "chezy": [50]}, {}, "both manning and chezy"),
        ({}, {"defaults": {"manning": 30}}, "'defaults', field manning: 30 is more"),
        ({}, {"defaults": {"maning": 0.03}}, "Did you mean 'manning'"),
        ({}, {"defaults": {"manning": 0.03, "chezy": 50}}, "more than one friction"),
        ({"rough": [0.03]}, {"fields": {"manning": "ruogh"}}, "Did you mean 'rough'"),
        ({"rough": [0.03]}, {"fields": {"rough": "manning"}}, "other way round"),
    ],
)
def test_wrong_fields_leave_the_feature(read, features, columns, options, told):
    reading = read(reaches={"source": features(LINE, **columns)} | options)
    assert told in reading.told("error")
    assert len(reading.inputs.layers["reaches"].frame) == 1


def test_misspelt_column_warns(read, features):
    assert "Did you mean 'manning'" in read(reaches=features(LINE, maning=[0.03])).told("warning")


@pytest.mark.parametrize(
    ("given", "repaired"),
    [
        ("LINESTRING (0 0, 0 0, 9 0, 9 0)", ["LINESTRING (0 0, 9 0)"]),
        ("LINESTRING Z (0 0 5, 0 0 1, 0 0 1, 9 0 1)", ["LINESTRING Z (0 0 5, 0 0 1, 9 0 1)"]),
        ("MULTILINESTRING ((5 0, 0 0), (9 0, 5 0))", ["LINESTRING (9 0, 5 0, 0 0)"]),
        ("MULTILINESTRING ((0 0, 2 0), (9 0, 2 0))", ["LINESTRING (9 0, 2 0, 0 0)"]),
        ("MULTILINESTRING ((0 0, 5 0), (5.5 0, 9 0))", ["LINESTRING (0 0, 5 0, 5.5 0, 9 0)"]),
        ("MULTILINESTRING ((0 0, 5 0), (5.5 0, 9 0), (5 0, 5.5 0))", ["LINESTRING (0 0, 5 0, 5.5 0, 9 0)"]),
        ("MULTILINESTRING Z ((0 0 3, 5 0 2), (5 0 1, 9 0 1))", ["LINESTRING Z (0 0 3, 5 0 2, 5 0 1, 9 0 1)"]),
        (
            "MULTILINESTRING Z ((0 0 3, 5 0 3), (5 0 3, 5 0 1), (5 0 1, 9 0 1))",
            ["LINESTRING Z (0 0 3, 5 0 3, 5 0 1, 9 0 1)"],
        ),
        ("MULTILINESTRING ((0 0, 9 0), (5 5, 5 0))", ["LINESTRING (0 0, 9 0)", "LINESTRING (5 5, 5 0)"]),
        (
            "MULTILINESTRING ((0 0, 5 0), (5 5, 5 0), (5 0, 9 0))",
            ["LINESTRING (0 0, 5 0)", "LINESTRING (5 5, 5 0)", "LINESTRING (5 0, 9 0)"],
        ),
    ],
)
def test_lines_are_repaired(read, features, given, repaired):
    reading = read(reaches=features(given, name=["a"]))
    assert drawn(reading["reaches"]) == repaired
    assert reading["reaches"]["name"].is_unique
    assert "'a'" in reading.told("note")


def test_measures_go_and_heights_are_converted(read, features):
    layer = features(
        "LINESTRING ZM (0 0 10 7, 9 0 20 8)", "LINESTRING M (0 0 1, 9 0 2)", crs=None, bed_up=[10, 0]
    )
    frame = read(reaches={"source": layer, "z_unit": "cm"})["reaches"]
    assert [line.wkt for line in frame.geometry] == [
        "LINESTRING Z (0 0 0.1, 9 0 0.2)",
        "LINESTRING (0 0, 9 0)",
    ]
    assert frame["bed_up"][0] == 0.1


def test_unusable_geometry_is_named_and_dropped(read, features):
    shapes = [LINE, None, POINT, "LINESTRING (1 1, 1 1)", "MULTILINESTRING ((0 0, 5 0), (17 0, 30 0))"]
    reading = read(reaches=features(*shapes, name=list("abcde")))
    errors = {problem.feature: problem for problem in reading.problems.errors}
    assert list(reading.inputs.layers["reaches"].frame["name"]) == ["a"]
    assert set(errors) == set("bcde")
    assert "gap of 12 m" in errors["e"].message
    assert errors["e"].geometry.centroid == shapely.Point(500_011, 5_500_000)


def test_a_multipoint_cannot_count_its_discharge_twice(read, features):
    reading = read(sources=features("MULTIPOINT (0 0, 5 0)", discharge=[2]))
    assert "would take the whole discharge" in reading.told("error")


def test_geometry_from_tables(read):
    reading = read(
        reaches=b'name,WKT\na,"LINESTRING (0 0, 25 0)"\n',
        stations=b"name;Easting;Northing\ng;12,5;0\n",
        sections=b"name,x,y,z,manning\ns,5,-1,2,\ns,5,1,3,0.03\nt,9,-1,1,\nt,9,1,1,\n",
    )
    assert reading["reaches"].length[0] == 25
    assert reading["stations"].geometry[0].wkt == "POINT (12.5 0)"
    assert reading["sections"].geometry[0].wkt == "LINESTRING Z (5 -1 2, 5 1 3)"
    np.testing.assert_array_equal(reading["sections"]["manning"], [0.03, np.nan])
    assert "no geometry" in read(stations=b"name,chainage\na,1\n").told("error")


def test_curves_become_lines(read, tmp_path):
    (tmp_path / "arc.csv").write_text('name,WKT\na,"CIRCULARSTRING (0 0, 100 100, 200 0)"\n')
    (tmp_path / "arc.vrt").write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="arc"><SrcDataSource relativeToVRT="1">arc.csv</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    assert read(reaches="arc.vrt")["reaches"].length[0] == pytest.approx(100 * np.pi, rel=1e-3)
