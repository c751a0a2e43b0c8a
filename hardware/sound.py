"""One output stream for ears and wrists that stays open; clips are scheduled on it by sample."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hardware.clock import Clock
from hardware.errors import DeviceError
from hardware.mixer import Clip, Mixer

OUTPUTS = ("left_ear", "right_ear", "left_wrist", "right_wrist")
_SILENT_CALLBACK_S = 1.0
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Routing:
    """For each of `OUTPUTS`: its device channel from 1 (0 if not connected), and its gain."""

    channels: Sequence[int] = (1, 2, 3, 4)
    levels: Sequence[float] = (1.0, 1.0, 1.0, 1.0)

    def apply(self, samples: np.ndarray) -> np.ndarray:
        routed = np.zeros((len(samples), max(self.channels)), np.float32)
        for column, name, channel, level in zip(samples.T, OUTPUTS, self.channels, self.levels):
            if not (peak := float(np.abs(column).max(initial=0))):
                continue
            if not channel:
                raise DeviceError(f"This sound needs {name}, which has no channel. Set it under [sound.channels].")
            if not peak * level <= 1:
                raise DeviceError(f"The sound for {name} would clip (peak {peak * level:.2f}). Lower its level.")
            routed[:, channel - 1] += column * level
        return routed


class Sound(Protocol):
    rate_hz: int
    underruns: int
    routing: Routing

    def play(self, samples: np.ndarray, at: float) -> None:
        """Start frames-by-four samples so that they reach the participant at `at`, or as soon after as can be."""

    def time_of(self, seconds: float) -> float:
        """When that point of the latest clip reaches the participant."""

    def stop(self) -> None:
        """Fade out at once."""

    def check(self) -> None:
        """Raise if the device has died."""

    def close(self) -> None: ...


def portaudio() -> Any:
    try:
        import sounddevice
    except OSError as error:
        raise DeviceError(f"PortAudio is missing ({error}). On Debian: sudo apt-get install libportaudio2") from error
    return sounddevice


def output_devices() -> list[dict[str, Any]]:
    sd = portaudio()
    return [
        {**device, "host_api": sd.query_hostapis(device["hostapi"])["name"]}
        for device in sd.query_devices()
        if device["max_output_channels"]
    ]


def default_device() -> dict[str, Any]:
    """Only for demonstrations."""
    index = portaudio().default.device[1]
    if not (found := sorted(output_devices(), key=lambda device: device["index"] != index)):
        raise DeviceError("There is no sound device.")
    return found[0]


def find_device(name: str, host_api: str, channels: int) -> dict[str, Any]:
    """The one device with this name. Indices change on a replug, and a default may be the laptop's speaker."""
    devices = output_devices()
    offered = [device for device in devices if host_api.casefold() in device["host_api"].casefold()]
    found = [device for device in offered if device["name"] == name] or [
        device for device in offered if name and name.casefold() in device["name"].casefold()
    ]
    if len(found) != 1:
        listing = "; ".join(f'"{d["name"]}" ({d["host_api"]}, {d["max_output_channels"]} ch)' for d in found or devices)
        problem = f'{len(found)} sound devices match "{name}"' if name else "No sound device is chosen"
        raise DeviceError(f"{problem}. There are: {listing or 'none'}. Set device and host_api under [sound].")
    if (count := found[0]["max_output_channels"]) < channels:
        raise DeviceError(
            f'Sound device "{found[0]["name"]}" has {count} outputs, but channel {channels} is needed. '
            "Use an audio-only protocol, another card, or another map under [sound.channels]."
        )
    return found[0]


