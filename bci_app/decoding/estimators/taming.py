"""Making epochs safe for linear models: dead channels are rebuilt from the rest, and large swings are flattened."""

import numpy as np

from bci_app.decoding.estimators.covariance import regularised

_CLIP = 3.0  # typical amplitudes
_DEAD, _WILD = 0.02, 10.0  # a channel's amplitude against its usual one, where the others are as usual
_MOST_CHANNELS = 32


def fit_taming(epochs: np.ndarray) -> dict[str, np.ndarray]:
    levels = np.median(np.sqrt(np.mean(epochs**2, axis=2)), axis=0)
    alive = levels > 1e-3 * np.median(levels)
    gains = np.where(alive, 1 / np.maximum(levels, 1e-30), 0)
    clipped = np.tanh(epochs * gains[:, None] / _CLIP)
    covariance = regularised(np.tensordot(clipped, clipped, ([0, 2], [0, 2])), 0.01)
    reduction = np.eye(len(gains))[alive] if alive.any() else np.eye(len(gains))
    if len(reduction) > _MOST_CHANNELS:
        reduction = np.linalg.eigh(covariance)[1][:, -_MOST_CHANNELS:].T
    return {"gains": gains, "covariance": covariance, "reduction": reduction}


def clip_outliers(epochs: np.ndarray, taming: dict[str, np.ndarray]) -> np.ndarray:
    """In units of each channel's typical amplitude, with 32 signals at most."""
    scaled, covariance = epochs * taming["gains"][:, None], taming["covariance"]
    levels = np.sqrt(np.mean(scaled**2, axis=2))
    usual = np.median(levels, axis=1, keepdims=True)
    bad = (levels < _DEAD * usual) | (levels > _WILD * usual)
    result = _CLIP * np.tanh(scaled / _CLIP)
    for pattern in np.unique(bad[bad.any(axis=1)], axis=0) if bad.any() else ():
        rows, good = np.flatnonzero((bad == pattern).all(axis=1)), ~pattern
        weights = np.linalg.solve(covariance[np.ix_(good, good)], covariance[np.ix_(good, pattern)]).T
        result[np.ix_(rows, pattern)] = weights @ result[np.ix_(rows, good)]
    return taming["reduction"] @ result
