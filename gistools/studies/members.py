"""The members of a study, each of which is one run of the model with some changes, and what runs them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gistools.problems import Problems, ThalwegError
from gistools.reading.inputs import read_inputs
from gistools.reading.modelfile import parse_settings
from gistools.run.case import Case, Ready
from gistools.run.job import Detail
from gistools.run.parameters import Change, given_values, needs_reading, parameters_of
from gistools.schema.settings import Settings
from gistools.schema.studies import Variant
from gistools.studies.run_result import RunResult

MOST_OPEN = 8  # variants whose layers stay in memory


@dataclass(frozen=True)
class Member:
    """One run of a study. `values` are those of parameters.

    `variant` is a list of the model file, such as "scenarios", and an index in it.
    """

    name: str = ""
    values: Mapping[str, float] = field(default_factory=dict)
    changes: tuple[Change, ...] = ()
    variant: tuple[str, int] | None = None  # only where it needs the layers read again


def member_of(variant: Variant, place: tuple[str, int], settings: Settings) -> Member:
    """Make a member from the scenario or event at `place` in the model file."""
    named = {one.label: one for one in parameters_of(settings)}
    values = {name: value for name, value in variant.set.items() if name in named}
    changes = [
        Change(name, value)
        for name, value in variant.set.items()
        if name not in named and not needs_reading(name)
    ]
    changes += [
        Change.of(named[name], factor, "scale") if name in named else Change(name, factor, "scale")
        for name, factor in variant.scale.items()
    ]
    apart = variant.layers or any(map(needs_reading, variant.set))
    return Member(variant.name, values, tuple(changes), place if apart else None)


class MemberRunner:
    """Runs any member of one model, and keeps the layers that it has read for the next."""

    def __init__(self, document: Mapping[str, Any], folder: Path, case: Case | None = None) -> None:
        self.document, self.folder = document, folder
        self._cases: dict[tuple[str, int] | None, Case] = {None: case} if case else {}
        self._read_problems: dict[tuple[str, int] | None, Problems] = {}  # on reading each

    def case(self, place: tuple[str, int] | None, problems: Problems) -> Case:
        """Give the model as read with the variant at `place`, or with none. It is read only once."""
        if place not in self._cases:
            (kind, settings), self._read_problems[place] = (
                parse_settings(self._document_of(place)),
                Problems(),
            )
            case = Case(
                settings, read_inputs(kind, settings, self.folder, self._read_problems[place]), self.folder
            )
            # Built once as it stands, as the mesh or network that it keeps must not depend on a member.
            case.build(given_values(settings), self._read_problems[place])
            if len(self._cases) > MOST_OPEN:
                del self._cases[next(key for key in self._cases if key)]
            self._cases[place] = case
        problems.extend(self._read_problems[place] if place else ())
        return self._cases[place]

    def _document_of(self, place: tuple[str, int] | None) -> Mapping[str, Any]:
        if place is None:
            return self.document
        variant, document = Variant.model_validate(self.document[place[0]][place[1]]), dict(self.document)
        document["layers"] = {**document.get("layers", {}), **variant.layers}
        for target in filter(needs_reading, variant.set):
            table, name = target.split(".")
            document[table] = {**document.get(table, {}), name: variant.set[target]}
        return document

    def build(self, member: Member, problems: Problems, detail: Detail) -> Ready:
        """Build the model with a member's values and changes. Raises InputError if they are faulty."""
        case = self.case(member.variant, problems)
        return case.build(
            [*given_values(case.settings, member.values), *member.changes], problems, detail=detail
        )

    def run(self, member: Member, detail: Detail) -> RunResult:
        """Build and solve one member. A failure comes back as a result, and raises nothing."""
        problems = Problems()
        try:
            ready = self.build(member, problems, detail)
            product = ready.solve(self.folder)  # it writes nothing at this detail
            return RunResult.of(product, problems, ready.job.inputs.start, detail == "maps")
        except ThalwegError as error:
            return RunResult(str(error))
        except Exception as error:  # one member must not lose the rest, whatever is wrong with it
            return RunResult(f"{type(error).__name__}: {error}")