class SoundCard:
    def __init__(
        self,
        clock: Clock,
        name: str,
        host_api: str = "",
        rate_hz: int = 48000,
        routing: Routing | None = None,
        latency_s: float = 0.0,
        buffer_s: float = 0.04,
    ) -> None:
        sd = portaudio()
        self.rate_hz, self.routing, self.underruns = rate_hz, routing or Routing(), 0
        self.times_trusted = True
        self._clock, self._latency_s, self._mixer = clock, latency_s, Mixer(rate_hz)
        self._called = clock.now()
        self._reported_s = buffer_s
        channels = max(self.routing.channels)
        device = find_device(name, host_api, channels)
        try:
            self._stream = sd.OutputStream(
                rate_hz, 0, device["index"], channels, "float32", buffer_s, callback=self._callback
            )
            self._reported_s = sensible(self._stream.latency, buffer_s)
            self._stream.start()
        except sd.PortAudioError as error:
            raise DeviceError(
                f'Sound device "{device["name"]}" did not open at {rate_hz} Hz ({error}). Close other programs that '
                f"use it, or set rate_hz under [sound]; its own rate is {device['default_samplerate']:g} Hz."
            ) from error
        self._called = clock.now()
        while self._mixer.position < 0.3 * rate_hz:
            self.check()
            clock.sleep(0.02)
        if not self.times_trusted:
            _log.warning("The sound driver's output times make no sense; using its nominal latency instead.")

    def _callback(self, out: np.ndarray, frames: int, time: Any, status: Any) -> None:
        self._called = now = self._clock.now()
        ahead = output_delay(time.outputBufferDacTime, time.currentTime)
        self.times_trusted = ahead is not None
        self.underruns += bool(status.output_underflow)
        self._mixer.fill(out, now + (self._reported_s if ahead is None else ahead))

    def play(self, samples: np.ndarray, at: float) -> None:
        routed = self.routing.apply(samples)
        self._let_fade()
        start = round((at - self._latency_s - self._mixer.origin()) * self.rate_hz)
        self._mixer.clip = Clip(routed, max(start, self._mixer.position), len(routed))

    @property
    def start_frame(self) -> int:
        """The stream's frame that carries the latest clip's first sample."""
        assert self._mixer.clip is not None
        return self._mixer.clip.start

    def time_of(self, seconds: float) -> float:
        return self._mixer.origin() + self.start_frame / self.rate_hz + seconds + self._latency_s

    def stop(self) -> None:
        if clip := self._mixer.clip:
            clip.fade = True

    def _let_fade(self) -> None:
        """Dropping a clip that still sounds would click."""
        self.stop()
        clip, deadline = self._mixer.clip, self._clock.now() + 0.2
        while clip and clip.begun and self._mixer.position < clip.start + clip.length and self._clock.now() < deadline:
            self._clock.sleep(0.002)

    def check(self) -> None:
        if self._clock.now() - self._called > _SILENT_CALLBACK_S:
            raise DeviceError("The sound card stopped asking for samples. Plug it in again, then resume the session.")

    def close(self) -> None:
        self._let_fade()
        self._stream.close(ignore_errors=True)


def sensible(latency_s: float, otherwise_s: float) -> float:
    """Some drivers report a latency of hours."""
    return latency_s if 0 <= latency_s < 1 else otherwise_s


def output_delay(dac_time: float, current_time: float) -> float | None:
    """How far ahead the driver says a buffer will sound, or None where that cannot be true."""
    ahead = dac_time - current_time
    return ahead if dac_time and current_time and 0 < ahead < 1 else None


class VirtualSound:
    """Keeps time and checks levels like a card, and plays nothing."""

    def __init__(self, clock: Clock, rate_hz: int = 16000, routing: Routing | None = None) -> None:
        self.rate_hz, self.routing, self.underruns = rate_hz, routing or Routing(), 0
        self._clock, self._start = clock, 0.0

    def play(self, samples: np.ndarray, at: float) -> None:
        self.routing.apply(samples)
        self._start = max(at, self._clock.now())

    def time_of(self, seconds: float) -> float:
        return self._start + seconds

    def stop(self) -> None:
        """Nothing sounds."""

    def check(self) -> None:
        """A virtual card cannot die."""

    def close(self) -> None:
        self.stop()
