"""Flow over weirs, and by a rating. Every solver takes these laws from here.

    broad crest   Q = b d √(2g (H − d)), with d the greater of ⅔ H and the tailwater
    thin plate    Q = ⅔ Cd b √(2g) h^1.5          (Kindsvater and Carter, in ISO 1438)
    V-notch       Q = 8/15 Cd √(2g) tan(θ/2) h^2.5   (Kindsvater and Shen, in ISO 1438)

`head` (h) and `tail` are the water levels above the crest, in metres, and head > max(tail, 0). H is h plus
the velocity head, and b the width. Thin weirs drown after Villemonte (1947), and roads after Bradley (1978).
"""

from __future__ import annotations

import numpy as np

from solvers.compiled import GRAVITY, Record, inlined, kernel
from solvers.structures.records import DUCKBILL, SHARP_WEIR, Side

ROOT_2G = np.sqrt(2 * GRAVITY)
FULLEST = 0.97  # share of the approach that an opening may count as: at 1, its flow has no bound
MOST_VELOCITY_HEAD = 0.5  # of the head: that of critical flow, and no approach to a weir is faster
STILL_APPROACH = 1e-6  # share of the approach that an opening fills, under which its velocity is ignored
LEVEL_CREST = 1e-6  # m: a piece of crest that rises less is level, as its integral would be 0/0
MODULAR = 0.6  # submergence past which a module or a rated structure passes less

# Kindsvater and Carter's Cd = a + b · h/P, for a crest of 0, 0.1, … 1 times the channel's width (ISO 1438).
_THIN_PLATE = (0.587, 0.588, 0.589, 0.590, 0.591, 0.592, 0.593, 0.594, 0.596, 0.598, 0.602)
_THIN_PLATE_RISE = (-0.0023, -0.0021, -0.0018, 0.002, 0.0058, 0.010, 0.018, 0.030, 0.045, 0.064, 0.075)
DUCKBILL_CD, SIDE_WEIR_CD = 0.54, 0.55


@inlined
def villemonte(head: float, tail: float, power: float) -> float:
    """Give the share of its free flow that a drowned thin weir passes (Villemonte, 1947)."""
    return (1 - (tail / head) ** power) ** 0.385 if tail > 0 else 1.0


@inlined
def bradley(head: float, tail: float) -> float:
    """Give the share of its free flow that a drowned road passes: a fit to Bradley (1978)."""
    return np.sqrt(1 - (tail / head) ** 18) if tail > 0 else 1.0


@inlined
def beyond_modular(head: float, tail: float) -> float:
    """Give the share of its free flow that a drowned module or rated structure passes.

    It is a quarter ellipse, which leaves free flow smoothly and ends as the root of the difference.
    """
    excess = max(tail / head - MODULAR, 0.0) / (1 - MODULAR)
    return np.sqrt(1 - excess * excess)


@inlined
def broad_crested(width: float, head: float, tail: float, approach: float, lip: float) -> float:
    """Give the discharge over a broad crest, free or drowned, in m³/s.

    Energy is kept up to the crest, where the depth is critical or the tailwater's. `width` includes the
    coefficient, `approach` is the flow area upstream, and `lip` the height of a gate that caps the depth.
    """
    filled = min(width * head / approach, FULLEST)
    critical = 2 * head * np.sin(np.arcsin(filled) / 3) / filled if filled > STILL_APPROACH else 2 * head / 3
    surface = max(critical, tail)
    depth = min(surface, lip)
    return width * depth * ROOT_2G * np.sqrt((head - surface) / (1 - (filled * depth / head) ** 2))


@inlined
def energy_head(head: float, speed: float) -> float:
    """Add the velocity head of the approach to a head over a crest, in metres."""
    return head + min(speed**2 / (2 * GRAVITY), MOST_VELOCITY_HEAD * head)


@inlined
def crest_discharge(energy: float, tail: float) -> float:
    """Give the discharge over a metre of broad crest, in m²/s, where the energy head is known already."""
    return broad_crested(1.0, energy, tail, np.inf, np.inf) if energy > max(tail, 0.0) else 0.0


