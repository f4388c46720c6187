"""The command line, the Python API and the installed package, as a user meets them."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import zipfile
from importlib import import_module

import geopandas as gpd
import matplotlib
import pyproj
import pytest

import gistools
from gistools.samples import list_samples
from gistools.schema.calculators import CALCULATORS
from gistools.schema.kinds import KINDS
from gistools.writing.templates import write_template
from tests.support.layers import ROOT, simple, told
from tests.support.marks import marks_its_tests
from tests.support.qgis_runner import probe

matplotlib.use("Agg")


@marks_its_tests("slow")  # each call starts a Python and imports the engine
def thalweg(*words, status=0, **options):
    done = subprocess.run(
        [sys.executable, "-m", "gistools", *map(str, words)], capture_output=True, encoding="utf-8", **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def events(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.fixture(scope="module", params=list(list_samples()))
def sample(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples") / "Río 川 & co"
    thalweg("sample", request.param, folder)
    return folder, events(thalweg("run", folder / "model.toml", "--json"))


def test_a_sample_runs_with_no_warning_and_tells_its_progress(sample):
    folder, told = sample
    assert (told[0]["event"], told[0]["protocol"]) == ("hello", 1)
    assert (told[-1]["event"], told[-1]["ok"]) == ("done", True)
    assert {"stage": "Solving", "event": "progress", "fraction": 1.0} in told
    summary = gistools.Results(folder / "results").summary
    warnings = [one["message"] for one in told if one["event"] == "problem" and one["severity"] != "note"]
    if summary["title"] == "Larch Water floods":  # its terrain is made to show this warning
        assert warnings and all("was breached" in message for message in warnings)
    else:
        assert warnings == []
    assert {
        "kind",
        "version",
        "cells",
        "steps",
        "solve_seconds",
        "boundaries",
        "fit",
        "checksums",
    } < summary.keys()
    assert summary["balance_error"] < (
        1e-4 if summary["kind"] == "consolidation" else 1e-10
    )  # not conservative


def test_qgis_opens_every_result_with_its_style(sample):
    facts = probe(sample[0] / "results")
    local = gistools.Results(sample[0] / "results").summary["crs"] is None
    # A GeoPackage must name some CRS, and QGIS logs that it cannot place the one that stands for none.
    warnings = [text for text in facts["warnings"] if not (local and "Cannot create transform" in text)]
    assert (warnings, facts["project"]["broken"]) == ([], [])
    for name, layer in facts["layers"].items():
        assert layer["valid"] and (local or layer["crs"].startswith("EPSG:32")), name
        assert layer.get("styles", "no style table") and (layer["drawn"] > 0 or layer["features"] == 0), name
    labels = [label for layer in facts["layers"].values() for label in layer.get("legend", ())]
    assert any(label.endswith((" m", "m/s", "m³/s", "mg/L", "mm", "Glacis", "Normal")) for label in labels)


def test_plots_show_the_results(sample):
    results = gistools.Results(sample[0] / "results")
    if results.summary["kind"] not in ("steady", "unsteady", "harmonic"):
        with pytest.raises(gistools.InputError, match="needs the results of a 1D model"):
            results.plot_profile()
        return
    bed = next(line for line in results.plot_profile().axes[0].lines if line.get_label() == "Bed")
    assert bed.get_ydata().min() == pytest.approx(results.layer("reaches")["bed"].min(), abs=0.05)
    if results.summary["title"].endswith("Gargar"):
        with pytest.raises(gistools.InputError, match="needs an unsteady model"):
            results.plot_hydrograph(quantity="oxygen")
    elif results.summary["kind"] == "steady":
        sections = results.layer("sections" if len(results.layer("sections")) else "generated_sections")
        name = sections["name"].unique()[4]
        levels = sections["level"][sections["name"] == name].tolist()
        drawn = results.plot_section(name).axes[0].lines[: len(levels)]
        assert [line.get_ydata()[0] for line in drawn] == levels
    elif results.summary["title"] == "Tidal canals":
        computed, observed = results.plot_hydrograph("node 2").axes[0].lines
        assert list(computed.get_ydata()) == results.stations.query("station == 'node 2'")["level"].tolist()
        assert list(observed.get_ydata()) == [-0.486, -0.548, -0.556]
    with pytest.raises(gistools.InputError, match="no reach 'Nile'"):
        results.plot_profile("Nile")


def test_a_mistake_exits_with_2_maps_the_problem_and_keeps_the_results(tmp_path):
    thalweg("sample", "tidal-canals", tmp_path)
    thalweg("run", tmp_path)
    before = {path.name: path.read_bytes() for path in (tmp_path / "results").iterdir()}
    reaches = gpd.read_file(tmp_path / "gis.gpkg", layer="reaches")
    reaches.assign(chezy=[40, 0.03, 40, 40, 40, 40]).to_file(tmp_path / "gis.gpkg", layer="reaches")
    assert "'north link', field chezy" in thalweg("run", tmp_path, status=2).stderr
    assert gpd.read_file(tmp_path / "check.gpkg", layer="problems").query(
        "severity == 'error'"
    ).geometry.notna().tolist() == [True]
    assert {path.name: path.read_bytes() for path in (tmp_path / "results").iterdir()} == before
    assert (
        events(thalweg("check", tmp_path, "--json", "--out", tmp_path / "elsewhere", status=2))[-1]["ok"]
        is False
    )
    assert (tmp_path / "elsewhere" / "check.gpkg").exists()
    assert "already holds" in thalweg("sample", "tidal-canals", tmp_path, status=2).stderr


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_a_stopped_run_leaves_nothing_behind(tmp_path):
    thalweg("sample", "tidal-canals", tmp_path)
    model = tmp_path / "model.toml"
    model.write_text(model.read_text().replace('step = "10min"', "step = 0.01"))
    before = sorted(tmp_path.iterdir())
    with subprocess.Popen(
        [sys.executable, "-m", "gistools", "run", model, "--json"], stdout=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stdout if '"Solving"' in line)
        process.send_signal(signal.SIGTERM)
        assert "Stopped" in process.stdout.read()
    assert process.returncode == 1
    assert sorted(tmp_path.iterdir()) == before


def test_a_new_model_runs_once_it_is_drawn(tmp_path):
    thalweg("new", "steady", tmp_path, "--crs", "EPSG:32633")
    assert "no features" in thalweg("check", tmp_path, status=2).stderr
    for role, frame in simple().items():
        frame.to_file(tmp_path / "gis.gpkg", layer=role, mode="a")
    assert "can run: no problems" in thalweg("check", tmp_path).stdout
    thalweg("run", tmp_path)
    assert gistools.Results(tmp_path / "results").stations["discharge"].tolist() == [20]


@pytest.mark.parametrize(
    "words",
    [
        ["run", "none.toml"],
        ["sample", "tidal"],
        ["new", "stedy", "x", "--crs", "4326"],
        ["new", "steady", "x", "--crs", "?"],
    ],
)
def test_a_wrong_argument_exits_with_2(tmp_path, words):
    assert thalweg(*words, status=2, cwd=tmp_path).stderr.count("error: ") == 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_new_model_of_each_kind_says_what_it_still_needs(tmp_path, kind):
    write_template(KINDS[kind], tmp_path, pyproj.CRS(32633))
    assert re.search("Draw |Fill in|Give it", told(gistools.Model.open(tmp_path), "error"))


def test_help_loads_none_of_the_heavy_libraries():
    code = "import sys, gistools.cli.app; print({'numpy', 'pandas', 'pydantic', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_two_models_in_one_process_are_independent():
    first, other = (
        gistools.Model("unsteady", simple(q), time={"duration": 600}, initial={"depth": 1}) for q in (20, 50)
    )
    before, _, after = first.run(), other.run(), first.run()
    assert before.stations.equals(after.stations)


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_installed_package_runs_a_sample_outside_the_checkout(tmp_path, origin):
    def run(*words, **options):
        return subprocess.run(
            list(map(str, words)), check=True, capture_output=True, text=True, **options
        ).stdout

    if origin == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        (source,) = tmp_path.glob("*.whl")
        assert {
            name.split("/")[0] for name in zipfile.ZipFile(source).namelist() if "dist-info" not in name
        } == {"gistools", "solvers", "sample_gis"}
    elif shutil.which("git") and (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    site = tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", "import solvers; print(solvers.__file__)", **options).startswith(
        str(site)
    )
    (command,) = site.glob("*/thalweg") if os.name != "nt" else site.glob("*/thalweg.exe")
    # One of the two is enough to show that the kernels compile where they are installed.
    run(command, "sample", "river-backwater" if origin == "wheel" else "dam-piezometers", "model", **options)
    assert ("Compiling, first run only" in run(command, "run", "model", "--json", **options)) == (
        origin == "wheel"
    )
    assert gistools.Results(tmp_path / "model" / "results").stations["time"].size


def test_each_calculator_that_takes_files_has_a_module_for_them():
    taking = {name: one.file_options for name, one in CALCULATORS.items() if one.file_options}
    assert [field.name for field in taking["swelling"]] == ["table", "sites", "out"]
    for name in taking:
        assert callable(import_module(f"gistools.calculators.{name.replace('-', '_')}").calculate)
