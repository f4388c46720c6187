import json
import re
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gistools
from gistools.cli.app import app
from gistools.problems import Problems
from gistools.ras.convert import convert, import_ras
from gistools.ras.project import read_project
from tests.support.layers import normal_depth, shared, told
from tests.support.ras_projects import GEOMETRY, STEADY, UNSTEADY, differences, fixed, write_brook

# HEC-RAS found no balance at the top of section 4's ineffective area with these flows; see docs/hec-ras.md.
UNBALANCED = [(profile, station) for profile in ("26", "27", "28") for station in ("5.0", "4.0")]


@pytest.mark.slow
@pytest.mark.data
def test_white_river_has_the_levels_of_hec_ras_wherever_those_balance(tmp_path):
    first, results = differences("White River, plan 1", tmp_path / "first")
    second = differences("White River, plan 2", tmp_path / "second")[0]
    assert (len(first), len(second)) == (250, 105)
    balanced = pd.concat([first.drop(UNBALANCED), second]).abs()
    assert balanced.mean() < 0.0007 and balanced.max() < 0.004
    assert first[UNBALANCED].drop("27", level="profile").abs().max() < 0.07
    assert first["27"][["5.0", "4.0"]].between(0, [2, 4]).all()  # HEC-RAS falls back on critical depth
    assert "top of a levee or an ineffective area with '26', '27', '28'" in told(results)
    energy = results.layer("sections").pivot(index="profile", columns="name", values="energy")
    assert (np.diff(energy, axis=1) > 0).all()


@pytest.mark.slow
@pytest.mark.data
def test_baxter_has_the_levels_of_hec_ras(tmp_path):
    found, results = differences("Baxter", tmp_path)
    assert len(found) == 173 and found.abs().mean() < 0.0008 and found.abs().max() < 0.002
    assert (results.layer("structures").query("profile == 'Big'")["type"] == "bridge").sum() == 5
    assert gpd.read_file(tmp_path / "gis.gpkg", layer="sections").crs.to_epsg() == 32610


@pytest.mark.slow
@pytest.mark.data
def test_a_flood_through_baxter_peaks_near_its_steady_levels(tmp_path):
    folder = shutil.copytree(
        shared("ras-baxter"),
        tmp_path / "ras",
        ignore=shutil.ignore_patterns("*.hdf"),
        copy_function=shutil.copyfile,
    )
    folder.chmod(0o755)
    ends = (
        ("Baxter River,Upper Reach,84816.", [5000, 31500, 31500]),
        ("Tule Creek,Tributary,10982.", [500] * 3),
    )
    flows = "".join(
        f"Boundary Location={end}\nInterval=1DAY\nFlow Hydrograph= 3 \n{fixed(values)}"
        for end, values in ends
    )
    (folder / "Baxter.u01").write_text(
        f"Flow Title=T\n{flows}Boundary Location=Baxter River,Lower Reach,1192.\nFriction Slope=0.001\n"
    )
    (folder / "Baxter.p02").write_text(
        "Plan Title=T\nSimulation Date=01jan2005,0000,02jan2005,2400\nGeom File=g02\nFlow File=u01\n"
    )
    model = import_ras(folder / "Baxter.prj", tmp_path / "model", plan="p02")[0]
    sections = gpd.read_file(model.with_name("gis.gpkg"), layer="sections")
    sections.assign(contraction=0.1, expansion=0.3).to_file(model.with_name("gis.gpkg"), layer="sections")
    results = gistools.Model.open(model).run()
    errors = (
        results.layer("sections")["level"] - 0.3048 * pd.read_csv(folder / "hecras_results.csv")["ws_ft"]
    ).abs()
    assert results.summary["balance_error"] < 1e-6 and results.summary["steps"] < 5000
    assert errors.mean() < 0.03 and errors.max() < 0.15


@pytest.mark.slow
def test_a_schematic_project_runs_with_all_its_structures_and_lists_the_rest(tmp_path):
    model, problems = import_ras(write_brook(tmp_path / "ras"), tmp_path)
    left = [str(one) for one in problems if one.severity == "warning"]
    assert len(left) == len(pd.read_csv(tmp_path / "not-imported.csv")) == 2
    line = GEOMETRY.splitlines().index("IW Pilot Flow=0.1") + 1
    assert f"Brook.g01, line {line}, 'Brook Lower 510': Pilot flow is left out." in left
    results = gistools.Model.open(model).run()
    found = results.layer("sections").set_index(["name", "profile"])
    assert found["discharge"][:, "high"].tolist() == pytest.approx([20] * 4 + [2] * 2 + [21] * 2 + [25] * 4)
    assert found["level"]["Brook Lower 0"].tolist() == pytest.approx([9.5 + normal_depth(8), 11.75], abs=2e-3)
    assert "Brook Upper 2500.*" in found.index and results.summary["crs"] is None
    head = found["energy"]["Brook Lower 520", "low"] - 12
    assert 1.705 * (10 * head**1.5 + 90 * (head - 0.5) ** 1.5) == pytest.approx(8, rel=0.05)
    assert results.summary["fit"]["Brook Lower 0"]["level"]["mae"] == pytest.approx(0.05)
    assert results.layer("reaches").query("profile == 'low' and name == 'Brook Upper'")[
        "length"
    ].sum() == pytest.approx(1480)


