"""Round class breaks that cover the data, with their colours and legend labels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from gistools.schema.quantities import ORANGE_PURPLE, Quantity, quantity
from gistools.writing.outputs import RasterOutput

MOST_CLASSES = 7  # more steps of one ramp cannot be told apart on a line
MOST_SAMPLES = 200_000  # enough to tell how values are spread
FINEST_STEP = 1e-3  # finer differences are the solver's tolerance, and colouring them would show noise
NO_CHANGE = "#f2f2f2"
SKEWED = 0.15  # where the median is under this share of the maximum, equal steps put most in one class


@dataclass(frozen=True)
class Class:
    """One class of a legend: a range of values, with its colour and label."""

    lower: float
    upper: float
    colour: str
    label: str


def classify(quantity: Quantity, values: ArrayLike) -> list[Class]:
    """Divide the range of the values into classes with round limits. There is always at least one."""
    data = np.asarray(values)
    data = data[np.isfinite(data)]
    if data.size > MOST_SAMPLES:
        data = np.append(data[:: data.size // MOST_SAMPLES], [data.min(), data.max()])
    if not data.size:
        data = np.array([0.0, 1.0])
    low, high = float(data.min()), float(data.max())
    if quantity.signed:
        return _changes(quantity, low, high)
    if quantity.classes:
        breaks = list(quantity.classes)
        breaks[0], breaks[-1] = min(breaks[0], math.floor(low)), max(breaks[-1], math.ceil(high))
        ramp = quantity.ramp
    elif quantity.directed and low < -FINEST_STEP:
        largest = max(-low, high)
        breaks, ramp = _equal_steps(-largest, largest), ORANGE_PURPLE
    else:
        skewed = low >= 0 and high > 100 * FINEST_STEP and np.median(data) < SKEWED * high
        breaks, ramp = _growing_steps(low, high) if skewed else _equal_steps(low, high), quantity.ramp
    colours = spread(ramp, len(breaks) - 1)
    classes = [
        Class(lower, upper, colour, f"{_span(lower, upper)} {quantity.unit}".strip())
        for (lower, upper), colour in zip(pairwise(breaks), colours, strict=True)
    ]
    if quantity.names:
        classes = [replace(each, label=name) for each, name in zip(classes, quantity.names, strict=True)]
    # Fixed classes keep their colours from map to map, but those above the data need no room in the legend.
    return [each for index, each in enumerate(classes) if index == 0 or each.lower < high]


def _changes(quantity: Quantity, low: float, high: float) -> list[Class]:
    steps = _round_numbers(max(-low, high, 20 * FINEST_STEP) / 1000, 5)
    top = next(index for index, step in enumerate(steps) if step >= max(-low, high, 20 * FINEST_STEP))
    rising = [steps[top - back] for back in (4, 2, 1, 0)]
    colours = [*quantity.ramp[:3], NO_CHANGE, *quantity.ramp[3:]]
    classes = [
        Class(lower, upper, colour, f"{_span(lower, upper)} {quantity.unit}".strip())
        for (lower, upper), colour in zip(
            pairwise([*(-step for step in rising[::-1]), *rising]), colours, strict=True
        )
    ]
    return [each for each in classes if each.upper >= low and each.lower <= high]


def raster_classes(raster: RasterOutput) -> list[Class]:
    """Make a raster's classes from its window. An outer class is labelled as open if values lie beyond."""
    shown, values = quantity(raster.quantity), raster.values
    classes = classify(shown, values[raster.window])
    if values[raster.window].size < values.size and len(classes) > 1:
        first, last = classes[0], classes[-1]
        if (values < first.lower - FINEST_STEP).any():
            classes[0] = replace(first, label=f"under {number(first.upper)} {shown.unit}")
        if (values > last.upper + FINEST_STEP).any():
            classes[-1] = replace(last, label=f"over {number(last.lower)} {shown.unit}")
    return classes


def spread(ramp: Sequence[str], count: int) -> list[str]:
    """Colours evenly along a ramp; a single one is its middle."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp])
    places = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
    channels = [np.interp(places, np.linspace(0, 1, len(ramp)), channel) for channel in stops.T]
    return ["#" + bytes(colour).hex() for colour in np.rint(channels).astype(int).T.tolist()]


def number(value: float) -> str:
    """Write a number for a legend, with a true minus sign and no rounding noise."""
    return f"{value + 0.0:.12g}".replace("-", "−")


def _span(lower: float, upper: float) -> str:
    return f"{number(lower)} {'to' if lower < 0 else '–'} {number(upper)}"


def _round_numbers(smallest: float, decades: int) -> list[float]:
    """1, 2, 5, 10, … from the decade of `smallest` on."""
    first = math.floor(math.log10(smallest))
    return [float(f"{digit}e{power}") for power in range(first, first + decades) for digit in (1, 2, 5)]


def _equal_steps(low: float, high: float) -> list[float]:
    size = max(abs(low), abs(high))
    if high - low < max(FINEST_STEP, 1e-5 * size):
        return _around(low, high)
    for step in _round_numbers(max((high - low) / MOST_CLASSES, FINEST_STEP), 3):
        breaks = _multiples(step, low, high)
        if len(breaks) <= MOST_CLASSES + 1:
            break
    return breaks


def _multiples(step: float, low: float, high: float) -> list[float]:
    # Rounding keeps 0.30000000000000004 from opening a class of its own.
    first, last = math.floor(round(low / step, 6)), math.ceil(round(high / step, 6))
    return [round(index * step, 9) for index in range(first, max(last, first + 1) + 1)]


def _around(low: float, high: float) -> list[float]:
    """One narrow class for values that are all the same."""
    size = max(abs(low), abs(high))
    step = 0.1 if size >= 1 else 0.01
    breaks = _multiples(step, low, high)
    return [breaks[0], breaks[-1]]


def _growing_steps(low: float, high: float) -> list[float]:
    steps = _round_numbers(high / 1000, 5)
    top = next(index for index, step in enumerate(steps) if step >= high)
    return [0.0, *(step for step in steps[: top + 1][-MOST_CLASSES:] if step > low)]
