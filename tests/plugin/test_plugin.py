"""The built zip, in the real QGIS desktop and in qgis_process."""

import ast
import configparser
import json
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import geopandas as gpd
import pytest

from gistools.samples import copy_sample
from tests.plugin.desktop import desktop_environment, run_desktop
from tests.support.layers import layer

pytestmark = [pytest.mark.qgis, pytest.mark.slow]

# scenarios.py can only be imported inside QGIS.
SOURCE = ast.parse(Path(__file__).with_name("scenarios.py").read_text("utf-8"))
(SCENARIOS,) = [
    [name.id for name in node.value.elts]
    for node in SOURCE.body
    if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "SCENARIOS"
]


@pytest.fixture(scope="module")
def desktop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop")
    return folder, run_desktop(folder)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_in_the_desktop(desktop, scenario):
    assert desktop[1][scenario] is None, desktop[1][scenario]


def test_the_zip_keeps_the_plugin_repositorys_rules(desktop):
    (path,) = desktop[0].glob("*.zip")
    archive, metadata = zipfile.ZipFile(path), configparser.ConfigParser()
    names = archive.namelist()
    assert path.stat().st_size < 25e6
    assert {name.split("/")[0] for name in names} == {"thalweg"}
    assert {Path(name).suffix for name in names} == {".py", ".json", ".txt", ".svg", ".whl", ""}
    assert all(name.endswith("-py3-none-any.whl") for name in names if name.endswith(".whl"))
    assert "thalweg/LICENSE" in names
    metadata.read_string(archive.read("thalweg/metadata.txt").decode())
    wanted = "name qgisMinimumVersion description about version author email repository tracker homepage"
    assert all(metadata["general"][key] for key in wanted.split())
    for name in (name for name in names if name.endswith(".py")):
        code = archive.read(name).decode()
        ast.parse(code, feature_version=(3, 10))
        assert not re.search(r"\beval\(|(?<!\.)\bexec\(|pickle|shell\s*=\s*True", code), name


def qgis_process(folder, *words):
    # Debian 12's wrapper script adds an option that the program refuses.
    program = shutil.which("qgis_process.bin") or "qgis_process"
    done = subprocess.run(
        [program, *map(str, words)], env=desktop_environment(folder), capture_output=True, text=True
    )
    return done.returncode, done.stdout + done.stderr


def test_qgis_process_checks_and_runs_a_model(desktop, tmp_path):
    folder, model = desktop[0], copy_sample("river-backwater", tmp_path)
    qgis_process(folder, "plugins", "enable", "thalweg")
    status, printed = qgis_process(
        folder, "run", "thalweg:run", "--json", "--", f"MODEL={model}", f"FOLDER={tmp_path / 'out'}"
    )
    assert status == 0, printed
    outputs = json.JSONDecoder().raw_decode(printed[printed.index("{") :])[0]["results"]
    assert Path(outputs["MAX_DEPTH"]).exists()
    assert len(gpd.read_file(outputs["FLOOD_EXTENT"].split("|")[0], layer="flood_extent")) == 3

    model.write_text(model.read_text().replace("dem.tif", "lost.tif"))
    arguments = ("--", f"MODEL={model}", f"FOLDER={tmp_path / 'out'}")
    assert re.search(r"ERRORS:\s+1", qgis_process(folder, "run", "thalweg:check", *arguments)[1])
    status, printed = qgis_process(folder, "run", "thalweg:run", *arguments)
    assert status != 0
    assert "lost.tif" in printed


def test_qgis_process_calculates(desktop):
    qgis_process(desktop[0], "plugins", "enable", "thalweg")
    status, printed = qgis_process(desktop[0], "run", "thalweg:weir", "--", "HEAD=0.5", "WIDTH=2")
    assert status == 0, printed
    assert float(re.search(r"DISCHARGE:\s+([\d.]+)", printed)[1]) == pytest.approx(
        1.705 * 2 * 0.5**1.5, rel=1e-3
    )
    assert "Give one of head" in qgis_process(desktop[0], "run", "thalweg:weir", "--", "WIDTH=2")[1]


def test_qgis_process_classifies_swelling_clay(desktop, tmp_path):
    reaches = layer(([(0, 0), (9, 0)], {"RHA": 15}), ([(9, 0), (9, 9)], {"RHA": 0}))
    reaches.to_file(tmp_path / "canal.shp")
    qgis_process(desktop[0], "plugins", "enable", "thalweg")
    words = (
        f"INPUT={tmp_path / 'canal.shp'}",
        "ASH_FIELD=RHA",
        "CURING=28",
        "OVERBURDEN=40",
        f"OUTPUT={tmp_path / 'out.gpkg'}",
    )
    status, printed = qgis_process(desktop[0], "run", "thalweg:classifyswelling", "--", *words)
    assert status == 0 and "one bentonite" in printed, printed
    assert gpd.read_file(tmp_path / "out.gpkg", layer="swelling")["swelling_class"].tolist() == [
        "holds",
        "needs more ash",
    ]
