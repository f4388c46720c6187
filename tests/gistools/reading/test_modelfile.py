from pathlib import Path

import pandas as pd
import pytest

from gistools.problems import InputError
from gistools.reading.modelfile import parse_settings, read_model_file


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "model.toml"
    path.write_bytes(text.encode(encoding))
    return read_model_file(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert load(tmp_path, 'title = "Rivière à Genève"\r\n', encoding) == {"title": "Rivière à Genève"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"data\\x.shp"', r"data\x.shp"),
        (r"'data\x.shp'", r"data\x.shp"),
        (r'"data\new.shp"  # "a\b"', r"data\new.shp"),
        (r'"C:\Users\upstream.shp"', r"C:\Users\upstream.shp"),
        (r'"\\server\share\a.shp"', r"\\server\share\a.shp"),
        (r'"rivi\u00e8re.shp"', "rivière.shp"),
        (r'["gis\terrain.tif", "gis\b.tif"]', [r"gis\terrain.tif", r"gis\b.tif"]),
        (r'{ source = "a\r.shp", where = "\"n\" = 1" }', {"source": r"a\r.shp", "where": '"n" = 1'}),
        (r'{ where = "n IN (\"a\", \"b\")" }', {"where": 'n IN ("a", "b")'}),
    ],
)
def test_backslashes(tmp_path, typed, meant):
    assert load(tmp_path, f"reaches = {typed}\n")["reaches"] == meant


def test_escapes_in_a_title_are_meant(tmp_path):
    assert load(tmp_path, r'title = "Two\nlines.txt"')["title"] == "Two\nlines.txt"


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("duration = 72h", "between quotes"),
        ("spacing = 2,5", "decimal point"),
        ("title = “Canal”", "straight quotes"),
        ("interpolate = True", "small letters"),
        ("kind = 'x'", "given twice"),
        (r'title = "a\q"', "backslash"),
    ],
)
def test_bad_syntax_names_line_and_cure(tmp_path, line, cure):
    with pytest.raises(InputError, match=f"Line 2 .*{cure}"):
        load(tmp_path, f'kind = "steady"\n{line}\n')


def test_missing_file(tmp_path):
    load(tmp_path, "")
    with pytest.raises(InputError, match=r"Did you mean 'model\.toml'"):
        read_model_file(tmp_path / "modle.toml")


def test_shorthands_become_sources():
    table = pd.DataFrame({"time": [0]})
    layers = {
        "reaches": "gis.gpkg|layername=rivers",
        "sections": Path("a.shp"),
        "terrain": ["a.tif", "b.tif"],
        "series": table,
        "profiles": {"source": table, "z_unit": "ft"},
    }
    kind, settings = parse_settings({"kind": "steady", "crs": 32633, "layers": layers})
    assert (kind.name, settings.crs) == ("steady", "EPSG:32633")
    assert (settings.layers["reaches"].source, settings.layers["reaches"].layer) == ("gis.gpkg", "rivers")
    assert settings.layers["terrain"].source == ["a.tif", "b.tif"]
    assert settings.layers["series"].source is settings.layers["profiles"].source is table


def test_steady_model_may_keep_its_time_tables():
    _, settings = parse_settings({"kind": "steady", "time": {"duration": "1h"}, "initial": {"level": 1}})
    assert not hasattr(settings, "time")


@pytest.mark.parametrize(
    ("document", "told"),
    [
        ({"kind": "stedy"}, "Did you mean 'steady'"),
        ({"kind": None}, "has no kind"),
        ({"format": 99, "novel": 1}, "upgrade"),
        ({"spacing": 5}, "belongs under [grid]"),
        ({"duration": 5}, "belongs under [time], in unsteady models"),
        ({"reaches": "a.shp"}, "belongs under [layers]"),
        ({"layers": {"title": "x"}}, "above the first table"),
        ({"gird": {}}, "Did you mean 'grid'"),
        ({"sediment": {}}, "no table [sediment]"),
        ({"grid": {"spasing": 5}}, "[grid] spasing. Did you mean 'spacing'"),
        ({"grid": {"spacing": -5}}, "[grid] spacing must be more than 0, not -5"),
        ({"grid": {"spacing": "5 m"}}, "must be a number"),
        ({"grid": {"spacing": True}}, "cannot be true"),
        ({"grid": 5}, "must be a table"),
        ({"layers": "a.gpkg"}, "must be a table"),
        ({"solver": {"scheme": "bx"}}, "Did you mean 'box'"),
        ({"time": {"duration": "soon"}}, "belongs to unsteady models"),
        ({"kind": "unsteady"}, "[time] is missing. Add it, with 'duration'"),
        ({"kind": "unsteady", "time": {"duration": 1, "start": 0}}, "start must be a date"),
        ({"kind": "unsteady", "time": {"duration": 1}, "initial": {"level": 1, "depth": 1}}, "only one of"),
        ({"layers": {"reach": "a.shp"}}, "Did you mean 'reaches'"),
        ({"layers": {"domain": "a.shp"}}, "no layer 'domain' in steady models. Remove it"),
        ({"layers": {"reaches": {"source": "a", "feilds": {}}}}, "Did you mean 'fields'"),
        ({"layers": {"reaches": {"layer": "a"}}}, "reaches.source is missing"),
        ({"layers": {"reaches": ["a", "b"]}}, "must be one path"),
        ({"layers": {"reaches": {"source": "a", "fill": True}}}, "does not apply"),
        ({"layers": {"series": {"source": "a", "encoding": "klingon"}}}, "no encoding"),
        ({"layers": {"series": {"source": "a", "decimal": ";"}}}, "Use one of: '.', ','"),
    ],
)
def test_wrong_settings(document, told):
    with pytest.raises(InputError) as failure:
        parse_settings({"kind": "steady"} | document)
    assert told in str(failure.value)


def test_all_problems_come_together():
    with pytest.raises(InputError) as failure:
        parse_settings({"kind": "steady", "titel": "", "grid": {"snap": -1}, "layers": {"sectons": "a"}})
    assert len(failure.value.problems) == 3
