"""The linear models that `fit_stack` can put on a view of a trial.

Each takes centred `features` (epochs by features) and `truth`, and gives weights (features by classes). The scale of
the weights does not matter, since stacking sets it.
"""

from collections.abc import Callable

import numpy as np

from bci_app.decoding.estimators.covariance import index_upper_triangle

Head = Callable[[np.ndarray, np.ndarray], np.ndarray]

_RIDGE = 0.3  # of the mean squared length of a feature vector
_LEAST_Z = 2.0
_SOURCES = 2


def _make_contrasts(truth: np.ndarray) -> np.ndarray:
    """Epochs by classes. A sum over epochs with a column's weights is that class's mean less the mean of all means."""
    is_member = np.eye(truth.max() + 1)[truth]
    class_sizes = np.maximum(is_member.sum(axis=0), 1)
    averaging = is_member / class_sizes
    return averaging - averaging.mean(axis=1, keepdims=True)


def fit_ridge(features: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Ridge regression onto the classes' contrasts.

    It is solved on the Gram matrix (epochs by epochs), since there are usually far more features than epochs.
    """
    gram = features @ features.T
    gram[np.diag_indices_from(gram)] += _RIDGE * np.trace(gram) / len(gram) + 1e-12
    return features.T @ np.linalg.solve(gram, _make_contrasts(truth))


def fit_centroids(features: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Each class's mean less the mean of all class means. For features that are already white, that is LDA."""
    return features.T @ _make_contrasts(truth)


def fit_shrunken_centroids(features: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """For the few features among many that differ between classes (after Tibshirani et al. 2002).

    Each centroid is put in standard errors, and moved two of them towards zero. That leaves most features no weight.
    """
    contrasts = _make_contrasts(truth)
    spreads = features.std(axis=0)[:, None] + 1e-12
    unit_errors = np.linalg.norm(contrasts, axis=0) + 1e-12  # each contrast's standard error, at a spread of one
    z = features.T @ contrasts / spreads / unit_errors
    shrunken = np.sign(z) * np.maximum(np.abs(z) - _LEAST_Z, 0)
    return shrunken / spreads


def fit_spatial_patterns(features: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """For tangent vectors: LDA of the log power of the few sources that differ most between classes, as in CSP.

    A tangent vector stands for a symmetric matrix, the logarithm of a whitened covariance. The sources are the two
    directions in which the classes' mean matrices differ most. Seen through them, each matrix shrinks to two by two:
    about the log power of each source, and their coupling. A ridge regression is fitted to those three numbers.
    All of that is linear in the tangent vector, so it comes out as one weight for each feature and class.
    """
    sources = _find_sources(fit_centroids(features, truth))
    readout = _make_readout(sources)
    return readout @ fit_ridge(features @ readout, truth)


def _find_sources(centroids: np.ndarray) -> np.ndarray:
    """Signals by sources: the leading eigenvectors of the sum of the squares of the centroids' matrices.

    `centroids` are tangent entries by classes. Squaring makes a fall in power count as much as a rise.
    """
    entry_count, class_count = centroids.shape
    signal_count = int(np.sqrt(2 * entry_count))  # n signals have n (n + 1) / 2 entries
    triangle = index_upper_triangle(signal_count)
    entries = centroids.T / triangle.factors
    matrices = np.zeros((class_count, signal_count, signal_count))
    matrices[:, triangle.rows, triangle.columns] = entries
    matrices[:, triangle.columns, triangle.rows] = entries
    _, vectors = np.linalg.eigh(np.sum(matrices @ matrices, axis=0))  # the largest come last
    return vectors[:, -_SOURCES:]


def _make_readout(sources: np.ndarray) -> np.ndarray:
    """Tangent entries by pairs of sources, where a source also pairs with itself.

    The column for sources u and v is the vector of the matrix uv' + vu', at unit length. Its product with the vector
    of a matrix M is proportional to u'Mv.
    """
    signal_count, source_count = sources.shape
    triangle = index_upper_triangle(signal_count)
    at_row = sources[triangle.rows]  # tangent entries by sources
    at_column = sources[triangle.columns]
    u, v = np.triu_indices(source_count)
    readout = at_row[:, u] * at_column[:, v] + at_row[:, v] * at_column[:, u]
    readout *= triangle.factors[:, None]
    return readout / np.linalg.norm(readout, axis=0)
