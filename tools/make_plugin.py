"""Build the QGIS plugin's zip, with the engine's wheel and qgis-plugin-tools inside.

python -m tools.make_plugin [FOLDER]
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import zipfile
from importlib.metadata import distribution
from pathlib import Path

from gistools.schema.export import describe
from gistools.version import __version__

ROOT = Path(__file__).parent.parent
# Of qgis-plugin-tools, only what the plugin imports.
TOOLS = ("__init__", "custom_logging", "exceptions", "i18n", "messages", "resources", "settings", "tasks")


def make_plugin(folder: Path) -> Path:
    """Write the zip to a folder, and return its path."""
    source = ROOT / "qgis_plugin"
    tools = Path(str(distribution("qgis-plugin-tools").locate_file("qgis_plugin_tools")))
    files = {
        path.relative_to(source).as_posix(): path
        for pattern in ("*.py", "*.svg")
        for path in source.rglob(pattern)
    }
    bundled = ["__init__.py", "LICENSE", *(f"tools/{name}.py" for name in TOOLS)]
    files |= {f"qgis_plugin_tools/{name}": tools / name for name in bundled} | {"LICENSE": ROOT / "LICENSE"}
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"thalweg-{__version__}.zip"
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        subprocess.run(
            [sys.executable, "-m", "build", "--wheel", "--outdir", scratch, ROOT],
            check=True,
            capture_output=True,
        )
        files |= {f"wheel/{wheel.name}": wheel for wheel in Path(scratch).glob("*.whl")}
        for name, file in sorted(files.items()):
            archive.write(file, f"thalweg/{name}")
        # Processing lists its algorithms before the engine is installed.
        archive.writestr("thalweg/calculators.json", json.dumps(describe()["calculators"]))
        metadata = (source / "metadata.txt").read_text("utf-8")
        archive.writestr("thalweg/metadata.txt", metadata.replace("@VERSION@", __version__))
    return path


if __name__ == "__main__":
    print(make_plugin(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "dist"))
