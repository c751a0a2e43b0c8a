"""A session gives no stimulus unless EEG is flowing, on the markers' clock. `bci threshold` uses no EEG."""

import math
from collections import deque
from enum import StrEnum

import numpy as np

from bci_app.common import limits
from bci_app.common.errors import BciError, Stopped
from bci_app.common.markers import Marker
from bci_app.loop.operator import Operator
from bci_app.signal.stamps import JUMP_S

_OTHER_CLOCK_S = 30.0
_OUR_LAG_S = (-0.1, 0.5)
_RECOVERED_S = 0.15


class Trouble(StrEnum):
    NO_EEG = "no EEG is arriving"
    CLOCK_JUMPED = "the EEG's clock jumped"


class EegFlow:
    """Judges the EEG from its stamps and their arrival."""

    def __init__(self, stall_s: float, now: float, *, on_our_clock: bool) -> None:
        """`on_our_clock` says that this machine stamps the markers, so the EEG must keep to its clock."""
        self.first_stamp: float | None = None
        self._stall_s = stall_s
        self._on_our_clock = on_our_clock
        self._arrived = now
        self._newest = math.nan
        self._least_lag_s = math.inf  # from a stamp to its arrival
        self._has_jumped = False
        self._marker_times: deque[float] = deque(maxlen=limits.MARKERS_PER_S + 1)

    def note_arrival(self, stamps: np.ndarray, now: float) -> None:
        if not math.isfinite(stamps.sum()):
            raise BciError("The EEG's time stamps are not numbers. Restart the streamer, then resume the session.")
        if self.first_stamp is None:
            self.first_stamp = float(stamps[0])
        lag_s = now - stamps[-1]
        went_back = min(stamps[0], stamps[-1]) < self._newest - JUMP_S
        went_ahead = lag_s < -JUMP_S < self._least_lag_s < math.inf
        if self._on_our_clock and (went_back or went_ahead):
            self._has_jumped = True
        if abs(lag_s - self._least_lag_s) < _RECOVERED_S:
            self._has_jumped = False
        if not self._has_jumped:
            self._least_lag_s = min(self._least_lag_s, lag_s)
        self._arrived = now
        self._newest = float(stamps[-1])

    def find_trouble(self, now: float) -> Trouble | None:
        if self._has_jumped:
            return Trouble.CLOCK_JUMPED
        is_silent = now - self._arrived > self._stall_s
        is_stale = self._on_our_clock and now - self._newest - self._least_lag_s > self._stall_s
        return Trouble.NO_EEG if is_silent or is_stale else None

    def check_clock(self, stream: str) -> None:
        least_s, most_s = _OUR_LAG_S
        if self._on_our_clock and not least_s < self._least_lag_s < most_s:
            raise BciError(
                f'The stamps of "{stream}" are {abs(self._least_lag_s):,.2f} s off LSL\'s clock, so markers would '
                "miss their EEG. The streamer must stamp samples with local_clock(), not Unix time."
            )

    def check_marker(self, marker: Marker, now: float) -> None:
        """For markers from another program."""
        limits.at_most(len(marker.text), limits.MARKER_CHARACTERS, "A marker's length", "Choose another marker stream.")
        times = self._marker_times
        times.append(marker.time)
        if len(times) == times.maxlen and abs(times[-1] - times[0]) < 1:
            raise BciError(f"Over {limits.MARKERS_PER_S} markers came in one second. Choose another marker stream.")
        apart_s = abs(marker.time - self._newest)
        if self.first_stamp is not None and not apart_s <= _OTHER_CLOCK_S + now - self._arrived:
            raise BciError(
                f'Marker "{marker.text[:40]}" is stamped {apart_s:,.0f} s away from the EEG, so the two use different '
                "clocks. Stamp both with LSL's local_clock(), not Unix time. What was recorded is kept."
            )


class EegWatch:
    """Halts when the EEG is lost, and ends a session that has waited too long for it or for the operator."""

    def __init__(self, flow: EegFlow, operator: Operator, longest_wait_s: float, now: float) -> None:
        self._flow = flow
        self._operator = operator
        self._longest_wait_s = longest_wait_s
        self._was_in_trouble = False
        self._last_fine = now
        self._last_attended = now

    def look(self, now: float) -> Trouble | None:
        """Call it from the main thread, many times a second."""
        switch = self._operator.switch
        trouble = self._flow.find_trouble(now)
        if trouble and not self._was_in_trouble:
            switch.halt(trouble)
        self._was_in_trouble = trouble is not None
        if not trouble:
            self._last_fine = now
        elif now - self._last_fine > self._longest_wait_s:
            raise BciError(
                f"For {self._longest_wait_s:g} s, {trouble}. Check the amplifier and its streamer, then resume."
            )
        if not self._operator.has_abandoned:
            self._last_attended = now
        elif now - self._last_attended > self._longest_wait_s:
            raise Stopped("a pause that nobody ended")
        return trouble
