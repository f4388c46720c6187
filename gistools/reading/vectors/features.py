"""A raw layer made into the layer that the model gets."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gistools.problems import listing
from gistools.reading.layer import Layer, RawLayer
from gistools.reading.projections import height_unit, move_shapes
from gistools.reading.report import MOST_ROWS, Report, count
from gistools.reading.tables.cells import is_empty, to_text
from gistools.reading.tables.dates import Clock
from gistools.reading.tables.fields import FieldReader
from gistools.reading.tables.headers import find, match_columns
from gistools.reading.tables.series import order_series
from gistools.reading.vectors.geometry import single_parts
from gistools.reading.vectors.names import feature_names, unique
from gistools.schema.fields import Role
from gistools.schema.settings import METRES_PER, LayerSource


def read_table(raw: RawLayer, role: Role, source: LayerSource, clock: Clock, report: Report) -> Layer | None:
    """Check and convert a layer that has no geometry. None if a table of series cannot be used."""
    report = replace(report, locate=lambda row: {"feature": f"row {raw.rows[row]}"})
    z_unit = source.z_unit or "m"
    reader = FieldReader(raw, role, source, match_columns(raw, role, source, z_unit, report), clock, report)
    frame = _frame(reader.read(METRES_PER[z_unit]))
    if role.open_columns and (frame := order_series(frame, role, reader.filled, report)) is None:
        return None
    return Layer(frame.reset_index(drop=True), role, z_factor=METRES_PER[z_unit], rows=raw.rows[frame.index])


def read_features(
    raw: RawLayer,
    role: Role,
    source: LayerSource,
    *,
    own_crs: CRS | None,
    model_crs: CRS | None,
    snap: float,
    clock: Clock,
    report: Report,
) -> Layer | None:
    """Reproject, repair and name a layer's features, and convert their fields. None if none is usable.

    Lines whose parts are less than `snap` metres apart are joined.
    """
    z_unit = height_unit(source.z_unit, raw.crs if _has_heights(raw, role, source) else None, report)
    geometry = move_shapes(raw.geometry, own_crs, model_crs, METRES_PER[z_unit])
    match = match_columns(raw, role, source, z_unit, report)
    given = np.full(len(raw.rows), "", object)
    if "name" in match.fields:
        given = to_text(raw.columns[match.fields["name"]])
    names = feature_names(given, np.arange(len(given)) + 1, role)

    def locate(row: int) -> dict[str, Any]:
        points = shapely.get_coordinates(geometry[row])
        return {
            "feature": names[row],
            "geometry": geometry[row] if len(points) and np.isfinite(points).all() else None,
        }

    report = replace(report, locate=locate)
    _report_names(given, names, report)
    shapes, owners = single_parts(geometry, names, role, snap, report)
    if not len(owners):
        return None
    columns = FieldReader(raw, role, source, match, clock, report).read(METRES_PER[z_unit])
    for row in np.flatnonzero(np.bincount(owners) > 1).tolist():
        # A discharge would count once for each part.
        for field in role.fields:
            if (
                field.name in ("discharge", "value")
                and field.type == "varying"
                and columns[field.name][row] is not None
            ):
                message = f"Each of its {(owners == row).sum()} parts would take the whole {field.name}."
                report.error(message, "Make each part a feature with its own value.", row, field=field.name)
    columns = {name: values[owners] for name, values in columns.items()}
    columns |= {"name": unique(names[owners]), "given_name": given[owners], "source_row": owners}
    frame = gpd.GeoDataFrame(_frame(columns), geometry=gpd.GeoSeries(shapes, crs=model_crs))
    return Layer(frame, role, z_factor=METRES_PER[z_unit])


def _frame(columns: dict[str, np.ndarray]) -> pd.DataFrame:
    # With no dtype, pandas would turn text into its own string type, and None into NaN.
    return pd.DataFrame({name: pd.Series(values, dtype=values.dtype) for name, values in columns.items()})


def _has_heights(raw: RawLayer, role: Role, source: LayerSource) -> bool:
    names = [source.fields.get(field.name, field.name) for field in role.fields if field.vertical]
    if any(not is_empty(raw.columns[at]).all() for name in names for at in find(raw.headers, name)):
        return True
    return bool(np.nan_to_num(shapely.get_coordinates(raw.geometry, include_z=True)[:, 2]).any())


def _report_names(given: np.ndarray, names: np.ndarray, report: Report) -> None:
    if (missing := given == "").any():
        report.note(
            f"Names were made up for {count(int(missing.sum()), 'feature')}: {listing(names[missing], 3)}.",
            field="name",
        )
    renamed = np.flatnonzero(~missing & (given != names))
    for row in renamed[:MOST_ROWS]:
        message = f"The name '{given[row]}' is used twice, so this feature is called '{names[row]}'."
        report.warning(message, "Give each feature its own name.", row, field="name")
    if len(renamed) > MOST_ROWS:
        report.warning(
            f"The same was done for {count(len(renamed) - MOST_ROWS, 'more feature')}.", field="name"
        )
