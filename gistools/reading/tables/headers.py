"""The user's column headers, matched to the fields of a role."""

from __future__ import annotations

import difflib
import re
import unicodedata
from dataclasses import dataclass

from gistools.problems import listing, suggest
from gistools.reading.layer import RawLayer
from gistools.reading.report import Report
from gistools.reading.tables.cells import is_empty
from gistools.schema.fields import Field, Role
from gistools.schema.settings import METRES_PER, LayerSource

SHAPEFILE_NAME = 10  # characters of a field name that a shapefile keeps
DATE_HEADERS = ("date", "datetime", "timestamp")
WKT_HEADERS = ("wkt", "geometry", "geom", "thegeom", "wktgeom")
XY_HEADERS = (
    ("x", "y"),
    ("easting", "northing"),
    ("east", "north"),
    ("xcoord", "ycoord"),
    ("pointx", "pointy"),
)
DEGREE_HEADERS = (("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("longitude", "latitude"))

_SUFFIX = re.compile(r"(.+?)\s*[(\[]\s*([^\[\]]*?)\s*[)\]]")
_SPELLINGS = {
    "m": r"m|met(re|er)s?|m(aod|od|asl|amsl|msl|ahd|nap|nn|nhn|npm|ü\w+)",
    "m3/s": r"m3/s(ec)?|m3s-1|cms|cumecs?",
    "m/s": r"m/s(ec)?|ms-1",
    "s": r"s|secs?|seconds?",
    "°": r"°|deg(rees?)?",
    "ft": r"ft|feet|foot|usft|us-ft|ftus",
    "": r"-?",
}
_FOREIGN = re.compile(r"ft|cm|mm|km|in|cfs|ft3/s|ft/s|cm/s|l/s|ml/d|m3/[hd]|min(ute)?s?|h(ou)?rs?|h|d|days?")


def key(name: str) -> str:
    """What is left of a name when case, padding and separators do not count."""
    return re.sub(r"[\s_-]+", "", name.casefold())


def split_unit(header: str) -> tuple[str, str]:
    """Split a header such as "level (m)" into its name and unit. The unit may be empty."""
    match = _SUFFIX.fullmatch(header)
    return (match[1], match[2]) if match else (header, "")


def plain_unit(unit: str) -> str:
    """Bring a unit to one spelling, so that "cumecs" and "m³/s" both give "m3/s"."""
    text = re.sub(r"[\s^.()\[\]]", "", unicodedata.normalize("NFKC", unit).casefold())
    return next((name for name, spelling in _SPELLINGS.items() if re.fullmatch(spelling, text)), text)


def is_unit(text: str) -> bool:
    """Whether a cell could belong to a row of units under the header. An empty one could."""
    unit = plain_unit(text)
    bracketed = text.startswith(("(", "[")) and text.endswith((")", "]"))
    other = re.fullmatch(r"utc|gmt|s/m1/3|m1/[23]/s|(yy|dd|mm|hh)[-/:ymdhst]+", unit)
    return bool(bracketed or unit in _SPELLINGS or _FOREIGN.fullmatch(unit) or other)


def known_headers(role: Role, source: LayerSource) -> set[str]:
    """The keys by which the header row of a table is recognised."""
    names = [field.name for field in role.fields] + [split_unit(name)[0] for name in source.fields.values()]
    names += [name[:SHAPEFILE_NAME] for name in names]
    if any(field.type == "time" for field in role.fields):
        names += DATE_HEADERS
    if role.geometry:
        names += [*WKT_HEADERS, *(name for pair in XY_HEADERS + DEGREE_HEADERS for name in pair)]
    return {key(name) for name in names}


def find(headers: list[str], name: str) -> list[int]:
    """The columns that best answer to a name."""
    short = key(name[:SHAPEFILE_NAME])
    tests = (
        lambda header: key(header) == key(name),
        lambda header: key(split_unit(header)[0]) == key(name),
        lambda header: key(header) == short,
    )
    matches = ([column for column, header in enumerate(headers) if test(header)] for test in tests)
    return next((columns for columns in matches if columns), [])


@dataclass
class Match:
    """Which column of a layer holds each field. A field in `failed` has had its error."""

    fields: dict[str, int]
    further: dict[str, int]  # the open columns, where the role has them
    failed: set[str]
    date: int | None = None  # holds the days, where the time field holds only the time of day


def match_columns(raw: RawLayer, role: Role, source: LayerSource, z_unit: str, report: Report) -> Match:
    """Find each field's column, by the option `fields` or else by name, and check the units in its header."""
    match, names = Match({}, {}, set()), {key(field.name): field.name for field in role.fields}
    for wanted, header in source.fields.items():
        name = names.get(key(wanted))
        exact = [column for column, other in enumerate(raw.headers) if other == header]
        if name is None and not role.open_columns:
            message = f"The option fields names '{wanted}', which is no field of {role.name}."
            swapped = f'Write it the other way round: {header} = "{wanted}".' if key(header) in names else ""
            report.error(message, swapped or suggest(wanted, names.values()))
        elif not (columns := exact or find(raw.headers, header)):
            report.error(f"The layer has no column '{header}'.", suggest(header, raw.headers), field=wanted)
            match.failed.add(name or wanted)
        elif name is None:
            match.further[wanted] = columns[0]
        else:
            _take(match, name, columns, raw, report)

    # A column mapped to one field no longer answers to its own name.
    mapped = {*match.fields.values(), *match.further.values()}
    free = ["" if column in mapped else header for column, header in enumerate(raw.headers)]
    for field in role.fields:
        if field.name in match.fields or field.name in match.failed:
            continue
        columns = find(free, field.name)
        if field.rare:
            columns = [at for at in columns if key(split_unit(free[at])[0]) == key(field.name)]
        if field.type == "time":
            dates = [column for name in DATE_HEADERS for column in find(free, name)][:1]
            match.date = dates[0] if columns and dates else None
            columns = columns or dates
        _take(match, field.name, columns, raw, report)

    renamed = [
        f"'{raw.headers[at]}' as {name}"
        for name, at in match.fields.items()
        if at not in mapped and raw.headers[at] != name
    ]
    if renamed:
        report.note(f"Columns were matched by name: {', '.join(renamed)}.")
    _check_units(match, raw, role, z_unit, mapped, report)
    spare = [at for at in range(len(free)) if at not in (*mapped, *match.fields.values(), match.date)]
    if role.open_columns:
        _take_further(match, spare, raw, z_unit, report)
    filled = [raw.headers[at] for at in spare if not is_empty(raw.columns[at]).all()]
    _check_absent(match, filled, role, source, report)
    return match


def _take(match: Match, name: str, columns: list[int], raw: RawLayer, report: Report) -> None:
    if len(columns) > 1:
        message = f"The columns {listing(raw.headers[at] for at in columns)} all answer to this field."
        report.error(message, "Rename or delete all but one.", field=name)
        match.failed.add(name)
    elif columns:
        match.fields[name] = columns[0]


def _unit(raw: RawLayer, column: int) -> str:
    return split_unit(raw.headers[column])[1] or (raw.units[column].strip("()[] ") if raw.units else "")


def _unit_fits(unit: str, field: Field, z_unit: str) -> bool:
    given = plain_unit(unit)
    if not given or field.type in ("text", "choice"):
        return True
    if field.vertical:
        return given == plain_unit(z_unit)
    if field.type == "time" or not field.unit:  # "time (UTC)", or a value whose unit depends on the row
        return not _FOREIGN.fullmatch(given) or (field.type == "varying" and given == plain_unit(z_unit))
    return given == plain_unit(field.unit) or key(unit) == key(field.name[0]) != "s"  # "manning (n)"


def _check_units(
    match: Match, raw: RawLayer, role: Role, z_unit: str, mapped: set[int], report: Report
) -> None:
    for name, column in list(match.fields.items()):
        field, unit = role.field(name), _unit(raw, column)
        if _unit_fits(unit, field, z_unit):
            continue
        header, wanted = raw.headers[column], z_unit if field.vertical else field.unit or "SI units"
        message = f"The column '{header}' is in {unit}, but the field is read in {wanted}."
        if field.vertical and plain_unit(unit) in METRES_PER:
            cure = f'Give the layer z_unit = "{plain_unit(unit)}".'
        else:
            cure = f"Convert the values to {wanted}, and correct the header."
        if column in mapped and not (_FOREIGN.fullmatch(plain_unit(unit)) or plain_unit(unit) in METRES_PER):
            continue  # the user vouches for a column whose brackets hold no unit that we know
        report.error(message, cure, field=name)
        match.failed.add(name)


def _take_further(match: Match, spare: list[int], raw: RawLayer, z_unit: str, report: Report) -> None:
    for column in spare:
        header = raw.headers[column]
        if header in match.further:
            report.error(f"There are two columns '{header}'.", "Give each its own name.", field=header)
        elif header:
            match.further[header] = column
    for name, column in match.further.items():
        unit = plain_unit(_unit(raw, column))
        if _FOREIGN.fullmatch(unit) and unit != plain_unit(z_unit):
            cure = "Convert its values to m or m³/s. For heights, z_unit does that."
            report.warning(f"The column is headed {unit}, but it is read in SI units.", cure, field=name)


def _unclaimed(header: str, field: Field, role: Role) -> bool:
    """Whether a header is more like this field than any other."""
    return difflib.get_close_matches(header, [key(one.name) for one in role.fields], 1, 0.85) == [
        key(field.name)
    ]


def _check_absent(match: Match, spare: list[str], role: Role, source: LayerSource, report: Report) -> None:
    headers = {key(split_unit(header)[0]): header for header in spare if header}
    defaults = {key(name) for name in source.defaults}
    for field in role.fields:
        if field.name in match.fields or field.name in match.failed:
            continue
        near = difflib.get_close_matches(key(field.name), headers, n=1, cutoff=0.8)
        mapping = f'fields = {{ {field.name} = "{headers[near[0]] if near else "…"}" }}'
        if field.required and field.default is None and key(field.name) not in defaults:
            hint = f"Did you mean '{headers[near[0]]}'? " if near else ""
            others = f" Its other columns are {listing(headers.values())}." if headers and not near else ""
            cure = f"{hint}Add or rename a column, or give the layer {mapping}."
            report.error(f"The layer has no column for this field.{others}", cure, field=field.name)
            match.failed.add(field.name)
        elif near and not role.open_columns and (not field.rare or _unclaimed(near[0], field, role)):
            message = f"The column '{headers[near[0]]}' is not used. Did you mean '{field.name}'?"
            report.warning(message, f"Rename it, or give the layer {mapping}.", field=field.name)
