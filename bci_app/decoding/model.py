"""A trained model: everything that turns a window of raw EEG into log-likelihoods."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bci_app.common.errors import BciError
from bci_app.decoding.estimators.base import Estimator
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.cutter import Damage, Window
from bci_app.signal.preprocessing import Preprocessing

ERP_CLASSES = ("nontarget", "target")
_UNIT_RATIO = 100


@dataclass(frozen=True)
class Scorer:
    """An estimator for one condition and window length, with the scale that makes its scores log-likelihoods."""

    condition: str
    end_s: float
    estimator: Estimator
    scale: float
    bias: tuple[float, ...]

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        return self.scale * self.estimator.logits(epochs) + np.array(self.bias)


@dataclass(frozen=True)
class Model:
    protocol: Protocol
    channels: tuple[str, ...]
    rate_hz: float  # of the calibration's EEG
    preprocessing: Preprocessing
    classes: tuple[str, ...]
    scorers: tuple[Scorer, ...]
    reference: np.ndarray = field(repr=False)  # the calibration's typical covariance
    verdict: dict[str, Any] = field(default_factory=dict, repr=False)
    recorded: str = ""  # when the calibration was, in ISO form
    eeg_latency_s: float | None = None  # the rig's setting during the calibration, where that is known

    @property
    def looks_s(self) -> tuple[float, ...]:
        return tuple(sorted({scorer.end_s for scorer in self.scorers}))

    @property
    def conditions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(scorer.condition for scorer in self.scorers))

    def check_rate(self, rate_hz: float, source: str) -> None:
        needed = min(self.rate_hz, 2.2 * self.preprocessing.band_hz[1])
        if rate_hz < 0.99 * needed:
            raise BciError(
                f'The model was made at {self.rate_hz:g} Hz and needs {needed:.0f} Hz or more, but "{source}" has '
                f"{rate_hz:g} Hz. Raise the amplifier's rate, or calibrate again."
            )

    @cached_property
    def _typical_power(self) -> float:
        return np.median(np.diag(self.reference))

    def _scorer(self, end_s: float, condition: str) -> Scorer | None:
        return next((s for s in self.scorers if s.end_s == end_s and s.condition in ("", condition)), None)

    def epoch(self, window: Window, end_s: float, condition: str) -> np.ndarray | Damage:
        """The preprocessed window, or why this model cannot use it."""
        if (scorer := self._scorer(end_s, condition)) is None:
            return Damage(f'the model knows {", ".join(self.conditions)}, but not "{condition}" trials')
        died = window.flat & (np.diag(self.reference) > 1e-6 * self._typical_power)
        if died.any() and (self.preprocessing.cleaning or not scorer.estimator.repairs_channels):
            return Damage(f"channel {self.channels[int(died.argmax())]} is flat or railed")
        epoch = self.preprocessing.apply(window, end_s)
        ratio = np.sqrt(np.sort(np.mean(epoch**2, axis=1))[len(epoch) // 2] / self._typical_power)
        if not 1 / _UNIT_RATIO < ratio < _UNIT_RATIO:
            return Damage(f"the signal is {ratio:.2g} times the calibration's; check the unit and the electrodes")
        return epoch

    def score(self, epoch: np.ndarray, end_s: float, condition: str) -> np.ndarray:
        scorer = self._scorer(end_s, condition)
        assert scorer is not None
        return scorer(epoch[None])[0]
