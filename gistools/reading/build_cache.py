"""What the first build of a model leaves for later builds with other parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

Made = TypeVar("Made")


class Kept:
    """A cache of slow steps of a build, such as meshing, for a study that builds a model many times.

    Only the first is kept, so that no run depends on which runs went before it.
    """

    def __init__(self) -> None:
        self._first: dict[Any, tuple[Sequence[Any], Any]] = {}

    def __call__(self, name: Any, sources: Sequence[Any], make: Callable[[], Made]) -> Made:
        """Return what `make` gave on the first build if `sources` are the same, or else call it again.

        `sources` is all that it is made from: layers count as the same only if they are one object.
        """
        if name not in self._first:
            self._first[name] = sources, make()
        first, made = self._first[name]
        same = len(first) == len(sources) and all(
            a is b or a == b for a, b in zip(first, sources, strict=True)
        )
        return made if same else make()
