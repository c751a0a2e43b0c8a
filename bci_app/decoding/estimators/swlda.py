"""Li et al.'s decoder: stepwise linear discriminant analysis of baseline-corrected amplitudes."""

import numpy as np
from scipy import stats

from bci_app.decoding.estimators.base import Estimator, two_columns


def _unexplained(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    basis = np.linalg.qr(columns)[0]
    return values - basis @ (basis.T @ values)


def stepwise(features: np.ndarray, truth: np.ndarray, enter: float, leave: float, most: int) -> list[tuple[int, bool]]:
    """Each step of a stepwise regression: the feature, and whether it entered or left."""
    x, y = features - features.mean(axis=0), truth - truth.mean()
    least, rest, miss = 1e-9 * np.sum(x**2, axis=0) + 1e-30, x.copy(), y.copy()
    kept: list[int] = []
    steps: list[tuple[int, bool]] = []
    while len(kept) < min(most, len(y) - 2) and len(steps) < 10 * most and miss @ miss > 1e-12:
        spread = np.einsum("ij,ij->j", rest, rest)
        gains = np.where(spread > least, (miss @ rest) ** 2 / np.maximum(spread, least), 0)
        best, freedom = int(gains.argmax()), len(y) - len(kept) - 2
        if not stats.f.sf(gains[best] * freedom / max(miss @ miss - gains[best], 1e-30), 1, freedom) < enter:
            break
        kept.append(best)
        steps.append((best, True))
        direction = rest[:, best] / np.sqrt(spread[best])
        rest -= np.outer(direction, direction @ rest)
        miss -= direction * (direction @ miss)
        while True:
            inverse, freedom = np.linalg.pinv(x[:, kept].T @ x[:, kept], hermitian=True), len(y) - len(kept) - 1
            losses = (inverse @ (y @ x[:, kept])) ** 2 / np.diag(inverse)
            if not stats.f.sf(losses.min() * freedom / max(miss @ miss, 1e-30), 1, freedom) > leave:
                break
            steps.append((kept.pop(int(losses.argmin())), False))
            rest, miss = _unexplained(x, x[:, kept]), _unexplained(y, x[:, kept])
    return steps


class StepwiseLda(Estimator):
    """Epochs begin `start_s` from the stimulus. The 200 ms before it are the baseline."""

    def __init__(
        self,
        rate_hz: float = 250.0,
        start_s: float = -0.2,
        window_s: tuple[float, float] = (0.25, 0.55),
        enter: float = 0.10,
        leave: float = 0.15,
        most: int = 60,
    ) -> None:
        self.rate_hz, self.start_s, self.window_s = rate_hz, start_s, window_s
        self.enter, self.leave, self.most = enter, leave, most

    def _features(self, epochs: np.ndarray) -> np.ndarray:
        times = self.start_s + np.arange(epochs.shape[2]) / self.rate_hz + 1e-9
        baseline, inside = (times >= -0.2) & (times < 0), (times >= self.window_s[0]) & (times < self.window_s[1])
        level = epochs[..., baseline].mean(axis=2, keepdims=True) if baseline.any() else 0.0
        return (epochs[..., inside] - level).reshape(len(epochs), -1)

    def _fit(self, epochs: np.ndarray, truth: np.ndarray, trials: np.ndarray) -> None:
        features = self._features(epochs)
        kept = sorted(
            index
            for index, entered in dict(stepwise(features, truth, self.enter, self.leave, self.most)).items()
            if entered
        )
        chosen, self.weights_ = features[:, kept], np.zeros(features.shape[1])
        self.weights_[kept] = np.linalg.lstsq(chosen - chosen.mean(axis=0), truth - truth.mean())[0]
        scores = features @ self.weights_
        self.offset_ = -float(scores[truth == 0].mean() + scores[truth == 1].mean()) / 2

    def _logits(self, epochs: np.ndarray) -> np.ndarray:
        return two_columns(self._features(epochs) @ self.weights_ + self.offset_)
