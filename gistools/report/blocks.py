"""What a kind of model tells the report. All text is plain: the page escapes it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GROUND, EARTH, WATER = "#5c4a32", "#e8dfd0", "#cfe6f5"


@dataclass(frozen=True)
class Finding:
    """One answer at the top of the page: its topic, a figure such as "3.2 m", and a sentence or two."""

    topic: str
    figure: str
    text: str
    place: tuple[float, float] | None = None  # gets a lettered pin on the map
    alarming: bool = False


@dataclass(frozen=True, eq=False)
class Series:
    """One line, or set of dots, of a chart. A line must not turn back in x, and NaN breaks it."""

    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str = COLOURS[0]
    mark: Literal["line", "dashes", "dots"] = "line"
    fill: str = ""  # the colour under the line; later series cover earlier ones


@dataclass(frozen=True)
class Chart:
    """A chart of lines and dots. `across` and `up` are the titles of its axes."""

    title: str
    across: str
    up: str
    series: Sequence[Series]
    landmarks: Sequence[tuple[float, str]] = ()  # named places along x
    small: bool = False  # two to a row
    years: bool = False  # x is a calendar year


@dataclass(frozen=True)
class Bars:
    """A row of bars from zero for each name, with a bar for each key."""

    title: str
    across: str
    keys: Sequence[str]
    rows: Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Table:
    """A table whose cells are already written as text."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the rest hold numbers
    note: str = ""


@dataclass(frozen=True)
class Section:
    """A part of the page: a heading, a paragraph, and its charts and tables."""

    title: str
    text: str
    blocks: Sequence[Chart | Bars | Table]


@dataclass(frozen=True)
class Story:
    """A kind's part of the report. The map, fit, balance, warnings and inputs come from its other results."""

    lead: str = ""  # what was modelled, in a sentence
    findings: Sequence[Finding] = ()
    sections: Sequence[Section] = ()
    flow_rasters: Mapping[str, str] = field(default_factory=dict)  # the raster to map for each steady flow
    tells_boundaries: bool = False  # its sections have their discharges
    has_balance: bool = True  # of water
