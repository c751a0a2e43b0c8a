"""The frames of Hasomed's ScienceMode protocol, low level.

A frame is: a start byte, its whole length (16 bits), the checksum of its body (16 bits), the body, and an end byte.
The body is a word of the frame's number (6 bits) and its command (10 bits), followed by the data. Words are big-endian.

A byte is escaped by sending `_ESCAPE`, and then the byte XOR `_KEY`. The four bytes of length and checksum always are.
A byte of the body is if it could be taken for a start, an end or an escape. Length and checksum count the escapes.
"""

import binascii
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

# Commands. The device answers each of the first three with the command that is one higher.
INIT = 0
PULSE = 2
STOP = 4
UNPROMPTED_ERROR = 66
UNKNOWN = 67

STEP_MA = 0.5
FRAME_NUMBERS = 64  # they go round

_START = 0xF0
_END = 0x0F
_ESCAPE = 0x81
_KEY = 0x55
_HEADER_BYTES = 9  # the start, and four escaped bytes
_WORD_BYTES = 2
_SHORTEST_BYTES = _HEADER_BYTES + _WORD_BYTES + 1
_LONGEST_BYTES = 1200
_COMMAND_BITS = 10
_TEN_BITS = 0x3FF

_CHANNELS = 8
_CHANNELS_PER_CONNECTOR = 4
_MOST_POINTS = 16
_POINT_BYTES = 4
_DURATION_LIMIT_US = 4096
_MOST_MA = 130
_ZERO_MA_CODE = 300  # code 0 is -150 mA
_EXECUTE = 0x80


class Garbled(ValueError):
    """These bytes are no frame."""


@dataclass(frozen=True)
class Frame:
    """One command or reply. A reply bears the number of the command that it answers."""

    number: int
    command: int
    data: bytes = b""


class Point(NamedTuple):
    """One phase of a pulse."""

    duration_us: int
    current_ma: float


class Waveform(NamedTuple):
    """What a `PULSE` command asks for."""

    channel: int  # from 0
    points: list[Point]


def encode(frame: Frame) -> bytes:
    """The frame as it goes over the cable."""
    word = frame.number << _COMMAND_BITS | frame.command
    body = b""
    for byte in struct.pack(">H", word) + frame.data:
        if byte in (_START, _END, _ESCAPE):
            body += _escape(byte)
        else:
            body += bytes([byte])
    length = _HEADER_BYTES + len(body) + 1
    header = b"".join(_escape(byte) for byte in struct.pack(">HH", length, _compute_checksum(body)))
    return bytes([_START]) + header + body + bytes([_END])


def _compute_checksum(body: bytes) -> int:
    return binascii.crc_hqx(body, 0)


def _escape(byte: int) -> bytes:
    return bytes([_ESCAPE, byte ^ _KEY])


def _unescape(data: bytes) -> bytes:
    plain = bytearray()
    follows_escape = False
    for byte in data:
        if follows_escape:
            plain.append(byte ^ _KEY)
            follows_escape = False
        elif byte == _ESCAPE:
            follows_escape = True
        else:
            plain.append(byte)
    if follows_escape:
        raise Garbled("a frame ends in an escape")
    return bytes(plain)


class Parser:
    """Frames are split by their length, since an escaped header byte can look like a start or an end."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        """The frames that these bytes complete. After `Garbled`, the parser starts afresh."""
        pending = self._pending + data
        self._pending = b""
        frames = []
        while pending:
            header = _read_header(pending)
            if header is None or len(pending) < header.length:
                break
            frames.append(_read_frame(pending[: header.length], header.checksum))
            pending = pending[header.length :]
        self._pending = pending
        return frames


class _Header(NamedTuple):
    length: int
    checksum: int


def _read_header(data: bytes) -> _Header | None:
    """None if it is right so far, but not whole yet."""
    escapes = data[1:_HEADER_BYTES:2]
    if data[0] != _START or any(byte != _ESCAPE for byte in escapes):
        raise Garbled("no frame starts here")
    if len(data) < _HEADER_BYTES:
        return None
    length, checksum = struct.unpack(">HH", _unescape(data[1:_HEADER_BYTES]))
    if not _SHORTEST_BYTES <= length <= _LONGEST_BYTES:
        raise Garbled(f"a frame of {length} bytes")
    return _Header(length, checksum)


def _read_frame(data: bytes, checksum: int) -> Frame:
    body = data[_HEADER_BYTES:-1]
    if data[-1] != _END or _compute_checksum(body) != checksum:
        raise Garbled("a wrong checksum")
    plain = _unescape(body)
    if len(plain) < _WORD_BYTES:
        raise Garbled("a wrong checksum")
    word = int.from_bytes(plain[:_WORD_BYTES], "big")
    return Frame(number=word >> _COMMAND_BITS, command=word & _TEN_BITS, data=plain[_WORD_BYTES:])


def pulse_data(channel: int, points: Sequence[Point]) -> bytes:
    """The data of a `PULSE` command. Channels 4 to 7 are a P24's second connector.

    From its highest bit down, the first byte holds: execute (1 bit), the channel on its connector (2), the connector
    (1), and the number of points less one (4). Each point then takes 32 bits: microseconds (12), the code of its
    current (10), and zeros (10).
    """
    if not (0 <= channel < _CHANNELS and 1 <= len(points) <= _MOST_POINTS):
        raise ValueError("no such channel, or too many points")
    connector, socket = divmod(channel, _CHANNELS_PER_CONNECTOR)
    head = _EXECUTE | socket << 5 | connector << 4 | (len(points) - 1)
    return bytes([head]) + b"".join(_encode_point(duration_us, current_ma) for duration_us, current_ma in points)


def _encode_point(duration_us: int, current_ma: float) -> bytes:
    if not (0 <= duration_us < _DURATION_LIMIT_US and abs(current_ma) <= _MOST_MA and current_ma % STEP_MA == 0):
        raise ValueError("a point that the device cannot make")
    code = int(current_ma / STEP_MA) + _ZERO_MA_CODE
    return struct.pack(">I", duration_us << 20 | code << 10)


def read_pulse(data: bytes) -> Waveform:
    """The reverse of `pulse_data`."""
    if not data:
        raise Garbled("a pulse of the wrong length")
    head = data[0]
    socket = head >> 5 & 0b11
    connector = head >> 4 & 0b1
    point_count = (head & 0b1111) + 1
    if len(data) != 1 + _POINT_BYTES * point_count:
        raise Garbled("a pulse of the wrong length")
    points = []
    for (word,) in struct.iter_unpack(">I", data[1:]):
        code = word >> 10 & _TEN_BITS
        points.append(Point(duration_us=word >> 20, current_ma=(code - _ZERO_MA_CODE) * STEP_MA))
    return Waveform(channel=connector * _CHANNELS_PER_CONNECTOR + socket, points=points)
