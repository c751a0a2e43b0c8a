"""Linear models of several views of a trial, and their sum with non-negative weights learned out of fold."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize, special

from bci_app.decoding.estimators.covariance import upper_triangle

Head = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from centred features and classes to weights for each class
_RIDGE = 0.3  # of the mean squared length of a feature vector
_SOURCES = 2
_LEAST_Z = 2.0
_SHARE_PENALTY = 10.0  # with few trials, it spreads the weight over the views that help
_BIAS_PENALTY = 0.5
_FOLDS, _REPEATS = 8, 2


def _targets(truth: np.ndarray) -> np.ndarray:
    members = np.eye(truth.max() + 1)[truth]
    shares = members / np.maximum(members.sum(axis=0), 1)
    return shares - shares.mean(axis=1, keepdims=True)


def ridge(features: np.ndarray, truth: np.ndarray) -> np.ndarray:
    gram = features @ features.T
    gram[np.diag_indices_from(gram)] += _RIDGE * np.trace(gram) / len(gram) + 1e-12
    return features.T @ np.linalg.solve(gram, _targets(truth))


def centroids(features: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """For features that are already white."""
    return features.T @ _targets(truth)


def shrunken_centroids(features: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """For the few features among many that differ between classes."""
    targets, spread = _targets(truth), features.std(axis=0)[:, None] + 1e-12
    z = features.T @ targets / spread / (np.linalg.norm(targets, axis=0) + 1e-12)
    return np.sign(z) * np.maximum(np.abs(z) - _LEAST_Z, 0) / spread


def spatial_patterns(features: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """For tangent vectors: LDA of the log power of the few sources that differ most between classes, as in CSP."""
    size, classes = int(np.sqrt(2 * features.shape[1])), truth.max() + 1
    (rows, columns, lengths), differences = upper_triangle(size), np.zeros((classes, size, size))
    differences[:, rows, columns] = differences[:, columns, rows] = centroids(features, truth).T / lengths
    sources = np.linalg.eigh(np.sum(differences @ differences, axis=0))[1][:, -_SOURCES:]
    inner = np.triu_indices(sources.shape[1])
    reading = (
        sources[rows][:, inner[0]] * sources[columns][:, inner[1]]
        + sources[rows][:, inner[1]] * sources[columns][:, inner[0]]
    )
    reading *= lengths[:, None]
    reading /= np.linalg.norm(reading, axis=0)
    return reading @ ridge(features @ reading, truth)


def _held_out(features: np.ndarray, truth: np.ndarray, head: Head) -> np.ndarray:
    logits, random = np.zeros((len(truth), truth.max() + 1)), np.random.default_rng(0)
    for _ in range(_REPEATS):
        fold = np.argsort(np.lexsort((random.random(len(truth)), truth))) % _FOLDS
        for test in (fold == index for index in np.unique(fold)):
            if len(set(truth[~test])) == logits.shape[1]:
                centred = features - _centre(features[~test], truth[~test])
                logits[test] += centred[test] @ head(centred[~test], truth[~test]) / _REPEATS
    return logits


def _centre(features: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Classes count equally."""
    weights = 1 / np.bincount(truth)[truth]
    return weights @ features / weights.sum()


def stack(
    views: Sequence[tuple[np.ndarray, Head]], truth: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """The weights for each view's features, the offsets of their sum, and each view's share."""
    held = np.array([_held_out(features, truth, head) for features, head in views])
    spreads = held.std(axis=(1, 2)) + 1e-12
    held /= spreads[:, None, None]
    wanted, balance = np.eye(held.shape[2])[truth], (len(truth) / held.shape[2] / np.bincount(truth))[truth, None]

    count, classes = len(views), held.shape[2]
    # Without a bias, least squares never picks a class that lies between two others, as "neither" does.
    penalties = np.array([_SHARE_PENALTY] * count + [_BIAS_PENALTY] * classes)

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        logs = special.log_softmax(np.tensordot(values[:count], held, 1) + values[count:], axis=1)
        errors = balance * (np.exp(logs) - wanted)
        slope = np.concatenate([np.tensordot(held, errors), errors.sum(axis=0)])
        return -np.sum(balance * wanted * logs) + penalties @ values**2, slope + 2 * penalties * values

    bounds = [(1e-3, None)] * count + [(None, None)] * classes
    shares, offsets = np.split(optimize.minimize(loss, np.zeros(count + classes), jac=True, bounds=bounds).x, [count])
    weights = []
    for (features, head), gain in zip(views, shares / spreads):
        centre = _centre(features, truth)
        weights.append(gain * head(features - centre, truth))
        offsets -= centre @ weights[-1]
    return weights, offsets, shares
