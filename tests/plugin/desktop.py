"""Starts the QGIS desktop on a virtual screen, with a clean profile, and runs scenarios.py in it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.layers import ROOT, needs
from tests.support.marks import marks_its_tests
from tests.support.qgis_runner import environment
from tests.support.ras_projects import write_brook
from tools.make_plugin import make_plugin

ENGINE = Path(sys.executable).with_name("thalweg")


def desktop_environment(folder):
    # What QGIS's own start-up scripts set on Windows and macOS. None of it may reach the engine.
    return environment() | {
        "QGIS_CUSTOM_CONFIG_PATH": str(folder / "config"),
        "XDG_RUNTIME_DIR": str(folder),
        "PYTHONHOME": "/usr",
        "PYTHONPATH": "/usr/lib/python3/dist-packages",
        "PROJ_LIB": "/usr/share/proj",
        "GDAL_DATA": "/usr/share/gdal",
    }


@marks_its_tests("qgis")
def run_desktop(folder, only=None):
    """Each scenario's traceback, or None if it passed. Screenshots land in `folder`."""
    needs(shutil.which("qgis") and shutil.which("xvfb-run"), "needs qgis and xvfb")
    settings = folder / "config/profiles/default/QGIS/QGIS3.ini"
    settings.parent.mkdir(parents=True)
    # No news feed, so that the desktop asks nothing of the network.
    settings.write_text(
        "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n[app]\nnews-feed\\items\\httpsfeedqgisorg\\disabled=true\n"
    )
    write_brook(folder / "ras")
    job = {
        "folder": str(folder),
        "zip": str(make_plugin(folder)),
        "engine": str(ENGINE),
        "root": str(ROOT),
        "only": only,
    }
    variables = desktop_environment(folder) | {"QT_QPA_PLATFORM": "xcb", "SCENARIOS": json.dumps(job)}
    command = ["xvfb-run", "-a", "-s", "-screen 0 1440x900x24", "qgis", "--nologo", "--noversioncheck"]
    command += ["--code", str(Path(__file__).with_name("scenarios.py"))]
    done = subprocess.run(command, env=variables, cwd=folder, capture_output=True, text=True, timeout=1500)
    outcomes = folder / "outcomes.json"
    assert done.returncode == 0, (done.stderr[-3000:], outcomes.exists() and outcomes.read_text())
    return json.loads(outcomes.read_text())


if __name__ == "__main__":  # python -m tests.plugin.desktop FOLDER run_every_sample
    print(json.dumps(run_desktop(Path(sys.argv[1]).absolute(), ["install_the_zip", *sys.argv[2:]]), indent=1))
