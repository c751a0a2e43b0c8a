"""The default decoder for sustained trials: several views of the EEG, weighted by what the calibration supports."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import linalg, signal

from bci_app.decoding.estimators import covariance as cov
from bci_app.decoding.estimators import rhythms as locked
from bci_app.decoding.estimators import stacking
from bci_app.decoding.estimators.base import Estimator, binned
from bci_app.decoding.estimators.taming import clip_outliers, fit_taming

_BANDS_HZ = ((0.5, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 50))
_COVARIANCE_SHRINKAGE, _WAVE_SHRINKAGE = 0.02, 0.2
_MOST_BINS = 40
View = tuple[str, np.ndarray, stacking.Head]
_taper = cache(signal.windows.tukey)


class AutoSustained(Estimator):
    """Epochs begin `start_s` from the start of the stimuli. What lies before that start is not used."""

    repairs_channels = True

    def __init__(self, rate_hz: float = 125.0, start_s: float = 0.0, rhythms: locked.Rhythms = ()) -> None:
        self.rate_hz, self.start_s, self.rhythms = rate_hz, start_s, rhythms

    def _skipped(self, epochs: np.ndarray) -> int:
        return min(max(round(-self.start_s * self.rate_hz), 0), epochs.shape[2] // 2)

    def _power(self, epochs: np.ndarray, fitting: bool) -> Iterator[View]:
        hz = np.fft.rfftfreq(epochs.shape[2], 1 / self.rate_hz)
        spectra = np.fft.rfft(epochs * _taper(epochs.shape[2], 0.2))
        for low, high in _BANDS_HZ:
            if (band := spectra[..., (hz >= low) & (hz < high)]).shape[2]:
                name = f"{low}-{high} Hz"
                matrices = cov.covariances(np.concatenate([band.real, band.imag], axis=2), _COVARIANCE_SHRINKAGE)
                if fitting:
                    self.whiteners_[name] = cov.whitener(matrices)
                vectors = cov.tangent(matrices, self.whiteners_[name])
                yield name, vectors, stacking.ridge
                yield f"{name} sources", vectors, stacking.spatial_patterns
        size = min(round(2 * self.rate_hz), epochs.shape[2])
        pieces = np.lib.stride_tricks.sliding_window_view(epochs, size, axis=2)[:, :, :: max(size // 2, 1)]
        lines = np.fft.rfft(pieces * _taper(size, 1.0, sym=False))
        power = np.mean(lines.real**2 + lines.imag**2, axis=2)
        yield "spectral lines", np.log(power + 1e-12).reshape(len(epochs), -1), stacking.shrunken_centroids

    def _whitened(self, name: str, waves: np.ndarray, fitting: bool) -> np.ndarray:
        """The factor of the noise's covariance is large, and is kept only while fitting."""
        if not fitting:
            return cov.time_first(waves)
        noise = cov.block_toeplitz(waves - waves.mean(axis=0), _WAVE_SHRINKAGE)
        self._factors[name] = factor = linalg.cholesky(noise, lower=True, check_finite=False)
        return linalg.solve_triangular(factor, cov.time_first(waves).T, lower=True, check_finite=False).T

    def _views(self, epochs: np.ndarray, fitting: bool) -> Iterator[View]:
        skipped = self._skipped(epochs)
        epochs = clip_outliers(epochs[..., skipped:], self.taming_)
        times = self.start_s + (skipped + np.arange(epochs.shape[2])) / self.rate_hz
        yield from self._power(epochs, fitting)
        coarse, fine = max(round(self.rate_hz / 10), epochs.shape[2] // _MOST_BINS, 1), max(round(self.rate_hz / 20), 1)
        waves = {"evoked": binned(epochs, coarse), "onset": binned(epochs[..., : 20 * fine], fine)}
        waves |= {name: binned(wave, coarse) for name, wave in locked.after_changes(epochs, times, self.rhythms)}
        for name, wave in waves.items():
            if wave.shape[2]:
                yield name, self._whitened(name, wave, fitting), stacking.centroids
        for name, responses in locked.responses(epochs, times, self.rhythms):
            sizes = []
            for index, response in enumerate(responses):
                if fitting:
                    self.templates_[f"{name} {index}"], size = locked.fit_template(response)
                else:
                    size = np.tensordot(response, self.templates_[f"{name} {index}"])
                sizes.append(size)
            yield name, np.column_stack(sizes), stacking.ridge

    def _fit(self, epochs: np.ndarray, truth: np.ndarray, trials: np.ndarray) -> None:
        self.taming_ = fit_taming(epochs[..., self._skipped(epochs) :])
        self.whiteners_: dict[str, np.ndarray] = {}
        self.templates_: dict[str, np.ndarray] = {}
        self._factors: dict[str, np.ndarray] = {}
        names, features, heads = zip(*self._views(epochs, fitting=True))
        weights, self.offsets_, shares = stacking.stack(list(zip(features, heads)), truth)
        self.weights_, self.shares_ = dict(zip(names, weights)), dict(zip(names, shares.tolist()))
        for name, factor in self._factors.items():
            self.weights_[name] = linalg.solve_triangular(factor, self.weights_[name], trans="T", lower=True)
        self._factors = {}

    def _logits(self, epochs: np.ndarray) -> np.ndarray:
        views = self._views(epochs, fitting=False)
        return self.offsets_ + sum(features @ self.weights_[name] for name, features, _ in views)
