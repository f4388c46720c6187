"""Finding input files, and their checksums."""

from __future__ import annotations

import difflib
import hashlib
import os
import re
from pathlib import Path, PureWindowsPath

from gistools.reading.report import Unreadable

MOST_BYTES = 200e6  # of a table, which takes twenty times as much memory to read
WHOLE_FILE_LIMIT = 128 << 20  # bytes; hashing more would take longer than a small model takes to run
_SAMPLES, _SAMPLE_SIZE = 64, 256 << 10
_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".dbf": (".cpg",),
    ".tab": (".dat", ".map", ".id"),
    ".mif": (".mid",),
    ".gpkg": (".gpkg-wal",),  # edits that QGIS has saved but not yet merged
    ".tif": (".tfw", ".tif.aux.xml"),
    ".asc": (".prj",),
    ".flt": (".hdr", ".prj"),
    ".bil": (".hdr", ".prj"),
}


def absolute(folder: Path, written: str) -> Path:
    """Make an absolute path from one that the user wrote, which starts at `folder`. It need not exist."""
    # Path.expanduser raises for a name such as ~backup.
    expanded = os.path.expanduser(written.strip().replace("\\", "/"))  # noqa: PTH111
    return Path(os.path.normpath(folder.absolute() / expanded))


def resolve(folder: Path, written: str) -> Path:
    """The absolute path of a file or folder that exists, with backslashes taken as separators."""
    if re.search(r"[\x00-\x1f]", written):
        cure = "Write the path with forward slashes."
        raise Unreadable(f"A backslash in the path {written!r} was read as an escape.", cure)
    path = absolute(folder, written)
    try:
        if path.exists():
            return path
        names = {other.name.casefold(): other.name for other in path.parent.glob("*")}
    except OSError as error:
        raise cannot_open(error) from None
    if nearest := difflib.get_close_matches(path.name.casefold(), names, n=1, cutoff=0.75):
        cure = f"Did you mean '{names[nearest[0]]}'?"
    elif "://" in written or (PureWindowsPath(written).drive and os.name != "nt"):
        cure = "Copy the file next to the model file, and give its path from there."
    else:
        cure = "Give its path from the folder of the model file."
    raise Unreadable(f"There is no file {path}.", cure)


def cannot_open(error: OSError) -> Unreadable:
    """Turn the system's refusal to open a file into an error for the user."""
    cure = "Check that it is a file you may read, and close it in any program that locks it."
    return Unreadable(f"The file cannot be opened: {error.strerror or error}.", cure)


def read_bytes(path: Path, most: float = MOST_BYTES) -> bytes:
    """Read a whole file, unless it has more than `most` bytes."""
    try:
        if (size := path.stat().st_size) > most:
            message = f"The file has {size / 1e6:,.0f} MB; the limit is {most / 1e6:,.0f} MB."
            raise Unreadable(
                message, "Check that it is the right one, and cut it to the model's place and time."
            )
        return path.read_bytes()
    except OSError as error:
        raise cannot_open(error) from None


def sidecar(path: Path, suffix: str) -> Path | None:
    """Find the file of the same name with another extension, which old programs write in capitals."""
    spellings = (path.with_name(path.stem + suffix), path.with_name(path.stem + suffix.upper()))
    return next((other for other in spellings if other.is_file()), None)


def members(written: str, path: Path) -> dict[str, Path]:
    """List a dataset's files, such as a shapefile's parts, under their paths as the user would write them."""
    if path.is_dir():
        return {f"{written}/{file.name}": file for file in sorted(path.iterdir()) if file.is_file()}
    beside = (sidecar(path, suffix) for suffix in _SIDECARS.get(path.suffix.lower(), ()))
    stem = written.strip().removesuffix(path.suffix)
    return {written: path} | {
        stem + file.name.removeprefix(path.stem): file for file in beside if file and file.stat().st_size
    }


def checksum(path: Path) -> str:
    """The SHA-256 of a file; for a huge one, `sampled:` and that of its size and evenly spread blocks."""
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            if size <= WHOLE_FILE_LIMIT:
                return hashlib.file_digest(file, "sha256").hexdigest()
            digest = hashlib.sha256(str(size).encode())
            for sample in range(_SAMPLES):
                file.seek((size - _SAMPLE_SIZE) * sample // (_SAMPLES - 1))
                digest.update(file.read(_SAMPLE_SIZE))
    except OSError as error:
        raise cannot_open(error) from None
    return f"sampled:{digest.hexdigest()}"
