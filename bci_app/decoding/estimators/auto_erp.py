"""The default decoder for event-related epochs: block-Toeplitz LDA plus xDAWN covariances in the tangent space."""

import numpy as np
from scipy import linalg
from sklearn.linear_model import LogisticRegression

from bci_app.decoding.estimators import covariance as cov
from bci_app.decoding.estimators.base import Estimator, binned, two_columns
from bci_app.decoding.estimators.taming import clip_outliers, fit_taming

_BIN_HZ, _MOST_BINS = 30, 48
_FILTERS_PER_CLASS = 3
_LDA_SHRINKAGE, _COVARIANCE_SHRINKAGE, _TANGENT_C = 0.02, 0.05, 0.1
_INNER_FOLDS = 4


def _toeplitz_lda(epochs: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Weights for each channel and time."""
    means = np.array([epochs[truth == label].mean(axis=0) for label in (0, 1)])
    noise = cov.block_toeplitz(epochs - means[truth], _LDA_SHRINKAGE)
    weights = linalg.cho_solve(linalg.cho_factor(noise, check_finite=False), (means[1] - means[0]).T.ravel())
    return weights.reshape(epochs.shape[:0:-1]).T


def _separation(scores: np.ndarray, truth: np.ndarray) -> float:
    return float((scores[truth == 1].mean() - scores[truth == 0].mean()) / (scores.std() + 1e-12))


class AutoErp(Estimator):
    """Epochs begin `start_s` from the stimulus."""

    repairs_channels = True

    def __init__(self, rate_hz: float = 64.0, start_s: float = 0.0) -> None:
        self.rate_hz, self.start_s = rate_hz, start_s

    def _candidates(self, bins: int) -> list[tuple[int, int]]:
        """First the usual 800 ms after the stimulus, then its middle, the whole epoch, and its halves."""
        times = self.start_s + (np.arange(bins) + 0.5) * self.width_ / self.rate_hz
        spans = [tuple(np.searchsorted(times, edges).tolist()) for edges in ((0, 0.8), (0.15, 0.65))]
        spans += [(0, bins), (0, bins // 2), (bins // 2, bins)]
        return [(first, stop) for first, stop in dict.fromkeys(spans) if stop - first >= min(4, bins)]

    def _window(self, bins: np.ndarray, truth: np.ndarray, trials: np.ndarray) -> tuple[int, int]:
        """By inner cross-validation. Another must beat the usual window by half a standard error."""
        candidates, group = self._candidates(bins.shape[2]), np.unique(trials, return_inverse=True)[1]
        if len(candidates) == 1:
            return candidates[0]
        group = group if group.max() >= 2 else np.arange(len(truth))
        fold, scores = group * _INNER_FOLDS // (group.max() + 1), np.zeros((len(candidates), len(truth)))
        for test in (fold == index for index in np.unique(fold)):
            if len(set(truth[~test])) == 2:
                for row, (first, stop) in zip(scores, candidates):
                    row[test] = np.tensordot(
                        bins[test, :, first:stop], _toeplitz_lda(bins[~test, :, first:stop], truth[~test])
                    )
                    row[test] = (row[test] - row[test].mean()) / (row[test].std() + 1e-12)
        merits = [_separation(row, truth) for row in scores]
        merits[0] += 0.5 * np.sqrt(np.sum(1 / np.bincount(truth)))
        return candidates[int(np.argmax(merits))]

    def _cut(self, epochs: np.ndarray) -> np.ndarray:
        return epochs[..., self.window_[0] * self.width_ : self.window_[1] * self.width_]

    def _covariances(self, epochs: np.ndarray) -> np.ndarray:
        templates = np.broadcast_to(self.templates_, (len(epochs), *self.templates_.shape))
        return cov.covariances(np.concatenate([templates, self.filters_ @ epochs], axis=1), _COVARIANCE_SHRINKAGE)

    def _fit_xdawn(self, epochs: np.ndarray, truth: np.ndarray) -> None:
        noise, filters, templates = cov.covariances(epochs, 0.02).mean(axis=0), [], []
        for label in (0, 1):
            mean = epochs[truth == label].mean(axis=0)
            count = min(_FILTERS_PER_CLASS, max(len(mean) // 2, 1))
            filters.append(linalg.eigh(mean @ mean.T, noise)[1][:, -count:].T)
            templates.append(filters[-1] @ mean)
        self.filters_, self.templates_ = np.vstack(filters), np.vstack(templates)

    def _fit(self, epochs: np.ndarray, truth: np.ndarray, trials: np.ndarray) -> None:
        self.taming_, self.width_ = (
            fit_taming(epochs),
            max(round(self.rate_hz / _BIN_HZ), epochs.shape[2] // _MOST_BINS, 1),
        )
        epochs = clip_outliers(epochs, self.taming_)
        self.window_ = self._window(binned(epochs, self.width_), truth, trials)
        epochs = self._cut(epochs)
        self._fit_xdawn(epochs, truth)
        bins, matrices = binned(epochs, self.width_), self._covariances(epochs)
        self.whitener_ = cov.whitener(matrices)
        vectors = cov.tangent(matrices, self.whitener_)
        linear = _toeplitz_lda(bins, truth)
        curved = LogisticRegression(C=_TANGENT_C, class_weight="balanced", max_iter=300).fit(vectors, truth).coef_[0]
        parts = np.tensordot(bins, linear), vectors @ curved
        gains = 0.5 / (np.std(parts, axis=1) + 1e-12)
        self.linear_, self.curved_, scores = gains[0] * linear, gains[1] * curved, gains @ parts
        self.offset_ = -float(scores[truth == 0].mean() + scores[truth == 1].mean()) / 2

    def _logits(self, epochs: np.ndarray) -> np.ndarray:
        epochs = self._cut(clip_outliers(epochs, self.taming_))
        linear = np.tensordot(binned(epochs, self.width_), self.linear_)
        return two_columns(
            linear + cov.tangent(self._covariances(epochs), self.whitener_) @ self.curved_ + self.offset_
        )
