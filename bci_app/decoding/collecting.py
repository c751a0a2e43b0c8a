"""Cutting labelled epochs from recordings, by the same code that decodes live."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_app.common.errors import BciError
from bci_app.decoding.examples import Examples
from bci_app.decoding.feeding import feed
from bci_app.decoding.kinds import kind_of
from bci_app.decoding.sequencer import OpenTrial, Piece
from bci_app.formats.events import list_counts, suggest_map
from bci_app.formats.layout import Needs
from bci_app.formats.recording import Recording
from bci_app.paradigms.protocol import Evidence, Protocol
from bci_app.signal.channels import pick_channels
from bci_app.signal.cutter import Damage, Window
from bci_app.signal.preprocessing import Preprocessing


@dataclass(frozen=True)
class _Example:
    epoch: np.ndarray
    label: str
    trial: int
    condition: str
    piece: Piece
    part: int


class _Collector:
    """A sequencer's listener. It keeps a trial's epochs once it knows that the trial was whole."""

    def __init__(self, protocol: Protocol, preprocessing: Preprocessing) -> None:
        self.kept: list[_Example] = []
        self.lost: Counter[str] = Counter()
        self.part = 0
        self._kind = kind_of(protocol)
        self._preprocessing = preprocessing
        self._trials = 0
        self._open: list[tuple[Piece, str, np.ndarray]] = []

    def wants(self, trial: OpenTrial, piece: Piece) -> bool:
        return self._kind.label(trial, piece) is not None and not trial.is_check

    def take(self, trial: OpenTrial, piece: Piece, window: Window | Damage) -> None:
        if isinstance(window, Window):
            epoch = self._preprocessing.apply(window).astype(np.float32)
            self._open.append((piece, self._kind.label(trial, piece) or "", epoch))
        elif not trial.is_marked:  # a marked trial is counted as a whole, when it closes
            self.lost[window.reason] += 1

    def close(self, trial: OpenTrial) -> None:
        if trial.damage:
            self.lost[trial.damage] += 1
        elif self._kind.trains_on_short_trials or not trial.cut_short:
            self._trials += 1
            for piece, label, epoch in self._open:
                self.kept.append(_Example(epoch, label, self._trials, trial.condition, piece, self.part))
        self._open = []


def list_decoded_channels(recording: Recording, protocol: Protocol) -> tuple[str, ...]:
    recording = recording.suit(Needs(protocol.decoding.channels))
    wanted = protocol.decoding.channels or recording.channels
    columns = pick_channels(recording.channels, wanted, "The protocol", recording.name)
    return tuple(recording.channels[column] for column in columns)


def collect(recordings: Sequence[Recording], protocol: Protocol, preprocessing: Preprocessing) -> Examples:
    """Damaged trials are left out and counted. The first recording sets the channels and their order."""
    channels = list_decoded_channels(recordings[0], protocol)
    collector = _Collector(protocol, preprocessing)
    for part, whole in enumerate(recordings):
        collector.part = part
        recording = whole.suit(Needs(channels))
        columns = pick_channels(recording.channels, channels, f'Pooling with "{recordings[0].name}"', recording.name)
        feed(kind_of(protocol).sequencer(protocol, len(channels), recording.rate_hz, collector), recording, columns)
    kept = collector.kept
    if not kept:
        raise BciError(_explain_emptiness(recordings, protocol, collector.lost))
    return Examples(
        epochs=np.array([example.epoch for example in kept]),
        labels=np.array([example.label for example in kept]),
        trials=np.array([example.trial for example in kept]),
        conditions=np.array([example.condition for example in kept]),
        options=np.array([example.piece.option or "" for example in kept]),
        times=np.array([example.piece.time for example in kept]),
        parts=np.array([example.part for example in kept]),
        channels=channels,
        lost=collector.lost,
    )


def _explain_emptiness(recordings: Sequence[Recording], protocol: Protocol, lost: Counter[str]) -> str:
    if lost:
        reasons = "; ".join(f"{reason} ({count})" for reason, count in lost.items())
        return f"No trial can be used: {reasons}. Record again."
    wanted = kind_of(protocol).labelled_marker
    return f"There is no labelled marker such as {wanted}. {advise_on_markers(recordings, protocol)}"


def advise_on_markers(recordings: Sequence[Recording], protocol: Protocol) -> str:
    """For recordings in which no marker means anything to this protocol."""
    seen = Counter(marker.text for recording in recordings for marker in recording.markers)
    if not seen:
        return "No marker at all was found; bci inspect shows where it looked."
    suggestion = suggest_map(seen, is_sustained=protocol.kind is Evidence.SUSTAINED)
    example = suggestion or f'--map "YOURS={kind_of(protocol).labelled_marker}"'
    return f"The markers are: {list_counts(seen)}. Say what yours mean, perhaps with: {example}"
