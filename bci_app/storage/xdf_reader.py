"""Reading XDF through pyxdf, up to the last whole chunk."""

import io
import json
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from bci_app.common.errors import BciError
from bci_app.common.markers import Marker
from bci_app.common.settings import Table
from bci_app.storage.source import ReadOptions, Source
from bci_app.storage.xdf_repair import survey
from hardware.header import StreamHeader

# The types of our own text streams that hold JSON, and no markers.
LOG_TYPE = "SessionLog"
DECISIONS_TYPE = "Decisions"
STATUS_TYPE = "SessionStatus"


class _Prefix(io.RawIOBase):
    """The first bytes of a file, as if there were no more."""

    def __init__(self, file: io.FileIO, size: int) -> None:
        self._file = file
        self._size = size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        bytes_left = max(self._size - self._file.tell(), 0)
        return self._file.readinto(memoryview(buffer)[:bytes_left]) or 0


def _find_children(element: Any, name: str) -> list[Any]:
    """pyxdf gives an XML element as its text, or as a dictionary with a list of children for each name."""
    if not isinstance(element, dict):
        return []
    return element.get(name) or []


def _find_child(element: Any, name: str) -> Any:
    children = _find_children(element, name)
    return children[0] if children else None


def _find_text(element: Any, name: str) -> str:
    return str(_find_child(element, name) or "")


class _Stream:
    """One stream, as pyxdf loaded it."""

    def __init__(self, loaded: Table) -> None:
        self._info = loaded["info"]
        self.name = _find_text(self._info, "name")
        self.kind = _find_text(self._info, "type")
        self.is_text = _find_text(self._info, "channel_format") == "string"
        self.samples = loaded["time_series"]  # samples by channels
        self.stamps = loaded["time_stamps"]

    def __str__(self) -> str:
        return f'"{self.name}" ({self.kind}, {len(self.stamps)} samples)'

    @property
    def rate_hz(self) -> float:
        """0 for an irregular stream."""
        return float(_find_text(self._info, "nominal_srate"))

    @property
    def holds_markers(self) -> bool:
        if self.is_text:
            return self.kind not in (LOG_TYPE, DECISIONS_TYPE, STATUS_TYPE)
        return self.kind.casefold() in ("markers", "events") and self.rate_hz == 0

    def read_header(self) -> StreamHeader:
        """The header may describe fewer channels than the stream has, or more."""
        count = int(_find_text(self._info, "channel_count"))
        description = _find_child(self._info, "desc")
        described = _find_children(_find_child(description, "channels"), "channel")[:count]
        channels = described + [None] * (count - len(described))
        return StreamHeader(
            name=self.name,
            rate_hz=self.rate_hz,
            labels=tuple(_find_text(channel, "label") for channel in channels),
            types=tuple(_find_text(channel, "type") for channel in channels),
            units=tuple(_find_text(channel, "unit") for channel in channels),
        )

    def read_markers(self) -> list[Marker]:
        """From the first channel. Numeric codes come as their digits."""
        markers = []
        for stamp, values in zip(self.stamps, self.samples):
            if len(values) and np.isfinite(stamp):
                value = values[0]
                text = value if isinstance(value, str) else f"{value:.10g}"
                markers.append(Marker(float(stamp), text))
        return markers


def read_xdf(path: Path, options: ReadOptions) -> Source:
    """One EEG stream, the markers, and a session's own log and decisions if the file has them."""
    with path.open("rb") as file:
        whole_bytes = survey(file, str(path)).whole_bytes
    lost_bytes = path.stat().st_size - whole_bytes
    notes = []
    if lost_bytes:
        notes.append(f"The last {lost_bytes} bytes are not a whole chunk and were left out; the file was not changed.")
    streams = _load_streams(path, whole_bytes)
    eeg = _choose_eeg(path, streams, options.eeg_stream)
    marker_streams = _choose_marker_streams(path, streams, eeg, options.marker_stream)
    header = eeg.read_header()
    return Source(
        header=header,
        samples=np.asarray(eeg.samples).reshape(-1, len(header.labels)),
        stamps=np.asarray(eeg.stamps, float),
        markers=_merge_markers(marker_streams),
        log=_read_records(streams, LOG_TYPE),
        decisions=_read_records(streams, DECISIONS_TYPE),
        notes=notes,
    )


def _load_streams(path: Path, whole_bytes: int) -> list[_Stream]:
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    with path.open("rb", buffering=0) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        whole_part = io.BufferedReader(_Prefix(file, whole_bytes), buffer_size=2**20)
        # Smoothing would hide gaps and move markers.
        streams, _ = pyxdf.load_xdf(whole_part, dejitter_timestamps=False)
    return [_Stream(stream) for stream in streams]


def _choose_eeg(path: Path, streams: list[_Stream], name: str) -> _Stream:
    """The one with this name or, if none is given, of type EEG. An empty one is taken only if all are empty."""
    numeric = [stream for stream in streams if not stream.is_text]
    if name:
        wanted = f'named "{name}"'
        matches = [stream for stream in numeric if stream.name == name]
    else:
        wanted = "of type EEG"
        matches = [stream for stream in numeric if stream.kind.casefold() == "eeg"]
    with_samples = [stream for stream in matches if len(stream.stamps)]
    found = with_samples or matches[:1]
    if len(found) == 1:
        return found[0]
    listing = "; ".join(str(stream) for stream in streams)
    raise BciError(f"{path} has {len(found) or 'no'} streams {wanted}. It has: {listing}. Choose with --eeg-stream.")


def _choose_marker_streams(path: Path, streams: list[_Stream], eeg: _Stream, name: str) -> list[_Stream]:
    """Those with this name, whatever their type, or else all that look like markers."""
    likely = [stream for stream in streams if stream is not eeg and stream.holds_markers]
    if not name:
        return likely
    named = [stream for stream in streams if stream.name == name]
    if not named:
        listing = ", ".join(f'"{stream.name}"' for stream in likely) or "none"
        raise BciError(f'{path} has no stream "{name}". Its marker streams: {listing}.')
    return named


def _merge_markers(streams: list[_Stream]) -> list[Marker]:
    """Several streams are merged by time. A single one keeps the order in which it was sent."""
    markers = []
    for stream in streams:
        markers += stream.read_markers()
    if len(streams) > 1:
        markers.sort(key=lambda marker: marker.time)
    return markers


def _read_records(streams: list[_Stream], kind: str) -> tuple[Table, ...]:
    """The JSON objects in the streams of this type, each with its stamp as "time"."""
    records = []
    for stream in streams:
        if stream.kind != kind:
            continue
        for marker in stream.read_markers():
            try:
                records.append({**json.loads(marker.text), "time": marker.time})
            except (ValueError, TypeError):
                continue  # another program's stream of the same type
    return tuple(records)
