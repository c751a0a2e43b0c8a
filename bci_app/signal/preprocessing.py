"""From a raw window to an epoch. The filter is causal, so a shorter epoch is the start of a longer one."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import interpolate, signal

from bci_app.signal.cutter import Window

BRIDGE_S = (-0.01, 0.04)  # around a pulse's artefact; covers the amplifier's jitter and its recovery


@lru_cache(64)
def design_filter(band_hz: tuple[float, float], notch_hz: float, rate_hz: float) -> np.ndarray:
    """Butterworth sections: a gentle high-pass, a steep low-pass, and a notch where the low-pass leaves mains."""
    low, high = band_hz[0], min(band_hz[1], 0.45 * rate_hz)
    sections = [signal.butter(2 if low < 4 else 4, low, "high", fs=rate_hz, output="sos")]
    sections.append(signal.butter(6, high, "low", fs=rate_hz, output="sos"))
    if 0 < notch_hz < min(rate_hz / 2, 2.1 * high):
        sections.append(signal.tf2sos(*signal.iirnotch(notch_hz, 25, fs=rate_hz)))
    return np.vstack(sections)


@dataclass(frozen=True)
class Preprocessing:
    band_hz: tuple[float, float]
    rate_hz: float  # of the epoch
    window_s: tuple[float, float]
    notch_hz: float = 0.0
    pulse_every_s: float = 0.0  # if set, the artefacts of pulses at the marker and at this spacing are cut out
    cleaning: tuple[tuple[float, ...], ...] = ()  # if set, a matrix that removes artefact components
    pulse_delays_s: tuple[float, ...] = ()  # from a pulse's marker to its artefact, in each recording that showed one

    @property
    def bridge_s(self) -> tuple[float, float]:
        """The stretch that is cut out, in seconds from each pulse's marker."""
        delays_s = self.pulse_delays_s or (0.0,)
        return min(delays_s) + BRIDGE_S[0], max(delays_s) + BRIDGE_S[1]

    def samples_until(self, end_s: float) -> int:
        return math.floor((end_s - self.window_s[0]) * self.rate_hz + 1e-6)

    @property
    def times(self) -> np.ndarray:
        return self.window_s[0] + np.arange(self.samples_until(self.window_s[1])) / self.rate_hz

    def apply(self, window: Window, end_s: float | None = None) -> np.ndarray:
        """Channels by samples, in microvolts, up to `end_s`."""
        data = np.array(window.samples.T, dtype=float, order="C")
        if self.pulse_every_s:
            self._blank(data, window)
        # Starting from the mean of the first samples takes an offset of 100 mV away without ringing.
        data -= data[:, : max(round(0.1 * window.rate_hz), 1)].mean(axis=1, keepdims=True)
        data = signal.sosfilt(design_filter(self.band_hz, self.notch_hz, round(window.rate_hz, 1)), data)
        if self.cleaning:
            data = np.array(self.cleaning) @ data
        step, last = window.rate_hz / self.rate_hz, data.shape[1] - 1
        count = self.samples_until(self.window_s[1] if end_s is None else end_s)
        positions = np.clip(window.onset + round(self.window_s[0] * window.rate_hz) + step * np.arange(count), 0, last)
        if abs(step - round(step)) < 1e-6 or last < 3:
            return data[:, np.round(positions).astype(int)]
        return interpolate.make_interp_spline(np.arange(last + 1), data, axis=1)(positions)

    def _blank(self, data: np.ndarray, window: Window) -> None:
        """Bridge each pulse with a straight line, before the filter can smear it into the response."""
        spacing, size = self.pulse_every_s * window.rate_hz, data.shape[1]
        before, after = (round(edge * window.rate_hz) for edge in self.bridge_s)
        for pulse in range(-int(window.onset / spacing) - 2, int((size - window.onset) / spacing) + 2):
            centre = window.onset + round(pulse * spacing)
            first, stop = max(centre + before, 0), min(centre + after, size)
            if first < stop and stop - first < size:
                left = data[:, first - 1] if first else data[:, stop]
                right = data[:, stop] if stop < size else left
                data[:, first:stop] = np.linspace(left, right, stop - first + 2, axis=1)[:, 1:-1]
