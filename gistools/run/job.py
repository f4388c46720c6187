"""What a kind of model is given, and what it hands back."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

import numpy as np
import pandas as pd

from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.report.blocks import Finding, Section, Story
from gistools.schema.settings import Settings
from gistools.writing.outputs import MeshOutput, RasterOutput, VectorOutput

KindSettings = TypeVar("KindSettings", bound=Settings)

Detail = Literal["all", "maps", "figures"]

COMPILING = "Compiling, first run only"


@dataclass(frozen=True)
class Job(Generic[KindSettings]):
    """What a kind's `build` and `solve` are given: the settings, the inputs, and where to report."""

    settings: KindSettings
    inputs: Inputs
    folder: Path  # that the settings' paths start from
    problems: Problems
    progress: Callable[[str, float | None], None]  # a stage, and the share of it done if that is known
    show: Callable[[MeshOutput], None]  # for check.gpkg, whatever goes wrong afterwards
    # One of many runs needs only its tables and summary, and perhaps what is compared on maps.
    detail: Detail = "all"

    def mesh_file(self, folder: Path) -> Path | None:
        """Where to write mesh.nc, or None if this run needs none."""
        return folder / "mesh.nc" if self.detail == "all" else None

    @contextmanager
    def solving(self) -> Iterator[Stopwatch]:
        """Time a solver, leaving out numba's compiling and loading, and say when it compiles."""
        from numba.core import event

        progress, watch = self.progress, Stopwatch()

        class Announcer(event.Listener):
            def on_start(self, _: Any) -> None:
                progress(COMPILING, None)

            def on_end(self, _: Any) -> None:
                pass

        with (
            event.install_listener("numba:compile", Announcer()),
            event.install_timer("numba:compiler_lock", watch.omit),
        ):
            began = time.perf_counter()
            yield watch
            watch.seconds += time.perf_counter() - began


@dataclass
class Stopwatch:
    """The time that a solver took, in s."""

    seconds: float = 0.0

    def omit(self, seconds: float) -> None:
        """Take some seconds off the count."""
        self.seconds -= seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the time in this block, such as that spent on writing, out of the count."""
        began = time.perf_counter()
        yield
        self.omit(time.perf_counter() - began)


@dataclass(frozen=True)
class Product:
    """The results to write. Layers are listed from the top of the map down."""

    vectors: list[VectorOutput]
    rasters: list[RasterOutput]
    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    period: tuple[float, float] | None = None  # the duration and the output step of mesh.nc
    story: Story = field(default_factory=Story)  # the kind's own part of report.html
    flat_mesh: bool = False  # mesh.nc covers an area, and so hides the rasters
    view: tuple[float, ...] | None = None  # the bounds that the maps open on; default: all
    # What many runs are compared by: rasters, and for each steady flow the values along the reaches.
    compared: Sequence[RasterOutput] = ()
    along: Mapping[str, np.ndarray] = field(default_factory=dict)

    def adding(
        self,
        vectors: Sequence[VectorOutput] = (),
        tables: Mapping[str, pd.DataFrame] | None = None,
        summary: Mapping[str, Any] | None = None,
        findings: Sequence[Finding] = (),
        sections: Sequence[Section] = (),
        under: str = "stations",
    ) -> Product:
        """Copy the results with more in them. The new vector layers go just under the layer `under`."""
        names, story = [layer.name for layer in self.vectors], self.story
        at = names.index(under) + 1 if under in names else 0
        return replace(
            self,
            vectors=[*self.vectors[:at], *vectors, *self.vectors[at:]],
            tables={**self.tables, **(tables or {})},
            summary={**self.summary, **(summary or {})},
            story=replace(
                story, findings=[*story.findings, *findings], sections=[*story.sections, *sections]
            ),
        )

    def with_columns(self, name: str, columns: Mapping[str, Any], styled: Sequence[str] = ()) -> Product:
        """Copy the results with more columns in the layer `name`, and styles for those in `styled`."""
        vectors = [
            replace(one, frame=one.frame.assign(**columns), alternatives=(*one.alternatives, *styled))
            if one.name == name
            else one
            for one in self.vectors
        ]
        return replace(self, vectors=vectors)
