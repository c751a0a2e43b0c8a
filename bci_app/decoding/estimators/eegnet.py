"""Žák and Grosse-Wentrup's decoder. Training needs PyTorch; a trained model is plain arrays, and decodes without."""

import numpy as np
from scipy import signal

from bci_app.common.errors import import_extra
from bci_app.decoding.estimators.base import PROGRESS, Estimator, binned


def require_torch() -> None:
    import_extra("torch", "eegnet", "Training EEGNet")


def _filtered(signals: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    start = kernels.shape[1] // 2
    return signal.fftconvolve(signals, kernels[None, :, ::-1], axes=2)[..., start : start + signals.shape[2]]


def _elu(x: np.ndarray) -> np.ndarray:
    return np.maximum(x, 0) + np.expm1(np.minimum(x, 0))


class EegNet(Estimator):
    """For epochs at 128 Hz."""

    def __init__(self, passes: int = 200, seed: int = 0) -> None:
        self.passes, self.seed = passes, seed

    def _scaled(self, epochs: np.ndarray) -> np.ndarray:
        return np.pad(epochs / self.scale_, ((0, 0), (0, 0), (0, max(64 - epochs.shape[2], 0))))

    def _fit(self, epochs: np.ndarray, truth: np.ndarray, trials: np.ndarray) -> None:
        require_torch()
        from bci_app.decoding.estimators.eegnet_torch import trained

        self.scale_ = float(np.sqrt(np.median(np.mean(epochs**2, axis=(1, 2))))) or 1.0
        network = trained(self._scaled(epochs), truth, self.passes, self.seed, PROGRESS.get())
        self.weights_ = {name: value.numpy() for name, value in network.state_dict().items() if value.ndim}

    def _norm(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        weight, bias, mean, variance = (
            self.weights_[f"{name}_norm.{part}"][:, None] for part in ("weight", "bias", "running_mean", "running_var")
        )
        gain = weight / np.sqrt(variance + 1e-3)
        return gain, bias - gain * mean

    def _logits(self, epochs: np.ndarray) -> np.ndarray:
        spatial, temporal, depthwise, pointwise, dense = (
            self.weights_[f"{name}.weight"] for name in ("spatial", "temporal", "depthwise", "pointwise", "dense")
        )
        gain, offset = (part.repeat(2, axis=0) for part in self._norm("first"))
        x = gain * _filtered(spatial @ self._scaled(epochs), temporal[:, 0].repeat(2, axis=0))
        x += offset * spatial.sum(axis=1, keepdims=True)
        gain, offset = self._norm("second")
        x = pointwise[..., 0] @ _filtered(binned(_elu(gain * x + offset), 4), depthwise[:, 0])
        gain, offset = self._norm("third")
        return binned(_elu(gain * x + offset), 8).reshape(len(x), -1) @ dense.T + self.weights_["dense.bias"]
