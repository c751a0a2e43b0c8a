"""Putting a recording or the simulated participant on LSL."""

import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import signal

from bci_app.common.markers import Marker
from bci_app.decoding.feeding import iterate_arrivals
from bci_app.paradigms.protocol import Protocol
from bci_app.simulation.amplifier import Build
from bci_app.simulation.participant import Traits
from bci_app.simulation.simulator import Simulator
from bci_app.storage.recording import Recording
from hardware import lsl
from hardware.clock import LslClock
from hardware.errors import DeviceError
from hardware.header import StreamHeader
from hardware.inlets import TextInlet


class Replay:
    """A recording's EEG and markers as two LSL streams, which exist from construction on.

    Stamps keep their recorded gaps and jitter and are only shifted to now. At a higher speed they therefore run ahead
    of the clock, and decisions stay the same.
    """

    def __init__(self, recording: Recording, name: str = "bci-replay") -> None:
        self.eeg_stream, self.marker_stream = name, f"{name}-markers"
        self._recording, count = recording, len(recording.channels)
        header = StreamHeader(name, recording.rate_hz, recording.channels, ("EEG",) * count, ("microvolts",) * count)
        self._eeg, self._markers = lsl.EegOutlet(header), lsl.TextOutlet(self.marker_stream, "Markers")
        self.stopping = threading.Event()

    def wait_for_listeners(self, markers_too: bool = True) -> None:
        while not (self._eeg.has_consumers() and (self._markers.has_consumers() or not markers_too)):
            if self.stopping.wait(0.05):
                return

    def play(self, speed: float = 1.0) -> None:
        clock, first = LslClock(), self._recording.start
        began, played, latest = clock.now(), 0.0, first
        for item in iterate_arrivals(self._recording, 0.02, ahead_s=0.0):
            if isinstance(item, Marker):
                self._markers.push(item.text, item.time - first + began)
                continue
            played, latest = played + max(item[1][-1] - latest, 0), item[1][-1]
            if self.stopping.wait(max(began + played / speed - clock.now(), 0)):
                return
            self._eeg.push(item[0], item[1] - first + began)


def as_background(recording: Recording) -> np.ndarray:
    """The recording without offsets, forwards and then backwards, so that it loops without a step."""
    samples = signal.detrend(np.nan_to_num(recording.samples), axis=0)
    return np.vstack([samples, samples[::-1]])


def simulate(
    protocol: Protocol,
    traits: Traits,
    build: Build,
    marker_stream: str,
    going: Callable[[], bool],
    background: np.ndarray | None = None,
) -> None:
    """Publish until `going` is false, reacting to the marker stream whenever there is one."""
    clock = LslClock()
    simulator, inlet = Simulator(clock, protocol, traits, build, background), None
    with simulator.on_lsl():
        while going():
            if inlet:
                for time, text in inlet.pull(0.05):
                    simulator.hear(Marker(time, text))
            else:
                with suppress(DeviceError):
                    inlet = TextInlet(lsl.find_stream("Markers", marker_stream, timeout_s=0))
