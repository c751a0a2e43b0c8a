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
from bci_app.storage.source import ReadOptions, Source
from bci_app.storage.xdf_repair import survey
from hardware.header import StreamHeader

LOG_TYPE, DECISIONS_TYPE, STATUS_TYPE = "SessionLog", "Decisions", "SessionStatus"


class _Prefix(io.RawIOBase):
    """The first bytes of a file, as if there were no more."""

    def __init__(self, file: io.FileIO, size: int) -> None:
        self._file, self._size = file, size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(memoryview(buffer)[: max(self._size - self._file.tell(), 0)]) or 0


def _field(node: Any, *path: str) -> Any:
    for key in path:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node


def _info(stream: dict[str, Any], key: str) -> str:
    return str(_field(stream["info"], key) or "")


def _load(path: Path) -> tuple[list[dict[str, Any]], list[str]]:
    import pyxdf

    with path.open("rb") as file:
        whole = survey(file, str(path)).whole_bytes
    notes = []
    if lost := path.stat().st_size - whole:
        notes.append(f"The last {lost} bytes are not a whole chunk and were left out; the file was not changed.")
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    with path.open("rb", buffering=0) as raw, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Smoothing would hide gaps and move markers.
        streams, _ = pyxdf.load_xdf(io.BufferedReader(_Prefix(raw, whole), 2**20), dejitter_timestamps=False)
    return streams, notes


def _choose_eeg(path: Path, streams: list[dict[str, Any]], name: str) -> dict[str, Any]:
    numeric = [stream for stream in streams if _info(stream, "channel_format") != "string"]
    found = [s for s in numeric if (_info(s, "name") == name if name else _info(s, "type").casefold() == "eeg")]
    found = [stream for stream in found if len(stream["time_stamps"])] or found[:1]
    if len(found) == 1:
        return found[0]
    listing = "; ".join(f'"{_info(s, "name")}" ({_info(s, "type")}, {len(s["time_stamps"])} samples)' for s in streams)
    wanted = f'named "{name}"' if name else "of type EEG"
    raise BciError(f"{path} has {len(found) or 'no'} streams {wanted}. It has: {listing}. Choose with --eeg-stream.")


def _header(stream: dict[str, Any]) -> StreamHeader:
    count = int(_info(stream, "channel_count"))
    parent = _field(stream["info"], "desc", "channels")
    channels = parent.get("channel", []) if isinstance(parent, dict) else []
    channels = (channels + [None] * count)[:count]
    labels, types, units = (tuple(str(_field(c, key) or "") for c in channels) for key in ("label", "type", "unit"))
    return StreamHeader(_info(stream, "name"), float(_info(stream, "nominal_srate")), labels, types, units)


def _texts(stream: dict[str, Any]) -> list[Marker]:
    return [
        Marker(float(stamp), row[0] if isinstance(row[0], str) else f"{row[0]:.10g}")
        for stamp, row in zip(stream["time_stamps"], stream["time_series"])
        if len(row) and np.isfinite(stamp)
    ]


def _records(streams: list[dict[str, Any]], kind: str) -> tuple[dict[str, Any], ...]:
    records = []
    for marker in (marker for stream in streams if _info(stream, "type") == kind for marker in _texts(stream)):
        try:
            records.append({**json.loads(marker.text), "time": marker.time})
        except (ValueError, TypeError):
            continue  # another program's stream of the same type
    return tuple(records)


def _is_markers(stream: dict[str, Any]) -> bool:
    kind = _info(stream, "type")
    if _info(stream, "channel_format") == "string":
        return kind not in (LOG_TYPE, DECISIONS_TYPE, STATUS_TYPE)
    return kind.casefold() in ("markers", "events") and not float(_info(stream, "nominal_srate"))


def read_xdf(path: Path, options: ReadOptions) -> Source:
    streams, notes = _load(path)
    eeg = _choose_eeg(path, streams, options.eeg_stream)
    lists = [s for s in streams if s is not eeg and _is_markers(s)]
    if options.marker_stream:
        names = ", ".join(f'"{_info(stream, "name")}"' for stream in lists)
        lists = [stream for stream in streams if _info(stream, "name") == options.marker_stream]
        if not lists:
            raise BciError(f'{path} has no stream "{options.marker_stream}". Its marker streams: {names or "none"}.')
    markers = [marker for stream in lists for marker in _texts(stream)]
    if len(lists) > 1:
        markers.sort(key=lambda marker: marker.time)
    header = _header(eeg)
    samples = np.asarray(eeg["time_series"]).reshape(-1, len(header.labels))
    log, decisions = _records(streams, LOG_TYPE), _records(streams, DECISIONS_TYPE)
    return Source(header, samples, np.asarray(eeg["time_stamps"], float), markers, log, decisions, notes)
