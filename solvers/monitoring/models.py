"""The models of a piezometer's head. A fitted one is a few arrays, so it can be stored as plain numbers.

    linear:  head = a + b level + c·inputs + d·steps
    hst:     head = a + quartic(level) + two yearly harmonics + trend × time + lags + c·inputs + d·steps

`hst` is the hydrostatic-season-time model of dam monitoring. The trees and the networks are those of the
piezometer study of the Journal of Hydraulic Structures 4(2), 2018.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.monitoring import neural_network
from solvers.monitoring.regressors import YEAR, Regressors

RIDGE = 1e-4  # for each reading, on standardised terms: the lags are nearly alike
LEAST_RIDGE = 1e-10  # for the linear model: only so that a term which never varied leaves it solvable
CLASSES = 12  # of equal count, that the classification tree sorts the heads into
UNVARIED = 1e-9  # the range of a term that is constant but for round-off
MOST_READINGS = 2000  # for a network; more are thinned evenly


@dataclass(frozen=True, eq=False)
class FittedModel:
    """One of the models with its fitted numbers. Call it with regressors to predict heads (m)."""

    model: str
    arrays: dict[str, np.ndarray]  # models.json stores them under these keys

    def __call__(self, regressors: Regressors) -> np.ndarray:
        own = self.arrays
        x = (_terms(self.model, regressors, own["range"]) - own["middle"]) / own["spread"]
        if "tree" in self.model:
            found = _descend(own, x.astype(np.float32))
        elif "network" in self.model:
            found = neural_network.outputs(own["weights"][None], np.c_[x, np.ones(len(x))])[0]
        else:
            found = x @ own["weights"]
        return np.asarray(own["head"][0] + own["head"][1] * found)

    @property
    def trend(self) -> float:
        """The steady rise of the head in m a year. It is NaN but for the hydrostatic-season-time model."""
        own = self.arrays
        return float(own["head"][1] * own["weights"][0] / own["spread"][0]) if self.model == "hst" else np.nan


def fit_model(model: str, regressors: Regressors, heads: np.ndarray, neurons: int, seed: int) -> FittedModel:
    """Fit the named model to readings. `neurons` is for the networks, and `seed` for them and the trees."""
    levels = np.array([regressors.level.min(), regressors.level.max()])
    terms = _terms(model, regressors, levels)
    # A term that has not varied yet can have no effect.
    spread = np.where(np.ptp(terms, axis=0) > UNVARIED, terms.std(axis=0), 1e30)
    own = {"range": levels, "middle": terms.mean(axis=0), "spread": spread}
    own["head"] = np.array([heads.mean(), heads.std() or 1.0])
    x, y = (terms - own["middle"]) / spread, (heads - own["head"][0]) / own["head"][1]
    if "tree" in model:
        own |= _grow(model, x, y, seed)
    elif "network" in model:
        some = slice(None, None, -(-len(x) // MOST_READINGS))
        random = np.random.default_rng(seed)
        own["weights"] = neural_network.train(
            model.split("_")[1], np.c_[x, np.ones(len(x))][some], y[some], neurons, random
        )
    else:
        own["weights"] = np.linalg.solve(
            x.T @ x + (RIDGE if model == "hst" else LEAST_RIDGE) * len(x) * np.eye(x.shape[1]), x.T @ y
        )
    return FittedModel(model, own)


def _terms(model: str, regressors: Regressors, levels: np.ndarray) -> np.ndarray:
    if model == "linear":
        return np.c_[regressors.level, regressors.others, regressors.steps]
    if model != "hst":
        return regressors.table
    z = ((2 * regressors.level - levels.sum()) / (np.ptp(levels) or 1.0))[:, None]
    inside, powers = z.clip(-1, 1), np.arange(1, 5)
    # Beyond the levels that it has seen, the quartic goes on along its tangent.
    hydrostatic = inside**powers + powers * inside ** (powers - 1) * (z - inside)
    return np.c_[
        regressors.time / YEAR,
        hydrostatic,
        regressors.seasons(2),
        regressors.lagged,
        regressors.others,
        regressors.steps,
    ]


def _grow(model: str, x: np.ndarray, y: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

    leaf = max(3, round(len(y) ** 0.5 / 4))
    if model == "regression_tree":
        tree = DecisionTreeRegressor(min_samples_leaf=leaf, random_state=seed).fit(x, y).tree_
        values = tree.value[:, 0, 0]
    else:
        classes = np.unique(
            np.digitize(y, np.quantile(y, np.arange(1, CLASSES) / CLASSES)), return_inverse=True
        )[1]
        tree = DecisionTreeClassifier(min_samples_leaf=leaf, random_state=seed).fit(x, classes).tree_
        values = (np.bincount(classes, y) / np.bincount(classes))[tree.value[:, 0].argmax(axis=1)]
    children = np.c_[tree.children_left, tree.children_right]
    return {
        "children": children,
        "feature": tree.feature.copy(),
        "threshold": tree.threshold.copy(),
        "value": values.copy(),
    }


def _descend(tree: dict[str, np.ndarray], x: np.ndarray) -> np.ndarray:
    node = np.zeros(len(x), int)
    for _ in range(len(tree["value"])):
        if not len(rows := np.flatnonzero(tree["children"][node, 0] >= 0)):
            break
        at = node[rows]
        node[rows] = tree["children"][at, 1 * (x[rows, tree["feature"][at]] > tree["threshold"][at])]
    return np.asarray(tree["value"][node])
