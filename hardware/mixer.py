"""What the audio callback does: copy the scheduled clip, and note when each buffer will sound."""

from dataclasses import dataclass

import numpy as np

_FADE_S = 0.01
_HISTORY = 48  # buffers
_HISTORY_S = 0.5  # and no more of them than this, so that a card that slips is soon followed
_LEAST_HISTORY = 8


@dataclass
class Clip:
    samples: np.ndarray  # frames by device channels
    start: int  # the stream's frame that carries the first sample
    length: int
    begun: bool = False
    fade: bool = False


class Mixer:
    def __init__(self, rate_hz: int) -> None:
        self.rate_hz = rate_hz
        self.position = 0
        self.clip: Clip | None = None
        self._ramp = np.linspace(1, 0, round(_FADE_S * rate_hz), dtype=np.float32)[:, None]
        self._origins = np.full(_HISTORY, np.nan)
        self._calls = 0

    def fill(self, out: np.ndarray, dac_time: float) -> None:
        first, frames = self.position, len(out)
        self._origins[self._calls % _HISTORY] = dac_time - first / self.rate_hz
        self._calls += 1
        out.fill(0)
        clip = self.clip
        if clip is not None:
            if not clip.begun:
                clip.start = max(clip.start, first)  # a late clip moves; it never loses its beginning
            if clip.fade:
                self._fade(clip, max(first - clip.start, 0))
            low, high = max(clip.start, first), min(clip.start + clip.length, first + frames)
            if low < high:
                out[low - first : high - first] = clip.samples[low - clip.start : high - clip.start]
                clip.begun = True
        self.position = first + frames

    def _fade(self, clip: Clip, played: int) -> None:
        clip.fade = False
        clip.length = min(clip.length, played + len(self._ramp)) if clip.begun else 0
        tail = clip.samples[played : clip.length]
        tail *= self._ramp[: len(tail)]

    def origin(self) -> float:
        """When frame 0 sounded, by a line at the card's rate through the latest buffers.

        Scheduling only ever makes a callback late, so the line runs through the lower quartile.
        """
        calls = self._calls
        recent = max(round(_HISTORY_S * self.rate_hz * calls / self.position), _LEAST_HISTORY)
        known = np.sort(self._origins.take(range(calls - min(recent, calls, _HISTORY), calls), mode="wrap"))
        return float(known[len(known) // 4])
