"""The discharge of a pump, and the switch that starts and stops it by a water level.

    Q = capacity · √(1 − lift / max_head)

That is a parabolic pump curve, which passes nothing at the shut-off head.
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import Record, inlined
from solvers.structures.records import Side

PRIMING = 0.05  # m of water over its intake that a pump needs for its full flow
NEAR_SHUT_OFF = 0.01  # of max_head: within this the curve is straight, as a root has no finite slope


@inlined
def sensed_level(inlet: float, outlet: float, start_level: float, stop_level: float) -> float:
    """Choose the level that a switch reads: the inlet's if the pump drains, the outlet's if it fills."""
    return inlet if start_level > stop_level else outlet


@inlined
def pump_duty(level: float, start_level: float, stop_level: float) -> float:
    """Place a level on a scale that is 0 where the pump stops and 1 where it starts."""
    return (level - stop_level) / (start_level - stop_level)


@inlined
def pump_runs(running: bool, level: float, start_level: float, stop_level: float) -> bool:
    """Say whether a switched pump should run. Between its two levels, it goes on as it was."""
    duty = pump_duty(level, start_level, stop_level)
    return duty > 0 if running else duty >= 1


@inlined
def pump_flow(pump: Record, up: Side, down: Side) -> float:
    """Give the discharge of one pump in m³/s. If its record has switch levels, this is its mean over time."""
    primed = min(max((up.level - max(pump.crest, up.bed)) / PRIMING, 0.0), 1.0)
    spare = min(max(1 - (down.level - up.level) / pump.max_head, 0.0), 1.0) if down.level > up.level else 1.0
    if pump.start_level != pump.stop_level:
        level = sensed_level(up.level, down.level, pump.start_level, pump.stop_level)
        primed *= min(max(pump_duty(level, pump.start_level, pump.stop_level), 0.0), 1.0)
    return pump.capacity * primed * spare / np.sqrt(max(spare, NEAR_SHUT_OFF))
