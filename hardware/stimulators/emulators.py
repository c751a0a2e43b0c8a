"""What each device does with the bytes that it gets. They stand in for hardware in tests and demonstrations."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from hardware.stimulators import sciencemode as mode


@dataclass(frozen=True)
class Shock:
    at: float
    line: int  # from 1
    current_ma: float | None = None  # None where a dial sets it


class Emulator:
    def __init__(self) -> None:
        self.shocks: list[Shock] = []
        self.on_shock: Callable[[Shock], None] = lambda shock: None
        self.garbled = False  # spoil every reply, and add noise where there is none

    def _shock(self, shock: Shock) -> None:
        self.shocks.append(shock)
        self.on_shock(shock)

    def live(self, now: float) -> bool:
        """Whether a line is high or the high voltage on."""
        return False

    def _answer(self, data: bytes, now: float) -> bytes:
        return b""

    def feed(self, data: bytes, now: float) -> bytes:
        reply = self._answer(data, now)
        return bytes(byte ^ 0x24 for byte in reply or data) if self.garbled else reply


class BoxEmulator(Emulator):
    """A raw box, and the stimulators or the D188 behind it."""

    def __init__(self, fire_line: int = 0, clears_s: float = 0.0) -> None:
        super().__init__()
        self._fire, self._clears_s = 1 << (fire_line - 1) if fire_line else 0, clears_s
        self._mask, self._changed = 0, 0.0
        self._pending = b""

    def live(self, now: float) -> bool:
        return bool(self._mask) and not 0 < self._clears_s <= now - self._changed

    def _set(self, mask: int, now: float) -> None:
        before = self._mask if self.live(now) else 0
        reached = mask & ~before
        if self._fire:  # a D188 that has not settled may route the pulse anywhere
            reached = (before if before == mask & ~self._fire else 0x0F) if reached & self._fire else 0
        self._mask, self._changed = mask, now
        for line in (line for line in range(1, 17) if reached >> (line - 1) & 1):
            self._shock(Shock(now, line))

    def _answer(self, data: bytes, now: float) -> bytes:
        for byte in data:
            self._set(byte, now)
        return b""


class BlackBoxEmulator(BoxEmulator):
    def _answer(self, data: bytes, now: float) -> bytes:
        self._pending += data
        while len(self._pending) >= 2:
            pair, self._pending = self._pending[:2], self._pending[2:]
            if pair == b"RR" or set(pair) <= set(b"0123456789ABCDEF"):
                self._set(0 if pair == b"RR" else int(pair, 16), now)
        return b""


class CedrusEmulator(BoxEmulator):
    protocol = b"1"  # not XID, until it is told

    def _answer(self, data: bytes, now: float) -> bytes:
        self._pending, reply = self._pending + data, b""
        while len(self._pending) >= (size := {b"mh": 4, b"mp": 6}.get(self._pending[:2], 3)):
            command, self._pending = self._pending[:size], self._pending[size:]
            if command == b"_c1":
                reply += b"_xid" + self.protocol
            elif command == b"c10":
                self.protocol = b"0"
            elif command.startswith(b"mp"):
                self._clears_s = struct.unpack("<I", command[2:])[0] / 1000
            elif command.startswith(b"mh") and self.protocol == b"0":
                self._set(struct.unpack("<H", command[2:])[0], now)
        return reply


class HasomedEmulator(Emulator):
    def __init__(self, p24: bool) -> None:
        super().__init__()
        self.loose_line = 0  # its electrode has come off
        self._p24, self._parser, self._on = p24, mode.Parser(), False

    def live(self, now: float) -> bool:
        return self._on

    def _pulse(self, data: bytes, now: float) -> bytes:
        channel, points = mode.read_pulse(data)
        result = 7 if not self._on else 10 if channel + 1 == self.loose_line else 0
        if not result:
            self._shock(Shock(now, channel + 1, max(abs(ma) for _, ma in points)))
        return bytes([result, channel if result == 10 else 0]) + b"\0" * self._p24

    def _answer(self, data: bytes, now: float) -> bytes:
        replies = []
        try:
            for frame in self._parser.feed(data):
                if frame.command == mode.PULSE:
                    replies.append(mode.Frame(frame.number, mode.PULSE + 1, self._pulse(frame.data, now)))
                elif frame.command in (mode.INIT, mode.STOP):
                    self._on = frame.command == mode.INIT
                    replies.append(mode.Frame(frame.number, frame.command + 1, b"\0"))
                else:
                    replies.append(mode.Frame(frame.number, mode.UNKNOWN, b"\x0b"))
        except mode.Garbled:
            replies.append(mode.Frame(0, mode.UNPROMPTED_ERROR, b"\x01"))
        return b"".join(map(mode.encode, replies))
