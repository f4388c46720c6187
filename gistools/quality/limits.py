"""The limits that water is judged by."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gistools.schema.quality_settings import Quality, results_of
from gistools.schema.quantities import Quantity, quantity

# Stand-ins for the user's own: common figures for a river with fish, and for nitrate that of drinking water.
USUAL = {"oxygen": 5.0, "bod5": 5.0, "ammonium": 1.0, "nitrate": 11.3, "ph": 9.0, "ph_min": 6.0}
BORDERS = (0.8, 1.0, 2.0)  # between the classes, as shares of the limit


@dataclass(frozen=True)
class Limit:
    """The least or the most of one constituent that water may have."""

    key: str
    value: float
    usual: bool  # not the user's

    @property
    def shown(self) -> Quantity:
        """The result quantity that it limits."""
        return quantity(self.key.removesuffix("_min"))

    @property
    def is_least(self) -> bool:
        """Whether the water must stay above it."""
        return self.key in ("oxygen", "ph_min")

    @property
    def topic(self) -> str:
        """A heading for its worst value, such as "Lowest oxygen"."""
        return f"{'Lowest' if self.is_least else 'Highest'} {self.shown.word}"

    def worst(self, lowest: Mapping[str, np.ndarray], highest: Mapping[str, np.ndarray]) -> np.ndarray:
        """Pick the values that it is judged by: the lowest or the highest."""
        return (lowest if self.is_least else highest)[self.shown.name]

    def ratio(self, values: np.ndarray) -> np.ndarray:
        """Give values as shares of the limit, over 1 where it is broken. A unit of pH is a doubling."""
        if self.shown.name == "ph":
            return 2 ** ((values - self.value) * (-1 if self.is_least else 1))
        return self.value / np.maximum(values, 1e-6) if self.is_least else values / self.value

    def __str__(self) -> str:
        side = "under" if self.is_least else "over"
        return f"{self.shown.word} {side} {self.value:g} {self.shown.unit}".strip()


def read_limits(quality: Quality) -> list[Limit]:
    """Give the user's limits; or if they set none, the usual ones."""
    names = results_of(quality.constituents)
    usual = {key: value for key, value in USUAL.items() if key.removesuffix("_min") in names}
    return [Limit(key, value, not quality.limits) for key, value in (quality.limits or usual).items()]


def leading(constituents: list[str]) -> str:
    """Choose the constituent to map first."""
    return (
        "oxygen"
        if "oxygen" in constituents
        else next((name for name in constituents if name != "temperature"), "temperature")
    )
