"""Charts as SVG paths in a unit box. The page sets their text, so it keeps its size on a phone."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gistools.report.blocks import COLOURS, Bars, Chart, Series
from gistools.report.wording import fixed

BOX = 2000  # units across and up
COLUMNS = 500  # a longer series keeps only its extremes in each
LANDMARK_GAP = 6.0  # per cent of the width
HEADROOM = 0.2  # of the height, for the names of landmarks


@dataclass(frozen=True)
class Trace:
    """A series as SVG paths: its line, and the area under it."""

    series: Series
    line: str
    under: str


@dataclass(frozen=True)
class Drawing:
    """A chart that is ready for the page.

    A tick or a landmark is a place, in per cent from the left or the bottom, and its text.
    """

    traces: list[Trace]
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]
    landmarks: list[tuple[float, str]]


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float

    @classmethod
    def around(cls, values: np.ndarray, margin: float, least: float) -> _Axis:
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
        room = max(margin * (high - low), (least - (high - low)) / 2)
        return cls(low - room, high + room)

    def share(self, values: np.ndarray) -> np.ndarray:
        return (values - self.low) / (self.high - self.low)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        rough = (self.high - self.low) / most
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(digit * decade for digit in (1, 2, 5, 10) if digit * decade >= rough)
        values = step * np.arange(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
        places = (100 * self.share(values)).round(2)
        return [(place, fixed(value, decimals)) for place, value in zip(places, values, strict=True)]


def draw(chart: Chart) -> Drawing:
    """Choose a chart's axes and ticks, and turn its series into paths."""
    data = [(np.asarray(series.x, float), np.asarray(series.y, float)) for series in chart.series]
    across = _Axis.around(np.concatenate([x for x, _ in data]), 0, 1e-6)
    heights = np.concatenate([y for _, y in data])
    # Without a least range, the solver's round-off on a constant value would fill the chart.
    up = _Axis.around(heights, 0.08, 1e-3 * np.abs(heights[np.isfinite(heights)]).max(initial=0) or 1)
    if chart.landmarks:
        up = _Axis(up.low, up.high + HEADROOM * (up.high - up.low))
    traces = [
        _trace(series, BOX * across.share(x), BOX * (1 - up.share(y)))
        for series, (x, y) in zip(chart.series, data, strict=True)
    ]
    landmarks: list[tuple[float, str]] = []
    for x, name in sorted(chart.landmarks):
        place = round(100 * float(across.share(np.array(x))), 2)
        if not landmarks or place - landmarks[-1][0] >= LANDMARK_GAP:
            landmarks.append((place, name))
    ticks = [(place, text.replace(",", "") if chart.years else text) for place, text in across.ticks(8)]
    return Drawing(traces, ticks, up.ticks(7), landmarks)


def draw_bars(bars: Bars) -> tuple[dict[str, list[tuple[float, float, str]]], list[tuple[float, str]]]:
    """Lay out a bar chart. Returns each row's bars, as left end and width in % and colour, and the ticks."""
    values = np.nan_to_num(np.array(list(bars.rows.values()), float))
    axis = _Axis.around(np.r_[0, values.ravel()], 0.03, 1e-9)
    ends = (100 * axis.share(np.array([np.minimum(values, 0), np.maximum(values, 0)]))).round(2)
    rows = {
        name: list(zip(left, (right - left).round(2), COLOURS, strict=False))
        for name, left, right in zip(bars.rows, *ends, strict=True)
    }
    return rows, axis.ticks(6)


def _trace(series: Series, x: np.ndarray, y: np.ndarray) -> Trace:
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    kept = known[_extremes(x[known], y[known])]
    points = [f"{a:.0f} {b:.0f}" for a, b in zip(x[kept].tolist(), y[kept].tolist(), strict=True)]
    if series.mark == "dots":
        return Trace(series, "".join(f"M{point}h.01" for point in points), "")
    gaps_before = kept - np.searchsorted(known, kept)
    line = under = ""
    for run in np.split(np.arange(len(kept)), np.flatnonzero(np.diff(gaps_before)) + 1) if points else ():
        path = "M" + " ".join(points[run[0] : run[-1] + 1])
        line += path
        under += f"{path}V{BOX}H{x[kept[run[0]]]:.0f}z" if series.fill else ""
    return Trace(series, line, under)


def _extremes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The points to draw, in their order. Taking every nth would lose the peaks."""
    if len(x) <= 2 * COLUMNS:
        return np.arange(len(x))
    column = (x * COLUMNS / BOX).astype(int)
    order = np.lexsort((y, column))
    last = np.flatnonzero(np.diff(column[order]))
    return np.unique(np.r_[0, len(x) - 1, order[np.r_[0, last, last + 1, -1]]])
