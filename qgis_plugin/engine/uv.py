"""uv, which can fetch a Python where the computer has none that fits."""

from __future__ import annotations

import hashlib
import io
import os
import platform
import shutil
import tarfile
import urllib.request
import zipfile
from pathlib import Path

from ..qgis_plugin_tools.tools.resources import profile_path
from .process import Cancelled, EngineError, Watcher

_SYSTEMS = {
    "Windows": "pc-windows-msvc.zip",
    "Darwin": "apple-darwin.tar.gz",
    "Linux": "unknown-linux-gnu.tar.gz",
}


def release_file() -> str:
    """The name of uv's release archive for this system and processor."""
    machine = "aarch64" if platform.machine().lower() in ("arm64", "aarch64") else "x86_64"
    return f"uv-{machine}-{_SYSTEMS.get(platform.system(), _SYSTEMS['Linux'])}"


def find_uv(watcher: Watcher) -> str:
    """Find uv on PATH, or else download its latest release, and return its path.

    uv's own variable for a mirror is honoured.
    """
    if found := shutil.which("uv"):
        return found
    home = os.environ.get("UV_INSTALLER_GITHUB_BASE_URL", "https://github.com")
    address = f"{home}/astral-sh/uv/releases/latest/download/{release_file()}"
    watcher.progress("Fetching uv", None)
    data = _download(address, watcher)
    if hashlib.sha256(data).hexdigest().encode() not in _download(f"{address}.sha256", watcher):
        raise EngineError("The download of uv is damaged. Try again.")
    if address.endswith(".zip"):
        name, program = "uv.exe", zipfile.ZipFile(io.BytesIO(data)).read("uv.exe")
    else:
        with tarfile.open(fileobj=io.BytesIO(data)) as archive:
            member = archive.extractfile(next(one for one in archive if Path(one.name).name == "uv"))
            name, program = "uv", member.read() if member else b""
    path = Path(profile_path("thalweg-uv", name))
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(program)
    path.chmod(0o755)
    return str(path)


def _download(address: str, watcher: Watcher) -> bytes:
    parts = []
    try:
        with urllib.request.urlopen(address, timeout=30) as reply:
            while part := reply.read(1 << 18):
                if watcher.cancelled():
                    raise Cancelled
                parts.append(part)
    except OSError as error:
        advice = "Check the internet connection and any proxy, or install Python 3.12 yourself."
        raise EngineError(f"uv cannot be fetched. {advice}", f"{address}: {error}") from error
    return b"".join(parts)
