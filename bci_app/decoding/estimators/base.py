"""What every estimator offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextvars import ContextVar
from typing import ClassVar, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin

# A slow estimator tells this what share of one fit it has just done.
PROGRESS: ContextVar[Callable[[float], None]] = ContextVar("progress", default=lambda share: None)


class Estimator(ClassifierMixin, BaseEstimator, ABC):
    """Fitted attributes end in an underscore and are numbers, arrays or estimators, so the model file can hold them."""

    repairs_channels: ClassVar[bool] = False

    def fit(self, epochs: np.ndarray, labels: np.ndarray, trials: np.ndarray | None = None) -> Self:
        """`trials` tells inner cross-validation which epochs belong together."""
        self.classes_, truth = np.unique(labels, return_inverse=True)
        self._fit(np.asarray(epochs, float), truth, np.arange(len(truth)) if trials is None else np.asarray(trials))
        return self

    def logits(self, epochs: np.ndarray) -> np.ndarray:
        """Epochs by classes; higher is likelier."""
        return self._logits(np.asarray(epochs, float))

    @abstractmethod
    def _fit(self, epochs: np.ndarray, truth: np.ndarray, trials: np.ndarray) -> None: ...

    @abstractmethod
    def _logits(self, epochs: np.ndarray) -> np.ndarray: ...

    def decision_function(self, epochs: np.ndarray) -> np.ndarray:
        logits = self.logits(epochs)
        return logits[:, 1] - logits[:, 0] if logits.shape[1] == 2 else logits

    def predict_proba(self, epochs: np.ndarray) -> np.ndarray:
        return softmax(self.logits(epochs), axis=1)

    def predict(self, epochs: np.ndarray) -> np.ndarray:
        return self.classes_[self.logits(epochs).argmax(axis=1)]


def two_columns(scores: np.ndarray) -> np.ndarray:
    """Logits from the score of the second class."""
    return np.column_stack([-scores, scores]) / 2


def binned(epochs: np.ndarray, width: int) -> np.ndarray:
    """Means over `width` samples; a remainder at the end is dropped."""
    bins = epochs.shape[-1] // width
    return epochs[..., : bins * width].reshape(*epochs.shape[:-1], bins, width).mean(axis=-1)
