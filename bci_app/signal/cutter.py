"""Cutting windows out of a stream by time stamp.

Every result depends only on samples at fixed distances from the marker, never on how many more have arrived.
That is what makes decisions independent of chunking.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bci_app.signal.ring import RingBuffer
from bci_app.signal.stamps import estimate_period

RING_S = 90
LEAD_S = 2.0  # raw EEG before the window, for the filter to settle on
_PACE_S = 20
_CATCH_UP_S = 1.0
RAIL_STEP_UV = 20_000


@dataclass(frozen=True)
class Window:
    samples: np.ndarray  # unfiltered, samples by channels
    onset: int  # the row at the marker
    rate_hz: float  # the true rate
    flat: np.ndarray  # for each channel, whether it did not move at all


@dataclass(frozen=True)
class Damage:
    reason: str


@dataclass(frozen=True)
class _Place:
    """The line from time to sample index around one marker."""

    onset: int
    anchor: int
    anchor_time: float
    period_s: float
    tolerance_s: float


class Cutter:
    def __init__(self, channels: int, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.ring = RingBuffer(math.ceil(RING_S * rate_hz), channels)
        self.newest = -math.inf
        self._segment = 0
        self._located: tuple[float, _Place] | None = None

    def push(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        self.ring.append(samples, stamps)
        self.newest = max(self.newest, float(stamps.max()))

    def split(self) -> None:
        """The clock jumped back: nothing pushed so far may share a window with what follows."""
        self._segment, self.newest, self._located = self.ring.count, -math.inf, None

    def cut(self, time: float, start_s: float, end_s: float, final: bool = False) -> Window | Damage | None:
        """The window around a marker, or None while its EEG may still come. `final` says that none will."""
        result = self._cut(time, start_s, end_s, final)
        return Damage("the EEG ends before this window does") if result is None and final else result

    def _cut(self, time: float, start_s: float, end_s: float, final: bool) -> Window | Damage | None:
        if not math.isfinite(time):
            return Damage("the marker has no valid time")
        if self.newest < time:
            return None
        if self._located is None or self._located[0] != time:
            place = self._locate(time, start_s)
            if isinstance(place, Damage):
                return place
            self._located = (time, place)
        place = self._located[1]
        stop = place.onset + math.ceil(end_s / place.period_s - 1e-6)
        if self.ring.count < stop:
            return None
        first = max(place.onset + math.floor((min(start_s, 0) - LEAD_S) / place.period_s), self._segment)
        if first < self.ring.oldest:
            return Damage("the marker came too late for its EEG")
        if stop <= first + 1:
            return Damage("there is no EEG at the marker")
        problem = self._continuity(place, stop, final)
        if problem is not False:
            return problem
        return self._window(place, first, stop, start_s)

    def _locate(self, time: float, start_s: float) -> _Place | Damage:
        oldest = max(self.ring.oldest, self._segment)
        # Look at the recent past first; it nearly always holds the marker.
        for reach_s in (self.newest - time + 2 * _PACE_S, math.inf):
            first = round(max(oldest, self.ring.count - reach_s * self.rate_hz))
            stamps = self.ring.stamps(first, self.ring.count)
            index = int(np.argmax(stamps >= time))
            if index >= _PACE_S * self.rate_hz or first == oldest:
                break
        if stamps[index] - time > (_CATCH_UP_S if index else 0.05 + 1 / self.rate_hz):
            late = index == 0 and oldest > self._segment
            return Damage("the marker came too late for its EEG" if late else "there is no EEG at the marker")
        history = stamps[max(0, index + 1 - round(_PACE_S * self.rate_hz)) : index + 1]
        step = estimate_period(history, self.rate_hz)
        # Twice the window's own past, so that the median lies before any gap inside the window.
        near = history[-round((2 - 2 * min(start_s, 0)) * self.rate_hz) :]
        level = np.sort(near + np.arange(len(near) - 1, -1, -1) * step.period_s)[(len(near) - 1) // 2]
        onset = first + index + round((time - level) / step.period_s)
        return _Place(max(onset, self._segment), first + index, float(level), step.period_s, step.tolerance_s)

    def _continuity(self, place: _Place, stop: int, final: bool) -> Damage | Literal[False] | None:
        """False if no sample is missing. Lost samples leave every later stamp late; after a stall they catch up."""
        patience = stop + round(_CATCH_UP_S * self.rate_hz)
        first, last = max(stop - round(0.25 * self.rate_hz) - 1, self._segment), min(self.ring.count, patience)
        expected = place.anchor_time + (np.arange(first, last) - place.anchor) * place.period_s
        delay = self.ring.stamps(first, last) - expected
        if delay[: stop - first].max() < -2 * place.tolerance_s:
            return Damage("the EEG's time stamps jumped backwards")
        if delay[stop - first - 1 :].min() <= place.tolerance_s:
            return False
        return Damage("EEG samples were lost") if final or last == patience else None

    def _window(self, place: _Place, first: int, stop: int, start_s: float) -> Window | Damage:
        samples = np.asfortranarray(self.ring.samples(first, stop))  # all further work is channel by channel
        onset = place.onset - first
        begin = max(onset + math.floor(min(start_s, 0) / place.period_s), 0)
        if not np.ptp(samples, axis=0).max() < RAIL_STEP_UV:  # also true for NaN
            with np.errstate(invalid="ignore"):
                broken = np.asarray(~(np.abs(np.diff(samples, axis=0)) < RAIL_STEP_UV).all(axis=1))
            if broken[begin:].any():
                finite = np.isfinite(samples[begin:]).all()
                return Damage("a channel jumped to or from its rail" if finite else "the EEG holds NaN or infinity")
            clean = int(np.flatnonzero(broken)[-1]) + 1 if broken.any() else 0
            samples, onset, begin = samples[clean:], onset - clean, begin - clean
        flat = np.ptp(samples[begin:], axis=0) == 0
        if flat.mean() > 0.5:
            return Damage("most channels are flat or railed")
        return Window(samples, onset, 1 / place.period_s, flat)
