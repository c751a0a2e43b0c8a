"""Moving today's EEG onto the calibration's by Euclidean alignment. It needs no labels and uses only the past."""

import numpy as np

from bci_app.decoding.estimators.covariance import matrix_power, regularised

_PRIOR_EPOCHS = 5
_MEMORY_EPOCHS = 300


def typical_covariance(epochs: np.ndarray) -> np.ndarray:
    """The mean covariance, with no epoch counting for more than twice the median power."""
    covariances = np.einsum("nct,ndt->ncd", epochs, epochs, optimize=True) / epochs.shape[2]
    power = np.trace(covariances, axis1=1, axis2=2) + 1e-12
    return np.mean(covariances * np.minimum(1, 2 * np.median(power) / power)[:, None, None], axis=0)


class Recentring:
    def __init__(self, reference: np.ndarray) -> None:
        self._today, self._seen = reference.astype(float), _PRIOR_EPOCHS
        self._root = matrix_power(regularised(reference, 0.05), 0.5)
        self._matrix = np.eye(len(reference))

    def apply(self, epoch: np.ndarray, learn: bool) -> np.ndarray:
        if learn:
            covariance = epoch @ epoch.T / epoch.shape[1]
            covariance *= min(1.0, 2 * np.trace(self._today) / (np.trace(covariance) + 1e-12))
            self._seen = min(self._seen + 1, _MEMORY_EPOCHS)
            self._today += (covariance - self._today) / self._seen
            self._matrix = self._root @ matrix_power(regularised(self._today, 0.05), -0.5)
        return self._matrix @ epoch
