"""The engine: samples and markers in, scores and decisions out. It has no threads, no clock and no I/O."""

from collections.abc import Sequence

import numpy as np

from bci_app.common.markers import Marker
from bci_app.decoding.evidence import Evidence
from bci_app.decoding.model import Model
from bci_app.decoding.recentring import Recentring
from bci_app.decoding.results import UNDECIDED, Decision, Event
from bci_app.decoding.sequencer import OpenTrial, Piece, Sequencer
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.channels import pick_channels
from bci_app.signal.cutter import Damage, Window

Output = Event | Decision


class Engine:
    """Decodes a stream with these channels, in microvolts. Each call returns the results that it completed.

    `protocol` overrides the model's own for stopping, recentring and marker names.
    """

    def __init__(
        self,
        model: Model,
        channels: Sequence[str],
        rate_hz: float,
        protocol: Protocol | None = None,
        source: str = "the EEG",
    ) -> None:
        protocol = protocol or model.protocol
        model.check_rate(rate_hz, source)
        columns = pick_channels(channels, model.channels, "The model", source)
        self._columns = slice(None) if columns == list(range(len(channels))) else columns
        self._judge = _Judge(model, protocol)
        self._sequencer = Sequencer(protocol, len(columns), rate_hz, self._judge, self._judge.looks_s)

    def push_samples(self, samples: np.ndarray, stamps: np.ndarray) -> list[Output]:
        """Samples by channels, and each sample's time on the markers' clock."""
        self._sequencer.push_samples(samples[:, self._columns], stamps)
        return self._judge.drain()

    def push_marker(self, marker: Marker) -> list[Output]:
        self._sequencer.push_marker(marker)
        return self._judge.drain()

    def finish(self) -> list[Output]:
        self._sequencer.finish()
        return self._judge.drain()

    @property
    def probabilities(self) -> dict[str, float]:
        """The evidence so far in the latest trial."""
        return self._judge.probabilities


class _Judge:
    def __init__(self, model: Model, protocol: Protocol) -> None:
        self._model, self._stopping, self._erp = model, protocol.stopping, protocol.kind == "erp"
        self._recentring = Recentring(model.reference) if protocol.decoding.recentre else None
        self._limit_s = self._stopping.longest_s or np.inf
        looks = model.looks_s if self._stopping.accuracy else model.looks_s[-1:]
        within = tuple(look for look in looks if look <= self._limit_s or self._erp or not self._stopping.accuracy)
        self.looks_s = within or looks[:1]
        self.probabilities: dict[str, float] = {}
        self._outputs: list[Output] = []
        self._begin()

    def _begin(self) -> None:
        self._evidence, self._decided, self._scored, self._seconds = Evidence(self._erp), False, 0, 0.0

    def drain(self) -> list[Output]:
        outputs, self._outputs = self._outputs, []
        return outputs

    def wants(self, trial: OpenTrial, piece: Piece) -> bool:
        return self._erp or not self._decided

    def _score(self, trial: OpenTrial, piece: Piece, window: Window | Damage) -> np.ndarray | Damage:
        if isinstance(window, Damage):
            return window
        epoch = self._model.epoch(window, piece.end_s, trial.condition)
        if isinstance(epoch, Damage):
            return epoch
        if self._recentring:
            epoch = self._recentring.apply(epoch, learn=piece.end_s == self.looks_s[-1])
        return self._model.score(epoch, piece.end_s, trial.condition)

    def take(self, trial: OpenTrial, piece: Piece, window: Window | Damage) -> None:
        scores = self._score(trial, piece, window)
        if isinstance(scores, Damage):
            if self._erp:
                self._outputs.append(Event(piece.time, piece.option, None, scores.reason))
            if trial.explicit:
                self._decide(trial, scores.reason)
            return
        if self._erp:
            score = float(scores[1] - scores[0])
            self._outputs.append(Event(piece.time, piece.option, score))
            values = {} if piece.option is None else {piece.option: score}
        else:
            values = dict(zip(self._model.classes, scores.tolist()))
        if not self._decided and values:
            self._weigh(trial, piece, values)

    def _options(self, trial: OpenTrial) -> Sequence[str]:
        return trial.options if self._erp else self._model.classes

    def _weigh(self, trial: OpenTrial, piece: Piece, values: dict[str, float]) -> None:
        assert trial.onset is not None
        elapsed, options = piece.time - trial.onset, self._options(trial)
        if self._erp and trial.number is None and elapsed > self._limit_s and self._scored:
            return self._decide(trial)
        whole = piece.end_s == self.looks_s[-1]
        self._evidence.add(values, settled=whole)
        self._scored, self._seconds = self._scored + 1, elapsed + piece.end_s
        self.probabilities = self._evidence.probabilities(options)
        # Another program's options are only known once one of them has come round again.
        known = not self._erp or trial.number is not None or self._scored > len(options) > 1
        only_look = not self._erp and not self._stopping.accuracy
        if only_look or (known and not trial.is_check and self._evidence.suffices(options, self._stopping)):
            self._decide(trial)

    def _decide(self, trial: OpenTrial, reason: str = "") -> None:
        if self._decided:
            return
        self._decided, options = True, self._options(trial)
        if trial.missed_markers:
            reason = "the marker stream was lost during this trial"
        probabilities = {} if reason else self._evidence.probabilities(options)
        unsure = self._stopping.accuracy and self._stopping.undecided
        if not reason and (trial.is_check or (unsure and not self._evidence.suffices(options, self._stopping))):
            reason = UNDECIDED
        choice = None if reason else max(probabilities, key=probabilities.__getitem__)
        time = trial.began if trial.onset is None else trial.onset
        facts = (trial.number, trial.condition, trial.target, trial.began)
        self._outputs.append(Decision(time, choice, probabilities, self._seconds, reason, *facts))

    def close(self, trial: OpenTrial) -> None:
        if trial.explicit or trial.options:
            self._decide(trial, trial.damage or ("" if self._scored else "no usable stimulus names an option"))
        self._begin()
