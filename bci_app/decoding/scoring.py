"""Where the engine's evidence comes from: a fixed model here, or the learner in `learning`."""

from abc import ABC, abstractmethod

import numpy as np

from bci_app.decoding.kinds import kind_of
from bci_app.decoding.model import Model
from bci_app.decoding.recentring import Recentring
from bci_app.decoding.results import Decision, Revision
from bci_app.decoding.sequencer import OpenTrial, Piece
from bci_app.decoding.tally import Tally
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.cutter import Damage, Window


class Scoring(ABC):
    channels: tuple[str, ...]
    looks_s: tuple[float, ...]  # the ends of the windows that it can score

    @abstractmethod
    def make_tally(self, trial: OpenTrial, last_look_s: float) -> Tally: ...

    @abstractmethod
    def score(self, trial: OpenTrial, piece: Piece, window: Window, *, is_last_look: bool) -> np.ndarray | Damage:
        """A log-likelihood for each class. No label is looked at."""

    def end_trial(self, trial: OpenTrial, decision: Decision | None) -> None:  # noqa: B027
        """Must be quick, since the decision waits for it."""

    def catch_up(self) -> list[Revision]:
        """Do the slow work on the trial that has ended. It is called once that trial's decision is out."""
        return []


class ModelScoring(Scoring):
    def __init__(self, protocol: Protocol, model: Model) -> None:
        self.channels = model.channels
        self.looks_s = model.looks_s
        self._model = model
        self._kind = kind_of(protocol)
        self._recentring = Recentring(model.reference) if protocol.decoding.recentre else None

    def make_tally(self, trial: OpenTrial, last_look_s: float) -> Tally:
        return self._kind.tally(trial, self._model.classes, last_look_s)

    def score(self, trial: OpenTrial, piece: Piece, window: Window, *, is_last_look: bool) -> np.ndarray | Damage:
        epoch = self._model.make_epoch(window, piece.end_s, trial.condition)
        if isinstance(epoch, Damage):
            return epoch
        if self._recentring:
            epoch = self._recentring.apply(epoch, learn=is_last_look)
        return self._model.score(epoch, piece.end_s, trial.condition)
