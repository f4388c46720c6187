"""The examples of the README and the docs, run as they are printed."""

import re
import shlex
import shutil
import sys
import tomllib
import types

import geopandas as gpd
import matplotlib
import pytest
import shapely
from typer.testing import CliRunner

from gistools import Model
from gistools.cli.app import app
from gistools.reading.modelfile import parse_settings
from gistools.samples import copy_sample
from gistools.schema.kinds import KINDS
from tests.support.layers import ROOT, shared, simple

matplotlib.use("Agg")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TOP = (
    "gistools/",
    "solvers/",
    "qgis_plugin/",
    "sample_gis/",
    "tests/",
    "tools/",
    "benchmarks/",
    "docs/",
    ".ci/",
    "Makefile",
    "pyproject.toml",
)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("toml")
def test_model_files_are_valid(page):
    for text in blocks(page, "toml"):
        document = tomllib.loads(text)
        assert parse_settings({"kind": "aquifer" if "rivers" in document else "steady"} | document)


@pytest.mark.slow
@pages_with("sh")
def test_commands_succeed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(line, comments=True) for text in blocks(page, "sh") for line in text.splitlines()]
    for program, *words in commands:
        assert program in ("thalweg", "make", "qgis_process")  # CI is make; the plugin's tests have the last
        if program == "thalweg":
            if words[0] == "import-ras":
                shutil.copytree(
                    shared("ras-baxter"), tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile
                )
            done = CliRunner().invoke(app, words)
            assert done.exit_code == 0, done.output
            for role, frame in simple().items() if words[0] == "new" else ():  # the user draws
                frame.to_file(tmp_path / words[2] / "gis.gpkg", layer=role, mode="a")


@pytest.mark.slow
@pages_with("python")
def test_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_sample("river-backwater", tmp_path / "demo")
    module = types.ModuleType("example")
    exec("\n".join(blocks(page, "python")), vars(module))
    if page.name == "development.md":
        monkeypatch.setitem(KINDS, "ponds", module.KIND)
        monkeypatch.setitem(sys.modules, "gistools.kinds.ponds", module)
        ponds = gpd.GeoDataFrame(
            {"depth": [2]}, geometry=[shapely.box(5e5, 5e6, 500_010, 5_000_030)], crs=32633
        )
        assert Model("ponds", {"ponds": ponds}).run().summary["volume"] == 600
    else:
        assert module.results.summary["kind"] == "steady"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings], (
                anchor
            )


def named_paths(text):
    """The paths in backticks that start at a top folder of the repository, or are one of its top files."""
    top = "|".join(re.escape(name) for name in TOP)
    return re.findall(rf"`((?:{top})[^` ]*)`", text)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "tests/formats/README.md"], ids=lambda page: page.name)
def test_the_paths_that_a_page_names_exist(page):
    assert [path for path in named_paths(page.read_text("utf-8")) if not (ROOT / path).exists()] == []


def test_the_map_of_the_code_names_every_folder_by_its_whole_path():
    text = (ROOT / "docs/development.md").read_text("utf-8")
    named = named_paths(text)
    packages = [
        f"{file.parent.relative_to(ROOT).as_posix()}/"
        for top in ("gistools", "solvers", "qgis_plugin")
        for file in (ROOT / top).rglob("__init__.py")
    ]
    assert sorted(set(packages) - set(named)) == []
    # A path that starts anywhere else could go stale unseen.
    assert [path for path in re.findall(r"`([\w/.]+(?:\.py|/))`", text) if path not in named] == []
