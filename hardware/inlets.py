"""LSL inlets that deliver stamps on this machine's clock and find their stream again after a loss."""

import time
from collections import deque
from typing import Any, Protocol

import numpy as np

from hardware import lsl
from hardware.errors import DeviceError
from hardware.header import StreamHeader

Chunk = tuple[np.ndarray, np.ndarray]  # samples by channels, and one stamp for each sample

_SAME_CLOCK_S = 0.001  # a smaller offset is measuring noise between two programs on one clock
_RESEARCH_S = 2.0


class EegSource(Protocol):
    header: StreamHeader
    offset_s: float

    def pull(self, timeout_s: float) -> Chunk | None: ...

    def close(self) -> None: ...


def _refuse_change(old: StreamHeader, new: StreamHeader) -> None:
    if old != new:
        raise DeviceError(
            f'Stream "{old.name}" came back changed: it had {len(old.labels)} channels at {old.rate_hz:g} Hz, '
            f"and now has {len(new.labels)} at {new.rate_hz:g} Hz ({', '.join(new.labels)}). "
            "Restore the streamer's settings, then resume the session."
        )


class _Inlet:
    """liblsl's own recovery is silent and ignores the rate, so it is off and we reconnect ourselves."""

    def __init__(self, info: Any) -> None:
        self._lsl = lsl.library()
        self._failures = (self._lsl.util.LostError, self._lsl.util.TimeoutError)
        self.name, self._host = info.name(), info.hostname()
        self.offset_s = 0.0
        self._inlet: Any = None
        try:
            self._open(info)
        except self._failures as error:
            raise DeviceError(
                f"Stream {lsl.describe(info)} is visible but does not answer. Check the firewall and the streamer."
            ) from error

    def _open(self, info: Any) -> None:
        inlet = self._lsl.StreamInlet(info, max_buflen=120, recover=False)
        self._accept(inlet.info(5.0))
        inlet.time_correction(5.0)
        inlet.open_stream(5.0)
        self._inlet, self._uid = inlet, info.uid()
        self._heard = time.monotonic()
        self._measure_offset()

    def _accept(self, info: Any) -> None:
        """Look at a stream's full header before any sample is taken from it."""

    def _measure_offset(self) -> None:
        offset = self._inlet.time_correction(1.0)
        self.offset_s = offset if abs(offset) > _SAME_CLOCK_S else 0.0
        self._measured = time.monotonic()

    def _reconnect(self) -> None:
        self._heard = time.monotonic()
        found = lsl.matching(lsl.visible_streams(0.3), "", self.name, self._host)
        if len(found) == 1 and (self._inlet is None or found[0].uid() != self._uid):
            self._open(found[0])

    def _pull(self, timeout_s: float, most: int, regular: bool) -> Chunk | None:
        try:
            if self._inlet is None or (regular and time.monotonic() - self._heard > _RESEARCH_S):
                self._reconnect()
            if self._inlet is None:
                return None
            now = time.monotonic()
            if now - self._measured > _RESEARCH_S:
                self._measure_offset()
            samples, stamps = self._inlet.pull_chunk(timeout_s, most, min_samples=1, as_numpy=True)
        except self._failures:
            self._inlet = None
            return None
        if not len(stamps):
            return None
        self._heard = now
        return samples, stamps + self.offset_s if self.offset_s else stamps

    def close(self) -> None:
        self._inlet = None


class EegInlet(_Inlet):
    header: StreamHeader

    def _accept(self, info: Any) -> None:
        if info.channel_format() == self._lsl.cf_string or info.nominal_srate() <= 0:
            raise DeviceError(f"Stream {lsl.describe(info)} is not regularly sampled numbers. Choose the EEG stream.")
        rows, channel = [], info.desc().child("channels").child("channel")
        for _ in range(info.channel_count()):
            rows.append([channel.child_value(key) or "" for key in ("label", "type", "unit")])
            channel = channel.next_sibling("channel")
        labels, types, units = zip(*rows)
        header = StreamHeader(info.name(), info.nominal_srate(), labels, types, units)
        _refuse_change(getattr(self, "header", header), header)
        self.header = header

    def pull(self, timeout_s: float) -> Chunk | None:
        """Wait for the first sample, then take whatever else is there."""
        return self._pull(timeout_s, 512, regular=True)


class TextInlet(_Inlet):
    def pull(self, timeout_s: float) -> list[tuple[float, str]]:
        """Stamps and texts. Numeric codes come as their digits, and bytes that are not UTF-8 are replaced."""
        chunk = self._pull(timeout_s, 64, regular=False)
        if chunk is None:
            return []
        return [
            (float(stamp), row[0].decode(errors="replace") if isinstance(row[0], bytes) else f"{row[0]:.10g}")
            for row, stamp in zip(*chunk)
        ]


class VirtualEeg:
    """An outlet and its inlet in one, without sockets."""

    offset_s = 0.0

    def __init__(self, header: StreamHeader) -> None:
        self.header = header
        self._chunks: deque[tuple[Chunk, StreamHeader]] = deque()

    def push(self, samples: np.ndarray, stamps: np.ndarray, header: StreamHeader | None = None) -> None:
        self._chunks.append(((samples, stamps), header or self.header))

    def pull(self, timeout_s: float) -> Chunk | None:
        if not self._chunks:
            return None
        chunk, header = self._chunks.popleft()
        _refuse_change(self.header, header)
        return chunk

    def close(self) -> None:
        self._chunks.clear()
