"""The steps that every kind of model goes through: read, build, solve, write."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from gistools.problems import InputError, Problem, Problems, ThalwegError, grouped
from gistools.reading.inputs import Inputs, read_inputs
from gistools.reading.modelfile import parse_settings
from gistools.reading.validation import find_kind
from gistools.report.page import write_report
from gistools.run.case import Case, Progress, Ready
from gistools.run.job import Job, Product
from gistools.run.parameters import Change, check_parameters, given_values
from gistools.schema.kinds import Kind
from gistools.schema.roles import TERRAIN
from gistools.schema.settings import Settings
from gistools.version import FORMAT, __version__
from gistools.writing.check import problems_output, write_check
from gistools.writing.folder import replacing, require_space
from gistools.writing.geopackage import write_geopackage
from gistools.writing.outputs import InputLayer, MeshOutput
from gistools.writing.qgis.project import write_project
from gistools.writing.raster import write_raster
from gistools.writing.tables import write_csv, write_json

SEVERITIES = ("error", "warning", "note")


class Runner:
    """One check or run of a model. `check_file` is where its problems go as a layer, if anywhere."""

    def __init__(
        self,
        document: Mapping[str, Any],
        folder: Path,
        check_file: Path | None,
        progress: Progress,
        file: Path | None = None,
    ) -> None:
        self.file = file
        self.document, self.folder, self.check_file, self.progress = document, folder, check_file, progress
        self.problems = Problems()
        self.case: Case  # once it is built
        self._crs: Any = None
        self._mesh: MeshOutput | None = None

    def found(self) -> list[Problem]:
        """Give each problem once, the gravest first, and many of one kind as one."""
        crs = self._crs.to_string() if self._crs else ""
        single = (one for problem in self.problems for one in problem.members or (problem,))
        unique = {(str(one), one.geometry and one.geometry.bounds): replace(one, crs=crs) for one in single}
        return sorted(grouped(unique.values()), key=lambda problem: SEVERITIES.index(problem.severity))

    def check(self) -> list[Problem]:
        """Read and build the model without solving it, and return every problem."""
        with suppress(InputError), self.reporting():
            self.build()
        if not self.problems.errors:
            self._map_problems()
        return self.found()

    def run(self, out: Path) -> None:
        """Build and solve the model, and replace the results in `out`."""
        with self.staging(out) as (ready, staging):
            self.write(ready.job, ready.solve(staging), staging, out)

    @contextmanager
    def staging(self, out: Path, names: Sequence[str] = ()) -> Iterator[tuple[Ready, Path]]:
        """Build the model, and give a folder whose files will replace those in `out`: `names` among them."""
        with self.reporting():
            ready = self.build()
            require_space(out, ready.built.bytes_needed)
            inputs = [*filter(None, [self.file]), *ready.job.inputs.files, *ready.built.reads]
            with replacing(out, inputs, names) as staging:
                yield ready, staging
        if self.check_file and self.check_file.exists():  # it would show errors that are mended
            self._map_problems()

    def _keep_mesh(self, mesh: MeshOutput) -> None:
        self._mesh = mesh

    def _map_problems(self) -> None:
        try:
            if self.check_file:
                write_check(self.check_file, self.found(), self._crs, self._mesh)
        except ThalwegError as error:  # the problems themselves matter more than their map
            self.problems.extend(replace(problem, severity="warning") for problem in error.problems)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Give a failure all the problems found on the way to it, and map them."""
        try:
            yield
        except ThalwegError as error:
            self.problems.extend(error.problems)
            self._map_problems()
            error.problems = self.found()
            raise

    def _settings(self) -> tuple[Kind, Settings]:
        """Parse the settings. After a mistake in them, the sound ones still serve to check the layers."""
        try:
            return parse_settings(self.document)
        except InputError as error:
            self.problems.extend(error.problems)
        kind = find_kind(self.document, Problems())
        tables = kind.settings.model_fields if kind else {}
        # These say how the layers are read, or the kind cannot do without them.
        needed = {"format", "kind", "layers", "time", *(key for key in tables if tables[key].is_required())}
        sound = {key: value for key, value in self.document.items() if key in needed}
        for key, value in self.document.items():
            with suppress(InputError):
                parse_settings(sound | {key: value})
                sound[key] = value
        return parse_settings(sound)

    def read(self) -> list[Change]:
        """Read the settings and layers into `case`, and give the changes that the parameters ask for."""
        self.progress("Reading", None)
        kind, settings = self._settings()
        for table in ("time", "initial", "forces", "maps", "rivers", "flows", "prepare", "parameters"):
            if table in self.document and not hasattr(settings, table):
                self.problems.note(f"[{table}] is not used by a {kind.name} model.")
        inputs = read_inputs(kind, settings, self.folder, self.problems)
        self._crs = inputs.crs
        self.progress("Building", None)
        self.case = Case(settings, inputs, self.folder)
        check_parameters(settings, inputs, self.problems)
        sound = not any(problem.layer == "parameters" for problem in self.problems.errors)
        return given_values(settings) if sound else []

    def build(self) -> Ready:
        """Read the model and build it. Raises InputError if it has errors."""
        changes = self.read()
        return self.case.build(changes, self.problems, self.progress, self._keep_mesh)

    def write(self, job: Job[Any], product: Product, staging: Path, out: Path) -> None:
        """Write every result file into `staging`, with paths that will hold once they are moved to `out`."""
        self.progress("Writing", None)
        inputs, found, vectors = job.inputs, self.found(), product.vectors
        if any(problem.geometry is not None for problem in found):
            vectors = [replace(problems_output(found, inputs.crs), visible=False), *vectors]
        write_geopackage(staging / "results.gpkg", vectors)
        for raster in product.rasters:
            write_raster(staging, raster, inputs.crs)
        for name, table in product.tables.items():
            if len(table) or name == "stations":
                write_csv(staging / f"{name}.csv", table)
        title = job.settings.title or f"{job.settings.kind.capitalize()} model"
        period = product.period and (inputs.start, *product.period)
        write_project(
            staging,
            out,
            title=title,
            crs=inputs.crs,
            vectors=vectors,
            rasters=product.rasters,
            inputs=_input_layers(inputs),
            flat_mesh=product.flat_mesh,
            period=period,
            view=product.view,
        )
        summary = {
            "format": FORMAT,
            "kind": job.settings.kind,
            "version": __version__,
            "title": title,
            "crs": inputs.crs and inputs.crs.to_string(),
            "start": inputs.start and inputs.start.isoformat(),
            **product.summary,
            "findings": [
                {"topic": one.topic, "figure": one.figure, "text": one.text, "alarming": one.alarming}
                for one in product.story.findings
            ],
            "warnings": [str(problem) for problem in found],
            "problems": [problem.to_dict() for problem in found],
            "checksums": inputs.checksums,
        }
        write_json(staging / "summary.json", summary)
        write_report(
            staging / "report.html", product.story, summary, vectors, product.rasters, inputs, product.view
        )


def _input_layers(inputs: Inputs) -> list[InputLayer]:
    layers = [
        InputLayer(one.role, one.path, one.layer, one.where, one.z_factor)
        for one in inputs.layers.values()
        if one.path
    ]
    if inputs.terrain is not None:
        layers += [
            InputLayer(TERRAIN, path, None, None, inputs.terrain.z_factor) for path in inputs.terrain.paths
        ]
    return layers
