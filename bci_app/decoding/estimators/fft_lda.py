"""An et al.'s decoder: FFT magnitudes of overlapping windows, PCA, LDA, and the mean posterior of a trial."""

import numpy as np
from scipy.special import softmax
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bci_app.decoding.estimators.base import Estimator, two_columns


class FftLda(Estimator):
    def __init__(
        self,
        rate_hz: float = 125.0,
        window_s: float = 3.0,
        overlap: float = 0.9,
        band_hz: tuple[float, float] = (8.0, 50.0),
        variance: float = 0.99,
    ) -> None:
        self.rate_hz, self.window_s, self.overlap = rate_hz, window_s, overlap
        self.band_hz, self.variance = band_hz, variance

    def spectra(self, epochs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Magnitudes against the common average (epochs by windows by channels by bins), and the bins in Hz."""
        size = min(round(self.window_s * self.rate_hz), epochs.shape[2])
        step = max(size * (1 - self.overlap), 1)
        starts = np.arange(0, epochs.shape[2] - size + 1e-6, step).astype(int)
        if epochs.shape[1] > 1:
            epochs = epochs - epochs.mean(axis=1, keepdims=True)
        hz = np.fft.rfftfreq(size, 1 / self.rate_hz)
        inside = (hz >= self.band_hz[0] - 1e-6) & (hz <= self.band_hz[1] + 1e-6)
        windows = np.stack([epochs[..., start : start + size] for start in starts], axis=1)
        return np.abs(np.fft.rfft(windows)[..., inside]), hz[inside]

    def _features(self, epochs: np.ndarray) -> np.ndarray:
        spectra = self.spectra(epochs)[0]
        return spectra.reshape(*spectra.shape[:2], -1)

    def _fit(self, epochs: np.ndarray, truth: np.ndarray, trials: np.ndarray) -> None:
        features = self._features(epochs)
        pca = PCA(self.variance, svd_solver="full")
        reduced = pca.fit_transform(features.reshape(-1, features.shape[2]))
        lda = LinearDiscriminantAnalysis().fit(reduced, np.repeat(truth, features.shape[1]))
        self.weights_ = pca.components_.T @ lda.coef_.T
        self.offsets_ = lda.intercept_ - pca.mean_ @ self.weights_

    def _logits(self, epochs: np.ndarray) -> np.ndarray:
        scores = self._features(epochs) @ self.weights_ + self.offsets_
        if scores.shape[2] == 1:
            scores = two_columns(scores.ravel()).reshape(*scores.shape[:2], 2)
        return np.log(softmax(scores, axis=2).mean(axis=1) + 1e-3)  # the floor keeps one rash window from being proof
