"""The members of a batch that are done, kept on disk so that it can resume."""

from __future__ import annotations

import hashlib
import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gistools.reading.files import checksum
from gistools.studies.members import Member
from gistools.studies.model_files import files_of, is_path, with_sources
from gistools.studies.run_result import RunResult
from gistools.version import __version__
from gistools.writing.failures import writing


class BatchStore:
    """The finished members of a batch, in a hidden SQLite file beside its results.

    A member is known by all that it depends on, so an edit to the model never brings back a stale one.
    """

    def __init__(self, out: Path, document: Mapping[str, Any], folder: Path) -> None:
        self.path, self._document, self._folder = out.with_name(f".{out.name}.members"), document, folder
        own = {key: value for key, value in document.items() if key not in ("scenarios", "batch", "title")}
        self._model = _digest(own, folder)
        with writing(self.path, sqlite3.Error):
            try:
                self._open()
            except sqlite3.DatabaseError:  # spoilt by a power cut
                self.remove()
                self._open()

    def _open(self) -> None:
        self._database = sqlite3.connect(self.path, isolation_level=None)
        self._database.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            "CREATE TABLE IF NOT EXISTS members (key TEXT PRIMARY KEY, model TEXT, outcome BLOB)"
        )
        self._database.execute("DELETE FROM members WHERE model <> ?", [self._model])

    def key(self, member: Member) -> str:
        """Make a member's key from its values, its changes and the files of its own layers."""
        place = member.variant
        variant = _digest({"": self._document[place[0]][place[1]]}, self._folder) if place else ""
        return hashlib.sha256(repr((dict(member.values), member.changes, variant)).encode()).hexdigest()

    def done(self) -> set[str]:
        """Give the keys of the members that are stored."""
        return {key for (key,) in self._database.execute("SELECT key FROM members")}

    def put(self, key: str, result: bytes) -> None:
        """Store the data of one packed result."""
        with writing(self.path, sqlite3.Error):
            self._database.execute(
                "INSERT OR REPLACE INTO members VALUES (?, ?, ?)", [key, self._model, result]
            )

    def get(self, key: str) -> RunResult:
        """Fetch and decode one result."""
        return RunResult.from_bytes(
            self._database.execute("SELECT outcome FROM members WHERE key = ?", [key]).fetchone()[0]
        )

    def close(self) -> None:
        """Close the file and keep it, so that the batch can resume."""
        self._database.close()

    def remove(self) -> None:
        """Close the file and delete it."""
        self.close()
        self.path.unlink(missing_ok=True)


def _digest(document: Mapping[str, Any], folder: Path) -> str:
    text = with_sources(document, lambda source, _: str(source) if is_path(source) else source.to_csv())
    files = [checksum(file) for own in files_of(document, folder).values() for file in own]
    return hashlib.sha256(repr((__version__, text, files)).encode()).hexdigest()
