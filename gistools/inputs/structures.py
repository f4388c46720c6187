"""What a feature of `structures` is, wherever it lies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gistools.inputs.boundaries import read_rating
from gistools.inputs.series import Series
from gistools.problems import Problems
from gistools.reading.inputs import Inputs
from gistools.reading.tables.owners import rows_by_owner
from gistools.schema.structure_roles import TYPE_FIELDS
from solvers.structures.gates import MODULE_SIZES, nominal_flow
from solvers.structures.records import Structure

GATED = ("gate", "orifice", "culvert")  # the types whose opening a controller can move
# The coefficients that are usual, and what a dimensional one of the formula's is to be divided by.
_COEFFICIENTS = {"bridge": (0.0, 1.4, 1.705), "weir": (0.75, 1.4, 1.705), "v_notch": (0.4, 0.9, 2.362)}
_COEFFICIENTS |= dict.fromkeys(("sharp_weir", "duckbill", "side_weir"), (0.3, 1.2, 2.953))
_MAY_BE_ZERO = (
    "crest",
    "deck",
    "low_chord",
    "crest_down",
    "manning",
    "entry_loss",
    "exit_loss",
    "start_level",
    "stop_level",
    "count",
)
_WAYS = {"forward": 1, "backward": -1}


@dataclass(frozen=True, eq=False)
class Given:
    """A structure as its feature gives it, before it is placed. `fields` holds those that are set."""

    row: int
    name: str
    structure: Structure
    fields: dict[str, Any]
    opening: np.ndarray | None  # for each time or steady flow

    @property
    def switch(self) -> tuple[float, float] | None:
        """A pump's start and stop levels in m, or None if it has none."""
        is_switched = self.structure.type == "pump" and "start_level" in self.fields
        return (self.fields["start_level"], self.fields["stop_level"]) if is_switched else None


def read_structures(inputs: Inputs, series: Series, problems: Problems) -> list[Given]:
    """Read the layer of structures. Faulty rows are reported and left out."""
    if (layer := inputs.layers.get("structures")) is None:
        return []
    found, tables = (
        [],
        {role: rows_by_owner(inputs, role, "structures", problems) for role in ("decks", "piers")},
    )
    for row, values in enumerate(layer.frame.to_dict("records")):
        fields = {str(name): value for name, value in values.items() if _is_set(str(name), value)}
        fields |= {
            f"{role}_rows": rows[values["name"]] for role, rows in tables.items() if values["name"] in rows
        }
        if "type" in fields and (one := _Reader(inputs, row, fields, problems).read(series)):
            found.append(one)
    return found


def _is_set(name: str, value: Any) -> bool:
    """Whether a field holds a value. Mostly 0 does not count, as a shapefile keeps an empty number as 0."""
    if isinstance(value, float):
        return not np.isnan(value) and (value != 0 or name in (*_MAY_BE_ZERO, "opening", "demand", "target"))
    return value is not None and not (isinstance(value, str) and not value)


