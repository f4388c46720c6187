"""Geometry from the columns of a table."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from gistools.problems import listing
from gistools.reading.layer import RawLayer
from gistools.reading.report import Report, Unreadable
from gistools.reading.tables.cells import objects, to_text
from gistools.reading.tables.headers import DEGREE_HEADERS, WKT_HEADERS, XY_HEADERS, find
from gistools.reading.tables.numbers import NumberReader, report_doubt
from gistools.schema.fields import Role
from gistools.schema.settings import LayerSource


def add_geometry(raw: RawLayer, role: Role, source: LayerSource, report: Report) -> None:
    """Give a table the geometry in its WKT column, or in its x and y columns."""
    if wkt := [column for name in WKT_HEADERS for column in find(raw.headers, name)]:
        raw.geometry = objects([_from_wkt(cell) for cell in raw.columns[wkt[0]]])
        return
    for pair in XY_HEADERS + DEGREE_HEADERS:
        if len(axes := [found[0] for name in pair if (found := find(raw.headers, name))]) == 2:
            break
    else:
        message = f"The layer has no geometry. Its columns are {listing(raw.headers)}."
        raise Unreadable(message, "Use a map layer, or add columns x and y, or a column wkt.")
    if pair in DEGREE_HEADERS:
        raw.crs, raw.crs_implied = "EPSG:4326", True
    reader = NumberReader(raw.columns, source.decimal, raw.separator)
    rows = Report(report.problems, report.file, report.layer, lambda row: {"feature": f"row {raw.rows[row]}"})
    values = []
    for column in axes + find(raw.headers, "z")[:1]:
        cells, header = raw.columns[column], raw.headers[column]
        numbers = reader.read(cells)
        report_doubt(numbers, cells, header, rows)
        rows.errors(numbers.text, "'{}' is not a number.", "Give a plain coordinate.", header, cells)
        values.append(numbers.values)
    points = np.column_stack(values)
    placed = np.isfinite(points[:, :2]).all(axis=1)
    if "point" in role.geometry:
        raw.geometry = shapely.points(points)
        raw.geometry[~placed] = None
    else:
        _string_lines(raw, points, placed, role, source)


def _from_wkt(cell: Any) -> Any:
    if isinstance(cell, shapely.Geometry):
        return cell
    try:
        return shapely.from_wkt(str(cell), on_invalid="ignore")
    except NotImplementedError:  # curves
        return None


def _string_lines(
    raw: RawLayer, points: np.ndarray, placed: np.ndarray, role: Role, source: LayerSource
) -> None:
    """Successive rows are the vertices of one line, until another name starts the next."""
    columns = {
        field.name: find(raw.headers, source.fields.get(field.name, field.name)) for field in role.fields
    }
    names = to_text(raw.columns[columns["name"][0]]) if columns.get("name") else np.full(len(points), "")
    named = np.flatnonzero(names != "")
    starts = np.r_[0, named[1:][names[named[1:]] != names[named[:-1]]]]
    groups = np.split(np.arange(len(points)), starts[1:])
    for name, column in ((name, found[0]) for name, found in columns.items() if found):
        words, cells = to_text(raw.columns[column]), raw.columns[column].copy()
        for rows in groups:
            given = rows[words[rows] != ""]
            if len(set(words[given])) > 1:
                message = "The rows are the vertices of one line, but differ in this field."
                cure = "Give each line its own name, and one value."
                raise Unreadable(message, cure, feature=f"row {raw.rows[rows[0]]}", field=name)
            cells[rows[0]] = cells[given[0] if len(given) else rows[0]]
        raw.columns[column] = cells
    raw.keep(starts)
    raw.geometry = objects(
        [
            shapely.LineString(points[rows]) if len(rows) > 1 and placed[rows].all() else None
            for rows in groups
        ]
    )
