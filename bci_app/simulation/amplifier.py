"""A Smarting as labs see it: motion channels, large offsets, bursts, a drifting clock, and no types or units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_app.signal.channels import CAPS, pick_channels
from bci_app.simulation.brain import Brain
from bci_app.simulation.faults import OF_THE_SIGNAL, Fault
from hardware.header import StreamHeader
from hardware.inlets import Chunk

_MOTION = ["GyroX", "GyroY", "GyroZ", "AccX", "AccY", "AccZ", "QuarW", "QuarX", "QuarY", "QuarZ"]
_BURST_S, _TRANSIT_S, _JITTER_S = 0.02, 0.04, 0.003
_BLUETOOTH_S = 0.06


@dataclass(frozen=True)
class Build:
    name: str = "Android_EEG_simulated"
    channels: tuple[str, ...] = tuple(CAPS["A"].split())
    motion_channels: int = 3
    rate_hz: float = 500.0
    drift_ppm: float = 30.0
    faults: Sequence[Fault] = ()


class Amplifier:
    def __init__(self, build: Build, brain: Brain, start: float, seed: int) -> None:
        self.build, self._brain, self._start = build, brain, start
        self._random = np.random.default_rng([seed, 3])
        self._offsets = self._random.uniform(-100_000, 100_000, len(build.channels))
        self._burst = max(round(_BURST_S * build.rate_hz), 1)
        self._spoilers = [
            (fault, pick_channels(build.channels, [fault.channel], "The fault", build.name)[0])
            for fault in build.faults
            if fault.kind in OF_THE_SIGNAL
        ]
        self.restarts = 0
        self._labels = (*build.channels, *_MOTION[: build.motion_channels])
        self.header = self._header(self._labels, build.rate_hz)
        delays_s = [fault.seconds for fault in build.faults if fault.kind == "late"]
        self.delay_s = sum(_BLUETOOTH_S if np.isinf(delay_s) else delay_s for delay_s in delays_s)  # scalp to stamp
        slow = any(fault.kind == "slow" for fault in build.faults)
        self.true_rate_hz = build.rate_hz * (0.94 if slow else 1 + build.drift_ppm * 1e-6)

    def _header(self, labels: tuple[str, ...], rate_hz: float) -> StreamHeader:
        return StreamHeader(self.build.name, rate_hz, labels, ("",) * len(labels), ("",) * len(labels))

    def brain_time(self, time: float) -> float:
        """A moment on the session's clock, moved onto the amplifier's."""
        return self._start + (time - self._start) * self.true_rate_hz / self.build.rate_hz

    def deliver(self, now: float) -> Chunk | None:
        """The whole bursts that have arrived by now. `header` and `restarts` say what sent them."""
        elapsed_s = now - self._start - _TRANSIT_S
        for fault in self.build.faults:
            if fault.kind == "stall" and fault.during(np.array(elapsed_s)):
                elapsed_s = fault.at_s
        bursts = (int(elapsed_s * self.true_rate_hz) - self._brain.count) // self._burst
        if bursts <= 0:
            return None
        index = self._brain.count + np.arange(bursts * self._burst)
        time_s = index / self.true_rate_hz
        eeg = self._brain.read(len(index)) + self._offsets
        for fault, column in self._spoilers:
            fault.spoil(eeg, index / self.build.rate_hz, column, self.build.rate_hz, self._random)
        samples = np.hstack([eeg, np.full((len(eeg), self.build.motion_channels), 287.0)]).astype(np.float32)
        jitter = self._random.exponential(_JITTER_S, bursts) - 0.7 * _JITTER_S
        return self._over_the_link(samples, time_s, time_s + np.repeat(jitter, self._burst))

    def _over_the_link(self, samples: np.ndarray, time_s: np.ndarray, stamps: np.ndarray) -> Chunk | None:
        kept, restarts = np.ones(len(stamps), bool), 0
        for fault in self.build.faults:
            rows = fault.during(time_s)
            if fault.kind == "stall":
                stamps[rows] = fault.at_s + fault.seconds
            elif fault.kind == "jump":
                stamps[rows] -= 5.0
            elif fault.kind == "gap":
                kept &= ~rows
            elif fault.kind.startswith("restart") and time_s[-1] >= fault.at_s:
                kept &= ~replace(fault, seconds=min(fault.seconds, 2.0)).during(time_s)
                restarts += 1
                labels = self._labels[1:] if fault.kind == "restart-channels" else self._labels
                self.header = self._header(labels, self.build.rate_hz / (2 if fault.kind == "restart-rate" else 1))
        self.restarts = restarts
        if self.header.rate_hz < self.build.rate_hz:
            kept[1::2] = False
        return (samples[kept, -len(self.header.labels) :], self._start + stamps[kept]) if kept.any() else None
