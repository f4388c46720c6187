"""The reactions of a 2D model, whose transport knows only what the water carries."""

from __future__ import annotations

import numpy as np

from solvers.quality.mixing import Stream
from solvers.quality.problem import MOST_DECAYED, Chemistry
from solvers.quality.reaction_step import DAY, derive, react, with_bed
from solvers.quality.reactions import LOST
from solvers.shallow_water.problem import Basin, Water

OPEN_WIDTH = 20.0  # depths: for the two formulas of reaeration that need a river's width
REACTION_PERIOD = 120.0  # s between reactions: short, as the depths of a flood change quickly


class Reactor:
    """Applies the reactions to a 2D model's concentrations, and keeps what lies on its bed.

    `made` is the mass made so far, as in `react`.
    """

    def __init__(
        self,
        chemistry: Chemistry,
        basin: Basin,
        zones: np.ndarray,
        initial: np.ndarray,
        algae: np.ndarray | float,
    ) -> None:
        self._chemistry, self._basin, self._zones, kinetics = chemistry, basin, zones, chemistry.kinetics
        self._bed = with_bed(kinetics, initial.T, zones, algae)[:, len(initial) :].copy()
        self.made = np.zeros(len(kinetics.names) + len(LOST))
        self._decay = np.array([[kinetics.decay.get(name, 0) / DAY] for name in kinetics.carried])
        self.longest_period = (
            MOST_DECAYED / max(self._decay.max(), 1e-30) if kinetics.only_decays else REACTION_PERIOD
        )

    def __call__(self, values: np.ndarray, water: Water, time: float, period: float) -> None:
        chemistry, basin, volumes = self._chemistry, self._basin, water.depth * self._basin.mesh.area
        if chemistry.kinetics.only_decays:
            values *= np.exp(-self._decay * period)
            return
        depth, speed = np.maximum(water.depth, 1e-6), np.hypot(*water.velocity.T)
        drag = np.divide(1, basin.chezy**2, out=basin.manning**2 / np.cbrt(depth), where=basin.chezy > 0)
        stream = Stream(
            water.depth, speed, drag * speed**2 / depth, OPEN_WIDTH * depth, OPEN_WIDTH * depth**2 * speed
        )
        states, middle = self._states(values), time + period / 2
        places = chemistry.places(self._zones, stream, water.level, middle)
        react(
            chemistry.kinetics.tables,
            places,
            chemistry.weather.at(middle),
            states,
            volumes,
            period,
            self.made,
        )
        values[:], self._bed = states[:, : len(values)].T, states[:, len(values) :]

    def _states(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.column_stack([values.T, self._bed]))

    def derive(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Give each constituent, and what is worked out from them, for each cell."""
        return derive(self._chemistry.kinetics, self._states(values), self._chemistry.bod_ratio)