@kernel
def thin_crested(weir: Record, up: Side, head: float, tail: float) -> float:
    """Give the discharge over a sharp-crested, duckbill or side weir, in m³/s."""
    coefficient = weir.coefficient
    if coefficient == 0 and weir.type == SHARP_WEIR:
        place = 10 * min(weir.width / up.width, 1.0)
        i = min(int(place), 9)
        base = _THIN_PLATE[i] + (place - i) * (_THIN_PLATE[i + 1] - _THIN_PLATE[i])
        rise = _THIN_PLATE_RISE[i] + (place - i) * (_THIN_PLATE_RISE[i + 1] - _THIN_PLATE_RISE[i])
        coefficient = base + rise * head / max(weir.crest - up.bed, head / 2.5)
    elif coefficient == 0:
        coefficient = DUCKBILL_CD if weir.type == DUCKBILL else SIDE_WEIR_CD
    return 2 / 3 * coefficient * weir.width * ROOT_2G * head * np.sqrt(head) * villemonte(head, tail, 1.5)


@kernel
def v_notch(weir: Record, head: float, tail: float) -> float:
    """Give the discharge through a V-notch in m³/s, by default with Kindsvater and Shen's coefficients."""
    coefficient, effective = weir.coefficient, head
    if coefficient == 0:
        angle = min(max(weir.angle, 20.0), 100.0)  # the range of their charts
        coefficient = 0.6072 - 0.000874 * angle + 6.1e-6 * angle**2
        addition = 4.4166e-3 - 1.035e-4 * angle + 1.0053e-6 * angle**2 - 3.2374e-9 * angle**3
        effective += min(addition, 0.1 * head)
    free = 8 / 15 * coefficient * ROOT_2G * np.tan(np.radians(weir.angle) / 2) * effective**2.5
    return free * villemonte(head, tail, 2.5)


@inlined
def rated_with_slope(curve: np.ndarray, zero: float, level: float) -> tuple[float, float]:
    """Read a rating at a level: the discharge in m³/s, and its rise with the level in m²/s.

    `curve` has rows of level and discharge. Below them it goes straight down to nothing at the level `zero`,
    and above them straight on.
    """
    if level <= curve[0, 0]:
        if level <= zero:
            return 0.0, 0.0
        return curve[0, 1] * (level - zero) / (curve[0, 0] - zero), curve[0, 1] / (curve[0, 0] - zero)
    i = 1
    while i < len(curve) - 1 and curve[i, 0] < level:
        i += 1
    height, gain = curve[i, 0] - curve[i - 1, 0], curve[i, 1] - curve[i - 1, 1]
    return curve[i - 1, 1] + (level - curve[i - 1, 0]) / height * gain, gain / height


@kernel
def rated(curve: np.ndarray, zero: float, level: float) -> float:
    """Give a rating's discharge at a level, in m³/s, as `rated_with_slope` reads it."""
    return rated_with_slope(curve, zero, level)[0]


@kernel
def embankment(crest: np.ndarray, coefficient: float, sill: float, up: Side, tailwater: float) -> float:
    """Give the discharge over a road or a shaped weir, in m³/s. `crest` has rows of offset and level.

    It is the free flow of `broad_crested`, summed along the crest and drowned by `bradley`.
    """
    flow = 0.0
    for _ in range(3):  # the velocity of approach follows from the flow
        level = up.level
        energy, flow = sill + energy_head(level - sill, flow / up.area), 0.0
        for i in range(len(crest) - 1):
            low, high = max(min(crest[i, 1], crest[i + 1, 1]), sill), max(crest[i, 1], crest[i + 1, 1], sill)
            if low >= level:
                continue
            wet = min((level - low) / (high - low), 1.0) if high > low else 1.0
            high = min(high, level)
            # The velocity head counts for as much as the water is deep, or the flow would jump as it wets.
            deep, shallow = (min(energy - low, 1.5 * (level - low)), min(energy - high, 1.5 * (level - high)))
            free = crest_discharge(deep, 0.0)
            if deep - shallow > LEVEL_CREST:  # the mean of H^1.5 along a slope
                free = 0.4 * (deep * free - shallow * crest_discharge(shallow, 0.0)) / (deep - shallow)
            mean = 0.5 * (low + high)
            drowning = bradley(level - mean, tailwater - mean)
            flow += wet * (crest[i + 1, 0] - crest[i, 0]) * free * drowning
        flow *= coefficient
        if up.area == np.inf:
            break
    return flow
