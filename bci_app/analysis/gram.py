"""Repeated cross-validation of PCA and LDA, from the windows' Gram matrix alone.

Each fold's PCA and LDA are still fitted to its training trials only, and predict what `FftLda` does.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import linalg, special
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis


def gram_matrix(features: np.ndarray) -> np.ndarray:
    """From trials by windows by anything."""
    rows = features.reshape(features.shape[0] * features.shape[1], -1).astype(float)
    rows -= rows.mean(axis=0)  # for precision only: each fold centres again
    return rows @ rows.T


def held_out(truth: np.ndarray, repeat: int, count: int = 10) -> Iterator[np.ndarray]:
    """Stratified masks over trials."""
    order = np.lexsort((np.random.default_rng(repeat).random(len(truth)), truth))
    fold = np.argsort(order) % count
    return (fold == index for index in np.unique(fold))


def _posteriors(train: np.ndarray, truth: np.ndarray, test: np.ndarray) -> np.ndarray:
    """LDA on scores whose total scatter is the identity, so that the within-class scatter is a low-rank update."""
    counts = np.bincount(truth)
    means = np.eye(len(counts))[truth].T @ train / counts[:, None]
    core = np.diag(1 / counts) - means @ means.T
    if np.linalg.eigvalsh(core)[0] * counts.max() < 1e-6:  # a direction with no scatter within classes
        return LinearDiscriminantAnalysis().fit(train, truth).predict_proba(test)
    weights = len(truth) * (means + means @ means.T @ np.linalg.solve(core, means))
    return special.softmax(test @ weights.T - np.sum(weights * means, axis=1) / 2 + np.log(counts), axis=1)


def fold_posteriors(gram: np.ndarray, truth: np.ndarray, test: np.ndarray, variance: float = 0.99) -> np.ndarray:
    """For each held-out trial, the mean posterior of its windows."""
    windows = len(gram) // len(truth)
    held = np.repeat(test, windows)
    against = gram[:, ~held] - gram[np.ix_(~held, ~held)].mean(axis=0)
    against -= against.mean(axis=1, keepdims=True)
    values, vectors = linalg.eigh(against[~held], driver="evd", check_finite=False)
    count = np.searchsorted(np.cumsum(values[::-1]) / values.sum(), variance, side="right") + 1
    values, vectors = values[-count:], vectors[:, -count:]
    posteriors = _posteriors(vectors, np.repeat(truth[~test], windows), against[held] @ vectors / values)
    return posteriors.reshape(-1, windows, posteriors.shape[1]).mean(axis=1)


def predictions(gram: np.ndarray, truth: np.ndarray, repeats: Iterable[int]) -> np.ndarray:
    """Repeats by trials. A repeat's number is its seed."""
    rows = []
    for repeat in repeats:
        rows.append(np.empty_like(truth))
        for test in held_out(truth, repeat):
            rows[-1][test] = fold_posteriors(gram, truth, test).argmax(axis=1)
    return np.array(rows)
