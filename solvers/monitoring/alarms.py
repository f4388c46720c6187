"""The choice of a piezometer's model on its past readings, and the alarms on later ones.

Each model is validated forward in time. With its residuals there, and Student's t at the confidence,

    band = t × RMS(residuals),    drift limit = t × RMS(running mean of the residuals)
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, stats

from solvers.monitoring.model_names import MODELS
from solvers.monitoring.models import FittedModel, fit_model
from solvers.monitoring.regressors import Regressors

FOLDS = (0.55, 0.7, 0.85, 1.0)  # of the training readings: each span is predicted from all that went before
NEARLY_BEST = 1.05  # a simpler model is taken if its error is within this of the best
DRIFT_WINDOW, FEWEST_FOR_DRIFT = 90.0, 4  # days, and readings, that drift is the mean residual of
OUTLIER_FACTOR = 8.0  # standard deviations by which an outlier stands out from its neighbours
MOST_ROUNDS = 5  # of fitting again without the worst outliers, which hide the lesser ones
NEIGHBOURS = 7  # readings, whose median a spike is measured from
MAD_TO_DEVIATION = 1.48  # the standard deviation of normal errors over their median absolute deviation
READING_PRECISION = 0.01  # m: the precision of a dip meter


@dataclass(frozen=True, eq=False)
class AlarmModel:
    """A piezometer's chosen model, with the limits beyond which its readings raise an alarm."""

    fitted: FittedModel
    band: float  # m to each side
    drift: float  # m: the most that the mean residual may be


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model fitted to all the training readings, with its validation.

    `validated` holds the predictions for the last training readings, each made without them.
    """

    fitted: FittedModel
    validated: np.ndarray


def find_outliers(regressors: Regressors, heads: np.ndarray) -> np.ndarray:
    """Mark the readings that no dam would give. One would widen the band until no alarm could ring."""
    # First the gross ones, such as a zero or a lost digit, which would spoil even the first fit.
    usual = np.ptp(np.percentile(heads, [15, 85]))
    outliers = np.abs(heads - np.median(heads)) > max(10 * usual, 2 * np.ptp(regressors.level), 1.0)
    for _ in range(MOST_ROUNDS):
        kept = np.flatnonzero(~outliers)
        residual = heads[kept] - fit_model("hst", regressors[kept], heads[kept], neurons=0, seed=0)(
            regressors[kept]
        )
        scatter = max(
            MAD_TO_DEVIATION * np.median(np.abs(residual - np.median(residual))), 5 * READING_PRECISION
        )
        spike = np.abs(residual - ndimage.median_filter(residual, NEIGHBOURS, mode="mirror"))
        if spike.max() < OUTLIER_FACTOR * scatter:
            break
        outliers[kept[spike > max(OUTLIER_FACTOR * scatter, spike.max() / 2)]] = True
    return np.asarray(outliers)


def try_models(
    models: Sequence[str],
    regressors: Regressors,
    heads: np.ndarray,
    neurons: int,
    seed: int,
    check_cancelled: Callable[[], None],
) -> dict[str, Candidate]:
    """Fit and validate each of `models`, from the simplest on. `check_cancelled` may raise to stop it."""
    candidates, ends = {}, [round(share * len(heads)) for share in FOLDS]
    for model in sorted(set(models), key=MODELS.index):
        check_cancelled()
        *earlier, whole = (fit_model(model, regressors[:end], heads[:end], neurons, seed) for end in ends)
        spans = (
            one(regressors[first:stop]) for one, (first, stop) in zip(earlier, pairwise(ends), strict=True)
        )
        candidates[model] = Candidate(whole, np.concatenate(list(spans)))
    return candidates


def choose_model(
    candidates: dict[str, Candidate], regressors: Regressors, heads: np.ndarray, confidence: float
) -> AlarmModel:
    """Take the simplest candidate that validates nearly as well as the best, and set its limits."""
    rows = slice(len(heads) - len(next(iter(candidates.values())).validated), None)
    # No model could foresee a change to the dam, so readings soon after one say nothing of its skill.
    ends = np.array([round(share * len(heads)) for share in FOLDS])
    seen = regressors.steps[ends[np.searchsorted(ends, np.arange(len(heads))[rows], "right") - 1] - 1]
    fair = (seen == regressors.steps[rows]).all(axis=1)
    fair = fair if fair.sum() >= 2 * FEWEST_FOR_DRIFT else np.ones(len(fair), bool)
    residuals = {model: (heads[rows] - one.validated)[fair] for model, one in candidates.items()}
    errors = {model: _rms(residual) for model, residual in residuals.items()}
    model = next(model for model, error in errors.items() if error <= NEARLY_BEST * min(errors.values()))
    factor = stats.t.ppf((1 + confidence) / 2, fair.sum() - 1)
    drifts = running_mean(regressors.time[rows][fair], residuals[model])
    band, drift = (
        factor * max(one, READING_PRECISION) for one in (errors[model], _rms(drifts[FEWEST_FOR_DRIFT - 1 :]))
    )
    return AlarmModel(candidates[model].fitted, float(band), float(drift))


def running_mean(times: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Average the residuals over the DRIFT_WINDOW up to each reading, or FEWEST_FOR_DRIFT if longer.

    It is NaN until there are that many.
    """
    stop = np.arange(1, len(times) + 1)
    first = np.minimum(np.searchsorted(times, times - DRIFT_WINDOW, "right"), stop - FEWEST_FOR_DRIFT)
    sums = np.r_[0, residuals.cumsum()]
    return np.where(first >= 0, (sums[stop] - sums[first.clip(0)]) / (stop - first), np.nan)


def error_measures(observed: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """Give n, MSE, MAE, RMSE, R, and Mann and Whitney's p that both come from one population."""
    if not len(observed):
        return {}
    residual, varied = predicted - observed, min(np.ptp(observed), np.ptp(predicted)) > 0
    return {
        "n": len(residual),
        "mse": float(np.mean(residual**2)),
        "mae": float(np.abs(residual).mean()),
        "rmse": _rms(residual),
        "r": float(np.corrcoef(observed, predicted)[0, 1]) if varied else np.nan,
        "mann_whitney": float(stats.mannwhitneyu(observed, predicted).pvalue),
    }


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
