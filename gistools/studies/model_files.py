"""A model taken to another folder, or to a machine that does not share its disk."""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gistools.reading.files import absolute, members
from gistools.version import __version__

_PATH_SETTINGS = ("restart", "results", "table")


def with_sources(document: Mapping[str, Any], move: Callable[[Any, str], Any]) -> dict[str, Any]:
    """Copy a model's document, with each path or table replaced by `move(source, role)`."""

    def source(given: Any, role: str) -> Any:
        given = _plain(given)
        if isinstance(given, Mapping):
            return {key: source(one, role) if key == "source" else one for key, one in given.items()}
        if isinstance(given, list | tuple):
            return [source(one, role) for one in given]
        if isinstance(given, str) and "|layername=" in given:
            path, bar, layer = given.partition("|")
            return f"{move(path, role)}{bar}{layer}"
        return given if given is None else move(given, role)

    def walk(key: str, value: Any) -> Any:
        value = _plain(value)
        if key == "layers":
            return {role: source(given, role) for role, given in value.items()}
        if key.rpartition(".")[2] in _PATH_SETTINGS:
            return source(value, key)
        if isinstance(value, list):
            return [walk("", one) for one in value]
        return {name: walk(name, one) for name, one in value.items()} if isinstance(value, Mapping) else value

    return dict(walk("", document))


def _plain(value: Any) -> Any:
    return (
        {name: getattr(value, name) for name in value.model_fields_set}
        if isinstance(value, BaseModel)
        else value
    )


def is_path(source: Any) -> bool:
    """Tell whether a layer's source is a path, and not a table in memory."""
    return isinstance(source, str | os.PathLike)


def files_of(document: Mapping[str, Any], folder: Path) -> dict[Path, list[Path]]:
    """List each path that the model names, with the files that make it up."""
    found: dict[Path, list[Path]] = {}

    def note(source: Any, _: str) -> Any:
        if is_path(source) and (path := absolute(folder, str(source))).exists():
            found[path] = list(members(path.name, path).values())
        return source

    with_sources(document, note)
    return found


@dataclass(frozen=True, eq=False)
class ModelBundle:
    """A model with the contents of its files, each dataset in a numbered folder of its own."""

    document: dict[str, Any]
    files: dict[str, bytes]
    key: str
    version: str

    @classmethod
    def pack(cls, document: Mapping[str, Any], folder: Path) -> ModelBundle:
        """Read every file that the model names, and point its document at the copies."""
        datasets = files_of(document, folder)
        places = {path: f"{number}/{path.name}" for number, path in enumerate(datasets)}

        def inside(path: Path, files: Iterable[Path]) -> dict[str, bytes]:
            home = places[path] if path.is_dir() else places[path].rpartition("/")[0]
            return {f"{home}/{file.name}": file.read_bytes() for file in files}

        def move(source: Any, _: str) -> Any:
            return places.get(absolute(folder, str(source)), source) if is_path(source) else source

        files = {name: data for path, own in datasets.items() for name, data in inside(path, own).items()}
        return cls(with_sources(document, move), files, uuid.uuid4().hex, __version__)

    def unpack(self, folder: Path) -> None:
        """Write the files into a folder, from which the document can then be run."""
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
