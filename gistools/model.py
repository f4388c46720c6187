"""A model, from a file or from layers in memory."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Callable, Mapping
from contextlib import closing
from importlib import import_module
from pathlib import Path
from typing import Any

from gistools.problems import InputError, Problem
from gistools.reading.modelfile import parse_settings, read_model_file
from gistools.results import Results
from gistools.run.case import Progress, quiet
from gistools.run.parameters import changed
from gistools.run.runner import Runner

Folder = str | os.PathLike[str] | None


class Model:
    """A kind of model, its layers, and a keyword for each setting or table of the model file.

    A layer is a path, a GeoDataFrame, a DataFrame, or a dict of options with one of these as `source`.
    Nothing is read or checked until `check` or `run`.
    """

    def __init__(self, kind: str, layers: Mapping[str, Any] | None = None, **settings: Any) -> None:
        self._document = {"kind": kind, "layers": dict(layers or {}), **settings}
        self._folder = Path.cwd()
        self._file: Path | None = None

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Model:
        """Read a model file, or the `model.toml` in a folder."""
        file = Path(path).absolute()
        file = file / "model.toml" if file.is_dir() else file
        model = cls("")
        model._document, model._folder, model._file = read_model_file(file), file.parent, file
        return model

    def __repr__(self) -> str:
        return f"<Model {self._document.get('kind')}: {self._file or ', '.join(self._document['layers'])}>"

    def _runner(self, out: Folder, progress: Progress | None, **tables: Any) -> Runner:
        folder = Path(out).absolute() if out is not None else self._file and self._file.parent
        document = self._document | tables
        return Runner(document, self._folder, folder and folder / "check.gpkg", progress or quiet, self._file)

    def check(self, out: Folder = None, *, progress: Progress | None = None) -> list[Problem]:
        """Return every problem of the model, the gravest first, without solving it.

        They also go to `check.gpkg` in `out`, or beside the model file if there is one.
        """
        return self._runner(out, progress).check()

    def prepare(self, out: str | os.PathLike[str], *, progress: Progress | None = None) -> list[Problem]:
        """Write the prepared network to the GeoPackage `out`, and return what was done to make it.

        It gets the layers `reaches`, `boundaries` and `sources`, which a model can use as they are or once
        edited, and `conditioning` and `problems` to look at. Raises InputError, after writing the file if
        the lines could be prepared.
        """
        from gistools.network.prepare.export import write_prepared

        if str(self._document.get("kind")).strip().casefold() not in ("steady", "unsteady"):
            raise InputError("Only a model of the kind steady or unsteady has a network to prepare.")
        given = self._document.get("prepare", {})
        table = {**given, "enabled": True} if isinstance(given, Mapping) else given
        runner = Runner(
            self._document | {"prepare": table}, self._folder, None, progress or quiet, self._file
        )
        with runner.reporting():
            parse_settings(runner.document)  # or a table with a mistake would be left out of what is written
            changes = runner.read()
            settings, inputs = changed(runner.case.settings, runner.case.inputs, changes, runner.problems)
            write_prepared(Path(out).absolute(), settings, inputs, runner.problems)
        return runner.found()

    def run(self, out: Folder = None, *, progress: Progress | None = None) -> Results:
        """Check, solve and write the results to the folder `out`.

        That defaults to `results` beside the model file; with no file, to a temporary folder that lasts as
        long as the Results. `progress` gets a stage and the share of it done, or None; to cancel, raise
        from it. Raises InputError or RunError.
        """
        return self._results(out, "results", self._runner(out, progress).run)

    def calibrate(
        self,
        out: Folder = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Results:
        """Fit the parameters to the observations, and write the calibrated `model.toml` with its results.

        `options` override the table [calibration], which `out` is named after by default. The runs use
        `workers` processes, by default one for each core, or the Dask cluster at the address `scheduler`.
        """
        return self._study("calibration", out, workers, scheduler, progress, options)

    def sensitivity(
        self,
        out: Folder = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Results:
        """Vary each parameter: see `table("sensitivity")` and `plot_tornado`. Arguments as in `calibrate`."""
        return self._study("sensitivity", out, workers, scheduler, progress, options)

    def batch(
        self,
        out: Folder = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Results:
        """Run the scenarios or Monte Carlo samples, and map their effect. Arguments as in `calibrate`."""
        return self._study("batch", out, workers, scheduler, progress, options)

    def _study(
        self,
        name: str,
        out: Folder,
        workers: int | None,
        scheduler: str | None,
        progress: Progress | None,
        options: dict[str, Any],
    ) -> Results:
        from gistools.studies.study import Study

        if workers is not None and workers < 1:
            raise InputError("There must be at least one worker.")
        given = self._document.get(name, {})
        runner = self._runner(
            out, progress, **{name: {**given, **options} if isinstance(given, Mapping) else given}
        )

        def conduct(folder: Path) -> None:
            with (
                runner.staging(folder, ["model.toml"] * (name == "calibration")) as (ready, staging),
                closing(Study(runner, ready, staging, folder, workers, scheduler)) as study,
            ):
                import_module(f"gistools.studies.{name}").run_study(study)

        return self._results(out, name, conduct)

    def _results(self, out: Folder, name: str, make: Callable[[Path], None]) -> Results:
        scratch = None
        if out is not None:
            folder = Path(out).absolute()
        elif self._file:
            folder = self._file.parent / name
        else:
            scratch = tempfile.TemporaryDirectory(prefix="thalweg-", ignore_cleanup_errors=True)
            folder = Path(scratch.name) / name
        make(folder)
        results = Results(folder)
        if scratch:
            weakref.finalize(results, scratch.cleanup)
        return results
