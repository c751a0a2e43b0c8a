"""Asking whether the eyes or the muscles alone would decode as well as the whole EEG."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score

from bci_app.decoding.decoders import make_estimator, preprocessing_from
from bci_app.decoding.estimators.base import Estimator, two_columns
from bci_app.decoding.examples import Examples, collect, split_by_condition
from bci_app.decoding.validation import held_out_logits, p_value
from bci_app.paradigms.catalogue import with_overrides
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.channels import NEAR_EYES
from bci_app.storage.recording import Recording

_MUSCLE_HZ = (30.0, 95.0)
_AS_GOOD = 0.9  # of the whole's AUC above one half


class _Loudness(Estimator):
    def _fit(self, epochs: np.ndarray, truth: np.ndarray, trials: np.ndarray) -> None:
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        self._lda = lda.fit(np.log(epochs.var(axis=2) + 1e-9), truth)

    def _logits(self, epochs: np.ndarray) -> np.ndarray:
        scores = self._lda.decision_function(np.log(epochs.var(axis=2) + 1e-9))
        return two_columns(scores) if scores.ndim == 1 else scores


def mean_auc(logits: np.ndarray, labels: np.ndarray) -> float:
    """Of each class against the rest."""
    scores = logits - logits.mean(axis=1, keepdims=True)
    return float(np.mean([roc_auc_score(labels == name, column) for name, column in zip(np.unique(labels), scores.T)]))


def _as_good(estimator: Estimator, epochs: np.ndarray, group: Examples, erp: bool, whole: float) -> float:
    """The rival's AUC, or 0 if it falls short."""
    logits = held_out_logits(estimator, epochs, group, erp)
    auc, truth = mean_auc(logits, group.labels), np.unique(group.labels, return_inverse=True)[1]
    return auc if auc - 0.5 >= _AS_GOOD * (whole - 0.5) and p_value(logits, truth) < 0.05 else 0.0


def warn_of_confounds(
    recordings: Sequence[Recording], protocol: Protocol, mains_hz: float, aucs: dict[str, float]
) -> list[str]:
    """Warnings. `aucs` are those of the whole EEG, for the conditions that are above chance."""
    if not aucs:
        return []
    protocol, erp = with_overrides(protocol, decoding={"decoder": "auto"}), protocol.kind == "erp"
    rate_hz, warnings = min(recording.rate_hz for recording in recordings), []
    steps, channels = preprocessing_from(recordings, protocol, mains_hz), protocol.decoding.channels
    eyes = [name for name in channels if name in NEAR_EYES]
    rivals: list[tuple[str, str, Examples, Estimator | None]] = []
    if eyes:
        examples = collect(recordings, with_overrides(protocol, decoding={"channels": eyes}), steps)
        rivals.append(
            (
                f"the channels by the eyes ({', '.join(eyes)})",
                "keep their gaze still, or close their eyes",
                examples,
                None,
            )
        )
    if 0.45 * rate_hz > 1.3 * _MUSCLE_HZ[0]:
        examples = collect(recordings, protocol, replace(steps, band_hz=_MUSCLE_HZ))
        rivals.append(
            ("power above 30 Hz, where muscles show,", "relax their jaw, neck and hands", examples, _Loudness())
        )
    for what, remedy, examples, estimator in rivals:
        for name, group in (pair for pair in split_by_condition(examples, protocol) if pair[0] in aucs):
            if auc := _as_good(
                estimator or make_estimator(protocol, steps, name), group.epochs, group, erp, aucs[name]
            ):
                warnings.append(
                    f"This may not be the brain: {name and f'in {name} trials, '}{what} alone can decode about as well "
                    f"as the whole (AUC {auc:.2f} against {aucs[name]:.2f}). Ask the participant to {remedy}."
                )
    return warnings
