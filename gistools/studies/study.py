"""What calibration, sensitivity and batches share: the checked model, its parameters and the workers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gistools.problems import InputError, Problem
from gistools.report.blocks import Finding, Section
from gistools.report.wording import count
from gistools.run.case import Ready
from gistools.run.job import Detail, Product
from gistools.run.parameters import own_value
from gistools.run.runner import Runner
from gistools.schema.studies import Parameter, StudySettings
from gistools.studies.cluster_pool import ClusterPool
from gistools.studies.local_pool import LocalPool
from gistools.studies.members import Member, MemberRunner, member_of
from gistools.studies.run_result import PackedResult, RunResult


class Study:
    """A checked model with its parameters and its workers. Files go to `staging`, and end in `out`."""

    def __init__(
        self,
        runner: Runner,
        ready: Ready,
        staging: Path,
        out: Path,
        workers: int | None,
        scheduler: str | None,
    ) -> None:
        if not isinstance(settings := runner.case.settings, StudySettings):
            raise InputError(f"A {settings.kind} model fits itself, and has no parameters. Use thalweg run.")
        self.runner, self.ready, self.staging, self.out = runner, ready, staging, out
        self.settings, self.parameters, self.problems = settings, settings.parameters, runner.problems
        self.member_runner = MemberRunner(runner.document, runner.folder, runner.case)
        self.names, self.runs, self._seconds = [one.label for one in self.parameters], 0, 0.0
        self._workers = workers
        self._pool: LocalPool | ClusterPool | None = (
            ClusterPool(self.member_runner, scheduler) if scheduler else None
        )

    def close(self) -> None:
        """Stop the workers, or leave the cluster."""
        if self._pool:
            self._pool.close()

    def require_parameters(self) -> None:
        """Raise InputError if the model has no parameters."""
        if not self.parameters:
            cure = (
                'Add [[parameters]] with target = "reaches.manning", min = 0.01 and max = 0.1, or the like.'
            )
            raise InputError([Problem("error", "The model has no parameters to vary.", cure)])

    @cached_property
    def base_values(self) -> np.ndarray:
        """The model's own value of each parameter. It is NaN where the model has none."""
        case = self.runner.case
        return np.array([own_value(one, case.settings, case.inputs) for one in self.parameters])

    @cached_property
    def start(self) -> np.ndarray:
        """The values that a search starts from: the model's own, or else the middle of the range."""
        middles = [
            np.sqrt(one.min * one.max) if one.min > 0 else (one.min + one.max) / 2 for one in self.parameters
        ]
        return np.where(np.isnan(self.base_values), middles, self.base_values)

    def sampled(self, shares: np.ndarray) -> list[dict[str, float]]:
        """Turn rows of quantiles into the parameters' values, each by its distribution."""
        columns = [_quantile(*own) for own in zip(self.parameters, shares.T, self.start, strict=True)]
        return [dict(zip(self.names, row, strict=True)) for row in np.transpose(columns).tolist()]

    def variants(self, key: str) -> list[Member]:
        """Make a member of each entry of the list `key`, which is "scenarios" or "events"."""
        listed = getattr(self.settings, key)
        return [member_of(one, (key, index), self.settings) for index, one in enumerate(listed)]

    def check_names(self, members: Sequence[Member], role: str) -> None:
        """Report each member whose name is taken, whatever its case."""
        taken = {"base"}
        for member in members:
            if member.name.casefold() in taken:
                self.problems.error("Its name is taken.", "Give it another.", layer=role, feature=member.name)
            taken.add(member.name.casefold())

    def base(self, mapped: bool) -> tuple[Product, RunResult]:
        """Solve the model as it stands, with all its results."""
        product = self.ready.solve(self.staging)
        self._seconds = product.summary["solve_seconds"]
        return product, RunResult.of(product, self.problems, self.ready.job.inputs.start, mapped)

    def stream(self, members: Sequence[Member], detail: Detail) -> Iterator[tuple[int, PackedResult]]:
        """Run members, and yield each one's index and packed result as it finishes."""
        self._pool = self._pool or LocalPool(self.member_runner, self._workers, self._seconds)
        for found in self._pool.run(members, detail):
            self.runs += 1
            yield found

    def results(self, members: Sequence[Member], stage: str, counted: bool = True) -> list[RunResult]:
        """Run members for their figures alone, and give their results in order."""
        found = {}
        for index, packed in self.stream(members, "figures"):
            found[index] = RunResult.from_bytes(packed.data)
            self.runner.progress(stage, len(found) / len(members) if counted else None)
        return [found[index] for index in range(len(members))]

    def warn_of_members(
        self, members: Sequence[Member], results: Sequence[RunResult], base: RunResult, cure: str
    ) -> None:
        """Warn of the members that failed, and of those with warnings that the base case lacks."""
        pairs = list(zip(members, results, strict=True))
        if failed := [(member.name, one.failure) for member, one in pairs if one.failure]:
            message = f"{len(failed):,} of {count(len(pairs), 'run')} failed. The first is '{failed[0][0]}':"
            self.problems.warning(f"{message} {failed[0][1].splitlines()[0]}", cure)
        usual = set(base.warnings)
        if warned := [
            (member.name, new[0])
            for member, one in pairs
            if (new := [w for w in one.warnings if w not in usual])
        ]:
            self.problems.warning(
                f"{count(len(warned), 'run')} gave warnings. The first is '{warned[0][0]}': {warned[0][1]}"
            )


def with_study_report(
    product: Product, lead: str, findings: Sequence[Finding], sections: Sequence[Section], **more: Any
) -> Product:
    """Put a study's part of the report before the model's own. `more` is for Product.adding."""
    story = product.story
    kept = [*findings, *(one for one in story.findings if one.alarming)]
    told = replace(story, lead=f"{lead} {story.lead}", findings=kept, sections=[*sections, *story.sections])
    return replace(product.adding(**more), story=told)


def _quantile(parameter: Parameter, shares: np.ndarray, peak: float) -> np.ndarray:
    low, high = parameter.min, parameter.max
    if parameter.distribution == "log_uniform":
        return np.asarray(low * (high / low) ** shares)
    if parameter.distribution == "triangular":
        top = np.clip((peak - low) / (high - low), 0, 1)
        shares = np.where(shares < top, np.sqrt(shares * top), 1 - np.sqrt((1 - shares) * (1 - top)))
    return low + (high - low) * shares
