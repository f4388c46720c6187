"""Results are replaced whole or not at all, and nothing of the user's is touched."""

import errno
import itertools
from pathlib import Path

import pandas as pd
import pytest

from gistools.problems import InputError, RunError
from gistools.schema.quantities import quantity
from gistools.writing.folder import replacing, require_space
from gistools.writing.qgis.classes import classify
from gistools.writing.tables import read_csv, write_csv


def write(folder, text, names=("mesh.nc", "stations.csv"), protected=()):
    with replacing(folder, protected) as staging:
        for name in names:
            (staging / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != "summary.json"}


def test_stale_results_go_and_the_users_files_stay(tmp_path):
    out = tmp_path / "out"
    write(out, "old", ("mesh.nc", "max_depth.tif"))
    (out / "notes.txt").write_text("mine")
    (out / "max_depth.tif.aux.xml").write_text("old statistics")
    write(out, "new")
    assert contents(out) == {"mesh.nc": "new", "stations.csv": "new", "notes.txt": "mine"}
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_file_of_the_users_is_never_overwritten(tmp_path):
    (tmp_path / "stations.csv").write_text("mine")
    with pytest.raises(InputError, match="is an input of the model"):
        write(tmp_path, "new", protected=[tmp_path / "stations.csv"])
    assert contents(tmp_path) == {"stations.csv": "mine"}


@pytest.mark.parametrize("shared", [False, True], ids=["own folder", "with other files"])
@pytest.mark.parametrize(
    "failure", [KeyboardInterrupt(), PermissionError(errno.EACCES, "in use")], ids=["stopped", "locked"]
)
def test_a_failure_at_any_move_leaves_the_earlier_results_whole(tmp_path, monkeypatch, shared, failure):
    write(out := tmp_path / "out", "old")
    if shared:
        (out / "notes.txt").write_text("mine")
    before, rename, failures = contents(out), Path.rename, 0
    for failing in range(20):
        calls = itertools.count()

        def flaky(path, target, calls=calls, failing=failing):
            if next(calls) == failing:
                raise failure
            return rename(path, target)

        monkeypatch.setattr(Path, "rename", flaky)
        try:
            write(out, "new")
        except (KeyboardInterrupt, RunError):
            failures += 1
            assert contents(out) == before or set(contents(out).values()) <= {"new", "mine"}
            assert contents(out).keys() == before.keys()
    assert failures > 0
    assert contents(out)["mesh.nc"] == "new"


def test_a_full_disk_is_explained(tmp_path):
    write(tmp_path / "out", "old")
    with pytest.raises(RunError, match="the disk is full"), replacing(tmp_path / "out", []):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(tmp_path / "out")["mesh.nc"] == "old"
    with pytest.raises(InputError, match=r"about 1,000,000\.0 GB"):
        require_space(tmp_path / "out", 1e15)


def test_two_runs_cannot_write_to_one_folder(tmp_path):
    with replacing(tmp_path / "out", []), pytest.raises(RunError, match="Another run"):
        write(tmp_path / "out", "second")


def test_names_survive_a_csv_and_cannot_run_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "007", "NA", "'=x", 'a "b", c', "-5"]
    write_csv(
        tmp_path / "t.csv",
        pd.DataFrame({"station": names, "section": ["007", "12"] * 3, "level": 3000.123456}),
    )
    table = read_csv(tmp_path / "t.csv")
    assert (table["station"].tolist(), table["section"].tolist()) == (names, ["007", "12"] * 3)
    assert table["level"].tolist() == pytest.approx([3000.123456] * 6, abs=1e-5)
    assert "\n=" not in (tmp_path / "t.csv").read_text()


@pytest.mark.parametrize("name", ["depth", "level", "discharge", "froude"])
@pytest.mark.parametrize("values", [[0, 0], [2.5], [-3.2, 41], [3000.01, 3000.04], [0, 0.01, 0.02, 90]])
def test_classes_cover_the_data_without_gaps(name, values):
    classes = classify(quantity(name), values)
    assert classes[0].lower <= min(values) <= max(values) <= classes[-1].upper
    assert all(one.upper == other.lower for one, other in itertools.pairwise(classes))
    assert len({one.colour for one in classes}) == len(classes) <= 7
