"""Turning markers and EEG into trials and windows, strictly in the markers' order.

Live decoding, replay and training all go through here. A marker waits for its EEG and a late marker finds its EEG
in the ring, so each has exactly one outcome, whatever the chunking.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol as Interface

import numpy as np

from bci_app.common import limits
from bci_app.common.markers import Marker, MarkerMap, Meaning, parse
from bci_app.paradigms.external import ExternalErp
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.cutter import Cutter, Damage, Window
from bci_app.signal.stamps import find_jumps


@dataclass
class OpenTrial:
    began: float
    onset: float | None = None  # of its `trial` or `attend` marker, or else of its first stimulus
    number: int | None = None  # only our own controller numbers trials, and only it marks their end
    explicit: bool = True  # false if no marker opened it
    condition: str = ""
    options: list[str] = field(default_factory=list)
    target: str | None = None
    is_check: bool = False
    cut_short: bool = False
    damage: str = ""
    missed_markers: bool = False  # what did arrive is sound, but may be part of a trial, or of two
    latest: float = -math.inf  # the time of its latest stimulus


@dataclass(frozen=True)
class Piece:
    """One stimulus, or one look at a sustained trial."""

    time: float
    end_s: float
    option: str | None = None
    is_target: bool | None = None


class Listener(Interface):
    def wants(self, trial: OpenTrial, piece: Piece) -> bool: ...

    def take(self, trial: OpenTrial, piece: Piece, window: Window | Damage) -> None: ...

    def close(self, trial: OpenTrial) -> None: ...


class Sequencer:
    def __init__(
        self, protocol: Protocol, channels: int, rate_hz: float, listener: Listener, looks_s: Sequence[float] = ()
    ) -> None:
        self.cutter = Cutter(channels, rate_hz)
        self._kind, self._names, self._listener = protocol.kind, MarkerMap(protocol.markers), listener
        self._start_s, end_s = protocol.decoding.window_s
        self._looks_s = tuple(looks_s) or (end_s,)
        self._idle_s = protocol.idle_s if isinstance(protocol, ExternalErp) else math.inf
        self._markers: deque[tuple[float, Meaning]] = deque()
        self._pieces: deque[Piece] = deque()
        self._trial: OpenTrial | None = None
        self._last_stamp = -math.inf
        self._gap = -math.inf  # when markers were last known to be missing

    def push_samples(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        if not len(stamps):
            return
        start = 0
        for index in find_jumps(np.concatenate([[self._last_stamp], stamps])) - 1:
            if index > start:
                self.cutter.push(samples[start:index], stamps[start:index])
            self._advance(final="the EEG's time stamps jumped backwards")
            self.cutter.split()
            start = index
        self.cutter.push(samples[start:], stamps[start:])
        self._last_stamp = stamps[-1]
        self._advance()

    def push_marker(self, marker: Marker) -> None:
        meaning = parse(self._names(marker.text))
        if meaning.verb:
            limits.at_most(len(self._markers), 60 * limits.MARKERS_PER_S, "The markers waiting for EEG", "Send fewer.")
            self._markers.append((marker.time, meaning))
            self._advance()

    def finish(self) -> None:
        """No more will come."""
        self._advance(final="the EEG ends before this window does")
        if self._trial and self._trial.number is not None:
            self._trial.damage = self._trial.damage or "the recording ends during this trial"
        self._close()

    def _advance(self, final: str = "") -> None:
        while self._pieces or self._markers:
            if not self._pieces:
                self._read(*self._markers.popleft())
            elif self._resolve(self._pieces[0], final):
                self._pieces.popleft()
                if self._kind == "sustained" and not self._pieces and self._trial and self._trial.number is None:
                    self._close()
            else:
                return
        if self._idle(self.cutter.newest - 0.5):
            self._close()

    def _idle(self, now: float) -> bool:
        trial = self._trial
        return trial is not None and trial.number is None and self._idle_s < now - trial.latest < math.inf

    def _resolve(self, piece: Piece, final: str) -> bool:
        trial = self._trial
        assert trial is not None
        if not self._listener.wants(trial, piece):
            return True
        window: Window | Damage | None
        if (reason := self._voided(piece)) is not None:
            window = Damage(reason)
        elif (window := self.cutter.cut(piece.time, self._start_s, piece.end_s)) is None:
            if not final:
                return False
            window = self.cutter.cut(piece.time, self._start_s, piece.end_s, final=True)
            window = Damage(final) if isinstance(window, Damage) and "ends before" in window.reason else window
        assert window is not None
        if isinstance(window, Damage) and trial.explicit:
            trial.damage = trial.damage or window.reason
        self._listener.take(trial, piece, window)
        return True

    def _voided(self, piece: Piece) -> str | None:
        """Why the controller gave this trial up before the window's end, if it did."""
        if self._trial and self._trial.number is not None:
            for time, meaning in self._markers:
                if meaning.verb == "trial" and meaning.words:
                    break
                if meaning.verb == "abort" and time < piece.time + piece.end_s:
                    return meaning.word or "interrupted"
        return None

    def _close(self) -> None:
        trial, self._trial = self._trial, None
        if trial:
            self._listener.close(trial)

    def _open(self, time: float, **facts: object) -> OpenTrial:
        self._close()
        self._trial = OpenTrial(time, **facts)  # type: ignore[arg-type]
        return self._trial

    def _read(self, time: float, meaning: Meaning) -> None:
        verb, trial = meaning.verb, self._trial
        ours = trial if trial and trial.number is not None else None
        if verb == "trial" and (word := meaning.word):
            if ours:
                ours.damage = ours.damage or "the trial has no end marker"
            self._open(time, number=int(word) if word.isascii() and word.isdigit() and len(word) < 10 else 0)
        elif verb == ("trial" if self._kind == "erp" else "attend"):
            trial = ours if ours and ours.onset is None else self._open(time)
            trial.onset, trial.target = time, meaning.word or trial.target
            self._gap = -math.inf
            if self._kind == "sustained":
                self._pieces.extend(Piece(time, end_s) for end_s in self._looks_s)
        elif verb == "stimulus" and self._kind == "erp":
            if trial is None or self._idle(time):
                trial = self._open(time, explicit=False, missed_markers=time - self._gap < self._idle_s)
            self._stimulus(trial, time, meaning)
        elif ours:
            self._describe(ours, time, meaning)
        elif verb == "gap" and self._kind == "erp":
            self._gap = time
            if trial:
                trial.missed_markers = True
            self._close()

    def _stimulus(self, trial: OpenTrial, time: float, meaning: Meaning) -> None:
        option = meaning.word
        trial.latest, trial.onset = time, time if trial.onset is None else trial.onset
        if option is not None and option not in trial.options:
            limits.at_most(len(trial.options) + 1, limits.OPTIONS, "The number of options", "Send trial markers.")
            trial.options.append(option)
        if meaning.is_target:
            trial.target = option
        self._pieces.append(Piece(time, self._looks_s[-1], option, meaning.is_target))

    def _describe(self, trial: OpenTrial, time: float, meaning: Meaning) -> None:
        match meaning.verb:
            case "condition":
                trial.condition = meaning.word or ""
            case "options":
                trial.options = list(dict.fromkeys(meaning.words))[: limits.OPTIONS]
            case "check":
                trial.is_check = True
            case "again" if self._kind == "sustained":
                self._pieces.extend(Piece(time, end_s) for end_s in self._looks_s)
            case "end" | "stop":
                trial.cut_short = meaning.verb == "stop"
                self._close()
            case "abort":
                trial.damage = trial.damage or meaning.word or "interrupted"
                self._close()
