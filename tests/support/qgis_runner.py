"""Runs qgis_probe.py under a Python that has QGIS, which the engine's own never does."""

import functools
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support.layers import needs
from tests.support.marks import marks_its_tests

PROBE = Path(__file__).with_name("qgis_probe.py")
# These would point QGIS at the virtual environment's Python, GDAL or PROJ.
FOREIGN = ("PYTHON", "VIRTUAL_ENV", "GDAL_", "PROJ_", "QT_", "HDF5_")


def environment():
    """The environment variables to start QGIS with, off screen."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(FOREIGN)}
    return kept | {"QT_QPA_PLATFORM": "offscreen", "PYTHONUTF8": "1"}


@functools.cache
def qgis_python():
    """The Python in QGIS_PYTHON, or else the first of the usual ones that has QGIS."""
    has_qgis = "import importlib.util, sys; sys.exit(importlib.util.find_spec('qgis') is None)"
    for name in (os.environ.get("QGIS_PYTHON"), "/usr/bin/python3", "python-qgis", "python-qgis-ltr"):
        python = name and shutil.which(name)
        if python and subprocess.run([python, "-c", has_qgis], env=environment()).returncode == 0:
            return python
    return None


@marks_its_tests("qgis")
def require_qgis():
    """The Python that has QGIS. Without one, the test is skipped, or fails in CI."""
    needs(qgis_python(), "no Python with QGIS found: install python3-qgis, or set QGIS_PYTHON")
    return qgis_python()


def probe(folder, png=None) -> dict:
    """What QGIS makes of the files in `folder`; see qgis_probe.py. `png` is a folder for pictures."""
    command = [require_qgis(), str(PROBE), str(folder), *(["--png", str(png)] if png else [])]
    with tempfile.TemporaryDirectory() as home:  # a fresh profile: no plugins, and no settings of the user's
        variables = environment() | {"QGIS_CUSTOM_CONFIG_PATH": home, "XDG_RUNTIME_DIR": home}
        done = subprocess.run(command, env=variables, capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
