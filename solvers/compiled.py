"""How hot loops are compiled."""

from __future__ import annotations

import functools
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# A structured array, or one row of it. Inside a kernel its fields are attributes.
Records = Any
Record = Any

# By default, idle OpenMP threads spin for so long that two runs on the same cores take ten times as long.
os.environ.setdefault("GOMP_SPINCOUNT", "10000")

GRAVITY = 9.81  # m/s²

# How the finite volumes' vector code runs: "" at full speed, "checked" with its indices checked, and "plain"
# as ordinary Python. See `solvers.shallow_water.finite_volume.simd`.
DEBUG_2D = os.environ.get("THALWEG_DEBUG_2D", "")
if DEBUG_2D not in ("", "checked", "plain"):
    raise ValueError(f"THALWEG_DEBUG_2D is '{DEBUG_2D}', and must be checked or plain, or not be set.")

_VECTOR_CODE = "solvers.shallow_water.finite_volume."
_SOLVERS = Path(__file__).parent
_IMPORTED = re.compile(r"^\s*(?:from solvers\.|import solvers\.|from solvers import )(\w+)", re.MULTILINE)


def record(floats: str, integers: str = "", flags: str = "") -> np.dtype[np.void]:
    """Make the type of a structured array from the names of its fields, separated by spaces."""
    kinds = ((floats, "f8"), (integers, "i4"), (flags, "i1"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def source_files(package: str, root: Path = _SOLVERS) -> set[Path]:
    """List the files of one package of the solvers, at any depth, and of every package that it imports."""
    files, seen, waiting = set[Path](), set[str](), [package]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            own = [*root.glob(f"{name}.py"), *(root / name).rglob("*.py")]
            files.update(own)
            waiting += [found for file in own for found in _IMPORTED.findall(file.read_text("utf-8"))]
    return files


@functools.cache
def fingerprint(package: str, root: Path = _SOLVERS) -> str:
    """Make a short text that changes whenever a file that the package's kernels may call is edited."""
    stamps = sorted(
        (file.relative_to(root).as_posix(), file.stat().st_mtime_ns) for file in source_files(package, root)
    )
    return f"{zlib.crc32(repr(stamps).encode()):08x}"


def _compile(function: Function, **options: Any) -> Function:
    if DEBUG_2D and function.__module__.startswith(_VECTOR_CODE):
        if DEBUG_2D == "plain":
            return function
        # A cache of its own, and one thread: an error inside a parallel loop does not always get out.
        function.__qualname__ += "_checked"
        options |= {"boundscheck": True, "parallel": False}
    # numba's cache misses a change to a callee in another file, so the cached name covers all of them.
    package = function.__module__.removeprefix("solvers.").partition(".")[0]
    function.__qualname__ += "_" + fingerprint(package)
    options = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | options
    return cast(Function, numba.njit(**options)(function))


def compiled(function: Function) -> Function:
    """Compile a function that makes arrays."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Compile a function that makes no arrays, so that its calls need no reference counting."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a kernel that is small, or called from the innermost loop, into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def parallel(function: Function) -> Function:
    """Compile a function whose `prange` loop is shared among threads."""
    return _compile(function, parallel=True)


def inner(function: Function) -> Function:
    """Compile an inlined kernel that Python must not call. With no wrapper, it compiles much faster."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True, cache=False)


def pasted(function: Function) -> Function:
    """Paste a thin layer over a large kernel into its callers, so that the kernel is not compiled for it."""
    return _compile(function, inline="always", cache=False)
