"""Listening to a session's LSL streams. It only reads."""

import json
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import signal

from bci_app.common.errors import BciError
from bci_app.common.rig import Eeg
from bci_app.loop.status import STATUS_NAME, Status
from bci_app.signal.channels import find_layout
from bci_app.signal.preprocessing import design_filter
from bci_app.signal.ring import RingBuffer
from bci_app.storage.recorder import MARKERS_NAME
from hardware import lsl
from hardware.errors import DeviceError
from hardware.inlets import EegInlet, TextInlet

SHOWN_S = 8
_SILENT_S = 2.0


@dataclass(frozen=True)
class Recent:
    channels: tuple[str, ...]
    rate_hz: float
    raw: np.ndarray
    filtered: np.ndarray
    stamps: np.ndarray


def status_from(values: dict) -> Status:
    """Anyone can publish on LSL, so a value of the wrong type is dropped."""
    plain = Status()
    kinds = {field.name: type(getattr(plain, field.name)) for field in fields(Status)} | {"armed": bool}
    known: dict[str, Any] = {
        k: v for k, v in values.items() if k in kinds and isinstance(v, (int, float) if kinds[k] is float else kinds[k])
    }
    known["evidence"] = {k: v for k, v in known.get("evidence", {}).items() if isinstance(v, float) and 0 <= v <= 1}
    known["alarms"] = {k: str(v) for k, v in known.get("alarms", {}).items()}
    return Status(**known)


class _Traces:
    def __init__(self, inlet: EegInlet, settings: Eeg) -> None:
        self.inlet, self.layout, self.arrived = inlet, find_layout(inlet.header, settings), 0.0
        self._sos, count = design_filter((1.0, 40.0), settings.mains_hz, inlet.header.rate_hz), len(self.layout.eeg)
        self.ring, self._state = RingBuffer(round(SHOWN_S * inlet.header.rate_hz), 2 * count), None

    def add(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        raw = self.layout.microvolts(samples)[:, self.layout.columns]
        finite = np.nan_to_num(raw, posinf=0, neginf=0).astype(float)
        if self._state is None:
            self._state = signal.sosfilt_zi(self._sos)[..., None] * finite[0]
        filtered, self._state = signal.sosfilt(self._sos, finite, axis=0, zi=self._state)
        self.ring.append(np.hstack([raw, filtered]), stamps)
        self.arrived = time.monotonic()


class Feed:
    def __init__(self, network: bool) -> None:
        lsl.library(network)
        self.settings, self.problem = Eeg(), ""
        self.wanted = ""  # the running session's EEG stream
        self.markers: deque[tuple[float, str]] = deque(maxlen=200)
        self._status, self._status_at = Status(), 0.0
        self._traces: _Traces | None = None
        self._texts: dict[str, tuple[str, TextInlet]] = {}
        self._lock, self._done = threading.Lock(), threading.Event()
        self._threads = [threading.Thread(target=work, daemon=True) for work in (self._find, self._pull)]
        for thread in self._threads:
            thread.start()

    @property
    def status(self) -> Status | None:
        """Of whichever session is running."""
        return (
            self._status if time.monotonic() - self._status_at < _SILENT_S and self._status.phase != "ended" else None
        )

    def recent(self) -> Recent | None:
        with self._lock:
            if not (traces := self._traces) or time.monotonic() - traces.arrived > _SILENT_S:
                return None
            span = traces.ring.oldest, traces.ring.count
            raw, filtered = np.hsplit(traces.ring.samples(*span), 2)
            return Recent(traces.layout.channels, traces.inlet.header.rate_hz, raw, filtered, traces.ring.stamps(*span))

    def _find(self) -> None:
        known: tuple[str, Eeg] | None = None
        while not self._done.is_set():
            streams, status = lsl.visible_streams(0.2), self.status
            try:
                for name in (STATUS_NAME, MARKERS_NAME):
                    if len(found := lsl.matching(streams, "", name, "")) != 1:
                        self._texts.pop(name, None)
                    elif found[0].uid() != self._texts.get(name, ("",))[0]:
                        self._texts[name] = found[0].uid(), TextInlet(found[0])
                name = self.wanted or (status.eeg_stream if status else self.settings.stream)
                found = lsl.matching(streams, "EEG", name, self.settings.host)
                self.problem = "Several EEG streams match. Name one in the rig file." * (len(found) > 1)
                if len(found) != 1:
                    known = self._traces = None
                elif (found[0].uid(), self.settings) != known:
                    self._traces, known = _Traces(EegInlet(found[0]), self.settings), (found[0].uid(), self.settings)
            except (BciError, DeviceError) as error:
                self.problem = str(error)
            self._done.wait(3.0 if self.status and self.recent() else 0.5)

    def _pull(self) -> None:
        while not self._done.wait(0.1):
            with suppress(DeviceError, ValueError, AttributeError):
                while (traces := self._traces) and (chunk := traces.inlet.pull(0.0)):
                    with self._lock:
                        traces.add(*chunk)
                for name, (_, inlet) in list(self._texts.items()):
                    for stamp, text in inlet.pull(0.0):
                        if name == STATUS_NAME:
                            self._status, self._status_at = status_from(json.loads(text)), time.monotonic()
                        else:
                            self.markers.append((stamp, text))

    def close(self) -> None:
        self._done.set()
        for thread in self._threads:
            thread.join(10)
