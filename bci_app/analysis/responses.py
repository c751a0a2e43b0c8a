"""Evoked responses and spectra of labelled epochs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from bci_app.decoding.examples import Examples, collect
from bci_app.decoding.pulse_delay import measure_pulse_delays
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.preprocessing import Preprocessing
from bci_app.storage.recording import Recording

P300_S = (0.25, 0.5)
BANDS_HZ = {"alpha": (8, 12), "gamma": (30, 48)}


def for_viewing(recordings: Sequence[Recording], protocol: Protocol, mains_hz: float) -> tuple[Examples, Preprocessing]:
    """Epochs at 125 Hz or less. Event-related ones have a baseline, and lose the 10 % with the largest swings."""
    start_s, end_s = protocol.decoding.window_s
    rate_hz, erp = min(125.0, *(recording.rate_hz for recording in recordings)), protocol.kind == "erp"
    window_s = (min(start_s, -0.2) if erp else start_s, end_s)
    steps = Preprocessing((0.1, 30.0) if erp else (1.0, 55.0), rate_hz, window_s, mains_hz, protocol.pulse_every_s())
    steps = replace(steps, pulse_delays_s=measure_pulse_delays(recordings, protocol))
    examples = collect(recordings, protocol, steps)
    if erp:
        epochs = examples.epochs
        epochs -= epochs[..., (steps.times < 0) & (steps.times >= -0.2)].mean(axis=2, keepdims=True)
        swing = np.ptp(epochs, axis=2).max(axis=1)
        examples = examples.where(swing <= np.quantile(swing, 0.9))
    return examples, steps


def central_channel(channels: Sequence[str]) -> int:
    return next((channels.index(name) for name in ("Cz", "CPz", "Pz") if name in channels), 0)


def p300(wave: np.ndarray, times: np.ndarray) -> tuple[float, float]:
    """Amplitude and latency of the maximum from 250 to 500 ms."""
    inside = (times >= P300_S[0]) & (times <= P300_S[1])
    peak = int(np.argmax(np.where(inside, wave, -np.inf)))
    return float(wave[peak]), float(times[peak])


def spectra_db(epochs: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies from 4 to 50 Hz, and power (epochs by channels by frequencies)."""
    hz, power = signal.welch(epochs, rate_hz, nperseg=min(round(rate_hz), epochs.shape[2]))
    inside = (hz >= 4) & (hz <= 48)
    return hz[inside], 10 * np.log10(power[..., inside] + 1e-12)
