"""The four streams of a session's XDF file. Any thread may write."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from bci_app.common.errors import BciError
from bci_app.common.markers import Marker
from bci_app.signal.channels import Layout
from bci_app.storage.xdf_reader import DECISIONS_TYPE, LOG_TYPE
from bci_app.storage.xdf_repair import survey
from bci_app.storage.xdf_writer import XdfWriter
from hardware.header import StreamHeader

MARKERS_NAME, DECISIONS_NAME = "bci-markers", "bci-decisions"
_CHECKPOINT_S = 5.0


class Recorder:
    def __init__(self, path: Path, name: str, rate_hz: float, layout: Layout) -> None:
        self._writer = writer = XdfWriter(path)
        kinds = [("EEG", "microvolts") if index in layout.eeg else ("misc", "") for index in range(len(layout.labels))]
        types, units = zip(*kinds)
        self._eeg = writer.add_eeg(StreamHeader(name, rate_hz, layout.labels, types, units))
        self._markers = writer.add_text(MARKERS_NAME, "Markers")
        self._decisions = writer.add_text(DECISIONS_NAME, DECISIONS_TYPE)
        self._log = writer.add_text("bci-log", LOG_TYPE)
        self._marker_count, self._checkpoint = 0, -np.inf
        writer.sync()

    def eeg(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        self._writer.write_samples(self._eeg, samples, stamps)

    def marker(self, marker: Marker) -> None:
        self._writer.write_text(self._markers, marker.text, marker.time)
        self._marker_count += 1

    def decision(self, text: str, time: float) -> None:
        self._writer.write_text(self._decisions, text, time)

    def log(self, kind: str, time: float, **fields: Any) -> None:
        """Each record says how many markers came before it."""
        self._writer.write_text(self._log, json.dumps({"kind": kind, "markers": self._marker_count, **fields}), time)

    def sync(self, now: float, to_disk: bool = True) -> None:
        if now - self._checkpoint >= _CHECKPOINT_S:
            self._writer.checkpoint(now)
            self._checkpoint = now
        if to_disk:
            self._writer.sync()

    def close(self) -> None:
        self._writer.close()
        with self._writer.path.open("rb") as file:
            stored = survey(file, str(self._writer.path)).counts[self._markers]
        if stored != self._marker_count:
            raise BciError(
                f"{self._marker_count} markers were sent, but {self._writer.path} has {stored}. Check the disk."
            )
