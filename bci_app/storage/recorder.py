"""The four streams of a session's XDF file. Any thread may write."""

import json
from pathlib import Path

import numpy as np

from bci_app.common.errors import BciError
from bci_app.common.markers import Marker
from bci_app.formats.layout import Layout
from bci_app.formats.marker_streams import DECISIONS_TYPE, LOG_TYPE
from bci_app.formats.xdf import LOG_NAME
from bci_app.formats.xdf_survey import survey
from bci_app.storage.xdf_writer import XdfWriter
from hardware.header import StreamHeader

MARKERS_NAME = "bci-markers"
DECISIONS_NAME = "bci-decisions"
_CHECKPOINT_S = 5.0


class Recorder:
    """The EEG is declared last, once its first seconds have shown what it is."""

    def __init__(self, path: Path) -> None:
        self._writer = XdfWriter(path)
        self._markers = self._writer.add_text(MARKERS_NAME, "Markers")
        self._decisions = self._writer.add_text(DECISIONS_NAME, DECISIONS_TYPE)
        self._log = self._writer.add_text(LOG_NAME, LOG_TYPE)
        self._marker_count = 0
        self._checkpoint = -np.inf
        self._writer.sync()

    def declare_eeg(self, name: str, layout: Layout) -> None:
        is_eeg = [index in layout.eeg for index in range(len(layout.labels))]
        header = StreamHeader(
            name=name,
            rate_hz=layout.rate_hz,
            labels=layout.labels,
            types=tuple("EEG" if eeg else "misc" for eeg in is_eeg),
            units=tuple("microvolts" if eeg else "" for eeg in is_eeg),
        )
        self._eeg = self._writer.add_eeg(header)
        self._checkpoint = -np.inf

    def write_eeg(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        self._writer.write_samples(self._eeg, samples, stamps)

    def write_marker(self, marker: Marker) -> None:
        self._writer.write_text(self._markers, marker.text, marker.time)
        self._marker_count += 1

    def write_decision(self, text: str, time: float) -> None:
        self._writer.write_text(self._decisions, text, time)

    def log(self, kind: str, time: float, **fields: object) -> None:
        """Each record says how many markers came before it."""
        self._writer.write_text(self._log, json.dumps({"kind": kind, "markers": self._marker_count, **fields}), time)

    def sync(self, now: float, *, to_disk: bool = True) -> None:
        if now - self._checkpoint >= _CHECKPOINT_S:
            self._writer.checkpoint(now)
            self._checkpoint = now
        if to_disk:
            self._writer.sync()

    def close(self) -> None:
        """Then count the markers in the file, to be sure that none was lost."""
        self._writer.close()
        with self._writer.path.open("rb") as file:
            stored = survey(file, str(self._writer.path)).counts[self._markers]
        if stored != self._marker_count:
            raise BciError(
                f"{self._marker_count} markers were sent, but {self._writer.path} has {stored}. Check the disk."
            )
