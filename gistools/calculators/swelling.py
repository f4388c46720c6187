"""The swelling calculator on files: a laboratory's table, and a layer of sites to classify."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gistools.calculators.options import parse_option
from gistools.problems import InputError, Problems
from gistools.reading.files import resolve
from gistools.reading.layer import RawLayer
from gistools.reading.report import Report, Unreadable
from gistools.reading.sources import load
from gistools.reading.tables.dates import Clock
from gistools.reading.tables.headers import key
from gistools.reading.vectors.features import read_table
from gistools.schema.calculators import CALCULATORS
from gistools.schema.fields import Field, Role
from gistools.schema.settings import LayerSource
from gistools.writing.geopackage import replacing_geopackage, write_geopackage
from gistools.writing.outputs import VectorOutput
from solvers.calculators.clays import ONE_SOIL, swelling

CLASSES = {"holds": "#009e73", "needs more ash": "#e69f00", "heaves": "#d55e00", "not tested": "#bdbdbd"}
_MIX = tuple(replace(one, minimum=0) for one in CALCULATORS["swelling"].inputs if one.type == "number")
_TESTS = Role(
    "table",
    "",
    fields=(
        *(replace(one, default=0.0) for one in _MIX[:3]),
        replace(_MIX[3], default=None, required=True),
        Field("pressure", "number", "", "kPa", minimum=0),
    ),
)
_SITES = Role("sites", "", ("point", "line", "polygon"), _MIX)
_ADDITIVES = {"lime": "L|lime", "gypsum": "G|gypsum", "ash": "RHA|ash|rice"}
_HEADERS = _ADDITIVES | {"curing": "curing|days?|age"}
_DAYS = re.compile(r"(?i)([\d.]+)[ -]?d|days? ?([\d.]+)|^(\d+)$|uncured")
_FOREIGN = re.compile(r"(?i)\b(M?Pa|bar|psi|psf|[kt]sf|kgf? ?/ ?cm.|t/m.|weeks?|months?|hours?|h)\b")


def calculate(given: dict[str, str], problems: Problems) -> dict[str, Any]:
    """Work out one mix from a laboratory's `table`, or classify a layer of `sites` and write it to `out`."""
    table, sites, out = (given.pop(name, None) for name in ("table", "sites", "out"))
    tests = read_tests(table, problems) if table else None
    if (sites is None) != (out is None):
        raise InputError("Give both --sites and --out, or neither.")
    values: dict[str, Any] = {
        name: text
        if sites and not re.fullmatch(r"[-+.\d]+", text)
        else parse_option(Field(name, "number", ""), text)
        for name, text in given.items()
    }
    source: dict[str, Any] = {"source": table} if table else {}
    if sites and out:
        return source | {
            "classes": classify_sites(sites, Path(out), values, tests, problems),
            "file": Path(out).absolute(),
        }
    return source | swelling(**values, table=tests)


def _load(file: str, role: Role, problems: Problems) -> tuple[RawLayer, Report]:
    path, _, layer = file.partition("|layername=")
    report = Report(problems, path, role.name)
    try:
        return load(
            LayerSource(source=path, layer=layer or None), resolve(Path.cwd(), path), role, report
        ), report
    except Unreadable as error:
        report.refuse(error)
        raise InputError(problems) from None


def _read(raw: RawLayer, role: Role, report: Report, **options: Any) -> pd.DataFrame:
    layer = read_table(
        raw, replace(role, geometry=()), LayerSource(source="", **options), Clock(None, False), report
    )
    report.problems.raise_errors()
    assert layer is not None
    return layer.frame


def read_tests(file: str, problems: Problems) -> Any:
    """Read a laboratory's tests as rows of lime, gypsum and ash in %, curing in days and pressure in kPa.

    The file has a row for each test, or a column for each time of curing.
    """
    headers = (*_TESTS.fields, *(Field(name, "text", "") for name in ("sample", "samples", "uncured")))
    raw, report = _load(file, replace(_TESTS, fields=headers), problems)
    _check_units(raw, report)
    times = {at: _DAYS.search(header) for at, header in enumerate(raw.headers)}
    if days := {at: float(next(filter(None, found.groups()), 0)) for at, found in times.items() if found}:
        raw = _stacked(raw, days, report)
    if not any("pressure" in key(header) for header in raw.headers):
        raise InputError(f"{file} needs the columns lime, gypsum, ash, curing and pressure.")
    named = next(header for header in raw.headers if "pressure" in key(header))
    fields = {
        name: header
        for name, words in _HEADERS.items()
        for header in raw.headers
        if re.match(rf"(?i)({words})(?![a-z])", header)
    }
    for name in (name for name in _HEADERS if name not in fields):
        report.warning(f"There is no column {name}, so it is taken as 0.")
    for header in (header for header in raw.headers if header and header not in (*fields.values(), named)):
        report.warning(f"The column '{header}' is not used. Tests that differ only in it are averaged.")
    frame = _read(
        raw,
        _TESTS,
        report,
        fields=fields | {"pressure": named},
        defaults={} if "curing" in fields else {"curing": 0},
    )
    if not len(tests := frame[[field.name for field in _TESTS.fields]].dropna().to_numpy()):
        raise InputError(f"{file} holds no tests.")
    return tests


