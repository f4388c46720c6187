"""Real processes that are killed, run out of disk or memory, or meet in one folder."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import pytest

from gistools import Model, Results
from gistools.samples import copy_sample
from tests.support.layers import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and limits")]


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = copy_sample("river-backwater", tmp_path_factory.mktemp("solved")).parent
    Model.open(folder).run()
    (folder / "results" / "my notes.txt").write_text("mine")
    return folder


@pytest.fixture
def model(solved, tmp_path):
    return shutil.copytree(solved, tmp_path / "model")


def start(folder, **options):
    command = [sys.executable, "-m", "gistools", "run", folder, "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in (folder / "results").iterdir()}


def assert_whole(folder):
    results = Results(folder / "results")
    assert {*results.summary["files"], "my notes.txt"} == set(contents(folder))
    assert len(results.layer("reaches")) and len(results.stations) == 6
    assert contents(folder)["report.html"].rstrip().endswith(b"</html>")


def test_kills_at_random_moments_leave_the_results_whole(model):
    delays = random.Random(3)
    for stage in ("Mapping", "Writing", "Writing", "Writing"):
        with start(model) as process:
            next(line for line in process.stdout if stage in line)
            time.sleep(delays.uniform(0, 0.6))
            process.kill()
        if (
            model / "results" / "summary.json"
        ).exists():  # else it was between two renames, which a run undoes
            assert_whole(model)
    Model.open(model).run()
    assert_whole(model)
    assert not list(model.glob(".*"))


@pytest.mark.parametrize("room", [20_000, 300_000])
def test_a_disk_that_fills_leaves_the_results_as_they_were(model, room):
    import resource

    before = contents(model)
    with start(model, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))) as process:
        printed, errors = process.communicate()
    assert process.returncode == 1 and "Could not write" in printed and "Traceback" not in errors
    assert contents(model) == before and not list(model.glob(".*"))


def test_of_two_runs_into_one_folder_one_is_turned_away(model):
    with start(model) as first:
        next(line for line in first.stdout if "Mapping" in line)
        first.send_signal(signal.SIGSTOP)
        with start(model) as second:
            assert "Another run is writing" in second.communicate()[0]
        first.send_signal(signal.SIGCONT)
        first.communicate()
    assert (first.returncode, second.returncode) == (0, 1)
    assert_whole(model)


CAPPED = """
import json, resource, sys
from gistools import InputError, Model
from tests.support.samples import document

resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
for sample, table, values in json.loads(sys.argv[1]):
    try:
        own = document(sample) if table else None
        (Model(**own | {table: own.get(table, {}) | values}) if own else Model.open(sample)).run()
        print("it ran")
    except InputError as error:
        print(json.dumps(str(error)))
"""


def test_past_the_limits_the_refusal_needs_little_memory(tmp_path):
    for name in ("huge.csv", "huge.xlsx", "huge.toml"):
        with (tmp_path / name).open("wb") as file:
            file.truncate(5 << 30)  # it takes no room on the disk
    meshed = "river-backwater", "tidal-harmonic", "river-spill", "weir-seepage", "pond-seepage", "footing"
    lasting = "irrigation-canal", "river-spill", "pumping-well", "footing"
    cases = [(sample, "grid", {"spacing": 1e-4}) for sample in meshed]
    cases += [(sample, "time", {"output": 1e-6}) for sample in lasting]
    cases += [(sample, "time", {"step": 1e-9}) for sample in lasting]
    cases += [(sample, "maps", {"cell_size": 1e-4}) for sample in ("river-spill", "pond-seepage")]
    cases += [
        ("dam-piezometers", "layers", {"series": str(tmp_path / f"huge.{end}")}) for end in ("csv", "xlsx")
    ]
    cases += [(str(tmp_path / "huge.toml"), "", {})]
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, json.dumps(cases)], capture_output=True, text=True, cwd=ROOT
    )
    assert done.returncode == 0, done.stderr
    for case, message in zip(cases, done.stdout.splitlines(), strict=True):
        assert "the limit is" in message, (case, message)
