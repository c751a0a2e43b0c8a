"""Linear discriminant analysis of binned amplitudes, with Ledoit-Wolf shrinkage."""

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bci_app.decoding.estimators.base import Estimator, binned, two_columns


class ShrinkageLda(Estimator):
    def __init__(self, rate_hz: float = 64.0) -> None:
        self.rate_hz = rate_hz

    def _features(self, epochs: np.ndarray) -> np.ndarray:
        return binned(epochs, max(round(0.04 * self.rate_hz), 1)).reshape(len(epochs), -1)

    def _fit(self, epochs: np.ndarray, truth: np.ndarray, trials: np.ndarray) -> None:
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(self._features(epochs), truth)
        self.weights_, self.offset_ = lda.coef_[0], float(lda.intercept_[0])

    def _logits(self, epochs: np.ndarray) -> np.ndarray:
        return two_columns(self._features(epochs) @ self.weights_ + self.offset_)
