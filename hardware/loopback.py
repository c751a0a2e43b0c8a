"""Measuring a card's delay through a cable from one of its outputs to one of its inputs."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

from hardware.errors import DeviceError
from hardware.sound import find_device, output_delay, portaudio, sensible

_BURSTS, _BURST_S, _EVERY_S = 5, 0.02, 0.6


@dataclass(frozen=True)
class RoundTrip:
    frames: int
    reported_frames: int  # the part that the driver knows of, and markers already allow for
    rate_hz: int

    @property
    def latency_s(self) -> float:
        return (self.frames - self.reported_frames) / self.rate_hz


def measure(name: str, host_api: str, rate_hz: int, buffer_s: float, output: int, source: int) -> RoundTrip:
    """Channels count from 1. Input and output share one stream, so the count of frames between them is exact."""
    sd, device, every = portaudio(), find_device(name, host_api, output), round(_EVERY_S * rate_hz)
    time_s = np.arange(round(_BURST_S * rate_hz)) / rate_hz
    burst = 0.2 * signal.chirp(time_s, 300, _BURST_S, 7000) * np.hanning(len(time_s))
    played = np.concatenate([np.zeros(every), *[np.pad(burst, (0, every - len(burst)))] * _BURSTS])
    heard, position, done = np.zeros(len(played)), 0, threading.Event()
    ahead: list[float | None] = []

    def callback(incoming: np.ndarray, out: np.ndarray, frames: int, time: Any, status: Any) -> None:
        nonlocal position
        count = len(played[position : position + frames])
        ahead.append(output_delay(time.outputBufferDacTime, time.currentTime))
        out.fill(0)
        out[:count, -1], heard[position : position + count] = played[position : position + count], incoming[:count, -1]
        position += count
        if count < frames:
            done.set()

    # Some systems list a card's inputs as a device of their own.
    partner = (
        device["index"]
        if device["max_input_channels"]
        else sd.query_hostapis(device["hostapi"])["default_input_device"]
    )
    try:
        with sd.Stream(
            rate_hz, 0, (partner, device["index"]), (source, output), "float32", buffer_s, callback=callback
        ) as stream:
            done.wait(len(played) / rate_hz + 5)
            delays = [delay for delay in ahead if delay] or [sensible(stream.latency[1], buffer_s)]
            reported = round((sensible(stream.latency[0], 0) + float(np.median(delays))) * rate_hz)
    except (sd.PortAudioError, ValueError) as error:
        raise DeviceError(f'Input {source} of "{device["name"]}" did not open ({error}). Choose another.') from error
    likeness = [np.abs(signal.correlate(piece, burst, "valid")) for piece in heard[every:].reshape(_BURSTS, every)]
    lags = [int(row.argmax()) for row in likeness if row.max() > max(20 * np.median(row), 1e-3)]
    agreed = [lag for lag in lags if sum(abs(lag - other) <= 1 for other in lags) > _BURSTS // 2]
    if not agreed:
        raise DeviceError(f"No steady echo came back. Connect output {output} to input {source}, and raise its gain.")
    return RoundTrip(round(float(np.median(agreed))), reported, rate_hz)
