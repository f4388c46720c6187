"""What a feature of `boundaries` imposes, wherever it lies."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from gistools.inputs.series import Series
from gistools.inputs.tides import read_tides
from gistools.problems import Problems, suggest
from gistools.reading.inputs import Inputs, Layer

STEEPEST = 0.5  # a larger "slope" is a percentage, a depth or a level


@dataclass(frozen=True, eq=False)
class Condition:
    """One boundary condition, as the feature in this `row` gives it.

    `values` are levels in m, discharges in m³/s or slopes, by `type`. `rating` has rows of level and
    discharge.
    """

    row: int
    name: str
    type: str
    values: np.ndarray  # for each time or steady flow
    tides: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))  # amplitude, period and radians
    rating: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))


def read_condition(inputs: Inputs, row: int, series: Series, problems: Problems) -> Condition | None:
    """Read the boundary in one row, with its series, tides or rating. None after an error."""
    layer = inputs.layers["boundaries"]
    given = layer.frame.iloc[row]
    end = Condition(row, given["name"], given["type"], np.zeros(len(series.times)))
    if end.type == "rating":
        rating = read_rating(inputs, layer, row, "value", problems)
        return None if rating is None else replace(end, rating=rating)
    if end.type == "tide":
        if (tides := read_tides(inputs, row, series.duration, problems)) is None:
            return None
        end = replace(end, tides=tides)
    if end.type in ("critical", "free") or (end.type == "tide" and given["value"] is None):
        return end
    values = series.resolve(layer, row, "value", height=end.type in ("level", "tide"))
    if values is None:
        return None
    if end.type == "normal_depth" and not 0 < values.min() <= values.max() < STEEPEST:
        problems.error(
            f"{values.min() if values.min() <= 0 else values.max():g} cannot be the slope of a "
            "normal_depth boundary.",
            "Give the fall per metre, such as 0.001 for a metre per kilometre.",
            **layer.place(row, "value"),
        )
        return None
    return replace(end, values=values * flow_factor(layer, row) if end.type == "discharge" else values)


def flow_factor(layer: Layer, row: int) -> float:
    """Give what a feature's discharge is multiplied by."""
    factor = layer.columns["flow_factor"][row] if "flow_factor" in layer.columns else np.nan
    return 1.0 if np.isnan(factor) else float(factor)


def read_rating(inputs: Inputs, layer: Layer, row: int, field: str, problems: Problems) -> np.ndarray | None:
    """Read the rating that a feature's field names, as rising rows of level and discharge.

    Returns None after an error.
    """
    table, wanted = inputs.layers.get("ratings"), layer.frame[field][row]
    names = [] if table is None else list(table.frame["name"].unique())
    name = next((name for name in names if _same_name(name, wanted)), None)
    if table is None and problems.unreadable("ratings"):
        return None
    if table is None or name is None:
        cure = suggest(str(wanted), names) or "Add a ratings table under [layers], and name its curve here."
        problems.error(f"There is no rating '{wanted or ''}'.", cure, **layer.place(row, field))
        return None
    rows = table.frame[table.frame["name"] == name]
    curve = np.unique(rows[["level", "discharge"]].dropna().to_numpy(float), axis=0)
    steps = np.diff(curve, axis=0)
    if len(curve) < 2 or (steps[:, 0] <= 0).any() or (steps[:, 1] < 0).any() or steps[-1, 1] == 0:
        problems.error(
            "A rating needs two or more rows, with the discharge rising as the level does.",
            "Look for a mistyped row.",
            file=table.file, layer="ratings", feature=name,
        )  # fmt: skip
        return None
    return curve


def _same_name(name: str, wanted: float | str | None) -> bool:
    if isinstance(wanted, float):  # a name made of digits reads as a number in the field `value`
        return name.replace(".", "", 1).isdigit() and float(name) == wanted
    return wanted is not None and name.casefold() == wanted.casefold()


def check_against_bed(end: Condition, bed: float, steady: bool, layer: Layer, problems: Problems) -> None:
    """Report a boundary whose level lies below the bed.

    A level may fall below the bed for a while, as a tide does, but not stay there.
    """
    if end.type == "rating":
        level = end.rating[-1, 0]
    elif end.type in ("level", "tide"):
        level = end.values.min() if steady else end.values.max() + end.tides[:, 0].sum()
    else:
        return
    if level < bed or (level == bed and end.type == "rating"):
        depth = f"If {level:g} is a depth, the level is {bed + level:.3f}. " if level > 0 else ""
        problems.error(
            f"The level {level:g} m is below the bed there, at {bed:.3f} m.",
            f"{depth}Check the datum and z_unit. For a free outfall, use the type critical.",
            **layer.place(end.row, "value"),
        )
