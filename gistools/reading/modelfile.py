"""The model file: TOML as people type it, and its settings."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gistools.problems import InputError, Problem, Problems
from gistools.reading.files import read_bytes, resolve
from gistools.reading.report import Report, Unreadable
from gistools.reading.tables.text import decode
from gistools.reading.validation import check_format, find_kind, validate
from gistools.schema.kinds import Kind
from gistools.schema.settings import Settings

# Comments and other strings are matched too, only so that a quote inside one starts nothing.
_STRINGS = re.compile(
    r"""#[^\n]*|'''.*?'''|"{3}.*?"{3}|'[^'\n]*'"""
    r"""|(?:(?P<key>\w+)[ \t]*=[ \t]*)?"(?P<text>[^"\n]*(?=\"[ \t]*(?:[]},#\n]|$))|(?:[^"\\\n]|\\.)*)\"""",
    re.DOTALL,
)
_MEANT_ESCAPE = re.compile(r"\\(?:\\|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})")
_EXTENSION = re.compile(r"\.[A-Za-z]\w{1,7}(\|.*)?$")
MOST_MODEL_BYTES = 10e6
_PATH_KEYS, _PROSE_KEYS = ("source", "restart", "results", "saved"), ("title", "where", "date_format")


def model_text(path: Path) -> str:
    """Read the model file's text, with the backslashes of Windows paths escaped so that TOML keeps them."""
    problems = Problems()
    try:
        text, _ = decode(read_bytes(path if path.exists() else resolve(Path(), str(path)), MOST_MODEL_BYTES))
    except Unreadable as error:
        Report(problems, str(path), "").refuse(error)
        raise InputError(problems) from None
    return _STRINGS.sub(_keep_backslashes, text)


def read_model_file(path: Path) -> dict[str, Any]:
    """Read the model file's tables as plain dictionaries. Raises InputError if it is not TOML."""
    text = model_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError([_syntax_problem(str(error), text, path)]) from None


def parse_settings(document: Mapping[str, Any]) -> tuple[Kind, Settings]:
    """Check a model file's tables, and return its kind and settings. Raises InputError with every mistake."""
    problems = Problems()
    check_format(document, problems)
    problems.raise_errors()
    kind = find_kind(document, problems)
    settings = validate(document, kind, problems)
    if kind is None or settings is None or problems.errors:
        raise InputError(problems)
    return kind, settings


def _keep_backslashes(match: re.Match[str]) -> str:
    r"""Escape the backslashes of a Windows path, or TOML would find a line feed in "data\new.shp"."""
    key, text = match["key"], match["text"] or ""
    is_path = key in _PATH_KEYS or (key not in _PROSE_KEYS and _EXTENSION.search(text))
    if not is_path or "\\" not in _MEANT_ESCAPE.sub("", text):
        return match[0]
    return match[0][: match.start("text") - match.start()] + text.replace("\\", "\\\\") + '"'


def _syntax_problem(error: str, text: str, path: Path) -> Problem:
    cause, _, position = error.partition(" (at ")
    lines = text.rstrip().split("\n")
    found = re.search(r"line (\d+)", position)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    if "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
        cure = "It is given twice: keep one."
    elif re.search("[“”„‘’]", line):
        cure = 'Use straight quotes (") in place of curly ones.'
    elif "\xa0" in lines[number - 1]:
        cure = "It holds a no-break space, as text copied from a document does. Type its spaces again."
    elif "\\" in line:
        cure = "Between double quotes a backslash starts an escape. Use forward slashes, or single quotes."
    elif re.search(r"=\s*-?\d+,\d", line):
        cure = "Write numbers with a decimal point and no thousands separator."
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        cure = "Write true and false in small letters."
    elif re.search(r"=\s*\d{1,4}[-/.]\d\d?[-/.]\d", line):
        cure = "Write a date as 2026-01-31, or as 2026-01-31T06:00:00."
    elif line.count("{") > line.count("}"):
        cure = "Keep all between { and } on one line."
    else:
        cure = (
            'Write name = value, with text between quotes, as in duration = "72h", and close every bracket.'
        )
    return Problem("error", f"Line {number} is not valid TOML ({cause}): {line[:120]}", cure, file=str(path))
