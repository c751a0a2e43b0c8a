"""The learner as the engine's source of evidence, with or without a calibrated model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bci_app.common.errors import BciError
from bci_app.decoding.estimators.base import to_two_columns
from bci_app.decoding.kinds.event_related import EventRelatedTally
from bci_app.decoding.learning.learner import Learner
from bci_app.decoding.model import Model
from bci_app.decoding.results import Decision, Revision
from bci_app.decoding.scoring import ModelScoring, Scoring
from bci_app.decoding.selections import to_target_scores
from bci_app.decoding.sequencer import OpenTrial, Piece
from bci_app.decoding.tally import Tally
from bci_app.paradigms.protocol import Evidence, Protocol
from bci_app.signal.cutter import Damage, Window
from bci_app.signal.preprocessing import Preprocessing

SURE = 0.9
_BAND_HZ = (0.5, 17.0)
_EPOCH_HZ = 62
_USEFUL_S = (-0.2, 1.0)
_POSSIBLE_PULSE_DELAYS_S = (0.0, 0.15)  # without a calibration the EEG's delay is unknown, so all of this is bridged
_AUC_RANGE = (0.55, 0.99)


def check_learnable(protocol: Protocol) -> None:
    if protocol.kind is not Evidence.EVENT_RELATED:
        raise BciError(
            f'"{protocol.name}" cannot learn without labels: that needs options that are presented in turn, as in '
            "voices, fingers, intention or external-erp. Calibrate it, and leave out --no-calibration and --learn."
        )


@dataclass
class Belief:
    """About one past trial."""

    decision: Decision
    options: tuple[str, ...]
    stated: str | None  # the choice, or the latest revision of it
    sure_target: str | None = None


class _LearningTally(EventRelatedTally):
    def __init__(self, trial: OpenTrial, learner: Learner, last_look_s: float) -> None:
        super().__init__(trial, (), last_look_s)
        self._learner = learner
        self._ratios: np.ndarray | None = None

    def _add(self, piece: Piece, scores: np.ndarray) -> None:
        super()._add(piece, scores)
        self._ratios = self._learner.weigh(self.options)

    def log_likelihoods(self) -> np.ndarray:
        if self._ratios is None:
            return super().log_likelihoods()
        return np.pad(self._ratios, (0, len(self.options) - len(self._ratios)))  # an option may have come since


def _design_preprocessing(protocol: Protocol, model: Model | None, rate_hz: float) -> Preprocessing:
    start_s, end_s = protocol.decoding.window_s
    useful_s = (max(start_s, _USEFUL_S[0]), min(end_s, _USEFUL_S[1]))
    delays_s = model.preprocessing.pulse_delays_s if model else _POSSIBLE_PULSE_DELAYS_S
    return Preprocessing(
        band_hz=_BAND_HZ,
        rate_hz=rate_hz / max(int(rate_hz / _EPOCH_HZ), 1),
        window_s=useful_s if useful_s[1] - useful_s[0] >= 0.2 else (start_s, end_s),
        pulse_every_s=protocol.pulse_every_s(),
        pulse_delays_s=delays_s,
    )


def _find_separation(model: Model) -> float:
    """The d' that its held-out AUC stands for."""
    auc = np.mean([figures["auc"] for figures in model.verdict["conditions"].values()])
    return float(np.sqrt(2) * stats.norm.ppf(np.clip(auc, *_AUC_RANGE)))


class Learning(Scoring):
    """It outlives an engine: give the same one to the engine of each part of a session, in their order."""

    def __init__(self, protocol: Protocol, model: Model | None, channels: Sequence[str], rate_hz: float) -> None:
        check_learnable(protocol)
        self.channels = model.channels if model else tuple(protocol.decoding.channels or channels)
        self.looks_s = (protocol.decoding.window_s[1],)
        self.beliefs: list[Belief] = []  # one for each trial that it has learned from
        self._calibrated = ModelScoring(protocol, model) if model else None
        self._steps = _design_preprocessing(protocol, model, rate_hz)
        self._learner = Learner(self.channels, self._steps.times, _find_separation(model) if model else 0.0)
        self._ended: tuple[OpenTrial, Decision | None] | None = None

    def make_tally(self, trial: OpenTrial, last_look_s: float) -> Tally:
        return _LearningTally(trial, self._learner, last_look_s)

    def score(self, trial: OpenTrial, piece: Piece, window: Window, *, is_last_look: bool) -> np.ndarray | Damage:
        model_score = 0.0
        if self._calibrated:
            scores = self._calibrated.score(trial, piece, window, is_last_look=is_last_look)
            if isinstance(scores, Damage):
                return scores
            model_score = float(to_target_scores(scores))
        score = self._learner.take(self._steps.apply(window), piece.option, model_score)
        return to_two_columns(np.array([score]))[0]

    def end_trial(self, trial: OpenTrial, decision: Decision | None) -> None:
        self._ended = (trial, decision)

    def catch_up(self) -> list[Revision]:
        if self._ended is None:
            return []
        trial, decision = self._ended
        self._ended = None
        if decision is None or decision.damaged or trial.damage or trial.is_check:
            self._learner.forget_trial()
            return []
        if not self._learner.learn(trial.options, trial.log_priors):
            return []
        self.beliefs.append(Belief(decision, tuple(trial.options), stated=decision.choice))

        revisions = []
        for past in self._learner.open_trials:
            belief = self.beliefs[past.number]
            best = int(past.probabilities[:-1].argmax())
            probability = float(past.probabilities[best])
            belief.sure_target = belief.options[best] if probability >= SURE else None
            if belief.stated and belief.sure_target not in (None, belief.stated):
                was = belief.decision
                revisions.append(Revision(was.time, belief.stated, belief.options[best], probability, was.trial))
                belief.stated = belief.sure_target
        return revisions
