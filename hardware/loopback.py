"""Measuring a card's delay through a cable from one of its outputs to an input."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

from hardware.errors import DeviceError
from hardware.sound import CardSettings, output_delay, sensible
from hardware.sound_devices import find_device, find_input, portaudio

_BURSTS = 5
_BURST_S = 0.02
_EVERY_S = 0.6


@dataclass(frozen=True)
class Input:
    device: str = ""  # empty takes the card's own
    channel: int = 1


@dataclass(frozen=True)
class RoundTrip:
    frames: int
    reported_frames: int  # the part that the driver knows of, and markers already allow for
    rate_hz: int

    @property
    def latency_s(self) -> float:
        return (self.frames - self.reported_frames) / self.rate_hz


def measure(card: CardSettings, output: int, source: Input) -> RoundTrip:
    """Channels count from 1. Input and output share one stream, so the count of frames between them is exact."""
    every = round(_EVERY_S * card.rate_hz)
    time_s = np.arange(round(_BURST_S * card.rate_hz)) / card.rate_hz
    burst = 0.2 * signal.chirp(time_s, 300, _BURST_S, 7000) * np.hanning(len(time_s))
    played = np.concatenate([np.zeros(every), np.tile(np.pad(burst, (0, every - len(burst))), _BURSTS)])
    heard, reported_s = _play_and_record(card, played, output, source)
    likeness = [np.abs(signal.correlate(piece, burst, "valid")) for piece in heard[every:].reshape(_BURSTS, every)]
    lags = [int(row.argmax()) for row in likeness if row.max() > max(20 * np.median(row), 1e-3)]
    agreed = [lag for lag in lags if sum(abs(lag - other) <= 1 for other in lags) > _BURSTS // 2]
    if not agreed:
        raise DeviceError(
            f"No steady echo came back. Connect output {output} to input {source.channel}, and raise its gain."
        )
    return RoundTrip(round(float(np.median(agreed))), round(reported_s * card.rate_hz), card.rate_hz)


def _play_and_record(card: CardSettings, played: np.ndarray, output: int, source: Input) -> tuple[np.ndarray, float]:
    """What was heard, and the round trip in seconds that the driver reports."""
    sd = portaudio()
    device = find_device(card.name, card.host_api, output)
    partner = find_input(device, source.device)
    if source.channel > partner.inputs:
        raise DeviceError(f'"{partner.name}" has {partner.inputs} inputs, and no input {source.channel}. Name another.')
    buffer_s = device.buffer_for(card.buffer_s)
    heard = np.zeros(len(played))
    position = 0
    done = threading.Event()
    ahead: list[float | None] = []

    def callback(incoming: np.ndarray, out: np.ndarray, frames: int, time: Any, status: Any) -> None:
        nonlocal position
        piece = played[position : position + frames]
        ahead.append(output_delay(time.outputBufferDacTime, time.currentTime))
        out.fill(0)
        out[: len(piece), output - 1] = piece
        heard[position : position + len(piece)] = incoming[: len(piece), source.channel - 1]
        position += len(piece)
        if len(piece) < frames:
            done.set()

    try:
        with sd.Stream(
            samplerate=card.rate_hz,
            device=(partner.index, device.index),
            channels=(min(max(source.channel, 2), partner.inputs), device.width_for(card.highest_channel)),
            dtype="float32",
            latency=buffer_s,
            extra_settings=(partner.host_settings(), device.host_settings()),
            callback=callback,
        ) as stream:
            done.wait(len(played) / card.rate_hz + 5)
            input_s, output_s = stream.latency
    except (sd.PortAudioError, ValueError) as error:
        raise DeviceError(
            f'Input {source.channel} of "{partner.name}" did not open ({error}). Choose another.'
        ) from error
    delays_s = [delay_s for delay_s in ahead if delay_s and device.reports_output_times]
    delays_s = delays_s or [sensible(output_s, buffer_s)]
    return heard, sensible(input_s, 0) + float(np.median(delays_s))
