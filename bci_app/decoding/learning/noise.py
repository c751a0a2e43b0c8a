"""What the EEG is like apart from the response: each channel's typical size, and the covariance at each lag."""

from collections import deque

import numpy as np

_CLIP = 3.0  # typical amplitudes
_SIZES_KEPT = 200  # epochs
_LATEST_KEPT = 200


class Clipper:
    """Flattens large swings, as `taming` does, by the typical amplitudes of the latest epochs."""

    def __init__(self) -> None:
        self._sizes_uv: deque[np.ndarray] = deque(maxlen=_SIZES_KEPT)

    def clip(self, epoch: np.ndarray) -> np.ndarray:
        """Channels by samples, in microvolts."""
        self._sizes_uv.append(np.sqrt(np.mean(epoch**2, axis=1)))
        limits_uv = _CLIP * np.median(self._sizes_uv, axis=0)[:, None] + 1e-9
        return limits_uv * np.tanh(epoch / limits_uv)


class Noise:
    """Sums over epochs (channels by bins) from which the mean of their neighbours has been taken."""

    def __init__(self, channels: int, bins: int) -> None:
        self.count = 0.0  # degrees of freedom
        self.cross_spectra = np.zeros((bins + 1, channels, channels), complex)
        self.with_score = np.zeros((channels, bins))  # of each value times a calibrated model's score
        self.score_power = 0.0
        self.latest = np.empty((0, channels * bins))  # some of those epochs, flattened

    def add_round(self, epochs: np.ndarray, scores: np.ndarray) -> None:
        """Take in two or more neighbouring epochs. What they share cannot favour an option, and so is no noise."""
        epochs = epochs - epochs.mean(axis=0)
        scores = scores - scores.mean()
        # Padding to twice the length keeps the lags from wrapping round.
        spectra = np.fft.rfft(epochs, 2 * epochs.shape[2]).transpose(2, 1, 0)
        self.cross_spectra += spectra @ spectra.conj().transpose(0, 2, 1)
        self.with_score += np.tensordot(scores, epochs, axes=1)
        self.score_power += float(scores @ scores)
        self.count += len(epochs) - 1
        unbiased = epochs.reshape(len(epochs), -1) * np.sqrt(len(epochs) / (len(epochs) - 1))
        self.latest = np.vstack([self.latest, unbiased])[-_LATEST_KEPT:]

    def blend(self, weight: float, other: "Noise", other_weight: float) -> "Noise":
        blended = Noise(*self.with_score.shape)
        blended.count = weight * self.count + other_weight * other.count
        blended.cross_spectra = weight * self.cross_spectra + other_weight * other.cross_spectra
        blended.with_score = weight * self.with_score + other_weight * other.with_score
        blended.score_power = weight * self.score_power + other_weight * other.score_power
        taken = other.latest[: round(other_weight * len(other.latest))]
        blended.latest = np.vstack([self.latest, taken])[-_LATEST_KEPT:]
        return blended

    def compute_lag_covariances(self) -> np.ndarray:
        """Lags by channels by channels, tapered as in `block_toeplitz`. Negative lags count from the end."""
        bins = self.with_score.shape[1]
        return np.fft.irfft(self.cross_spectra, axis=0) / (self.count * bins)