def _check_units(raw: RawLayer, report: Report) -> None:
    for header, below in zip(raw.headers, raw.units or [""] * len(raw.headers), strict=True):
        if found := _FOREIGN.search(f"{header} {below}"):
            report.error(
                f"The column '{header}' is in {found[0]}.",
                "Give pressures in kPa, shares in per cent and curing in days.",
            )
    report.problems.raise_errors()


def _stacked(raw: RawLayer, days: Mapping[int, float], report: Report) -> RawLayer:
    kept = {
        header: cells
        for at, (header, cells) in enumerate(zip(raw.headers, raw.columns, strict=True))
        if at not in days
    }
    if len(kept) == 1 and any("%" in str(cell) for cell in raw.columns[0]):  # such as "B + 3% L + 5% RHA"
        mixes = pd.Series(raw.columns[0]).astype(str).str.replace(",", ".")
        left = mixes.str.replace(rf"(?i)[\d.]+ ?% ?(?:{'|'.join(_ADDITIVES.values())})\b", "", regex=True)
        for mix in mixes[left.str.contains("%")]:
            report.error(
                f"The mix '{mix}' cannot be read.",
                "Write it as B + 3% L + 5% G + 10% RHA, with no other additive.",
            )
        kept = {
            name: mixes.str.extract(rf"(?i)([\d.]+) ?% ?(?:{words})\b")[0].astype(float).to_numpy()
            for name, words in _ADDITIVES.items()
        }
    columns = [np.tile(cells, len(days)) for cells in kept.values()]
    columns += [
        np.repeat(list(days.values()), len(raw.rows)),
        np.concatenate([raw.columns[at] for at in days]),
    ]
    return RawLayer(
        [*kept, "curing", "pressure"], columns, np.tile(raw.rows, len(days)), separator=raw.separator
    )


def classify_sites(
    file: str, out: Path, options: Mapping[str, float | str], tests: Any, problems: Problems
) -> dict[str, int]:
    """Class each site by whether its overburden holds the clay down, and write the layer to `out`.

    An option is a field's name, or a number in place of a field. Returns the count of each class.
    """
    raw, report = _load(file, _SITES, problems)
    fields = {name: value for name, value in options.items() if isinstance(value, str)}
    mixes = _read(
        raw, replace(_SITES, fields=tuple(replace(one, default=None) for one in _MIX)), report, fields=fields
    )
    if not len(mixes):
        raise InputError(f"{file} has no features.")
    # One empty cell is no reason to assume a treatment, so only a whole field is filled in.
    usual = (
        {one.name: one.default for one in _MIX}
        | {"ash": 0.0}
        | {name: options[name] for name in options.keys() - fields.keys()}
    )
    mixes = mixes.assign(**{name: value for name, value in usual.items() if mixes[name].isna().all()})
    if mixes["overburden"].isna().all():
        raise InputError("Give the overburden, as a number or as the name of a field.")
    found = pd.DataFrame(_classified(mix, tests) for mix in mixes.to_dict("records"))
    # A GeoPackage takes no two fields that differ only in case, and numbers its own rows.
    own = {
        header: cells
        for header, cells in zip(raw.headers, raw.columns, strict=True)
        if header.casefold() not in (*found, "fid")
    }
    frame = gpd.GeoDataFrame(own | dict(found.items()), geometry=raw.geometry, crs=raw.crs)
    layer = VectorOutput(
        "swelling", "Swelling clay", frame, "keyed", "swelling_class", colours=CLASSES, width=1.2
    )
    with replacing_geopackage(out, [resolve(Path.cwd(), report.file)]) as staged:
        write_geopackage(staged, [layer])
    if tests is None:
        problems.warning(ONE_SOIL)
    return dict(Counter(found["swelling_class"]))


def _classified(mix: dict[str, float], tests: Any) -> dict[str, Any]:
    try:
        if empty := [name for name, value in mix.items() if np.isnan(value)]:
            raise ValueError(f"{empty[0]} is empty.")
        answer, remark = swelling(**mix, table=tests), ""
        verdict = (
            "holds"
            if answer["margin"] >= 0
            else "needs more ash"
            if answer.get("least_ash", 0) > mix["ash"]
            else "heaves"
        )
    except ValueError as error:
        answer, verdict, remark = {}, "not tested", str(error)
    numbers = {"swelling_pressure": "pressure", "margin": "margin", "least_ash": "least_ash"}
    return {name: answer.get(own, np.nan) for name, own in numbers.items()} | {
        "swelling_class": verdict,
        "swelling_remark": remark,
    }
