import json

import geopandas as gpd
import pytest
from typer.testing import CliRunner

from gistools.cli.app import app
from solvers.calculators import swelling
from tests.support.layers import layer
from tests.support.qgis_runner import probe


def calc(*words):
    done = CliRunner().invoke(app, ["calc", "swelling", "--json", *map(str, words)])
    return json.loads(done.stdout.splitlines()[-1]), done.stdout


@pytest.mark.parametrize(
    ("mix", "pressure"),
    [
        ({"lime": 0}, 367),
        ({}, 210),
        ({"ash": 15, "curing": 7}, 51),
        ({"gypsum": 5, "ash": 10, "curing": 28}, 18),
        ({"ash": 7.5, "curing": 7}, 91),
        ({"gypsum": 2.5, "ash": 2.5, "curing": 3.5}, (210 + 149 + 168 + 100 + 267 + 124 + 200 + 74) / 8),
    ],
)
def test_table_5_and_between_its_rows(mix, pressure):
    answer, printed = calc(*(f"--{name}={value}" for name, value in mix.items()))
    assert answer["pressure"] == pytest.approx(pressure) and "one bentonite" in printed


@pytest.mark.parametrize(("overburden", "ash"), [(200, 0), (100, 5), (91, 7.5), (51, 15), (50, None)])
def test_the_least_ash(overburden, ash):
    answer = swelling(curing=7, overburden=overburden)
    assert answer.get("least_ash") == ash and len(answer["warnings"]) == 1 + (ash is None)


@pytest.mark.parametrize(
    "mix",
    [
        {"ash": 16},
        {"curing": 60},
        {"lime": 4},
        {"gypsum": 6},
        {"lime": 2, "ash": 5},
        {"lime": 0, "curing": 7, "overburden": 50},
    ],
)
def test_nothing_is_extrapolated(mix):
    with pytest.raises(ValueError, match="would be an extrapolation"):
        swelling(**mix)


@pytest.mark.parametrize(
    "text",
    [
        "lime,gypsum,ash,curing,pressure\n4,0,0,0,300\n4,0,0,14,200\n4,0,10,0,100\n4,0,10,14,40\n",
        "Clay of site 7\nLime (%);RHA (%);Days;Swelling pressure "
        "(kPa)\n4;0;0;300,0\n4;0;14;200\n4;10;0;100\n4;10;14;40\n",
        "lime,ash,0,14\n4,0,300,200\n4,10,100,40\n",
        "Samples\tUncured\t14days Curing\nB pure\t400\t-\nB + 4% L\t300\t200\nB + 4% L + 10%RHA\t100\t40\n",
    ],
)
def test_a_laboratorys_own_table(tmp_path, text):
    (tmp_path / "lab.csv").write_text(text)
    answer, printed = calc("--table", tmp_path / "lab.csv", "--lime", 4, "--ash", 5, "--curing", 7)
    assert (answer.get("pressure"), answer.get("warnings")) == (160, []), printed


@pytest.mark.qgis
def test_sites_are_classified_and_styled(tmp_path):
    rows = [(15, 40), (0, 60), (0, 10), (20, 60)]
    layer(
        *(((i, 0), {"id": f"0{i}", "RHA": ash, "overburden": weight}) for i, (ash, weight) in enumerate(rows))
    ).to_file(tmp_path / "sites.shp")
    words = "--sites", tmp_path / "sites.shp", "--ash", "RHA", "--curing", 28
    assert calc(*words, "--out", tmp_path / "out" / "results.gpkg")[0]["ok"]
    sites = gpd.read_file(tmp_path / "out" / "results.gpkg", layer="swelling")
    assert sites["swelling_class"].tolist() == ["holds", "needs more ash", "heaves", "not tested"]
    assert sites["id"][1] == "01" and sites["least_ash"][1] == pytest.approx(5 * 31 / 37)
    (facts,) = probe(tmp_path / "out")["layers"].values()
    assert "Heaves" in facts["legend"] and facts["drawn"] > 0
    assert "is an input" in calc(*words, "--out", tmp_path / "sites.shp")[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lime,ash,curing,pressure (MPa)\n3,0,0,0.2\n", "is in MPa"),
        ("lime,ash,curing (weeks),pressure\n3,0,0,200\n", "is in weeks"),
        ("Samples,Uncured\nB + 3% L,200\nB + 3% L + 8% cement,20\n", "cannot be read"),
        ("lime,ash,curing,pressure\n3,0,0,200\n3,0,,20\n", "It is empty"),
        ("lime,ash,curing,pressure\n", "holds no tests"),
        ("ash,pressure\n0,200\n", "There is no column lime"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, words):
    (tmp_path / "lab.csv").write_text(text)
    answer, printed = calc("--table", tmp_path / "lab.csv")
    assert answer["status"] == 2 and words in printed


def test_a_site_with_an_empty_cell_is_not_taken_to_be_treated(tmp_path):
    layer(((0, 0), {"lime": 3}), ((1, 0), {"lime": None})).to_file(tmp_path / "sites.gpkg")
    answer, _ = calc("--sites", tmp_path / "sites.gpkg", "--overburden", 250, "--out", tmp_path / "out.gpkg")
    assert answer["classes"] == {"holds": 1, "not tested": 1}
