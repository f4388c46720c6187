"""The choice of a piezometer's model on its past readings, and the alarms on later ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, stats

from solvers.monitoring.models import MODELS, Predictor, fitted
from solvers.monitoring.regressors import Causes

FOLDS = (0.55, 0.7, 0.85, 1.0)  # of the training readings: each span is predicted from all that went before
NEAR = 1.05  # a simpler model is taken if its error is within this of the best
WINDOW, FEWEST = 90.0, 4  # days, and readings, that drift is the mean miss of
WILD, MOST_ROUNDS = 8.0, 5  # usual misses by which a blunder stands out from its neighbours
FINEST = 0.01  # m: the precision of a dip meter


@dataclass(frozen=True, eq=False)
class Watch:
    predictor: Predictor
    band: float  # m to each side
    drift: float  # m: the most that the mean miss may be


@dataclass(frozen=True, eq=False)
class Trial:
    """`validated` holds the predictions for the last training readings, each made without them."""

    predictor: Predictor
    validated: np.ndarray


def blunders(causes: Causes, heads: np.ndarray) -> np.ndarray:
    """Readings that no dam would give. One of them would widen the band until no alarm could ring."""
    usual = np.ptp(np.percentile(heads, [15, 85]))
    wild = np.abs(heads - np.median(heads)) > max(10 * usual, 2 * np.ptp(causes.level), 1.0)
    for _ in range(MOST_ROUNDS):
        kept = np.flatnonzero(~wild)
        miss = heads[kept] - fitted("hst", causes[kept], heads[kept], 0, 0)(causes[kept])
        scatter = max(1.48 * np.median(np.abs(miss - np.median(miss))), 5 * FINEST)
        spike = np.abs(miss - ndimage.median_filter(miss, 7, mode="mirror"))
        if spike.max() < WILD * scatter:
            break
        wild[kept[spike > max(WILD * scatter, spike.max() / 2)]] = True
    return np.asarray(wild)


def try_models(
    models: Sequence[str],
    causes: Causes,
    heads: np.ndarray,
    neurons: int,
    seed: int,
    alive: Callable[[], None],
) -> dict[str, Trial]:
    trials, ends = {}, [round(share * len(heads)) for share in FOLDS]
    for model in sorted(set(models), key=MODELS.index):
        alive()
        *earlier, whole = (fitted(model, causes[:end], heads[:end], neurons, seed) for end in ends)
        spans = (one(causes[first:stop]) for one, (first, stop) in zip(earlier, pairwise(ends), strict=True))
        trials[model] = Trial(whole, np.concatenate(list(spans)))
    return trials


def choose(trials: dict[str, Trial], causes: Causes, heads: np.ndarray, confidence: float) -> Watch:
    rows = slice(len(heads) - len(next(iter(trials.values())).validated), None)
    # No model could foresee a change to the dam, so readings soon after one say nothing of its skill.
    ends = np.array([round(share * len(heads)) for share in FOLDS])
    seen = causes.steps[ends[np.searchsorted(ends, np.arange(len(heads))[rows], "right") - 1] - 1]
    fair = (seen == causes.steps[rows]).all(axis=1)
    fair = fair if fair.sum() >= 2 * FEWEST else np.ones(len(fair), bool)
    misses = {model: (heads[rows] - one.validated)[fair] for model, one in trials.items()}
    errors = {model: _rms(miss) for model, miss in misses.items()}
    model = next(model for model, error in errors.items() if error <= NEAR * min(errors.values()))
    factor = stats.t.ppf((1 + confidence) / 2, fair.sum() - 1)
    drifts = running_mean(causes.time[rows][fair], misses[model])
    band, drift = (factor * max(one, FINEST) for one in (errors[model], _rms(drifts[FEWEST - 1 :])))
    return Watch(trials[model].predictor, float(band), float(drift))


def running_mean(times: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """Over the WINDOW up to each reading, or the FEWEST readings if that is longer. NaN before those."""
    stop = np.arange(1, len(times) + 1)
    first = np.minimum(np.searchsorted(times, times - WINDOW, "right"), stop - FEWEST)
    sums = np.r_[0, misses.cumsum()]
    return np.where(first >= 0, (sums[stop] - sums[first.clip(0)]) / (stop - first), np.nan)


def errors_of(observed: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """The last is the chance, by Mann and Whitney's test, that both come from one population."""
    if not len(observed):
        return {}
    miss, varied = predicted - observed, min(np.ptp(observed), np.ptp(predicted)) > 0
    return {
        "n": len(miss),
        "mse": float(np.mean(miss**2)),
        "mae": float(np.abs(miss).mean()),
        "rmse": _rms(miss),
        "r": float(np.corrcoef(observed, predicted)[0, 1]) if varied else np.nan,
        "mann_whitney": float(stats.mannwhitneyu(observed, predicted).pvalue),
    }


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
