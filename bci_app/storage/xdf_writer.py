"""An append-only XDF 1.0 writer. Each chunk reaches the system in one write, so a crash costs only the last."""

import os
import struct
import threading
import xml.etree.ElementTree as ET
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bci_app.common.errors import BciError
from bci_app.common.text import make_printable
from hardware.header import StreamHeader

MAGIC = b"XDF:"
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, STREAM_FOOTER = range(1, 7)
_BOUNDARY_BYTES = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def _count(number: int) -> bytes:
    return struct.pack("<BB", 1, number) if number < 256 else struct.pack("<BI", 4, number)


def _element(name: str, content: Any) -> ET.Element:
    element = ET.Element(name)
    if isinstance(content, dict):
        for key, value in content.items():
            element.extend(_element(key, item) for item in (value if isinstance(value, list) else [value]))
    else:
        element.text = make_printable(str(content))
    return element


def _xml(**fields: Any) -> bytes:
    return b'<?xml version="1.0"?>' + ET.tostring(_element("info", fields), encoding="unicode").encode()


@dataclass
class _Tally:
    first: float = 0.0
    last: float = 0.0
    count: int = 0


class XdfWriter:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        self._streams: list[_Tally] = []
        self._failure: BciError | None = None
        try:
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            raise BciError(f"{path} cannot be created: {error.strerror}. Choose another --sessions folder.") from error
        started = datetime.now().astimezone().isoformat(timespec="seconds")
        self._chunk(FILE_HEADER, _xml(version="1.0", datetime=started), MAGIC)

    def _chunk(self, tag: int, content: bytes, prefix: bytes = b"") -> None:
        data = memoryview(prefix + _count(len(content) + 2) + struct.pack("<H", tag) + content)
        with self._lock:
            if self._failure:  # whatever followed half a chunk could never be read
                raise self._failure
            try:
                while data:
                    data = data[self._file.write(data) :]
            except OSError as error:
                raise self._failed(error) from error

    def _failed(self, error: OSError) -> BciError:
        self._failure = BciError(
            f"Writing {self.path} failed: {error.strerror}. What was recorded so far is kept. "
            "Free some space, then resume the session."
        )
        return self._failure

    def _add_stream(self, **fields: Any) -> int:
        self._streams.append(_Tally())
        self._chunk(STREAM_HEADER, struct.pack("<I", len(self._streams)) + _xml(**fields))
        return len(self._streams)

    def add_eeg(self, header: StreamHeader) -> int:
        channels = [dict(zip(("label", "type", "unit"), row)) for row in zip(header.labels, header.types, header.units)]
        # Without can_drop_samples, pyxdf straightens stamps across gaps of up to two seconds.
        desc = {"channels": {"channel": channels}, "synchronization": {"can_drop_samples": "true"}}
        shape = {"channel_count": len(channels), "nominal_srate": header.rate_hz, "channel_format": "float32"}
        return self._add_stream(name=header.name, type="EEG", **shape, desc=desc)

    def add_text(self, name: str, kind: str) -> int:
        return self._add_stream(
            name=name, type=kind, channel_count=1, nominal_srate=0, channel_format="string", desc={}
        )

    def _samples(self, stream: int, body: bytes, count: int, first: float, last: float) -> None:
        self._chunk(SAMPLES, struct.pack("<I", stream) + _count(count) + body)
        tally = self._streams[stream - 1]
        tally.first, tally.last, tally.count = tally.first if tally.count else first, last, tally.count + count

    def write_samples(self, stream: int, samples: np.ndarray, stamps: np.ndarray) -> None:
        rows = np.empty(len(stamps), [("size", "u1"), ("stamp", "<f8"), ("values", "<f4", (samples.shape[1],))])
        rows["size"], rows["stamp"], rows["values"] = 8, stamps, samples
        self._samples(stream, rows.tobytes(), len(stamps), float(stamps[0]), float(stamps[-1]))

    def write_text(self, stream: int, text: str, stamp: float) -> None:
        data = text.encode(errors="replace")
        self._samples(stream, struct.pack("<Bd", 8, stamp) + _count(len(data)) + data, 1, stamp, stamp)

    def checkpoint(self, now: float) -> None:
        """A boundary, and a zero clock offset for each stream: stamps are written on this machine's clock."""
        for stream in range(1, len(self._streams) + 1):
            self._chunk(CLOCK_OFFSET, struct.pack("<Idd", stream, now, 0.0))
        self._chunk(BOUNDARY, _BOUNDARY_BYTES)

    def sync(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            raise self._failed(error) from error

    def close(self) -> None:
        try:
            if not self._failure:
                for stream, tally in enumerate(self._streams, 1):
                    footer = _xml(first_timestamp=tally.first, last_timestamp=tally.last, sample_count=tally.count)
                    self._chunk(STREAM_FOOTER, struct.pack("<I", stream) + footer)
                self.sync()
        finally:
            self._file.close()
