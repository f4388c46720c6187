"""Sensitivity and batches against Manning's formula, and workers that die."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import zlib

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy.optimize import brentq

from gistools import InputError, Model
from gistools.editing import patch_model
from gistools.meshing import build as meshing
from gistools.studies.run_result import RunResult
from tests.support.layers import (
    ROOT,
    end,
    layer,
    normal_depth,
    read_at,
    simple,
    stations,
    told,
    valley,
    write_dem,
)
from tests.support.qgis_runner import probe
from tests.support.studies import ROUGHNESS, flood_wave, two_reaches

INFLOW = {"name": "inflow", "target": "boundaries.value", "where": "type = 'discharge'", "min": 10, "max": 30}


def depth(n=0.03, discharge=20, side=0):
    return normal_depth(discharge * n / 0.03, side=side)


@pytest.fixture
def valley_layers(tmp_path):
    layers = simple(terrain=write_dem(tmp_path / "dem.tif", valley))
    return layers | {"reaches": layers["reaches"].drop(columns=["width", "bed_up", "bed_down"])}


@pytest.mark.slow
def test_each_parameter_goes_up_and_down_by_a_fifth():
    results = Model("steady", simple(), parameters=[ROUGHNESS, INFLOW]).sensitivity(workers=1)
    rows = results.table("sensitivity").query("quantity == 'depth'")
    assert rows[["down", "base", "up"]].to_numpy() == pytest.approx(
        np.array([[depth(0.024), depth(), depth(0.036)]] * 2), abs=5e-4
    )
    assert (results.folder / "tornado.png").stat().st_size > 5000
    assert {label.get_text() for label in results.plot_tornado().axes[0].get_yticklabels()} == {
        "reaches.manning",
        "inflow",
    }


def test_scaling_a_series_leaves_its_other_users_alone():
    feed = layer(((1500, 0), {"name": "feed", "discharge": "q"}))
    model = Model(
        "unsteady",
        flood_wave(sources=feed),
        time={"duration": 60},
        scenarios=[{"name": "wet", "scale": {"sources": {"discharge": 3}}}],
    )
    rows = model.batch(workers=1).table("member_stations").query("time == 0")
    assert rows["discharge"].tolist() == pytest.approx([10, 10]) and rows["level"].diff().iloc[1] > 0.3


@pytest.mark.parametrize(("method", "samples", "index"), [("morris", 6, "mu_star"), ("sobol", 64, "ST")])
@pytest.mark.slow
def test_indices_of_a_sum_of_two_inflows(method, samples, index):
    feed = {"name": "feed", "target": "sources.discharge", "min": 0, "max": 10}
    layers = simple(sources=layer(((500, 0), {"name": "feed", "discharge": 5})))
    table = (
        Model("steady", layers, parameters=[INFLOW, feed])
        .sensitivity(method=method, samples=samples, workers=1)
        .table("sensitivity")
    )
    wanted = pytest.approx([20, 10], rel=1e-4) if method == "morris" else pytest.approx([0.8, 0.2], abs=0.05)
    assert table.query("quantity == 'discharge'")[index].tolist() == wanted


@pytest.mark.qgis
@pytest.mark.slow
def test_scenarios_give_difference_maps_and_a_bad_one_loses_no_other(tmp_path, valley_layers):
    (tmp_path / "more.csv").write_text("name;inflow;reaches.manning\nDry;10;\nSmooth;;0,02\n")
    scenarios = [
        {"name": "Reeds", "set": {"reaches.manning": 0.06}},
        {"name": "Broken", "layers": {"terrain": "none.tif"}},
        {"name": "Fine", "set": {"grid.spacing": 20, "inflow": 30}},
    ]
    results = Model("steady", valley_layers, parameters=[INFLOW], scenarios=scenarios).batch(
        table=tmp_path / "more.csv", workers=1
    )
    for name, other in {
        "reeds": (0.06, 20),
        "fine": (0.03, 30),
        "dry": (0.03, 10),
        "smooth": (0.02, 20),
    }.items():
        rise = depth(*other, side=10) - depth(side=10)
        assert read_at(results.folder / f"change_max_depth_{name}.tif", 1000, 1) == pytest.approx(
            rise, abs=0.015
        )
        assert results.layer(f"change_{name}")["change_level"].median() == pytest.approx(rise, abs=0.015)
    newly_wet = depth(0.06, side=10) - 1.4
    assert read_at(results.folder / "change_max_depth_reeds.tif", 1001, 19) == pytest.approx(
        newly_wet, abs=0.03
    )
    assert results.summary["batch"]["failed"] == ["Broken"] and "none.tif" in told(results)
    facts = probe(results.folder)
    assert not facts["warnings"] and all(
        one["drawn"] > 0 for name, one in facts["layers"].items() if "change" in name
    )


@pytest.mark.slow
def test_the_chance_of_flooding_is_that_of_the_roughness(valley_layers):
    results = Model("steady", valley_layers, parameters=[ROUGHNESS]).batch(samples=25, workers=1)
    for offset in (15, 19):
        needed = brentq(lambda n, y=offset: depth(n, side=10) - (y - 5) / 10, 0.005, 0.2)
        found = read_at(results.folder / "flood_probability.tif", 1001, offset)
        assert found == pytest.approx(100 * (0.1 - needed) / 0.09, abs=5)


def test_the_chance_of_breaking_a_limit_is_that_of_the_load():
    ends = layer(end((0, 0), "discharge", 20, tracer=4), end((2000, 0), "normal_depth", 0.001))
    load = {"target": "boundaries.tracer", "min": 1, "max": 100, "distribution": "log_uniform"}
    quality = {"constituents": ["tracer"], "limits": {"tracer": 100**0.7}}
    results = Model("steady", simple(boundaries=ends), quality=quality, parameters=[load]).batch(
        samples=20, workers=1
    )
    assert results.layer("failing_probability")["failing_probability"].unique().tolist() == [30]
    assert results.table("bands").query("quantity == 'tracer'")["p50"].item() == pytest.approx(10, rel=0.13)


@pytest.mark.parametrize(
    ("sample", "target", "maps"),
    [
        ("weir-seepage", "domain.kx", "change_head_half"),
        ("river-spill", "sources.discharge", "failing_probability"),
        ("tidal-harmonic", "reaches.chezy", ""),
    ],
)
@pytest.mark.slow
def test_every_kind_can_be_varied_and_is_meshed_once(tmp_path, monkeypatch, sample, target, maps):
    folder, made, generate = (
        shutil.copytree(ROOT / "sample_gis" / sample, tmp_path / sample),
        [],
        meshing._generate,
    )
    monkeypatch.setattr(meshing, "_generate", lambda *given: made.append(1) or generate(*given))
    with (folder / "model.toml").open("a") as file:
        file.write(f'\n[[parameters]]\ntarget = "{target}"\nmode = "scale"\nmin = 0.5\nmax = 1\n')
        file.write(f'[[scenarios]]\nname = "half"\nset = {{ "{target}" = 0.5 }}\n')
    if sample == "river-spill":
        patch_model(folder / "model.toml", {"time": {"duration": "15min"}})
    results = Model.open(folder).batch(samples=2, workers=1)
    members = results.table("members")
    assert set(members["status"]) == {"done"} and len(made) == bool(maps)
    assert (results.folder / f"{maps}.tif").exists() == bool(maps)
    if sample == "weir-seepage":
        assert members["Seepage (m³/day)"][1] < 0.9 * members["Seepage (m³/day)"][0]


@pytest.mark.slow
def test_a_batch_resumes_unless_the_model_has_changed(tmp_path):
    def stopped(model):
        def stop(stage, share):
            if stage == "Running the batch" and share >= 0.6:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            model.batch(tmp_path / "out", progress=stop, samples=10, workers=1)

    model = Model("steady", simple(), parameters=[ROUGHNESS])
    stopped(model)
    resumed = model.batch(tmp_path / "out", samples=10, workers=1)
    assert resumed.summary["batch"]["runs"] == 4
    assert resumed.table("member_stations").equals(
        model.batch(samples=10, workers=1).table("member_stations")
    )
    stopped(model)
    other = Model("steady", simple(21), parameters=[ROUGHNESS]).batch(tmp_path / "out", samples=10, workers=1)
    assert other.summary["batch"]["runs"] == 10 and not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "nothing to vary"),
        ({"scenarios": [{"name": "a", "set": {"reaches.maning": 1}}]}, "Did you mean 'reaches.manning'"),
        ({"scenarios": [{"name": "a"}, {"name": "A"}]}, "name is taken"),
        ({"batch": {"table": "none.csv"}}, "no file"),
        (
            {"batch": {"table": pd.DataFrame({"name": ["a"], "grid.spacing": ["fine"], "reaches.width": 5})}},
            "no numbers",
        ),
    ],
)
def test_a_wrong_batch_is_refused_before_any_run(settings, words):
    with pytest.raises(InputError, match=words):
        Model("steady", simple(), **settings).batch()


@pytest.fixture(scope="module")
def river(tmp_path_factory):
    """A model in files, with terrain, and its results from one process."""
    folder = tmp_path_factory.mktemp("river")
    layers = simple()
    layers["reaches"] = layers["reaches"].drop(columns=["width", "bed_up", "bed_down"])
    for role, frame in layers.items():
        frame.to_file(folder / f"{role}.shp")
    paths = {role: folder / f"{role}.shp" for role in layers} | {
        "terrain": write_dem(folder / "dem.tif", valley, cell=5)
    }
    model = Model("steady", paths, parameters=[ROUGHNESS, INFLOW], batch={"samples": 30})
    return folder, model, model.batch(workers=1)


def same(results, wanted):
    names = "members.csv", "member_stations.csv", "flood_probability.tif"
    return all((results.folder / name).read_bytes() == (wanted.folder / name).read_bytes() for name in names)


@pytest.mark.slow
def test_local_workers_give_the_same_results_when_one_is_killed(river, monkeypatch):
    monkeypatch.setattr("gistools.studies.local_pool.WORTH_STARTING", 0)
    killed = []

    def kill(stage, share):
        if stage == "Running the batch" and share > 0.3 and not killed:
            killed.append(
                next(one for one in psutil.Process().children() if "LokyProcess" in " ".join(one.cmdline()))
            )
            killed[0].kill()

    assert same(river[1].batch(workers=2, progress=kill), river[2]) and killed


@pytest.mark.slow
def test_a_dask_cluster_with_no_shared_disk_gives_the_same_results_when_a_worker_is_killed(river, tmp_path):
    from distributed import Client

    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    address, (_, model, wanted) = f"tcp://127.0.0.1:{port}", river

    def start(command, *words):
        options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        line = [sys.executable, "-m", f"distributed.cli.dask_{command}", *words, *options]
        return subprocess.Popen(
            line, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)}, stderr=subprocess.DEVNULL
        )

    def disturb(stage, share):
        if stage == "Running the batch" and share > 0.4 and processes[1].poll() is None:
            processes[1].send_signal(signal.SIGKILL)
            processes[1].wait()

    processes = [start("scheduler", "--port", str(port))]
    processes += [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        assert same(model.batch(scheduler=address, progress=disturb), wanted)
        assert processes[1].returncode == -signal.SIGKILL
        assert list(tmp_path.glob("thalweg-*/*/dem.tif"))  # the workers read copies of their own
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_levels_move_by_a_share_of_their_range_and_each_from_its_own_value():
    ends = layer(end((0, 0), "discharge", 20), end((2000, 0), "level", 13))
    layers = two_reaches() | {"boundaries": ends, "stations": stations(sea=(2000, 0), top=(0, 0))}
    parameters = [
        {"target": "boundaries.value", "where": "type = 'level'", "min": 12, "max": 14},
        {"target": "reaches.bed_up", "min": 10.5, "max": 12.5},
    ]
    table = Model("steady", layers, parameters=parameters).sensitivity(workers=1).table("sensitivity")
    found = table.set_index(["station", "quantity", "parameter"])[["down", "up"]]
    assert found.loc["sea", "level", "boundaries.value"].tolist() == pytest.approx([12.8, 13.2])
    bed = found.loc["top", "level", "reaches.bed_up"] - found.loc["top", "depth", "reaches.bed_up"]
    assert bed.tolist() == pytest.approx([11.8, 12.2])


def test_a_scenario_on_a_series_counts_beside_a_calibrated_factor():
    factor = INFLOW | {"mode": "scale", "min": 0.5, "max": 2, "value": 1.1}
    scenarios = [{"name": "wet", "scale": {"series.q": 1.5}}]
    model = Model("unsteady", flood_wave(), time={"duration": 60}, parameters=[factor], scenarios=scenarios)
    assert model.batch(workers=1).table("member_stations").query("time == 0")[
        "discharge"
    ].tolist() == pytest.approx([11, 16.5])


def test_phases_are_compared_the_short_way_round():
    rows = {"station": np.array(["a"]), "time": np.zeros(1)}
    base, other = (RunResult(stations=rows | {"phase": np.array([phase])}) for phase in (5.0, 355.0))
    assert other.with_phases_near(base).stations["phase"] == -5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "scenario", "words"),
    [
        ([ROUGHNESS | {"value": 0.03}], {"layers": {"reaches": simple()["reaches"]}}, "in its own layer too"),
        (
            [ROUGHNESS | {"mode": "scale", "min": 0.5, "max": 2}],
            {"set": {"reaches.manning": 0.3}},
            "It is a factor",
        ),
        ([ROUGHNESS | {"name": "a"}, ROUGHNESS], {}, "It overrides 'a' everywhere"),
        ([{"target": "series.q", "min": 8, "max": 12}], {}, "in the place of a series"),
        (
            [],
            {"layers": {"series": pd.DataFrame({"profile": ["other"], "q": [9]})}},
            "not those of the base case",
        ),
    ],
)
def test_a_scenario_that_may_not_do_what_was_meant_is_told(parameters, scenario, words):
    layers = flood_wave() | {"series": pd.DataFrame({"profile": ["low", "high"], "q": [10, 20]})}
    model = Model("steady", layers, parameters=parameters, scenarios=[{"name": "new"} | scenario])
    assert words in told(model.batch(workers=1))


def test_a_batch_decodes_each_result_once(monkeypatch):
    decoded, decode = [], RunResult.from_bytes
    monkeypatch.setattr(RunResult, "from_bytes", lambda data: decoded.append(1) or decode(data))
    scenarios = [{"name": "wet", "set": {"inflow": 30}}, {"name": "bad", "layers": {"terrain": "none.tif"}}]
    results = Model("steady", simple(), parameters=[INFLOW], scenarios=scenarios).batch(workers=1)
    assert results.table("members")["status"].tolist() == ["done", "done", "failed"] and len(decoded) == 2


def test_a_result_in_the_layout_of_a_stored_batch_is_read_and_written():
    stored = (
        b'{"failure": "", "warnings": ["w"], "start": "", "figures": {"Cost": 2.0}, "transforms": {}, '
        b'"arrays": [["stations", "level", "<f8", [2]]]}\n' + np.array([1.5, 2.5], "<f8").tobytes()
    )
    result = RunResult.from_bytes(zlib.compress(stored))
    assert (result.figures, result.stations["level"].tolist()) == ({"Cost": 2}, [1.5, 2.5])
    assert zlib.decompress(result.pack().data) == stored