@pytest.mark.slow
def test_an_unsteady_plan_brings_its_hydrographs_gates_and_storage(tmp_path):
    results = gistools.Model.open(import_ras(write_brook(tmp_path / "ras"), tmp_path, plan="p02")[0]).run()
    assert results.summary["start"] == "2020-03-01T12:00:00" and results.summary["balance_error"] < 1e-6
    assert results.summary["volumes"]["inflow"] == pytest.approx(2 * 46 * 7200 + 4 * 43200)
    gate = results.table("structures").query("structure == 'Brook Lower 510 Gate #1'")
    assert gate["opening"].tolist() == pytest.approx(np.linspace(0.2, 0.8, 25))
    pond = results.table("basins")
    assert pond["level"][0] == 12.5 and pond["level"].max() > 13
    assert pond["volume"].tolist() == pytest.approx((20_000 * (pond["level"] - 12)).tolist(), rel=1e-6)


def test_a_hydrograph_in_dss_is_listed_and_stops_the_run(tmp_path):
    project = write_brook(tmp_path / "ras", u01=UNSTEADY.replace("\nUse DSS=False", "\nUse DSS=True"))
    model, problems = import_ras(project, tmp_path, plan="p02")
    assert any("in a DSS file" in one.message for one in problems)
    assert "There is no series 'Brook Upper inflow'" in told(gistools.Model.open(model), "error")


@pytest.mark.slow
def test_a_split_keeps_the_flows_that_it_is_given(tmp_path):
    geometry = GEOMETRY.replace("Up River,Reach=Brook,Side", "Dn River,Reach=Brook,Side")
    flows = STEADY + "".join(f"Boundary for River Rch & Prof#=Brook,Side, {i}\nDn Type= 2 \n" for i in (1, 2))
    model, problems = import_ras(write_brook(tmp_path / "ras", g01=geometry, f01=flows), tmp_path)
    found = gistools.Model.open(model).run().layer("sections").set_index(["name", "profile"])["discharge"]
    assert (found["Brook Side 100", "high"], found["Brook Lower 1520", "high"]) == pytest.approx((2, 21))
    assert any("not joined to the reach that it splits from" in one.message for one in problems)


def run(*words):
    done = CliRunner().invoke(app, ["import-ras", *map(str, words), "--json"])
    return done.exit_code, [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.parametrize(
    ("files", "file", "message"),
    [
        ({"prj": 'PROJCS["NAD83"]'}, "Brook.prj, line 1", "not a HEC-RAS project file"),
        ({"g01": "\x00\x01\x02\xff" * 9}, "Brook.g01, line 1", "not a HEC-RAS geometry file"),
        ({"g01": GEOMETRY[: GEOMETRY.index("#Mann") - 20]}, "Brook.g01, line 17", "cut short"),
        (
            {"g01": GEOMETRY.replace("Bank Sta=45", "Bank Sta=4S", 1)},
            "Brook.g01, line 20",
            "'4S' is not a number",
        ),
        ({"f01": STEADY[: STEADY.index("Boundary")]}, "Brook.f01, line 10", "no boundary at the bottom"),
        ({"f01": STEADY.replace("Side,300", "Side,301")}, "Brook.f01, line 6", "no river station '301'"),
        ({"p01": "Plan Title=A\nGeom File=g09\nFlow File=f01"}, "Brook.p01, line 2", "Brook.g09 is missing"),
    ],
)
def test_a_broken_file_is_named_with_its_line(tmp_path, files, file, message):
    status, events = run(write_brook(tmp_path / "ras", **files), tmp_path / "model")
    assert (status, events[1]["file"]) == (
        2,
        file,
    ) and message in f"{events[1]['message']} {events[1]['cure']}"
    assert not (tmp_path / "model").exists()


def test_an_import_overwrites_nothing(tmp_path):
    project = write_brook(tmp_path / "ras")
    assert run(project, tmp_path)[0] == 0
    status, events = run(project, tmp_path)
    assert status == 2 and "already exists" in events[1]["message"]


def damaged(text, rng):
    lines, i = text.split("\n"), rng.integers(text.count("\n"))
    numbers = list(re.finditer(r"[\d.]+", text))
    spot, odd = (
        numbers[rng.integers(len(numbers))],
        ["", "0", "-1", "1e8", "999999999", "nan", "inf", "x", "0.5", "1e-9"],
    )
    return [
        text[: rng.integers(len(text))],
        "\n".join(lines[:i] + lines[i + rng.integers(1, 6) :]),
        "\n".join(lines[: i + 3] + lines[i:]),
        "\n".join(np.array(lines)[np.argsort(np.arange(len(lines)) + 2 * rng.random(len(lines)) ** 9)]),
        *[text[: spot.start()] + rng.choice(odd).rjust(len(spot[0])) + text[spot.end() :]] * 4,
    ][rng.integers(8)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_project_is_imported_or_refused_with_a_place(tmp_path, seed):
    rng, refused = np.random.default_rng(seed), 0
    for _ in range(100):
        suffix, text = [("g01", GEOMETRY), ("g01", GEOMETRY), ("f01", STEADY), ("u01", UNSTEADY)][
            rng.integers(4)
        ]
        project = write_brook(tmp_path, **{suffix: damaged(text, rng)})
        try:
            convert(read_project(project, "p02" if suffix == "u01" else None, None, Problems()), Problems())
        except gistools.InputError as error:
            assert re.fullmatch(r"Brook\.\w+, line \d+", error.problems[0].file)
            refused += 1
    assert 10 < refused < 90
