"""Judging from its stamps and arrival whether the EEG is flowing, and on the markers' clock."""

import math
from collections import deque

import numpy as np

from bci_app.common import limits
from bci_app.common.errors import BciError
from bci_app.common.markers import Marker
from bci_app.signal.stamps import JUMP_S

_OTHER_CLOCK_S = 30.0
_OUR_LAG_S = (-0.1, 0.5)
_RECOVERED_S = 0.15


class Watchdog:
    def __init__(self, stall_s: float, ours: bool, now: float) -> None:
        """`ours` says that markers are stamped by this machine's clock, so the EEG must keep to it."""
        self._stall_s, self._ours = stall_s, ours
        self.first: float | None = None
        self._arrived, self._newest, self._least_lag = now, math.nan, math.inf
        self._jumped = False
        self._marker_times: deque[float] = deque(maxlen=limits.MARKERS_PER_S + 1)

    def saw(self, stamps: np.ndarray, now: float) -> None:
        if not math.isfinite(stamps.sum()):
            raise BciError("The EEG's time stamps are not numbers. Restart the streamer, then resume the session.")
        self.first = float(stamps[0]) if self.first is None else self.first
        lag = now - stamps[-1]
        if min(stamps[0], stamps[-1]) < self._newest - JUMP_S or lag < -JUMP_S < self._least_lag < math.inf:
            self._jumped = self._ours
        if abs(lag - self._least_lag) < _RECOVERED_S:
            self._jumped = False
        if not self._jumped:
            self._least_lag = min(self._least_lag, lag)
        self._arrived, self._newest = now, float(stamps[-1])

    def trouble(self, now: float) -> str:
        """Why no stimulus should be given now, or ""."""
        if self._jumped:
            return "the EEG's clock jumped"
        stale = self._ours and now - self._newest - self._least_lag > self._stall_s
        return "no EEG is arriving" if stale or now - self._arrived > self._stall_s else ""

    def check_clock(self, name: str) -> None:
        if self._ours and not _OUR_LAG_S[0] < self._least_lag < _OUR_LAG_S[1]:
            raise BciError(
                f'The stamps of "{name}" are {abs(self._least_lag):,.2f} s off LSL\'s clock, so markers would '
                "miss their EEG. The streamer must stamp samples with local_clock(), not Unix time."
            )

    def check_marker(self, marker: Marker, now: float) -> None:
        """For markers from another program."""
        limits.at_most(len(marker.text), limits.MARKER_CHARACTERS, "A marker's length", "Choose another marker stream.")
        times = self._marker_times
        times.append(marker.time)
        if len(times) == times.maxlen and abs(times[-1] - times[0]) < 1:
            raise BciError(f"Over {limits.MARKERS_PER_S} markers came in one second. Choose another marker stream.")
        apart = abs(marker.time - self._newest)
        if self.first is not None and not apart <= _OTHER_CLOCK_S + now - self._arrived:
            raise BciError(
                f'Marker "{marker.text[:40]}" is stamped {apart:,.0f} s away from the EEG, so the two use different '
                "clocks. Stamp both with LSL's local_clock(), not Unix time. What was recorded is kept."
            )
