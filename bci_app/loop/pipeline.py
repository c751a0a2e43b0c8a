"""The data's way through a session: inlet, disk, classifier thread, and decisions out."""

import json
import logging
import queue
import shutil
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bci_app.common.errors import BciError
from bci_app.common.markers import Marker, own
from bci_app.common.rig import Rig
from bci_app.decoding.engine import Engine, Output
from bci_app.decoding.feeding import Item
from bci_app.decoding.model import Model
from bci_app.decoding.monitor import Monitor
from bci_app.decoding.results import Decision
from bci_app.loop.devices import Devices
from bci_app.loop.operator import Operator
from bci_app.loop.status import STATUS_NAME, Status
from bci_app.loop.watchdog import Watchdog
from bci_app.loop.workers import Workers
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.channels import find_layout
from bci_app.storage.recorder import DECISIONS_NAME, MARKERS_NAME, Recorder
from bci_app.storage.xdf_reader import DECISIONS_TYPE, STATUS_TYPE
from hardware.inlets import Chunk, TextInlet
from hardware.lsl import TextOutlet

_LOW_DISK_BYTES, _FULL_DISK_BYTES = 500 * 2**20, 20 * 2**20
_log = logging.getLogger(__name__)


class Pipeline:
    def __init__(
        self, path: Path, protocol: Protocol, rig: Rig, model: Model | None, devices: Devices, operator: Operator
    ) -> None:
        assert devices.eeg is not None
        self._eeg, self._clock, self._devices, self._operator = devices.eeg, devices.clock, devices, operator
        header, self._path, self._latency_s = self._eeg.header, path, rig.eeg.latency_s
        self.layout = find_layout(header, rig.eeg)
        self.status = Status(protocol.name, eeg_stream=header.name)
        self.decisions: deque[Decision] = deque(maxlen=64)
        self.on_decision: Callable[[Decision], None] = lambda decision: None
        self.opening: list[Chunk] | None = []  # the first EEG, until the start-up check has taken it
        channels = self.layout.channels
        self._engine: Engine | Monitor = (
            Engine(model, channels, header.rate_hz, protocol, header.name)
            if model
            else Monitor(protocol, len(channels), header.rate_hz)
        )
        self.watchdog = Watchdog(rig.eeg.stall_s, protocol.presents, self._clock.now())
        self._inbox: queue.SimpleQueue[Item] = queue.SimpleQueue()
        self._offset_s = 0.0
        self._marker_outages = 0
        kinds = {MARKERS_NAME: "Markers"} if protocol.presents else {}
        kinds |= {DECISIONS_NAME: DECISIONS_TYPE, STATUS_NAME: STATUS_TYPE}
        self._outlets = {} if self._clock.virtual else {name: TextOutlet(name, kind) for name, kind in kinds.items()}
        self._recorder = Recorder(path, header.name, header.rate_hz, self.layout)
        self._workers = Workers(self._clock, operator.switch)

    def __enter__(self) -> "Pipeline":
        self._workers.start("acquisition", self._acquire)
        if self._devices.markers:
            self._workers.start("markers", self._listen)
        self._workers.start("classifier", self._classify)
        self._workers.start("disk", self._sync, every_s=1.0)
        self._workers.start("status", self._report, every_s=5.0 if self._clock.virtual else 0.2)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            try:
                if stuck := self._workers.stop():
                    _log.warning("The %s thread did not end.", " and ".join(stuck))
                if "classifier" not in stuck and not self._operator.switch.failure:
                    self._classify(0.0)
                    self._publish(self._engine.finish())
                self.status.phase = "ended"
                self._report(0.0)
            finally:
                self._recorder.close()
        except BciError:
            if error is None:  # otherwise the first cause is the one to tell
                raise

    def mark(self, text: str, time: float | None = None) -> float:
        """Our markers go straight to the disk and the classifier. LSL only gets a copy."""
        marker = Marker(self._clock.now() if time is None else time, text)
        self._take(marker)
        self._send(MARKERS_NAME, marker.text, marker.time)
        for listener in self._devices.listeners:
            listener(marker)
        return marker.time

    def log(self, kind: str, **fields: Any) -> None:
        self._recorder.log(kind, self._clock.now(), **fields)

    def _send(self, name: str, text: str, time: float) -> None:
        if name in self._outlets:
            self._outlets[name].push(text, time)

    def _take(self, marker: Marker) -> None:
        self._recorder.marker(marker)
        self._inbox.put(marker)

    def _acquire(self, timeout_s: float) -> None:
        while chunk := self._eeg.pull(timeout_s):
            samples = self.layout.microvolts(chunk[0])
            stamps = chunk[1] - self._latency_s
            self.watchdog.saw(chunk[1], self._clock.now())
            self._recorder.eeg(samples, stamps)
            item = samples[:, self.layout.columns], stamps
            self._inbox.put(item)
            if (opening := self.opening) is not None:
                opening.append(item)
            if timeout_s:
                return

    def _listen(self, timeout_s: float) -> None:
        assert self._devices.markers is not None
        texts = self._devices.markers.pull(timeout_s)
        self._watch_marker_link(self._devices.markers)
        for time, text in texts:
            try:
                self.watchdog.check_marker(Marker(time, text), self._clock.now())
            except BciError:
                self.log("refused marker", text=text[:200], stamp=repr(time))
                raise
            self._take(Marker(time, text))

    def _watch_marker_link(self, inlet: TextInlet) -> None:
        """Both edges of a loss go into the recording, so that a replay marks the same trials."""
        if inlet.outages > self._marker_outages and "markers" not in self.status.alarms:
            self._take(Marker(self._clock.now(), own("gap")))
            self.alarm("markers", f'The marker stream "{inlet.name}" was lost')
        self._marker_outages = inlet.outages
        if inlet.is_connected and "markers" in self.status.alarms:
            self._take(Marker(self._clock.now(), own("gap")))
            self.alarm("markers", "")
            self._operator.say(f'The marker stream "{inlet.name}" is back.')

    def _classify(self, timeout_s: float) -> None:
        while True:
            try:
                item = self._inbox.get(timeout=timeout_s)
            except queue.Empty:
                return
            engine = self._engine
            self._publish(engine.push_marker(item) if isinstance(item, Marker) else engine.push_samples(*item))
            timeout_s = 0.0

    def _publish(self, outputs: list[Output]) -> None:
        for decision in (output for output in outputs if isinstance(output, Decision)):
            if isinstance(self._engine, Engine):
                first = self.watchdog.first
                text = json.dumps(decision.as_json(decision.time if first is None else first - self._latency_s))
                self._send(DECISIONS_NAME, text, self._clock.now())
                self._recorder.decision(text, self._clock.now())
                self.status.choice = decision.choice or decision.reason
            self.decisions.append(decision)
            self.on_decision(decision)

    def _sync(self, timeout_s: float) -> None:
        if abs(self._eeg.offset_s - self._offset_s) > 1e-4:
            self._offset_s = self._eeg.offset_s
            self.log("clock", offset_s=self._offset_s)
        self._recorder.sync(self._clock.now(), to_disk=not self._clock.virtual)
        free = shutil.disk_usage(self._path.parent).free
        if free < _FULL_DISK_BYTES:
            raise BciError(
                f"The disk of {self._path.parent} is full. All so far is kept. Free some space, then resume."
            )
        self.alarm("disk", f"Only {free // 2**20} MB of disk space is left" if free < _LOW_DISK_BYTES else "")

    def alarm(self, name: str, text: str) -> None:
        """Raise an alarm, or clear it with ""."""
        if text and name not in self.status.alarms:
            self.log("fault", name=name, text=text)
            self._operator.say(f"Alarm: {text}.")
        if text:
            self.status.alarms[name] = text
        else:
            self.status.alarms.pop(name, None)

    def _report(self, timeout_s: float) -> None:
        while self._operator.notes:
            self.log("note", text=self._operator.notes.popleft())
        status = self.status
        status.evidence, status.paused = self._engine.probabilities, self._operator.switch.paused
        status.armed = self._operator.switch.armed if self._devices.guard else None
        snapshot = Status(**{**vars(status), "alarms": status.alarms.copy()})
        self._send(STATUS_NAME, json.dumps(asdict(snapshot)), self._clock.now())
        self._operator.show(snapshot)
