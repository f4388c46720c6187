"""Changing a model file without losing its comments, and turning it into a script."""

from __future__ import annotations

import codecs
import pprint
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import tomlkit

from gistools.reading.modelfile import model_text, read_model_file
from gistools.writing.failures import writing


def patch_model(path: Path, patch: Mapping[str, Any]) -> None:
    """Apply a JSON merge patch (RFC 7396): tables merge, and null removes a key."""
    read_model_file(path)  # for its message, if the file is not sound
    original = path.read_bytes()
    document = tomlkit.parse(model_text(path).replace("\r\n", "\n"))
    before = document.unwrap()
    _merge(document, patch, 0)
    if document.unwrap() == before:
        return
    text = tomlkit.dumps(document).replace("\n", "\r\n" if b"\r" in original else "\n")
    target = path.resolve()
    aside = target.with_name(f".{target.name}.new")
    with writing(path):
        try:
            aside.write_bytes(text.encode("utf-8-sig" if original.startswith(codecs.BOM_UTF8) else "utf-8"))
            aside.replace(target)
        finally:
            aside.unlink(missing_ok=True)


def _merge(table: MutableMapping[str, Any], patch: Mapping[str, Any], depth: int) -> None:
    for key, value in patch.items():
        if value is None:
            table.pop(key, None)
        elif isinstance(value, Mapping):
            old = table.get(key)
            inner = (
                old
                if isinstance(old, MutableMapping)
                else tomlkit.inline_table()
                if depth
                else tomlkit.table()
            )
            if depth == 1 and isinstance(old, str | list):  # a layer's path is short for { source = path }
                inner["source"] = old.unwrap()  # type: ignore[union-attr]
            _merge(inner, value, depth + 1)
            if depth == 1 and list(inner) == ["source"]:
                _merge(table, {key: inner["source"].unwrap()}, depth)
            elif not inner and (depth or old is None):
                table.pop(key, None)
            elif inner is not old:
                table[key] = inner
        else:
            if key == "start" and isinstance(value, str):  # JSON has no dates
                with suppress(ValueError):
                    value = datetime.fromisoformat(value)
            if key not in table or table[key] != value:
                table[key] = value


def as_script(path: Path) -> str:
    """Write Python code that builds and runs the same model as a model file."""
    document = read_model_file(path)
    kind, layers = document.pop("kind", ""), document.pop("layers", {})
    document.pop("format", None)
    lines = [f"        {role!r}: {_code(given)}," for role, given in layers.items()]
    settings = [f"    {name}={_code(value)}," for name, value in document.items() if value != {}]
    return "\n".join(
        [
            "import os",
            "",
            "import gistools",
            "",
            f"os.chdir({path.absolute().parent.as_posix()!r})  # the paths below start here",
            "",
            "model = gistools.Model(",
            f"    {kind!r},",
            "    layers={",
            *lines,
            "    },",
            *settings,
            ")",
            "results = model.run(out='results')",
            "print(results.stations)",
            "",
        ]
    )


def _code(value: Any) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(inner) for key, inner in item.items()}
        return item.isoformat() if hasattr(item, "isoformat") else item

    return pprint.pformat(plain(value), width=1000, sort_dicts=False)
