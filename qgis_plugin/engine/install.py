"""Setting up the engine's own Python environment, from the wheel that comes with the plugin."""

from __future__ import annotations

import hashlib
import os
import shutil
import sys
from pathlib import Path

from ..qgis_plugin_tools.tools.resources import plugin_path, profile_path
from .process import EngineError, Watcher, clean_environment, stream
from .uv import find_uv

# Well-established versions first: the newest Python may have no wheels yet.
_NAMES = ("python3.13", "python3.12", "python3.11", "python3", "python", "python3.14")
_FIT = "import sys, venv, ensurepip; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)"
PACKAGES = 55  # about as many as pip fetches, for the progress bar


class NoPython(EngineError):
    """The computer has no Python that the engine can be installed in."""

    pass


def _folder() -> Path:
    return Path(profile_path("thalweg-engine"))


def _python() -> Path:
    return _folder() / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _wheel() -> Path:
    return next(Path(plugin_path("wheel")).glob("*.whl"))


def _stamp() -> str:
    return hashlib.sha256(_wheel().read_bytes()).hexdigest()


def installed_python() -> Path | None:
    """The environment's Python, if it holds this plugin's engine, whole."""
    mark = _folder() / "installed"
    return _python() if _python().exists() and mark.exists() and mark.read_text() == _stamp() else None


def _candidates() -> list[list[str]]:
    """The Pythons to try. Never sys.executable: on Windows and macOS that is QGIS itself."""
    usual = (
        "/opt/homebrew/bin",
        "/usr/local/bin",
        "/Library/Frameworks/Python.framework/Versions/Current/bin",
    )
    qgis_own = (sys.base_prefix, str(Path(sys.base_prefix, "bin")), str(Path(sys.executable).parent / "bin"))
    search = os.pathsep.join([clean_environment().get("PATH", ""), *usual, *qgis_own])
    found = [
        shutil.which(name, path=folder) for name in _NAMES for folder in search.split(os.pathsep) if folder
    ]
    launcher = shutil.which("py", path=search)
    return ([[launcher, "-3"]] if launcher else []) + [[path] for path in dict.fromkeys(found) if path]


def _find_python(watcher: Watcher) -> list[str] | None:
    for python in _candidates():
        try:
            if stream([*python, "-c", _FIT], watcher)[0] == 0:
                return python
        except EngineError:
            continue
    return None


def _run(what: str, command: list[object], watcher: Watcher, first: float, last: float) -> None:
    fetched = 0

    def on_line(line: str) -> None:
        nonlocal fetched
        if line.startswith("Collecting "):
            fetched += 1
            watcher.progress(
                f"Fetching {line.split()[1]}", first + 0.7 * (last - first) * min(fetched / PACKAGES, 1)
            )
        elif line.startswith("Installing collected"):
            watcher.progress("Installing the libraries", first + 0.75 * (last - first))

    watcher.progress(what, first)
    status, output = stream(command, watcher, on_line)
    if status:
        raise EngineError(f"{what} failed. {_advice(output)}", output)


def _advice(output: str) -> str:
    causes = {
        ("No space left", "not enough space"): "The disk is full: the engine needs about 1 GB.",
        (
            "CERTIFICATE",
            "SSL",
        ): "The secure connection was refused, as some company networks do. Ask for pip to be allowed.",
        (
            "Connection",
            "connect",
            "dns error",
            "Proxy",
            "timed out",
        ): "Check the internet connection and any proxy.",
        (
            "No matching distribution",
        ): "A library could not be found: check the internet connection, or install Python 3.12.",
        ("Permission denied", "Access is denied"): "Close any other QGIS that uses the engine.",
    }
    found = (advice for signs, advice in causes.items() if any(sign in output for sign in signs))
    return next(found, "The details say why.")


def install(watcher: Watcher, fetch_python: bool = False) -> None:
    """Make the engine's environment afresh, and install the bundled wheel and its libraries.

    With `fetch_python`, uv provides the Python. Without it, NoPython is raised if the computer has none that
    fits.
    """
    watcher.progress("Looking for Python", 0.0)
    if fetch_python:
        what, make = "Fetching Python", [find_uv(watcher), "venv", "--seed", "--python", ">=3.11,<3.14"]
    elif python := _find_python(watcher):
        what, make = "Making the environment", [*python, "-m", "venv"]
    else:
        raise NoPython("No Python 3.11 or later, with venv and pip, was found on this computer.")
    shutil.rmtree(_folder(), ignore_errors=True)
    try:
        _run(what, [*make, _folder()], watcher, 0.05, 0.1)
        options = [
            "--only-binary",
            ":all:",
            "--no-input",
            "--disable-pip-version-check",
            "--progress-bar",
            "off",
        ]
        _run(
            "Installing the engine",
            [_python(), "-m", "pip", "install", *options, _wheel()],
            watcher,
            0.1,
            1.0,
        )
    except BaseException:
        shutil.rmtree(_folder(), ignore_errors=True)
        raise
    (_folder() / "installed").write_text(_stamp())
