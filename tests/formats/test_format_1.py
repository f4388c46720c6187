"""Models and results of format 1 still open, and still mean the same."""

import shutil
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

from gistools import InputError, Model, Results
from tests.support.layers import normal_depth, read_at
from tests.support.qgis_runner import probe

matplotlib.use("Agg")
DEPTH = normal_depth(side=10)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).with_name("1"), tmp_path / "1")


@pytest.mark.parametrize("name", ["canal", "dam"])
def test_the_results_open_whole(folder, name):
    results = Results(folder / name / "results")
    assert set(results.summary["files"]) == {path.name for path in results.folder.iterdir()}
    assert all(len(results.table(path.stem).columns) for path in results.folder.glob("*.csv"))
    assert len(results.layer("stations")) == 1
    line = results.plot_hydrograph(quantity="level" if name == "canal" else "head").axes[0].lines[0]
    assert len(line.get_ydata()) == len(results.stations)
    facts = probe(results.folder)
    assert not facts["project"]["broken"] and all(layer["valid"] for layer in facts["layers"].values())


@pytest.mark.slow
def test_the_canal_runs_and_restarts_from_its_stored_results(folder):
    stored = Results(folder / "canal" / "results")
    assert read_at(stored.folder / "max_depth.tif", 250, 1) == pytest.approx(DEPTH, abs=0.01)
    assert stored.plot_profile().axes[0].lines and stored.plot_section("upper").axes[0].lines
    batch = Model.open(folder / "canal").batch(workers=1)
    assert batch.stations["depth"].iloc[-1] == pytest.approx(DEPTH, abs=0.01)
    assert batch.table("members")["status"].tolist() == ["done", "done"]
    with (folder / "canal" / "model.toml").open("a") as file:
        file.write('[initial]\nrestart = "results"\n')
    first = Model.open(folder / "canal").run(folder / "later").stations.iloc[0]
    assert (first["depth"], first["tracer"]) == pytest.approx((DEPTH, 3), abs=0.02)


def test_the_saved_model_scores_as_it_did(folder):
    with (folder / "dam" / "model.toml").open("a") as file:
        file.write('saved = "results"\n')
    found = Model.open(folder / "dam").run(folder / "later").stations
    assert found["head"].tolist() == pytest.approx(
        pd.read_csv(folder / "dam/results/stations.csv")["head"].tolist()
    )


def test_a_later_format_is_refused(folder):
    path = folder / "canal" / "model.toml"
    path.write_text(path.read_text().replace("format = 1", "format = 99"))
    with pytest.raises(InputError, match="upgrade"):
        Model.open(path).run()
