"""Stands in for the engine while there is no model: it only says whether each trial's EEG is whole."""

import numpy as np

from bci_app.common.markers import Marker
from bci_app.decoding.kinds import kind_of
from bci_app.decoding.results import UNDECIDED, Decision, Output
from bci_app.decoding.sequencer import OpenTrial, Piece
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.cutter import Damage, Window


class Monitor:
    def __init__(self, protocol: Protocol, channels: int, rate_hz: float) -> None:
        self.probabilities: dict[str, float] = {}
        self._sequencer = kind_of(protocol).sequencer(protocol, channels, rate_hz, self)
        self._outputs: list[Output] = []
        self._reported: OpenTrial | None = None

    def push_samples(self, samples: np.ndarray, stamps: np.ndarray) -> list[Output]:
        self._sequencer.push_samples(samples, stamps)
        return self._drain()

    def push_marker(self, marker: Marker) -> list[Output]:
        self._sequencer.push_marker(marker)
        return self._drain()

    def finish(self) -> list[Output]:
        self._sequencer.finish()
        return self._drain()

    def _drain(self) -> list[Output]:
        outputs = self._outputs
        self._outputs = []
        return outputs

    def wants(self, trial: OpenTrial, piece: Piece) -> bool:
        return not trial.damage

    def take(self, trial: OpenTrial, piece: Piece, window: Window | Damage) -> None:
        if trial.damage:  # say so at once, so that the stimuli can stop
            self.close(trial)

    def close(self, trial: OpenTrial) -> None:
        if trial is not self._reported:
            self._reported = trial
            reason = trial.damage or UNDECIDED
            self._outputs.append(Decision(trial.began, None, reason=reason, target=trial.target, began=trial.began))
