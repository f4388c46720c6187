"""A model that has been read, and can be built with any changes to it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.run.job import Detail, Job, Product
from gistools.run.parameters import Change, changed
from gistools.schema.settings import Settings
from gistools.writing.outputs import MeshOutput

Progress = Callable[[str, float | None], None]


def quiet(*_: Any) -> None:
    """Ignore a report of progress."""
    pass


@dataclass(frozen=True)
class Ready:
    """A model that is built and free of errors, with the module of its kind."""

    module: ModuleType
    job: Job[Any]
    built: Any

    def solve(self, folder: Path) -> Product:
        """Solve the model. Files that are streamed, such as mesh.nc, go to `folder`."""
        product: Product = self.module.solve(self.job, self.built, folder)
        return product


@dataclass(frozen=True)
class Case:
    """A model whose files have been read. A study builds it many times, with different changes."""

    settings: Settings
    inputs: Inputs
    folder: Path

    def build(
        self,
        changes: Iterable[Change],
        problems: Problems,
        progress: Progress = quiet,
        show: Callable[[MeshOutput], None] = quiet,
        detail: Detail = "all",
    ) -> Ready:
        """Make the changes, and have the model's kind build it. Raises InputError if it has errors."""
        settings, inputs = changed(self.settings, self.inputs, changes, problems)
        module = import_module(f"gistools.kinds.{settings.kind}")
        job = Job(settings, inputs, self.folder, problems, progress=progress, show=show, detail=detail)
        with job.solving():
            built = module.build(job)
        problems.raise_errors()
        return Ready(module, job, built)
