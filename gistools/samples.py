"""The sample models that ship with the package."""

from __future__ import annotations

import shutil
import tomllib
from pathlib import Path

import sample_gis
from gistools.problems import InputError, listing, suggest

FOLDER = Path(sample_gis.__file__).parent


def list_samples() -> dict[str, dict[str, str]]:
    """Each sample's kind and title."""
    models = {
        path.parent.name: tomllib.loads(path.read_text("utf-8"))
        for path in sorted(FOLDER.glob("*/model.toml"))
    }
    return {name: {"kind": model["kind"], "title": model["title"]} for name, model in models.items()}


def copy_sample(name: str, folder: Path) -> Path:
    """Copy a sample to a folder, and return its model file. A file of the user's is never overwritten."""
    if name not in (samples := list_samples()):
        raise InputError(f"There is no sample '{name}'. {suggest(name, samples)}")
    files = [
        path for path in sorted((FOLDER / name).iterdir()) if path.is_file() and path.name != "check.gpkg"
    ]
    changed = [
        path.name
        for path in files
        if (folder / path.name).exists() and (folder / path.name).read_bytes() != path.read_bytes()
    ]
    if changed:
        raise InputError(f"{folder} already holds a different {listing(changed)}. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in files:
        shutil.copyfile(path, folder / path.name)
    return folder / "model.toml"
