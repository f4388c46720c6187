"""The files of one plan of a project, with its units and its CRS."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from pyproj import CRS
from pyproj.exceptions import CRSError

from gistools.problems import InputError, Problems, listing
from gistools.ras.records import Group, Record, read_file

FOOT = 0.3048


@dataclass(frozen=True, eq=False)
class Project:
    """The plan, geometry and flow files of one plan, as records."""

    title: str
    plan: Group
    geometry: Group
    flow: Group
    unsteady: bool
    metre: float  # in one of its units of length
    crs: CRS | None


def _beside(path: Path, suffix: str) -> Path | None:
    """Windows does not mind the case of a name."""
    wanted = f"{path.stem}.{suffix}".casefold()
    return next((one for one in sorted(path.parent.iterdir()) if one.name.casefold() == wanted), None)


def _named(path: Path, record: Record) -> Path:
    if (found := _beside(path, record.word())) is None:
        raise record.refusal(f"{path.stem}.{record.word()[:20]} is missing.", "Copy it beside the project.")
    return found


def _plan(path: Path, project: Group, wanted: str | None, problems: Problems) -> Path:
    listed = [one.word() for one in project.all("Plan File")]
    present = [name for name in listed if _beside(path, name)]
    if wanted:
        if found := _beside(path, wanted.rpartition(".")[2]):
            return found
        raise InputError(f"There is no plan '{wanted}'. The project has {listing(present, 20) or 'none'}.")
    current = project.get("Current Plan") or project.head
    if found := _beside(path, current.word()):
        if others := [name for name in present if name.casefold() != current.word().casefold()]:
            problems.note(
                f"This is the current plan, {current.word()}.", f"For {listing(others)}, give --plan."
            )
        return found
    if not present:
        raise current.refusal(
            "The project has no plan file beside it.", "Copy its plan, geometry and flow files too."
        )
    problems.warning(
        f"The current plan '{current.word()}' is missing, so {present[0]} is imported.",
        "Choose another with --plan.",
        **current.place,
    )
    return _beside(path, present[0]) or path


def _crs(path: Path, given: str | None, problems: Problems) -> CRS | None:
    """The one given; else that of RAS Mapper; else that of the only projection file in the folder."""
    if given:
        try:
            is_file = len(given) < 260 and Path(given).is_file()
            return CRS.from_user_input(Path(given).read_text("latin-1") if is_file else given)
        except CRSError:
            raise InputError(
                f"'{given}' is not a CRS. Give a code such as EPSG:2227, or a projection file."
            ) from None
    files = [
        one
        for one in sorted(path.parent.iterdir())
        if one.suffix.casefold() == ".prj" and one.is_file() and one != path
    ]
    mapper = _beside(path, "rasmap")
    if mapper and (
        named := re.search(r'RASProjectionFilename Filename="([^"]+)"', mapper.read_text("latin-1"))
    ):
        file = path.parent / named[1].replace("\\", "/")
        files = [file] if file.is_file() else files
    found: dict[CRS, Path] = {}
    for file in files:
        try:
            found.setdefault(CRS.from_wkt(file.read_text("latin-1")[:20_000]), file)
        except CRSError:
            continue
    if len(found) != 1:
        return None
    crs, file = found.popitem()
    problems.note(f"The CRS is taken from {file.name}.", "If that is wrong, give --crs.")
    return crs


def read_project(path: Path, plan: str | None, crs: str | None, problems: Problems) -> Project:
    """Read a project's current plan, or the one named, with its geometry, flows, units and CRS."""
    project = read_file(path, "Proj Title", "project")
    chosen = read_file(_plan(path, project, plan, problems), "Plan Title", "plan")
    flow = chosen.need("Flow File")
    if flow.word()[:1].casefold() not in ("f", "u"):
        raise flow.refusal("The plan has neither steady nor unsteady flow.", "Choose another with --plan.")
    if not project.get("SI Units", "English Units"):
        problems.note("The project names no units, so they are feet, as in HEC-RAS.", file=path.name)
    names = dict.fromkeys(filter(None, (project.text("Proj Title"), chosen.text("Plan Title"))))
    return Project(
        title=": ".join(names),
        plan=chosen,
        geometry=read_file(_named(path, chosen.need("Geom File")), "Geom Title", "geometry"),
        flow=read_file(_named(path, flow), "Flow Title", "flow"),
        unsteady=flow.word()[0].casefold() == "u",
        metre=1.0 if project.get("SI Units") else FOOT,
        crs=_crs(path, crs, problems),
    )
