"""What is in the water that enters a model, or is there at the start."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gistools.inputs.series import Series
from gistools.problems import Problems, listing
from gistools.reading.inputs import Layer
from gistools.schema.quality_settings import Quality, inputs_of
from solvers.quality.concentrations import complete
from solvers.quality.problem import Chemistry

_INSTEAD = {"cbod": "bod5", "inorganic_carbon": "ph"}
_DEFAULTS = {
    "oxygen": "saturated with oxygen",
    "temperature": "at [quality] temperature",
    "inorganic_carbon": "in balance with the air's CO₂",
}


def describe_defaults(empty: list[str]) -> str:
    """Say what water is taken to be where these constituents are not given, for a message."""
    none = [name for name in empty if name not in _DEFAULTS]
    return " and ".join(
        [_DEFAULTS[name] for name in empty if name in _DEFAULTS]
        + [f"free of {listing(none, 20)}"] * bool(none)
    )


def unset(chemistry: Chemistry, given: Mapping[str, object]) -> list[str]:
    """List the carried constituents that are given neither themselves nor by a stand-in."""
    return [
        name for name in chemistry.kinetics.carried if name not in given and _INSTEAD.get(name) not in given
    ]


def inflow_concentrations(
    layer: Layer,
    row: int,
    series: Series,
    quality: Quality,
    chemistry: Chemistry,
    level: float,
    enters: bool,
    problems: Problems,
) -> np.ndarray:
    """Read and check the concentrations of one boundary or source.

    A row for each time or steady flow, and a column for each constituent that is carried.
    """
    given: dict[str, np.ndarray] = {}
    for name in inputs_of(quality.constituents):
        if layer.columns[name][row] is not None and (values := series.resolve(layer, row, name)) is not None:
            given[name], most = values, layer.role.field(name).maximum or np.inf
            if values.min() < 0 or values.max() > most:
                message = f"Its series reaches {values.min() if values.min() < 0 else values.max():g}."
                problems.error(message, "Correct it.", **layer.place(row, name))
    for name, other in _INSTEAD.items():
        if name in given and other in given:
            problems.error(
                f"It has both {name} and {other}.",
                "Keep one, and empty the other.",
                **layer.place(row, other),
            )
    if enters and "ph" in given and "alkalinity" not in given:
        problems.missing(
            "A pH needs the alkalinity too.", "Give it, in mg/L of CaCO₃.", **layer.place(row, "alkalinity")
        )
    elif enters and (empty := unset(chemistry, given)):
        problems.note(
            f"Where its fields are empty, its water is taken to be {describe_defaults(empty)}.",
            **layer.place(row),
        )
    table = complete(chemistry, given, np.full(len(series.times), level))
    if table.min(initial=0) < 0 and min((values.min() for values in given.values()), default=0) >= 0:
        problems.error(
            "No water has this pH with so little alkalinity.", "Check both.", **layer.place(row, "ph")
        )
    return table
