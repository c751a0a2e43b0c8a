"""Feature weights by diagonal, regularised neighbourhood component analysis (Yang, Wang and Zuo 2012)."""

import numpy as np
from scipy import optimize, special
from scipy.spatial.distance import squareform

_MOST_TRIALS = 150  # memory grows with their square


def nca_weights(features: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """One weight for each column. They maximise how often a trial's neighbour shares its label."""
    rows = np.random.default_rng(0).permutation(len(labels))[:_MOST_TRIALS]
    x, same = (features[rows] / (features.std(axis=0) + 1e-12)).astype(np.float32), labels[rows] == labels[rows, None]
    gaps = np.concatenate([np.abs(x[row + 1 :] - x[row]) for row in range(len(x))])
    penalty = 1 / len(x)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        distances = squareform(gaps @ (weights**2).astype(np.float32)).astype(float)
        np.fill_diagonal(distances, np.inf)
        picks = special.softmax(-distances, axis=1)
        right = np.sum(picks * same, axis=1, keepdims=True)
        pull = picks * (same - right)
        slope = squareform(pull + pull.T, checks=False).astype(np.float32) @ gaps / len(x)
        return penalty * weights @ weights - right.mean(), 2 * weights * (slope + penalty)

    start = np.full(x.shape[1], x.shape[1] ** -0.5)
    return np.abs(optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 60}).x)
