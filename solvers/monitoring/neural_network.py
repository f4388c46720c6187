"""A neural network with one hidden layer, and three ways to train it. Its data are standardised.

    y = Σ vⱼ tanh(wⱼ·x) + b,    trained for the least  Σ residual² + DECAY Σ weight²

The three are Levenberg-Marquardt, particle swarm and harmony search, as in the piezometer study of the
Journal of Hydraulic Structures 4(2), 2018.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

DECAY = 0.05  # of the squared weights, beside the summed squared errors
LARGEST_WEIGHT = 2.0  # the largest weight that the two searches try
STARTS = 3  # of Levenberg-Marquardt, which stops in the nearest minimum
PARTICLES, SWARM_ROUNDS = 30, 250
CONSTRICTION, ATTRACTION = 0.73, 1.496  # Clerc's values, with which a swarm settles
FASTEST = 0.3  # the change of a weight in one round, so that no neuron leaps into saturation
MEMORY, HARMONY_ROUNDS, AT_ONCE = 20, 400, 20  # harmonies that are kept, rounds, and new ones in each
PITCH_RATE = 0.3  # the share of a new harmony's weights that are adjusted
RANDOM_WEIGHTS = 0.3  # the mean count of its weights that are drawn afresh


def outputs(weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Give the network's output at each row of `x`, for each row of weights. `x` has a column of ones."""
    neurons = (weights.shape[1] - 1) // (x.shape[1] + 1)
    inner = weights[:, : -neurons - 1].reshape(-1, x.shape[1])
    hidden = np.tanh(inner.astype(x.dtype) @ x.T).reshape(len(weights), neurons, -1)
    return np.asarray((weights[:, None, -neurons - 1 : -1].astype(x.dtype) @ hidden)[:, 0] + weights[:, -1:])


def train(method: str, x: np.ndarray, y: np.ndarray, neurons: int, random: np.random.Generator) -> np.ndarray:
    """Find the weights by the `method` "lm", "pso" or "hs"."""
    size, single = neurons * (x.shape[1] + 1) + 1, x.astype(np.float32)

    def cost(weights: np.ndarray) -> np.ndarray:
        return np.asarray(
            ((outputs(weights, single) - y) ** 2).sum(axis=1) + DECAY * (weights**2).sum(axis=1)
        )

    if method == "pso":
        return _swarm(cost, size, random)
    if method == "hs":
        return _harmony(cost, size, random)
    found = np.array([_marquardt(start, x, y, neurons) for start in random.normal(0, 0.3, (STARTS, size))])
    return np.asarray(found[cost(found).argmin()])


def _marquardt(start: np.ndarray, x: np.ndarray, y: np.ndarray, neurons: int) -> np.ndarray:
    def jacobian(weights: np.ndarray) -> np.ndarray:
        hidden = np.tanh(x @ weights[: -neurons - 1].reshape(neurons, -1).T)
        inner = ((1 - hidden**2) * weights[-neurons - 1 : -1])[:, :, None] * x[:, None]
        return np.r_[
            np.c_[inner.reshape(len(x), -1), hidden, np.ones(len(x))], DECAY**0.5 * np.eye(len(weights))
        ]

    def residuals(weights: np.ndarray) -> np.ndarray:
        return np.r_[outputs(weights[None], x)[0] - y, DECAY**0.5 * weights]

    return np.asarray(least_squares(residuals, start, jacobian, method="lm", ftol=1e-4, max_nfev=60).x)


def _swarm(cost: Callable[[np.ndarray], np.ndarray], size: int, random: np.random.Generator) -> np.ndarray:
    """Kennedy and Eberhart's particle swarm, with Clerc's constriction."""
    places = random.uniform(-0.5, 0.5, (PARTICLES, size))
    speeds, best, least = np.zeros_like(places), places.copy(), cost(places)
    for _ in range(SWARM_ROUNDS):
        own, shared = ATTRACTION * random.random((2, *places.shape))
        speeds = (
            CONSTRICTION * speeds + own * (best - places) + shared * (best[least.argmin()] - places)
        ).clip(-FASTEST, FASTEST)
        places = (places + speeds).clip(-LARGEST_WEIGHT, LARGEST_WEIGHT)
        better = (found := cost(places)) < least
        best[better], least[better] = places[better], found[better]
    return np.asarray(best[least.argmin()])


def _harmony(cost: Callable[[np.ndarray], np.ndarray], size: int, random: np.random.Generator) -> np.ndarray:
    """Geem's harmony search, with a pitch adjustment that narrows."""
    memory = random.uniform(-0.5, 0.5, (MEMORY, size))
    costs = cost(memory)
    for width in np.geomspace(0.2, 0.01, HARMONY_ROUNDS):
        fresh, adjusted = random.random((2, AT_ONCE, size))
        tried = np.take_along_axis(memory, random.integers(MEMORY, size=(AT_ONCE, size)), 0)
        tried += width * random.uniform(-1, 1, tried.shape) * (adjusted < PITCH_RATE)
        tried = np.where(
            fresh < RANDOM_WEIGHTS / size, random.uniform(-LARGEST_WEIGHT, LARGEST_WEIGHT, tried.shape), tried
        )
        memory, costs = np.r_[memory, tried], np.r_[costs, cost(tried)]
        kept = costs.argsort()[:MEMORY]
        memory, costs = memory[kept], costs[kept]
    return np.asarray(memory[0])
