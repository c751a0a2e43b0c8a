"""The frames of Hasomed's ScienceMode protocol, low level."""

import binascii
import struct
from collections.abc import Sequence
from dataclasses import dataclass

INIT, PULSE, STOP, UNPROMPTED_ERROR, UNKNOWN = 0, 2, 4, 66, 67
STEP_MA = 0.5
Point = tuple[int, float]  # microseconds and milliamperes

_START, _END, _ESCAPE, _KEY = 0xF0, 0x0F, 0x81, 0x55
_HEADER_BYTES, _LONGEST = 9, 1200
_ZERO_MA = 300  # code 0 is -150 mA


class Garbled(ValueError):
    """These bytes are no frame."""


@dataclass(frozen=True)
class Frame:
    number: int
    command: int
    data: bytes = b""


def encode(frame: Frame) -> bytes:
    plain = struct.pack(">H", frame.number << 10 | frame.command) + frame.data
    body = b"".join(bytes([_ESCAPE, b ^ _KEY] if b in (_START, _END, _ESCAPE) else [b]) for b in plain)
    header = struct.pack(">HH", len(body) + _HEADER_BYTES + 1, binascii.crc_hqx(body, 0))
    return bytes([_START, *(part for b in header for part in (_ESCAPE, b ^ _KEY)), *body, _END])


def _unescaped(data: bytes) -> bytes:
    plain, stream = bytearray(), iter(data)
    for byte in stream:
        if byte == _ESCAPE:
            if (following := next(stream, None)) is None:
                raise Garbled("a frame ends in an escape")
            byte = following ^ _KEY
        plain.append(byte)
    return bytes(plain)


class Parser:
    """Frames are split by their length, since an escaped header byte can look like a start or an end."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        pending, self._pending, frames = self._pending + data, b"", []
        while pending:
            if pending[0] != _START or set(pending[1:_HEADER_BYTES:2]) - {_ESCAPE}:
                raise Garbled("no frame starts here")
            if len(pending) < _HEADER_BYTES:
                break
            length, crc = struct.unpack(">HH", _unescaped(pending[1:_HEADER_BYTES]))
            if not _HEADER_BYTES + 3 <= length <= _LONGEST:
                raise Garbled(f"a frame of {length} bytes")
            if len(pending) < length:
                break
            body = pending[_HEADER_BYTES : length - 1]
            if pending[length - 1] != _END or binascii.crc_hqx(body, 0) != crc or len(plain := _unescaped(body)) < 2:
                raise Garbled("a wrong checksum")
            word = int.from_bytes(plain[:2])
            frames.append(Frame(word >> 10, word & 1023, plain[2:]))
            pending = pending[length:]
        self._pending = pending
        return frames


def pulse_data(channel: int, points: Sequence[Point]) -> bytes:
    """Channels 4 to 7 are a P24's second connector."""
    if not (0 <= channel < 8 and 1 <= len(points) <= 16):
        raise ValueError("no such channel, or too many points")
    if not all(0 <= us < 4096 and abs(ma) <= 130 and ma % STEP_MA == 0 for us, ma in points):
        raise ValueError("a point that the device cannot make")
    head = 0x80 | (channel % 4) << 5 | (channel // 4) << 4 | (len(points) - 1)
    return bytes([head]) + b"".join(struct.pack(">I", us << 20 | (int(2 * ma) + _ZERO_MA) << 10) for us, ma in points)


def read_pulse(data: bytes) -> tuple[int, list[Point]]:
    """The channel and the points."""
    if not data or len(data) != 5 + 4 * (data[0] & 15):
        raise Garbled("a pulse of the wrong length")
    points = [(word >> 20, ((word >> 10 & 1023) - _ZERO_MA) / 2) for (word,) in struct.iter_unpack(">I", data[1:])]
    return (data[0] >> 5 & 3) + 4 * (data[0] >> 4 & 1), points
