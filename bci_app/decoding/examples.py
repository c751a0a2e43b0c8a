"""Labelled epochs, cut from recordings by the same code that decodes live."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bci_app.common.errors import BciError
from bci_app.decoding.feeding import feed
from bci_app.decoding.model import ERP_CLASSES
from bci_app.decoding.sequencer import OpenTrial, Piece, Sequencer
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.channels import pick_channels
from bci_app.signal.cutter import Damage, Window
from bci_app.signal.preprocessing import Preprocessing
from bci_app.storage.recording import Recording

_ARRAYS = ("epochs", "labels", "trials", "conditions", "options", "times", "parts")


@dataclass(frozen=True)
class Examples:
    epochs: np.ndarray  # epochs by channels by samples
    labels: np.ndarray
    trials: np.ndarray  # equal for the epochs of one trial
    conditions: np.ndarray
    options: np.ndarray  # "" where not known
    times: np.ndarray  # of the markers
    parts: np.ndarray  # the index of the recording
    channels: tuple[str, ...]
    lost: Counter[str] = field(default_factory=Counter)  # by reason

    def __len__(self) -> int:
        return len(self.labels)

    def where(self, chosen: np.ndarray) -> "Examples":
        return replace(self, **{name: getattr(self, name)[chosen] for name in _ARRAYS})


def split_by_condition(examples: Examples, protocol: Protocol) -> Iterator[tuple[str, Examples]]:
    """The examples of each model. The condition "" stands for all."""
    if not protocol.model_per_condition:
        yield "", examples
        return
    for condition in sorted(set(examples.conditions.tolist())):
        yield condition, examples.where(examples.conditions == condition)


class _Collector:
    def __init__(self, protocol: Protocol, preprocessing: Preprocessing) -> None:
        self._erp, self._preprocessing = protocol.kind == "erp", preprocessing
        self.rows: list[tuple[np.ndarray, str, int, str, str, float, int]] = []
        self.lost: Counter[str] = Counter()
        self.part = self._trials = 0
        self._open: list[tuple[np.ndarray, str, str, float]] = []

    def _label(self, trial: OpenTrial, piece: Piece) -> str | None:
        if self._erp:
            return None if piece.is_target is None else ERP_CLASSES[piece.is_target]
        return trial.target

    def wants(self, trial: OpenTrial, piece: Piece) -> bool:
        return self._label(trial, piece) is not None and not trial.is_check

    def take(self, trial: OpenTrial, piece: Piece, window: Window | Damage) -> None:
        if isinstance(window, Window):
            epoch = self._preprocessing.apply(window).astype(np.float32)
            self._open.append((epoch, self._label(trial, piece) or "", piece.option or "", piece.time))
        elif not trial.explicit:
            self.lost[window.reason] += 1

    def close(self, trial: OpenTrial) -> None:
        pieces, self._open = self._open, []
        if trial.damage:
            self.lost[trial.damage] += 1
        elif self._erp or not trial.cut_short:
            self._trials += 1
            self.rows += [(x, y, self._trials, trial.condition, option, t, self.part) for x, y, option, t in pieces]


def decoded_channels(recording: Recording, protocol: Protocol) -> tuple[str, ...]:
    wanted = protocol.decoding.channels or recording.channels
    return tuple(
        recording.channels[i] for i in pick_channels(recording.channels, wanted, "The protocol", recording.name)
    )


def collect(recordings: Sequence[Recording], protocol: Protocol, preprocessing: Preprocessing) -> Examples:
    """Damaged trials are left out and counted. The first recording sets the channels and their order."""
    channels, collector = decoded_channels(recordings[0], protocol), _Collector(protocol, preprocessing)
    for part, recording in enumerate(recordings):
        collector.part = part
        columns = pick_channels(recording.channels, channels, f'Pooling with "{recordings[0].name}"', recording.name)
        feed(Sequencer(protocol, len(channels), recording.rate_hz, collector), recording, columns)
    if not collector.rows:
        raise BciError(_why_nothing(recordings, protocol, collector.lost))
    epochs, labels, trials, conditions, options, times, parts = map(np.array, zip(*collector.rows))
    return Examples(epochs, labels, trials, conditions, options, times, parts, channels, collector.lost)


def _why_nothing(recordings: Sequence[Recording], protocol: Protocol, lost: Counter[str]) -> str:
    if lost:
        return f"No trial can be used: {'; '.join(f'{why} ({count})' for why, count in lost.items())}. Record again."
    seen = Counter(marker.text[:40] for recording in recordings for marker in recording.markers)
    wanted = "stimulus/target" if protocol.kind == "erp" else "attend/CLASS"
    listing = ", ".join(f'"{text}" ({count})' for text, count in seen.most_common(12)) or "none"
    return f'There is no labelled marker such as {wanted}. The markers are: {listing}. Map yours: --map "2={wanted}"'
