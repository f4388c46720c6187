"""Section tables from area and conveyance that are already known at a list of depths."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers.channel.sections.section import Floats
from solvers.channel.sections.tables import ROW
from solvers.compiled import Records, compiled

NARROWEST = 0.01  # m of width, so that no row holds or passes nothing


class Sampled(NamedTuple):
    """The values of several sections, one after the other. Each starts with a depth of zero."""

    first: np.ndarray  # each section's first row, and then the number of rows
    depth: Floats
    area: Floats
    store: Floats  # m² of water per metre of river, flowing or not
    conveyance: Floats
    alpha: Floats


@compiled
def _widths(depth: Floats, area: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the area, the width and its rate at each row: straight in each, and true to the areas."""
    rise, rate = np.diff(depth), np.zeros(len(depth))
    mean = np.maximum(np.diff(area) / rise, NARROWEST)
    for k in range(len(rise) - 1):
        ahead = 2 * (mean[k + 1] - mean[k]) / (rise[k] + rise[k + 1])
        behind = 2 * (mean[k] - mean[k - 1]) / (rise[k] + rise[k - 1]) if k else 0.0
        rate[k] = max(min(ahead, behind, mean[k] / rise[k]), 0.0)
    width = np.append(mean - 0.5 * rate[:-1] * rise, mean[-1])
    return np.append(0.0, np.cumsum(mean * rise)), width, rate


@compiled
def table_rows(sampled: Sampled) -> Records:
    """Build the solvers' rows. Above a section's last row, its sides are vertical."""
    rows = np.zeros(len(sampled.depth), ROW)
    for i in range(len(sampled.first) - 1):
        start, stop = sampled.first[i], sampled.first[i + 1]
        own, depth, alpha = rows[start:stop], sampled.depth[start:stop], sampled.alpha[start:stop]
        area, width, width_rate = _widths(depth, sampled.area[start:stop])
        store, store_width, store_rate = _widths(depth, sampled.store[start:stop])
        conveyance = 0.0
        for k, row in enumerate(own):
            row.depth, row.top, row.alpha = depth[k], depth[k + 1] if k + 1 < len(own) else np.inf, alpha[k]
            row.area, row.width, row.width_rate = area[k], width[k], width_rate[k]
            row.store, row.store_width, row.store_rate = store[k], store_width[k], store_rate[k]
            conveyance = max(conveyance, sampled.conveyance[start + k], 1e-3 * area[k])
            low, high = max(k - 1, 0), min(k + 1, len(own) - 1)
            # The compound Froude number of Blalock and Sturm (1981), over the rows on either side.
            span = depth[high] - depth[low]
            spread, alpha_rate = (area[high] - area[low]) / span, (alpha[high] - alpha[low]) / span
            row.wave_width = max(alpha[k] * spread - area[k] * alpha_rate / 2, 0.1 * spread)
            if k:
                below, rise = own[k - 1], depth[k] - depth[k - 1]
                row.uniform = (conveyance / area[k]) ** 2
                row.moment = below.moment + rise * (
                    below.area + rise * (below.width / 2 + rise * below.width_rate / 6)
                )
                below.uniform_rate = (row.uniform - below.uniform) / rise
                below.alpha_rate = (row.alpha - below.alpha) / rise
                below.wave_rate = (row.wave_width - below.wave_width) / rise
        own[-1].uniform_rate = max(own[-2].uniform_rate, 0.0)
    return rows
