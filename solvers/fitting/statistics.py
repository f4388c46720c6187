"""Goodness of fit between observed values o and computed ones c.

    NSE = 1 − Σ(c − o)² / Σ(o − mean o)²
    KGE = 1 − √((r − 1)² + (σc/σo − 1)² + (mean c/mean o − 1)²)
    PBIAS = 100 Σ(o − c) / Σo

NSE is from Nash and Sutcliffe (1970), KGE from Gupta and others (2009), and PBIAS from Moriasi and others
(2007).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

STATISTICS = ("nse", "kge", "rmse", "mae", "mape", "pbias", "r")


def fit_statistics(observed: NDArray[np.float64], computed: NDArray[np.float64]) -> dict[str, float]:
    """Give the STATISTICS and the count `n`, over the pairs with no gap. One that is undefined is NaN.

    PBIAS is positive where the model is too low. It and MAPE are per cent; MAPE skips observed zeros.
    """
    paired = np.isfinite(observed) & np.isfinite(computed)
    observed, computed = observed[paired], computed[paired]
    if not len(observed):
        return dict.fromkeys(STATISTICS, np.nan) | {"n": 0}
    error, nonzero = computed - observed, observed != 0
    # The spread of equal values is not exactly zero in floating point.
    spread, own_spread = (values.std() if np.ptp(values) > 0 else 0.0 for values in (observed, computed))
    r = _ratio(np.mean((observed - observed.mean()) * (computed - computed.mean())), spread * own_spread)
    parts = np.array([r, _ratio(own_spread, spread), _ratio(computed.mean(), observed.mean())])
    values: tuple[Any, ...] = (
        1 - _ratio(np.mean(error**2), spread**2),
        1 - np.linalg.norm(parts - 1),
        np.sqrt(np.mean(error**2)),
        np.mean(np.abs(error)),
        100 * _ratio(np.abs(error[nonzero] / observed[nonzero]).sum(), nonzero.sum()),
        100 * _ratio(-error.sum(), observed.sum()),
        r,
    )
    return {name: float(value) for name, value in zip(STATISTICS, values, strict=True)} | {"n": len(observed)}


def _ratio(above: float | np.floating, below: float | np.floating) -> float:
    return float(above / below) if below != 0 else np.nan
