"""Background EEG on a scalp, and responses laid over it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from bci_app.signal.positions import locate_sites

# Site, band in Hz, and RMS in microvolts.
RHYTHMS = {
    "left alpha": ("PO3", (8.5, 11.5), 6.0),
    "right alpha": ("PO4", (8.5, 11.5), 6.0),
    "left gamma": ("T7", (30.0, 48.0), 1.2),
    "right gamma": ("T8", (30.0, 48.0), 1.2),
}
_SOURCES = 48
_NOISE_UV, _SENSOR_UV, _MAINS_UV, _BLINK_UV = 9.0, 1.5, 3.0, 110.0
_BLINKS_PER_S = 0.15


@dataclass
class _Effect:
    first: int
    course: np.ndarray
    target: np.ndarray | int  # a map over channels to add to, or the rhythm whose gain changes


def bump(time_s: np.ndarray, peak_s: float, width_s: float) -> np.ndarray:
    return np.exp(-0.5 * ((time_s - peak_s) / width_s) ** 2)


class Brain:
    """The background is drawn a second at a time, so it does not depend on how it is read."""

    def __init__(
        self, channels: Sequence[str], rate_hz: float, seed: int, run: int, recorded: np.ndarray | None = None
    ) -> None:
        """`seed` sets the head, and `run` the noise."""
        self.rate_hz, self.count = rate_hz, 0
        self._random, random = np.random.default_rng([seed, run, 1]), np.random.default_rng(seed)
        self._recorded = recorded
        sites = locate_sites(channels)
        anywhere = random.normal(size=(_SOURCES + len(channels), 3))
        anywhere[:, 2] = np.abs(anywhere[:, 2]) - 0.2
        anywhere /= np.linalg.norm(anywhere, axis=1, keepdims=True)
        self._sites = np.where(np.isnan(sites), anywhere[_SOURCES:], sites)
        mixing = np.array([self._around(source, random.uniform(0.35, 0.9)) for source in anywhere[:_SOURCES]])
        self._mixing = mixing / np.linalg.norm(mixing, axis=0)
        self._maps = np.array([self.map(site, 0.5) for site, *_ in RHYTHMS.values()])
        self._mains = random.uniform(0.3, 1.0, len(channels)) * _MAINS_UV
        # A pole and a zero every two octaves give power that falls as 1/f from 0.3 Hz on.
        corners = np.exp(-2 * np.pi * 0.3 * 2.0 ** np.arange(9) / rate_hz)
        pink = signal.zpk2sos(corners[1::2], corners[::2], 1)
        bands = [np.minimum(band, np.array([0.4, 0.45]) * rate_hz) for _, band, _ in RHYTHMS.values()]
        self._filters = [pink, *(signal.butter(2, band, "band", fs=rate_hz, output="sos") for band in bands)]
        impulse = signal.unit_impulse(round(10 * rate_hz))
        levels = [_NOISE_UV, *(level for *_, level in RHYTHMS.values())]
        self._gains = [uv / np.linalg.norm(signal.sosfilt(sos, impulse)) for sos, uv in zip(self._filters, levels)]
        self._states = [np.zeros((len(sos), 2, _SOURCES if sos is pink else 1)) for sos in self._filters]
        self._mood = np.zeros(len(RHYTHMS))
        self._noise, self._rhythms = np.empty((0, len(channels))), np.empty((0, len(RHYTHMS)))
        self._effects: list[_Effect] = []

    def _around(self, point: np.ndarray, spread: float) -> np.ndarray:
        return np.exp(-0.5 * np.sum((self._sites - point) ** 2, axis=1) / spread**2)

    def map(self, site: str, spread: float = 0.7) -> np.ndarray:
        return self._around(locate_sites([site])[0], spread)

    def time_s(self, seconds: float) -> np.ndarray:
        return np.arange(round(seconds * self.rate_hz)) / self.rate_hz

    def add(self, at_s: float, course: np.ndarray, channel_map: np.ndarray) -> None:
        self._effects.append(_Effect(round(at_s * self.rate_hz), course, channel_map))

    def modulate(self, at_s: float, log_gain: np.ndarray, rhythm: str) -> None:
        self._effects.append(_Effect(round(at_s * self.rate_hz), log_gain, list(RHYTHMS).index(rhythm)))

    def cut_off(self, at_s: float) -> None:
        """The stimuli ended early, and so do the responses."""
        for effect in self._effects:
            effect.course = effect.course[: max(round(at_s * self.rate_hz) - effect.first, 0)]

    def _draw(self) -> None:
        size, random, first = round(self.rate_hz), self._random, self.count + len(self._noise)
        sources = []
        for index, sos in enumerate(self._filters):
            white = random.normal(size=(size, self._states[index].shape[2]))
            coloured, self._states[index] = signal.sosfilt(sos, white, axis=0, zi=self._states[index])
            sources.append(coloured * self._gains[index])
        mood = 0.85 * self._mood + 0.1 * random.normal(size=len(RHYTHMS)) + 0.1 * random.normal()
        rhythms = np.hstack(sources[1:]) * np.exp(np.linspace(self._mood, mood, size))
        self._mood, ticks = mood, first + np.arange(size)
        if self._recorded is None:
            noise = sources[0] @ self._mixing + _SENSOR_UV * random.normal(size=(size, len(self._sites)))
            noise += np.outer(np.sin(2 * np.pi * 50 * ticks / self.rate_hz), self._mains)
            if random.random() < _BLINKS_PER_S:
                blink = _BLINK_UV * random.uniform(0.6, 1.4) * bump(self.time_s(0.6), 0.3, 0.06)
                self.add(first / self.rate_hz + random.random(), blink, self.map("Fpz", 0.42))
        else:
            noise = self._recorded[ticks % len(self._recorded)]
        self._noise, self._rhythms = np.vstack([self._noise, noise]), np.vstack([self._rhythms, rhythms])

    def read(self, count: int) -> np.ndarray:
        """The next samples, in microvolts."""
        while len(self._noise) < count:
            self._draw()
        samples, log_gains = self._noise[:count].copy(), np.zeros((count, len(RHYTHMS)))
        for effect in self._effects:
            shift = effect.first - self.count
            course = effect.course[max(-shift, 0) : max(count - shift, 0)]
            rows = slice(max(shift, 0), max(shift, 0) + len(course))
            if isinstance(effect.target, int):
                log_gains[rows, effect.target] += course
            elif len(course):
                samples[rows] += np.outer(course, effect.target)
        samples += (self._rhythms[:count] * np.exp(log_gains)) @ self._maps
        self._noise, self._rhythms, self.count = self._noise[count:], self._rhythms[count:], self.count + count
        self._effects = [effect for effect in self._effects if effect.first + len(effect.course) > self.count]
        return samples