class _Reader:
    """Checks one feature's fields against its type, and makes its Structure."""

    def __init__(self, inputs: Inputs, row: int, fields: dict[str, Any], problems: Problems) -> None:
        self.inputs, self.layer, self.row, self.problems = inputs, inputs.layers["structures"], row, problems
        self.type, self.fields, self.sound = fields["type"], fields, True
        self.label = self.type.replace("_", " ").replace("v notch", "V-notch")
        own = TYPE_FIELDS[self.type].split()
        others = {name for names in TYPE_FIELDS.values() for name in names.split()} - set(own)
        if unused := sorted(name for name in others if fields.get(name)):
            problems.note(f"A {self.label} does not use {', '.join(unused)}.", **self.layer.place(row))
        self.law = {name: fields[name] for name in (*own, "count") if name in fields}

    def _refuse(self, field: str, message: str, cure: str) -> None:
        self.problems.error(message, cure, **self.layer.place(self.row, field))
        self.sound = False

    def _need(self, field: str, *instead: str) -> None:
        if not any(name in self.law for name in (field, *instead)):
            about = self.layer.role.field(field)
            cure = (
                "Set "
                f"{field}{f' in {about.unit}' * bool(about.unit)}{''.join(f', or {one}' for one in instead)}."
            )
            message = f"It has no {field}, which the type {self.type} needs."
            if not any(
                problem.field == field and problem.feature == self.fields["name"] for problem in self.problems
            ):
                self.problems.error(message, cure, **self.layer.place(self.row, field))
            self.sound = False

    def read(self, series: Series) -> Given | None:
        law, opening = self.law, None
        if "opening" in law:
            opening = series.resolve(self.layer, self.row, "opening")
            self.sound &= opening is not None
            if opening is not None and opening.min() < 0:
                self._refuse("opening", "Its series is negative.", "Correct it; 0 is shut.")
            law["opening"] = 0.0 if opening is None else float(opening[0])
        if self.type == "weir" and "decks_rows" in self.fields:
            self._outline()
        if self.type not in ("pump", "rating", "bridge"):
            self._need("crest")
        self._check_coefficient()
        if self.type in ("culvert", "siphon"):
            self._barrel(opening)
        elif self.type in ("orifice", "flap_gate", "gate"):
            self._opening()
        elif self.type in ("pump", "module", "rating", "bridge"):
            getattr(self, f"_{self.type}")()
        elif self.type != "v_notch":
            self._need("width")
        if not self.sound:
            return None
        way = _WAYS.get(self.fields.get("flow", ""), int(self.type == "flap_gate"))
        return Given(
            self.row, self.fields["name"], Structure(self.type, way=way, **self.law), self.fields, opening
        )

    def _check_coefficient(self) -> None:
        if (given := self.law.get("coefficient")) is None:
            return
        low, high, factor = _COEFFICIENTS.get(self.type, (0.2, 1.0, 4.429))
        if given > high:
            cure = f"Give it without units. If it is the C of a metric formula, that is {given / factor:.3f}."
            self._refuse("coefficient", f"{given:g} is too large a coefficient for a {self.label}.", cure)
        elif given < low and self.type == "weir" and "decks_rows" not in self.fields:
            self.problems.warning(
                f"{given:g} is low for a broad-crested weir, where Q = 1.705 · coefficient · width · H^1.5.",
                "If it belongs in Q = ⅔ · coefficient · width · √(2g) · h^1.5, use the type sharp_weir.",
                **self.layer.place(self.row, "coefficient"),
            )

    def _opening(self) -> None:
        law, steered = self.law, self.type in GATED and ("hold" in self.fields or "demand" in self.fields)
        self._need("width", *(() if self.type == "gate" else ("diameter",)))
        if "height" in law or "diameter" in law:
            law.setdefault("opening", law.get("diameter") or law["height"])
        if steered:
            law.setdefault("opening", 0.0)
        self._need("opening")

    def _barrel(self, opening: np.ndarray | None) -> None:
        law = self.law
        self._need("width", "diameter")
        if "diameter" in law:
            law.pop("width", None)
        elif "height" not in law and opening is not None and opening.max() > 0:
            law["height"] = float(opening.max())
        self._need("height", "diameter")
        if "hold" in self.fields or "demand" in self.fields:
            law.setdefault("opening", 0.0)
        geometry = self.fields["geometry"]
        if self.type == "siphon":
            self._need("length")
        elif "length" not in law and geometry.length > 0:
            law["length"] = geometry.length
        elif "length" not in law and self.sound:
            self.problems.note(
                "It has no length, so its barrel has no friction.", **self.layer.place(self.row)
            )
        law.setdefault("crest_down", law.get("crest"))
        if "coefficient" in law:  # of the drowned barrel, whose exit loses one velocity head
            law.setdefault("entry_loss", max(law.pop("coefficient") ** -2 - 1, 0.0))

    def _outline(self) -> None:
        crest = np.array([(row["offset"], row["top"]) for row in self.fields["decks_rows"]])
        if (np.diff(crest[:, 0]) < 0).any() or np.ptp(crest[:, 0]) == 0:
            self._refuse(
                "",
                "Its rows in decks do not run from left to right.",
                "Give two or more, in order of offset.",
            )
        self.law |= {"curve": crest, "crest": crest[:, 1].min(), "width": np.ptp(crest[:, 0])}

    def _bridge(self) -> None:
        """Check a bridge's fields. Its law is worked out later, once its sections are known."""
        law = self.law
        if "decks_rows" not in self.fields:
            self._need("deck")
            self._need("low_chord")
            if self.sound and law["low_chord"] > law["deck"]:
                self._refuse("low_chord", "Its low_chord is above its deck.", "Give both as levels.")
        if "piers" in law:
            self._need("pier_width")
        if needed := {"momentum": "pier_drag", "yarnell": "yarnell"}.get(law.get("low_flow", "")):
            self._need(needed)
        if "to" in self.fields or "from" in self.fields:
            self._refuse("to", "A bridge stands across its reach.", "Leave to and from empty.")
        self.law = {}

    def _pump(self) -> None:
        self._need("capacity")
        if self.law.get("start_level") == self.law.get("stop_level") == 0:
            del self.fields["start_level"]
        elif "start_level" in self.law or "stop_level" in self.law:
            self._need("start_level")
            self._need("stop_level")
            if self.sound and abs(self.law["start_level"] - self.law["stop_level"]) < 0.005:
                self._refuse(
                    "stop_level", "It starts and stops at the same level.", "Set them 0.1 m or more apart."
                )
        for name in ("start_level", "stop_level"):
            self.law.pop(name, None)

    def _module(self) -> None:
        law = self.law
        self._need("size", "opening")
        self._need("capacity", "width")
        if "size" in law:
            law.setdefault("opening", MODULE_SIZES[law.pop("size").upper()][1])
        if self.sound and "capacity" in law:
            law["width"] = law["capacity"] / max(nominal_flow(1.0, law["opening"]), 1e-9)
        if self.sound:
            law["capacity"] = nominal_flow(law["width"], law["opening"])
        law["baffles"] = max(round(law.get("baffles", 2)), 1)

    def _rating(self) -> None:
        self._need("rating")
        if self.law.pop("rating", None):
            curve = read_rating(self.inputs, self.layer, self.row, "rating", self.problems)
            self.sound &= curve is not None
            if curve is not None:
                self.law["curve"] = curve
                self.law.setdefault("crest", curve[curve[:, 1] == 0, 0].max(initial=-np.inf))
