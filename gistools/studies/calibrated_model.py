"""The calibrated model file, which reads the same layers from its new folder."""

from __future__ import annotations

import os
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import tomlkit

from gistools.editing import patch_model
from gistools.reading.files import absolute
from gistools.reading.modelfile import model_text
from gistools.run.runner import Runner
from gistools.studies.model_files import is_path, with_sources
from gistools.writing.failures import writing
from gistools.writing.geopackage import write_layer

MODEL = "model.toml"


def write_calibrated(document: Mapping[str, Any], runner: Runner, staging: Path, out: Path) -> None:
    """Write model.toml into `staging`, with its paths as seen from `out`.

    Layers that were in memory are saved beside it.
    """

    def move(source: Any, role: str) -> str:
        if not is_path(source):
            name = f"input-{len(list(staging.glob('input-*'))) + 1}-{role}.gpkg"
            write_layer(staging / name, role, _storable(source), None, "")
            return name
        path = absolute(runner.folder, str(source))
        return (Path(os.path.relpath(path, out.resolve())) if path.drive == out.drive else path).as_posix()

    moved, path = _plain(with_sources(document, move)), staging / MODEL
    with writing(path):
        path.write_text(model_text(runner.file) if runner.file else tomlkit.dumps(moved), encoding="utf-8")
    patch_model(path, moved)


def _storable(frame: Any) -> Any:
    frame = frame.reset_index(drop=frame.index.name is None)
    mixed = [name for name, kind in frame.dtypes.items() if kind.name == "object"]
    return frame.assign(**{name: frame[name].map(str, na_action="ignore") for name in mixed})


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(one) for name, one in value.items() if one is not None}
    if isinstance(value, list | tuple):
        return [_plain(one) for one in value]
    if isinstance(value, timedelta):
        return value.total_seconds()
    return value.to_wkt() if hasattr(value, "to_wkt") else value.item() if hasattr(value, "item") else value
